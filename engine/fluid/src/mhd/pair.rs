//! The force loop of SPH with a magnetic field.
//!
//! Values are comoving and in the tree's units. A field `b` is scaled so that `u = b / sqrt(ρ)`, the Alfvén
//! velocity, has the units of the comoving sound speed. `n` is the unit vector from the neighbour `j` to the
//! target `i`, and `w = |∂W/∂r| / (Ω ρ)` with each one's own support radius.

use bytemuck::{Pod, Zeroable};
use orrery_math::real::Real;
use orrery_math::vector::Vec3;
use orrery_space::neighbours::{Neighbour, PairSum, Results, Targets, Values};

use crate::sph::force::Meeting;
use crate::sph::modern::force::{self as hydro, Gas, ModernLoop, Totals};

/// What the magnetic terms need of a particle.
#[derive(Clone, Copy, Debug)]
pub struct Plasma<R> {
    /// `u`.
    pub alfven: Vec3<R>,
    /// `sqrt(ρ)`.
    pub root: R,
    /// `1 / sqrt(ρ)`.
    pub per_root: R,
    /// `S / 2`, with `S = c² + u²`.
    pub half_sum: R,
    /// `4 c² / S²`.
    pub bend: R,
    /// `ψ / ρ`, where `-∇ψ` cleans the field.
    pub scalar: R,
    /// The strength of the artificial dissipation.
    pub alpha: R,
}

const WORDS: usize = 9;

impl<R: Real> Plasma<R> {
    #[inline(always)]
    fn from_array([x, y, z, root, per_root, half_sum, bend, scalar, alpha]: [R; WORDS]) -> Self {
        Self { alfven: Vec3 { x, y, z }, root, per_root, half_sum, bend, scalar, alpha }
    }

    /// The fast magnetosonic speed along a direction in which `u` has the component `along`:
    /// `v² = [S + sqrt(S² - 4 c² along²)] / 2` (Price & Monaghan 2004, MNRAS 348, 123).
    #[inline(always)]
    fn fast_speed(&self, along: R) -> R {
        let root = (R::one() - self.bend * (along * along)).max(R::zero()).sqrt();
        root.mul_add(self.half_sum, self.half_sum).sqrt()
    }
}

impl Plasma<f64> {
    /// From `b`, `ρ`, the sound speed and `ψ`.
    #[inline(always)]
    pub fn new(field: Vec3<f64>, density: f64, sound_speed: f64, scalar: f64, alpha: f64) -> Self {
        let root = density.sqrt();
        let (per_root, thermal) = (1.0 / root, sound_speed * sound_speed);
        let alfven = field * per_root;
        let sum = thermal + alfven.dot(alfven);
        // In cold gas with a faint field this would overflow, and there the direction does not matter.
        let bend = if sum > 1e-30 { 4.0 * thermal / (sum * sum) } else { 0.0 };
        Self {
            alfven,
            root,
            per_root,
            half_sum: 0.5 * sum,
            bend,
            scalar: scalar * per_root * per_root,
            alpha,
        }
    }

    #[inline(always)]
    pub fn to_words(self) -> [f64; WORDS] {
        let Self { alfven: Vec3 { x, y, z }, root, per_root, half_sum, bend, scalar, alpha } = self;
        [x, y, z, root, per_root, half_sum, bend, scalar, alpha]
    }
}

/// A gas particle as this loop sees it.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Record {
    pub hydro: hydro::Record,
    /// A [`Plasma`].
    pub plasma: [f64; WORDS],
}

orrery_math::words!(Record);

/// The magnetic terms of one pair, per unit mass of the neighbour, or their sums.
#[derive(Clone, Copy, Debug)]
pub struct Terms<R> {
    /// The Lorentz force `-Σ_sides w (u u·n - u² n / 2)` (Phillips & Monaghan 1985, MNRAS 216, 883). Swapping
    /// the two flips its sign exactly.
    pub force: Vec3<R>,
    /// `Σ_sides w b·n / ρ`: minus the divergence that this force feels, over `ρ`.
    pub monopole: R,
    /// `w_i (v_i - v_j) u_i·n`: `(u·∇) v`.
    pub stretching: Vec3<R>,
    /// `w_i (v_i - v_j)·n`: `div v`.
    pub expansion: R,
    /// `w_i (b_i - b_j)·n`: `div b`.
    pub divergence: R,
    /// `w_i n × (b_i - b_j)`: `curl b`.
    pub curl: Vec3<R>,
    /// `Σ_sides w ψ n / ρ`: `-∇ψ / ρ`, by the operator that is conjugate to the divergence (Tricco & Price 2012).
    pub cleaning: Vec3<R>,
    /// `k = (α v_sig / 2 + 2 η / r) |∂W/∂r| / ρ²`, with the means of the two particles (Price & Monaghan 2005;
    /// Bonafede et al. 2011).
    pub conductance: R,
    /// `k (b_j - b_i)`: the rate of `b` by diffusion, over `ρ`.
    pub diffusion: Vec3<R>,
    /// `k (b_j - b_i)² / 2`: the heat per mass that makes up for it.
    pub heating: R,
}

