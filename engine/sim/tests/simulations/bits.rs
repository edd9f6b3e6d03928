//! The whole state has the same bits on any threads, ranks and instruction set.

use orrery_math::simd::Simd;
use orrery_particles::field::{DENSITY, INTERNAL_ENERGY, POTENTIAL};
use orrery_space::comm::run_in_process;

use crate::support::*;

const STEPS: usize = 14;

/// The digests of every column after each step, and the energies half way to the next if `observing`.
fn history(
    case: &Case,
    (ranks, threads, simd): (usize, usize, Simd),
    (steps, observing): (usize, bool),
) -> (Vec<(&'static str, u128)>, Vec<f64>) {
    let mut by_rank = run_in_process(ranks, |comm| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let (mut simulation, mut digests, mut energies) =
                (case.start_on(&comm, simd).unwrap(), Vec::new(), Vec::new());
            for step in 0..steps {
                simulation.advance().unwrap();
                digests.extend(simulation.digests());
                if observing && step % 5 == 2 {
                    let tick = simulation.clock().last.midpoint(simulation.clock().next);
                    let totals =
                        simulation.observe(tick, &[POTENTIAL, DENSITY, INTERNAL_ENERGY]).unwrap().energies();
                    energies.extend(
                        totals.iter().flat_map(|totals| [totals.thermal, totals.potential, totals.kinetic]),
                    );
                }
            }
            assert!(
                simulation.clock().updates < (STEPS * case.particles.len()) as u64,
                "every step was a full one"
            );
            (digests, energies)
        })
    });
    by_rank.swap_remove(0)
}

pub fn has_the_same_bits_everywhere(case: Case) {
    let best = Simd::best();
    let (digests, energies) = history(&case, (1, 1, best), (STEPS, true));
    let below =
        Simd::available().into_iter().rfind(|&simd| simd != best && simd != Simd::PORTABLE).unwrap_or(best);
    for layout in [(1, 3, Simd::PORTABLE), (2, 2, below), (3, 1, best), (7, 1, best), (64, 1, best)] {
        // Portable lanes are slow, and so are 64 ranks on a few cores.
        let steps = if layout.0 == 64 || layout.2 == Simd::PORTABLE { 4 } else { STEPS };
        let (other_digests, other_energies) = history(&case, layout, (steps, true));
        if let Some(place) = digests.iter().zip(&other_digests).position(|(one, other)| one != other) {
            let (step, field) = (place * STEPS / digests.len(), digests[place].0);
            panic!(
                "{field} first differs in step {step} with (ranks, threads, instruction set) = {layout:?}"
            );
        }
        assert_eq!(other_energies, energies[..other_energies.len()], "{layout:?}");
    }
    assert_eq!(
        history(&case, (1, 3, best), (STEPS, false)).0,
        digests,
        "threads, or observing, changed the state"
    );
}

pub fn moving_gas_and_matter(count: usize) -> impl Iterator<Item = Particle> {
    clumpy_box(count).into_iter().enumerate().map(|(index, particle)| Particle {
        kind: (index % 2) as u8,
        velocity: isotropic(index, 7, 0.3),
        energy: 0.01,
        ..particle
    })
}

#[test]
fn a_collapse_with_open_boundaries() {
    has_the_same_bits_everywhere(collapsing_ball(5000));
}

#[test]
fn a_blast_that_wakes_its_surroundings() {
    has_the_same_bits_everywhere(blast(18, 3));
}

#[test]
fn a_blast_in_two_dimensions() {
    has_the_same_bits_everywhere(blast(70, 2).with("WENDLAND_C4_KERNEL"));
}

#[test]
fn a_collapse_with_every_option_of_sph() {
    let options = "USE_PRESSURE_ENTROPY_SPH TIME_DEP_ART_VISC=3 ARTIFICIAL_CONDUCTIVITY TIME_DEP_ART_COND CS_DECOUPLING DecouplingParam=2";
    has_the_same_bits_everywhere(collapsing_ball(2400).with(options));
}

#[test]
fn a_blast_with_meshless_finite_mass() {
    has_the_same_bits_everywhere(blast(60, 2).with("gas.solver=mfm"));
}

#[test]
fn a_comoving_box_with_the_options_of_meshless_finite_mass() {
    let options = "USE_MESHLESS_FINITE_MASS SLOPE_LIMITER_AREPO mfm.riemann_solver=hllc EpotSwitchFraction=0.01 EkinSwitchFraction=0.01";
    let parameters = format!("{} PMGRID=16 TimeBegin=0.5 TimeMax=1 {options}", einstein_de_sitter());
    has_the_same_bits_everywhere(Case::new(&parameters, moving_gas_and_matter(4400)));
}

#[test]
fn a_collapse_in_static_potentials() {
    let potentials = "potential.point_mass.mass=0.2 potential.point_mass.softening=0.02 \
                      potential.nfw.scale_density=1 potential.nfw.scale_radius=0.5";
    has_the_same_bits_everywhere(collapsing_ball(2400).with(potentials));
}

#[test]
fn a_comoving_box_with_a_mesh() {
    let parameters =
        format!("{} PMGRID=24 TimeBegin=0.5 TimeMax=1 MaxSizeTimestep=0.004", einstein_de_sitter());
    has_the_same_bits_everywhere(Case::new(&parameters, moving_gas_and_matter(6000)));
}

#[test]
fn a_periodic_box_without_a_mesh() {
    let parameters = format!("{} TimeBegin=0.5 TimeMax=1 ErrTolForceAcc=0.05", einstein_de_sitter());
    has_the_same_bits_everywhere(Case::new(&parameters, clumpy_box(1500)));
}

#[test]
fn the_digests_notice_one_bit() {
    let mut simulation = collapsing_ball(300).begun();
    let before = simulation.digests();
    let [x, y, z] = simulation.world.particles.velocity.at(123);
    simulation.world.particles.velocity.set(123, [x, f64::from_bits(y.to_bits() ^ 1), z]);
    let changed: Vec<&str> =
        simulation.digests().iter().zip(before).filter(|(a, b)| *a != b).map(|(_, (name, _))| name).collect();
    assert_eq!(changed, ["velocity"]);
}
