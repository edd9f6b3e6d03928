//! One backward Euler step, `c_i (x_i - u_i) = Σ g_ij (x_j - x_i)` with `c = m / Δs`, by conjugate gradients with
//! Jacobi's preconditioner (Hestenes & Stiefel 1952, J. Res. NBS 49, 409; Petkova & Springel 2009, MNRAS 396, 1383).
//!
//! Without negative conductances the matrix is positive definite, and the solution lies between the old
//! extremes. With them it may be neither; [`System::stable_solution`] sees to the first and [`super::limiter`]
//! to the second. Vectors are double precision, and their products are summed exactly.

use orrery_math::exact_sum::sum_range;
use orrery_math::real::power_of_two_below;
use orrery_math::rows::GRAIN;
use orrery_space::comm::{Comm, Reduction};
use orrery_space::neighbours::Couplings;
use rayon::prelude::*;

use super::network::Network;

/// Colder gas than this share of the hottest is solved to the same absolute accuracy as gas of that energy.
const COLDEST: f64 = 1e-6;

/// A solve is given up as unstable when it meets a pattern that one step would amplify by more than this.
const GREATEST_GROWTH: f64 = 2.0;

/// What is kept of the negative conductances around such a pattern, each time that one is met.
const RETREATS: [f32; 7] = [0.95, 0.9, 0.8, 0.6, 0.3, 0.0, 0.0];

/// A solve that did not converge.
#[derive(Clone, Copy, Debug)]
pub struct Unconverged {
    /// The greatest residual on any rank, as a share of a particle's energy.
    pub residual: f64,
    /// The first of this rank's rows that has it.
    pub row: Option<usize>,
}

enum Failure {
    Unconverged(Unconverged),
    /// With the pattern that would grow.
    Unstable(Vec<f64>),
}

/// Which conductances a solve uses.
#[derive(Clone, Copy, PartialEq)]
enum Pairs {
    All,
    Positive,
}

/// A converged solve.
pub struct Solution {
    /// `x`.
    pub values: Vec<f64>,
    /// The old energies plus the pair fluxes of `x`. They differ from `x` by the residual, and conserve
    /// energy to rounding.
    pub energies: Vec<f64>,
}

/// The equations of one step. Energies are in a unit near the greatest.
pub struct System<'a> {
    pub comm: &'a Comm,
    pub conductances: Couplings,
    /// `c`.
    pub capacities: Vec<f64>,
    /// `u`.
    pub old: Vec<f64>,
    /// The inverse of `c + Σ max(g, 0)`.
    preconditioner: Vec<f64>,
    tolerance: f64,
    max_iterations: u64,
}

/// `value(row)` for each of `count` rows, on all threads.
pub fn per_row<T: Send>(count: usize, value: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
    (0..count).into_par_iter().with_min_len(8 * GRAIN).map(value).collect()
}

/// The least or greatest of `values` on all ranks. None is negative, so their bits have their order.
fn extreme(comm: &Comm, values: &[f64], which: Reduction) -> f64 {
    let bits = values.iter().map(|value| value.abs().to_bits());
    let own = if which == Reduction::Min { bits.fold(u64::MAX, u64::min) } else { bits.fold(0, u64::max) };
    f64::from_bits(comm.reduce(own, which))
}

/// The energies of the members of `network` after the time `step`. Collective.
pub fn advance(
    comm: &Comm,
    Network { masses, mut energies, mut conductances, .. }: Network,
    step: f64,
    (tolerance, max_iterations): (f64, u64),
) -> Result<Vec<f64>, Unconverged> {
    let [coldest, hottest] = [Reduction::Min, Reduction::Max].map(|which| extreme(comm, &energies, which));
    let (count, unit) = (masses.len(), power_of_two_below(hottest.max(f64::MIN_POSITIVE)));
    let sums = conductances.sweep(
        &mut energies,
        |_| [0.0; 2],
        #[inline(always)]
        |[positive, negative], &mut weight, _, _| [positive + weight.max(0.0), negative + weight.min(0.0)],
    );
    let has_negative = comm.any(sums.iter().any(|&[_, negative]| negative < 0.0));
    let capacities = per_row(count, |row| masses[row] / step);
    let preconditioner = per_row(count, |row| 1.0 / (capacities[row] + f64::from(sums[row][0])));
    let old = per_row(count, |row| energies[row] / unit);
    drop((masses, energies, sums));
    let mut system =
        System { comm, conductances, capacities, old, preconditioner, tolerance, max_iterations };

    let monotone = system.solve(Pairs::Positive).map_err(|failure| match failure {
        Failure::Unconverged(unconverged) => unconverged,
        Failure::Unstable(_) => unreachable!("only negative conductances are tested for growth"),
    })?;
    let accurate = if has_negative { system.stable_solution()? } else { None };
    let new = match accurate {
        Some(accurate) => system.limited(monotone, &accurate),
        None => monotone.energies,
    };
    // Only the residual of gas that is far colder than the tolerance can reach this floor.
    Ok(per_row(count, |row| (new[row] * unit).max(0.5 * coldest)))
}

