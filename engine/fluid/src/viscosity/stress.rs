//! The viscous stress of a plasma. Everything is physical, and in code units.

use std::array::from_fn;
use std::f64::consts::PI;

use orrery_config::Units;
use orrery_config::units::{BOLTZMANN_CGS, CHARGE_CGS, IONISED_MOLECULAR_WEIGHT, PROTON_MASS_CGS};
use orrery_math::stored::squared_length;

/// A tensor, by rows.
pub type Matrix = [[f64; 3]; 3];

/// `ln Λ` of the gas in clusters of galaxies (Sarazin 1986, Rev. Mod. Phys. 58, 1).
const COULOMB_LOGARITHM: f64 = 37.8;

/// What the collisions of protons give fully ionised, primordial gas.
#[derive(Clone, Copy, Debug)]
pub struct Collisions {
    gamma: f64,
    /// The temperature in K at unit thermal energy per mass.
    temperature: f64,
    /// The viscosity at 1 K.
    viscosity: f64,
    /// The mean free path at 1 K and unit density.
    free_path: f64,
}

impl Collisions {
    /// The units of length and mass are those of `units` over `hubble_parameter`.
    pub fn new(units: &Units, hubble_parameter: f64, gamma: f64) -> Self {
        let (length, mass) = (units.length_in_cm / hubble_parameter, units.mass_in_g / hubble_parameter);
        let (density, squared_charge) = (mass / (length * length * length), CHARGE_CGS * CHARGE_CGS);
        let area = BOLTZMANN_CGS * BOLTZMANN_CGS / (squared_charge * squared_charge * COULOMB_LOGARITHM);
        let viscosity = 0.406 * (PROTON_MASS_CGS * BOLTZMANN_CGS).sqrt() * area;
        Self {
            gamma,
            temperature: units.temperature(1.0, IONISED_MOLECULAR_WEIGHT, gamma),
            viscosity: viscosity / (density * length * units.velocity_in_cm_per_s),
            free_path: 0.25 * (27.0 / PI).sqrt() * area * PROTON_MASS_CGS / (density * length),
        }
    }

    /// The dynamic viscosity `η = 0.406 m_p^(1/2) (k T)^(5/2) / (e⁴ ln Λ)` at `temperature` in K (Spitzer 1962,
    /// Physics of Fully Ionized Gases; Braginskii 1965), in mass / (length time).
    pub fn viscosity(&self, temperature: f64) -> f64 {
        self.viscosity * temperature * temperature * temperature.sqrt()
    }

    /// `λ / c`, with the sound speed `c` and the mean free path `λ = 3^(3/2) (k T)² / (4 sqrt(π) n e⁴ ln Λ)` of
    /// `n = ρ / m_p` ions per volume (Sarazin 1986).
    fn free_time(&self, plasma: &Plasma) -> f64 {
        let per_energy = self.free_path * self.temperature * self.temperature;
        per_energy * plasma.energy * (plasma.energy / (self.gamma * (self.gamma - 1.0))).sqrt()
            / plasma.density
    }
}

/// The gas at one place.
#[derive(Clone, Copy, Debug)]
pub struct Plasma {
    pub density: f64,
    /// The thermal energy per mass.
    pub energy: f64,
    /// `∂v_β/∂x_α`, in row `α`. The Hubble flow has no shear, so it may be left out.
    pub gradient: Matrix,
    /// `B / sqrt(μ0)`.
    pub field: [f64; 3],
}

/// What the viscosity makes of a [`Plasma`].
#[derive(Clone, Copy, Debug, Default)]
pub struct Stress {
    /// The rate of strain `σ = ∇v + (∇v)ᵀ - (2/3) div v I`. Gas on a line or in a plane is still a gas in space.
    pub strain: Matrix,
    /// `η`, after saturation.
    pub coefficient: f64,
    /// Braginskii's `Δp = p_⊥ - p_∥`, after its limiter.
    pub anisotropy: f64,
    /// `Π`, whose divergence is the force per volume.
    pub tensor: Matrix,
    /// `Π : ∇v`: the heat per volume and time.
    pub heating: f64,
    /// The coefficient that would give `Π` without any limiter.
    pub effective: f64,
}

