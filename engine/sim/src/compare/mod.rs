//! Comparing snapshots and states particle by particle, in any order and on any ranks.

mod rows;
mod snapshots;
mod states;
#[cfg(test)]
mod tests;

pub(crate) use self::snapshots::Content;
pub use self::snapshots::snapshots;
pub use self::states::checkpoints;
pub(crate) use self::states::{State, states};

/// What a comparison found, as lines for the user. It is the same on every rank.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Findings {
    /// What is no difference of results: likely causes, and what could not be compared.
    pub notes: Vec<String>,
    /// The differences. There are none if the two are identical.
    pub differences: Vec<String>,
}

impl Findings {
    /// Adds `lines`, if there are any, as differences under a `heading`. Returns whether there were.
    pub(crate) fn add(&mut self, heading: String, lines: Vec<String>) -> bool {
        if !lines.is_empty() {
            self.differences.push(heading);
            self.differences.extend(indented(&lines));
        }
        !lines.is_empty()
    }
}

pub(crate) fn indented(lines: &[String]) -> impl Iterator<Item = String> {
    lines.iter().map(|line| format!("  {line}"))
}

/// `key: one and other` for each key whose values differ between two lists of keys and values.
pub(crate) fn differing_values<'a>(sides: [Vec<(&'a str, &'a str)>; 2]) -> Vec<(&'a str, String)> {
    let mut values = std::collections::BTreeMap::<&str, [&str; 2]>::new();
    for (side, pairs) in sides.into_iter().enumerate() {
        pairs.into_iter().for_each(|(key, value)| values.entry(key).or_insert(["not set"; 2])[side] = value);
    }
    let differing = values.into_iter().filter(|(_, [a, b])| a != b);
    differing.map(|(key, [a, b])| (key, format!("{key}: {a} and {b}"))).collect()
}
