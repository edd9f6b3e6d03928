//! The conductivity of one particle: its size, and how it depends on the direction of a neighbour.
//!
//! The heat flux is `-K ∇u` with `K = κ⊥ I + (κ∥ - κ⊥) b b` (Braginskii 1965, Rev. Plasma Phys. 1, 205), where
//! each `κ` is a conductivity over the specific heat. A sum over pairs that weighs the direction `n` by `n·K̃·n`
//! tends to diffusion with `(2 K̃ + tr K̃ I) / (d + 2)` in `d` dimensions, so the pairs are given
//! `K̃ = ((d + 2) K - tr K I) / 2` (Petkova & Springel 2009, MNRAS 396, 1383). Isotropisation then makes that
//! `α K̃ + (1 - α) tr K̃ I / d` (Arth et al. 2014, arXiv:1412.6533). Traces run over the `d` axes in use.

use orrery_math::stored;
use orrery_math::vector::Vec3;

use super::parameters::{AngleRule, Anisotropy, Gyration, Model, Settings};
use super::plasma::Plasma;

/// At a smaller `cos² θ`, the rules that check the angle take the gradient to lie across the field.
const LEAST_ALIGNMENT: f64 = 0.2;

/// The physical state of a gas particle, in code units.
#[derive(Clone, Copy, Debug, Default)]
pub struct Local {
    pub energy: f64,
    pub density: f64,
    /// The gradient of `energy`, if the law [needs it](Law::needs_gradient).
    pub gradient: [f64; 3],
    /// `B / √μ0`.
    pub field: [f64; 3],
}

/// `n·K̃·n = size (base + (n·axis)²)`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tensor {
    /// `κ∥`, in mass / (length time).
    pub size: f64,
    pub base: f64,
    pub axis: [f64; 3],
}

impl Tensor {
    fn isotropic(size: f64) -> Self {
        Self { size, base: 1.0, axis: [0.0; 3] }
    }
}

/// What gives a particle its tensor.
pub struct Law {
    pub settings: Settings,
    pub plasma: Plasma,
    pub dimensions: usize,
}

impl Law {
    pub fn needs_gradient(&self) -> bool {
        self.settings.saturates || self.settings.anisotropy.is_some_and(|along| along.angle_rule.is_some())
    }

    /// `κ∥` before anything has lowered it.
    pub fn greatest_size(&self, energy: f64, density: f64) -> f64 {
        match self.settings.model {
            Model::Spitzer => self.settings.coefficient * self.plasma.conductivity(energy, density),
            Model::Constant => self.settings.coefficient,
        }
    }

    /// Gas without a field conducts isotropically.
    pub fn tensor(&self, gas: &Local) -> Tensor {
        let (mut size, slope) = (self.greatest_size(gas.energy, gas.density), stored::length(gas.gradient));
        if self.settings.saturates {
            size *= self.plasma.saturation(gas.energy, gas.density, slope);
        }
        let Some(anisotropy) = &self.settings.anisotropy else { return Tensor::isotropic(size) };
        let field = anisotropy.direction.unwrap_or(gas.field);
        let strength = stored::length(field);
        if strength == 0.0 {
            return Tensor::isotropic(size);
        }
        let along = field.map(|part| part / strength);
        let cosine = if slope > 0.0 { Vec3::from(along).dot(gas.gradient.into()).abs() / slope } else { 1.0 };
        let is_across = cosine * cosine <= LEAST_ALIGNMENT;
        match anisotropy.angle_rule {
            Some(AngleRule::Projected) => return Tensor::isotropic(size * cosine),
            Some(AngleRule::IsotropicAcross) if is_across => return Tensor::isotropic(size),
            Some(AngleRule::InsulatingAcross) if is_across => return Tensor::isotropic(0.0),
            _ => {}
        }
        let across = self.perpendicular_share(anisotropy, gas, strength);
        let trace = (1.0 - across) * along[..self.dimensions].iter().map(|part| part * part).sum::<f64>();
        Tensor {
            size,
            base: across + trace * (1.0 - anisotropy.stretch) / self.dimensions as f64,
            axis: along.map(|part| part * (anisotropy.stretch * (1.0 - across)).sqrt()),
        }
    }

    /// `κ⊥ / κ∥`.
    fn perpendicular_share(&self, anisotropy: &Anisotropy, gas: &Local, strength: f64) -> f64 {
        let Some(gyration) = anisotropy.gyration else { return anisotropy.perpendicular_share };
        let turns = self.plasma.gyration(gas.energy, gas.density, strength);
        let hindrance = if gyration == Gyration::Quadratic { turns * turns } else { turns };
        anisotropy.perpendicular_share.max(1.0 / (1.0 + hindrance))
    }
}

#[cfg(test)]
mod tests {
    use proptest::array::uniform3;
    use proptest::prelude::*;

    use super::*;
    use crate::conduction::testing::{law, seeded};

    const ALONG_X: &str = "CONDUCTION_INCLUDEMAGNETIC conduction.anisotropic.direction=[1,0,0]";

