//! Sums over neighbours that are written once, for SIMD lanes of any precision and for devices.
//!
//! They reach particles' values only through references, so no arithmetic can escape the recording of a kernel.

use bytemuck::{Pod, Zeroable};
use orrery_math::per_axis;
use orrery_math::real::Real;
use orrery_math::simd::Lanes;
use orrery_math::vector::Vec3;
use orrery_math::words::Words;

use super::{Batch, Pair, PairLoop};

/// A sum over neighbours. In single precision, its records and outputs are rounded to that.
pub trait PairSum: Copy + Sync {
    /// What logs call it.
    const NAME: &'static str;
    /// Whether it may run on a device. If not, it may branch on [`Real::any`] and take its neighbours in any order.
    const HAS_KERNEL: bool = true;
    /// What it needs to know of a particle.
    type Record: Words;
    /// What it finds for a target.
    type Output: Words + Default;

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
    fn value(&self, field: impl Fn(&Record) -> &f64) -> R;

    /// Three words.
    #[inline(always)]
    fn vector(&self, field: impl Fn(&Record) -> &[f64; 3]) -> Vec3<R> {
        per_axis!(axis => self.value(|record| &field(record)[axis]))
    }

    /// Several words.
    #[inline(always)]
    fn array<const N: usize>(&self, field: impl Fn(&Record) -> &[f64; N]) -> [R; N] {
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

    /// Notes `neighbour` for [`Loops::sum_touching`](super::Loops::sum_touching).
    fn touch(&self, neighbour: &Self::Neighbour);

    /// The rounds of an iteration, for a `for` loop that treats them all alike.
    fn rounds(&self, most: usize) -> impl Iterator<Item = usize>;

    /// Whether to leave the iteration, at the end of a round. Targets that are `settled` may see further rounds.
    fn may_leave(&self, settled: R::Mask) -> bool;
}

/// The outputs of the targets.
pub trait Results<R: Real, Output> {
    /// Sets one word. A negative zero becomes positive.
    fn set(&mut self, field: impl Fn(&Output) -> &f64, value: R);

    /// Sets three.
    #[inline(always)]
    fn set_vector(&mut self, field: impl Fn(&Output) -> &[f64; 3], vector: Vec3<R>) {
        for axis in 0..3 {
            self.set(|output| &field(output)[axis], vector.at(axis));
        }
    }
}

/// A sum as a loop in single precision.
pub(super) struct Narrow<'a, S>(pub &'a S);

/// A rounded output, whose default is zeros.
#[repr(transparent)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub(super) struct Rounded<T>(pub T);

impl<T: Zeroable> Default for Rounded<T> {
    fn default() -> Self {
        Self(T::zeroed())
    }
}

impl<S: PairSum> PairLoop for Narrow<'_, S> {
    type Record = <S::Record as Words>::Single;
    type Output = Rounded<<S::Output as Words>::Single>;

    #[inline(always)]
    fn evaluate<V: Lanes>(&self, batch: &Batch<V, Self::Record>, mut outputs: &mut [Self::Output]) {
        // Nothing can overwrite a copy, so its constants are rounded and spread over the lanes once, outside the loops.
        let own = *self.0;
        own.sum(batch, &mut outputs);
    }
}

#[inline(always)]
fn word<T: Pod>(record: &T, number: usize) -> f32 {
    bytemuck::cast_slice(std::slice::from_ref(record))[number]
}

impl<V: Lanes, Record: Words> Values<V, Record> for Batch<'_, V, Record::Single> {
    #[inline(always)]
    fn value(&self, field: impl Fn(&Record) -> &f64) -> V {
        let number = Record::word_of(field);
        self.targets(|record| word(record, number))
    }
}

impl<'a, V: Lanes, Record: Words> Targets<V, Record> for Batch<'a, V, Record::Single> {
    type Neighbour = Pair<'a, V, Record::Single>;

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
    fn touch(&self, neighbour: &Self::Neighbour) {
        Batch::touch(self, neighbour);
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

impl<V: Lanes, Record: Words> Values<V, Record> for Pair<'_, V, Record::Single> {
    #[inline(always)]
    fn value(&self, field: impl Fn(&Record) -> &f64) -> V {
        V::splat(word(self.record, Record::word_of(field)))
    }
}

impl<V: Lanes, Record: Words> Neighbour<V, Record> for Pair<'_, V, Record::Single> {
    #[inline(always)]
    fn geometry(&self) -> (Vec3<V>, V) {
        (self.direction, self.distance)
    }
}

impl<V: Lanes, Output: Words> Results<V, Output> for &mut [Rounded<Output::Single>] {
    #[inline(always)]
    fn set(&mut self, field: impl Fn(&Output) -> &f64, value: V) {
        let number = Output::word_of(field);
        for (output, lane) in self.iter_mut().zip(value.to_array()) {
            bytemuck::cast_slice_mut(std::slice::from_mut(output))[number] = lane;
        }
    }
}
