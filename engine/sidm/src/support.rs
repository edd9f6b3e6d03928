//! The support radius of each kernel: the radius that holds a given number of other particles.
//!
//! They are counted without weights. Weighted by the kernel, a close pair would shrink both its radii, and
//! overlap more than it should.

use orrery_math::simd::Lanes;
use orrery_module::World;
use orrery_space::neighbours::{Batch, Neighbourhood, PairLoop, Sample, Within};
use orrery_space::tree::Tree;

/// Neighbours are sought this much further out than the first guess.
const MARGIN: f64 = 1.15;

/// Steps of the search. They end sooner unless a shell of a lattice jumps over the allowed counts.
const ITERATIONS: usize = 16;

/// The least radius, in the tree's units.
const FLOOR: f64 = 1e-9;

/// The number of neighbours that is wanted.
#[derive(Clone, Copy)]
pub struct Count {
    pub neighbours: f32,
    pub deviation: f32,
}

impl Count {
    #[inline(always)]
    fn within<V: Lanes>(batch: &Batch<V, f32>, radius: V) -> V {
        let mut count = -V::one();
        for number in 0..batch.count() {
            count = count + V::one().keep(batch.pair(number).distance.less(radius));
        }
        count
    }

    /// The radius of each of the tree's particles at `targets`, from a `guess` for each, in code units. Twice a
    /// radius stays within half a periodic box. Collective.
    pub fn solve(
        &self,
        (world, tree): (&World, &mut Tree),
        targets: &[u32],
        guesses: Vec<f64>,
        sample: impl Fn(usize) -> Sample<f32> + Sync,
    ) -> Vec<f64> {
        let length = tree.scales().length;
        let ceiling = world.frame.shortest_side() * if world.frame.is_periodic() { 0.249 } else { 0.06 };
        let (mut radii, mut pending) = (guesses, Vec::from_iter(0..targets.len()));
        while world.comm.any(!pending.is_empty()) {
            let chosen: Vec<u32> = pending.iter().map(|&place| targets[place]).collect();
            let search = |place: usize| (MARGIN * radii[pending[place]].max(FLOOR * length)).min(ceiling);
            let (found, _) = Neighbourhood::gather(
                &world.comm,
                world.simd,
                tree,
                &chosen,
                (Within::TargetRadius, search),
                &sample,
            )
            .evaluate(self);
            let mut found = found.into_iter();
            pending.retain(|&place| {
                let [radius, count] = found.next().unwrap_or_default().map(f64::from);
                let is_short = count < f64::from(self.neighbours - self.deviation);
                let is_final = !is_short || MARGIN * radii[place] >= ceiling;
                let growth =
                    if is_final { 1.0 } else { libm::cbrt(f64::from(self.neighbours) / (count + 1.0)) };
                radii[place] = (radius * growth.clamp(1.0, 2.0)).max(FLOOR) * length;
                !is_final
            });
        }
        radii
    }
}

impl PairLoop for Count {
    type Record = f32;
    /// The radius, and the count within the whole search radius.
    type Output = [f32; 2];

    #[inline(always)]
    fn evaluate<V: Lanes>(&self, batch: &Batch<V, f32>, outputs: &mut [[f32; 2]]) {
        let (least, most) =
            (V::splat(self.neighbours - self.deviation), V::splat(self.neighbours + self.deviation));
        let (mut lower, mut upper, all) = (V::zero(), batch.radius, Self::within(batch, batch.radius));
        let mut settled = all.less(least);
        let mut radius = V::select(settled, upper, upper * V::constant(1.0 / MARGIN));
        for _ in 0..ITERATIONS {
            let count = Self::within(batch, radius);
            let (too_few, too_many) = (count.less(least), most.less(count));
            (lower, upper) = (V::select(too_few, radius, lower), V::select(too_many, radius, upper));
            settled = settled | !(too_few | too_many);
            if V::bits(!settled) & ((1 << V::WIDTH) - 1) == 0 {
                break;
            }
            // A step by the cube root of the shortfall usually ends the search; the bracket makes sure of it.
            let third = (V::splat(self.neighbours) - count) / (count + count + V::splat(self.neighbours));
            let (guess, margin) = (radius.mul_add(third, radius), (upper - lower) * V::splat(0.1));
            radius = V::select(settled, radius, guess.max(lower + margin).min(upper - margin));
        }
        for (output, (radius, count)) in
            outputs.iter_mut().zip(radius.to_array().into_iter().zip(all.to_array()))
        {
            *output = [radius, count];
        }
    }
}
