//! Cooling element by element, from the tables of Wiersma, Schaye & Smith (2009, MNRAS 393, 99).
//!
//! `Λ = Λ_H,He + Σ Λ_i,⊙ (n_e / n_e,⊙) (n_i / n_i,⊙)`. The tables are interpolated linearly in the redshift, the
//! helium, and the logarithms of density and temperature, and are held at their ends in the first three.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context, Result, ensure};
use orrery_io::cooling_table::CoolingTable;

use crate::bracket;
use crate::enrichment::Elements;

const COLLISIONAL: &str = "z_collis.hdf5";

const SYMBOLS: [(&str, &str); 15] = [
    ("Carbon", "C"),
    ("Nitrogen", "N"),
    ("Oxygen", "O"),
    ("Neon", "Ne"),
    ("Sodium", "Na"),
    ("Magnesium", "Mg"),
    ("Aluminium", "Al"),
    ("Aluminum", "Al"),
    ("Silicon", "Si"),
    ("Sulphur", "S"),
    ("Sulfur", "S"),
    ("Argon", "Ar"),
    ("Calcium", "Ca"),
    ("Iron", "Fe"),
    ("Nickel", "Ni"),
];

/// One file.
struct Sheet {
    table: CoolingTable,
    /// The logarithms of temperatures and densities, and the shares of helium.
    axes: [Vec<f64>; 3],
    /// For each of its metals, the place among the elements of the run.
    places: Vec<Option<usize>>,
}

/// A folder of tables. Only those of the present redshift are in memory.
pub struct MetalTables {
    /// By rising redshift, and then the collisional one.
    pub files: Vec<PathBuf>,
    redshifts: Vec<f64>,
    elements: Elements,
    held: Mutex<Vec<(usize, Arc<Sheet>)>>,
}

/// The one or two tables of a moment, with their weights.
pub struct Slice(Vec<(f64, Arc<Sheet>)>);

impl MetalTables {
    /// Finds the tables in the folder `path`, or beside that file.
    pub fn new(path: &Path, elements: &Elements) -> Result<Self> {
        let folder = path.parent().filter(|_| path.is_file()).unwrap_or(path);
        let entries = std::fs::read_dir(folder)
            .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>, _>>());
        let redshift = |path: &Path| {
            path.file_name()?
                .to_str()?
                .strip_prefix("z_")?
                .strip_suffix(".hdf5")?
                .parse::<f64>()
                .ok()
                .filter(|z| z.is_finite())
        };
        let entries = entries.with_context(|| format!("cannot read the folder {}", folder.display()))?;
        let mut found = Vec::from_iter(entries.into_iter().filter_map(|path| Some((redshift(&path)?, path))));
        found.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (redshifts, mut files): (Vec<f64>, Vec<_>) = found.into_iter().unzip();
        ensure!(redshifts.is_sorted_by(|a, b| a < b), "{} has two tables for one redshift", folder.display());
        files.push(folder.join(COLLISIONAL));
        let tables = Self { files, redshifts, elements: elements.clone(), held: Mutex::default() };
        (0..tables.files.len()).try_for_each(|number| tables.load(number).map(drop))?;
        Ok(tables)
    }

    /// The highest redshift with a table of its own.
    pub fn last_redshift(&self) -> Option<f64> {
        self.redshifts.last().copied()
    }

    fn load(&self, number: usize) -> Result<Sheet> {
        let (table, path) = (CoolingTable::read(&self.files[number])?, self.files[number].display());
        ensure!(
            table.densities.is_empty() == (number == self.redshifts.len()),
            "{path}: only {COLLISIONAL} has no densities"
        );
        let place = |name: &str| {
            let (_, symbol) = SYMBOLS
                .into_iter()
                .find(|(own, _)| *own == name)
                .with_context(|| format!("{path} has the unknown element {name}"))?;
            anyhow::Ok(self.elements.place(symbol))
        };
        let places = table.metals.iter().map(|metal| place(&metal.name)).collect::<Result<_>>()?;
        let logarithms = |axis: &[f32]| Vec::from_iter(axis.iter().map(|&node| libm::log(node.into())));
        let densities = if table.densities.is_empty() { vec![0.0] } else { logarithms(&table.densities) };
        let axes = [
            logarithms(&table.temperatures),
            densities,
            table.helium.iter().map(|&share| share.into()).collect(),
        ];
        Ok(Sheet { table, axes, places })
    }

    /// The tables of a `redshift`. Above the last, and without one, that is the collisional table.
    pub fn at(&self, redshift: Option<f64>) -> Result<Slice> {
        let wanted =
            match redshift.filter(|&redshift| self.last_redshift().is_some_and(|last| redshift <= last)) {
                Some(redshift) => {
                    let (below, above, share) = bracket(&self.redshifts, redshift);
                    vec![(1.0 - share, below), (share, above)]
                }
                None => vec![(1.0, self.redshifts.len())],
            };
        let mut held = self.held.lock().unwrap_or_else(PoisonError::into_inner);
        held.retain(|(number, _)| wanted.iter().any(|(_, own)| own.abs_diff(*number) < 2));
        let sheet = |(weight, number): (f64, usize)| {
            let place = held.iter().position(|(own, _)| *own == number).unwrap_or(held.len());
            if place == held.len() {
                held.push((number, Arc::new(self.load(number)?)));
            }
            Ok((weight, held[place].1.clone()))
        };
        Ok(Slice(wanted.into_iter().map(sheet).collect::<Result<_>>()?))
    }
}

