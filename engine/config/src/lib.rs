//! Parameter declarations and readers, units and the cosmological background.
//!
//! A parameter is a `static` [`Parameter`], declared beside the code that uses it. A [`Registry`] joins the
//! declarations of all modules, [`Config::load`] reads files and overrides against it, and
//! [`Config::get`] returns typed values. [`Settings`] holds the checked values that every run needs.

pub mod background;
mod config;
mod dialect;
mod foreign;
mod parameter;
mod read;
mod reference;
mod registry;
mod report;
pub mod settings;
pub mod text;
pub mod units;
mod value;

#[cfg(test)]
mod tests;

pub use background::{Background, Growth, OMEGA_LAMBDA};
pub use config::{Change, Config, Record, Source};
pub use dialect::{Codes, Dialect};
pub use parameter::{Declaration, Level, Meaning, Parameter, Range, Restart};
pub use read::Request;
pub use registry::Registry;
pub use settings::Settings;
pub use units::Units;
pub use value::Value;
