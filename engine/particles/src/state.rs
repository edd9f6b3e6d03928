//! The state that every run has, as structures of arrays in the canonical order.
//!
//! Nothing is touched while a particle is inactive. Positions, densities and support radii are those
//! at the start of its step; velocities and entropies have been kicked to the middle of it. Values
//! at any other moment are pure functions of these and an [`Instant`].

use orrery_math::packed::{Packed, Rates, Sums, Values};
use orrery_math::precision::Precision;
use orrery_math::stored::add_scaled;

use crate::column::Column;
use crate::field::GAS;
use crate::frame::{Frame, Position};
use crate::timeline::{Factors, Instant};

/// This rank's particles. Lengths are comoving, and everything is in code units.
#[derive(Clone, Debug, Default)]
pub struct Particles {
    /// The identifier, unique in the run.
    pub id: Vec<u64>,
    /// The GADGET particle type.
    pub kind: Vec<u8>,
    /// The time bin.
    pub bin: Vec<u8>,
    /// The mass.
    pub mass: Vec<f64>,
    /// The position.
    pub position: Vec<Position>,
    /// The velocity `a² dx/dt`.
    pub velocity: Values<[f64; 3]>,
    /// The gravitational acceleration that is applied on the particle's own step, if there is one.
    pub short_range: Option<Sums<[f64; 3]>>,
    /// The gravitational acceleration that is applied on major steps, if there is one.
    pub long_range: Option<Vec<[f32; 3]>>,
    /// The bin of major steps. At their ends every particle is active.
    pub major_bin: u8,
    /// The gas particles.
    pub gas: Gas,
}

/// The state of gas particles, in their order among all particles.
#[derive(Clone, Debug, Default)]
pub struct Gas {
    /// The index among all particles.
    pub particle: Vec<u32>,
    /// The hydrodynamic acceleration.
    pub acceleration: Sums<[f64; 3]>,
    /// The support radius of the kernel.
    pub support: Values<f64>,
    /// The comoving density.
    pub density: Values<f64>,
    /// The divergence of the velocity: the rate of `-ln density` per unit drift factor.
    pub divergence: Rates<f64>,
    /// The entropic function `A = P / ρ^γ`.
    pub entropy: Values<f64>,
    /// Its rate per unit drift factor.
    pub entropy_rate: Rates<f64>,
    /// The magnetic field, if there is one.
    pub magnetic: Option<Packed<Magnetic, 3, 3>>,
    /// The share of its mass that becomes stars in a unit of physical time, if stars form.
    pub star_formation: Option<Vec<f64>>,
    /// The share of its mass in the clouds of the multiphase model, if a module needs that.
    pub cloud_share: Option<Vec<f32>>,
}

/// The comoving magnetic field `a² B / sqrt(μ0)`, in code units: half its square is the physical pressure
/// times `a⁴`.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
pub struct Magnetic {
    /// Its value in the middle of the step.
    pub field: [f64; 3],
    /// Its rate per unit drift factor.
    pub rate: [f64; 3],
}

orrery_math::words!(Magnetic);

impl Particles {
    /// No particles, in the formats of `precision`.
    pub fn empty(precision: Precision) -> Self {
        Self {
            velocity: Packed::zeros(precision.storage(), 0),
            gas: Gas::with_entropies(precision, &[]),
            ..Self::default()
        }
    }

    /// The number of particles on this rank.
    pub fn len(&self) -> usize {
        self.id.len()
    }

    /// Whether this rank has no particles.
    pub fn is_empty(&self) -> bool {
        self.id.is_empty()
    }

