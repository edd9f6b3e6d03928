//! Functions of the scale factor that are read from tables.

use std::path::Path;

use anyhow::{Result, bail, ensure};

use crate::text::{self, Row};

/// Points of a scale factor and a value, by rising scale factor; at least two.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Curve(Vec<[f64; 2]>);

/// Where a table has its numbers.
#[derive(Clone, Copy)]
pub(super) struct Columns {
    /// Whether the first is `1 + z`, and not the scale factor.
    pub is_inverse: bool,
    /// The place of the value, from zero.
    pub value: usize,
    /// The number of columns, or their least number if `is_inverse`.
    pub count: usize,
    /// Whether the value must be above zero.
    pub is_positive: bool,
}

impl Curve {
    pub fn read(path: &Path, Columns { is_inverse, value, count, is_positive }: Columns) -> Result<Self> {
        let mut points = Vec::new();
        for Row { line, numbers } in text::read_table(path)? {
            let at = || format!("{}, line {line}", path.display());
            let first = if is_inverse { "1 + z" } else { "the scale factor" };
            ensure!(
                numbers.len() == count || is_inverse && numbers.len() > count,
                "{} has {} columns instead of {count}, of which the first is {first}",
                at(),
                numbers.len()
            );
            ensure!(numbers[0].is_normal() && numbers[0] > 0.0, "{}: {first} must be above 0", at());
            ensure!(!is_positive || numbers[value] > 0.0, "{}: column {} must be above 0", at(), value + 1);
            points.push([if is_inverse { 1.0 / numbers[0] } else { numbers[0] }, numbers[value]]);
        }
        points.sort_by(|a, b| a[0].total_cmp(&b[0]));
        points.dedup();
        ensure!(points.len() > 1, "{} has only one scale factor; give at least two", path.display());
        if let Some(pair) = points.windows(2).find(|pair| pair[0][0] == pair[1][0]) {
            bail!("{} has two values for a = {}; keep one", path.display(), pair[0][0]);
        }
        Ok(Self(points))
    }

    /// The first and the last scale factor.
    pub fn ends(&self) -> [f64; 2] {
        [self.0[0][0], self.0[self.0.len() - 1][0]]
    }

    /// The number of the point that begins the interval of `a`, or the nearest interval.
    fn interval(&self, a: f64) -> usize {
        self.0.partition_point(|point| point[0] < a).clamp(1, self.0.len() - 1) - 1
    }

    /// The value and its derivative by `ln a`. It is linear in `a` between the points, and constant beyond them.
    pub fn linear(&self, a: f64) -> (f64, f64) {
        let ([from, first], [to, last]) = (self.0[self.interval(a)], self.0[self.interval(a) + 1]);
        let slope = (last - first) / (to - from);
        (first + slope * (a.clamp(from, to) - from), if (from..=to).contains(&a) { slope * a } else { 0.0 })
    }

    /// The value and its logarithmic slope, by a power law between the points. Beyond the last it keeps its slope,
    /// and before the first it has the slope `early`.
    pub fn power_law(&self, a: f64, early: f64) -> (f64, f64) {
        let ([from, first], [to, last]) = (self.0[self.interval(a)], self.0[self.interval(a) + 1]);
        let slope = if a < from { early } else { libm::log(last / first) / libm::log(to / from) };
        (first * libm::pow(a / from, slope), slope)
    }

    /// `∫ value d ln a` from the first point to each.
    pub fn integrals(&self) -> Vec<f64> {
        let mut sums = vec![0.0];
        for number in 1..self.0.len() {
            sums.push(self.integral(&sums, self.0[number][0]));
        }
        sums
    }

    /// The same up to `a`, for the [`Self::linear`] curve, given those `sums`.
    pub fn integral(&self, sums: &[f64], a: f64) -> f64 {
        let number = self.interval(a);
        let ([from, first], [to, last]) = (self.0[number], self.0[number + 1]);
        let (slope, end) = ((last - first) / (to - from), a.clamp(from, to));
        let inside = (first - slope * from) * libm::log(end / from) + slope * (end - from);
        sums[number] + inside + self.linear(end).0 * libm::log(a / end)
    }
}
