//! Arithmetic on stored vectors.

use orrery_math::vector::{Vec3, squared_length};

pub type Vector = [f64; 3];

/// `vector + factor term`.
pub fn plus(vector: Vector, factor: f64, term: Vector) -> Vector {
    std::array::from_fn(|axis| vector[axis] + factor * term[axis])
}

pub fn times(factor: f64, vector: Vector) -> Vector {
    vector.map(|part| factor * part)
}

pub fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub fn cross(a: Vector, b: Vector) -> Vector {
    let Vec3 { x, y, z } = Vec3::from(a).cross(b.into());
    [x, y, z]
}

pub fn length(vector: Vector) -> f64 {
    squared_length(vector).sqrt()
}

/// The unit vector along `vector`, if it has a direction.
pub fn direction(vector: Vector) -> Option<Vector> {
    length(vector).is_normal().then(|| times(1.0 / length(vector), vector))
}
