//! The step limit: `σ m Λ v Δt` stays small at the relative speed of every neighbour.

use crate::collision::Model;

/// How fast particles interact, in steps per unit of column density.
pub struct Pace {
    /// The inverses of the greatest chance of a rare scattering, and of the greatest relative drag.
    factors: [f64; 2],
    /// The speed at which it is greatest. Of any neighbours, the nearest on either side of that set the step.
    pub peak: f64,
}

impl Pace {
    /// `limits` are the greatest chance and the greatest relative drag of a pair in one step.
    pub fn new(model: &Model, limits: [f64; 2]) -> Self {
        let pace = Self { factors: [1.0 / limits[0], model.drag_factor / limits[1]], peak: 0.0 };
        let speeds = (-160..=160).map(|step| model.speed_scale * libm::exp2(0.25 * f64::from(step)));
        let peak = speeds.max_by(|&a, &b| pace.at(model, a).total_cmp(&pace.at(model, b)));
        Self { peak: peak.unwrap_or_default(), ..pace }
    }

    /// The steps per unit of time and of density that a pair needs at the relative `speed`.
    pub fn at(&self, model: &Model, speed: f64) -> f64 {
        let [rare, frequent] = model.cross_sections(speed);
        speed * (rare * self.factors[0]).max(frequent * self.factors[1])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::collision::{Dependence, PowerLaw};

    #[test]
    fn a_cross_section_that_falls_as_the_square_has_its_peak_at_the_turn() {
        let dependence = Dependence::Simple(Some(PowerLaw { slope: -2.0, sharpness: 2.0 }));
        let model = Model {
            strengths: [1.0, 0.0],
            speed_scale: 3.0,
            dependence,
            radiated_share: 0.0,
            drag_factor: 1.0,
        };
        let pace = Pace::new(&model, [0.1; 2]);
        assert_eq!(pace.peak, 3.0);
        assert!((pace.at(&model, 1.0) - 9.0).abs() < 1e-9);
    }
}
