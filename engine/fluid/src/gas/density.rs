//! The density loop: support radius, density and the first derivatives of the velocity.
//!
//! Values are in the tree's units. `w(q)` is the kernel without its norm and `w'` its slope.

use bytemuck::{Pod, Zeroable};
use orrery_math::kernel::Kernel;
use orrery_math::real::Real;
use orrery_math::simd::Lanes;
use orrery_math::vector::Vec3;
use orrery_space::neighbours::{Batch, Pair, PairLoop};

/// Neighbours are sought this much further out than the first guess of the support radius.
pub const SEARCH_MARGIN: f64 = 1.08;

/// Bisection would narrow any bracket to rounding in fewer iterations than this.
const ITERATIONS: usize = 80;

/// A gas particle as the density loop sees it.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Record {
    pub velocity: [f32; 3],
    pub mass: f32,
    /// Only [`Decoupling`] reads this and the sound speed.
    pub entropy: f32,
    pub sound_speed: f32,
}

impl Record {
    #[inline(always)]
    pub fn phase<V: Lanes>(&self) -> Phase<V> {
        Phase {
            velocity: V::splat_vector(self.velocity),
            entropy: V::splat(self.entropy),
            sound_speed: V::splat(self.sound_speed),
        }
    }
}

/// What decides whether two particles belong to one phase of the gas.
#[derive(Clone, Copy)]
pub struct Phase<R> {
    pub velocity: Vec3<R>,
    pub entropy: R,
    pub sound_speed: R,
}

impl<V: Lanes> Phase<V> {
    #[inline(always)]
    pub fn of_targets<T>(batch: &Batch<V, T>, base: impl Fn(&T) -> &Record) -> Self {
        Self {
            velocity: batch.target_vectors(|record| base(record).velocity),
            entropy: batch.targets(|record| base(record).entropy),
            sound_speed: batch.targets(|record| base(record).sound_speed),
        }
    }
}

/// The multiphase model of Scannapieco et al. (2006, MNRAS 371, 1125).
#[derive(Clone, Copy)]
pub struct Decoupling {
    pub contrast: f32,
    /// As in the force loop.
    pub hubble_flow: f32,
    pub velocity_factor: f32,
}

/// A hidden particle still counts as this much of a neighbour, though it adds no density. A lone hot
/// particle then searches four times as far as its cold surroundings do, and not the whole box.
const HIDDEN_WEIGHT: f32 = 1.0 / 64.0;

impl Decoupling {
    /// Whether `i` ignores `j`: if `A_i > contrast A_j`, and they approach more slowly than sound.
    #[inline(always)]
    pub fn hides<R: Real>(&self, direction: Vec3<R>, distance: R, i: &Phase<R>, j: &Phase<R>) -> R::Mask {
        let receding =
            distance.mul_add(R::constant(self.hubble_flow.into()), direction.dot(i.velocity - j.velocity));
        let is_gentle = (receding * R::constant((-2.0 * self.velocity_factor).into()))
            .less(i.sound_speed + j.sound_speed);
        (R::constant(self.contrast.into()) * j.entropy).less(i.entropy) & is_gentle
    }
}

/// What became of the search for a support radius.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Fit {
    /// It holds the desired number of neighbours.
    #[default]
    Found,
    /// It holds more, and is the least allowed.
    AtFloor,
    /// It lies beyond the search radius. `support` is a new guess, and the sums mean nothing.
    Outgrown,
}

/// The sums of one target over its neighbours `j`, with `n` the unit vector from `j` to the target
/// and `v` the target's velocity relative to `j`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sums {
    pub fit: Fit,
    /// The support radius `h`.
    pub support: f32,
    /// `Σ m w`: the density times `h^d / norm`.
    pub mass: f32,
    /// `-Σ m q w'`.
    pub slope: f32,
    /// `-Σ m w' n·v`: the divergence of the velocity times `h Σ m w`.
    pub divergence: f32,
    /// `|Σ m w' v × n|`: the magnitude of the curl, likewise.
    pub curl: f32,
}

impl Sums {
    /// `Ω = 1 + h/(d ρ) ∂ρ/∂h`, given `mass`, which is [`Self::mass`] less any bias. It does not apply to a
    /// radius that is held fixed, and it would vanish for a particle whose neighbours all sit on top of it.
    pub fn omega(&self, mass: f64, dimensions: usize) -> f64 {
        let omega = f64::from(self.slope) / (dimensions as f64 * mass);
        if self.fit == Fit::AtFloor || omega < 0.1 { 1.0 } else { omega }
    }
}

/// Solves `V_d norm Σ weight w(r/h) = N` for `h` by Newton's method within a bracket, where `V_d` is
/// the volume of the unit ball (Springel & Hernquist 2002, MNRAS 333, 649), and sums at that `h`.
pub struct DensityLoop {
    pub kernel: Kernel,
    /// `N / (V_d norm)`.
    pub goal: f32,
    /// The allowed deviation, as a fraction of `goal`.
    pub tolerance: f32,
    /// Whether a neighbour's weight is its mass over the target's, or one.
    pub by_mass: bool,
    /// The least support radius.
    pub floor: f32,
    pub decoupling: Option<Decoupling>,
}

