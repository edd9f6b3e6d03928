//! Declarations of parameters.
//!
//! ```
//! use orrery_config::{Codes, Parameter, Range};
//!
//! static DRAG: Parameter<f64> = Parameter::real("drag.rate", "Inverse stopping time.")
//!     .unit("1 / time")
//!     .default("0.5")
//!     .default_in(Codes::G4, "1")
//!     .range(Range::POSITIVE)
//!     .name(Codes::ALL, "DragRate");
//!
//! assert_eq!(DRAG.declaration.key, "drag.rate");
//! ```

use std::fmt;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::RangeBounds;
use std::path::PathBuf;

use anyhow::{Result, ensure};

use crate::dialect::{Codes, Dialect};
use crate::text::evaluate;
use crate::value::{Kind, Value};

/// The least `expert_level` at which a parameter may differ from its default.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    /// Level 0: for everyone. All names of the stock GADGET parameter files are at this level.
    Standard,
    /// Level 1: for users who know the method.
    General,
    /// Level 2: numerical choices that need thought.
    Advanced,
    /// Level 3: for work on the code.
    Developer,
}

/// Whether a parameter may be changed when a run is resumed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Restart {
    /// Never: the saved state depends on it.
    Fixed,
    /// Only with `expert_level` 2 or more: the run goes on under different equations.
    Expert,
    /// Always.
    Free,
    /// Always, and a resume that does not set it returns it to its default.
    ThisInvocation,
}

/// The numbers that a parameter may take.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Range(Bound<f64>, Bound<f64>);

impl Range {
    /// Every finite number.
    pub const ANY: Self = Self(Unbounded, Unbounded);
    /// Above zero.
    pub const POSITIVE: Self = Self::above(0.0);
    /// Zero or more.
    pub const NOT_NEGATIVE: Self = Self::at_least(0.0);

    /// Above `low`.
    pub const fn above(low: f64) -> Self {
        Self(Excluded(low), Unbounded)
    }

    /// `low` or more.
    pub const fn at_least(low: f64) -> Self {
        Self(Included(low), Unbounded)
    }

    /// The part of this range that is not above `high`.
    pub const fn up_to(self, high: f64) -> Self {
        Self(self.0, Included(high))
    }
}

impl fmt::Display for Range {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Included(low) => write!(formatter, "at least {low}")?,
            Excluded(low) => write!(formatter, "above {low}")?,
            Unbounded => write!(formatter, "finite")?,
        }
        match self.1 {
            Included(high) => write!(formatter, " and at most {high}"),
            _ => Ok(()),
        }
    }
}

/// What a GADGET name or flag says about the parameter it stands for.
#[derive(Clone, Copy, Debug)]
pub enum Meaning {
    /// Its value is the parameter's.
    Value,
    /// As `Value`, but a negative number leaves the parameter at its default.
    ValueUnlessNegative,
    /// It has no value, and gives the parameter this one.
    Sets(&'static str),
    /// Its value is the first of a pair, and the parameter's is the second.
    Coded(&'static [(&'static str, &'static str)]),
    /// Its value is `n`, and the parameter's is `2^-n`.
    Halvings,
}

/// Where a name is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    ParameterFile,
    Flags,
}

/// A GADGET name or flag for a parameter.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Alias {
    pub spelling: &'static str,
    pub place: Place,
    pub codes: Codes,
    pub meaning: Meaning,
}

impl Alias {
    /// Whether it is written without a value.
    pub fn is_bare(&self) -> bool {
        matches!(self.meaning, Meaning::Sets(_))
    }
}

const MOST_ALIASES: usize = 8;

