//! Numbers, times and names as text.

use crate::results::{Measure, Provenance};

/// A number to four significant digits, without trailing zeros.
pub fn number(value: f64) -> String {
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-3..1e5).contains(&rounded.abs()) {
        format!("{rounded}")
    } else {
        format!("{rounded:e}")
    }
}

/// The value of a measure.
pub fn value(value: Option<f64>) -> String {
    value.map_or("not finite".into(), number)
}

/// The interval that a measure must lie in.
pub fn bounds(measure: &Measure) -> String {
    match (measure.min.map(number), measure.max.map(number)) {
        (Some(min), Some(max)) => format!("{min} to {max}"),
        (Some(min), None) => format!("≥ {min}"),
        (None, Some(max)) => format!("≤ {max}"),
        (None, None) => "none".into(),
    }
}

/// The part of its tolerance that a measure uses: 1 on a bound, and 0 at zero error or midway between two
/// bounds. There is none where a ratio would mean nothing.
pub fn used(measure: &Measure) -> Option<f64> {
    let value = measure.value?;
    match (measure.min, measure.max) {
        (Some(min), Some(max)) if min < max => Some((2.0 * value - min - max).abs() / (max - min)),
        (None, Some(max)) if max > 0.0 && value >= 0.0 => Some(value / max),
        (Some(min), None) if min > 0.0 && value > 0.0 => Some(min / value),
        _ => None,
    }
}

/// The distance to the nearest bound; negative outside.
pub fn margin(measure: &Measure) -> Option<f64> {
    let value = measure.value?;
    [measure.min.map(|min| value - min), measure.max.map(|max| max - value)]
        .into_iter()
        .flatten()
        .reduce(f64::min)
}

pub fn duration(seconds: f64) -> String {
    if seconds < 120.0 { format!("{seconds:.1} s") } else { format!("{:.1} min", seconds / 60.0) }
}

/// Seconds since 1970 as a date and time, by the 400-year cycle of the Gregorian calendar with years from March.
pub fn date(seconds: u64) -> String {
    let days = seconds / 86_400 + 719_468;
    let day_of_cycle = days % 146_097;
    let year = (day_of_cycle - day_of_cycle / 1460 + day_of_cycle / 36_524 - day_of_cycle / 146_096) / 365;
    let day_of_year = day_of_cycle - (365 * year + year / 4 - year / 100);
    let month = (5 * day_of_year + 2) / 153;
    format!(
        "{}-{:02}-{:02} {:02}:{:02} UTC",
        days / 146_097 * 400 + year + u64::from(month >= 10),
        (month + 2) % 12 + 1,
        day_of_year - (153 * month + 2) / 5 + 1,
        seconds / 3600 % 24,
        seconds / 60 % 60
    )
}

/// The build that made some results.
pub fn engine(run: &Provenance) -> String {
    let commit = run.git_commit.as_ref().map_or("unknown".into(), |commit| short(commit));
    let dirty = if run.git_dirty { " with changes" } else { "" };
    format!("Orrery {}, numerics version {}, commit {commit}{dirty}", run.version, run.numerics_version)
}

/// The start of a digest or a commit.
pub fn short(digest: &str) -> String {
    digest.chars().take(12).collect()
}

/// A name that is safe in a path and in a link, on file systems that ignore case too.
pub fn file_stem(name: &str) -> String {
    let words = name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let stem: String = words.collect::<Vec<_>>().join("-").to_ascii_lowercase().chars().take(100).collect();
    if stem.is_empty() { "case".into() } else { stem }
}

/// Text without the characters that XML cannot hold, even escaped.
pub fn printable(text: &str) -> String {
    let is_banned =
        |c: char| c.is_control() && c != '\n' && c != '\t' || matches!(c, '\u{fffe}' | '\u{ffff}');
    text.replace(is_banned, "\u{fffd}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_and_dates_are_readable() {
        assert_eq!(
            [0.0, 0.012_345_6, -1.5e-7, 99_999.9, 2.0].map(number),
            ["0", "0.01235", "-1.5e-7", "1e5", "2"]
        );
        assert_eq!(
            [0, 951_782_400, 2_147_483_647].map(date),
            ["1970-01-01 00:00 UTC", "2000-02-29 00:00 UTC", "2038-01-19 03:14 UTC"]
        );
    }

    #[test]
    fn the_margin_and_the_part_used_agree_with_the_verdict() {
        let bounds = [None, Some(-2.0), Some(0.0), Some(1.0), Some(4.0)];
        for (min, max) in bounds.into_iter().flat_map(|min| bounds.map(|max| (min, max))) {
            for value in (-12..20).map(|step| Some(f64::from(step) / 4.0)) {
                let [name, description, reason] = Default::default();
                let measure = Measure { name, description, value, min, max, reason };
                assert_eq!(
                    margin(&measure).is_none_or(|margin| margin >= 0.0),
                    measure.passed(),
                    "{measure:?}"
                );
                assert!(used(&measure).is_none_or(|used| (used <= 1.0) == measure.passed()), "{measure:?}");
            }
        }
    }
}
