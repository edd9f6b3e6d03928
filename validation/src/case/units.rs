//! GADGET's usual units, for cases with physical scales.

use anyhow::Result;

use super::Case;

/// The kiloparsec, in cm.
pub const LENGTH: f64 = 3.085_678e21;
/// 10¹⁰ solar masses, in g.
pub const MASS: f64 = 1.989e43;
/// The km/s.
pub const SPEED: f64 = 1e5;
/// In s.
pub const YEAR: f64 = 3.155_76e7;

/// The factors from the values in the snapshots of a case to cgs. With expansion, the universe is Einstein and de Sitter's.
#[derive(Clone, Copy, Debug)]
pub struct Scales {
    /// The Hubble parameter; one without expansion.
    pub hubble: f64,
    /// Whether times are scale factors.
    pub is_comoving: bool,
}

impl Scales {
    /// Those of `case`.
    pub fn new(case: &Case) -> Result<Self> {
        let is_comoving = case.parameter("cosmology.enabled").unwrap_or(false);
        Ok(Self {
            hubble: if is_comoving { case.parameter("cosmology.hubble_parameter")? } else { 1.0 },
            is_comoving,
        })
    }

    /// The scale factor at the `time` of a snapshot.
    pub fn scale_factor(&self, time: f64) -> f64 {
        if self.is_comoving { time } else { 1.0 }
    }

    /// The unit of time.
    pub fn time(&self) -> f64 {
        LENGTH / SPEED / self.hubble
    }

    /// The seconds from the origin of time to that of a snapshot. `H₀` is a tenth in these units.
    pub fn age(&self, time: f64) -> f64 {
        self.time() * if self.is_comoving { 20.0 / 3.0 * time * time.sqrt() } else { time }
    }

    /// The physical density of a unit of comoving density at `time`.
    pub fn density(&self, time: f64) -> f64 {
        MASS * self.hubble * self.hubble / libm::pow(self.scale_factor(time) * LENGTH, 3.0)
    }
}