/// Everything that is known about a parameter, apart from its Rust type.
#[derive(Clone, Copy)]
pub struct Declaration {
    /// The dotted TOML key.
    pub key: &'static str,
    /// What it does, in whole sentences.
    pub help: &'static str,
    /// Its unit; empty if it has none.
    pub unit: &'static str,
    /// Who may change it.
    pub level: Level,
    /// Whether a resume may change it.
    pub restart: Restart,
    /// Whether it can change the state of the simulation, and not only what is written about it.
    pub affects_results: bool,
    pub(crate) kind: Kind,
    pub(crate) range: Range,
    pub(crate) optional: bool,
    defaults: [Option<&'static str>; 4],
    aliases: [Option<Alias>; MOST_ALIASES],
}

impl Declaration {
    /// The value in a file of `dialect` that leaves the parameter out.
    pub fn default_in(&self, dialect: Dialect) -> Option<Value> {
        let value = self.parse_expression(self.defaults[dialect as usize]?);
        Some(value.unwrap_or_else(|error| panic!("the default of {} is wrong: {error}", self.key)))
    }

    pub(crate) fn aliases(&self) -> impl Iterator<Item = &Alias> {
        self.aliases.iter().flatten()
    }

    /// Parses a value and checks its range.
    pub(crate) fn parse(&self, text: &str) -> Result<Value> {
        let value = self.kind.parse(text)?;
        let allowed = |number: &f64| (self.range.0, self.range.1).contains(number);
        let inside = match &value {
            Value::Integer(number) => allowed(&(*number as f64)),
            Value::Real(number) => allowed(number),
            Value::Reals(numbers) => numbers.iter().all(allowed),
            Value::Switch(_) | Value::Text(_) => true,
        };
        ensure!(inside, "{text} is out of range; it must be {}", self.range);
        Ok(value)
    }

    /// As [`Self::parse`], but a number may be written as arithmetic.
    pub(crate) fn parse_expression(&self, text: &str) -> Result<Value> {
        if matches!(self.kind, Kind::Integer | Kind::Real)
            && let Ok(number) = evaluate(text)
        {
            return self.parse(&number.to_string());
        }
        self.parse(text)
    }
}

impl fmt::Debug for Declaration {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.key)
    }
}

/// A parameter whose values have the type `T`; an `Option` if it may have no value.
///
/// Unless the builder methods say otherwise it is for everyone, affects results and is fixed at a resume.
pub struct Parameter<T: 'static> {
    /// What goes into the [`Registry`](crate::Registry).
    pub declaration: Declaration,
    options: &'static [(&'static str, T)],
    convert: fn(&Self, Option<&Value>) -> Option<T>,
}

