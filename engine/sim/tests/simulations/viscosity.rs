//! Physical viscosity: against brute force, its conservation and stability, its units, and its bits.

use std::array::from_fn;
use std::f64::consts::TAU;

use orrery_io::snapshot::Source;
use orrery_math::kernel::{Kernel, KernelKind};
use orrery_math::simd::Simd;
use orrery_particles::field::{self, GAS};
use orrery_sim::Simulation;
use orrery_space::comm::{Comm, run_in_process};

use crate::shocks::resumed;
use crate::support::*;

/// Each solver, with no artificial viscosity.
const SOLVERS: [&str; 3] =
    ["ArtBulkViscConst=0", "ArtBulkViscConst=0 sph.formulation=pressure_entropy", "gas.solver=mfm"];

const BOX: &str = "PERIODIC NOGRAVITY BoxSize=1 NAVIERSTOKES";
const OUTPUTS: &str = "OUTPUTSTRESS OUTPUTSHEARCOEFF OUTPUT_ENERGY_VISC";

/// One kiloparsec in cm, 1e10 solar masses in g, and 1 km/s in cm/s.
const UNITS: [f64; 3] = [3.085678e21, 1.989e43, 1e5];

fn constant(coefficient: f64) -> String {
    format!("{BOX} NAVIERSTOKES_CONSTANT viscosity.coefficient={coefficient}")
}

/// Spitzer's viscosity in g / (cm s) of ionised gas with the thermal `energy` in (km/s)², and its temperature.
fn spitzer(energy: f64, gamma: f64) -> (f64, f64) {
    let temperature = (gamma - 1.0) * energy * 1e10 * 0.588_235 * 1.6726e-24 / 1.3806e-16;
    (2.21e-15 / 37.8 * libm::pow(temperature, 2.5), temperature)
}

/// The share of Spitzer's value that is `coefficient` at unit thermal energy, in the default units.
fn following_the_temperature(coefficient: f64) -> String {
    let unit = UNITS[1] * UNITS[2] / (UNITS[0] * UNITS[0]);
    format!("{BOX} FractionSpitzerViscosity={}", coefficient * unit / spitzer(1.0, 5.0 / 3.0).0)
}

#[track_caller]
fn assert_near(found: f64, exact: f64, tolerance: f64, name: &str) {
    assert!((found / exact - 1.0).abs() < tolerance, "{name}: {found} against {exact}");
}

fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    (0..3).map(|axis| a[axis] * b[axis]).sum()
}

/// A line of `count` particles of unit total mass, with the velocity `amplitude sin 2πx`.
fn wave(count: usize, amplitude: [f64; 3], energy: f64) -> Vec<Particle> {
    let particle = |position: [f64; 3]| {
        let velocity = amplitude.map(|part| part * libm::sin(TAU * position[0]));
        Particle { position, velocity, mass: 1.0 / count as f64, energy, ..Particle::default() }
    };
    lattice([count, 1, 1], 1.0 / count as f64).into_iter().map(particle).collect()
}

/// A shaken lattice of unequal masses that fills the unit box, with random velocities.
fn disordered(side: usize, dimensions: usize, speed: f64, energy: f64) -> Vec<Particle> {
    let sites = lattice(from_fn(|axis| if axis < dimensions { side } else { 1 }), 1.0 / side as f64);
    let particle = |(index, site): (usize, &[f64; 3])| {
        let shift = |axis: usize| if axis < dimensions { 0.5 * (uniform(index, axis) - 0.5) } else { 0.0 };
        Particle {
            position: from_fn(|axis| site[axis] + shift(axis) / side as f64),
            velocity: isotropic(index, 4, speed),
            mass: (0.7 + 0.6 * uniform(index, 3)) / sites.len() as f64,
            energy,
            ..Particle::default()
        }
    };
    sites.iter().enumerate().map(particle).collect()
}

fn kinetic_energy(case: &Case, simulation: &mut Simulation) -> f64 {
    let velocities = vectors(simulation, field::VELOCITY);
    case.particles.iter().zip(velocities).map(|(particle, v)| 0.5 * particle.mass * dot(v, v)).sum()
}

