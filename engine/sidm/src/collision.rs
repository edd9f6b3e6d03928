//! What happens when two particles meet.

use std::f64::consts::TAU;

use orrery_math::random::Random;
use orrery_math::stored;

use crate::table::Table;

/// The factor `(1 + (v / w)^β)^(α / β)` on a cross-section (Fischer et al. 2024, MNRAS 529, 2327).
#[derive(Clone, Copy)]
pub struct PowerLaw {
    /// `α`, the slope at high speeds.
    pub slope: f64,
    /// `β`, the sharpness of the turn.
    pub sharpness: f64,
}

/// How the cross-sections depend on the speed and the angle.
pub enum Dependence {
    /// Large angles are isotropic.
    Simple(Option<PowerLaw>),
    /// By a differential cross-section.
    Differential(Table),
}

/// The interaction. Cross-sections are per mass, and everything is physical and in code units.
pub struct Model {
    /// The factors on the total cross-section of rare scattering, and on the transfer cross-section of frequent.
    pub strengths: [f64; 2],
    /// The speed `w`.
    pub speed_scale: f64,
    pub dependence: Dependence,
    /// The share `f` of the energy in the centre-of-mass frame that a rare scattering radiates.
    pub radiated_share: f64,
    /// The factor `r` by which radiation raises the drag of frequent scattering.
    pub drag_factor: f64,
}

/// A particle in a meeting.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
pub struct Body {
    /// `a² dx/dt`.
    pub velocity: [f64; 3],
    pub mass: f64,
}

/// How much of each other two particles have passed through.
#[derive(Clone, Copy, Debug)]
pub struct Exposure {
    /// `m Λ ∫ dt / a⁴`: times `a² |dx/dt|`, the column density that is swept up.
    pub weight: f64,
    pub scale_factor: f64,
}

/// The result of a meeting.
#[derive(Clone, Copy, Debug, Default)]
pub struct Outcome {
    pub velocities: [[f64; 3]; 2],
    /// The chance of a rare scattering. Above one, the step was too long.
    pub chance: f64,
    /// The physical relative speed if there was one, else zero.
    pub speed: f64,
}

impl Model {
    /// The total cross-section of rare scattering and the transfer cross-section of frequent, at `speed`.
    pub fn cross_sections(&self, speed: f64) -> [f64; 2] {
        let ratio = speed / self.speed_scale;
        let factors = match &self.dependence {
            Dependence::Simple(None) => [1.0; 2],
            Dependence::Simple(Some(PowerLaw { slope, sharpness })) => {
                [libm::pow(1.0 + libm::pow(ratio, *sharpness), slope / sharpness); 2]
            }
            Dependence::Differential(table) => table.integrals(ratio * ratio),
        };
        [0, 1].map(|kind| self.strengths[kind] * factors[kind])
    }

    /// Turns and shortens the relative velocity `v`, and keeps the momentum.
    ///
    /// A rare scattering has the chance `P = σ m Λ v Δt`, and leaves the speed `v sqrt(1 - f)`. Frequent
    /// scattering has the drag `F = r σ_T m² Λ v² / 2` (Fischer et al. 2021, MNRAS 505, 851). With
    /// `s = σ_T m Λ v Δt` it turns `v` by `cos θ = exp(-s)`, the mean of diffusion on a sphere, and leaves the
    /// speed `v exp(-(r - 1) s)`.
    pub fn meet(&self, [one, other]: [Body; 2], exposure: Exposure, random: &mut Random) -> Outcome {
        let before: [f64; 3] = std::array::from_fn(|axis| one.velocity[axis] - other.velocity[axis]);
        let speed = stored::length(before);
        let (physical, mut relative) = (speed / exposure.scale_factor, before);
        let [chance, drag] = self.cross_sections(physical).map(|section| section * exposure.weight * speed);
        let is_scattered = random.uniform() < chance;
        if drag > 0.0 {
            let shrink = libm::exp((1.0 - self.drag_factor) * drag);
            relative = turned(relative, -libm::expm1(-drag), random.uniform()).map(|part| part * shrink);
        }
        if is_scattered {
            let ratio = physical / self.speed_scale;
            let deflection = match &self.dependence {
                Dependence::Simple(_) => 2.0 * random.uniform(),
                Dependence::Differential(table) => table.deflection(ratio * ratio, random.uniform()),
            };
            let shrink = (1.0 - self.radiated_share).sqrt();
            relative = turned(relative, deflection, random.uniform()).map(|part| part * shrink);
        }
        let after = |own: &Body, recoil: f64| {
            let share = recoil / (one.mass + other.mass);
            std::array::from_fn(|axis| own.velocity[axis] + share * (relative[axis] - before[axis]))
        };
        Outcome {
            velocities: [after(&one, other.mass), after(&other, -one.mass)],
            chance,
            speed: if is_scattered { physical } else { 0.0 },
        }
    }
}

