//! The parameter files and the compile-time flags of the GADGET codes.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

use super::Entry;
use crate::parameter::Place;
use crate::text;

/// Bounds the work of files that include each other.
const MOST_INCLUDES: usize = 64;

/// Parses lines of `Name value`. The rest of a line is a comment, and `Include` reads another file.
pub(super) fn parse_parameters(path: &Path, text: &str) -> Result<Vec<Entry>> {
    let mut entries = Vec::new();
    append_parameters(path, text, &mut entries, &mut 0)?;
    Ok(entries)
}

fn append_parameters(path: &Path, text: &str, entries: &mut Vec<Entry>, includes: &mut usize) -> Result<()> {
    for (index, line) in text.lines().enumerate() {
        let mut words = line.split_whitespace();
        let Some(name) = words.next().filter(|name| !name.starts_with(['%', '#', ';'])) else { continue };
        let value = words.next().unwrap_or_default().split(['%', ';']).next().unwrap_or_default();
        let value = if value.starts_with('#') { "" } else { value };
        let entry = Entry::in_file(name, value, path, index + 1, Place::ParameterFile);
        let is_joined = name.starts_with(char::is_alphabetic) && name.contains(['=', ':', ',', ';']);
        if is_joined || value.starts_with('=') {
            bail!("{}: write `Name value`, with only spaces between, not `{}`", entry.source, line.trim());
        }
        if name != "Include" {
            entries.push(entry);
            continue;
        }
        *includes += 1;
        ensure!(
            *includes <= MOST_INCLUDES,
            "{}: more than {MOST_INCLUDES} files are included; does a file include itself?",
            entry.source
        );
        let included = path.parent().unwrap_or(path).join(value);
        let text = text::read(&included).with_context(|| format!("{}: Include", entry.source))?;
        append_parameters(&included, &text, entries, includes)?;
    }
    Ok(())
}

/// Reads a `Config.sh`, with one `NAME` or `NAME=value` a line, or the `OPT += -DNAME` lines of a Makefile.
pub(super) fn read_flags(path: &Path) -> Result<Vec<Entry>> {
    let text = text::read(path)?;
    let lines = || text.lines().map(|line| line.split('#').next().unwrap_or_default().trim());
    let is_makefile =
        text.lines().any(|line| makefile_options(line.trim_start_matches(['#', ' '])).is_some());
    let mut entries = Vec::new();
    for (index, line) in lines().enumerate() {
        let mut add = |flag: &str| {
            let (name, value) = flag.split_once('=').unwrap_or((flag, ""));
            // GADGET reads the first word only, so what follows a bare flag is a comment.
            let (name, value) = match name.trim().split_once(char::is_whitespace) {
                Some((name, rest)) if text::parse_real(rest).is_ok() => (name, rest),
                Some((name, _)) => (name, ""),
                None => (name.trim(), value.trim()),
            };
            let value = match text::evaluate(value) {
                Ok(_) => value,
                Err(_) => value.split_whitespace().next().unwrap_or_default(),
            };
            entries.push(Entry::in_file(name, value, path, index + 1, Place::Flags));
        };
        if let Some(options) = makefile_options(line) {
            options.split_whitespace().filter_map(|word| word.strip_prefix("-D")).for_each(add);
        } else if !line.is_empty() && !line.starts_with('%') && !is_makefile {
            add(line);
        }
    }
    Ok(entries)
}

/// What follows `OPT +=`.
fn makefile_options(line: &str) -> Option<&str> {
    let rest = line.strip_prefix("OPT")?.trim_start();
    rest.strip_prefix("+=").or_else(|| rest.strip_prefix('='))
}
