//! Seeds in friends-of-friends groups of dark matter (Di Matteo et al. 2008, ApJ 676, 33) or of stars (Hirschmann et
//! al. 2014, MNRAS 442, 2304).

use anyhow::{Result, ensure};
use orrery_config::{Config, Settings};
use orrery_halos::{Friend, Linking};
use orrery_math::exact_sum;
use orrery_module::{Services, World};
use orrery_particles::field::{ALL_KINDS, BLACK_HOLES, DARK_MATTER, GAS, KINDS, STARS};
use orrery_particles::timeline::Instant;

use crate::wells::wells;
use crate::{parameters, space};

/// Smaller groups are noise. A group of stars counts the dark matter and gas that it holds.
const LEAST_MEMBERS: u64 = 16;

#[derive(Clone, Copy, Debug)]
pub struct Seeding {
    halo_mass: f64,
    mass: f64,
    /// For groups of stars: their least mass over `halo_mass`, that over their dark matter, and their least gas over it.
    stellar: Option<[f64; 3]>,
    linking: f64,
    distance: Option<f64>,
    /// The mean comoving density of dark matter, in a cosmological run.
    dark_density: Option<f64>,
    interval: f64,
    /// The earliest time of the next search.
    pub next: f64,
}

impl Seeding {
    pub fn new(config: &Config, core: &Settings, totals: &[u64; KINDS]) -> Result<Option<Self>> {
        let Some(halo_mass) = config.get(&parameters::HALO_MASS) else { return Ok(None) };
        let (distance, shares) = (
            config.get(&parameters::LINKING_DISTANCE),
            [&parameters::STAR_SHARE, &parameters::STARS_PER_DARK, &parameters::GAS_PER_STARS]
                .map(|own| config.get(own)),
        );
        let has_separation = core.background.is_some() || core.region.periodic;
        ensure!(
            distance.is_some() || has_separation && totals[usize::from(DARK_MATTER)] > 0,
            "{} asks for seeds, but the run has no mean separation of dark matter; set {}",
            config.describe(&parameters::HALO_MASS),
            config.name(&parameters::LINKING_DISTANCE)
        );
        let stellar = (shares[0] > 0.0).then_some(shares);
        let dark_density = core
            .background
            .as_ref()
            .map(|all| (all.omega_matter - all.omega_baryon) * core.units.critical_density());
        Ok(Some(Self {
            halo_mass,
            mass: config.require(&parameters::SEED_MASS, "to seed black holes")?,
            stellar,
            linking: config.get(&parameters::LINKING).unwrap_or(stellar.map_or(0.16, |_| 0.05)),
            distance,
            dark_density,
            interval: config.get(&parameters::INTERVAL),
            next: core.time.begin,
        }))
    }

    pub fn description(&self) -> String {
        let (kind, least) = self.stellar.map_or(("dark matter", 1.0), |[share, ..]| ("stars", share));
        format!("seeds of {:e} in groups of {kind} above {:e}", self.mass, least * self.halo_mass)
    }

    /// Collective.
    fn linking(&self, World { particles, frame, comm, totals, .. }: &World) -> Linking {
        let dark =
            |index: usize| [if particles.kind[index] == DARK_MATTER { particles.mass[index] } else { 0.0 }];
        let mut sums = exact_sum::sum_range(0..particles.len(), dark);
        comm.sum_exact(&mut sums);
        let volume =
            self.dark_density.map_or(frame.sides().iter().product(), |density| sums[0].value() / density);
        let length = self
            .distance
            .unwrap_or(self.linking * libm::cbrt(volume / totals[usize::from(DARK_MATTER)] as f64));
        let primary = 1 << self.stellar.map_or(DARK_MATTER, |_| STARS);
        // Types 2 and 3 are heavy particles, or neutrinos.
        Linking { primary, secondary: ALL_KINDS & !primary & !0b1100, length, least_members: LEAST_MEMBERS }
    }

    /// The mass of the seed that a group has earned: in one of stars, `M₀ M* / (f* M_DM,seed)`.
    fn seed_for(&self, group: &[Friend]) -> Option<f64> {
        let mut masses = [0.0; KINDS];
        group.iter().for_each(|friend| masses[usize::from(friend.kind)] += friend.mass);
        let [gas, dark, stars] = [GAS, DARK_MATTER, STARS].map(|kind| masses[usize::from(kind)]);
        if gas == 0.0 || group.iter().any(|friend| friend.kind == BLACK_HOLES) {
            return None;
        }
        let Some([share, per_dark, per_stars]) = self.stellar else {
            return (dark >= self.halo_mass).then_some(self.mass);
        };
        let excess = stars / (share * self.halo_mass);
        (excess >= 1.0 && stars > per_dark * dark && gas > per_stars * stars).then_some(self.mass * excess)
    }

    /// If a search is due: the index of each of this rank's gas particles that lies deepest in a group that gets a seed,
    /// with the seed's mass. Collective.
    pub fn search(
        &mut self,
        (world, instant): (&World, &Instant),
        services: &mut Services,
    ) -> Vec<(usize, f64)> {
        if instant.time < self.next {
            return Vec::new();
        }
        self.next = if world.timeline.is_comoving() {
            instant.time * self.interval
        } else {
            instant.time + self.interval
        };
        let World { comm, frame, particles, .. } = world;
        let position = |index: usize| frame.coordinates(particles.position_at(frame, instant, index));
        let groups = orrery_halos::groups(self.linking(world), space(frame), (particles, position), comm);
        let with_gas = |group: Vec<Friend>| {
            let mass = self.seed_for(&group)?;
            Some((mass, Vec::from_iter(group.into_iter().filter(|friend| friend.kind == GAS))))
        };
        let chosen = Vec::from_iter(groups.into_iter().filter_map(with_gas));
        let addresses =
            Vec::from_iter(chosen.iter().flat_map(|(_, gas)| gas.iter().map(|friend| friend.address)));
        let (mut found, mut orders) =
            (wells((world, instant), services, &addresses).into_iter(), vec![Vec::new(); comm.size()]);
        for (mass, gas) in chosen {
            let wells = Vec::from_iter(found.by_ref().take(gas.len()));
            let height = |number: usize| {
                wells[number].above(&wells[0], space(frame).separation(gas[number].position, gas[0].position))
            };
            let deepest = (1..gas.len())
                .fold(0, |best, number| if height(number) < height(best) { number } else { best });
            orders[gas[deepest].address.rank].push([f64::from(gas[deepest].address.index), mass]);
        }
        comm.exchange(orders).into_iter().flatten().map(|[index, mass]| (index as usize, mass)).collect()
    }
}