/// `σ` of one particle, by a weighted fit of a linear flow to all others, solved by Gauss and Seidel's iteration.
fn fitted_strain(particles: &[Particle], index: usize, support: f64, dimensions: usize) -> [[f64; 3]; 3] {
    let (kernel, own) = (Kernel::new(KernelKind::Cubic, dimensions), &particles[index]);
    let (mut normal, mut right, mut gradient) = ([[0.0; 3]; 3], [[0.0; 3]; 3], [[0.0; 3]; 3]);
    for other in particles.iter().filter(|other| other.position != own.position) {
        let offset = difference(other.position, own.position).map(|part| part - part.round());
        let weight = other.mass * kernel.shape(length(offset) / support).1 / length(offset);
        for (row, column) in (0..9).map(|entry| (entry / 3, entry % 3)) {
            normal[row][column] += weight * offset[row] * offset[column];
            right[row][column] += weight * offset[row] * (other.velocity[column] - own.velocity[column]);
        }
    }
    for (row, part) in (0..60 * 3 * dimensions).map(|round| (round / 3 % dimensions, round % 3)) {
        let fitted = dot(normal[row], gradient.map(|row: [f64; 3]| row[part]));
        gradient[row][part] += (right[row][part] - fitted) / normal[row][row];
    }
    let third = (gradient[0][0] + gradient[1][1] + gradient[2][2]) / 3.0;
    from_fn(|a| from_fn(|b| gradient[a][b] + gradient[b][a] - 2.0 * third * f64::from(a == b)))
}

/// The force is found independently, as the slope of Rayleigh's function: half of all the heat.
#[test]
fn strains_heat_and_forces_are_those_of_brute_force() {
    for (dimensions, side) in [(1, 40), (2, 12), (3, 7)] {
        let parameters =
            format!("{} {OUTPUTS} {} TimeMax=1 box.dimensions={dimensions}", constant(0.3), SOLVERS[0]);
        let case = Case::new(&parameters, disordered(side, dimensions, 1.0, 1e-12));
        let mut simulation = case.begun();
        let [supports, densities, entropy_rates] =
            [field::SMOOTHING_LENGTH, field::DENSITY, field::ENTROPY_RATE]
                .map(|field| values(&mut simulation, field));
        let [diagonals, others, accelerations] =
            [field::DIAGONAL_STRAIN, field::OFF_DIAGONAL_STRAIN, field::ACCELERATION]
                .map(|field| vectors(&mut simulation, field));
        let heating = |particles: &[Particle], index: usize| {
            let strain = fitted_strain(particles, index, supports[index], dimensions);
            0.15 * strain.iter().map(|&row| dot(row, row)).sum::<f64>() / densities[index]
        };
        let all_heat = |particles: &[Particle]| -> f64 {
            (0..particles.len()).map(|index| particles[index].mass * heating(particles, index)).sum()
        };
        let greatest = accelerations.iter().map(|&vector| length(vector)).fold(0.0, f64::max);
        let (mut work, mut force) = (0.0, [0.0; 3]);
        for (index, particle) in case.particles.iter().enumerate() {
            let [[xx, xy, xz], [_, yy, yz], [.., zz]] =
                fitted_strain(&case.particles, index, supports[index], dimensions);
            let errors =
                [difference(diagonals[index], [xx, yy, zz]), difference(others[index], [xy, xz, yz])];
            assert!(errors.iter().all(|&error| length(error) < 1e-5 * side as f64), "{errors:?}");
            let found = 1.5 * entropy_rates[index] * libm::pow(densities[index], 2.0 / 3.0);
            assert_near(found, heating(&case.particles, index), 1e-4, "heat");
            work += particle.mass * dot(particle.velocity, accelerations[index]);
            force = from_fn(|axis| force[axis] + particle.mass * accelerations[index][axis]);
        }
        assert_near(-work, all_heat(&case.particles), 1e-5, "work");
        assert!(length(force) < 1e-7 * greatest, "{force:?}");
        for (index, axis) in (0..12).map(|trial| (3 * trial, trial % 3)) {
            let [more, less] = [1.0, -1.0].map(|change| {
                let mut particles = case.particles.clone();
                particles[index].velocity[axis] += change;
                all_heat(&particles)
            });
            let exact = -0.25 * (more - less) / case.particles[index].mass;
            assert!(
                (accelerations[index][axis] - exact).abs() < 1e-5 * greatest,
                "{dimensions}D, particle {index}"
            );
        }
    }
}

