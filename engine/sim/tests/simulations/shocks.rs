//! The shock finder on exact profiles, in expanding space, and on every layout.

use std::f64::consts::PI;

use orrery_config::Config;
use orrery_io::checkpoint;
use orrery_io::folder::{Claim, Earlier, OutputFolder};
use orrery_io::snapshot::Source;
use orrery_math::simd::Simd;
use orrery_particles::field::{self, Field, GAS};
use orrery_sim::{Saved, Simulation, Written};
use orrery_space::comm::{Comm, run_in_process};

use crate::support::*;

const SOLVERS: [&str; 3] = ["gas.solver=sph", "sph.formulation=pressure_entropy", "gas.solver=mfm"];

/// The values of `field` for the flagged particles among those that are `chosen` by their ID.
fn flagged(simulation: &mut Simulation, field: Field, chosen: impl Fn(usize) -> bool) -> Vec<Vec<f64>> {
    let (machs, values) = (values(simulation, field::MACH_NUMBER), values(simulation, field));
    let rows = values.chunks(field.width).enumerate().filter(|&(id, _)| machs[id] > 0.0 && chosen(id));
    rows.map(|(_, row)| row.to_vec()).collect()
}

#[track_caller]
fn assert_all_near(rows: &[Vec<f64>], exact: &[f64], tolerance: f64, name: &str) {
    let size = exact.iter().map(|part| part * part).sum::<f64>().sqrt();
    assert!(!rows.is_empty(), "{name}: nothing is flagged");
    for row in rows {
        let is_near = row.iter().zip(exact).all(|(found, exact)| (found - exact).abs() < tolerance * size);
        assert!(is_near, "{name}: {row:?} against {exact:?}");
    }
}

/// A Mach 3 shock through the middle of the unit box, spread over a few spacings. The upstream gas has unit
/// density and sound speed and the physical velocity `2 normal`; with γ = 5/3 the jumps are 3, 11 and 2.
/// In a comoving run at `a`, in which `a H = 1 / sqrt(a)`, the peculiar velocities make up for the Hubble flow.
fn standing_profile(cells: [usize; 3], normal: [f64; 3], a: Option<f64>) -> Vec<Particle> {
    let (sites, spacing) = (lattice(cells, 1.0 / cells[0] as f64), 1.0 / cells[0] as f64);
    let particle = |&position: &[f64; 3]| {
        let offset = [0, 1, 2].map(|axis| if cells[axis] > 1 { position[axis] - 0.5 } else { 0.0 });
        let ahead: f64 = (0..3).map(|axis| offset[axis] * normal[axis]).sum();
        let behind = 0.5 - 0.5 * libm::tanh(ahead / spacing);
        let (density, pressure) = (1.0 + 2.0 * behind, 0.6 * (1.0 + 10.0 * behind));
        let velocity = [0, 1, 2].map(|axis| {
            let physical = (2.0 + 2.0 * behind) * normal[axis];
            a.map_or(physical, |a| (physical - offset[axis] / a.sqrt()) / a.sqrt())
        });
        Particle {
            position,
            velocity,
            mass: density / sites.len() as f64,
            energy: 1.5 * pressure / density,
            ..Particle::default()
        }
    };
    sites.iter().map(particle).collect()
}

#[test]
fn an_oblique_profile_gives_every_block_with_or_without_expansion() {
    let shapes =
        [([64, 1, 1], [-1.0, 0.0, 0.0]), ([40, 40, 1], [0.6, -0.8, 0.0]), ([28; 3], [0.48, 0.6, -0.64])];
    for (dimensions, (cells, normal)) in (1..).zip(shapes) {
        // At this scale factor the Hubble flow across the zone is half of the jump or more.
        let comoving = format!("{} TimeBegin=0.01", einstein_de_sitter());
        for (a, space) in [(None, "PERIODIC BoxSize=1"), (Some(0.01), &comoving[..])] {
            let parameters = format!(
                "{space} NOGRAVITY SHOCKFINDER TimeMax=1 box.dimensions={dimensions} QUINTIC_KERNEL \
                 expert_level=2 gas.neighbour_weighting=number DesNumNgb={}",
                [6, 28, 113][dimensions - 1]
            );
            let case = Case::new(&parameters, standing_profile(cells, normal, a));
            let is_central =
                |id: usize| case.particles[id].position[..dimensions].iter().all(|x| (x - 0.5).abs() < 0.1);
            let (mut simulation, scalars) =
                (case.begun(), [3.0, 3.0, 3.0, 0.0, 1.0, 0.6, 2.0, 1.0, 6.6, 4.0]);
            for (field, scalar) in field::SHOCKS.into_iter().zip(scalars) {
                let (rows, name) =
                    (flagged(&mut simulation, field, is_central), format!("{parameters}: {}", field.name));
                // Velocities are relative to the Hubble flow at the particle, so only their jump is the same.
                if a.is_none() || ![field::UPSTREAM_VELOCITY, field::DOWNSTREAM_VELOCITY].contains(&field) {
                    let exact = if field.width == 3 { &normal[..] } else { &[scalar] };
                    assert_all_near(&rows, exact, 0.02, &name);
                }
            }
        }
    }
}

