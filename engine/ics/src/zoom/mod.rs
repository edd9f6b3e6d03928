//! A zoom: the box of another run, with finer particles and shorter waves in one region.
//!
//! The parent's waves are kept, and interpolated to the finer lattices. A periodic cube around the region carries the
//! waves that the parent cannot, drawn anew (Power et al. 2003, MNRAS 338, 14, section 2).

mod particles;
mod patch;
mod region;
#[cfg(test)]
mod tests;

use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use orrery_config::background::departures::NEUTRINOS;
use orrery_config::{Config, Parameter, Range};
use orrery_space::comm::Comm;

use self::region::Region;
use crate::Settings;

pub(crate) static LEVELS: Parameter<i64> = Parameter::integer(
    "ics.zoom.levels",
    "How often the spacing of the particles is halved in the region of a zoom; 0 makes the parent box.",
)
.default("0")
.range(Range::NOT_NEGATIVE.up_to(10.0));

pub(crate) static IDS: Parameter<Option<PathBuf>> = Parameter::input_path(
    "ics.zoom.id_file",
    "A text file with the IDs of the parent's particles that make up the region.",
);

pub(crate) static CENTRE: Parameter<Option<Vec<f64>>> =
    Parameter::optional_reals("ics.zoom.centre", "In place of IDs, the centre of a sphere.").unit("length");

pub(crate) static RADIUS: Parameter<Option<f64>> =
    Parameter::optional_real("ics.zoom.radius", "The radius of that sphere.")
        .unit("length")
        .range(Range::POSITIVE);

pub(crate) static SNAPSHOT: Parameter<Option<PathBuf>> = Parameter::input_path(
    "ics.zoom.snapshot",
    "The snapshot of the parent run in which the sphere picks the particles. Without it, it picks lattice points.",
);

pub(crate) static PADDING: Parameter<i64> =
    Parameter::integer("ics.zoom.padding", "The width by which the finest particles surround the region.")
        .unit("spacings of the parent")
        .default("1")
        .range(Range::NOT_NEGATIVE.up_to(1000.0));

/// The parent's spacing over the finest one, if the parameters ask for a zoom.
pub(crate) fn refinement(config: &Config) -> Option<usize> {
    Some(config.get(&LEVELS)).filter(|&levels| levels > 0).map(|levels| 1 << levels)
}

/// The checked recipe of a zoom.
#[derive(Clone, Debug)]
pub struct Zoom {
    /// The parent box, with the gas of the finest level.
    pub parent: Settings,
    /// How often the spacing is halved.
    levels: u8,
    region: Region,
    /// The files that chose the region, each with the key of the parameter that names it.
    pub(crate) files: Vec<(&'static str, PathBuf)>,
}

impl Zoom {
    /// Collective.
    pub(crate) fn new(config: &Config, parent: Settings, comm: &Comm) -> Result<Self> {
        ensure!(
            parent.neutrinos.is_none(),
            "a zoom has no neutrinos, whose type is that of its boundary; remove {} or {}",
            config.describe(&NEUTRINOS),
            config.describe(&LEVELS)
        );
        let (levels, mut files) = (config.get(&LEVELS) as u8, Vec::new());
        let sites = match (config.get(&IDS), config.get(&CENTRE)) {
            (Some(path), None) if !config.is_given(&RADIUS) && !config.is_given(&SNAPSHOT) => {
                files.push((IDS.declaration.key, path.clone()));
                comm.agree(region::listed(&path, parent.side))?
            }
            (None, Some(centre)) => {
                let Ok(centre) = centre.try_into() else {
                    bail!("{} must have three coordinates", config.describe(&CENTRE))
                };
                let sphere = (centre, config.require(&RADIUS, "with the centre of a zoom")?);
                match config.get(&SNAPSHOT) {
                    None => region::on_lattice(&parent, sphere),
                    Some(path) => {
                        let (sites, read) = region::in_snapshot(&path, &parent, sphere, comm)?;
                        files.extend(read.into_iter().map(|path| (SNAPSHOT.declaration.key, path)));
                        sites
                    }
                }
            }
            _ => bail!(
                "{} needs a region: either {}, or {} and {}",
                config.describe(&LEVELS),
                config.name(&IDS),
                config.name(&CENTRE),
                config.name(&RADIUS)
            ),
        };
        ensure!(
            !sites.is_empty(),
            "the sphere of {} holds no particle; widen or move it",
            config.describe(&RADIUS)
        );
        let region = Region::new(&sites, parent.side, levels, config.get(&PADDING) as usize);
        ensure!(
            region.side << (levels + 1) <= orrery_space::fft::MOST_CELLS,
            "the region spans {} of the parent's spacings, too many for {}; choose a smaller one, or fewer levels",
            region.side,
            config.describe(&LEVELS)
        );
        Ok(Self { parent, levels, region, files })
    }

    /// The type of the particles whose spacing is halved `level` times.
    fn kind(&self, level: u8) -> u8 {
        match level {
            _ if level == self.levels => 1,
            0 => 3,
            _ => 2,
        }
    }

    /// The numbers of particles of each type.
    pub fn counts(&self) -> [u64; 6] {
        let mut counts = [0, 0, 0, (self.parent.side as u64).pow(3), 0, 0];
        for &level in self.region.levels.iter().filter(|&&level| level > 0) {
            counts[usize::from(self.kind(level))] += 1 << (3 * level);
            counts[3] -= 1;
        }
        counts[0] = counts[1] * u64::from(self.parent.gas);
        counts
    }
}
