//! Two independent computations, written once and interleaved.

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

use crate::real::Real;
use crate::vector::Vec3;

/// Two reals, or two sets of lanes, whose operations alternate. A pair term is one long chain of
/// dependent operations, and a processor cannot look far enough ahead to overlap enough of them.
#[derive(Clone, Copy)]
pub struct Twice<R>(pub R, pub R);

macro_rules! binary {
    ($($trait:ident $method:ident),*) => {$(
        impl<R: $trait<Output = R>> $trait for Twice<R> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0.$method(other.0), self.1.$method(other.1))
            }
        }
    )*};
}

macro_rules! unary {
    ($($trait:ident $method:ident),*) => {$(
        impl<R: $trait<Output = R>> $trait for Twice<R> {
            type Output = Self;
            #[inline(always)]
            fn $method(self) -> Self {
                Self(self.0.$method(), self.1.$method())
            }
        }
    )*};
}

binary!(Add add, Sub sub, Mul mul, Div div, BitAnd bitand, BitOr bitor);
unary!(Neg neg, Not not);

macro_rules! each {
    ($($method:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {$(
        #[inline(always)]
        fn $method(self, $($argument: $type),*) -> $result {
            Twice(self.0.$method($($argument.0),*), self.1.$method($($argument.1),*))
        }
    )*};
}

impl<R: Real> Real for Twice<R> {
    type Mask = Twice<R::Mask>;

    #[inline(always)]
    fn constant(value: f64) -> Self {
        Self::both(R::constant(value))
    }

    #[inline(always)]
    fn select(mask: Self::Mask, yes: Self, no: Self) -> Self {
        Self(R::select(mask.0, yes.0, no.0), R::select(mask.1, yes.1, no.1))
    }

    each! {
        mul_add(factor: Self, term: Self) -> Self;
        sqrt() -> Self;
        abs() -> Self;
        less(other: Self) -> Self::Mask;
        inverse_sqrt_seed() -> Self;
        min(other: Self) -> Self;
        max(other: Self) -> Self;
        keep(mask: Self::Mask) -> Self;
    }
}

impl<R: Real> Twice<R> {
    /// `value` for both computations.
    #[inline(always)]
    pub fn both(value: R) -> Self {
        Self(value, value)
    }

    /// One vector for each computation.
    #[inline(always)]
    pub fn vectors(first: Vec3<R>, second: Vec3<R>) -> Vec3<Self> {
        crate::per_axis!(axis => Self(first.at(axis), second.at(axis)))
    }
}
