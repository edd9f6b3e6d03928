//! Three-vectors of reals or of lanes.

use std::ops::{Add, Mul, Sub};

use crate::real::Real;

/// A vector in space.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Vec3<R> {
    /// First component.
    pub x: R,
    /// Second component.
    pub y: R,
    /// Third component.
    pub z: R,
}

/// Builds a [`Vec3`] from an expression in the axis number. Unlike a closure, it is always
/// compiled with the instruction set of the function around it.
#[macro_export]
macro_rules! per_axis {
    ($axis:ident => $value:expr) => {
        $crate::vector::Vec3 {
            x: {
                let $axis = 0;
                $value
            },
            y: {
                let $axis = 1;
                $value
            },
            z: {
                let $axis = 2;
                $value
            },
        }
    };
}

impl<R: Real> Vec3<R> {
    /// The null vector.
    #[inline(always)]
    pub fn zero() -> Self {
        per_axis!(_axis => R::zero())
    }

    /// The component along `axis`.
    #[inline(always)]
    pub fn at(self, axis: usize) -> R {
        [self.x, self.y, self.z][axis]
    }

    /// The scalar product.
    #[inline(always)]
    pub fn dot(self, other: Self) -> R {
        self.z.mul_add(other.z, self.y.mul_add(other.y, self.x * other.x))
    }

    /// The vector product.
    #[inline(always)]
    pub fn cross(self, other: Self) -> Self {
        per_axis!(axis => {
            let (next, last) = ((axis + 1) % 3, (axis + 2) % 3);
            self.at(next).mul_add(other.at(last), -(self.at(last) * other.at(next)))
        })
    }

    /// `self * factor + term`, each component rounded once.
    #[inline(always)]
    pub fn mul_add(self, factor: R, term: Self) -> Self {
        per_axis!(axis => self.at(axis).mul_add(factor, term.at(axis)))
    }
}

impl<R: Real> Add for Vec3<R> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        per_axis!(axis => self.at(axis) + other.at(axis))
    }
}

impl<R: Real> Sub for Vec3<R> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        per_axis!(axis => self.at(axis) - other.at(axis))
    }
}

impl<R: Real> Mul<R> for Vec3<R> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, factor: R) -> Self {
        per_axis!(axis => self.at(axis) * factor)
    }
}

impl<R> From<[R; 3]> for Vec3<R> {
    #[inline(always)]
    fn from([x, y, z]: [R; 3]) -> Self {
        Self { x, y, z }
    }
}
