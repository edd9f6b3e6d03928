//! Reports of the timers: `cpu.txt`, `balance.txt` with its legend, and `cpu-RANK.txt`.
//!
//! They follow OpenGadget3's timer files. Since steps can take well under a millisecond, an entry
//! covers all steps since the last one, and entries are spaced in wall-clock time.

use std::fmt::Write;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::Result;
use orrery_space::comm::Comm;
use orrery_space::timers::{Timers, Timing};

use super::file::LogFile;
use super::lines::number;
use super::{BALANCE, CPU, Logs};
use crate::durable;
use crate::folder::OutputFolder;

/// The legend of `balance.txt`.
pub const LEGEND: &str = "balance-head.txt";

const BALANCE_INTERVAL: Duration = Duration::from_secs(1);
const CPU_INTERVAL: Duration = Duration::from_secs(10);
const BAR_WIDTH: u128 = 100;
/// Stands for time outside any region, and for regions beyond the last symbol.
const OTHER: char = '.';
const SYMBOLS: &str = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789";

pub(super) fn is_timing_file(name: &str) -> bool {
    let rank = name.strip_prefix("cpu-").and_then(|rest| rest.strip_suffix(".txt"));
    name == LEGEND || rank.is_some_and(|rank| rank.parse::<usize>().is_ok())
}

/// A step that has ended.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    /// Its number.
    pub number: u64,
    /// Its time, or scale factor.
    pub time: f64,
    /// The particles that it advanced, on all ranks.
    pub active: u64,
}

/// What one file has reported so far.
struct Reported {
    timings: Vec<Timing>,
    next: Instant,
}

/// Writes the timers of the root, and on request those of every rank. Nothing here is collective but
/// [`Self::open`], and all times count from the start of this invocation.
pub struct TimingReport {
    timers: Timers,
    depth: usize,
    comm: Comm,
    own_file: Option<LogFile>,
    legend: Legend,
    cpu: Reported,
    balance: Reported,
    /// The first step since the last line of `balance.txt`, and the particles advanced since.
    unreported: Option<(u64, u64)>,
    last_step: Option<Step>,
}

impl TimingReport {
    /// Starts reporting `timers`, down to `depth` levels of regions. Collective.
    pub fn open(
        folder: &OutputFolder,
        timers: &Timers,
        depth: usize,
        per_rank: bool,
        comm: &Comm,
    ) -> Result<Self> {
        let own_path = folder.path().join(format!("cpu-{}.txt", comm.rank()));
        let own_file = comm.agree(per_rank.then(|| LogFile::open(&own_path, u64::MAX)).transpose())?;
        let nothing = |interval| Reported { timings: Vec::new(), next: Instant::now() + interval };
        Ok(Self {
            timers: timers.clone(),
            depth,
            comm: comm.clone(),
            own_file,
            legend: Legend::load(folder.path().join(LEGEND), comm.is_root()),
            cpu: nothing(CPU_INTERVAL),
            balance: nothing(BALANCE_INTERVAL),
            unreported: None,
            last_step: None,
        })
    }

    /// Counts a step, and writes the entries that are due. A rank can fail alone, and must pass that on.
    pub fn step_done(&mut self, step: Step, logs: &mut Logs) -> Result<()> {
        let (first, active) = self.unreported.unwrap_or((step.number, 0));
        (self.unreported, self.last_step) = (Some((first, active + step.active)), Some(step));
        let now = Instant::now();
        self.write(now >= self.balance.next, now >= self.cpu.next, logs)
    }

    /// Reports all that is left, as before a checkpoint or the end. A rank can fail alone.
    pub fn report(&mut self, logs: &mut Logs) -> Result<()> {
        self.write(true, true, logs)
    }

    fn write(&mut self, balance: bool, cpu: bool, logs: &mut Logs) -> Result<()> {
        let Some(step) = self.last_step.filter(|_| balance || cpu) else { return Ok(()) };
        let mut timings = self.timers.timings();
        timings.retain(|timing| timing.path.len() <= self.depth);
        if balance && let Some((first, active)) = self.unreported.take() {
            let spent = since(&timings, &self.balance.timings);
            self.balance = Reported { timings: timings.clone(), next: Instant::now() + BALANCE_INTERVAL };
            if self.comm.is_root() {
                let (bar, seconds) = (bar(&spent, &mut self.legend), spent[0].elapsed.as_secs_f64());
                let steps = step.number + 1 - first;
                let line = format!(
                    "Step= {:7}  steps= {steps:5}  sec= {seconds:10.3}  Nf= {active:11}  {bar}\n",
                    step.number
                );
                logs.append(BALANCE, &line);
                self.legend.save()?;
            }
        }
        if cpu {
            let title =
                format!("Step {}, Time: {}, CPUs: {}", step.number, number(step.time), self.comm.size());
            let text = table(&title, &since(&timings, &self.cpu.timings), &timings);
            self.cpu = Reported { timings, next: Instant::now() + CPU_INTERVAL };
            logs.append(CPU, &text);
            if let Some(file) = &mut self.own_file {
                file.append(&text);
                file.flush()?;
            }
        }
        Ok(())
    }
}

