//! Dust that drifts through the gas, in the one-fluid form of Laibe & Price (2014, MNRAS 440, 2136).
//!
//! A particle is a mixture that moves with its centre of mass. To the solver it is a gas whose thermal energy per mass
//! is `(1 - ε) u`, which gives the right pressure. This module adds what the drifts carry, and keeps the fraction `ε_k`
//! and the drift `v_k - v_gas` of each species.
//!
//! The fluxes give the rate of the thermal energy and the kinetic energy of the drifts together. Whatever the latter has
//! gained in a step is charged to the former over the next, so drag heats by exactly what it takes, however stiff it is.

mod collisions;
mod drag;
pub(crate) mod flux;
mod mixture;
pub mod parameters;
mod passes;
pub(crate) mod slopes;

use anyhow::{Context, Result, ensure};
use bytemuck::{Pod, Zeroable};
use orrery_math::rows;
use orrery_module::{
    Citation, GasRates, Kick, Made, Module, Observed, Outline, Provider, Services, Solver, Start, Step,
    World, literature,
};
use orrery_particles::column::{Column, Table};
use orrery_particles::field::{self, Field, GAS, KINDS};
use orrery_particles::state::Particles;
use orrery_particles::timeline::Instant;
use orrery_space::neighbours::Address;
use rayon::prelude::*;

use self::mixture::{Change, Dust, LEAST_GAS, Mixture, Species};
use self::parameters::Settings;
use self::slopes::QUANTITIES;
use crate::gas::Smoothing;

/// The entry of dust dynamics in the list of modules. It follows those of the solvers, whose accelerations its kick needs.
pub const PROVIDER: Provider = Provider {
    declarations: &[parameters::DECLARATIONS],
    features: parameters::FEATURES,
    make: OneFluid::make,
};

/// The gas of a particle at the start of its step.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
struct Gas {
    /// Without drag and gravity.
    acceleration: [f64; 3],
    /// `sqrt(P / ρ_gas)`.
    isothermal: f64,
    /// The energy of the drifts that the thermal energy has been charged with, up to the middle of the step.
    paid: f64,
    /// The heating that settles the rest.
    repayment: f64,
    /// That of [`slopes::Sums`].
    weight: f64,
    /// Over a support radius.
    slopes: [[f64; 3]; QUANTITIES],
}

/// What the passes have found for an active particle.
struct Found {
    changes: Vec<Change>,
    rates: GasRates,
    repayment: f64,
    isothermal: f64,
    /// The longest step by the Courant condition, and by all conditions.
    courant: f64,
    limit: f64,
}

struct OneFluid {
    settings: Settings,
    smoothing: Smoothing,
    gas: Vec<Gas>,
    /// A row of [`Species`] for each particle.
    species: Table,
    /// For each of `active`.
    found: Vec<Found>,
    active: Vec<u32>,
    wakeups: Vec<(usize, Address)>,
}

impl OneFluid {
    fn make(outline: Outline) -> Made {
        if !outline.config.get(&parameters::ENABLED) {
            return Ok(None);
        }
        let settings = Settings::new(outline.config, &outline.settings.units)?;
        let smoothing = Smoothing::new(outline)?
            .context("dust.enabled needs particles of type 0, which carry the dust")?;
        let species = Table {
            width: settings.drag.len() * size_of::<Species>() / size_of::<f64>(),
            values: Vec::new(),
        };
        let (gas, found, active, wakeups) = Default::default();
        Ok(Some(Box::new(Self { settings, smoothing, gas, species, found, active, wakeups })))
    }

    fn count(&self) -> usize {
        self.settings.drag.len()
    }

    fn species(&self, gas: usize) -> &[Species] {
        bytemuck::cast_slice(self.species.row(gas))
    }

    fn species_mut(&mut self, gas: usize) -> &mut [Species] {
        bytemuck::cast_slice_mut(self.species.row_mut(gas))
    }

