//! The list of physics modules.

use anyhow::Result;
use orrery_config::{Declaration, Registry};
use orrery_module::compatibility::{self, Matrix};
use orrery_module::{Module, Outline, Provider};

/// Every module, in the order in which their hooks run.
const PROVIDERS: &[Provider] = &[
    orrery_gravity::PROVIDER,
    orrery_gravity::external::PROVIDER,
    orrery_sidm::PROVIDER,
    orrery_fluid::sph::PROVIDER,
    orrery_fluid::mfm::PROVIDER,
    orrery_fluid::viscosity::PROVIDER,
    orrery_fluid::conduction::PROVIDER,
    orrery_fluid::dust::PROVIDER,
    orrery_subgrid::PROVIDER,
    orrery_black_holes::PROVIDER,
    orrery_fluid::shocks::PROVIDER,
];

/// Every parameter of the program.
pub fn registry() -> Registry {
    let declarations: Vec<&[&Declaration]> =
        PROVIDERS.iter().flat_map(|provider| provider.declarations).copied().collect();
    Registry::new(
        &[&declarations[..], &[orrery_halos::parameters::DECLARATIONS, orrery_ics::DECLARATIONS]].concat(),
    )
}

/// Which physics goes with which.
pub fn matrix() -> Matrix {
    let of_modules = PROVIDERS.iter().flat_map(|provider| provider.features);
    Matrix(
        compatibility::CORE
            .iter()
            .chain(of_modules)
            .chain(orrery_halos::parameters::FEATURES)
            .copied()
            .collect(),
    )
}

/// The modules that a run uses.
pub fn make(outline: Outline) -> Result<Vec<Box<dyn Module>>> {
    matrix().check(outline.config)?;
    PROVIDERS.iter().filter_map(|provider| (provider.make)(outline).transpose()).collect()
}
