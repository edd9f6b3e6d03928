//! Which holes merge (Hirschmann et al. 2014, MNRAS 442, 2304), and what they become.
//!
//! At a step, each active hole picks the heaviest of the heavier active ones that it may merge with. It joins that at the
//! next rebuild. Hosts are always heavier and not yet doomed, so every chain of them has an end.

use bytemuck::{Pod, Zeroable};
use orrery_config::Config;
use orrery_math::stored::{Vector, add_scaled, cross, direction, squared_length, times};
use orrery_module::{Services, World};
use orrery_particles::field::BLACK_HOLES;
use orrery_particles::timeline::Instant;
use orrery_space::neighbours::Address;
use orrery_space::points::{Ball, Cloud, Located, Point};

use crate::wells::wells;
use crate::{Active, BlackHoles, Hole, parameters, space, spin};

#[derive(Clone, Copy, Debug)]
pub struct Criteria {
    /// In softening lengths.
    distance: f64,
    speed: Option<f64>,
    binding: Option<f64>,
}

impl Criteria {
    pub fn new(config: &Config) -> Self {
        let limit = |parameter| Some(config.get(parameter)).filter(|&limit: &f64| limit > 0.0);
        Self {
            distance: config.get(&parameters::MERGER_DISTANCE),
            speed: limit(&parameters::MERGER_SPEED),
            binding: limit(&parameters::MERGER_BINDING),
        }
    }

    /// Whether `v ≤ f_v c_s` and `|ΔΦ| + v² ≤ f_b c_s² / 2`, in physical values.
    fn are_met(&self, squared_speed: f64, height: f64, sound_speed: f64) -> bool {
        let squared_sound = sound_speed * sound_speed;
        self.speed.is_none_or(|share| squared_speed <= share * share * squared_sound)
            && self.binding.is_none_or(|share| height.abs() + squared_speed <= 0.5 * share * squared_sound)
    }
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Suitor {
    id: u64,
    position: Point,
    velocity: Vector,
    mass: f64,
    sound_speed: f64,
    rank: u32,
    index: u32,
}

impl Suitor {
    fn weight(&self) -> (u64, u64) {
        (self.mass.to_bits(), !self.id)
    }

    fn address(&self) -> Address {
        Address { rank: self.rank as usize, index: self.index }
    }
}

impl Located for Suitor {
    fn position(&self) -> Point {
        self.position
    }

    fn id(&self) -> u64 {
        self.id
    }
}

impl BlackHoles {
    /// Dooms those of the `active` holes that merge into another. The greater of the two `sound_speeds` counts. Collective.
    pub(crate) fn choose_hosts(
        &mut self,
        (world, instant): (&World, &Instant),
        services: &mut Services,
        (active, sound_speeds): (&[Active], &[f64]),
    ) {
        let free = Vec::from_iter(
            active.iter().zip(sound_speeds).filter(|(own, _)| self.holes[own.hole].is_doomed == 0),
        );
        let suitor = |&(own, &sound_speed): &(&Active, &f64)| Suitor {
            id: own.id,
            position: world.frame.coordinates(own.position),
            velocity: own.velocity,
            mass: self.holes[own.hole].mass,
            sound_speed,
            rank: world.comm.rank() as u32,
            index: own.index as u32,
        };
        let (suitors, space) = (Vec::from_iter(free.iter().map(suitor)), space(&world.frame));
        let reach = self.criteria.distance * self.softening(instant)[usize::from(BLACK_HOLES)];
        let ball = |own: &Suitor| Ball { centre: own.position, squared_radius: reach * reach };
        let cloud = Cloud::new(space, &suitors, |_| true).complete(
            |_| suitors.iter().map(ball).collect(),
            None,
            &world.comm,
        );
        let mut pairs = Vec::new();
        for (number, own) in suitors.iter().enumerate() {
            cloud.tree.within(own.position, reach * reach, |other, squared| {
                let other = cloud.get(other);
                pairs.extend(
                    (squared < reach * reach && other.weight() > own.weight()).then_some((number, *other)),
                );
            });
        }
        if !world.comm.any(!pairs.is_empty()) {
            return;
        }
        // Later choices replace earlier ones.
        pairs.sort_unstable_by_key(|(number, host)| (*number, host.weight()));
        let addresses = Vec::from_iter(
            pairs.iter().flat_map(|(number, host)| [suitors[*number].address(), host.address()]),
        );
        let (found, a) = (wells((world, instant), services, &addresses), instant.scale_factor);
        for ((number, host), [here, there]) in pairs.iter().zip(found.as_chunks().0) {
            let own = &suitors[*number];
            let (offset, relative) = (
                space.separation(own.position, host.position),
                times(1.0 / a, add_scaled(own.velocity, host.velocity, -1.0)),
            );
            let sound_speed = own.sound_speed.max(host.sound_speed);
            if self.criteria.are_met(squared_length(relative), here.above(there, offset) / a, sound_speed) {
                let hole = &mut self.holes[free[*number].0.hole];
                (hole.is_doomed, hole.host, hole.orbit) =
                    (1, host.id, direction(cross(offset, relative)).unwrap_or_default());
            }
        }
    }
}

impl Hole {
    /// Takes in `guest`. Both first accrete what their discs hold. An orbit without a direction adds no spin.
    pub(crate) fn absorb(&mut self, guest: &Self, has_spins: bool) {
        let masses = [self.mass + std::mem::take(&mut self.disc).gain, guest.mass + guest.disc.gain];
        if has_spins {
            self.spin = spin::remnant(masses, [self.spin, guest.spin], guest.orbit);
        }
        (self.mass, self.credit) = (masses[0] + masses[1], self.credit + guest.credit);
        (self.progenitors, self.energy) = (self.progenitors + guest.progenitors, self.energy + guest.energy);
        (self.rate, self.seeded_at) = (self.rate + guest.rate, self.seeded_at.min(guest.seeded_at));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_criterion_can_forbid_a_merger_unless_it_is_off() {
        let usual = Criteria { distance: 5.0, speed: Some(0.5), binding: Some(1.0) };
        let verdicts = [(24.0, -25.0), (26.0, 0.0), (24.0, -27.0)]
            .map(|(speed, height)| usual.are_met(speed, height, 10.0));
        assert_eq!(verdicts, [true, false, false]);
        assert!(Criteria { speed: None, binding: None, ..usual }.are_met(1e9, 1e9, 0.0));
    }
}
