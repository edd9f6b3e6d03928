//! Star formation: the state of each gas particle, the births of stars, and the launches of winds.
//!
//! A gas particle of mass `m` spawns stars of mass `m*` as a Poisson process of the rate `pace m / m*`, of which the
//! probability `(m / m*) [1 - exp(-pace Δt)]` of Springel & Hernquist (2003, MNRAS 339, 289) is one step. It draws the
//! *depth* `∫ pace dt` of its next star once, and the star appears at the first rebuild of the trees beyond that.

mod lineage;
mod multiphase;
pub mod parameters;
mod winds;

use anyhow::Result;
use bytemuck::{Pod, Zeroable};
use orrery_math::random::{Purpose, Random};
use orrery_module::{Birth, Outline};
use orrery_particles::field::STARS;

pub use self::lineage::Lineage;
pub use self::multiphase::{Medium, Multiphase};
pub use self::winds::Winds;
use crate::enrichment::Enrichment;

const SPAWNING: Purpose = Purpose::new("star");
pub const LAUNCHING: Purpose = Purpose::new("wind");

/// What a gas particle carries besides its pace.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Nursery {
    /// The depth since its last star, as of its last step.
    pub depth: f64,
    /// How much longer it may fly freely in a wind, as of its last step; zero outside winds.
    pub delay: f64,
}

/// The checked parameters.
#[derive(Clone, Copy, Debug)]
pub struct Formation {
    pub model: Multiphase,
    /// The least comoving density of star-forming gas, in code units.
    pub least_density: f64,
    pub lineage: Lineage,
    pub winds: Option<Winds>,
    pub seed: u64,
    /// The time at which the run began, which keys the depths.
    pub epoch: f64,
}

impl Formation {
    /// `seconds` is the unit of time.
    pub fn new(
        Outline { config, settings: core, totals }: Outline,
        gamma: f64,
        seconds: f64,
        evolution: Option<&Enrichment>,
    ) -> Result<Option<Self>> {
        if !config.get(&parameters::ENABLED) {
            return Ok(None);
        }
        let totals = std::array::from_fn(|kind| if kind == usize::from(STARS) { totals[0] } else { 0 });
        let softening =
            orrery_gravity::parameters::Settings::new(config, &core.region)?.check_softening(config, totals);
        softening.map_err(|error| error.context("the gas may turn into stars"))?;
        let (model, mode) = (
            Multiphase::new(config, gamma, seconds, evolution)?,
            evolution.and_then(|own| own.settings.mode),
        );
        let mean_density =
            core.background.as_ref().map_or(0.0, |all| all.omega_baryon * core.units.critical_density());
        Ok(Some(Self {
            model,
            least_density: config.get(&parameters::OVERDENSITY) * mean_density,
            lineage: Lineage::new(
                mode.map_or(config.get(&parameters::GENERATIONS) as u64, |mode| mode.generations),
                0,
                false,
            )?,
            winds: Winds::new(config, &model, &core.units, mode.map(|mode| mode.wind_loading)),
            seed: core.run.seed,
            epoch: 0.0,
        }))
    }

    pub fn description(&self) -> String {
        let Self { model, lineage, winds, .. } = self;
        let winds =
            winds.map(|winds| format!("; winds of speed {:.4} and loading {}", winds.speed, winds.loading));
        format!(
            "{} generation(s) of stars above n_H = {:.4} / cm^3{}",
            lineage.generations,
            model.threshold,
            winds.unwrap_or_default()
        )
    }

    /// The stars that gas particle `parent`, with this `id` and `mass`, has earned by a `depth`, which they use up.
    pub fn births(&self, parent: u32, (mut id, mut mass): (u64, f64), depth: &mut f64) -> Vec<Birth> {
        let mut births = Vec::new();
        loop {
            let remaining = self.lineage.remaining(id);
            let needed =
                -libm::log(Random::new(self.seed, SPAWNING, [id, 0], self.epoch.to_bits()).uniform())
                    / remaining as f64;
            if *depth < needed {
                return births;
            }
            let own = mass / remaining as f64;
            let parent_id = (remaining > 1).then(|| self.lineage.next(id));
            births.push(Birth { parent, kind: STARS, mass: own, parent_id });
            let Some(next) = parent_id else { return births };
            (*depth, id, mass) = (*depth - needed, next, mass - own);
        }
    }
}
