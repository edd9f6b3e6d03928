//! The parameters of thermal conduction.

use anyhow::{Result, ensure};
use orrery_config::{Codes, Config, Declaration, Level, Meaning, Parameter, Range, Restart};
use orrery_math::stored;
use orrery_module::compatibility::{Bond, Feature, switched};

use crate::mhd;

/// The law of the conductivity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Model {
    /// A share of Spitzer's, which rises as `T^(5/2)`.
    Spitzer,
    /// The same everywhere.
    Constant,
}

/// How the conductivities of two particles combine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mean {
    /// The better conductor decides.
    Arithmetic,
    /// The worse one does.
    Harmonic,
}

static ENABLED: Parameter<bool> = Parameter::switch("conduction.enabled", "Let the gas conduct heat.")
    .default("false")
    .on_flag(Codes::OG3, "CONDUCTION");

static MODEL: Parameter<Model> = Parameter::choice(
    "conduction.model",
    "Spitzer's conductivity of a fully ionised primordial plasma, or a constant one.",
    &[("spitzer", Model::Spitzer), ("constant", Model::Constant)],
)
.default("spitzer")
.flag(Codes::OG3, "CONDUCTION_CONSTANT", Meaning::Sets("constant"));

/// The strength of the conduction.
pub static COEFFICIENT: Parameter<Option<f64>> = Parameter::optional_real(
    "conduction.coefficient",
    "The share of Spitzer's conductivity. In the constant model, the conductivity over the specific heat, \
     which is the density times the diffusivity, in mass / (length time).",
)
.range(Range::NOT_NEGATIVE)
.name(Codes::OG3, "ConductionEfficiency")
.restart(Restart::Expert);

static SATURATION: Parameter<bool> = Parameter::switch(
    "conduction.saturation",
    "Limit Spitzer's heat flux to what the electrons can carry, where the temperature changes within their mean free path.",
)
.default("false")
.on_flag(Codes::OG3, "CONDUCTION_SATURATION")
.restart(Restart::Expert);

static COULOMB_LOGARITHM: Parameter<Option<f64>> = Parameter::optional_real(
    "conduction.coulomb_logarithm",
    "A fixed Coulomb logarithm. Without it, that of the local temperature and density.",
)
.default_in(Codes::OG3, "37.8")
.range(Range::at_least(1.0))
.restart(Restart::Expert);

static MEAN: Parameter<Mean> = Parameter::choice(
    "conduction.mean",
    "The mean of the conductivities of a pair. With the harmonic one, heat hardly enters cold gas.",
    &[("arithmetic", Mean::Arithmetic), ("harmonic", Mean::Harmonic)],
)
.default("arithmetic")
.default_in(Codes::OG3, "harmonic")
.restart(Restart::Expert);

/// The longest time between two solves.
pub static MAX_STEP: Parameter<Option<f64>> = Parameter::optional_real(
    "conduction.max_step",
    "The longest time between two solves, or the longest change of ln a. It also limits the steps of the gas. \
     Without it, heat is conducted once in each major step.",
)
.unit("time")
.default_in(Codes::OG3, "0.01")
.range(Range::POSITIVE)
.name(Codes::OG3, "MaxSizeConductionStep");

static MAX_ENERGY_SHARE: Parameter<f64> = Parameter::real(
    "conduction.max_energy_share",
    "Major steps are shortened until a solve moves about this share of all thermal energy, or less. 0 sets no limit.",
)
.default("0.1")
.range(Range::NOT_NEGATIVE.up_to(1.0))
.restart(Restart::Free);

/// The accuracy of a solve.
pub static TOLERANCE: Parameter<f64> = Parameter::real(
    "conduction.tolerance",
    "A solve has converged when no particle's residual exceeds this share of its thermal energy.",
)
.default("1e-6")
.range(Range::at_least(1e-14).up_to(0.01))
.restart(Restart::Free);

/// The patience of a solve.
pub static MAX_ITERATIONS: Parameter<i64> = Parameter::integer(
    "conduction.max_iterations",
    "A solve that has not converged after this many iterations ends the run with an error.",
)
.default("5000")
.range(Range::at_least(1.0))
.restart(Restart::Free);

