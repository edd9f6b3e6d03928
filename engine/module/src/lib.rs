//! The interface between physics modules and the step loop.
//!
//! A step runs the hooks of [`Module`] in the order in which they are declared, each for all
//! modules in turn. Every hook is collective: all ranks call it, with or without particles.

mod attraction;
mod clock;
pub mod compatibility;
pub mod literature;
mod solver;

use anyhow::Result;
use orrery_config::{Config, Declaration, Settings};
use orrery_math::precision::Precision;
use orrery_math::simd::Simd;
use orrery_particles::activity::Selection;
use orrery_particles::column::Column;
use orrery_particles::field::{Field, KINDS};
use orrery_particles::frame::Frame;
use orrery_particles::state::Particles;
use orrery_particles::timeline::{Factors, Instant, Tick, Timeline};
use orrery_space::backend::Backend;
use orrery_space::comm::Comm;
use orrery_space::domain::Layout;
use orrery_space::neighbours::{Address, Loops};
use orrery_space::timers::Timers;
use orrery_space::tree::Tree;

pub use self::attraction::Attraction;
pub use self::clock::Clock;
use self::compatibility::Feature;
pub use self::literature::Citation;
pub use self::solver::{GasRates, Solver};

/// What all modules share.
pub struct World {
    /// The ranks of the run.
    pub comm: Comm,
    /// The instruction set of the pair loops.
    pub simd: Simd,
    /// Where those that have kernels run.
    pub backend: Backend,
    /// The precision mode.
    pub precision: Precision,
    /// The timers of this rank.
    pub timers: Timers,
    /// The box.
    pub frame: Frame,
    /// The map from ticks to time.
    pub timeline: Timeline,
    /// This rank's particles.
    pub particles: Particles,
    /// The number of particles of each type on all ranks.
    pub totals: [u64; KINDS],
    /// A power of two near the mean mass of a particle.
    pub mass_scale: f64,
    /// When the trees were last rebuilt.
    pub rebuilt_at: Tick,
    /// The tree of the gas, which the hydrodynamics module keeps up to date.
    pub gas_tree: Option<Tree>,
}

impl World {
    /// The means to sum over pairs.
    pub fn loops(&self) -> Loops<'_> {
        Loops {
            comm: &self.comm,
            simd: self.simd,
            backend: &self.backend,
            arithmetic: self.precision.arithmetic(),
        }
    }

    /// The drift factor from the last rebuild to `instant`: the present of the trees.
    pub fn tree_drift(&self, instant: &Instant) -> f64 {
        self.timeline.factors(self.rebuilt_at, instant.tick).drift
    }
}

/// A moment at which some particles end their steps.
pub struct Step {
    /// The moment, with the factors of the steps that lead up to it.
    pub instant: Instant,
    /// The particles whose steps end.
    pub active: Selection,
    /// Whether this is the start of the run, when nothing is known but the initial conditions.
    pub is_first: bool,
    /// Whether a major step ends, so that every particle is active.
    pub is_major: bool,
    /// Inactive gas that must end its step now, each with the place in `active.all` of the particle
    /// whose new time bin it takes over.
    pub wakeups: Vec<(usize, Address)>,
    /// The increasing indices of inactive collisionless particles that drift at another velocity from now on.
    pub deflected: Vec<u32>,
}

/// The change from one step to the next, for the active and the woken particles.
pub struct Kick<'a> {
    /// The moment, with the factors of the steps that end.
    pub closing: &'a Instant,
    /// The same moment, with the factors of the steps that begin.
    pub opening: &'a Instant,
    /// The particles.
    pub particles: &'a Selection,
    /// The new bin of each of `particles.all`.
    pub bins: &'a [u8],
}

impl Kick<'_> {
    /// The factors from the middle of the step in bin `old` to the middle of the step in bin `new`.
    #[inline]
    pub fn factors(&self, old: u8, new: u8) -> Factors {
        let (closing, opening) = (self.closing.step(old).since_middle, self.opening.step(new).since_middle);
        Factors {
            drift: closing.drift - opening.drift,
            gravity: closing.gravity - opening.gravity,
            hydro: closing.hydro - opening.hydro,
        }
    }
}

/// The values that modules have given for one moment, for all particles or for the gas.
#[derive(Default)]
pub struct Observed(pub Vec<(Field, Vec<f64>)>);

impl Observed {
    /// The values of `field`, if a module gave them.
    pub fn get(&self, field: &Field) -> Option<&[f64]> {
        self.0.iter().find(|(held, _)| held == field).map(|(_, values)| &values[..])
    }
}

