//! Parameter values and their types.

use std::fmt;

use anyhow::{Result, bail, ensure};

use crate::text::{parse_integer, parse_real};

/// The value of a parameter. It prints as TOML that reads back exactly.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// On or off.
    Switch(bool),
    /// A whole number.
    Integer(i64),
    /// A finite number.
    Real(f64),
    /// A list of finite numbers.
    Reals(Vec<f64>),
    /// A name, a path or the name of a choice.
    Text(String),
}

impl Value {
    /// The value as it is given to `--set`: like TOML, but text has no quotation marks.
    pub fn plain(&self) -> String {
        match self {
            Self::Text(text) => text.clone(),
            other => other.to_string(),
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Switch(on) => write!(formatter, "{on}"),
            Self::Integer(number) => write!(formatter, "{number}"),
            Self::Real(number) => write!(formatter, "{number:?}"),
            Self::Reals(numbers) => write!(formatter, "{numbers:?}"),
            Self::Text(text) => write!(formatter, "{}", toml::Value::from(text.as_str())),
        }
    }
}

/// The names of the options of a choice, whatever the type of the options.
pub(crate) trait Options: Sync {
    fn names(&self) -> Vec<&'static str>;
}

impl<T: Sync, const N: usize> Options for [(&'static str, T); N] {
    fn names(&self) -> Vec<&'static str> {
        self.iter().map(|(name, _)| *name).collect()
    }
}

/// The type of a parameter.
#[derive(Clone, Copy)]
pub(crate) enum Kind {
    Switch,
    Integer,
    Real,
    Reals,
    Text,
    InputPath,
    OutputPath,
    Choice(&'static dyn Options),
}

impl Kind {
    pub fn is_path(self) -> bool {
        matches!(self, Self::InputPath | Self::OutputPath)
    }

    pub fn parse(self, text: &str) -> Result<Value> {
        ensure!(!text.is_empty(), "the value is missing");
        Ok(match self {
            Self::Switch => match text.to_ascii_lowercase().as_str() {
                "1" | "true" | "on" | "yes" => Value::Switch(true),
                "0" | "false" | "off" | "no" => Value::Switch(false),
                _ => bail!("`{text}` is neither on (1, true) nor off (0, false)"),
            },
            Self::Integer => Value::Integer(parse_integer(text)?),
            Self::Real => Value::Real(parse_real(text)?),
            Self::Reals => {
                let Some(items) = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) else {
                    bail!("`{text}` is not a list; write it like [0.25, 0.5]");
                };
                let items = items.split(',').filter(|item| !item.trim().is_empty());
                Value::Reals(items.map(parse_real).collect::<Result<_>>()?)
            }
            Self::Text | Self::InputPath | Self::OutputPath => Value::Text(text.into()),
            Self::Choice(options) => {
                let bare = |name: &str| name.to_ascii_lowercase().replace(['-', '_'], "");
                match options.names().into_iter().find(|name| bare(name) == bare(text)) {
                    Some(name) => Value::Text(name.into()),
                    None => bail!("`{text}` is not one of {}", options.names().join(", ")),
                }
            }
        })
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Switch => "true or false",
            Self::Integer => "a whole number",
            Self::Real => "a number",
            Self::Reals => "a list of numbers",
            Self::Text => "a name",
            Self::InputPath | Self::OutputPath => "a path",
            Self::Choice(options) => return write!(formatter, "one of {}", options.names().join(", ")),
        })
    }
}
