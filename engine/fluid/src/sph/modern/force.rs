//! The force loop with each particle's own viscosity, artificial conduction and either formulation.
//!
//! Values are comoving and in the tree's units; the kick applies the powers of the scale factor.

use bytemuck::{Pod, Zeroable};
use orrery_math::real::Real;
use orrery_math::vector::Vec3;
use orrery_space::neighbours::{Neighbour, PairSum, Results, Targets, Values};

use crate::sph::density::{Decoupling, Phase};
use crate::sph::force::{self, ForceLoop, Meeting, Rates, Side};

/// What this loop needs beyond [`force::Record`].
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Extra<R> {
    /// The strength of the viscosity.
    pub alpha: R,
    /// That of the quadratic term of the viscosity as a pressure, with the Balsara factor.
    pub quadratic: R,
    /// `gradient_scale / (Ω ρ)`.
    pub viscous_scale: R,
    /// The strength of the conduction.
    pub conduction: R,
    /// The thermal energy per mass.
    pub energy: R,
    /// The pressure, in the units of the base record's density.
    pub pressure: R,
    pub entropy: R,
    /// `s = A^(1/γ)` in pressure-entropy SPH, and otherwise one.
    pub weight: R,
    /// The correction `C` for the varying support radius in pressure-entropy SPH, and otherwise zero.
    pub correction: R,
}

impl<R: Copy> Extra<R> {
    #[inline(always)]
    fn from_array(
        [alpha, quadratic, viscous_scale, conduction, energy, pressure, entropy, weight, correction]: [R; 9],
    ) -> Self {
        Self { alpha, quadratic, viscous_scale, conduction, energy, pressure, entropy, weight, correction }
    }

    pub fn to_array(self) -> [R; 9] {
        let Self {
            alpha,
            quadratic,
            viscous_scale,
            conduction,
            energy,
            pressure,
            entropy,
            weight,
            correction,
        } = self;
        [alpha, quadratic, viscous_scale, conduction, energy, pressure, entropy, weight, correction]
    }
}

/// A gas particle as this loop sees it. In pressure-entropy SPH, `base.pressure_scale` has `s y^(γ-2)`
/// in place of `P / (Ω ρ²)`.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Record {
    pub base: force::Record,
    /// An [`Extra`].
    pub extra: [f64; 9],
}

orrery_math::words!(Record);

/// The values of a [`Record`] that enter a pair term.
pub type Gas<R> = (Side<R>, Extra<R>);

impl Record {
    #[inline(always)]
    pub fn read<R: Real, T>(values: &impl Values<R, T>, own: impl Fn(&T) -> &Self) -> Gas<R> {
        (
            Side::read(values, |record| &own(record).base),
            Extra::from_array(values.array(|record| &own(record).extra)),
        )
    }
}

/// What passes from `j` to `i`, per unit mass of `j`.
pub struct Exchange<R> {
    /// The acceleration away from `j`. Swapping the two changes no bit of it.
    push: R,
    /// The rate of `i`'s thermal energy per mass.
    heating: R,
    /// `s_j y_j^(γ-2) W(r, h_j)`: how much `j`'s energy rises with `s_i`.
    capacity: R,
    pub meeting: Meeting<R>,
}

/// The sums of one target.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Sums {
    pub rates: Rates,
    /// The sum of the masses times [`Exchange::capacity`].
    pub capacity: f64,
}

orrery_math::words!(Sums);

/// The sums of the exchanges so far.
pub struct Totals<R> {
    acceleration: Vec3<R>,
    heating: R,
    capacity: R,
    signal_speed: R,
}

impl<R: Real> Totals<R> {
    #[inline(always)]
    pub fn new() -> Self {
        Self { acceleration: Vec3::zero(), heating: R::zero(), capacity: R::zero(), signal_speed: R::zero() }
    }

    #[inline(always)]
    pub fn add(&mut self, direction: Vec3<R>, exchange: &Exchange<R>, mass: R) {
        self.acceleration = direction.mul_add(exchange.push * mass, self.acceleration);
        self.heating = exchange.heating.mul_add(mass, self.heating);
        self.capacity = exchange.capacity.mul_add(mass, self.capacity);
        self.signal_speed = self.signal_speed.max(exchange.meeting.signal_speed);
    }

