//! The state of a run and one step of it.

use anyhow::{Result, ensure};
use orrery_module::{Kick, Module, Role, Services, Step, World};
use orrery_particles::activity::{Activity, Selection};
use orrery_particles::column::Column;
use orrery_particles::field::GAS;
use orrery_particles::timeline::{END, Instant, Tick, highest_active_bin};
use orrery_space::backend::Backend;
use orrery_space::comm::Reduction;
use orrery_space::domain::{Aim, Domains};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::leapfrog::{self, StepRules};
use crate::soundness;

/// The trees are rebuilt when the updates since the last rebuild reach this share of the particles.
const REBUILD_SHARE: f64 = 0.5;

/// Every step counts as at least this many updates, so that rebuilds, and the checkpoints that wait
/// for them, come at a steady pace of wall time.
const STEP_OVERHEAD: u64 = 32;

/// What an update of a gas particle costs, in updates of a collisionless one.
const GAS_COST: f64 = 2.5;

/// Where a run stands, between two steps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Clock {
    /// The number of steps taken.
    pub steps: u64,
    /// The tick of the last step.
    pub last: Tick,
    /// The tick of the next. It equals `last` before the first step, and after one that opened no new steps.
    pub next: Tick,
    /// The lowest bin in use.
    pub lowest_bin: u8,
    /// The number of particle updates so far.
    pub updates: u64,
}

/// Particles, modules and trees.
pub struct Simulation {
    /// What the modules share.
    pub world: World,
    pub(crate) modules: Vec<Box<dyn Module>>,
    pub(crate) clock: Clock,
    rules: StepRules,
    domains: Domains,
    activity: Activity,
    /// The particles that are active on the next step, and their number on all ranks. Absent if
    /// that step begins with a rebuild.
    upcoming: Option<(Selection, u64)>,
    updates_since_rebuild: u64,
    /// The last kick, until the trees have taken note of it.
    unnoted_kick: Option<(Selection, Instant)>,
}

impl Simulation {
    /// A simulation whose next step begins with a rebuild. The modules have been prepared.
    pub(crate) fn new(world: World, modules: Vec<Box<dyn Module>>, rules: StepRules, clock: Clock) -> Self {
        let (domains, activity) = Default::default();
        Self {
            world,
            modules,
            clock,
            rules,
            domains,
            activity,
            upcoming: None,
            updates_since_rebuild: 0,
            unnoted_kick: None,
        }
    }

    /// Runs the loops that have kernels on `backend` from now on.
    pub fn use_backend(&mut self, backend: &Backend) {
        self.world.backend = backend.timed_by(&self.world.timers);
    }

    /// Fails if the device of any rank has. Collective.
    pub(crate) fn check_backend(&self) -> Result<()> {
        if self.world.backend.can_fail() { self.world.comm.agree(self.world.backend.check()) } else { Ok(()) }
    }

    /// Where the run stands.
    pub fn clock(&self) -> Clock {
        self.clock
    }

    /// Whether the step at the end of the timeline has been taken.
    pub fn is_finished(&self) -> bool {
        self.clock.last == END
    }

    /// Whether the next step begins with a rebuild. Then the columns are the whole state.
    pub fn is_restartable(&self) -> bool {
        self.upcoming.is_none()
    }

    /// Whether every particle is active on the next step.
    pub fn next_is_major(&self) -> bool {
        highest_active_bin(self.clock.next) >= self.world.particles.major_bin
    }