struct Solution<V: Lanes> {
    support: V,
    outgrown: V::Mask,
}

impl DensityLoop {
    #[inline(always)]
    fn solve<V: Lanes>(&self, batch: &Batch<V, Record>, phase: &Phase<V>) -> Solution<V> {
        let own_weight = if self.by_mass { batch.targets(|record| record.mass) } else { V::one() };
        let (goal, floor, radius) = (own_weight * V::splat(self.goal), V::splat(self.floor), batch.radius);
        let own_term = own_weight * self.kernel.shape(V::zero()).0;
        let last_step = V::splat(0.5 * self.tolerance);

        let mut support = (radius * V::constant(1.0 / SEARCH_MARGIN)).max(floor);
        let (mut lower, mut upper) = (V::zero(), V::splat(f32::INFINITY));
        let (mut settled, mut outgrown) = (support.less(support), support.less(support));
        for _ in 0..ITERATIONS {
            let (inverse_support, mut sum, mut slope) = (V::one() / support, own_term, V::zero());
            for number in 0..batch.count() {
                let Pair { direction, distance, record, .. } = batch.pair(number);
                let q = distance * inverse_support;
                let (w, dw) = self.kernel.shape(q);
                // No radius could thin out particles that lie exactly on the target, so they count as one with it.
                let mut weight =
                    V::splat(if self.by_mass { record.mass } else { 1.0 }).keep(V::zero().less(distance));
                if let Some(decoupling) = &self.decoupling {
                    weight = V::select(
                        decoupling.hides(direction, distance, phase, &record.phase()),
                        weight * V::splat(HIDDEN_WEIGHT),
                        weight,
                    );
                }
                (sum, slope) = (w.mul_add(weight, sum), (q * dw).mul_add(weight, slope));
            }
            let (excess, too_few) = (sum - goal, sum.less(goal));
            let step = (excess / slope.min(goal * V::splat(-1e-6))).max(V::splat(-0.75)).min(V::one());
            let newton = support.mul_add(step, support);
            (lower, upper) = (V::select(too_few, support, lower), V::select(too_few, upper, support));

            // A radius within the tolerance still takes its Newton step, which costs nothing.
            let close = excess.abs().less(goal * V::splat(self.tolerance))
                | (upper - lower).less(support * V::splat(1e-6));
            let polished = support.mul_add(step.max(-last_step).min(last_step), support);
            let bracketed =
                V::select(lower.less(newton) & newton.less(upper), newton, (lower + upper) * V::splat(0.5));
            let next = V::select(close, polished, bracketed).min(radius).max(floor);
            let beyond = too_few & !close & !support.less(radius);
            let held = !too_few & !floor.less(support);
            support = V::select(settled, support, V::select(beyond, newton, next));
            outgrown = outgrown | beyond & !settled;
            settled = settled | close | beyond | held;
            if V::bits(!settled) & ((1 << V::WIDTH) - 1) == 0 {
                break;
            }
        }
        Solution { support, outgrown }
    }
}

impl PairLoop for DensityLoop {
    type Record = Record;
    type Output = Sums;

    #[inline(always)]
    fn evaluate<V: Lanes>(&self, batch: &Batch<V, Record>, outputs: &mut [Sums]) {
        let phase = Phase::of_targets(batch, |record| record);
        let Solution { support, outgrown } = self.solve(batch, &phase);
        let (inverse_support, velocity) = (V::one() / support, phase.velocity);
        let (mut mass, mut slope, mut divergence, mut curl) = (V::zero(), V::zero(), V::zero(), Vec3::zero());
        for number in 0..batch.count() {
            let Pair { direction, distance, record, .. } = batch.pair(number);
            let q = distance * inverse_support;
            let ((w, dw), mut weight) = (self.kernel.shape(q), V::splat(record.mass));
            if let Some(decoupling) = &self.decoupling {
                weight = weight.keep(!decoupling.hides(direction, distance, &phase, &record.phase()));
            }
            let (relative, gradient) = (velocity - V::splat_vector(record.velocity), weight * dw);
            mass = w.mul_add(weight, mass);
            slope = gradient.mul_add(q, slope);
            divergence = relative.dot(direction).mul_add(gradient, divergence);
            curl = relative.cross(direction).mul_add(gradient, curl);
        }
        let (support, mass, slope) = (support.to_array(), mass.to_array(), (-slope).to_array());
        let (divergence, curl, outgrown) =
            ((-divergence).to_array(), curl.dot(curl).sqrt().to_array(), V::bits(outgrown));
        for (lane, output) in outputs.iter_mut().enumerate() {
            let fit = match outgrown >> lane & 1 {
                1 => Fit::Outgrown,
                _ if support[lane] <= self.floor => Fit::AtFloor,
                _ => Fit::Found,
            };
            let (support, mass, slope) = (support[lane], mass[lane], slope[lane]);
            *output = Sums { fit, support, mass, slope, divergence: divergence[lane], curl: curl[lane] };
        }
    }
}
