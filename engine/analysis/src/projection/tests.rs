use orrery_math::random::{Purpose, Random};
use orrery_space::comm::run_in_process;

use super::*;

/// A normal cloud of unit width around (3, -2, 0).
fn cloud(index: usize) -> ([f64; 3], f64) {
    let mut random = Random::new(1, Purpose::new("test"), [index as u64, 0], 0);
    let ([x, y], [z, _]) = (random.normal_pair(), random.normal_pair());
    ([3.0 + x, y - 2.0, z], 2.0)
}

fn image(view: &View, count: usize, particle: impl Fn(usize) -> ([f64; 3], f64) + Sync) -> Image {
    project(view, count, particle, &Comm::single()).unwrap().unwrap()
}

#[test]
fn a_normal_cloud_is_framed_and_has_its_surface_density() {
    let view = View::around(2, 200_000, |index| cloud(index).0, &Comm::single());
    // 96% of a normal distribution lies within 2.054 σ.
    assert!((view.width - 2.5 * 2.054).abs() < 0.05 && (view.centre[1] + 2.0).abs() < 0.02, "{view:?}");
    let view = View { pixels: 65, neighbours: 1500.0, ..view };
    let image = image(&view, 200_000, cloud);
    for (row, column) in [(32, 32), (32, 45), (20, 26)] {
        let [x, y] = [column, row].map(|pixel| (pixel as f64 - 32.0) * view.width / 65.0);
        let exact = 4e5 / std::f64::consts::TAU * libm::exp(-0.5 * (x * x + y * y));
        assert!((image.density[row * 65 + column] / exact - 1.0).abs() < 0.08);
    }
}

#[test]
fn smoothing_keeps_the_mass_at_both_kinds_of_edge() {
    for period in [Some(4.0), None] {
        let view = View { pixels: 50, period, ..View::of_box(4.0) };
        let image = image(&view, 30, |index| ([0.0, 0.01 * index as f64, 1.0], 3.0));
        assert!((image.density.iter().sum::<f64>() * 0.08 * 0.08 / 90.0 - 1.0).abs() < 1e-12);
        assert_eq!(image.density[49] > 0.0, period.is_some());
    }
}

#[test]
fn the_axes_and_the_slice_are_as_documented() {
    let particles = [([1.5, 6.5, 4.0], 1.0), ([4.0, 1.5, 6.5], 1.0), ([6.5, 4.0, 1.5], 1.0)];
    for (axis, shown) in [(2, 0), (0, 1), (1, 2)] {
        let view = View { axis, depth: 1.0, pixels: 8, neighbours: 0.0, ..View::of_box(8.0) };
        let all = image(&view, 3, |index| particles[index]);
        assert_eq!(all, image(&view, 1, |_| particles[shown]));
        assert_eq!(all.density[6 * 8 + 1], 1.0);

        let png = all.to_png(all.colour_range()).unwrap();
        let mut colours = [0; 8 * 8 * 3];
        png::Decoder::new(std::io::Cursor::new(png)).read_info().unwrap().next_frame(&mut colours).unwrap();
        let bright: Vec<_> = (0..64).filter(|pixel| colours[3 * pixel] > 200).collect();
        assert_eq!(bright, [8 + 1]);
    }
}

#[test]
fn the_image_does_not_depend_on_the_ranks() {
    let on = |ranks| {
        let of_rank = |comm: Comm| {
            let share = comm.share(1000);
            let (count, particle) = (share.clone().count(), |index| cloud(share.start as usize + index));
            let view = View { pixels: 40, ..View::around(0, count, |index| particle(index).0, &comm) };
            project(&view, count, particle, &comm).unwrap()
        };
        run_in_process(ranks, of_rank).remove(0).unwrap()
    };
    assert_eq!(on(3), on(1));
}

#[test]
fn views_that_show_nothing_are_refused() {
    let whole = View::of_box(1.0);
    for (view, word) in [
        (View { pixels: 100_000, ..whole }, "pixels"),
        (View { width: f64::NAN, ..whole }, "width"),
        (View { width: 2.0, ..whole }, "exceeds"),
        (View { depth: 0.1, ..whole }, "no mass"),
    ] {
        assert!(
            project(&view, 1, |_| ([0.0; 3], 1.0), &Comm::single()).unwrap_err().to_string().contains(word)
        );
    }
}