/// A collisionless particle that comes out of a gas particle, as a copy of it with its present ID.
#[derive(Clone, Copy, Debug)]
pub struct Birth {
    /// The index of that among the gas.
    pub parent: u32,
    /// The type of the new particle.
    pub kind: u8,
    /// The mass that it takes.
    pub mass: f64,
    /// The ID of the parent from then on. Without one, the parent itself becomes the new particle.
    pub parent_id: Option<u64>,
}

/// What a module takes out of the gas and the stars at a rebuild. It has lowered their masses already.
#[derive(Clone, Debug, Default)]
pub struct Removal {
    /// The index of each particle that loses mass, or ceases to be gas, with that mass.
    pub taken: Vec<(u32, f64)>,
    /// The indices of the particles, of any type, that are gone.
    pub gone: Vec<u32>,
    /// The index of each gas particle that becomes a black hole. The module has appended an entry to its columns of
    /// black holes for each, in this order.
    pub seeds: Vec<u32>,
}

/// The modules that serve the others, once all forces are known.
pub struct Services<'a> {
    /// The solver of hydrodynamics, if there is gas.
    pub solver: Option<&'a mut dyn Solver>,
    /// Self-gravity and the static potentials, as far as they are on.
    pub attractions: Vec<&'a mut dyn Attraction>,
}

/// What a module is to the others.
pub enum Role<'a> {
    /// The solver of hydrodynamics.
    Solver(&'a mut dyn Solver),
    /// A source of gravity.
    Attraction(&'a mut dyn Attraction),
}

/// What the initial conditions say beyond the particles' own values.
#[derive(Clone, Copy, Debug, Default)]
pub struct Start {
    /// Whether `Gas::entropy` was given as such. If not, it holds the specific thermal energy.
    pub entropy_given: bool,
}

/// Lowers a step limit to `allowed`. NaN, the sign of a broken particle, wins and stays.
#[inline]
pub fn lower_limit(limit: &mut f64, allowed: f64) {
    if allowed < *limit || allowed.is_nan() {
        *limit = allowed;
    }
}

/// What is known of a run before its particles are read.
#[derive(Clone, Copy)]
pub struct Outline<'a> {
    /// All parameters.
    pub config: &'a Config,
    /// The checked values of the core parameters.
    pub settings: &'a Settings,
    /// The number of particles of each type.
    pub totals: [u64; KINDS],
}

/// A module, if the run uses it.
pub type Made = Result<Option<Box<dyn Module>>>;

/// The entry of a module in the list of all modules.
pub struct Provider {
    /// Its parameters, in one or several lists.
    pub declarations: &'static [&'static [&'static Declaration]],
    /// What it can switch on, and what that goes with.
    pub features: &'static [Feature],
    /// Checks its parameters, and makes the module if it is on.
    pub make: fn(Outline) -> Made,
}

/// One piece of physics.
pub trait Module: Send {
    /// Its name, one word.
    fn name(&self) -> &'static str;

    /// What it does with the present settings, in one line.
    fn description(&self) -> String;

    /// Its loops that have no kernels for devices. By default that is the whole module.
    fn cpu_only(&self) -> Option<&'static str> {
        Some(self.name())
    }

    /// The publications to cite for it.
    fn citations(&self) -> Vec<Citation>;

    /// The files that it has read, each with the key of the parameter that names it.
    fn tables(&self) -> Vec<(&'static str, std::path::PathBuf)> {
        Vec::new()
    }

    /// An estimate of the bytes it needs on all ranks together, for these numbers of particles.
    fn memory(&self, totals: &[u64; KINDS]) -> u64;

    /// Checks the particles and makes room for its state. At a resume there are no particles yet,
    /// `start` is absent, and the columns are filled from the checkpoint afterwards.
    fn prepare(&mut self, world: &mut World, start: Option<Start>) -> Result<()>;

    /// The optional fields that it reads from the initial conditions.
    fn initial_fields(&self) -> Vec<Field> {
        Vec::new()
    }

    /// Sets its state at the start of a run, after `prepare`. `given` has those of its fields that there are.
    fn initialise(&mut self, _world: &mut World, _given: &Observed) -> Result<()> {
        Ok(())
    }

