//! Tables of what one star gives off, by its mass and metallicity, in OpenGadget3's format.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use orrery_config::text;

use super::elements::{Elements, OTHERS, content};
use super::imf::Imf;
use crate::bracket;

#[derive(Clone, Debug)]
pub struct Yields {
    metallicities: Vec<f64>,
    /// In solar masses. A table that is the same for all has the one mass zero.
    masses: Vec<f64>,
    /// By metallicity and mass: the mass of each element, and then the whole, in solar masses.
    rows: Vec<Vec<Vec<f64>>>,
    /// Whether the table leaves out the metals that the star was born with.
    is_net: bool,
}

/// A line with data, and whether a comment comes before it.
struct Line<'a> {
    number: usize,
    words: Vec<&'a str>,
    follows_comment: bool,
}

impl Line<'_> {
    /// Its words after the first `skipped`, which must be so many numbers.
    fn numbers(&self, skipped: usize, count: usize, what: &str) -> Result<Vec<f64>> {
        let numbers =
            self.words[skipped..].iter().map(|word| text::parse_real(word)).collect::<Result<Vec<_>>>();
        let numbers = numbers.with_context(|| format!("line {}", self.number))?;
        ensure!(
            numbers.len() == count,
            "line {} has {} numbers, but should have {count}: {what}",
            self.number,
            numbers.len()
        );
        Ok(numbers)
    }
}

/// The count of an axis and, unless that is one, its values.
fn axis<'a>(lines: &mut impl Iterator<Item = &'a Line<'a>>, name: &str) -> Result<Vec<f64>> {
    let mut next = || {
        lines.next().with_context(|| format!("it ends before its {name}; indented lines count as comments"))
    };
    let line = next()?;
    let count = line.numbers(0, 1, &format!("the number of {name}"))?[0];
    ensure!(
        count >= 1.0 && count.fract() == 0.0,
        "line {}: the number of {name} must be whole and positive",
        line.number
    );
    if count == 1.0 {
        return Ok(vec![0.0]);
    }
    let line = next()?;
    let values = line.numbers(0, count as usize, &format!("the {name}"))?;
    ensure!(
        values[0] >= 0.0 && values.is_sorted_by(|a, b| a < b),
        "line {}: the {name} must rise",
        line.number
    );
    Ok(values)
}

impl Yields {
    pub fn read(path: &Path, elements: &Elements) -> Result<Self> {
        Self::parse(&text::read(path)?, elements)
            .with_context(|| format!("in the table of yields {}", path.display()))
    }

    pub(super) fn parse(text: &str, elements: &Elements) -> Result<Self> {
        let (mut lines, mut follows_comment) = (Vec::new(), true);
        for (number, line) in (1..).zip(text.lines()) {
            let words = Vec::from_iter(content(line).split_whitespace());
            let is_comment = words.is_empty() || line.starts_with([' ', '\t']);
            lines.extend((!is_comment).then_some(Line { number, words, follows_comment }));
            follows_comment = is_comment;
        }
        let mut rest = lines.iter();
        let (metallicities, masses) = (axis(&mut rest, "metallicities")?, axis(&mut rest, "masses")?);
        let tables = rest.as_slice().chunk_by(|_, next| !next.follows_comment);
        let rows: Vec<_> =
            tables.map(|table| Self::table(table, masses.len(), elements)).collect::<Result<_>>()?;
        ensure!(
            rows.len() == metallicities.len(),
            "it has {} tables for {} metallicities; a comment or an empty line ends each",
            rows.len(),
            metallicities.len()
        );
        let is_net =
            text.lines().any(|line| line.trim_start_matches(['#', '%', ' ']).trim_end() == "non proc on");
        Ok(Self { metallicities, masses, rows, is_net })
    }

    /// The rows of one metallicity. Metals that are not followed count as [`OTHERS`], whose own line is the whole.
    fn table(lines: &[Line], count: usize, elements: &Elements) -> Result<Vec<Vec<f64>>> {
        let (mut rows, whole) = (vec![vec![0.0; elements.count() + 1]; count], elements.count());
        let has_whole = lines.iter().any(|line| line.words[0] == OTHERS);
        for (place, line) in lines.iter().enumerate() {
            let (symbol, number) = (line.words[0], line.number);
            ensure!(
                symbol.starts_with(char::is_alphabetic),
                "line {number} must begin with the symbol of an element"
            );
            ensure!(
                lines[..place].iter().all(|other| other.words[0] != symbol),
                "line {number} repeats {symbol}; end each table with a comment"
            );
            for (row, value) in rows.iter_mut().zip(line.numbers(1, count, "one for each mass")?) {
                if !["H", OTHERS].contains(&symbol) {
                    row[elements.place(symbol).unwrap_or(elements.others)] += value;
                }
                row[whole] += if symbol == OTHERS || !has_whole { value } else { 0.0 };
            }
        }
        ensure!(
            rows.iter().all(|row| row[whole] >= 0.0),
            "the table from line {} has a negative total",
            lines[0].number
        );
        Ok(rows)
    }

