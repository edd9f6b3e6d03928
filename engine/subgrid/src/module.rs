//! Cooling, and the star formation that builds on it, as a module of the step loop.
//!
//! At the end of its step, a gas particle either cools over the time since it last did so, or, above the threshold,
//! relaxes towards the effective equation of state.

use anyhow::{Context, Result};
use bytemuck::{Pod, Zeroable};
use orrery_config::units::{SOLAR_MASS_CGS, YEAR_CGS};
use orrery_math::exact_sum::{self, ExactSum};
use orrery_math::random::Random;
use orrery_math::rows::{self, GRAIN};
use orrery_module::{
    Birth, Citation, Kick, Made, Module, Observed, Outline, Provider, Solver, Start, Step, World, literature,
};
use orrery_particles::column::Column;
use orrery_particles::field::{self, Field, GAS, KINDS, STARS};
use orrery_particles::timeline::Instant;
use orrery_space::comm::Reduction;
use orrery_space::domain::Layout;
use rayon::prelude::*;

use crate::cooling::{self, MASS_PER_HYDROGEN, Plasma, Radiation};
use crate::stars::{self, Formation, LAUNCHING, Lineage, Medium, Nursery};

/// The entry of cooling and star formation in the list of modules.
pub const PROVIDER: Provider = Provider {
    declarations: &[cooling::parameters::DECLARATIONS, stars::parameters::DECLARATIONS],
    features: &[
        cooling::parameters::FEATURE,
        stars::parameters::STAR_FORMATION,
        stars::parameters::GALACTIC_WINDS,
    ],
    make: Subgrid::make,
};

/// Cooling a particle costs about as much as sharing out this many between threads.
const TASK: usize = 16;

/// What every gas particle carries.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
struct Thermal {
    /// The reading of the [`Clock`] when it last cooled.
    cooled_at: f64,
    /// Its free electrons per hydrogen nucleus then.
    electrons: f64,
}

/// The physical time since the run began, in code units.
#[derive(Clone, Copy, Debug, Default)]
struct Clock {
    reading: f64,
    /// The time, or scale factor, of that reading.
    time: f64,
}

impl Clock {
    /// The clock at a later `instant`.
    fn at(self, world: &World, instant: &Instant) -> Self {
        let from = world.timeline.tick(self.time).min(instant.tick);
        let factors = world.timeline.factors(from, instant.tick);
        // `∫ dt` from `∫ dt / a` and `∫ dt / a²`, which is exact to the square of the step in `ln a`.
        let passed =
            if from < instant.tick { factors.gravity * factors.gravity / factors.drift } else { 0.0 };
        Self { reading: self.reading + passed, time: instant.time }
    }
}

/// The code units in cgs, with the Hubble parameter.
#[derive(Clone, Copy, Debug)]
struct Scales {
    seconds: f64,
    /// In hydrogen nuclei per cm³.
    density: f64,
    energy: f64,
    /// A mass per time, in solar masses a year.
    formation_rate: f64,
}

/// What became of one active particle.
#[derive(Clone, Copy, Default)]
struct Outcome {
    energy: f64,
    thermal: Thermal,
    nursery: Nursery,
    pace: f64,
    /// The mass that should have become stars since its last step.
    expected: f64,
    /// What its launch adds to `a² dx/dt`.
    push: Option<[f64; 3]>,
    /// Its longest step in a wind, in physical time.
    limit: Option<f64>,
}

/// The sums behind a row of `sfr.txt`.
#[derive(Default)]
struct Census {
    /// `Σ m pace` over this rank's gas.
    rate: ExactSum,
    /// The mass that this rank has spawned in this step.
    spawned: ExactSum,
    row: [f64; 5],
}

struct Subgrid {
    cooling: cooling::parameters::Settings,
    gas: orrery_fluid::gas::parameters::Settings,
    formation: Option<Formation>,
    scales: Scales,
    /// `H0`, which stands in for `H` without expansion.
    hubble_constant: f64,
    clock: Clock,
    thermal: Vec<Thermal>,
    /// Both are empty without star formation. The times of birth have an entry for every particle.
    nurseries: Vec<Nursery>,
    birth_times: Vec<f64>,
    census: Census,
    /// The step limits of the winds in this step, each with its place among the active particles.
    in_wind: Vec<(u32, f64)>,
    /// The pushes of those that are launched, each with the particle's index.
    launched: Vec<(u32, [f64; 3])>,
}

