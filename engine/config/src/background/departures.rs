//! What a background may have besides matter, curvature and a cosmological constant.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use super::curve::{Columns, Curve};
use crate::{Codes, Config, Declaration, Dialect, Parameter, Range, Restart};

/// `Ω h²` of photons at 2.7255 K.
const PHOTONS: f64 = 2.4728e-5;

/// The density of massless neutrinos over that of the photons: `3.046 (7/8) (4/11)^(4/3)`.
const NEUTRINOS_PER_PHOTON: f64 = 0.691_767;

static RADIATION: Parameter<bool> = Parameter::switch(
    "cosmology.radiation",
    "Let the photons of the CMB and, unless neutrinos are particles, three massless neutrinos drive the expansion.",
)
.default("false")
.on_flag(Codes::OG3, "INCLUDE_RADIATION");

static OMEGA_RADIATION: Parameter<Option<f64>> = Parameter::optional_real(
    "cosmology.omega_radiation",
    "The density of radiation today over the critical density, in place of the one that `cosmology.radiation` derives.",
)
.range(Range::NOT_NEGATIVE);

static DARK_ENERGY: Parameter<bool> = Parameter::switch(
    "cosmology.dark_energy.enabled",
    "Give the vacuum another equation of state than w = -1. Without it, on if one is given, but for OpenGadget3's dialect.",
)
.default("false")
.on_flag(Codes::OG3, "DARKENERGY");

static W0: Parameter<f64> = Parameter::real("cosmology.dark_energy.w0", "w0 in w = w0 + wa (1 - a).")
    .default("-1")
    .range(Range::at_least(-5.0).up_to(1.0))
    .name(Codes::OG3, "DarkEnergyParam");

static WA: Parameter<f64> = Parameter::real("cosmology.dark_energy.wa", "wa in the same.")
    .default("0")
    .range(Range::at_least(-10.0).up_to(10.0));

static W_FILE: Parameter<Option<PathBuf>> =
    Parameter::input_path("cosmology.dark_energy.file", "A table of the scale factor and w.");

static HUBBLE_FILE: Parameter<Option<PathBuf>> = Parameter::input_path(
    "cosmology.hubble_file",
    "A table of the scale factor and H / H0, which replaces the Friedmann equation.",
);

static GRAVITY_FILE: Parameter<Option<PathBuf>> = Parameter::input_path(
    "cosmology.gravity_file",
    "A table of the scale factor and the factor on Newton's constant in the forces between particles.",
);

static JOINT_FILE: Parameter<Option<PathBuf>> = Parameter::input_path(
    "cosmology.joint_table.file",
    "OpenGadget3's table of 1 + z and w, and of what the other switches of this table add.",
)
.name(Codes::OG3, "DarkEnergyFile");

static JOINT: Parameter<bool> = Parameter::switch(
    "cosmology.joint_table.enabled",
    "Read that table. Without it, on if the file is given, but for OpenGadget3's dialect.",
)
.default("false")
.on_flag(Codes::OG3, "TIMEDEPDE");

static JOINT_GRAVITY: Parameter<bool> = Parameter::switch(
    "cosmology.joint_table.gravity",
    "Its next two columns are factors on H and on Newton's constant.",
)
.default("false")
.on_flag(Codes::OG3, "TIMEDEPGRAV");

static JOINT_HUBBLE: Parameter<bool> =
    Parameter::switch("cosmology.joint_table.hubble", "Its next column is H itself, in 1 / time.")
        .default("false")
        .on_flag(Codes::OG3, "EXTERNALHUBBLE");

/// The declarations that ask for another background.
pub static DECLARATIONS: &[&Declaration] = &[
    &RADIATION.declaration,
    &OMEGA_RADIATION.declaration,
    &DARK_ENERGY.declaration,
    &W0.declaration,
    &WA.declaration,
    &W_FILE.declaration,
    &HUBBLE_FILE.declaration,
    &GRAVITY_FILE.declaration,
    &JOINT.declaration,
    &JOINT_FILE.declaration,
    &JOINT_GRAVITY.declaration,
    &JOINT_HUBBLE.declaration,
];

/// Whether the particles of type 2 are neutrinos.
pub static NEUTRINOS: Parameter<bool> = Parameter::switch(
    "neutrinos.enabled",
    "The particles of type 2 are neutrinos. Their mass is part of `cosmology.omega_matter`.",
)
.default("false")
.on_flag(Codes::OG3, "NEUTRINOS");

/// The type of neutrinos.
pub const NEUTRINO: u8 = 2;

/// Whether snapshots hold the neutrinos.
pub static WRITE_NEUTRINOS: Parameter<bool> =
    Parameter::switch("neutrinos.write", "Write the neutrinos to snapshots. Checkpoints always hold them.")
        .default("true")
        .leaves_results();

