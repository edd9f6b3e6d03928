//! OpenGadget3's files of initial mass functions and of modes of star formation: a count, and then lines of a key and a value.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use orrery_config::text;

use super::elements::content;
use super::imf::{Imf, Piece};

/// A line with its key, its value, and the rows of numbers that follow it.
struct Entry {
    line: usize,
    key: String,
    value: String,
    rows: Vec<Vec<f64>>,
}

/// The entries of one function or mode.
struct Record(Vec<Entry>);

/// The records of a file. Each begins with the first of the `keys`.
fn records(text: &str, keys: &[&str]) -> Result<Vec<Record>> {
    let mut lines = (1..).zip(text.lines().map(content)).filter(|(_, text)| !text.is_empty());
    let count = lines
        .next()
        .and_then(|(_, text)| text::parse_integer(text).ok())
        .context("it must begin with the number of its entries")?;
    let mut all: Vec<Record> = Vec::new();
    for (line, text) in lines {
        let (key, value) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
        all.extend((key == keys[0]).then(|| Record(Vec::new())));
        let Some(Record(entries)) = all.last_mut() else {
            bail!("line {line}: an entry begins with {}", keys[0])
        };
        let is_new = keys.contains(&key) && entries.iter().all(|entry| entry.key != key);
        match entries.last_mut().filter(|_| !key.starts_with(char::is_alphabetic)) {
            Some(last) => last.rows.push(
                text.split_whitespace()
                    .map(text::parse_real)
                    .collect::<Result<_>>()
                    .with_context(|| format!("line {line}"))?,
            ),
            None if is_new => {
                entries.push(Entry { line, key: key.into(), value: value.trim().into(), rows: Vec::new() });
            }
            None => bail!("line {line}: `{key}` is repeated, or none of {}", keys.join(", ")),
        }
    }
    ensure!(all.len() as i64 == count && count > 0, "it announces {count} entries, and has {}", all.len());
    Ok(all)
}

impl Record {
    fn entry(&self, key: &str) -> Result<&Entry> {
        self.0
            .iter()
            .find(|entry| entry.key == key)
            .with_context(|| format!("the entry from line {} lacks {key}", self.0[0].line))
    }

    /// The value of `key`, which must lie within `range`. It may be left out if there is a `usual` one.
    fn number(&self, key: &str, range: std::ops::RangeInclusive<f64>, usual: Option<f64>) -> Result<f64> {
        let Entry { line, value, .. } = match (self.entry(key), usual) {
            (Err(_), Some(usual)) => return Ok(usual),
            (entry, _) => entry?,
        };
        let number = text::parse_real(value).with_context(|| format!("line {line}"))?;
        ensure!(
            range.contains(&number),
            "line {line}: {key} is {number}, but Orrery supports only {} to {}",
            range.start(),
            range.end()
        );
        Ok(number)
    }

    /// The rows that `key` counts.
    fn rows<const N: usize>(&self, key: &str) -> Result<Vec<[f64; N]>> {
        let (Entry { line, rows, .. }, count) = (self.entry(key)?, self.number(key, 0.0..=1e3, None)?);
        let whole: Vec<[f64; N]> = rows.iter().filter_map(|row| row.as_slice().try_into().ok()).collect();
        ensure!(
            [rows.len(), whole.len()].map(|found| found as f64) == [count; 2],
            "line {line}: {count} rows of {N} numbers must follow {key}"
        );
        Ok(whole)
    }
}

/// One entry of an `IMFs` file.
pub struct MassFunction {
    pub imf: Imf,
    /// The masses that do not fall into black holes.
    pub exploding: Vec<[f64; 2]>,
    pub yield_set: i64,
    /// The factor on the energy of type II supernovae.
    pub energy_factor: f64,
}

