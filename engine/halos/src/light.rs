//! The magnitudes of stellar populations, from tables of GALAXEV (Bruzual & Charlot 2003, MNRAS 344, 1000).
//!
//! They are interpolated linearly in the logarithms of the age, the metallicity and `1 + z`, and held at the tables' ends.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use orrery_config::text;

/// A catalogue has room for so many bands.
pub const MOST_BANDS: usize = 97;

/// The magnitude of a subhalo without stars.
const DARK: f64 = 0.0;

/// What GALAXEV has in the name of a file, for each metallicity.
const METALLICITIES: [(&str, f64); 7] = [
    ("_m22_", 1e-4),
    ("_m32_", 4e-4),
    ("_m42_", 0.004),
    ("_m52_", 0.008),
    ("_m62_", 0.02),
    ("_m72_", 0.05),
    ("_m82_", 0.1),
];

/// Values at the rising nodes of one axis.
#[derive(Clone, Debug)]
struct Ladder<T>(Vec<(f64, T)>);

impl<T> Ladder<T> {
    fn at(&self, place: f64, value: impl Fn(&T) -> f64) -> f64 {
        let above = self.0.partition_point(|(node, _)| *node <= place).min(self.0.len() - 1);
        let (low, high) = (&self.0[above.saturating_sub(1)], &self.0[above]);
        let share = if high.0 > low.0 { ((place - low.0) / (high.0 - low.0)).clamp(0.0, 1.0) } else { 0.0 };
        (1.0 - share) * value(&low.1) + share * value(&high.1)
    }
}

/// The magnitudes of a solar mass in each band, by metallicity and age.
type Grid = Ladder<Ladder<Vec<f64>>>;

/// A star particle: its mass at birth in solar masses, its metallicity, and its age in years.
pub type Population = [f64; 3];

#[derive(Clone, Debug)]
pub struct Light {
    pub bands: usize,
    /// By redshift. The first is the rest frame.
    grids: Ladder<Grid>,
}

fn entries(folder: &Path) -> Result<Vec<(String, PathBuf)>> {
    let all = std::fs::read_dir(folder).and_then(|all| all.collect::<Result<Vec<_>, _>>());
    let all = all.with_context(|| format!("cannot read the folder {}", folder.display()))?;
    Ok(all.into_iter().map(|entry| (entry.file_name().to_string_lossy().into(), entry.path())).collect())
}

fn read_grid(folder: &Path, ending: &str, bands: usize) -> Result<Grid> {
    let (all, mut grid) = (entries(folder)?, Vec::new());
    for (mark, metallicity) in METALLICITIES {
        let mut named =
            all.iter().filter(|(name, _)| name.contains(mark) && name.ends_with(&format!(".{ending}")));
        let Some((_, path)) = named.next() else { continue };
        ensure!(
            named.next().is_none(),
            "{} has several *{mark}*.{ending}; keep those of one IMF and resolution",
            folder.display()
        );
        let mut rows: Vec<(f64, Vec<f64>)> = Vec::new();
        for text::Row { line, numbers } in text::read_table(path)? {
            let is_sound = numbers.len() > bands && rows.last().is_none_or(|last| last.0 < numbers[0]);
            ensure!(
                is_sound,
                "{}, line {line}: a row is a rising log10 of the age in years, and {bands} magnitudes",
                path.display()
            );
            rows.push((numbers[0], numbers[1..=bands].into()));
        }
        grid.push((libm::log10(metallicity), Ladder(rows)));
    }
    ensure!(
        !grid.is_empty(),
        "{} has no tables of GALAXEV, such as bc2003_hr_m62_chab_ssp.{ending}",
        folder.display()
    );
    Ok(Ladder(grid))
}

