//! The parameters of magnetohydrodynamics.

use orrery_config::{Codes, Parameter};

/// Whether the gas has a magnetic field.
pub static ENABLED: Parameter<bool> =
    Parameter::switch("mhd.enabled", "Follow the magnetic field of the gas.")
        .default("false")
        .on_flag(Codes::OG3, "MAGNETIC");
