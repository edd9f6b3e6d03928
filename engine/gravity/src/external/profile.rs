//! The analytic potentials. All are centred on the origin, and masses include the factor `G`.

use orrery_math::stored::{self, squared_length};

/// Within this share of its scale radius, a cusp no longer shortens the steps. Its force is finite there.
const CUSP_CORE: f64 = 1e-4;

/// One static potential.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Profile {
    /// `Φ = -G M / sqrt(r² + ε²)` (Plummer 1911, MNRAS 71, 460).
    PointMass { mass: f64, softening: f64 },
    /// `Φ = -G M / (r + a)` (Hernquist 1990, ApJ 356, 359).
    Hernquist { mass: f64, radius: f64 },
    /// `Φ = -G M ln(1 + r / r_s) / r`, with `M = 4π ρ_s r_s³` (Navarro, Frenk & White 1996, ApJ 462, 563).
    Nfw { mass: f64, radius: f64 },
    /// `Φ = -G M asinh(r / r_c) / r`, with `M = 4π ρ_0 r_c³`, of the density `ρ_0 (1 + r² / r_c²)^(-3/2)` (King
    /// 1972, ApJ 174, L123).
    King { mass: f64, radius: f64 },
    /// `Φ = -G M / sqrt(R² + (a + sqrt(z² + b²))²)` (Miyamoto & Nagai 1975, PASJ 27, 533).
    MiyamotoNagai { mass: f64, length: f64, height: f64 },
}

