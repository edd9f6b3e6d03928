//! The arithmetic of symbols.

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

use orrery_math::real::Real;

use super::push;
use super::tape::Operation;

/// A single-precision value for each target of a kernel.
#[derive(Clone, Copy, Debug)]
pub struct Symbol(pub(super) u32);

/// The result of comparing symbols.
#[derive(Clone, Copy, Debug)]
pub struct Condition(pub(super) u32);

macro_rules! operators {
    ($($type:ident: $trait:ident $method:ident($($other:ident)?) => $operation:ident;)*) => {$(
        impl $trait for $type {
            type Output = Self;
            fn $method(self $(, $other: Self)?) -> Self {
                Self(push(Operation::$operation, &[self.0 $(, $other.0)?]))
            }
        }
    )*};
}

operators! {
    Symbol: Add add(other) => Add;
    Symbol: Sub sub(other) => Subtract;
    Symbol: Mul mul(other) => Multiply;
    Symbol: Div div(other) => Divide;
    Symbol: Neg neg() => Negate;
    Condition: BitAnd bitand(other) => And;
    Condition: BitOr bitor(other) => Or;
    Condition: Not not() => Not;
}

impl Real for Symbol {
    type Mask = Condition;

    fn constant(value: f64) -> Self {
        Self(push(Operation::Constant((value as f32).to_bits()), &[]))
    }

    fn mul_add(self, factor: Self, term: Self) -> Self {
        Self(push(Operation::MultiplyAdd, &[self.0, factor.0, term.0]))
    }

    fn sqrt(self) -> Self {
        Self(push(Operation::Root, &[self.0]))
    }

    fn abs(self) -> Self {
        Self(push(Operation::Absolute, &[self.0]))
    }

    fn less(self, other: Self) -> Condition {
        Condition(push(Operation::Less, &[self.0, other.0]))
    }

    fn select(mask: Condition, yes: Self, no: Self) -> Self {
        Self(push(Operation::Select, &[mask.0, yes.0, no.0]))
    }

    fn inverse_sqrt_seed(self) -> Self {
        Self(push(Operation::Seed, &[self.0]))
    }
}