/// Whether the velocities of the initial conditions are scaled.
pub static RESCALE: Parameter<bool> = Parameter::switch(
    "cosmology.rescale_velocities",
    "Apply `cosmology.velocity_factor`. Without it, on if that is given, but for OpenGadget3's dialect.",
)
.default("false")
.on_flag(Codes::OG3, "RESCALEVINI");

static VELOCITY_FACTOR: Parameter<f64> = Parameter::real(
    "cosmology.velocity_factor",
    "The factor on the velocities of initial conditions that were made for another background.",
)
.default("1")
.name(Codes::OG3, "VelIniScale")
.restart(Restart::Fixed);

pub(crate) static RELATED: &[&Declaration] = &[
    &RESCALE.declaration,
    &VELOCITY_FACTOR.declaration,
    &NEUTRINOS.declaration,
    &WRITE_NEUTRINOS.declaration,
];

/// The factor on the velocities of the initial conditions.
pub fn velocity_factor(config: &Config) -> f64 {
    if config.is_on(&RESCALE, true) { config.get(&VELOCITY_FACTOR) } else { 1.0 }
}

/// The name of a setting that asks for another background, if there is one.
pub fn request(config: &Config) -> Option<String> {
    let switches =
        [(&RADIATION, false), (&DARK_ENERGY, has_state(config)), (&JOINT, config.is_given(&JOINT_FILE))];
    let is_on = switches.iter().any(|(switch, is_implied)| config.is_on(switch, *is_implied));
    let others = [&OMEGA_RADIATION.declaration, &HUBBLE_FILE.declaration, &GRAVITY_FILE.declaration];
    config.first_given(if is_on { DECLARATIONS } else { &others }).map(str::to_owned)
}

fn has_state(config: &Config) -> bool {
    config.is_given(&W0) || config.is_given(&WA) || config.is_given(&W_FILE)
}

/// The equation of state of the vacuum.
#[derive(Clone, Debug, Default, PartialEq)]
enum State {
    #[default]
    Constant,
    /// `w = w0 + wa (1 - a)` (Chevallier & Polarski 2001, Int. J. Mod. Phys. D 10, 213; Linder 2003, PRL 90, 091301).
    Linear([f64; 2]),
    /// `w(a)`, and its [`Curve::integrals`].
    Table(Curve, Vec<f64>),
}

/// The departures from matter, curvature and a cosmological constant. By default there are none.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Departures {
    /// The density of radiation today, over the critical density.
    pub omega_radiation: f64,
    state: State,
    /// The expansion rate, and its unit over `H0`.
    hubble: Option<(Curve, f64)>,
    hubble_factor: Option<Curve>,
    gravity_factor: Option<Curve>,
    /// Each table, with the key of the parameter that names it.
    pub files: Vec<(&'static str, PathBuf)>,
    /// The scale factors that each of those covers.
    ranges: Vec<[f64; 2]>,
}

impl Departures {
    /// Reads the parameters and the tables, for the Hubble parameter `h` and the Hubble constant in 1 / time.
    pub(super) fn new(config: &Config, hubble_parameter: f64, hubble_constant: f64) -> Result<Self> {
        let photons = f64::from(config.get(&RADIATION)) * PHOTONS / (hubble_parameter * hubble_parameter);
        let derived = photons * if config.get(&NEUTRINOS) { 1.0 } else { 1.0 + NEUTRINOS_PER_PHOTON };
        let mut all =
            Self { omega_radiation: config.get(&OMEGA_RADIATION).unwrap_or(derived), ..Self::default() };
        let table = |curve: Curve| State::Table(curve.clone(), curve.integrals());
        let (has_gravity, has_hubble) = (config.get(&JOINT_GRAVITY), config.get(&JOINT_HUBBLE));
        if config.is_on(&JOINT, config.is_given(&JOINT_FILE)) {
            let native =
                [&WA.declaration, &W_FILE.declaration, &HUBBLE_FILE.declaration, &GRAVITY_FILE.declaration];
            if let Some(name) = config.first_given(&native) {
                anyhow::bail!("{name} does not go with {}; give one of them", config.describe(&JOINT_FILE));
            }
            // OpenGadget3's files hold w0 in any case.
            ensure!(
                !config.is_given(&W0) || config.dialect() == Dialect::OpenGadget3,
                "{} replaces w0; remove that",
                config.describe(&JOINT_FILE)
            );
            ensure!(
                !has_hubble || all.omega_radiation == 0.0,
                "{} replaces radiation; remove its parameters",
                config.describe(&JOINT_HUBBLE)
            );
            config.require(&JOINT_FILE, &format!("with {}", config.name(&JOINT)))?;
            let count = 2 + 2 * usize::from(has_gravity) + usize::from(has_hubble);
            let mut column = |value: usize| {
                all.read(
                    config,
                    &JOINT_FILE,
                    Columns { is_inverse: true, value, count, is_positive: value > 1 },
                )
            };
            let state = column(1)?.map_or(State::Constant, table);
            let factors = if has_gravity { [column(2)?, column(3)?] } else { [None, None] };
            let hubble = if has_hubble { column(count - 1)? } else { None };
            (all.state, all.hubble) = (state, hubble.map(|curve| (curve, 1.0 / hubble_constant)));
            [all.hubble_factor, all.gravity_factor] = factors;
            return Ok(all);
        }
        ensure!(
            !has_gravity && !has_hubble,
            "{} reads columns of {}, which needs {}",
            config.name(if has_gravity { &JOINT_GRAVITY } else { &JOINT_HUBBLE }),
            config.name(&JOINT_FILE),
            config.name(&JOINT)
        );
        let two = |is_positive| Columns { is_inverse: false, value: 1, count: 2, is_positive };
        if config.is_on(&DARK_ENERGY, has_state(config)) {
            all.state = match all.read(config, &W_FILE, two(false))? {
                None => State::Linear([config.get(&W0), config.get(&WA)]),
                Some(curve) => {
                    ensure!(
                        !config.is_given(&W0) && !config.is_given(&WA),
                        "{} replaces w0 and wa; remove them",
                        config.describe(&W_FILE)
                    );
                    table(curve)
                }
            };
        }
        all.hubble = all.read(config, &HUBBLE_FILE, two(true))?.map(|curve| (curve, 1.0));
        all.gravity_factor = all.read(config, &GRAVITY_FILE, two(true))?;
        ensure!(
            all.hubble.is_none() || all.state == State::Constant && all.omega_radiation == 0.0,
            "{} replaces radiation and dark energy; remove their parameters",
            config.describe(&HUBBLE_FILE)
        );
        Ok(all)
    }

