//! Line counts in the lcov format, cut down to the engine's own code.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result, ensure};

pub const FILE_NAME: &str = "coverage.lcov";

/// How often each line ran, by its number.
type Counts = BTreeMap<usize, u64>;

/// The counts of each file, by its path from the root.
pub type Files = BTreeMap<String, Counts>;

/// The counts of `engine/`, without tests: those always run, and would flatter the figure.
pub fn engine_files(
    lcov: &str,
    root: &Path,
    source: impl Fn(&Path) -> std::io::Result<String>,
) -> Result<Files> {
    let mut files = Files::new();
    for record in lcov.split("end_of_record") {
        let path = root.join(record.lines().find_map(|line| line.strip_prefix("SF:")).unwrap_or_default());
        let Ok(name) = path.strip_prefix(root) else { continue };
        if !name.starts_with("engine") || name.with_extension("").iter().any(|part| part == "tests") {
            continue;
        }
        let text = source(&path).with_context(|| format!("cannot read {}", path.display()))?;
        let tests = test_lines(&text);
        for fields in record.lines().filter_map(|line| line.strip_prefix("DA:")) {
            let parse = |(line, count): (&str, &str)| Some((line.parse().ok()?, count.parse().ok()?));
            let (line, count) = fields
                .split_once(',')
                .and_then(parse)
                .with_context(|| format!("cannot read `DA:{fields}`"))?;
            if !tests.contains(&line) {
                files.entry(name.display().to_string()).or_default().insert(line, count);
            }
        }
    }
    ensure!(!files.is_empty(), "the profiles count no line of {}", root.join("engine").display());
    Ok(files)
}

/// The numbers of the lines of items under `#[cfg(test)]`, whose ends rustfmt puts at the indentation of their starts.
fn test_lines(source: &str) -> Vec<usize> {
    let (mut lines, mut indentation) = (Vec::new(), None);
    for (number, line) in (1..).zip(source.lines()) {
        indentation = indentation.or(line.strip_suffix("#[cfg(test)]"));
        let Some(rest) = indentation.map(|spaces| line.strip_prefix(spaces).unwrap_or_default()) else {
            continue;
        };
        lines.push(number);
        if !rest.starts_with(' ') && rest.ends_with(['}', ';']) {
            indentation = None;
        }
    }
    lines
}

/// The lines that ran, and all lines.
fn tally<'a>(files: impl IntoIterator<Item = &'a Counts>) -> (usize, usize) {
    let counts = files.into_iter().flat_map(Counts::values);
    counts.fold((0, 0), |(covered, all), &count| (covered + usize::from(count > 0), all + 1))
}

pub fn render(files: &Files) -> String {
    let record = |(name, counts): (&String, &Counts)| {
        let lines: String = counts.iter().map(|(line, count)| format!("DA:{line},{count}\n")).collect();
        let (covered, all) = tally([counts]);
        format!("SF:{name}\n{lines}LF:{all}\nLH:{covered}\nend_of_record\n")
    };
    files.iter().map(record).collect()
}

/// The least covered files, and the total.
pub fn summary(files: &Files) -> String {
    let describe = |(covered, all): (usize, usize)| {
        format!("{:.1}% ({covered} of {all})", (1000 * covered / all) as f64 / 10.0)
    };
    let mut tallies: Vec<_> = files.iter().map(|(name, counts)| (tally([counts]), name)).collect();
    tallies.sort_by_key(|&((covered, all), _)| 1000 * covered / all);
    let rows: String =
        tallies.iter().take(10).map(|&(tally, name)| format!("  {name:<48}{}\n", describe(tally))).collect();
    format!(
        "The least covered files:\n{rows}Line coverage of the engine: {}",
        describe(tally(files.values()))
    )
}

pub fn check(files: &Files, floor_percent: usize) -> Result<()> {
    let (covered, all) = tally(files.values());
    let missing = (all * floor_percent).div_ceil(100).saturating_sub(covered);
    ensure!(
        missing == 0,
        "line coverage is below {floor_percent}%; add tests that run {missing} more line(s)"
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_engine_without_its_tests_counts_towards_the_floor() {
        let source = "#[cfg(test)]\nmod other;\nfn run() {}\n#[cfg(test)]\nmod tests {\n    fn check() {}\n\n}\nfn late() {}\n";
        let paths = [
            "/o/engine/a/src/lib.rs",
            "/o/engine/a/src/tests.rs",
            "/o/engine/a/tests/b.rs",
            "/o/xtask/c.rs",
            "/std/d.rs",
        ];
        let lcov = paths.map(|path| format!("SF:{path}\nDA:3,7\nDA:6,1\nDA:9,0\nend_of_record\n")).concat();
        let files = engine_files(&lcov, Path::new("/o"), |_| Ok(source.into())).unwrap();
        assert_eq!(render(&files), "SF:engine/a/src/lib.rs\nDA:3,7\nDA:9,0\nLF:2\nLH:1\nend_of_record\n");
        assert!(summary(&files).ends_with("engine: 50.0% (1 of 2)"));
        assert!(check(&files, 50).is_ok() && check(&files, 51).is_err());
        assert!(engine_files(&lcov, Path::new("/elsewhere"), |_| Ok(source.into())).is_err());
    }
}
