//! Physics below the resolution: cooling, chemistry, star formation, winds, stellar evolution and dust grains.

mod chemistry;
mod cooling;
mod enrichment;
mod grains;
mod module;
mod stars;

pub use self::module::PROVIDER;
pub use self::stars::parameters::GENERATIONS;

/// The rows of a rising `axis` around `value`, and the share of the way between them. Values beyond it are its ends.
fn bracket(axis: &[f64], value: f64) -> (usize, usize, f64) {
    let above = axis.partition_point(|&node| node <= value).min(axis.len() - 1);
    let below = above.saturating_sub(1);
    let share = if above > below {
        ((value - axis[below]) / (axis[above] - axis[below])).clamp(0.0, 1.0)
    } else {
        0.0
    };
    (below, above, share)
}