    /// Its own per-particle state.
    fn columns(&mut self) -> Vec<Column<'_>> {
        Vec::new()
    }

    /// Its state that belongs to no particle: finite numbers, the same on every rank.
    fn scalars(&self) -> Vec<f64> {
        Vec::new()
    }

    /// Takes them up again at a resume, after `prepare`.
    fn restore(&mut self, _world: &World, _scalars: &[f64]) -> Result<()> {
        Ok(())
    }

    /// Hands over what the user should read about the last step. It is the same on every rank.
    fn warnings(&mut self) -> Vec<String> {
        Vec::new()
    }

    /// Frees its trees, before the particles are sorted.
    fn drop_trees(&mut self, _world: &mut World) {}

    /// Moves mass between particles, before the sort. It has a result on all ranks, or on none.
    fn exchange_mass(&mut self, _world: &mut World, _instant: &Instant) -> Option<Removal> {
        None
    }

    /// Books the [`Removal::taken`] of any module, while the particles keep their indices.
    fn note_removal(&mut self, _world: &World, _taken: &[(u32, f64)]) {}

    /// The particles that appear before the sort, in the order of their births. Absent if it never has any.
    fn births(&mut self, _world: &World, _instant: &Instant) -> Option<Vec<Birth>> {
        None
    }

    /// Does the work of a major step that needs no trees, while their memory is free.
    fn prepare_major_step(&mut self, _world: &mut World, _instant: &Instant) {}

    /// Builds its trees, after the particles were sorted.
    fn build_trees(&mut self, _world: &mut World, _layout: &Layout, _instant: &Instant) {}

    /// Computes the rates of the active particles.
    fn forces(&mut self, _world: &mut World, _step: &mut Step) -> Result<()> {
        Ok(())
    }

    /// Itself, if it serves the others. Then its next three hooks are not called.
    fn role(&mut self) -> Option<Role<'_>> {
        None
    }

    /// What it adds to the rates of each of `step.active.gas`, or nothing. Densities and support radii are
    /// new, and velocities and energies are still predicted by the rates of the step that ends.
    fn gas_rates(&mut self, _world: &mut World, _step: &Step, _solver: &dyn Solver) -> Vec<GasRates> {
        Vec::new()
    }

    /// Changes the thermal energies of the active gas at once, after all rates are known.
    fn transport(&mut self, _world: &mut World, _step: &Step, _solver: &mut dyn Solver) -> Result<()> {
        Ok(())
    }

    /// Acts on particles of any type, and may still wake gas.
    fn interact(&mut self, _world: &mut World, _step: &mut Step, _services: &mut Services) -> Result<()> {
        Ok(())
    }

    /// The longest major step that may begin, in time or in `ln a`.
    fn limit_major_step(&self, _world: &World, _step: &Step) -> f64 {
        f64::INFINITY
    }

    /// Lowers `limits`, one for each of `step.active.all`, to the longest steps that it allows.
    fn limit_steps(&self, _world: &World, _step: &Step, _limits: &mut [f64]) {}

    /// Advances its own variables. The particles still have their old bins, positions and velocities.
    fn kick(&mut self, _world: &mut World, _kick: &Kick) {}

    /// Amends the velocities of the particles, which now have their new bins, positions and velocities.
    fn finish_kick(&mut self, _world: &mut World, _kick: &Kick) {}

    /// Brings its trees up to date with the particles that were `kicked` at `instant`. Skipped if the
    /// trees are about to be rebuilt unused.
    fn update_trees(&mut self, _world: &mut World, _kicked: &Selection, _instant: &Instant) {}

    /// The name of each of its logs, and the lines of the last step. Only the root's are written.
    fn logs(&self) -> Vec<(&'static str, String)> {
        Vec::new()
    }

    /// The fields that it observes for every snapshot.
    fn snapshot_fields(&self) -> Vec<Field> {
        Vec::new()
    }

    /// The values of `field` at `instant`, if it is this module's, for all particles, or for the gas or the
    /// black holes if only they carry it. Nothing that later steps read may change.
    fn observe(&mut self, _world: &World, _instant: &Instant, _field: &Field) -> Result<Option<Vec<f64>>> {
        Ok(None)
    }

    /// The fields that it derives from the observations of other modules. Every snapshot holds them.
    fn derived_fields(&self) -> &'static [Field] {
        &[]
    }

    /// The values of each of those at `instant`. The trees are up to date, and `observed` has the density,
    /// thermal energy and support radius of the gas. Nothing that later steps read may change.
    fn derive(&self, _world: &mut World, _instant: &Instant, _observed: &Observed) -> Vec<Vec<f64>> {
        Vec::new()
    }
}
