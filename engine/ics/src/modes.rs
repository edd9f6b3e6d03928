//! The Gaussian random field of the linear density contrast.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use orrery_math::random::{Purpose, Random};
use rayon::prelude::*;

use crate::Settings;

const PURPOSE: Purpose = Purpose::new("ic modes");

/// The coefficients of `δ(x) = Σ δ_k exp(i k·x)`. Each is drawn from the seed and its own wave vector alone,
/// so a box has the same large-scale modes at any resolution.
pub(crate) struct Modes<'a> {
    settings: &'a Settings,
    /// `sqrt(P / V)`, by the square of the wave number in fundamental modes.
    amplitudes: Vec<f64>,
    /// Which of the seed's independent fields this is.
    stream: u64,
}

impl<'a> Modes<'a> {
    /// The field of a whole box is `stream` 0.
    pub fn new(settings: &'a Settings, stream: u64) -> Self {
        let Settings { box_size, modes_per_side, .. } = *settings;
        let amplitude = |squared: usize| {
            let power = settings.spectrum.power(TAU / box_size * (squared.max(1) as f64).sqrt());
            (power / (box_size * box_size * box_size)).sqrt()
        };
        let amplitudes =
            (0..=3 * modes_per_side * modes_per_side / 4).into_par_iter().map(amplitude).collect();
        Self { settings, amplitudes, stream }
    }

    /// The real and imaginary part of the mode with the wave vector `wave`, in fundamental modes.
    pub fn get(&self, wave: [i64; 3]) -> [f64; 2] {
        let Settings { seed, modes_per_side, spherical_cut, fixed_amplitudes, mirrored_phases, .. } =
            *self.settings;
        let squares = wave.map(|number| (number * number) as usize);
        let squared: usize = squares.iter().sum();
        let extent = if spherical_cut { squared } else { squares[0].max(squares[1]).max(squares[2]) };
        if squared == 0 || 4 * extent >= modes_per_side * modes_per_side {
            return [0.0; 2];
        }
        // The field is real, so opposite wave vectors share one draw.
        let sign = if wave > [0; 3] { 1 } else { -1 };
        let [x, y, z] = wave.map(|number| u64::from((sign * number) as u32));
        let [real, imaginary] = Random::new(seed, PURPOSE, [x << 32 | y, z], self.stream).normal_pair();
        let norm =
            if fixed_amplitudes { 1.0 / (real * real + imaginary * imaginary).sqrt() } else { FRAC_1_SQRT_2 };
        let scale = self.amplitudes[squared] * if mirrored_phases { -norm } else { norm };
        [scale * real, scale * imaginary * sign as f64]
    }
}