/// How the stress follows from the flow.
#[derive(Clone, Copy, Debug)]
pub struct Law {
    pub collisions: Collisions,
    /// The share of Spitzer's coefficient, unless there is a `constant` one.
    pub fraction: f64,
    pub constant: Option<f64>,
    pub saturates: bool,
    pub is_anisotropic: bool,
    pub limits_anisotropy: bool,
}

/// `a : b`.
pub fn contraction(a: &Matrix, b: &Matrix) -> f64 {
    a.as_flattened().iter().zip(b.as_flattened()).map(|(a, b)| a * b).sum()
}

/// `matrix - share I`.
fn less_diagonal(mut matrix: Matrix, share: f64) -> Matrix {
    (0..3).for_each(|axis| matrix[axis][axis] -= share);
    matrix
}

impl Law {
    /// `Π = η σ` (Sijacki & Springel 2006, MNRAS 371, 1025), or Braginskii's.
    ///
    /// Saturation divides `η` by `1 + 4.2 λ / l`, where `l = 2 c / |σ|` is the length over which the velocity
    /// changes (Sarazin 1986, Rev. Mod. Phys. 58, 1).
    pub fn stress(&self, plasma: &Plasma) -> Stress {
        let (collisions, gradient) = (&self.collisions, &plasma.gradient);
        let divergence = gradient[0][0] + gradient[1][1] + gradient[2][2];
        let symmetric = from_fn(|row| from_fn(|column| gradient[row][column] + gradient[column][row]));
        let strain = less_diagonal(symmetric, 2.0 / 3.0 * divergence);
        let squared = contraction(&strain, &strain);

        let spitzer = || self.fraction * collisions.viscosity(collisions.temperature * plasma.energy);
        let mut coefficient = self.constant.unwrap_or_else(spitzer);
        if self.saturates {
            coefficient /= 1.0 + 2.1 * collisions.free_time(plasma) * squared.sqrt();
        }
        if self.is_anisotropic {
            return self.along_field(strain, coefficient, plasma.field);
        }
        let (tensor, heating) =
            (strain.map(|row| row.map(|rate| coefficient * rate)), 0.5 * coefficient * squared);
        Stress { strain, coefficient, anisotropy: 0.0, tensor, heating, effective: coefficient }
    }