    /// The mixture at `instant`, by the changes at the start of its step.
    fn predicted(&self, particles: &Particles, instant: &Instant, gas: usize) -> Mixture {
        let (start, time) =
            (self.species(gas), instant.step(particles.bin[particles.gas.particle[gas] as usize]).drift);
        Mixture::after(start, [self.gas[gas].acceleration; 2], |number| start[number].change, time)
    }

    /// Ends the step of the kicked particle at `place` among the gas. One that is woken keeps its changes.
    fn closed(&self, particles: &Particles, kick: &Kick, place: usize) -> (Gas, Vec<Species>) {
        let (gas, place) = (kick.particles.gas[place], kick.particles.gas_places[place] as usize);
        let found = self.active.binary_search(&gas).ok().map(|place| &self.found[place]);
        let (gas, bin) = (gas as usize, particles.bin[kick.particles.all[place] as usize]);
        let (start, mut own, time) = (self.species(gas), self.gas[gas], kick.closing.step(bin).drift);
        let last = |number: usize| found.map_or(start[number].change, |found| found.changes[number]);
        let whole = particles.gas.acceleration.at(gas);
        let acceleration = self.predicted(particles, kick.closing, gas).gas_acceleration(whole, last);
        let mut mixture = Mixture::after(start, [own.acceleration, acceleration], last, time);
        (own.isothermal, own.repayment) =
            found.map_or((own.isothermal, own.repayment), |new| (new.isothermal, new.repayment));
        own.paid -= own.repayment * kick.factors(bin, kick.bins[place]).drift;
        own.acceleration = acceleration;
        if let Some(collisions) = self.settings.collisions.as_ref().filter(|_| time > 0.0) {
            let drags = Vec::from_iter((0..start.len()).map(|number| last(number).drag));
            collisions.evolve(&mut mixture, &drags, [particles.gas.density.at(gas), own.isothermal], time);
        }
        let renewed =
            |(number, state): (usize, Dust)| Species { state, change: last(number), ..start[number] };
        (own, mixture.species.into_iter().enumerate().map(renewed).collect())
    }
}

