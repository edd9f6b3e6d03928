//! The measures and figures of one run.

use std::collections::BTreeMap;

use crate::results::{Axis, Figure, FigureKind, Series, Style};

/// A figure keeps an even sample of this many points of a series, which keeps the report small.
const MOST_POINTS: usize = 1000;

/// What the code of a family has found.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    pub(crate) values: BTreeMap<String, f64>,
    pub(crate) figures: Vec<Figure>,
}

impl Findings {
    /// Records a measure, or nothing if the snapshots lack what it needs. It counts in the cases that give it a
    /// tolerance, and those fail without it.
    pub fn record(&mut self, name: &str, value: impl Into<Option<f64>>) {
        self.values.extend(value.into().map(|value| (name.to_string(), value)));
    }

    /// Adds a figure.
    pub fn plot(&mut self, plot: Plot) {
        self.figures.push(plot.0);
    }

    /// Adds a figure of pairs of x and y over the exact solution, and one of their residuals.
    pub fn compare(
        &mut self,
        title: &str,
        [x, y]: [&str; 2],
        points: &[[f64; 2]],
        exact: impl Fn(f64) -> f64,
    ) {
        let (low, high) =
            points.iter().fold((f64::MAX, f64::MIN), |(low, high), [x, _]| (low.min(*x), high.max(*x)));
        let curve = (0..=500).map(|step| low + (high - low) * f64::from(step) / 500.0).map(|x| [x, exact(x)]);
        self.plot(
            Plot::new(FigureKind::Solution, title, [x, y])
                .points("Orrery", points.to_vec())
                .line("exact", curve),
        );
        let residuals = points.iter().map(|&[x, y]| [x, y - exact(x)]);
        let plot =
            Plot::new(FigureKind::Residual, &format!("{title}: residuals"), [x, &format!("{y} − exact")]);
        self.plot(plot.points("Orrery", residuals));
    }
}

/// A figure in the making.
#[derive(Clone, Debug)]
pub struct Plot(Figure);

impl Plot {
    /// An empty figure, with the labels of its linear axes.
    pub fn new(kind: FigureKind, title: &str, labels: [&str; 2]) -> Self {
        let [x, y] = labels.map(|label| Axis { label: label.into(), log: false });
        Self(Figure { kind, title: title.into(), x, y, series: Vec::new() })
    }

    /// Makes the x or y axis logarithmic. Call it before adding series.
    pub fn logarithmic(mut self, x: bool, y: bool) -> Self {
        (self.0.x.log, self.0.y.log) = (x, y);
        self
    }

    /// Adds a series of marks.
    pub fn points(self, label: &str, points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        self.series(label, Style::Points, points)
    }

    /// Adds a line.
    pub fn line(self, label: &str, points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        self.series(label, Style::Line, points)
    }

    fn series(mut self, label: &str, style: Style, points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        let fits = |value: f64, axis: &Axis| value.is_finite() && (value > 0.0 || !axis.log);
        let mut points: Vec<_> =
            points.into_iter().filter(|&[x, y]| fits(x, &self.0.x) && fits(y, &self.0.y)).collect();
        if points.len() > MOST_POINTS {
            // A stride through the order of a lattice would show only a few of its rows.
            if style == Style::Points {
                points.sort_by(|a, b| a[0].total_cmp(&b[0]));
            }
            points = (0..MOST_POINTS).map(|k| points[k * (points.len() - 1) / (MOST_POINTS - 1)]).collect();
        }
        self.0.series.push(Series { label: label.into(), style, points });
        self
    }
}
