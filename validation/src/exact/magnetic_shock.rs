//! A plane shock in ideal magnetohydrodynamics, with μ₀ = 1 (Landau & Lifshitz 1984, Electrodynamics of
//! Continuous Media, sections 70 to 72).

use super::magnetic_tube::Plasma;
use super::root;

/// A shock that runs towards +x.
#[derive(Clone, Copy, Debug)]
pub struct MagneticShock {
    /// The gas ahead.
    pub upstream: Plasma,
    /// The gas behind, which is at rest.
    pub downstream: Plasma,
    /// The speed relative to the gas ahead.
    pub speed: f64,
}

impl MagneticShock {
    /// The shock of the given `speed` into gas of that `density`, `pressure` and `field`. It is a fast shock if the
    /// speed is above that of fast waves, and a slow one if it lies between those of slow waves and Alfvén waves.
    ///
    /// The conservation of mass, momentum and flux gives the gas behind for any compression, and that of the energy
    /// picks the compression.
    pub fn new(density: f64, pressure: f64, field: [f64; 3], speed: f64, gamma: f64) -> Self {
        let (ram, normal) = (density * speed * speed, field[0] * field[0]);
        let across = field[1] * field[1] + field[2] * field[2];
        let behind = |compression: f64| {
            let growth = compression * (ram - normal) / (ram - compression * normal);
            (growth, pressure + ram * (1.0 - 1.0 / compression) - 0.5 * across * (growth * growth - 1.0))
        };
        let hugoniot = |compression: f64| {
            let (growth, raised) = behind(compression);
            let mean = 0.5 * (pressure + raised) + 0.25 * across * (growth - 1.0) * (growth - 1.0);
            mean * (1.0 - 1.0 / compression) - (raised / compression - pressure) / (gamma - 1.0)
        };
        // Behind a fast shock the gas is still faster than Alfvén waves.
        let most =
            ((gamma + 1.0) / (gamma - 1.0)).min(if ram > normal { ram / normal } else { f64::INFINITY });
        let compression = root(1.0 + 1e-6, most, hugoniot);
        let (growth, raised) = behind(compression);
        let slide = field[0] * (growth - 1.0) / (density * speed);
        let velocity = [speed * (1.0 / compression - 1.0), slide * field[1], slide * field[2]];
        let downstream = Plasma {
            density: compression * density,
            velocity: [0.0; 3],
            pressure: raised,
            field: [field[0], growth * field[1], growth * field[2]],
        };
        Self { upstream: Plasma { density, velocity, pressure, field }, downstream, speed }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exact::assert_close;
    use crate::exact::magnetic_tube::Tube;

    #[test]
    fn without_a_field_it_is_the_shock_of_rankine_and_hugoniot() {
        let shock = MagneticShock::new(1.0, 0.6, [0.0; 3], 3.0, 5.0 / 3.0);
        assert_close(shock.downstream.density, 3.0, 1e-12);
        assert_close(shock.downstream.pressure, 6.6, 1e-12);
    }

    #[test]
    fn finite_volumes_keep_fast_and_slow_shocks_as_they_are() {
        for (field, speed) in [([0.0, 2.0, 0.0], 4.0), ([1.2, 0.9, 1.2], 4.0), ([3.0, 1.5, 0.0], 2.0)] {
            let MagneticShock { upstream, downstream, .. } =
                MagneticShock::new(1.0, 0.6, field, speed, 5.0 / 3.0);
            assert!(downstream.density > 1.5);
            let (tube, front) =
                (Tube::solve(downstream, upstream, 5.0 / 3.0, 600), speed + upstream.velocity[0]);
            for (place, exact) in [(0.3, downstream), (front - 0.2, downstream), (front + 0.2, upstream)] {
                let found = tube.at(place);
                assert_close(found.density / exact.density, 1.0, 0.01);
                assert_close(found.pressure / exact.pressure, 1.0, 0.01);
                assert_close(found.field[1], exact.field[1], 0.02);
                assert_close(found.velocity[1], exact.velocity[1], 0.02);
            }
        }
    }
}
