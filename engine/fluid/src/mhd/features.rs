//! What magnetohydrodynamics goes with, and its parts that can be switched off.

use orrery_module::compatibility::{Bond, Feature, switched};

use super::{parameters, seeding};

pub const MHD: Feature = Feature {
    name: "MHD",
    request: |config| switched(config, &parameters::ENABLED),
    keys: "mhd.",
    relations: &[
        (Bond::Excludes, "MFM", "its Riemann solvers know no magnetic field"),
        (Bond::Excludes, "multiphase decoupling", "one field threads all phases, and would couple them"),
        (Bond::Joins, "SPH", "the fast magnetosonic speed enters the viscosity and the step"),
        (Bond::Joins, "pressure-entropy SPH", "the magnetic terms use the density"),
        (Bond::Joins, "expansion", "the field is comoving"),
    ],
};

pub const SEED: Feature = Feature {
    name: "the uniform seed field",
    request: |config| parameters::is_seeded(config).then(|| config.describe(&parameters::UNIFORM)),
    keys: "mhd.seed.",
    relations: &[],
};

pub const DISSIPATION: Feature = Feature {
    name: "magnetic dissipation",
    request: |config| switched(config, &parameters::DISSIPATION),
    keys: "mhd.dissipation.",
    relations: &[],
};

pub const CLEANING: Feature = Feature {
    name: "divergence cleaning",
    request: |config| config.get(&parameters::SCHEME).map(|_| config.describe(&parameters::SCHEME)),
    keys: "mhd.cleaning.",
    relations: &[],
};

pub const RESISTIVITY: Feature = Feature {
    name: "resistivity",
    request: |config| parameters::is_resistive(config).then(|| config.describe(&parameters::RESISTIVE)),
    keys: "mhd.resistivity.",
    relations: &[],
};

pub const SUPERNOVAE: Feature = Feature {
    name: "seeding by supernovae",
    request: |config| switched(config, &seeding::ENABLED),
    keys: "mhd.supernovae.",
    relations: &[],
};

pub const STELLAR_SUPERNOVAE: Feature = Feature {
    name: "seeding without `mhd.supernovae.rate`",
    request: |config| switched(config, &seeding::ENABLED).filter(|_| config.get(&seeding::RATE).is_none()),
    keys: "",
    relations: &[(Bond::Needs, "star formation", "that gives the number of supernovae")],
};
