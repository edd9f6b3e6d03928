//! Keeping holes where they belong: unresolved dynamical friction, and repositioning.

use std::f64::consts::PI;

use bytemuck::{Pod, Zeroable};
use orrery_gravity::softened_potential;
use orrery_math::stored::{Vector, add_scaled, squared_length, times};
use orrery_module::{Services, World};
use orrery_particles::field::{BLACK_HOLES, GAS};
use orrery_particles::timeline::Instant;
use orrery_space::neighbours::{Address, Near, survey};

use crate::wells::wells;
use crate::{Active, BlackHoles};

/// Friction may take this share of a hole's speed in one step.
const MOST_BRAKING: f64 = 0.25;

/// A particle of any type but the holes'.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
struct Body {
    mass: f64,
    /// `a² dx/dt`; of gas, without its pressure.
    velocity: Vector,
    kind: u64,
}

/// The rate at which one particle of mass `m` within the `reach` of a hole of mass `M` draws that to its own velocity:
/// `2π G² m (M + m) n ln(1 + Λ²) / v³`, with `Λ = reach v² / (G (M + m))` and `n = 3 / (4π reach³)` (Damiano et al.
/// 2024, A&A 692, A81). All is physical.
fn braking(constant: f64, [hole, mass]: [f64; 2], reach: f64, squared_speed: f64) -> f64 {
    let (lambda, density) =
        (reach * squared_speed / (constant * (hole + mass)), 0.75 / (PI * reach * reach * reach));
    let cube = (squared_speed * squared_speed.sqrt()).max(f64::MIN_POSITIVE);
    2.0 * PI * constant * constant * mass * (hole + mass) * density * libm::log1p(lambda * lambda) / cube
}

/// The particles within `radius` of each of the `active` holes. Collective.
fn bodies(
    (world, instant): (&World, &Instant),
    services: &mut Services,
    active: &[Active],
    radius: impl Fn(&Active) -> f64,
) -> Vec<Vec<Near<Body>>> {
    let tree = services.attractions.iter_mut().find_map(|attraction| attraction.tree(world, instant));
    let World { comm, frame, particles, .. } = world;
    let sample = |index: usize| {
        let (kind, velocity) = (particles.kind[index], particles.velocity_at(instant, index, None));
        let body = Body { mass: particles.mass[index], velocity, kind: kind.into() };
        (kind != BLACK_HOLES)
            .then(|| (particles.id[index], particles.position_at(frame, instant, index), body))
    };
    let balls = Vec::from_iter(active.iter().map(|hole| (hole.position, radius(hole))));
    survey((comm, world.simd, frame), tree.expect("tracking needs self-gravity"), &balls, sample)
}

impl BlackHoles {
    /// Adds the friction of the collisionless particles within the softening to the gravity of the `active` holes. Collective.
    pub(crate) fn brake(
        &mut self,
        (world, instant): (&mut World, &Instant),
        services: &mut Services,
        active: &[Active],
    ) {
        let (a, reach) = (instant.scale_factor, self.softening(instant)[usize::from(BLACK_HOLES)]);
        for (hole, near) in active.iter().zip(bodies((world, instant), services, active, |_| reach)) {
            let (mass, mut pull, mut rates) = (self.holes[hole.hole].mass, [0.0; 3], 0.0);
            for Near { record, .. } in near.iter().filter(|near| near.record.kind != u64::from(GAS)) {
                let relative = times(1.0 / a, add_scaled(record.velocity, hole.velocity, -1.0));
                let rate = braking(self.constant, [mass, record.mass], a * reach, squared_length(relative));
                (pull, rates) = (add_scaled(pull, relative, rate), rates + rate);
            }
            if let Some(all) = &mut world.particles.short_range {
                all.change(hole.index, |stored| *stored = add_scaled(*stored, pull, a * a));
            }
            self.limits.push((hole.place, MOST_BRAKING / rates * instant.span_per_time()));
        }
    }

    /// Finds, for each of the `active` holes, the particle within its kernel that lies deepest, if that is deeper than
    /// the hole. The hole's own potential is left out, or its nearest neighbour would win. Collective.
    pub(crate) fn reposition(
        &mut self,
        (world, instant): (&World, &Instant),
        services: &mut Services,
        active: &[Active],
    ) {
        let softening = self.softening(instant);
        let own = softening[usize::from(BLACK_HOLES)];
        // Without gas there is no kernel, and the softening's support stands in for it.
        let radius = |hole: &Active| {
            Some(self.holes[hole.hole].radius).filter(|&radius| radius > 0.0).unwrap_or(2.8 * own)
        };
        let around = bodies((world, instant), services, active, radius);
        let addresses = active.iter().zip(&around).flat_map(|(hole, near)| {
            let own = Address { rank: world.comm.rank(), index: hole.index as u32 };
            std::iter::once(own).chain(near.iter().map(|near| near.address))
        });
        let mut found = wells((world, instant), services, &Vec::from_iter(addresses)).into_iter();
        for (hole, near) in active.iter().zip(&around) {
            let (here, mut deepest) = (found.next().unwrap_or_default(), (0.0, None));
            for (Near { record, offset, distance, .. }, well) in near.iter().zip(&mut found) {
                let pair = own.max(softening[record.kind as usize]);
                // Neither of the two counts in the potential of the other.
                let exchanged = softened_potential(record.mass, *distance, pair)
                    - softened_potential(world.particles.mass[hole.index], *distance, pair);
                let height = well.above(&here, *offset) + self.constant * exchanged;
                deepest = if height < deepest.0 { (height, Some(*offset)) } else { deepest };
            }
            self.shifts.extend(deepest.1.map(|offset| (hole.index, offset)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn friction_is_the_sum_of_two_body_deflections() {
        // An encounter at the impact parameter b changes the velocity by 2 m v / ((M + m) (1 + (b v² / (G (M + m)))²)).
        let (constant, masses, reach, speed) = (2.0, [0.3, 0.01], 1.5, 4.0);
        let ring = |step: i32| {
            let (b, width) = ((f64::from(step) + 0.5) * reach / 1e5, reach / 1e5);
            let x = b * speed * speed / (constant * 0.31);
            2.0 * PI * b * width * speed * 0.75 / (PI * reach * reach * reach) * 2.0 * 0.01
                / (0.31 * (1.0 + x * x))
        };
        let sum: f64 = (0..100_000).map(ring).sum();
        assert!((braking(constant, masses, reach, speed * speed) / sum - 1.0).abs() < 1e-6);
        assert_eq!(braking(constant, masses, reach, 0.0), 0.0);
    }
}
