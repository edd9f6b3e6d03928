//! Stiff ordinary differential equations: the linearly implicit Euler step, extrapolated to second order (Deuflhard
//! 1985, SIAM Review 27, 505).

/// The solution of `matrix x = right`, by elimination with pivots.
fn solve<const N: usize>(mut matrix: [[f64; N]; N], mut right: [f64; N]) -> [f64; N] {
    for column in 0..N {
        let size = |row: &usize| matrix[*row][column].abs();
        let pivot = (column..N).max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(column);
        matrix.swap(column, pivot);
        right.swap(column, pivot);
        for row in (0..N).filter(|&row| row != column) {
            let factor = matrix[row][column] / matrix[column][column];
            matrix[row] = std::array::from_fn(|part| matrix[row][part] - factor * matrix[column][part]);
            right[row] -= factor * right[column];
        }
    }
    std::array::from_fn(|row| right[row] / matrix[row][row])
}

/// The `state` at the time `to`, given its `slope`. A step may err by `tolerance` times each value plus `floor`.
pub fn integrate<const N: usize>(
    mut state: [f64; N],
    [mut time, to]: [f64; 2],
    [tolerance, floor]: [f64; 2],
    slope: impl Fn(f64, [f64; N]) -> [f64; N],
) -> [f64; N] {
    let mut width = to - time;
    while time < to {
        let here = slope(time, state);
        let columns: [[f64; N]; N] = std::array::from_fn(|column| {
            let (mut near, shift) = (state, 1e-6 * (state[column].abs() + floor));
            near[column] += shift;
            let there = slope(time, near);
            std::array::from_fn(|row| (there[row] - here[row]) / shift)
        });
        let step = |from: [f64; N], time: f64, width: f64| -> [f64; N] {
            let entry = |row: usize, column: usize| f64::from(row == column) - width * columns[column][row];
            let matrix = std::array::from_fn(|row| std::array::from_fn(|column| entry(row, column)));
            let change = solve(matrix, slope(time + width, from));
            std::array::from_fn(|part| from[part] + width * change[part])
        };
        loop {
            width = width.min(to - time);
            let half = 0.5 * width;
            let (whole, halves) =
                (step(state, time, width), step(step(state, time, half), time + half, half));
            let errors = (0..N).map(|part| (halves[part] - whole[part]).abs() / (state[part].abs() + floor));
            let error = crate::norms::worst(errors) / tolerance;
            let used = width;
            width *= if error.is_nan() { 0.2 } else { (0.8 / error.sqrt()).clamp(0.2, 4.0) };
            if time + used == time {
                return [f64::NAN; N];
            } else if error <= 1.0 {
                (time, state) = (time + used, std::array::from_fn(|part| 2.0 * halves[part] - whole[part]));
                break;
            }
        }
    }
    state
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exact::assert_close;

    #[test]
    fn robertsons_reactions_reach_the_published_values() {
        // Hairer & Wanner (1996, Solving Ordinary Differential Equations II), at t = 40.
        let [a, b, c] = integrate([1.0, 0.0, 0.0], [0.0, 40.0], [1e-6, 1e-8], |_, [a, b, c]| {
            [1e4 * b * c - 0.04 * a, 0.04 * a - 1e4 * b * c - 3e7 * b * b, 3e7 * b * b]
        });
        assert_close(a, 0.715_827, 1e-5);
        assert_close(b, 9.185_5e-6, 1e-9);
        assert_close(c, 0.284_164, 1e-5);
    }
}
