//! Thermal conduction: against brute force and exact rates, where it is hard, and on every layout.

use std::f64::consts::{PI, TAU};

use orrery_math::simd::Simd;
use orrery_particles::field::{
    CONDUCTION_RATE, DENSITY, ENERGY_GRADIENT, INTERNAL_ENERGY, SMOOTHING_LENGTH, TIME_STEP,
};
use orrery_sim::Simulation;
use orrery_space::comm::{Comm, run_in_process};

use crate::bits::has_the_same_bits_everywhere;
use crate::refusals::is_refused;
use crate::shocks::resumed;
use crate::support::*;

const SOLVERS: [&str; 3] = ["gas.solver=sph", "sph.formulation=pressure_entropy", "gas.solver=mfm"];
const BOX: &str = "PERIODIC NOGRAVITY BoxSize=1 CONDUCTION conduction.max_energy_share=0";
const CONSTANT: &str = "CONDUCTION_CONSTANT ConductionEfficiency=1";
const ALONG: &str = "CONDUCTION_INCLUDEMAGNETIC conduction.anisotropic.direction";

/// Gas with this thermal energy hardly moves while heat spreads with a unit diffusivity.
const COLD: f64 = 1e-6;

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64, name: &str) {
    assert!((found / expected - 1.0).abs() < tolerance, "{name}: {found:e} against {expected:e}");
}

/// A lattice of unit density with 64 particles along x, and the thermal energy `mean (1 + amplitude sin 2πx)`.
fn wave(dimensions: usize, mean: f64, amplitude: f64, parameters: &str) -> Case {
    let cells = [[64, 1, 1], [64, 12, 1], [64, 12, 12]][dimensions - 1];
    let particle = |position: [f64; 3]| Particle {
        position,
        mass: 1.0 / 64u32.pow(dimensions as u32) as f64,
        energy: mean * (1.0 + amplitude * libm::sin(TAU * position[0])),
        ..Particle::default()
    };
    // With the usual number of neighbours, a lattice conducts 4% too well along a field that follows its rows.
    let shape =
        ["", "LONG_Y=0.1875 DesNumNgb=100", "LONG_Y=0.1875 LONG_Z=0.1875 DesNumNgb=700"][dimensions - 1];
    let parameters = format!("{BOX} WENDLAND_C4_KERNEL box.dimensions={dimensions} {shape} {parameters}");
    Case::new(&parameters, lattice(cells, 1.0 / 64.0).into_iter().map(particle))
}

/// The mean of `values` on a [`wave`], and the amplitude of their part `basis(2πx)`.
fn components(case: &Case, values: &[f64], basis: fn(f64) -> f64) -> [f64; 2] {
    let weighted =
        values.iter().zip(&case.particles).map(|(value, gas)| value * basis(TAU * gas.position[0]));
    [values.iter().sum::<f64>(), 2.0 * weighted.sum::<f64>()].map(|sum| sum / values.len() as f64)
}

/// The e-folds by which the relative amplitude of a [`wave`] falls in its run.
fn decay(case: &Case) -> f64 {
    let first: Vec<f64> = case.particles.iter().map(|gas| gas.energy).collect();
    let [before, after] = [first, values(&mut case.finished(), INTERNAL_ENERGY)].map(|energies| {
        let [mean, amplitude] = components(case, &energies, libm::sin);
        amplitude / mean
    });
    libm::log(before / after)
}

/// The diffusivity that explains the decay of a [`wave`] in four backward Euler steps of 0.004.
fn diffusivity(case: &Case) -> f64 {
    libm::expm1(decay(&case.with("TimeMax=0.016 MaxSizeTimestep=0.016 MaxSizeConductionStep=0.0041")) / 4.0)
        / (TAU * TAU * 0.004)
}

/// The kernel's second moment on these lattices is within 1% of its integral, and it smooths the wave by 0.2%.
const LATTICE: f64 = 0.015;

#[test]
fn a_wave_decays_at_its_rate_in_every_dimension_with_every_solver() {
    for dimensions in 1..=3 {
        for solver in SOLVERS {
            let case = wave(dimensions, COLD, 0.5, CONSTANT).with(solver);
            assert_near(diffusivity(&case), 1.0, LATTICE, &format!("{solver} in {dimensions} dimensions"));
        }
    }
}

