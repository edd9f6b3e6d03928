//! What the solvers of hydrodynamics share: parameters, support radii, densities and the tree of the gas.

pub(crate) mod density;
pub mod parameters;
mod search;

use anyhow::{Result, ensure};
use orrery_math::kernel::Kernel;
use orrery_math::rows::GRAIN;
use orrery_math::stored::squared_length;
use orrery_module::{Kick, Outline, World};
use orrery_particles::activity::Selection;
use orrery_particles::field::{self, Field, GAS};
use orrery_particles::frame::Frame;
use orrery_particles::state::{Gas, Particles};
use orrery_particles::timeline::Instant;
use orrery_space::domain::Layout;
use orrery_space::tree::{Member, Scales, Tree};
use rayon::prelude::*;

use self::parameters::Settings;
pub(crate) use self::search::Search;

/// The fastest that a diffusion between neighbours evens out differences, over the sum of a particle's
/// couplings, in each dimension. On a line the neighbours can all be opposite to it; in space they mostly
/// average out.
pub(crate) const FASTEST_DAMPING: [f64; 3] = [2.0, 1.5, 1.25];

/// The drift factor over which the density and support radius of a particle in `bin` are out of date
/// at `instant`, once the density loop has run.
#[inline(always)]
pub(crate) fn staleness(instant: &Instant, bin: u8) -> f64 {
    if instant.is_active(bin) { 0.0 } else { instant.step(bin).drift }
}

/// `a² H`, per unit length of the tree.
pub(crate) fn hubble_flow(instant: &Instant, scales: Scales) -> f64 {
    instant.scale_factor * instant.scale_factor * instant.hubble_rate * scales.length
}

/// The gas that `kick` wakes, each with the drift factor since its step began.
pub(crate) fn woken(bins: &[u8], Kick { closing, particles: kicked, .. }: &Kick) -> Vec<(usize, f64)> {
    let with_bin = |(&gas, &place): (&u32, &u32)| (gas as usize, bins[kicked.all[place as usize] as usize]);
    let all = kicked.gas.par_iter().zip(&kicked.gas_places).with_min_len(8 * GRAIN).map(with_bin);
    all.filter(|&(_, bin)| !closing.is_active(bin)).map(|(gas, bin)| (gas, closing.step(bin).drift)).collect()
}

/// Refuses gas without mass. Collective.
pub(crate) fn check_masses(World { comm, particles, .. }: &World) -> Result<()> {
    comm.agree(particles.gas.particle.iter().try_for_each(|&index| {
        let (id, mass) = (particles.id[index as usize], particles.mass[index as usize]);
        ensure!(mass > 0.0, "gas particle {id} has no mass; give it one, or remove it");
        Ok(())
    }))
}

/// The kernel, and the rules for its support radius.
pub(crate) struct Smoothing {
    pub settings: Settings,
    pub kernel: Kernel,
    /// The least support radius is a fraction of the softening.
    gravity: orrery_gravity::parameters::Settings,
}

impl Smoothing {
    /// Checks the parameters. Absent in a run without gas.
    pub fn new(Outline { config, settings: core, totals }: Outline) -> Result<Option<Self>> {
        let (settings, count) = (Settings::new(config, &core.region, &core.units)?, totals[usize::from(GAS)]);
        if count == 0 {
            return Ok(None);
        }
        let (kernel, described) =
            (Kernel::new(settings.kernel, core.region.dimensions), config.name(&parameters::NEIGHBOURS));
        let (neighbours, own) =
            (settings.neighbours, kernel.unit_volume() * kernel.norm() * kernel.shape(0.0).0);
        ensure!(
            count as f64 >= neighbours,
            "there are only {count} gas particles, too few for {described} = {neighbours} neighbours; lower it, or add particles"
        );
        ensure!(
            neighbours > own,
            "{described} = {neighbours} is too few neighbours for the {} kernel, with which a particle alone counts as {own:.1}; raise it",
            settings.kernel
        );
        Ok(Some(Self {
            settings,
            kernel,
            gravity: orrery_gravity::parameters::Settings::new(config, &core.region)?,
        }))
    }

    /// The support radius of gas particle `gas` after the drift factor `drift`.
    #[inline(always)]
    pub fn support_after(&self, particles: &Particles, gas: usize, drift: f64) -> f64 {
        particles.gas.support.at(gas)
            * particles.gas.growth(gas, drift, 1.0 / self.kernel.dimensions() as f64)
    }