const SUMS: usize = 20;

impl<R: Real> Terms<R> {
    #[inline(always)]
    fn to_array(self) -> [R; SUMS] {
        let Self { force: f, stretching: s, curl: c, cleaning: g, diffusion: d, .. } = self;
        let Self { monopole, expansion, divergence, conductance, heating, .. } = self;
        [
            f.x,
            f.y,
            f.z,
            s.x,
            s.y,
            s.z,
            c.x,
            c.y,
            c.z,
            g.x,
            g.y,
            g.z,
            d.x,
            d.y,
            d.z,
            monopole,
            expansion,
            divergence,
            conductance,
            heating,
        ]
    }

    pub fn from_array(sums: [R; SUMS]) -> Self {
        let [force, stretching, curl, cleaning, diffusion] =
            [0, 3, 6, 9, 12].map(|first| Vec3::from([sums[first], sums[first + 1], sums[first + 2]]));
        let [.., monopole, expansion, divergence, conductance, heating] = sums;
        Self {
            force,
            monopole,
            stretching,
            expansion,
            divergence,
            curl,
            cleaning,
            conductance,
            diffusion,
            heating,
        }
    }
}

/// The sums of one target.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Sums {
    /// Those of [`ModernLoop`], with the fast magnetosonic speed in place of the sound speed.
    pub hydro: hydro::Sums,
    /// The [`Terms`].
    pub magnetic: [f64; SUMS],
}

orrery_math::words!(Sums);

/// Sums the hydrodynamic and the magnetic terms.
#[derive(Clone, Copy)]
pub struct MagneticLoop {
    pub hydro: ModernLoop,
    /// `η`, in the units of the sound speed times a length.
    pub resistivity: f64,
    /// Whether the resistivity heats.
    pub resistive_heating: bool,
}

impl MagneticLoop {
    /// `gases` are the target and the neighbour, whose sound speeds become the fast speeds along `n`.
    #[inline(always)]
    fn exchange<R: Real>(
        &self,
        (n, distance): (Vec3<R>, R),
        [mut near, mut far]: [Gas<R>; 2],
        [i, j]: [&Plasma<R>; 2],
    ) -> (hydro::Exchange<R>, Terms<R>) {
        let (half, along) = (R::constant(0.5), [i.alfven.dot(n), j.alfven.dot(n)]);
        (near.0.sound_speed, far.0.sound_speed) = (i.fast_speed(along[0]), j.fast_speed(along[1]));
        let exchange = self.hydro.exchange(n, distance, &near, &far);
        let Meeting { slopes, gradient, signal_speed, .. } = exchange.meeting;
        let weights = [slopes[0] * near.1.viscous_scale, slopes[1] * far.1.viscous_scale];
        let pulls = [weights[0] * along[0], weights[1] * along[1]];
        let pressure = half * (weights[0] * i.alfven.dot(i.alfven) + weights[1] * j.alfven.dot(j.alfven));
        let (relative, jump) = (near.0.velocity - far.0.velocity, i.alfven * i.root - j.alfven * j.root);

        let per_density = R::one() / (near.0.density + far.0.density);
        let coupling = (gradient * per_density) * (per_density + per_density);
        let artificial = R::constant(0.25) * (i.alpha + j.alpha) * signal_speed * coupling;
        let physical = match self.resistivity > 0.0 {
            true => {
                (R::constant(2.0 * self.resistivity) * coupling / distance).keep(R::zero().less(distance))
            }
            false => R::zero(),
        };
        let conductance = artificial + physical;
        let heated = if self.resistive_heating { conductance } else { artificial };
        let terms = Terms {
            force: n * pressure - (i.alfven * pulls[0] + j.alfven * pulls[1]),
            monopole: pulls[0] * i.per_root + pulls[1] * j.per_root,
            stretching: relative * pulls[0],
            expansion: weights[0] * relative.dot(n),
            divergence: weights[0] * jump.dot(n),
            curl: n.cross(jump) * weights[0],
            cleaning: n * (weights[0] * i.scalar + weights[1] * j.scalar),
            conductance,
            diffusion: jump * -conductance,
            heating: half * (jump * heated).dot(jump),
        };
        (exchange, terms)
    }
}

