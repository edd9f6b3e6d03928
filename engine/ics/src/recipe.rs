//! The choice among the kinds of initial conditions.

use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use orrery_config::settings::run;
use orrery_config::{Config, Dialect};
use orrery_io::snapshot::{Header, Particles};
use orrery_space::comm::Comm;

use crate::parameters::{DECLARATIONS, GENERATE, MODEL, Model, SEED, SIDE, TABLE};
use crate::{Halo, Settings, UniformGas, Zoom, lattice, zoom};

/// Checked initial conditions whose particles have not been made yet.
#[derive(Clone, Debug)]
pub enum Recipe {
    /// A displaced lattice in an expanding box.
    Cosmological(Box<Settings>),
    /// The same with a refined region.
    Zoom(Box<Zoom>),
    /// Gas at rest.
    UniformGas(Box<UniformGas>),
    /// An isolated halo.
    Halo(Box<Halo>),
}

impl Recipe {
    /// Whether a run with these parameters makes its initial conditions instead of reading them.
    pub fn is_requested(config: &Config) -> Result<bool> {
        let has_file = config.get(&run::INITIAL_CONDITIONS).is_some();
        if config.get(&GENERATE) || (!has_file && (config.get(&SIDE).is_some() || config.is_given(&MODEL))) {
            return Ok(true);
        }
        // In GADGET these names displace a glass, or add gas to the particles of a file.
        if let Some(name) = config.first_given(&DECLARATIONS[1..]) {
            ensure!(
                config.dialect() == Dialect::Native || config.is_given(&GENERATE),
                "{name} applies only to initial conditions that Orrery makes on a lattice, not to those of a file; \
                 remove it, or add CREATE_GRID and GridSize"
            );
        }
        Ok(false)
    }

    /// Reads and checks the recipe, for gas with the adiabatic index `gamma`. Collective.
    pub fn new(config: &Config, gamma: f64, comm: &Comm) -> Result<Self> {
        let model = config.get(&MODEL);
        let is_used = |key: &str| match key {
            _ if [GENERATE.declaration.key, MODEL.declaration.key, SEED.declaration.key].contains(&key) => {
                true
            }
            _ if key == SIDE.declaration.key => model != Model::Halo,
            _ if key.starts_with("ics.uniform_gas.") => model == Model::UniformGas,
            _ if key.starts_with("ics.halo.") => model == Model::Halo,
            _ => model == Model::Cosmological,
        };
        let unused: Vec<_> =
            DECLARATIONS.iter().copied().filter(|declaration| !is_used(declaration.key)).collect();
        if let Some(name) = config.first_given(&unused) {
            bail!(
                "{name} has no effect with {}; remove it, or choose another model",
                config.describe(&MODEL)
            );
        }
        Ok(match model {
            Model::Cosmological => match (comm.agree(Settings::new(config))?, zoom::refinement(config)) {
                (settings, None) => Self::Cosmological(settings.into()),
                (parent, Some(_)) => Self::Zoom(Zoom::new(config, parent, comm)?.into()),
            },
            Model::UniformGas => Self::UniformGas(UniformGas::new(config)?.into()),
            Model::Halo => Self::Halo(Halo::new(config, gamma)?.into()),
        })
    }

    /// The numbers of particles of each type.
    pub fn counts(&self) -> [u64; 6] {
        match self {
            Self::Cosmological(settings) => settings.counts(),
            Self::Zoom(zoom) => zoom.counts(),
            Self::UniformGas(gas) => [gas.filling.count(), 0, 0, 0, 0, 0],
            Self::Halo(halo) => [halo.counts[0], halo.counts[1], 0, 0, 0, 0],
        }
    }

    /// The recipe of the cosmological box, if it is one.
    pub fn cosmological(&self) -> Option<&Settings> {
        match self {
            Self::Cosmological(settings) => Some(settings),
            Self::Zoom(zoom) => Some(&zoom.parent),
            Self::UniformGas(_) | Self::Halo(_) => None,
        }
    }

    /// The sides of the box, if it is periodic.
    pub fn sides(&self) -> Option<[f64; 3]> {
        match self {
            Self::UniformGas(gas) => Some(gas.sides),
            _ => self.cosmological().map(|settings| [settings.box_size; 3]),
        }
    }

    /// The files that it has read for itself, each with the key of the parameter that names it.
    pub fn files(&self) -> Vec<(&'static str, PathBuf)> {
        let table = self.cosmological().and_then(|settings| settings.table_file.clone());
        let region = if let Self::Zoom(zoom) = self { &zoom.files[..] } else { &[] };
        table.map(|path| (TABLE.declaration.key, path)).into_iter().chain(region.iter().cloned()).collect()
    }

    /// The header of a file with these initial conditions.
    pub fn header(&self) -> Header {
        match self {
            Self::Cosmological(settings) => lattice::header(settings),
            Self::Zoom(zoom) => lattice::header(&zoom.parent),
            Self::UniformGas(gas) => gas.header.clone(),
            Self::Halo(halo) => halo.header.clone(),
        }
    }

    /// Makes this rank's particles, as if they had been read from a file. Collective.
    pub fn generate(&self, comm: &Comm) -> Result<Particles> {
        match self {
            Self::Cosmological(settings) => lattice::generate(settings, comm),
            Self::Zoom(zoom) => zoom.generate(comm),
            Self::UniformGas(gas) => gas.generate(comm),
            Self::Halo(halo) => halo.generate(comm),
        }
    }
}
