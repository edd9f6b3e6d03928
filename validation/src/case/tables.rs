//! The synthetic tables that cases may ask for: `setup.yields`, and `setup.cooling_tables`.

use std::path::Path;

use anyhow::Result;
use orrery_io::cooling_table::{CoolingTable, Metal};

use crate::exact::metals::{self, METALS};

/// The names and texts of the yields of type II, type Ia and giants.
pub const YIELDS: [(&str, &str); 3] = [
    ("type-ii.yields", include_str!("../../../params/tables/type-ii.yields")),
    ("type-ia.yields", include_str!("../../../params/tables/type-ia.yields")),
    ("agb.yields", include_str!("../../../params/tables/agb.yields")),
];

/// Writes the rates of [`metals`] into `folder`, in the layout of Wiersma, Schaye & Smith.
pub fn write_cooling(folder: &Path) -> Result<()> {
    let temperatures = Vec::from_iter((0..352).map(|row| libm::exp10(2.0 + f64::from(row) / 50.0)));
    let single = |values: &[f64]| Vec::from_iter(values.iter().map(|&value| value as f32));
    for redshift in metals::REDSHIFTS.map(Some).into_iter().chain([None]) {
        let (densities, helium) =
            (if redshift.is_some() { vec![1e-8, 1e-5, 1e-3, 1.0] } else { vec![1.0] }, [0.238, 0.268, 0.298]);
        let grid = |value: &dyn Fn(metals::Point) -> f64| -> Vec<f32> {
            let points = temperatures.iter().flat_map(|&temperature| {
                densities.iter().map(move |&nuclei| metals::Point { temperature, nuclei, redshift })
            });
            points.map(|point| value(point) as f32).collect()
        };
        let metal = |place: usize| Metal {
            name: METALS[place].0.into(),
            solar: METALS[place].2 as f32,
            cooling: grid(&|point| point.metal(place)),
        };
        let table = CoolingTable {
            temperatures: single(&temperatures),
            densities: redshift.map_or(Vec::new(), |_| single(&densities)),
            helium: single(&helium),
            primordial: helium.into_iter().flat_map(|share| grid(&|point| point.primordial(share))).collect(),
            electrons: helium.into_iter().flat_map(|share| grid(&|point| point.electrons(share))).collect(),
            solar_electrons: grid(&|point| point.solar_electrons()),
            metals: (0..METALS.len()).map(metal).collect(),
        };
        table.write(&folder.join(redshift.map_or("z_collis.hdf5".into(), |z| format!("z_{z:.3}.hdf5"))))?;
    }
    Ok(())
}
