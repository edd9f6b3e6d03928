//! Stellar evolution: what gas and stars are made of, and what passes from the stars to the gas.
//!
//! Stars release their ejecta when the trees are rebuilt. The gas takes the mass and the elements at once, and the
//! momentum and the energy at the end of its step.

mod elements;
mod fields;
mod imf;
mod keyed;
pub mod parameters;
mod population;
mod spreading;
mod yields;

use anyhow::Result;
use bytemuck::{Pod, Zeroable};
use orrery_config::units::{HYDROGEN_MASS_FRACTION, SOLAR_MASS_CGS, YEAR_CGS};
use orrery_math::exact_sum::ExactSum;
use orrery_module::{Outline, World};
use orrery_particles::column::{Column, Table};
use orrery_particles::field::{GAS, STARS};
use orrery_particles::timeline::{END, Instant};
use orrery_space::comm::Comm;
use rayon::prelude::*;

pub use self::elements::Elements;
use self::parameters::Settings;
pub use self::population::{GIANTS, Release, SOURCES};
use crate::grains::{CLASSES, Grains};
use crate::module::Scales;

/// In s.
const GIGAYEAR: f64 = 1e9 * YEAR_CGS;

/// The population of a star particle. Times are physical, and in code units.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
struct Star {
    /// The reading of the clock at its birth.
    born_at: f64,
    /// The age up to which it has released its ejecta.
    released: f64,
    /// The mass that it has lost by that.
    lost: f64,
}

/// What a gas particle has been given since its last step, per unit of its mass.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Gain {
    /// In `a² dx/dt`.
    pub push: [f64; 3],
    pub heat: f64,
    /// The share of its mass that is new, and brings no other heat.
    pub fresh: f64,
}

/// The start of what a star sends, in code units. The masses of the entries of a composition follow.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
struct Gift {
    /// Of type II and Ia.
    supernovae: [f64; 2],
    mass: f64,
    energy: f64,
    velocity: [f64; 3],
}

impl Gift {
    fn split(words: &[f64]) -> (&Self, &[f64]) {
        let (head, rest) = words.split_at(size_of::<Self>() / size_of::<f64>());
        (&bytemuck::cast_slice(head)[0], rest)
    }
}

/// The entries of the ledger before those of the elements.
const TALLIES: usize = 3;

pub struct Enrichment {
    pub settings: Settings,
    pub grains: Option<Grains>,
    scales: Scales,
    /// For every particle, the share of each element in its mass, grains included, and then that of each class of grains.
    pub composition: Table,
    /// For every particle.
    stars: Vec<Star>,
    pub gains: Vec<Gain>,
    /// Since the start: the supernovae of type II and Ia, the returned mass, and the net production of each element.
    pub ledger: Vec<f64>,
    /// The row of `metals.txt`.
    pub row: Vec<f64>,
    background: Option<orrery_config::background::Background>,
}

impl Enrichment {
    pub fn new(Outline { config, settings: core, .. }: Outline, scales: Scales) -> Result<Option<Self>> {
        if !config.get(&parameters::ENABLED) {
            return Ok(None);
        }
        let settings = Settings::new(config)?;
        let (grains, count) = (Grains::new(config, &settings.elements)?, settings.elements.count());
        let composition = Table { width: count + grains.as_ref().map_or(0, |_| CLASSES), values: Vec::new() };
        let (stars, gains, row, background) = (Vec::new(), Vec::new(), Vec::new(), core.background.clone());
        Ok(Some(Self {
            settings,
            grains,
            scales,
            composition,
            stars,
            gains,
            ledger: vec![0.0; TALLIES + count],
            row,
            background,
        }))
    }

    /// `β` and `u_SN` of the multiphase model, the latter in erg/g.
    pub fn prompt_supernovae(&self) -> [f64; 2] {
        let (share, energy) = self.settings.population.prompt();
        [share, (1.0 - share) / share * energy / SOLAR_MASS_CGS]
    }

    /// Makes everything primordial.
    pub fn prepare(&mut self, World { particles, .. }: &World) {
        let mut primordial = vec![0.0; self.composition.width];
        primordial[self.settings.elements.helium] = 1.0 - HYDROGEN_MASS_FRACTION;
        self.composition.values = primordial.repeat(particles.len());
        (self.stars, self.gains) =
            (vec![Star::default(); particles.len()], vec![Gain::default(); particles.gas.len()]);
    }

    pub fn columns(&mut self) -> [Column<'_>; 3] {
        [
            Column::all("composition", &mut self.composition),
            Column::all("population", &mut self.stars),
            Column::gas("ejecta", &mut self.gains),
        ]
    }

    /// Notes that a copy of particle `index` becomes a star when the clock reads `now`.
    pub fn note_birth(&mut self, index: usize, now: f64) {
        self.stars[index].born_at = now;
    }

    /// What a solar mass of star `index` gives off between two `ages`.
    fn released_by(&self, index: usize, ages: [f64; 2]) -> Release {
        let ages = ages.map(|age| age * self.scales.seconds / GIGAYEAR);
        self.settings.population.release(&self.settings.elements, self.composition.row(index), ages)
    }

    /// Whether `star` has passed a milestone since its last release. All release at the end of the run.
    fn is_due(&self, star: &Star, now: f64, is_last: bool) -> bool {
        let [last, age] = [star.released, now - star.born_at].map(|age| age * self.scales.seconds / GIGAYEAR);
        let passed = |age: f64| self.settings.milestones.partition_point(|&milestone| milestone <= age);
        age > last && (is_last || age - last >= self.settings.least_step && passed(age) > passed(last))
    }

