//! Choosing partners by the overlap of kernels, `Λ_ij = ∫ W(|x - x_i|, h_i) W(|x - x_j|, h_j) d³x`.
//!
//! A particle draws a point `x` from its own kernel, and a partner `j` in proportion to `m W(|x - x_j|, h_j)`. The
//! meeting gets the sum of those terms as its weight. On average each pair then has exactly the weight `m Λ_ij`, at
//! the cost of a few meetings for each particle, as in the binary collisions of Takizuka & Abe (1977, Journal of
//! Computational Physics 25, 205).

use std::f64::consts::PI;

use bytemuck::{Pod, Zeroable};
use orrery_math::kernel::{Kernel, KernelKind};
use orrery_math::random::Random;
use orrery_math::simd::{Lanes, MAX_WIDTH};
use orrery_math::vector::Vec3;
use orrery_space::neighbours::{Batch, Pair, PairLoop};

/// The most points that a particle draws in a step.
pub const MOST_PROBES: usize = 4;

/// `Λ_ii h³` of the cubic spline.
pub const SELF_OVERLAP: f64 = 982.0 / (315.0 * PI);

/// The kernel of dark matter.
#[inline(always)]
pub fn kernel() -> Kernel {
    Kernel::new(KernelKind::Cubic, 3)
}

/// A point in a kernel, and the draw that chooses the partner there.
#[derive(Clone, Copy, Debug, Default)]
pub struct Probe {
    /// From the particle, in units of its support radius.
    pub offset: [f32; 3],
    draw: f32,
}

impl Probe {
    pub fn new(random: &mut Random) -> Self {
        /// Just above the greatest `q² w(q)`.
        const PEAK: f64 = 0.0685;
        loop {
            let q = random.uniform();
            if PEAK * random.uniform() < q * q * kernel().shape(q).0 {
                return Self {
                    offset: random.direction().map(|x| (q * x) as f32),
                    draw: random.uniform() as f32,
                };
            }
        }
    }
}

/// A particle as the loop sees it, in the tree's units.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Record {
    pub velocity: [f32; 3],
    pub mass: f32,
    pub support: f32,
    /// The length of the step that it ends, in any unit; the greatest number if it is not active.
    pub span: f32,
    /// Its rank, and its index among all particles there.
    pub address: [u32; 2],
    /// Its place among the targets, if it is one.
    pub place: u32,
}

/// What a target has found.
#[derive(Clone, Copy, Debug, Default)]
pub struct Partners {
    /// For each probe, the address of the partner and `Σ m w(q) h_i³ / h_j³`, with the shares of the pairs.
    pub chosen: [([u32; 2], f32); MOST_PROBES],
    /// Among the particles whose kernels may reach it, the squares of three relative velocities: the nearest below
    /// the peak, the nearest above it if there is one, and the greatest.
    pub squared_speeds: [f32; 3],
}

/// The loop. The search radius of a target is at least its support radius and twice each of its offsets, and the
/// radius of a neighbour twice its support radius.
pub struct OverlapLoop<'a> {
    /// Those of each target in turn.
    pub probes: &'a [Probe],
    pub probes_each: usize,
    /// The squared relative velocity at which pairs interact the fastest.
    pub squared_peak: f32,
}

struct Targets<V> {
    kernel: Kernel,
    mass: V,
    per_support: V,
    per_span: V,
}

impl<V: Lanes> Targets<V> {
    /// A neighbour's term at the points `offset` from the targets.
    ///
    /// A pair acts for the shorter of its steps. If both are active both draw, and each has the share
    /// `h_j³ / (h_i³ + h_j³)`, which leaves the pair to the smaller kernel, whose estimate is the smoother.
    #[inline(always)]
    fn term(&self, Pair { direction, distance, record, .. }: Pair<V, Record>, offset: Vec3<V>) -> V {
        let apart = direction.mul_add(distance, offset);
        let shape = self.kernel.shape(apart.dot(apart).sqrt() * V::splat(1.0 / record.support)).0;
        let (ratio, is_active) = (V::splat(record.support) * self.per_support, record.span < f32::MAX);
        let volumes = (ratio * ratio).mul_add(ratio, V::splat(f32::from(is_active)));
        let time = (V::splat(record.span) * self.per_span).min(V::one());
        let mass = (self.mass + V::splat(record.mass)) * V::splat(0.5);
        (shape * mass * time / volumes).keep(V::zero().less(distance) & V::zero().less(shape))
    }
}