/// The viscosity varies a hundredfold across the box, and with it the steps.
#[test]
fn a_fast_shear_turns_into_heat_on_individual_steps() {
    for solver in SOLVERS {
        let mut particles = wave(128, [0.0, 1.0, 0.0], 1.0);
        for particle in &mut particles {
            let contrast = libm::exp(libm::cos(TAU * particle.position[0] + 1.0));
            (particle.energy, particle.mass) = (contrast, particle.mass / contrast);
        }
        let parameters =
            format!("{} {OUTPUTS} {solver} TimeMax=0.25 box.dimensions=1", following_the_temperature(0.01));
        let case = Case::new(&parameters, particles);
        let entropies = |simulation: &mut Simulation| {
            let all = values(simulation, field::INTERNAL_ENERGY)
                .into_iter()
                .zip(values(simulation, field::DENSITY));
            Vec::from_iter(all.map(|(energy, density)| energy / (1.5 * libm::pow(density, 2.0 / 3.0))))
        };
        let mut simulation = case.begun();
        let (total, kinetic, first) =
            (energy(&mut simulation), kinetic_energy(&case, &mut simulation), entropies(&mut simulation));
        finish(&mut simulation).unwrap();
        assert!(
            simulation.clock().updates < simulation.clock().steps * 64,
            "{solver}: the steps were not individual"
        );
        let lost = kinetic - kinetic_energy(&case, &mut simulation);
        assert!(lost > 0.1 * kinetic, "{solver}: {lost} of {kinetic}");
        // Neighbours on unequal steps see each other's stresses half a step late, and a step takes under 1% of the energy.
        let error = (energy(&mut simulation) - total) / lost;
        assert!(error.abs() < 0.01, "{solver}: {error}");
        let risen: f64 = entropies(&mut simulation).iter().zip(first).map(|(last, first)| last - first).sum();
        assert_near(values(&mut simulation, field::VISCOUS_ENTROPY).iter().sum(), risen, 0.02, solver);
    }
}

/// Sound alone would allow steps ten thousand times as long. With the contrast, one particle in twenty is 300 times
/// as viscous as the rest.
#[test]
fn noise_decays_however_stiff_the_viscosity() {
    for solver in SOLVERS {
        for (dimensions, side) in [(1, 200), (2, 16), (3, 8)] {
            for (contrast, diffusion_times) in [(1.0, 10.0), (10.0, 0.3)] {
                let mut particles = disordered(side, dimensions, 0.3, 1.0);
                particles.iter_mut().step_by(20).for_each(|particle| particle.energy *= contrast);
                let end = diffusion_times / (1e4 * (side * side) as f64);
                let steps = format!("TimeMax={end} MaxSizeTimestep={end} box.dimensions={dimensions}");
                let case =
                    Case::new(&format!("{} {solver} {steps}", following_the_temperature(1e4)), particles);
                let mut simulation = case.begun();
                let (total, kinetic) = (energy(&mut simulation), kinetic_energy(&case, &mut simulation));
                finish(&mut simulation).unwrap();
                let (left, error) = (kinetic_energy(&case, &mut simulation), energy(&mut simulation) - total);
                assert!(
                    left < 0.8 * kinetic && error.abs() < 0.1 * kinetic,
                    "{solver} {steps}, contrast {contrast}: {left} and an error of {error} from {kinetic}"
                );
            }
        }
    }
}

/// An Einstein-de Sitter box of 1 Mpc/h and unit mass with h = 0.7, from a = 0.5, and its units in cgs.
fn expanding() -> (String, [f64; 3]) {
    let units = [3.085678e24 / 0.7, UNITS[1] / 0.7, 1e7];
    (format!("{} HubbleParam=0.7 TimeBegin=0.5 NOGRAVITY box.dimensions=1", einstein_de_sitter()), units)
}

