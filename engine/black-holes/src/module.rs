//! Black holes as a module of the step loop.

use anyhow::{Context, Result, ensure};
use orrery_config::units::IONISED_MOLECULAR_WEIGHT;
use orrery_math::stored::length;
use orrery_module::{
    Citation, Clock, Kick, Made, Module, Observed, Outline, Provider, Removal, Services, Start, Step, World,
    literature,
};
use orrery_particles::column::Column;
use orrery_particles::field::{self, BLACK_HOLES, Field, GAS, KINDS};
use orrery_particles::timeline::Instant;
use orrery_space::domain::Layout;

use crate::accretion::{Accretion, Mode};
use crate::mergers::Criteria;
use crate::seeding::Seeding;
use crate::surroundings::Sight;
use crate::{BlackHoles, Hole, Prey, hole_indices, parameters};

/// The entry of black holes in the list of modules. It follows that of cooling, so that the gas feels their heat for a
/// step before it can radiate it.
pub const PROVIDER: Provider =
    Provider { declarations: &[parameters::DECLARATIONS], features: parameters::FEATURES, make };

fn make(Outline { config, settings: core, totals }: Outline) -> Made {
    if !config.get(&parameters::ENABLED) {
        return Ok(None);
    }
    ensure!(core.region.dimensions == 3, "{} needs three dimensions", config.describe(&parameters::ENABLED));
    let gas = orrery_fluid::gas::parameters::Settings::new(config, &core.region, &core.units)?;
    let gravity = orrery_gravity::parameters::Settings::new(config, &core.region)?;
    let seeding = Seeding::new(config, core, &totals)?;
    if seeding.is_some() {
        let seeds = std::array::from_fn(|kind| if kind == usize::from(BLACK_HOLES) { totals[0] } else { 0 });
        gravity.check_softening(config, seeds).context("the gas may turn into black holes")?;
    }
    let (accretion, slices) = (Accretion::new(config, core), config.get(&parameters::SLICES));
    let (holes, prey, indices, limits, shifts, journal) = Default::default();
    Ok(Some(Box::new(BlackHoles {
        accretion,
        sight: Sight::new(config, core, &gas),
        seeding,
        criteria: Criteria::new(config),
        gas,
        gravity,
        constant: core.units.gravitational_constant,
        diet: config.get(&parameters::DIET),
        slices: if slices > 0 { slices } else { config.get(&orrery_subgrid::GENERATIONS) } as u32,
        ignores_momentum: config.get(&parameters::IGNORES_MOMENTUM),
        hottest: config.get(&parameters::MAX_TEMPERATURE).map_or(f64::INFINITY, |most| {
            core.units.specific_energy(most, IONISED_MOLECULAR_WEIGHT, gas.gamma)
        }),
        dynamical_mass: config.get(&parameters::DYNAMICAL_MASS),
        seed_spin: accretion.disc_alpha.map_or(0.0, |_| config.get(&parameters::SEED_SPIN)),
        repositions: config.get(&parameters::REPOSITIONING),
        has_friction: config.get(&parameters::FRICTION),
        writes_details: config.get(&parameters::DETAILS),
        seed: core.run.seed,
        clock: Clock { reading: 0.0, time: core.time.begin },
        holes,
        prey,
        indices,
        limits,
        shifts,
        journal,
    })))
}

impl Hole {
    /// What snapshots hold of it, in the order of [`field::HOLES`].
    fn values(&mut self) -> [&mut [f64]; 8] {
        let Self { mass, rate, progenitors, radius, seeded_at, energy, spin, efficiency, .. } = self;
        let one = std::slice::from_mut;
        [
            one(mass),
            one(rate),
            one(progenitors),
            one(radius),
            one(seeded_at),
            one(energy),
            spin,
            one(efficiency),
        ]
    }
}

