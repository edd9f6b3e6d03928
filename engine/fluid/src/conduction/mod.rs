//! Thermal conduction, `ρ du/dt = ∇·(K ∇u)`, for any solver of hydrodynamics.
//!
//! It is split from the hydrodynamics, and taken in one implicit step over the time since the last (Jubelgas,
//! Springel & Dolag 2004, MNRAS 351, 423; Arth et al. 2014, arXiv:1412.6533). Those steps are the major steps, or
//! a fixed part of them that no gas may exceed. So all gas is active at their ends, the small steps in between
//! cost nothing, and the module has no state to save.
//!
//! [`plasma`] and [`tensor`] give each particle its conductivity, [`pair`] and [`network`] join the particles,
//! and [`implicit`] and [`limiter`] take the step.

mod implicit;
mod limiter;
mod network;
pub(crate) mod pair;
pub(crate) mod parameters;
mod plasma;
mod tensor;
#[cfg(test)]
mod testing;

use anyhow::{Result, anyhow, bail};
use orrery_config::Background;
use orrery_math::exact_sum::sum_range;
use orrery_math::rows;
use orrery_module::{
    Citation, Made, Module, Observed, Outline, Provider, Solver, Start, Step, World, literature, lower_limit,
};
use orrery_particles::field::{self, Field, GAS, KINDS};
use orrery_particles::timeline::{END, Instant, Tick, Timeline};
use orrery_space::tree::Tree;

use self::implicit::{Unconverged, per_row};
use self::network::Medium;
use self::parameters::{COEFFICIENT, MAX_ITERATIONS, MAX_STEP, Model, Settings, TOLERANCE};
use self::plasma::Plasma;
use self::tensor::Law;
use crate::gas::Smoothing;

/// The entry of conduction in the list of modules.
pub const PROVIDER: Provider = Provider {
    declarations: &[parameters::DECLARATIONS],
    features: parameters::FEATURES,
    make: Conduction::make,
};

/// Gas that evens out its temperature more often than this in a run is beyond the range of the conductances.
const GREATEST_PACE: f64 = 1e20;

/// The limit on the energy that a solve moves never asks for a shorter step than this, 10⁻⁹ of the run.
const SHORTEST_STEP: Tick = END >> 30;

/// Thermal conduction.
struct Conduction {
    law: Law,
    smoothing: Smoothing,
    background: Option<Background>,
    /// How the user would name the coefficient and the longest step.
    names: [String; 2],
    /// After a solve, until the steps are chosen: the new thermal energies of the gas.
    energies: Vec<f64>,
    /// Likewise, the share of all thermal energy that moves in a unit of time, or of `ln a`.
    turnover: f64,
}

impl Conduction {
    fn make(outline: Outline) -> Made {
        let Outline { config, settings: core, .. } = outline;
        let (Some(settings), Some(smoothing)) = (Settings::new(config, core)?, Smoothing::new(outline)?)
        else {
            return Ok(None);
        };
        let h = core.hubble_parameter();
        let plasma = Plasma::new(&core.units, h, smoothing.settings.gamma, settings.coulomb_logarithm);
        Ok(Some(Box::new(Self {
            law: Law { settings, plasma, dimensions: core.region.dimensions },
            smoothing,
            background: core.background.clone(),
            names: [config.describe(&COEFFICIENT), config.name(&MAX_STEP)],
            energies: Vec::new(),
            turnover: 0.0,
        })))
    }

    /// `∫ a dt` over the `ticks` that end at `instant`, by Simpson's rule in `ln a`.
    fn weighted_time(&self, timeline: &Timeline, instant: &Instant, ticks: Tick) -> f64 {
        let span = timeline.span(ticks);
        let Some(background) = &self.background else { return span };
        let panels = (span / 0.02).ceil();
        let integrand = |panel: f64| {
            let a = instant.scale_factor * libm::exp(-span * panel / panels);
            a / background.hubble(a)
        };
        let panel = |start: f64| integrand(start) + 4.0 * integrand(start + 0.5) + integrand(start + 1.0);
        (0..panels as u32).map(|start| panel(start.into())).sum::<f64>() * span / (6.0 * panels)
    }

