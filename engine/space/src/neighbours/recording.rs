//! Sums and weights as kernels. The names of inputs, outputs and loops are macros of the frame `neighbours.cl`.

use orrery_gpu::trace::{self, Condition, Symbol};
use orrery_gpu::{Frame, Kernel};
use orrery_math::per_axis;
use orrery_math::real::Real;
use orrery_math::vector::Vec3;
use orrery_math::words::Words;

use super::batch::direction_and_distance;
use super::{Neighbour, PairSum, PairWeight, Results, Targets, Values};

/// The kernel of `sum`.
pub fn sum_kernel<S: PairSum>(sum: &S) -> Kernel {
    let frame = Frame::Neighbours { record: S::Record::COUNT, result: S::Output::COUNT };
    Kernel::record(S::NAME, frame, &|| {
        let mut results = Written(vec![false; S::Output::COUNT]);
        sum.sum(&Symbols("TARGET"), &mut results);
        assert!(results.0.iter().all(|&is_set| is_set), "the loop {} leaves a result unset", S::NAME);
    })
}

/// The kernel that gives the `weight` of every pair.
pub fn weight_kernel<W: PairWeight>(weight: &W) -> Kernel {
    Kernel::record(W::NAME, Frame::Neighbours { record: W::Record::COUNT, result: 0 }, &|| {
        let targets = weight.side(&Symbols("TARGET"));
        for _ in trace::turns("NEIGHBOURS", 1) {
            let neighbour = Symbols("NEIGHBOUR");
            let geometry = Neighbour::<Symbol, W::Record>::geometry(&neighbour);
            trace::output("WEIGHT", 0, weight.weight(geometry, &targets, &weight.side(&neighbour)));
        }
    })
}

/// The records that the macro of this name reads.
struct Symbols(&'static str);

impl<Record: Words> Values<Symbol, Record> for Symbols {
    fn value(&self, field: impl Fn(&Record) -> &f64) -> Symbol {
        trace::input(self.0, Record::word_of(field))
    }
}

impl<Record: Words> Neighbour<Symbol, Record> for Symbols {
    fn geometry(&self) -> (Vec3<Symbol>, Symbol) {
        let separation = per_axis!(axis => trace::input("OFFSET", axis));
        direction_and_distance(separation, separation.dot(separation))
    }
}

impl<Record: Words> Targets<Symbol, Record> for Symbols {
    type Neighbour = Self;

    fn radius(&self) -> Symbol {
        trace::input("RADIUS", 0)
    }

    fn numbers(&self) -> impl Iterator<Item = usize> {
        trace::turns("NEIGHBOURS", 0)
    }

    fn neighbour(&self, _number: usize) -> Self {
        Self("NEIGHBOUR")
    }

    fn signal(&self, _neighbour: &Self, mask: Condition) {
        trace::output_condition("SIGNAL", mask);
    }

    /// A kernel only runs for [`Loops::sum`](super::Loops::sum), which notes no touches.
    fn touch(&self, _neighbour: &Self) {}

    fn rounds(&self, most: usize) -> impl Iterator<Item = usize> {
        trace::turns("ROUNDS", most)
    }

    fn may_leave(&self, settled: Condition) -> bool {
        trace::leave_if_all(settled);
        false
    }
}

/// Whether each word of the output has been set.
struct Written(Vec<bool>);

impl<Output: Words> Results<Symbol, Output> for Written {
    fn set(&mut self, field: impl Fn(&Output) -> &f64, value: Symbol) {
        let word = Output::word_of(field);
        self.0[word] = true;
        trace::output("RESULT", word, value + Symbol::zero());
    }
}
