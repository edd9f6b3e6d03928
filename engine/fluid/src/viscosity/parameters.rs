//! The parameters of the physical viscosity.

use anyhow::{Result, bail, ensure};
use orrery_config::{Codes, Config, Declaration, Meaning, Parameter, Range, Restart};
use orrery_module::compatibility::{Bond, Feature, switched};
use orrery_particles::field::{self, Field};

use super::stress::{Collisions, Law};

/// Whether the gas has a physical viscosity.
pub static ENABLED: Parameter<bool> = Parameter::switch(
    "viscosity.enabled",
    "Add the shear viscosity of Navier and Stokes, with any solver. SPH still needs its artificial one for shocks.",
)
.default("false")
.on_flag(Codes::OG3, "NAVIERSTOKES");

static IS_CONSTANT: Parameter<bool> = Parameter::choice(
    "viscosity.law",
    "Whether the coefficient follows each particle's temperature, as T^(5/2), or is the same for all.",
    &[("spitzer", false), ("constant", true)],
)
.default("spitzer")
.flag(Codes::OG3, "NAVIERSTOKES_CONSTANT", Meaning::Sets("constant"));

static FRACTION: Parameter<f64> =
    Parameter::real("viscosity.spitzer_fraction", "The coefficient over that of Braginskii and Spitzer.")
        .default("1")
        .range(Range::NOT_NEGATIVE)
        .name(Codes::OG3, "FractionSpitzerViscosity")
        .restart(Restart::Expert);

static TEMPERATURE: Parameter<Option<f64>> = Parameter::optional_real(
    "viscosity.temperature",
    "With the constant law, the temperature at which Spitzer's coefficient is taken.",
)
.unit("K")
.range(Range::NOT_NEGATIVE)
.name(Codes::OG3, "ShearViscosityTemperature")
.restart(Restart::Expert);

static COEFFICIENT: Parameter<Option<f64>> = Parameter::optional_real(
    "viscosity.coefficient",
    "With the constant law, the physical dynamic viscosity itself, in place of a temperature and a fraction.",
)
.unit("mass velocity / length^2")
.range(Range::NOT_NEGATIVE)
.restart(Restart::Expert);

static SATURATION: Parameter<bool> = Parameter::switch(
    "viscosity.saturation",
    "Lower the coefficient where the velocity varies within the mean free path of the ions.",
)
.default("false")
.on_flag(Codes::OG3, "NAVIERSTOKES_VISCOSITY_SATURATION");

static ANISOTROPIC: Parameter<bool> = Parameter::switch(
    "viscosity.anisotropic",
    "Use Braginskii's stress, which acts along the magnetic field only. It needs `mhd.enabled`.",
)
.default("false")
.on_flag(Codes::OG3, "NAVIERSTOKES_ANISO");

static LIMITER: Parameter<bool> = Parameter::switch(
    "viscosity.anisotropy_limiter",
    "Hold Braginskii's pressure anisotropy between the thresholds of the firehose and mirror instabilities.",
)
.default("false")
.on_flag(Codes::OG3, "TMG_PLASMA_INST");

static ENTROPY_STEP: Parameter<bool> = Parameter::switch(
    "viscosity.entropy_step",
    "Also limit the steps by the viscous rise of the entropy. The limit for stability always holds.",
)
.default("false")
.on_flag(Codes::OG3, "NAVIERSTOKES_TIMESTEP")
.restart(Restart::Free);

static ENTROPY_STEP_FACTOR: Parameter<f64> = Parameter::real(
    "viscosity.entropy_step_factor",
    "With `viscosity.entropy_step`, the share by which viscosity may raise the entropic function in a step.",
)
.default("0.1")
.range(Range::POSITIVE)
.name(Codes::OG3, "AlphaViscTimestep")
.restart(Restart::Free);

static OUTPUT_STRAIN: Parameter<bool> = Parameter::switch(
    "viscosity.output.strain",
    "Add the rate of strain to snapshots, as `DiagonalStressTensor` and `OffDiagonalStressTensor`.",
)
.default("false")
.on_flag(Codes::OG3, "OUTPUTSTRESS")
.leaves_results();

