//! Meshless finite mass: what it conserves, and the flows that are hard for it.

use std::f64::consts::TAU;

use orrery_particles::field::{DENSITY, INTERNAL_ENERGY, POSITION, TIME_STEP, VELOCITY};
use orrery_sim::Simulation;

use crate::support::*;

const MFM: &str = "gas.solver=mfm";

/// Gas of unequal masses and energies, in random places and in supersonic motion. Its slopes would drain cold
/// particles of more heat than they have, if the work of a face were not limited.
fn stirred_box() -> Case {
    let particle = |(index, particle): (usize, Particle)| Particle {
        kind: 0,
        velocity: isotropic(index, 7, 1.0),
        mass: particle.mass * (0.5 + uniform(index, 9)),
        energy: 0.01 + uniform(index, 10),
        ..particle
    };
    let particles = clumpy_box(600).into_iter().enumerate().map(particle);
    Case::new(&format!("PERIODIC NOGRAVITY BoxSize=1 TimeMax=0.02 {MFM}"), particles)
}

/// The changes of the three momenta and the energy over the run, and the ratio of its longest to its shortest first step.
fn changes(case: &Case) -> ([f64; 4], f64) {
    let totals = |simulation: &mut Simulation| {
        let momenta = vectors(simulation, VELOCITY).into_iter().zip(&case.particles);
        let [x, y, z] = momenta
            .fold([0.0; 3], |sum, (v, particle)| [0, 1, 2].map(|axis| sum[axis] + particle.mass * v[axis]));
        [x, y, z, energy(simulation)]
    };
    let mut simulation = case.begun();
    let (before, steps) = (totals(&mut simulation), values(&mut simulation, TIME_STEP));
    finish(&mut simulation).unwrap();
    let after = totals(&mut simulation);
    (
        [0, 1, 2, 3].map(|part| (after[part] - before[part]).abs()),
        quantile(&steps, 1.0) / quantile(&steps, 0.0),
    )
}

#[test]
fn one_global_step_conserves_momentum_and_energy_in_double_precision() {
    for solver in ["exact", "hllc", "roe"] {
        let (changes, spread) =
            changes(&stirred_box().with(&format!("MaxSizeTimestep=2e-4 mfm.riemann_solver={solver}")));
        assert!(
            spread == 1.0 && changes.iter().all(|&change| change < 1e-13),
            "{solver}: {changes:?}, {spread}"
        );
    }
}

#[test]
fn individual_steps_conserve_them_in_single_precision() {
    let (changes, spread) = changes(&stirred_box().with("MaxSizeTimestep=0.02"));
    assert!(spread >= 8.0 && changes.iter().all(|&change| change < 1e-7), "{changes:?}, {spread}");
}

#[test]
fn a_blast_does_not_notice_a_fast_bulk_flow() {
    let at_rest = blast(32, 2).with(MFM);
    let mut moving = at_rest.clone();
    moving.particles.iter_mut().for_each(|particle| particle.velocity = [40.0, -20.0, 0.0]);
    let [one, other] = [at_rest, moving].map(|case| values(&mut case.finished(), DENSITY));
    let error = one.iter().zip(other).map(|(one, other)| (one - other).abs()).sum::<f64>() / one.len() as f64;
    assert!(error < 1e-3, "{error}");
}

fn line(count: usize, parameters: &str, particle: impl Fn(f64) -> Particle) -> Case {
    let placed =
        |position: [f64; 3]| Particle { position, mass: 1.0 / count as f64, ..particle(position[0]) };
    let parameters = format!("PERIODIC NOGRAVITY BoxSize=1 box.dimensions=1 {MFM} {parameters}");
    Case::new(&parameters, lattice([count, 1, 1], 1.0 / count as f64).into_iter().map(placed))
}

#[test]
fn gas_without_pressure_opens_a_vacuum_on_one_side_and_shocks_on_the_other() {
    for solver in ["exact", "hllc", "roe"] {
        let flow = |x: f64| Particle { velocity: [(0.5 - x).signum(), 0.0, 0.0], ..Particle::default() };
        let mut simulation = line(400, &format!("TimeMax=0.2 mfm.riemann_solver={solver}"), flow).finished();
        // Noh's problem: the shocks move at 1/3, and leave four times the density and all the energy as heat.
        let (densities, energies) =
            (values(&mut simulation, DENSITY), values(&mut simulation, INTERNAL_ENERGY));
        let (density, heat) = (quantile(&densities[120..180], 0.5), quantile(&energies[120..180], 0.5));
        assert!(
            (density / 4.0 - 1.0).abs() < 0.03 && (heat / 0.5 - 1.0).abs() < 0.03,
            "{solver}: {density}, {heat}"
        );
        assert!(
            (vectors(&mut simulation, POSITION)[0][0] - 0.20125).abs() < 1e-6 && energies[0] == 0.0,
            "{solver}"
        );
    }
}

