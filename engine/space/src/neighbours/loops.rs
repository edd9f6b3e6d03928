//! Running a [`PairSum`] in the arithmetic of the run, wherever it can be done.

use orrery_math::precision::Arithmetic;
use orrery_math::simd::Simd;
use orrery_math::words::Words;

use super::sum::Narrow;
use super::{Entry, Neighbourhood, Outputs, PairSum, Sample, Signalled, Within};
use crate::backend::Backend;
use crate::comm::Comm;
use crate::tree::Tree;

/// The means of a run to sum over pairs.
#[derive(Clone, Copy)]
pub struct Loops<'a> {
    /// The ranks.
    pub comm: &'a Comm,
    /// The instruction set.
    pub simd: Simd,
    /// The device, if there is one. It only takes sums in single precision.
    pub backend: &'a Backend,
    /// The numbers of the pair terms.
    pub arithmetic: Arithmetic,
}

impl Loops<'_> {
    /// The output of `sum` for each of `targets`, and the neighbours that it signalled. The other arguments are those of
    /// [`Neighbourhood::gather`]. Collective.
    pub fn sum<S: PairSum>(
        self,
        (tree, targets): (&mut Tree, &[u32]),
        (within, radius): (Within, impl Fn(usize) -> f64 + Sync),
        sample: impl Fn(usize) -> Sample<S::Record> + Sync,
        sum: &S,
    ) -> (Outputs<S::Output>, Signalled) {
        if self.arithmetic != Arithmetic::Single {
            let (near, radii) = self.gather_wide((tree, targets), (within, &radius), &sample);
            self.backend.count_on_cpu(S::NAME, || near.pair_count());
            let (outputs, signals) = near.found(near.run_wide(self.arithmetic, (sum, &radii), &[]));
            return (outputs.into(), signals);
        }
        let (outputs, signals) =
            self.gather((tree, targets), (within, radius), sample).sum(self.backend, sum);
        (Outputs::single(outputs), signals)
    }

    /// The same on the CPU. In place of signals it returns the increasing indices of this rank's particles that `sum`
    /// touched on any rank. Collective.
    pub fn sum_touching<S: PairSum>(
        self,
        (tree, targets): (&mut Tree, &[u32]),
        (within, radius): (Within, impl Fn(usize) -> f64 + Sync),
        sample: impl Fn(usize) -> Sample<S::Record> + Sync,
        sum: &S,
    ) -> (Vec<S::Output>, Vec<u32>) {
        if self.arithmetic != Arithmetic::Single {
            let (near, radii) = self.gather_wide((tree, targets), (within, &radius), &sample);
            return near.touching(self.comm, |marks| near.run_wide(self.arithmetic, (sum, &radii), marks).0);
        }
        let (outputs, touched) =
            self.gather((tree, targets), (within, radius), sample).evaluate_touching(self.comm, &Narrow(sum));
        (Outputs::single(outputs).into_vec(), touched)
    }

    /// [`Neighbourhood::gather`], with the records rounded to single precision. Collective.
    pub fn gather<'t, R: Words>(
        self,
        (tree, targets): (&mut Tree, &'t [u32]),
        range: (Within, impl Fn(usize) -> f64 + Sync),
        sample: impl Fn(usize) -> Sample<R> + Sync,
    ) -> Neighbourhood<'t, R::Single> {
        let sample = |index: usize| {
            let Sample { position, radius, record } = sample(index);
            Sample { position, radius, record: record.narrowed() }
        };
        Neighbourhood::gather(self.comm, self.simd, tree, targets, range, sample)
    }

    /// The neighbourhood with exact positions and records, and the search radii in the tree's units.
    fn gather_wide<'t, R: Words>(
        self,
        (tree, targets): (&mut Tree, &'t [u32]),
        (within, radius): (Within, &(dyn Fn(usize) -> f64 + Sync)),
        sample: &(dyn Fn(usize) -> Sample<R> + Sync),
    ) -> (Neighbourhood<'t, super::wide::Exact<R>>, Vec<f64>) {
        let radii = (0..targets.len()).map(|place| radius(place) / tree.scales().length).collect();
        let sample = |index: usize| {
            let sample = sample(index);
            sample.map(|record| Entry::new(sample.position, record))
        };
        (Neighbourhood::gather(self.comm, self.simd, tree, targets, (within, radius), sample), radii)
    }
}