static NEGLIGIBLE_SHARE: Parameter<f64> = Parameter::real(
    "conduction.negligible_share",
    "Gas counts as an insulator, and costs nothing, while it would conduct away less than this share of a \
     difference from its neighbours during the whole run.",
)
.default("1e-6")
.range(Range::NOT_NEGATIVE.up_to(1.0))
.level(Level::General)
.restart(Restart::Free);

static ANISOTROPIC: Parameter<bool> =
    Parameter::switch("conduction.anisotropic.enabled", "Conduct along the magnetic field.")
        .default("false")
        .on_flag(Codes::OG3, "CONDUCTION_INCLUDEMAGNETIC")
        .restart(Restart::Expert);

static DIRECTION: Parameter<Option<Vec<f64>>> = Parameter::optional_reals(
    "conduction.anisotropic.direction",
    "The three components of a fixed direction that takes the place of the field. It needs no MHD.",
);

static ALPHA: Parameter<f64> = Parameter::real(
    "conduction.anisotropic.alpha",
    "The share of the tensor that stays anisotropic; the rest is spread over all directions.",
)
.default("1")
.range(Range::NOT_NEGATIVE.up_to(1.0))
.restart(Restart::Expert);

static ISOTROPISED: Parameter<bool> = Parameter::switch(
    "conduction.anisotropic.isotropised",
    "Take the greatest alpha with which no pair carries heat from cold to hot: 2/5 in three dimensions, and 1/2 in two.",
)
.default("false")
.on_flag(Codes::OG3, "CONDUCTION_INCLUDEMAGNETIC_ISOTROPISED")
.restart(Restart::Expert);

static PERPENDICULAR_SHARE: Parameter<f64> = Parameter::real(
    "conduction.anisotropic.perpendicular_share",
    "The conductivity across the field over that along it. With gyration, its least value.",
)
.default("0")
.range(Range::NOT_NEGATIVE.up_to(1.0))
.restart(Restart::Expert);

static GYRATION: Parameter<bool> = Parameter::switch(
    "conduction.anisotropic.gyration",
    "Make that share 1 / (1 + x), where x is the electrons' gyrofrequency times their collision time.",
)
.default("false")
.on_flag(Codes::OG3, "CONDUCTION_INCLUDEMAGNETIC_PERPENDICULAR")
.restart(Restart::Expert);

static QUADRATIC: Parameter<bool> =
    Parameter::switch("conduction.anisotropic.quadratic_gyration", "With gyration, make it 1 / (1 + x²).")
        .default("false")
        .on_flag(Codes::OG3, "CONDUCTION_INCLUDEMAGNETIC_PERPENDICULAR_QUADRATIC")
        .restart(Restart::Expert);

static PROJECTED: Parameter<bool> = Parameter::switch(
    "conduction.anisotropic.projected",
    "In place of the tensor, conduct isotropically with the factor |cos θ|, where θ is the angle between the field \
     and the gradient of the temperature.",
)
.default("false")
.on_flag(Codes::OG3, "CONDUCTION_INCLUDEMAGNETIC_EASY")
.restart(Restart::Expert);

static CHECK_ANGLE: Parameter<bool> = Parameter::switch(
    "conduction.anisotropic.check_angle",
    "Use the tensor only where cos² θ exceeds 0.2, and conduct isotropically elsewhere.",
)
.default("false")
.on_flag(Codes::OG3, "CONDUCTION_INCLUDEMAGNETIC_CHECK_ANGLE")
.restart(Restart::Expert);

static INSULATE: Parameter<bool> = Parameter::switch(
    "conduction.anisotropic.insulate",
    "With the check of the angle, do not conduct at all elsewhere.",
)
.default("false")
.on_flag(Codes::OG3, "CONDUCTION_INCLUDEMAGNETIC_CHECK_ANGLE_NOCOND")
.restart(Restart::Expert);

static OUTPUT_RATE: Parameter<bool> =
    Parameter::switch("conduction.output.rate", "Add `ConductionRate` to snapshots.")
        .default("false")
        .on_flag(Codes::OG3, "OUTPUTCONDRATE")
        .leaves_results();

