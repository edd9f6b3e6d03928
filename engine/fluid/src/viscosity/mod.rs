//! Physical viscosity: that of Navier and Stokes (Sijacki & Springel 2006, MNRAS 371, 1025), or Braginskii's.
//!
//! [`gradient`] finds the velocity's gradient at each active particle, [`stress`] the stress and the heat that
//! follow from it, and [`force`] the divergence of the stresses. The solver integrates the rates with its own.
//!
//! That integration is explicit, and stable while a step times the fastest damping rate is at most one. The heat of
//! all particles is at most `Σ m_i λ_i |v_i|²` for any velocities, where `λ_i` is a sum over the stresses that `v_i`
//! enters. No mode is then damped faster than the greatest `λ_i` of its particles, so each limits its own step.

pub(crate) mod force;
pub(crate) mod gradient;
pub mod parameters;
mod passes;
mod stress;

use anyhow::Result;
use bytemuck::{Pod, Zeroable};
use orrery_math::packed::Packed;
use orrery_math::rows;
use orrery_module::{
    Citation, GasRates, Kick, Made, Module, Observed, Outline, Provider, Solver, Start, Step, World,
    literature,
};
use orrery_particles::column::Column;
use orrery_particles::field::{self, Field, GAS, KINDS};
use orrery_particles::timeline::Instant;

use self::parameters::Settings;
use self::stress::{Collisions, Stress};
use crate::gas::Smoothing;
use crate::gas::parameters::GAMMA;

/// The entry of viscosity in the list of modules.
pub const PROVIDER: Provider = Provider {
    declarations: &[parameters::DECLARATIONS],
    features: parameters::FEATURES,
    make: Viscosity::make,
};

/// What a particle found when it was last active.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
struct State {
    /// What viscosity has added to the entropic function, up to the middle of the step.
    entropy: f64,
    /// Its rate per unit drift factor.
    entropy_rate: f64,
    /// The physical `Π / ρ` times the correction of its gradient.
    stress: [[f64; 3]; 3],
    /// The bound on the physical damping rate that this stress gives a neighbour of unit weight, times the comoving
    /// support radius.
    stiffness: f64,
}

orrery_math::words!(State);

/// The physical viscosity.
struct Viscosity {
    settings: Settings,
    smoothing: Smoothing,
    /// What snapshots hold.
    fields: &'static [Field],
    states: Packed<State, 0, 2>,
    /// One for a particle whose stress has outgrown the step of an inactive neighbour.
    has_sleepers: Vec<u8>,
    /// The longest step of each active gas particle, in time or in `ln a`.
    limits: Vec<f64>,
}

impl Viscosity {
    fn make(outline: Outline) -> Made {
        let Outline { config, settings: core, .. } = outline;
        let hubble_parameter = core.hubble_parameter();
        let settings =
            Settings::new(config, Collisions::new(&core.units, hubble_parameter, config.get(&GAMMA)))?;
        let Some((settings, smoothing)) = settings.zip(Smoothing::new(outline)?) else { return Ok(None) };
        let (fields, (states, has_sleepers, limits)) = (settings.fields.clone().leak(), Default::default());
        Ok(Some(Box::new(Self { settings, smoothing, fields, states, has_sleepers, limits })))
    }
}

