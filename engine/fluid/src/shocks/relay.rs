//! Handing the states at the two ends of a shock's zone inwards, from neighbour to neighbour.
//!
//! A solver spreads a shock over several support radii, and ahead of a strong one a thousandth of the jump
//! outweighs the undisturbed gas. No fixed distance suits all solvers and strengths, so each round replaces
//! a particle's upstream state by the mean of those that its neighbours ahead hold, and its downstream
//! state likewise from behind. A neighbour outside the zone, or in one that faces the other way, gives its
//! own state. After `k` rounds a particle holds the mean over all walks of up to `k` steps along the normals.

use bytemuck::{Pod, Zeroable};
use orrery_math::real::Real;
use orrery_math::simd::Lanes;
use orrery_math::vector::Vec3;
use orrery_space::neighbours::{Batch, Pair, PairLoop};

use super::slopes::weight;

/// The gas at one place. Every word is averaged alike, so a further quantity needs only a field here.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct State {
    /// Physical, with the Hubble flow relative to the particle that holds the state. It must come first.
    pub velocity: [f32; 3],
    /// Comoving, in the tree's units.
    pub density: f32,
    /// That density times the physical `P / ρ`.
    pub pressure: f32,
    /// The magnetic field, in the unit in which half its square is such a pressure.
    pub field: [f32; 3],
}

const WORDS: usize = size_of::<State>() / size_of::<f32>();

/// A gas particle as the loop sees it.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Record {
    /// The unit vector towards lower pressure, which is upstream. Zero outside the zones.
    pub normal: [f32; 3],
    pub own: State,
    /// The upstream and the downstream state so far.
    pub ends: [State; 2],
}

/// Pressures below this share of a target's count alike in the weights, which keeps those finite.
const NEGLIGIBLE: f64 = 1e-10;

/// The least pressure of a target: that share of it is still a normal number.
const LEAST_PRESSURE: f32 = 1e-27;

/// What a round needs of the particle whose ends it renews.
struct Target<R> {
    normal: Vec3<R>,
    /// Its downstream pressure so far, as the unit of the others.
    pressure: R,
}

/// The weighted sums of a target's upstream and downstream states.
struct Sums<R> {
    weights: [R; 2],
    words: [[R; WORDS]; 2],
}

impl<R: Real> Sums<R> {
    #[inline(always)]
    fn new() -> Self {
        Self { weights: [R::zero(); 2], words: [[R::zero(); WORDS]; 2] }
    }

    /// Adds the neighbour `record` to the side that it lies on, with the weight `w(q) cos² θ`, where `θ` is
    /// its angle from the normal. `direction` points from it to the target, and the Hubble flow parts the two
    /// at the speed `recession`.
    ///
    /// Upstream the weight is also in inverse proportion to the pressure. Otherwise one walk in a thousand
    /// that strays into shocked gas would spoil the sound speed ahead of a strong shock.
    #[inline(always)]
    fn add(&mut self, target: &Target<R>, (direction, q, recession): (Vec3<R>, R, R), record: &Record) {
        let theirs = orrery_math::per_axis!(axis => R::constant(record.normal[axis].into()));
        let (relays, behind) = (R::zero().less(target.normal.dot(theirs)), direction.dot(target.normal));
        let own: &[f32; WORDS] = bytemuck::cast_ref(&record.own);
        for (side, cosine) in [(0, (-behind).max(R::zero())), (1, behind.max(R::zero()))] {
            let mut share = weight(q) * cosine * cosine;
            if side == 0 {
                let pressure = either(relays, record.ends[0].pressure, record.own.pressure);
                share =
                    share * (target.pressure / target.pressure.mul_add(R::constant(NEGLIGIBLE), pressure));
            }
            self.weights[side] = self.weights[side] + share;
            let end: &[f32; WORDS] = bytemuck::cast_ref(&record.ends[side]);
            for word in 0..WORDS {
                let mut value: R = either(relays, end[word], own[word]);
                if word < 3 {
                    value = direction.at(word).mul_add(-recession, value);
                }
                self.words[side][word] = value.mul_add(share, self.words[side][word]);
            }
        }
    }
}

#[inline(always)]
fn either<R: Real>(mask: R::Mask, yes: f32, no: f32) -> R {
    R::select(mask, R::constant(yes.into()), R::constant(no.into()))
}

/// The downstream state after a further round: the one that moves faster along the `normal`, of that `relayed`
/// and that of the `nearest` gas behind. So a walk keeps the crest of a shock that a rarefaction follows, as in a blast.
pub fn crest(normal: [f32; 3], nearest: State, relayed: State) -> State {
    let gain = (Vec3::from(nearest.velocity) - relayed.velocity.into()).dot(normal.into());
    if gain > 0.0 { nearest } else { relayed }
}

