//! A differential cross-section, integrated over angles and divided at the critical angles (Arido et al. 2025,
//! A&A 694, A297).
//!
//! Speeds are tabulated in `ln(1 + v² / w²)` and angles in `ln tan(θ/2)`, which resolves a peak at either pole.

use crate::law::Law;

const ROWS: usize = 513;
/// The step from one row to the next. The last has `v = 9e6 w`.
const ROW_STEP: f64 = 0.0625;
const CELLS: usize = 1024;
/// Nothing is left within `2 exp(-POLE)` of a pole, even in the last row.
const POLE: f64 = 22.0;

/// The integrals of one law, over `σ0`.
pub struct Table {
    /// For each speed, the logarithms of `∫ dσ` over the large angles and of `∫ (1 - |cos θ|) dσ` over the small.
    integrals: Vec<[f64; 2]>,
    /// For each speed, the chance of a large angle below the end of each cell.
    chances: Vec<f32>,
    large_angles: [f64; 2],
}

/// `[sin²(θ/2), cos²(θ/2)]` at `ln tan(θ/2)`.
fn half_angle(log_tangent: f64) -> [f64; 2] {
    let squared = libm::exp(2.0 * log_tangent);
    [squared / (1.0 + squared), 1.0 / (1.0 + squared)]
}

/// The middles of the cells between two values of `ln tan(θ/2)`, each with its width in `cos θ`.
fn cells(from: f64, to: f64) -> Vec<([f64; 2], f64)> {
    let width = (to - from).max(0.0) / CELLS as f64;
    let middles = (0..CELLS).map(|cell| half_angle(from + (cell as f64 + 0.5) * width));
    middles.map(|[sine, cosine]| ([sine, cosine], 4.0 * sine * cosine * width)).collect()
}

impl Table {
    /// Angles within `forward` of zero or within `backward` of `π` count as small.
    pub fn new(law: &dyn Law, forward: f64, backward: f64) -> Self {
        let log_tangent = |angle: f64| libm::log(libm::tan(0.5 * angle)).max(-POLE);
        let large_angles = [log_tangent(forward), -log_tangent(backward)];
        let large = cells(large_angles[0], large_angles[1]);
        let small = [cells(-POLE, large_angles[0]), cells(large_angles[1], POLE)].concat();
        let (mut integrals, mut chances) = (Vec::new(), Vec::with_capacity(ROWS * CELLS));
        for row in 0..ROWS {
            let squared_speed = libm::expm1(row as f64 * ROW_STEP);
            let part = |&(angle, width): &([f64; 2], f64)| law.differential(angle, squared_speed) * width;
            let add = |sum: &mut f64, cell| {
                *sum += part(cell);
                Some(*sum)
            };
            let sums: Vec<f64> = large.iter().scan(0.0, add).collect();
            let transfer: f64 = small.iter().map(|cell| 2.0 * cell.0[0].min(cell.0[1]) * part(cell)).sum();
            let [total, transfer] = [sums[CELLS - 1], transfer].map(|sum| sum.max(f64::MIN_POSITIVE));
            chances.extend(sums.iter().map(|sum| (sum / total) as f32));
            integrals.push([total, transfer].map(libm::log));
        }
        Self { integrals, chances, large_angles }
    }

    /// The row below `v² / w²`, and the part of the way to the next. Beyond the last row that exceeds one.
    fn place(squared_speed: f64) -> (usize, f64) {
        let place = libm::log1p(squared_speed) / ROW_STEP;
        let row = (place as usize).min(ROWS - 2);
        (row, place - row as f64)
    }

    /// The total cross-section of the large angles, and the transfer cross-section of the small, at `v² / w²`.
    pub fn integrals(&self, squared_speed: f64) -> [f64; 2] {
        let (row, part) = Self::place(squared_speed);
        let [below, above] = [self.integrals[row], self.integrals[row + 1]];
        [0, 1].map(|kind| libm::exp(below[kind] + part * (above[kind] - below[kind])))
    }

    /// `1 - cos θ` of a large angle at `v² / w²`, for a uniform `draw` between zero and one.
    pub fn deflection(&self, squared_speed: f64, draw: f64) -> f64 {
        let (row, part) = Self::place(squared_speed);
        let [below, above] = [row, row + 1].map(|row| {
            let chances = &self.chances[row * CELLS..][..CELLS];
            let cell = chances.partition_point(|&chance| f64::from(chance) < draw).min(CELLS - 1);
            let before = cell.checked_sub(1).map_or(0.0, |cell| f64::from(chances[cell]));
            cell as f64 + ((draw - before) / (f64::from(chances[cell]) - before)).min(1.0)
        });
        let ([from, to], cell) = (self.large_angles, below + part.min(1.0) * (above - below));
        2.0 * half_angle(from + (to - from) * cell / CELLS as f64)[0]
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::FRAC_PI_2;

    use super::*;
    use crate::law::{Moller, Rutherford};

    const SQUARED_SPEEDS: [f64; 5] = [0.01, 0.7, 30.0, 1e4, 1e9];

    #[test]
    fn totals_match_their_closed_forms() {
        let [rutherford, moller] = [&Rutherford as &dyn Law, &Moller].map(|law| Table::new(law, 0.0, 0.0));
        for r in SQUARED_SPEEDS {
            assert!((rutherford.integrals(r)[0] * (1.0 + r) - 1.0).abs() < 1e-4, "{r}");
            let exact = 1.0 / (1.0 + r) - libm::log1p(r) / (r * (2.0 + r));
            assert!((moller.integrals(r)[0] / exact - 1.0).abs() < 5e-4, "{r}");
        }
    }

    #[test]
    fn the_critical_angle_divides_rutherfords_cross_section() {
        for (angle, r) in [0.1, 0.6, FRAC_PI_2].into_iter().flat_map(|a| SQUARED_SPEEDS.map(|r| (a, r))) {
            let x = 0.5 - 0.5 * libm::cos(angle);
            let total = (1.0 - x) / ((1.0 + r * x) * (1.0 + r));
            let transfer = 2.0 * (libm::log1p(r * x) - r * x / (1.0 + r * x)) / (r * r);
            let found = Table::new(&Rutherford, angle, 0.0).integrals(r);
            assert!((found[0] / total - 1.0).abs() < 1e-3, "{angle} {r}");
            assert!((found[1] / transfer - 1.0).abs() < 2e-3, "{angle} {r}");
        }
    }

    #[test]
    fn angles_invert_the_exact_distribution() {
        let (rutherford, moller) = (Table::new(&Rutherford, 0.0, 0.0), Table::new(&Moller, 0.1, 0.1));
        for (r, draw) in SQUARED_SPEEDS.into_iter().flat_map(|r| [0.01, 0.3, 0.5, 0.98].map(|u| (r, u))) {
            let exact = 2.0 * draw / (1.0 + r * (1.0 - draw));
            assert!((rutherford.deflection(r, draw) / exact - 1.0).abs() < 2e-3, "{r} {draw}");
            let [forward, backward] = [draw, 1.0 - draw].map(|draw| moller.deflection(r, draw));
            assert!((forward + backward - 2.0).abs() < 1e-3 && forward > 1.0 - libm::cos(0.1));
        }
    }
}
