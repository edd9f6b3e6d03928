//! Dense gas at rest in a periodic box, without gravity or radiation.

use std::f64::consts::TAU;

use anyhow::Result;
use orrery_particles::field::{BIRTH_TIME, STAR_FORMATION_RATE, STARS, WIND_DELAY};

use crate::case::units::{MASS, SPEED, Scales, YEAR};
use crate::case::{Case, Findings, Particle, Run, Start, State, filled};
use crate::exact::multiphase::Multiphase;
use crate::exact::primordial::{HYDROGEN, PROTON};
use crate::norms::{length, quantile, worst};

/// The model is tabulated at so many densities in each factor of ten above the threshold, up to 10³.
const ROWS_PER_DEX: f64 = 100.0;

/// The exact model of a case.
struct Model {
    scales: Scales,
    medium: Multiphase,
    threshold: f64,
    /// The logarithms of [`Multiphase::medium`], with the energy in code units.
    rows: Vec<[f64; 3]>,
}

impl Model {
    fn new(case: &Case) -> Result<Self> {
        let scales = Scales::new(case)?;
        let medium = Multiphase {
            massive_share: case.parameter("stars.supernova_fraction")?,
            evaporation: case.parameter("stars.evaporation")?,
            time_scale: case.parameter::<f64>("stars.time_scale")? * scales.time(),
            supernova_temperature: case.parameter("stars.supernova_temperature")?,
            cloud_temperature: case.parameter("stars.cloud_temperature")?,
        };
        let threshold = medium.published_threshold();
        let row = |row: u32| medium.medium(threshold, libm::exp10(f64::from(row) / ROWS_PER_DEX));
        let rows = (0..=300)
            .map(row)
            .map(|[energy, pace, time]| [energy / (SPEED * SPEED), pace, time].map(libm::log))
            .collect();
        Ok(Self { scales, medium, threshold, rows })
    }

    /// The energy, the pace and the time of relaxation at `excess` times the threshold; below it, those at the threshold.
    fn at(&self, excess: f64) -> [f64; 3] {
        let place = (libm::log10(excess) * ROWS_PER_DEX).max(0.0);
        let row = (place as usize).min(self.rows.len() - 2);
        let (below, above) = (self.rows[row], self.rows[row + 1]);
        [0, 1, 2].map(|part| libm::exp(below[part] + (place - row as f64) * (above[part] - below[part])))
    }

    /// The index of each gas particle of `state` outside the winds, and its density over the threshold.
    fn settled(&self, state: &State) -> Result<Vec<(usize, f64)>> {
        let unit = self.scales.density(state.time) / self.threshold;
        let is_settled =
            |(index, _): &(usize, f64)| state.field(&WIND_DELAY).map_or(true, |delays| delays[*index] == 0.0);
        Ok(state.density()?.iter().map(|density| density * unit).enumerate().filter(is_settled).collect())
    }

    /// The mass that should have become stars, by the trapezoidal rule through the snapshots.
    fn expected_mass(&self, run: &Run) -> Result<f64> {
        let mut rates = Vec::new();
        for state in &run.snapshots {
            let forming = self.settled(state)?.into_iter().filter(|&(_, excess)| excess >= 1.0);
            let rate: f64 = forming.map(|(index, excess)| state.mass[index] * self.at(excess)[1]).sum();
            rates.push((self.scales.age(state.time), rate));
        }
        Ok(rates.array_windows().map(|[early, late]| 0.5 * (late.0 - early.0) * (early.1 + late.1)).sum())
    }
}

/// The density swings once along x between its bounds, by the masses. The gas starts at 10⁴ K or at its effective energy.
pub fn start(case: &Case) -> Result<Start> {
    let (model, (sites, volume)) = (Model::new(case)?, filled(case)?);
    let ([low, high], size): ([f64; 2], f64) = (case.setting("log_excess")?, case.parameter("box.size")?);
    let unit = model.threshold / model.scales.density(case.parameter("time.begin")?);
    let particle = |position: [f64; 3]| {
        let excess = libm::exp10(low + (high - low) * (0.5 + 0.5 * libm::cos(TAU * position[0] / size)));
        let energy = model.at(if low == high { excess } else { 1.0 })[0];
        Particle { position, mass: excess * unit * volume, energy, ..Particle::default() }
    };
    Ok(sites.into_iter().map(particle).collect())
}