impl Subgrid {
    fn make(outline: Outline) -> Made {
        let Outline { config, settings: core, totals } = outline;
        if !config.get(&cooling::parameters::ENABLED) || totals[usize::from(GAS)] == 0 {
            return Ok(None);
        }
        let (units, h) = (core.units, core.hubble_parameter());
        let (length, mass, speed) = (units.length_in_cm / h, units.mass_in_g / h, units.velocity_in_cm_per_s);
        let scales = Scales {
            seconds: length / speed,
            density: mass / (length * length * length * MASS_PER_HYDROGEN),
            energy: speed * speed,
            formation_rate: (mass / SOLAR_MASS_CGS) / (length / speed / YEAR_CGS),
        };
        let gas = orrery_fluid::gas::parameters::Settings::new(config, &core.region, &units)?;
        let (thermal, nurseries, birth_times, census, in_wind, launched) = Default::default();
        Ok(Some(Box::new(Self {
            cooling: cooling::parameters::Settings::new(config, core.background.is_some())?,
            gas,
            formation: Formation::new(outline, gas.gamma, scales.seconds)?,
            scales,
            hubble_constant: units.hubble_constant,
            clock: Clock { reading: 0.0, time: core.time.begin },
            thermal,
            nurseries,
            birth_times,
            census,
            in_wind,
            launched,
        })))
    }

    fn radiation(&self, instant: &Instant) -> Radiation {
        let redshift =
            (instant.hubble_rate > 0.0).then(|| 1.0 / instant.scale_factor - 1.0).or(self.cooling.redshift);
        Radiation {
            ultraviolet: redshift.map(|redshift| self.cooling.ultraviolet.at(redshift)).unwrap_or_default(),
            expansion: redshift.map_or(0.0, |redshift| 1.0 + redshift),
            gamma: self.gas.gamma,
        }
    }

    /// Hydrogen nuclei per cm³ for a comoving `density`.
    fn nuclei(&self, instant: &Instant, density: f64) -> f64 {
        density * self.scales.density / (instant.scale_factor * instant.scale_factor * instant.scale_factor)
    }

    /// Brings the active particle `gas`, which has this `energy`, up to the clock.
    fn advance(
        &self,
        (world, instant, radiation): (&World, &Instant, &Radiation),
        gas: usize,
        energy: f64,
    ) -> Outcome {
        let (particles, Thermal { cooled_at, electrons }) = (&world.particles, self.thermal[gas]);
        let (time, density) =
            (self.clock.reading - cooled_at, self.nuclei(instant, particles.gas.density[gas]));
        let thermal = Thermal { cooled_at: self.clock.reading, electrons };
        let mut outcome =
            Outcome { energy: energy.max(self.gas.min_specific_energy), thermal, ..Outcome::default() };
        let mut medium = None;
        if let Some(formation) = &self.formation {
            self.follow_stars(formation, (world, instant), (gas, time, density), &mut outcome);
            let is_dense =
                density >= formation.model.threshold && particles.gas.density[gas] >= formation.least_density;
            medium = is_dense.then(|| formation.model.medium(radiation, density)).flatten();
        }
        let (was_free, seconds) =
            (self.nurseries.get(gas).is_some_and(|old| old.delay > 0.0), time * self.scales.seconds);
        let is_adiabatic =
            self.formation.and_then(|formation| formation.winds).is_some_and(|winds| winds.is_adiabatic);
        match medium.filter(|_| !was_free) {
            Some(Medium { energy, relaxation, pace }) => {
                let effective = energy / self.scales.energy;
                outcome.energy = effective + (outcome.energy - effective) * libm::exp(-relaxation * seconds);
                outcome.pace = if outcome.nursery.delay > 0.0 { 0.0 } else { pace * self.scales.seconds };
            }
            None if was_free && is_adiabatic || seconds == 0.0 => {}
            None => {
                let plasma =
                    radiation.cooled(density, outcome.energy * self.scales.energy, electrons, seconds);
                outcome.energy = (plasma.energy / self.scales.energy).max(self.gas.min_specific_energy);
                outcome.thermal.electrons = plasma.electrons;
            }
        }
        outcome
    }

