//! The gas and the species of one particle, and their step.

use bytemuck::{Pod, Zeroable};
use orrery_math::stored::squared_length;

use super::drag::{self, Dragged};
use super::slopes::QUANTITIES;

/// The least share of gas in a particle. The dust beyond it is dropped.
pub const LEAST_GAS: f64 = 1e-3;

/// How a species changes, drag and collisions aside.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Change {
    /// The rate of its fraction.
    pub fraction: f64,
    /// Its acceleration along the path of the particle, without gravity.
    pub acceleration: [f64; 3],
    /// One over its stopping time.
    pub drag: f64,
}

/// A species at the start of its particle's step.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Species {
    pub state: Dust,
    pub change: Change,
    /// Over a support radius.
    pub slopes: [[f64; 3]; QUANTITIES],
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Dust {
    /// Its share in the mass of the particle.
    pub fraction: f64,
    /// Its velocity less that of the gas.
    pub drift: [f64; 3],
}

/// All species at one moment.
pub struct Mixture {
    pub species: Vec<Dust>,
    pub gas_share: f64,
    /// The velocity of the gas less that of the particle.
    pub gas_drift: [f64; 3],
}

impl Mixture {
    pub fn new(species: Vec<Dust>) -> Self {
        let gas_drift = std::array::from_fn(|axis| {
            -species.iter().map(|own| own.fraction * own.drift[axis]).sum::<f64>()
        });
        Self { gas_share: 1.0 - species.iter().map(|own| own.fraction).sum::<f64>(), gas_drift, species }
    }

    /// The mixture a `time` after `start`, when the gas had the acceleration `gas[0]` without drag and gravity. At the
    /// end it has `gas[1]`, and the species have the changes `last`.
    pub fn after(start: &[Species], gas: [[f64; 3]; 2], last: impl Fn(usize) -> Change, time: f64) -> Self {
        if time == 0.0 {
            return Self::new(start.iter().map(|own| own.state).collect());
        }
        let fraction = |(number, own): (usize, &Species)| {
            (own.state.fraction + 0.5 * time * (own.change.fraction + last(number).fraction)).max(0.0)
        };
        let mut fractions = Vec::from_iter(start.iter().enumerate().map(fraction));
        let excess = (fractions.iter().sum::<f64>() / (1.0 - LEAST_GAS)).max(1.0);
        fractions.iter_mut().for_each(|fraction| *fraction /= excess);
        let middle = |number: usize| 0.5 * (start[number].state.fraction + fractions[number]);
        let gas_share = 1.0 - (0..start.len()).map(middle).sum::<f64>();
        let dragged = |(number, own): (usize, &Species)| {
            let changes = [own.change, last(number)];
            Dragged {
                load: middle(number) / gas_share,
                rate: 0.5 * (changes[0].drag + changes[1].drag),
                drift: own.state.drift,
                forces: [0, 1]
                    .map(|end| std::array::from_fn(|axis| changes[end].acceleration[axis] - gas[end][axis])),
            }
        };
        let all = Vec::from_iter(start.iter().enumerate().map(dragged));
        Self::new(
            drag::advance(&all, time)
                .zip(&fractions)
                .map(|(drift, &fraction)| Dust { fraction, drift })
                .collect(),
        )
    }

    /// The velocity of species `number` less that of the particle.
    pub fn drift(&self, number: usize) -> [f64; 3] {
        std::array::from_fn(|axis| self.species[number].drift[axis] + self.gas_drift[axis])
    }

    /// The kinetic energy per mass in the frame of the particle.
    pub fn drift_energy(&self) -> f64 {
        let of_dust = (0..self.species.len())
            .map(|number| self.species[number].fraction * squared_length(self.drift(number)));
        0.5 * (self.gas_share * squared_length(self.gas_drift) + of_dust.sum::<f64>())
    }

    /// The acceleration of the gas: what the `changes` of the species leave unexplained of the particle's `whole`.
    pub fn gas_acceleration(&self, whole: [f64; 3], changes: impl Fn(usize) -> Change) -> [f64; 3] {
        let mut rest = whole;
        for (number, own) in self.species.iter().enumerate() {
            let change = changes(number);
            (0..3).for_each(|axis| {
                rest[axis] -= own.fraction * change.acceleration[axis] + change.fraction * own.drift[axis]
            });
        }
        rest.map(|part| part / self.gas_share)
    }
}