/// A shock across the field doubles the density and the field of gas of unit density and sound speed, whose Alfvén speed is 2.
/// With γ = 5/3 its speed is then sqrt(17), and the pressure rises from 0.6 to 3.1.
#[test]
fn a_perpendicular_profile_gives_the_magnetic_blocks_with_or_without_expansion() {
    let (speed, comoving) = (17f64.sqrt(), format!("{} TimeBegin=0.25", einstein_de_sitter()));
    for (a, space) in [(1.0, "PERIODIC BoxSize=1"), (0.25, &comoving[..])] {
        let (hubble_flow, gauss) = match a < 1.0 {
            true => (2.0, (4.0 * PI * 1.989e43 * 1e14 / libm::pow(a * 3.085678e24, 3.0)).sqrt()),
            false => (0.0, (4.0 * PI * 1.989e43 * 1e10 / libm::pow(3.085678e21, 3.0)).sqrt()),
        };
        let particle = |position: [f64; 3]| {
            let behind = 0.5 - 0.5 * libm::tanh(64.0 * (position[0] - 0.5));
            Particle {
                kind: 0,
                position,
                velocity: [
                    (0.5 * speed * behind - hubble_flow * (position[0] - 0.5)) / f64::sqrt(a),
                    0.0,
                    0.0,
                ],
                mass: (1.0 + behind) / 64.0,
                energy: 1.5 * (0.6 + 2.5 * behind) / (1.0 + behind),
                magnetic_field: [0.0, 1.2, -1.6].map(|part| part * gauss * (1.0 + behind)),
            }
        };
        let parameters = format!(
            "{space} NOGRAVITY SHOCKFINDER MAGNETIC TimeMax=1 box.dimensions=1 QUINTIC_KERNEL DesNumNgb=6 \
             expert_level=2 gas.neighbour_weighting=number"
        );
        let mut simulation =
            Case::new(&parameters, lattice([64, 1, 1], 1.0 / 64.0).into_iter().map(particle)).begun();
        for (field, exact) in [
            (field::MACH_NUMBER, speed),
            (field::ALFVEN_MACH_NUMBER, 0.5 * speed),
            (field::SHOCK_OBLIQUITY, 0.5 * PI),
            (field::UPSTREAM_ALFVEN_SPEED, 2.0),
        ] {
            let rows = flagged(&mut simulation, field, |id| (26..38).contains(&id));
            assert_all_near(&rows, &[exact], 0.02, &format!("{space}: {}", field.name));
        }
    }
}

#[test]
fn colliding_streams_slow_and_cool_with_the_expansion() {
    // With γ = 5/3, peculiar velocities and sound speeds both fall as 1/a, and the shocks stay at Mach 3. The
    // Hubble flow across a zone is 1% of the jump.
    let (begin, end, sound) = (0.25f64, 0.3, 1.0);
    let particle = |position: [f64; 3]| {
        let velocity = [2.0 * sound * (0.5 - position[0]).signum() / begin.sqrt(), 0.0, 0.0];
        Particle {
            position,
            velocity,
            mass: 1.0 / 1024.0,
            energy: 0.9 * sound * sound,
            ..Particle::default()
        }
    };
    for solver in SOLVERS {
        let parameters = format!(
            "{} NOGRAVITY SHOCKFINDER box.dimensions=1 TimeBegin={begin} TimeMax={end} {solver}",
            einstein_de_sitter()
        );
        let mut simulation =
            Case::new(&parameters, lattice([1024, 1, 1], 1.0 / 1024.0).into_iter().map(particle)).finished();
        let positions = vectors(&mut simulation, field::POSITION);
        let cooled = sound * begin / end;
        for (field, exact) in
            [(field::MACH_NUMBER, 3.0), (field::SHOCK_SPEED, 3.0 * cooled), (field::UPSTREAM_DENSITY, 1.0)]
        {
            let rows =
                flagged(&mut simulation, field, |id| (0.02..0.15).contains(&(positions[id][0] - 0.5).abs()));
            assert_all_near(&rows, &[exact], 0.05, &format!("{solver}: {}", field.name));
        }
    }
}

