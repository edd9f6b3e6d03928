//! The parameters of self-interacting dark matter.

use std::f64::consts::FRAC_PI_2;

use anyhow::{Context, Result, bail, ensure};
use orrery_config::{Codes, Config, Declaration, Dialect, Meaning, Parameter, Range, Restart, Settings};

use crate::collision::{Dependence, Model, PowerLaw};
use crate::host::Profile;
use crate::law::{LAWS, Law};
use crate::table::Table;

/// What rare and frequent scattering each have.
pub struct Channel {
    enabled: Parameter<bool>,
    cross_section: Parameter<Option<f64>>,
    /// The factor to the cross-section that the scheme uses.
    definition: Parameter<f64>,
    dissipative: Parameter<bool>,
    dissipation: Parameter<Option<f64>>,
    pub step_limit: Parameter<f64>,
}

/// The declarations of the channel in the table `$table`, whose names in OpenGadget3 begin with `$flag` and `$name`.
macro_rules! channel {
    ($table:literal, $flag:literal, $name:literal, $definitions:expr, $default:literal, $dissipation:expr) => {
        Channel {
            enabled: Parameter::switch(
                concat!("sidm.", $table, ".enabled"),
                concat!(
                    "Scatter the particles of type 1 by the scheme for ", $table, " scattering. Without it, on if its \
                     cross-section or a differential one is given, but for OpenGadget3's dialect."
                ),
            )
            .default("false")
            .on_flag(Codes::OG3, $flag),
            cross_section: Parameter::optional_real(
                concat!("sidm.", $table, ".cross_section"),
                "Its cross-section per mass at low speeds, unless there is a differential one.",
            )
            .unit("cm^2/g")
            .range(Range::NOT_NEGATIVE)
            .name(Codes::OG3, concat!($name, "_CrossSectionPerMass_in_cgs"))
            .restart(Restart::Expert),
            definition: Parameter::choice(
                concat!("sidm.", $table, ".definition"),
                "The weight of angles in that cross-section: 1 - |cos| for `transfer` and sin^2 for `viscosity`; with \
                 `_norm`, scaled to a mean of 1.",
                $definitions,
            )
            .default($default)
            .default_in(Codes::OG3, "transfer")
            .name(Codes::OG3, concat!($name, "_CrossSectionDef"))
            .restart(Restart::Expert),
            dissipative: Parameter::switch(
                concat!("sidm.", $table, ".dissipative"),
                "Radiate energy. Without it, on if the amount is given, but for OpenGadget3's dialect.",
            )
            .default("false")
            .on_flag(Codes::OG3, concat!($flag, "_DISSIPATION")),
            dissipation: $dissipation.restart(Restart::Expert),
            step_limit: Parameter::real(
                concat!("sidm.", $table, ".step_limit"),
                "The greatest chance or relative drag in one step, of two particles whose kernels coincide.",
            )
            .default("0.04")
            .range(Range::POSITIVE.up_to(1.0))
            .name(Codes::OG3, concat!($name, "_tfact"))
            .restart(Restart::Free),
        }
    };
}

pub static RARE: Channel = channel!(
    "rare",
    "rSIDM",
    "RSIDM",
    &[("total", 1.0), ("transfer", 2.0), ("transfer_norm", 1.0), ("viscosity", 1.5), ("viscosity_norm", 1.0)],
    "total",
    Parameter::optional_real(
        "sidm.rare.radiated_share",
        "The share of the energy in the centre-of-mass frame that a scattering radiates."
    )
    .range(Range::NOT_NEGATIVE.up_to(1.0))
    .name(Codes::OG3, "RSIDM_f_diss")
);

pub static FREQUENT: Channel = channel!(
    "frequent",
    "fSIDM",
    "FSIDM",
    &[("transfer", 1.0), ("transfer_norm", 0.5), ("viscosity", 0.5), ("viscosity_norm", 1.0 / 3.0)],
    "transfer",
    Parameter::optional_real("sidm.frequent.drag_factor", "The factor by which radiation raises the drag.")
        .range(Range::at_least(1.0))
        .name(Codes::OG3, "FSIDM_const_r_diss")
);