impl Module for OneFluid {
    fn name(&self) -> &'static str {
        "dust"
    }

    fn description(&self) -> String {
        let collisions = self.settings.collisions.as_ref().map_or("", |_| ", collisions");
        format!("{} species in one fluid, drag law {:?}{collisions}", self.count(), self.settings.law)
    }

    fn cpu_only(&self) -> Option<&'static str> {
        Some("the drag and collisions of dust")
    }

    fn citations(&self) -> Vec<Citation> {
        let of_collisions = self.settings.collisions.iter().flat_map(|own| {
            [literature::STAMMLER_BIRNSTIEL_2022]
                .into_iter()
                .chain(own.stirring.turbulence.map(|_| literature::ORMEL_CUZZI_2007))
        });
        [literature::LAIBE_PRICE_2014].into_iter().chain(of_collisions).collect()
    }

    fn memory(&self, totals: &[u64; KINDS]) -> u64 {
        (500 + 320 * self.count() as u64) * totals[usize::from(GAS)]
    }

    fn prepare(&mut self, world: &mut World, _start: Option<Start>) -> Result<()> {
        self.gas = vec![Gas::default(); world.particles.gas.len()];
        self.species.values = vec![0.0; self.species.width * self.gas.len()];
        Ok(())
    }

    fn initial_fields(&self) -> Vec<Field> {
        vec![
            Field { width: self.count(), ..field::DUST_FRACTIONS },
            Field { width: 3 * self.count(), ..field::DUST_DRIFTS },
        ]
    }

    fn initialise(&mut self, World { particles, comm, .. }: &mut World, given: &Observed) -> Result<()> {
        let (fields, count) = (self.initial_fields(), self.count());
        let (fractions, drifts) =
            (given.get(&fields[0]), given.get(&fields[1]).unwrap_or_default().as_chunks().0);
        let usual = self.settings.fractions.clone().unwrap_or_default();
        ensure!(
            fractions.is_some() || !usual.is_empty(),
            "the initial conditions hold no {}; add it, or set dust.fractions",
            fields[0].name
        );
        comm.agree((0..self.gas.len()).try_for_each(|gas| {
            let fractions = fractions.map_or(&usual[..], |all| &all[gas * count..][..count]);
            let dust = |(number, &fraction)| Dust { fraction, drift: drifts.get(gas * count + number).copied().unwrap_or_default() };
            let mixture = Mixture::new(fractions.iter().enumerate().map(dust).collect());
            ensure!(
                fractions.iter().all(|&fraction| fraction >= 0.0) && mixture.gas_share > 0.99 * LEAST_GAS,
                "the dust fractions of particle {} are negative, or leave less than {LEAST_GAS} of it to the gas",
                particles.id[particles.gas.particle[gas] as usize]
            );
            let energy = self.smoothing.settings.first_energy(particles.gas.entropy.at(gas));
            particles.gas.entropy.set(gas, energy * mixture.gas_share);
            self.gas[gas].paid = mixture.drift_energy();
            self.species_mut(gas).iter_mut().zip(mixture.species).for_each(|(own, state)| own.state = state);
            Ok(())
        }))
    }

    fn columns(&mut self) -> Vec<Column<'_>> {
        vec![Column::gas("dusty_gas", &mut self.gas), Column::gas("dust_species", &mut self.species)]
    }

    fn gas_rates(&mut self, world: &mut World, step: &Step, solver: &dyn Solver) -> Vec<GasRates> {
        let _timer = world.timers.region(self.name());
        let mut tree = world.gas_tree.take().expect("a rebuild comes before any force");
        self.passes((world, &mut tree, step), &*solver.energy(&world.particles, &step.instant));
        world.gas_tree = Some(tree);
        self.found.iter().map(|found| found.rates).collect()
    }

    fn interact(&mut self, _world: &mut World, step: &mut Step, _services: &mut Services) -> Result<()> {
        step.wakeups.append(&mut self.wakeups);
        Ok(())
    }

    fn limit_steps(&self, _world: &World, step: &Step, limits: &mut [f64]) {
        rows::update(limits, &step.active.gas_places, |place, limit| {
            orrery_module::lower_limit(limit, self.found[place].limit)
        });
    }

    fn kick(&mut self, world: &mut World, kick: &Kick) {
        let (_timer, particles) = (world.timers.region(self.name()), &world.particles);
        let places = (0..kick.particles.gas.len()).into_par_iter();
        let closed: Vec<_> = places
            .with_min_len(rows::GRAIN / self.count().pow(2) + 1)
            .map(|place| self.closed(particles, kick, place))
            .collect();
        for (&gas, (own, species)) in kick.particles.gas.iter().zip(closed) {
            self.gas[gas as usize] = own;
            self.species_mut(gas as usize).copy_from_slice(&species);
        }
    }

    fn snapshot_fields(&self) -> Vec<Field> {
        self.initial_fields()
    }

    fn observe(
        &mut self,
        World { particles, .. }: &World,
        instant: &Instant,
        wanted: &Field,
    ) -> Result<Option<Vec<f64>>> {
        let values: fn(Mixture) -> Vec<f64> = match wanted.name {
            name if name == field::DUST_FRACTIONS.name => {
                |own| own.species.iter().map(|dust| dust.fraction).collect()
            }
            name if name == field::DUST_DRIFTS.name => {
                |own| own.species.iter().flat_map(|dust| dust.drift).collect()
            }
            name if name == field::GAS_SHARE.name => |own| vec![own.gas_share],
            name if name == field::DRIFT_ENERGY.name => |own| vec![own.drift_energy()],
            _ => return Ok(None),
        };
        let all = (0..self.gas.len()).into_par_iter().with_min_len(rows::GRAIN);
        Ok(Some(all.flat_map_iter(|gas| values(self.predicted(particles, instant, gas))).collect()))
    }
}