/// The bits of all blocks half way to the next step, with the ID of each of this rank's flagged particles.
fn shocks_between_steps(simulation: &mut Simulation) -> Vec<(u64, Vec<u64>)> {
    let tick = simulation.clock().last.midpoint(simulation.clock().next);
    let observation = simulation.observe(tick, &field::SHOCKS).unwrap();
    let row = |gas: usize| {
        let values = field::SHOCKS.iter().flat_map(|field| observation.values(field, GAS, gas..gas + 1));
        (observation.ids(GAS, gas..gas + 1)[0], Vec::from_iter(values.map(f64::to_bits)))
    };
    (0..observation.count(GAS)).map(row).filter(|(_, bits)| bits.iter().any(|&word| word != 0)).collect()
}

/// Goes on from a checkpoint of `simulation`.
pub fn resumed(case: &Case, simulation: &mut Simulation, comm: &Comm) -> Simulation {
    let path = tempfile::tempdir().unwrap();
    let claim =
        Claim { snapshot_base: "snap", snapshot_numbers: 0..1, inputs: &[], earlier: Earlier::Refuse };
    let folder = OutputFolder::create(path.path(), &claim, comm).unwrap();
    simulation.save(&folder, &Written::default()).unwrap();
    let checkpoint = checkpoint::recover(&folder, comm).unwrap().checkpoint.unwrap();
    let overrides: Vec<&str> =
        ["TimeBegin=0"].into_iter().chain(case.parameters.split_whitespace()).collect();
    let config = Config::with_overrides(&orrery_sim::registry(), &overrides).unwrap();
    Saved::of(&checkpoint).unwrap().restore(&checkpoint, config, comm, Simd::best()).unwrap().1
}

#[test]
fn shocks_have_the_same_bits_on_any_layout_and_after_a_resume_and_leave_the_run_alone() {
    const STEPS: u64 = 40;
    for solver in SOLVERS {
        let plain = blast(56, 2).with(solver);
        let history = |case: &Case, (ranks, threads, simd, resumes): (usize, usize, Simd, bool)| {
            let by_rank = run_in_process(ranks, |comm| {
                rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
                    let (mut simulation, mut shocks, mut resumes) =
                        (case.start_on(&comm, simd).unwrap(), Vec::new(), resumes);
                    for step in 1..=STEPS {
                        simulation.advance().unwrap();
                        if step % 13 == 0 {
                            shocks.extend(
                                shocks_between_steps(&mut simulation).into_iter().map(|row| (step, row)),
                            );
                        }
                        if resumes && step > 13 && step < 39 && simulation.is_restartable() {
                            (simulation, resumes) = (resumed(case, &mut simulation, &comm), false);
                        }
                    }
                    assert!(!resumes, "there was no moment for a checkpoint");
                    assert!(
                        simulation.clock().updates < STEPS * 56 * 56 / 2,
                        "the steps were not individual"
                    );
                    (shocks, simulation.digests())
                })
            });
            let mut shocks: Vec<_> = by_rank.iter().flat_map(|(shocks, _)| shocks.clone()).collect();
            shocks.sort();
            (shocks, by_rank[0].1.clone())
        };
        let (case, best) = (plain.with("SHOCKFINDER"), Simd::best());
        let expected = history(&case, (1, 1, best, false));
        assert!(expected.0.len() > 20, "{solver}: only {} particles were flagged", expected.0.len());
        let sets = Simd::available().into_iter().map(|simd| (1, 3, simd, false));
        for layout in sets.chain([(2, 2, best, false), (7, 1, best, false), (1, 2, best, true)]) {
            assert!(
                history(&case, layout) == expected,
                "{solver}: (ranks, threads, instruction set, resume) = {layout:?}"
            );
        }
        assert_eq!(history(&plain, (1, 1, best, false)), (Vec::new(), expected.1), "{solver}");
    }
}