#[test]
fn only_the_part_of_the_field_along_the_gradient_conducts_in_every_dimension() {
    for dimensions in 1..=3 {
        for (options, expected) in [
            ("=[1,0,0]", 1.0),
            ("=[2,1,2]", 4.0 / 9.0),
            ("=[0,3,4] conduction.anisotropic.perpendicular_share=0.25", 0.25),
            ("=[1,0,0] CONDUCTION_INCLUDEMAGNETIC_ISOTROPISED", 3.0 / (dimensions + 2) as f64),
            ("=[3,4,0] CONDUCTION_INCLUDEMAGNETIC_EASY", 0.6),
        ] {
            let found = diffusivity(&wave(dimensions, COLD, 0.5, &format!("{CONSTANT} {ALONG}{options}")));
            assert!((found - expected).abs() < LATTICE, "{options} in {dimensions} dimensions: {found}");
        }
    }
}

/// Ionised primordial gas in cgs units, by the formulae of Sarazin (1986, Rev. Mod. Phys. 58, 1).
struct Plasma {
    temperature: f64,
    density: f64,
}

impl Plasma {
    const SPECIFIC_HEAT: f64 = 1.5 * 1.380649e-16 * 1.7 / 1.672622e-24;

    /// The gas of unit density in a box of 1 Mpc/h at the scale factor `a`, with the temperature `today / a²`.
    fn in_box(today: f64, a: f64, h: f64) -> Self {
        let side = a * MEGAPARSEC / h;
        Self { temperature: today / (a * a), density: 1.989e43 / h / (side * side * side) }
    }

    /// In the box's units.
    fn energy(&self) -> f64 {
        Self::SPECIFIC_HEAT * self.temperature / 1e14
    }

    fn electrons(&self) -> f64 {
        0.88 * self.density / 1.672622e-24
    }

    fn coulomb_logarithm(&self) -> f64 {
        37.8 + libm::log(self.temperature / 1e8 / (self.electrons() / 1e-3).sqrt())
    }

    fn conductivity(&self) -> f64 {
        4.6e13 * libm::pow(self.temperature / 1e8, 2.5) * 40.0 / self.coulomb_logarithm()
    }

    fn diffusivity(&self) -> f64 {
        self.conductivity() / (self.density * Self::SPECIFIC_HEAT)
    }
}

const MEGAPARSEC: f64 = 3.085678e24;

/// The units of a box of 1 Mpc, whose unit of time is `1 / (100 km/s/Mpc)`.
const PHYSICAL: &str = "UnitLength_in_cm=3.085678e24 UnitVelocity_in_cm_per_s=1e7";

/// The parameters of a box that expands from `a = 0.5` with `h = 0.7`, and those two numbers; and of one at rest.
fn backgrounds(span: f64) -> [(String, f64, f64); 2] {
    let expanding =
        format!("{} HubbleParam=0.7 TimeBegin=0.5 TimeMax={}", einstein_de_sitter(), 0.5 * libm::exp(span));
    [(format!("{PHYSICAL} TimeMax={span}"), 1.0, 1.0), (expanding, 0.5, 0.7)]
}

/// The physical time of a span on the timeline at the scale factor `a`, in seconds.
fn seconds(span: f64, a: f64, h: f64) -> f64 {
    span * a * a.sqrt() * MEGAPARSEC / (1e7 * h)
}

#[test]
fn spitzers_conductivity_has_its_physical_value_at_rest_and_in_expanding_space() {
    // The gas is cold, so that it stays at rest, and the coefficient makes up for that.
    let (span, coefficient, today) = (0.4, 1.5e16, 0.1);
    for (background, start, h) in backgrounds(span) {
        let slice = |part: u32| {
            let a =
                if start < 1.0 { start * libm::exp(span * (f64::from(part) + 0.5) / 1000.0) } else { 1.0 };
            let wavenumber = TAU * h / (a * MEGAPARSEC);
            coefficient
                * Plasma::in_box(today, a, h).diffusivity()
                * wavenumber
                * wavenumber
                * seconds(span / 1000.0, a, h)
        };
        let exact: f64 = (0..1000).map(slice).sum();
        assert!((0.01..1.0).contains(&exact), "{exact}");
        for solver in SOLVERS {
            let parameters =
                format!("{background} MaxSizeTimestep=0.001 ConductionEfficiency={coefficient} {solver}");
            let case = wave(1, Plasma::in_box(today, start, h).energy(), 0.02, &parameters);
            assert_near(decay(&case), exact, LATTICE, &parameters);
        }
    }
}

