//! The charts of `orrery plot`.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use orrery_analysis::chart::{Marks, draw};
use orrery_config::text;
use orrery_config::units::{
    BOLTZMANN_CGS, HYDROGEN_MASS_FRACTION, IONISED_MOLECULAR_WEIGHT, PROTON_MASS_CGS, SOLAR_MASS_CGS,
};
use orrery_io::catalogue;
use orrery_io::snapshot::{Snapshot, Units};
use orrery_math::exact_sum::ExactSum;
use orrery_particles::field;
use orrery_space::comm::Comm;

/// The side of a cell of the phase diagram, in dex.
const CELL: f64 = 0.08;

/// The third column of an `sfr.txt`, or of that in an output folder.
pub fn formation_history(path: &Path) -> Result<String> {
    let path = if path.is_dir() { path.join("sfr.txt") } else { path.into() };
    let rows = text::read_table(&path)?;
    // A run that was killed may have left half a line.
    let whole =
        rows.split_last().filter(|(last, _)| last.numbers.len() < 5).map_or(&rows[..], |(_, rest)| rest);
    let point = |row: &text::Row| match row.numbers[..] {
        [time, _, rate, _, _, ..] => Ok([time, rate]),
        _ => Err(anyhow::anyhow!(
            "{}, line {}: a row of sfr.txt has at least five numbers",
            path.display(),
            row.line
        )),
    };
    let points = whole.iter().step_by(whole.len() / 4000 + 1).map(point).collect::<Result<_>>()?;
    draw("Star-formation history", ["scale factor, or time", "rate (M☉ / yr)"], &Marks::Curve(points))
}

/// The mass of the gas by density and temperature. Without temperatures it is taken to be ionised. Collective.
pub fn phase_diagram(path: &Path, comm: &Comm) -> Result<String> {
    let snapshot = Snapshot::open(path, comm)?;
    let (header, gas) = (&snapshot.header, snapshot.read(&[field::DENSITY, field::TEMPERATURE], comm)?);
    let densities =
        gas.values_of(&field::DENSITY).filter(|_| snapshot.counts[0] > 0 && !header.flags.entropy);
    let densities =
        densities.with_context(|| format!("{} holds no gas with densities and energies", path.display()))?;
    let Units { length, mass, velocity } = header.units.unwrap_or_default();
    let (a, h) = if header.comoving { (header.time, header.hubble) } else { (1.0, 1.0) };
    let nuclei = HYDROGEN_MASS_FRACTION * mass * h * h / (PROTON_MASS_CGS * libm::pow(a * length, 3.0));
    let kelvin = 2.0 / 3.0 * IONISED_MOLECULAR_WEIGHT * PROTON_MASS_CGS * velocity * velocity / BOLTZMANN_CGS;
    let mut own = BTreeMap::<[i64; 2], ExactSum>::new();
    for (index, (density, energy)) in densities.iter().zip(&gas.internal_energy).enumerate() {
        let temperature = gas.values_of(&field::TEMPERATURE).map_or(kelvin * energy, |values| values[index]);
        let place = [nuclei * density, temperature].map(libm::log10);
        if place.iter().all(|part| part.is_finite()) && gas.mass[index] > 0.0 {
            own.entry(place.map(|part| (part / CELL).floor() as i64)).or_default().add(gas.mass[index]);
        }
    }
    let mut cells = comm.all_gather(&Vec::from_iter(own.keys().copied())).concat();
    cells.sort_unstable();
    cells.dedup();
    let mut masses: Vec<ExactSum> =
        cells.iter().map(|cell| own.get(cell).copied().unwrap_or_default()).collect();
    comm.sum_exact(&mut masses);
    let cells = cells
        .iter()
        .zip(masses)
        .map(|(cell, mass)| (cell.map(|index| index as f64 * CELL), mass.value()))
        .collect();
    draw(
        "Gas mass, darker where there is more",
        ["log₁₀ n_H (cm⁻³)", "log₁₀ T (K)"],
        &Marks::Cells(cells, [CELL; 2]),
    )
}

/// The number density of the groups above each mass, from a catalogue.
pub fn mass_function(path: &Path) -> Result<String> {
    let (mut masses, usual) = (catalogue::read_column(path, "Group/GroupMass")?, Units::default());
    let unit = |name, usual| catalogue::read_number(path, name).unwrap_or(usual);
    let side = catalogue::read_number(path, "BoxSize")? * unit("UnitLength_in_cm", usual.length)
        / (1e3 * usual.length);
    ensure!(side > 0.0 && !masses.is_empty(), "{} has no groups, or no box to count them in", path.display());
    masses.sort_by(|a, b| b.total_cmp(a));
    let solar = unit("UnitMass_in_g", usual.mass) / SOLAR_MASS_CGS;
    let point =
        |(count, mass): (u32, f64)| [mass * solar, f64::from(count) / (side * side * side)].map(libm::log10);
    // Beyond the first few hundred, neighbouring points fall on one pixel.
    let is_shown = |(count, _): &(u32, f64)| count.is_multiple_of(1 << (count / 512 + 1).ilog2());
    let points = (1..).zip(masses).filter(is_shown).map(point).collect();
    draw(
        "Mass function of the groups",
        ["log₁₀ M (M☉ / h)", "log₁₀ n(> M) (h³ / Mpc³)"],
        &Marks::Curve(points),
    )
}
