//! The gas and the dust of a snapshot, as separate fluids.

use anyhow::Result;
use orrery_particles::field::{DUST_DRIFTS, DUST_FRACTIONS};

use super::State;

/// The gas, or one species.
#[derive(Clone, Copy, Debug)]
pub struct Phase {
    /// Its own density.
    pub density: f64,
    /// Its velocity along x.
    pub velocity: f64,
}

/// For each particle of type 0: its gas, and then its species.
pub fn phases(state: &State) -> Result<Vec<Vec<Phase>>> {
    let (densities, fractions, drifts) =
        (state.density()?, state.field(&DUST_FRACTIONS)?, state.field(&DUST_DRIFTS)?);
    let count = fractions.len() / densities.len();
    let of_particle = |index: usize| {
        let species = (index * count..(index + 1) * count).map(|entry| (fractions[entry], drifts[3 * entry]));
        let (dust, flux) = species
            .clone()
            .fold((0.0, 0.0), |(dust, flux), (share, drift)| (dust + share, flux + share * drift));
        let phase = |(share, drift): (f64, f64)| Phase {
            density: share * densities[index],
            velocity: state.velocity[index][0] - flux + drift,
        };
        std::iter::once((1.0 - dust, 0.0)).chain(species).map(phase).collect()
    };
    Ok((0..densities.len()).map(of_particle).collect())
}