    fn read(
        &mut self,
        config: &Config,
        file: &Parameter<Option<PathBuf>>,
        columns: Columns,
    ) -> Result<Option<Curve>> {
        let Some(path) = config.get(file) else { return Ok(None) };
        let curve =
            Curve::read(&path, columns).with_context(|| format!("the table of {}", config.name(file)))?;
        if self.files.iter().all(|(key, _)| *key != file.declaration.key) {
            self.files.push((file.declaration.key, path));
            self.ranges.push(curve.ends());
        }
        Ok(Some(curve))
    }

    /// Checks that every table covers the scale factors from `begin` to `end`.
    pub fn check_covers(&self, begin: f64, end: f64) -> Result<()> {
        for ((key, path), [first, last]) in self.files.iter().zip(&self.ranges) {
            // The density of the vacuum is given for today.
            let holds_w = [W_FILE.declaration.key, JOINT_FILE.declaration.key].contains(key);
            let end = if holds_w && self.hubble.is_none() { end.max(1.0) } else { end };
            // Tables are printed to a few digits.
            ensure!(
                *first <= begin * (1.0 + 1e-4) && *last >= end * (1.0 - 1e-4),
                "{} covers a = {first} to {last}, but {begin} to {end} is needed; extend it",
                path.display()
            );
        }
        Ok(())
    }

    /// The density of the vacuum over that of today, `exp(3 ∫_a^1 (1 + w) d ln a)`, and its logarithmic slope.
    pub(super) fn vacuum(&self, a: f64) -> (f64, f64) {
        let (integral, w) = match &self.state {
            State::Constant => return (1.0, 0.0),
            State::Linear([w0, wa]) => ((w0 + wa) * libm::log(a) + wa * (1.0 - a), w0 + wa * (1.0 - a)),
            State::Table(curve, sums) => {
                (curve.integral(sums, a) - curve.integral(sums, 1.0), curve.linear(a).0)
            }
        };
        (libm::exp(-3.0 * (libm::log(a) + integral)), -3.0 * (1.0 + w))
    }

    /// `H² / H0²` and its derivative by `ln a`, given those of the Friedmann equation.
    pub(super) fn amended(&self, a: f64, (mut squared, mut slope): (f64, f64)) -> (f64, f64) {
        if let Some((curve, unit)) = &self.hubble {
            let (rate, exponent) = curve.power_law(a, -1.5);
            squared = (rate * unit) * (rate * unit);
            slope = 2.0 * exponent * squared;
        }
        let Some((factor, rise)) = self.hubble_factor.as_ref().map(|curve| curve.linear(a)) else {
            return (squared, slope);
        };
        (squared * factor * factor, (slope * factor + 2.0 * squared * rise) * factor)
    }

    /// Newton's constant in the forces between particles, over the one that sets the critical density.
    pub fn gravity_factor(&self, a: f64) -> f64 {
        self.gravity_factor.as_ref().map_or(1.0, |curve| curve.linear(a).0)
    }
}

#[cfg(test)]
mod tests {
    use crate::{Background, Config, Registry, Units};

