//! Self-gravity as a module of the step loop.

use std::f64::consts::PI;

use anyhow::{Context, Result, ensure};
use orrery_config::background::departures::NEUTRINO;
use orrery_config::{Background, OMEGA_LAMBDA, Units};
use orrery_math::exact_sum;
use orrery_math::packed::Packed;
use orrery_math::rows::GRAIN;
use orrery_math::stored::{self, add_scaled, squared_length};
use orrery_module::{
    Attraction, Citation, Made, Module, Outline, Provider, Role, Start, Step, World, literature,
};
use orrery_particles::activity::Selection;
use orrery_particles::field::{self, Field, GAS, KINDS};
use orrery_particles::state::Particles;
use orrery_particles::timeline::Instant;
use orrery_space::comm::Reduction;
use orrery_space::domain::Layout;
use orrery_space::tree::{Member, Tree};
use rayon::prelude::*;

use crate::mesh::Levels;
use crate::parameters::{self, Settings};
use crate::tree::{Job, Opening, SUPPORT_PER_SOFTENING, TreeSolver};

/// The entry of gravity in the list of modules.
pub const PROVIDER: Provider = Provider {
    declarations: &[parameters::DECLARATIONS],
    features: parameters::FEATURES,
    make: Gravity::make,
};

/// The density parameter of the particles may differ by this much from that of the background.
const OMEGA_TOLERANCE: f64 = 0.01;

/// The periodic potential at the sites of a cubic lattice, in units of `G m` over its spacing.
const MADELUNG: f64 = 2.837_297_5;

/// Tree gravity, with the long range from a mesh if there is one.
struct Gravity {
    settings: Settings,
    units: Units,
    background: Option<Background>,
    is_periodic: bool,
    /// With open boundaries, the outward acceleration per unit distance from the origin: in comoving
    /// coordinates `Ω_m H_0² / 2`, which takes off the mean density, and otherwise `Ω_Λ H_0²`.
    repulsion: f64,
    /// For each of the meshes' split scales, as far as they differ, or one for the whole force.
    solvers: Vec<TreeSolver>,
    meshes: Option<Levels>,
    tree: Option<Tree>,
    /// The softening support radius of each type, as of the last rebuild.
    supports: [f64; KINDS],
    /// The type that is left out of the tree, as of the last rebuild.
    left_out: Option<u8>,
    /// The number of heavy particles in the region of high resolution of which the user has been told.
    known_intruders: u64,
}

impl Gravity {
    fn make(Outline { config, settings: core, totals }: Outline) -> Made {
        let settings = Settings::new(config, &core.region)?;
        if !settings.enabled {
            return Ok(None);
        }
        settings.check_softening(config, totals)?;
        let (units, background) = (core.units, core.background.clone());
        let omega = match &background {
            _ if core.region.periodic => 0.0,
            Some(background) => 0.5 * background.omega_matter,
            None => config.get(&OMEGA_LAMBDA).unwrap_or(0.0),
        };
        let repulsion = omega * units.hubble_constant * units.hubble_constant;
        let (solvers, meshes, tree, supports, left_out, known_intruders) = Default::default();
        Ok(Some(Box::new(Self {
            settings,
            units,
            background,
            is_periodic: core.region.periodic,
            repulsion,
            solvers,
            meshes,
            tree,
            supports,
            left_out,
            known_intruders,
        })))
    }

    /// Newton's constant and the repulsion at `instant`.
    fn constants(&self, instant: &Instant) -> (f64, f64) {
        let factor =
            self.background.as_ref().map_or(1.0, |all| all.departures.gravity_factor(instant.scale_factor));
        (factor * self.units.gravitational_constant, factor * self.repulsion)
    }

    /// Fits the tree's force to what the meshes leave out.
    fn renew_solvers(&mut self, world: &World) {
        let Some((meshes, mesh)) = self.meshes.as_ref().zip(self.settings.mesh) else {
            return self.solvers = vec![TreeSolver::whole(&world.frame)];
        };
        let mut scales = meshes.split_scales.to_vec();
        scales.dedup();
        let solver = |&scale: &f64| TreeSolver::short_range(&world.frame, scale, mesh.cut_off * scale);
        self.solvers = scales.iter().map(solver).collect();
    }

    fn softening(&self, instant: &Instant) -> [f64; KINDS] {
        self.settings.softening(self.background.as_ref().map(|_| instant.scale_factor))
    }