impl Profile {
    /// What it is called in messages.
    pub fn name(&self) -> &'static str {
        match self {
            Self::PointMass { .. } => "point mass",
            Self::Hernquist { .. } => "Hernquist sphere",
            Self::Nfw { .. } => "NFW halo",
            Self::King { .. } => "King sphere",
            Self::MiyamotoNagai { .. } => "Miyamoto-Nagai disc",
        }
    }

    /// The potential, in velocity². It vanishes at infinity.
    pub fn potential(&self, position: [f64; 3]) -> f64 {
        let ([x, y, z], squared) = (position, squared_length(position));
        match *self {
            Self::PointMass { mass, softening } => -mass / (squared + softening * softening).sqrt(),
            Self::Hernquist { mass, radius } => -mass / (squared.sqrt() + radius),
            Self::Nfw { mass, radius } | Self::King { mass, radius } if squared == 0.0 => -mass / radius,
            Self::King { mass, radius } => -mass * libm::asinh(squared.sqrt() / radius) / squared.sqrt(),
            Self::Nfw { mass, radius } => -mass * libm::log1p(squared.sqrt() / radius) / squared.sqrt(),
            Self::MiyamotoNagai { mass, length, height } => {
                -mass / stored::length([x, y, length + (z * z + height * height).sqrt()])
            }
        }
    }

    /// `-∇Φ`, in length / time². It is zero at the origin.
    pub fn acceleration(&self, position: [f64; 3]) -> [f64; 3] {
        if squared_length(position) == 0.0 {
            return [0.0; 3];
        }
        let [planar, vertical] = self.stiffness(position);
        [-planar * position[0], -planar * position[1], -vertical * position[2]]
    }

    /// The square of the angular frequency that the steps must resolve, in 1 / time²: that of a circular
    /// orbit, or for a disc that of small oscillations through its plane.
    pub fn squared_frequency(&self, position: [f64; 3]) -> f64 {
        let probe = match *self {
            Self::PointMass { .. } | Self::King { .. } => position,
            Self::Hernquist { radius, .. } | Self::Nfw { radius, .. } => {
                [stored::length(position).max(CUSP_CORE * radius), 0.0, 0.0]
            }
            Self::MiyamotoNagai { .. } => [stored::length(position), 0.0, 0.0],
        };
        self.stiffness(probe)[1]
    }

    /// `(∂Φ/∂R) / R` and `(∂Φ/∂z) / z`.
    fn stiffness(&self, position: [f64; 3]) -> [f64; 2] {
        let ([x, y, z], squared) = (position, squared_length(position));
        let (distance, inverse_cube) = (squared.sqrt(), |squared: f64| 1.0 / (squared * squared.sqrt()));
        match *self {
            Self::PointMass { mass, softening } => [mass * inverse_cube(squared + softening * softening); 2],
            Self::Hernquist { mass, radius } => {
                [mass / (distance * (distance + radius) * (distance + radius)); 2]
            }
            Self::Nfw { mass, radius } => {
                // The two terms of the enclosed mass cancel near the centre, where its series takes over.
                let x = distance / radius;
                let enclosed_over_square = match x < 1e-4 {
                    true => 0.5 - x * (2.0 / 3.0 - 0.75 * x),
                    false => (libm::log1p(x) - x / (1.0 + x)) / (x * x),
                };
                [mass * enclosed_over_square / (radius * radius * distance); 2]
            }
            Self::King { mass, radius } => {
                let x = distance / radius;
                let enclosed_over_cube = match x < 3e-3 {
                    true => 1.0 / 3.0 - 0.3 * x * x,
                    false => (libm::asinh(x) - x / (1.0 + x * x).sqrt()) / (x * x * x),
                };
                [mass * enclosed_over_cube / (radius * radius * radius); 2]
            }
            Self::MiyamotoNagai { mass, length, height } => {
                let thickness = (z * z + height * height).sqrt();
                let planar = mass * inverse_cube(squared_length([x, y, length + thickness]));
                [planar, planar * (1.0 + length / thickness)]
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;

    const PROFILES: [Profile; 5] = [
        Profile::PointMass { mass: 3.0, softening: 0.5 },
        Profile::Hernquist { mass: 3.0, radius: 2.0 },
        Profile::Nfw { mass: 3.0, radius: 2.0 },
        Profile::MiyamotoNagai { mass: 3.0, length: 2.0, height: 0.5 },
        Profile::King { mass: 3.0, radius: 2.0 },
    ];

    fn slope(function: impl Fn([f64; 3]) -> f64, position: [f64; 3], axis: usize) -> f64 {
        let step = 1e-4 * stored::length(position);
        let at = |shift: f64| function(std::array::from_fn(|k| position[k] + shift * f64::from(k == axis)));
        (at(step) - at(-step)) / (2.0 * step)
    }

    #[test]
    fn accelerations_are_the_slopes_of_the_potentials() {
        for profile in PROFILES {
            // Closer to the flat centre of King's sphere, the differences of the potential are lost in rounding.
            let least = if matches!(profile, Profile::King { .. }) { 3e-3 } else { 1e-4 };
            for scale in [least, 1e-2, 1.0, 100.0] {
                let position = [0.3, -0.8, 0.4].map(|part| part * scale);
                let found = profile.acceleration(position);
                for (axis, part) in found.into_iter().enumerate() {
                    let exact = -slope(|at| profile.potential(at), position, axis);
                    assert!(
                        (part / exact - 1.0).abs() < 1e-3 * (1e-4 / scale).max(1e-4),
                        "{profile:?} at {scale}"
                    );
                }
            }
        }
    }

    #[test]
    fn poissons_equation_gives_the_published_densities() {
        // At r = R = 1.
        let densities = [
            3.0 * 3.0 * 0.25 / (4.0 * PI * libm::pow(1.25, 2.5)),
            3.0 * 2.0 / (2.0 * PI * 27.0),
            3.0 / (4.0 * PI * 8.0) / (0.5 * 1.5 * 1.5),
            0.25 * 3.0 / (4.0 * PI) * (2.0 + 3.5 * 6.25) / (libm::pow(7.25, 2.5) * 0.125),
            3.0 / (4.0 * PI * 8.0) * libm::pow(1.25, -1.5),
        ];
        for (profile, density) in PROFILES.into_iter().zip(densities) {
            let outflow = |axis| slope(|at| profile.acceleration(at)[axis], [0.6, 0.8, 0.0], axis);
            let found = -(0..3).map(outflow).sum::<f64>() / (4.0 * PI);
            assert!((found / density - 1.0).abs() < 1e-6, "{profile:?}: {found}");
        }
    }

    #[test]
    fn a_particle_may_sit_at_the_centre() {
        for (profile, depth) in PROFILES.into_iter().zip([6.0, 1.5, 1.5, 1.2, 1.5]) {
            assert_eq!((profile.potential([0.0; 3]), profile.acceleration([0.0; 3])), (-depth, [0.0; 3]));
            assert!(profile.squared_frequency([0.0; 3]).is_normal());
        }
    }
}
