//! The gas around a hole.

use bytemuck::{Pod, Zeroable};
use orrery_config::units::IONISED_MOLECULAR_WEIGHT;
use orrery_config::{Config, Settings};
use orrery_fluid::gas;
use orrery_math::kernel::Kernel;
use orrery_math::stored::{Vector, add_scaled, cross, direction, squared_length, times};
use orrery_module::{Solver, World};
use orrery_particles::frame::Position;
use orrery_particles::timeline::Instant;
use orrery_space::neighbours::{Near, survey};

use crate::accretion::Supply;
use crate::{Prey, parameters};

/// A search reaches so much further than the last radius, and a repeat so much further than the search before.
const WIDENING: [f64; 2] = [1.15, 1.5];

/// A gas particle as a hole sees it.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Parcel {
    pub mass: f64,
    /// `a² dx/dt`.
    pub velocity: Vector,
    /// Physical, and per mass.
    pub energy: f64,
    pub prey: Prey,
    /// The share of its mass that is cold.
    pub cold: f32,
    pub bin: u32,
}

/// The gas within the kernel of a hole.
#[derive(Default)]
pub struct Surroundings {
    /// Comoving.
    pub radius: f64,
    /// Each particle, with its share in the density.
    pub gas: Vec<(Near<Parcel>, f64)>,
    /// Physical.
    pub density: f64,
    pub sound_speed: f64,
    pub supply: Supply,
}

/// How holes look at the gas.
#[derive(Clone, Copy, Debug)]
pub struct Sight {
    kernel: Kernel,
    gamma: f64,
    neighbours: usize,
    max_radius: f64,
    cold_energy: f64,
    /// `α` of the hot gas, or of all.
    boost: f64,
    /// Present if the phases are told apart.
    cold_boost: Option<f64>,
    sees_motion: bool,
}

impl Sight {
    pub fn new(config: &Config, core: &Settings, gas: &gas::parameters::Settings) -> Self {
        let temperature = config.get(&parameters::COLD_TEMPERATURE);
        Self {
            kernel: Kernel::new(gas.kernel, 3),
            gamma: gas.gamma,
            neighbours: (gas.neighbours * config.get(&parameters::NEIGHBOURS)).ceil() as usize,
            max_radius: config.get(&parameters::MAX_RADIUS).unwrap_or(f64::INFINITY),
            cold_energy: core.units.specific_energy(temperature, IONISED_MOLECULAR_WEIGHT, gas.gamma),
            boost: config.get(&parameters::BOOST),
            cold_boost: config.get(&parameters::TWO_PHASES).then(|| config.get(&parameters::COLD_BOOST)),
            sees_motion: config.get(&parameters::WITH_VELOCITY),
        }
    }

