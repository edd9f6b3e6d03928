//! Where the particles of a fresh run come from.

use std::path::PathBuf;

use anyhow::Result;
use orrery_config::settings::run::INITIAL_CONDITIONS;
use orrery_config::{Config, Source};
use orrery_fluid::gas::parameters::GAMMA;
use orrery_ics::Recipe;
use orrery_io::snapshot::{Particles, Snapshot};
use orrery_math::simd::Simd;
use orrery_module::Start;
use orrery_space::comm::Comm;

use crate::setup::Setup;
use crate::simulation::Simulation;

/// Checked parameters together with initial conditions whose particles have not been read or made yet.
pub struct Origin {
    /// The parameters, completed from the headers.
    pub setup: Setup,
    supply: Supply,
}

enum Supply {
    Files(Box<Snapshot>),
    Recipe(Recipe),
}

/// Checks the initial conditions that `config` describes. Collective.
pub fn recipe(config: &Config, comm: &Comm) -> Result<Recipe> {
    Recipe::new(config, config.get(&GAMMA), comm)
}

impl Origin {
    /// Opens the initial conditions that `config` names or describes, and checks everything that needs
    /// no particles. Collective.
    pub fn open(mut config: Config, comm: &Comm) -> Result<Self> {
        if let Some(recipe) = Recipe::is_requested(&config)?.then(|| recipe(&config, comm)).transpose()? {
            return Ok(Self {
                setup: Setup::new(config, recipe.counts(), comm)?,
                supply: Supply::Recipe(recipe),
            });
        }
        let snapshot = Snapshot::open(&config.require(&INITIAL_CONDITIONS, "to start a run")?, comm)?;
        config.adopt_header(snapshot.header.time, snapshot.header.box_size)?;
        Ok(Self { setup: Setup::new(config, snapshot.counts, comm)?, supply: Supply::Files(snapshot.into()) })
    }

    /// What the user should know about the parameters and the initial conditions.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = [self.setup.config.notes(), crate::matrix().notes(&self.setup.config)].concat();
        let Supply::Files(snapshot) = &self.supply else { return notes };
        let (header, settings) = (&snapshot.header, &self.setup.settings);
        notes.extend_from_slice(&snapshot.notes);
        let mut compare = |name: &str, theirs: f64, ours: f64| {
            if theirs != 0.0 && (theirs - ours).abs() > 1e-3 * theirs.abs() {
                notes.push(format!(
                    "the initial conditions have {name} = {theirs}; the parameters' {ours} is used"
                ));
            }
        };
        compare("Time", header.time, settings.time.begin);
        if settings.region.periodic {
            compare("BoxSize", header.box_size, settings.region.size);
        }
        if let Some(background) = &settings.background {
            compare("Omega0", header.omega_matter, background.omega_matter);
            compare("HubbleParam", header.hubble, background.hubble_parameter);
        }
        if let Some(units) = header.units {
            compare("UnitLength_in_cm", units.length, settings.units.length_in_cm);
            compare("UnitMass_in_g", units.mass, settings.units.mass_in_g);
            compare("UnitVelocity_in_cm_per_s", units.velocity, settings.units.velocity_in_cm_per_s);
        }
        notes
    }

    /// Every file that the run reads, with its role: `parameters`, or the key of the parameter that names it.
    /// By that key, a run is repeated with files that have moved.
    pub fn inputs(&self) -> Vec<(&'static str, PathBuf)> {
        let mut inputs = Vec::new();
        for record in self.setup.config.records() {
            if let Source::File { path, .. } = record.source
                && !inputs.contains(&(PARAMETERS_ROLE, PathBuf::from(&path)))
            {
                inputs.push((PARAMETERS_ROLE, path.into()));
            }
        }
        inputs.extend(self.setup.settings.output.list_file.clone().map(|path| (OUTPUT_LIST_ROLE, path)));
        inputs.extend(self.setup.tables());
        match &self.supply {
            Supply::Files(snapshot) => {
                inputs.extend(snapshot.files.iter().map(|path| (PARTICLES_ROLE, path.clone())))
            }
            Supply::Recipe(recipe) => inputs.extend(recipe.files()),
        }
        inputs
    }

    /// Makes the simulation at its start. Collective.
    pub fn start(&self, comm: &Comm, simd: Simd) -> Result<Simulation> {
        let (particles, start) = self.particles(comm)?;
        self.setup.start(particles, start, comm, simd)
    }

    /// Reads or makes this rank's share of the particles. Collective.
    pub fn particles(&self, comm: &Comm) -> Result<(Particles, Start)> {
        let (particles, entropy_given) = match &self.supply {
            Supply::Files(snapshot) => {
                (snapshot.read(&self.setup.initial_fields(), comm)?, snapshot.header.flags.entropy)
            }
            Supply::Recipe(recipe) => (recipe.generate(comm)?, false),
        };
        Ok((particles, Start { entropy_given }))
    }
}

/// The role in the manifest of the files that the particles come from.
pub const PARTICLES_ROLE: &str = "run.initial_conditions";
/// The role of the parameter file, and of the files that go with it.
pub const PARAMETERS_ROLE: &str = "parameters";
/// The role of the list of output times.
pub const OUTPUT_LIST_ROLE: &str = "output.list_file";