static DISSIPATIVE: Parameter<bool> =
    Parameter::switch("sidm.dissipative", "Radiate energy in both rare and frequent scattering.")
        .default("false")
        .on_flag(Codes::OG3, "mSIDM_DISSIPATION");

static POWER_LAW: Parameter<bool> = Parameter::switch(
    "sidm.power_law.enabled",
    "Multiply the cross-sections by (1 + (v / w)^beta)^(alpha / beta). Without it, on if a value is given, but for \
     OpenGadget3's dialect.",
)
.default("false")
.on_flag(Codes::OG3, "mSIDM_VDEP0");

static POWER_SCALE: Parameter<Option<f64>> = Parameter::optional_real("sidm.power_law.speed", "Its speed w.")
    .unit("velocity")
    .range(Range::POSITIVE)
    .name(Codes::OG3, "MSIDM_vdep_w");

static SLOPE: Parameter<f64> = Parameter::real("sidm.power_law.slope", "Its slope alpha at high speeds.")
    .default("-4")
    .range(Range::at_least(-20.0).up_to(4.0))
    .name(Codes::OG3, "MSIDM_vdep_alpha");

static SHARPNESS: Parameter<f64> =
    Parameter::real("sidm.power_law.sharpness", "The sharpness beta of its turn.")
        .default("2")
        .range(Range::POSITIVE.up_to(20.0))
        .name(Codes::OG3, "MSIDM_vdep_beta");

static DIFFERENTIAL: Parameter<bool> = Parameter::switch(
    "sidm.differential.enabled",
    "Use a differential cross-section. Without it, on if its law is given, but for OpenGadget3's dialect.",
)
.default("false")
.on_flag(Codes::OG3, "mSIDM_DIFFERENTIAL_CROSS_SECTION");

static LAW: Parameter<Option<&dyn Law>> =
    Parameter::choice("sidm.differential.law", "How it depends on the angle and the speed.", LAWS)
        .default("none")
        .name_meaning(
            Codes::OG3,
            "MSIDM_CrossSection",
            Meaning::Coded(&[
                ("isotropic_scattering", "isotropic"),
                ("rutherford_scattering", "rutherford"),
                ("moeller_scattering", "moller"),
            ]),
        );

static NORM: Parameter<Option<f64>> =
    Parameter::optional_real("sidm.differential.cross_section", "Its factor sigma_0, per mass.")
        .unit("cm^2/g")
        .range(Range::NOT_NEGATIVE)
        .restart(Restart::Expert);

static SCALE: Parameter<Option<f64>> =
    Parameter::optional_real("sidm.differential.speed", "Its speed w, above which small angles prevail.")
        .unit("velocity")
        .range(Range::POSITIVE);

static VALUES: Parameter<String> =
    Parameter::text("sidm.differential.values", "Those two in another form, such as `sigma_0=10;w=200`.")
        .default("none")
        .name(Codes::OG3, "MSIDM_DCS_params");

const fn angle(key: &'static str, help: &'static str, name: &'static str) -> Parameter<Option<f64>> {
    Parameter::optional_real(key, help)
        .unit("radians")
        // A right angle may be rounded up.
        .range(Range::NOT_NEGATIVE.up_to(1.571))
        .name(Codes::OG3, name)
        .restart(Restart::Expert)
}

static FORWARD: Parameter<Option<f64>> = angle(
    "sidm.differential.forward_angle",
    "Scattering by less than this angle is frequent, and the rest rare. Without it, 0.1, or 0 without frequent scattering.",
    "MSIDM_thetaC_fwd",
);

static BACKWARD: Parameter<Option<f64>> = angle(
    "sidm.differential.backward_angle",
    "The same for angles near pi. Without it, the forward angle for identical particles and otherwise 0; in \
     OpenGadget3's dialect, the default of the forward angle.",
    "MSIDM_thetaC_bwd",
);

pub static HOST: Parameter<Option<Profile>> = Parameter::choice(
    "sidm.host",
    "The static potential that is made of the same dark matter, with which particles scatter too.",
    &[("none", None), ("nfw", Some(Profile::Nfw)), ("hernquist", Some(Profile::Hernquist))],
)
.default("none")
.flag(Codes::OG3, "mSIDM_SSHI", Meaning::Sets("nfw"));

