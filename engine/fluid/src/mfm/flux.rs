//! The flux loop of MFM: the momentum and energy that pass through the face between two particles.
//!
//! Values are comoving and in the tree's units, and velocities are in the units of the sound speed.

use bytemuck::{Pod, Zeroable};
use orrery_math::kernel::Kernel;
use orrery_math::per_axis;
use orrery_math::real::Real;
use orrery_math::vector::Vec3;
use orrery_space::neighbours::{Neighbour, PairSum, Results, Targets, Values};

use super::gradient::{DENSITY, PRESSURE, QUANTITIES, Symmetric};
use super::parameters::Limiter;
use super::riemann::{Contact, Riemann, State};

/// The three components of the momentum, and the energy.
pub type Conserved<R> = [R; 4];

/// A [`Side`], word by word.
pub type Record = [f64; 33];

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

impl Side<f64> {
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
            opening: HalfStep { bin: word(30), factor: word(31) },
            entropy: word(32),
        }
    }

    #[inline(always)]
    fn read(values: &impl Values<R, Record>) -> Self {
        Self::new(
            #[inline(always)]
            |word| values.value(|record| &record[word]),
        )
    }

    /// Whether this particle, which is the same in every lane, is being kicked.
    #[inline(always)]
    fn is_kicked(&self) -> bool {
        R::any(self.opening.bin.less(R::constant(NOT_KICKED.into())))
    }

    #[inline(always)]
    fn velocity(&self) -> Vec3<R> {
        per_axis!(axis => self.values[axis])
    }
}

/// What a target gains from its neighbours, in mass times velocity and mass times velocity².
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Gains {
    /// Per unit kick factor, from the pairs of which at least one is being kicked.
    pub rate: Conserved<f64>,
    /// What the additions have rounded off `rate`, until [`Gains::mend`] puts it back.
    lost: Conserved<f64>,
    /// What the pairs exchange up to the present, beyond `rate` times the target's own closing factor.
    /// That is zero for a target that is not being kicked.
    pub closing: Conserved<f64>,
    /// What they exchange from the present on, likewise.
    pub opening: Conserved<f64>,
}

orrery_math::words!(Gains);

impl Gains {
    /// Completes the rate, which pairs then conserve in double precision.
    #[inline]
    pub fn mend(&mut self) {
        self.rate.iter_mut().zip(std::mem::take(&mut self.lost)).for_each(|(rate, lost)| *rate += lost);
    }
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

#[derive(Clone, Copy)]
pub struct FluxLoop {
    pub kernel: Kernel,
    pub riemann: Riemann,
    pub limiter: Limiter,
    pub pair_tolerances: Option<[f64; 2]>,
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
    fn at_face<R: Real>(&self, own: &Side<R>, other: &Side<R>, view: &View<R>) -> State<R> {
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
            R::constant(0.5)
        };
        for quantity in 0..3 {
            let (value, is_positive) = (values[quantity], quantity < 2);
            let mut change = changes[quantity] * view.distance;
            if let Some([behind, beyond]) = self.pair_tolerances {
                let difference = others[quantity] - value;
                let (mut back, forth) =
                    (difference * R::constant(-behind), difference * (share + R::constant(beyond)));
                let turns_negative = back.less(-value);
                if is_positive && R::any(turns_negative) {
                    back = R::select(turns_negative, value * (back / (value - back)), back);
                }
                change = change.max(back.min(forth)).min(back.max(forth));
            }
            changes[quantity] = value + change;
            if is_positive {
                let least = value.min(others[quantity]) * R::constant(LEAST_SHARE);
                changes[quantity] = changes[quantity].max(least) * view.per_densities;
            }
        }
        State { density: changes[0], pressure: changes[1], speed: changes[2] }
    }

    /// The face `A = V_i ψ̃_j(x_i) - V_j ψ̃_i(x_j)`, which lies where the support radii divide the line between
    /// the two (Hopkins 2015, MNRAS 450, 53, section 2). `direction` is the unit vector from `j` to `i`.
    #[inline(always)]
    fn face<R: Real>(&self, direction: Vec3<R>, distance: R, i: &Side<R>, j: &Side<R>) -> Face<R> {
        let (q_i, q_j) = (distance * i.inverse_support, distance * j.inverse_support);
        let (densities, supports) = (i.values[DENSITY] + j.values[DENSITY], i.support + j.support);
        let weights =
            (self.kernel.shape(q_i).0 * q_i * densities, self.kernel.shape(q_j).0 * q_j * densities);
        // Each side is rounded before the sum, so that both particles find the same bits.
        let vector = i.faces.times(direction) * weights.0 + j.faces.times(direction) * weights.1;
        let (squared_area, inverse) = (vector.dot(vector), R::one() / (densities * supports));
        let (per_area, per_supports) = (squared_area.inverse_sqrt(), inverse * densities);
        let normal = vector * per_area;
        Face {
            area: (squared_area * per_area).keep(R::constant(1e-30).less(squared_area)),
            carried: normal.dot(i.velocity() + j.velocity()) * R::constant(0.5),
            from_j: View {
                towards: direction,
                normal,
                distance: distance * per_supports,
                speed: normal.dot(j.velocity() - i.velocity()) * R::constant(0.5),
                per_supports,
                per_densities: inverse * supports,
            },
        }
    }

    /// The gas on `j`'s side of the face, and that on `i`'s.
    #[inline(always)]
    fn states<R: Real>(&self, Face { from_j, .. }: &Face<R>, i: &Side<R>, j: &Side<R>) -> [State<R>; 2] {
        let (towards, normal) =
            (per_axis!(axis => -from_j.towards.at(axis)), per_axis!(axis => -from_j.normal.at(axis)));
        [self.at_face(j, i, from_j), self.at_face(i, j, &View { towards, normal, ..*from_j })]
    }
}