    /// The mean density of a periodic box, without the type that is `left_out`.
    fn mean_density(world: &World, left_out: Option<u8>) -> f64 {
        let Particles { mass, kind, .. } = &world.particles;
        let counted = |index: usize| [if Some(kind[index]) == left_out { 0.0 } else { mass[index] }];
        let mut total = exact_sum::sum_range(0..mass.len(), counted);
        world.comm.sum_exact(&mut total);
        total[0].value() / world.frame.sides().iter().product::<f64>()
    }

    fn check_omega(&self, world: &World) -> Result<()> {
        let Some(background) = self.background.as_ref().filter(|_| world.frame.is_periodic()) else {
            return Ok(());
        };
        let omega = Self::mean_density(world, None) / self.units.critical_density();
        ensure!(
            (omega - background.omega_matter).abs() <= OMEGA_TOLERANCE,
            "the particles' masses amount to Omega = {omega:.4} in a box of side {}, but Omega0 = {}; \
             check Omega0, BoxSize and the units against the initial conditions",
            world.frame.sides()[0],
            background.omega_matter
        );
        Ok(())
    }

    #[inline(always)]
    fn member(&self, world: &World, instant: &Instant, index: usize) -> Member {
        let particles = &world.particles;
        Member {
            position: particles.position_at(&world.frame, instant, index),
            velocity: particles.velocity.at(index),
            mass: if Some(particles.kind[index]) == self.left_out { 0.0 } else { particles.mass[index] },
            reach: self.supports[usize::from(particles.kind[index])],
        }
    }