    /// Books the `time` since the last step at the pace of that step, and lets the particle join or leave a wind.
    fn follow_stars(
        &self,
        formation: &Formation,
        (world, instant): (&World, &Instant),
        (gas, time, density): (usize, f64, f64),
        outcome: &mut Outcome,
    ) {
        let (particles, Nursery { depth, delay }) = (&world.particles, self.nurseries[gas]);
        let (index, gained) = (particles.gas.particle[gas] as usize, particles.gas.pace(gas) * time);
        outcome.nursery.depth = depth + gained;
        outcome.expected = -particles.mass[index] * libm::expm1(-gained);
        let Some(winds) = &formation.winds else { return };
        if delay > time && density >= winds.recoupling_density {
            outcome.nursery.delay = delay - time;
        }
        if gained > 0.0 {
            let mut random = Random::new(
                formation.seed,
                LAUNCHING,
                [particles.id[index], 0],
                self.clock.reading.to_bits(),
            );
            if random.uniform() < -libm::expm1(-winds.loading * gained) {
                let velocity = particles.velocity_at(instant, index, Some(gas));
                let push = winds.push(&mut random, particles.gravity(index), velocity);
                let hubble_rate =
                    if instant.hubble_rate > 0.0 { instant.hubble_rate } else { self.hubble_constant };
                outcome.push = Some(push.map(|part| part * instant.scale_factor));
                outcome.nursery.delay = winds.free_time / hubble_rate;
            }
        }
        if delay > 0.0 || outcome.push.is_some() {
            let density = if outcome.nursery.delay > 0.0 { density } else { 0.0 };
            let crossing = winds.crossing_time(instant.scale_factor * particles.gas.support[gas], density);
            outcome.limit = Some(self.gas.courant_factor * crossing);
        }
    }

    /// Stores what the `outcomes` say of stars and winds, and makes the row of `sfr.txt`. Collective.
    fn keep_stars(&mut self, world: &mut World, step: &Step, outcomes: &[Outcome], step_time: f64) {
        let (World { particles, gas_tree, comm, .. }, active) = (world, &step.active);
        let mut expected = ExactSum::default();
        self.in_wind.clear();
        self.launched.clear();
        for ((&gas, &place), outcome) in active.gas.iter().zip(&active.gas_places).zip(outcomes) {
            let (gas, index) = (gas as usize, active.all[place as usize]);
            let (mass, old_pace) = (particles.mass[index as usize], particles.gas.pace(gas));
            if old_pace > 0.0 || outcome.pace > 0.0 {
                self.census.rate.add(-mass * old_pace);
                self.census.rate.add(mass * outcome.pace);
                expected.add(outcome.expected);
                particles.gas.star_formation.iter_mut().for_each(|paces| paces[gas] = outcome.pace);
            }
            if let Some(limit) = outcome.limit {
                gas_tree.iter_mut().for_each(|tree| tree.set_hidden(gas, outcome.nursery.delay > 0.0));
                self.in_wind.push((place, limit * step.instant.span_per_time()));
                self.launched.extend(outcome.push.map(|push| (index, push)));
            }
            self.nurseries[gas] = outcome.nursery;
        }
        let mut sums = [expected, self.census.rate, std::mem::take(&mut self.census.spawned)];
        comm.sum_exact(&mut sums);
        let ([expected, rate, spawned], unit) = (sums.map(|sum| sum.value()), self.scales.formation_rate);
        let mean_rate = if step_time > 0.0 { expected / step_time } else { 0.0 };
        self.census.row = [step.instant.time, expected, rate * unit, mean_rate * unit, spawned];
    }

    /// The equilibrium of each gas particle, from what has been `observed`.
    fn plasmas(&self, instant: &Instant, observed: &Observed) -> Vec<Plasma> {
        let [energies, densities] =
            [field::INTERNAL_ENERGY, field::DENSITY].map(|field| observed.get(&field).unwrap_or_default());
        let radiation = self.radiation(instant);
        let plasma = |(energy, &density): (&f64, &f64)| {
            radiation.equilibrium(self.nuclei(instant, density), energy * self.scales.energy, 1.0)
        };
        energies.par_iter().zip(densities).with_min_len(TASK).map(plasma).collect()
    }
}

