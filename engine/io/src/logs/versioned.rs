//! Logs that Orrery reads back: a first line with the format, then one entry on each line.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use anyhow::{Context, Result, ensure};

/// A snapshot of 65,536 files takes a tenth of this.
const LONGEST_LINE: u64 = 1 << 26;

pub struct Format {
    /// What the log holds.
    pub title: &'static str,
    pub version: u32,
}

impl Format {
    pub fn first_line(&self) -> String {
        format!("{}{}\n", self.signature(), self.version)
    }

    fn signature(&self) -> String {
        format!("# Orrery {}, format ", self.title)
    }

    /// Reads the entries at `path`, whose steps must not fall. A last line without its end, from a run
    /// that is going on or was killed, is left out.
    pub fn read<T>(&self, path: &Path, parse: fn(&str) -> Result<T>, step: fn(&T) -> u64) -> Result<Vec<T>> {
        let read = || {
            let mut file = BufReader::new(File::open(path)?);
            let first = whole_line(&mut file)?.unwrap_or_default();
            let version =
                first.trim_end().strip_prefix(&self.signature()).context("it does not start like one")?;
            ensure!(
                version == self.version.to_string(),
                "it has format {version}, and this program reads format {}; use a newer Orrery",
                self.version
            );
            let mut entries: Vec<T> = Vec::new();
            while let Some(line) = whole_line(&mut file)? {
                let number = entries.len() + 2;
                let entry = parse(&line).with_context(|| format!("line {number} is damaged"))?;
                ensure!(
                    entries.last().is_none_or(|last| step(last) <= step(&entry)),
                    "line {number} goes back to step {}",
                    step(&entry)
                );
                entries.push(entry);
            }
            Ok(entries)
        };
        read().with_context(|| format!("cannot read the log of {} {}", self.title, path.display()))
    }
}

fn whole_line(file: &mut impl BufRead) -> Result<Option<String>> {
    let mut line = String::new();
    let length = file.take(LONGEST_LINE).read_line(&mut line)?;
    ensure!((length as u64) < LONGEST_LINE, "it has a line of more than {LONGEST_LINE} bytes");
    Ok(line.ends_with('\n').then_some(line))
}