impl Module for BlackHoles {
    fn name(&self) -> &'static str {
        "black_holes"
    }

    fn description(&self) -> String {
        let parts = [
            Some(format!("feedback model FM{}", self.accretion.mode as u8)),
            self.seeding.as_ref().map(Seeding::description),
            self.accretion.disc_alpha.map(|_| "spins".into()),
            self.has_friction.then(|| "dynamical friction".into()),
            self.repositions.then(|| "repositioning".into()),
            (!self.has_friction && !self.repositions && self.dynamical_mass == 0.0).then(|| {
                "no friction, repositioning or dynamical mass, so light holes may wander out of their galaxies".into()
            }),
        ];
        Vec::from_iter(parts.into_iter().flatten()).join("; ")
    }

    fn citations(&self) -> Vec<Citation> {
        let spins = self.accretion.disc_alpha.is_some();
        let all = [
            (true, literature::SPRINGEL_DI_MATTEO_HERNQUIST_2005),
            (true, literature::HIRSCHMANN_2014),
            (true, literature::STEINBORN_2015),
            (spins || self.accretion.mode == Mode::Empirical, literature::SALA_2024),
            (spins, literature::REZZOLLA_2008),
            (self.has_friction, literature::DAMIANO_2024),
        ];
        all.into_iter().filter_map(|(is_used, citation)| is_used.then_some(citation)).collect()
    }

    fn memory(&self, totals: &[u64; KINDS]) -> u64 {
        36 * totals[usize::from(GAS)] + self.seeding.map_or(0, |_| 200 * totals.iter().sum::<u64>())
    }

    fn prepare(&mut self, World { particles, .. }: &mut World, _start: Option<Start>) -> Result<()> {
        self.prey = vec![Prey::default(); particles.gas.len()];
        particles.gas.cloud_share = particles.gas.star_formation.as_ref().map(|paces| vec![0.0; paces.len()]);
        let hole = |index: usize| {
            self.new_hole(particles.id[index], [particles.mass[index]; 2], (self.clock.time, 0.0))
        };
        self.holes = hole_indices(particles).into_iter().map(hole).collect();
        Ok(())
    }

    fn initial_fields(&self) -> Vec<Field> {
        self.snapshot_fields()
    }

    fn initialise(&mut self, World { particles, comm, .. }: &mut World, given: &Observed) -> Result<()> {
        for (place, field) in self.snapshot_fields().iter().enumerate() {
            let rows = given.get(field).unwrap_or_default().chunks(field.width);
            self.holes.iter_mut().zip(rows).for_each(|(hole, row)| hole.values()[place].copy_from_slice(row));
        }
        comm.agree(self.holes.iter_mut().zip(hole_indices(particles)).try_for_each(|(hole, index)| {
            let id = particles.id[index];
            hole.credit = particles.mass[index] - hole.mass;
            ensure!(hole.mass > 0.0, "black hole {id} has the mass {}; give it one above 0", hole.mass);
            ensure!(
                length(hole.spin) <= 1.0,
                "black hole {id} has the spin {:?}; its length must be at most 1",
                hole.spin
            );
            Ok(())
        }))
    }

    fn columns(&mut self) -> Vec<Column<'_>> {
        vec![Column::holes("black_hole", &mut self.holes), Column::gas("black_hole_prey", &mut self.prey)]
    }

    fn scalars(&self) -> Vec<f64> {
        vec![self.clock.reading, self.clock.time, self.seeding.map_or(0.0, |seeding| seeding.next)]
    }

    fn restore(&mut self, _world: &World, scalars: &[f64]) -> Result<()> {
        let [reading, time, next] =
            scalars.try_into().context("the checkpoint lacks the clock of the black holes")?;
        self.clock = Clock { reading, time };
        self.seeding.iter_mut().for_each(|seeding| seeding.next = next);
        Ok(())
    }

    fn exchange_mass(&mut self, world: &mut World, instant: &Instant) -> Option<Removal> {
        Some(self.carry_out(world, instant))
    }

    fn build_trees(&mut self, world: &mut World, _layout: &Layout, _instant: &Instant) {
        self.indices = hole_indices(&world.particles);
    }

    fn interact(&mut self, world: &mut World, step: &mut Step, services: &mut Services) -> Result<()> {
        let _timer = world.timers.region(self.name());
        self.step(world, step, services);
        Ok(())
    }

    fn limit_steps(&self, _world: &World, _step: &Step, limits: &mut [f64]) {
        self.limits.iter().for_each(|&(place, limit)| orrery_module::lower_limit(&mut limits[place], limit));
    }

    fn finish_kick(&mut self, World { particles, frame, .. }: &mut World, _kick: &Kick) {
        for (index, offset) in self.shifts.drain(..) {
            particles.position[index] = frame.drifted(particles.position[index], offset, 1.0);
        }
    }

    fn logs(&self) -> Vec<(&'static str, String)> {
        self.journal.logs()
    }

    fn snapshot_fields(&self) -> Vec<Field> {
        field::HOLES[..self.accretion.disc_alpha.map_or(6, |_| 8)].to_vec()
    }

    /// The values are those of each hole's last step.
    fn observe(&mut self, _world: &World, _instant: &Instant, wanted: &Field) -> Result<Option<Vec<f64>>> {
        let place = field::HOLES.iter().position(|field| field == wanted);
        Ok(place.map(|place| self.holes.iter_mut().flat_map(|hole| hole.values()[place].to_vec()).collect()))
    }
}