#[test]
fn a_sheet_of_particles_has_no_inverse_matrix_and_still_carries_sound() {
    let particle = |[x, y, _]: [f64; 3]| Particle {
        position: [x, y, 0.5],
        velocity: [1e-3 * libm::sin(TAU * x), 0.0, 0.0],
        mass: 1.0,
        energy: 0.9,
        kind: 0,
        ..Particle::default()
    };
    let sheet = Case::new(
        &format!("PERIODIC NOGRAVITY BoxSize=1 TimeMax=0.4 {MFM}"),
        lattice([32, 32, 1], 1.0 / 32.0).into_iter().map(particle),
    );
    // The isotropic matrix has 3/2 of the true faces, so the wave has turned round by now, and has not grown.
    let velocities = vectors(&mut sheet.finished(), VELOCITY);
    let amplitude =
        sheet.particles.iter().zip(velocities).map(|(start, v)| start.velocity[0] * v[0]).sum::<f64>()
            / 512e-6;
    assert!((-1.0..-0.5).contains(&amplitude), "{amplitude}");
}

#[test]
fn the_switch_keeps_a_cold_converging_flow_on_its_adiabat() {
    let worst_entropy = |switch: &str| {
        let flow = |x: f64| Particle {
            velocity: [libm::sin(TAU * x), 0.0, 0.0],
            energy: 1e-9,
            ..Particle::default()
        };
        let mut simulation = line(64, &format!("TimeMax=0.08 {switch}"), flow).finished();
        let first = values(&mut line(64, "TimeMax=1", flow).begun(), DENSITY)[0];
        let pairs =
            values(&mut simulation, INTERNAL_ENERGY).into_iter().zip(values(&mut simulation, DENSITY));
        pairs
            .map(|(energy, density)| (energy / (1e-9 * libm::pow(density / first, 2.0 / 3.0)) - 1.0).abs())
            .fold(0.0, f64::max)
    };
    assert!(worst_entropy("") > 1.0 && worst_entropy("EkinSwitchFraction=0.003") < 1e-9);
}

#[test]
fn an_unresolved_core_does_not_cool_itself() {
    let mut sphere = collapsing_ball(700).with(&format!("{MFM} SofteningGas=0.01"));
    sphere.particles.iter_mut().for_each(|particle| particle.kind = 0);
    let least_entropy = |end: f64| {
        let mut simulation = sphere.with(&format!("TimeMax={end}")).finished();
        let pairs =
            values(&mut simulation, INTERNAL_ENERGY).into_iter().zip(values(&mut simulation, DENSITY));
        pairs.map(|(energy, density)| energy / libm::pow(density, 2.0 / 3.0)).fold(f64::MAX, f64::min)
    };
    // The shock has passed by the first of these times, and entropy cannot fall.
    let (shocked, settled) = (least_entropy(1.2), least_entropy(2.0));
    assert!(settled > 0.8 * shocked, "{settled} against {shocked}");
}

#[test]
fn a_comoving_sound_wave_has_the_period_and_decay_of_the_exact_solution() {
    // For γ = 4/3 in an Einstein-de Sitter box, c = c₀ / √a. With v = a² dx/dt, the mode obeys
    // δ'' + (3 / 2a) δ' + (k c₀)² δ / a² = 0, whose solutions are a^(-1/4 ± iω) with ω² = (k c₀)² - 1/16.
    let (begin, end, sound): (f64, f64, f64) = (0.1, 0.4, 0.5);
    let flow = |x: f64| Particle {
        velocity: [1e-3 * libm::sin(TAU * x), 0.0, 0.0],
        energy: 2.25 * sound * sound / begin,
        ..Particle::default()
    };
    let parameters = format!(
        "{} TimeBegin={begin} TimeMax={end} GAMMA=(4.0/3) expert_level=1 mfm.entropy_switch.expansion=false",
        einstein_de_sitter()
    );
    let mut simulation = line(128, &parameters, flow).finished();
    let frequency = (TAU * TAU * sound * sound - 1.0 / 16.0).sqrt();
    let (sine, cosine) = libm::sincos(frequency * libm::log(end / begin));
    // The velocity in files is √a dx/dt, which goes as dδ/da.
    let exact = libm::pow(end / begin, -1.25) * (cosine - 0.25 * sine / frequency);
    let points = vectors(&mut simulation, POSITION).into_iter().zip(vectors(&mut simulation, VELOCITY));
    let found = points.map(|(x, v)| v[0] * libm::sin(TAU * x[0])).sum::<f64>() / 64e-3;
    assert!((found - exact).abs() < 0.01 * libm::pow(end / begin, -1.25), "{found} against {exact}");
    let energy = quantile(&values(&mut simulation, INTERNAL_ENERGY), 0.5);
    assert!((energy / (2.25 * sound * sound / end) - 1.0).abs() < 1e-3);
}

#[test]
fn pressure_entropy_sph_is_refused_with_it() {
    let refusal = stirred_box()
        .with("USE_PRESSURE_ENTROPY_SPH")
        .start_on(&orrery_space::comm::Comm::single(), orrery_math::simd::Simd::best());
    assert!(refusal.is_err_and(|error| error.to_string().contains("give up one of them")));
}
