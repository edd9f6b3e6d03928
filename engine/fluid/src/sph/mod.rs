//! Entropy-density SPH (Springel & Hernquist 2002, MNRAS 333, 649) with the viscosity of Monaghan
//! (1997, J. Comput. Phys. 136, 298) and the switch of Balsara (1995, J. Comput. Phys. 121, 357).
//!
//! Densities and lengths are comoving, `P = A ρ^γ`, and velocities are `a² dx/dt`.

mod coupling;
pub(crate) mod force;
pub(crate) mod modern;
pub mod parameters;
mod passes;

use anyhow::{Result, ensure};
use orrery_math::kernel::Kernel;
use orrery_math::packed::{Packed, Sums};
use orrery_math::rows;
use orrery_module::compatibility::{Bond, Feature};
use orrery_module::{
    Citation, Kick, Made, Module, Observed, Outline, Provider, Role, Start, Step, World, literature,
};
use orrery_particles::activity::Selection;
use orrery_particles::column::Column;
use orrery_particles::field::{Field, GAS, KINDS};
use orrery_particles::state::Particles;
use orrery_particles::timeline::Instant;
use orrery_space::domain::Layout;

use self::parameters::Viscosity;
use crate::gas::parameters::{SOLVER, Settings, Solver};
use crate::gas::{self, Smoothing, density, staleness};
use crate::mhd::{self, Mhd};

/// What the density loop leaves for the force loop and the kick.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
struct Closure {
    /// `ρ^(γ - 1)`.
    density_power: f64,
    /// `1 / Ω`, the correction for the varying support radius.
    grad_h_factor: f64,
    /// The Balsara factor.
    shear_limiter: f64,
}

orrery_math::words!(Closure);

/// The entry of SPH in the list of modules.
pub const PROVIDER: Provider = Provider {
    declarations: &[
        gas::parameters::DECLARATIONS,
        parameters::DECLARATIONS,
        modern::parameters::DECLARATIONS,
        mhd::parameters::DECLARATIONS,
        mhd::seeding::DECLARATIONS,
    ],
    features: FEATURES,
    make: Sph::make,
};

const FEATURES: &[Feature] = &[
    Feature {
        name: "SPH",
        request: |config| (config.get(&SOLVER) == Solver::Sph).then(|| config.describe(&SOLVER)),
        keys: "sph.",
        relations: &[
            (Bond::Joins, "self-gravity", "gravity limits the artificial conduction"),
            (Bond::Joins, "expansion", "the viscosity sees the Hubble flow"),
        ],
    },
    modern::parameters::PRESSURE_ENTROPY_FEATURE,
    modern::parameters::MULTIPHASE_FEATURE,
    mhd::features::MHD,
    mhd::features::SEED,
    mhd::features::DISSIPATION,
    mhd::features::CLEANING,
    mhd::features::RESISTIVITY,
    mhd::features::SUPERNOVAE,
    mhd::features::STELLAR_SUPERNOVAE,
];

/// The SPH solver.
struct Sph {
    settings: Settings,
    smoothing: Smoothing,
    viscosity: Viscosity,
    /// Absent for GADGET-2's scheme, which has quicker loops.
    modern: Option<modern::parameters::Settings>,
    kernel: Kernel,
    start: Start,
    closure: Packed<Closure, 0, 1>,
    /// The greatest signal speed when the particle was last active.
    signal_speed: Sums<f64>,
    /// Empty without `modern`.
    switches: Packed<modern::Switches, 0, 2>,
    /// Empty but in pressure-entropy SPH.
    heat: Vec<modern::Heat>,
    mhd: Option<Mhd>,
    found: coupling::Found,
}

impl Sph {
    fn make(outline: Outline) -> Made {
        let (config, modern) = (outline.config, modern::parameters::Settings::new(outline.config)?);
        let Some(smoothing) = Smoothing::new(outline)? else { return Ok(None) };
        if config.get(&SOLVER) != Solver::Sph {
            return Ok(None);
        }
        let (settings, kernel, viscosity) = (smoothing.settings, smoothing.kernel, Viscosity::new(config));
        let (start, closure, signal_speed, switches, heat) = Default::default();
        Ok(Some(Box::new(Self {
            settings,
            smoothing,
            viscosity,
            modern,
            kernel,
            start,
            closure,
            signal_speed,
            switches,
            heat,
            mhd: Mhd::new(outline, config.get(&modern::parameters::VISCOSITY))?,
            found: Default::default(),
        })))
    }

    fn smooths_pressure(&self) -> bool {
        self.modern.is_some_and(|modern| modern.pressure_entropy)
    }

    /// The entropic function at `instant`, in entropy-density SPH.
    #[inline(always)]
    fn entropy_at(particles: &Particles, instant: &Instant, gas: usize) -> f64 {
        let bin = particles.bin[particles.gas.particle[gas] as usize];
        let entropy = particles.gas.entropy.at(gas);
        (entropy + particles.gas.entropy_rate.at(gas) * instant.step(bin).since_middle.drift).max(0.0)
    }

