//! What is written after a step: log lines, digests, and the snapshots that fall before the next step.

use anyhow::Result;
use orrery_config::settings::OutputTime;
use orrery_io::folder::OutputFolder;
use orrery_io::logs::{self, Logs, lines};
use orrery_particles::field;

use super::{Monitor, snapshots};
use crate::saved::Written;
use crate::setup::Setup;
use crate::simulation::Simulation;

/// Unless the user fixes their interval, digests are this many updates a particle apart.
const UPDATES_PER_DIGEST: u64 = 4;

pub(super) struct Output {
    pub setup: Setup,
    pub folder: OutputFolder,
    pub logs: Logs,
    pub written: Written,
    /// The snapshots still to come, the next one last.
    pending: Vec<OutputTime>,
}

impl Output {
    pub fn new(
        setup: Setup,
        folder: OutputFolder,
        logs: Logs,
        written: Written,
        simulation: &Simulation,
    ) -> Self {
        // After a resume the schedule may be another one, whose times so far have been missed.
        let (timeline, clock) = (&simulation.world.timeline, simulation.clock());
        let is_to_come = |snapshot: &&OutputTime| {
            let is_new = written.snapshot.is_none_or(|(_, time)| snapshot.time > time);
            is_new && snapshot.time >= timeline.ends().0 && timeline.tick(snapshot.time) >= clock.next
        };
        let pending = setup.settings.output.snapshots.iter().filter(is_to_come).rev().copied().collect();
        Self { setup, folder, logs, written, pending }
    }

    /// Writes what belongs to the step that was just taken, of `active` particles, after one at `previous_time`. Collective.
    pub fn record_step(
        &mut self,
        simulation: &mut Simulation,
        (previous_time, active): (f64, u64),
        monitor: &mut dyn Monitor,
    ) -> Result<()> {
        let (settings, clock, time) = (&self.setup.settings, simulation.clock(), simulation.time());
        let (step, is_final) = (clock.steps - 1, simulation.has_reached(settings.time.end));
        self.logs.append(logs::INFO, &lines::info(step, time, previous_time, settings.time.comoving));
        simulation.logs().for_each(|(name, lines)| self.logs.append(name, &lines));
        let rounds =
            |updates: u64| updates / (UPDATES_PER_DIGEST * simulation.world.totals.iter().sum::<u64>());
        let is_due = settings
            .run
            .digest_interval
            .map_or(rounds(clock.updates) > rounds(clock.updates - active), |steps| {
                step.is_multiple_of(steps)
            });
        if step == 0 || is_final || is_due {
            self.logs.append(logs::DIGESTS, &simulation.logged_digests().line());
        }

        let _timer = simulation.world.timers.region("output");
        // As in GADGET, the energies are those of the first step at or after each multiple of the interval.
        let interval = settings.output.statistics_interval;
        let multiples = |time: f64| ((time - settings.time.begin) / interval + 1e-9).floor();
        if step == 0 || is_final || interval == 0.0 || multiples(time) > multiples(previous_time) {
            let fields = [field::INTERNAL_ENERGY, field::POTENTIAL];
            let fields = &fields[..1 + usize::from(settings.output.potential_energy)];
            let energies = simulation.observe(clock.last, fields)?.energies();
            self.logs.append(logs::ENERGY, &lines::energy(time, &energies));
        }
        while let Some(due) =
            self.pending.pop_if(|next| is_final || simulation.world.timeline.tick(next.time) < clock.next)
        {
            monitor.note(&self.write_snapshot(simulation, due)?);
        }
        Ok(())
    }

    fn write_snapshot(&mut self, simulation: &mut Simulation, due: OutputTime) -> Result<String> {
        let (comm, folder) = (simulation.world.comm.clone(), self.folder.path());
        // A run that was carried past its first end keeps the snapshot that it wrote there.
        let number = self.written.snapshot.map_or(due.number, |(last, _)| due.number.max(last + 1));
        let entry = snapshots::write(&self.setup, simulation, (number, due.time), folder, &comm)?;
        self.logs.append(logs::HASHES, &entry.line()?);
        self.written.snapshot = Some((number, due.time));
        let symbol = if self.setup.settings.time.comoving { "a" } else { "t" };
        Ok(format!("wrote {} at {symbol} = {}", folder.join(entry.name()).display(), lines::number(due.time)))
    }
}
