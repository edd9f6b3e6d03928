//! The Green's function of the long-range force.

use std::f64::consts::TAU;

use orrery_space::fft::{Complex, cloud_window, wave_number};

/// `exp(-k² r_s²) / (k² W(k)² n³)`, with `k` in radians per cell. The window `W` of the cloud enters twice,
/// for the deposit and the interpolation, and `n³` undoes the two transforms. All but `k²` is a product of
/// one factor for each axis.
pub(super) struct Green {
    /// `k²` along one axis, by index.
    squares: Vec<f32>,
    /// `exp(-k² r_s²) / W²` along one axis, by index.
    factors: Vec<f32>,
    /// The same for the split scale of a coarser mesh, whose part is left out. Empty without one.
    outer_factors: Vec<f32>,
    /// `r_s²`, in cells².
    split_squared: f32,
    normalisation: f32,
}

impl Green {
    /// The function for the split scale `split`, in cells.
    pub fn new(cells: usize, split: f64) -> Self {
        let entry = |index| {
            let number = wave_number(index, cells);
            let (k, window) = (TAU * number as f64 / cells as f64, cloud_window(number, cells));
            let factor = libm::exp(-k * k * split * split) / (window * window);
            // Products of such factors would be subnormal, which is slow.
            ((k * k) as f32, if factor < 1e-9 { 0.0 } else { factor as f32 })
        };
        let (squares, factors) = (0..cells).map(entry).unzip();
        let side = cells as f64;
        Self {
            squares,
            factors,
            outer_factors: Vec::new(),
            split_squared: (split * split) as f32,
            normalisation: (1.0 / (side * side * side)) as f32,
        }
    }

    /// Leaves out what a mesh with the greater split scale `outer`, in cells, has solved for.
    pub fn leave_out(&mut self, outer: f64) {
        self.outer_factors = Self::new(self.factors.len(), outer).factors;
    }

    /// Whether any mode of a line rises above the rounding error of the modes near `k = 1 / r_s`, which
    /// carry the force.
    pub fn matters(&self, [y, z]: [usize; 2]) -> bool {
        self.factors[y] * self.factors[z]
            > f32::EPSILON * (self.squares[y] + self.squares[z]) * self.split_squared
    }

    /// Multiplies a line of the spectrum by the function.
    pub fn apply(&self, [y, z]: [usize; 2], modes: &mut [Complex]) {
        let factor = self.factors[y] * self.factors[z] * self.normalisation;
        let across = self.squares[y] + self.squares[z];
        let outer = &self.outer_factors;
        let outer_factor = if outer.is_empty() { 0.0 } else { outer[y] * outer[z] * self.normalisation };
        for (x, ((mode, square), along)) in modes.iter_mut().zip(&self.squares).zip(&self.factors).enumerate()
        {
            let green =
                (factor * along - outer.get(x).map_or(0.0, |along| outer_factor * along)) / (square + across);
            *mode = mode.map(|part| part * green);
        }
        if [y, z] == [0, 0] {
            modes[0] = [0.0; 2];
        }
    }
}