    #[inline(always)]
    pub fn write<T>(self, results: &mut impl Results<R, T>, own: impl Fn(&T) -> &Sums) {
        results.set_vector(|output| &own(output).rates.acceleration, self.acceleration);
        results.set(|output| &own(output).rates.heating, self.heating);
        results.set(|output| &own(output).rates.signal_speed, self.signal_speed);
        results.set(|output| &own(output).capacity, self.capacity);
    }
}

/// Sums pressure, viscous and conductive terms.
#[derive(Clone, Copy)]
pub struct ModernLoop {
    pub base: ForceLoop,
    /// Whether the viscosity acts as a pressure, with a separate quadratic term.
    pub as_pressure: bool,
    /// Whether the Balsara factor also weakens the speed of approach within the signal speed.
    pub limit_quadratic: bool,
    pub conducts: bool,
    pub decoupling: Option<Decoupling>,
}

impl ModernLoop {
    /// With `g = |∂W/∂r|`, the pressure term is `Σ_sides s_i y_i^(γ-2) (s_j - C_i) g_i` (Hopkins 2013, MNRAS
    /// 428, 2840), which is that of [`ForceLoop::exchange`] for `s = 1`. The viscosity is the one there
    /// with the mean `α`, or as a pressure `Σ_sides (α c μ + β μ²) g_i / (2 Ω_i ρ_i)` (Price et al. 2018,
    /// PASA 35, 31). Conduction adds `α_c (u_j - u_i) sqrt(|P_i - P_j| / ρ) (g_i + g_j) / (2 ρ)` to the
    /// heating (Price 2008, J. Comput. Phys. 227, 10040). Values without an index are means.
    #[inline(always)]
    pub fn exchange<R: Real>(
        &self,
        direction: Vec3<R>,
        distance: R,
        (i, i_extra): &Gas<R>,
        (j, j_extra): &Gas<R>,
    ) -> Exchange<R> {
        let (half, meeting) = (R::constant(0.5), self.base.meet(direction, distance, i, j));
        let pressure = meeting.slopes[0] * i.pressure_scale * (j_extra.weight - i_extra.correction)
            + meeting.slopes[1] * j.pressure_scale * (i_extra.weight - j_extra.correction);
        let (density, sound_speed, alpha) =
            (i.density + j.density, i.sound_speed + j.sound_speed, half * (i_extra.alpha + j_extra.alpha));

        let (viscous, own_share) = if self.as_pressure {
            let strength = half
                * meeting.mu
                * (alpha * sound_speed + (i_extra.quadratic + j_extra.quadratic) * meeting.mu);
            let sides =
                [meeting.slopes[0] * i_extra.viscous_scale, meeting.slopes[1] * j_extra.viscous_scale];
            let both = sides[0] + sides[1];
            (
                meeting.limited(half * strength * both, R::one(), i, j),
                (sides[0] / both).keep(both.less(R::zero()) | R::zero().less(both)),
            )
        } else {
            let limiter = half * (i.shear_limiter + j.shear_limiter);
            let beta = R::constant(self.base.beta) * if self.limit_quadratic { limiter } else { R::one() };
            let strength = half * alpha * limiter * meeting.mu * meeting.mu.mul_add(beta, sound_speed);
            (meeting.limited(strength * meeting.gradient, density, i, j), half)
        };
        let mut heating = own_share * viscous * meeting.approach;
        if self.conducts {
            let per_density = R::constant(2.0) / density;
            let speed = ((i_extra.pressure - j_extra.pressure).abs() * per_density).sqrt();
            let strength =
                R::constant(0.25 / self.base.velocity_factor) * (i_extra.conduction + j_extra.conduction);
            heating = heating
                + strength * speed * (meeting.gradient * per_density) * (j_extra.energy - i_extra.energy);
        }
        let capacity = -meeting.weights[1] * j.pressure_scale * (R::one() / j.inverse_support);
        let exchange = Exchange { push: pressure + viscous, heating, capacity, meeting };
        let Some(decoupling) = &self.decoupling else { return exchange };
        let (near, far) = (phase(i, i_extra), phase(j, j_extra));
        let coupled = !(decoupling.hides(direction, distance, &near, &far)
            | decoupling.hides(direction * -R::one(), distance, &far, &near));
        let [push, heating, capacity] =
            [exchange.push.keep(coupled), heating.keep(coupled), capacity.keep(coupled)];
        Exchange { push, heating, capacity, ..exchange }
    }
}