impl Module for Subgrid {
    fn name(&self) -> &'static str {
        "cooling"
    }

    fn description(&self) -> String {
        let background = match (&self.cooling.table, &self.cooling.ultraviolet) {
            (Some((_, path)), _) => format!("the ultraviolet background of {}", path.display()),
            (None, cooling::Ultraviolet::Fit) => "the built-in ultraviolet background".into(),
            (None, _) => "no ultraviolet background".into(),
        };
        let stars = self.formation.map(|Formation { model, lineage, winds, .. }| {
            let winds = winds
                .map(|winds| format!("; winds of speed {:.4} and loading {}", winds.speed, winds.loading));
            format!(
                "; {} generation(s) of stars above n_H = {:.4} / cm^3{}",
                lineage.generations,
                model.threshold,
                winds.unwrap_or_default()
            )
        });
        format!("primordial, with {background}{}", stars.unwrap_or_default())
    }

    fn citations(&self) -> Vec<Citation> {
        [
            (true, literature::KATZ_1996),
            (self.cooling.ultraviolet == cooling::Ultraviolet::Fit, literature::THEUNS_1998),
            (self.formation.is_some(), literature::SPRINGEL_HERNQUIST_2003),
        ]
        .into_iter()
        .filter_map(|(is_used, citation)| is_used.then_some(citation))
        .collect()
    }

    fn tables(&self) -> Vec<(&'static str, std::path::PathBuf)> {
        Vec::from_iter(self.cooling.table.clone())
    }

    fn memory(&self, totals: &[u64; KINDS]) -> u64 {
        let gas = totals[usize::from(GAS)];
        130 * gas + self.formation.map_or(0, |_| 24 * gas + 8 * totals.iter().sum::<u64>())
    }

    fn prepare(&mut self, world: &mut World, _start: Option<Start>) -> Result<()> {
        let count = world.particles.gas.len();
        self.thermal = vec![Thermal::default(); count];
        if self.formation.is_some() {
            (self.nurseries, self.birth_times) =
                (vec![Nursery::default(); count], vec![0.0; world.particles.len()]);
            world.particles.gas.star_formation = Some(vec![0.0; count]);
        }
        Ok(())
    }

    fn initial_fields(&self) -> Vec<Field> {
        self.formation.map_or(Vec::new(), |_| vec![field::BIRTH_TIME, field::WIND_DELAY])
    }

    fn initialise(
        &mut self,
        World { comm, particles, totals, .. }: &mut World,
        given: &Observed,
    ) -> Result<()> {
        let Some(formation) = &mut self.formation else { return Ok(()) };
        let stars = self.birth_times.iter_mut().zip(&particles.kind).filter(|(_, kind)| **kind == STARS);
        stars
            .zip(given.get(&field::BIRTH_TIME).unwrap_or_default())
            .for_each(|((time, _), given)| *time = *given);
        let delays = given.get(&field::WIND_DELAY).filter(|_| formation.winds.is_some()).unwrap_or_default();
        self.nurseries.iter_mut().zip(delays).for_each(|(nursery, delay)| nursery.delay = delay.max(0.0));
        let greatest = comm.reduce(particles.id.iter().copied().fold(0, u64::max), Reduction::Max);
        let have_formed = given.get(&field::BIRTH_TIME).is_some() && totals[usize::from(STARS)] > 0;
        formation.lineage = Lineage::new(formation.lineage.generations, greatest, have_formed)?;
        // The depths are drawn from the IDs alone, so a run that starts later must not draw those of an earlier one.
        formation.epoch = self.clock.time;
        Ok(())
    }

    fn columns(&mut self) -> Vec<Column<'_>> {
        let mut columns = vec![Column::gas("cooling", &mut self.thermal)];
        if self.formation.is_some() {
            columns.extend([
                Column::gas("nursery", &mut self.nurseries),
                Column::all("birth_time", &mut self.birth_times),
            ]);
        }
        columns
    }

    fn scalars(&self) -> Vec<f64> {
        let (shift, epoch) =
            self.formation.map_or((0, 0.0), |formation| (formation.lineage.shift, formation.epoch));
        vec![self.clock.reading, self.clock.time, shift.into(), epoch]
    }

    fn restore(&mut self, _world: &World, scalars: &[f64]) -> Result<()> {
        let [reading, time, shift, epoch] =
            scalars.try_into().context("the checkpoint lacks the clock of the cooling")?;
        self.clock = Clock { reading, time };
        self.formation
            .iter_mut()
            .for_each(|formation| (formation.lineage.shift, formation.epoch) = (shift as u32, epoch));
        Ok(())
    }

    fn births(&mut self, world: &World, instant: &Instant) -> Option<Vec<Birth>> {
        let formation = self.formation.as_ref()?;
        let (particles, now, thermal) =
            (&world.particles, self.clock.at(world, instant).reading, &self.thermal);
        let of_gas = |(gas, nursery): (usize, &mut Nursery)| {
            // Between its steps a particle goes on at the pace of the last.
            let (index, since) = (
                particles.gas.particle[gas] as usize,
                particles.gas.pace(gas) * (now - thermal[gas].cooled_at),
            );
            let mut depth = nursery.depth + since;
            let births =
                formation.births(gas as u32, (particles.id[index], particles.mass[index]), &mut depth);
            nursery.depth = if births.is_empty() { nursery.depth } else { depth - since };
            births
        };
        let all = self.nurseries.par_iter_mut().enumerate().with_min_len(8 * GRAIN);
        let births: Vec<Birth> = all
            .filter(|(gas, nursery)| nursery.depth > 0.0 || particles.gas.pace(*gas) > 0.0)
            .flat_map_iter(of_gas)
            .collect();
        for birth in &births {
            // The star is a copy of its parent.
            self.birth_times[particles.gas.particle[birth.parent as usize] as usize] = instant.time;
            self.census.spawned.add(birth.mass);
        }
        Some(births)
    }

    fn build_trees(
        &mut self,
        World { particles, gas_tree, .. }: &mut World,
        _layout: &Layout,
        _instant: &Instant,
    ) {
        let Some(formation) = &self.formation else { return };
        let rate =
            |gas: usize| [particles.mass[particles.gas.particle[gas] as usize] * particles.gas.pace(gas)];
        [self.census.rate] = exact_sum::sum_range(0..particles.gas.len(), rate);
        if let Some(tree) = gas_tree.as_mut().filter(|_| formation.winds.is_some()) {
            tree.hide(self.nurseries.iter().map(|nursery| nursery.delay > 0.0).collect());
        }
    }

    fn transport(&mut self, world: &mut World, step: &Step, solver: &mut dyn Solver) -> Result<()> {
        let _timer = world.timers.region(self.name());
        let (instant, active, before) = (&step.instant, &step.active.gas, self.clock.reading);
        self.clock = self.clock.at(world, instant);
        let (radiation, energy) = (self.radiation(instant), solver.energy(&world.particles, instant));
        let advance =
            |&gas: &u32| self.advance((world, instant, &radiation), gas as usize, energy(gas as usize));
        let outcomes: Vec<Outcome> = active.par_iter().with_min_len(TASK).map(advance).collect();
        drop(energy);
        rows::update(&mut self.thermal[..], active, |place, thermal| *thermal = outcomes[place].thermal);
        solver.set_energies(world, step, &Vec::from_iter(outcomes.iter().map(|outcome| outcome.energy)));
        if self.formation.is_some() {
            self.keep_stars(world, step, &outcomes, self.clock.reading - before);
        }
        Ok(())
    }

    fn limit_steps(&self, _world: &World, _step: &Step, limits: &mut [f64]) {
        self.in_wind
            .iter()
            .for_each(|&(place, limit)| orrery_module::lower_limit(&mut limits[place as usize], limit));
    }

    fn finish_kick(&mut self, world: &mut World, _kick: &Kick) {
        for (index, push) in self.launched.drain(..) {
            let velocity = &mut world.particles.velocity[index as usize];
            *velocity = std::array::from_fn(|axis| velocity[axis] + push[axis]);
        }
    }

    fn log_row(&self) -> Option<(&'static str, &[f64])> {
        self.formation.as_ref().map(|_| ("sfr.txt", &self.census.row[..]))
    }

    fn snapshot_fields(&self) -> Vec<Field> {
        let Some(formation) = &self.formation else { return Vec::new() };
        [field::STAR_FORMATION_RATE, field::BIRTH_TIME]
            .into_iter()
            .chain(formation.winds.map(|_| field::WIND_DELAY))
            .collect()
    }

    /// The rates and delays are those of each particle's last step.
    fn observe(
        &mut self,
        World { particles, .. }: &World,
        _instant: &Instant,
        wanted: &Field,
    ) -> Result<Option<Vec<f64>>> {
        let rate = |(gas, &index): (usize, &u32)| {
            particles.mass[index as usize] * particles.gas.pace(gas) * self.scales.formation_rate
        };
        Ok(match *wanted {
            _ if self.formation.is_none() => None,
            own if own == field::STAR_FORMATION_RATE => {
                Some(particles.gas.particle.iter().enumerate().map(rate).collect())
            }
            own if own == field::BIRTH_TIME => Some(self.birth_times.clone()),
            own if own == field::WIND_DELAY => {
                Some(self.nurseries.iter().map(|nursery| nursery.delay).collect())
            }
            _ => None,
        })
    }

    fn derived_fields(&self) -> &'static [Field] {
        const ALL: [Field; 4] =
            [field::TEMPERATURE, field::ELECTRONS, field::NEUTRAL_HYDROGEN, field::COOLING_RATE];
        &ALL[..3 + usize::from(self.cooling.outputs_rate)]
    }

    fn derive(&self, _world: &mut World, instant: &Instant, observed: &Observed) -> Vec<Vec<f64>> {
        let (plasmas, per_rate) =
            (self.plasmas(instant, observed), -self.scales.seconds / self.scales.energy);
        let values =
            |plasma: &Plasma| [plasma.temperature, plasma.electrons, plasma.neutral, plasma.rate * per_rate];
        (0..self.derived_fields().len())
            .map(|field| plasmas.iter().map(|plasma| values(plasma)[field]).collect())
            .collect()
    }
}
