//! The gradient loop of MFM: each particle's matrix, its limited slopes and its signal speeds.
//!
//! With `x` the offset of a neighbour in support radii and `w` the kernel's shape, `E = Σ w x xᵀ`, and the
//! slope of a quantity `f` is `E⁻¹ Σ w x (f_j - f_i)`, which is exact if `f` is linear (Lanson & Vila 2008,
//! SIAM J. Numer. Anal. 46, 1912). Values are comoving and in the tree's units.

use bytemuck::{Pod, Zeroable};
use orrery_math::kernel::Kernel;
use orrery_math::real::Real;
use orrery_math::vector::Vec3;
use orrery_space::neighbours::{Neighbour, PairSum, Results, Targets, Values};

use super::parameters::Limiter;

/// The quantities that have slopes: the three velocities, the density and the pressure.
pub const QUANTITIES: usize = 5;
pub const DENSITY: usize = 3;
pub const PRESSURE: usize = 4;

/// A gas particle as the gradient loop sees it.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Record {
    /// Velocities are in the units of the sound speed. The density and pressure share any factor.
    pub values: [f64; QUANTITIES],
    pub sound_speed: f64,
    pub inverse_support: f64,
    /// The signal speed that wakes it; infinite if it is active.
    pub wake_speed: f64,
}

orrery_math::words!(Record);

/// What the loop finds for a particle.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Cell {
    /// `E⁻¹`, as a [`Symmetric`].
    pub inverse: [f64; 6],
    /// The limited change of each quantity over a support radius. Those of the density and the pressure
    /// are divided by the density.
    pub slopes: [[f64; 3]; QUANTITIES],
    /// The greatest `c_i + c_j + (γ + 1) μ`, where `μ` is the speed of approach.
    pub signal_speed: f64,
    /// An upper estimate of `h Σ |A| v_sig / V` over its faces `A`.
    pub exchange_speed: f64,
    /// The greatest square of a neighbour's relative velocity.
    pub squared_spread: f64,
    /// The greatest speed of approach with the Hubble flow included; zero if all neighbours recede.
    pub collision_speed: f64,
}

orrery_math::words!(Cell);

/// A symmetric matrix: `xx`, `yy`, `zz`, `yz`, `zx`, `xy`.
#[derive(Clone, Copy)]
pub struct Symmetric<R>(pub [R; 6]);

impl<R: Real> Symmetric<R> {
    #[inline(always)]
    fn rows(&self) -> [Vec3<R>; 3] {
        let [xx, yy, zz, yz, zx, xy] = self.0;
        [[xx, xy, zx].into(), [xy, yy, yz].into(), [zx, yz, zz].into()]
    }

    #[inline(always)]
    pub fn times(&self, vector: Vec3<R>) -> Vec3<R> {
        let [x, y, z] = self.rows();
        Vec3 { x: x.dot(vector), y: y.dot(vector), z: z.dot(vector) }
    }

    #[inline(always)]
    fn squared_norm(&self) -> R {
        let [x, y, z] = self.rows();
        x.dot(x) + y.dot(y) + z.dot(z)
    }

    /// The inverse within the first `dimensions` axes. Where the condition number `|E| |E⁻¹| / 3` (Hopkins
    /// 2015, appendix C) is above `max_condition`, it is that of the isotropic matrix of the same trace,
    /// and the mask is off.
    #[inline(always)]
    fn inverse(&self, dimensions: usize, max_condition: f64) -> (Self, R::Mask) {
        let mean = (self.0[0] + self.0[1] + self.0[2]) * R::constant(1.0 / dimensions as f64);
        let scale = (R::one() / mean).keep(R::constant(1e-12).less(mean));
        let mut unit = *self;
        for entry in 0..6 {
            unit.0[entry] = if (dimensions..3).contains(&entry) { R::one() } else { self.0[entry] * scale };
        }
        let [x, y, z] = unit.rows();
        let (first, second, third) = (y.cross(z), z.cross(x), x.cross(y));
        let (mut inverse, determinant) =
            (Self([first.x, second.y, third.z, second.z, first.z, first.y]), x.dot(first));
        let is_sound = (unit.squared_norm() * inverse.squared_norm())
            .sqrt()
            .less(determinant * R::constant(3.0 * max_condition))
            & R::constant(1e-6).less(determinant);
        for entry in 0..6 {
            let isotropic = if entry < 3 { scale } else { R::zero() };
            let value = R::select(is_sound, inverse.0[entry] * (scale / determinant), isotropic);
            inverse.0[entry] = if (dimensions..3).contains(&entry) { R::zero() } else { value };
        }
        (inverse, is_sound)
    }
}