    /// `P / ρ` at `instant`.
    #[inline(always)]
    fn pressure_per_density(&self, particles: &Particles, instant: &Instant, gas: usize) -> f64 {
        let drift = staleness(instant, particles.bin[particles.gas.particle[gas] as usize]);
        let compression =
            if drift == 0.0 { 1.0 } else { particles.gas.growth(gas, drift, 1.0 - self.settings.gamma) };
        self.effective_entropy(particles, instant, gas) * self.closure.at(gas).density_power * compression
    }

    /// The physical thermal energy per mass over the comoving `P / ρ`.
    fn energy_factor(&self, instant: &Instant) -> f64 {
        let gamma = self.settings.gamma;
        libm::pow(instant.scale_factor, 3.0 - 3.0 * gamma) / (gamma - 1.0)
    }
}

impl Module for Sph {
    fn name(&self) -> &'static str {
        "hydrodynamics"
    }

    fn description(&self) -> String {
        let Settings { kernel, neighbours, gamma, .. } = self.settings;
        let formulation = if self.smooths_pressure() { "pressure-entropy" } else { "entropy-density" };
        let (viscosity, more) = self
            .modern
            .map_or((self.viscosity.alpha, String::new()), |modern| (modern.alpha, modern.description()));
        let magnetic = self.mhd.as_ref().map_or(String::new(), Mhd::description);
        format!(
            "{formulation} SPH, {kernel} kernel, {neighbours} neighbours, gamma {gamma:.4}, viscosity {viscosity}{more}{magnetic}"
        )
    }

    fn cpu_only(&self) -> Option<&'static str> {
        self.mhd.as_ref().is_some_and(Mhd::has_supernovae).then_some("the seeding of magnetic fields")
    }

    fn citations(&self) -> Vec<Citation> {
        let mut citations =
            vec![literature::SPRINGEL_HERNQUIST_2002, literature::MONAGHAN_1997, literature::BALSARA_1995];
        citations.extend(self.kernel.is_wendland().then_some(literature::DEHNEN_ALY_2012));
        citations.extend(self.modern.iter().flat_map(|modern| modern.citations()));
        citations.extend(self.mhd.iter().flat_map(Mhd::citations));
        citations
    }

    fn memory(&self, totals: &[u64; KINDS]) -> u64 {
        (self.modern.map_or(290, |_| 410) + self.mhd.as_ref().map_or(0, |_| 310)) * totals[usize::from(GAS)]
    }

    fn prepare(&mut self, world: &mut World, start: Option<Start>) -> Result<()> {
        self.mhd.iter_mut().for_each(|mhd| mhd.prepare(&mut world.particles.gas, world.precision.storage()));
        let particles = &world.particles;
        self.start = start.unwrap_or_default();
        let (storage, count) = (world.precision.storage(), particles.gas.len());
        (self.closure, self.signal_speed) = (Packed::zeros(storage, count), Packed::zeros(storage, count));
        self.switches = Packed::zeros(storage, self.modern.map_or(0, |_| count));
        self.heat =
            vec![modern::Heat::default(); if self.smooths_pressure() { particles.gas.len() } else { 0 }];
        let has_heat = !self.start.entropy_given
            && self.settings.min_specific_energy.max(self.settings.initial_specific_energy) > 0.0;
        let needs_heat = !has_heat && self.smooths_pressure();
        gas::check_masses(world)?;
        world.comm.agree(particles.gas.particle.iter().zip(particles.gas.entropy.iter()).try_for_each(|(&index, entropy)| {
            let id = particles.id[index as usize];
            ensure!(!needs_heat || entropy > 0.0, "gas particle {id} has no thermal energy, which pressure-entropy SPH needs; set InitGasTemp");
            Ok(())
        }))
    }

    fn initial_fields(&self) -> Vec<Field> {
        self.mhd.as_ref().map_or(Vec::new(), Mhd::initial_fields)
    }

    fn initialise(&mut self, world: &mut World, given: &Observed) -> Result<()> {
        self.mhd.as_mut().map_or(Ok(()), |mhd| mhd.initialise(world, given))
    }

    fn columns(&mut self) -> Vec<Column<'_>> {
        let smooths_pressure = self.smooths_pressure();
        let mut columns = vec![
            Column::gas("sph_closure", &mut self.closure),
            Column::gas("signal_speed", &mut self.signal_speed),
        ];
        columns.extend(self.modern.map(|_| Column::gas("sph_switches", &mut self.switches)));
        columns.extend(smooths_pressure.then(|| Column::gas("sph_heat", &mut self.heat)));
        columns.extend(self.mhd.iter_mut().flat_map(Mhd::columns));
        columns
    }

    fn drop_trees(&mut self, world: &mut World) {
        world.gas_tree = None;
    }

    fn build_trees(&mut self, world: &mut World, layout: &Layout, instant: &Instant) {
        self.smoothing.build_tree(world, layout, instant);
    }

    fn forces(&mut self, world: &mut World, step: &mut Step) -> Result<()> {
        let mut tree = world.gas_tree.take().expect("a rebuild comes before any force");
        tree.set_drift(world.tree_drift(&step.instant));
        self.smoothing_passes(world, &mut tree, step)?;
        self.force_pass(world, &mut tree, step);
        world.gas_tree = Some(tree);
        Ok(())
    }

    fn role(&mut self) -> Option<Role<'_>> {
        Some(Role::Solver(self))
    }

    /// The Courant condition `Δt = 2 C h / v_sig`, in physical quantities.
    fn limit_steps(&self, world: &World, step: &Step, limits: &mut [f64]) {
        self.mhd.iter().for_each(|mhd| mhd.limit_steps(step, limits));
        let (gas, instant) = (&world.particles.gas, &step.instant);
        let comoving = self.smoothing.span_per_crossing(instant);
        rows::update(limits, &step.active.gas_places, |place, limit| {
            let index = step.active.gas[place] as usize;
            let courant = 2.0 * self.settings.courant_factor * comoving * gas.support.at(index)
                / self.signal_speed.at(index);
            let is_sound = gas.entropy_rate.at(index).is_finite()
                && gas.acceleration.at(index).iter().all(|part| part.is_finite());
            orrery_module::lower_limit(limit, if is_sound { courant } else { f64::NAN });
        });
    }

    fn kick(&mut self, world: &mut World, kick: &Kick) {
        self.mhd.iter_mut().for_each(|mhd| mhd.kick(&mut world.particles, kick));
        let (particles, kicked, gamma) = (&mut world.particles, kick.particles, self.settings.gamma);
        let old_bin = |place: usize| particles.bin[kicked.all[kicked.gas_places[place] as usize] as usize];
        // A woken particle's density and support radius are carried to the start of its new step.
        for (gas, drift) in gas::woken(&particles.bin, kick) {
            self.smoothing.carry(&mut particles.gas, gas, drift);
            self.closure
                .change(gas, |own| own.density_power *= particles.gas.growth(gas, drift, 1.0 - gamma));
        }
        let new_bin = |place: usize| kick.bins[kicked.gas_places[place] as usize];
        let floor = self.settings.min_specific_energy / self.energy_factor(kick.closing);
        let drifts = |place: usize| {
            let drift = kick.factors(old_bin(place), new_bin(place)).drift;
            [drift, drift + 0.5 * kick.opening.step(new_bin(place)).whole_drift]
        };
        let least = |place: usize| floor / self.closure.at(kicked.gas[place] as usize).density_power;
        let rows = (particles.gas.entropy.rows(), particles.gas.entropy_rate.rows());
        if !self.heat.is_empty() {
            return rows::update(
                (rows, &mut self.heat[..]),
                &kicked.gas,
                |place, ((entropy, rate), heat)| {
                    heat.kick((entropy, rate), drifts(place), least(place), gamma)
                },
            );
        }
        rows::update(rows, &kicked.gas, |place, (entropy, rate)| {
            let ([drift, to_end], least) = (drifts(place), least(place));
            // Conduction may take at most half of the entropy by the end of the new step.
            if *rate < 0.0 && *rate * to_end < -0.5 * *entropy {
                *rate = -0.5 * *entropy / to_end;
            }
            *entropy += *rate * drift;
            if *entropy < least {
                (*entropy, *rate) = (least, 0.0);
            }
        });
    }

    fn finish_kick(&mut self, world: &mut World, kick: &Kick) {
        self.smoothing.limit_speeds(&mut world.particles, kick);
    }

    fn update_trees(&mut self, world: &mut World, kicked: &Selection, instant: &Instant) {
        self.smoothing.update_tree(world, kicked, instant);
    }

    fn snapshot_fields(&self) -> Vec<Field> {
        let of_switches = self.modern.iter().flat_map(|modern| modern.fields());
        of_switches.chain(self.mhd.iter().flat_map(Mhd::fields)).collect()
    }

    fn observe(&mut self, world: &World, instant: &Instant, field: &Field) -> Result<Option<Vec<f64>>> {
        let (particles, energy_factor) = (&world.particles, self.energy_factor(instant));
        let energy = |gas: usize| {
            (self.pressure_per_density(particles, instant, gas) * energy_factor)
                .max(self.settings.min_specific_energy)
        };
        let magnetic = || self.mhd.as_ref()?.observe(particles, instant, field);
        Ok(self
            .smoothing
            .observe(particles, instant, field, energy)
            .or_else(magnetic)
            .or_else(|| self.observe_switch(field)))
    }
}
