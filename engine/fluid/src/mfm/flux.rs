//! The flux loop of MFM: the momentum and energy that pass through the face between two particles.
//!
//! Values are comoving and in the tree's units, and velocities are in the units of the sound speed.

use orrery_math::kernel::Kernel;
use orrery_math::per_axis;
use orrery_math::real::Real;
use orrery_math::simd::Lanes;
use orrery_math::vector::Vec3;
use orrery_space::neighbours::{Batch, PairLoop};

use super::gradient::{DENSITY, PRESSURE, QUANTITIES, Symmetric};
use super::parameters::Limiter;
use super::riemann::{Contact, Riemann, State};

/// The three components of the momentum, and the energy.
pub type Conserved<R> = [R; 4];

/// A [`Side`], word by word.
pub type Record = [f32; 33];

/// The new bin of a particle that is not being kicked.
pub const NOT_KICKED: u8 = u8::MAX;

/// No density or pressure at a face is below this share of the lesser of the two particles'.
const LEAST_SHARE: f64 = 0.1;

/// No particle does work against more than this multiple of its own pressure.
const GREATEST_LOAD: f64 = 4.0;

/// Entropies that differ by less than this factor count as equal, so that smooth flows are left alone.
const ENTROPY_CONTRAST: f64 = 1.1;

/// The number of pairs that go through each stage of the loop together.
const STAGE: usize = 8;

/// Half a step that ends or begins at the present moment.
#[derive(Clone, Copy, Debug)]
pub struct HalfStep<R> {
    pub bin: R,
    /// Its hydrodynamic kick factor.
    pub factor: R,
}

impl<R: Real> HalfStep<R> {
    /// The factor of a pair, which is that of the lower bin.
    #[inline(always)]
    fn shared(&self, other: &Self) -> R {
        R::select(other.bin.less(self.bin), other.factor, self.factor)
    }
}

/// A gas particle as the flux loop sees it.
#[derive(Clone, Copy)]
pub struct Side<R> {
    /// The velocity, the density and the pressure. The last two share any factor.
    pub values: [R; QUANTITIES],
    /// Their changes over a support radius.
    pub slopes: [Vec3<R>; QUANTITIES],
    /// `V E⁻¹ / h`, over the factor of the density.
    pub faces: Symmetric<R>,
    pub support: R,
    pub inverse_support: R,
    /// From the middle of its step to the present.
    pub closing: HalfStep<R>,
    /// From the present to the middle of its new step.
    pub opening: HalfStep<R>,
    /// `P / ρ^γ` when it was last kicked, in any unit.
    pub entropy: R,
}

/// Where a record holds the new bin.
const NEW_BIN: usize = 30;

impl Side<f32> {
    #[inline(always)]
    pub fn to_record(self) -> Record {
        let mut words = [0.0; 33];
        words[..5].copy_from_slice(&self.values);
        words[5..20].copy_from_slice(self.slopes.map(|slope| [slope.x, slope.y, slope.z]).as_flattened());
        words[20..26].copy_from_slice(&self.faces.0);
        let (closing, opening) = (self.closing, self.opening);
        words[26..].copy_from_slice(&[
            self.support,
            self.inverse_support,
            closing.bin,
            closing.factor,
            opening.bin,
            opening.factor,
            self.entropy,
        ]);
        words
    }
}

impl<R: Real> Side<R> {
    /// The side whose record has the words `word`.
    #[inline(always)]
    fn new(word: impl Fn(usize) -> R) -> Self {
        let mut slopes = [Vec3::zero(); QUANTITIES];
        for quantity in 0..QUANTITIES {
            slopes[quantity] = per_axis!(axis => word(5 + 3 * quantity + axis));
        }
        Self {
            values: [word(0), word(1), word(2), word(3), word(4)],
            slopes,
            faces: Symmetric([word(20), word(21), word(22), word(23), word(24), word(25)]),
            support: word(26),
            inverse_support: word(27),
            closing: HalfStep { bin: word(28), factor: word(29) },
            opening: HalfStep { bin: word(NEW_BIN), factor: word(31) },
            entropy: word(32),
        }
    }

    #[inline(always)]
    fn velocity(&self) -> Vec3<R> {
        per_axis!(axis => self.values[axis])
    }
}