impl PairLoop for OverlapLoop<'_> {
    type Record = Record;
    type Output = Partners;

    #[inline(always)]
    fn evaluate<V: Lanes>(&self, batch: &Batch<V, Record>, outputs: &mut [Partners]) {
        let (support, velocity) =
            (batch.targets(|own| own.support), batch.target_vectors(|own| own.velocity));
        let (peak, none) = (V::splat(self.squared_peak), V::splat(f32::MAX));
        let (mut below, mut above, mut fastest) = (V::zero(), none, V::zero());
        for number in 0..batch.count() {
            let Pair { distance, record, .. } = batch.pair(number);
            let relative = velocity - V::splat_vector(record.velocity);
            let is_near = distance.less(support.max(V::splat(2.0 * record.support)) * V::splat(0.999));
            let squared = relative.dot(relative).keep(is_near);
            let is_above = peak.less(squared);
            (below, fastest) = (below.max(squared.keep(!is_above)), fastest.max(squared));
            above = above.min(V::select(is_above, squared, none));
        }
        let speeds = [below.to_array(), above.min(fastest).to_array(), fastest.to_array()];
        for (lane, output) in outputs.iter_mut().enumerate() {
            output.squared_speeds = speeds.map(|lanes| lanes[lane]);
        }

        let targets = Targets {
            kernel: kernel(),
            mass: batch.targets(|own| own.mass),
            per_support: V::one() / support,
            per_span: batch.targets(|own| 1.0 / own.span.max(1e-30)),
        };
        let mut sums = vec![[0.0; MAX_WIDTH]; batch.count()];
        for probe in 0..self.probes_each {
            let of = |own: &Record| &self.probes[own.place as usize * self.probes_each + probe];
            let (offset, mut sum) = (batch.target_vectors(|own| of(own).offset) * support, V::zero());
            for (number, so_far) in sums.iter_mut().enumerate() {
                sum = sum + targets.term(batch.pair(number), offset);
                sum.store(so_far);
            }
            let thresholds = (sum * batch.targets(|own| of(own).draw)).to_array();
            for (lane, (output, sum)) in outputs.iter_mut().zip(sum.to_array()).enumerate() {
                // The first neighbour that takes the sum up to the threshold has added something to it.
                let number = sums.partition_point(|so_far| so_far[lane] < thresholds[lane]);
                if thresholds[lane] > 0.0 && number < sums.len() {
                    output.chosen[probe] = (batch.pair(number).record.address, sum);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use orrery_math::random::Purpose;

    use super::*;

    fn density(distance: f64, support: f64) -> f64 {
        kernel().norm() * kernel().shape(distance / support).0 / (support * support * support)
    }

    #[test]
    fn the_mean_over_probes_is_the_overlap_integral() {
        let mut random = Random::new(1, Purpose::new("test"), [0; 2], 0);
        let probes: Vec<[f64; 3]> =
            (0..100_000).map(|_| Probe::new(&mut random).offset.map(f64::from)).collect();
        for (distance, support) in [(0.0, 1.0), (0.6, 1.0), (0.5, 2.5), (0.4, 0.7)] {
            let ring = |cell: u32| {
                let (across, along) =
                    ((f64::from(cell / 400) + 0.5) / 200.0, (f64::from(cell % 400) - 199.5) / 200.0);
                let kernels = density(libm::hypot(across, along), 1.0)
                    * density(libm::hypot(across, along - distance), support);
                2.0 * PI * across * kernels / 4e4
            };
            let exact: f64 = (0..80_000).map(ring).sum();
            let at = |&[x, y, z]: &[f64; 3]| density(libm::hypot(libm::hypot(x, y), z - distance), support);
            assert!((probes.iter().map(at).sum::<f64>() / 1e5 / exact - 1.0).abs() < 0.015, "{distance}");
            assert!(distance > 0.0 || (exact / SELF_OVERLAP - 1.0).abs() < 1e-4, "{exact}");
        }
    }
}