/// The peculiar velocity falls as `exp(-∫ η k² dt / ρ) / a`, with `k ∝ 1 / a`, `ρ ∝ 1 / a³`, `dt = sqrt(a) da / H0`, and
/// `η ∝ T^(5/2)` with `T ∝ a^(3 - 3γ)`.
#[test]
fn shear_in_an_expanding_box_decays_at_the_rate_of_spitzer() {
    let (space, [length, mass, velocity]) = expanding();
    for solver in SOLVERS {
        for (gamma, is_constant) in [(5.0 / 3.0, false), (1.4, false), (1.4, true)] {
            let energy = 0.6 / (gamma - 1.0);
            let (viscosity, temperature) = spitzer(1e4 * energy, gamma);
            let law = format!("NAVIERSTOKES_CONSTANT ShearViscosityTemperature={temperature}");
            let parameters = format!(
                "{space} {solver} {OUTPUTS} GAMMA={gamma} TimeMax=1 NAVIERSTOKES FractionSpitzerViscosity=300 {}",
                if is_constant { &law } else { "" }
            );
            let mut simulation = Case::new(&parameters, wave(128, [0.0, 1e-3, 0.0], energy)).finished();
            let cooling = if is_constant { 0.0 } else { 7.5 * (1.0 - gamma) };
            let integral = (libm::pow(0.5, -cooling) - libm::pow(0.5, 2.5)) / (2.5 + cooling);
            let exponent = 300.0 * viscosity * TAU * TAU * length / mass * integral * length / velocity;
            assert!((0.2..2.0).contains(&exponent), "{exponent}");
            let amplitude = vectors(&mut simulation, field::VELOCITY)[31][1] / libm::sin(TAU * 31.5 / 128.0);
            assert_near(-libm::log(amplitude / (1e-3 * libm::pow(0.5, 1.5))), exponent, 0.01, &parameters);
            let coefficient =
                values(&mut simulation, field::SHEAR_COEFFICIENT)[31] * mass * velocity / (length * length);
            assert_near(coefficient, 300.0 * viscosity * libm::pow(0.5, -cooling), 0.005, &parameters);
        }
    }
}

/// With γ = 5/3 the thermal and the kinetic energy both fall as `1 / a²`, so their sum does too.
#[test]
fn the_heat_balances_the_work_in_an_expanding_box() {
    for solver in SOLVERS {
        let parameters = format!("{} {} {solver} TimeMax=1", constant(0.02), expanding().0);
        let case = Case::new(&parameters, wave(128, [0.0, 0.3, 0.0], 1.0));
        let mut simulation = case.begun();
        let (total, kinetic) = (energy(&mut simulation), 0.5 * kinetic_energy(&case, &mut simulation));
        finish(&mut simulation).unwrap();
        let lost = kinetic - 4.0 * kinetic_energy(&case, &mut simulation);
        let error = (4.0 * energy(&mut simulation) - total) / lost;
        assert!(lost > 0.3 * kinetic && error.abs() < 0.01, "{solver}: {error} of {lost}");
    }
}

#[test]
fn cold_gas_that_keeps_its_entropy_in_mfm_still_receives_the_heat() {
    let parameters =
        format!("{} gas.solver=mfm EkinSwitchFraction=1 TimeMax=1 box.dimensions=1", constant(1e-5));
    let mut simulation = Case::new(&parameters, wave(128, [0.0, 0.01, 0.0], 1e-8)).finished();
    let heat = values(&mut simulation, field::INTERNAL_ENERGY)[0] - 1e-8;
    assert_near(heat, 1e-5 * (0.01 * TAU) * (0.01 * TAU), 0.01, "heat");
}

/// A compression along the field of an expanding box. The field is in gauss, and `B² / 4π` is 0.01 in the physical unit of
/// pressure.
#[test]
fn the_pressure_anisotropy_stops_at_the_mirror_and_firehose_thresholds() {
    let (space, [length, mass, velocity]) = expanding();
    let gauss = (2.0 * TAU * 0.01 * mass * velocity * velocity / (length * length * length)).sqrt();
    let along = |particle| Particle { magnetic_field: [-gauss, 0.0, 0.0], ..particle };
    let inviscid = Case::new(
        &format!("{space} MAGNETIC TimeMax=1"),
        wave(256, [0.1, 0.0, 0.0], 1.0).into_iter().map(along),
    );
    let rates = |simulation: &mut Simulation| {
        (vectors(simulation, field::ACCELERATION), values(simulation, field::ENTROPY_RATE))
    };
    let (other_forces, other_heat) = rates(&mut inviscid.begun());
    for (limiter, [least, most]) in [("", [-1.0, 1.0]), ("TMG_PLASMA_INST", [-0.01, 0.005])] {
        let case =
            inviscid.with(&format!("{} NAVIERSTOKES_ANISO OUTPUT_PRESSURE_ANISO {limiter}", constant(0.01)));
        let mut simulation = case.begun();
        let (anisotropies, (forces, heat)) =
            (values(&mut simulation, field::PRESSURE_ANISOTROPY), rates(&mut simulation));
        let (densities, mut work, mut all_heat) = (values(&mut simulation, field::DENSITY), 0.0, 0.0);
        for (index, particle) in case.particles.iter().enumerate() {
            let stretching = 0.1 * 0.5f64.sqrt() * TAU * libm::cos(TAU * particle.position[0]) / 0.5;
            let exact = (2.0 * 0.01 * stretching).clamp(least, most);
            assert!((8.0 * anisotropies[index] - exact).abs() < 2e-5, "{limiter}: particle {index}");
            work += particle.velocity[0] * 0.5f64.sqrt() * (forces[index][0] - other_forces[index][0]);
            // The rate of the entropy is per unit of ln a.
            let per_entropy = 1.5 * libm::pow(8.0 * densities[index], 2.0 / 3.0) * libm::pow(0.5, -1.5);
            all_heat += per_entropy * (heat[index] - other_heat[index]);
        }
        assert_near(-work, all_heat, 1e-3, limiter);
    }
}

