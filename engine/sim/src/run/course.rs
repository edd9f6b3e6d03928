//! The loop of one invocation: step, write, and decide whether to save and stop.

use std::time::Instant;

use anyhow::Result;
use orrery_config::settings::RunSettings;
use orrery_gpu::Work;
use orrery_io::folder::{OutputFolder, Request};
use orrery_io::logs::Logs;
use orrery_io::logs::timing::{self, TimingReport};
use orrery_io::manifest::Manifest;
use orrery_space::comm::Reduction;

use super::output::Output;
use super::{Host, Outcome, Progress, write_records};
use crate::saved::Written;
use crate::setup::Setup;
use crate::simulation::Simulation;

/// The share of the wall-time limit at which a run saves itself and stops, as in GADGET.
const USABLE_TIME: f64 = 0.85;

/// What some rank wants done, the most urgent last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Wish {
    GoOn,
    Save,
    StopAsPlanned,
    StopInTime,
    StopOnRequest,
    StopOnSignal,
    Fail,
}

impl Wish {
    const ALL: [Self; 7] = [
        Self::GoOn,
        Self::Save,
        Self::StopAsPlanned,
        Self::StopInTime,
        Self::StopOnRequest,
        Self::StopOnSignal,
        Self::Fail,
    ];

    fn reason_to_stop(self) -> Option<&'static str> {
        match self {
            Self::StopAsPlanned => Some("as the parameters ask"),
            Self::StopInTime => Some("at the limit of wall time"),
            Self::StopOnRequest => Some("on finding the file `stop`"),
            Self::StopOnSignal => Some("on a signal"),
            Self::GoOn | Self::Save | Self::Fail => None,
        }
    }
}

pub(super) struct Course<'a> {
    host: Host<'a>,
    started: Instant,
    last_saved: Instant,
    manifest: Manifest,
    simulation: Simulation,
    output: Output,
    timing: TimingReport,
}

impl<'a> Course<'a> {
    pub fn new(
        mut host: Host<'a>,
        started: Instant,
        folder: OutputFolder,
        mut manifest: Manifest,
        setup: Setup,
        mut simulation: Simulation,
        written: Written,
    ) -> Result<Self> {
        let (comm, run) = (host.comm, &setup.settings.run);
        manifest.finished = false;
        // Wherever the process dies, there is a manifest if there are logs, and the logs hold no step
        // that was taken under other parameters than those in the manifest.
        if manifest.invocations.len() == 1 {
            manifest.write(&folder, comm)?;
        }
        let logs = Logs::open(
            &folder,
            &Vec::from_iter(simulation.logs().map(|(name, _)| name)),
            &written.logs,
            comm,
        )?;
        write_records(&manifest, &setup, &folder, comm)?;
        let timing = TimingReport::open(
            &folder,
            &simulation.world.timers,
            run.timer_depth,
            run.timers_per_rank,
            comm,
        )?;
        simulation.use_backend(&host.backend);
        if let Some(device) = host.backend.device_name() {
            let rest = setup.cpu_only();
            host.tell([format!(
                "{}: {device}, which has passed its self-test. On the CPU: {rest}",
                host.backend.name()
            )]);
        }
        host.tell(folder.warning());
        host.tell(logs.warnings());
        let output = Output::new(setup, folder, logs, written, &simulation);
        Ok(Self { host, started, last_saved: started, manifest, simulation, output, timing })
    }

    /// Steps to the end of the run, or until there is a reason to stop and a checkpoint.
    pub fn follow(mut self) -> Result<Outcome> {
        let (end, mut wish) = (self.output.setup.settings.time.end, Wish::GoOn);
        while !self.simulation.has_reached(end) {
            let previous_time = self.simulation.time();
            let active = self.simulation.advance_towards(end)?;
            let RunSettings { verbosity, consistency_checks, .. } = self.output.setup.settings.run;
            self.host.tell((verbosity > 0).then(|| self.simulation.describe_step(active, verbosity)));
            if consistency_checks {
                self.simulation.check_consistency()?;
            }
            self.output.record_step(&mut self.simulation, (previous_time, active), self.host.monitor)?;
            self.host.tell(self.simulation.warnings());
            let progress = Progress::of(&self.simulation);
            self.host.monitor.progress(&progress);
            let step = timing::Step { number: progress.steps - 1, time: progress.time, active };
            let logged = self
                .timing
                .step_done(step, &mut self.output.logs)
                .and_then(|()| self.output.logs.flush_if_due());

            let own = if logged.is_ok() { wish.max(self.wish(&progress)) } else { Wish::Fail };
            wish = Wish::ALL[self.host.comm.reduce(own as u64, Reduction::Max) as usize];
            if wish == Wish::Fail {
                self.host.comm.agree(logged)?;
            }
            // The last checkpoint lets a finished run be carried further.
            if self.simulation.has_reached(end) || wish > Wish::GoOn && self.simulation.is_restartable() {
                self.save()?;
                if wish > Wish::Save {
                    break;
                }
                wish = Wish::GoOn;
            }
        }
        self.manifest.finished = self.simulation.has_reached(end);
        self.manifest.write(&self.output.folder, self.host.comm)?;
        self.host.tell(
            self.manifest.invocations.last().and_then(|last| last.device_work.as_ref()).map(Work::to_string),
        );
        let stopped = wish.reason_to_stop().filter(|_| !self.manifest.finished);
        Ok(Outcome { progress: Progress::of(&self.simulation), stopped, digests: self.simulation.digests() })
    }

    fn wish(&mut self, progress: &Progress) -> Wish {
        let (run, request) = (&self.output.setup.settings.run, self.output.folder.take_request());
        let is_planned = run.stop_after_steps.is_some_and(|steps| progress.steps > steps)
            || run.stop_at.is_some_and(|time| progress.time >= time);
        let is_late = run
            .wall_time_limit
            .is_some_and(|limit| self.started.elapsed().as_secs_f64() > USABLE_TIME * limit);
        let is_due = self.last_saved.elapsed().as_secs_f64() >= run.checkpoint_interval;
        [
            (self.host.monitor.is_interrupted(), Wish::StopOnSignal),
            (request == Some(Request::Stop), Wish::StopOnRequest),
            (is_late, Wish::StopInTime),
            (is_planned, Wish::StopAsPlanned),
            (is_due || request == Some(Request::Checkpoint), Wish::Save),
        ]
        .into_iter()
        .find_map(|(holds, wish)| holds.then_some(wish))
        .unwrap_or(Wish::GoOn)
    }

    fn save(&mut self) -> Result<()> {
        let (comm, _timer) = (self.host.comm, self.simulation.world.timers.region("checkpoint"));
        comm.agree(self.timing.report(&mut self.output.logs))?;
        self.output.written.logs = self.output.logs.sync(comm)?;
        self.simulation.save(&self.output.folder, &self.output.written)?;
        self.last_saved = Instant::now();
        self.record_device_work()
    }

    /// Puts the work of all ranks' devices into the manifest. Collective.
    fn record_device_work(&mut self) -> Result<()> {
        self.simulation.check_backend()?;
        let Some(own) = self.host.backend.work() else { return Ok(()) };
        let mut work = Work::default();
        for text in self.host.comm.all_gather(&serde_json::to_vec(&own)?) {
            serde_json::from_slice::<Work>(&text)?.0.iter().for_each(|(name, &tally)| work.add(name, tally));
        }
        self.manifest
            .invocations
            .last_mut()
            .into_iter()
            .for_each(|last| last.device_work = Some(work.clone()));
        self.manifest.write(&self.output.folder, self.host.comm)
    }
}
