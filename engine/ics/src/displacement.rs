//! Lagrangian perturbation theory to second order (Scoccimarro 1998, MNRAS 299, 1097, appendix D).
//!
//! A particle moves from `q` to `q - ∇φ₁ + (D₂ / D₁²) ∇φ₂`, where `∇²φ₁ = δ` and
//! `∇²φ₂ = (δ² - Σ_ij φ₁,ij²) / 2`. Lengths are in box sizes.
//!
//! The mesh has twice the points of the lattice along each axis. The products in the source of `φ₂` are then
//! free of aliasing, and the lattices of both dark matter and gas lie on mesh points.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use anyhow::Result;
use orrery_space::comm::Comm;
use orrery_space::fft::{self, Complex, Fft, Slabs, wave_number};
use rayon::prelude::*;

/// This rank's lines of a spectrum, each with the modes that the lattice can carry, by rising wave number.
type Lines = BTreeMap<[usize; 2], Vec<Complex>>;

/// The sources of the two potentials, and the means to make real fields of them.
pub(crate) struct Displacements {
    fft: Fft,
    /// The greatest wave number along an axis, in fundamental modes.
    reach: i64,
    first: Lines,
    second: Lines,
    field: Vec<f32>,
}

impl Displacements {
    /// Prepares the first order for a lattice with `side` points a side, given the modes of δ. Collective.
    pub fn new<M: Fn([i64; 3]) -> [f64; 2] + Sync>(
        side: usize,
        modes: impl FnOnce() -> M,
        comm: &Comm,
    ) -> Result<Self> {
        let (cells, reach) = (2 * side, (side as i64 - 1) / 2);
        let is_carried =
            |line: &[usize; 2]| line.iter().all(|&index| wave_number(index, cells).abs() <= reach);
        let fft = Fft::pruned(cells, comm, |line| is_carried(&line))?;
        let field = fft::allocate(fft.slabs().local_cells(), fft.slabs())?;
        let mode = modes();
        let fill = |line: [usize; 2]| {
            let [y, z] = line.map(|index| wave_number(index, cells));
            (line, (-reach..=reach).map(|x| mode([x, y, z]).map(|part| part as f32)).collect())
        };
        let first = fft.lines().filter(is_carried).collect::<Vec<_>>().into_par_iter().map(fill).collect();
        Ok(Self { fft, reach, first, second: Lines::new(), field })
    }

    /// The division of the mesh among the ranks.
    pub fn slabs(&self) -> &Slabs {
        self.fft.slabs()
    }

    /// Computes the source of the second order, which is zero until then. Collective.
    pub fn add_second_order(&mut self) -> Result<()> {
        let mut source: Vec<f32> = fft::allocate(self.field.len(), self.slabs())?;
        let mut add_square = |this: &Self, weight: f32| {
            source.par_iter_mut().zip(&this.field).for_each(|(sum, value)| *sum += weight * value * value);
        };
        self.synthesise([1.0, 0.0], |_, _, mode| mode);
        add_square(self, 0.5);
        for (i, j) in [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)] {
            self.synthesise([1.0, 0.0], |k, squared, mode| mode.map(|part| part * k[i] * k[j] / squared));
            add_square(self, if i == j { -0.5 } else { -1.0 });
        }

        let (cells, first_plane, reach) = (self.slabs().cells, self.slabs().planes().start, self.reach);
        let planes = |x: usize, plane: &mut [f32]| {
            plane.copy_from_slice(&source[(x - first_plane) * cells * cells..][..cells * cells]);
        };
        let normalisation = libm::pow(cells as f64, -3.0) as f32;
        let keep = |lines: &mut Lines, line, modes: &[Complex]| {
            if self.first.contains_key(&line) {
                let mode = |x| modes[index_of(x, cells)].map(|part| part * normalisation);
                lines.insert(line, (-reach..=reach).map(mode).collect());
            }
        };
        self.second = self.fft.analyse(&planes, Lines::new, keep).into_iter().flatten().collect();
        Ok(())
    }

    /// This rank's planes of `-w₁ ∂φ₁ + w₂ ∂φ₂` along `axis`, for the `weights` w. `filter` gives a factor
    /// for each wave vector, in fundamental modes. Collective.
    pub fn along(
        &mut self,
        axis: usize,
        weights: [f64; 2],
        filter: &(dyn Fn([f64; 3]) -> f64 + Sync),
    ) -> &[f32] {
        self.synthesise([weights[0], -weights[1]], |k, squared, [real, imaginary]| {
            let factor = filter(k) * k[axis] / (TAU * squared);
            [-factor * imaginary, factor * real]
        });
        &self.field
    }

    /// Fills the field from a sum of the two sources, after `operator` has changed each mode but the mean.
    /// It is given the wave vector in fundamental modes, and its square.
    fn synthesise(
        &mut self,
        weights: [f64; 2],
        operator: impl Fn([f64; 3], f64, [f64; 2]) -> [f64; 2] + Sync,
    ) {
        let (cells, reach) = (self.slabs().cells, self.reach);
        let fill = |line: [usize; 2], modes: &mut [Complex]| {
            modes.fill([0.0; 2]);
            let Some(first) = self.first.get(&line) else { return };
            let (second, [y, z]) = (self.second.get(&line), line.map(|index| wave_number(index, cells)));
            for (place, x) in (-reach..=reach).enumerate().filter(|&(_, x)| [x, y, z] != [0; 3]) {
                let sources = [first[place], second.map_or([0.0; 2], |second| second[place])];
                let sum = [0, 1].map(|part| {
                    weights[0] * f64::from(sources[0][part]) + weights[1] * f64::from(sources[1][part])
                });
                let mode =
                    operator([x, y, z].map(|number| number as f64), (x * x + y * y + z * z) as f64, sum);
                modes[index_of(x, cells)] = mode.map(|part| part as f32);
            }
        };
        self.fft.synthesise(fill, &mut self.field);
    }
}

/// The inverse of [`wave_number`].
fn index_of(wave_number: i64, cells: usize) -> usize {
    (if wave_number < 0 { wave_number + cells as i64 } else { wave_number }) as usize
}