/// The time that each region has gained.
pub(super) fn since(now: &[Timing], before: &[Timing]) -> Vec<Timing> {
    let gain = |timing: &Timing| {
        let earlier =
            before.iter().find(|earlier| earlier.path == timing.path).map(|earlier| earlier.elapsed);
        Timing {
            path: timing.path.clone(),
            elapsed: timing.elapsed.saturating_sub(earlier.unwrap_or_default()),
        }
    };
    now.iter().map(gain).collect()
}

/// An entry of `cpu.txt`, in GADGET-4's columns: seconds and percent since the last entry, then in all.
pub(super) fn table(title: &str, recent: &[Timing], total: &[Timing]) -> String {
    let mut text = format!("{title}\n{:28}{:>19}{:>19}\n", "", "diff", "cumulative");
    for (row, timing) in total.iter().enumerate() {
        let name = "  ".repeat(timing.path.len()) + timing.path.last().unwrap_or(&"total");
        let [recent, total] = [recent, total].map(|timings| {
            let seconds = timings[row].elapsed.as_secs_f64();
            format!("{seconds:11.2} {:6.1}%", 100.0 * seconds / timings[0].elapsed.as_secs_f64().max(1e-9))
        });
        writeln!(text, "{name:28}{recent}{total}").expect("a string accepts any text");
    }
    text + "\n"
}

/// One symbol for each percent of the time, for the innermost reported region in which it was spent.
pub(super) fn bar(spent: &[Timing], legend: &mut Legend) -> String {
    let whole = spent[0].elapsed.as_nanos().max(1);
    let (mut bar, mut covered) = (String::new(), 0);
    for timing in &spent[1..] {
        let is_child =
            |other: &&Timing| other.path.split_last().is_some_and(|(_, outer)| outer == timing.path);
        let in_children = spent.iter().filter(is_child).map(|child| child.elapsed).sum();
        covered += timing.elapsed.saturating_sub(in_children).as_nanos();
        // Rounding the running sum keeps the errors from adding up.
        let end = ((covered * BAR_WIDTH + whole / 2) / whole).min(BAR_WIDTH) as usize;
        bar.extend(std::iter::repeat_n(legend.symbol(&timing.path.join("/")), end - bar.len()));
    }
    bar.extend(std::iter::repeat_n(OTHER, BAR_WIDTH as usize - bar.len()));
    bar
}

/// The symbols of the regions. They are read back at a resume, so that one legend fits the whole log.
pub(super) struct Legend {
    path: PathBuf,
    regions: Vec<String>,
    saved: Option<usize>,
}

impl Legend {
    pub(super) fn load(path: PathBuf, is_writer: bool) -> Self {
        let text = is_writer.then(|| std::fs::read_to_string(&path).ok()).flatten().unwrap_or_default();
        let entries =
            text.lines().filter(|line| !line.starts_with(OTHER)).filter_map(|line| line.split_once(" = "));
        Self { regions: entries.map(|(_, region)| region.to_string()).collect(), path, saved: None }
    }

    fn symbol(&mut self, region: &str) -> char {
        let index = self.regions.iter().position(|known| known == region).unwrap_or_else(|| {
            self.regions.push(region.to_string());
            self.regions.len() - 1
        });
        SYMBOLS.chars().nth(index).unwrap_or(OTHER)
    }

    pub(super) fn save(&mut self) -> Result<()> {
        if self.saved != Some(self.regions.len()) {
            let entries =
                SYMBOLS.chars().zip(self.regions.iter().map(String::as_str)).chain([(OTHER, "other")]);
            let text: String = entries.map(|(symbol, region)| format!("{symbol} = {region}\n")).collect();
            durable::replace(&self.path, text.as_bytes())?;
            self.saved = Some(self.regions.len());
        }
        Ok(())
    }
}
