//! Comoving integration against the growth of a plane wave and the expansion of a uniform ball.

use std::f64::consts::PI;

use orrery_particles::field::{POSITION, POTENTIAL, VELOCITY};

use crate::support::*;

/// A Zel'dovich wave in an Einstein-de Sitter box, which is exact until the streams cross at a = 10.
pub fn plane_wave(kind: u8, side: usize) -> Case {
    let (sites, a) = (lattice([side; 3], 1.0 / side as f64), 0.1f64);
    let particle = |&[x, y, z]: &[f64; 3]| {
        // The displacement grows as a, so the stored velocity sqrt(a) dx/dt is the displacement over a.
        let shift = 0.1 * libm::sin(2.0 * PI * x) / (2.0 * PI);
        Particle {
            kind,
            position: [x + a * shift, y, z],
            velocity: [shift, 0.0, 0.0],
            mass: 1.0 / sites.len() as f64,
            energy: 1e-8,
            ..Particle::default()
        }
    };
    Case::new(
        &format!("{} OmegaBaryon={} TimeBegin={a} TimeMax=1", einstein_de_sitter(), 1 - kind),
        sites.iter().map(particle),
    )
}

#[test]
fn a_plane_wave_grows_as_linear_theory_says() {
    for (kind, method) in [(1, "PMGRID=32"), (0, "PMGRID=32"), (1, "ErrTolForceAcc=0.001")] {
        let mut simulation = plane_wave(kind, 16).with(method).finished();
        let (positions, velocities) =
            (vectors(&mut simulation, POSITION), vectors(&mut simulation, VELOCITY));
        let sites = lattice([16; 3], 1.0 / 16.0);
        let amplitude = |value: &dyn Fn(usize) -> f64| {
            let sum: f64 =
                (0..sites.len()).map(|index| value(index) * libm::sin(2.0 * PI * sites[index][0])).sum();
            sum * 4.0 * PI / (0.1 * sites.len() as f64)
        };
        let (growth, speed) = (
            amplitude(&|index| positions[index][0] - sites[index][0]),
            amplitude(&|index| velocities[index][0]),
        );
        // A lattice of 16 planes a wavelength grows about 1% too fast along its axes (Marcos et al. 2006).
        assert!(
            (growth - 1.0).abs() < 0.02 && (speed - 1.0).abs() < 0.03,
            "type {kind}, {method}: {growth}, {speed}"
        );
    }
}

#[test]
fn a_ball_of_the_mean_density_stays_at_rest_in_comoving_coordinates() {
    let sites = lattice([20; 3], 0.1)
        .into_iter()
        .map(|site| site.map(|x| x - 1.0))
        .filter(|&site| length(site) < 1.0);
    let ball = sites.map(|position| Particle { kind: 1, position, mass: 1e-3, ..Particle::default() });
    let parameters = einstein_de_sitter().replace("PERIODIC", "");
    let case = Case::new(&format!("{parameters} SofteningHalo=0.05 TimeBegin=0.5 TimeMax=1"), ball);
    let positions = vectors(&mut case.finished(), POSITION);
    let change: Vec<f64> = positions
        .iter()
        .zip(&case.particles)
        .map(|(&end, start)| length(end) / length(start.position) - 1.0)
        .collect();
    // Without the background's repulsion it would shrink by a tenth.
    assert!(quantile(&change, 0.5).abs() < 2e-3, "{}", quantile(&change, 0.5));
}

#[test]
fn the_potential_of_a_plane_wave_is_that_of_poissons_equation() {
    // A displacement A sin(kx) / k gives the contrast -A cos(kx), and the potential (3/2) H² A cos(kx) / k².
    let case = plane_wave(1, 16).with("PMGRID=64 expert_level=2 RCUT=7");
    let height = 1.5 * 0.01 / (4.0 * PI * PI);
    for (particle, potential) in case.particles.iter().zip(values(&mut case.begun(), POTENTIAL)) {
        let exact = height * libm::cos(2.0 * PI * particle.position[0]);
        // The lattice's own potential, which is taken off, is 3.5 times the height.
        assert!((potential - exact).abs() < 0.1 * height, "{potential} against {exact}");
    }
}
