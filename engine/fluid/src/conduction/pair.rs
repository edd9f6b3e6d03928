//! The loops over neighbours: the conductance of each pair, and the gradient of the thermal energy.
//!
//! Lengths are comoving and in the tree's units. `w(q)` is the kernel without its norm and `w'` its slope.

use bytemuck::{Pod, Zeroable};
use orrery_math::kernel::Kernel;
use orrery_math::real::Real;
use orrery_math::simd::Lanes;
use orrery_math::vector::Vec3;
use orrery_math::words::Words;
use orrery_space::neighbours::{Batch, Neighbour, PairLoop, PairSum, PairWeight, Results, Targets, Values};

use super::parameters::Mean;

/// The kernel ends at this share of its support radius, which costs less than 10⁻⁸ of the conductivity. The tree's
/// rounding could show a pair at the very edge to only one of its particles.
const EDGE: f64 = 0.9995;

/// A gas particle, or one in each lane, as [`Conductance`] sees it.
#[derive(Clone, Copy, Debug)]
pub struct Conductor<R> {
    /// `m / ρ`.
    pub volume: R,
    /// `1 / h`.
    pub inverse_support: R,
    /// `volume norm / h^(d + 1)`.
    pub gradient_scale: R,
    /// As in [`super::tensor::Tensor`], times a time.
    pub size: R,
    pub base: R,
    pub axis: Vec3<R>,
}

/// The words of a [`Conductor`].
pub type Record = [f64; 8];

impl Conductor<f64> {
    pub fn to_record(self) -> Record {
        let Self { volume, inverse_support, gradient_scale, size, base, axis } = self;
        [volume, inverse_support, gradient_scale, size, base, axis.x, axis.y, axis.z]
    }
}

impl<R> Conductor<R> {
    #[inline(always)]
    fn from_words([volume, inverse_support, gradient_scale, size, base, x, y, z]: [R; 8]) -> Self {
        Self { volume, inverse_support, gradient_scale, size, base, axis: Vec3 { x, y, z } }
    }
}

/// The weights `g` of `m_i du_i/dt = Σ g_ij (u_j - u_i)`.
#[derive(Clone, Copy)]
pub struct Conductance {
    pub kernel: Kernel,
    pub mean: Mean,
}

impl Conductance {
    /// `g = V_i V_j n·(K̃_i + K̃_j)·n |W'| / r`, with `W'` the mean slope of the two kernels (Jubelgas, Springel &
    /// Dolag 2004, MNRAS 351, 423; Arth et al. 2014, arXiv:1412.6533). It is zero for coincident particles.
    ///
    /// Each side is rounded before the two are added, so swapping them gives the same bits.
    #[inline(always)]
    fn between<R: Real>(&self, direction: Vec3<R>, distance: R, i: &Conductor<R>, j: &Conductor<R>) -> R {
        let slopes = self.slope(distance, i) * j.volume + self.slope(distance, j) * i.volume;
        let (own, other) = (angular_factor(direction, i), angular_factor(direction, j));
        let mean = match self.mean {
            Mean::Arithmetic => (i.size * own + j.size * other) * R::constant(0.5),
            Mean::Harmonic => {
                let sum = (i.size + j.size).max(R::constant(f32::MIN_POSITIVE.into()));
                i.size.min(j.size) * (i.size.max(j.size) / sum) * (own + other)
            }
        };
        (mean * (slopes / distance)).keep(R::zero().less(distance) & R::zero().less(slopes))
    }

    /// `V |W'(r, h)|` of one particle.
    #[inline(always)]
    fn slope<R: Real>(&self, distance: R, gas: &Conductor<R>) -> R {
        let q = distance * gas.inverse_support;
        (-self.kernel.shape(q).1 * gas.gradient_scale).keep(q.less(R::constant(EDGE)))
    }
}

#[inline(always)]
fn angular_factor<R: Real>(direction: Vec3<R>, gas: &Conductor<R>) -> R {
    let along = direction.dot(gas.axis);
    along.mul_add(along, gas.base)
}

impl PairWeight for Conductance {
    const NAME: &'static str = "conductance";
    type Record = Record;
    type Side<R: Real> = Conductor<R>;

    #[inline(always)]
    fn side<R: Real>(&self, values: &impl Values<R, Record>) -> Conductor<R> {
        Conductor::from_words(values.array(|record| record))
    }

    #[inline(always)]
    fn weight<R: Real>(&self, (direction, distance): (Vec3<R>, R), i: &Conductor<R>, j: &Conductor<R>) -> R {
        self.between(direction, distance, i, j)
    }
}

