//! Sums over neighbours that are written once, for SIMD lanes and for devices.
//!
//! They reach particles' values only through references, so no arithmetic can escape the recording of a kernel.

use bytemuck::Pod;
use orrery_math::per_axis;
use orrery_math::real::Real;
use orrery_math::simd::Lanes;
use orrery_math::vector::Vec3;

use super::{Batch, Pair, PairLoop};

/// A sum over neighbours. Every implementation is a [`PairLoop`] too.
pub trait PairSum: Sync {
    /// What logs call it.
    const NAME: &'static str;
    /// What it needs to know of a particle, in 32-bit words.
    type Record: Pod + Send + Sync;
    /// What it finds for a target, likewise.
    type Output: Pod + Default + Send + Sync;

    /// Sets every word of the `results` of `targets`. Implementations are `#[inline(always)]`.
    ///
    /// A neighbour that is out of a target's range must leave that target's sums unchanged.
    fn sum<R: Real>(
        &self,
        targets: &impl Targets<R, Self::Record>,
        results: &mut impl Results<R, Self::Output>,
    );
}

/// The records of the targets, or that of one neighbour for all of them.
pub trait Values<R: Real, Record> {
    /// One word.
    fn value(&self, field: impl Fn(&Record) -> &f32) -> R;

    /// Three words.
    #[inline(always)]
    fn vector(&self, field: impl Fn(&Record) -> &[f32; 3]) -> Vec3<R> {
        per_axis!(axis => self.value(|record| &field(record)[axis]))
    }

    /// Several words.
    #[inline(always)]
    fn array<const N: usize>(&self, field: impl Fn(&Record) -> &[f32; N]) -> [R; N] {
        let mut values = [R::zero(); N];
        for word in 0..N {
            values[word] = self.value(|record| &field(record)[word]);
        }
        values
    }
}

/// One neighbour, as the targets see it.
pub trait Neighbour<R: Real, Record>: Values<R, Record> {
    /// The direction and the distance, as in a [`Pair`].
    fn geometry(&self) -> (Vec3<R>, R);
}

/// Some targets, with every particle that any of them needs.
pub trait Targets<R: Real, Record>: Values<R, Record> {
    /// A neighbour.
    type Neighbour: Neighbour<R, Record>;

    /// The search radii.
    fn radius(&self) -> R;

    /// The numbers of the neighbours, for a `for` loop that treats them all alike. The targets are among them.
    fn numbers(&self) -> impl Iterator<Item = usize>;

    /// Neighbour `number`.
    fn neighbour(&self, number: usize) -> Self::Neighbour;

    /// Signals `neighbour` on behalf of the targets where `mask` holds.
    fn signal(&self, neighbour: &Self::Neighbour, mask: R::Mask);

    /// The rounds of an iteration, for a `for` loop that treats them all alike.
    fn rounds(&self, most: usize) -> impl Iterator<Item = usize>;

    /// Whether to leave the iteration, at the end of a round. Targets that are `settled` may see further rounds.
    fn may_leave(&self, settled: R::Mask) -> bool;
}

/// The outputs of the targets.
pub trait Results<R: Real, Output> {
    /// Sets one word. A negative zero becomes positive.
    fn set(&mut self, field: impl Fn(&mut Output) -> &mut f32, value: R);

    /// Sets three.
    #[inline(always)]
    fn set_vector(&mut self, field: impl Fn(&mut Output) -> &mut [f32; 3], vector: Vec3<R>) {
        for axis in 0..3 {
            self.set(|output| &mut field(output)[axis], vector.at(axis));
        }
    }
}

impl<S: PairSum> PairLoop for S {
    type Record = S::Record;
    type Output = S::Output;

    #[inline(always)]
    fn evaluate<V: Lanes>(&self, batch: &Batch<V, S::Record>, mut outputs: &mut [S::Output]) {
        self.sum(batch, &mut outputs);
    }
}

impl<V: Lanes, Record> Values<V, Record> for Batch<'_, V, Record> {
    #[inline(always)]
    fn value(&self, field: impl Fn(&Record) -> &f32) -> V {
        self.targets(|record| *field(record))
    }
}

impl<'a, V: Lanes, Record> Targets<V, Record> for Batch<'a, V, Record> {
    type Neighbour = Pair<'a, V, Record>;

    #[inline(always)]
    fn radius(&self) -> V {
        self.radius
    }

    #[inline(always)]
    fn numbers(&self) -> impl Iterator<Item = usize> {
        0..self.count()
    }

    #[inline(always)]
    fn neighbour(&self, number: usize) -> Self::Neighbour {
        self.pair(number)
    }

    #[inline(always)]
    fn signal(&self, neighbour: &Self::Neighbour, mask: V::Mask) {
        Batch::signal(self, neighbour, mask);
    }

    #[inline(always)]
    fn rounds(&self, most: usize) -> impl Iterator<Item = usize> {
        0..most
    }

    #[inline(always)]
    fn may_leave(&self, settled: V::Mask) -> bool {
        V::bits(!settled) & ((1 << V::WIDTH) - 1) == 0
    }
}

impl<V: Lanes, Record> Values<V, Record> for Pair<'_, V, Record> {
    #[inline(always)]
    fn value(&self, field: impl Fn(&Record) -> &f32) -> V {
        V::splat(*field(self.record))
    }
}

impl<V: Lanes, Record> Neighbour<V, Record> for Pair<'_, V, Record> {
    #[inline(always)]
    fn geometry(&self) -> (Vec3<V>, V) {
        (self.direction, self.distance)
    }
}

impl<V: Lanes, Output> Results<V, Output> for &mut [Output] {
    #[inline(always)]
    fn set(&mut self, field: impl Fn(&mut Output) -> &mut f32, value: V) {
        self.iter_mut().zip(value.to_array()).for_each(|(output, lane)| *field(output) = lane);
    }
}