impl Module for Viscosity {
    fn name(&self) -> &'static str {
        "viscosity"
    }

    fn description(&self) -> String {
        let Settings { law, entropy_step, .. } = &self.settings;
        let stress = if law.is_anisotropic { "Braginskii" } else { "Navier-Stokes" };
        let coefficient =
            law.constant.map_or(format!("{} of Spitzer's coefficient", law.fraction), |constant| {
                format!("constant coefficient {constant:.4e}")
            });
        let options = [
            (law.saturates, ", saturation"),
            (law.limits_anisotropy, ", mirror and firehose limiter"),
            (entropy_step.is_some(), ", steps limited by the entropy"),
        ];
        let options: String =
            options.into_iter().filter_map(|(is_on, words)| is_on.then_some(words)).collect();
        format!("{stress}, {coefficient}{options}")
    }

    fn cpu_only(&self) -> Option<&'static str> {
        None
    }

    fn citations(&self) -> Vec<Citation> {
        let mut citations = vec![literature::SIJACKI_SPRINGEL_2006, literature::MARIN_GILABERT_2022];
        citations.extend(self.settings.law.is_anisotropic.then_some(literature::BRAGINSKII_1965));
        citations
    }

    /// The state, and the results of a pass while the solver holds its own.
    fn memory(&self, totals: &[u64; KINDS]) -> u64 {
        200 * totals[usize::from(GAS)]
    }

    fn prepare(&mut self, world: &mut World, _start: Option<Start>) -> Result<()> {
        let count = world.particles.gas.len();
        (self.states, self.has_sleepers) = (Packed::zeros(world.precision.storage(), count), vec![0; count]);
        Ok(())
    }

    fn columns(&mut self) -> Vec<Column<'_>> {
        vec![
            Column::gas("viscous_stress", &mut self.states),
            Column::gas("viscous_wakeup", &mut self.has_sleepers),
        ]
    }

    /// Wakes the neighbours whose steps the stresses of the last step have outgrown. Those of this step are not known
    /// until the solver has given its energies.
    fn forces(&mut self, world: &mut World, step: &mut Step) -> Result<()> {
        let all = step.active.gas.iter().zip(&step.active.gas_places);
        let (callers, places): (Vec<u32>, Vec<u32>) =
            all.filter(|&(&gas, _)| self.has_sleepers[gas as usize] != 0).unzip();
        if world.comm.any(!callers.is_empty()) {
            let mut tree = world.gas_tree.take().expect("a rebuild comes before any force");
            let (_, sleepers) = self.force_pass((world, &mut tree, &step.instant), &callers);
            step.wakeups
                .extend(sleepers.into_iter().map(|(caller, sleeper)| (places[caller] as usize, sleeper)));
            world.gas_tree = Some(tree);
        }
        Ok(())
    }

    fn gas_rates(&mut self, world: &mut World, step: &Step, solver: &dyn Solver) -> Vec<GasRates> {
        let _timer = world.timers.region(self.name());
        let mut tree = world.gas_tree.take().expect("a rebuild comes before any force");
        let rates = self.rates((world, &mut tree, step), solver.energy(&world.particles, &step.instant));
        world.gas_tree = Some(tree);
        rates
    }

    fn limit_steps(&self, _world: &World, step: &Step, limits: &mut [f64]) {
        rows::update(limits, &step.active.gas_places, |place, limit| {
            orrery_module::lower_limit(limit, self.limits[place])
        });
    }

    fn kick(&mut self, world: &mut World, kick: &Kick) {
        rows::update(self.states.rows(), &kick.particles.gas, |place, state| {
            let place = kick.particles.gas_places[place] as usize;
            let old_bin = world.particles.bin[kick.particles.all[place] as usize];
            state.entropy += state.entropy_rate * kick.factors(old_bin, kick.bins[place]).drift;
        });
    }

    fn derived_fields(&self) -> &'static [Field] {
        self.fields
    }

    fn derive(&self, world: &mut World, instant: &Instant, observed: &Observed) -> Vec<Vec<f64>> {
        if self.fields.is_empty() {
            return Vec::new();
        }
        let _timer = world.timers.region(self.name());
        let mut tree = world.gas_tree.take().expect("a step comes before any snapshot");
        tree.set_drift(world.tree_drift(instant));
        let (particles, a) = (&world.particles, instant.scale_factor);
        let energies = observed.get(&field::INTERNAL_ENERGY).expect("a run with gas has a solver");
        let row = |gas: usize, _: &_, Stress { strain, coefficient, anisotropy, .. }: &Stress| {
            let [[xx, xy, xz], [_, yy, yz], [.., zz]] = strain.map(|row| row.map(|rate| a * a * rate));
            let (state, bin) = (&self.states.at(gas), particles.bin[particles.gas.particle[gas] as usize]);
            let entropy = state.entropy + state.entropy_rate * instant.step(bin).since_middle.drift;
            [xx, yy, zz, xy, xz, yz, *coefficient, a * a * a * anisotropy, entropy]
        };
        let all: Vec<u32> = (0..particles.gas.len() as u32).collect();
        let rows = self.stresses((world, &mut tree, instant), &all, |gas| energies[gas], row);
        world.gas_tree = Some(tree);
        let column = |field: &Field| {
            let start: usize =
                field::VISCOSITY.iter().take_while(|other| *other != field).map(|other| other.width).sum();
            rows.iter().flat_map(|row| &row[start..][..field.width]).copied().collect()
        };
        self.fields.iter().map(column).collect()
    }
}

#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1965);
    proptest::test_runner::Config { rng_seed, failure_persistence: None, ..Default::default() }
}