/// Touches every particle that has a conductance with a target.
impl PairLoop for Conductance {
    type Record = <Record as Words>::Single;
    type Output = ();

    #[inline(always)]
    fn evaluate<V: Lanes>(&self, batch: &Batch<V, Self::Record>, _: &mut [()]) {
        let targets = self.side(batch);
        for number in 0..batch.count() {
            let pair = batch.pair(number);
            let weight = self.weight((pair.direction, pair.distance), &targets, &self.side(&pair));
            if V::bits(!weight.abs().less(V::splat(f32::MIN_POSITIVE))) != 0 {
                batch.touch(&pair);
            }
        }
    }
}

/// A gas particle as [`GradientLoop`] sees it.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Thermal {
    pub mass: f64,
    pub energy: f64,
}

orrery_math::words!(Thermal);

/// `∇u = d Σ m w' n (u_i - u_j) / Σ m w' r`, which is exact for a linear field among neighbours that lie evenly in
/// all directions (Price 2012, J. Comput. Phys. 231, 759). Zero without neighbours.
#[derive(Clone, Copy)]
pub struct GradientLoop {
    pub kernel: Kernel,
}

impl PairSum for GradientLoop {
    const NAME: &'static str = "thermal gradient";
    type Record = Thermal;
    type Output = [f64; 3];

    #[inline(always)]
    fn sum<R: Real>(&self, targets: &impl Targets<R, Thermal>, results: &mut impl Results<R, [f64; 3]>) {
        let (inverse_support, energy) = (R::one() / targets.radius(), targets.value(|record| &record.energy));
        let (mut sum, mut norm) = (Vec3::zero(), R::zero());
        for number in targets.numbers() {
            let neighbour = targets.neighbour(number);
            let (direction, distance) = neighbour.geometry();
            let weight =
                self.kernel.shape(distance * inverse_support).1 * neighbour.value(|record| &record.mass);
            sum = direction.mul_add(weight * (energy - neighbour.value(|record| &record.energy)), sum);
            norm = weight.mul_add(distance, norm);
        }
        let scale = (R::constant(self.kernel.dimensions() as f64) / norm).keep(norm.less(R::zero()));
        results.set_vector(|gradient| gradient, sum * scale);
    }
}

#[cfg(test)]
mod tests {
    use orrery_math::kernel::KernelKind;
    use proptest::array::{uniform3, uniform8};
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::conduction::testing::seeded())]

        #[test]
        fn swapping_a_pair_gives_the_same_conductance_bit_for_bit(
            (one, other) in (uniform8(0.01f32..2.0), uniform8(0.01f32..2.0)),
            direction in uniform3(-1f32..1.0),
            distance in 0f32..1.5,
            mean in prop::sample::select(&[Mean::Arithmetic, Mean::Harmonic]),
            kind in prop::sample::select(&[KernelKind::Cubic, KernelKind::Quintic, KernelKind::WendlandC6]),
        ) {
            let [i, j] = [one, other].map(|words| Conductor { base: words[4] - 1.0, ..Conductor::from_words(words) });
            let (pairs, direction) = (Conductance { kernel: Kernel::new(kind, 3), mean }, Vec3::from(direction));
            let forwards = pairs.between(direction, distance, &i, &j);
            prop_assert_eq!(forwards.to_bits(), pairs.between(direction * -1.0, distance, &j, &i).to_bits());
        }
    }

    #[test]
    fn the_means_are_what_they_say_and_nothing_flows_out_of_range() {
        let gas = |size: f64| Conductor::from_words([0.5, 1.0, 0.5, size, 1.0, 0.0, 0.0, 0.0]);
        let between = |mean, distance, sizes: [f64; 2]| {
            let pairs = Conductance { kernel: Kernel::new(KernelKind::Cubic, 3), mean };
            pairs.between([1.0, 0.0, 0.0].into(), distance, &gas(sizes[0]), &gas(sizes[1]))
        };
        // V² |w'| / r = 0.25 × 1.5 / 0.5, times twice the mean.
        assert_eq!(between(Mean::Arithmetic, 0.5, [1.0, 3.0]), 0.75 * 4.0);
        assert_eq!(between(Mean::Harmonic, 0.5, [1.0, 3.0]), 0.75 * 3.0);
        assert_eq!(between(Mean::Harmonic, 0.5, [0.0, 0.0]), 0.0);
        assert_eq!(
            [0.0, 0.9999, 7.0].map(|distance| between(Mean::Arithmetic, distance, [1.0, 3.0])),
            [0.0; 3]
        );
    }
}