    /// Prepares the walks of `solver` for `targets` at `instant`. The relative criterion, if it is the one chosen,
    /// needs the `known` acceleration of each particle.
    fn plan<'a>(
        &self,
        (solver, tree, member): (&'a TreeSolver, &'a mut Tree, &'a (dyn Fn(usize) -> Member + Sync)),
        world: &World,
        instant: &Instant,
        targets: &'a [u32],
        known: Option<&(dyn Fn(usize) -> [f64; 3] + Sync)>,
    ) -> Job<'a> {
        tree.set_drift(world.tree_drift(instant));
        let per_acceleration = self.settings.force_accuracy / self.constants(instant).0;
        let known = known.filter(|_| self.settings.opening == parameters::Opening::Relative);
        let tolerance =
            known.map(|known| move |index: usize| per_acceleration * stored::length(known(index)));
        let opening = match &tolerance {
            Some(tolerance) => Opening {
                angle: self.settings.max_opening_angle.unwrap_or(f64::INFINITY),
                tolerance: Some(tolerance),
            },
            None => Opening { angle: self.settings.opening_angle, tolerance: None },
        };
        solver.plan(world.loops(), (tree, member), targets, opening)
    }

    fn short_range(&mut self, world: &mut World, step: &Step, known: bool) {
        let _timer = world.timers.region("tree");
        let ((constant, repulsion), active) = (self.constants(&step.instant), &step.active.all);
        let mut tree = self.tree.take().expect("a rebuild comes before any force");
        let outwards = |world: &World, index: usize| match repulsion == 0.0 {
            true => [0.0; 3],
            false => world.frame.coordinates(world.particles.position_at(&world.frame, &step.instant, index)),
        };
        let level = |kind: u8| {
            let level =
                self.meshes.as_ref().map_or(0, |meshes| meshes.level(kind)).min(self.solvers.len() - 1);
            Some(level).filter(|_| Some(kind) != self.left_out)
        };
        let of_level = |world: &World, wanted: Option<usize>| -> Vec<u32> {
            active
                .iter()
                .copied()
                .filter(|&index| level(world.particles.kind[index as usize]) == wanted)
                .collect()
        };
        let is_divided = self.solvers.len() > 1 || self.left_out.is_some();
        let mut stored = world.particles.short_range.take().unwrap_or_default();
        let member = |index: usize| self.member(world, &step.instant, index);
        for (number, solver) in self.solvers.iter().enumerate() {
            let targets = is_divided.then(|| of_level(world, Some(number)));
            let last = |index: usize| world.particles.kicked_from_afar(stored.at(index), index, 1.0);
            let (targets, last) = (targets.as_ref().unwrap_or(active), known.then_some(&last as _));
            let job = self.plan((solver, &mut tree, &member), world, &step.instant, targets, last);
            job.accelerations(&mut stored, |index, attraction| {
                add_scaled(attraction.map(|part| constant * part), outwards(world, index), repulsion)
            });
        }
        for index in self.left_out.map_or(Vec::new(), |_| of_level(world, None)) {
            stored.set(index as usize, outwards(world, index as usize).map(|part| repulsion * part));
        }
        world.particles.short_range = Some(stored);
        self.tree = Some(tree);
    }

    /// The potential over `G` that `solver` gives each of `targets`.
    fn tree_potentials(
        &self,
        (solver, tree): (&TreeSolver, &mut Tree),
        world: &World,
        instant: &Instant,
        targets: &[u32],
    ) -> Vec<f64> {
        let (member, last) =
            (|index| self.member(world, instant, index), |index| world.particles.gravity(index));
        self.plan((solver, tree, &member), world, instant, targets, Some(&last)).potentials()
    }

    fn long_range(&mut self, world: &mut World, instant: &Instant) {
        let supports = self.softening(instant).map(|softening| SUPPORT_PER_SOFTENING * softening);
        let constant = self.constants(instant).0;
        let Some(meshes) = &mut self.meshes else { return };
        let _timer = world.timers.region("mesh");
        let (mut stored, scales) =
            (world.particles.long_range.take().unwrap_or_default(), meshes.split_scales);
        meshes.accelerations(world, instant, &supports, &mut stored);
        let parts = stored.as_flattened_mut().par_iter_mut().with_min_len(64 * GRAIN);
        parts.for_each(|part| *part = (f64::from(*part) * constant) as f32);
        world.particles.long_range = Some(stored);
        if meshes.split_scales != scales {
            self.renew_solvers(world);
        }
    }

    /// The potential of the comoving positions. In a periodic box its mean is zero, and it includes a
    /// particle's own images. In a cosmological box it is measured from that of a uniform cubic lattice
    /// of such particles, as in GADGET, so that it reflects the structure and not the sampling. Only a
    /// periodic main mesh takes part in it, since the others are placed for the last major step.
    fn potentials(&mut self, world: &World, instant: &Instant) -> Vec<f64> {
        let _timer = world.timers.region("potential");
        let (particles, (constant, repulsion)) = (&world.particles, self.constants(instant));
        let position = |index: usize| particles.position_at(&world.frame, instant, index);
        let (mut long_range, mut mean, mut own_share) = (Vec::new(), 0.0, 0.0);
        if let Some(meshes) = self.meshes.as_mut().filter(|_| world.frame.is_periodic()) {
            let (split_scale, mesh) = (meshes.split_scales[0], meshes.main());
            long_range = vec![0.0; particles.len()];
            mesh.potentials(
                particles.len(),
                |index| (position(index), particles.mass[index]),
                &mut long_range,
            );
            // The short-range potential has the mean -4π r_s² ρ, and the mesh includes the particle itself.
            mean = 4.0 * PI * split_scale * split_scale * Self::mean_density(world, self.left_out);
            own_share = 1.0 / (PI.sqrt() * split_scale);
        }
        let background = self.background.as_ref().filter(|_| world.frame.is_periodic());
        let lattice_density =
            background.map_or(0.0, |background| background.omega_matter * self.units.critical_density());
        let everyone = Vec::from_iter(0..particles.len() as u32);
        let mut tree = self.tree.take().expect("a rebuild comes before any force");
        let whole = (!world.frame.is_periodic()).then(|| TreeSolver::whole(&world.frame));
        let mut potentials = self.tree_potentials(
            (whole.as_ref().unwrap_or(&self.solvers[0]), &mut tree),
            world,
            instant,
            &everyone,
        );
        potentials.par_iter_mut().enumerate().with_min_len(GRAIN).for_each(|(index, potential)| {
            let long_range = long_range
                .get(index)
                .map_or(0.0, |&part| f64::from(part) + mean + own_share * particles.mass[index]);
            let mass = particles.mass[index];
            let lattice = if lattice_density > 0.0 {
                MADELUNG * libm::cbrt(lattice_density * mass * mass)
            } else {
                0.0
            };
            *potential = constant * (*potential + long_range - lattice);
            if repulsion != 0.0 {
                *potential -= 0.5 * repulsion * squared_length(world.frame.coordinates(position(index)));
            }
        });
        self.tree = Some(tree);
        potentials
    }
}

impl Attraction for Gravity {
    fn tree(&mut self, world: &World, instant: &Instant) -> Option<&mut Tree> {
        self.tree.iter_mut().for_each(|tree| tree.set_drift(world.tree_drift(instant)));
        self.tree.as_mut()
    }

    /// All targets are given the split scale of the gas.
    fn local_potentials(&mut self, world: &World, instant: &Instant, targets: &[u32]) -> Vec<f64> {
        let level = self.meshes.as_ref().map_or(0, |meshes| meshes.level(GAS)).min(self.solvers.len() - 1);
        let mut tree = self.tree.take().expect("a rebuild comes before any force");
        let (constant, repulsion) = self.constants(instant);
        let found = self.tree_potentials((&self.solvers[level], &mut tree), world, instant, targets);
        self.tree = Some(tree);
        let with_background = |(&index, potential): (&u32, f64)| {
            let position = world.particles.position_at(&world.frame, instant, index as usize);
            constant * potential - 0.5 * repulsion * squared_length(world.frame.coordinates(position))
        };
        targets.iter().zip(found).map(with_background).collect()
    }
}