    /// `Π = Δp (b b - I / 3)`, with `Δp = η (3 b b : ∇v - div v)` and `b` the direction of the field (Braginskii
    /// 1965, Rev. Plasma Phys. 1, 205). Without a field there is no direction, and no stress.
    ///
    /// The limiter keeps `-B² / μ0 <= Δp <= B² / (2 μ0)`, beyond which the firehose and mirror instabilities
    /// scatter the ions (Kunz et al. 2012, ApJ 754, 122). The heat is the work of the limited stress.
    fn along_field(&self, strain: Matrix, coefficient: f64, field: [f64; 3]) -> Stress {
        let squared = squared_length(field);
        if squared < f64::MIN_POSITIVE {
            return Stress { strain, coefficient, ..Stress::default() };
        }
        let along: Matrix = from_fn(|row| from_fn(|column| field[row] * field[column] / squared));
        let rate = 1.5 * contraction(&along, &strain);
        let free = coefficient * rate;
        let anisotropy = if self.limits_anisotropy { free.max(-squared).min(0.5 * squared) } else { free };
        Stress {
            strain,
            coefficient,
            anisotropy,
            tensor: less_diagonal(along, 1.0 / 3.0).map(|row| row.map(|share| anisotropy * share)),
            heating: anisotropy * rate / 3.0,
            effective: if anisotropy == free { coefficient } else { anisotropy / rate },
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::array::uniform3;
    use proptest::prelude::*;

    use super::*;

    const CGS: Units = Units {
        length_in_cm: 1.0,
        mass_in_g: 1.0,
        velocity_in_cm_per_s: 1.0,
        gravitational_constant: 1.0,
        hubble_constant: 1.0,
    };

    fn law(constant: Option<f64>) -> Law {
        let collisions = Collisions::new(&CGS, 1.0, 5.0 / 3.0);
        Law {
            collisions,
            fraction: 1.0,
            constant,
            saturates: false,
            is_anisotropic: false,
            limits_anisotropy: false,
        }
    }

    /// Gas at 1e8 K with 1e-3 protons per cm³, in which `v_y` changes along x at `rate`.
    fn cluster(rate: f64) -> Plasma {
        let energy = CGS.specific_energy(1e8, IONISED_MOLECULAR_WEIGHT, 5.0 / 3.0);
        Plasma {
            density: 1.6726e-27,
            energy,
            gradient: [[0.0, rate, 0.0], [0.0; 3], [0.0; 3]],
            field: [0.0; 3],
        }
    }

    #[test]
    fn cluster_gas_has_the_published_viscosity_and_free_path() {
        // Spitzer gives 2.21e-15 T^(5/2) / ln Λ in g / (cm s), and Sarazin 23 kpc.
        let (law, plasma) = (law(None), cluster(1e-16));
        assert!((law.stress(&plasma).tensor[0][1] / 1e-16 / (2.21e5 / 37.8) - 1.0).abs() < 2e-3);
        let free_path = law.collisions.free_time(&plasma) * (10.0 / 9.0 * plasma.energy).sqrt();
        assert!((free_path / 3.085678e21 - 23.0).abs() < 0.5);
    }

    #[test]
    fn a_saturated_stress_stays_below_the_pressure() {
        let law = Law { saturates: true, ..law(None) };
        let shares = [1e-19, 1e-9, 1e-3].map(|rate| {
            let plasma = cluster(rate);
            law.stress(&plasma).tensor[0][1] / (2.0 / 3.0 * plasma.density * plasma.energy)
        });
        // η c / (2.1 sqrt(2) λ P) = 0.406 × 4 sqrt(π γ μ / 27) / (2.1 sqrt(2)).
        assert!(
            shares[0] < 1e-4 && shares[1..].iter().all(|share| (share - 0.1847).abs() < 1e-4),
            "{shares:?}"
        );
    }

    #[test]
    fn the_limiter_holds_the_anisotropy_at_the_two_thresholds() {
        let law = Law { is_anisotropic: true, limits_anisotropy: true, ..law(Some(1.0)) };
        for (stretching, anisotropy) in [(5.0, 4.5), (2.0, 4.0), (-4.0, -8.0), (-5.0, -9.0)] {
            let gradient = [[stretching, 0.0, 0.0], [0.0; 3], [0.0; 3]];
            let stress = law.stress(&Plasma { gradient, field: [-3.0, 0.0, 0.0], ..cluster(0.0) });
            assert!((stress.anisotropy - anisotropy).abs() < 1e-14);
            assert!((stress.effective * 2.0 * stretching - anisotropy).abs() < 1e-14);
        }
        assert_eq!(law.stress(&cluster(1.0)).tensor, [[0.0; 3]; 3]);
    }

    proptest! {
        #![proptest_config(crate::viscosity::seeded())]

        #[test]
        fn the_heat_is_the_work_and_neither_expansion_nor_rotation_makes_any(
            gradient in uniform3(uniform3(-1f64..1.0)),
            field in uniform3(-1f64..1.0),
            (expansion, [x, y, z]) in (-9f64..9.0, uniform3(-9f64..9.0)),
            [saturates, is_anisotropic, limits_anisotropy] in uniform3(any::<bool>()),
        ) {
            let law = Law { saturates, is_anisotropic, limits_anisotropy, ..law(Some(0.7)) };
            let plasma = Plasma { density: 1e-12, gradient, field, ..cluster(0.0) };
            let Stress { tensor, heating, effective, .. } = law.stress(&plasma);
            prop_assert!(heating >= 0.0 && (heating - contraction(&tensor, &gradient)).abs() < 1e-13);
            // The step limit rests on this bound.
            prop_assert!(heating <= 2.0 * effective * contraction(&gradient, &gradient));

            let rigid = [[expansion, z, -y], [-z, expansion, x], [y, -x, expansion]];
            let gradient = from_fn(|row| from_fn(|column| gradient[row][column] + rigid[row][column]));
            let moved = law.stress(&Plasma { gradient, ..plasma }).tensor;
            prop_assert!(moved.as_flattened().iter().zip(tensor.as_flattened()).all(|(a, b)| (a - b).abs() < 1e-12));
        }
    }
}