#[test]
fn a_constant_coefficient_is_physical_in_expanding_space() {
    let [_, (background, start, _)] = backgrounds(0.5);
    let case =
        wave(1, 1e-9, 0.1, &format!("{background} {CONSTANT} ConductionEfficiency=0.1 MaxSizeTimestep=0.6"));
    // One step over ∫ a dt = (2/5) Δ a^(5/2).
    let weighted_time = 0.4 * libm::pow(start, 2.5) * libm::expm1(2.5 * 0.5);
    assert_near(libm::expm1(decay(&case)), 0.1 * TAU * TAU * weighted_time, LATTICE, "decay");
}

#[test]
fn the_flux_saturates_and_the_output_blocks_are_physical() {
    for (background, a, h) in backgrounds(1e-3) {
        for today in [1e5, 1e6, 1e7, 1e9] {
            let (gas, amplitude) = (Plasma::in_box(today, a, h), 0.01);
            let parameters = format!(
                "{background} ConductionEfficiency=0.5 CONDUCTION_SATURATION OUTPUTCONDRATE conduction.output.gradient=true"
            );
            let case = wave(1, gas.energy(), amplitude, &parameters);
            let mut simulation = case.begun();
            // The heat that leaves the hot half flows through the two steepest places.
            let rates = values(&mut simulation, CONDUCTION_RATE);
            let (side, per_second) = (a * MEGAPARSEC / h, 1e14 * 1e7 * h / MEGAPARSEC);
            let flux = -0.5 * rates[..32].iter().sum::<f64>() * per_second * gas.density * side / 64.0;
            let classical = gas.conductivity() * TAU * amplitude * gas.temperature / side;
            let heat = 1.380649e-16 * gas.temperature;
            let saturated = 0.4 * gas.electrons() * heat * (2.0 * heat / (PI * 9.10938e-28)).sqrt();
            // The constants of the saturated flux and of the mean free path are each rounded to two digits.
            assert_near(
                flux,
                0.5 / (1.0 / classical + 1.0 / saturated),
                LATTICE + 0.03,
                &format!("{today} K at a = {a}"),
            );

            let slopes: Vec<f64> =
                vectors(&mut simulation, ENERGY_GRADIENT).iter().map(|gradient| gradient[0]).collect();
            assert_near(
                components(&case, &slopes, libm::cos)[1],
                TAU * amplitude * gas.energy(),
                LATTICE,
                "gradient",
            );
        }
    }
}

#[test]
fn gyrating_electrons_carry_heat_across_the_field_at_the_physical_rate() {
    for (background, a, h) in backgrounds(1e-3) {
        let gas = Plasma::in_box(1e6, a, h);
        // Braginskii's gyrofrequency and collision time, with the temperature in eV.
        let turns_per_gauss = 1.76e7 * 3.44e5 * libm::pow(gas.temperature / 11604.5, 1.5)
            / (gas.electrons() * gas.coulomb_logarithm());
        let rate = |flags: &str| {
            let mut case = wave(
                1,
                gas.energy(),
                0.01,
                &format!("{background} ConductionEfficiency=1 OUTPUTCONDRATE MAGNETIC {flags}"),
            );
            case.particles
                .iter_mut()
                .for_each(|particle| particle.magnetic_field = [0.0, 3.0 / turns_per_gauss, 0.0]);
            components(&case, &values(&mut case.begun(), CONDUCTION_RATE), libm::sin)[1]
        };
        let linear = "CONDUCTION_INCLUDEMAGNETIC CONDUCTION_INCLUDEMAGNETIC_PERPENDICULAR";
        assert_near(rate(linear) / rate(""), 0.25, 0.01, "linear");
        assert_near(
            rate(&format!("{linear} CONDUCTION_INCLUDEMAGNETIC_PERPENDICULAR_QUADRATIC")) / rate(""),
            0.1,
            0.01,
            "quadratic",
        );
    }
}

/// Gas of unequal masses at random places, with a clump across a corner of the box.
fn disorder(count: usize, energy: impl Fn(usize, [f64; 3]) -> f64, parameters: &str) -> Case {
    let particle = |(index, particle): (usize, Particle)| Particle {
        kind: 0,
        mass: particle.mass * (0.5 + uniform(index, 9)),
        energy: energy(index, particle.position),
        ..particle
    };
    // A loose fit of the support radii would change densities, and with them energies, from step to step.
    Case::new(
        &format!("{BOX} MaxNumNgbDeviation=1e-4 {parameters}"),
        clumpy_box(count).into_iter().enumerate().map(particle),
    )
}