/// What a target gains from its neighbours, in mass times velocity and mass times velocity².
#[derive(Clone, Copy, Debug, Default)]
pub struct Gains {
    /// Per unit kick factor, from the pairs of which at least one is being kicked.
    pub rate: Conserved<f64>,
    /// What the pairs exchange up to the present, beyond `rate` times the target's own closing factor.
    /// That is zero for a target that is not being kicked.
    pub closing: Conserved<f32>,
    /// What they exchange from the present on, likewise.
    pub opening: Conserved<f32>,
}

/// A face as one of its two particles sees it.
#[derive(Clone, Copy)]
struct View<R> {
    /// The unit vector to the other particle.
    towards: Vec3<R>,
    /// The face's unit normal, on the same side.
    normal: Vec3<R>,
    /// The distance to the face in support radii, which is the same for both.
    distance: R,
    /// The speed of either particle towards the face, in their mean frame.
    speed: R,
    /// `1 / (h_i + h_j)`.
    per_supports: R,
    /// `1 / (ρ_i + ρ_j)`.
    per_densities: R,
}

/// The face between a target `i` and its neighbour `j`.
#[derive(Clone, Copy)]
struct Face<R> {
    /// Its area times `ρ_i + ρ_j`; zero out of range.
    area: R,
    /// The mean velocity of the two along its normal.
    carried: R,
    from_j: View<R>,
}

pub struct FluxLoop {
    pub kernel: Kernel,
    pub riemann: Riemann,
    pub limiter: Limiter,
    pub pair_tolerances: Option<[f32; 2]>,
    /// Whether the targets are being kicked. If not, only their neighbours that are count.
    pub is_kicking: bool,
}

impl FluxLoop {
    /// The gas of `own` at the face, with the density and pressure over the sum of the two densities.
    ///
    /// The limit on a pair keeps the change from `own` to the face between `-ψ₁` and `s + ψ₂` times that to
    /// `other`, where `s` is the face's share of the way (Hopkins 2015, MNRAS 450, 53, eq. B4). Of the velocity
    /// only the normal part is needed, and limiting just that part depends on neither the frame nor the axes.
    #[inline(always)]
    fn at_face<V: Lanes>(&self, own: &Side<V>, other: &Side<V>, view: &View<V>) -> State<V> {
        let flow = per_axis!(axis => own.slopes[axis].dot(view.towards));
        let mut changes = [
            own.slopes[DENSITY].dot(view.towards),
            own.slopes[PRESSURE].dot(view.towards),
            flow.dot(view.normal),
        ];
        let values = [own.values[DENSITY], own.values[PRESSURE], view.speed];
        let others = [other.values[DENSITY], other.values[PRESSURE], -view.speed];
        let share = if self.limiter == Limiter::Pairwise {
            own.support * view.per_supports
        } else {
            V::constant(0.5)
        };
        for quantity in 0..3 {
            let (value, is_positive) = (values[quantity], quantity < 2);
            let mut change = changes[quantity] * view.distance;
            if let Some([behind, beyond]) = self.pair_tolerances {
                let difference = others[quantity] - value;
                let (mut back, forth) =
                    (difference * V::splat(-behind), difference * (share + V::splat(beyond)));
                let turns_negative = back.less(-value);
                if is_positive && V::bits(turns_negative) != 0 {
                    back = V::select(turns_negative, value * (back / (value - back)), back);
                }
                change = change.max(back.min(forth)).min(back.max(forth));
            }
            changes[quantity] = value + change;
            if is_positive {
                let least = value.min(others[quantity]) * V::constant(LEAST_SHARE);
                changes[quantity] = changes[quantity].max(least) * view.per_densities;
            }
        }
        State { density: changes[0], pressure: changes[1], speed: changes[2] }
    }

