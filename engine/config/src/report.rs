//! A configuration as text: the native parameter file, the parameter logs and the notes for the user.

use crate::config::{Config, Setting, Source};
use crate::read::{FORMAT_KEY, FORMAT_VERSION};

impl Config {
    /// A native parameter file with every value, which reads back to the identical values.
    pub fn to_toml(&self) -> String {
        self.write(|_| true, false)
    }

    /// The log of the values that the user gave, each with its origin. It is a native parameter file.
    pub fn given_log(&self) -> String {
        self.write(|setting| setting.source != Source::Default, true)
    }

    /// The log of all values, defaults included, each with its origin. It is a native parameter file.
    pub fn full_log(&self) -> String {
        self.write(|_| true, true)
    }

    /// [`Self::result_values`] as TOML, one dotted key a line.
    pub fn results_toml(&self) -> String {
        self.result_values().into_iter().map(|(key, value)| format!("{key} = {value}\n")).collect()
    }

    /// What a run says about its parameters at the start: the dialect, what else was inferred, and the
    /// names that have no effect.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = vec![format!("Parameters are read with the defaults of {}.", self.dialect())];
        let inferred = self
            .declared()
            .filter(|(owner, setting)| owner.affects_results && setting.source == Source::Inferred);
        notes.extend(
            inferred.map(|(owner, setting)| format!("The flags imply {} = {}.", owner.key, setting.value)),
        );
        notes.extend(
            self.ignored.iter().map(|(reason, names)| format!("No effect ({reason}): {}.", names.join(", "))),
        );
        notes
    }

    fn write(&self, keep: impl Fn(&Setting) -> bool, with_origin: bool) -> String {
        // TOML allows each table once, and the keys outside tables come first.
        let mut tables = vec![("", format!("{FORMAT_KEY} = {FORMAT_VERSION}\n"))];
        for (declaration, setting) in self.declared().filter(|(_, setting)| keep(setting)) {
            let (table, key) = declaration.key.split_once('.').unwrap_or(("", declaration.key));
            let assignment = format!("{key} = {}", setting.value);
            let origin = setting.source.to_string().replace(char::is_control, " ");
            let line = match with_origin {
                false => format!("{assignment}\n"),
                true if setting.name == declaration.key => format!("{assignment:<44} # {origin}\n"),
                true => format!("{assignment:<44} # {}, {origin}\n", setting.name),
            };
            match tables.iter_mut().find(|(name, _)| *name == table) {
                Some((_, text)) => text.push_str(&line),
                None => tables.push((table, format!("\n[{table}]\n{line}"))),
            }
        }
        tables.into_iter().map(|(_, text)| text).collect()
    }
}