    fn gift(&self, (world, instant): (&World, &Instant), index: usize, now: f64) -> Vec<f64> {
        let (star, count) = (self.stars[index], self.settings.elements.count());
        let (release, mass) = (
            self.released_by(index, [star.released, now - star.born_at]),
            world.particles.mass[index] + star.lost,
        );
        let head = Gift {
            supernovae: release.supernovae.map(|number| number * mass * self.scales.solar_masses),
            mass: mass * release.sum(count),
            energy: mass * release.energy / (SOLAR_MASS_CGS * self.scales.energy),
            velocity: world.particles.velocity_at(instant, index, None),
        };
        let entries = (0..count)
            .map(|place| release.sum(place))
            .chain(self.grains.iter().flat_map(|grains| grains.condensed(&release)));
        bytemuck::cast_slice(&[head]).iter().copied().chain(entries.map(|entry| mass * entry)).collect()
    }

    /// Lets the stars that are due when the clock reads `now` feed the gas. `is_free` tells gas in a wind. Collective.
    pub fn release(
        &mut self,
        world: &mut World,
        instant: &Instant,
        now: f64,
        is_free: impl Fn(usize) -> bool,
    ) {
        let is_due = |&index: &usize| {
            world.particles.kind[index] == STARS && self.is_due(&self.stars[index], now, instant.tick == END)
        };
        let due = Vec::from_iter((0..world.particles.len()).filter(is_due));
        if !world.comm.any(!due.is_empty()) {
            return;
        }
        let gifts: Vec<_> =
            due.into_par_iter().map(|index| (index, self.gift((world, instant), index, now))).collect();
        let spreading = self.settings.spreading;
        let Some(delivery) =
            spreading.deliver((world, instant), &gifts, |gas| !(spreading.spares_winds && is_free(gas)))
        else {
            return;
        };

        let (World { particles, comm, .. }, mut sums) = (world, vec![ExactSum::default(); self.ledger.len()]);
        for (index, words) in &gifts {
            let ((gift, entries), star) = (Gift::split(words), &mut self.stars[*index]);
            (star.released, star.lost) = (now - star.born_at, star.lost + gift.mass);
            particles.mass[*index] -= gift.mass;
            let made = entries
                .iter()
                .zip(self.composition.row(*index))
                .map(|(entry, share)| entry - share * gift.mass);
            sums.iter_mut()
                .zip(gift.supernovae.into_iter().chain([gift.mass]).chain(made))
                .for_each(|(sum, term)| sum.add(term));
        }
        comm.sum_exact(&mut sums);
        self.ledger.iter_mut().zip(sums).for_each(|(entry, sum)| *entry += sum.value());

        delivery.for_each(|gas, share, words| {
            let ((gift, entries), index) = (Gift::split(words), particles.gas.particle[gas] as usize);
            let (old, gain, row) =
                (particles.mass[index], &mut self.gains[gas], self.composition.row_mut(index));
            if let Some(grains) = &self.grains {
                grains.destroy(
                    row,
                    share * (gift.supernovae[0] + gift.supernovae[1]),
                    old * self.scales.solar_masses,
                );
            }
            particles.mass[index] += share * gift.mass;
            let (kept, taken) = (old / particles.mass[index], share / particles.mass[index]);
            row.iter_mut().zip(entries).for_each(|(own, entry)| *own = kept * *own + taken * entry);
            let velocity = particles.velocity_at(instant, index, Some(gas));
            gain.push = std::array::from_fn(|axis| {
                kept * gain.push[axis] + taken * gift.mass * (gift.velocity[axis] - velocity[axis])
            });
            gain.heat = kept * gain.heat + taken * gift.energy;
            gain.fresh = kept * gain.fresh + taken * gift.mass;
        });
    }

    /// Counts the elements in what black holes have `taken` against their production. Collective.
    pub fn write_off(&mut self, taken: &[(u32, f64)], comm: &Comm) {
        let mut sums = vec![ExactSum::default(); self.settings.elements.count()];
        for &(index, mass) in taken {
            sums.iter_mut()
                .zip(self.composition.row(index as usize))
                .for_each(|(sum, share)| sum.add(mass * share));
        }
        comm.sum_exact(&mut sums);
        self.ledger[TALLIES..].iter_mut().zip(sums).for_each(|(entry, sum)| *entry -= sum.value());
    }

    /// Makes the row of `metals.txt`. Collective.
    pub fn take_stock(&mut self, World { particles, comm, .. }: &World, time: f64) {
        let count = self.settings.elements.count();
        // The mass of all baryons and of the grains, and each element in the gas and in the stars.
        let mut sums = vec![ExactSum::default(); 2 + 2 * count];
        for index in (0..particles.len()).filter(|&index| [GAS, STARS].contains(&particles.kind[index])) {
            let (mass, is_star) = (particles.mass[index], particles.kind[index] == STARS);
            let (elements, grains) = self.composition.row(index).split_at(count);
            sums[0].add(mass);
            grains.iter().filter(|_| !is_star).for_each(|share| sums[1].add(mass * share));
            let present = (0..).zip(elements).filter(|(_, share)| **share != 0.0);
            present.for_each(|(place, share): (usize, _)| {
                sums[2 + 2 * place + usize::from(is_star)].add(mass * share)
            });
        }
        comm.sum_exact(&mut sums);
        let of_element = |place: usize| {
            [sums[2 + 2 * place].value(), sums[3 + 2 * place].value(), self.ledger[TALLIES + place]]
        };
        let head = [&[time], &self.ledger[..TALLIES], &[sums[0].value(), sums[1].value()]].concat();
        self.row = head.into_iter().chain((0..count).flat_map(of_element)).collect();
    }
}
