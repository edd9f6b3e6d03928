//! The values of all parameters of one run, each with where it came from.

use std::collections::BTreeMap;
use std::fmt;

use anyhow::{Context, Result, anyhow, ensure};
use serde::{Deserialize, Serialize};

use crate::dialect::Dialect;
use crate::parameter::{Declaration, Parameter, Restart};
use crate::read;
use crate::registry::Registry;
use crate::settings::run::{DIALECT, EXPERT_LEVEL};
use crate::settings::{region, time};
use crate::value::Value;

/// Where a value came from.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Source {
    /// The default of the dialect.
    Default,
    /// A parameter file or a `Config.sh`.
    File {
        /// The file, as it was named.
        path: String,
        /// The line, from one.
        line: usize,
    },
    /// `--set`, or another option, when the run was started.
    CommandLine,
    /// `--set` when the run was resumed.
    Resume,
    /// The header of the initial conditions.
    Header,
    /// The names and flags in the files, taken together.
    Inferred,
}

impl fmt::Display for Source {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Default => "default",
            Self::File { path, line } => return write!(formatter, "{path}, line {line}"),
            Self::CommandLine => "command line",
            Self::Resume => "set at a resume",
            Self::Header => "header of the initial conditions",
            Self::Inferred => "inferred from the files",
        })
    }
}

/// A value with its origin.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Setting {
    pub value: Value,
    /// The name under which it was given.
    pub name: String,
    pub source: Source,
}

/// One value of a [`Config`], in a form for manifests and checkpoints.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Record {
    /// The parameter's key.
    pub key: String,
    /// The value as for `--set`; numbers read back exactly.
    pub value: String,
    /// The name under which it was given.
    pub name: String,
    /// Where it was given.
    pub source: Source,
}

/// A parameter that was changed at a resume.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Change {
    /// The parameter's key.
    pub key: String,
    /// The value before, if there was one.
    pub old: Option<String>,
    /// The value after, if there is one.
    pub new: Option<String>,
    /// Whether the run now differs from one that was never stopped.
    pub affects_results: bool,
}

impl fmt::Display for Change {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [old, new] = [&self.old, &self.new].map(|value| value.as_deref().unwrap_or("none"));
        write!(formatter, "{}: {old} -> {new}", self.key)
    }
}

/// The values of all parameters of one run. Each has its type and lies in its range; the checks that involve
/// several parameters are made by the `Settings` of the core and of each module.
#[derive(Clone, Debug)]
pub struct Config {
    pub(crate) registry: Registry,
    pub(crate) settings: BTreeMap<&'static str, Setting>,
    /// The names that had no effect, by reason.
    pub(crate) ignored: BTreeMap<String, Vec<String>>,
}

impl Config {
    /// The defaults of `dialect`.
    pub(crate) fn defaults(registry: &Registry, dialect: Dialect) -> Self {
        let mut config =
            Self { registry: registry.clone(), settings: BTreeMap::new(), ignored: BTreeMap::new() };
        for declaration in registry.declarations() {
            config.store(declaration, declaration.default_in(dialect), declaration.key, Source::Default);
        }
        config
    }

    /// The native defaults with `Name=value` overrides: a run without a parameter file.
    pub fn with_overrides(registry: &Registry, overrides: &[impl AsRef<str>]) -> Result<Self> {
        let overrides = overrides.iter().map(|text| text.as_ref().to_owned()).collect();
        Self::load(registry, &read::Request { overrides, ..Default::default() })
    }

    /// The value of `parameter`.
    ///
    /// # Panics
    /// If the parameter is not in the registry.
    pub fn get<T>(&self, parameter: &Parameter<T>) -> T {
        let key = parameter.declaration.key;
        let value = self.value(key);
        assert!(value.is_some() || self.registry.by_key(key).is_some(), "{key} is not in the registry");
        parameter.typed(value)
    }

    /// The value of an optional parameter that is needed, for the reason that completes "it is needed".
    pub fn require<T>(&self, parameter: &Parameter<Option<T>>, reason: &str) -> Result<T> {
        self.get(parameter)
            .ok_or_else(|| anyhow!("{} is not set; it is needed {reason}", self.name(parameter)))
    }

    /// Whether `parameter` has a value from somewhere other than its default.
    pub fn is_given<T>(&self, parameter: &Parameter<T>) -> bool {
        self.settings.get(parameter.declaration.key).is_some_and(|setting| setting.source != Source::Default)
    }

    /// The value of `switch`. Left out, it is on if `is_implied`, except in OpenGadget3's dialect, whose files
    /// hold the parameters of physics that no flag asks for.
    pub fn is_on(&self, switch: &Parameter<bool>, is_implied: bool) -> bool {
        match self.is_given(switch) || self.dialect() == Dialect::OpenGadget3 {
            true => self.get(switch),
            false => is_implied,
        }
    }

    /// The name of the first of `declarations` that has a value from somewhere other than its default.
    pub fn first_given(&self, declarations: &[&Declaration]) -> Option<&str> {
        let mut settings = declarations.iter().filter_map(|declaration| self.settings.get(declaration.key));
        settings.find(|setting| setting.source != Source::Default).map(|setting| setting.name.as_str())
    }

    /// The name by which the user knows `parameter`: the one it was given under, or that of the dialect.
    pub fn name<T>(&self, parameter: &Parameter<T>) -> String {
        let declaration = &parameter.declaration;
        if self.is_given(parameter) {
            return self.settings[declaration.key].name.clone();
        }
        let alias = declaration.aliases().find(|alias| alias.codes.contains(self.dialect()));
        alias.map_or(declaration.key, |alias| alias.spelling).to_owned()
    }

