//! The parameters of dust dynamics.

use std::f64::consts::PI;

use anyhow::{Result, ensure};
use orrery_config::units::PROTON_MASS_CGS;
use orrery_config::{Codes, Config, Declaration, Parameter, Range, Restart, Units};
use orrery_module::compatibility::{Bond, Feature, switched};

use super::collisions::{Collisions, Kernel, Outcomes, Stirring};
use super::drag::Law;

/// A particle's state grows with the species, and the cost of their collisions with the cube of that.
const MOST_SPECIES: usize = 1024;

const fn number(key: &'static str, usual: &'static str, help: &'static str) -> Parameter<f64> {
    Parameter::real(key, help).default(usual).range(Range::POSITIVE).restart(Restart::Expert)
}

/// Whether the particles of type 0 are a mixture of gas and dust.
pub static ENABLED: Parameter<bool> =
    Parameter::switch("dust.enabled", "Let the gas particles carry dust that drifts through the gas.")
        .default("false")
        .on_flag(Codes::OG3, "GT_DUST");

static RADII: Parameter<Option<Vec<f64>>> = Parameter::optional_reals(
    "dust.radii",
    "The rising radii of the grains of each species; with dust.species, those of the first and the last.",
)
.unit("cm")
.range(Range::POSITIVE);

static SPECIES: Parameter<Option<i64>> = Parameter::optional_integer(
    "dust.species",
    "So many species, evenly spaced in the logarithm of the radius.",
)
.range(Range::at_least(2.0).up_to(MOST_SPECIES as f64));

static FRACTIONS: Parameter<Option<Vec<f64>>> = Parameter::optional_reals(
    "dust.fractions",
    "The share of each species in the mass, unless the initial conditions give it. One number for several radii is their sum, shared as n(a) ∝ a^-3.5.",
)
.range(Range::NOT_NEGATIVE.up_to(1.0));

static GRAIN_DENSITY: Parameter<f64> =
    number("dust.grain_density", "1.67", "The density within a grain.").unit("g / cm^3");

static MOLECULAR_WEIGHT: Parameter<f64> =
    number("dust.molecular_weight", "2.3", "That of the gas, for its temperature and mean free path.");

static LAW: Parameter<Law> = Parameter::choice(
    "dust.drag.law",
    "What sets the stopping times: the radii, by Epstein's and Stokes's laws, or dust.drag.values.",
    &[("epstein", Law::Epstein), ("stopping_time", Law::StoppingTime), ("coefficient", Law::Coefficient)],
)
.default("epstein");

static VALUES: Parameter<Option<Vec<f64>>> = Parameter::optional_reals(
    "dust.drag.values",
    "The stopping time of each species, or its force per volume and velocity, K. One number serves for all radii.",
)
.range(Range::NOT_NEGATIVE);

static COLLIDES: Parameter<bool> =
    Parameter::switch("dust.collisions.enabled", "Let grains stick, fragment and erode.")
        .default("false")
        .restart(Restart::Expert);

static KERNEL: Parameter<Kernel> = Parameter::choice(
    "dust.collisions.kernel",
    "The rate of collisions: cross-section times speed; or the coefficient, alone or times the two masses.",
    &[("geometric", Kernel::Geometric), ("constant", Kernel::Constant), ("linear", Kernel::Linear)],
)
.default("geometric")
.restart(Restart::Expert);

static COEFFICIENT: Parameter<f64> =
    number("dust.collisions.coefficient", "1", "That coefficient.").unit("cm^3 / s, or that per g");

static BROWNIAN: Parameter<bool> =
    Parameter::switch("dust.collisions.brownian", "Add the thermal speed of the grains.")
        .default("true")
        .restart(Restart::Expert);

static SPEED: Parameter<f64> = number("dust.collisions.speed", "0", "A further speed that all pairs have.")
    .unit("cm / s")
    .range(Range::NOT_NEGATIVE);

static ALPHA: Parameter<f64> = number(
    "dust.collisions.turbulence.alpha",
    "0",
    "Unresolved turbulence has the squared speed 1.5 α c_s².",
)
.range(Range::NOT_NEGATIVE);