/// Compares the gas of the last snapshot with the model, and the stars and winds with the integral of its rate.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (model, state) = (Model::new(case)?, run.last());
    let rates = state.field(&STAR_FORMATION_RATE)?;
    let (forming, quiet): (Vec<_>, Vec<_>) =
        model.settled(state)?.into_iter().partition(|&(index, _)| rates[index] > 0.0);
    let edges = [(&forming, 0.0), (&quiet, 1.0)]
        .map(|(gas, share)| quantile(gas.iter().map(|gas| gas.1), share) - 1.0);
    findings.record("threshold_error", worst(edges));
    let unit = MASS / model.scales.hubble / 1.989e33 * YEAR;
    let pace = |index: usize| rates[index] / (state.mass[index] * unit);
    findings.record(
        "rate_error",
        worst(forming.iter().map(|&(index, excess)| pace(index) / model.at(excess)[1] - 1.0)),
    );
    let errors = forming
        .iter()
        .map(|&(index, excess)| (state.internal_energy[index] / model.at(excess)[0] - 1.0).abs());
    findings.record("energy_error", quantile(errors, 0.9));
    let passed = model.scales.age(state.time) - model.scales.age(run.initial.time);
    let relaxed =
        |[energy, _, time]: [f64; 3]| energy + (model.at(1.0)[0] - energy) * libm::exp(-passed / time);
    let errors = forming
        .iter()
        .map(|&(index, excess)| (state.internal_energy[index] / relaxed(model.at(excess)) - 1.0).abs());
    findings.record("relaxation_error", quantile(errors, 0.5));
    let log_nuclei = |excess: f64| libm::log10(excess * model.threshold * HYDROGEN / PROTON);
    let exact = |place: f64| model.at(libm::exp10(place - log_nuclei(1.0)));
    let points = |value: &dyn Fn(usize) -> f64| -> Vec<[f64; 2]> {
        forming.iter().map(|&(index, excess)| [log_nuclei(excess), libm::log10(value(index))]).collect()
    };
    let (energies, times) =
        (points(&|index| state.internal_energy[index]), points(&|index| 1e-9 / (YEAR * pace(index))));
    let labels = |value| ["log₁₀ n_H (cm⁻³)", value];
    findings.compare("Effective equation of state", labels("log₁₀ u (km² / s²)"), &energies, |place| {
        libm::log10(exact(place)[0])
    });
    findings.compare("Depletion time", labels("log₁₀ t (Gyr)"), &times, |place| {
        -libm::log10(1e9 * YEAR * exact(place)[1])
    });

    let mass_of = |state: &State, is_counted: &dyn Fn(usize) -> bool| -> f64 {
        (0..state.count()).filter(|&index| is_counted(index)).map(|index| state.mass[index]).sum()
    };
    let total = mass_of(&run.initial, &|_| true);
    findings.record(
        "mass_error",
        worst(run.snapshots.iter().map(|state| mass_of(state, &|_| true) / total - 1.0)),
    );
    let mut ids = state.id.clone();
    ids.sort_unstable();
    let misdated = state
        .field(&BIRTH_TIME)?
        .iter()
        .filter(|&&time| time <= run.initial.time || time > state.time * (1.0 + 1e-12));
    findings.record(
        "faulty_stars",
        (misdated.count() + ids.array_windows().filter(|[a, b]| a == b).count()) as f64,
    );
    if run.first().is_none() {
        return Ok(());
    }
    let (expected, stars) = (model.expected_mass(run)?, mass_of(state, &|index| state.kind[index] == STARS));
    findings.record("spawned_error", (stars / expected - 1.0).abs());
    let sum = |rows: &[Vec<f64>], column: usize| {
        rows.iter().map(|row| row.get(column).unwrap_or(&f64::NAN)).sum::<f64>()
    };
    findings.record(
        "log_error",
        state.log("sfr.txt").map(|rows| worst([sum(&rows, 1) / expected - 1.0, sum(&rows, 4) / stars - 1.0])),
    );
    if let Ok(loading) = case.parameter::<f64>("winds.mass_loading") {
        let exact = model.medium.wind_speed(loading, case.parameter("winds.energy_fraction")?) / SPEED;
        let speed = |index: usize| {
            length(state.velocity[index]) * model.scales.scale_factor(state.time).sqrt() / exact
        };
        findings.record(
            "loading_error",
            (mass_of(state, &|index| speed(index) > 0.5) / (loading * expected) - 1.0).abs(),
        );
        let flying = (0..state.count()).map(speed).filter(|&speed| speed > 0.5);
        findings.record("speed_error", (quantile(flying, 0.5) - 1.0).abs());
    }
    Ok(())
}
