//! The elements that are followed. Hydrogen is whatever is left.

use std::path::Path;

use anyhow::{Result, ensure};
use orrery_config::text;

/// The symbol of all metals that are not followed one by one.
pub const OTHERS: &str = "Ej";

const USUAL: [&str; 11] = ["He", "C", "N", "O", "Ne", "Mg", "Si", "S", "Ca", "Fe", OTHERS];

#[derive(Clone, Debug)]
pub struct Elements {
    pub symbols: Vec<String>,
    /// The places of helium and of [`OTHERS`].
    pub helium: usize,
    pub others: usize,
}

impl Elements {
    /// Those of a `metals.dat`, which has a symbol in each line and ends with hydrogen; or the usual ones.
    pub fn new(path: Option<&Path>) -> Result<Self> {
        let mut symbols = Vec::from(USUAL.map(String::from));
        if let Some(path) = path {
            let (text, name) = (text::read(path)?, path.display());
            symbols =
                text.lines().flat_map(|line| content(line).split_whitespace()).map(String::from).collect();
            ensure!(
                symbols.pop().is_some_and(|last| last == "H"),
                "{name} must list the symbols of elements, and end with H"
            );
            for (place, symbol) in symbols.iter().enumerate() {
                let is_symbol = matches!(symbol.as_bytes(), [b'A'..=b'Z'] | [b'A'..=b'Z', b'a'..=b'z']);
                ensure!(is_symbol, "{name}: `{symbol}` is not the symbol of an element, such as Fe");
                ensure!(symbol != "H" && !symbols[..place].contains(symbol), "{name} lists {symbol} twice");
            }
            let has = |wanted| symbols.iter().any(|symbol| symbol == wanted);
            ensure!(
                has("He") && has(OTHERS),
                "{name} must list He, and {OTHERS} for the metals that it leaves out"
            );
        }
        let place = |wanted| symbols.iter().position(|symbol| symbol == wanted).unwrap_or_default();
        Ok(Self { helium: place("He"), others: place(OTHERS), symbols })
    }

    pub fn count(&self) -> usize {
        self.symbols.len()
    }

    pub fn place(&self, symbol: &str) -> Option<usize> {
        self.symbols.iter().position(|own| own == symbol)
    }

    /// The share of metals in a mixture with these `shares` of the mass.
    pub fn metallicity(&self, shares: &[f64]) -> f64 {
        (0..self.count()).filter(|&place| place != self.helium).map(|place| shares[place]).sum()
    }

    /// That of hydrogen. It is kept above zero, since abundances are measured against it.
    pub fn hydrogen(&self, shares: &[f64]) -> f64 {
        (1.0 - shares[..self.count()].iter().sum::<f64>()).max(1e-3)
    }
}

/// A line without its comment.
pub fn content(line: &str) -> &str {
    line.split(['#', '%']).next().unwrap_or_default().trim()
}
