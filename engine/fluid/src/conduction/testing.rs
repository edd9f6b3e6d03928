//! What the tests of this module share.

use orrery_config::{Config, Registry};
use proptest::test_runner::RngSeed;

use super::parameters::{DECLARATIONS, Settings};
use super::plasma::Plasma;
use super::tensor::Law;

pub fn seeded() -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        rng_seed: RngSeed::Fixed(2004),
        failure_persistence: None,
        ..Default::default()
    }
}

/// The law of a unit coefficient with further `options`.
pub fn law(options: &str, dimensions: usize) -> Law {
    static MAGNETIC: &[&orrery_config::Declaration] = &[&crate::mhd::parameters::ENABLED.declaration];
    let overrides = format!(
        "TimeBegin=0 TimeMax=1 box.dimensions={dimensions} CONDUCTION CONDUCTION_CONSTANT ConductionEfficiency=1 {options}"
    );
    let overrides: Vec<&str> = overrides.split(' ').collect();
    let config = Config::with_overrides(&Registry::new(&[DECLARATIONS, MAGNETIC]), &overrides).unwrap();
    let core = orrery_config::Settings::new(&config).unwrap();
    let settings = Settings::new(&config, &core).unwrap().unwrap();
    Law { settings, plasma: Plasma::new(&core.units, 1.0, 5.0 / 3.0, None), dimensions }
}