#[test]
fn saturation_takes_the_physical_free_path_and_strain() {
    let (space, [length, mass, velocity]) = expanding();
    let parameters = format!("{space} {OUTPUTS} TimeMax=1 NAVIERSTOKES NAVIERSTOKES_VISCOSITY_SATURATION");
    let mut simulation = Case::new(&parameters, wave(256, [0.0, 3.0, 0.0], 30.0)).begun();
    let (viscosity, temperature) = spitzer(30e4, 5.0 / 3.0);
    // The free path is 22.5 kpc at 1e8 K and 1e-3 protons per cm³.
    let protons = 8.0 * mass / (length * length * length * 1.6726e-24);
    let free_path = 22.5 * UNITS[0] * (temperature / 1e8) * (temperature / 1e8) * 1e-3 / protons;
    let (coefficients, strains) = (
        values(&mut simulation, field::SHEAR_COEFFICIENT),
        vectors(&mut simulation, field::OFF_DIAGONAL_STRAIN),
    );
    for index in [0, 40, 63] {
        let shear = 3.0 * 0.5f64.sqrt() * TAU * libm::cos(TAU * (index as f64 + 0.5) / 256.0) / 0.5;
        assert_near(strains[index][0] / 0.25, shear, 1e-3, "strain");
        let scale = 2.0 * (30.0f64 * 10.0 / 9.0).sqrt() / (2f64.sqrt() * shear) * length;
        let found = coefficients[index] * mass * velocity / (length * length);
        assert_near(found, viscosity / (1.0 + 4.2 * free_path / scale), 0.01, "coefficient");
        assert!(index > 0 || found < 0.5 * viscosity);
    }
}

#[test]
fn the_entropy_limits_the_step_to_its_share() {
    for (solver, share) in SOLVERS.into_iter().zip([0.1, 0.03, 0.01]) {
        let parameters = format!("{} {} {solver} TimeMax=1", constant(1e-4), expanding().0);
        let case = Case::new(&parameters, wave(128, [0.0, 1.0, 0.0], 1e-5));
        let [free, limited] = ["", &format!("NAVIERSTOKES_TIMESTEP AlphaViscTimestep={share}")]
            .map(|more| values(&mut case.with(more).begun(), field::TIME_STEP));
        for index in [0, 16, 24] {
            let shear = 0.5f64.sqrt() * TAU * libm::cos(TAU * (index as f64 + 0.5) / 128.0) / 0.5;
            // `α u / (η (∂v/∂x)² / ρ)`, times the Hubble rate.
            let allowed = share * 1e-5 / (1e-4 * shear * shear / 8.0) * libm::pow(0.5, -1.5);
            let step = limited[index];
            assert!(
                step <= 1.01 * allowed && step > 0.49 * allowed && step < free[index],
                "{solver}: {step}, {allowed}"
            );
        }
    }
}

