//! The spin of a Kerr hole: accretion episodes (Sala et al. 2024, A&A 685, A92), and mergers.
//!
//! A spin is the vector `J / (G M² / c)`.

use orrery_math::stored::{Vector, add_scaled, direction, dot, length, times};

use libm::pow;

/// The limit that trapped photons set (Thorne 1974, ApJ 191, 507).
pub const GREATEST: f64 = 0.998;

/// The warp of a hole without spin has no size, so its disc is taken to be that of this spin.
const LEAST_FOR_WARP: f64 = 0.01;

/// Episodes are joined until they bring this share of the hole's mass. A seed would need a million in a step otherwise.
const LEAST_EPISODE: f64 = 1e-4;

/// The innermost stable circular orbit, in `G M / c²` (Bardeen, Press & Teukolsky 1972, ApJ 178, 347). The `spin` is
/// negative if the orbit is retrograde.
pub fn last_orbit(spin: f64) -> f64 {
    let z1 = 1.0 + libm::cbrt(1.0 - spin * spin) * (libm::cbrt(1.0 + spin) + libm::cbrt(1.0 - spin));
    let z2 = (3.0 * spin * spin + z1 * z1).sqrt();
    3.0 + z2 - ((3.0 - z1) * (3.0 + z1 + 2.0 * z2)).max(0.0).sqrt().copysign(spin)
}

/// The share of its mass that gas has lost when it leaves that orbit: `1 - sqrt(1 - 2 / (3 r))`.
pub fn efficiency(spin: f64) -> f64 {
    1.0 - (1.0 - 2.0 / (3.0 * last_orbit(spin))).sqrt()
}

/// The signed spin once the mass has grown by the factor `growth` (Bardeen 1970, Nature 226, 64):
/// `sqrt(r) / (3 growth) [4 - sqrt(3 r / growth² - 2)]`.
fn spun_up(spin: f64, growth: f64) -> f64 {
    let x = last_orbit(spin).sqrt() / growth;
    if x <= 1.0 { GREATEST } else { (x / 3.0 * (4.0 - (3.0 * x * x - 2.0).sqrt())).min(GREATEST) }
}

/// The disc of one episode: all within the warp, or within the radius at which its own gravity breaks it up.
#[derive(Clone, Copy, Debug)]
pub struct Episode {
    /// Its mass, over the hole's.
    pub share: f64,
    /// Its angular momentum, over the hole's `G M² / c`.
    momentum: f64,
}

impl Episode {
    /// For a hole of this `mass` in solar masses, fed at the `rate` in solar masses a year. `load` is that over
    /// Eddington's and over ten times the efficiency, and `alpha` the viscosity.
    pub fn new(mass: f64, spin: f64, [rate, load]: [f64; 2], alpha: f64) -> Self {
        let (m, a, viscosity) = (mass / 1e8, spin.max(LEAST_FOR_WARP), alpha / 0.1);
        // ν₂ / ν₁ (Ogilvie 1999, MNRAS 304, 557), over its value of 85 at α = 0.1.
        let ratio = |alpha: f64| (1.0 + 7.0 * alpha) / ((4.0 + alpha * alpha) * alpha * alpha);
        let stiffness = ratio(alpha) / ratio(0.1);
        // Radii are in Schwarzschild radii.
        let warp =
            400.0 * pow(a / stiffness, 5.0 / 8.0) * pow(m, 1.0 / 8.0) * pow(load, -0.25) / viscosity.sqrt();
        let unstable = 500.0 * pow(m, -52.0 / 45.0) * pow(load, -22.0 / 45.0) * pow(viscosity, 28.0 / 45.0);
        let disc = match unstable < warp {
            true => 6e5 * pow(m, 34.0 / 45.0) * pow(load, 4.0 / 45.0) * pow(viscosity, -1.0 / 45.0),
            false => {
                let years = 3.4e5 * pow(a / stiffness, 7.0 / 8.0) * pow(m, 11.0 / 8.0) * pow(load, -0.75);
                rate * years * pow(viscosity, -1.5)
            }
        };
        let share = (disc / mass).max(LEAST_EPISODE);
        Self { share, momentum: share * (2.0 * warp.min(unstable)).sqrt() }
    }

    /// The size of `spin`, negative if a disc along the unit vector `axis` ends up counter-aligned:
    /// `cos θ < -J_d / (2 J)` (King et al. 2005, MNRAS 363, 49).
    pub fn signed(&self, spin: Vector, axis: Vector) -> f64 {
        if dot(spin, axis) < -0.5 * self.momentum { -length(spin) } else { length(spin) }
    }

    /// The spin after the episode has raised the mass by the factor `growth`. It lies along the total angular momentum.
    pub fn accreted(&self, spin: Vector, axis: Vector, growth: f64) -> Vector {
        let (signed, total) =
            (self.signed(spin, axis), direction(add_scaled(spin, axis, self.momentum)).unwrap_or(axis));
        times(spun_up(signed, growth) * signed.signum(), total)
    }
}

