//! The viscous decay of weak plane waves (Landau & Lifshitz 1987, Fluid Mechanics, sections 24 and 79;
//! Braginskii 1965, Rev. Plasma Phys. 1, 205, section 8).

/// A wave in a gas with the kinematic viscosity `ν`. Its velocity falls as `exp(-Γ t)`.
#[derive(Clone, Copy, Debug)]
pub struct Damping {
    /// `ν k²`.
    pub diffusion: f64,
    /// For Braginskii's stress, the angle from the wave vector to the field. It lies in the plane of the motion.
    pub angle: Option<f64>,
}

impl Damping {
    /// `Γ` of a shear flow: `ν k²`, or `3 ν k² sin²θ cos²θ` while the field is too weak to push back and sound
    /// crosses the wave much faster than it decays.
    pub fn shear(&self) -> f64 {
        let share = |(sine, cosine): (f64, f64)| 3.0 * sine * sine * cosine * cosine;
        self.diffusion * self.angle.map_or(1.0, |angle| share(libm::sincos(angle)))
    }

    /// `Γ` of sound: `2 ν k² / 3`, or `ν k² (3 cos²θ - 1)² / 6`. Along and across the field that holds for any
    /// strength of it, with the fast speed across it.
    pub fn sound(&self) -> f64 {
        let stretch = self.angle.map_or(2.0, |angle| 3.0 * libm::cos(angle) * libm::cos(angle) - 1.0);
        self.diffusion * stretch * stretch / 6.0
    }
}

/// The phase by which the density of a sound wave that decays at `rate` leads its velocity, if it would have the angular
/// `frequency` without viscosity. From `ω² + 2 i Γ ω = c² k²` and `δρ / ρ = k δv / ω`, whose size is `δv / c`.
pub fn density_lead(rate: f64, frequency: f64) -> f64 {
    libm::asin(rate / frequency)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{FRAC_PI_2, FRAC_PI_4};

    use super::*;
    use crate::exact::assert_close;

    /// The heat over the kinetic energy of a wave along x that moves the gas along `axis`, from the stress itself.
    fn loss(angle: Option<f64>, axis: usize) -> f64 {
        let divergence = f64::from(axis == 0);
        let heat = angle.map_or(1.0 + divergence / 3.0, |angle| {
            let field = [libm::cos(angle), libm::sin(angle)];
            (3.0 * field[0] * field[axis] - divergence) * (field[0] * field[axis] - divergence / 3.0)
        });
        2.0 * heat
    }

    #[test]
    fn the_rates_are_those_at_which_the_stress_takes_the_energy() {
        for angle in [None, Some(0.0), Some(0.4), Some(FRAC_PI_4), Some(FRAC_PI_2)] {
            let damping = Damping { diffusion: 1.0, angle };
            // Half of the energy of sound is not kinetic.
            assert_close(2.0 * damping.shear(), loss(angle, 1), 1e-14);
            assert_close(2.0 * damping.sound(), 0.5 * loss(angle, 0), 1e-14);
        }
    }

    #[test]
    fn the_damped_wave_obeys_the_linear_equations() {
        // With c = k = 1, ∂δρ/∂t = -∂v/∂x and ∂v/∂t = -∂δρ/∂x - 2 Γ v.
        let (rate, step) = (0.3, 1e-5);
        let lead = density_lead(rate, 1.0);
        let wave = |x: f64, t: f64, lead_by: f64| {
            libm::exp(-rate * t) * libm::sin(x - libm::cos(lead) * t + lead_by)
        };
        let change = |lead_by: f64, dx: f64, dt: f64| {
            (wave(0.7 + dx, 0.2 + dt, lead_by) - wave(0.7 - dx, 0.2 - dt, lead_by)) / (2.0 * step)
        };
        assert_close(change(lead, 0.0, step), -change(0.0, step, 0.0), 1e-8);
        assert_close(
            change(0.0, 0.0, step),
            -change(lead, step, 0.0) - 2.0 * rate * wave(0.7, 0.2, 0.0),
            1e-8,
        );
    }
}