    /// For each of `guesses`, a centre and a radius or zero: the radius of the first particle beyond the wanted number,
    /// and the gas within it. Gas in a wind is left out. Collective.
    pub fn find(
        &self,
        (world, instant): (&mut World, &Instant),
        (solver, prey): (&dyn Solver, &[Prey]),
        guesses: &[(Position, f64)],
    ) -> Vec<(f64, Vec<Near<Parcel>>)> {
        let mut tree = world.gas_tree.take().expect("a rebuild comes before any force");
        let World { comm, frame, particles, .. } = &*world;
        let (energy, hidden) = (solver.energy(particles, instant), tree.take_hidden());
        let sample = |gas: usize| {
            if hidden.as_ref().is_some_and(|hidden| hidden[gas]) {
                return None;
            }
            let (index, energy) = (particles.gas.particle[gas] as usize, energy(gas));
            let clouds = particles.gas.cloud_share.as_ref().map_or(0.0, |shares| shares[gas]);
            let parcel = Parcel {
                mass: particles.mass[index],
                velocity: particles.velocity_at(instant, index, Some(gas)),
                energy,
                prey: prey[gas],
                cold: if clouds > 0.0 { clouds } else { f32::from(energy < self.cold_energy) },
                bin: particles.bin[index].into(),
            };
            Some((particles.id[index], particles.position_at(frame, instant, index), parcel))
        };
        let ceiling =
            self.max_radius.min(frame.shortest_side() * if frame.is_periodic() { 0.499 } else { 0.125 });
        let first = |guess: f64| if guess > 0.0 { WIDENING[0] * guess } else { 1e-4 * frame.length_scale() };
        let mut open =
            Vec::from_iter(guesses.iter().map(|&(_, guess)| first(guess).min(ceiling)).enumerate());
        let mut found = vec![(0.0, Vec::new()); guesses.len()];
        while comm.any(!open.is_empty()) {
            let balls = Vec::from_iter(open.iter().map(|&(number, radius)| (guesses[number].0, radius)));
            let answers = survey((comm, world.simd, frame), &mut tree, &balls, sample);
            for ((number, radius), mut near) in std::mem::take(&mut open).into_iter().zip(answers) {
                if near.len() <= self.neighbours && radius < ceiling {
                    open.push((number, (WIDENING[1] * radius).min(ceiling)));
                    continue;
                }
                let radius = near.get(self.neighbours).map_or(radius, |beyond| beyond.distance);
                near.retain(|near| near.distance < radius);
                found[number] = (radius, near);
            }
        }
        drop(energy);
        hidden.into_iter().for_each(|hidden| tree.hide(hidden));
        world.gas_tree = Some(tree);
        found
    }

    /// The kernel's averages over the gas that is `near` a hole with this `velocity`, at the scale factor `a`.
    ///
    /// The clouds of a multiphase particle count as cold gas with the particle's own sound speed.
    pub fn average(
        &self,
        (radius, near): (f64, Vec<Near<Parcel>>),
        velocity: Vector,
        a: f64,
    ) -> Surroundings {
        let (weights, per_volume) = (
            Vec::from_iter(
                near.iter().map(|near| near.record.mass * self.kernel.shape(near.distance / radius).0),
            ),
            self.kernel.norm() / self.kernel.volume_of(a * radius),
        );
        // The density, sound speed, Bondi factor and angular momentum of the `part` of each particle.
        let phase = |part: &dyn Fn(&Parcel) -> f64| {
            let (mut mass, mut heat, mut flow, mut turn) = (0.0, 0.0, [0.0; 3], [0.0; 3]);
            for (Near { record, offset, .. }, weight) in near.iter().zip(&weights) {
                let (weight, relative) = (weight * part(record), add_scaled(record.velocity, velocity, -1.0));
                (mass, heat) = (mass + weight, heat + weight * record.energy);
                (flow, turn) =
                    (add_scaled(flow, relative, weight), add_scaled(turn, cross(*offset, relative), weight));
            }
            if mass == 0.0 {
                return (0.0, 0.0, 0.0, None);
            }
            let (density, sound) = (mass * per_volume, self.gamma * (self.gamma - 1.0) * heat / mass);
            let motion = if self.sees_motion { squared_length(times(1.0 / (a * mass), flow)) } else { 0.0 };
            let squared = (sound + motion).max(1e-100);
            (density, sound.sqrt(), density / (squared * squared.sqrt()), direction(turn))
        };
        let ((density, sound_speed, whole, any_axis), (.., cold, cold_axis)) =
            (phase(&|_| 1.0), phase(&|parcel| parcel.cold.into()));
        let bondi = match self.cold_boost {
            Some(boost) => boost * cold + self.boost * phase(&|parcel| 1.0 - f64::from(parcel.cold)).2,
            None => self.boost * whole,
        };
        let shares = weights.iter().map(|weight| weight * per_volume / density);
        let gas = if density > 0.0 { near.into_iter().zip(shares).collect() } else { Vec::new() };
        Surroundings {
            radius,
            gas,
            density,
            sound_speed,
            supply: Supply { bondi, axis: cold_axis.or(any_axis) },
        }
    }
}
