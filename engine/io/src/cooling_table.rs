//! One HDF5 table of net cooling by element, in the layout of Wiersma, Schaye & Smith (2009, MNRAS 393, 99).

use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use hdf5::types::FixedAscii;

/// No table has more values in one dataset, so a larger one is damaged.
const MOST_VALUES: usize = 1 << 24;

const NAMES: &str = "Header/Abundances/Abund_names";
const SOLAR: &str = "Header/Abundances/Solar_mass_fractions";
const TEMPERATURES: &str = "Metal_free/Temperature_bins";
const DENSITIES: &str = "Metal_free/Hydrogen_density_bins";
const HELIUM: &str = "Metal_free/Helium_mass_fraction_bins";
const PRIMORDIAL: &str = "Metal_free/Net_Cooling";
const ELECTRONS: &str = "Metal_free/Electron_density_over_n_h";
const SOLAR_ELECTRONS: &str = "Solar/Electron_density_over_n_h";

/// An element beyond helium.
#[derive(Clone, Debug)]
pub struct Metal {
    /// In English, as in `Sulphur`.
    pub name: String,
    /// Its mass over that of hydrogen in the Sun.
    pub solar: f32,
    /// Its net cooling at that abundance.
    pub cooling: Vec<f32>,
}

/// Rates are `Λ / n_H²` in erg cm³/s, and electrons are per hydrogen nucleus. The density varies fastest, then the
/// temperature, and then the helium.
#[derive(Clone, Debug)]
pub struct CoolingTable {
    /// In K.
    pub temperatures: Vec<f32>,
    /// In hydrogen nuclei per cm³; empty in the collisional table.
    pub densities: Vec<f32>,
    /// The shares of helium in the mass of hydrogen and helium.
    pub helium: Vec<f32>,
    /// The net cooling without metals.
    pub primordial: Vec<f32>,
    /// The electrons without metals.
    pub electrons: Vec<f32>,
    /// The electrons at solar abundances.
    pub solar_electrons: Vec<f32>,
    /// The elements.
    pub metals: Vec<Metal>,
}

impl CoolingTable {
    /// Reads and checks the file at `path`.
    pub fn read(path: &Path) -> Result<Self> {
        let file = hdf5::File::with_options().with_fapl(|list| list.file_locking(false)).open(path);
        let file = file.map_err(|_| anyhow!("it is missing, or no HDF5 file"));
        file.and_then(|file| Self::from_file(&file))
            .with_context(|| format!("cannot read the cooling table {}", path.display()))
    }

    fn from_file(file: &hdf5::File) -> Result<Self> {
        let open = |name: &str| {
            file.dataset(name)
                .ok()
                .filter(|set| set.size() <= MOST_VALUES)
                .with_context(|| format!("it lacks {name}"))
        };
        let read = |name: &str, shape: Option<&[usize]>| -> Result<Vec<f32>> {
            let set = open(name)?;
            ensure!(
                shape.is_none_or(|shape| set.shape() == shape),
                "{name} has the shape {:?}, not {shape:?}",
                set.shape()
            );
            let values =
                set.read_raw::<f32>().ok().filter(|values| values.iter().all(|value| value.is_finite()));
            values.with_context(|| format!("{name} must hold finite numbers"))
        };
        let axis = |name: &str| {
            let values = read(name, None)?;
            ensure!(
                values.len() > 1 && values[0] > 0.0 && values.is_sorted_by(|a, b| a < b),
                "{name} must rise from above zero"
            );
            Ok(values)
        };
        let (temperatures, helium) = (axis(TEMPERATURES)?, axis(HELIUM)?);
        let densities = if file.link_exists(DENSITIES) { axis(DENSITIES)? } else { Vec::new() };
        let shape = Vec::from_iter(
            [&helium, &temperatures, &densities].map(Vec::len).into_iter().filter(|&count| count > 0),
        );
        let names =
            open(NAMES)?.read_raw::<FixedAscii<32>>().map_err(|_| anyhow!("{NAMES} must hold names"))?;
        let solar = read(SOLAR, Some(&[names.len()]))?;
        ensure!(
            names.first().is_some_and(|first| first.trim() == "Hydrogen"),
            "{NAMES} must begin with Hydrogen"
        );
        ensure!(solar.iter().all(|&share| share > 0.0), "{SOLAR} must be positive");
        let metal = |(name, share): (&FixedAscii<32>, &f32)| {
            let cooling = read(&format!("{}/Net_Cooling", name.trim()), Some(&shape[1..]))?;
            Ok(Metal { name: name.trim().into(), solar: share / solar[0], cooling })
        };
        Ok(Self {
            metals: names.iter().zip(&solar).skip(2).map(metal).collect::<Result<_>>()?,
            primordial: read(PRIMORDIAL, Some(&shape))?,
            electrons: read(ELECTRONS, Some(&shape))?,
            solar_electrons: read(SOLAR_ELECTRONS, Some(&shape[1..]))?,
            temperatures,
            densities,
            helium,
        })
    }

    /// Writes what [`Self::read`] needs.
    pub fn write(&self, path: &Path) -> Result<()> {
        let file = hdf5::File::with_options().with_fapl(|list| list.file_locking(false)).create(path)?;
        let write = |name: &str, shape: &[usize], values: &[f32]| {
            file.new_dataset::<f32>().shape(shape).create(name)?.write_raw(values)
        };
        let axes = [(HELIUM, &self.helium), (TEMPERATURES, &self.temperatures), (DENSITIES, &self.densities)];
        let mut shape = Vec::new();
        for (name, values) in axes.into_iter().filter(|(_, values)| !values.is_empty()) {
            write(name, &[values.len()], values)?;
            shape.push(values.len());
        }
        write(PRIMORDIAL, &shape, &self.primordial)?;
        write(ELECTRONS, &shape, &self.electrons)?;
        write(SOLAR_ELECTRONS, &shape[1..], &self.solar_electrons)?;
        let (mut names, mut solar) = (vec!["Hydrogen", "Helium"], vec![0.7, 0.28]);
        for metal in &self.metals {
            write(&format!("{}/Net_Cooling", metal.name), &shape[1..], &metal.cooling)?;
            names.push(&metal.name);
            solar.push(0.7 * metal.solar);
        }
        let names = names.into_iter().map(FixedAscii::<32>::from_ascii).collect::<Result<Vec<_>, _>>()?;
        file.new_dataset::<FixedAscii<32>>().shape([names.len()]).create(NAMES)?.write_raw(&names)?;
        Ok(write(SOLAR, &[solar.len()], &solar)?)
    }
}
