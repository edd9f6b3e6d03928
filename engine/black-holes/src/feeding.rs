//! What passes between the holes and the gas at a step: heat, and claims to a slice.
//!
//! A hole's owner sends both to the owners of the gas. Those take them in the order of a key that is drawn from the two
//! IDs and the time, so the first claim to a particle is the same on any ranks.

use bytemuck::{Pod, Zeroable};
use orrery_math::random::{Purpose, Random};
use orrery_module::{Solver, Step, World};

use crate::parameters::Diet;
use crate::surroundings::{Parcel, Surroundings};
use crate::{Active, BlackHoles};

const SWALLOWING: Purpose = Purpose::new("swallow");

/// Gas is woken once the heat that waits for it is this share of its own.
const WAKING_SHARE: f64 = 0.2;

/// From a hole to a gas particle.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Message {
    key: u64,
    hole: u64,
    heat: f64,
    gas: u32,
    /// One if the hole wants a slice.
    claims: u32,
}

impl BlackHoles {
    /// Shares the `energy` of an `active` hole by the kernel's weights `w`, and draws what it swallows of the mass
    /// `Δm` that it has gained beyond its particle's: a slice `s` of each neighbour with the probability
    /// `(m / s) [1 - exp(-w Δm / m)]`. What that cannot supply is asked for again at its next step.
    pub(crate) fn address_gas(
        &mut self,
        (active, around): (&Active, &Surroundings),
        energy: f64,
        step: &mut Step,
        outgoing: &mut [Vec<Message>],
    ) {
        let (hole, diet) = (&mut self.holes[active.hole], self.diet);
        let edible = |parcel: &Parcel| match diet {
            _ if parcel.prey.is_claimed != 0 => 0.0,
            Diet::Nothing => 0.0,
            Diet::All => 1.0,
            Diet::Cold => f64::from(parcel.cold),
        };
        let offered: f64 = around.gas.iter().map(|(near, share)| share * edible(&near.record)).sum();
        let wanted = if offered > 0.0 { (-hole.credit).max(0.0) / offered } else { 0.0 };
        for (near, share) in &around.gas {
            let (parcel, heat) = (&near.record, share * energy);
            let slice = parcel.prey.slice(parcel.mass, self.slices);
            let expected =
                (-parcel.mass * libm::expm1(-wanted * share * edible(parcel) / parcel.mass)).min(slice);
            if heat == 0.0 && expected == 0.0 {
                continue;
            }
            hole.credit += expected;
            let mut random =
                Random::new(self.seed, SWALLOWING, [active.id, near.id], self.clock.time.to_bits());
            let (key, claims) = (random.word(), (random.uniform() * slice < expected).into());
            outgoing[near.address.rank].push(Message {
                key,
                hole: active.id,
                heat,
                gas: near.address.index,
                claims,
            });
            let is_felt = parcel.prey.heat + heat > WAKING_SHARE * parcel.mass * parcel.energy;
            if is_felt && !step.instant.is_active(parcel.bin as u8) {
                step.wakeups.push((active.place, near.address));
            }
        }
    }

    /// Takes in the messages for this rank's gas.
    pub(crate) fn receive(&mut self, mut messages: Vec<Message>) {
        messages.sort_unstable_by_key(|message| (message.gas, message.key, message.hole));
        for Message { hole, heat, gas, claims, .. } in messages {
            let prey = &mut self.prey[gas as usize];
            prey.heat += heat;
            if claims != 0 && prey.is_claimed == 0 {
                (prey.hole, prey.is_claimed) = (hole, 1);
            }
        }
    }

    /// Gives the active gas the heat that waits for it, and shortens its step to that of its new sound speed. Collective.
    pub(crate) fn heat(&mut self, world: &mut World, step: &Step, solver: &mut dyn Solver) {
        let (active, instant) = (&step.active, &step.instant);
        if !world.comm.any(active.gas.iter().any(|&gas| self.prey[gas as usize].heat > 0.0)) {
            return;
        }
        let (particles, energy, gamma) =
            (&world.particles, solver.energy(&world.particles, instant), self.gas.gamma);
        let mut energies = Vec::with_capacity(active.gas.len());
        for (&gas, &place) in active.gas.iter().zip(&active.gas_places) {
            let (gas, mass) = (gas as usize, particles.mass[active.all[place as usize] as usize]);
            let (old, heat) = (energy(gas), std::mem::take(&mut self.prey[gas].heat));
            let new = old + (heat / mass).min((self.hottest - old).max(0.0));
            energies.push(new);
            if new > old {
                let crossing = instant.scale_factor * particles.gas.support.at(gas)
                    / (gamma * (gamma - 1.0) * new).sqrt();
                self.limits
                    .push((place as usize, self.gas.courant_factor * crossing * instant.span_per_time()));
            }
        }
        drop(energy);
        solver.set_energies(world, step, &energies);
    }
}
