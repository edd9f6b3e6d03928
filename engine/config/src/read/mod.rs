//! Reading parameter files, flags and overrides into a [`Config`].
//!
//! Each reader turns its file into [`Entry`]s without judging the names; `assign` then gives them meaning.

mod assign;
mod gadget;
mod gadget4;
mod native;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use self::assign::Assigner;
pub(crate) use self::native::{FORMAT_KEY, FORMAT_VERSION};
use crate::config::{Config, Source};
use crate::dialect::{self, Dialect};
use crate::parameter::Place;
use crate::registry::Registry;
use crate::settings::output::DIRECTORY;
use crate::settings::run::DIALECT;
use crate::text;

/// What the command line says about the parameters.
#[derive(Clone, Debug, Default)]
pub struct Request {
    /// The parameter file: Orrery's TOML, or that of a GADGET code.
    pub parameter_file: Option<PathBuf>,
    /// A `Config.sh`, or the Makefile of GADGET-2.
    pub flags_file: Option<PathBuf>,
    /// `Name=value`, with GADGET names, flags or TOML keys. They win over the files, and later ones win.
    pub overrides: Vec<String>,
    /// The output folder, which wins over everything else.
    pub output: Option<PathBuf>,
}

/// A name with its value, as it was written.
#[derive(Clone, Debug)]
struct Entry {
    name: String,
    /// Empty if there is none.
    value: String,
    source: Source,
    /// The kind of file it was in; none for an override, which may be of either kind.
    place: Option<Place>,
}

impl Entry {
    fn in_file(name: &str, value: &str, path: &Path, line: usize, place: Place) -> Self {
        let source = Source::File { path: path.display().to_string(), line };
        Self { name: name.into(), value: value.into(), source, place: Some(place) }
    }

    fn from_override(text: &str, source: Source) -> Result<Self> {
        let (name, value) = text.split_once('=').unwrap_or((text, ""));
        ensure!(!name.trim().is_empty(), "--set `{text}` has no name; write --set Name=value");
        Ok(Self { name: name.trim().into(), value: value.trim().into(), source, place: None })
    }
}

impl Config {
    /// Reads what `request` names. All faults of names and single values are reported together.
    pub fn load(registry: &Registry, request: &Request) -> Result<Self> {
        let (mut entries, is_native) = match &request.parameter_file {
            Some(path) => read_parameter_file(path, registry)?,
            None => (Vec::new(), true),
        };
        if let Some(path) = &request.flags_file {
            entries.extend(gadget::read_flags(path)?);
        }
        let known_to = |entry: &Entry| gadget4::codes(&entry.name).or_else(|| registry.codes(&entry.name));
        let detected = match is_native {
            true => Dialect::Native,
            false => dialect::detect(&entries.iter().filter_map(known_to).collect::<Vec<_>>()),
        };
        for text in &request.overrides {
            entries.push(Entry::from_override(text, Source::CommandLine)?);
        }
        if let Some(output) = &request.output {
            let text = format!("{}={}", DIRECTORY.declaration.key, unicode(output)?);
            entries.push(Entry::from_override(&text, Source::CommandLine)?);
        }

        let dialect = stated_dialect(&entries).unwrap_or(detected);
        let mut config = Self::defaults(registry, dialect);
        if !is_native {
            config.store(
                &DIALECT.declaration,
                DIALECT.declaration.default_in(dialect),
                "Dialect",
                Source::Inferred,
            );
        }
        let mut entries = gadget4::expand_softening_classes(entries)?;
        if dialect == Dialect::Gadget4 {
            entries.extend(gadget4::implied_flags(&entries, registry));
        }
        let folder = request.parameter_file.as_deref().and_then(Path::parent);
        Assigner::new(&mut config, &entries, folder, request.flags_file.is_some()).run()?;
        Ok(config)
    }
}

/// Applies overrides to a saved configuration, without regard to the restart rules.
pub(crate) fn override_at_resume(config: &mut Config, overrides: &[impl AsRef<str>]) -> Result<()> {
    let entries = overrides.iter().map(|text| Entry::from_override(text.as_ref(), Source::Resume));
    let entries = gadget4::expand_softening_classes(entries.collect::<Result<_>>()?)?;
    config.ignored.clear();
    Assigner::new(config, &entries, None, false).run()
}

/// The entries of a parameter file, and whether it is TOML.
fn read_parameter_file(path: &Path, registry: &Registry) -> Result<(Vec<Entry>, bool)> {
    let text = text::read(path)?;
    if native::is_toml(path, &text) {
        return Ok((native::parse(path, &text)?, true));
    }
    let mut entries = gadget::parse_parameters(path, &text)?;
    // GADGET skips lines of one word. A known name without its value is kept, to be reported.
    entries.retain(|entry| !entry.value.is_empty() || registry.find(&entry.name, Dialect::Gadget2).is_some());
    if entries.is_empty() {
        bail!("{} has no parameters in it; each line should be `Name value`", path.display());
    }
    Ok((entries, false))
}

/// The dialect that the last `Dialect` names. A wrong value is reported with the other faults.
fn stated_dialect(entries: &[Entry]) -> Option<Dialect> {
    let declaration = &DIALECT.declaration;
    let names_it =
        |name: &str| name == declaration.key || declaration.aliases().any(|alias| alias.spelling == name);
    let entry = entries.iter().rfind(|entry| names_it(&entry.name))?;
    Some(DIALECT.typed(Some(&declaration.parse(&entry.value).ok()?)))
}

fn unicode(path: &Path) -> Result<&str> {
    path.to_str().with_context(|| format!("the path {} is not valid Unicode; rename it", path.display()))
}
