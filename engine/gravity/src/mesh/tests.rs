use std::f64::consts::{PI, TAU};

use orrery_space::comm::run_in_process;

use super::*;

type Particle = ([u64; 3], f64);

/// Particles of unequal masses, half of them in a clump on a corner of the box.
fn particles(count: u64, mass_unit: f64) -> Vec<Particle> {
    let scramble = |seed: u64| {
        let mixed = seed.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9)
    };
    let particle = |index: u64| {
        let position = [1, 2, 3].map(|axis| (scramble(3 * index + axis) as i64 >> (2 * (index % 2))) as u64);
        (position, mass_unit * (1 + index % 5) as f64)
    };
    (0..count).map(particle).collect()
}

fn solve(cells: usize, box_size: f64, split: f64, set: &[Particle], comm: &Comm) -> Vec<([f32; 3], f32)> {
    let mut mesh = Mesh::new(cells, box_size, split * box_size / cells as f64, comm).unwrap();
    let (mut accelerations, mut potentials) = (vec![[0.0; 3]; set.len()], vec![0.0; set.len()]);
    mesh.accelerations(set.len(), |index| set[index], &mut accelerations);
    mesh.potentials(set.len(), |index| set[index], &mut potentials);
    accelerations.into_iter().zip(potentials).collect()
}

/// The part of Ewald's sum that runs over wave vectors, in a unit box.
fn ewald(set: &[Particle], split_scale: f64) -> Vec<([f64; 3], f64)> {
    let reach = (4.0 / (TAU * split_scale)) as i32;
    let mut results = vec![([0.0; 3], 0.0); set.len()];
    let numbers = || -reach..=reach;
    for wave in numbers().flat_map(|x| numbers().flat_map(move |y| numbers().map(move |z| [x, y, z]))) {
        let k = wave.map(|number| TAU * f64::from(number));
        let squared: f64 = k.iter().map(|k| k * k).sum();
        if wave <= [0; 3] || squared.sqrt() * split_scale > 4.0 {
            continue;
        }
        let green = 8.0 * PI * libm::exp(-squared * split_scale * split_scale) / squared;
        let phase =
            |position: &[u64; 3]| (0..3).map(|axis| k[axis] * position[axis] as f64 / u64::MAX as f64).sum();
        let waves: Vec<_> = set.iter().map(|(position, _)| libm::sincos(phase(position))).collect();
        let sines: f64 = set.iter().zip(&waves).map(|((_, mass), wave)| mass * wave.0).sum();
        let cosines: f64 = set.iter().zip(&waves).map(|((_, mass), wave)| mass * wave.1).sum();
        for ((acceleration, potential), (sine, cosine)) in results.iter_mut().zip(waves) {
            *potential -= green * (cosine * cosines + sine * sines);
            (0..3).for_each(|axis| acceleration[axis] -= green * k[axis] * (sine * cosines - cosine * sines));
        }
    }
    results
}

/// The r.m.s. errors of the accelerations and the potentials, over their r.m.s. values.
fn errors(cells: usize, split: f64) -> [f64; 2] {
    let set = particles(100, 1.0);
    let mut sums = [[0.0; 2]; 2];
    let mut add = |which: usize, value: f32, exact: f64| {
        sums[which][0] += (f64::from(value) - exact) * (f64::from(value) - exact);
        sums[which][1] += exact * exact;
    };
    for (ours, exact) in
        solve(cells, 1.0, split, &set, &Comm::single()).into_iter().zip(ewald(&set, split / cells as f64))
    {
        (0..3).for_each(|axis| add(0, ours.0[axis], exact.0[axis]));
        add(1, ours.1, exact.1);
    }
    sums.map(|[error, norm]| (error / norm).sqrt())
}

#[test]
fn forces_and_potentials_converge_to_the_ewald_sum() {
    // The same split scale on three meshes: cloud-in-cell is of second order.
    let [coarse, finer, finest] =
        [(24, 1.25), (48, 2.5), (96, 5.0)].map(|(cells, split)| errors(cells, split));
    for which in 0..2 {
        assert!(coarse[which] < 0.01, "{coarse:?}");
        assert!(
            finer[which] < coarse[which] / 3.0 && finest[which] < finer[which] / 3.0,
            "{finer:?} {finest:?}"
        );
    }
}

#[test]
fn momentum_is_conserved() {
    let set = particles(500, 1.0);
    let results = solve(32, 1.0, 1.25, &set, &Comm::single());
    for axis in 0..3 {
        let forces = || set.iter().zip(&results).map(|((_, mass), result)| mass * f64::from(result.0[axis]));
        assert!(forces().sum::<f64>().abs() < 1e-6 * forces().map(f64::abs).sum::<f64>());
    }
}

#[test]
fn the_bits_do_not_depend_on_ranks_threads_or_order() {
    let mut set = particles(5000, 1.0);
    set.extend([([0; 3], 1.0), ([u64::MAX; 3], 0.0)]);
    let bits = |results: Vec<([f32; 3], f32)>| -> Vec<_> {
        results
            .into_iter()
            .map(|(acceleration, potential)| (acceleration.map(f32::to_bits), potential.to_bits()))
            .collect()
    };
    for cells in [4, 22, 64] {
        let reference = bits(solve(cells, 1.0, 1.25, &set, &Comm::single()));
        for ranks in [2, 3, 7] {
            // The first rank has no particles.
            let results = run_in_process(ranks, |comm| {
                let own = std::iter::once(&[][..])
                    .chain(set.chunks(set.len().div_ceil(ranks - 1)))
                    .nth(comm.rank());
                solve(cells, 1.0, 1.25, own.unwrap(), &comm)
            });
            assert!(bits(results.concat()) == reference, "{cells} cells, {ranks} ranks");
        }
        let reversed: Vec<_> = set.iter().rev().copied().collect();
        for threads in [1, 5] {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let results = pool.install(|| solve(cells, 1.0, 1.25, &reversed, &Comm::single()));
            assert!(bits(results).iter().rev().eq(&reference), "{cells} cells, {threads} threads");
        }
    }
}

#[test]
fn units_of_any_size_give_the_same_forces() {
    let (length, mass) = (libm::exp2(87.0), libm::exp2(150.0));
    let plain = solve(16, 1.0, 1.25, &particles(50, 1.0), &Comm::single());
    for (cgs, plain) in solve(16, length, 1.25, &particles(50, mass), &Comm::single()).into_iter().zip(plain)
    {
        assert_eq!(cgs.0.map(|value| f64::from(value) * length * length / mass), plain.0.map(f64::from));
        assert_eq!(f64::from(cgs.1) * length / mass, f64::from(plain.1));
    }
}

#[test]
fn massless_particles_feel_no_force() {
    assert_eq!(solve(8, 1.0, 1.25, &particles(3, 0.0), &Comm::single()), [([0.0; 3], 0.0); 3]);
}
