//! A periodic box of uniform gas at rest.

use anyhow::{Context, Result, ensure};
use orrery_config::background::COMOVING;
use orrery_config::settings::{BoxSettings, region, time};
use orrery_config::{Config, Parameter, Range, Units};
use orrery_io::snapshot::{Header, Particles};
use orrery_space::comm::Comm;

use crate::arrangement::{Arrangement, Filling};
use crate::lattice::{file_units, room};
use crate::parameters::{SEED, SIDE};

pub(crate) static ARRANGEMENT: Parameter<Arrangement> = Parameter::choice(
    "ics.uniform_gas.arrangement",
    "How the particles of uniform gas are placed.",
    &[
        ("glass", Arrangement::Glass),
        ("close_packed", Arrangement::ClosePacked),
        ("lattice", Arrangement::Lattice),
    ],
)
.default("glass");

pub(crate) static DENSITY: Parameter<f64> = Parameter::real(
    "ics.uniform_gas.density",
    "Its mass per volume, or per area or length in fewer dimensions.",
)
.unit("mass/length^3")
.default("1")
.range(Range::POSITIVE);

pub(crate) static ENERGY: Parameter<f64> = Parameter::real(
    "ics.uniform_gas.specific_energy",
    "Its thermal energy per mass; with 0, a run gives it `gas.initial_temperature`.",
)
.unit("velocity^2")
.default("0")
.range(Range::NOT_NEGATIVE);

/// The checked recipe of uniform gas.
#[derive(Clone, Debug)]
pub struct UniformGas {
    /// Where the particles are.
    pub filling: Filling,
    pub(crate) header: Header,
    pub(crate) sides: [f64; 3],
    mass: f64,
    energy: f64,
}

impl UniformGas {
    pub(crate) fn new(config: &Config) -> Result<Self> {
        let (side, space) = (config.require(&SIDE, "to make initial conditions")?, BoxSettings::new(config)?);
        ensure!(
            space.periodic,
            "uniform gas fills a periodic box, but {}; turn it on",
            config.describe(&region::PERIODIC)
        );
        ensure!(
            !config.get(&COMOVING),
            "uniform gas does not expand, but {}; turn it off",
            config.describe(&COMOVING)
        );
        let (spacing, seed) = (space.size / side as f64, config.get(&SEED) as u64);
        let filling = Filling::new(config.get(&ARRANGEMENT), space.sides, space.dimensions, spacing, seed)
            .with_context(|| config.describe(&SIDE))?;
        let mass = config.get(&DENSITY) * filling.volume();
        ensure!(
            mass.is_normal(),
            "{} gives particles of the mass {mass}; check the units",
            config.describe(&DENSITY)
        );
        let header = Header {
            time: config.get(&time::BEGIN).unwrap_or(0.0),
            box_size: space.size,
            units: Some(file_units(&Units::new(config)?)),
            ..Header::default()
        };
        Ok(Self { filling, header, sides: space.sides, mass, energy: config.get(&ENERGY) })
    }

    /// This rank's share of the particles, whose IDs count from 1. Collective.
    pub(crate) fn generate(&self, comm: &Comm) -> Result<Particles> {
        let share = comm.share(self.filling.count());
        let count = (share.end - share.start) as usize;
        let allocate = || {
            let (kind, id, position) = (room(count)?, room(count)?, room(count)?);
            let (velocity, mass, internal_energy) = (room(count)?, room(count)?, room(count)?);
            Ok(Particles { kind, id, position, velocity, mass, internal_energy, extras: Vec::new() })
        };
        let mut particles = comm.agree(allocate())?;
        particles.kind.resize(count, 0);
        particles.id.extend(share.start + 1..=share.end);
        particles.position.extend(self.filling.positions(share));
        particles.velocity.resize(count, [0.0; 3]);
        particles.mass.resize(count, self.mass);
        particles.internal_energy.resize(count, self.energy);
        Ok(particles)
    }
}

#[cfg(test)]
mod tests {
    use orrery_config::Registry;
    use orrery_space::comm::run_in_process;

    use super::*;
    use crate::Recipe;

    fn recipe(more: &str) -> Result<Option<Recipe>> {
        let all = format!("ics.model=uniform_gas PERIODIC BoxSize=2 LONG_Y=0.5 TWODIMS GridSize=20 {more}");
        let overrides: Vec<&str> = all.split_whitespace().collect();
        let config = Config::with_overrides(&Registry::new(&[crate::DECLARATIONS]), &overrides)?;
        Recipe::is_requested(&config)?.then(|| Recipe::new(&config, 1.4, &Comm::single())).transpose()
    }

    #[test]
    fn any_ranks_make_the_same_gas_of_the_right_density() {
        for arrangement in ["glass", "close_packed", "lattice"] {
            let more = format!("ics.uniform_gas.arrangement={arrangement} ics.uniform_gas.density=3");
            let recipe = recipe(&more).unwrap().unwrap();
            let whole = recipe.generate(&Comm::single()).unwrap();
            assert!((whole.mass.iter().sum::<f64>() - 6.0).abs() < 1e-12);
            assert!(whole.position.iter().all(|&[x, y, z]| x < 2.0 && y < 1.0 && z == 0.0));
            let parts = run_in_process(3, |comm| recipe.generate(&comm).unwrap());
            assert_eq!(Vec::from_iter(parts.iter().flat_map(|part| part.position.clone())), whole.position);
            let ids = parts.iter().flat_map(|part| part.id.clone());
            assert!(ids.eq(1..=recipe.counts()[0]));
        }
    }

    #[test]
    fn parameters_that_would_do_nothing_are_refused() {
        for (more, words) in [
            ("Sigma8=0.8", "Sigma8"),
            ("ics.model=cosmological ics.uniform_gas.arrangement=glass", "ics.uniform_gas.arrangement"),
            ("ComovingIntegrationOn=1", "does not expand"),
        ] {
            assert!(recipe(more).unwrap_err().to_string().contains(words), "{more}");
        }
    }
}
