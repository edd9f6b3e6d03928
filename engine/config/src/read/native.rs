//! Orrery's own parameter files, in TOML.

use std::path::Path;

use anyhow::{Result, anyhow, bail, ensure};
use toml::de::{DeTable, DeValue};

use super::Entry;
use crate::parameter::Place;

/// The key that states the version of the format. A file without it has version 1.
pub(crate) const FORMAT_KEY: &str = "format_version";
/// The version that is written, and the newest that is read.
pub(crate) const FORMAT_VERSION: i64 = 1;

/// Whether the file is TOML, by its name or else by its first line that is not a comment.
pub(super) fn is_toml(path: &Path, text: &str) -> bool {
    let first = text.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with('#'));
    let opens_as_toml = |line: &str| {
        let is_key = |key: &str| key.trim().chars().all(|c| c.is_ascii_lowercase() || "._".contains(c));
        line.starts_with('[') || line.split_once('=').is_some_and(|(key, _)| !key.is_empty() && is_key(key))
    };
    path.extension().is_some_and(|extension| extension == "toml") || first.is_some_and(opens_as_toml)
}

/// Flattens the file into entries with dotted keys.
pub(super) fn parse(path: &Path, text: &str) -> Result<Vec<Entry>> {
    let table = DeTable::parse(text).map_err(|error| {
        let line = line_at(text, error.span().map_or(0, |span| span.start));
        let content = text.lines().nth(line - 1).unwrap_or_default().trim();
        let has_comma =
            content.as_bytes().windows(3).any(|three| matches!(three, [b'0'..=b'9', b',', b'0'..=b'9']));
        let hint = match has_comma {
            true => "; numbers need a decimal point, not a comma",
            false if content.contains('\u{a0}') => "; the line has a no-break space, so type it again",
            false => "",
        };
        anyhow!("{}, line {line}: `{content}` is not valid TOML: {}{hint}", path.display(), error.message())
    })?;
    let mut entries = Vec::new();
    flatten(table.get_ref(), "", path, text, &mut entries)?;
    entries.sort_by_key(|(line, _)| *line);
    let (versions, entries): (Vec<_>, _) =
        entries.into_iter().map(|(_, entry)| entry).partition(|entry| entry.name == FORMAT_KEY);
    for Entry { value, source, .. } in versions {
        ensure!(
            value == FORMAT_VERSION.to_string(),
            "{source}: {FORMAT_KEY} is {value}, but this Orrery reads version {FORMAT_VERSION}; use a newer Orrery"
        );
    }
    Ok(entries)
}

fn flatten(
    table: &DeTable,
    prefix: &str,
    path: &Path,
    text: &str,
    entries: &mut Vec<(usize, Entry)>,
) -> Result<()> {
    for (key, value) in table {
        let name = format!("{prefix}{}", key.get_ref());
        let line = line_at(text, key.span().start);
        if let DeValue::Table(inner) = value.get_ref() {
            flatten(inner, &format!("{name}."), path, text, entries)?;
        } else if let Some(value) = plain(value.get_ref()) {
            entries.push((line, Entry::in_file(&name, &value, path, line, Place::ParameterFile)));
        } else {
            bail!(
                "{}, line {line}: {name} must be a number, a string, true, false or a list",
                path.display()
            );
        }
    }
    Ok(())
}

/// The value as it would be given to `--set`.
fn plain(value: &DeValue) -> Option<String> {
    Some(match value {
        DeValue::String(text) => text.to_string(),
        DeValue::Integer(number) => i128::from_str_radix(number.as_str(), number.radix()).ok()?.to_string(),
        DeValue::Float(number) => number.as_str().into(),
        DeValue::Boolean(on) => on.to_string(),
        DeValue::Array(items) => {
            format!(
                "[{}]",
                items.iter().map(|item| plain(item.get_ref())).collect::<Option<Vec<_>>>()?.join(", ")
            )
        }
        DeValue::Datetime(_) | DeValue::Table(_) => return None,
    })
}

fn line_at(text: &str, offset: usize) -> usize {
    text.bytes().take(offset).filter(|&byte| byte == b'\n').count() + 1
}
