//! The density loop: support radius, density and the first derivatives of the velocity.
//!
//! Values are in the tree's units. `w(q)` is the kernel without its norm and `w'` its slope.

use bytemuck::{Pod, Zeroable};
use orrery_math::kernel::Kernel;
use orrery_math::real::Real;
use orrery_math::vector::Vec3;
use orrery_space::neighbours::{Neighbour, PairSum, Results, Targets, Values};

/// Neighbours are sought this much further out than the first guess of the support radius.
pub const SEARCH_MARGIN: f64 = 1.08;

/// Bisection would narrow any bracket to rounding in fewer iterations than this.
const ITERATIONS: usize = 80;

/// A gas particle as the density loop sees it.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Record {
    pub velocity: [f64; 3],
    pub mass: f64,
    /// Only [`Decoupling`] reads this and the sound speed.
    pub entropy: f64,
    pub sound_speed: f64,
}

orrery_math::words!(Record);

/// What decides whether two particles belong to one phase of the gas.
#[derive(Clone, Copy)]
pub struct Phase<R> {
    pub velocity: Vec3<R>,
    pub entropy: R,
    pub sound_speed: R,
}

impl<R: Real> Phase<R> {
    #[inline(always)]
    pub fn read<T>(values: &impl Values<R, T>, base: impl Fn(&T) -> &Record) -> Self {
        Self {
            velocity: values.vector(|record| &base(record).velocity),
            entropy: values.value(|record| &base(record).entropy),
            sound_speed: values.value(|record| &base(record).sound_speed),
        }
    }
}

/// The multiphase model of Scannapieco et al. (2006, MNRAS 371, 1125).
#[derive(Clone, Copy)]
pub struct Decoupling {
    pub contrast: f64,
    /// As in the force loop.
    pub hubble_flow: f64,
    pub velocity_factor: f64,
}

/// A hidden particle still counts as this much of a neighbour, though it adds no density. A lone hot
/// particle then searches four times as far as its cold surroundings do, and not the whole box.
const HIDDEN_WEIGHT: f64 = 1.0 / 64.0;

impl Decoupling {
    /// Whether `i` ignores `j`: if `A_i > contrast A_j`, and they approach more slowly than sound.
    #[inline(always)]
    pub fn hides<R: Real>(&self, direction: Vec3<R>, distance: R, i: &Phase<R>, j: &Phase<R>) -> R::Mask {
        let receding =
            distance.mul_add(R::constant(self.hubble_flow), direction.dot(i.velocity - j.velocity));
        let is_gentle =
            (receding * R::constant(-2.0 * self.velocity_factor)).less(i.sound_speed + j.sound_speed);
        (R::constant(self.contrast) * j.entropy).less(i.entropy) & is_gentle
    }
}

/// The sums of one target over its neighbours `j`, with `n` the unit vector from `j` to the target
/// and `v` the target's velocity relative to `j`.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Sums {
    /// One if the support radius lies beyond the search radius, else zero.
    outgrown: f64,
    /// One if it holds too many neighbours but is the least allowed, else zero.
    at_floor: f64,
    /// The support radius `h`.
    pub support: f64,
    /// `Σ m w`: the density times `h^d / norm`.
    pub mass: f64,
    /// `-Σ m q w'`.
    pub slope: f64,
    /// `-Σ m w' n·v`: the divergence of the velocity times `h Σ m w`.
    pub divergence: f64,
    /// `|Σ m w' v × n|`: the magnitude of the curl, likewise.
    pub curl: f64,
}

orrery_math::words!(Sums);

impl Sums {
    /// Whether the search was too narrow. Then `support` is a new guess, and the sums mean nothing.
    #[inline]
    pub fn is_outgrown(&self) -> bool {
        self.outgrown != 0.0
    }

    /// `Ω = 1 + h/(d ρ) ∂ρ/∂h`, given `mass`, which is [`Self::mass`] less any bias. It does not apply to a
    /// radius that is held fixed, and it would vanish for a particle whose neighbours all sit on top of it.
    pub fn omega(&self, mass: f64, dimensions: usize) -> f64 {
        let omega = self.slope / (dimensions as f64 * mass);
        if self.at_floor != 0.0 || omega < 0.1 { 1.0 } else { omega }
    }
}

/// Solves `V_d norm Σ weight w(r/h) = N` for `h` by Newton's method within a bracket, where `V_d` is
/// the volume of the unit ball (Springel & Hernquist 2002, MNRAS 333, 649), and sums at that `h`.
#[derive(Clone, Copy)]
pub struct DensityLoop {
    pub kernel: Kernel,
    /// `N / (V_d norm)`.
    pub goal: f64,
    /// The allowed deviation, as a fraction of `goal`.
    pub tolerance: f64,
    /// Whether a neighbour's weight is its mass over the target's, or one.
    pub by_mass: bool,
    /// The least support radius.
    pub floor: f64,
    pub decoupling: Option<Decoupling>,
    /// Bounds on the plain number of particles within `h`, which win over the weighted one.
    pub plain_limits: Option<[f64; 2]>,
}

struct Solution<R: Real> {
    support: R,
    outgrown: R::Mask,
}

