//! Meshless finite mass (Hopkins 2015, MNRAS 450, 53; Groth et al. 2023, MNRAS 526, 616).
//!
//! A particle is a cell of volume `V = 1 / Σ W`. Densities and lengths are comoving, velocities are
//! `a² dx/dt`, and the thermal energy `e = P / ((γ - 1) ρ)` is comoving too: the physical one is `e a^(3 - 3γ)`.
//! In these variables the expansion leaves no source terms, and faces feel only peculiar velocities.

mod coupling;
mod exchange;
mod flux;
mod gradient;
pub mod parameters;
mod passes;
mod riemann;

use anyhow::Result;
use orrery_math::packed::{Packed, Sums};
use orrery_math::rows;
use orrery_module::compatibility::{Bond, Feature};
use orrery_module::{Citation, Kick, Made, Module, Outline, Provider, Role, Start, Step, World, literature};
use orrery_particles::activity::Selection;
use orrery_particles::column::Column;
use orrery_particles::field::{Field, GAS, KINDS};
use orrery_particles::timeline::Instant;
use orrery_space::domain::Layout;

use self::coupling::Added;
use self::exchange::{Account, Thermal};
use self::gradient::Cell;
use self::parameters::Settings;
use crate::gas::parameters::{SOLVER, Solver};
use crate::gas::{self, FASTEST_DAMPING, Smoothing};
use crate::{dust, viscosity};

/// The entry of MFM in the list of modules.
pub const PROVIDER: Provider =
    Provider { declarations: &[parameters::DECLARATIONS], features: FEATURES, make: Mfm::make };

const FEATURES: &[Feature] = &[Feature {
    name: "MFM",
    request: |config| (config.get(&SOLVER) == Solver::Mfm).then(|| config.describe(&SOLVER)),
    keys: "mfm.",
    relations: &[
        (Bond::Excludes, "SPH", "the gas has one solver"),
        (Bond::Joins, "self-gravity", "thermal energies are booked in a freely falling frame"),
        (Bond::Joins, "expansion", "it works in comoving variables"),
    ],
}];

/// The MFM solver.
struct Mfm {
    settings: Settings,
    smoothing: Smoothing,
    start: Start,
    cells: Sums<Cell>,
    thermal: Vec<Thermal>,
    accounts: Vec<Account>,
    /// During a kick, the new bin of each gas particle. Otherwise all are [`flux::NOT_KICKED`].
    new_bins: Vec<u8>,
    /// What the last kick leaves to be added to the velocities.
    corrections: Vec<[f64; 3]>,
    /// What other modules add to the rates, in a run that has such modules.
    added: Option<Vec<Added>>,
}

impl Mfm {
    fn make(outline: Outline) -> Made {
        let is_chosen = outline.config.get(&SOLVER) == Solver::Mfm;
        let Some(smoothing) = Smoothing::new(outline)?.filter(|_| is_chosen) else { return Ok(None) };
        let adds_rates = [&viscosity::parameters::ENABLED, &dust::parameters::ENABLED];
        let (settings, (start, cells, thermal, accounts, new_bins, corrections)) =
            (Settings::new(outline.config), Default::default());
        Ok(Some(Box::new(Self {
            settings,
            smoothing,
            start,
            cells,
            thermal,
            accounts,
            new_bins,
            corrections,
            added: adds_rates.into_iter().any(|switch| outline.config.get(switch)).then(Vec::new),
        })))
    }

    /// The physical thermal energy over the comoving one.
    fn energy_factor(&self, instant: &Instant) -> f64 {
        libm::pow(instant.scale_factor, 3.0 - 3.0 * self.smoothing.settings.gamma)
    }
}