    /// Adds `weight` times the row of the mass `node` at a `metallicity` to `sum`.
    fn add_row(&self, node: usize, metallicity: f64, weight: f64, sum: &mut [f64]) {
        let (below, above, share) = bracket(&self.metallicities, metallicity);
        for ((sum, low), high) in sum.iter_mut().zip(&self.rows[below][node]).zip(&self.rows[above][node]) {
            *sum += weight * (low + share * (high - low));
        }
    }

    /// Adds the yields of `number` stars of the table's least mass.
    pub fn add_events(&self, number: f64, metallicity: f64, sum: &mut [f64]) {
        self.add_row(0, metallicity, number, sum);
    }

    pub fn has_one_mass(&self) -> bool {
        self.masses.len() == 1
    }

    /// Adds `weight ∫ φ p dm` over some masses, exactly. The yields `p` are linear between the masses of the table, and
    /// proportional to the mass beyond them.
    pub fn add_stars(
        &self,
        (imf, weight): (&Imf, f64),
        [low, high]: [f64; 2],
        metallicity: f64,
        sum: &mut [f64],
    ) {
        if self.has_one_mass() {
            return self.add_events(weight * imf.number([low, high]), metallicity, sum);
        }
        let last = self.masses.len() - 1;
        for (node, range) in
            [(0, [low, high.min(self.masses[0])]), (last, [low.max(self.masses[last]), high])]
        {
            if range[0] < range[1] {
                self.add_row(node, metallicity, weight * imf.mass(range) / self.masses[node], sum);
            }
        }
        for (node, &[from, to]) in self.masses.array_windows().enumerate() {
            let range = [low.max(from), high.min(to)];
            if range[0] < range[1] {
                let number = imf.number(range);
                let upper = (imf.mass(range) - from * number) / (to - from);
                self.add_row(node, metallicity, weight * (number - upper), sum);
                self.add_row(node + 1, metallicity, weight * upper, sum);
            }
        }
    }

    /// Turns a `sum` of rows into ejecta, for stars that were born with these `shares` of the elements. If the table is
    /// net, what it leaves to hydrogen has the metals of that mixture.
    pub fn complete(&self, elements: &Elements, shares: &[f64], sum: &mut [f64]) {
        let Some((&mut whole, parts)) = sum.split_last_mut() else { return };
        let envelope = if self.is_net { (whole - parts.iter().sum::<f64>()).max(0.0) } else { 0.0 };
        for (place, part) in parts.iter_mut().enumerate() {
            *part = (*part + if place == elements.helium { 0.0 } else { envelope * shares[place] }).max(0.0);
        }
        let listed: f64 = parts.iter().sum();
        parts.iter_mut().filter(|_| listed > whole).for_each(|part| *part *= whole / listed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<Yields> {
        Yields::parse(text, &Elements::new(None)?)
    }

    #[test]
    fn rows_are_sorted_into_elements_and_interpolated() {
        let table = parse("# non proc on\n2\n0 0.02\n1\n#\nH 1\nFe 0.5\nZn 0.25\n\nFe 1.5\nEj 4.25\n Fe 9\n")
            .unwrap();
        let (elements, mut sum, mut shares) = (Elements::new(None).unwrap(), [0.0; 12], [0.0; 11]);
        table.add_events(2.0, 0.01, &mut sum);
        shares[..2].copy_from_slice(&[0.25, 0.125]);
        table.complete(&elements, &shares, &mut sum);
        assert_eq!(sum, [0.0, 0.468_75, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 2.0, 0.25, 6.0]);
    }

    #[test]
    fn faulty_tables_are_refused_with_their_line() {
        for (text, words) in [
            ("", "ends before its metallicities"),
            ("1e18\n1 2\n", "line 2 has 2 numbers"),
            ("1\n2\n9 8\n", "line 3: the masses must rise"),
            ("1\n2\n8 9\nFe 1\n", "line 4 has 1 numbers"),
            ("1\n1\nFe 0,7\n", "decimal point"),
            ("2\n0 1\n1\nFe 1\nFe 2\n", "line 5 repeats Fe"),
            ("2\n0 1\n1\nFe 1\n", "1 tables for 2"),
        ] {
            let message = format!("{:#}", parse(text).unwrap_err());
            assert!(message.contains(words), "{message}");
        }
    }
}
