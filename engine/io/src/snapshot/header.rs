//! What a snapshot says about itself, whatever its format.

use std::fmt;

use anyhow::{Result, ensure};
use orrery_config::settings::FileFormat;
use serde::{Deserialize, Serialize};

/// A file format, numbered as by GADGET's `SnapFormat`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Format {
    /// Format 1: binary records, known by their position.
    Plain = 1,
    /// Format 2: binary records with labels.
    Labelled = 2,
    /// Format 3: HDF5.
    #[default]
    Hdf5 = 3,
}

impl From<FileFormat> for Format {
    fn from(format: FileFormat) -> Self {
        match format {
            FileFormat::Binary1 => Self::Plain,
            FileFormat::Binary2 => Self::Labelled,
            FileFormat::Hdf5 => Self::Hdf5,
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Hdf5 => write!(formatter, "HDF5"),
            binary => write!(formatter, "GADGET format {}", *binary as u8),
        }
    }
}

/// The units of a snapshot in cgs. In comoving runs, length and mass are also divided by h.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Units {
    /// Length, in cm.
    pub length: f64,
    /// Mass, in g.
    pub mass: f64,
    /// Velocity, in cm/s.
    pub velocity: f64,
}

impl Default for Units {
    /// GADGET's: kpc, 10^10 solar masses and km/s.
    fn default() -> Self {
        Self { length: 3.085678e21, mass: 1.989e43, velocity: 1e5 }
    }
}

/// GADGET's header flags.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Flags {
    /// Star formation was on.
    pub star_formation: bool,
    /// Feedback was on.
    pub feedback: bool,
    /// Cooling was on.
    pub cooling: bool,
    /// Stars carry their time of birth.
    pub stellar_age: bool,
    /// Gas and stars carry metals.
    pub metals: bool,
    /// The gas holds the entropic function P / rho^gamma in place of its internal energy.
    pub entropy: bool,
    /// `flag_ic_info`: 1 for Zel'dovich initial conditions, 2 and 5 for second-order ones with and
    /// without weights, 3 and 4 for what evolved from 1 and 2, and 0 if unknown.
    pub ic_info: u8,
}

/// What Orrery records so that a snapshot can be reproduced.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Provenance {
    /// The numerics version of the program that wrote it.
    pub numerics_version: u32,
    /// The parameters that affect results, as TOML.
    pub parameters: String,
}

impl Provenance {
    /// The provenance of what this program computes from `parameters`.
    pub fn new(parameters: String) -> Self {
        Self { numerics_version: orrery_math::NUMERICS_VERSION, parameters }
    }
}

/// The header of a snapshot, without the counts and masses of its particles.
/// Many initial conditions leave the box size and the cosmology at zero.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Header {
    /// The scale factor if comoving, else the time.
    pub time: f64,
    /// The redshift.
    pub redshift: f64,
    /// The comoving side of the box.
    pub box_size: f64,
    /// The density parameter of all matter.
    pub omega_matter: f64,
    /// The density parameter of the cosmological constant.
    pub omega_lambda: f64,
    /// The density parameter of baryons, where recorded.
    pub omega_baryon: Option<f64>,
    /// The Hubble constant in 100 km/s/Mpc.
    pub hubble: f64,
    /// Whether the run is cosmological. Where a file does not say, inferred from its time and redshift.
    pub comoving: bool,
    /// The units, where recorded. HDF5 files are written with GADGET's if there are none.
    pub units: Option<Units>,
    /// GADGET's flags.
    pub flags: Flags,
    /// Present in files that Orrery wrote.
    pub provenance: Option<Provenance>,
}

impl Header {
    /// Whether the time is the scale factor of the redshift. At z = 0 that also takes a cosmology.
    pub(super) fn looks_comoving(&self) -> bool {
        (self.time * (1.0 + self.redshift) - 1.0).abs() < 1e-3
            && (self.redshift > 0.0 || self.omega_matter > 0.0)
    }

    /// The header as written. Readers take any cosmology in it to mean a cosmological run.
    pub(crate) fn normalised(&self) -> Self {
        if self.comoving {
            return self.clone();
        }
        Self {
            redshift: 0.0,
            omega_matter: 0.0,
            omega_lambda: 0.0,
            omega_baryon: None,
            hubble: 1.0,
            ..self.clone()
        }
    }

    pub(super) fn check_finite(&self) -> Result<()> {
        let units = self.units.unwrap_or_default();
        for (name, value) in [
            ("Time", self.time),
            ("Redshift", self.redshift),
            ("BoxSize", self.box_size),
            ("Omega0", self.omega_matter),
            ("OmegaLambda", self.omega_lambda),
            ("OmegaBaryon", self.omega_baryon.unwrap_or(0.0)),
            ("HubbleParam", self.hubble),
            ("UnitLength_in_cm", units.length),
            ("UnitMass_in_g", units.mass),
            ("UnitVelocity_in_cm_per_s", units.velocity),
        ] {
            ensure!(value.is_finite(), "the header has {name} = {value}; it must be a finite number");
        }
        Ok(())
    }
}