impl System<'_> {
    /// Whether the gain `c Δu` would change the `energy` of `row` by more than the tolerance, or is not a number.
    #[inline(always)]
    pub fn matters(&self, row: usize, gain: f64, energy: f64) -> bool {
        let is_small = gain.abs() <= self.tolerance * self.capacities[row] * energy.abs().max(COLDEST);
        !is_small
    }

    /// `Σ g_ij (x_i - x_j)`. Both particles of a pair find the same flux, with opposite signs. Collective.
    fn losses(&mut self, values: &mut Vec<f64>, pairs: Pairs) -> Vec<f64> {
        let least = if pairs == Pairs::Positive { 0.0 } else { f32::NEG_INFINITY };
        self.conductances.outflows(values, least)
    }

    /// The exact sums of `terms` over the rows of all ranks. Collective.
    fn totals(&self, terms: impl Fn(usize) -> [f64; 2] + Sync) -> [f64; 2] {
        let mut sums = sum_range(0..self.old.len(), terms);
        self.comm.sum_exact(&mut sums);
        sums.map(|sum| sum.value())
    }

    /// The preconditioned square of `residuals`, and whether they are all within the tolerance. Collective.
    fn judge(&self, values: &[f64], residuals: &[f64]) -> (f64, bool) {
        let [square, open] = self.totals(|row| {
            let residual = residuals[row];
            [
                residual * residual * self.preconditioner[row],
                f64::from(self.matters(row, residual, values[row])),
            ]
        });
        (square, open == 0.0)
    }

    /// Iterates until the true residual, not only the recurrence for it, is within the tolerance. Collective.
    fn solve(&mut self, pairs: Pairs) -> Result<Solution, Failure> {
        let (count, mut values, mut iterations) = (self.old.len(), self.old.clone(), 0);
        loop {
            let losses = self.losses(&mut values, pairs);
            let mut residuals =
                per_row(count, |row| self.capacities[row] * (self.old[row] - values[row]) - losses[row]);
            let (mut square, mut is_converged) = self.judge(&values, &residuals);
            if is_converged {
                let energies = per_row(count, |row| self.old[row] - losses[row] / self.capacities[row]);
                return Ok(Solution { values, energies });
            }
            drop(losses);
            let mut direction = per_row(count, |row| residuals[row] * self.preconditioner[row]);
            while !is_converged {
                if iterations == self.max_iterations || !square.is_finite() {
                    return Err(Failure::Unconverged(self.worst(&values, &residuals)));
                }
                iterations += 1;
                let losses = self.losses(&mut direction, pairs);
                let [stored, lost] = self.totals(|row| {
                    [self.capacities[row] * direction[row] * direction[row], direction[row] * losses[row]]
                });
                if pairs == Pairs::All && GREATEST_GROWTH * (stored + lost) < stored {
                    return Err(Failure::Unstable(direction));
                }
                let length = square / (stored + lost);
                let rows = values.par_iter_mut().zip(&mut residuals).enumerate().with_min_len(8 * GRAIN);
                rows.for_each(|(row, (value, residual))| {
                    *value += length * direction[row];
                    *residual -= length * (self.capacities[row] * direction[row] + losses[row]);
                });
                let before = square;
                (square, is_converged) = self.judge(&values, &residuals);
                let kept = square / before;
                direction.par_iter_mut().enumerate().with_min_len(8 * GRAIN).for_each(|(row, part)| {
                    *part = residuals[row] * self.preconditioner[row] + kept * *part;
                });
            }
        }
    }

    fn worst(&self, values: &[f64], residuals: &[f64]) -> Unconverged {
        let share =
            |row: usize| residuals[row].abs() / (self.capacities[row] * values[row].abs().max(COLDEST));
        let shares = per_row(values.len(), share);
        let residual = extreme(self.comm, &shares, Reduction::Max);
        Unconverged {
            residual,
            row: shares.iter().position(|share| share.abs().to_bits() == residual.to_bits()),
        }
    }

    /// The solution with the negative conductances, of which it gives up some where they are unstable. Absent if
    /// that did not help. Collective.
    ///
    /// Among disordered particles the conductivity across the field comes out near zero with either sign, so
    /// for a long step the matrix can be indefinite. A pattern `p` that grows has
    /// `Σ_i [(1 - 1 / growth) c_i p_i² + Σ_j g_ij (p_i - p_j)² / 2] < 0`, and the rows whose term is negative are to blame.
    fn stable_solution(&mut self) -> Result<Option<Solution>, Unconverged> {
        for kept in RETREATS {
            let mut pattern = match self.solve(Pairs::All) {
                Ok(solution) => return Ok(Some(solution)),
                Err(Failure::Unconverged(unconverged)) => return Err(unconverged),
                Err(Failure::Unstable(pattern)) => pattern,
            };
            let damping = self.conductances.sweep(
                &mut pattern,
                |_| 0.0,
                #[inline(always)]
                |sum, &mut weight, own, other| sum + 0.5 * f64::from(weight) * (own - other) * (own - other),
            );
            let mut shares = per_row(pattern.len(), |row| {
                let stored =
                    (1.0 - 1.0 / GREATEST_GROWTH) * self.capacities[row] * pattern[row] * pattern[row];
                if stored + damping[row] < 0.0 { kept } else { 1.0 }
            });
            self.conductances.sweep(
                &mut shares,
                |_| (),
                #[inline(always)]
                |(), weight, own: f32, other| *weight *= if *weight < 0.0 { own.min(other) } else { 1.0 },
            );
        }
        Ok(None)
    }
}
