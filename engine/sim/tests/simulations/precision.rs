//! The precision modes: their rounding, their bits and their range.

use orrery_math::exact_sum::ExactSum;
use orrery_math::simd::Simd;
use orrery_particles::field::{ACCELERATION, POSITION, VELOCITY};
use orrery_space::comm::Comm;

use crate::bits::{has_the_same_bits_everywhere, moving_gas_and_matter};
use crate::support::*;

/// The median relative error of the accelerations of unequal point masses, with every node opened.
fn force_error(precision: &str) -> f64 {
    // Coordinates of 30 bits are the same to the engine and to the reference.
    let particle = |index: usize| Particle {
        kind: 1,
        position: isotropic(index, 0, uniform(index, 2)).map(|x| (x * 1e9).round() / f64::from(1 << 30)),
        mass: uniform(index, 3) + 0.1,
        ..Particle::default()
    };
    let parameters =
        "GravityConstantInternal=1 SofteningHalo=1e-4 TimeMax=1e-6 MaxSizeTimestep=1e-6 ErrTolForceAcc=1e-30";
    let case = Case::new(&format!("{parameters} DOUBLEPRECISION={precision}"), (0..300).map(particle));
    let found = vectors(&mut case.begun(), ACCELERATION);
    let error = |(target, found): (&Particle, [f64; 3])| {
        let mut sums = [(); 3].map(|()| ExactSum::default());
        for source in case.particles.iter().filter(|source| source.position != target.position) {
            let offset = difference(source.position, target.position);
            let r = length(offset);
            (0..3).for_each(|axis| sums[axis].add(source.mass * offset[axis] / (r * r * r)));
        }
        let exact = sums.map(|sum| sum.value());
        length(difference(found, exact)) / length(exact)
    };
    quantile(&Vec::from_iter(case.particles.iter().zip(found).map(error)), 0.5)
}

#[test]
fn gravity_is_as_exact_as_its_arithmetic() {
    let [mixed, double, quad] = ["3", "1", "2"].map(force_error);
    // In the last, only the rounding of the reference's own terms is left.
    assert!(
        (1e-8..1e-6).contains(&mixed) && double < 2e-15 && quad < 0.5 * double,
        "{mixed} {double} {quad}"
    );
}

#[test]
fn in_double_precision_sph_and_mfm_keep_the_momentum_and_agree_with_the_default() {
    for solver in ["sph", "mfm"] {
        let mut case = blast(24, 2).with(&format!("gas.solver={solver} TimeMax=0.001 MaxSizeTimestep=1e-4"));
        for (index, particle) in case.particles.iter_mut().enumerate() {
            (particle.energy, particle.position[0]) =
                (1.0 + uniform(index, 0), particle.position[0] + 0.01 * uniform(index, 1));
        }
        let [mixed, double] = ["mixed", "double"]
            .map(|mode| vectors(&mut case.with(&format!("precision={mode}")).finished(), VELOCITY));
        let total = double.iter().map(|velocity| velocity[0].abs()).sum::<f64>();
        let momentum = double.iter().map(|velocity| velocity[0]).sum::<f64>() / total;
        let apart = mixed.iter().zip(&double).map(|(&a, &b)| length(difference(a, b))).sum::<f64>() / total;
        assert!(momentum.abs() < 1e-14 && (1e-9..1e-4).contains(&apart), "{solver}: {momentum} {apart}");
    }
}

#[test]
fn a_comoving_box_in_double_precision_has_the_same_bits_everywhere() {
    let parameters = format!("{} PMGRID=24 TimeBegin=0.5 TimeMax=1 precision=double", einstein_de_sitter());
    has_the_same_bits_everywhere(Case::new(&parameters, moving_gas_and_matter(2400)));
}

#[test]
fn a_blast_with_mfm_in_double_double_has_the_same_bits_everywhere() {
    has_the_same_bits_everywhere(blast(36, 2).with("gas.solver=mfm precision=mixed-quad"));
}

#[test]
fn a_collapse_in_sixteen_bits_has_the_same_bits_everywhere() {
    has_the_same_bits_everywhere(collapsing_ball(2400).with("precision=bfloat16"));
}

#[test]
fn numbers_beyond_half_precision_stop_the_run_and_fit_bfloat16() {
    for (mass, speed, field) in [(1e-9, 0.0, "density"), (1.0, 1e5, "velocity")] {
        let mut case = blast(12, 2);
        for particle in &mut case.particles {
            (particle.mass, particle.energy, particle.velocity[0]) = (mass * particle.mass, 1e-3, speed);
        }
        let started = case.with("precision=half").start_on(&Comm::single(), Simd::best());
        let message = started.and_then(|mut simulation| simulation.advance()).unwrap_err().to_string();
        assert!(message.contains(field) && message.contains("bfloat16"), "{message}");
        assert!(
            values(&mut case.with("precision=bfloat16").finished(), POSITION).iter().all(|x| x.is_finite())
        );
    }
}