/// Defines the constructor of the parameters of one type.
macro_rules! constructor {
    ($(#[$doc:meta])* $name:ident, Option<$type:ty>, $kind:ident, $pattern:pat => $result:expr) => {
        impl Parameter<Option<$type>> {
            $(#[$doc])*
            pub const fn $name(key: &'static str, help: &'static str) -> Self {
                let mut parameter = Self::new(key, help, Kind::$kind, |_, value| match value {
                    Some($pattern) => Some(Some($result)),
                    _ => Some(None),
                });
                parameter.declaration.optional = true;
                parameter
            }
        }
    };
    ($(#[$doc:meta])* $name:ident, $type:ty, $kind:ident, $pattern:pat => $result:expr) => {
        impl Parameter<$type> {
            $(#[$doc])*
            pub const fn $name(key: &'static str, help: &'static str) -> Self {
                Self::new(key, help, Kind::$kind, |_, value| match value? {
                    $pattern => Some($result),
                    _ => None,
                })
            }
        }
    };
}

constructor!(#[doc = "A switch."] switch, bool, Switch, Value::Switch(on) => *on);
constructor!(#[doc = "A whole number."] integer, i64, Integer, Value::Integer(number) => *number);
constructor!(#[doc = "A number."] real, f64, Real, Value::Real(number) => *number);
constructor!(#[doc = "A name."] text, String, Text, Value::Text(text) => text.clone());
constructor!(#[doc = "A path to write to, made absolute."]
    output_path, PathBuf, OutputPath, Value::Text(text) => text.into());
constructor!(#[doc = "A path to read from, made absolute, or none."]
    input_path, Option<PathBuf>, InputPath, Value::Text(text) => text.into());
constructor!(#[doc = "A switch, or none."] optional_switch, Option<bool>, Switch, Value::Switch(on) => *on);
constructor!(#[doc = "A whole number, or none."]
    optional_integer, Option<i64>, Integer, Value::Integer(number) => *number);
constructor!(#[doc = "A number, or none."] optional_real, Option<f64>, Real, Value::Real(number) => *number);
constructor!(#[doc = "A list of numbers, or none."]
    optional_reals, Option<Vec<f64>>, Reals, Value::Reals(numbers) => numbers.clone());

impl<T: Copy + Sync> Parameter<T> {
    /// One of the named `options`.
    pub const fn choice<const N: usize>(
        key: &'static str,
        help: &'static str,
        options: &'static [(&'static str, T); N],
    ) -> Self {
        let mut parameter = Self::new(key, help, Kind::Choice(options), |parameter, value| {
            let chosen = value?.plain();
            parameter.options.iter().find(|(name, _)| *name == chosen).map(|(_, option)| *option)
        });
        parameter.options = options;
        parameter
    }
}

impl<T> Parameter<T> {
    const fn new(
        key: &'static str,
        help: &'static str,
        kind: Kind,
        convert: fn(&Self, Option<&Value>) -> Option<T>,
    ) -> Self {
        let declaration = Declaration {
            key,
            help,
            unit: "",
            level: Level::Standard,
            restart: Restart::Fixed,
            affects_results: !matches!(kind, Kind::InputPath | Kind::OutputPath),
            kind,
            range: Range::ANY,
            optional: false,
            defaults: [None; 4],
            aliases: [None; MOST_ALIASES],
        };
        Self { declaration, options: &[], convert }
    }

    /// Sets the unit.
    pub const fn unit(mut self, unit: &'static str) -> Self {
        self.declaration.unit = unit;
        self
    }

    /// Sets the default of every dialect, written as for `--set`. Numbers may be fractions.
    pub const fn default(mut self, value: &'static str) -> Self {
        self.declaration.defaults = [Some(value); 4];
        self
    }

    /// Replaces the default in the dialects of `codes`.
    pub const fn default_in(mut self, codes: Codes, value: &'static str) -> Self {
        let mut index = 0;
        while index < Dialect::GADGET.len() {
            if codes.contains(Dialect::GADGET[index]) {
                self.declaration.defaults[Dialect::GADGET[index] as usize] = Some(value);
            }
            index += 1;
        }
        self
    }

    /// Limits the numbers it may take.
    pub const fn range(mut self, range: Range) -> Self {
        self.declaration.range = range;
        self
    }

    /// Sets the expert level.
    pub const fn level(mut self, level: Level) -> Self {
        self.declaration.level = level;
        self
    }

    /// Sets the restart rule.
    pub const fn restart(mut self, restart: Restart) -> Self {
        self.declaration.restart = restart;
        self
    }

    /// States that it cannot change the state of the simulation, so that a resume is free to change it.
    pub const fn leaves_results(mut self) -> Self {
        self.declaration.affects_results = false;
        self.restart(Restart::Free)
    }

    /// Adds its name in the parameter files of `codes`.
    pub const fn name(self, codes: Codes, spelling: &'static str) -> Self {
        self.name_meaning(codes, spelling, Meaning::Value)
    }

    /// Adds a name in the parameter files of `codes` whose value needs translating.
    pub const fn name_meaning(self, codes: Codes, spelling: &'static str, meaning: Meaning) -> Self {
        self.alias(Alias { spelling, place: Place::ParameterFile, codes, meaning })
    }

    /// Adds a flag in the `Config.sh` of `codes`.
    pub const fn flag(self, codes: Codes, spelling: &'static str, meaning: Meaning) -> Self {
        self.alias(Alias { spelling, place: Place::Flags, codes, meaning })
    }

    /// Adds a flag that turns this switch on.
    pub const fn on_flag(self, codes: Codes, spelling: &'static str) -> Self {
        self.flag(codes, spelling, Meaning::Sets("true"))
    }

    const fn alias(mut self, alias: Alias) -> Self {
        let mut free = 0;
        while self.declaration.aliases[free].is_some() {
            free += 1;
        }
        self.declaration.aliases[free] = Some(alias);
        self
    }

    pub(crate) fn typed(&self, value: Option<&Value>) -> T {
        (self.convert)(self, value)
            .expect("the registry checks that every parameter has a default of its type")
    }
}
