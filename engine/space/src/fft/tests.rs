use std::f64::consts::TAU;

use super::*;
use crate::comm::run_in_process;

/// An irregular field.
fn sample(index: usize) -> f32 {
    libm::sinf((index * index % 1009) as f32)
}

fn field(n: usize) -> impl Planes {
    move |x: usize, plane: &mut [f32]| {
        (x * n * n..).zip(plane).for_each(|(index, value)| *value = sample(index))
    }
}

fn spectrum(n: usize, ranks: usize) -> Vec<([usize; 2], Vec<Complex>)> {
    let of_rank = |comm: Comm| {
        let keep = |lines: &mut Vec<_>, line, modes: &[Complex]| lines.push((line, modes.to_vec()));
        Fft::new(n, &comm).unwrap().analyse(&field(n), Vec::new, keep).concat()
    };
    run_in_process(ranks, of_rank).concat()
}

#[test]
fn the_spectrum_is_the_direct_sum() {
    for n in [2, 6, 18] {
        let lines = spectrum(n, 1);
        assert_eq!(lines.len(), n * (n / 2 + 1));
        for ([y, z], modes) in lines {
            let x = (y + 2 * z) % n;
            let mut exact = [0.0; 2];
            for index in 0..n * n * n {
                let phase = -TAU * (x * (index / (n * n)) + y * (index / n) + z * index) as f64 / n as f64;
                exact[0] += f64::from(sample(index)) * libm::cos(phase);
                exact[1] += f64::from(sample(index)) * libm::sin(phase);
            }
            let error = libm::hypot(f64::from(modes[x][0]) - exact[0], f64::from(modes[x][1]) - exact[1]);
            assert!(error < 2e-6 * libm::pow(n as f64, 1.5), "{n}: {error}");
        }
    }
}

#[test]
fn the_bits_do_not_depend_on_the_ranks() {
    for (n, ranks) in [(4, 7), (2, 5), (22, 2), (22, 3), (34, 7)] {
        assert_eq!(spectrum(n, ranks), spectrum(n, 1));
    }
}

#[test]
fn transforms_can_follow_each_other_in_any_order() {
    let n = 20;
    run_in_process(3, |comm| {
        let mut fft = Fft::new(n, &comm).unwrap();
        let first = fft.slabs().planes().start * n * n;
        let mut out = vec![0.0; fft.slabs().local_cells()];
        for _ in 0..2 {
            let wave = |line, modes: &mut [Complex]| {
                modes.fill([0.0; 2]);
                modes[n - 3][1] = if line == [17, 2] { -0.5 } else { 0.0 };
            };
            fft.synthesise(wave, &mut out);
            for (index, &value) in (first..).zip(&out) {
                let phase = TAU * (17 * (index / (n * n)) + 17 * (index / n) + 2 * index) as f64 / n as f64;
                assert!((f64::from(value) - libm::sin(phase)).abs() < 1e-6);
            }
            fft.convolve(&field(n), |_, _| {}, &mut out);
            assert!((first..).zip(&out).all(|(index, value)| (value / 8000.0 - sample(index)).abs() < 2e-6));
            fft.analyse(&field(n), || (), |_, _, _| {});
        }
    });
}

#[test]
fn pruning_drops_only_lines_that_are_not_wanted() {
    let n = 48;
    let wanted = |[y, z]: [usize; 2]| wave_number(y, n).abs() < 5 && z < 9;
    let filtered = |mut fft: Fft| {
        let mut out = vec![0.0; n * n * n];
        let filter = |line, modes: &mut [Complex]| {
            modes.iter_mut().filter(|_| !wanted(line)).for_each(|mode| *mode = [0.0; 2])
        };
        fft.convolve(&field(n), filter, &mut out);
        out
    };
    let comm = Comm::single();
    assert!(filtered(Fft::pruned(n, &comm, wanted).unwrap()) == filtered(Fft::new(n, &comm).unwrap()));
}

#[test]
fn impossible_sizes_are_refused() {
    for (cells, word) in [(0, "even"), (7, "even"), (MOST_CELLS, "GB")] {
        assert!(Fft::new(cells, &Comm::single()).err().unwrap().to_string().contains(word));
    }
}

#[test]
fn a_cloud_is_shared_among_eight_points_across_the_edges() {
    // On four cells a side the particle is at (3.75, 0.5, 3.5).
    let contrast = run_in_process(3, |comm| {
        let slabs = Slabs { cells: 4, comm: comm.clone() };
        let clouds =
            Clouds::new(&slabs, usize::from(comm.is_root()), |_| ([15 << 60, 2 << 60, 14 << 60], 1e40));
        let (mut out, mut sums) = (vec![0.0; slabs.local_cells()], Vec::new());
        slabs.planes().zip(out.chunks_mut(16)).for_each(|(x, plane)| clouds.fill(x, plane, &mut sums));
        out
    });
    let mut expected = [-1.0; 64];
    for in_plane in [0, 3, 4, 7] {
        (expected[in_plane], expected[48 + in_plane]) = (64.0 * 0.75 / 4.0 - 1.0, 64.0 * 0.25 / 4.0 - 1.0);
    }
    assert_eq!(contrast.concat(), expected);
}
