//! The shock finder, after Beck, Dolag & Donnert (2016, MNRAS 458, 2080).
//!
//! It reads only what a snapshot holds, so it works with any solver and leaves the run as it is.
//! [`slopes`] marks the zones of converging gas, [`relay`] brings the states at their ends to each particle
//! in them, and [`jump`] decides whether those are the two sides of a shock. Taking the states from the ends
//! of a zone follows Schaal & Springel (2015, MNRAS 446, 3992).

mod jump;
mod relay;
mod slopes;

use anyhow::Result;
use orrery_config::{Codes, Parameter};
use orrery_math::rows::GRAIN;
use orrery_module::compatibility::{Bond, Feature, switched};
use orrery_module::{Citation, Made, Module, Observed, Outline, Provider, Start, World, literature};
use orrery_particles::field::{self, Field, GAS, KINDS};
use orrery_particles::timeline::Instant;
use orrery_space::neighbours::{Neighbourhood, Sample, Within};
use orrery_space::tree::Tree;
use rayon::prelude::*;

use self::jump::Shock;
use self::relay::{RelayLoop, State};
use self::slopes::SlopeLoop;
use crate::gas::Smoothing;
use crate::mhd;

static ENABLED: Parameter<bool> = Parameter::switch(
    "shocks.enabled",
    "Find shocks, and add `MachNumber` and their other properties to snapshots.",
)
.default("false")
.on_flag(Codes::OG3, "SHOCKFINDER")
.leaves_results();

/// The entry of the shock finder in the list of modules.
pub const PROVIDER: Provider =
    Provider { declarations: &[&[&ENABLED.declaration]], features: FEATURES, make: ShockFinder::make };

const FEATURES: &[Feature] = &[Feature {
    name: "the shock finder",
    request: |config| switched(config, &ENABLED),
    keys: "",
    relations: &[
        (Bond::Joins, "SPH", "it reads what a snapshot holds"),
        (Bond::Joins, "MFM", "it reads what a snapshot holds"),
        (Bond::Joins, "MHD", "it adds the Alfvén Mach number and the obliquity"),
    ],
}];

/// The least search radius, in mean spacings. With fewer neighbours, the ringing behind a shock splits its zone.
const LEAST_SPACINGS: f64 = 3.0;

/// The most steps of a walk. A step is about 0.45 search radii, and the widest zones, those of strong shocks
/// with a high viscosity, reach about four radii ahead.
const ROUNDS: usize = 12;

/// The shock finder.
struct ShockFinder {
    smoothing: Smoothing,
    /// The search radius over the support radius.
    widening: f64,
    /// What it adds to snapshots: more if the gas has a magnetic field.
    fields: &'static [Field],
}

impl ShockFinder {
    fn make(outline: Outline) -> Made {
        let is_enabled = outline.config.get(&ENABLED);
        let Some(smoothing) = Smoothing::new(outline)?.filter(|_| is_enabled) else { return Ok(None) };
        let (kernel, neighbours) = (smoothing.kernel, smoothing.settings.neighbours);
        let spacings = libm::pow(neighbours / kernel.unit_volume(), 1.0 / kernel.dimensions() as f64);
        let fields: &[Field] = if outline.config.get(&mhd::parameters::ENABLED) {
            &field::MAGNETISED_SHOCKS
        } else {
            &field::SHOCKS
        };
        Ok(Some(Box::new(Self { smoothing, widening: (LEAST_SPACINGS / spacings).max(1.0), fields })))
    }