/// A narrow, supersonic shear heats itself, and its viscosity rises a thousandfold beside gas on long steps. The solver's own
/// wake-up is off.
#[test]
fn gas_on_long_steps_is_woken_by_a_growing_stress() {
    for solver in SOLVERS {
        let mut particles = wave(256, [0.0; 3], 1.0);
        for particle in &mut particles {
            let offset = 64.0 * (particle.position[0] - 0.5);
            particle.velocity[1] = 10.0 * offset * libm::exp(-offset * offset);
        }
        let steps = "TimeMax=2e-3 MaxSizeTimestep=1e-3 box.dimensions=1 expert_level=2 WAKEUP=1e9 NAVIERSTOKES_TIMESTEP";
        let case = Case::new(&format!("{} {solver} {steps}", following_the_temperature(0.01)), particles);
        let mut simulation = case.begun();
        let (total, kinetic) = (energy(&mut simulation), kinetic_energy(&case, &mut simulation));
        finish(&mut simulation).unwrap();
        let (left, error) = (kinetic_energy(&case, &mut simulation), energy(&mut simulation) - total);
        assert!(
            left < 0.1 * kinetic && error.abs() < 0.1 * kinetic,
            "{solver}: {left} and {error} of {kinetic}"
        );
    }
}

#[test]
fn braginskii_needs_a_field() {
    let case = blast(16, 2).with("NAVIERSTOKES NAVIERSTOKES_ANISO");
    let message = case.start_on(&Comm::single(), Simd::best()).err().expect("it was accepted").to_string();
    assert!(message.contains("needs MHD") && message.contains("NAVIERSTOKES_ANISO"), "{message}");
}

/// Runs `case` on every layout, and compares the whole state and the blocks between two steps.
fn has_the_same_bits_everywhere(case: &Case) {
    const STEPS: u64 = 36;
    let history = |case: &Case, (ranks, threads, simd, resumes): (usize, usize, Simd, bool)| {
        let by_rank = run_in_process(ranks, |comm| {
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
                let (mut simulation, mut rows, mut resumes) =
                    (case.start_on(&comm, simd).unwrap(), Vec::new(), resumes);
                for step in 1..=STEPS {
                    simulation.advance().unwrap();
                    if step % 17 == 0 {
                        let tick = simulation.clock().last.midpoint(simulation.clock().next);
                        let seen = simulation.observe(tick, &field::VISCOSITY).unwrap();
                        rows.extend((0..seen.count(GAS)).map(|gas| {
                            let all = field::VISCOSITY
                                .iter()
                                .flat_map(|field| seen.values(field, GAS, gas..gas + 1));
                            (step, seen.ids(GAS, gas..gas + 1), Vec::from_iter(all.map(f64::to_bits)))
                        }));
                    }
                    if resumes && step > 4 && simulation.is_restartable() {
                        (simulation, resumes) = (resumed(case, &mut simulation, &comm), false);
                    }
                }
                assert!(!resumes, "there was no moment for a checkpoint");
                let all = STEPS * case.particles.len() as u64;
                assert!(simulation.clock().updates < all / 2, "the steps were not individual");
                (rows, simulation.digests())
            })
        });
        let mut rows: Vec<_> = by_rank.iter().flat_map(|(rows, _)| rows.clone()).collect();
        rows.sort();
        (rows, by_rank[0].1.clone())
    };
    let (observed, best) = (case.with(OUTPUTS), Simd::best());
    let expected = history(&observed, (1, 1, best, false));
    let sets = Simd::available().into_iter().map(|simd| (1, 3, simd, false));
    for layout in sets.chain([(2, 2, best, false), (7, 1, best, false), (1, 2, best, true)]) {
        assert!(
            history(&observed, layout) == expected,
            "(ranks, threads, instruction set, resume) = {layout:?}"
        );
    }
    assert_eq!(history(case, (1, 1, best, false)).1, expected.1, "the blocks changed the run");
}

#[test]
fn a_viscous_blast_has_the_same_bits_on_any_layout_and_after_a_resume() {
    for solver in ["gas.solver=sph", "sph.formulation=pressure_entropy", "gas.solver=mfm"] {
        let options = format!("{solver} {} NAVIERSTOKES_TIMESTEP", following_the_temperature(1e-7));
        has_the_same_bits_everywhere(&blast(48, 2).with(&options));
    }
}

#[test]
fn a_magnetised_blast_with_every_limiter_has_the_same_bits_too() {
    let options = "MAGNETIC MU0_UNITY NAVIERSTOKES_ANISO TMG_PLASMA_INST NAVIERSTOKES_VISCOSITY_SATURATION OUTPUT_PRESSURE_ANISO";
    let mut case = blast(48, 2).with(&format!("{} {options}", constant(0.003)));
    case.particles.iter_mut().for_each(|particle| particle.magnetic_field = [0.06, 0.03, 0.02]);
    has_the_same_bits_everywhere(&case);
}
