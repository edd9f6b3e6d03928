//! The lines of `energy.txt` and `info.txt`, in GADGET-2's layout.

use orrery_particles::field::KINDS;

/// Significant digits. GADGET prints six, too few to tell short steps apart or to follow conservation.
const DIGITS: usize = 12;

/// Sums over the particles of one type, in the run's units.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Energies {
    /// Thermal energy.
    pub thermal: f64,
    /// Potential energy.
    pub potential: f64,
    /// Kinetic energy.
    pub kinetic: f64,
    /// Mass.
    pub mass: f64,
}

/// A line of `energy.txt`: the time; total thermal, potential and kinetic energy; the same three
/// for each type; and the mass of each type.
pub fn energy(time: f64, by_kind: &[Energies; KINDS]) -> String {
    let energies = by_kind.map(|sums| [sums.thermal, sums.potential, sums.kinetic]);
    let totals = [0, 1, 2].map(|form| energies.iter().map(|energies| energies[form]).sum());
    let columns = [&[time][..], &totals, energies.as_flattened(), &by_kind.map(|sums| sums.mass)].concat();
    row(&columns)
}

/// A line of numbers.
pub fn row(columns: &[f64]) -> String {
    columns.iter().copied().map(number).collect::<Vec<_>>().join(" ") + "\n"
}

/// The entry of `info.txt` for a step at `time`, reached from `previous_time`. If `comoving`, both are scale factors.
pub fn info(step: u64, time: f64, previous_time: f64, comoving: bool) -> String {
    let (now, length) = (number(time), number(time - previous_time));
    if !comoving {
        return format!("\nBegin Step {step}, Time: {now}, Systemstep: {length}\n");
    }
    let (redshift, in_log) =
        (number(1.0 / time - 1.0), number(libm::log1p((time - previous_time) / previous_time)));
    format!("\nBegin Step {step}, Time: {now}, Redshift: {redshift}, Systemstep: {length}, Dloga: {in_log}\n")
}

/// `value` as C's `%.12g` prints it, except that zero has no sign.
pub fn number(value: f64) -> String {
    let value = value + 0.0;
    let scientific = format!("{value:.*e}", DIGITS - 1);
    let Some((mantissa, Ok(exponent))) = scientific.split_once('e').map(|(m, e)| (m, e.parse::<i32>()))
    else {
        return scientific.to_lowercase();
    };
    let trimmed = |text: &str| {
        if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.') } else { text }.to_string()
    };
    if (-4..DIGITS as i32).contains(&exponent) {
        trimmed(&format!("{value:.*}", (DIGITS as i32 - 1 - exponent) as usize))
    } else {
        format!("{}e{exponent:+03}", trimmed(mantissa))
    }
}