/// The spin of the remnant of two holes with these `masses` and `spins`, whose orbit has the unit vector `axis`
/// (Rezzolla et al. 2008, Phys. Rev. D 78, 044002).
pub fn remnant(masses: [f64; 2], spins: [Vector; 2], axis: Vector) -> Vector {
    const S4: f64 = -0.129;
    const S5: f64 = -0.384;
    const T: [f64; 3] = [-2.686, -3.454, 2.353];
    let (heavy, light) = if masses[0] >= masses[1] { (0, 1) } else { (1, 0) };
    let q = masses[light] / masses[heavy];
    let (both, mu, scale) =
        (add_scaled(spins[heavy], spins[light], q * q), q / ((1.0 + q) * (1.0 + q)), 1.0 + q * q);
    let orbital = S4 * dot(both, both) / (scale * scale)
        + (S5 * mu + T[0] + 2.0) * dot(both, axis) / scale
        + 12f64.sqrt()
        + mu * (T[1] + mu * T[2]);
    let spin = times(1.0 / ((1.0 + q) * (1.0 + q)), add_scaled(both, axis, orbital * q));
    times((GREATEST / length(spin)).min(1.0), spin)
}

#[cfg(test)]
mod tests {
    use proptest::array::{uniform2, uniform3};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    const UP: Vector = [0.0, 0.0, 1.0];

    #[test]
    fn orbits_and_efficiencies_are_the_textbook_ones() {
        for (spin, orbit, lost) in
            [(0.0, 6.0, 0.0572), (1.0, 1.0, 0.4226), (-1.0, 9.0, 0.0377), (0.998, 1.237, 0.321)]
        {
            assert!(
                (last_orbit(spin) - orbit).abs() < 1e-3 && (efficiency(spin) - lost).abs() < 1e-4,
                "{spin}"
            );
        }
        // Bardeen: from the greatest retrograde spin to none takes sqrt(3/2) in mass, and on to the greatest sqrt(6).
        assert!(spun_up(-1.0, 1.5f64.sqrt()).abs() < 1e-12);
        assert_eq!(spun_up(0.0, 6f64.sqrt()), GREATEST);
    }

    #[test]
    fn discs_end_at_the_warp_or_where_they_fragment() {
        let warped = Episode::new(1e8, 1.0, [2.22, 1.0], 0.1);
        assert!((warped.momentum / 2.0 - 0.107).abs() < 1e-3, "{warped:?}");
        // At 10^9 solar masses the disc fragments at 35 radii, and holds 3.4 × 10^6.
        let cut = Episode::new(1e9, 1.0, [22.2, 1.0], 0.1);
        assert!(
            (cut.share - 3.42e-3).abs() < 1e-5 && (cut.momentum / cut.share - 8.36).abs() < 0.01,
            "{cut:?}"
        );
        assert_eq!(Episode::new(1e5, 0.0, [2e-3, 1.0], 0.1).share, LEAST_EPISODE);
    }

    #[test]
    fn a_light_disc_counter_aligns_and_a_heavy_one_turns_the_hole_over() {
        let (down, disc) = ([0.0, 0.0, -0.5], |momentum| Episode { share: 0.01, momentum });
        assert!((-0.5..-0.45).contains(&disc(0.1).accreted(down, UP, 1.01)[2]));
        assert!((0.5..0.55).contains(&disc(1.1).accreted(down, UP, 1.01)[2]));
        let tilted = disc(0.5).accreted([0.5, 0.0, 0.0], UP, 1.0);
        assert!((tilted[0] - 0.125f64.sqrt()).abs() < 1e-9 && (tilted[2] - tilted[0]).abs() < 1e-12);
    }

    #[test]
    fn remnants_have_the_spins_of_numerical_relativity() {
        // Scheel et al. (2009) and Hemberger et al. (2013), to the 0.01 of the fit.
        for (spin, exact) in [(0.0, 0.6865), (0.6, 0.8578), (-0.6, 0.4942)] {
            assert!((remnant([1.0; 2], [[0.0, 0.0, spin]; 2], UP)[2] - exact).abs() < 0.01, "{spin}");
        }
        assert!((remnant([1e-9, 1.0], [UP, [0.3, 0.0, 0.0]], UP)[0] - 0.3).abs() < 1e-8);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1963), ..ProptestConfig::default() })]

        #[test]
        fn no_spin_passes_the_limit(spins in uniform2(uniform3(-0.57f64..0.57)), mass in 1e-3f64..1e3, growth in 1f64..4.0) {
            let episode = Episode::new(1e7 * mass, length(spins[0]), [0.2 * mass, 1.0], 0.1);
            for spin in [remnant([1.0, mass], spins, UP), episode.accreted(spins[0], UP, growth)] {
                prop_assert!(length(spin) <= GREATEST + 1e-12);
            }
        }
    }
}
