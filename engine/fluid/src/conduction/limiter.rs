//! Keeping anisotropic conduction from making new extremes, by flux-corrected transport (Zalesak 1979, J. Comput.
//! Phys. 31, 335) in several passes.
//!
//! The solution without the negative conductances is monotone, but leaks a fifth of the conductivity across the
//! field. The one with them hardly leaks, but overshoots at a sharp jump. They differ by a flux in each pair,
//! and of that as much is added to the first as leaves every particle between the extremes that it and its
//! neighbours have before the step and in the monotone solution. Both particles of a pair book the same amount.

use super::implicit::{Solution, System, per_row};

/// What is left of the fluxes after this many passes is dropped.
const PASSES: usize = 64;

/// The share of its room that a particle may fill in one pass. The rest is for rounding in single precision.
const FILLING: f64 = 1.0 - 1e-6;

/// The sums of a particle over the fluxes of its pairs.
#[derive(Clone, Copy, Default)]
struct Tally {
    /// What has just been let in, and out.
    passed: [f64; 2],
    /// What still waits to go in, and out.
    waiting: [f64; 2],
}

/// Adds `flux` to the inward or the outward one of `sums`.
#[inline(always)]
fn book([inward, outward]: [f64; 2], flux: f32) -> [f64; 2] {
    [inward + f64::from(flux.max(0.0)), outward - f64::from(flux.min(0.0))]
}

impl System<'_> {
    /// The energies of `monotone`, brought as near to those of `accurate` as the bounds allow. The conductances
    /// are overwritten with the fluxes. Collective.
    pub fn limited(mut self, monotone: Solution, accurate: &Solution) -> Vec<f64> {
        let (Solution { values, mut energies }, count) = (monotone, self.old.len());
        let bounds = self.conductances.sweep(
            &mut per_row(count, |row| [self.old[row].min(energies[row]), self.old[row].max(energies[row])]),
            |own| own,
            #[inline(always)]
            |[least, most]: [f64; 2], _, _, [low, high]| [least.min(low), most.max(high)],
        );
        let mut waiting = self.conductances.sweep(
            &mut per_row(count, |row| [values[row], accurate.values[row]]),
            |_| [0.0; 2],
            #[inline(always)]
            |sums, weight, own, other| {
                let (all, positive) = (f64::from(*weight), f64::from(weight.max(0.0)));
                *weight = (all * (other[1] - own[1]) - positive * (other[0] - own[0])) as f32;
                book(sums, *weight)
            },
        );
        for _ in 0..PASSES {
            let mut shares = per_row(count, |row| {
                let ([least, most], energy) = (bounds[row], energies[row]);
                let rooms = [most - energy, energy - least]
                    .map(|room| FILLING * self.capacities[row] * room.max(0.0));
                [0, 1].map(|way| {
                    if waiting[row][way] > rooms[way] { (rooms[way] / waiting[row][way]) as f32 } else { 1.0 }
                })
            });
            let tallies = self.conductances.sweep(
                &mut shares,
                |_| Tally::default(),
                #[inline(always)]
                |Tally { passed, waiting }, flux, own: [f32; 2], other| {
                    let amount =
                        *flux * if *flux > 0.0 { own[0].min(other[1]) } else { own[1].min(other[0]) };
                    *flux -= amount;
                    Tally { passed: book(passed, amount), waiting: book(waiting, *flux) }
                },
            );
            let gain = |row: usize| tallies[row].passed[0] - tallies[row].passed[1];
            energies = per_row(count, |row| energies[row] + gain(row) / self.capacities[row]);
            waiting = per_row(count, |row| tallies[row].waiting);
            let has_moved = |row: usize| {
                self.matters(row, tallies[row].passed[0] + tallies[row].passed[1], energies[row])
            };
            if !self.comm.any((0..count).any(has_moved)) {
                break;
            }
        }
        energies
    }
}