/// `vector`, turned by the angle with `1 - cos θ = deflection`, at the share `azimuth` of a circle around it.
fn turned(vector: [f64; 3], deflection: f64, azimuth: f64) -> [f64; 3] {
    let length = stored::length(vector);
    if length == 0.0 {
        return vector;
    }
    // The mirror that takes the nearer pole to the vector takes the equator to the plane across it.
    let ([x, y, z], (sine, cosine)) = (vector.map(|part| part / length), libm::sincos(TAU * azimuth));
    let (normal, equator) = ([x, y, z + 1f64.copysign(z)], [cosine, sine, 0.0]);
    let along = (x * cosine + y * sine) / (1.0 + z.abs());
    let across = length * (deflection * (2.0 - deflection)).max(0.0).sqrt();
    std::array::from_fn(|axis| {
        (1.0 - deflection) * vector[axis] + across * (equator[axis] - along * normal[axis])
    })
}

#[cfg(test)]
mod tests {
    use orrery_math::random::Purpose;

    use super::*;

    fn model(strengths: [f64; 2], radiated_share: f64, drag_factor: f64) -> Model {
        Model {
            strengths,
            speed_scale: 1.0,
            dependence: Dependence::Simple(None),
            radiated_share,
            drag_factor,
        }
    }

    fn random(number: u64) -> Random {
        Random::new(1, Purpose::new("test"), [number, 0], 0)
    }

    #[test]
    fn meetings_keep_the_momentum_and_radiate_what_they_should() {
        for number in 0..500 {
            let mut random = random(number);
            let mut body = || Body { velocity: random.direction(), mass: 0.1 + random.uniform() };
            let (bodies, exposure) = ([body(), body()], Exposure { weight: 0.3, scale_factor: 1.0 });
            let gap = |[a, b]: [[f64; 3]; 2]| stored::length([0, 1, 2].map(|axis| a[axis] - b[axis]));
            let speed = gap(bodies.map(|body| body.velocity));
            for (model, left) in [
                (model([1e9, 2.0], 0.0, 1.0), 1.0),
                (model([1e9, 0.0], 0.36, 1.0), 0.8),
                (model([0.0, 2.0], 0.0, 1.5), libm::exp(-0.3 * speed)),
            ] {
                let after = model.meet(bodies, exposure, &mut random).velocities;
                assert!((gap(after) / speed - left).abs() < 1e-13);
                let gain =
                    |side: usize, k: usize| bodies[side].mass * (after[side][k] - bodies[side].velocity[k]);
                assert!((0..3).all(|axis| (gain(0, axis) + gain(1, axis)).abs() < 1e-15));
            }
        }
    }

    #[test]
    fn a_slight_drag_is_that_of_the_force() {
        let bodies = [[0.0, 3.0, 0.0], [0.0; 3]].map(|velocity| Body { velocity, mass: 2.0 });
        let exposure = Exposure { weight: 1e-5, scale_factor: 1.0 };
        let [found, _] = model([0.0, 0.7], 0.0, 1.0).meet(bodies, exposure, &mut random(0)).velocities;
        let kick = 0.5 * 0.7 * 1e-5 * 9.0;
        assert!(((3.0 - found[1]) / kick - 1.0).abs() < 1e-4);
        assert!((libm::hypot(found[0], found[2]) / (kick * (3.0 - kick)).sqrt() - 1.0).abs() < 1e-4);
    }

    #[test]
    fn the_power_law_is_flat_at_low_speeds_and_has_its_slope_at_high_ones() {
        let dependence = Dependence::Simple(Some(PowerLaw { slope: -4.0, sharpness: 2.0 }));
        let model = Model { dependence, speed_scale: 2.0, ..model([8.0, 0.0], 0.0, 1.0) };
        assert_eq!([0.0, 2.0, 6.0].map(|speed| model.cross_sections(speed)[0]), [8.0, 2.0, 0.08]);
    }
}
