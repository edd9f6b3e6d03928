//! The uniform ultraviolet background.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use orrery_config::text::{self, Row};

/// What the background does to an atom of H, He and He⁺.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Irradiation {
    /// In 1/s.
    pub ionisation: [f64; 3],
    /// In erg/s.
    pub heating: [f64; 3],
}

/// Where the background comes from.
#[derive(Clone, Debug, PartialEq)]
pub enum Ultraviolet {
    Absent,
    /// The fit of Theuns et al. (1998, MNRAS 301, 478) to Haardt & Madau (1996, ApJ 461, 20).
    Fit,
    /// The rows of a TREECOOL file: `log10(1 + z)`, three rates of ionisation and three of heating.
    Table(Vec<[f64; 7]>),
}

/// Each rate is `exp(c0 + c1 z + c2 z²)`.
const FIT: [[f64; 3]; 6] = [
    [-31.04, 2.795, -0.5589],
    [-31.08, 2.822, -0.5664],
    [-34.30, 1.826, -0.3899],
    [-56.62, 2.788, -0.5594],
    [-56.06, 2.800, -0.5532],
    [-58.67, 1.888, -0.3947],
];

impl Ultraviolet {
    /// Reads a TREECOOL file.
    pub fn read(path: &Path) -> Result<Self> {
        let mut rows: Vec<[f64; 7]> = Vec::new();
        for Row { line, numbers } in text::read_table(path)? {
            let check = || {
                let row: [f64; 7] = numbers.as_slice().try_into().ok().with_context(|| {
                    format!(
                        "it has {} numbers, not log10(1 + z), three rates of ionisation and three of heating",
                        numbers.len()
                    )
                })?;
                ensure!(
                    row[1..].iter().all(|rate| (0.0..1.0).contains(rate)),
                    "its rates must be from 0 to below 1, in cgs units"
                );
                ensure!(
                    rows.last().is_none_or(|last| last[0] < row[0]),
                    "log10(1 + z) must rise from row to row"
                );
                Ok(row)
            };
            rows.push(check().with_context(|| format!("{}, line {line}", path.display()))?);
        }
        ensure!(rows.len() > 1, "{} has one row; a table needs two", path.display());
        Ok(Self::Table(rows))
    }

    /// The rates at `redshift`. A table is interpolated in their logarithms. They are zero above it and next to a
    /// zero, and those of its first row below it.
    pub fn at(&self, redshift: f64) -> Irradiation {
        let rates: [f64; 6] = match self {
            Self::Absent => [0.0; 6],
            Self::Fit => {
                FIT.map(|[c0, c1, c2]| libm::exp(c0 + (c1 + c2 * redshift.max(0.0)) * redshift.max(0.0)))
            }
            Self::Table(rows) => {
                let place = libm::log10(1.0 + redshift).max(rows[0][0]);
                let Some([below, above]) = rows.array_windows().find(|[_, above]| place <= above[0]) else {
                    return Irradiation::default();
                };
                let share = (place - below[0]) / (above[0] - below[0]);
                std::array::from_fn(|rate| {
                    libm::pow(below[rate + 1], 1.0 - share) * libm::pow(above[rate + 1], share)
                })
            }
        };
        Irradiation { ionisation: [rates[0], rates[1], rates[2]], heating: [rates[3], rates[4], rates[5]] }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<Ultraviolet> {
        let file = tempfile::NamedTempFile::new()?;
        std::fs::write(&file, text)?;
        Ultraviolet::read(file.path())
    }

    #[test]
    fn a_table_is_interpolated_in_logarithms_and_ends_with_its_rates() {
        let table = read("0 1e-14 0 0 0 0 1d-26\n1 1e-12 0 0 0 0 4e-26\n2 0 0 0 0 0 0\n").unwrap();
        let middle = table.at(10f64.sqrt() - 1.0);
        assert!(
            (middle.ionisation[0] / 1e-13 - 1.0).abs() < 1e-12
                && (middle.heating[2] / 2e-26 - 1.0).abs() < 1e-12
        );
        assert_eq!([-0.5, 9.5, 200.0].map(|redshift| table.at(redshift).ionisation[0]), [1e-14, 0.0, 0.0]);
    }

    #[test]
    fn faulty_tables_are_refused_with_their_line() {
        for (text, words) in [
            ("0 0 0 0 0 0 0\n1 0 0 0\n", "line 2: it has 4 numbers"),
            ("0 0 0 0 0 0 0\n0 0 0 0 0 0 0\n", "line 2: log10(1 + z) must rise"),
            ("0 -13.5 0 0 0 0 0\n", "line 1: its rates"),
            ("0 0 0 0 0 0 0\n", "needs two"),
        ] {
            let message = format!("{:#}", read(text).unwrap_err());
            assert!(message.contains(words), "{message}");
        }
    }
}