    /// Every per-particle array of the state.
    pub fn columns(&mut self) -> Vec<Column<'_>> {
        let mut columns = self.world.particles.columns();
        columns.extend(self.modules.iter_mut().flat_map(|module| module.columns()));
        columns
    }

    /// What the user should read about the steps since the last call.
    pub fn warnings(&mut self) -> Vec<String> {
        self.modules.iter_mut().flat_map(|module| module.warnings()).collect()
    }

    /// The logs of the modules, each with the lines of the last step.
    pub(crate) fn logs(&self) -> impl Iterator<Item = (&'static str, String)> {
        self.modules.iter().flat_map(|module| module.logs())
    }

    /// The time, or scale factor, of the last step.
    pub fn time(&self) -> f64 {
        self.world.timeline.time(self.clock.last)
    }

    /// Whether the last step was the final one of a run that ends at the time `end`.
    pub fn has_reached(&self, end: f64) -> bool {
        self.is_finished() && self.world.timeline.ends().1 == end
    }

    /// Refuses an `end` that [`Self::advance_towards`] can no longer reach.
    pub fn check_end(&self, end: f64) -> Result<()> {
        let timeline = &self.world.timeline;
        let earliest = timeline.time(self.clock.next.next_multiple_of(1 << self.world.particles.major_bin));
        ensure!(
            end == timeline.ends().1 || end > earliest,
            "TimeMax = {end} comes too soon: the steps that are under way last until {earliest}; choose a later time"
        );
        Ok(())
    }

    /// Takes the next step and returns the number of particles that were active. Collective.
    pub fn advance(&mut self) -> Result<u64> {
        self.step(false)
    }

    /// As [`Self::advance`], for a run that is to end at the time `end`. If the timeline ends elsewhere,
    /// the next major step opens no new steps, and a timeline to `end` begins with the step after it.
    pub fn advance_towards(&mut self, end: f64) -> Result<u64> {
        if self.world.timeline.ends().1 == end {
            return self.step(false);
        }
        if self.clock.next != self.clock.last {
            return self.step(self.next_is_major());
        }
        self.world.timeline = self.world.timeline.over(self.time(), end);
        (self.clock.last, self.clock.next) = (0, 0);
        self.step(false)
    }

    fn step(&mut self, synchronise: bool) -> Result<u64> {
        let (tick, is_major) = (self.clock.next, self.next_is_major());
        let instant = self.instant(tick, tick.saturating_sub(1));
        let (active, count) = match self.upcoming.take() {
            Some(upcoming) => {
                self.update_trees();
                upcoming
            }
            None => {
                self.rebuild(&instant, is_major)?;
                self.select(tick)
            }
        };
        let (is_first, wakeups, deflected) = (self.clock.steps == 0, Vec::new(), Vec::new());
        let mut step = Step { instant, active, is_first, is_major, wakeups, deflected };
        for module in &mut self.modules {
            let _timer = self.world.timers.region(module.name());
            module.forces(&mut self.world, &mut step)?;
        }
        self.couple(&mut step)?;
        self.check_backend()?;
        let halting = synchronise || tick == END;
        self.kick(step, halting)?;

        let stride = 1 << self.clock.lowest_bin;
        self.clock.next = if halting { tick } else { (tick / stride + 1) * stride };
        (self.clock.last, self.clock.steps, self.clock.updates) =
            (tick, self.clock.steps + 1, self.clock.updates + count);
        self.plan_next_step();
        Ok(count)
    }

    /// Lets the other modules act on the gas through its solver, and then on any particles.
    fn couple(&mut self, step: &mut Step) -> Result<()> {
        let mut services = Services { solver: None, attractions: Vec::new() };
        let (mut others, world) = (Vec::new(), &mut self.world);
        for module in &mut self.modules {
            if module.role().is_none() {
                others.push(module);
                continue;
            }
            match module.role() {
                Some(Role::Solver(solver)) => services.solver = Some(solver),
                Some(Role::Attraction(attraction)) => services.attractions.push(attraction),
                None => {}
            }
        }
        if let Some(solver) = services.solver.as_deref_mut() {
            let all = others.iter_mut().map(|module| module.gas_rates(world, step, solver));
            let sum = all.filter(|rates| !rates.is_empty()).reduce(|mut sum, rates| {
                sum.iter_mut().zip(rates).for_each(|(sum, rates)| *sum += rates);
                sum
            });
            solver.adopt_rates(&mut world.particles, step, sum.unwrap_or_default());
            others.iter_mut().try_for_each(|module| module.transport(world, step, solver))?;
        }
        others.into_iter().try_for_each(|module| module.interact(world, step, &mut services))
    }

    /// `tick`, as seen by steps that include the tick `during`.
    pub(crate) fn instant(&self, tick: Tick, during: Tick) -> Instant {
        self.world.timeline.instant(tick, during, self.clock.lowest_bin..=self.world.particles.major_bin)
    }

    pub(crate) fn update_trees(&mut self) {
        if let Some((kicked, instant)) = self.unnoted_kick.take() {
            let _timer = self.world.timers.region("tree_update");
            self.modules
                .iter_mut()
                .for_each(|module| module.update_trees(&mut self.world, &kicked, &instant));
        }
    }

    fn select(&self, tick: Tick) -> (Selection, u64) {
        let active = self.activity.select(&self.world.particles, highest_active_bin(tick));
        let count = self.world.comm.reduce(active.all.len() as u64, Reduction::Sum);
        (active, count)
    }

    fn plan_next_step(&mut self) {
        if self.next_is_major() {
            return;
        }
        let _timer = self.world.timers.region("integration");
        let (active, count) = self.select(self.clock.next);
        self.updates_since_rebuild += count.max(STEP_OVERHEAD);
        let particles = self.world.totals.iter().sum::<u64>();
        self.upcoming = ((self.updates_since_rebuild as f64) < REBUILD_SHARE * particles as f64)
            .then_some((active, count));
    }

    fn rebuild(&mut self, instant: &Instant, is_major: bool) -> Result<()> {
        let timer = self.world.timers.region("domain");
        self.unnoted_kick = None;
        self.modules.iter_mut().for_each(|module| module.drop_trees(&mut self.world));
        self.exchange_mass(instant);
        self.give_birth(instant);
        let World { comm, frame, particles, .. } = &mut self.world;
        let near_edge = |&position: &_| frame.is_near_edge(position);
        if !frame.is_periodic() && comm.any(particles.position.par_iter().with_min_len(8192).any(near_edge)) {
            frame.widen(&mut particles.position);
        }
        let position = |index: usize| particles.position_at(frame, instant, index);
        let work = |index: usize| {
            let updates = (1u64 << (particles.major_bin - particles.bin[index])) as f64;
            updates * if particles.kind[index] == GAS { GAS_COST } else { 1.0 }
        };
        let aim = if is_major { Aim::Balance } else { Aim::Repair };
        let (layout, migration) = self.domains.decompose(comm, frame, particles, position, work, aim)?;
        let comm = comm.clone();
        self.columns().into_iter().for_each(|column| migration.apply(&comm, column));
        self.world.particles.index_gas();
        self.activity = Activity::new(&self.world.particles);
        drop((migration, timer));
        for module in self.modules.iter_mut().filter(|_| is_major) {
            let _timer = self.world.timers.region(module.name());
            module.prepare_major_step(&mut self.world, instant);
        }

        let _timer = self.world.timers.region("tree_build");
        (self.world.rebuilt_at, self.updates_since_rebuild) = (instant.tick, 0);
        self.modules.iter_mut().for_each(|module| module.build_trees(&mut self.world, &layout, instant));
        Ok(())
    }

    /// Ends the steps of the active and the woken particles and, unless `halting`, begins their next.
    fn kick(&mut self, step: Step, halting: bool) -> Result<()> {
        let _timer = self.world.timers.region("integration");
        soundness::check_range(&self.world, &step.active)?;
        let chosen = match halting {
            true => Ok((0, vec![0; step.active.all.len()])),
            false => self.rules.choose_bins(&self.world, &self.modules, &step),
        };
        let (major_bin, bins) =
            chosen.or_else(|error| self.check_state("the forces", step.instant.time).and(Err(error)))?;
        let world = &mut self.world;
        let lowest_new =
            world.comm.reduce(bins.iter().copied().fold(major_bin, u8::min).into(), Reduction::Min) as u8;
        let Step { instant: closing, active, wakeups, is_major, deflected, .. } = step;
        let (kicked, bins) = leapfrog::wake(world, active, bins, &wakeups);
        let opening = world.timeline.instant(closing.tick, closing.tick, lowest_new..=major_bin);
        let kick = Kick { closing: &closing, opening: &opening, particles: &kicked, bins: &bins };
        self.modules.iter_mut().for_each(|module| module.kick(world, &kick));
        leapfrog::drift_and_kick(world, &kick, is_major.then_some(major_bin));
        self.modules.iter_mut().for_each(|module| module.finish_kick(world, &kick));
        self.activity.update(&world.particles.bin, &kicked.all);
        // Inactive particles are all in higher bins than any that is active.
        self.clock.lowest_bin = lowest_new;
        let is_faulty = world.comm.any(!soundness::are_sound(&world.particles, &kicked));
        self.unnoted_kick = Some((kicked.with_collisionless(&deflected), opening));
        if is_faulty { self.check_state("the kick", closing.time) } else { Ok(()) }
    }
}