/// One round.
pub struct RelayLoop {
    /// `a H`, per unit length of the tree.
    pub hubble_flow: f32,
}

impl PairLoop for RelayLoop {
    type Record = Record;
    type Output = [State; 2];

    #[inline(always)]
    fn evaluate<V: Lanes>(&self, batch: &Batch<V, Record>, outputs: &mut [[State; 2]]) {
        let (inverse_radius, hubble_flow) = (V::one() / batch.radius, V::splat(self.hubble_flow));
        let target = Target {
            normal: batch.target_vectors(|record| record.normal),
            pressure: batch.targets(|record| record.ends[1].pressure.max(LEAST_PRESSURE)),
        };
        let mut sums = Sums::new();
        for number in 0..batch.count() {
            let Pair { direction, distance, record, .. } = batch.pair(number);
            sums.add(&target, (direction, distance * inverse_radius, distance * hubble_flow), record);
        }
        for side in 0..2 {
            for word in 0..WORDS {
                // At the edge of the gas the walk ends where it is.
                let own = batch.targets(|record| bytemuck::cast_ref::<_, [f32; WORDS]>(&record.own)[word]);
                let has_neighbours = V::splat(f32::MIN_POSITIVE).less(sums.weights[side]);
                let means =
                    V::select(has_neighbours, sums.words[side][word] / sums.weights[side], own).to_array();
                for (output, mean) in outputs.iter_mut().zip(means) {
                    bytemuck::cast_mut::<_, [f32; WORDS]>(&mut output[side])[word] = mean;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TARGET: Target<f32> = Target { normal: Vec3 { x: 1.0, y: 0.0, z: 0.0 }, pressure: 1.0 };

    fn state(value: f32) -> State {
        State { velocity: [value; 3], density: value, pressure: value, field: [value; 3] }
    }

    /// The upstream and downstream words that one neighbour at `x` gives the target, which lies at zero.
    fn given(x: f32, normal: f32, recession: f32) -> [Option<[f32; WORDS]>; 2] {
        let record = Record { normal: [normal, 0.0, 0.0], own: state(1.0), ends: [state(2.0), state(4.0)] };
        let mut sums = Sums::new();
        sums.add(&TARGET, ([-x.signum(), 0.0, 0.0].into(), x.abs(), recession), &record);
        [0, 1].map(|side| {
            (sums.weights[side] > 0.0).then(|| sums.words[side].map(|sum| sum / sums.weights[side]))
        })
    }

    #[test]
    fn a_hot_neighbour_among_cold_ones_hardly_warms_the_upstream_gas() {
        for cold in [1e-4, 0.0] {
            let mut sums = Sums::new();
            for value in [cold; 99].into_iter().chain([1.0]) {
                let record = Record { normal: [0.0; 3], own: state(value), ends: [state(value); 2] };
                sums.add(&TARGET, (TARGET.normal * -1.0, 0.5, 0.0), &record);
            }
            assert!((sums.words[0][4] / sums.weights[0] - cold).abs() < 2e-6);
        }
    }

    #[test]
    fn the_crest_is_the_faster_state_along_the_normal() {
        for (along, expected) in [(1.0, 3.0), (-1.0, 2.0)] {
            assert_eq!(crest([0.0, along, 0.0], state(2.0), state(3.0)).pressure, expected);
        }
    }

    #[test]
    fn a_neighbour_in_the_zone_hands_on_the_end_on_its_side() {
        assert_eq!(given(0.5, 1.0, 0.0), [Some([2.0; WORDS]), None]);
        assert_eq!(given(-0.5, 1.0, 0.0), [None, Some([4.0; WORDS])]);
        assert_eq!(given(1.0, 1.0, 0.0), [None, None]);
    }

    #[test]
    fn a_walk_ends_outside_the_zone_and_at_an_opposite_shock() {
        for normal in [0.0, -1.0] {
            assert_eq!(given(0.5, normal, 0.0), [Some([1.0; WORDS]), None]);
            assert_eq!(given(-0.5, normal, 0.0), [None, Some([1.0; WORDS])]);
        }
    }

    #[test]
    fn the_hubble_flow_carries_both_ends_away() {
        assert_eq!(given(0.5, 1.0, 0.25)[0], Some([2.25, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0]));
        assert_eq!(given(-0.5, 1.0, 0.25)[1], Some([3.75, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0]));
    }
}