    /// The face `A = V_i ψ̃_j(x_i) - V_j ψ̃_i(x_j)`, which lies where the support radii divide the line between
    /// the two (Hopkins 2015, MNRAS 450, 53, section 2). `direction` is the unit vector from `j` to `i`.
    #[inline(always)]
    fn face<V: Lanes>(&self, direction: Vec3<V>, distance: V, i: &Side<V>, j: &Side<V>) -> Face<V> {
        let (q_i, q_j) = (distance * i.inverse_support, distance * j.inverse_support);
        let (densities, supports) = (i.values[DENSITY] + j.values[DENSITY], i.support + j.support);
        let weights =
            (self.kernel.shape(q_i).0 * q_i * densities, self.kernel.shape(q_j).0 * q_j * densities);
        // Each side is rounded before the sum, so that both particles find the same bits.
        let vector = i.faces.times(direction) * weights.0 + j.faces.times(direction) * weights.1;
        let (squared_area, inverse) = (vector.dot(vector), V::one() / (densities * supports));
        let (per_area, per_supports) = (squared_area.inverse_sqrt(), inverse * densities);
        let normal = vector * per_area;
        Face {
            area: (squared_area * per_area).keep(V::constant(1e-30).less(squared_area)),
            carried: normal.dot(i.velocity() + j.velocity()) * V::constant(0.5),
            from_j: View {
                towards: direction,
                normal,
                distance: distance * per_supports,
                speed: normal.dot(j.velocity() - i.velocity()) * V::constant(0.5),
                per_supports,
                per_densities: inverse * supports,
            },
        }
    }

    /// The gas on `j`'s side of the face, and that on `i`'s.
    #[inline(always)]
    fn states<V: Lanes>(&self, Face { from_j, .. }: &Face<V>, i: &Side<V>, j: &Side<V>) -> [State<V>; 2] {
        let (towards, normal) =
            (per_axis!(axis => -from_j.towards.at(axis)), per_axis!(axis => -from_j.normal.at(axis)));
        [self.at_face(j, i, from_j), self.at_face(i, j, &View { towards, normal, ..*from_j })]
    }
}

impl<V: Lanes> Face<V> {
    #[inline(always)]
    fn exists(&self) -> V::Mask {
        V::zero().less(self.area)
    }

    /// The rate at which `i` gains from `j`. Swapping them flips its sign exactly. The face moves with the
    /// contact, so no mass passes: only the momentum `P A` and the energy `P A·v`.
    #[inline(always)]
    fn gain(&self, contact: &Contact<V>, i: &Side<V>, j: &Side<V>) -> Conserved<V> {
        let (View { normal, speed, per_densities, .. }, zero) = (self.from_j, V::zero());
        // The face yields to a jump in pressure, and the particles do not, so that part of the work is conduction.
        // Out of gas of lower entropy it would cool an unresolved core until it collapses.
        let is_outward = zero.less(contact.drift);
        let (donor, receiver) =
            (V::select(is_outward, j.entropy, i.entropy), V::select(is_outward, i.entropy, j.entropy));
        let moving =
            contact.speed - contact.drift.keep((donor * V::constant(ENTROPY_CONTRAST)).less(receiver));
        // Without slopes, gas expands against at most its own pressure. Slopes can make it work against its
        // neighbour's until it has no heat left, so that neighbour pays for what goes far beyond.
        let bearable = V::constant(GREATEST_LOAD) * per_densities;
        let (load_i, load_j) = (i.values[PRESSURE] * bearable, j.values[PRESSURE] * bearable);
        let pressure =
            V::select(speed.less(zero), contact.pressure.min(load_i.max(load_j)), contact.pressure);
        let excess_i = (pressure - load_i).max(zero) * (-moving - speed).max(zero);
        let excess_j = (pressure - load_j).max(zero) * (moving - speed).max(zero);
        let work = self.area * pressure.mul_add(self.carried + moving, excess_i - excess_j);
        let force = (self.area * pressure).keep(self.exists());
        [normal.x * force, normal.y * force, normal.z * force, work.keep(self.exists())]
    }
}

/// The words of a neighbour in every lane.
macro_rules! neighbour {
    ($pair:expr) => {
        Side::new(
            #[inline(always)]
            |word| V::splat($pair.record[word]),
        )
    };
}

impl PairLoop for FluxLoop {
    type Record = Record;
    type Output = Gains;