    /// What to take off a particle's own term in a sum of the kernel's shape.
    pub fn self_bias(&self) -> f64 {
        let share =
            if self.settings.bias_correction { self.kernel.self_bias(self.settings.neighbours) } else { 0.0 };
        share * self.kernel.shape(0.0).0
    }

    /// Carries the density and support radius of a woken particle over `drift`, to the start of its new step.
    pub fn carry(&self, all: &mut Gas, gas: usize, drift: f64) {
        let [support, density] =
            [1.0 / self.kernel.dimensions() as f64, -1.0].map(|power| all.growth(gas, drift, power));
        all.support.change(gas, |own| *own *= support);
        all.density.change(gas, |own| *own *= density);
    }

    /// Slows the gas of `kick` to the ceiling on its speed, if there is one.
    pub fn limit_speeds(&self, particles: &mut Particles, Kick { closing, particles: kicked, .. }: &Kick) {
        let Some(most) = self.settings.max_speed.map(|speed| speed * closing.scale_factor) else { return };
        for &place in &kicked.gas_places {
            let index = kicked.all[place as usize] as usize;
            let velocity = particles.velocity.at(index);
            let squared = squared_length(velocity);
            if squared > most * most {
                particles.velocity.set(index, velocity.map(|part| part * most / squared.sqrt()));
            }
        }
    }

    /// `a^((3γ - 5) / 2)`: turns velocities into the units of the comoving sound speed.
    pub fn velocity_factor(&self, instant: &Instant) -> f64 {
        libm::pow(instant.scale_factor, 0.5 * (3.0 * self.settings.gamma - 5.0))
    }

    /// The time, or `ln a`, in which a unit comoving sound speed crosses a unit comoving length.
    pub fn span_per_crossing(&self, instant: &Instant) -> f64 {
        libm::pow(instant.scale_factor, 0.5 * (3.0 * self.settings.gamma - 1.0)) * instant.span_per_time()
    }

    #[inline(always)]
    fn member(&self, frame: &Frame, particles: &Particles, instant: &Instant, gas: usize) -> Member {
        let index = particles.gas.particle[gas] as usize;
        let at_end = self.support_after(particles, gas, instant.step(particles.bin[index]).whole_drift);
        Member {
            position: particles.position_at(frame, instant, index),
            velocity: particles.velocity.at(index),
            mass: particles.mass[index],
            reach: particles.gas.support.at(gas).max(at_end),
        }
    }

    /// Builds the tree of the gas. Collective.
    pub fn build_tree(&self, world: &mut World, layout: &Layout, instant: &Instant) {
        let World { comm, frame, particles, .. } = &*world;
        let layout = layout.restricted(comm, &particles.gas.particle);
        let member = |gas: usize| self.member(frame, particles, instant, gas);
        world.gas_tree = Some(Tree::build(comm, frame, world.mass_scale, &layout, member));
    }

    /// Brings it up to date with the particles that were `kicked` at `instant`. Collective.
    pub fn update_tree(&self, world: &mut World, kicked: &Selection, instant: &Instant) {
        let drift = world.tree_drift(instant);
        if let Some(tree) = &mut world.gas_tree {
            tree.set_drift(drift);
            tree.update(&world.comm, &kicked.gas, |gas| {
                self.member(&world.frame, &world.particles, instant, gas)
            });
        }
    }

    /// The values of `field` at `instant`, if it is one of the gas. The solver gives the thermal `energy`.
    pub fn observe(
        &self,
        particles: &Particles,
        instant: &Instant,
        field: &Field,
        energy: impl Fn(usize) -> f64 + Sync,
    ) -> Option<Vec<f64>> {
        let drift = |gas: usize| staleness(instant, particles.bin[particles.gas.particle[gas] as usize]);
        let per_span = 1.0 / (instant.scale_factor * instant.scale_factor * instant.span_per_time());
        let value: &(dyn Fn(usize) -> f64 + Sync) = match field.name {
            name if name == field::INTERNAL_ENERGY.name => &energy,
            name if name == field::DENSITY.name => {
                &|gas| particles.gas.density.at(gas) * particles.gas.growth(gas, drift(gas), -1.0)
            }
            name if name == field::SMOOTHING_LENGTH.name => {
                &|gas| self.support_after(particles, gas, drift(gas))
            }
            name if name == field::ENTROPY_RATE.name => &|gas| particles.gas.entropy_rate.at(gas) * per_span,
            _ => return None,
        };
        Some((0..particles.gas.len()).into_par_iter().with_min_len(GRAIN).map(value).collect())
    }
}
