//! Devices give the bits of the CPU. These runs have the shape of blocks that a GPU has, with one target in each
//! thread; the validation suite uses the shape that suits the device.

use orrery_gpu::{Accelerator, Api, Options, Work};
use orrery_math::simd::Simd;
use orrery_particles::field::POTENTIAL;
use orrery_space::backend::Backend;
use orrery_space::comm::run_in_process;

use crate::bits::moving_gas_and_matter;
use crate::support::*;

/// The digests after each step and the last potential energies, with the work of the root's device.
fn history(
    case: &Case,
    ranks: usize,
    options: Option<&Options>,
) -> (Vec<(&'static str, u128)>, Vec<f64>, Option<Work>) {
    let mut by_rank = run_in_process(ranks, |comm| {
        let (mut simulation, mut digests) = (case.start_on(&comm, Simd::best()).unwrap(), Vec::new());
        let accelerator = options.map(|options| Accelerator::open(Api::OpenCl, options).unwrap());
        simulation.use_backend(&Backend::new(accelerator, 0, None));
        for _ in 0..6 {
            simulation.advance().unwrap();
            digests.extend(simulation.digests());
        }
        let energies = simulation.observe(simulation.clock().last, &[POTENTIAL]).unwrap().energies();
        simulation.world.backend.check().unwrap();
        (digests, energies.iter().map(|totals| totals.potential).collect(), simulation.world.backend.work())
    });
    by_rank.swap_remove(0)
}

/// Runs `case` on one rank, and on two whose devices have so little memory that no store fits but a vector. Returns
/// the work of the first run.
fn has_the_bits_of_the_cpu(case: &Case, loops: &[&str]) -> Work {
    let (digests, potentials, _) = history(case, 1, None);
    let [roomy, cramped] = [(1, None), (2, Some(40_000))].map(|(ranks, memory)| {
        let options = Options { lanes: Some(1), memory, ..Options::default() };
        let (found, found_potentials, work) = history(case, ranks, Some(&options));
        let difference = digests.iter().zip(&found).position(|(one, other)| one != other);
        assert_eq!(
            difference.map(|place| (place * 6 / digests.len(), digests[place].0)),
            None,
            "{options:?}"
        );
        assert_eq!(found_potentials, potentials);
        work.unwrap()
    });
    assert_eq!(Vec::from_iter(roomy.0.keys()), loops);
    assert!(roomy.0.values().all(|tally| tally.device_pairs > 0 && tally.cpu_pairs == 0), "{roomy:?}");
    assert!(cramped.total().launches > 4 * roomy.total().launches, "{cramped:?}");
    roomy
}

#[test]
fn a_comoving_box_with_a_mesh() {
    let parameters =
        format!("{} PMGRID=12 TimeBegin=0.5 TimeMax=1 MaxSizeTimestep=0.004", einstein_de_sitter());
    let case = Case::new(&parameters, moving_gas_and_matter(2200));
    let work = has_the_bits_of_the_cpu(&case, &["density", "force", "gravity", "potential"]);
    assert!(work.0["force"].bytes_kept > 0, "the points of the density loop were sent again");
}

#[test]
fn a_blast_that_conducts_and_wakes_its_surroundings() {
    let case = blast(40, 2).with(
        "conduction.enabled=true conduction.model=constant conduction.coefficient=1 MaxSizeTimestep=5e-4",
    );
    let work = has_the_bits_of_the_cpu(&case, &["conductance", "density", "flows", "force"]);
    // The matrix is most of the bytes, and goes once for all iterations of a solve.
    assert!(work.0["flows"].bytes_kept > work.0["flows"].bytes_sent, "the matrix was sent again: {work:?}");
}
