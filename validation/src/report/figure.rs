//! A figure as SVG. The viewer sets its text, so drawing needs no font.

use anyhow::Result;
use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::scale::{RAISE, Scale};
use super::text::printable;
use crate::results::{Figure, FigureKind, Series, Style};

/// Plotters rounds to whole units, so these are small: 0.04 mm, and a figure fills a column of a journal.
const WIDTH: i32 = 2200;
const MILLIMETRES_PER_UNIT: f64 = 0.04;
const FRAME_HEIGHT: i32 = 1300;
const FONT_SIZE: i32 = 76;
/// The width allowed for a character.
const CHARACTER: i32 = 43;
const LINE_HEIGHT: i32 = 100;
/// The width of the sample of a series in the legend.
const SAMPLE: i32 = 150;
const EDGE: i32 = 30;

/// The colours of Okabe and Ito, which stay apart in every common kind of colour blindness.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];

type Point = (i32, i32);
type Canvas<'a> = DrawingArea<SVGBackend<'a>, Shift>;

/// How a series is drawn. Shapes and dashes differ as well as colours, for print in grey.
struct Pen {
    style: Style,
    /// The number of earlier series of its style.
    index: usize,
    is_dense: bool,
}

impl Pen {
    fn draw(&self, canvas: &Canvas, points: Vec<Point>) -> Result<()> {
        if self.style == Style::Points {
            return points.into_iter().try_for_each(|point| self.mark(canvas, point));
        }
        match self.index {
            0 => canvas.draw(&PathElement::new(points, BLACK.stroke_width(6)))?,
            index => {
                let stroke = COLOURS[index % COLOURS.len()].stroke_width(7);
                canvas.draw(&DashedPathElement::new(points, [16, 44, 28][index % 3], 18, stroke))?;
            }
        }
        Ok(())
    }

    fn mark(&self, canvas: &Canvas, (x, y): Point) -> Result<()> {
        let (size, opacity) = if self.is_dense { (10, 0.7) } else { (18, 1.0) };
        let fill = COLOURS[self.index % COLOURS.len()].mix(opacity).filled();
        let tip = size * 4 / 3;
        match self.index % 4 {
            0 => canvas.draw(&Circle::new((x, y), size, fill))?,
            1 => canvas.draw(&Rectangle::new([(x - size, y - size), (x + size, y + size)], fill))?,
            2 => canvas.draw(&TriangleMarker::new((x, y), tip, fill))?,
            _ => {
                canvas.draw(&Polygon::new([(x - tip, y), (x, y - tip), (x + tip, y), (x, y + tip)], fill))?
            }
        }
        Ok(())
    }
}

/// The box that holds the data.
struct Frame {
    left: i32,
    right: i32,
    top: i32,
}

impl Frame {
    fn at(&self, x: f64, y: f64) -> Point {
        let scaled = |position: f64, length: i32| (position * f64::from(length)).round() as i32;
        (self.left + scaled(x, self.right - self.left), self.top + scaled(1.0 - y, FRAME_HEIGHT))
    }
}

/// Draws a figure. Its title is left to the caption.
pub fn svg(figure: &Figure) -> Result<String> {
    let shown = |series: &Series| -> Vec<[f64; 2]> {
        let fits = |&[x, y]: &[f64; 2]| Scale::can_show(x, figure.x.log) && Scale::can_show(y, figure.y.log);
        series.points.iter().copied().filter(fits).collect()
    };
    let along = |axis: usize| figure.series.iter().flat_map(shown).map(move |point| point[axis]);
    let zero = (figure.kind == FigureKind::Residual && !figure.y.log).then_some(0.0);
    let (mut x, y) = (Scale::new(along(0), figure.x.log), Scale::new(along(1).chain(zero), figure.y.log));

    let y_title = wrap(&y.title(&printable(&figure.y.label)), FRAME_HEIGHT + LINE_HEIGHT);
    let left = 2 * EDGE + y_title.len() as i32 * LINE_HEIGHT + y.longest_label().max(4) as i32 * CHARACTER;
    let right = WIDTH - EDGE - x.longest_label() as i32 * CHARACTER / 3;
    x.thin_out(f64::from((right - left) / CHARACTER));
    let x_title = wrap(&x.title(&printable(&figure.x.label)), right - left);
    let legend = legend_places(&figure.series, left);
    let frame = Frame { left, right, top: legend.last().map_or(EDGE, |place| place.1) + LINE_HEIGHT * 3 / 4 };
    let bottom = frame.top + FRAME_HEIGHT;
    let height = bottom + (1 + x_title.len() as i32) * LINE_HEIGHT + 2 * EDGE;

    let mut svg = String::new();
    {
        let canvas = SVGBackend::with_string(&mut svg, (WIDTH as u32, height as u32)).into_drawing_area();
        canvas.fill(&WHITE)?;
        if let Some(zero) = zero.map(|zero| y.position(zero)) {
            let grey = BLACK.mix(0.45).stroke_width(4);
            canvas.draw(&PathElement::new([frame.at(0.0, zero), frame.at(1.0, zero)], grey))?;
        }
        for (number, (series, (start, middle))) in figure.series.iter().zip(legend).enumerate() {
            let index = figure.series[..number].iter().filter(|other| other.style == series.style).count();
            let pen = Pen { style: series.style, index, is_dense: series.points.len() > 80 };
            pen.draw(
                &canvas,
                shown(series).iter().map(|p| frame.at(x.position(p[0]), y.position(p[1]))).collect(),
            )?;
            let sample = match series.style {
                Style::Points => vec![(start + SAMPLE * 2 / 3, middle)],
                Style::Line => vec![(start, middle), (start + SAMPLE - EDGE, middle)],
            };
            Pen { is_dense: false, ..pen }.draw(&canvas, sample)?;
            canvas.draw_text(&printable(&series.label), &font(HPos::Left), (start + SAMPLE, middle))?;
        }
        draw_axes(&canvas, &frame, &x, &y)?;
        for (row, line) in (0..).zip(&x_title) {
            let place = ((left + right) / 2, bottom + EDGE + LINE_HEIGHT * (2 * row + 3) / 2);
            canvas.draw_text(line, &font(HPos::Center), place)?;
        }
        for (row, line) in (0..).zip(&y_title) {
            let place = (EDGE / 2 + LINE_HEIGHT * (2 * row + 1) / 2, frame.top + FRAME_HEIGHT / 2);
            canvas.draw_text(line, &font(HPos::Center).transform(FontTransform::Rotate270), place)?;
        }
        canvas.present()?;
    }
    Ok(finish(&svg, height))
}

