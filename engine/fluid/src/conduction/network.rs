//! From the state of the gas to the network of conductances between its particles.

use orrery_math::kernel::Kernel;
use orrery_math::rows::{self, GRAIN};
use orrery_math::words::Words;
use orrery_module::World;
use orrery_particles::timeline::{END, Instant};
use orrery_space::neighbours::{Couplings, Neighbourhood, Sample, Within};
use orrery_space::tree::Tree;
use rayon::prelude::*;

use super::pair::{Conductance, Conductor, GradientLoop, Record, Thermal};
use super::tensor::{Law, Local, Tensor};

/// With any kernel, a particle takes on its neighbours' temperature at less than this many times `κ / (ρ h²)`.
const FASTEST_RATE: f64 = 100.0;

/// The gas of this rank at one moment.
#[derive(Clone, Copy)]
pub struct Medium<'a> {
    pub world: &'a World,
    pub instant: &'a Instant,
    pub law: &'a Law,
    pub kernel: Kernel,
    /// Physical, and per mass.
    pub energies: &'a [f64],
    /// Comoving.
    pub densities: &'a [f64],
    /// Comoving.
    pub supports: &'a [f64],
}

/// The gas that conducts or has a neighbour that does, with `m_i du_i/ds = Σ g_ij (u_j - u_i)` for each.
///
/// In comoving lengths and densities the equation of conduction is that of a static gas with the time
/// `∫ a dt`. The time `s` is that in units of [`Medium::reference_time`].
pub struct Network {
    /// The increasing indices among the gas.
    pub members: Vec<u32>,
    /// In the tree's units.
    pub masses: Vec<f64>,
    pub energies: Vec<f64>,
    pub conductances: Couplings,
}

impl Network {
    /// `du/ds` of each member. Collective.
    pub fn rates(&mut self) -> Vec<f64> {
        let gains = self.conductances.sweep(
            &mut self.energies,
            |_| 0.0,
            #[inline(always)]
            |sum, weight, own, other| sum + f64::from(*weight) * (other - own),
        );
        gains.iter().zip(&self.masses).map(|(gain, mass)| gain / mass).collect()
    }
}

