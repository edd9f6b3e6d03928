//! Static analytic potentials, in any sum, with or without self-gravity.

pub mod parameters;
mod profile;

use anyhow::Result;
use orrery_math::packed::Packed;
use orrery_math::rows::{self, GRAIN};
use orrery_module::compatibility::{Bond, Feature};
use orrery_module::{
    Attraction, Citation, Made, Module, Outline, Provider, Role, Start, Step, World, literature,
};
use orrery_particles::field::{self, Field, KINDS};
use orrery_particles::timeline::Instant;
use rayon::prelude::*;

use self::profile::Profile;

/// The entry of the static potentials in the list of modules. It must follow that of self-gravity, to whose
/// accelerations it adds.
pub const PROVIDER: Provider =
    Provider { declarations: &[parameters::DECLARATIONS], features: FEATURES, make: Potentials::make };

const FEATURES: &[Feature] = &[Feature {
    name: "a static potential",
    request: parameters::request,
    keys: "potential.",
    relations: &[
        (Bond::Excludes, "a periodic box", "the potentials have no images, and need open boundaries"),
        (Bond::Excludes, "expansion", "they are fixed in physical coordinates"),
        (Bond::Joins, "self-gravity", "the accelerations add up"),
    ],
}];

struct Potentials {
    profiles: Vec<Profile>,
    step_angle: f64,
    has_self_gravity: bool,
}

impl Potentials {
    fn make(Outline { config, settings: core, .. }: Outline) -> Made {
        let profiles = parameters::profiles(config, core.units.gravitational_constant)?;
        if profiles.is_empty() {
            return Ok(None);
        }
        let (step_angle, has_self_gravity) =
            (config.get(&parameters::STEP_ANGLE), config.get(&crate::parameters::ENABLED));
        Ok(Some(Box::new(Self { profiles, step_angle, has_self_gravity })))
    }

    fn sum(&self, term: impl Fn(&Profile) -> f64) -> f64 {
        self.profiles.iter().map(term).sum()
    }
}

/// The coordinates of a particle. The centre lies in the plane or on the line of a run in fewer dimensions.
fn coordinates(world: &World, instant: &Instant, index: usize) -> [f64; 3] {
    let mut coordinates = world.frame.coordinates(world.particles.position_at(&world.frame, instant, index));
    coordinates[world.frame.dimensions()..].fill(0.0);
    coordinates
}

impl Attraction for Potentials {
    fn local_potentials(&mut self, world: &World, instant: &Instant, targets: &[u32]) -> Vec<f64> {
        let positions = targets.iter().map(|&index| coordinates(world, instant, index as usize));
        positions.map(|position| self.sum(|profile| profile.potential(position))).collect()
    }
}

impl Module for Potentials {
    fn name(&self) -> &'static str {
        "potentials"
    }

    fn description(&self) -> String {
        format!("static {}", self.profiles.iter().map(Profile::name).collect::<Vec<_>>().join(" + "))
    }

    fn citations(&self) -> Vec<Citation> {
        let citation = |profile: &Profile| match profile {
            Profile::PointMass { .. } | Profile::King { .. } => None,
            Profile::Hernquist { .. } => Some(literature::HERNQUIST_1990),
            Profile::Nfw { .. } => Some(literature::NAVARRO_1996),
            Profile::MiyamotoNagai { .. } => Some(literature::MIYAMOTO_NAGAI_1975),
        };
        self.profiles.iter().filter_map(citation).collect()
    }

    fn memory(&self, totals: &[u64; KINDS]) -> u64 {
        (if self.has_self_gravity { 8 } else { 20 }) * totals.iter().sum::<u64>()
    }

    fn prepare(&mut self, world: &mut World, _start: Option<Start>) -> Result<()> {
        world.particles.short_range = Some(Packed::zeros(world.precision.gravity(), world.particles.len()));
        Ok(())
    }

    fn forces(&mut self, world: &mut World, step: &mut Step) -> Result<()> {
        let mut stored = world.particles.short_range.take().unwrap_or_default();
        rows::update(stored.rows(), &step.active.all, |place, stored| {
            let position = coordinates(world, &step.instant, step.active.all[place] as usize);
            let mut total = if self.has_self_gravity { *stored } else { [0.0; 3] };
            for profile in &self.profiles {
                total.iter_mut().zip(profile.acceleration(position)).for_each(|(sum, part)| *sum += part);
            }
            *stored = total;
        });
        world.particles.short_range = Some(stored);
        Ok(())
    }

    fn role(&mut self) -> Option<Role<'_>> {
        Some(Role::Attraction(self))
    }

    /// `Δt = η / Ω`, where `Ω²` is the sum of [`Profile::squared_frequency`].
    fn limit_steps(&self, world: &World, step: &Step, limits: &mut [f64]) {
        limits.par_iter_mut().zip(&step.active.all).with_min_len(GRAIN).for_each(|(limit, &index)| {
            let position = coordinates(world, &step.instant, index as usize);
            let frequency = self.sum(|profile| profile.squared_frequency(position)).sqrt();
            orrery_module::lower_limit(limit, self.step_angle / frequency);
        });
    }

    fn observe(&mut self, world: &World, instant: &Instant, field: &Field) -> Result<Option<Vec<f64>>> {
        let potential = |index: usize| {
            let position = coordinates(world, instant, index);
            self.sum(|profile| profile.potential(position))
        };
        let everyone = (0..world.particles.len()).into_par_iter().with_min_len(GRAIN);
        Ok((*field == field::STATIC_POTENTIAL).then(|| everyone.map(potential).collect()))
    }
}
