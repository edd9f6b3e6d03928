//! What a family in `testcases/` is written with: its [`Case`], its [`Start`], the [`Run`] and the [`Findings`].

mod catalogue;
mod dust;
mod findings;
mod start;
mod state;
pub mod tables;
pub mod units;
pub mod zones;

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use serde::Deserialize;
use toml::{Table, Value};

pub use catalogue::Catalogue;
pub use dust::{Phase, phases};
pub use findings::{Findings, Plot};
pub use start::{Particle, Random, Start, filled, lattice};
pub use state::{Run, State};

use crate::results::Tier;

/// The code of a folder in `testcases/`.
#[derive(Debug)]
pub struct Family {
    /// The name of the folder.
    pub name: &'static str,
    /// Makes the initial conditions.
    pub start: fn(&Case) -> Result<Start>,
    /// Records the measures and figures of a run.
    pub measure: fn(&Case, &Run, &mut Findings) -> Result<()>,
}

/// One variant of a family with one solver, with all the layers of its `case.toml` applied.
#[derive(Clone, Debug)]
pub struct Case {
    /// Its family.
    pub family: &'static Family,
    /// The problem that the family poses.
    pub family_description: String,
    /// The name of the variant.
    pub variant: String,
    /// The name of the solver.
    pub solver: String,
    /// What sets the variant apart.
    pub description: String,
    /// The lowest tier that runs it.
    pub tier: Tier,
    /// Orrery's parameters.
    pub parameters: Table,
    /// The values that the code of the family reads.
    pub setup: Table,
    /// The bounds of each measure.
    pub tolerances: BTreeMap<String, Tolerance>,
    /// The wrong runs that the measures must catch.
    pub controls: Vec<WrongRun>,
    /// The coarser runs from which the order of convergence is fitted.
    pub convergence: Option<Convergence>,
    /// The run with another method that this one must beat.
    pub rival: Option<Rival>,
}

/// The interval that a measure must lie in.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tolerance {
    /// What the measure is. A layer that only changes the bounds may leave it out.
    #[serde(default)]
    pub description: String,
    /// The least value that passes.
    pub min: Option<f64>,
    /// The greatest value that passes.
    pub max: Option<f64>,
    /// Why.
    pub reason: String,
}

/// A negative control: the same initial conditions and measures, with wrong physics.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct WrongRun {
    /// The wrong parameters.
    pub parameters: Table,
    /// The measure that must then be out of bounds.
    pub fails: String,
}

/// The same problem with another method. It gives the measure `error_over_rival`.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rival {
    /// The parameters of that method.
    pub parameters: Table,
    /// The measure by which the two are compared.
    pub error: String,
    /// Whether it makes initial conditions of its own, with its parameters.
    #[serde(default)]
    pub own_start: bool,
}

/// A study of convergence. It gives the measure `convergence_order`.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Convergence {
    /// The measure that must fall as `setup.resolution` rises.
    pub error: String,
    /// What `setup.resolution` counts.
    pub resolution: String,
    /// The runs besides that of the variant itself.
    pub levels: Vec<Level>,
}

/// What sets one run of a study of convergence apart from its variant.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Level {
    /// Its `setup.resolution`.
    pub resolution: i64,
    /// The parameters that change with it.
    #[serde(default)]
    pub parameters: Table,
}

impl Case {
    /// `family/variant/solver`.
    pub fn name(&self) -> String {
        format!("{}/{}/{}", self.family.name, self.variant, self.solver)
    }

    /// A parameter that `case.toml` sets, by its dotted key.
    pub fn parameter<'a, T: Deserialize<'a>>(&self, key: &str) -> Result<T> {
        self.typed(&self.parameters, "parameters", key)
    }

    /// A value of the table `setup`.
    pub fn setting<'a, T: Deserialize<'a>>(&self, key: &str) -> Result<T> {
        self.typed(&self.setup, "setup", key)
    }

    /// The texts that its parameters name, from `setup.files` and with `setup.yields`: each name with its text.
    pub fn files(&self) -> Result<BTreeMap<String, String>> {
        let mut files: BTreeMap<String, String> =
            if self.setup.contains_key("files") { self.setting("files")? } else { BTreeMap::new() };
        files.extend(
            tables::YIELDS
                .iter()
                .filter(|_| self.setup.contains_key("yields"))
                .map(|&(name, text)| (name.into(), text.into())),
        );
        Ok(files)
    }

    fn typed<'a, T: Deserialize<'a>>(&self, table: &Table, title: &str, key: &str) -> Result<T> {
        let needs = || format!("{} needs a suitable {title}.{key} in its case.toml", self.name());
        find(table, key).with_context(needs)?.clone().try_into().with_context(needs)
    }

    /// The case with other parameters.
    pub(crate) fn with(&self, parameters: &Table) -> Self {
        let mut changed = self.clone();
        merge(&mut changed.parameters, parameters);
        changed
    }

    /// The case at another resolution.
    pub(crate) fn at(&self, level: &Level) -> Self {
        let mut changed = self.with(&level.parameters);
        changed.setup.insert("resolution".into(), level.resolution.into());
        changed
    }
}

/// The value of a dotted key.
pub(crate) fn find<'a>(table: &'a Table, key: &str) -> Option<&'a Value> {
    match key.split_once('.') {
        Some((first, rest)) => find(table.get(first)?.as_table()?, rest),
        None => table.get(key),
    }
}

/// Every value of a table, by its dotted key.
pub(crate) fn flatten(table: &Table) -> Vec<(String, &Value)> {
    let mut entries = Vec::new();
    for (key, value) in table {
        match value {
            Value::Table(inner) => entries
                .extend(flatten(inner).into_iter().map(|(rest, value)| (format!("{key}.{rest}"), value))),
            _ => entries.push((key.clone(), value)),
        }
    }
    entries.sort_by(|a, b| a.0.cmp(&b.0));
    entries
}

/// Lays `changes` over `table`, key by key.
fn merge(table: &mut Table, changes: &Table) {
    for (key, change) in changes {
        match (table.get_mut(key), change) {
            (Some(Value::Table(inner)), Value::Table(changes)) => merge(inner, changes),
            _ => drop(table.insert(key.clone(), change.clone())),
        }
    }
}
