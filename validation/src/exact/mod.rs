//! Exact solutions. They share no code with the engine.

pub mod alfven;
pub mod coagulation;
pub mod collapse;
pub mod damping;
pub mod dusty_gas;
pub mod expansion;
pub mod growth;
pub mod heat;
pub mod hernquist;
pub mod holes;
pub mod kepler;
pub mod magnetic_shock;
pub mod magnetic_tube;
pub mod metals;
pub mod multiphase;
pub mod network;
pub mod newton;
pub mod pancake;
pub mod plummer;
pub mod population;
pub mod primordial;
pub mod riemann;
pub mod scattering;
pub mod sedov;
pub mod shear;
pub mod stiff;
pub mod vortex;
pub mod wave;

/// The state of a gas at a point, in any consistent units.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gas {
    /// Mass per volume, area or length.
    pub density: f64,
    /// The velocity along the axis or the radius.
    pub velocity: f64,
    /// Pressure.
    pub pressure: f64,
}

impl Gas {
    /// The adiabatic sound speed, `sqrt(γ P / ρ)`.
    pub fn sound_speed(&self, gamma: f64) -> f64 {
        (gamma * self.pressure / self.density).sqrt()
    }

    /// The thermal energy per mass, `P / ((γ - 1) ρ)`.
    pub fn energy(&self, gamma: f64) -> f64 {
        self.pressure / ((gamma - 1.0) * self.density)
    }
}

/// The root of a function that increases from `low` to `high`, by bisection.
pub fn root(mut low: f64, mut high: f64, function: impl Fn(f64) -> f64) -> f64 {
    for _ in 0..100 {
        let middle = 0.5 * (low + high);
        if function(middle) < 0.0 { low = middle } else { high = middle }
    }
    0.5 * (low + high)
}

/// The integral from 0 to `end` by the midpoint rule, which never evaluates the ends.
fn integral(end: f64, function: impl Fn(f64) -> f64) -> f64 {
    const PARTS: usize = 20_000;
    let width = end / PARTS as f64;
    (0..PARTS).map(|part| function((part as f64 + 0.5) * width)).sum::<f64>() * width
}

#[cfg(test)]
#[track_caller]
fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not within {tolerance} of {expected}");
}