/// `du/dt` for `energies` by a sum over all pairs, with the cubic spline and the tensors `sizes[i] weight(n)`.
fn brute_force(
    case: &Case,
    simulation: &mut Simulation,
    energies: &[f64],
    sizes: &[f64],
    weight: fn([f64; 3]) -> f64,
) -> Vec<f64> {
    let (densities, supports) = (values(simulation, DENSITY), values(simulation, SMOOTHING_LENGTH));
    let slope = |r: f64, h: f64| {
        let q = r / h;
        let shape = if q < 0.5 { 12.0 * q - 18.0 * q * q } else { 6.0 * (1.0 - q).max(0.0) * (1.0 - q) };
        8.0 / PI * shape / (h * h * h * h)
    };
    let rate = |(i, own): (usize, &Particle)| {
        let term = |(j, other): (usize, &Particle)| {
            let separation = difference(own.position, other.position).map(|part| part - part.round());
            let r = length(separation);
            let kernel = 0.5 * (slope(r, supports[i]) + slope(r, supports[j])) / r;
            let conductivity = (sizes[i] + sizes[j]) * weight(separation.map(|part| part / r));
            other.mass / (densities[i] * densities[j]) * conductivity * kernel * (energies[j] - energies[i])
        };
        case.particles.iter().enumerate().filter(|&(j, _)| j != i).map(term).sum::<f64>()
    };
    case.particles.iter().enumerate().map(rate).collect()
}

fn greatest(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(&Vec::from_iter(values.into_iter().map(f64::abs)), 1.0)
}

#[test]
fn the_rates_are_those_of_a_sum_over_all_pairs_even_where_cold_gas_is_skipped() {
    let energy = |index: usize, position: [f64; 3]| {
        (1.0 + uniform(index, 10)) * if position[0] < 0.3 { 100.0 } else { 1e-4 }
    };
    let parameters =
        format!("{PHYSICAL} TimeMax=1 ConductionEfficiency=1 conduction.coulomb_logarithm=40 OUTPUTCONDRATE");
    let isotropic: fn([f64; 3]) -> f64 = |_| 1.0;
    for (options, weight) in
        [(String::new(), isotropic), (format!("{ALONG}=[0,0,1]"), |n| 2.5 * n[2] * n[2] - 0.5)]
    {
        let case = disorder(900, energy, &parameters).with(&options);
        let (mut simulation, energies) =
            (case.begun(), Vec::from_iter(case.particles.iter().map(|gas| gas.energy)));
        let size = |energy: &f64| {
            let conductivity = 4.6e13 * libm::pow(energy * 1e14 / Plasma::SPECIFIC_HEAT / 1e8, 2.5);
            conductivity / Plasma::SPECIFIC_HEAT * MEGAPARSEC * MEGAPARSEC / (1.989e43 * 1e7)
        };
        let exact = brute_force(
            &case,
            &mut simulation,
            &energies,
            &Vec::from_iter(energies.iter().map(size)),
            weight,
        );
        let found = values(&mut simulation, CONDUCTION_RATE);
        // The engine's Boltzmann constant differs in its fifth digit.
        let error =
            greatest(found.iter().zip(&exact).map(|(found, exact)| found - exact)) / greatest(exact.clone());
        assert!(error < 3e-4, "{options}: {error}");
        assert!(found.iter().filter(|&&rate| rate == 0.0).count() > 50, "no gas was skipped");
    }
}

#[test]
fn a_long_step_solves_the_backward_euler_equations() {
    let parameters = format!("{CONSTANT} TimeMax=0.01 MaxSizeTimestep=0.011 conduction.tolerance=1e-10");
    let case = disorder(900, |index, _| 1e-12 * (1.0 + uniform(index, 10)), &parameters);
    let mut simulation = case.finished();
    let energies = values(&mut simulation, INTERNAL_ENERGY);
    let rates = brute_force(&case, &mut simulation, &energies, &[1.0; 900], |_| 1.0);
    let changes = Vec::from_iter(energies.iter().zip(&case.particles).map(|(new, old)| new - old.energy));
    let residual = greatest(changes.iter().zip(rates).map(|(change, rate)| change - 0.01 * rate));
    assert!(simulation.clock().steps == 2 && residual < 1e-4 * greatest(changes), "{residual}");
}

