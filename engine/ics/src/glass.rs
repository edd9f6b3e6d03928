//! A glass: random particles that have pushed each other apart until they are nearly at rest.
//!
//! They descend the pair potential `(1 - r / h)⁴`. Its Fourier transform is positive in up to three dimensions
//! (Askey's truncated power), so the descent takes power out of every long wave and forms no pairs. Lengths are
//! in mean spacings.

use orrery_math::random::{Purpose, Random};
use orrery_math::rows::GRAIN;
use rayon::prelude::*;

const PURPOSE: Purpose = Purpose::new("glass");

/// The range `h` of the repulsion. A longer one gives a smoother glass, at a greater cost.
const RANGE: f64 = 2.4;

/// The move in one iteration per unit of the force `(1 - r / h)³`.
const MOBILITY: f64 = 0.5;

/// The share of its last move that a particle repeats. Long waves would otherwise only diffuse away.
const INERTIA: f64 = 0.9;

/// Waves then fall by `INERTIA^(ITERATIONS / 2)`, or 4e-4, in amplitude.
const ITERATIONS: usize = 150;

/// The particles of a glass with `counts` particles along each axis of a periodic box with these `sides`, as
/// shares of the sides. Axes beyond `dimensions` stay at zero.
pub(crate) fn relax(counts: [u64; 3], sides: [f64; 3], dimensions: usize, seed: u64) -> Vec<[f64; 3]> {
    // One particle anywhere in each cell of a lattice leaves no trace of the lattice, and little power in long waves.
    let scattered = |index: u64| {
        let (mut random, cell) = (Random::new(seed, PURPOSE, [index, 0], 0), unravel(index, counts));
        let mut share = |axis: usize| (cell[axis] as f64 + random.uniform()) / counts[axis] as f64;
        std::array::from_fn(|axis| if axis < dimensions { share(axis) } else { 0.0 })
    };
    let mut shares: Vec<[f64; 3]> = (0..counts.iter().product()).map(scattered).collect();
    let mut moves = vec![[0.0; 3]; shares.len()];
    for _ in 0..ITERATIONS {
        let grid = Grid::new(&shares, sides, dimensions);
        shares.par_iter_mut().zip(&mut moves).with_min_len(GRAIN).for_each(|(share, last)| {
            let force = grid.force(*share);
            for axis in 0..dimensions {
                last[axis] = INERTIA * last[axis] + MOBILITY * force[axis];
                share[axis] = (share[axis] + last[axis] / sides[axis]).rem_euclid(1.0).min(1f64.next_down());
            }
        });
    }
    shares
}

/// The indices of element `index` of a block with these `counts`, where z runs fastest.
pub(crate) fn unravel(index: u64, counts: [u64; 3]) -> [u64; 3] {
    [index / (counts[1] * counts[2]), index / counts[2] % counts[1], index % counts[2]]
}

/// The particles, sorted into cells.
struct Grid {
    sides: [f64; 3],
    counts: [i64; 3],
    /// How many cells the repulsion reaches across. In a thin box, it meets the same cell several times.
    reach: [i64; 3],
    cells: Vec<Vec<[f64; 3]>>,
}

impl Grid {
    fn new(shares: &[[f64; 3]], sides: [f64; 3], dimensions: usize) -> Self {
        let counts: [i64; 3] =
            std::array::from_fn(
                |axis| if axis < dimensions { ((sides[axis] / RANGE) as i64).max(1) } else { 1 },
            );
        let reach = std::array::from_fn(|axis| {
            if axis < dimensions { (RANGE * counts[axis] as f64 / sides[axis]).ceil() as i64 } else { 0 }
        });
        let cells = vec![Vec::new(); counts.iter().product::<i64>() as usize];
        let mut grid = Self { sides, counts, reach, cells };
        for &share in shares {
            let index = grid.index(grid.cell_of(share));
            grid.cells[index].push(share);
        }
        grid
    }

    fn cell_of(&self, share: [f64; 3]) -> [i64; 3] {
        std::array::from_fn(|axis| {
            ((share[axis] * self.counts[axis] as f64) as i64).min(self.counts[axis] - 1)
        })
    }

    fn index(&self, [x, y, z]: [i64; 3]) -> usize {
        ((x * self.counts[1] + y) * self.counts[2] + z) as usize
    }

    /// The repulsion on the particle at `share`, summed in an order that depends on the positions alone.
    fn force(&self, share: [f64; 3]) -> [f64; 3] {
        let (home, mut force) = (self.cell_of(share), [0.0; 3]);
        let around = |axis: usize| {
            (home[axis] - self.reach[axis]..=home[axis] + self.reach[axis]).map(move |cell| {
                (cell.rem_euclid(self.counts[axis]), share[axis] - cell.div_euclid(self.counts[axis]) as f64)
            })
        };
        for (i, x) in around(0) {
            for (j, y) in around(1) {
                for (k, z) in around(2) {
                    for other in &self.cells[self.index([i, j, k])] {
                        let offset = [0, 1, 2].map(|axis| ([x, y, z][axis] - other[axis]) * self.sides[axis]);
                        let squared = orrery_math::stored::squared_length(offset);
                        if squared > 0.0 && squared < RANGE * RANGE {
                            let depth = 1.0 - squared.sqrt() / RANGE;
                            let push = depth * depth * depth / squared.sqrt();
                            force = [0, 1, 2].map(|axis| force[axis] + push * offset[axis]);
                        }
                    }
                }
            }
        }
        force
    }
}
