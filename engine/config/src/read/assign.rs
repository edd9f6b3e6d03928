//! Gives the entries of the files their meaning.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::{Entry, unicode};
use crate::config::{Config, Source};
use crate::foreign::{self, Foreign, Role, Unbuilt};
use crate::parameter::{Alias, Declaration, Meaning, Place};
use crate::registry::Target;
use crate::settings::run::EXPERT_LEVEL;
use crate::text::{parse_integer, parse_real};
use crate::value::{Kind, Value};

/// A file that is no parameter file has a fault on every line.
const MOST_FAULTS: usize = 20;

/// Stores entries in a configuration.
pub(super) struct Assigner<'a> {
    config: &'a mut Config,
    entries: &'a [Entry],
    /// The folder of the parameter file.
    folder: Option<&'a Path>,
    /// Whether a list of flags was given, so that a flag's absence means something.
    has_flags: bool,
    /// The entry that set each parameter last, and whether it was a flag.
    assigned: BTreeMap<&'static str, (&'a Entry, bool)>,
}

impl<'a> Assigner<'a> {
    pub fn new(
        config: &'a mut Config,
        entries: &'a [Entry],
        folder: Option<&'a Path>,
        has_flags: bool,
    ) -> Self {
        Self { config, entries, folder, has_flags, assigned: BTreeMap::new() }
    }

    pub fn run(mut self) -> Result<()> {
        let mut faults = Vec::new();
        for entry in self.entries {
            faults.extend(self.assign(entry).err().map(|error| format!("{}: {error:#}", entry.source)));
            if faults.len() == MOST_FAULTS {
                faults.push("and perhaps more".into());
                break;
            }
        }
        faults.extend(self.check_expert_levels());
        match &faults[..] {
            [] => self.resolve_paths(),
            [fault] => bail!("{fault}"),
            _ => bail!("the parameters have several faults:\n  {}", faults.join("\n  ")),
        }
    }

    fn assign(&mut self, entry: &'a Entry) -> Result<()> {
        let name = &entry.name;
        let target =
            self.config.registry.find(name, self.config.dialect()).ok_or_else(|| self.unknown(entry))?;
        let home = match target {
            Target::Declared(_, alias) => alias.map_or(Place::ParameterFile, |alias| alias.place),
            Target::Foreign(foreign) => foreign.place,
        };
        match (entry.place, home) {
            (Some(Place::Flags), Place::ParameterFile) => bail!("{name} belongs in the parameter file"),
            (Some(Place::ParameterFile), Place::Flags) => {
                bail!("{name} is a flag; give it with --config or --set")
            }
            _ => {}
        }
        match target {
            Target::Declared(declaration, alias) => self.store(entry, declaration, alias),
            Target::Foreign(foreign) => self.pass_over(entry, foreign),
        }
    }

    fn unknown(&self, entry: &Entry) -> anyhow::Error {
        let name = entry.name.chars().take(80).collect::<String>().escape_debug().to_string();
        let kind = if entry.place == Some(Place::Flags) { "flag" } else { "parameter" };
        match self.config.registry.suggest(&name, entry.place) {
            Some(known) => anyhow!("unknown {kind} `{name}`; did you mean `{known}`?"),
            None => anyhow!("unknown {kind} `{name}`; `orrery params` lists the known ones"),
        }
    }

    fn store(
        &mut self,
        entry: &'a Entry,
        declaration: &'static Declaration,
        alias: Option<Alias>,
    ) -> Result<()> {
        let is_overridden = || {
            let sets_it = |other: &Entry| {
                let target = self.config.registry.find(&other.name, self.config.dialect());
                matches!(target, Some(Target::Declared(owner, _)) if owner.key == declaration.key)
            };
            entry.place.is_some() && self.entries.iter().any(|other| other.place.is_none() && sets_it(other))
        };
        if is_overridden() {
            return Ok(());
        }
        let value = interpret(&entry.value, declaration, alias).with_context(|| entry.name.clone())?;
        let is_flag = alias.is_some_and(|alias| alias.place == Place::Flags);
        if let Some((earlier, _)) = self.assigned.insert(declaration.key, (entry, is_flag)) {
            let written = |entry: &Entry| format!("{} {}", entry.name, entry.value).trim_end().to_owned();
            ensure!(
                entry.place.is_none() || self.config.value(declaration.key) == value.as_ref(),
                "`{}` contradicts `{}` ({}); change or remove one of them",
                written(entry),
                written(earlier),
                earlier.source
            );
        }
        match value {
            Some(value) => self.config.store(declaration, Some(value), &entry.name, entry.source.clone()),
            None => {
                let default = declaration.default_in(self.config.dialect());
                self.config.store(declaration, default, declaration.key, Source::Default);
            }
        }
        Ok(())
    }

    /// Notes a name that has no effect, or refuses one that asks for what is not built.
    fn pass_over(&mut self, entry: &Entry, foreign: Foreign) -> Result<()> {
        let Entry { name, value, .. } = entry;
        let reason = match foreign.role {
            Role::Ignored(group) => {
                if let Some((values, why)) = foreign::accepted_values(name) {
                    ensure!(values.contains(&value.as_str()), "{name} is `{value}`, but {why}");
                }
                group.reason
            }
            Role::Switch(group) => {
                Kind::Switch.parse(value).with_context(|| name.clone())?;
                let feature = group.feature;
                ensure!(
                    self.is_switched_off(group),
                    "{name} asks for {feature}, which Orrery does not have yet; set it to 0"
                );
                "their physics is switched off"
            }
            Role::Enables(group) | Role::Tunes(group) => {
                let is_left_out = entry.place.is_some() && self.has_flags && !self.is_enabled(group);
                if !self.is_switched_off(group) && !is_left_out {
                    let switch =
                        group.switch.map(|switch| format!(", or set {switch} to 0")).unwrap_or_default();
                    let only_tunes = matches!(foreign.role, Role::Tunes(_));
                    if only_tunes && self.is_enabled(group) {
                        // The name that turns the feature on is reported, once.
                        return Ok(());
                    }
                    let verb = if only_tunes { "belongs to" } else { "asks for" };
                    bail!(
                        "{name} {verb} {}, which Orrery does not have yet; remove it{switch}",
                        group.feature
                    );
                }
                "their physics is switched off"
            }
        };
        let names = self.config.ignored.entry(reason.into()).or_default();
        if !names.contains(name) {
            names.push(name.clone());
        }
        Ok(())
    }

