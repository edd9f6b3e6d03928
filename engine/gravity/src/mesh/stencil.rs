//! The potential and its gradient at the particles.

use orrery_space::fft::{Cloud, Slabs};

/// The gradient at a cloud's two mesh points needs this many points before the first and after it.
const BEFORE: usize = 2;
const AFTER: usize = 3;
const WIDTH: usize = BEFORE + 1 + AFTER;

/// The planes that the clouds of `rank` read, in order; none if it has no planes.
fn planes_read_by(slabs: &Slabs, rank: usize) -> impl Iterator<Item = usize> {
    let (own, n) = (slabs.planes_of(rank), slabs.cells);
    let count = if own.is_empty() { 0 } else { own.len() + WIDTH - 1 };
    (0..count).map(move |step| (own.start + n + step - BEFORE) % n)
}

/// Fetches the planes of other ranks that this rank reads, by owner. Collective.
pub(super) fn exchange_borders(slabs: &Slabs, values: &[f32]) -> Vec<Vec<f32>> {
    let (own, area) = (slabs.planes(), slabs.cells * slabs.cells);
    let message = |rank| {
        let wanted = planes_read_by(slabs, rank).filter(|x| rank != slabs.comm.rank() && own.contains(x));
        wanted.map(|x| &values[(x - own.start) * area..][..area]).collect::<Vec<_>>().concat()
    };
    slabs.comm.exchange((0..slabs.comm.size()).map(message).collect())
}

/// The part of a solved mesh that this rank's clouds read.
pub(super) struct Potential<'a> {
    cells: usize,
    first_plane: usize,
    /// From `BEFORE` planes ahead of this rank's first.
    planes: Vec<&'a [f32]>,
    /// The index `i - BEFORE`, wrapped into the mesh.
    wrapped: Vec<usize>,
}

impl<'a> Potential<'a> {
    pub fn new(slabs: &Slabs, values: &'a [f32], borders: &'a [Vec<f32>]) -> Self {
        let (own, cells) = (slabs.planes(), slabs.cells);
        let area = cells * cells;
        let mut borders: Vec<_> = borders.iter().map(|planes| planes.chunks_exact(area)).collect();
        let plane = |x| match own.contains(&x) {
            true => &values[(x - own.start) * area..][..area],
            false => borders[slabs.owner(x)].next().expect("the owner sent every plane that is read"),
        };
        let planes = planes_read_by(slabs, slabs.comm.rank()).map(plane).collect();
        let wrapped = (0..cells + WIDTH - 1).map(|index| (index + cells - BEFORE) % cells).collect();
        Self { cells, first_plane: own.start, planes, wrapped }
    }

    #[inline(always)]
    fn around(&self, cloud: &Cloud) -> Stencil<'_> {
        let n = self.cells;
        let ((x, x_weights), (y, y_weights), (z, z_weights)) =
            (cloud.spread(0, n), cloud.spread(1, n), cloud.spread(2, n));
        Stencil {
            planes: &self.planes[x - self.first_plane..][..WIDTH],
            rows: std::array::from_fn(|j| self.wrapped[y + j] * n),
            columns: &self.wrapped[z..][..WIDTH],
            weights: [x_weights, y_weights, z_weights],
        }
    }

    /// The interpolated value.
    pub fn value(&self, cloud: &Cloud) -> f32 {
        let stencil = self.around(cloud);
        let [here, next] = stencil.weights[0];
        here * stencil.across::<0>(BEFORE) + next * stencil.across::<0>(BEFORE + 1)
    }

    /// The interpolated fourth-order difference `(2/3) (ψ₁ - ψ₋₁) - (1/12) (ψ₂ - ψ₋₂)` along each axis.
    #[inline]
    pub fn gradient(&self, cloud: &Cloud) -> [f32; 3] {
        let stencil = self.around(cloud);
        [stencil.slope::<0>(), stencil.slope::<1>(), stencil.slope::<2>()]
    }
}

/// The mesh points around a cloud, indexed from `BEFORE` points ahead of it, and its weights by axis.
struct Stencil<'a> {
    planes: &'a [&'a [f32]],
    rows: [usize; WIDTH],
    columns: &'a [usize],
    weights: [[f32; 2]; 3],
}

impl Stencil<'_> {
    /// The value at point `step` along `AXIS`, interpolated along the other two axes.
    #[inline(always)]
    fn across<const AXIS: usize>(&self, step: usize) -> f32 {
        let (second, third, mut sum) = ((AXIS + 1) % 3, (AXIS + 2) % 3, 0.0);
        for corner in 0..4 {
            let mut point = [step; 3];
            (point[second], point[third]) = (BEFORE + corner / 2, BEFORE + corner % 2);
            let weight = self.weights[second][corner / 2] * self.weights[third][corner % 2];
            sum += weight * self.planes[point[0]][self.rows[point[1]] + self.columns[point[2]]];
        }
        sum
    }

    #[inline(always)]
    fn slope<const AXIS: usize>(&self) -> f32 {
        let mut line = [0.0; WIDTH];
        for step in 0..WIDTH {
            line[step] = self.across::<AXIS>(step);
        }
        let at =
            |i: usize| 2.0 / 3.0 * (line[i + 1] - line[i - 1]) - 1.0 / 12.0 * (line[i + 2] - line[i - 2]);
        self.weights[AXIS][0] * at(BEFORE) + self.weights[AXIS][1] * at(BEFORE + 1)
    }
}