impl PairSum for MagneticLoop {
    const NAME: &'static str = "magnetic force";
    type Record = Record;
    type Output = Sums;

    #[inline(always)]
    fn sum<R: Real>(&self, targets: &impl Targets<R, Record>, results: &mut impl Results<R, Sums>) {
        let near = hydro::Record::read(targets, |record| &record.hydro);
        let own = Plasma::from_array(targets.array(|record| &record.plasma));
        let (mut totals, mut sums) = (Totals::new(), [R::zero(); SUMS]);
        for number in targets.numbers() {
            let neighbour = targets.neighbour(number);
            let (geometry, far) =
                (neighbour.geometry(), hydro::Record::read(&neighbour, |record| &record.hydro));
            let theirs = Plasma::from_array(neighbour.array(|record| &record.plasma));
            let (exchange, terms) = self.exchange(geometry, [near, far], [&own, &theirs]);
            totals.add(geometry.0, &exchange, far.0.mass);
            let terms = terms.to_array();
            for sum in 0..SUMS {
                sums[sum] = terms[sum].mul_add(far.0.mass, sums[sum]);
            }
            let wake_speed = neighbour.value(|record| &record.hydro.base.wake_speed);
            targets.signal(&neighbour, wake_speed.less(exchange.meeting.signal_speed));
        }
        totals.write(results, |sums| &sums.hydro);
        for sum in 0..SUMS {
            results.set(|sums| &sums.magnetic[sum], sums[sum]);
        }
    }
}

#[cfg(test)]
mod tests {
    use orrery_math::kernel::{Kernel, KernelKind};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::sph::force::ForceLoop;
    use crate::sph::modern::force::tests::particle;

    #[test]
    fn the_fast_speed_is_the_greater_root_of_the_dispersion_relation() {
        let plasma = Plasma::new([3.0, 0.0, 4.0].into(), 4.0, 1.5, 0.0, 0.0);
        // Along the field it is the greater of the two speeds, and across it their quadratic sum.
        assert!((plasma.fast_speed(2.5) - 2.5).abs() < 1e-12);
        assert!((plasma.fast_speed(0.0) - 8.5f64.sqrt()).abs() < 1e-12);
        let squared = plasma.fast_speed(1.0) * plasma.fast_speed(1.0);
        assert!((squared * squared - 8.5 * squared + 2.25).abs() < 1e-12 && squared > 4.25);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(7), ..ProptestConfig::default() })]

        #[test]
        fn a_pair_conserves_momentum_and_energy(
            values in prop::array::uniform2(prop::array::uniform20(0.1f64..2.0)),
            fields in prop::array::uniform2(prop::array::uniform4(-2f64..2.0)),
        ) {
            let base = ForceLoop { kernel: Kernel::new(KernelKind::WendlandC4, 3), alpha: 1.0, beta: 3.0, hubble_flow: 0.0, velocity_factor: 1.0 };
            let hydro = ModernLoop { base, as_pressure: false, limit_quadratic: false, conducts: false, decoupling: None };
            let pair_loop = MagneticLoop { hydro, resistivity: 0.3, resistive_heating: true };
            let (gases, n) = (values.map(particle), Vec3::from([0.6, 0.0, -0.8]));
            let field = |side: usize| Vec3::from([fields[side][0], fields[side][1], fields[side][2]]);
            let [i, j] = [0, 1].map(|side| {
                Plasma::new(field(side), gases[side].0.density, gases[side].0.sound_speed, fields[side][3], values[side][0])
            });
            let terms = [
                pair_loop.exchange((n, 0.4), gases, [&i, &j]).1,
                pair_loop.exchange((n * -1.0, 0.4), [gases[1], gases[0]], [&j, &i]).1,
            ];
            prop_assert_eq!(terms[0].force, terms[1].force * -1.0);

            // The energy per mass is v²/2 + u + b²/2ρ + ψ²/2ρc². Each process leaves the sum of both unchanged.
            let mut changes = [0.0; 3];
            for (side, plasma) in [i, j].iter().enumerate() {
                let (Terms { force, stretching, expansion, divergence, cleaning, diffusion, heating, .. }, u) =
                    (terms[side], plasma.alfven);
                changes[0] += force.dot(gases[side].0.velocity) + u.dot(stretching) - 0.5 * u.dot(u) * expansion;
                changes[1] += field(side).dot(cleaning) - plasma.scalar * divergence;
                changes[2] += field(side).dot(diffusion) + heating;
                prop_assert!(heating >= 0.0);
            }
            prop_assert!(changes.iter().all(|change| change.abs() < 1e-9), "{changes:?}");
        }
    }
}
