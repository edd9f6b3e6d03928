//! The choice among the kinds of initial conditions.

use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use orrery_config::settings::run;
use orrery_config::{Config, Dialect};
use orrery_io::snapshot::{Header, Particles};
use orrery_space::comm::Comm;

use crate::parameters::{DECLARATIONS, GENERATE, MODEL, Model, SEED, SIDE};
use crate::uniform::{self, UniformGas};
use crate::{Settings, lattice};

/// Checked initial conditions whose particles have not been made yet.
#[derive(Clone, Debug)]
pub enum Recipe {
    /// A displaced lattice in an expanding box.
    Cosmological(Settings),
    /// Gas at rest.
    UniformGas(UniformGas),
}

impl Recipe {
    /// The recipe, if a run with these parameters makes its initial conditions instead of reading them.
    pub fn requested(config: &Config) -> Result<Option<Self>> {
        let has_file = config.get(&run::INITIAL_CONDITIONS).is_some();
        if config.get(&GENERATE) || (!has_file && config.get(&SIDE).is_some()) {
            return Self::new(config).map(Some);
        }
        // In GADGET these names displace a glass, or add gas to the particles of a file.
        if let Some(name) = config.first_given(&DECLARATIONS[1..]) {
            ensure!(
                config.dialect() == Dialect::Native || config.is_given(&GENERATE),
                "{name} applies only to initial conditions that Orrery makes on a lattice, not to those of a file; \
                 remove it, or add CREATE_GRID and GridSize"
            );
        }
        Ok(None)
    }

    /// Reads and checks the recipe.
    pub fn new(config: &Config) -> Result<Self> {
        let model = config.get(&MODEL);
        let shared =
            [GENERATE.declaration.key, MODEL.declaration.key, SIDE.declaration.key, SEED.declaration.key];
        let mut unused = DECLARATIONS.to_vec();
        unused.retain(|declaration| {
            let is_of_gas = uniform::DECLARATIONS.iter().any(|own| own.key == declaration.key);
            !shared.contains(&declaration.key) && is_of_gas != (model == Model::UniformGas)
        });
        if let Some(name) = config.first_given(&unused) {
            bail!(
                "{name} has no effect with {}; remove it, or choose another model",
                config.describe(&MODEL)
            );
        }
        match model {
            Model::Cosmological => Settings::new(config).map(Self::Cosmological),
            Model::UniformGas => UniformGas::new(config).map(Self::UniformGas),
        }
    }

    /// The numbers of particles of each type.
    pub fn counts(&self) -> [u64; 6] {
        match self {
            Self::Cosmological(settings) => settings.counts(),
            Self::UniformGas(gas) => [gas.filling.count(), 0, 0, 0, 0, 0],
        }
    }

    /// The sides of the periodic box.
    pub fn sides(&self) -> [f64; 3] {
        match self {
            Self::Cosmological(settings) => [settings.box_size; 3],
            Self::UniformGas(gas) => gas.sides,
        }
    }

    /// The file that the power spectrum was read from, if any.
    pub fn table_file(&self) -> Option<PathBuf> {
        match self {
            Self::Cosmological(settings) => settings.table_file.clone(),
            Self::UniformGas(_) => None,
        }
    }

    /// The header of a file with these initial conditions.
    pub fn header(&self) -> Header {
        match self {
            Self::Cosmological(settings) => lattice::header(settings),
            Self::UniformGas(gas) => gas.header.clone(),
        }
    }

    /// Makes this rank's particles, as if they had been read from a file. Collective.
    pub fn generate(&self, comm: &Comm) -> Result<Particles> {
        match self {
            Self::Cosmological(settings) => lattice::generate(settings, comm),
            Self::UniformGas(gas) => gas.generate(comm),
        }
    }
}
