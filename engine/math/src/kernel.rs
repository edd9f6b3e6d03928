//! Smoothing kernels `W(r, h) = norm w(q) / h^d`, with `q = r / h` and `h` the support radius.
//!
//! The splines are those of Monaghan & Lattanzio (1985, A&A 149, 135) and Morris (1996); the
//! Wendland functions are tabulated by Dehnen & Aly (2012, MNRAS 425, 1068).

use std::f64::consts::PI;

use crate::polynomial;
use crate::real::Real;

/// The shape of a kernel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KernelKind {
    /// The cubic B-spline.
    Cubic,
    /// The quintic B-spline.
    Quintic,
    /// Wendland's function with two continuous derivatives.
    WendlandC2,
    /// Wendland's function with four continuous derivatives.
    WendlandC4,
    /// Wendland's function with six continuous derivatives.
    WendlandC6,
    /// Wendland's function with eight continuous derivatives.
    WendlandC8,
}

impl std::fmt::Display for KernelKind {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(match self {
            Self::Cubic => "cubic spline",
            Self::Quintic => "quintic spline",
            Self::WendlandC2 => "Wendland C2",
            Self::WendlandC4 => "Wendland C4",
            Self::WendlandC6 => "Wendland C6",
            Self::WendlandC8 => "Wendland C8",
        })
    }
}

#[derive(Clone, Copy, Debug)]
enum Shape {
    Cubic,
    Quintic,
    /// The usual two of Wendland's functions, beyond one dimension. Constant coefficients make their loops faster.
    WendlandC4,
    WendlandC6,
    /// `w = (1 - q)^power value(q)` and `w' = q (1 - q)^(power - 1) slope(q)`. The coefficients are whole
    /// numbers, so that they are exact in any precision.
    Wendland {
        power: u8,
        value: &'static [f32],
        slope: &'static [f32],
    },
}

/// A kernel in one, two or three dimensions.
#[derive(Clone, Copy, Debug)]
pub struct Kernel {
    kind: KernelKind,
    shape: Shape,
    dimensions: usize,
}

impl Kernel {
    /// The kernel `kind` in 1, 2 or 3 `dimensions`.
    pub fn new(kind: KernelKind, dimensions: usize) -> Self {
        let wendland = |power, value, slope| Shape::Wendland { power, value, slope };
        let shape = match (kind, dimensions) {
            (KernelKind::Cubic, _) => Shape::Cubic,
            (KernelKind::Quintic, _) => Shape::Quintic,
            (KernelKind::WendlandC2, 1) => wendland(3, &[1.0, 3.0], &[-12.0]),
            (KernelKind::WendlandC2, _) => wendland(4, &[1.0, 4.0], &[-20.0]),
            (KernelKind::WendlandC4, 1) => wendland(5, &[1.0, 5.0, 8.0], &[-14.0, -56.0]),
            (KernelKind::WendlandC4, _) => Shape::WendlandC4,
            (KernelKind::WendlandC6, 1) => wendland(7, &[1.0, 7.0, 19.0, 21.0], &[-18.0, -108.0, -210.0]),
            (KernelKind::WendlandC6, _) => Shape::WendlandC6,
            (KernelKind::WendlandC8, _) => {
                wendland(10, &[5.0, 50.0, 210.0, 450.0, 429.0], &[-130.0, -1170.0, -4134.0, -6006.0])
            }
        };
        Self { kind, shape, dimensions }
    }

    /// The number of dimensions.
    pub fn dimensions(&self) -> usize {
        self.dimensions
    }

    /// Whether it is one of Wendland's functions.
    pub fn is_wendland(&self) -> bool {
        !matches!(self.shape, Shape::Cubic | Shape::Quintic)
    }

    /// The factor that makes the kernel integrate to one.
    pub fn norm(&self) -> f64 {
        let by_dimension = match self.kind {
            KernelKind::Cubic => [4.0 / 3.0, 40.0 / (7.0 * PI), 8.0 / PI],
            KernelKind::Quintic => [243.0 / 40.0, 15309.0 / (478.0 * PI), 2187.0 / (40.0 * PI)],
            KernelKind::WendlandC2 => [5.0 / 4.0, 7.0 / PI, 21.0 / (2.0 * PI)],
            KernelKind::WendlandC4 => [3.0 / 2.0, 3.0 / PI, 165.0 / (32.0 * PI)],
            KernelKind::WendlandC6 => [55.0 / 32.0, 78.0 / (7.0 * PI), 1365.0 / (64.0 * PI)],
            KernelKind::WendlandC8 => [105.0 / 256.0, 8.0 / (3.0 * PI), 357.0 / (64.0 * PI)],
        };
        by_dimension[self.dimensions - 1]
    }

    /// The volume of the ball of unit radius: 2, π or 4π/3.
    pub fn unit_volume(&self) -> f64 {
        [2.0, PI, 4.0 * PI / 3.0][self.dimensions - 1]
    }