/// The greatest factor up to one that keeps `change` within `room`. Neither is negative.
#[inline(always)]
fn fitting<R: Real>(change: R, room: R) -> R {
    R::select(room.less(change), room / change, R::one())
}

#[derive(Clone, Copy)]
pub struct GradientLoop {
    pub kernel: Kernel,
    pub limiter: Limiter,
    pub gamma: f64,
    pub max_condition: f64,
    /// The Hubble flow per unit separation.
    pub hubble_flow: f64,
}

/// The targets, and the least and greatest difference of a neighbour from them.
struct Surroundings<R> {
    values: [R; QUANTITIES],
    inverse_support: R,
    least: [R; QUANTITIES],
    greatest: [R; QUANTITIES],
    /// The greatest distance of a neighbour in support radii, but at least one.
    extent: R,
}

impl GradientLoop {
    /// The factor on each slope.
    #[inline(always)]
    fn limits<R: Real>(
        &self,
        targets: &impl Targets<R, Record>,
        around: &Surroundings<R>,
        slopes: &[Vec3<R>; QUANTITIES],
        units: &[R; QUANTITIES],
    ) -> [R; QUANTITIES] {
        // The distance in support radii over which no slope may leave the range of the neighbours. Hopkins
        // (2015) has half a radius, and then lets the slope be β = 2 times as steep.
        let reach = match self.limiter {
            Limiter::ZeroSlopes => return [R::zero(); QUANTITIES],
            Limiter::None => return [R::one(); QUANTITIES],
            Limiter::TvdScalar | Limiter::Arepo => return self.limits_at_faces(targets, around, slopes),
            Limiter::Scalar => around.extent,
            Limiter::Pairwise | Limiter::Gizmo => R::constant(0.25),
        };
        let mut limits = [R::one(); QUANTITIES];
        for quantity in 0..QUANTITIES {
            let (slope, room) =
                (slopes[quantity] * units[quantity], around.greatest[quantity].min(-around.least[quantity]));
            limits[quantity] = fitting(slope.dot(slope).sqrt() * reach, room * units[quantity]);
        }
        limits
    }

    /// The same for the limiters that look at every face.
    #[inline(always)]
    fn limits_at_faces<R: Real>(
        &self,
        targets: &impl Targets<R, Record>,
        around: &Surroundings<R>,
        slopes: &[Vec3<R>; QUANTITIES],
    ) -> [R; QUANTITIES] {
        let mut limits = [R::one(); QUANTITIES];
        for number in targets.numbers() {
            let neighbour = targets.neighbour(number);
            let (direction, distance) = neighbour.geometry();
            let (own, other) = (
                distance * around.inverse_support,
                distance * neighbour.value(|record| &record.inverse_support),
            );
            let is_near = own.min(other).less(R::one()) & R::zero().less(distance);
            let to_face = direction * -(own * other / (own + other));
            for quantity in 0..QUANTITIES {
                let change = slopes[quantity].dot(to_face);
                let difference = neighbour.value(|record| &record.values[quantity]) - around.values[quantity];
                let (above, below) = match self.limiter {
                    Limiter::TvdScalar => (difference, -difference),
                    _ => (around.greatest[quantity], -around.least[quantity]),
                };
                let room = R::select(R::zero().less(change), above, below).max(R::zero());
                limits[quantity] = limits[quantity].min(fitting(change.abs().keep(is_near), room));
            }
        }
        limits
    }
}

impl PairSum for GradientLoop {
    const NAME: &'static str = "MFM gradients";
    const HAS_KERNEL: bool = false;
    type Record = Record;
    type Output = Cell;

