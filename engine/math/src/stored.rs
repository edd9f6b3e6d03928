//! Arithmetic on vectors as the state stores them. Pair terms use [`Vec3`].

use crate::vector::Vec3;

/// Three components.
pub type Vector = [f64; 3];

/// `vector + term * factor`.
#[inline(always)]
pub fn add_scaled(vector: Vector, term: Vector, factor: f64) -> Vector {
    let part = |axis: usize| vector[axis] + term[axis] * factor;
    [part(0), part(1), part(2)]
}

/// `factor * vector`.
#[inline]
pub fn times(factor: f64, vector: Vector) -> Vector {
    vector.map(|part| factor * part)
}

/// The scalar product.
#[inline]
pub fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// The vector product.
#[inline]
pub fn cross(a: Vector, b: Vector) -> Vector {
    let Vec3 { x, y, z } = Vec3::from(a).cross(b.into());
    [x, y, z]
}

/// The square of the length.
#[inline]
pub fn squared_length(vector: Vector) -> f64 {
    dot(vector, vector)
}

/// The length.
#[inline]
pub fn length(vector: Vector) -> f64 {
    squared_length(vector).sqrt()
}

/// The unit vector along `vector`, if it has a direction.
#[inline]
pub fn direction(vector: Vector) -> Option<Vector> {
    length(vector).is_normal().then(|| times(1.0 / length(vector), vector))
}