static OUTPUT_GRADIENT: Parameter<Option<bool>> = Parameter::optional_switch(
    "conduction.output.gradient",
    "Add `InternalEnergyGradient` to snapshots. Without it, only anisotropic conduction does.",
)
.leaves_results();

/// The declarations of this module, for the registry.
pub static DECLARATIONS: &[&Declaration] = &[
    &ENABLED.declaration,
    &MODEL.declaration,
    &COEFFICIENT.declaration,
    &SATURATION.declaration,
    &COULOMB_LOGARITHM.declaration,
    &MEAN.declaration,
    &MAX_STEP.declaration,
    &MAX_ENERGY_SHARE.declaration,
    &TOLERANCE.declaration,
    &MAX_ITERATIONS.declaration,
    &NEGLIGIBLE_SHARE.declaration,
    &ANISOTROPIC.declaration,
    &DIRECTION.declaration,
    &ALPHA.declaration,
    &ISOTROPISED.declaration,
    &PERPENDICULAR_SHARE.declaration,
    &GYRATION.declaration,
    &QUADRATIC.declaration,
    &PROJECTED.declaration,
    &CHECK_ANGLE.declaration,
    &INSULATE.declaration,
    &OUTPUT_RATE.declaration,
    &OUTPUT_GRADIENT.declaration,
];

/// What conduction goes with.
pub const FEATURES: &[Feature] = &[Feature {
    name: "thermal conduction",
    request: |config| switched(config, &ENABLED),
    keys: "conduction.",
    relations: &[
        (Bond::Joins, "SPH", "a solve sets the entropies"),
        (Bond::Joins, "pressure-entropy SPH", "the entropies are iterated until they give the new energies"),
        (Bond::Joins, "MFM", "heat flows between the same pairs as in SPH, not through the faces"),
        (Bond::Joins, "MHD", "anisotropic conduction follows the field"),
        (Bond::Joins, "expansion", "the conductivity is physical"),
    ],
}];

/// How the conductivity across the field falls with the electrons' gyration `x = ω τ`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gyration {
    /// As `1 / (1 + x)`.
    Linear,
    /// As `1 / (1 + x²)`.
    Quadratic,
}

/// What the angle `θ` between the field and the gradient of the temperature decides.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AngleRule {
    /// There is no tensor, only the factor `|cos θ|`.
    Projected,
    /// Where `θ` is nearly a right angle, the gas conducts isotropically.
    IsotropicAcross,
    /// There it does not conduct.
    InsulatingAcross,
}

/// The parameters of conduction along a field.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Anisotropy {
    /// The unit vector that replaces the magnetic field.
    pub direction: Option<[f64; 3]>,
    /// The share `α` of the tensor that stays anisotropic, times `(d + 2) / 2` in `d` dimensions.
    pub stretch: f64,
    /// The least `κ⊥ / κ∥`.
    pub perpendicular_share: f64,
    pub gyration: Option<Gyration>,
    pub angle_rule: Option<AngleRule>,
}

/// The checked parameters of conduction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings {
    pub model: Model,
    pub coefficient: f64,
    pub saturates: bool,
    pub coulomb_logarithm: Option<f64>,
    pub mean: Mean,
    /// In time, or in `ln a`. It may be infinite.
    pub max_step: f64,
    pub max_energy_share: f64,
    pub tolerance: f64,
    pub max_iterations: u64,
    pub negligible_share: f64,
    pub anisotropy: Option<Anisotropy>,
    pub writes_rate: bool,
    pub writes_gradient: bool,
}