static TURNOVER: Parameter<Option<f64>> = Parameter::optional_real(
    "dust.collisions.turbulence.turnover_time",
    "That of its largest eddies; in a disc, 1 / Ω.",
)
.unit("time")
.range(Range::POSITIVE)
.restart(Restart::Expert);

static FRAGMENTATION_SPEED: Parameter<f64> =
    number("dust.collisions.fragmentation_speed", "100", "Faster grains break, and slower ones stick.")
        .unit("cm / s")
        .range(Range::NOT_NEGATIVE);

static FRAGMENT_SLOPE: Parameter<f64> = number(
    "dust.collisions.fragment_slope",
    "-11/6",
    "The power of the mass in the number of fragments per mass.",
)
.range(Range::at_least(-4.0).up_to(2.0));

static EROSION_RATIO: Parameter<f64> = number(
    "dust.collisions.erosion_ratio",
    "10",
    "A grain that is this much heavier than its partner is only eroded.",
)
.range(Range::at_least(1.0));

static EXCAVATION: Parameter<f64> =
    number("dust.collisions.excavation", "1", "The mass that it then loses, over its partner's.")
        .range(Range::NOT_NEGATIVE);

static ACCURACY: Parameter<f64> = number(
    "dust.collisions.accuracy",
    "1e-3",
    "The share of the dust that a substep of first order may misplace.",
)
.range(Range::at_least(1e-8).up_to(1.0));

pub(super) static DECLARATIONS: &[&Declaration] = &[
    &ENABLED.declaration,
    &RADII.declaration,
    &SPECIES.declaration,
    &FRACTIONS.declaration,
    &GRAIN_DENSITY.declaration,
    &MOLECULAR_WEIGHT.declaration,
    &LAW.declaration,
    &VALUES.declaration,
    &COLLIDES.declaration,
    &KERNEL.declaration,
    &COEFFICIENT.declaration,
    &BROWNIAN.declaration,
    &SPEED.declaration,
    &ALPHA.declaration,
    &TURNOVER.declaration,
    &FRAGMENTATION_SPEED.declaration,
    &FRAGMENT_SLOPE.declaration,
    &EROSION_RATIO.declaration,
    &EXCAVATION.declaration,
    &ACCURACY.declaration,
];

pub(super) const FEATURES: &[Feature] = &[
    Feature {
        name: "dust dynamics",
        request: |config| switched(config, &ENABLED),
        keys: "dust.",
        relations: &[
            (Bond::Joins, "SPH", "it evolves the mixture"),
            (Bond::Joins, "MFM", "it evolves the mixture"),
            (Bond::Excludes, "expansion", "its equations are not comoving"),
            (Bond::Excludes, "MHD", "the field would move with the mixture, and not with the gas"),
            (Bond::Excludes, "radiative cooling", "that would take the mixture for gas"),
            (Bond::Excludes, "thermal conduction", "that would take the mixture for gas"),
            (Bond::Excludes, "physical viscosity", "that would take the mixture for gas"),
        ],
    },
    Feature {
        name: "collisions of dust",
        request: |config| switched(config, &COLLIDES),
        keys: "dust.collisions.",
        relations: &[(Bond::Needs, "dust dynamics", "they move mass between its species")],
    },
];

/// The checked values, in code units.
pub(super) struct Settings {
    pub law: Law,
    /// For each species: its stopping time, its `K`, or its radius times the density of a grain.
    pub drag: Vec<f64>,
    /// Its radius; empty if there are none.
    pub radii: Vec<f64>,
    /// The mean free path of the gas times its density.
    pub column: f64,
    pub fractions: Option<Vec<f64>>,
    pub collisions: Option<Collisions>,
}

/// The cross-section of H₂, in cm².
const MOLECULE_CGS: f64 = 2e-15;

fn radii(config: &Config) -> Result<Vec<f64>> {
    let radii = config.get(&RADII).unwrap_or_default();
    ensure!(radii.is_sorted_by(|a, b| a < b), "{} must rise", config.describe(&RADII));
    let Some(count) = config.get(&SPECIES) else { return Ok(radii) };
    ensure!(
        radii.len() == 2,
        "{} needs the least and the greatest radius in dust.radii",
        config.describe(&SPECIES)
    );
    Ok((0..count)
        .map(|step| radii[0] * libm::pow(radii[1] / radii[0], step as f64 / (count - 1) as f64))
        .collect())
}

