//! What the user sees of a run: a progress bar on a terminal, and plain lines in a batch log.

use std::io::IsTerminal;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::Result;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use orrery_sim::run::{Monitor, Outcome, Progress};
use orrery_space::comm::Comm;
use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1};
use signal_hook::flag;

const BAR_LENGTH: u64 = 1000;
const BAR_INTERVAL: Duration = Duration::from_millis(100);
const LINE_INTERVAL: Duration = Duration::from_secs(10);

/// The monitor of the command line. Only the root's prints.
pub struct Display {
    is_root: bool,
    bar: Option<ProgressBar>,
    interrupted: Arc<AtomicBool>,
    next_report: Instant,
    /// Earlier moments with the share then done. The later half of them gives the pace.
    history: Vec<(Instant, f64)>,
}

const STOP_SIGNALS: [i32; 3] = [SIGINT, SIGTERM, SIGUSR1];

/// The compiler in an OpenCL driver installs handlers that end the process, and ours would call those.
#[allow(unsafe_code)]
fn drop_foreign_handlers() {
    static ONCE: std::sync::Once = std::sync::Once::new();
    ONCE.call_once(|| {
        for signal in STOP_SIGNALS {
            // SAFETY: the default action runs no code of this process, and none of our handlers is installed yet.
            unsafe { libc::signal(signal, libc::SIG_DFL) };
        }
    });
}

impl Display {
    /// Also makes SIGTERM, SIGUSR1 and Ctrl-C ask for an orderly stop. A second Ctrl-C ends the process at once.
    pub fn new(comm: &Comm) -> Result<Self> {
        drop_foreign_handlers();
        let (interrupted, impatient) = (Arc::new(AtomicBool::new(false)), Arc::new(AtomicBool::new(false)));
        flag::register_conditional_default(SIGINT, impatient.clone())?;
        flag::register(SIGINT, impatient)?;
        for signal in STOP_SIGNALS {
            flag::register(signal, interrupted.clone())?;
        }
        let style = ProgressStyle::with_template("{bar:28.cyan/blue} {percent:>3}%  {wide_msg}")?;
        // A launcher gives its ranks a terminal whatever its own output goes to.
        let is_watched = comm.size() == 1 && std::io::stdout().is_terminal();
        let bar = is_watched.then(|| {
            ProgressBar::with_draw_target(Some(BAR_LENGTH), ProgressDrawTarget::stdout()).with_style(style)
        });
        Ok(Self {
            is_root: comm.is_root(),
            bar,
            interrupted,
            next_report: Instant::now(),
            history: Vec::new(),
        })
    }

    fn time_left(&mut self, now: Instant, fraction: f64) -> Option<f64> {
        // The share starts again from zero when a run is carried past its first end.
        self.history.retain(|&(_, earlier)| earlier <= fraction);
        if self.history.len() > 1000 {
            self.history = self.history.iter().copied().step_by(2).collect();
        }
        let reference = self.history.get(self.history.len() / 2).copied();
        self.history.push((now, fraction));
        let (then, earlier) = reference.filter(|&(_, earlier)| earlier < fraction)?;
        Some((now - then).as_secs_f64() * (1.0 - fraction) / (fraction - earlier))
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}

impl Monitor for Display {
    fn note(&mut self, text: &str) {
        match &self.bar {
            Some(bar) => bar.suspend(|| println!("{text}")),
            None if self.is_root => println!("{text}"),
            None => {}
        }
    }

    fn progress(&mut self, progress: &Progress) {
        crate::memory::suit_run(progress.particles);
        let now = Instant::now();
        if now < self.next_report {
            return;
        }
        let left = self
            .time_left(now, progress.fraction)
            .map_or(String::new(), |seconds| format!(", {} left", duration(seconds)));
        let text = format!("step {}, {}{left}", progress.steps - 1, moment(progress));
        match &self.bar {
            Some(bar) => {
                bar.set_position((progress.fraction * BAR_LENGTH as f64) as u64);
                bar.set_message(text);
            }
            None => self.note(&format!("{:3.0}%  {text}", 100.0 * progress.fraction)),
        }
        self.next_report = now + if self.bar.is_some() { BAR_INTERVAL } else { LINE_INTERVAL };
    }

    fn is_interrupted(&mut self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }
}

/// Says how an invocation that began at `started` has ended.
pub fn conclude(outcome: &Outcome, started: Instant, comm: &Comm) {
    if !comm.is_root() {
        return;
    }
    let (moment, time) = (moment(&outcome.progress), duration(started.elapsed().as_secs_f64()));
    let Progress { steps, updates, .. } = outcome.progress;
    match outcome.stopped {
        Some(reason) => {
            println!(
                "stopped {reason} at {moment} after {time}; `orrery resume` on the output folder continues"
            )
        }
        None => println!("finished at {moment} after {time}: {steps} steps, {updates} particle updates"),
    }
    println!("digest {:032x}", outcome.digest());
}

/// The scale factor and redshift, or the time.
pub fn moment(progress: &Progress) -> String {
    match progress.comoving {
        true => format!("a = {:.5}, z = {:.3}", progress.time, 1.0 / progress.time - 1.0),
        false => format!("t = {}", progress.time as f32),
    }
}

/// A length of time in its two largest units.
pub fn duration(seconds: f64) -> String {
    match seconds as u64 {
        0..60 => format!("{seconds:.1} s"),
        whole @ 60..3600 => format!("{} min {} s", whole / 60, whole % 60),
        whole @ 3600..86400 => format!("{} h {} min", whole / 3600, whole / 60 % 60),
        whole => format!("{} d {} h", whole / 86400, whole / 3600 % 24),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn durations_have_two_units() {
        assert_eq!(
            [2.34, 61.0, 7380.0, 9e4].map(super::duration),
            ["2.3 s", "1 min 1 s", "2 h 3 min", "1 d 1 h"]
        );
    }
}