    /// The energies after conduction for the last `ticks`, and the turnover. Absent if nothing conducts. With no
    /// ticks, the energies are those that the present rates would reach in the reference time. Collective.
    fn conduct(&self, medium: &Medium, tree: &mut Tree, ticks: Tick) -> Result<Option<(Vec<f64>, f64)>> {
        let (World { comm, timeline, .. }, settings) = (medium.world, &self.law.settings);
        let (timer, paces) = (medium.world.timers.region("pairs"), medium.paces());
        comm.agree(self.check(medium, &paces))?;
        let Some(mut network) = medium.network(tree, &paces) else { return Ok(None) };
        drop((timer, paces));

        let (_timer, members) = (medium.world.timers.region("solve"), std::mem::take(&mut network.members));
        let new = match ticks {
            0 => network.rates().iter().zip(&network.energies).map(|(rate, energy)| energy + rate).collect(),
            _ => {
                let step = self.weighted_time(timeline, medium.instant, ticks) / medium.reference_time();
                let outcome =
                    implicit::advance(comm, network, step, (settings.tolerance, settings.max_iterations));
                outcome.map_err(|unconverged| self.report(medium, &members, unconverged))?
            }
        };
        let mut energies = medium.energies.to_vec();
        rows::update(&mut energies[..], &members, |place, energy| *energy = new[place]);
        let mut sums = sum_range(0..energies.len(), |gas| {
            [0.5 * (energies[gas] - medium.energies[gas]).abs(), medium.energies[gas]]
                .map(|part| part * medium.mass(gas))
        });
        comm.sum_exact(&mut sums);
        let [moved, all] = sums.map(|sum| sum.value());
        let span = timeline.span(if ticks == 0 { END } else { ticks });
        Ok(Some((energies, if moved > 0.0 { moved / (all * span) } else { 0.0 })))
    }

    fn check(&self, medium: &Medium, paces: &[f64]) -> Result<()> {
        let is_sound =
            |gas: &usize| paces[*gas] < GREATEST_PACE && (medium.energies[*gas] as f32).is_finite();
        let Some(gas) = (0..paces.len()).find(|gas| !is_sound(gas)) else { return Ok(()) };
        bail!(
            "at time {}, gas particle {} with the thermal energy {:e} conducts too fast to be followed; check its \
             values, the units and {}",
            medium.instant.time,
            id(medium.world, gas),
            medium.energies[gas],
            self.names[0]
        )
    }

    /// The same error on every rank. Collective.
    fn report(
        &self,
        medium: &Medium,
        members: &[u32],
        Unconverged { residual, row }: Unconverged,
    ) -> anyhow::Error {
        let own = Vec::from_iter(row.map(|row| id(medium.world, members[row] as usize)));
        let (Settings { tolerance, max_iterations, .. }, worst) =
            (self.law.settings, medium.world.comm.all_gather(&own).concat()[0]);
        anyhow!(
            "at time {}, thermal conduction has not converged within {} = {max_iterations}: the residual of gas \
             particle {worst} is {residual:.2e} of its energy, and {} = {tolerance:e}; raise one of them, or lower {}",
            medium.instant.time,
            MAX_ITERATIONS.declaration.key,
            TOLERANCE.declaration.key,
            self.names[1]
        )
    }

    fn medium<'a>(&'a self, world: &'a World, instant: &'a Instant, state: [&'a [f64]; 3]) -> Medium<'a> {
        let [energies, densities, supports] = state;
        Medium {
            world,
            instant,
            law: &self.law,
            kernel: self.smoothing.kernel,
            energies,
            densities,
            supports,
        }
    }
}

fn id(World { particles, .. }: &World, gas: usize) -> u64 {
    particles.id[particles.gas.particle[gas] as usize]
}

impl Module for Conduction {
    fn name(&self) -> &'static str {
        "conduction"
    }

    fn description(&self) -> String {
        let Settings { model, coefficient, saturates, mean, anisotropy, .. } = self.law.settings;
        let law = match model {
            Model::Spitzer => format!("{coefficient} of Spitzer's conductivity"),
            Model::Constant => format!("constant coefficient {coefficient}"),
        };
        let direction = match anisotropy {
            None => "isotropic",
            Some(anisotropy) if anisotropy.direction.is_some() => "along a fixed direction",
            Some(_) => "along the magnetic field",
        };
        let (saturation, mean) =
            (if saturates { " with saturation" } else { "" }, format!("{mean:?}").to_lowercase());
        format!("{law}{saturation}, {direction}, {mean} means, implicit")
    }

