//! Ways to fill a periodic box evenly with particles.

use std::ops::Range;

use anyhow::{Result, ensure};

use crate::glass::{self, unravel};

/// A glass is a tile that repeats. Where the box allows, it has at least this many particles along each axis, in
/// two and in three dimensions.
const LEAST_TILE: [u64; 2] = [128, 32];

/// Every rank relaxes the whole tile, so it may not have more particles than this.
const LARGEST_TILE: u64 = 1 << 21;

/// The most particles in a box.
const MOST_PARTICLES: f64 = (1u64 << 48) as f64;

/// How particles are placed. In one dimension, all three are the evenly spaced row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arrangement {
    /// The centres of square or cubic cells.
    Lattice,
    /// The hexagonal lattice with rows along x, or the face-centred cubic one.
    ClosePacked,
    /// Even, but without preferred directions.
    Glass,
}

/// An arrangement that is fitted to a periodic box with a corner at the origin.
#[derive(Clone, Debug)]
pub struct Filling {
    sides: [f64; 3],
    dimensions: usize,
    /// The number of tiles along each axis.
    repeats: [u64; 3],
    tile: Tile,
    strain: f64,
}

#[derive(Clone, Debug)]
enum Tile {
    /// The sites of a unit cell, as shares of its sides.
    Crystal(&'static [[f64; 3]]),
    /// The number of particles along each axis, and their seed.
    Glass([u64; 3], u64),
}

impl Filling {
    /// Fits the whole number of cells along each axis that comes closest to a volume of `spacing^dimensions` for
    /// each particle. Only a glass uses the `seed`.
    pub fn new(
        arrangement: Arrangement,
        sides: [f64; 3],
        dimensions: usize,
        spacing: f64,
        seed: u64,
    ) -> Result<Self> {
        let (sites, cell): (&[[f64; 3]], _) = match (arrangement, dimensions) {
            (Arrangement::ClosePacked, 2) => {
                let width = (2.0 / 3f64.sqrt()).sqrt();
                (&[[0.25, 0.25, 0.0], [0.75, 0.75, 0.0]], [width, 2.0 / width, 1.0])
            }
            (Arrangement::ClosePacked, 3) => (
                &[[0.25, 0.25, 0.25], [0.25, 0.75, 0.75], [0.75, 0.25, 0.75], [0.75, 0.75, 0.25]],
                [libm::cbrt(4.0); 3],
            ),
            _ => (&[[0.5; 3]], [1.0; 3]),
        };
        let ideal: [f64; 3] =
            std::array::from_fn(
                |axis| if axis < dimensions { sides[axis] / (cell[axis] * spacing) } else { 1.0 },
            );
        ensure!(
            ideal.iter().all(|&cells| cells >= 0.5),
            "a box with the sides {:?} is too thin for particles {spacing} apart; use more of them",
            &sides[..dimensions]
        );
        ensure!(
            ideal.iter().product::<f64>() <= MOST_PARTICLES,
            "a box with the sides {:?} would hold more than 2^48 particles {spacing} apart; use fewer",
            &sides[..dimensions]
        );
        let cells = ideal.map(|cells| cells.round() as u64);
        if arrangement != Arrangement::Glass || dimensions == 1 {
            let stretches = (0..dimensions).map(|axis| ideal[axis] / cells[axis] as f64);
            let strain = stretches.clone().fold(0.0, f64::max) / stretches.fold(f64::MAX, f64::min) - 1.0;
            return Ok(Self { sides, dimensions, repeats: cells, tile: Tile::Crystal(sites), strain });
        }
        let counts = cells.map(|cells| {
            let mut lengths = LEAST_TILE[dimensions - 2]..cells.min(LARGEST_TILE);
            lengths.find(|&length| cells.is_multiple_of(length)).unwrap_or(cells)
        });
        ensure!(
            counts.iter().product::<u64>() <= LARGEST_TILE,
            "a glass of {:?} particles cannot be cut into equal tiles of at most {LARGEST_TILE}; use a multiple of {} \
             along each axis",
            &cells[..dimensions],
            LEAST_TILE[dimensions - 2]
        );
        let repeats = std::array::from_fn(|axis| cells[axis] / counts[axis]);
        Ok(Self { sides, dimensions, repeats, tile: Tile::Glass(counts, seed), strain: 0.0 })
    }

    /// The number of particles.
    pub fn count(&self) -> u64 {
        let per_tile = match self.tile {
            Tile::Crystal(sites) => sites.len() as u64,
            Tile::Glass(counts, _) => counts.iter().product(),
        };
        per_tile * self.repeats.iter().product::<u64>()
    }

    /// The volume, area or length that each particle stands for.
    pub fn volume(&self) -> f64 {
        self.sides[..self.dimensions].iter().product::<f64>() / self.count() as f64
    }

    /// By what share a lattice is stretched along one axis against another, to fit the box.
    pub fn strain(&self) -> f64 {
        self.strain
    }