static OUTPUT_COEFFICIENT: Parameter<bool> =
    Parameter::switch("viscosity.output.coefficient", "Add `ShearCoefficient` to snapshots.")
        .default("false")
        .on_flag(Codes::OG3, "OUTPUTSHEARCOEFF")
        .leaves_results();

static OUTPUT_ANISOTROPY: Parameter<bool> =
    Parameter::switch("viscosity.output.anisotropy", "Add Braginskii's `PressureAnisotropy` to snapshots.")
        .default("false")
        .on_flag(Codes::OG3, "OUTPUT_PRESSURE_ANISO")
        .leaves_results();

static OUTPUT_HEATING: Parameter<bool> = Parameter::switch(
    "viscosity.output.heating",
    "Add `ViscousHeating` to snapshots: what viscosity has added to the entropic function.",
)
.default("false")
.on_flag(Codes::OG3, "OUTPUT_ENERGY_VISC")
.leaves_results();

/// All of them.
pub static DECLARATIONS: &[&Declaration] = &[
    &ENABLED.declaration,
    &IS_CONSTANT.declaration,
    &FRACTION.declaration,
    &TEMPERATURE.declaration,
    &COEFFICIENT.declaration,
    &SATURATION.declaration,
    &ANISOTROPIC.declaration,
    &LIMITER.declaration,
    &ENTROPY_STEP.declaration,
    &ENTROPY_STEP_FACTOR.declaration,
    &OUTPUT_STRAIN.declaration,
    &OUTPUT_COEFFICIENT.declaration,
    &OUTPUT_ANISOTROPY.declaration,
    &OUTPUT_HEATING.declaration,
];

/// What viscosity goes with, and its parts that can be switched off.
pub(super) const FEATURES: &[Feature] = &[
    Feature {
        name: "physical viscosity",
        request: |config| switched(config, &ENABLED),
        keys: "viscosity.",
        relations: &[
            (Bond::Joins, "SPH", "it adds to the artificial viscosity"),
            (Bond::Joins, "pressure-entropy SPH", "its heat is shared like that of shocks"),
            (Bond::Joins, "MFM", "its rates are booked with the fluxes"),
            (Bond::Joins, "expansion", "the Hubble flow has no shear"),
        ],
    },
    Feature {
        name: "Braginskii viscosity",
        request: |config| switched(config, &ANISOTROPIC),
        keys: "",
        relations: &[
            (Bond::Needs, "physical viscosity", "it is a form of it"),
            (Bond::Needs, "MHD", "it acts along the magnetic field"),
        ],
    },
    Feature {
        name: "a constant physical viscosity",
        request: |config| switched(config, &IS_CONSTANT),
        keys: "viscosity.temperature",
        relations: &[],
    },
    Feature {
        name: "the viscous limit on the entropy's rise",
        request: |config| switched(config, &ENTROPY_STEP),
        keys: "viscosity.entropy_step_factor",
        relations: &[],
    },
];

/// The checked values.
#[derive(Clone, Debug)]
pub(super) struct Settings {
    pub law: Law,
    /// `α` in the step limit `α A / (dA/dt)`.
    pub entropy_step: Option<f64>,
    /// What snapshots hold, in the order of the blocks.
    pub fields: Vec<Field>,
}

impl Settings {
    /// Absent without viscosity.
    pub fn new(config: &Config, collisions: Collisions) -> Result<Option<Self>> {
        if !config.get(&ENABLED) {
            return Ok(None);
        }
        for switch in [&LIMITER, &OUTPUT_ANISOTROPY] {
            ensure!(
                !config.get(switch) || config.get(&ANISOTROPIC),
                "{} needs Braginskii's stress; set {}, or remove it",
                config.describe(switch),
                config.name(&ANISOTROPIC)
            );
        }
        let law = Law {
            collisions,
            fraction: config.get(&FRACTION),
            constant: constant_coefficient(config, &collisions)?,
            saturates: config.get(&SATURATION),
            is_anisotropic: config.get(&ANISOTROPIC),
            limits_anisotropy: config.get(&LIMITER),
        };
        let switches =
            [&OUTPUT_STRAIN, &OUTPUT_STRAIN, &OUTPUT_COEFFICIENT, &OUTPUT_ANISOTROPY, &OUTPUT_HEATING];
        let wanted = field::VISCOSITY.into_iter().zip(switches).filter(|(_, switch)| config.get(switch));
        Ok(Some(Self {
            law,
            entropy_step: config.get(&ENTROPY_STEP).then(|| config.get(&ENTROPY_STEP_FACTOR)),
            fields: wanted.map(|(field, _)| field).collect(),
        }))
    }
}

