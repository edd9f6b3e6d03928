//! Lanes of more than single precision, for the modes whose pair terms are double or double-double.

use super::double_double::DoubleDouble;
use crate::precision::Arithmetic;
use crate::real::Real;

/// The greatest [`Doubles::WIDTH`] of any back end.
pub const MAX_WIDE: usize = 4;

/// One or several `f64`, operated on side by side.
pub trait Doubles: Real {
    /// The number of lanes.
    const WIDTH: usize;

    /// The first `WIDTH` of `values`.
    fn load(values: &[f64; MAX_WIDE]) -> Self;
    /// Overwrites the first `WIDTH` of `values`.
    fn store(self, values: &mut [f64; MAX_WIDE]);
    /// One bit for each lane, the first lane lowest.
    fn bits(mask: Self::Mask) -> u32;
    /// Does `work`, which is `#[inline(always)]`, in a function of its own that has the instruction set.
    fn call<T>(work: impl FnOnce() -> T) -> T;
}

impl Doubles for f64 {
    const WIDTH: usize = 1;

    #[inline(always)]
    fn load(values: &[f64; MAX_WIDE]) -> Self {
        values[0]
    }
    #[inline(always)]
    fn store(self, values: &mut [f64; MAX_WIDE]) {
        values[0] = self;
    }
    #[inline(always)]
    fn bits(mask: bool) -> u32 {
        mask.into()
    }
    #[inline(never)]
    fn call<T>(work: impl FnOnce() -> T) -> T {
        work()
    }
}

/// The numbers of a wide pair term: the lanes `D` themselves, or pairs of them.
pub trait Wide<D: Doubles>: Real<Mask = D::Mask> {
    /// `value`, exactly.
    fn exactly(value: D) -> Self;
    /// The nearest `f64` in each lane.
    fn rounded(self) -> D;

    /// `value(lane)` in each lane.
    #[inline(always)]
    fn from_fn(value: impl Fn(usize) -> f64) -> Self {
        let mut values = [0.0; MAX_WIDE];
        for lane in 0..D::WIDTH {
            values[lane] = value(lane);
        }
        Self::exactly(D::load(&values))
    }

    /// The rounded lanes, padded with zeros. A negative zero becomes positive, as in [`super::Lanes::to_array`].
    #[inline(always)]
    fn to_array(self) -> [f64; MAX_WIDE] {
        let mut values = [0.0; MAX_WIDE];
        (self.rounded() + D::zero()).store(&mut values);
        values
    }
}

impl<D: Doubles> Wide<D> for D {
    #[inline(always)]
    fn exactly(value: D) -> Self {
        value
    }
    #[inline(always)]
    fn rounded(self) -> D {
        self
    }
}

/// Work written once for every kind of wide lanes.
pub trait WideTask {
    /// What the work returns.
    type Output;
    /// Does the work. Implementations are `#[inline(always)]`.
    fn run<D: Doubles, W: Wide<D>>(self) -> Self::Output;
}

#[inline(always)]
pub(super) fn run<D: Doubles, T: WideTask>(arithmetic: Arithmetic, task: T) -> T::Output {
    match arithmetic {
        Arithmetic::DoubleDouble => task.run::<D, DoubleDouble<D>>(),
        Arithmetic::Single | Arithmetic::Double => task.run::<D, D>(),
    }
}