/// One table, as one particle sees it.
struct View<'a> {
    sheet: &'a Sheet,
    weight: f64,
    /// Two rows of each axis, with their weights.
    densities: [(usize, f64); 2],
    helium: [(usize, f64); 2],
    /// The abundance of each metal over the Sun's.
    abundances: Vec<f64>,
}

fn weighted(axis: &[f64], value: f64) -> [(usize, f64); 2] {
    let (below, above, share) = bracket(axis, value);
    [(below, 1.0 - share), (above, share)]
}

impl View<'_> {
    /// The four entries around `exp(logarithm)` kelvin with their weights, and the factor on rates beyond the table: they
    /// vanish with the temperature below it, and grow as bremsstrahlung above.
    fn corners(&self, logarithm: f64) -> ([(usize, f64); 4], f64) {
        let [temperatures, densities, _] = &self.sheet.axes;
        let rows = weighted(temperatures, logarithm);
        let corner = |number: usize| {
            let (row, column) = (rows[number / 2], self.densities[number % 2]);
            (row.0 * densities.len() + column.0, row.1 * column.1)
        };
        let beyond = (logarithm - temperatures[0]).min(0.0)
            + 0.5 * (logarithm - temperatures[temperatures.len() - 1]).max(0.0);
        (std::array::from_fn(corner), if beyond == 0.0 { 1.0 } else { libm::exp(beyond) })
    }
}

fn blend(corners: &[(usize, f64); 4], values: &[f32]) -> f64 {
    corners.iter().map(|&(entry, weight)| weight * f64::from(values[entry])).sum()
}

/// The rates of one particle, as functions of the logarithm of its temperature. They are `Λ / n_H²`, in erg cm³/s.
pub struct Mixture<'a> {
    /// The share of hydrogen in the mass.
    pub hydrogen: f64,
    /// Helium nuclei per hydrogen nucleus.
    pub helium: f64,
    /// Hydrogen nuclei per cm³.
    pub nuclei: f64,
    views: Vec<View<'a>>,
}

impl Slice {
    /// The gas with so many `nucleons` per cm³, and these `shares` of the elements in its mass.
    pub fn mixture(
        &self,
        elements: &Elements,
        shares: &[f64],
        (hydrogen, nucleons): (f64, f64),
    ) -> Mixture<'_> {
        let (helium, nuclei) = (shares[elements.helium], hydrogen * nucleons);
        let views = self.0.iter().map(|(weight, sheet)| View {
            sheet,
            weight: *weight,
            densities: weighted(&sheet.axes[1], libm::log(nuclei)),
            helium: weighted(&sheet.axes[2], helium / (helium + hydrogen)),
            abundances: (sheet.places.iter().zip(&sheet.table.metals))
                .map(|(place, metal)| {
                    place.map_or(0.0, |place| shares[place] / (hydrogen * f64::from(metal.solar)))
                })
                .collect(),
        });
        Mixture { hydrogen, helium: 0.25 * helium / hydrogen, nuclei, views: views.collect() }
    }
}

impl Mixture<'_> {
    /// Whether scattering off the microwave background is in the tables.
    pub fn has_compton(&self) -> bool {
        !self.views[0].sheet.table.densities.is_empty()
    }

    /// The electrons per hydrogen nucleus, and the net cooling, of hydrogen and helium.
    pub fn without_metals(&self, logarithm: f64) -> [f64; 2] {
        let mut sums = [0.0; 2];
        for view in &self.views {
            let ((corners, beyond), table) = (view.corners(logarithm), &view.sheet.table);
            for (layer, weight) in view.helium {
                let start = layer * table.solar_electrons.len();
                sums[0] += view.weight * weight * blend(&corners, &table.electrons[start..]);
                sums[1] += view.weight * weight * beyond * blend(&corners, &table.primordial[start..]);
            }
        }
        sums
    }

    /// The net cooling by the metals, over the electrons per hydrogen nucleus.
    pub fn metals_per_electron(&self, logarithm: f64) -> f64 {
        let (mut cooling, mut electrons) = (0.0, 0.0);
        for view in &self.views {
            let ((corners, beyond), table) = (view.corners(logarithm), &view.sheet.table);
            let present =
                table.metals.iter().zip(&view.abundances).filter(|(_, abundance)| **abundance > 0.0);
            cooling += view.weight
                * beyond
                * present.map(|(metal, abundance)| abundance * blend(&corners, &metal.cooling)).sum::<f64>();
            electrons += view.weight * blend(&corners, &table.solar_electrons);
        }
        if electrons > 0.0 { cooling / electrons } else { 0.0 }
    }
}
