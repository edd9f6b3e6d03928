//! What is written after a step: log lines, digests, and the snapshots that fall before the next step.

use anyhow::Result;
use orrery_config::settings::OutputTime;
use orrery_io::folder::OutputFolder;
use orrery_io::logs::digest::Digests;
use orrery_io::logs::{self, Logs, lines};
use orrery_io::snapshot::{self, Header, Provenance, WriteOptions};
use orrery_particles::field::{self, Field};

use super::Monitor;
use crate::saved::Written;
use crate::setup::Setup;
use crate::simulation::Simulation;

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

    /// Writes what belongs to the step that was just taken, after one at `previous_time`. Collective.
    pub fn record_step(
        &mut self,
        simulation: &mut Simulation,
        previous_time: f64,
        monitor: &mut dyn Monitor,
    ) -> Result<()> {
        let (settings, clock, time) = (&self.setup.settings, simulation.clock(), simulation.time());
        let (step, is_final) = (clock.steps - 1, simulation.has_reached(settings.time.end));
        self.logs.append(logs::INFO, &lines::info(step, time, previous_time, settings.time.comoving));
        if is_final || step.is_multiple_of(settings.run.digest_interval) {
            let fields =
                simulation.digests().into_iter().map(|(name, digest)| (name.into(), digest)).collect();
            self.logs.append(logs::DIGESTS, &Digests { step, tick: clock.last, fields }.line());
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
        let (settings, comm) = (&self.setup.settings, simulation.world.comm.clone());
        let (output, region) = (&settings.output, &settings.region);
        // A run that was carried past its first end keeps the snapshot that it wrote there.
        let number = self.written.snapshot.map_or(due.number, |(last, _)| due.number.max(last + 1));
        let options = WriteOptions {
            format: output.format.into(),
            double_precision: output.double_precision,
            long_ids: output.long_ids,
            files: output.files_per_snapshot,
            concurrent_files: output.concurrent_files,
            periodic_box: region.periodic.then_some(region.sides),
        };
        let wanted = [
            (true, field::DENSITY),
            (true, field::SMOOTHING_LENGTH),
            (output.potential, field::POTENTIAL),
            (output.acceleration, field::ACCELERATION),
            (output.entropy_rate, field::ENTROPY_RATE),
            (output.time_step, field::TIME_STEP),
        ];
        let extras: Vec<Field> =
            wanted.into_iter().filter_map(|(wanted, field)| wanted.then_some(field)).collect();
        let tick = simulation.world.timeline.tick(due.time).max(simulation.clock().last);
        let observation = simulation.observe(tick, &[&[field::INTERNAL_ENERGY], &extras[..]].concat())?;
        let base =
            snapshot::numbered(self.folder.path(), &output.snapshot_base, number as u32, options.files);
        let path = snapshot::write(&base, &self.header(due.time), &extras, &options, &observation, &comm)?;
        self.written.snapshot = Some((number, due.time));
        let symbol = if settings.time.comoving { "a" } else { "t" };
        Ok(format!("wrote {} at {symbol} = {}", path.display(), lines::number(due.time)))
    }

    fn header(&self, time: f64) -> Header {
        let Setup { config, settings, .. } = &self.setup;
        let units = snapshot::Units {
            length: settings.units.length_in_cm,
            mass: settings.units.mass_in_g,
            velocity: settings.units.velocity_in_cm_per_s,
        };
        let header = Header {
            time,
            box_size: settings.region.size,
            units: Some(units),
            provenance: Some(Provenance::new(config.results_toml())),
            ..Header::default()
        };
        let Some(background) = &settings.background else { return header };
        Header {
            redshift: 1.0 / time - 1.0,
            omega_matter: background.omega_matter,
            omega_lambda: background.omega_lambda,
            omega_baryon: Some(background.omega_baryon),
            hubble: background.hubble_parameter,
            comoving: true,
            ..header
        }
    }
}