#[inline(always)]
fn phase<R: Real>(side: &Side<R>, extra: &Extra<R>) -> Phase<R> {
    Phase { velocity: side.velocity, entropy: extra.entropy, sound_speed: side.sound_speed }
}

impl PairSum for ModernLoop {
    const NAME: &'static str = "force";
    type Record = Record;
    type Output = Sums;

    #[inline(always)]
    fn sum<R: Real>(&self, targets: &impl Targets<R, Record>, results: &mut impl Results<R, Sums>) {
        let (near, mut totals) = (Record::read(targets, |record| record), Totals::new());
        for number in targets.numbers() {
            let neighbour = targets.neighbour(number);
            let ((direction, distance), far) =
                (neighbour.geometry(), Record::read(&neighbour, |record| record));
            let exchange = self.exchange(direction, distance, &near, &far);
            totals.add(direction, &exchange, far.0.mass);
            let wake_speed = neighbour.value(|record| &record.base.wake_speed);
            targets.signal(&neighbour, wake_speed.less(exchange.meeting.signal_speed));
        }
        totals.write(results, |sums| sums);
    }
}

#[cfg(test)]
pub mod tests {
    use orrery_math::kernel::{Kernel, KernelKind};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    pub fn particle(values: [f64; 20]) -> Gas<f64> {
        let [
            x,
            y,
            z,
            mass,
            inverse_support,
            gradient,
            pressure,
            density,
            sound_speed,
            shear_limiter,
            step,
            extra @ ..,
        ] = values;
        let (velocity, gradient_scale, pressure_scale) = (Vec3::from([x, y, z]) * 5.0, -gradient, -pressure);
        let side = Side {
            velocity,
            mass,
            inverse_support,
            gradient_scale,
            pressure_scale,
            density,
            sound_speed,
            shear_limiter,
            step,
        };
        (side, Extra { viscous_scale: -extra[2], ..Extra::from_array(extra) })
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(3), ..ProptestConfig::default() })]

        #[test]
        fn a_pair_conserves_momentum_and_energy(
            values in prop::array::uniform2(prop::array::uniform20(0.1f64..2.0)),
            [as_pressure, limit_quadratic, decouples]: [bool; 3],
        ) {
            let base = ForceLoop { kernel: Kernel::new(KernelKind::WendlandC4, 3), alpha: 1.0, beta: 3.0, hubble_flow: 0.0, velocity_factor: 1.0 };
            let decoupling = decouples.then_some(Decoupling { contrast: 2.0, hubble_flow: 0.0, velocity_factor: 1.0 });
            let pair_loop = ModernLoop { base, as_pressure, limit_quadratic, conducts: true, decoupling };
            let ([mut i, mut j], direction) = (values.map(particle), Vec3::from([0.6, 0.0, -0.8]));
            prop_assert_eq!(pair_loop.exchange(direction, 0.4, &i, &j).push, pair_loop.exchange(direction * -1.0, 0.4, &j, &i).push);
            // Without pressure, the heat that both gain is the work that the viscosity does.
            (i.0.pressure_scale, j.0.pressure_scale) = (0.0, 0.0);
            let (there, back) = (pair_loop.exchange(direction, 0.4, &i, &j), pair_loop.exchange(direction * -1.0, 0.4, &j, &i));
            let work = there.push * direction.dot(i.0.velocity - j.0.velocity);
            prop_assert!(work <= 0.0 && (there.heating + back.heating + work).abs() < 1e-10);
        }
    }
}