    #[inline(always)]
    fn evaluate<V: Lanes>(&self, batch: &Batch<V, Record>, outputs: &mut [Gains]) {
        let targets = Side::new(
            #[inline(always)]
            |word| batch.targets(|record| record[word]),
        );
        let own =
            if self.is_kicking { [targets.closing.factor, targets.opening.factor] } else { [V::zero(); 2] };
        let [mut rate, mut lost, mut closing, mut opening] = [[V::zero(); 4]; 4];
        let is_kicked = |number: usize| batch.pair(number).record[NEW_BIN] != f32::from(NOT_KICKED);
        let mut wanted = (0..batch.count()).filter(|&number| self.is_kicking || is_kicked(number));
        // A pair is one long chain of operations. In short stages, the processor overlaps several pairs.
        let zero = V::zero();
        let (mut numbers, mut faces) =
            ([0; STAGE], [self.face(Vec3::zero(), zero, &targets, &targets); STAGE]);
        let mut states = [[State { density: zero, pressure: zero, speed: zero }; 2]; STAGE];
        let mut contacts = [Contact { pressure: zero, speed: zero, drift: zero }; STAGE];
        loop {
            let mut count = 0;
            for number in wanted.by_ref().take(STAGE) {
                let pair = batch.pair(number);
                (numbers[count], faces[count]) =
                    (number, self.face(pair.direction, pair.distance, &targets, &neighbour!(pair)));
                count += 1;
            }
            if count == 0 {
                break;
            }
            for slot in 0..count {
                let pair = batch.pair(numbers[slot]);
                states[slot] = self.states(&faces[slot], &targets, &neighbour!(pair));
            }
            for slot in 0..count {
                contacts[slot] = self.riemann.solve(&states[slot][0], &states[slot][1], faces[slot].exists());
            }
            for slot in 0..count {
                let (pair, face) = (batch.pair(numbers[slot]), &faces[slot]);
                let neighbour = neighbour!(pair);
                let gain = face.gain(&contacts[slot], &targets, &neighbour);
                if !is_kicked(numbers[slot]) && V::bits(face.exists()) != 0 {
                    batch.touch(&pair);
                }
                // What each addition rounds off is kept (Knuth's two-sum), so the totals are conserved in double precision.
                for part in 0..4 {
                    let sum = rate[part] + gain[part];
                    let added = sum - rate[part];
                    lost[part] = lost[part] + ((rate[part] - (sum - added)) + (gain[part] - added));
                    rate[part] = sum;
                }
                let excess = [
                    targets.closing.shared(&neighbour.closing) - own[0],
                    targets.opening.shared(&neighbour.opening) - own[1],
                ];
                for part in 0..4 {
                    closing[part] = gain[part].mul_add(excess[0], closing[part]);
                    opening[part] = gain[part].mul_add(excess[1], opening[part]);
                }
            }
        }
        for part in 0..4 {
            let (rate, lost) = (rate[part].to_array(), lost[part].to_array());
            let (closing, opening) = (closing[part].to_array(), opening[part].to_array());
            for (lane, output) in outputs.iter_mut().enumerate() {
                output.rate[part] = f64::from(rate[lane]) + f64::from(lost[lane]);
                (output.closing[part], output.opening[part]) = (closing[lane], opening[lane]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use orrery_math::kernel::KernelKind;
    use orrery_math::simd::{Simd, Task};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::mfm::parameters::RiemannSolver;

    struct Meeting(FluxLoop, [f32; 3], f32, [Record; 2]);

    impl Task for Meeting {
        type Output = Conserved<f32>;

        fn run<V: Lanes>(self) -> Self::Output {
            let [i, j] = self.3.map(|record| Side::new(|word| V::splat(record[word])));
            let face = self.0.face(V::splat_vector(self.1), V::splat(self.2), &i, &j);
            let [left, right] = self.0.states(&face, &i, &j);
            face.gain(&self.0.riemann.solve(&left, &right, face.exists()), &i, &j)
                .map(|part| part.to_array()[0])
        }
    }

    fn flux_loop(solver: RiemannSolver, limiter: Limiter) -> FluxLoop {
        let (kernel, riemann) = (Kernel::new(KernelKind::Cubic, 3), Riemann { solver, gamma: 1.4 });
        let pair_tolerances = (limiter != Limiter::None).then_some([0.5, 0.25]);
        FluxLoop { kernel, riemann, limiter, pair_tolerances, is_kicking: true }
    }

    fn record(values: [f32; 5], slopes: [[f32; 3]; 5], support: f32, skew: f32) -> Record {
        let (none, faces) =
            (HalfStep { bin: 0.0, factor: 0.0 }, Symmetric([4.0, 4.0, 4.0, skew, 0.0, -skew]));
        let (slopes, inverse_support) = (slopes.map(Vec3::from), 1.0 / support);
        Side { values, slopes, faces, support, inverse_support, closing: none, opening: none, entropy: 1.0 }
            .to_record()
    }

    #[test]
    fn sods_states_by_hand_in_a_moving_frame() {
        // At q = 1/2, w = 1/4 and the area is 2 × 4 w q = 1. The contact has P = 0.30313 and moves at 0.92745.
        let thin = record([2.0, 7.0, 0.0, 0.125, 0.1], [[0.0; 3]; 5], 1.0, 0.0);
        let dense = record([2.0, -1.0, 0.0, 1.0, 1.0], [[0.0; 3]; 5], 1.0, 0.0);
        let gain = Simd::PORTABLE.run(Meeting(
            flux_loop(RiemannSolver::Exact, Limiter::Gizmo),
            [1.0, 0.0, 0.0],
            0.5,
            [thin, dense],
        ));
        for (found, exact) in gain.into_iter().zip([0.30313, 0.0, 0.0, 0.30313 * 2.92745]) {
            assert!((found - exact).abs() < 2e-5, "{gain:?}");
        }
    }

    #[test]
    fn the_limit_on_a_pair_bounds_the_pressure_at_the_face() {
        // Slopes that are far too steep take both sides to the same bound, at rest: ψ₁ = 0.5 and s + ψ₂ = 0.75.
        let with_slope = |pressure: f32, slope: f32| {
            record(
                [0.0, 0.0, 0.0, 1.0, pressure],
                [[0.0; 3], [0.0; 3], [0.0; 3], [0.0; 3], [slope, 0.0, 0.0]],
                1.0,
                0.0,
            )
        };
        let force = |limiter, records| {
            Simd::PORTABLE.run(Meeting(flux_loop(RiemannSolver::Roe, limiter), [1.0, 0.0, 0.0], 0.5, records))
                [0]
        };
        assert!(
            (force(Limiter::Gizmo, [with_slope(3.0, -99.0), with_slope(2.0, 99.0)]) - 0.5 * (3.5 + 2.75))
                .abs()
                < 1e-5
        );
        // Where the lower bound would be negative it is P / (1 + ψ₁ ΔP / P).
        assert!(
            (force(Limiter::Gizmo, [with_slope(5.0, 0.0), with_slope(1.0, -99.0)]) - 0.5 * (5.0 + 1.0 / 3.0))
                .abs()
                < 1e-5
        );
        assert!((force(Limiter::None, [with_slope(3.0, 2.0), with_slope(2.0, 2.0)]) - 2.5).abs() < 1e-5);
    }

    fn any_record() -> impl Strategy<Value = Record> {
        let values = [-3f32..3.0, -3f32..3.0, -3f32..3.0, 0.01f32..3.0, 0f32..3.0];
        (values, prop::array::uniform5(prop::array::uniform3(-9f32..9.0)), 0.3f32..2.0, -1f32..1.0)
            .prop_map(|(values, slopes, support, skew)| record(values, slopes, support, skew))
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(6), ..ProptestConfig::default() })]

        #[test]
        fn swapping_the_pair_flips_the_flux_exactly(
            (i, j, direction) in (any_record(), any_record(), prop::array::uniform3(-1f32..1.0)),
            solver in prop::sample::select(vec![RiemannSolver::Exact, RiemannSolver::Hllc, RiemannSolver::Roe]),
            limiter in prop::sample::select(vec![Limiter::Gizmo, Limiter::Pairwise, Limiter::None]),
        ) {
            let there = Simd::PORTABLE.run(Meeting(flux_loop(solver, limiter), direction, 0.4, [i, j]));
            let back = Simd::PORTABLE.run(Meeting(flux_loop(solver, limiter), direction.map(|part| -part), 0.4, [j, i]));
            prop_assert_eq!(there, back.map(|part| -part));
        }
    }
}
