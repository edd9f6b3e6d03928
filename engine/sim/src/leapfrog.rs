//! Kick-drift-kick on individual, power-of-two steps (Springel 2005, MNRAS 364, 1105, section 4).

use anyhow::{Result, bail, ensure};
use orrery_math::rows::{self, GRAIN};
use orrery_module::{Kick, Module, Step, World};
use orrery_particles::activity::Selection;
use orrery_particles::timeline::highest_active_bin;
use orrery_space::neighbours::Address;
use rayon::prelude::*;

/// A run that needs a lower bin than this, 2^-44 of its length, would never end.
const LOWEST_BIN: u8 = 16;

/// The limits on every step, in time or in `ln a`.
#[derive(Clone, Copy, Debug)]
pub struct StepRules {
    pub longest: f64,
    pub shortest: f64,
    /// Whether a particle that needs less than `shortest` is given that, rather than ending the run.
    pub allow_shorter: bool,
}

impl StepRules {
    /// The bin of the major step that is under way after `step`, and the new bin of each active particle.
    pub fn choose_bins(
        &self,
        world: &World,
        modules: &[Box<dyn Module>],
        step: &Step,
    ) -> Result<(u8, Vec<u8>)> {
        let (timeline, highest) = (&world.timeline, highest_active_bin(step.instant.tick));
        let mut major_bin = world.particles.major_bin;
        if step.is_major {
            let longest = modules
                .iter()
                .map(|module| module.limit_major_step(world, step))
                .fold(self.longest, f64::min);
            major_bin = timeline.bin_for(longest.max(self.shortest));
            ensure!(
                major_bin >= LOWEST_BIN,
                "at time {}, no step may be longer than {longest:e}, with which the run would never end; check \
                 MaxSizeTimestep, MaxRMSDisplacementFac and the units of the velocities",
                step.instant.time
            );
            major_bin = major_bin.min(highest);
        }
        let mut limits = vec![f64::INFINITY; step.active.all.len()];
        modules.iter().for_each(|module| module.limit_steps(world, step, &mut limits));
        world.comm.agree(self.check(world, step, &limits))?;
        let bin = |&limit: &f64| timeline.bin_for(limit.max(self.shortest)).min(major_bin).min(highest);
        Ok((major_bin, limits.par_iter().with_min_len(8 * GRAIN).map(bin).collect()))
    }

    fn check(&self, world: &World, step: &Step, limits: &[f64]) -> Result<()> {
        let hopeless = world.timeline.span(1 << LOWEST_BIN);
        let least =
            if self.allow_shorter && self.shortest >= hopeless { 0.0 } else { self.shortest.max(hopeless) };
        let Some(place) = limits
            .par_iter()
            .with_min_len(16 * GRAIN)
            .position_first(|limit| limit.is_nan() || *limit < least)
        else {
            return Ok(());
        };
        let (limit, time) = (limits[place], step.instant.time);
        let id = world.particles.id[step.active.all[place] as usize];
        if limit.is_nan() {
            bail!(
                "at time {time}, the forces on particle {id} are not finite; check its values and the softening lengths"
            );
        } else if limit < hopeless {
            bail!(
                "at time {time}, particle {id} needs a step of {limit:e}, with which the run would never end; check its \
                 values and the units, or raise the softening lengths"
            );
        }
        bail!(
            "at time {time}, particle {id} needs a step of {limit:e}, below MinSizeTimestep = {:e}; lower that, or set \
             the flag NOSTOP_WHEN_BELOW_MINTIMESTEP",
            self.shortest
        )
    }
}

/// Adds the woken particles to the `active` ones and their `bins`. Each takes the lowest of the new
/// bins of those that woke it (Pakmor et al. 2012, MNRAS 424, 2222). Collective.
pub fn wake(
    world: &World,
    active: Selection,
    bins: Vec<u8>,
    wakeups: &[(usize, Address)],
) -> (Selection, Vec<u8>) {
    if world.gas_tree.is_none() {
        return (active, bins);
    }
    let mut calls = vec![Vec::new(); world.comm.size()];
    wakeups
        .iter()
        .for_each(|(place, sleeper)| calls[sleeper.rank].push([sleeper.index, bins[*place].into()]));
    let lowest_calls = |mut calls: Vec<[u32; 2]>| {
        calls.sort_unstable();
        calls.dedup_by_key(|[gas, _]| *gas);
        calls
    };
    let woken = lowest_calls(world.comm.exchange(calls.into_iter().map(lowest_calls).collect()).concat());
    if woken.is_empty() {
        return (active, bins);
    }
    let (mut kicked, mut new_bins) = (Selection::default(), Vec::with_capacity(bins.len() + woken.len()));
    let mut woken = woken
        .into_iter()
        .map(|[gas, bin]| (world.particles.gas.particle[gas as usize], gas as usize, bin as u8))
        .peekable();
    for place in 0..=active.all.len() {
        let next_active = active.all.get(place);
        while let Some((index, gas, bin)) =
            woken.next_if(|(index, ..)| next_active.is_none_or(|next| index < next))
        {
            kicked.push(index, Some(gas));
            new_bins.push(bin);
        }
        if let Some(&index) = next_active {
            kicked.push(index, active.gas_at(place));
            new_bins.push(bins[place]);
        }
    }
    (kicked, new_bins)
}

/// Drifts the particles of `kick` to the present, kicks them from the middle of their old step to the
/// middle of their new one, and moves them to their new bins. For a woken particle that takes back the
/// part of its last kick that lies ahead. On a major step the long-range force is kicked likewise.
pub fn drift_and_kick(world: &mut World, kick: &Kick, new_major_bin: Option<u8>) {
    let (frame, particles) = (&world.frame, &mut world.particles);
    let long_range = new_major_bin.map(|new| kick.factors(particles.major_bin, new).gravity);

    let (mut positions, mut velocities) =
        (std::mem::take(&mut particles.position), std::mem::take(&mut particles.velocity));
    let mut bins = std::mem::take(&mut particles.bin);
    let rows = (&mut positions[..], velocities.rows(), &mut bins[..]);
    rows::update(rows, &kick.particles.all, |place, (position, velocity, bin)| {
        let (index, gas) = (kick.particles.all[place] as usize, kick.particles.gas_at(place));
        *position = frame.drifted(*position, *velocity, kick.closing.step(*bin).drift);
        *velocity = particles.kicked(*velocity, index, gas, &kick.factors(*bin, kick.bins[place]));
        if let Some(factor) = long_range {
            *velocity = particles.kicked_from_afar(*velocity, index, factor);
        }
        *bin = kick.bins[place];
    });
    (particles.position, particles.velocity, particles.bin) = (positions, velocities, bins);
    particles.major_bin = new_major_bin.unwrap_or(particles.major_bin);
}