impl<R: Real> Face<R> {
    #[inline(always)]
    fn exists(&self) -> R::Mask {
        R::zero().less(self.area)
    }

    /// The rate at which `i` gains from `j`. Swapping them flips its sign exactly. The face moves with the
    /// contact, so no mass passes: only the momentum `P A` and the energy `P A·v`.
    #[inline(always)]
    fn gain(&self, contact: &Contact<R>, i: &Side<R>, j: &Side<R>) -> Conserved<R> {
        let (View { normal, speed, per_densities, .. }, zero) = (self.from_j, R::zero());
        // The face yields to a jump in pressure, and the particles do not, so that part of the work is conduction.
        // Out of gas of lower entropy it would cool an unresolved core until it collapses.
        let is_outward = zero.less(contact.drift);
        let (donor, receiver) =
            (R::select(is_outward, j.entropy, i.entropy), R::select(is_outward, i.entropy, j.entropy));
        let moving =
            contact.speed - contact.drift.keep((donor * R::constant(ENTROPY_CONTRAST)).less(receiver));
        // Without slopes, gas expands against at most its own pressure. Slopes can make it work against its
        // neighbour's until it has no heat left, so that neighbour pays for what goes far beyond.
        let bearable = R::constant(GREATEST_LOAD) * per_densities;
        let (load_i, load_j) = (i.values[PRESSURE] * bearable, j.values[PRESSURE] * bearable);
        let pressure =
            R::select(speed.less(zero), contact.pressure.min(load_i.max(load_j)), contact.pressure);
        let excess_i = (pressure - load_i).max(zero) * (-moving - speed).max(zero);
        let excess_j = (pressure - load_j).max(zero) * (moving - speed).max(zero);
        let work = self.area * pressure.mul_add(self.carried + moving, excess_i - excess_j);
        let force = (self.area * pressure).keep(self.exists());
        [normal.x * force, normal.y * force, normal.z * force, work.keep(self.exists())]
    }
}

impl PairSum for FluxLoop {
    const NAME: &'static str = "MFM fluxes";
    const HAS_KERNEL: bool = false;
    type Record = Record;
    type Output = Gains;

    #[inline(always)]
    fn sum<R: Real>(&self, batch: &impl Targets<R, Record>, results: &mut impl Results<R, Gains>) {
        let targets = Side::read(batch);
        let own =
            if self.is_kicking { [targets.closing.factor, targets.opening.factor] } else { [R::zero(); 2] };
        let [mut rate, mut lost, mut closing, mut opening] = [[R::zero(); 4]; 4];
        let mut remaining = batch.numbers();
        // A pair is one long chain of operations. In short stages, the processor overlaps several pairs.
        let zero = R::zero();
        let (mut numbers, mut faces) =
            ([0; STAGE], [self.face(Vec3::zero(), zero, &targets, &targets); STAGE]);
        let mut states = [[State { density: zero, pressure: zero, speed: zero }; 2]; STAGE];
        let mut contacts = [Contact { pressure: zero, speed: zero, drift: zero }; STAGE];
        loop {
            let mut count = 0;
            while count < STAGE {
                let Some(number) = remaining.next() else { break };
                let pair = batch.neighbour(number);
                let (neighbour, (direction, distance)) = (Side::read(&pair), pair.geometry());
                if self.is_kicking || neighbour.is_kicked() {
                    (numbers[count], faces[count]) =
                        (number, self.face(direction, distance, &targets, &neighbour));
                    count += 1;
                }
            }
            if count == 0 {
                break;
            }
            for slot in 0..count {
                let pair = batch.neighbour(numbers[slot]);
                states[slot] = self.states(&faces[slot], &targets, &Side::read(&pair));
            }
            for slot in 0..count {
                contacts[slot] = self.riemann.solve(&states[slot][0], &states[slot][1], faces[slot].exists());
            }
            for slot in 0..count {
                let (pair, face) = (batch.neighbour(numbers[slot]), &faces[slot]);
                let neighbour = Side::read(&pair);
                let gain = face.gain(&contacts[slot], &targets, &neighbour);
                if !neighbour.is_kicked() && R::any(face.exists()) {
                    batch.touch(&pair);
                }
                // What each addition rounds off is kept (Knuth's two-sum).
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
            results.set(|gains| &gains.rate[part], rate[part]);
            results.set(|gains| &gains.lost[part], lost[part]);
            results.set(|gains| &gains.closing[part], closing[part]);
            results.set(|gains| &gains.opening[part], opening[part]);
        }
    }
}

#[cfg(test)]
mod tests {
    use orrery_math::kernel::KernelKind;
    use orrery_math::simd::{Lanes, Simd, Task};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::mfm::parameters::RiemannSolver;

    struct Meeting(FluxLoop, [f32; 3], f32, [Record; 2]);

    impl Task for Meeting {
        type Output = Conserved<f32>;

        fn run<V: Lanes>(self) -> Self::Output {
            let [i, j] = self.3.map(|record| Side::new(|word| V::constant(record[word])));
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

    fn record(values: [f64; 5], slopes: [[f64; 3]; 5], support: f64, skew: f64) -> Record {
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
        let with_slope = |pressure: f64, slope: f64| {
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
        let values = [-3f64..3.0, -3f64..3.0, -3f64..3.0, 0.01f64..3.0, 0f64..3.0];
        (values, prop::array::uniform5(prop::array::uniform3(-9f64..9.0)), 0.3f64..2.0, -1f64..1.0)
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