    #[inline(always)]
    fn sum<R: Real>(&self, targets: &impl Targets<R, Record>, results: &mut impl Results<R, Cell>) {
        let (zeros, sound_speed) = ([R::zero(); QUANTITIES], targets.value(|record| &record.sound_speed));
        let inverse_support = targets.value(|record| &record.inverse_support);
        let mut around =
            Surroundings { values: zeros, inverse_support, least: zeros, greatest: zeros, extent: R::one() };
        for quantity in 0..QUANTITIES {
            around.values[quantity] = targets.value(|record| &record.values[quantity]);
        }
        let (mut moments, mut slopes) = (Symmetric([R::zero(); 6]), [Vec3::zero(); QUANTITIES]);
        let [mut signal_speed, mut squared_signals, mut squared_spread, mut collision_speed] = [R::zero(); 4];
        for number in targets.numbers() {
            let neighbour = targets.neighbour(number);
            let (direction, distance) = neighbour.geometry();
            let q = distance * inverse_support;
            let is_near = q.min(distance * neighbour.value(|record| &record.inverse_support)).less(R::one());
            let (weight, offset) = (self.kernel.shape(q).0, direction * -q);
            let weighted = offset * weight;
            for (entry, (row, column)) in
                [(0, 0), (1, 1), (2, 2), (1, 2), (2, 0), (0, 1)].into_iter().enumerate()
            {
                moments.0[entry] = weighted.at(row).mul_add(offset.at(column), moments.0[entry]);
            }
            let mut differences = zeros;
            for quantity in 0..QUANTITIES {
                let difference = (neighbour.value(|record| &record.values[quantity])
                    - around.values[quantity])
                    .keep(is_near);
                slopes[quantity] = weighted.mul_add(difference, slopes[quantity]);
                around.least[quantity] = around.least[quantity].min(difference);
                around.greatest[quantity] = around.greatest[quantity].max(difference);
                differences[quantity] = difference;
            }
            let relative = Vec3 { x: differences[0], y: differences[1], z: differences[2] };
            let (approach, sound) = (
                direction.dot(relative).max(R::zero()),
                sound_speed + neighbour.value(|record| &record.sound_speed),
            );
            let signal = approach.mul_add(R::constant(self.gamma + 1.0), sound).keep(is_near);
            signal_speed = signal_speed.max(signal);
            squared_signals =
                (signal * signal).mul_add(weight.keep(R::zero().less(distance)), squared_signals);
            squared_spread = squared_spread.max(relative.dot(relative));
            collision_speed = collision_speed.max(distance.mul_add(R::constant(-self.hubble_flow), approach));
            around.extent = around.extent.max(q.keep(is_near));
            targets.signal(&neighbour, neighbour.value(|record| &record.wake_speed).less(signal));
        }

        let (inverse, is_sound) = moments.inverse(self.kernel.dimensions(), self.max_condition);
        // Along a line of neighbours the isotropic matrix makes slopes d times too steep, which would feed waves.
        let caution = R::select(is_sound, R::one(), R::constant(1.0 / self.kernel.dimensions() as f64));
        let mut units = [R::one(); QUANTITIES];
        units[DENSITY..].fill(R::one() / around.values[DENSITY]);
        for slope in &mut slopes {
            *slope = inverse.times(*slope) * caution;
        }
        let limits = self.limits(targets, &around, &slopes, &units);
        // A face is about 2 V w E⁻¹ x / h. The inequality of Cauchy and Schwarz bounds the sum, within a tenth.
        let exchange_speed =
            R::constant(2.0) * (squared_signals * (inverse.0[0] + inverse.0[1] + inverse.0[2])).sqrt();
        for entry in 0..6 {
            results.set(|cell| &cell.inverse[entry], inverse.0[entry]);
        }
        for (quantity, axis) in (0..3 * QUANTITIES).map(|entry| (entry / 3, entry % 3)) {
            let slope = slopes[quantity].at(axis) * units[quantity] * limits[quantity];
            results.set(|cell| &cell.slopes[quantity][axis], slope);
        }
        results.set(|cell| &cell.signal_speed, signal_speed);
        results.set(|cell| &cell.exchange_speed, exchange_speed);
        results.set(|cell| &cell.squared_spread, squared_spread);
        results.set(|cell| &cell.collision_speed, collision_speed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sound_matrix_is_inverted_in_any_dimension() {
        for (dimensions, entries) in [
            (3, [4.0, 2.0, 3.0, 0.5, -1.0, 0.7]),
            (2, [4.0, 2.0, 0.0, 0.0, 0.0, 0.7]),
            (1, [4.0, 0.0, 0.0, 0.0, 0.0, 0.0]),
        ] {
            let (matrix, vector) = (Symmetric::<f64>(entries), Vec3::from([0.3, -2.0, 1.5]));
            let back = matrix.inverse(dimensions, 100.0).0.times(matrix.times(vector));
            for axis in 0..3 {
                assert!(
                    (back.at(axis) - if axis < dimensions { vector.at(axis) } else { 0.0 }).abs() < 1e-12
                );
            }
        }
    }

    #[test]
    fn neighbours_in_a_plane_on_a_line_or_nowhere_give_an_isotropic_matrix() {
        for flat in [[1.5f32, 1.499, 0.001, 0.0, 0.0, 0.0], [1.0; 6], [3.0, 0.0, 0.0, 0.0, 0.0, 0.0]] {
            let inverse = Symmetric(flat).inverse(3, 100.0).0.0;
            assert!(
                inverse
                    .iter()
                    .zip([1.0, 1.0, 1.0, 0.0, 0.0, 0.0])
                    .all(|(found, unit)| (found - unit).abs() < 1e-6)
            );
        }
        assert_eq!(Symmetric([0f32; 6]).inverse(3, 100.0).0.0, [0.0; 6]);
    }
}