impl Module for Mfm {
    fn name(&self) -> &'static str {
        "hydrodynamics"
    }

    fn description(&self) -> String {
        let gas::parameters::Settings { kernel, neighbours, gamma, .. } = self.smoothing.settings;
        let Settings { limiter, riemann_solver, kinetic_switch, potential_switch, .. } = self.settings;
        let scheme = format!("Riemann solver {riemann_solver:?}, limiter {limiter:?}");
        let switch = if kinetic_switch + potential_switch > 0.0 { ", energy-entropy switch" } else { "" };
        format!(
            "meshless finite mass, {kernel} kernel, {neighbours} neighbours, gamma {gamma:.4}, {scheme}{switch}; \
             no artificial viscosity or conduction"
        )
    }

    fn cpu_only(&self) -> Option<&'static str> {
        Some("the gradients and fluxes of MFM")
    }

    fn citations(&self) -> Vec<Citation> {
        let mut citations =
            vec![literature::LANSON_VILA_2008, literature::HOPKINS_2015, literature::GROTH_2023];
        citations.extend(self.smoothing.kernel.is_wendland().then_some(literature::DEHNEN_ALY_2012));
        citations
    }

    fn memory(&self, totals: &[u64; KINDS]) -> u64 {
        620 * totals[usize::from(GAS)]
    }

    fn prepare(&mut self, world: &mut World, start: Option<Start>) -> Result<()> {
        let count = world.particles.gas.len();
        self.start = start.unwrap_or_default();
        (self.cells, self.thermal, self.accounts) = (
            Packed::zeros(world.precision.storage(), count),
            vec![Thermal::default(); count],
            vec![Account::default(); count],
        );
        self.added.iter_mut().for_each(|added| *added = vec![Added::default(); count]);
        gas::check_masses(world)
    }

    fn columns(&mut self) -> Vec<Column<'_>> {
        let mut columns = vec![
            Column::gas("mfm_cell", &mut self.cells),
            Column::gas("mfm_thermal", &mut self.thermal),
            Column::gas("mfm_account", &mut self.accounts),
        ];
        columns.extend(self.added.as_mut().map(|added| Column::gas("mfm_added", added)));
        columns
    }

    fn drop_trees(&mut self, world: &mut World) {
        world.gas_tree = None;
    }

    fn build_trees(&mut self, world: &mut World, layout: &Layout, instant: &Instant) {
        self.new_bins = vec![flux::NOT_KICKED; world.particles.gas.len()];
        self.smoothing.build_tree(world, layout, instant);
    }

    /// Finds volumes, slopes and signal speeds. The fluxes wait for the kick, when the new steps are known.
    fn forces(&mut self, world: &mut World, step: &mut Step) -> Result<()> {
        let mut tree = world.gas_tree.take().expect("a rebuild comes before any force");
        tree.set_drift(world.tree_drift(&step.instant));
        self.density_pass(world, &mut tree, step)?;
        self.gradient_pass(world, &mut tree, step);
        world.gas_tree = Some(tree);
        Ok(())
    }

    fn role(&mut self) -> Option<Role<'_>> {
        Some(Role::Solver(self))
    }

    /// The Courant condition `Δt = 2 C h / v_sig`, the same limit on the relative change of the volume, and
    /// the stability of the predictor and corrector, which need `Δt` times the fastest damping below one.
    /// The couplings of a particle add up to `Σ |A| v_sig / (4 V)`.
    fn limit_steps(&self, world: &World, step: &Step, limits: &mut [f64]) {
        let (gas, instant, smoothing) = (&world.particles.gas, &step.instant, &self.smoothing);
        let (comoving, velocity_factor) =
            (smoothing.span_per_crossing(instant), smoothing.velocity_factor(instant));
        let (courant, damping) = (
            2.0 * smoothing.settings.courant_factor,
            0.25 * FASTEST_DAMPING[smoothing.kernel.dimensions() - 1],
        );
        rows::update(limits, &step.active.gas_places, |place, limit| {
            let index = step.active.gas[place] as usize;
            let (cell, support) = (&self.cells.at(index), gas.support.at(index));
            let speed = cell.signal_speed.max(gas.divergence.at(index).abs() * support * velocity_factor);
            let allowed = comoving * support / (speed / courant).max(damping * cell.exchange_speed);
            let is_sound = self.thermal[index].is_finite()
                && gas.acceleration.at(index).iter().all(|part| part.is_finite());
            orrery_module::lower_limit(limit, if is_sound { allowed } else { f64::NAN });
        });
    }

    fn kick(&mut self, world: &mut World, kick: &Kick) {
        let mut tree = world.gas_tree.take().expect("a rebuild comes before any kick");
        let mut exchange = self.flux_passes(world, &mut tree, kick);
        self.add_to_gains(&world.particles, kick, &mut exchange);
        self.settle(&mut world.particles, kick, &exchange);
        world.gas_tree = Some(tree);
    }

    fn finish_kick(&mut self, world: &mut World, kick: &Kick) {
        let (kicked, corrections) = (kick.particles, std::mem::take(&mut self.corrections));
        let indices: Vec<u32> = kicked.gas_places.iter().map(|&place| kicked.all[place as usize]).collect();
        rows::update(world.particles.velocity.rows(), &indices, |place, velocity| {
            *velocity = std::array::from_fn(|axis| velocity[axis] + corrections[place][axis]);
        });
        self.smoothing.limit_speeds(&mut world.particles, kick);
    }

    fn update_trees(&mut self, world: &mut World, kicked: &Selection, instant: &Instant) {
        self.smoothing.update_tree(world, kicked, instant);
    }

    fn observe(&mut self, world: &World, instant: &Instant, field: &Field) -> Result<Option<Vec<f64>>> {
        let (factor, present) = (self.energy_factor(instant), self.present(&world.particles, instant));
        let energy =
            |gas: usize| (present.energy(gas) * factor).max(self.smoothing.settings.min_specific_energy);
        Ok(self.smoothing.observe(&world.particles, instant, field, energy))
    }
}