    fn cpu_only(&self) -> Option<&'static str> {
        Some("the vector operations and the limiter of conduction")
    }

    fn citations(&self) -> Vec<Citation> {
        let mut citations =
            vec![literature::JUBELGAS_2004, literature::PETKOVA_SPRINGEL_2009, literature::ARTH_2014];
        citations.extend(self.law.settings.anisotropy.map(|_| literature::BRAGINSKII_1965));
        citations
    }

    /// Held only during a solve, and only for the gas that conducts: eight bytes a pair, and the vectors.
    fn memory(&self, totals: &[u64; KINDS]) -> u64 {
        (200 + (10.0 * self.smoothing.settings.neighbours) as u64) * totals[usize::from(GAS)]
    }

    fn prepare(&mut self, _world: &mut World, _start: Option<Start>) -> Result<()> {
        Ok(())
    }

    fn transport(&mut self, world: &mut World, step: &Step, solver: &mut dyn Solver) -> Result<()> {
        (self.energies, self.turnover) = (Vec::new(), 0.0);
        let (instant, settings) = (&step.instant, &self.law.settings);
        let bin = world.timeline.bin_for(settings.max_step).min(world.particles.major_bin);
        let ticks = if instant.tick == 0 { 0 } else { 1 << bin };
        if !instant.is_active(bin) || ticks == 0 && settings.max_energy_share == 0.0 {
            return Ok(());
        }
        let _timer = world.timers.region(self.name());
        let mut tree = world.gas_tree.take().expect("a rebuild comes before any force");
        let (gas, energy) = (&world.particles.gas, solver.energy(&world.particles, instant));
        let old = per_row(gas.len(), &energy);
        drop(energy);
        let (densities, supports) = (Vec::from_iter(gas.density.iter()), Vec::from_iter(gas.support.iter()));
        let outcome =
            self.conduct(&self.medium(world, instant, [&old, &densities, &supports]), &mut tree, ticks);
        world.gas_tree = Some(tree);
        let Some((energies, turnover)) = outcome? else { return Ok(()) };
        self.turnover = turnover;
        if ticks > 0 {
            solver.set_energies(world, step, &energies);
            self.energies = energies;
        }
        Ok(())
    }

    fn limit_major_step(&self, world: &World, _step: &Step) -> f64 {
        let (share, timeline) = (self.law.settings.max_energy_share, &world.timeline);
        let allowed = if share > 0.0 { share / self.turnover } else { f64::INFINITY };
        // The share is that of one solve, and there may be several in a major step.
        let longest = timeline.span(1 << timeline.bin_for(self.law.settings.max_step));
        if allowed < longest { allowed.max(timeline.span(SHORTEST_STEP)) } else { f64::INFINITY }
    }

    /// The solver's signal speeds are those before the solve, so gas that it has heated also gets the Courant
    /// condition `Δt = C a h / c` of its new sound speed.
    fn limit_steps(&self, world: &World, step: &Step, limits: &mut [f64]) {
        let (gas, instant) = (&self.smoothing.settings, &step.instant);
        let factor = gas.courant_factor * instant.scale_factor * instant.span_per_time();
        rows::update(limits, &step.active.gas_places, |place, limit| {
            lower_limit(limit, self.law.settings.max_step);
            if let Some(energy) = self.energies.get(place) {
                let sound_speed = (gas.gamma * (gas.gamma - 1.0) * energy).sqrt();
                lower_limit(limit, factor * world.particles.gas.support.at(place) / sound_speed);
            }
        });
    }

    fn derived_fields(&self) -> &'static [Field] {
        let Settings { writes_rate, writes_gradient, .. } = self.law.settings;
        &field::CONDUCTION[usize::from(!writes_rate)..1 + usize::from(writes_gradient)]
    }

    fn derive(&self, world: &mut World, instant: &Instant, observed: &Observed) -> Vec<Vec<f64>> {
        let _timer = world.timers.region(self.name());
        let mut tree = world.gas_tree.take().expect("a step comes before any snapshot");
        tree.set_drift(world.tree_drift(instant));
        let state = [field::INTERNAL_ENERGY, field::DENSITY, field::SMOOTHING_LENGTH]
            .map(|field| observed.get(&field).expect("a run with gas has a solver"));
        let (medium, count, mut columns) =
            (self.medium(world, instant, state), world.particles.gas.len(), Vec::new());
        if self.law.settings.writes_rate {
            let (mut rates, per_time) = (vec![0.0; count], instant.scale_factor / medium.reference_time());
            if let Some(mut network) = medium.network(&mut tree, &medium.paces()) {
                let found = network.rates();
                rows::update(&mut rates[..], &network.members, |place, rate| *rate = found[place] * per_time);
            }
            columns.push(rates);
        }
        if self.law.settings.writes_gradient {
            columns.push(medium.gradients(&mut tree, &Vec::from_iter(0..count as u32)).into_flattened());
        }
        world.gas_tree = Some(tree);
        columns
    }
}