impl Light {
    /// Reads the first so many `bands` of the tables in `folder` with this `ending`; if they are `observed`, also those in its
    /// folders `z_REDSHIFT`.
    pub fn read(folder: &Path, ending: &str, bands: usize, is_observed: bool) -> Result<Self> {
        let mut grids = vec![(0.0, read_grid(folder, ending, bands)?)];
        for (name, path) in entries(folder)?.into_iter().filter(|_| is_observed) {
            if let Some(redshift) = name
                .strip_prefix("z_")
                .and_then(|rest| rest.parse::<f64>().ok())
                .filter(|&z| z > 0.0 && z.is_finite())
            {
                grids.push((libm::log1p(redshift), read_grid(&path, ending, bands)?));
            }
        }
        grids.sort_by(|a, b| a.0.total_cmp(&b.0));
        ensure!(
            grids.is_sorted_by(|a, b| a.0 < b.0),
            "{} has two folders for one redshift",
            folder.display()
        );
        ensure!(
            !is_observed || grids.len() > 1,
            "the observer's frame needs the tables of shifted filters, in folders such as {}",
            folder.join("z_1.0").display()
        );
        Ok(Self { bands, grids: Ladder(grids) })
    }

    pub fn has_observer_frame(&self) -> bool {
        self.grids.0.len() > 1
    }

    /// The absolute magnitudes of some `stars` together, through the filters of an observer who sees them at `redshift`.
    /// They are NaN beyond the last table.
    pub fn magnitudes(&self, stars: &[Population], redshift: f64) -> [f64; MOST_BANDS] {
        let shift = libm::log1p(redshift.max(0.0));
        let flux = |band: usize, &[mass, metallicity, age]: &Population| {
            let of_grid = |grid: &Grid| {
                grid.at(libm::log10(metallicity), |ages| ages.at(libm::log10(age.max(0.0)), |row| row[band]))
            };
            mass * libm::exp10(-0.4 * self.grids.at(shift, of_grid))
        };
        std::array::from_fn(|band| match band < self.bands && !stars.is_empty() {
            true if self.grids.0.last().is_some_and(|last| shift > last.0 + 1e-9) => f64::NAN,
            true => -2.5 * libm::log10(stars.iter().map(|star| flux(band, star)).sum()),
            false => DARK,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn magnitudes_are_interpolated_in_three_logarithms_and_fluxes_add() {
        let folder = tempfile::tempdir().unwrap();
        let read = |bands, is_observed| {
            Light::read(folder.path(), "1ABmag", bands, is_observed).map_err(|error| error.to_string())
        };
        assert!(read(2, false).unwrap_err().contains("has no tables"));
        // Synthetic: 2 log10(age) + log10(Z / 0.004) + log2(1 + z), and one more in the second band.
        for (place, shift) in [(".", 0.0), ("z_3", 2.0)] {
            std::fs::create_dir_all(folder.path().join(place)).unwrap();
            for (mark, metals) in [("m32", -1.0), ("m42", 0.0)] {
                let rows = [6.0, 10.0].map(|age: f64| {
                    format!("{age} {} {}\n", 2.0 * age + metals + shift, 2.0 * age + metals + shift + 1.0)
                });
                std::fs::write(
                    folder.path().join(format!("{place}/bc_{mark}_ssp.1ABmag")),
                    format!("# log-age u g\n{}", rows.concat()),
                )
                .unwrap();
            }
        }
        let (light, star) = (read(2, true).unwrap(), [50.0, 0.004 / 10f64.sqrt(), 1e8]);
        let found = [
            light.magnitudes(&[star; 2], 0.0)[1],
            light.magnitudes(&[star; 2], 1.0)[0],
            light.magnitudes(&[[1.0, 0.0, 0.0]], 0.0)[0],
        ];
        assert!(
            found.iter().zip([11.5, 11.5, 11.0]).all(|(found, exact)| (found - exact).abs() < 1e-12),
            "{found:?}"
        );
        assert!(light.magnitudes(&[star], 4.0)[0].is_nan() && light.magnitudes(&[], 0.0)[0] == DARK);
        assert!(read(3, false).unwrap_err().contains("line 2"));
    }
}