    /// The positions of the particles in `range`, which depend on neither the range nor the threads. Unused axes
    /// are zero. Each call relaxes a glass anew.
    pub fn positions(&self, range: Range<u64>) -> impl Iterator<Item = [f64; 3]> + use<> {
        let Self { sides, dimensions, repeats, .. } = *self;
        let size: [f64; 3] =
            std::array::from_fn(
                |axis| if axis < dimensions { sides[axis] / repeats[axis] as f64 } else { 0.0 },
            );
        let shares = match self.tile {
            Tile::Crystal(sites) => sites.to_vec(),
            Tile::Glass(counts, seed) => {
                let spacing = libm::pow(self.volume(), 1.0 / dimensions as f64);
                glass::relax(counts, size.map(|side| side / spacing), dimensions, seed)
            }
        };
        range.map(move |index| {
            let per_tile = shares.len() as u64;
            let (tile, share) = (unravel(index / per_tile, repeats), shares[(index % per_tile) as usize]);
            std::array::from_fn(|axis| {
                ((tile[axis] as f64 + share[axis]) * size[axis]).min(sides[axis].next_down())
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    fn points(arrangement: Arrangement, sides: [f64; 3], dimensions: usize, seed: u64) -> Vec<[f64; 3]> {
        let filling = Filling::new(arrangement, sides, dimensions, 1.0, seed).unwrap();
        filling.positions(0..filling.count()).collect()
    }

    /// The distances from `centre` to the nearest image of each point.
    fn distances(points: &[[f64; 3]], sides: [f64; 3], centre: [f64; 3]) -> impl Iterator<Item = f64> {
        points.iter().map(move |point| {
            let offset = [0, 1, 2].map(|axis| libm::remainder(point[axis] - centre[axis], sides[axis]));
            orrery_math::stored::length(offset)
        })
    }

    /// The power of a mode over that of random points.
    fn power(points: &[[f64; 3]], sides: [f64; 3], mode: [f64; 3]) -> f64 {
        let phase =
            |point: &[f64; 3]| TAU * (0..3).map(|axis| mode[axis] * point[axis] / sides[axis]).sum::<f64>();
        let [real, imaginary] =
            [libm::cos, libm::sin].map(|wave| points.iter().map(phase).map(wave).sum::<f64>());
        (real * real + imaginary * imaginary) / points.len() as f64
    }

    #[test]
    fn close_packed_particles_touch_two_six_and_twelve_others() {
        // Spheres of unit diameter fill the volumes 1, √3 / 2 and 1 / √2.
        let diameters = [1.0, libm::pow(0.75, -0.25), libm::pow(2.0, 1.0 / 6.0)];
        for (dimensions, touching) in [(1, 2), (2, 6), (3, 12)] {
            let sides = [14.0, 11.0, 8.0];
            let all = points(Arrangement::ClosePacked, sides, dimensions, 0);
            for &centre in &all {
                let within = |reach: f64| {
                    distances(&all, sides, centre).filter(|&r| r < reach * diameters[dimensions - 1]).count()
                        - 1
                };
                assert_eq!(
                    [within(0.97), within(1.03), within(1.35)],
                    [0, touching, touching],
                    "{dimensions}D"
                );
            }
        }
    }

    #[test]
    fn a_glass_is_far_smoother_than_random_points_and_is_no_lattice() {
        for (dimensions, sides) in [(2, [40.0, 25.0, 1.0]), (3, [14.0, 10.0, 9.0])] {
            let all = points(Arrangement::Glass, sides, dimensions, 1);
            // A bell that the relaxation does not know. For random points, the variance of Σ w is Σ w².
            let bell = |r: f64| libm::exp(-r * r / 1.5);
            let sums = |weight: &dyn Fn(f64) -> f64| -> Vec<f64> {
                all.iter().map(|&centre| distances(&all, sides, centre).map(weight).sum()).collect()
            };
            let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
            let (densities, random) = (sums(&bell), mean(&sums(&|r| bell(r) * bell(r))).sqrt());
            let average = mean(&densities);
            let scatter =
                mean(&Vec::from_iter(densities.iter().map(|x| (x - average) * (x - average)))).sqrt();
            assert!(
                scatter < 0.02 * random && scatter < 0.01 * average,
                "{dimensions}D: {scatter} of {average}"
            );
            assert_eq!(mean(&sums(&|r| f64::from(r < 0.7))), 1.0, "{dimensions}D: there are pairs");
            for mode in [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [2.0, -1.0, 0.0]] {
                assert!(power(&all, sides, mode) < 1e-3, "{dimensions}D: {mode:?}");
            }
            // The lattice that it starts from would have a power equal to its number of particles.
            assert!(power(&all, sides, [sides[0], 0.0, 0.0]) < 0.02 * all.len() as f64);
        }
    }

    #[test]
    fn a_glass_follows_its_seed_and_not_the_threads() {
        let on = |threads: usize, seed: u64| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| points(Arrangement::Glass, [50.0, 44.0, 1.0], 2, seed))
        };
        assert!(on(1, 5) == on(3, 5) && on(1, 5) != on(1, 6));
    }

    #[test]
    fn the_tiles_of_a_thin_glass_join_without_a_seam() {
        let sides = [64.0, 3.0, 1.0];
        let all = points(Arrangement::Glass, sides, 3, 2);
        assert_eq!((all.len(), all[96]), (192, [all[0][0] + 32.0, all[0][1], all[0][2]]));
        assert!(all.iter().all(|&centre| distances(&all, sides, centre).filter(|&r| r < 0.7).count() == 1));
    }

    #[test]
    fn boxes_that_cannot_be_filled_are_refused() {
        for (sides, words) in
            [([9.0, 0.4, 9.0], "too thin"), ([1e6; 3], "use fewer"), ([257.0; 3], "multiple of 32")]
        {
            assert!(
                Filling::new(Arrangement::Glass, sides, 3, 1.0, 0).unwrap_err().to_string().contains(words)
            );
        }
    }
}