#[test]
fn no_step_is_so_long_that_it_makes_new_extremes_or_loses_energy() {
    let contrast = |index: usize, _| {
        if index.is_multiple_of(40) { 1e-12 } else { 1e-20 * f64::from(index.is_multiple_of(2)) }
    };
    for options in [String::new(), format!("{ALONG}=[1,2,3]"), format!("{ALONG}=[1,0,0] gas.solver=mfm")] {
        // The run is so short that the hydrodynamics, whose floors act on gas without heat, does nothing.
        for coefficient in [10.0, 1e3, 1e5, 1e8] {
            let parameters = format!(
                "{CONSTANT} ConductionEfficiency={coefficient} TimeMax=1e-6 MaxSizeTimestep=3e-7 {options}"
            );
            let case = disorder(900, contrast, &parameters);
            let mut simulation = case.begun();
            let (before, mut hottest) = (energy(&mut simulation), 1e-12);
            while !simulation.is_finished() {
                simulation.advance().unwrap();
                let energies = values(&mut simulation, INTERNAL_ENERGY);
                assert!(
                    quantile(&energies, 0.0) >= 0.0 && quantile(&energies, 1.0) <= hottest * (1.0 + 1e-5),
                    "{parameters}"
                );
                hottest = quantile(&energies, 1.0);
            }
            let warmed = quantile(&values(&mut simulation, INTERNAL_ENERGY), 0.9);
            assert!(warmed > 2e-20, "{parameters}: nothing was conducted");
            // The energies of SPH follow its densities, which are single precision.
            let tolerance = if options.contains("mfm") { 1e-9 } else { 1e-6 };
            assert_near(energy(&mut simulation), before, tolerance, &parameters);
        }
    }
}

#[test]
fn individual_steps_change_nothing_and_the_small_ones_need_no_solve() {
    for solver in SOLVERS {
        // So small a Courant factor spreads the gas over several bins, though it hardly moves.
        let case = wave(1, COLD, 0.98, CONSTANT).with(solver).with("CourantFac=2e-6");
        assert_near(diffusivity(&case), 1.0, LATTICE, solver);

        let case = case.with("TimeMax=0.016 MaxSizeTimestep=0.016 MaxSizeConductionStep=0.0041");
        let (mut conducting, mut insulating) = (case.begun(), case.with("ConductionEfficiency=0").begun());
        let steps = values(&mut conducting, TIME_STEP);
        assert!(
            quantile(&steps, 1.0) >= 4.0 * quantile(&steps, 0.0),
            "{solver}: the steps were not individual"
        );
        while conducting.digests() == insulating.digests() {
            conducting.advance().unwrap();
            insulating.advance().unwrap();
        }
        assert!(
            conducting.time() == 0.004 && conducting.clock().steps > 16,
            "{solver}: {}",
            conducting.time()
        );
    }
}

#[test]
fn gas_that_is_too_cold_to_conduct_is_left_alone() {
    let plain = blast(24, 2).with("UnitVelocity_in_cm_per_s=1");
    let digests = |case: Case| case.finished().digests();
    let expected = digests(plain.clone());
    assert_eq!(digests(plain.with("CONDUCTION ConductionEfficiency=1")), expected);
    assert_ne!(
        digests(plain.with("CONDUCTION ConductionEfficiency=1 expert_level=1 conduction.negligible_share=0")),
        expected
    );
}

#[test]
fn major_steps_keep_to_the_share_of_the_energy_that_may_move() {
    let case = wave(
        1,
        COLD,
        0.9,
        &format!("{CONSTANT} TimeMax=0.05 MaxSizeTimestep=0.06 conduction.max_energy_share=0.005"),
    );
    // One step would give 1.09 e-folds. These move at most 2% of the wave at first, and 13% at the end.
    assert_near(decay(&case), TAU * TAU * 0.05, LATTICE + 0.5 * 0.13, "decay");
    assert!((40..120).contains(&case.finished().clock().steps));
}

#[test]
fn gas_that_a_solve_has_heated_takes_the_steps_of_its_new_temperature() {
    let mut case = wave(
        1,
        1e-6,
        0.0,
        &format!(
            "{CONSTANT} ConductionEfficiency=1e4 TimeMax=1 MaxSizeTimestep=1 MaxSizeConductionStep=0.07"
        ),
    );
    case.particles[0].energy = 64.0;
    let mut simulation = case.begun();
    assert_eq!(quantile(&values(&mut simulation, TIME_STEP), 1.0), 0.0625);
    while simulation.time() < 0.0625 {
        simulation.advance().unwrap();
    }
    let [steps, supports, energies] =
        [TIME_STEP, SMOOTHING_LENGTH, INTERNAL_ENERGY].map(|field| values(&mut simulation, field));
    assert!(quantile(&energies, 0.0) > 0.1);
    assert!((0..64).all(|id| steps[id] <= 0.15 * supports[id] / (10.0 / 9.0 * energies[id]).sqrt()));
}

