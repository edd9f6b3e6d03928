//! Cooling, and the chemistry, stars and dust that build on it, as a module of the step loop.
//!
//! At the end of its step, a gas particle either cools over the time since it last did so, or, above the threshold,
//! relaxes towards the effective equation of state.

mod measures;
mod step;

use anyhow::{Context, Result, ensure};
use bytemuck::{Pod, Zeroable};
use orrery_io::logs::{self, lines};
use orrery_math::exact_sum::{self, ExactSum};
use orrery_math::rows::GRAIN;
use orrery_math::stored::add_scaled;
use orrery_module::{
    Birth, Citation, Clock, Kick, Made, Module, Observed, Outline, Provider, Removal, Solver, Start, Step,
    World, literature,
};
use orrery_particles::column::Column;
use orrery_particles::field::{self, Field, GAS, KINDS, STARS};
use orrery_particles::timeline::Instant;
use orrery_space::comm::Reduction;
use orrery_space::domain::Layout;
use rayon::prelude::*;

pub use self::measures::Scales;
use crate::chemistry::{self, Network, Species};
use crate::cooling::{self, Plasma};
use crate::enrichment::{self, Enrichment};
use crate::grains;
use crate::stars::{self, Formation, Lineage, Nursery};

/// The entry of cooling, and of all that builds on it, in the list of modules.
pub const PROVIDER: Provider = Provider {
    declarations: &[
        cooling::parameters::DECLARATIONS,
        chemistry::parameters::DECLARATIONS,
        stars::parameters::DECLARATIONS,
        enrichment::parameters::DECLARATIONS,
        grains::parameters::DECLARATIONS,
    ],
    features: &[
        cooling::parameters::FEATURE,
        cooling::parameters::METAL_COOLING,
        chemistry::parameters::FEATURE,
        stars::parameters::STAR_FORMATION,
        stars::parameters::GALACTIC_WINDS,
        enrichment::parameters::FEATURE,
        grains::parameters::FEATURE,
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
    enrichment: Option<Enrichment>,
    network: Option<Network>,
    /// Empty without that.
    species: Vec<Species>,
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
    /// The pushes of launches and of ejecta, each with the particle's index.
    pushes: Vec<(u32, [f64; 3])>,
}

impl Subgrid {
    fn make(outline: Outline) -> Made {
        let Outline { config, settings: core, totals } = outline;
        if !config.get(&cooling::parameters::ENABLED) || totals[usize::from(GAS)] == 0 {
            return Ok(None);
        }
        let (scales, gas) = (
            Scales::new(core),
            orrery_fluid::gas::parameters::Settings::new(config, &core.region, &core.units)?,
        );
        let enrichment = Enrichment::new(outline, scales)?;
        let elements = enrichment.as_ref().map(|enrichment| &enrichment.settings.elements);
        let (species, thermal, nurseries, birth_times, census, in_wind, pushes) = Default::default();
        Ok(Some(Box::new(Self {
            cooling: cooling::parameters::Settings::new(config, core.background.is_some(), elements)?,
            gas,
            formation: Formation::new(outline, gas.gamma, scales.seconds, enrichment.as_ref())?,
            enrichment,
            network: Network::new(config),
            species,
            scales,
            hubble_constant: core.units.hubble_constant,
            clock: Clock { reading: 0.0, time: core.time.begin },
            thermal,
            nurseries,
            birth_times,
            census,
            in_wind,
            pushes,
        })))
    }

    fn has_grains(&self) -> bool {
        self.enrichment.as_ref().is_some_and(|enrichment| enrichment.grains.is_some())
    }
}

impl Module for Subgrid {
    fn name(&self) -> &'static str {
        "cooling"
    }

    fn description(&self) -> String {
        let evolution =
            self.enrichment.as_ref().zip(self.formation).map(|(enrichment, Formation { model, .. })| {
                let symbols = enrichment.settings.elements.symbols.join(" ");
                format!(
                    "stellar evolution of {symbols}, which sets FactorSN = {:.4} and u_SN = {:.4e} erg/g",
                    model.massive_share, model.supernova_energy
                )
            });
        let (network, grains) = (
            self.network.map(|_| "13 species out of equilibrium".into()),
            self.has_grains().then(|| "dust grains".into()),
        );
        let parts = [
            Some(self.cooling.description()),
            network,
            self.formation.as_ref().map(Formation::description),
            evolution,
            grains,
        ];
        Vec::from_iter(parts.into_iter().flatten()).join("; ")
    }

    fn citations(&self) -> Vec<Citation> {
        [
            (true, literature::KATZ_1996),
            (self.cooling.ultraviolet == cooling::Ultraviolet::Fit, literature::THEUNS_1998),
            (self.formation.is_some(), literature::SPRINGEL_HERNQUIST_2003),
            (self.cooling.metals.is_some(), literature::WIERSMA_2009),
            (self.network.is_some(), literature::MAIO_2007),
            (self.enrichment.is_some(), literature::TORNATORE_2007),
            (self.has_grains(), literature::GRANATO_2021),
        ]
        .into_iter()
        .filter_map(|(is_used, citation)| is_used.then_some(citation))
        .collect()
    }

    fn tables(&self) -> Vec<(&'static str, std::path::PathBuf)> {
        self.cooling
            .files()
            .into_iter()
            .chain(self.enrichment.iter().flat_map(|own| own.settings.files.clone()))
            .collect()
    }

    fn memory(&self, totals: &[u64; KINDS]) -> u64 {
        let (gas, all) = (totals[usize::from(GAS)], totals.iter().sum::<u64>());
        let enrichment = self
            .enrichment
            .as_ref()
            .map_or(0, |own| 100 * gas + (24 + 16 * own.composition.width as u64) * all);
        270 * gas
            + self.formation.map_or(0, |_| 24 * gas + 8 * all)
            + self.network.map_or(0, |_| 104 * gas)
            + enrichment
    }

    fn prepare(&mut self, world: &mut World, _start: Option<Start>) -> Result<()> {
        let count = world.particles.gas.len();
        self.thermal = vec![Thermal::default(); count];
        self.species = self.network.map_or(Vec::new(), |network| vec![network.initial; count]);
        self.enrichment.iter_mut().for_each(|enrichment| enrichment.prepare(world));
        if self.formation.is_some() {
            (self.nurseries, self.birth_times) =
                (vec![Nursery::default(); count], vec![0.0; world.particles.len()]);
            world.particles.gas.star_formation = Some(vec![0.0; count]);
        }
        Ok(())
    }

    fn initial_fields(&self) -> Vec<Field> {
        let of_stars = self.formation.into_iter().flat_map(|_| [field::BIRTH_TIME, field::WIND_DELAY]);
        of_stars
            .chain(self.enrichment.iter().flat_map(Enrichment::fields))
            .chain(self.network.map(|_| field::SPECIES))
            .collect()
    }

    fn initialise(&mut self, world: &mut World, given: &Observed) -> Result<()> {
        let World { comm, particles, totals, .. } = &*world;
        let species = given.get(&field::SPECIES).unwrap_or_default().as_chunks().0;
        self.species.iter_mut().zip(species).for_each(|(own, given)| *own = *given);
        comm.agree(self.species.iter().zip(&particles.gas.particle).try_for_each(|(species, &index)| {
            let id = particles.id[index as usize];
            ensure!(
                Network::is_sound(species),
                "the {} of particle {id} are negative, or lack hydrogen",
                field::SPECIES.name
            );
            Ok(())
        }))?;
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
        self.enrichment
            .iter_mut()
            .try_for_each(|own| own.initialise(world, given, (self.clock.time, &self.birth_times)))
    }

    fn columns(&mut self) -> Vec<Column<'_>> {
        let mut columns = vec![Column::gas("cooling", &mut self.thermal)];
        if self.formation.is_some() {
            columns.extend([
                Column::gas("nursery", &mut self.nurseries),
                Column::all("birth_time", &mut self.birth_times),
            ]);
        }
        columns.extend(self.network.map(|_| Column::gas("species", &mut self.species)));
        columns.extend(self.enrichment.iter_mut().flat_map(Enrichment::columns));
        columns
    }

    fn scalars(&self) -> Vec<f64> {
        let (shift, epoch) =
            self.formation.map_or((0, 0.0), |formation| (formation.lineage.shift, formation.epoch));
        let ledger = self.enrichment.iter().flat_map(|enrichment| &enrichment.ledger).copied();
        [self.clock.reading, self.clock.time, shift.into(), epoch].into_iter().chain(ledger).collect()
    }

    fn restore(&mut self, _world: &World, scalars: &[f64]) -> Result<()> {
        let (&[reading, time, shift, epoch], ledger) =
            scalars.split_first_chunk().context("the checkpoint lacks the clock of the cooling")?;
        if let Some(enrichment) = &mut self.enrichment {
            ensure!(ledger.len() == enrichment.ledger.len(), "the checkpoint has other elements");
            enrichment.ledger = ledger.into();
        }
        self.clock = Clock { reading, time };
        self.formation
            .iter_mut()
            .for_each(|formation| (formation.lineage.shift, formation.epoch) = (shift as u32, epoch));
        Ok(())
    }

    fn exchange_mass(&mut self, world: &mut World, instant: &Instant) -> Option<Removal> {
        let enrichment = self.enrichment.as_mut()?;
        let (_timer, now) = (world.timers.region("ejecta"), self.clock.at(world, instant).reading);
        enrichment.release(world, instant, now, |gas| self.nurseries[gas].delay > 0.0);
        None
    }

    fn note_removal(&mut self, world: &World, taken: &[(u32, f64)]) {
        self.enrichment.iter_mut().for_each(|enrichment| enrichment.write_off(taken, &world.comm));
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
            let index = particles.gas.particle[birth.parent as usize] as usize;
            self.birth_times[index] = instant.time;
            self.enrichment.iter_mut().for_each(|enrichment| enrichment.note_birth(index, now));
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
        self.step(world, step, solver)
    }

    fn limit_steps(&self, _world: &World, _step: &Step, limits: &mut [f64]) {
        self.in_wind
            .iter()
            .for_each(|&(place, limit)| orrery_module::lower_limit(&mut limits[place as usize], limit));
    }

    fn finish_kick(&mut self, world: &mut World, _kick: &Kick) {
        for (index, push) in self.pushes.drain(..) {
            world
                .particles
                .velocity
                .change(index as usize, |velocity| *velocity = add_scaled(*velocity, push, 1.0));
        }
    }

    fn logs(&self) -> Vec<(&'static str, String)> {
        let metals = self.enrichment.as_ref().map(|enrichment| (logs::METALS, &enrichment.row[..]));
        let rows =
            self.formation.map(|_| (logs::STAR_FORMATION, &self.census.row[..])).into_iter().chain(metals);
        rows.map(|(name, row)| (name, if row.is_empty() { String::new() } else { lines::row(row) })).collect()
    }

    fn snapshot_fields(&self) -> Vec<Field> {
        let has_winds = self.formation.is_some_and(|formation| formation.winds.is_some());
        let read = self.initial_fields().into_iter().filter(|own| has_winds || *own != field::WIND_DELAY);
        read.chain(self.formation.map(|_| field::STAR_FORMATION_RATE)).collect()
    }

    /// The rates, delays, species and grains are those of each particle's last step.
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
            own if own == field::SPECIES && self.network.is_some() => Some(self.species.concat()),
            _ if self.formation.is_none() => None,
            own if own == field::STAR_FORMATION_RATE => {
                Some(particles.gas.particle.iter().enumerate().map(rate).collect())
            }
            own if own == field::BIRTH_TIME => Some(self.birth_times.clone()),
            own if own == field::WIND_DELAY => {
                Some(self.nurseries.iter().map(|nursery| nursery.delay).collect())
            }
            _ => self.enrichment.as_ref().and_then(|enrichment| enrichment.observe(particles, wanted)),
        })
    }

    fn derived_fields(&self) -> &'static [Field] {
        const ALL: [Field; 4] =
            [field::TEMPERATURE, field::ELECTRONS, field::NEUTRAL_HYDROGEN, field::COOLING_RATE];
        &ALL[..3 + usize::from(self.cooling.outputs_rate)]
    }

    fn derive(&self, world: &mut World, instant: &Instant, observed: &Observed) -> Vec<Vec<f64>> {
        let (plasmas, per_rate) =
            (self.plasmas(world, instant, observed), -self.scales.seconds / self.scales.energy);
        let values =
            |plasma: &Plasma| [plasma.temperature, plasma.electrons, plasma.neutral, plasma.rate * per_rate];
        (0..self.derived_fields().len())
            .map(|field| plasmas.iter().map(|plasma| values(plasma)[field]).collect())
            .collect()
    }
}
