//! What the steps have decided is carried out at the next rebuild: holes swallow, merge and are seeded.
//!
//! These events are rare, so every rank hears of all of them and picks out those of its own holes.

use std::collections::BTreeMap;

use bytemuck::{Pod, Zeroable};
use orrery_io::logs::lines;
use orrery_math::random::{Purpose, Random};
use orrery_math::stored::{Vector, add_scaled, length, times};
use orrery_module::{Removal, World};
use orrery_particles::frame::Position;
use orrery_particles::timeline::Instant;

use crate::{BlackHoles, Hole, hole_indices};

const SPINNING: Purpose = Purpose::new("spin");

/// A slice of gas on its way into a hole.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Meal {
    hole: u64,
    gas: u64,
    mass: f64,
    velocity: Vector,
}

/// A hole on its way into another.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Guest {
    id: u64,
    position: Position,
    velocity: Vector,
    mass: f64,
    hole: Hole,
}

/// Adds a `mass` at `offset` with this `velocity` to particle `index`, and keeps their centre of mass and momentum.
fn join((world, instant): (&mut World, &Instant), index: usize, mass: f64, [offset, velocity]: [Vector; 2]) {
    let World { particles, frame, .. } = world;
    particles.mass[index] += mass;
    let share = if mass > 0.0 { mass / particles.mass[index] } else { 0.0 };
    let change = times(share, add_scaled(velocity, particles.velocity_at(instant, index, None), -1.0));
    particles.velocity.set(index, add_scaled(particles.velocity.at(index), change, 1.0));
    // The stored position is that at the start of the step.
    let shift = add_scaled(times(share, offset), change, -instant.step(particles.bin[index]).drift);
    particles.position[index] = frame.drifted(particles.position[index], shift, 1.0);
}

impl BlackHoles {
    /// A hole of this `mass` in the particle `id` of the mass `dynamical`.
    pub(crate) fn new_hole(&self, id: u64, [mass, dynamical]: [f64; 2], (time, reading): (f64, f64)) -> Hole {
        let spin = times(self.seed_spin, Random::new(self.seed, SPINNING, [id, 0], 0).direction());
        Hole {
            mass,
            credit: dynamical - mass,
            spin,
            progenitors: 1.0,
            seeded_at: time,
            fed_at: reading,
            ..Hole::default()
        }
    }

    /// Collective.
    pub(crate) fn carry_out(&mut self, world: &mut World, instant: &Instant) -> Removal {
        let (mut removal, indices) = (Removal::default(), hole_indices(&world.particles));
        let own: BTreeMap<u64, usize> =
            indices.iter().map(|&index| world.particles.id[index]).zip(0..).collect();
        let (mut meals, seeds) = self.give_up_gas((world, instant), &mut removal);
        meals = world.comm.all_gather(&meals).concat();
        meals.sort_unstable_by_key(|meal| meal.gas);
        for (meal, index) in meals.iter().filter_map(|meal| Some((meal, indices[*own.get(&meal.hole)?]))) {
            let velocity = if self.ignores_momentum {
                world.particles.velocity_at(instant, index, None)
            } else {
                meal.velocity
            };
            join((world, instant), index, meal.mass, [[0.0; 3], velocity]);
        }
        self.merge((world, instant), (&indices, &own), &mut removal);
        self.holes.extend(seeds);
        removal
    }

    /// The slices that this rank's gas loses, and the holes that it becomes.
    fn give_up_gas(
        &mut self,
        (world, instant): (&mut World, &Instant),
        removal: &mut Removal,
    ) -> (Vec<Meal>, Vec<Hole>) {
        let (mut meals, mut seeds, now) =
            (Vec::new(), Vec::new(), (instant.time, self.clock.at(world, instant).reading));
        let particles = &mut world.particles;
        for gas in 0..self.prey.len() {
            let (prey, number) = (self.prey[gas], particles.gas.particle[gas]);
            let (index, mass) = (number as usize, particles.mass[number as usize]);
            if prey.seed_mass > 0.0 {
                particles.mass[index] = mass.max(self.dynamical_mass);
                let hole = self.new_hole(particles.id[index], [prey.seed_mass, particles.mass[index]], now);
                seeds.push(Hole { radius: particles.gas.support.at(gas), ..hole });
                removal.taken.push((number, mass));
                removal.seeds.push(number);
            } else if prey.is_claimed != 0 {
                let (slice, velocity) =
                    (prey.slice(mass, self.slices), particles.velocity_at(instant, index, Some(gas)));
                meals.push(Meal { hole: prey.hole, gas: particles.id[index], mass: slice, velocity });
                particles.mass[index] -= slice;
                removal.taken.push((number, slice));
                removal.gone.extend((slice == mass).then_some(number));
                self.prey[gas] =
                    crate::Prey { heat: prey.heat, slices_lost: prey.slices_lost + 1, ..Default::default() };
            }
        }
        (meals, seeds)
    }

    /// Each doomed hole joins the end of its chain of hosts, the heaviest first. Collective.
    fn merge(
        &mut self,
        (world, instant): (&mut World, &Instant),
        (indices, own): (&[usize], &BTreeMap<u64, usize>),
        removal: &mut Removal,
    ) {
        let (particles, frame) = (&world.particles, world.frame);
        let doomed = || self.holes.iter().zip(indices).filter(|(hole, _)| hole.is_doomed != 0);
        let guest = |(&hole, &index): (&Hole, &usize)| Guest {
            id: particles.id[index],
            position: particles.position_at(&frame, instant, index),
            velocity: particles.velocity_at(instant, index, None),
            mass: particles.mass[index],
            hole,
        };
        removal.gone.extend(doomed().map(|(_, &index)| index as u32));
        let mut guests = world.comm.all_gather(&Vec::from_iter(doomed().map(guest))).concat();
        if guests.is_empty() {
            return;
        }
        guests.sort_unstable_by_key(|guest| (!guest.hole.mass.to_bits(), guest.id));
        let (hosts, mut log) =
            (BTreeMap::from_iter(guests.iter().map(|guest| (guest.id, guest.hole.host))), Vec::new());
        for (order, guest) in guests.iter().enumerate() {
            let id =
                std::iter::successors(Some(guest.id), |id| hosts.get(id).copied()).last().unwrap_or(guest.id);
            let Some(&number) = own.get(&id) else { continue };
            let (index, before) = (indices[number], self.holes[number]);
            let offset =
                frame.separation(guest.position, world.particles.position_at(&frame, instant, index));
            join((world, instant), index, guest.mass, [offset, guest.velocity]);
            self.holes[number].absorb(&guest.hole, self.accretion.disc_alpha.is_some());
            let spins = [before.spin, guest.hole.spin, self.holes[number].spin].map(length);
            let place = frame.coordinates(world.particles.position_at(&frame, instant, index));
            let row =
                lines::row(&[&[instant.time, before.mass, guest.hole.mass][..], &spins, &place].concat());
            log.push((order as u64, format!("{id} {} {row}", guest.id)));
        }
        self.journal.note_mergers(log, &world.comm);
    }
}
