//! Charts as SVG: curves, and histograms in two dimensions.

use anyhow::{Result, ensure};
use plotters::prelude::*;

use crate::projection::colour;

const SIZE: (u32, u32) = (720, 540);

/// What a chart shows.
pub enum Marks {
    /// A line through these points.
    Curve(Vec<[f64; 2]>),
    /// Cells with these lower corners and weights, of one size. The colour is that of the weight's logarithm.
    Cells(Vec<([f64; 2], f64)>, [f64; 2]),
}

/// The chart with this title and these labels of its axes.
pub fn draw(title: &str, [across, up]: [&str; 2], marks: &Marks) -> Result<String> {
    let corners: Vec<[f64; 2]> = match marks {
        Marks::Curve(points) => points.clone(),
        Marks::Cells(cells, size) => {
            cells.iter().flat_map(|&([x, y], _)| [[x, y], [x + size[0], y + size[1]]]).collect()
        }
    };
    ensure!(
        !corners.is_empty() && corners.as_flattened().iter().all(|value| value.is_finite()),
        "there is nothing to draw"
    );
    let [x, y] = [0, 1].map(|axis| {
        let (low, high) = corners
            .iter()
            .fold((f64::MAX, f64::MIN), |(low, high), point| (low.min(point[axis]), high.max(point[axis])));
        let margin = if high > low { 0.03 * (high - low) } else { 0.5 * low.abs().max(1.0) };
        low - margin..high + margin
    });
    let mut text = String::new();
    let area = SVGBackend::with_string(&mut text, SIZE).into_drawing_area();
    area.fill(&WHITE)?;
    let mut frame = ChartBuilder::on(&area);
    frame.caption(title, ("sans-serif", 22)).margin(14).x_label_area_size(52).y_label_area_size(72);
    let mut chart = frame.build_cartesian_2d(x, y)?;
    let mut mesh = chart.configure_mesh();
    mesh.max_light_lines(0)
        .bold_line_style(BLACK.mix(0.08))
        .label_style(("sans-serif", 17))
        .x_desc(across)
        .y_desc(up)
        .draw()?;
    match marks {
        Marks::Curve(points) => {
            let line = PathElement::new(
                Vec::from_iter(points.iter().map(|&[x, y]| (x, y))),
                RGBColor(0, 90, 170).stroke_width(2),
            );
            chart.draw_series([line])?;
        }
        Marks::Cells(cells, [width, height]) => {
            let (least, most) = cells
                .iter()
                .fold((f64::MAX, 0f64), |(least, most), &(_, weight)| (least.min(weight), most.max(weight)));
            chart.draw_series(cells.iter().map(|&([x, y], weight)| {
                // The scale's lightest end would vanish on white.
                let [red, green, blue] =
                    colour::shade(0.85 * libm::log(most / weight) / libm::log(most / least).max(1.0));
                Rectangle::new([(x, y), (x + width, y + height)], RGBColor(red, green, blue).filled())
            }))?;
        }
    }
    area.present()?;
    drop((chart, area));
    Ok(text)
}