pub static NEIGHBOURS: Parameter<i64> =
    Parameter::integer("sidm.neighbours", "The number of other particles within the kernel of each.")
        .default("48")
        .range(Range::at_least(8.0).up_to(1024.0))
        .name(Codes::OG3, "DesNumNgb_pt1")
        .restart(Restart::Expert);

pub static DEVIATION: Parameter<f64> =
    Parameter::real("sidm.neighbour_deviation", "By how much it may differ.")
        .default("2")
        .range(Range::NOT_NEGATIVE)
        .name(Codes::OG3, "MaxNumNgbDeviation_pt1")
        .restart(Restart::Expert);

pub static SEED: Parameter<i64> =
    Parameter::integer("sidm.seed", "The seed of partners, chances and angles.")
        .default("16")
        .range(Range::NOT_NEGATIVE)
        .name(Codes::OG3, "MSIDM_SEED")
        .restart(Restart::Expert);

impl Channel {
    const fn declarations(&'static self) -> [&'static Declaration; 6] {
        [
            &self.enabled.declaration,
            &self.cross_section.declaration,
            &self.definition.declaration,
            &self.dissipative.declaration,
            &self.dissipation.declaration,
            &self.step_limit.declaration,
        ]
    }

    /// The setting that asks for it, as messages quote it, if it is on.
    pub fn request(&self, config: &Config) -> Option<String> {
        let (has_own, has_law) = (config.get(&self.cross_section).is_some(), config.get(&LAW).is_some());
        config.is_on(&self.enabled, has_own || has_law).then(|| match (config.get(&self.enabled), has_own) {
            (true, _) => config.describe(&self.enabled),
            (_, true) => config.describe(&self.cross_section),
            _ => config.describe(&LAW),
        })
    }

    /// The cross-section that its scheme uses in cm²/g, or the `norm` of the differential one.
    fn strength(&self, config: &Config, norm: Option<f64>) -> Result<f64> {
        let Some(request) = self.request(config) else { return Ok(0.0) };
        let Some(norm) = norm else {
            return Ok(config.require(&self.cross_section, &format!("for {request}"))?
                * config.get(&self.definition));
        };
        let own = config.first_given(&[&self.cross_section.declaration, &self.definition.declaration]);
        if let Some(name) = own.filter(|_| config.dialect() != Dialect::OpenGadget3) {
            bail!("{name} and {} both give the cross-section; remove one of them", config.describe(&LAW));
        }
        Ok(norm)
    }

    fn dissipation(&self, config: &Config, elastic: f64) -> Result<f64> {
        let is_on =
            config.get(&DISSIPATIVE) || config.is_on(&self.dissipative, config.is_given(&self.dissipation));
        match is_on && self.request(config).is_some() {
            true => config.require(&self.dissipation, "for dissipative scattering"),
            false => Ok(elastic),
        }
    }
}

static OF_CHANNELS: [[&Declaration; 6]; 2] = [RARE.declarations(), FREQUENT.declarations()];

/// The declarations of this module, for the registry.
pub static DECLARATIONS: [&[&Declaration]; 2] = [
    OF_CHANNELS.as_flattened(),
    &[
        &DISSIPATIVE.declaration,
        &POWER_LAW.declaration,
        &POWER_SCALE.declaration,
        &SLOPE.declaration,
        &SHARPNESS.declaration,
        &DIFFERENTIAL.declaration,
        &LAW.declaration,
        &NORM.declaration,
        &SCALE.declaration,
        &VALUES.declaration,
        &FORWARD.declaration,
        &BACKWARD.declaration,
        &HOST.declaration,
        &NEIGHBOURS.declaration,
        &DEVIATION.declaration,
        &SEED.declaration,
    ],
];

/// The law of the differential cross-section, if there is one.
pub fn law(config: &Config) -> Result<Option<&'static dyn Law>> {
    let law = config.get(&LAW);
    let needs = || format!("{} needs {}", config.describe(&DIFFERENTIAL), config.name(&LAW));
    config.is_on(&DIFFERENTIAL, law.is_some()).then(|| law.with_context(needs)).transpose()
}

