//! The Green's function for open boundaries (Hockney & Eastwood 1981, section 6.5.4).

use std::collections::BTreeMap;
use std::f64::consts::PI;

use orrery_space::fft::{Complex, Fft, cloud_window, wave_number};

/// The transform of `erf(r / 2 r_s) / (4π r)`, with `r` in cells to the nearest image, over `W(k)² n³`. A periodic
/// convolution with it is the isolated one for masses that fill less than half of the mesh along each axis.
pub(super) struct Isolated {
    /// This rank's lines, up to the Nyquist frequency: the function is real and even.
    lines: BTreeMap<[usize; 2], Vec<f32>>,
}

impl Isolated {
    /// The function for the split scale `split`, in cells. Collective.
    pub fn new(fft: &mut Fft, split: f64) -> Self {
        let cells = fft.slabs().cells;
        let potential = |squared: usize| match (squared as f64).sqrt() {
            0.0 => 0.25 / (PI * PI.sqrt() * split),
            r => libm::erf(0.5 * r / split) / (4.0 * PI * r),
        };
        let by_square: Vec<f32> =
            (0..=3 * cells * cells / 4).map(|squared| potential(squared) as f32).collect();
        let square = |index: usize| wave_number(index, cells).pow(2) as usize;
        let planes = |x: usize, plane: &mut [f32]| {
            for (index, value) in plane.iter_mut().enumerate() {
                *value = by_square[square(x) + square(index / cells) + square(index % cells)];
            }
        };
        let window = |index: usize| cloud_window(wave_number(index, cells), cells);
        let factors: Vec<f64> =
            (0..cells).map(|index| 1.0 / (window(index) * window(index) * cells as f64)).collect();
        let keep = |lines: &mut BTreeMap<_, _>, [y, z]: [usize; 2], modes: &[Complex]| {
            let value = |x: usize| (f64::from(modes[x][0]) * factors[x] * factors[y] * factors[z]) as f32;
            lines.insert([y, z], (0..=cells / 2).map(value).collect());
        };
        Self { lines: fft.analyse(&planes, BTreeMap::new, keep).into_iter().flatten().collect() }
    }

    /// Multiplies a line of the spectrum by the function. The mean of the potential is dropped.
    pub fn apply(&self, line: [usize; 2], modes: &mut [Complex]) {
        let (values, cells) = (&self.lines[&line], modes.len());
        for (x, mode) in modes.iter_mut().enumerate() {
            *mode = mode.map(|part| part * values[x.min(cells - x)]);
        }
        if line == [0, 0] {
            modes[0] = [0.0; 2];
        }
    }
}
