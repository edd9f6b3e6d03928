//! The gradients of pressure and velocity, which mark the zones where a shock may be.
//!
//! Velocities are physical. Gradients are per search radius.

use bytemuck::{Pod, Zeroable};
use orrery_math::real::Real;
use orrery_math::simd::Lanes;
use orrery_math::stored;
use orrery_math::vector::Vec3;
use orrery_space::neighbours::{Batch, Pair, PairLoop};

/// The share of their mean that is added to the diagonal moments, so that neighbours in one plane or on
/// one line give no gradient across it.
const DAMPING: f64 = 1e-4;

/// The weight `q² (1 - q)²` of a neighbour at the share `q` of the search radius. The nearest count
/// little, since the differences to them are mostly noise.
#[inline(always)]
pub fn weight<R: Real>(q: R) -> R {
    let root = q * (R::one() - q).max(R::zero());
    root * root
}

/// A gas particle as the loop sees it.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Record {
    pub velocity: [f32; 3],
    pub pressure: f32,
}

/// The sums of a target over its neighbours, with `n` the unit vector from the neighbour to the target.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sums<R> {
    /// `Σ w q n_α n`.
    moments: [Vec3<R>; 3],
    /// `Σ w n Δf`, where `Δf` is the target's value less the neighbour's: of each velocity, then of the pressure.
    differences: [Vec3<R>; 4],
}

impl<R: Real> Sums<R> {
    /// Adds a neighbour at the share `q` of the search radius.
    #[inline(always)]
    fn add(&mut self, direction: Vec3<R>, q: R, velocity: Vec3<R>, pressure: R) {
        let weighted = direction * weight(q);
        for axis in 0..3 {
            self.moments[axis] = weighted.mul_add(q * direction.at(axis), self.moments[axis]);
            self.differences[axis] = weighted.mul_add(velocity.at(axis), self.differences[axis]);
        }
        self.differences[3] = weighted.mul_add(pressure, self.differences[3]);
    }
}

/// The first derivatives at a particle, times its search radius.
#[derive(Clone, Copy, Debug, Default)]
pub struct Slopes {
    /// The gradient of the pressure.
    pub pressure: [f64; 3],
    /// `-div v`.
    pub compression: f64,
    /// `|curl v|`.
    pub rotation: f64,
}

impl Sums<f32> {
    /// The least-squares fit, which is exact for linear fields on any arrangement of the neighbours
    /// (Price 2012, J. Comput. Phys. 231, 759). Zero without neighbours.
    pub fn slopes(&self) -> Slopes {
        let wide = |vector: Vec3<f32>| [vector.x, vector.y, vector.z].map(f64::from);
        let mut moments = self.moments.map(wide);
        let mean = (moments[0][0] + moments[1][1] + moments[2][2]) / 3.0;
        if mean == 0.0 {
            return Slopes::default();
        }
        (0..3).for_each(|axis| moments[axis][axis] += DAMPING * mean);
        let rows = moments.map(Vec3::from);
        let cofactors = [0, 1, 2].map(|axis| rows[(axis + 1) % 3].cross(rows[(axis + 2) % 3]));
        let determinant = rows[0].dot(cofactors[0]);
        let [x, y, z, pressure] = self
            .differences
            .map(|sum| cofactors.map(|cofactor| cofactor.dot(wide(sum).into()) / determinant));
        let rotation = stored::length([z[1] - y[2], x[2] - z[0], y[0] - x[1]]);
        Slopes { pressure, compression: -(x[0] + y[1] + z[2]), rotation }
    }
}

/// Sums within the search radius.
pub struct SlopeLoop {
    /// `a H`, per unit length of the tree.
    pub hubble_flow: f32,
}

impl PairLoop for SlopeLoop {
    type Record = Record;
    type Output = Slopes;

    #[inline(always)]
    fn evaluate<V: Lanes>(&self, batch: &Batch<V, Record>, outputs: &mut [Slopes]) {
        let (inverse_radius, hubble_flow) = (V::one() / batch.radius, V::splat(self.hubble_flow));
        let (velocity, pressure) =
            (batch.target_vectors(|record| record.velocity), batch.targets(|record| record.pressure));
        let mut sums = Sums { moments: [Vec3::zero(); 3], differences: [Vec3::zero(); 4] };
        for number in 0..batch.count() {
            let Pair { direction, distance, record, .. } = batch.pair(number);
            let relative =
                direction.mul_add(distance * hubble_flow, velocity - V::splat_vector(record.velocity));
            sums.add(direction, distance * inverse_radius, relative, pressure - V::splat(record.pressure));
        }
        let mut by_lane = [Sums::default(); orrery_math::simd::MAX_WIDTH];
        for row in 0..7 {
            let vector = if row < 3 { sums.moments[row] } else { sums.differences[row - 3] };
            let (x, y, z) = (vector.x.to_array(), vector.y.to_array(), vector.z.to_array());
            for (lane, sums) in by_lane.iter_mut().enumerate() {
                let place = if row < 3 { &mut sums.moments[row] } else { &mut sums.differences[row - 3] };
                *place = Vec3 { x: x[lane], y: y[lane], z: z[lane] };
            }
        }
        outputs.iter_mut().zip(&by_lane).for_each(|(output, sums)| *output = sums.slopes());
    }
}

#[cfg(test)]
mod tests {
    use proptest::array::{uniform3, uniform4};
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::shocks::seeded())]

        #[test]
        fn linear_fields_are_recovered_from_uneven_neighbours(
            gradients in uniform4(uniform3(-1f32..1.0)),
            scatter in prop::collection::vec(uniform3(-0.55f32..0.55), 0..12),
            dimensions in 1usize..=3,
        ) {
            let flat = |vector: [f32; 3]| [0, 1, 2].map(|axis| if axis < dimensions { vector[axis] } else { 0.0 });
            let mut sums = Sums::default();
            for offset in [[0.5, 0.1, 0.0], [0.1, -0.4, 0.1], [-0.1, 0.0, 0.6]].into_iter().chain(scatter) {
                let offset = Vec3::from(flat(offset));
                let ([x, y, z, pressure], q) = (gradients.map(|row| offset.dot(row.into())), offset.dot(offset).sqrt());
                sums.add(offset * (1.0 / q), q, Vec3 { x, y, z }, pressure);
            }
            let (found, [x, y, z, pressure]) = (sums.slopes(), gradients.map(|row| flat(row).map(f64::from)));
            let curl = stored::length([z[1] - y[2], x[2] - z[0], y[0] - x[1]]);
            prop_assert!((found.compression + x[0] + y[1] + z[2]).abs() < 3e-3 && (found.rotation - curl).abs() < 3e-3);
            prop_assert!((0..3).all(|axis| (found.pressure[axis] - pressure[axis]).abs() < 3e-3));
        }
    }

    #[test]
    fn the_target_itself_and_particles_out_of_range_give_no_slopes() {
        let (mut sums, along) = (Sums::default(), Vec3::from([1f32, 0.0, 0.0]));
        sums.add(Vec3::zero(), 0.0, along, 1.0);
        [1.0, 1.5, 1e9].into_iter().for_each(|q| sums.add(along, q, along, 1e20));
        let Slopes { pressure, compression, rotation } = sums.slopes();
        assert_eq!((pressure, compression, rotation), ([0.0; 3], 0.0, 0.0));
    }
}
