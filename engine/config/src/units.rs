//! The system of units, and physical constants with the values that GADGET-2 uses.

use anyhow::{Result, ensure};

use crate::{Codes, Config, Declaration, Parameter, Range};

/// Newton's constant, in cm³ / (g s²).
pub const GRAVITY_CGS: f64 = 6.672e-8;
/// Boltzmann's constant, in erg / K.
pub const BOLTZMANN_CGS: f64 = 1.3806e-16;
/// The mass of the proton, in g.
pub const PROTON_MASS_CGS: f64 = 1.6726e-24;
/// The elementary charge, in statcoulomb.
pub const CHARGE_CGS: f64 = 4.8032e-10;
/// The speed of light, in cm / s.
pub const LIGHT_SPEED_CGS: f64 = 2.997_924_58e10;
/// One megaparsec, in cm.
pub const MEGAPARSEC_CGS: f64 = 3.085678e24;
/// The mass of the Sun, in g.
pub const SOLAR_MASS_CGS: f64 = 1.989e33;
/// One year, in s.
pub const YEAR_CGS: f64 = 3.155e7;
/// 100 km / (s Mpc), in 1 / s.
pub const HUBBLE_CGS: f64 = 3.2407789e-18;
/// The share of hydrogen in the mass of primordial gas.
pub const HYDROGEN_MASS_FRACTION: f64 = 0.76;
/// The mean molecular weight of neutral primordial gas.
pub const NEUTRAL_MOLECULAR_WEIGHT: f64 = 4.0 / (1.0 + 3.0 * HYDROGEN_MASS_FRACTION);
/// The mean molecular weight of fully ionised primordial gas.
pub const IONISED_MOLECULAR_WEIGHT: f64 = 4.0 / (3.0 + 5.0 * HYDROGEN_MASS_FRACTION);

static LENGTH: Parameter<f64> =
    Parameter::real("units.length", "The unit of length; the default is 1 kpc/h.")
        .unit("cm/h")
        .default("3.085678e21")
        .range(Range::POSITIVE)
        .name(Codes::ALL, "UnitLength_in_cm");

static MASS: Parameter<f64> =
    Parameter::real("units.mass", "The unit of mass; the default is 1e10 solar masses/h.")
        .unit("g/h")
        .default("1.989e43")
        .range(Range::POSITIVE)
        .name(Codes::ALL, "UnitMass_in_g");

static VELOCITY: Parameter<f64> =
    Parameter::real("units.velocity", "The unit of velocity; the default is 1 km/s.")
        .unit("cm/s")
        .default("1e5")
        .range(Range::POSITIVE)
        .name(Codes::ALL, "UnitVelocity_in_cm_per_s");

static GRAVITY: Parameter<f64> =
    Parameter::real("units.gravitational_constant", "Newton's constant; 0 derives it from the units.")
        .unit("length velocity^2 / mass")
        .default("0")
        .range(Range::NOT_NEGATIVE)
        .name(Codes::ALL, "GravityConstantInternal");

static HUBBLE: Parameter<f64> = Parameter::real(
    "units.hubble_constant",
    "The expansion rate today; 0 derives it from the units, as 100 h km/s/Mpc.",
)
.unit("1 / time")
.default("0")
.range(Range::NOT_NEGATIVE)
.name(Codes::G4, "Hubble");

pub(crate) static DECLARATIONS: &[&Declaration] = &[
    &LENGTH.declaration,
    &MASS.declaration,
    &VELOCITY.declaration,
    &GRAVITY.declaration,
    &HUBBLE.declaration,
];

/// The units of a run. In a cosmological run those of length, mass and time carry a factor 1/h.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Units {
    /// The unit of length, in cm.
    pub length_in_cm: f64,
    /// The unit of mass, in g.
    pub mass_in_g: f64,
    /// The unit of velocity, in cm / s.
    pub velocity_in_cm_per_s: f64,
    /// Newton's constant G, in length velocity² / mass.
    pub gravitational_constant: f64,
    /// The expansion rate today, H0, in 1 / time.
    pub hubble_constant: f64,
}

impl Units {
    /// Reads the units, and derives the constants that are not given.
    pub fn new(config: &Config) -> Result<Self> {
        let [length, mass, velocity] = [&LENGTH, &MASS, &VELOCITY].map(|unit| config.get(unit));
        let given_or =
            |parameter, derived| Some(config.get(parameter)).filter(|&given| given > 0.0).unwrap_or(derived);
        let units = Self {
            length_in_cm: length,
            mass_in_g: mass,
            velocity_in_cm_per_s: velocity,
            gravitational_constant: given_or(&GRAVITY, GRAVITY_CGS * mass / (length * velocity * velocity)),
            hubble_constant: given_or(&HUBBLE, HUBBLE_CGS * length / velocity),
        };
        ensure!(
            units.gravitational_constant.is_normal() && units.hubble_constant.is_normal(),
            "the units {}, {} and {} make G or H0 overflow; choose units closer to the problem's scales",
            config.describe(&LENGTH),
            config.describe(&MASS),
            config.describe(&VELOCITY)
        );
        Ok(units)
    }

    /// The critical density today, `3 H0² / (8 π G)`, in mass / length³.
    pub fn critical_density(&self) -> f64 {
        3.0 * self.hubble_constant * self.hubble_constant
            / (8.0 * std::f64::consts::PI * self.gravitational_constant)
    }

    /// The thermal energy per mass of an ideal gas at `temperature` in K, `u = k T / ((γ - 1) μ m_p)`, in
    /// velocity².
    pub fn specific_energy(&self, temperature: f64, molecular_weight: f64, gamma: f64) -> f64 {
        let in_cgs = BOLTZMANN_CGS * temperature / ((gamma - 1.0) * molecular_weight * PROTON_MASS_CGS);
        in_cgs / (self.velocity_in_cm_per_s * self.velocity_in_cm_per_s)
    }

    /// The inverse of [`Self::specific_energy`], in K.
    pub fn temperature(&self, specific_energy: f64, molecular_weight: f64, gamma: f64) -> f64 {
        specific_energy / self.specific_energy(1.0, molecular_weight, gamma)
    }
}