    /// Directions whose moments up to the fourth are those of the sphere in each dimension.
    fn design(dimensions: usize) -> Vec<[f64; 3]> {
        let golden = 0.5 * (1.0 + 5f64.sqrt());
        let corner = |k: usize| {
            let parts = [0.0, if k < 3 { 1.0 } else { -1.0 }, golden];
            std::array::from_fn(|axis| parts[(axis + k) % 3] / (1.0 + golden * golden).sqrt())
        };
        match dimensions {
            1 => vec![[1.0, 0.0, 0.0]],
            2 => vec![[1.0, 0.0, 0.0], [0.5, 0.75f64.sqrt(), 0.0], [-0.5, 0.75f64.sqrt(), 0.0]],
            _ => (0..6).map(corner).collect(),
        }
    }

    fn weight(tensor: &Tensor, direction: [f64; 3]) -> f64 {
        let along = Vec3::from(direction).dot(tensor.axis.into());
        tensor.size * (tensor.base + along * along)
    }

    /// The conductivity that a sum over pairs has along `axis`.
    fn effective(tensor: &Tensor, dimensions: usize, axis: usize) -> f64 {
        let design = design(dimensions);
        let sum: f64 = design.iter().map(|&n| weight(tensor, n) * n[axis] * n[axis]).sum();
        dimensions as f64 * sum / design.len() as f64
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn the_pairs_conduct_as_braginskiis_tensor_in_any_dimension(
            field in uniform3(-1f64..1.0),
            dimensions in 1usize..=3,
            across in 0f64..1.0,
        ) {
            let options = format!("MAGNETIC CONDUCTION_INCLUDEMAGNETIC conduction.anisotropic.perpendicular_share={across}");
            let tensor = law(&options, dimensions).tensor(&Local { field, ..Local::default() });
            for (axis, part) in field.into_iter().enumerate().take(dimensions) {
                let exact = across + (1.0 - across) * part * part / stored::squared_length(field);
                prop_assert!((effective(&tensor, dimensions, axis) - exact).abs() < 1e-12);
            }
        }
    }

    #[test]
    fn isotropisation_keeps_the_trace_and_ends_the_negative_weights() {
        for (option, dimensions, along, across) in [
            ("CONDUCTION_INCLUDEMAGNETIC_ISOTROPISED", 3, 0.6, 0.2),
            ("conduction.anisotropic.alpha=0.4", 3, 0.6, 0.2),
            ("CONDUCTION_INCLUDEMAGNETIC_ISOTROPISED", 2, 0.75, 0.25),
            ("conduction.anisotropic.alpha=0", 2, 0.5, 0.5),
        ] {
            let tensor = law(&format!("{ALONG_X} {option}"), dimensions).tensor(&Local::default());
            let found = [0, 1].map(|axis| effective(&tensor, dimensions, axis));
            assert!((found[0] - along).abs() + (found[1] - across).abs() < 1e-12, "{option}: {found:?}");
            assert!(weight(&tensor, [0.0, 1.0, 0.0]) >= 0.0, "{option}");
        }
        assert_eq!(weight(&law(ALONG_X, 3).tensor(&Local::default()), [0.0, 1.0, 0.0]), -0.5);
    }

    #[test]
    fn the_angle_to_the_gradient_decides_as_asked() {
        for (flags, gradient, expected) in [
            ("EASY", [-3.0, 4.0, 0.0], [0.6, 0.6]),
            ("CHECK_ANGLE", [1.0, 1.9, 0.0], [1.0, 0.0]),
            ("CHECK_ANGLE", [1.0, 2.1, 0.0], [1.0, 1.0]),
            ("CHECK_ANGLE CHECK_ANGLE_NOCOND", [1.0, 2.1, 0.0], [0.0, 0.0]),
            ("CHECK_ANGLE CHECK_ANGLE_NOCOND", [0.0; 3], [1.0, 0.0]),
        ] {
            let options = flags
                .split(' ')
                .fold(ALONG_X.to_string(), |all, flag| all + " CONDUCTION_INCLUDEMAGNETIC_" + flag);
            let tensor = law(&options, 3).tensor(&Local { gradient, ..Local::default() });
            assert!(
                (0..2).all(|axis| (effective(&tensor, 3, axis) - expected[axis]).abs() < 1e-12),
                "{flags}"
            );
        }
    }

    #[test]
    fn gyration_hinders_the_heat_across_the_field_and_no_field_leaves_it_isotropic() {
        let magnetic = "MAGNETIC CONDUCTION_INCLUDEMAGNETIC";
        let linear = format!("{magnetic} CONDUCTION_INCLUDEMAGNETIC_PERPENDICULAR");
        let three_turns = 3.0 / law(magnetic, 3).plasma.gyration(1e6, 1e-6, 1.0);
        for (options, strength, expected) in [
            (linear.clone(), three_turns, 0.25),
            (format!("{linear} CONDUCTION_INCLUDEMAGNETIC_PERPENDICULAR_QUADRATIC"), three_turns, 0.1),
            (format!("{linear} conduction.anisotropic.perpendicular_share=0.3"), three_turns, 0.3),
            (magnetic.into(), 0.0, 1.0),
        ] {
            let gas = Local { energy: 1e6, density: 1e-6, field: [strength, 0.0, 0.0], ..Local::default() };
            assert!((effective(&law(&options, 3).tensor(&gas), 3, 1) - expected).abs() < 1e-12, "{options}");
        }
    }
}