/// `σ0` and `w` of the differential cross-section, in either form.
fn differential_values(config: &Config, law: &dyn Law) -> Result<[f64; 2]> {
    let (mut values, text) = ([config.get(&NORM), config.get(&SCALE)], config.get(&VALUES));
    for entry in text.split(';').map(str::trim).filter(|entry| !["", "none"].contains(entry)) {
        let (name, number) = entry.split_once('=').unwrap_or((entry, ""));
        let place = ["sigma_0", "w"].iter().position(|&known| known == name.trim());
        match (place, number.trim().parse::<f64>()) {
            (Some(place), Ok(number)) if number.is_normal() && number > 0.0 && values[place].is_none() => {
                values[place] = Some(number);
            }
            _ => bail!(
                "cannot use `{entry}` in {}; give sigma_0 and w once each and above 0, as in `sigma_0=10;w=200`",
                config.describe(&VALUES)
            ),
        }
    }
    let depends_on_speed = law.differential([0.5; 2], 0.0) != law.differential([0.5; 2], 1.0);
    let missing = |parameter: &Parameter<Option<f64>>| {
        format!(
            "{} needs {}, or its value in {}",
            config.describe(&LAW),
            config.name(parameter),
            config.name(&VALUES)
        )
    };
    let scale = values[1].or((!depends_on_speed).then_some(1.0));
    Ok([values[0].with_context(|| missing(&NORM))?, scale.with_context(|| missing(&SCALE))?])
}

fn critical_angles(config: &Config, law: &dyn Law) -> Result<[f64; 2]> {
    let [has_rare, has_frequent] = [&RARE, &FREQUENT].map(|channel| channel.request(config).is_some());
    // In OpenGadget3 the angles of a scheme that is off are dropped.
    if !(has_rare && has_frequent) && config.dialect() != Dialect::OpenGadget3 {
        if let Some(name) = config.first_given(&[&FORWARD.declaration, &BACKWARD.declaration]) {
            bail!("{name} divides rare from frequent scattering; switch on both, or remove it");
        }
        return Ok([if has_rare { 0.0 } else { FRAC_PI_2 }; 2]);
    }
    let usual = if has_frequent { 0.1 } else { 0.0 };
    let forward = config.get(&FORWARD).unwrap_or(usual);
    let backward = config.get(&BACKWARD).unwrap_or(match config.dialect() {
        Dialect::OpenGadget3 => usual,
        _ if law.is_symmetric() => forward,
        _ => 0.0,
    });
    Ok([forward, backward].map(|angle| angle.min(FRAC_PI_2)))
}

/// Checks the parameters of the interaction.
pub fn model(config: &Config, core: &Settings) -> Result<Model> {
    let of_power_law =
        config.first_given(&[&POWER_SCALE.declaration, &SLOPE.declaration, &SHARPNESS.declaration]);
    let has_power_law = config.is_on(&POWER_LAW, of_power_law.is_some());
    let (norm, speed_scale, dependence) = match law(config)? {
        Some(law) => {
            ensure!(
                !has_power_law,
                "{} has its own dependence on the speed; remove {}",
                config.describe(&LAW),
                of_power_law.unwrap_or("the power law")
            );
            let ([norm, scale], [forward, backward]) =
                (differential_values(config, law)?, critical_angles(config, law)?);
            (Some(norm), scale, Dependence::Differential(Table::new(law, forward, backward)))
        }
        None if has_power_law => {
            let power_law = PowerLaw { slope: config.get(&SLOPE), sharpness: config.get(&SHARPNESS) };
            (None, config.require(&POWER_SCALE, "for the power law")?, Dependence::Simple(Some(power_law)))
        }
        None => (None, 1.0, Dependence::Simple(None)),
    };
    let (units, hubble) = (&core.units, core.hubble_parameter());
    let per_cgs = units.mass_in_g * hubble / (units.length_in_cm * units.length_in_cm);
    Ok(Model {
        strengths: [RARE.strength(config, norm)? * per_cgs, FREQUENT.strength(config, norm)? * per_cgs],
        speed_scale,
        dependence,
        radiated_share: RARE.dissipation(config, 0.0)?,
        drag_factor: FREQUENT.dissipation(config, 1.0)?,
    })
}