    /// The background with these overrides, where `FILE` stands for a file that holds `table`.
    fn with(overrides: &str, table: &str) -> anyhow::Result<Background> {
        let file = tempfile::NamedTempFile::new()?;
        std::fs::write(file.path(), table)?;
        let all = format!("cosmology.enabled=true Omega0=0.3 HubbleParam=0.7 {overrides}");
        let all: Vec<_> =
            all.split_whitespace().map(|one| one.replace("FILE", file.path().to_str().unwrap())).collect();
        let config = Config::with_overrides(&Registry::new(&[]), &all)?;
        Ok(Background::new(&config, &Units::new(&config)?)?.unwrap())
    }

    #[track_caller]
    fn assert_close(value: f64, expected: f64, tolerance: f64) {
        assert!((value / expected - 1.0).abs() < tolerance, "{value} is not {expected}");
    }

    #[test]
    fn a_table_of_w_is_integrated_exactly_and_gives_the_closed_form() {
        let linear = with("cosmology.dark_energy.w0=-0.9 cosmology.dark_energy.wa=0.4", "").unwrap();
        let table = with("cosmology.dark_energy.file=FILE", "1e-9 -0.5\n2 -1.3\n0.5 -0.7").unwrap();
        for a in [0.01, 0.3, 0.5, 1.0, 1.7] {
            let vacuum = 0.7 * libm::pow(a, -1.5) * libm::exp(-1.2 * (1.0 - a));
            for background in [&linear, &table] {
                assert_close(background.hubble(a), 0.1 * (0.3 / (a * a * a) + vacuum).sqrt(), 1e-7);
            }
        }
        assert_close(table.growth(1.0).first, linear.growth(1.0).first, 1e-7);
    }

    #[test]
    fn with_radiation_matter_grows_as_meszaros_found() {
        let background = with("cosmology.omega_radiation=0.7 OmegaLambda=0", "").unwrap();
        let (early, late) = (background.growth(0.1), background.growth(1.0));
        assert_close(late.first / early.first, (1.0 + 14.0 / 9.0) / (0.1 + 14.0 / 9.0), 1e-6);
        assert_close(late.first_rate, 9.0 / 23.0, 1e-6);
        // Planck's redshift of equality is 3402 for Ω_m h² = 0.143.
        let standard = with("cosmology.radiation=true", "").unwrap();
        assert_close(0.143 / (0.49 * standard.departures.omega_radiation), 3403.0, 5e-3);
        assert_close(standard.hubble(1.0), 0.1, 1e-7);
    }

    #[test]
    fn the_joint_table_gives_the_expansion_and_the_strength_of_gravity() {
        let flags = "DARKENERGY TIMEDEPDE TIMEDEPGRAV EXTERNALHUBBLE DarkEnergyFile=FILE";
        let background = with(flags, "100 -1 2 40 100\n1 -1 2 40 0.1\n").unwrap();
        assert_close(background.hubble(0.25), 1.6, 1e-7);
        // f² + f/2 = (3/2) 0.3 * 40 / 4.
        assert_close(background.growth(0.5).first_rate, (73f64.sqrt() - 1.0) / 4.0, 1e-6);
        assert!(
            background.departures.check_covers(0.001, 1.0).unwrap_err().to_string().contains("extend it")
        );
    }

    #[test]
    fn bad_tables_and_contradictions_are_explained() {
        for (overrides, table, words) in [
            ("cosmology.hubble_file=FILE", "0.1 30\n1 0", "line 2: column 2 must be above 0"),
            ("cosmology.gravity_file=FILE", "0.1 1 1\n1 1 1", "3 columns instead of 2"),
            ("cosmology.gravity_file=FILE", "0.1 1\n0.1 2", "two values"),
            ("cosmology.dark_energy.file=FILE", "0 -1\n1 -1", "must be above 0"),
            ("cosmology.dark_energy.file=FILE cosmology.dark_energy.w0=-1", "0.1 -1\n1 -1", "remove them"),
            ("DARKENERGY TIMEDEPGRAV", "", "needs cosmology.joint_table.enabled"),
            ("DARKENERGY TIMEDEPDE", "", "joint_table.file is not set"),
            ("cosmology.joint_table.file=FILE cosmology.dark_energy.w0=-1", "", "replaces w0"),
            ("TIMEDEPDE EXTERNALHUBBLE INCLUDE_RADIATION", "", "replaces radiation"),
        ] {
            let message = format!("{:#}", with(overrides, table).unwrap_err());
            assert!(message.contains(words), "{message}");
        }
        let short = with("cosmology.dark_energy.file=FILE", "0.1 -1\n0.5 -1").unwrap();
        assert!(short.departures.check_covers(0.1, 0.5).unwrap_err().to_string().contains("to 1 is needed"));
    }
}