impl MassFunction {
    /// The entry `number`, from zero.
    pub fn read(path: &Path, number: usize) -> Result<Self> {
        let parse = |text: &str| {
            let all = records(
                text,
                &["TYPE", "NAME", "TDEP", "MU", "Mm", "NPar", "NSlopes", "YSet", "N_notBH", "Ekin"],
            )?;
            let record = all.get(number).with_context(|| {
                format!("IMFNum is {number}, but it has only {}, counted from 0", all.len())
            })?;
            ensure!(
                record.0[0].value == "PowerLaw",
                "line {}: only the TYPE PowerLaw is supported",
                record.0[0].line
            );
            ["TDEP", "NPar"]
                .into_iter()
                .try_for_each(|key| record.number(key, 0.0..=0.0, Some(0.0)).map(drop))?;
            let (least, mut upper) =
                (record.number("Mm", 1e-3..=1e3, None)?, record.number("MU", 1e-3..=1e3, None)?);
            let piece = |[lower, slope, amplitude]: [f64; 3]| Piece {
                masses: [lower, std::mem::replace(&mut upper, lower)],
                slope,
                amplitude,
            };
            let imf = Imf::new(record.rows("NSlopes")?.into_iter().map(piece).collect())?;
            ensure!(upper == least, "the last slope begins at {upper}, and not at Mm");
            let exploding =
                Vec::from_iter(record.rows("N_notBH")?.into_iter().map(|[upper, lower]| [lower, upper]));
            ensure!(
                exploding.as_flattened().iter().all(|&mass| mass > 0.0)
                    && exploding.iter().all(|[lower, upper]| lower < upper),
                "a row of N_notBH is an upper and a lower mass"
            );
            let (yield_set, energy_factor) = (
                record.number("YSet", 0.0..=999.0, Some(0.0))? as i64,
                record.number("Ekin", 0.0..=1e3, Some(1.0))?,
            );
            Ok(Self { imf, exploding, yield_set, energy_factor })
        };
        parse(&text::read(path)?).with_context(|| format!("in the initial mass functions {}", path.display()))
    }
}

/// The one entry of an `SFs` file.
#[derive(Clone, Copy, Debug)]
pub struct Mode {
    /// In hydrogen nuclei per cm³.
    pub threshold: f64,
    /// The masses above which energy, and metals, are released at once.
    pub prompt_masses: [f64; 2],
    pub generations: u64,
    pub imf: usize,
    pub wind_loading: f64,
}

impl Mode {
    pub fn read(path: &Path) -> Result<Self> {
        let parse = |text: &str| {
            let all = records(
                text,
                &["NAME", "TDEP", "ZDEP", "Z4Th", "SFTh", "EgyMTh", "MetMTh", "NGen", "IMFNum", "WindEff"],
            )?;
            let [record] = &all[..] else { bail!("it has {} modes; Orrery supports one", all.len()) };
            ["TDEP", "ZDEP"]
                .into_iter()
                .try_for_each(|key| record.number(key, 0.0..=0.0, Some(0.0)).map(drop))?;
            Ok(Self {
                threshold: record.number("SFTh", 1e-9..=1e12, None)?,
                prompt_masses: [
                    record.number("EgyMTh", 0.1..=1e3, None)?,
                    record.number("MetMTh", 0.1..=1e3, None)?,
                ],
                generations: record.number("NGen", 1.0..=64.0, None)? as u64,
                imf: record.number("IMFNum", 0.0..=999.0, Some(0.0))? as usize,
                wind_loading: record.number("WindEff", 1e-6..=1e3, None)?,
            })
        };
        parse(&text::read(path)?)
            .with_context(|| format!("in the modes of star formation {}", path.display()))
    }
}

#[cfg(test)]
mod tests {
    use super::super::imf::Named;
    use super::*;

    const KROUPA: &str = "1\nTYPE PowerLaw\nNAME Kroupa 2001\nMU 100\nMm 0.1\nNSlopes 2\n0.5 1.3 1\n0.1 0.3 2 # flat\nN_notBH 1\n40 0.1\n";

    fn read(text: &str) -> Result<MassFunction> {
        let file = tempfile::NamedTempFile::new()?;
        std::fs::write(&file, text)?;
        MassFunction::read(file.path(), 0)
    }

    #[test]
    fn a_file_gives_the_function_that_is_built_in() {
        let (found, named) = (read(KROUPA).unwrap(), Imf::named(Named::Kroupa2001).unwrap());
        assert!((found.imf.number([0.3, 9.0]) / named.number([0.3, 9.0]) - 1.0).abs() < 1e-12);
        assert_eq!(found.exploding, [[0.1, 40.0]]);
    }

    #[test]
    fn faulty_files_are_refused_with_their_line() {
        for (old, new, words) in [
            ("1\nT", "2\nT", "announces 2"),
            ("PowerLaw", "Other", "only the TYPE"),
            ("MU", "Mu", "line 4: `Mu`"),
            ("NSlopes 2", "NSlopes 3", "3 rows of 3"),
            ("Mm 0.1", "Mm 0.1\nTDEP 1", "supports only 0 to 0"),
            ("0.5 1.3", "500 1.3", "must fall"),
        ] {
            let message = format!("{:#}", read(&KROUPA.replace(old, new)).err().unwrap());
            assert!(message.contains(words), "{message}");
        }
    }
}