    /// The gas particles that lie in a shock, by increasing index, with densities and pressures in code
    /// units. Collective.
    fn find(
        &self,
        world: &World,
        tree: &mut Tree,
        instant: &Instant,
        observed: &Observed,
    ) -> Vec<(usize, Shock)> {
        let World { comm, simd, frame, particles, .. } = world;
        let [densities, energies, supports] =
            [field::DENSITY, field::INTERNAL_ENERGY, field::SMOOTHING_LENGTH]
                .map(|field| observed.get(&field).expect("a run with gas has a solver"));
        let (gamma, a, scales) = (self.smoothing.settings.gamma, instant.scale_factor, tree.scales());
        let density_unit = scales.mass / self.smoothing.kernel.volume_of(scales.length);
        let hubble_flow = (a * instant.hubble_rate * scales.length) as f32;
        let per_field = 1.0 / (a * density_unit).sqrt();
        let own = |gas: usize| {
            let velocity = particles.velocity_at(instant, particles.gas.particle[gas] as usize, Some(gas));
            let density = densities[gas] / density_unit;
            State {
                velocity: velocity.map(|part| (part / a) as f32),
                density: density as f32,
                pressure: ((gamma - 1.0) * density * energies[gas]) as f32,
                field: particles.magnetic_field_at(instant, gas).map(|part| (part * per_field) as f32),
            }
        };
        let sample = |gas: usize| {
            let position = particles.position_at(frame, instant, particles.gas.particle[gas] as usize);
            Sample { position, radius: 0.0, record: own(gas) }
        };
        // Beyond half a periodic box a particle would be a neighbour twice.
        let radius = |gas: usize| (self.widening * supports[gas]).min(0.499 * frame.shortest_side());

        let all: Vec<u32> = (0..particles.gas.len() as u32).collect();
        let (slopes, _) =
            Neighbourhood::gather(comm, *simd, tree, &all, (Within::TargetRadius, radius), |gas| {
                sample(gas).map(|State { velocity, pressure, .. }| slopes::Record { velocity, pressure })
            })
            .evaluate(&SlopeLoop { hubble_flow });
        let normal = |(gas, slopes)| jump::zone_normal(slopes, &own(gas), gamma);
        let normals: Vec<_> = slopes.par_iter().enumerate().with_min_len(GRAIN).map(normal).collect();
        let zones: Vec<u32> = all.into_iter().filter(|&gas| normals[gas as usize].is_some()).collect();

        let mut ends: Vec<[State; 2]> =
            (0..normals.len()).into_par_iter().with_min_len(GRAIN).map(|gas| [own(gas); 2]).collect();
        let mut nearest = Vec::new();
        for round in 0..ROUNDS {
            let range = (Within::TargetRadius, |place: usize| radius(zones[place] as usize));
            let (further, _) = Neighbourhood::gather(comm, *simd, tree, &zones, range, |gas| {
                sample(gas).map(|own| relay::Record {
                    normal: normals[gas].unwrap_or_default(),
                    own,
                    ends: ends[gas],
                })
            })
            .evaluate(&RelayLoop { hubble_flow });
            if round == 0 {
                nearest = further.iter().map(|[_, downstream]| *downstream).collect();
            }
            for ((&gas, [upstream, relayed]), &nearest) in zones.iter().zip(further).zip(&nearest) {
                let normal = normals[gas as usize].unwrap_or_default();
                ends[gas as usize] = [upstream, relay::crest(normal, nearest, relayed)];
            }
        }
        let judge = |&gas: &u32| {
            let gas = gas as usize;
            let shock = jump::shock(&slopes[gas], normals[gas]?, &ends[gas], gamma)?;
            let pressures = shock.pressures.map(|pressure| pressure * density_unit);
            Some((gas, Shock { density: shock.density * density_unit, pressures, ..shock }))
        };
        zones.par_iter().with_min_len(GRAIN).filter_map(judge).collect()
    }
}

/// The values of `shock` for each of [`field::MAGNETISED_SHOCKS`].
fn blocks(shock: &Shock) -> [&[f64]; field::MAGNETISED_SHOCKS.len()] {
    let Shock { mach, speed, compression, normal, density, pressures, velocities, sound_speed, .. } = shock;
    let one = std::slice::from_ref;
    [
        one(mach),
        one(speed),
        one(compression),
        normal,
        one(density),
        &pressures[..1],
        &velocities[..1],
        one(sound_speed),
        &pressures[1..],
        &velocities[1..],
        one(&shock.alfven_mach),
        one(&shock.obliquity),
        one(&shock.alfven_speed),
    ]
}

impl Module for ShockFinder {
    fn name(&self) -> &'static str {
        "shocks"
    }

    fn description(&self) -> String {
        format!("found for each snapshot, in steps within {:.2} support radii", self.widening)
    }

    fn citations(&self) -> Vec<Citation> {
        vec![literature::BECK_DOLAG_DONNERT_2016, literature::SCHAAL_SPRINGEL_2015]
    }

    /// Held only while a snapshot is written, when the solver's loops have freed theirs.
    fn memory(&self, totals: &[u64; KINDS]) -> u64 {
        200 * totals[usize::from(GAS)]
    }

    fn prepare(&mut self, _world: &mut World, _start: Option<Start>) -> Result<()> {
        Ok(())
    }

    fn derived_fields(&self) -> &'static [Field] {
        self.fields
    }

    fn derive(&self, world: &mut World, instant: &Instant, observed: &Observed) -> Vec<Vec<f64>> {
        let _timer = world.timers.region(self.name());
        let mut tree = world.gas_tree.take().expect("a step comes before any snapshot");
        tree.set_drift(world.tree_drift(instant));
        let shocks = self.find(world, &mut tree, instant, observed);
        world.gas_tree = Some(tree);
        let mut columns = Vec::from_iter(
            self.fields.iter().map(|field| vec![0.0; field.width * world.particles.gas.len()]),
        );
        for (gas, shock) in &shocks {
            for (column, values) in columns.iter_mut().zip(blocks(shock)) {
                column[gas * values.len()..][..values.len()].copy_from_slice(values);
            }
        }
        columns
    }
}

#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(2016);
    proptest::test_runner::Config { rng_seed, failure_persistence: None, ..Default::default() }
}