    /// `length` to the power of the number of dimensions.
    #[inline]
    pub fn volume_of(&self, length: f64) -> f64 {
        (1..self.dimensions).fold(length, |volume, _| volume * length)
    }

    /// The share of a particle's own contribution to take off its density, for `neighbours`
    /// neighbours: `ε (N / 100)^-α` (Dehnen & Aly 2012, eqs. 18 and 19; three dimensions only).
    pub fn self_bias(&self, neighbours: f64) -> f64 {
        let (amplitude, exponent) = match (self.kind, self.dimensions) {
            (KernelKind::WendlandC2, 3) => (0.0294, 0.977),
            (KernelKind::WendlandC4, 3) => (0.01342, 1.579),
            (KernelKind::WendlandC6, 3) => (0.0116, 2.236),
            _ => return 0.0,
        };
        amplitude * libm::pow(neighbours / 100.0, -exponent)
    }

    /// `w(q)` and `dw/dq`, without the norm. Both are exactly zero for `q >= 1`.
    #[inline(always)]
    pub fn shape<R: Real>(&self, q: R) -> (R, R) {
        let outer = inside(1.0, q);
        match self.shape {
            Shape::Cubic => {
                // w = 2 (1 - q)₊³ - (1 - 2q)₊³
                let inner = q.mul_add(R::constant(-2.0), R::one()).max(R::zero());
                let (outer2, inner2) = (outer * outer, inner * inner);
                ((outer + outer).mul_add(outer2, -(inner * inner2)), R::constant(6.0) * (inner2 - outer2))
            }
            Shape::Quintic => {
                // w = (1 - q)₊⁵ - 6 (2/3 - q)₊⁵ + 15 (1/3 - q)₊⁵
                let (middle, inner) = (inside(2.0 / 3.0, q), inside(1.0 / 3.0, q));
                let (a, b, c) = (
                    power(outer, 4),
                    R::constant(-6.0) * power(middle, 4),
                    R::constant(15.0) * power(inner, 4),
                );
                (c.mul_add(inner, b.mul_add(middle, a * outer)), R::constant(-5.0) * (a + b + c))
            }
            Shape::WendlandC4 => wendland(q, outer, 6, &[3.0, 18.0, 35.0], &[-56.0, -280.0]),
            Shape::WendlandC6 => wendland(q, outer, 8, &[1.0, 8.0, 25.0, 32.0], &[-22.0, -154.0, -352.0]),
            Shape::Wendland { power, value, slope } => wendland(q, outer, power, value, slope),
        }
    }
}

/// A [`Shape::Wendland`] and its slope, where `outer` is `(1 - q)₊`.
#[inline(always)]
fn wendland<R: Real>(q: R, outer: R, exponent: u8, value: &[f32], slope: &[f32]) -> (R, R) {
    let (envelope, q) = (power(outer, exponent - 1), q.min(R::one()));
    (envelope * outer * polynomial::evaluate(value, q), envelope * q * polynomial::evaluate(slope, q))
}

#[inline(always)]
fn inside<R: Real>(edge: f64, q: R) -> R {
    (R::constant(edge) - q).max(R::zero())
}

/// `x^exponent` for exponents from 2 to 9.
#[inline(always)]
fn power<R: Real>(x: R, exponent: u8) -> R {
    let square = x * x;
    let even = match exponent / 2 {
        1 => square,
        2 => square * square,
        3 => square * square * square,
        _ => (square * square) * (square * square),
    };
    if exponent % 2 == 1 { even * x } else { even }
}

#[cfg(test)]
mod tests {
    use super::KernelKind::*;
    use super::*;

    fn all() -> impl Iterator<Item = Kernel> {
        [Cubic, Quintic, WendlandC2, WendlandC4, WendlandC6, WendlandC8]
            .into_iter()
            .flat_map(|kind| (1..=3).map(move |dimensions| Kernel::new(kind, dimensions)))
    }

    #[test]
    fn every_kernel_integrates_to_one() {
        for kernel in all() {
            let shell = |q: f64| kernel.dimensions as f64 * kernel.unit_volume() * kernel.volume_of(q) / q;
            let integral: f64 = (0..4000)
                .map(|k| (k as f64 + 0.5) / 4000.0)
                .map(|q| kernel.shape(q).0 * shell(q) / 4000.0)
                .sum();
            assert!((kernel.norm() * integral - 1.0).abs() < 1e-6, "{kernel:?}");
        }
    }

    #[test]
    fn slopes_match_finite_differences_and_vanish_outside() {
        for kernel in all() {
            for q in (1..50).map(|k| k as f64 / 50.0) {
                let difference = (kernel.shape(q + 1e-6).0 - kernel.shape(q - 1e-6).0) / 2e-6;
                assert!((kernel.shape(q).1 - difference).abs() < 1e-6, "{kernel:?} at {q}");
            }
            for q in [1f32, 1.5, 1e20] {
                assert_eq!(kernel.shape(q), (0.0, 0.0));
            }
        }
    }
}
