//! The digest log. After a first line with its version, each line has a step, its integer time, and
//! `field=digest` for every field of the state.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use anyhow::{Context, Result, ensure};

const SIGNATURE: &str = "# Orrery digests, format ";
const VERSION: &str = "1";

pub(super) fn first_line() -> String {
    format!("{SIGNATURE}{VERSION}\n")
}

/// The digests of the state at one step.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Digests {
    /// The number of the step.
    pub step: u64,
    /// Its time on the integer timeline.
    pub tick: u64,
    /// Each field's name, which has no spaces, and its digest.
    pub fields: Vec<(String, u128)>,
}

impl Digests {
    /// The line to append to [`super::DIGESTS`].
    pub fn line(&self) -> String {
        let fields: String =
            self.fields.iter().map(|(name, digest)| format!(" {name}={digest:032x}")).collect();
        format!("{} {}{fields}\n", self.step, self.tick)
    }

    /// The fields whose digests differ, or that only one of the two has.
    pub fn differing_fields<'a>(&'a self, other: &'a Self) -> Vec<&'a str> {
        let changed = self.fields.iter().filter(|field| !other.fields.contains(field));
        let added = other.fields.iter().filter(|(name, _)| self.fields.iter().all(|(own, _)| own != name));
        changed.chain(added).map(|(name, _)| name.as_str()).collect()
    }

    fn parse(line: &str) -> Option<Self> {
        let field = |word: &str| {
            let (name, digest) = word.rsplit_once('=').filter(|(_, digest)| digest.len() == 32)?;
            Some((name.to_string(), u128::from_str_radix(digest, 16).ok()?))
        };
        let mut words = line.split_whitespace();
        let (step, tick) = (words.next()?.parse().ok()?, words.next()?.parse().ok()?);
        Some(Self { step, tick, fields: words.map(field).collect::<Option<_>>()? })
    }
}

/// Reads the digest log at `path`. A last line without its end, from a run that is going on or was
/// killed, is left out.
pub fn read(path: &Path) -> Result<Vec<Digests>> {
    let context = || format!("cannot read the digest log {}", path.display());
    parse(BufReader::new(File::open(path).with_context(context)?)).with_context(context)
}

/// Like [`read`], for a log that is not a file of its own.
pub fn parse(mut text: impl BufRead) -> Result<Vec<Digests>> {
    let mut line = String::new();
    text.read_line(&mut line)?;
    let version = line.trim_end().strip_prefix(SIGNATURE).context("it does not start like one")?;
    ensure!(
        version == VERSION,
        "it has format {version}, and this program reads format {VERSION}; use a newer Orrery"
    );
    let mut log: Vec<Digests> = Vec::new();
    loop {
        line.clear();
        text.read_line(&mut line)?;
        if !line.ends_with('\n') {
            return Ok(log);
        }
        let number = log.len() + 2;
        let digests = Digests::parse(&line)
            .with_context(|| format!("line {number} is not `step time field=digest ...`"))?;
        ensure!(
            log.last().is_none_or(|last| last.step <= digests.step),
            "line {number} goes back to step {}",
            digests.step
        );
        log.push(digests);
    }
}
