//! The meshes that follow their particles, and neutrinos that are left to the mesh.

use orrery_particles::field::{ACCELERATION, POTENTIAL};
use orrery_sim::Simulation;

use crate::bits::{has_the_same_bits_everywhere, moving_gas_and_matter};
use crate::support::*;

/// Heavy particles that fill the unit box but for the radius `gap` around a corner, and a clump of light ones there.
fn zoom(gap: f64) -> Vec<Particle> {
    let heavy = (0..1500).map(|index| Particle {
        kind: 5,
        position: [0, 1, 2].map(|axis| uniform(index, axis) - 0.5),
        mass: 6e-4,
        ..Particle::default()
    });
    let light = (0..2000).map(|index| {
        let position = isotropic(index, 4, 0.08 * uniform(index, 6));
        Particle { kind: 1, position, velocity: [0.5, 0.0, 0.0], mass: 5e-5, ..Particle::default() }
    });
    heavy.filter(|particle| length(particle.position) > gap).chain(light).collect()
}

const ZOOM: &str = "GravityConstantInternal=1 SofteningHalo=0.001 SofteningBndry=0.001 TimeMax=0.2 MaxSizeTimestep=0.005 PMGRID=24";

/// The median share of the force on the light particles that the tree gives.
fn share_of_the_tree(simulation: &Simulation) -> f64 {
    let particles = &simulation.world.particles;
    let share = |index: usize| {
        length(particles.short_range.as_ref().unwrap().at(index).map(f64::from))
            / length(particles.gravity(index))
    };
    quantile(
        &Vec::from_iter((0..particles.len()).filter(|&index| particles.kind[index] == 1).map(share)),
        0.5,
    )
}

#[test]
fn the_nested_mesh_takes_work_from_the_tree_and_leaves_forces_and_potentials_as_they_are() {
    for boundaries in ["PERIODIC BoxSize=1", ""] {
        let case = Case::new(&format!("{ZOOM} {boundaries}"), zoom(0.0));
        let mut runs =
            [case.with("PMGRID=0"), case.clone(), case.with("PLACEHIGHRESREGION=2 HIGHRES_PMGRID=96")]
                .map(|case| case.begun());
        let shares = runs.each_ref().map(share_of_the_tree);
        assert!(shares[1] > 0.9 && shares[2] < 0.7, "{shares:?}");
        let [tree, forces @ ..] = runs.each_mut().map(|run| vectors(run, ACCELERATION));
        for forces in forces {
            let errors: Vec<f64> = forces
                .iter()
                .zip(&tree)
                .map(|(&found, &tree)| length(difference(found, tree)) / length(tree))
                .collect();
            assert!(quantile(&errors, 0.5) < 0.006, "{boundaries}: {}", quantile(&errors, 0.5));
        }
        let [_, main, nested] = runs.each_mut().map(|run| values(run, POTENTIAL));
        assert!(main.iter().zip(nested).all(|(main, nested)| (main - nested).abs() < 0.01));
    }
}

#[test]
fn heavy_particles_in_the_clump_are_reported_once() {
    let case = |particles| Case::new(&format!("{ZOOM} PERIODIC BoxSize=1 PLACEHIGHRESREGION=2"), particles);
    let mut particles = zoom(0.1);
    assert!(case(particles.clone()).begun().warnings().is_empty());
    particles[0].position = [0.004, 0.003, 0.002];
    let mut simulation = case(particles).begun();
    assert!(simulation.warnings()[0].contains("1 heavy particle"));
    assert!(simulation.warnings().is_empty());
}

#[test]
fn neutrinos_join_the_tree_at_their_time() {
    let particles = clumpy_box(600)
        .into_iter()
        .enumerate()
        .map(|(index, particle)| Particle { kind: 1 + (index % 2) as u8, ..particle });
    let parameters = format!(
        "{} PMGRID=16 TimeBegin=0.5 TimeMax=0.52 NEUTRINOS Time_tree_on_nu=0.51 SofteningDisk=0.002",
        einstein_de_sitter()
    );
    let (case, hot) = (Case::new(&parameters, particles), |simulation: &Simulation| {
        let all = &simulation.world.particles;
        (0..all.len())
            .filter(|&index| all.kind[index] == 2 && all.short_range.as_ref().unwrap().at(index) != [0.0; 3])
            .count()
    });
    assert_eq!([hot(&case.begun()), hot(&case.finished())], [0, 300]);
    // Until then the tree's force is that of the other particles alone.
    let mut massless = case.with("Omega0=0.5 OmegaLambda=0.5 Time_tree_on_nu=0");
    massless
        .particles
        .iter_mut()
        .filter(|particle| particle.kind == 2)
        .for_each(|particle| particle.mass = 0.0);
    let [early, alone] =
        [case, massless].map(|case| case.with("ErrTolForceAcc=1e-4").begun().world.particles);
    for index in (0..600).filter(|&index| early.kind[index] == 1) {
        let [found, exact] =
            [&early, &alone].map(|all| all.short_range.as_ref().unwrap().at(index).map(f64::from));
        assert!(
            length(difference(found, exact)) < 1e-2 * length(exact) + 1e-3,
            "{found:?} against {exact:?}"
        );
    }
}

#[test]
fn both_meshes_with_open_boundaries_have_the_same_bits_everywhere() {
    has_the_same_bits_everywhere(Case::new(
        &format!("{ZOOM} PMGRID=16 PLACEHIGHRESREGION=2 HIGHRES_PMGRID=48"),
        zoom(0.0),
    ));
}

#[test]
fn neutrinos_in_another_background_have_the_same_bits_everywhere() {
    let options = "PMGRID=16 TimeBegin=0.5 TimeMax=1 NEUTRINOS Time_tree_on_nu=0.502 SofteningDisk=0.002 OmegaLambda=0.2 DarkEnergyParam=-0.7";
    let particles =
        moving_gas_and_matter(3000).map(|particle| Particle { kind: particle.kind + 1, ..particle });
    has_the_same_bits_everywhere(Case::new(&format!("{} {options}", einstein_de_sitter()), particles));
}
