//! The L-stable Rosenbrock method of second order of Verwer et al. (1999, SIAM J. Sci. Comput. 20, 1456), for values that are
//! not negative. It keeps its order with an approximate Jacobian.

const GAMMA: f64 = 1.0 + std::f64::consts::FRAC_1_SQRT_2;

/// A system that needs more attempts than this in one step is given up.
const MOST_ATTEMPTS: usize = 100_000;

pub trait System<const N: usize> {
    fn slope(&self, state: &[f64; N]) -> [f64; N];
    /// The derivatives of the `slope` at `state`, by rows.
    fn jacobian(&self, state: &[f64; N], slope: &[f64; N]) -> [[f64; N]; N];
    /// Mends what rounding and the cut at zero have done to a state.
    fn mend(&self, state: &mut [f64; N]);
}

/// The LU factors of a matrix, with the order of its rows.
struct Factors<const N: usize>([[f64; N]; N], [usize; N]);

impl<const N: usize> Factors<N> {
    fn new(mut rows: [[f64; N]; N]) -> Self {
        let mut order = std::array::from_fn(|row| row);
        for column in 0..N {
            let pivot = (column..N).fold(column, |best, row| {
                if rows[row][column].abs() > rows[best][column].abs() { row } else { best }
            });
            rows.swap(column, pivot);
            order.swap(column, pivot);
            let above = rows[column];
            for row in rows[column + 1..].iter_mut().filter(|row| row[column] != 0.0) {
                row[column] /= above[column];
                (column + 1..N).for_each(|later| row[later] -= row[column] * above[later]);
            }
        }
        Self(rows, order)
    }

    fn solve(&self, right: [f64; N]) -> [f64; N] {
        let (rows, mut x) = (&self.0, self.1.map(|row| right[row]));
        (0..N).for_each(|row| x[row] -= (0..row).map(|column| rows[row][column] * x[column]).sum::<f64>());
        (0..N).rev().for_each(|row| {
            x[row] = (x[row] - (row + 1..N).map(|column| rows[row][column] * x[column]).sum::<f64>())
                / rows[row][row]
        });
        x
    }
}

/// The `state` after a `time`, or NaN if that cannot be reached. A subcycle may err by `accuracy` times each value plus `floor`.
pub fn advance<const N: usize>(
    system: &impl System<N>,
    mut state: [f64; N],
    mut time: f64,
    [accuracy, floor]: [f64; 2],
) -> [f64; N] {
    let (mut width, mut here) = (time, None);
    for _ in 0..MOST_ATTEMPTS {
        if time <= 0.0 {
            return state;
        }
        let (slope, jacobian) = here.get_or_insert_with(|| {
            let slope = system.slope(&state);
            (slope, system.jacobian(&state, &slope))
        });
        let h = width.min(time);
        let factors = Factors::new(std::array::from_fn(|row| {
            std::array::from_fn(|column| f64::from(row == column) - GAMMA * h * jacobian[row][column])
        }));
        let first = factors.solve(*slope);
        let ahead = system.slope(&std::array::from_fn(|part| state[part] + h * first[part]));
        let second = factors.solve(std::array::from_fn(|part| ahead[part] - 2.0 * first[part]));
        let next: [f64; N] =
            std::array::from_fn(|part| state[part] + h * (1.5 * first[part] + 0.5 * second[part]));
        // The difference from the step of first order, damped where the system is stiff, or else a fall below zero.
        let errors = factors.solve(std::array::from_fn(|part| 0.5 * h * (first[part] + second[part])));
        let relative = |part: usize| {
            errors[part].abs().max(-next[part]) / (accuracy * (state[part].max(next[part]) + floor))
        };
        let error = if next.iter().all(|value| value.is_finite()) {
            (0..N).map(relative).fold(0.0, f64::max)
        } else {
            f64::INFINITY
        };
        width = h * (0.9 / error.sqrt()).clamp(0.1, 5.0);
        if error <= 1.0 {
            (state, time, here) = (next.map(|value| value.max(0.0)), time - h, None);
            system.mend(&mut state);
        }
    }
    [f64::NAN; N]
}
