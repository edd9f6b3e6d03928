//! What other modules may ask of the solver of hydrodynamics, whichever it is.

use orrery_particles::state::Particles;
use orrery_particles::timeline::Instant;

use crate::{Step, World};

/// What acts on a gas particle besides the solver's own forces, until it is next active.
#[derive(Clone, Copy, Debug, Default)]
pub struct GasRates {
    /// The rate of `a² dx/dt` per unit hydrodynamic kick factor: the physical acceleration times `a^(3γ - 2)`.
    pub acceleration: [f64; 3],
    /// The rate of the comoving thermal energy per mass, `u a^(3γ - 3)`, per unit drift factor.
    pub heating: f64,
}

impl std::ops::AddAssign for GasRates {
    fn add_assign(&mut self, other: Self) {
        (0..3).for_each(|axis| self.acceleration[axis] += other.acceleration[axis]);
        self.heating += other.heating;
    }
}

/// The keeper of the thermal state of the gas. Energies are physical, and per mass.
pub trait Solver: Sync {
    /// The thermal energy at `instant` of each gas particle, by its index among the gas.
    fn energy<'a>(
        &'a self,
        particles: &'a Particles,
        instant: &'a Instant,
    ) -> Box<dyn Fn(usize) -> f64 + Sync + 'a>;

    /// Makes the rates that it has just found those of the active gas, plus `more` unless that is empty.
    /// The step loop calls it, after [`crate::Module::gas_rates`].
    fn adopt_rates(&mut self, particles: &mut Particles, step: &Step, more: Vec<GasRates>);

    /// Gives each of `step.active.gas` another, positive thermal energy. Collective.
    fn set_energies(&mut self, world: &mut World, step: &Step, energies: &[f64]);
}