impl Medium<'_> {
    /// `∫ a dt` over the whole run, if `a` and `H` stayed as they are.
    pub fn reference_time(&self) -> f64 {
        self.instant.scale_factor * self.world.timeline.span(END) / self.instant.span_per_time()
    }

    pub fn mass(&self, gas: usize) -> f64 {
        self.world.particles.mass[self.world.particles.gas.particle[gas] as usize]
    }

    fn physical_density(&self, gas: usize) -> f64 {
        let a = self.instant.scale_factor;
        self.densities[gas] / (a * a * a)
    }

    /// A bound on how often each particle would take on its neighbours' temperature in the reference time.
    pub fn paces(&self) -> Vec<f64> {
        let factor = FASTEST_RATE * self.reference_time();
        let pace = |gas: usize| {
            let size = self.law.greatest_size(self.energies[gas], self.physical_density(gas));
            factor * size / (self.densities[gas] * self.supports[gas] * self.supports[gas])
        };
        (0..self.energies.len()).into_par_iter().with_min_len(GRAIN).map(pace).collect()
    }

    fn sample<R>(&self, gas: usize, record: R) -> Sample<R> {
        let World { frame, particles, .. } = self.world;
        let position = particles.position_at(frame, self.instant, particles.gas.particle[gas] as usize);
        Sample { position, radius: self.supports[gas], record }
    }

    /// The particles within either support radius of `targets`. Collective.
    fn neighbourhood<'t>(
        &self,
        (tree, targets): (&mut Tree, &'t [u32]),
        sample: impl Fn(usize) -> Sample<Record> + Sync,
    ) -> Neighbourhood<'t, <Record as Words>::Single> {
        let range = (Within::EitherRadius, |place: usize| self.supports[targets[place] as usize]);
        self.world.loops().gather((tree, targets), range, sample)
    }

    /// The gradient of the energy of each of `targets`, per comoving length. Collective.
    pub fn gradients(&self, tree: &mut Tree, targets: &[u32]) -> Vec<[f64; 3]> {
        let scales = tree.scales();
        let record = |gas: usize| Thermal { mass: self.mass(gas) / scales.mass, energy: self.energies[gas] };
        let range = (Within::TargetRadius, |place: usize| self.supports[targets[place] as usize]);
        let (sample, gradient_loop) =
            (|gas| self.sample(gas, record(gas)), GradientLoop { kernel: self.kernel });
        let (gradients, _) = self.world.loops().sum((tree, targets), range, sample, &gradient_loop);
        gradients
            .par_iter()
            .with_min_len(8 * GRAIN)
            .map(|gradient| gradient.map(|part| part / scales.length))
            .collect()
    }

    /// The tensor of every particle; zero for all but the `conductors`. Collective.
    fn tensors(&self, tree: &mut Tree, conductors: &[u32]) -> Vec<Tensor> {
        let gradients = if self.law.needs_gradient() { self.gradients(tree, conductors) } else { Vec::new() };
        let (mut tensors, a) = (vec![Tensor::default(); self.energies.len()], self.instant.scale_factor);
        rows::update(&mut tensors[..], conductors, |place, tensor| {
            let gas = conductors[place] as usize;
            *tensor = self.law.tensor(&Local {
                energy: self.energies[gas],
                density: self.physical_density(gas),
                gradient: gradients.get(place).copied().unwrap_or_default().map(|part| part / a),
                field: self.world.particles.magnetic_field_at(self.instant, gas).map(|part| part / (a * a)),
            });
        });
        tensors
    }

    /// The network, given the [`Self::paces`], unless nothing conducts on any rank. Collective.
    pub fn network(&self, tree: &mut Tree, paces: &[f64]) -> Option<Network> {
        let (comm, scales, kernel) = (&self.world.comm, tree.scales(), self.kernel);
        let conducts = |&gas: &u32| paces[gas as usize] > self.law.settings.negligible_share;
        let mut members: Vec<u32> = (0..paces.len() as u32).filter(conducts).collect();
        if !comm.any(!members.is_empty()) {
            return None;
        }
        let (tensors, volume_unit) = (self.tensors(tree, &members), kernel.volume_of(scales.length));
        let is_hidden: Vec<bool> = (0..paces.len()).map(|gas| tree.is_hidden(gas)).collect();
        let size_unit = scales.mass * scales.length * scales.length / (volume_unit * self.reference_time());
        let record = |gas: usize| {
            let Tensor { size, base, axis } = tensors[gas];
            let (volume, inverse_support) =
                (self.mass(gas) / (self.densities[gas] * volume_unit), scales.length / self.supports[gas]);
            // Nobody sees a hidden particle, so it must see nobody.
            let volume = if is_hidden[gas] { 0.0 } else { volume };
            let conductor = Conductor {
                volume,
                inverse_support,
                gradient_scale: volume * kernel.norm() * kernel.volume_of(inverse_support) * inverse_support,
                size: size / size_unit,
                base,
                axis: axis.into(),
            };
            conductor.to_record()
        };
        let (pairs, sample) =
            (Conductance { kernel, mean: self.law.settings.mean }, |gas| self.sample(gas, record(gas)));
        if comm.any(members.len() < paces.len()) {
            let neighbourhood = self.neighbourhood((tree, &members), sample);
            let (_, touched) = neighbourhood.evaluate_touching(comm, &pairs);
            members.extend(touched);
            members.sort();
            members.dedup();
        }
        let conductances =
            self.neighbourhood((tree, &members), sample).couple(comm, &self.world.backend, &pairs);
        let state = |&gas: &u32| (self.mass(gas as usize) / scales.mass, self.energies[gas as usize]);
        let (masses, energies) = members.iter().map(state).unzip();
        Some(Network { members, masses, energies, conductances })
    }
}