/// The coefficient of all gas, unless it follows the temperature.
fn constant_coefficient(config: &Config, collisions: &Collisions) -> Result<Option<f64>> {
    let (temperature, coefficient) = (config.get(&TEMPERATURE), config.get(&COEFFICIENT));
    if !config.get(&IS_CONSTANT) {
        ensure!(
            coefficient.is_none(),
            "{} has no effect while the viscosity follows the temperature; remove it, or set viscosity.law = constant",
            config.describe(&COEFFICIENT)
        );
        return Ok(None);
    }
    match (temperature, coefficient) {
        (Some(temperature), None) => Ok(Some(config.get(&FRACTION) * collisions.viscosity(temperature))),
        (None, Some(coefficient)) if config.get(&FRACTION) == 1.0 => Ok(Some(coefficient)),
        (None, None) => bail!(
            "a constant viscosity needs a value; set {} or {}",
            config.name(&TEMPERATURE),
            config.name(&COEFFICIENT)
        ),
        _ => bail!(
            "{} is the viscosity itself, and does not go with {} or {}; remove it or them",
            config.describe(&COEFFICIENT),
            config.name(&TEMPERATURE),
            config.name(&FRACTION)
        ),
    }
}

#[cfg(test)]
mod tests {
    use orrery_config::{Registry, Units};

    use super::*;

    fn with(overrides: &str) -> Result<Option<Settings>> {
        let overrides: Vec<&str> = overrides.split_whitespace().collect();
        let config = Config::with_overrides(&Registry::new(&[DECLARATIONS]), &overrides)?;
        Settings::new(&config, Collisions::new(&Units::new(&config)?, 1.0, 5.0 / 3.0))
    }

    #[test]
    fn the_names_of_opengadget3_are_understood() {
        let all = "NAVIERSTOKES NAVIERSTOKES_CONSTANT NAVIERSTOKES_ANISO TMG_PLASMA_INST NAVIERSTOKES_TIMESTEP \
                   NAVIERSTOKES_VISCOSITY_SATURATION FractionSpitzerViscosity=0.5 ShearViscosityTemperature=1e8 \
                   OUTPUTSTRESS OUTPUTSHEARCOEFF OUTPUT_PRESSURE_ANISO OUTPUT_ENERGY_VISC";
        let Settings { law, entropy_step, fields } = with(all).unwrap().unwrap();
        assert!(law.saturates && law.is_anisotropic && law.limits_anisotropy);
        assert_eq!((entropy_step, &fields[..]), (Some(0.1), &field::VISCOSITY[..]));
        // Half of 5850 g / (cm s), in a unit of 1.989e43 g × 1e5 cm/s / (3.085678e21 cm)².
        assert!((law.constant.unwrap() / 0.014_002 - 1.0).abs() < 1e-3);
        let spare = "Dialect=opengadget3 NAVIERSTOKES ShearViscosityTemperature=1e8 AlphaViscTimestep=0.2";
        let Settings { law, entropy_step, fields } = with(spare).unwrap().unwrap();
        assert_eq!((law.constant, entropy_step, fields), (None, None, Vec::new()));
    }

    #[test]
    fn options_that_would_do_nothing_are_refused() {
        for (overrides, word) in [
            ("NAVIERSTOKES TMG_PLASMA_INST", "TMG_PLASMA_INST"),
            ("NAVIERSTOKES OUTPUT_PRESSURE_ANISO", "OUTPUT_PRESSURE_ANISO"),
            ("NAVIERSTOKES NAVIERSTOKES_CONSTANT", "needs a value"),
            ("viscosity.enabled=true viscosity.coefficient=1", "follows the temperature"),
            (
                "NAVIERSTOKES NAVIERSTOKES_CONSTANT viscosity.coefficient=1 FractionSpitzerViscosity=2",
                "itself",
            ),
        ] {
            let message = with(overrides).expect_err(overrides).to_string();
            assert!(message.contains(word), "{message}");
        }
    }
}