    /// `Name = value (file, line)`, for messages.
    pub fn describe<T>(&self, parameter: &Parameter<T>) -> String {
        let name = self.name(parameter);
        let key = parameter.declaration.key;
        let is_bare_flag =
            parameter.declaration.aliases().any(|alias| alias.spelling == name && alias.is_bare());
        match self.settings.get(key) {
            Some(Setting { value, source, .. }) if is_bare_flag => {
                format!("{key} = {value} ({name}, {source})")
            }
            Some(Setting { value, source, .. }) => format!("{name} = {value} ({source})"),
            None => format!("{name} (not set)"),
        }
    }

    /// The dialect whose defaults apply.
    pub fn dialect(&self) -> Dialect {
        self.get(&DIALECT)
    }

    /// Takes what the parameters leave open from the header of the initial conditions: the start time, and
    /// the size of a periodic box.
    pub fn adopt_header(&mut self, start_time: f64, box_size: f64) -> Result<()> {
        let adopt = |declaration: &Declaration, name: String, number: f64| {
            let value = declaration.parse(&format!("{number:?}"));
            let value =
                value.with_context(|| format!("set {name}: the initial conditions give no usable value"))?;
            Ok::<_, anyhow::Error>((declaration.key, Setting { value, name, source: Source::Header }))
        };
        let mut adopted = Vec::new();
        if self.get(&time::BEGIN).is_none() {
            adopted.push(adopt(&time::BEGIN.declaration, self.name(&time::BEGIN), start_time)?);
        }
        if self.get(&region::PERIODIC) && self.get(&region::SIZE) == 0.0 {
            adopted.push(adopt(&region::SIZE.declaration, self.name(&region::SIZE), box_size)?);
        }
        self.settings.extend(adopted);
        Ok(())
    }

    /// Prepares the saved configuration of a run for a resume: applies `Name=value` overrides under the
    /// restart rules, and drops the values that bound the last invocation only. Returns what the overrides
    /// changed. After an error nothing has changed.
    pub fn resume(&mut self, overrides: &[impl AsRef<str>]) -> Result<Vec<Change>> {
        let mut before = self.clone();
        for declaration in self.registry.declarations() {
            if declaration.restart == Restart::ThisInvocation {
                before.store(
                    declaration,
                    declaration.default_in(self.dialect()),
                    declaration.key,
                    Source::Default,
                );
            }
        }
        let mut after = before.clone();
        read::override_at_resume(&mut after, overrides)?;
        let mut changes = Vec::new();
        for &&Declaration { key, restart, affects_results, .. } in self.registry.declarations() {
            let [old, new] = [&before, &after].map(|config| config.value(key));
            if old == new {
                after.settings.extend(before.settings.get(key).map(|setting| (key, setting.clone())));
                continue;
            }
            let name = after.settings.get(key).map_or(key, |setting| &setting.name);
            let [old, new] = [old, new].map(|value| value.map(Value::plain));
            let change = Change { key: key.into(), old, new, affects_results };
            ensure!(
                restart != Restart::Fixed,
                "{name} cannot change at a resume ({change}); start a new run from a snapshot instead"
            );
            ensure!(
                restart != Restart::Expert || after.get(&EXPERT_LEVEL) >= 2,
                "changing {name} at a resume ({change}) changes the equations; add --set expert_level=2 to confirm"
            );
            changes.push(change);
        }
        *self = after;
        Ok(changes)
    }

    /// Every value with its origin, in the order of the declarations.
    pub fn records(&self) -> Vec<Record> {
        let record = |(declaration, setting): (&Declaration, &Setting)| Record {
            key: declaration.key.into(),
            value: setting.value.plain(),
            name: setting.name.clone(),
            source: setting.source.clone(),
        };
        self.declared().map(record).collect()
    }

    /// The configuration that gave `records`. Parameters declared since then have their defaults.
    pub fn from_records(registry: &Registry, records: &[Record]) -> Result<Self> {
        let fill = |dialect| {
            let mut config = Self::defaults(registry, dialect);
            for Record { key, value, name, source } in records {
                let declaration = registry.by_key(key).with_context(|| {
                    format!("the saved parameter {key} is unknown; use the version of Orrery that wrote it")
                })?;
                let value = declaration.parse(value).with_context(|| format!("the saved parameter {key}"))?;
                config.store(declaration, Some(value), name, source.clone());
            }
            Ok::<_, anyhow::Error>(config)
        };
        fill(fill(Dialect::Native)?.dialect())
    }

    /// The keys and values that can change the state of the simulation, sorted by key. There are no paths
    /// among them, so they may go into snapshots.
    pub fn result_values(&self) -> Vec<(&'static str, Value)> {
        let relevant = self.declared().filter(|(declaration, _)| declaration.affects_results);
        let mut values: Vec<_> =
            relevant.map(|(declaration, setting)| (declaration.key, setting.value.clone())).collect();
        values.sort_by_key(|(key, _)| *key);
        values
    }

    /// The parameters that have a value, in the order of the declarations.
    pub(crate) fn declared(&self) -> impl Iterator<Item = (&'static Declaration, &Setting)> {
        let declarations = self.registry.declarations().iter();
        declarations.filter_map(|&declaration| Some((declaration, self.settings.get(declaration.key)?)))
    }

    pub(crate) fn value(&self, key: &str) -> Option<&Value> {
        self.settings.get(key).map(|setting| &setting.value)
    }

    pub(crate) fn store(
        &mut self,
        declaration: &Declaration,
        value: Option<Value>,
        name: &str,
        source: Source,
    ) {
        match value {
            Some(value) => {
                self.settings.insert(declaration.key, Setting { value, name: name.into(), source })
            }
            None => self.settings.remove(declaration.key),
        };
    }
}
