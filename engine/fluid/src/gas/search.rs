//! The search for the support radii of the active gas, in rounds of the density loop.

use anyhow::{Result, bail};
use orrery_math::rows::GRAIN;
use orrery_module::{Step, World};
use orrery_particles::field::GAS;
use orrery_space::neighbours::{Outputs, Sample, Within};
use orrery_space::tree::Tree;
use rayon::prelude::*;

use super::Smoothing;
use super::density::{Decoupling, DensityLoop, Record, SEARCH_MARGIN, Sums};
use super::parameters::Weighting;

/// The least and the greatest plain number of neighbours, if that is limited, over the weighted one.
const PLAIN_LIMITS: [f64; 2] = [0.5, 10.0];

/// The particles whose support radii are still to be found, and how far each looks.
pub struct Search {
    density_loop: DensityLoop,
    neighbours: f64,
    floor: f64,
    ceiling: f64,
    targets: Vec<u32>,
    radii: Vec<f64>,
}

impl Search {
    pub fn new(
        smoothing: &Smoothing,
        (world, tree, step): (&World, &Tree, &Step),
        weighting: Weighting,
        decoupling: Option<Decoupling>,
    ) -> Self {
        let (Smoothing { settings, kernel, gravity }, instant) = (smoothing, &step.instant);
        let softening = gravity.softening(world.timeline.is_comoving().then_some(instant.scale_factor));
        let floor = settings.min_support_fraction * softening[usize::from(GAS)];
        // Beyond half a periodic box a particle would be a neighbour twice.
        let ceiling = world.frame.shortest_side() * if world.frame.is_periodic() { 0.499 } else { 0.125 };
        let density_loop = DensityLoop {
            kernel: *kernel,
            goal: settings.neighbours / (kernel.unit_volume() * kernel.norm()),
            tolerance: (settings.neighbour_deviation / settings.neighbours).max(1e-5),
            by_mass: weighting == Weighting::Mass,
            floor: floor.min(ceiling) / tree.scales().length,
            decoupling,
            plain_limits: settings
                .limits_plain_count
                .then(|| PLAIN_LIMITS.map(|share| share * settings.neighbours)),
        };
        let guess = |gas: u32| {
            let (particles, index) = (&world.particles, world.particles.gas.particle[gas as usize] as usize);
            match step.is_first {
                true => tree.radius_holding(gas, settings.neighbours, kernel.unit_volume()),
                false => {
                    smoothing.support_after(particles, gas as usize, instant.step(particles.bin[index]).drift)
                }
            }
        };
        let (neighbours, targets) = (settings.neighbours, step.active.gas.clone());
        let mut search = Self { density_loop, neighbours, floor, ceiling, targets, radii: Vec::new() };
        search.radii =
            search.targets.par_iter().with_min_len(GRAIN).map(|&gas| search.radius(guess(gas))).collect();
        search
    }

    fn radius(&self, guess: f64) -> f64 {
        (SEARCH_MARGIN * guess.max(self.floor)).min(self.ceiling)
    }

    /// The targets of the next round and their sums, until no rank has any left. Those whose radius has
    /// outgrown their search come again. Collective.
    pub fn round(
        &mut self,
        world: &World,
        tree: &mut Tree,
        sample: impl Fn(usize) -> Sample<Record> + Sync,
    ) -> Result<Option<(Vec<u32>, Outputs<Sums>)>> {
        if !world.comm.any(!self.targets.is_empty()) {
            return Ok(None);
        }
        let (targets, length) = (std::mem::take(&mut self.targets), tree.scales().length);
        let range = (Within::TargetRadius, |place: usize| self.radii[place]);
        let (mut sums, _) = world.loops().sum((tree, &targets), range, &sample, &self.density_loop);
        // A hidden particle is not among its own neighbours.
        if tree.hides() {
            let mut all = sums.into_vec();
            for (sums, &gas) in all.iter_mut().zip(&targets).filter(|(_, gas)| tree.is_hidden(**gas as usize))
            {
                sums.mass += sample(gas as usize).record.mass * self.density_loop.kernel.shape(0.0).0;
            }
            sums = all.into();
        }

        let outgrown: Vec<usize> = (0..targets.len())
            .into_par_iter()
            .with_min_len(8 * GRAIN)
            .filter(|&place| sums.at(place).is_outgrown())
            .collect();
        let hopeless = outgrown.iter().find(|&&place| self.radii[place] >= self.ceiling);
        world.comm.agree(hopeless.map_or(Ok(()), |&place| self.too_few_neighbours(world, targets[place])))?;
        // The loop takes a margin off the radius for its first guess, so a wider one costs only time.
        self.radii =
            outgrown.iter().map(|&place| self.radius(1.05 * sums.at(place).support * length)).collect();
        self.targets = outgrown.iter().map(|&place| targets[place]).collect();
        Ok(Some((targets, sums)))
    }

    fn too_few_neighbours(&self, world: &World, gas: u32) -> Result<()> {
        let id = world.particles.id[world.particles.gas.particle[gas as usize] as usize];
        let (limit, remedy) = match world.frame.is_periodic() {
            true => ("half the box", "use more particles across the shortest side"),
            false => ("all of space", "move apart the particles that coincide"),
        };
        bail!(
            "gas particle {id} has fewer than DesNumNgb = {} neighbours within {limit} (radius {:.4e}); lower DesNumNgb, or {remedy}",
            self.neighbours,
            self.ceiling
        )
    }
}