impl Settings {
    /// Reads and checks the parameters. Absent if conduction is off.
    pub fn new(config: &Config, core: &orrery_config::Settings) -> Result<Option<Self>> {
        if !config.get(&ENABLED) {
            return Ok(None);
        }
        let (model, saturates) = (config.get(&MODEL), config.get(&SATURATION));
        ensure!(
            !saturates || model == Model::Spitzer,
            "{} limits Spitzer's conductivity, and does not go with {}; choose one of them",
            config.describe(&SATURATION),
            config.describe(&MODEL)
        );
        let max_step = config.get(&MAX_STEP).unwrap_or(f64::INFINITY);
        ensure!(
            max_step >= core.time.min_step,
            "{} is below MinSizeTimestep = {}; raise it",
            config.describe(&MAX_STEP),
            core.time.min_step
        );
        let anisotropy = Anisotropy::new(config, core.region.dimensions)?;
        Ok(Some(Self {
            model,
            coefficient: config.require(&COEFFICIENT, "for thermal conduction")?,
            saturates,
            coulomb_logarithm: config.get(&COULOMB_LOGARITHM),
            mean: config.get(&MEAN),
            max_step,
            max_energy_share: config.get(&MAX_ENERGY_SHARE),
            tolerance: config.get(&TOLERANCE),
            max_iterations: config.get(&MAX_ITERATIONS) as u64,
            negligible_share: config.get(&NEGLIGIBLE_SHARE),
            anisotropy,
            writes_rate: config.get(&OUTPUT_RATE),
            writes_gradient: config.get(&OUTPUT_GRADIENT).unwrap_or(anisotropy.is_some()),
        }))
    }
}

/// Whether a parameter asks for anything, and how to name it.
type Choice = (bool, String);

fn needs((is_on, name): &Choice, (is_met, other): &Choice) -> Result<()> {
    ensure!(!is_on || *is_met, "{name} does not go with {other}; turn that on, or leave it out");
    Ok(())
}

fn excludes((is_on, name): &Choice, (is_also_on, other): &Choice) -> Result<()> {
    ensure!(!(*is_on && *is_also_on), "{name} does not go with {other}; choose one of them");
    Ok(())
}

impl Anisotropy {
    fn new(config: &Config, dimensions: usize) -> Result<Option<Self>> {
        let [enabled, isotropised, gyration, quadratic, projected, check_angle, insulate] =
            [&ANISOTROPIC, &ISOTROPISED, &GYRATION, &QUADRATIC, &PROJECTED, &CHECK_ANGLE, &INSULATE]
                .map(|switch| (config.get(switch), config.describe(switch)));
        let alpha = (config.get(&ALPHA) < 1.0, config.describe(&ALPHA));
        let share = (config.get(&PERPENDICULAR_SHARE) > 0.0, config.describe(&PERPENDICULAR_SHARE));
        let direction = (config.get(&DIRECTION).is_some(), config.describe(&DIRECTION));
        for of_tensor in [&isotropised, &gyration, &check_angle, &alpha, &share] {
            needs(of_tensor, &enabled)?;
            excludes(of_tensor, &projected)?;
        }
        [(&projected, &enabled), (&direction, &enabled), (&quadratic, &gyration), (&insulate, &check_angle)]
            .into_iter()
            .try_for_each(|(option, basis)| needs(option, basis))?;
        excludes(&isotropised, &alpha)?;
        excludes(&gyration, &direction)?;
        if !enabled.0 {
            return Ok(None);
        }
        ensure!(
            direction.0 || config.get(&mhd::parameters::ENABLED),
            "{} needs a field; set the flag MAGNETIC (mhd.enabled), or {}",
            enabled.1,
            DIRECTION.declaration.key
        );
        let unit_vector = |parts: Vec<f64>| {
            let vector = <[f64; 3]>::try_from(parts).unwrap_or_default();
            let length = stored::length(vector);
            ensure!(length.is_normal(), "{} must be three numbers that are not all zero", direction.1);
            Ok(vector.map(|part| part / length))
        };
        let rules = [
            (projected.0, AngleRule::Projected),
            (insulate.0, AngleRule::InsulatingAcross),
            (check_angle.0, AngleRule::IsotropicAcross),
        ];
        Ok(Some(Self {
            direction: config.get(&DIRECTION).map(unit_vector).transpose()?,
            stretch: if isotropised.0 { 1.0 } else { config.get(&ALPHA) * 0.5 * (dimensions + 2) as f64 },
            perpendicular_share: config.get(&PERPENDICULAR_SHARE),
            gyration: gyration.0.then_some(if quadratic.0 { Gyration::Quadratic } else { Gyration::Linear }),
            angle_rule: rules.into_iter().find_map(|(is_on, rule)| is_on.then_some(rule)),
        }))
    }
}