#[test]
fn what_cannot_be_solved_or_means_nothing_is_refused() {
    let case = disorder(1500, |index, _| COLD * (1.0 + uniform(index, 10)), "TimeMax=0.01");
    is_refused(case.clone(), &["conduction.coefficient", "thermal conduction"]);
    let case = case.with(CONSTANT);
    for (options, words) in [
        (
            "conduction.max_iterations=2",
            &["not converged", "conduction.max_iterations = 2", "gas particle"][..],
        ),
        (
            "ConductionEfficiency=1e14 conduction.max_iterations=300",
            &["not converged", "conduction.tolerance"],
        ),
        ("ConductionEfficiency=1e40", &["gas particle", "ConductionEfficiency"]),
        ("MaxSizeConductionStep=1e-5 MinSizeTimestep=1e-4", &["MaxSizeConductionStep", "MinSizeTimestep"]),
        ("CONDUCTION_SATURATION", &["CONDUCTION_SATURATION", "CONDUCTION_CONSTANT"]),
        ("CONDUCTION_INCLUDEMAGNETIC", &["CONDUCTION_INCLUDEMAGNETIC", "needs a field"]),
        ("CONDUCTION_INCLUDEMAGNETIC_ISOTROPISED", &["ISOTROPISED", "conduction.anisotropic.enabled"]),
        (&format!("{ALONG}=[0,0,0]"), &["direction", "not all zero"]),
        (&format!("{ALONG}=[1,0]"), &["direction", "three numbers"]),
        (
            &format!("{ALONG}=[1,0,0] CONDUCTION_INCLUDEMAGNETIC_PERPENDICULAR"),
            &["PERPENDICULAR", "direction"],
        ),
        (
            &format!("{ALONG}=[1,0,0] CONDUCTION_INCLUDEMAGNETIC_EASY conduction.anisotropic.alpha=0.5"),
            &["EASY", "alpha"],
        ),
    ] {
        is_refused(case.with(options), words);
    }
}

/// A blast in which only the hot gas conducts, in steps long enough for the anisotropic matrix to be indefinite.
fn conducting_blast(options: &str) -> Case {
    let mut case = blast(48, 2)
        .with(&format!("CONDUCTION ConductionEfficiency=1e12 MaxSizeConductionStep=4e-4 conduction.max_energy_share=0 {options}"));
    for (index, gas) in case.particles.iter_mut().enumerate() {
        (0..2).for_each(|axis| gas.position[axis] += 0.01 * (uniform(index, axis) - 0.5));
        gas.magnetic_field = [1e-9 * (0.5 - gas.position[1]), 1e-9 * (gas.position[0] - 0.5), 1e-10];
    }
    case
}

#[test]
fn the_bits_are_the_same_on_any_threads_ranks_and_instruction_set() {
    has_the_same_bits_everywhere(conducting_blast("MAGNETIC CONDUCTION_INCLUDEMAGNETIC"));
    has_the_same_bits_everywhere(conducting_blast(
        "gas.solver=mfm CONDUCTION_SATURATION conduction.mean=harmonic",
    ));
}

#[test]
fn a_resume_and_the_output_blocks_change_no_bit() {
    for solver in SOLVERS {
        let case = conducting_blast(&format!("{solver} {ALONG}=[2,1,0] OUTPUTCONDRATE"));
        let history = |comm: &Comm, is_interrupted: bool| {
            let (mut simulation, mut resumes) = (case.start_on(comm, Simd::best()).unwrap(), 0);
            for _ in 0..24 {
                simulation.advance().unwrap();
                if is_interrupted {
                    let tick = simulation.clock().last.midpoint(simulation.clock().next);
                    simulation.observe(tick, &[CONDUCTION_RATE, ENERGY_GRADIENT]).unwrap();
                    if comm.size() == 1 && simulation.is_restartable() {
                        (simulation, resumes) = (resumed(&case, &mut simulation, comm), resumes + 1);
                    }
                }
            }
            (simulation.digests(), resumes)
        };
        let ((expected, _), (found, resumes)) =
            (history(&Comm::single(), false), history(&Comm::single(), true));
        assert!(found == expected && resumes > 1, "{solver}: {resumes} resumes");
        assert_eq!(run_in_process(3, |comm| history(&comm, true).0)[0], expected, "{solver}");
    }
}