impl DensityLoop {
    #[inline(always)]
    fn solve<R: Real>(&self, targets: &impl Targets<R, Record>, phase: &Phase<R>) -> Solution<R> {
        let own_weight = if self.by_mass { targets.value(|record| &record.mass) } else { R::one() };
        let (goal, floor, radius) =
            (own_weight * R::constant(self.goal), R::constant(self.floor), targets.radius());
        let own_term = own_weight * self.kernel.shape(R::zero()).0;
        let last_step = R::constant(0.5 * self.tolerance);

        let mut support = (radius * R::constant(1.0 / SEARCH_MARGIN)).max(floor);
        let (mut lower, mut upper) = (R::zero(), R::constant(f64::INFINITY));
        let (mut settled, mut outgrown) = (support.less(support), support.less(support));
        for _ in targets.rounds(ITERATIONS) {
            let (inverse_support, mut sum, mut slope) = (R::one() / support, own_term, R::zero());
            let mut count = R::one();
            for number in targets.numbers() {
                let neighbour = targets.neighbour(number);
                let (direction, distance) = neighbour.geometry();
                let q = distance * inverse_support;
                let (w, dw) = self.kernel.shape(q);
                let weight = if self.by_mass { neighbour.value(|record| &record.mass) } else { R::one() };
                // No radius could thin out particles that lie exactly on the target, so they count as one with it.
                let mut weight = weight.keep(R::zero().less(distance));
                if let Some(decoupling) = &self.decoupling {
                    weight = R::select(
                        decoupling.hides(
                            direction,
                            distance,
                            phase,
                            &Phase::read(&neighbour, |record| record),
                        ),
                        weight * R::constant(HIDDEN_WEIGHT),
                        weight,
                    );
                }
                (sum, slope) = (w.mul_add(weight, sum), (q * dw).mul_add(weight, slope));
                if self.plain_limits.is_some() {
                    count = count + R::one().keep(q.less(R::one()) & R::zero().less(distance));
                }
            }
            if let Some([least, most]) = self.plain_limits {
                // The count takes the place of the sum, scaled to reach the goal at its bound. It grows as `h^d`.
                let bounded =
                    sum.min(count * goal / R::constant(least)).max(count * goal / R::constant(most));
                let growth = bounded * R::constant(-(self.kernel.dimensions() as f64));
                (sum, slope) = (bounded, R::select(bounded.less(sum) | sum.less(bounded), growth, slope));
            }
            let (excess, too_few) = (sum - goal, sum.less(goal));
            let step = (excess / slope.min(goal * R::constant(-1e-6))).max(R::constant(-0.75)).min(R::one());
            let newton = support.mul_add(step, support);
            (lower, upper) = (R::select(too_few, support, lower), R::select(too_few, upper, support));

            // A radius within the tolerance still takes its Newton step, which costs nothing.
            let close = excess.abs().less(goal * R::constant(self.tolerance))
                | (upper - lower).less(support * R::constant(1e-6));
            let polished = support.mul_add(step.max(-last_step).min(last_step), support);
            let bracketed = R::select(
                lower.less(newton) & newton.less(upper),
                newton,
                (lower + upper) * R::constant(0.5),
            );
            let next = R::select(close, polished, bracketed).min(radius).max(floor);
            let beyond = too_few & !close & !support.less(radius);
            let held = !too_few & !floor.less(support);
            support = R::select(settled, support, R::select(beyond, newton, next));
            outgrown = outgrown | beyond & !settled;
            settled = settled | close | beyond | held;
            if targets.may_leave(settled) {
                break;
            }
        }
        Solution { support, outgrown }
    }
}

impl PairSum for DensityLoop {
    const NAME: &'static str = "density";
    type Record = Record;
    type Output = Sums;

    #[inline(always)]
    fn sum<R: Real>(&self, targets: &impl Targets<R, Record>, results: &mut impl Results<R, Sums>) {
        let phase = Phase::read(targets, |record| record);
        let Solution { support, outgrown } = self.solve(targets, &phase);
        let inverse_support = R::one() / support;
        let (mut mass, mut slope, mut divergence, mut curl) = (R::zero(), R::zero(), R::zero(), Vec3::zero());
        for number in targets.numbers() {
            let neighbour = targets.neighbour(number);
            let ((direction, distance), theirs) =
                (neighbour.geometry(), Phase::read(&neighbour, |record| record));
            let q = distance * inverse_support;
            let ((w, dw), mut weight) = (self.kernel.shape(q), neighbour.value(|record| &record.mass));
            if let Some(decoupling) = &self.decoupling {
                weight = weight.keep(!decoupling.hides(direction, distance, &phase, &theirs));
            }
            let (relative, gradient) = (phase.velocity - theirs.velocity, weight * dw);
            mass = w.mul_add(weight, mass);
            slope = gradient.mul_add(q, slope);
            divergence = relative.dot(direction).mul_add(gradient, divergence);
            curl = relative.cross(direction).mul_add(gradient, curl);
        }
        results.set(|sums| &sums.outgrown, R::one().keep(outgrown));
        results.set(|sums| &sums.at_floor, R::one().keep(!outgrown & !R::constant(self.floor).less(support)));
        results.set(|sums| &sums.support, support);
        results.set(|sums| &sums.mass, mass);
        results.set(|sums| &sums.slope, -slope);
        results.set(|sums| &sums.divergence, -divergence);
        results.set(|sums| &sums.curl, curl.dot(curl).sqrt());
    }
}