impl Module for Gravity {
    fn name(&self) -> &'static str {
        "gravity"
    }

    fn description(&self) -> String {
        let Settings { opening, force_accuracy, opening_angle, .. } = self.settings;
        let mut method =
            self.settings.mesh.map_or("tree".into(), |mesh| format!("TreePM on a {}^3 mesh", mesh.cells));
        method.extend(
            self.settings
                .mesh
                .and_then(|mesh| mesh.nested)
                .map(|nested| format!(" and a nested one of {}^3", nested.cells)),
        );
        method.extend(
            self.settings.neutrino_tree_time.map(|time| format!(", neutrinos in the tree after a = {time}")),
        );
        match opening {
            parameters::Opening::Relative => {
                format!("{method}, relative opening criterion {force_accuracy}")
            }
            parameters::Opening::Geometric => format!("{method}, opening angle {opening_angle}"),
        }
    }

    fn cpu_only(&self) -> Option<&'static str> {
        Some(if self.settings.mesh.is_some() {
            "the walks and meshes of gravity"
        } else {
            "the walks of gravity"
        })
    }

    fn citations(&self) -> Vec<Citation> {
        let mut citations = vec![literature::BARNES_HUT_1986, literature::SPRINGEL_2005];
        citations.extend(
            self.settings
                .mesh
                .map(|_| [literature::XU_1995, literature::FRIGO_JOHNSON_2005])
                .into_iter()
                .flatten(),
        );
        citations
    }

    fn memory(&self, totals: &[u64; KINDS]) -> u64 {
        let Some(mesh) = self.settings.mesh else { return 90 * totals.iter().sum::<u64>() };
        // A mesh with open boundaries is padded to eight times its size, and stores its Green's function.
        let (main, nested) = (mesh.cells as u64, mesh.nested.map_or(0, |nested| nested.cells as u64));
        120 * totals.iter().sum::<u64>()
            + if self.is_periodic { 9 } else { 80 } * main.pow(3)
            + 9 * nested.pow(3)
    }

    fn prepare(&mut self, world: &mut World, start: Option<Start>) -> Result<()> {
        if start.is_some() {
            self.check_omega(world)?;
        }
        let count = world.particles.len();
        world.particles.short_range = Some(Packed::zeros(world.precision.gravity(), count));
        world.particles.long_range = self.settings.mesh.map(|_| vec![[0.0; 3]; count]);
        self.meshes =
            self.settings.mesh.map(|mesh| Levels::new(mesh, &world.frame, &world.comm)).transpose()?;
        self.renew_solvers(world);
        Ok(())
    }

    fn scalars(&self) -> Vec<f64> {
        self.meshes.iter().flat_map(|meshes| meshes.split_scales).collect()
    }

    /// Until the next major step, the tree must leave out what the long-range forces of the checkpoint hold.
    fn restore(&mut self, world: &World, scalars: &[f64]) -> Result<()> {
        if let Some(meshes) = &mut self.meshes {
            meshes.split_scales =
                scalars.try_into().context("the checkpoint lacks the scales of the meshes")?;
            self.renew_solvers(world);
        }
        Ok(())
    }

    fn warnings(&mut self) -> Vec<String> {
        let count = self.meshes.as_ref().map_or(0, |meshes| meshes.intruders);
        if count <= 2 * self.known_intruders {
            return Vec::new();
        }
        self.known_intruders = count;
        vec![format!(
            "warning: {count} heavy particle(s) contaminate the collapsed matter of high resolution; \
             make the initial conditions with a wider region"
        )]
    }

    fn drop_trees(&mut self, _world: &mut World) {
        self.tree = None;
    }

    fn prepare_major_step(&mut self, world: &mut World, instant: &Instant) {
        self.long_range(world, instant);
    }

    fn build_trees(&mut self, world: &mut World, layout: &Layout, instant: &Instant) {
        self.supports = self.softening(instant).map(|softening| SUPPORT_PER_SOFTENING * softening);
        self.left_out =
            self.settings.neutrino_tree_time.filter(|&time| instant.scale_factor <= time).map(|_| NEUTRINO);
        let member = |index: usize| self.member(world, instant, index);
        self.tree = Some(Tree::build(&world.comm, &world.frame, world.mass_scale, layout, member));
    }

    fn forces(&mut self, world: &mut World, step: &mut Step) -> Result<()> {
        if step.is_first && self.settings.opening == parameters::Opening::Relative {
            self.short_range(world, step, false);
        }
        self.short_range(world, step, true);
        Ok(())
    }

    fn role(&mut self) -> Option<Role<'_>> {
        Some(Role::Attraction(self))
    }

    /// In comoving runs, no type's r.m.s. displacement may exceed a fraction `f` of its mean
    /// separation `d` or of the split scale: `Δ ln a = f a² H min(d, r_s) / v_rms`. Neutrinos are exempt.
    fn limit_major_step(&self, world: &World, step: &Step) -> f64 {
        let Some((fraction, background)) = self.settings.max_rms_displacement.zip(self.background.as_ref())
        else {
            return f64::INFINITY;
        };
        let (particles, instant) = (&world.particles, &step.instant);

        let mut squared_speeds = exact_sum::accumulate_range::<KINDS>(0..particles.len(), |index, sums| {
            let velocity = particles.velocity_at(instant, index, step.active.gas_at(index));
            sums[usize::from(particles.kind[index])].add(squared_length(velocity));
        });
        world.comm.sum_exact(&mut squared_speeds);
        let lightest = lightest_masses(world, particles);
        let Background { omega_matter, omega_baryon, .. } = *background;
        let limit = |kind: usize| {
            let omega = if kind == GAS.into() { omega_baryon } else { omega_matter - omega_baryon };
            let separation = libm::cbrt(lightest[kind] / (omega * self.units.critical_density()));
            let speed = (squared_speeds[kind].value() / world.totals[kind] as f64).sqrt();
            let split_scale =
                self.meshes.as_ref().map(|meshes| meshes.split_scales[meshes.level(kind as u8)]);
            let length = split_scale.map_or(separation, |scale| scale.min(separation));
            fraction * instant.scale_factor * instant.scale_factor * instant.hubble_rate * length / speed
        };
        let is_cold = |kind: usize| self.settings.neutrino_tree_time.is_none() || kind != NEUTRINO.into();
        (0..KINDS)
            .filter(|&kind| world.totals[kind] > 0 && is_cold(kind))
            .map(limit)
            .fold(f64::INFINITY, f64::min)
    }

    /// `Δt = sqrt(2 η ε / |a|)`, in physical quantities and with the hydrodynamic acceleration
    /// included (Springel 2005, MNRAS 364, 1105, eq. 34).
    fn limit_steps(&self, world: &World, step: &Step, limits: &mut [f64]) {
        let (particles, a) = (&world.particles, step.instant.scale_factor);
        let hydro_over_gravity = libm::pow(a, 4.0 - 3.0 * world.timeline.gamma());
        let lengths = self
            .softening(&step.instant)
            .map(|softening| 2.0 * self.settings.step_accuracy * a * a * a * softening);
        limits.par_iter_mut().with_min_len(GRAIN).enumerate().for_each(|(place, limit)| {
            let index = step.active.all[place] as usize;
            let gravity = particles.gravity(index);
            let with_hydro =
                |gas: usize| add_scaled(gravity, particles.gas.acceleration.at(gas), hydro_over_gravity);
            let acceleration = stored::length(step.active.gas_at(place).map_or(gravity, with_hydro));
            let time = (lengths[usize::from(particles.kind[index])] / acceleration).sqrt();
            orrery_module::lower_limit(limit, time * step.instant.span_per_time());
        });
    }

    fn update_trees(&mut self, world: &mut World, kicked: &Selection, instant: &Instant) {
        if let Some(mut tree) = self.tree.take() {
            tree.set_drift(world.tree_drift(instant));
            tree.update(&world.comm, &kicked.all, |index| self.member(world, instant, index));
            self.tree = Some(tree);
        }
    }

    fn observe(&mut self, world: &World, instant: &Instant, field: &Field) -> Result<Option<Vec<f64>>> {
        Ok((*field == field::POTENTIAL).then(|| self.potentials(world, instant)))
    }
}

/// The least positive mass of each type on all ranks.
fn lightest_masses(world: &World, particles: &Particles) -> [f64; KINDS] {
    // Positive floats order as their bits do.
    let mut bits = [f64::INFINITY.to_bits(); KINDS];
    for (&kind, mass) in particles.kind.iter().zip(&particles.mass).filter(|&(_, &mass)| mass > 0.0) {
        bits[usize::from(kind)] = bits[usize::from(kind)].min(mass.to_bits());
    }
    world.comm.all_reduce(&mut bits, Reduction::Min);
    bits.map(f64::from_bits)
}