fn fractions(config: &Config, radii: &[f64], count: usize) -> Result<Option<Vec<f64>>> {
    let Some(mut fractions) = config.get(&FRACTIONS) else { return Ok(None) };
    if let [total] = fractions[..]
        && radii.len() > 1
    {
        // The mass below a radius goes as its root, and a species reaches half-way to the next.
        let weights = (0..count)
            .map(|own| radii[(own + 1).min(count - 1)].sqrt() - radii[own.saturating_sub(1)].sqrt());
        let sum: f64 = weights.clone().sum();
        fractions = weights.map(|weight| total * weight / sum).collect();
    }
    ensure!(
        fractions.len() == count && fractions.iter().sum::<f64>() < 1.0,
        "{} must have a share for each of the {count} species, with a sum below 1",
        config.describe(&FRACTIONS)
    );
    Ok(Some(fractions))
}

fn collisions(config: &Config, units: &Units, radii: &[f64], molecule: f64) -> Result<Collisions> {
    ensure!(radii.len() > 1, "{} needs at least two dust.radii", config.describe(&COLLIDES));
    let (alpha, seconds) = (config.get(&ALPHA), units.length_in_cm / units.velocity_in_cm_per_s);
    let turnover = (alpha > 0.0).then(|| config.require(&TURNOVER, "for turbulence")).transpose()?;
    let (erosion_ratio, excavation) = (config.get(&EROSION_RATIO), config.get(&EXCAVATION));
    ensure!(
        excavation < erosion_ratio,
        "{} could take more than the whole grain; keep it below {}",
        config.describe(&EXCAVATION),
        config.describe(&EROSION_RATIO)
    );
    let masses =
        Vec::from_iter(radii.iter().map(|a| 4.0 / 3.0 * PI * config.get(&GRAIN_DENSITY) * a * a * a));
    Ok(Collisions {
        kernel: config.get(&KERNEL),
        coefficient: config.get(&COEFFICIENT),
        stirring: Stirring {
            is_brownian: config.get(&BROWNIAN),
            speed: config.get(&SPEED),
            turbulence: turnover.map(|time| [alpha, time * seconds]),
            molecule,
            cross_section: MOLECULE_CGS,
        },
        fragmentation_speed: config.get(&FRAGMENTATION_SPEED),
        outcomes: Outcomes::new(masses, config.get(&FRAGMENT_SLOPE), [erosion_ratio, excavation]),
        radii: radii.into(),
        accuracy: config.get(&ACCURACY),
        units: *units,
    })
}

impl Settings {
    pub fn new(config: &Config, units: &Units) -> Result<Self> {
        let (law, radii) = (config.get(&LAW), radii(config)?);
        let per_column = units.length_in_cm * units.length_in_cm / units.mass_in_g;
        let drag = match law {
            Law::Epstein => {
                config.require(&RADII, "for Epstein's drag; or choose another dust.drag.law")?;
                ensure!(
                    !config.is_given(&VALUES),
                    "{} needs another dust.drag.law",
                    config.describe(&VALUES)
                );
                radii.iter().map(|radius| radius * config.get(&GRAIN_DENSITY) * per_column).collect()
            }
            _ => match config.require(&VALUES, "for this dust.drag.law")? {
                one if one.len() == 1 => one.repeat(radii.len().max(1)),
                all => all,
            },
        };
        ensure!(
            (1..=MOST_SPECIES).contains(&drag.len()) && [0, drag.len()].contains(&radii.len()),
            "dust.radii and dust.drag.values must have one entry for each of 1 to {MOST_SPECIES} species"
        );
        let molecule = config.get(&MOLECULAR_WEIGHT) * PROTON_MASS_CGS;
        Ok(Self {
            law,
            column: molecule / MOLECULE_CGS * per_column,
            fractions: fractions(config, &radii, drag.len())?,
            collisions: config
                .get(&COLLIDES)
                .then(|| collisions(config, units, &radii, molecule))
                .transpose()?,
            radii: radii.iter().map(|radius| radius / units.length_in_cm).collect(),
            drag,
        })
    }
}
