//! What a solar mass of stars has given off by some age, by plain quadrature of the rates (Tornatore et al. 2007, MNRAS 382,
//! 1050). It has the engine's usual elements and ranges of masses. Masses are solar, and ages in Gyr.

use libm::{exp, exp10, log, log10, pow};

use super::{integral, root};

/// The elements, in the order of snapshots.
pub const ELEMENTS: [&str; 11] = ["He", "C", "N", "O", "Ne", "Mg", "Si", "S", "Ca", "Fe", "Ej"];

/// The share of binaries.
const BINARIES: f64 = 0.1;

/// The events of one source, and what they have given off.
#[derive(Clone, Copy, Debug)]
pub struct Ejecta {
    /// The number of stars.
    pub number: f64,
    /// All of their ejecta.
    pub mass: f64,
    /// The mass of each of the [`ELEMENTS`].
    pub elements: [f64; 11],
}

/// A population.
#[derive(Clone, Copy, Debug)]
pub struct Population<'a> {
    /// The engine's name of its mass function.
    pub imf: &'a str,
    /// Whether the lifetimes are Maeder & Meynet's, and not Padovani & Matteucci's.
    pub is_maeder_meynet: bool,
    /// The shares of the [`ELEMENTS`] in its mass.
    pub shares: [f64; 11],
    /// The texts of the yields of type II, type Ia and giants.
    pub yields: [&'a str; 3],
}

/// The weight of each of some `nodes` in a linear interpolation at `x`, which is held at their ends.
fn hat(nodes: &[f64], node: usize, x: f64) -> f64 {
    let rising = if node == 0 { 1.0 } else { (x - nodes[node - 1]) / (nodes[node] - nodes[node - 1]) };
    let falling = nodes.get(node + 1).map_or(1.0, |next| (next - x) / (next - nodes[node]));
    rising.min(falling).clamp(0.0, 1.0)
}

impl Population<'_> {
    /// `dN/dm`, up to a factor.
    fn shape(&self, m: f64) -> f64 {
        match self.imf {
            "salpeter" => pow(m, -2.35),
            "arimoto_yoshii" => pow(m, -1.95),
            "kroupa_1993" => pow(m, -2.7).min(pow(m, -2.2)).min(pow(0.5, -0.9) * pow(m, -1.3)),
            "kroupa_2001" => pow(m, -2.3).min(2.0 * pow(m, -1.3)),
            _ => pow(m.max(1.0), -1.3) * exp(-pow(log10(m.min(1.0) / 0.079) / 0.69, 2.0) / 2.0) / m,
        }
    }

    fn lifetime(&self, m: f64) -> f64 {
        let (x, massive) = (log10(m), 1.2 * pow(m, -1.85) + 0.003);
        match self.is_maeder_meynet {
            false if m > 6.6 => massive,
            false => exp10((0.334 - (1.790 - 0.2232 * (7.764 - x)).sqrt()) / 0.1116),
            true if m <= 1.3 => exp10(1.0 - 0.6545 * x),
            true if m <= 3.0 => exp10(1.35 - 3.7 * x),
            true if m <= 7.0 => exp10(0.77 - 2.51 * x),
            true if m <= 15.0 => exp10(0.17 - 1.78 * x),
            true => exp10(-0.94 - 0.86 * x).min(massive),
        }
    }

    /// The ejecta by the `table`, given `over(f)`, which is the sum of `f(m)` over the stars that have died.
    fn ejecta(&self, table: &str, over: impl Fn(&dyn Fn(f64) -> f64) -> f64) -> Ejecta {
        let numbers =
            |line: &str| Vec::from_iter(line.split_whitespace().filter_map(|word| word.parse::<f64>().ok()));
        let mut lines = table.lines().filter(|line| !line.starts_with('#'));
        let [metallicities, masses] = [(); 2].map(|()| {
            if lines.next() == Some("1") { vec![1.0] } else { numbers(lines.next().unwrap_or_default()) }
        });
        let beyond =
            |m: f64| if masses.len() == 1 { 1.0 } else { m / m.clamp(masses[0], masses[masses.len() - 1]) };
        let weights =
            Vec::from_iter((0..masses.len()).map(|node| over(&|m| hat(&masses, node, m) * beyond(m))));
        let (mut found, mut layer) = (Ejecta { number: over(&|_| 1.0), mass: 0.0, elements: [0.0; 11] }, 0);
        for line in lines {
            let sum: f64 = numbers(line).iter().zip(&weights).map(|(value, weight)| value * weight).sum();
            let (amount, symbol) =
                (sum * hat(&metallicities, layer, self.shares[1..].iter().sum()), line[..2].trim());
            match symbol {
                "Ej" => (found.mass, layer) = (found.mass + amount, layer + 1),
                _ => found.elements[ELEMENTS.iter().position(|&own| own == symbol).unwrap_or(10)] += amount,
            }
        }
        let envelope =
            if table.contains("non proc on") { found.mass - found.elements.iter().sum::<f64>() } else { 0.0 };
        (1..11).for_each(|place| found.elements[place] += envelope * self.shares[place]);
        found
    }

    /// What type II, type Ia and the giants have given off by an `age`.
    pub fn by(&self, age: f64) -> [Ejecta; 3] {
        let between = |[low, high]: [f64; 2], f: &dyn Fn(f64) -> f64| {
            integral(log(high / low).max(0.0), |x| low * exp(x) * f(low * exp(x)))
        };
        let (whole, dying) =
            (between([0.1, 100.0], &|m| m * self.shape(m)), root(0.7, 100.0, |m| age - self.lifetime(m)));
        let imf = |m: f64| self.shape(m) / whole;
        // The rate of Greggio & Renzini (1983), by the mass of the companion.
        let companions = |m: f64| {
            let (least, width) = ((2.0 * m).max(3.0), (8.0 + m - (2.0 * m).max(3.0)) / 200.0);
            let pairs = (0..200).map(|part| least + (f64::from(part) + 0.5) * width);
            24.0 * BINARIES * m * m * width * pairs.map(|pair| imf(pair) / (pair * pair * pair)).sum::<f64>()
        };
        let (least, width) = (dying.max(0.8), (8.0 - dying.max(0.8)).max(0.0) / 400.0);
        let dwarfs =
            width * (0..400).map(|part| companions(least + (f64::from(part) + 0.5) * width)).sum::<f64>();
        [
            self.ejecta(self.yields[0], |f| between([dying.max(8.0), 40.0], &|m| imf(m) * f(m))),
            self.ejecta(self.yields[1], |_| dwarfs),
            self.ejecta(self.yields[2], |f| {
                between([dying, 8.0], &|m| imf(m) * f(m) * if m > 0.8 { 1.0 - BINARIES } else { 1.0 })
            }),
        ]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::tables::YIELDS;
    use crate::exact::assert_close;

    #[test]
    fn salpeters_function_gives_the_supernovae_of_its_closed_form() {
        let population = Population {
            imf: "salpeter",
            is_maeder_meynet: false,
            shares: [0.0; 11],
            yields: YIELDS.map(|(_, text)| text),
        };
        let [massive, dwarfs, _] = population.by(13.0);
        assert_close(massive.number, 0.171_636 * (pow(8.0, -1.35) - pow(40.0, -1.35)) / 1.35, 1e-7);
        assert_close(dwarfs.elements[9] / dwarfs.number, 0.75, 1e-12);
        assert_close(population.lifetime(1.0), 7.1, 0.05);
    }
}
