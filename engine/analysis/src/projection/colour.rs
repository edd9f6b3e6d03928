//! The colour scale, and PNG files.

use anyhow::{Result, ensure};
use rayon::prelude::*;

use super::Image;

/// Evenly spaced sRGB colours of rising lightness: night blue, violet, red, orange, pale yellow.
const COLOURS: [[f64; 3]; 9] = [
    [2.0, 2.0, 10.0],
    [16.0, 16.0, 58.0],
    [52.0, 26.0, 108.0],
    [106.0, 36.0, 128.0],
    [166.0, 50.0, 116.0],
    [220.0, 82.0, 82.0],
    [248.0, 140.0, 58.0],
    [254.0, 204.0, 104.0],
    [255.0, 253.0, 232.0],
];

/// The widest ratio of densities that the automatic scale covers.
const WIDEST_RATIO: f64 = 1e5;

/// The colour at a `share` of the scale, from 0 to 1.
pub fn shade(share: f64) -> [u8; 3] {
    let place = share * (COLOURS.len() - 1) as f64;
    let below = (place as usize).min(COLOURS.len() - 2);
    let (from, to) = (COLOURS[below], COLOURS[below + 1]);
    [0, 1, 2].map(|part| (from[part] + (to[part] - from[part]) * (place - below as f64)).round() as u8)
}

impl Image {
    /// The densities at the two ends of a colour scale that suits this image.
    pub fn colour_range(&self) -> [f64; 2] {
        let mut lit: Vec<f64> = self.density.iter().copied().filter(|&density| density > 0.0).collect();
        lit.par_sort_unstable_by(f64::total_cmp);
        let quantile = |share: f64| lit.get((share * lit.len() as f64) as usize).copied().unwrap_or(1.0);
        let high = quantile(0.99995);
        // A uniform medium gets one decade, so that its noise is not stretched over the whole scale.
        [quantile(0.005).clamp(high / WIDEST_RATIO, high / 10.0), high]
    }

    /// The image as a PNG file, with a logarithmic colour scale between the densities `low` and `high`.
    pub fn to_png(&self, [low, high]: [f64; 2]) -> Result<Vec<u8>> {
        ensure!(
            low > 0.0 && high > low && high.is_finite(),
            "the colour range {low} to {high} must rise from above 0"
        );
        let colour = |density: &f64| shade(libm::log(density.clamp(low, high) / low) / libm::log(high / low));
        let rows = self.density.par_chunks(self.pixels).rev();
        let colours: Vec<[u8; 3]> = rows.flat_map_iter(|row| row.iter().map(colour)).collect();

        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.pixels as u32, self.pixels as u32);
        encoder.set_color(png::ColorType::Rgb);
        let scale = format!("Projected density, logarithmic from {low:.4e} to {high:.4e}");
        encoder.add_text_chunk("Description".into(), scale)?;
        let mut writer = encoder.write_header()?;
        writer.write_image_data(colours.as_flattened())?;
        writer.finish()?;
        Ok(bytes)
    }
}