    /// The arrays that make up the state.
    pub fn columns(&mut self) -> Vec<Column<'_>> {
        let gas = &mut self.gas;
        let mut columns = vec![
            Column::all("id", &mut self.id),
            Column::all("type", &mut self.kind),
            Column::all("bin", &mut self.bin),
            Column::all("mass", &mut self.mass),
            Column::all("position", &mut self.position),
            Column::all("velocity", &mut self.velocity),
            Column::gas("hydro_acceleration", &mut gas.acceleration),
            Column::gas("support_radius", &mut gas.support),
            Column::gas("density", &mut gas.density),
            Column::gas("velocity_divergence", &mut gas.divergence),
            Column::gas("entropy", &mut gas.entropy),
            Column::gas("entropy_rate", &mut gas.entropy_rate),
        ];
        columns
            .extend(self.short_range.as_mut().map(|values| Column::all("short_range_acceleration", values)));
        columns.extend(self.long_range.as_mut().map(|values| Column::all("long_range_acceleration", values)));
        columns.extend(gas.magnetic.as_mut().map(|values| Column::gas("magnetic_field", values)));
        columns.extend(gas.star_formation.as_mut().map(|values| Column::gas("star_formation", values)));
        columns.extend(gas.cloud_share.as_mut().map(|values| Column::gas("cloud_share", values)));
        columns
    }

    /// Renews [`Gas::particle`] after the order has changed.
    pub fn index_gas(&mut self) {
        let (indices, mut count) = (&mut self.gas.particle, 0);
        indices.resize(self.kind.iter().filter(|&&kind| kind == GAS).count() + 1, 0);
        for (index, &kind) in (0..).zip(&self.kind) {
            indices[count] = index;
            count += usize::from(kind == GAS);
        }
        indices.truncate(count);
    }

    /// The position of particle `index` at `instant`.
    #[inline(always)]
    pub fn position_at(&self, frame: &Frame, instant: &Instant, index: usize) -> Position {
        let drift = instant.step(self.bin[index]).drift;
        if drift == 0.0 {
            self.position[index]
        } else {
            frame.drifted(self.position[index], self.velocity.at(index), drift)
        }
    }

    /// The velocity at `instant` of particle `index`, which is number `gas` among the gas.
    #[inline(always)]
    pub fn velocity_at(&self, instant: &Instant, index: usize, gas: Option<usize>) -> [f64; 3] {
        let velocity =
            self.kicked(self.velocity.at(index), index, gas, &instant.step(self.bin[index]).since_middle);
        self.kicked_from_afar(velocity, index, instant.step(self.major_bin).since_middle.gravity)
    }

    /// The [`Magnetic`] field at `instant` of gas particle `gas`; zero in a run without one.
    #[inline(always)]
    pub fn magnetic_field_at(&self, instant: &Instant, gas: usize) -> [f64; 3] {
        let Some(all) = &self.gas.magnetic else { return [0.0; 3] };
        let Magnetic { field, rate } = all.at(gas);
        let drift = instant.step(self.bin[self.gas.particle[gas] as usize]).since_middle.drift;
        [field[0] + rate[0] * drift, field[1] + rate[1] * drift, field[2] + rate[2] * drift]
    }

    /// `velocity` after the short-range and hydrodynamic accelerations of a particle have acted for `factors`.
    #[inline(always)]
    pub fn kicked(
        &self,
        velocity: [f64; 3],
        index: usize,
        gas: Option<usize>,
        factors: &Factors,
    ) -> [f64; 3] {
        let velocity = self.pulled(velocity, index, factors.gravity);
        let Some(gas) = gas else { return velocity };
        add_scaled(velocity, self.gas.acceleration.at(gas), factors.hydro)
    }

    /// The whole gravitational acceleration of particle `index` when it was last active.
    #[inline(always)]
    pub fn gravity(&self, index: usize) -> [f64; 3] {
        self.kicked_from_afar(self.pulled([0.0; 3], index, 1.0), index, 1.0)
    }

    /// `velocity` after the long-range acceleration of particle `index`, if there is one, has acted for `factor`.
    #[inline(always)]
    pub fn kicked_from_afar(&self, velocity: [f64; 3], index: usize, factor: f64) -> [f64; 3] {
        let Some(all) = &self.long_range else { return velocity };
        add_scaled(velocity, all[index].map(f64::from), factor)
    }

    #[inline(always)]
    fn pulled(&self, velocity: [f64; 3], index: usize, factor: f64) -> [f64; 3] {
        let Some(all) = &self.short_range else { return velocity };
        add_scaled(velocity, all.at(index), factor)
    }
}

impl Gas {
    /// Gas of which nothing else is known yet.
    pub fn with_entropies(precision: Precision, entropies: &[f64]) -> Self {
        let (storage, count) = (precision.storage(), entropies.len());
        Self {
            acceleration: Packed::zeros(storage, count),
            support: Packed::zeros(storage, count),
            density: Packed::zeros(storage, count),
            divergence: Packed::zeros(storage, count),
            entropy: Packed::of(storage, entropies.iter().copied()),
            entropy_rate: Packed::zeros(storage, count),
            ..Self::default()
        }
    }

    /// The number of gas particles on this rank.
    pub fn len(&self) -> usize {
        self.particle.len()
    }

    /// Whether this rank has no gas.
    pub fn is_empty(&self) -> bool {
        self.particle.is_empty()
    }

    /// The [`Self::star_formation`] of gas particle `gas`; zero in a run without any.
    #[inline]
    pub fn pace(&self, gas: usize) -> f64 {
        self.star_formation.as_ref().map_or(0.0, |paces| paces[gas])
    }

    /// The factor by which `volume^power` of gas particle `gas` grows over the drift factor `drift`.
    ///
    /// It is `exp(power div(v) drift)`, as the (2, 2) Padé approximant and with the growth of the
    /// volume held within a factor `e`, so that an extrapolation can never run away.
    #[inline(always)]
    pub fn growth(&self, gas: usize, drift: f64, power: f64) -> f64 {
        let x = (self.divergence.at(gas) * drift).clamp(-1.0, 1.0) * power;
        let even = 12.0 + x * x;
        (even + 6.0 * x) / (even - 6.0 * x)
    }
}
