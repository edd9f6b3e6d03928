//! Sums and weights as kernels. The names of inputs, outputs and loops are macros of the frame `neighbours.cl`.

use bytemuck::{Pod, Zeroable};
use orrery_gpu::trace::{self, Condition, Symbol};
use orrery_gpu::{Frame, Kernel};
use orrery_math::per_axis;
use orrery_math::real::Real;
use orrery_math::vector::Vec3;

use super::batch::direction_and_distance;
use super::{Neighbour, PairSum, PairWeight, Results, Targets, Values};

/// The kernel of `sum`.
pub fn sum_kernel<S: PairSum>(sum: &S) -> Kernel {
    let frame = Frame::Neighbours { record: size_of::<S::Record>() / 4, result: size_of::<S::Output>() / 4 };
    Kernel::record(S::NAME, frame, &|| {
        let mut results = Written(vec![false; size_of::<S::Output>() / 4]);
        sum.sum(&Symbols("TARGET"), &mut results);
        assert!(results.0.iter().all(|&is_set| is_set), "the loop {} leaves a result unset", S::NAME);
    })
}

/// The kernel that gives the `weight` of every pair.
pub fn weight_kernel<W: PairWeight>(weight: &W) -> Kernel {
    Kernel::record(W::NAME, Frame::Neighbours { record: size_of::<W::Record>() / 4, result: 0 }, &|| {
        let targets = weight.side(&Symbols("TARGET"));
        for _ in trace::turns("NEIGHBOURS", 1) {
            let neighbour = Symbols("NEIGHBOUR");
            let geometry = Neighbour::<Symbol, W::Record>::geometry(&neighbour);
            trace::output("WEIGHT", 0, weight.weight(geometry, &targets, &weight.side(&neighbour)));
        }
    })
}

/// The number of the word of `T` at the address `field`, where `whole` is the address of the `T`.
fn word_of<T>(whole: *const T, field: *const f32) -> usize {
    let offset = field.addr().checked_sub(whole.addr()).filter(|&offset| offset < size_of::<T>());
    offset.expect("the field is part of the record") / 4
}

/// The records that the macro of this name reads.
struct Symbols(&'static str);

impl<Record: Pod> Values<Symbol, Record> for Symbols {
    fn value(&self, field: impl Fn(&Record) -> &f32) -> Symbol {
        let record = Record::zeroed();
        trace::input(self.0, word_of(&record, field(&record)))
    }
}

impl<Record: Pod> Neighbour<Symbol, Record> for Symbols {
    fn geometry(&self) -> (Vec3<Symbol>, Symbol) {
        let separation = per_axis!(axis => trace::input("OFFSET", axis));
        direction_and_distance(separation, separation.dot(separation))
    }
}

impl<Record: Pod> Targets<Symbol, Record> for Symbols {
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

impl<Output: Zeroable> Results<Symbol, Output> for Written {
    fn set(&mut self, field: impl Fn(&mut Output) -> &mut f32, value: Symbol) {
        let mut output = Output::zeroed();
        let word = word_of(&raw const output, field(&mut output));
        self.0[word] = true;
        trace::output("RESULT", word, value + Symbol::zero());
    }
}
