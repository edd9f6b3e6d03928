//! The times and numbers of snapshots.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::time::TimeSettings;
use crate::{Codes, Config, Declaration, Parameter, Range, Restart, text};

/// More snapshots than this come from a mistaken interval.
const MOST_SNAPSHOTS: usize = 100_000;

static TIMES: Parameter<Option<Vec<f64>>> = Parameter::optional_reals(
    "output.times",
    "The times of snapshots. They replace a list file or an interval.",
)
.unit("time")
.leaves_results();

static USE_LIST: Parameter<Option<bool>> = Parameter::optional_switch(
    "output.use_list_file",
    "Whether the times of snapshots come from the list file. Without it, they do if one is named.",
)
.default_in(Codes::OG3, "false")
.name(Codes::ALL, "OutputListOn")
.leaves_results();

static LIST_FILE: Parameter<Option<PathBuf>> = Parameter::input_path(
    "output.list_file",
    "A file with the time of one snapshot on each line. A 0 after a time skips that snapshot and its number.",
)
.name(Codes::ALL, "OutputListFilename")
.restart(Restart::Free);

/// The time from which the interval between snapshots counts.
pub static FIRST_TIME: Parameter<Option<f64>> = Parameter::optional_real(
    "output.first_time",
    "The time from which the interval counts. Without it, the start of the run.",
)
.unit("time")
.name(Codes::ALL, "TimeOfFirstSnapshot")
.leaves_results();

static INTERVAL: Parameter<Option<f64>> = Parameter::optional_real(
    "output.interval",
    "The time between snapshots; in a cosmological run, the ratio of their scale factors.",
)
.unit("time")
.range(Range::NOT_NEGATIVE)
.name(Codes::ALL, "TimeBetSnapshot")
.leaves_results();

static SKIP_UNTIL: Parameter<Option<f64>> = Parameter::optional_real(
    "output.skip_until",
    "Snapshots up to this time are left out, and take no number. A start from a snapshot sets it.",
)
.unit("time")
.leaves_results();

static NUMBER_BY_POSITION: Parameter<bool> = Parameter::switch(
    "output.number_by_position",
    "Number snapshots by their position in the list, counting the times before the start of the run too.",
)
.default("false")
.default_in(Codes::OG3, "true")
.leaves_results();

pub(super) static DECLARATIONS: &[&Declaration] = &[
    &TIMES.declaration,
    &USE_LIST.declaration,
    &LIST_FILE.declaration,
    &FIRST_TIME.declaration,
    &INTERVAL.declaration,
    &SKIP_UNTIL.declaration,
    &NUMBER_BY_POSITION.declaration,
];

/// A snapshot to be written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct OutputTime {
    /// The time, or the scale factor in a cosmological run.
    pub time: f64,
    /// The number in its name.
    pub number: usize,
}

/// A time that takes a snapshot number, and whether the snapshot is written.
type Slot = (f64, bool);

/// The list file, if the times come from one.
pub(super) fn list_file(config: &Config) -> Result<Option<PathBuf>> {
    match (config.get(&TIMES), config.get(&USE_LIST)) {
        (Some(_), _) | (_, Some(false)) => Ok(None),
        (_, Some(true)) => {
            config.require(&LIST_FILE, &format!("with {}", config.describe(&USE_LIST))).map(Some)
        }
        (_, None) => Ok(config.get(&LIST_FILE)),
    }
}

/// The snapshots of a run. Times within rounding of each other, or of an end of the run, are the same time.
pub(super) fn snapshots(
    config: &Config,
    span: &TimeSettings,
    first_number: usize,
) -> Result<Vec<OutputTime>> {
    let TimeSettings { begin, end, .. } = *span;
    let rounding = 1e-8 * (end - begin) + 4.0 * f64::EPSILON * end.abs().max(begin.abs());
    let mut slots = match (config.get(&TIMES), list_file(config)?) {
        (Some(times), _) => times.into_iter().map(|time| (time, true)).collect(),
        (None, Some(path)) => {
            read_list(&path).with_context(|| format!("the list of {}", config.name(&LIST_FILE)))?
        }
        (None, None) => regular(config, span, rounding)?,
    };
    let skip_until = config.get(&SKIP_UNTIL);
    slots.retain(|&(time, _)| skip_until.is_none_or(|skipped| time > skipped));
    slots.sort_by(|a, b| a.0.total_cmp(&b.0));

    let by_position = config.get(&NUMBER_BY_POSITION);
    let mut snapshots: Vec<OutputTime> = Vec::new();
    let mut number = first_number;
    for (time, is_written) in slots.into_iter().filter(|slot| slot.0 <= end + rounding) {
        let time = [end, begin].into_iter().find(|edge| (time - edge).abs() <= rounding).unwrap_or(time);
        let is_new = time >= begin && snapshots.last().is_none_or(|last| time > last.time + rounding);
        if is_new && (is_written || time == end) {
            snapshots.push(OutputTime { time, number });
        }
        number += usize::from(is_new || by_position);
    }
    if snapshots.last().is_none_or(|last| last.time < end) {
        snapshots.push(OutputTime { time: end, number });
    }
    Ok(snapshots)
}

fn read_list(path: &Path) -> Result<Vec<Slot>> {
    let mut slots = Vec::new();
    for text::Row { line, numbers } in text::read_table(path)? {
        match numbers[..] {
            [time] => slots.push((time, true)),
            [time, flag] if flag.fract() == 0.0 => slots.push((time, flag != 0.0)),
            _ => bail!(
                "{}, line {line}: write one time a line, with at most a whole number after it",
                path.display()
            ),
        }
    }
    Ok(slots)
}

/// The times at a fixed interval that fall within the run.
fn regular(config: &Config, span: &TimeSettings, rounding: f64) -> Result<Vec<Slot>> {
    // GADGET files give 0 for "from the start", which is no scale factor.
    let first =
        config.get(&FIRST_TIME).map(|first| if span.comoving && first <= 0.0 { span.begin } else { first });
    let Some(interval) = config.get(&INTERVAL) else {
        return Ok(first.map(|time| (time, true)).into_iter().collect());
    };
    let first = first.unwrap_or(span.begin);
    let least = if span.comoving { 1.0 } else { 0.0 };
    let meaning = if span.comoving {
        "the ratio of the scale factors of snapshots"
    } else {
        "the time between snapshots"
    };
    ensure!(interval > least, "{} is {meaning}, and must be above {least}", config.describe(&INTERVAL));
    let intervals_to = |time: f64| match span.comoving {
        true => libm::log(time / first) / libm::log(interval),
        false => (time - first) / interval,
    };
    let (from, to) = (intervals_to(span.begin).floor().max(0.0), intervals_to(span.end).ceil());
    ensure!(
        to - from <= MOST_SNAPSHOTS as f64,
        "{} asks for more than {MOST_SNAPSHOTS} snapshots; raise it",
        config.describe(&INTERVAL)
    );
    let times = (0..=(to - from) as usize).map(|index| match span.comoving {
        true => first * libm::pow(interval, from + index as f64),
        false => first + interval * (from + index as f64),
    });
    Ok(times.filter(|&time| time >= span.begin - rounding).map(|time| (time, true)).collect())
}
