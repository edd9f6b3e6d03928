//! The digest log. After a first line with its version, each line has a step, its integer time, and
//! `field=digest` for every field of the state.

use std::path::Path;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::versioned::Format;

pub(super) const FORMAT: Format = Format { title: "digests", version: 1 };

/// The digests of the particles at one step. In JSON they are a string like a line of the log.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Digests {
    /// The number of the step.
    pub step: u64,
    /// Its time on the integer timeline.
    pub tick: u64,
    /// Each field's name, which may hold spaces but no `=`, and its digest.
    pub fields: Vec<(String, u128)>,
}

impl Digests {
    /// The line to append to [`super::DIGESTS`].
    pub fn line(&self) -> String {
        let fields: String =
            self.fields.iter().map(|(name, digest)| format!(" {name}={digest:032x}")).collect();
        format!("{} {}{fields}\n", self.step, self.tick)
    }

    /// The fields whose digests differ, or that only one of the two has; and `time` if the ticks differ.
    pub fn differing_fields<'a>(&'a self, other: &'a Self) -> Vec<&'a str> {
        let changed = self.fields.iter().filter(|field| !other.fields.contains(field));
        let added = other.fields.iter().filter(|(name, _)| self.fields.iter().all(|(own, _)| own != name));
        let time = (self.tick != other.tick).then_some("time");
        time.into_iter().chain(changed.chain(added).map(|(name, _)| name.as_str())).collect()
    }

    fn parse(line: &str) -> Result<Self> {
        let parse = || {
            let mut parts = line.splitn(3, ' ');
            let (step, tick) = (parts.next()?.parse().ok()?, parts.next()?.parse().ok()?);
            let (mut rest, mut fields) = (parts.next().unwrap_or_default().trim(), Vec::new());
            while !rest.is_empty() {
                let (name, after) = rest.split_once('=')?;
                let (digest, after) = after.split_once(' ').unwrap_or((after, ""));
                fields.push((
                    name.to_string(),
                    u128::from_str_radix(digest, 16).ok().filter(|_| digest.len() == 32)?,
                ));
                rest = after;
            }
            Some(Self { step, tick, fields })
        };
        parse().context("it is not `step time field=digest ...`")
    }
}

impl From<Digests> for String {
    fn from(digests: Digests) -> Self {
        digests.line().trim_end().into()
    }
}

impl TryFrom<String> for Digests {
    type Error = anyhow::Error;

    fn try_from(line: String) -> Result<Self> {
        Self::parse(&line)
    }
}

/// Reads the digest log at `path`. A last line without its end is left out.
pub fn read(path: &Path) -> Result<Vec<Digests>> {
    FORMAT.read(path, Digests::parse, |digests| digests.step)
}