    fn is_switched_off(&self, group: &Unbuilt) -> bool {
        let last = self.entries.iter().rfind(|entry| Some(entry.name.as_str()) == group.switch);
        last.is_some_and(|entry| matches!(Kind::Switch.parse(&entry.value), Ok(Value::Switch(false))))
    }

    fn is_enabled(&self, group: &Unbuilt) -> bool {
        self.entries.iter().any(|entry| {
            let role = foreign::find(&entry.name).map(|foreign| foreign.role);
            matches!(role, Some(Role::Enables(other)) if std::ptr::eq(other, group))
        })
    }

    /// Flags are exempt, as in OpenGadget3. They raise the level instead, so that the values can be written
    /// as TOML and read again.
    fn check_expert_levels(&mut self) -> Vec<String> {
        let granted = self.config.get(&EXPERT_LEVEL);
        let mut faults = Vec::new();
        for (declaration, _) in self.config.clone().declared() {
            let Some(&(entry, is_flag)) = self.assigned.get(declaration.key) else { continue };
            let needed = declaration.level as i64;
            let default = declaration.default_in(self.config.dialect());
            if needed <= granted || self.config.value(declaration.key) == default.as_ref() {
                continue;
            }
            if is_flag {
                let level = Value::Integer(needed.max(self.config.get(&EXPERT_LEVEL)));
                self.config.store(&EXPERT_LEVEL.declaration, Some(level), "EXPERT_LEVEL", Source::Inferred);
            } else {
                faults.push(format!(
                    "{}: {} is for experts, and the level is {granted}; remove it, or add --set expert_level={needed}",
                    entry.source, entry.name
                ));
            }
        }
        faults
    }

    /// Makes every path absolute, so that a resume may start in any folder.
    fn resolve_paths(self) -> Result<()> {
        for declaration in self.config.registry.declarations().iter().filter(|owner| owner.kind.is_path()) {
            let Some(setting) = self.config.settings.get_mut(declaration.key) else { continue };
            let mut path = PathBuf::from(setting.value.plain());
            if path.as_os_str() == "OUTPUT_DIR" {
                path = std::env::var_os("OUTPUT_DIR").map(PathBuf::from).with_context(|| {
                    format!(
                        "{}: {} names the environment variable OUTPUT_DIR; set it",
                        setting.source, setting.name
                    )
                })?;
            }
            if let (Kind::InputPath, Some(folder)) = (declaration.kind, self.folder)
                && !is_present(&path)
                && is_present(&folder.join(&path))
            {
                path = folder.join(path);
            }
            let path = std::path::absolute(&path)
                .with_context(|| format!("{}: {}", setting.source, setting.name))?;
            setting.value = Value::Text(unicode(&path)?.into());
        }
        Ok(())
    }
}

/// The value that `text` gives a parameter when it follows `alias`; none for the default.
fn interpret(text: &str, declaration: &Declaration, alias: Option<Alias>) -> Result<Option<Value>> {
    let Some(Alias { meaning, place, .. }) = alias else { return declaration.parse(text).map(Some) };
    let value = match meaning {
        Meaning::Value if text.is_empty() && matches!(declaration.kind, Kind::InputPath) => return Ok(None),
        Meaning::ValueUnlessNegative if parse_real(text).is_ok_and(|number| number < 0.0) => return Ok(None),
        Meaning::Value | Meaning::ValueUnlessNegative if place == Place::Flags => {
            declaration.parse_expression(text)
        }
        Meaning::Value | Meaning::ValueUnlessNegative => declaration.parse(text),
        Meaning::Sets(value) => {
            // GADGET tests whether a flag is defined, so `=0` would turn it on.
            ensure!(
                matches!(text, "" | "1" | "true"),
                "it takes no value; leave it out, or set {}",
                declaration.key
            );
            declaration.parse(value)
        }
        Meaning::Coded(codes) => {
            let code = parse_integer(text).map_or(text.into(), |number| number.to_string());
            let Some((_, value)) = codes.iter().find(|(known, name)| *known == code || *name == code) else {
                let listed: Vec<_> = codes
                    .iter()
                    .filter(|(code, _)| !code.is_empty())
                    .map(|(code, value)| format!("{code} ({value})"))
                    .collect();
                bail!("`{text}` is not one of {}", listed.join(", "));
            };
            declaration.parse(value)
        }
        Meaning::Halvings => {
            let count = parse_integer(text)?;
            ensure!(
                (0..=30).contains(&count),
                "{count} is out of range; it must be at least 0 and at most 30"
            );
            declaration.parse(&(1.0 / f64::from(1 << count)).to_string())
        }
    };
    value.map(Some)
}

/// Whether `path` is a file, or the base name of a snapshot.
fn is_present(path: &Path) -> bool {
    ["", ".hdf5", ".0", ".0.hdf5"].iter().any(|ending| {
        let mut name = path.as_os_str().to_owned();
        name.push(ending);
        Path::new(&name).is_file()
    })
}