fn font(anchor: HPos) -> TextStyle<'static> {
    // The back end divides sizes by 1.24.
    let font = ("Helvetica, Arial, sans-serif", f64::from(FONT_SIZE) * 1.24).into_font();
    TextStyle::from(font).pos(Pos::new(anchor, VPos::Center))
}

/// Where the entry of each series starts, in rows above the frame, so that the legend covers no data.
fn legend_places(series: &[Series], left: i32) -> Vec<Point> {
    let (mut x, mut y) = (left, EDGE + LINE_HEIGHT / 2);
    let place = |series: &Series| {
        let width = SAMPLE + series.label.chars().count().min(100) as i32 * CHARACTER;
        if x > left && x + width > WIDTH {
            (x, y) = (left, y + LINE_HEIGHT);
        }
        let start = x.min(WIDTH - width).max(EDGE);
        x = start + width + EDGE;
        (start, y)
    };
    series.iter().map(place).collect()
}

/// Breaks text into lines of at most `width`, between words.
fn wrap(text: &str, width: i32) -> Vec<String> {
    // Prose is narrower than digits.
    let most = (width * 6 / (5 * CHARACTER)).max(1) as usize;
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_ascii_whitespace() {
        match lines.last_mut() {
            Some(line) if line.chars().count() + word.chars().count() < most => line.extend([" ", word]),
            _ => lines.push(word.into()),
        }
    }
    lines
}

/// The frame, with ticks that point inwards on all four sides, and their labels.
fn draw_axes(canvas: &Canvas, frame: &Frame, x: &Scale, y: &Scale) -> Result<()> {
    canvas.draw(&PathElement::new(
        [(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0), (0.0, 0.0), (1.0, 0.0)].map(|(x, y)| frame.at(x, y)),
        BLACK.stroke_width(5),
    ))?;
    let ticks = |scale: &Scale| -> Vec<(f64, i32)> {
        scale
            .major
            .iter()
            .map(|tick| (tick.0, 38))
            .chain(scale.minor.iter().map(|&tick| (tick, 19)))
            .collect()
    };
    let tick = |(x, y): Point, (dx, dy): Point| {
        canvas.draw(&PathElement::new([(x, y), (x + dx, y + dy)], BLACK.stroke_width(4)))
    };
    for (side, inwards) in [(0.0, 1), (1.0, -1)] {
        for (position, length) in ticks(x) {
            tick(frame.at(position, side), (0, -inwards * length))?;
        }
        for (position, length) in ticks(y) {
            tick(frame.at(side, position), (inwards * length, 0))?;
        }
    }
    for (position, label) in &x.major {
        let (x, y) = frame.at(*position, 0.0);
        canvas.draw_text(label, &font(HPos::Center), (x, y + LINE_HEIGHT * 3 / 4))?;
    }
    for (position, label) in &y.major {
        let (x, y) = frame.at(0.0, *position);
        canvas.draw_text(label, &font(HPos::Right), (x - EDGE, y + FONT_SIZE / 10))?;
    }
    Ok(())
}

/// Adds what plotters cannot express: the size on paper, round joins and exponents.
fn finish(svg: &str, height: i32) -> String {
    let [across, down] = [WIDTH, height].map(|length| f64::from(length) * MILLIMETRES_PER_UNIT);
    let size = format!(r#"width="{across:.1}mm" height="{down:.1}mm" stroke-linejoin="round""#);
    let svg = svg.replacen(&format!(r#"width="{WIDTH}" height="{height}""#), &size, 1);
    let raise = |line: &str| match line.split_once(RAISE) {
        Some((base, exponent)) => format!("{base}<tspan dy=\"-0.55em\" font-size=\"72%\">{exponent}</tspan>"),
        None => format!("{line}\n"),
    };
    svg.lines().map(raise).collect()
}
