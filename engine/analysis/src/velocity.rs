//! The power spectrum of the velocity of particles in a periodic cube.

use anyhow::Result;
use orrery_math::exact_sum::sum_range;
use orrery_space::comm::{Comm, Reduction};
use orrery_space::fft::{Clouds, Fft, Planes};

use crate::power::{Band, bands, deposit};

/// A cell with less than this share of the mean density counts as empty. Rounding would swamp its velocity.
const LEAST_DENSITY: f32 = 1e-3;

/// The spectrum of the mass-weighted velocity in each cell, summed over the components, in velocity² length³; and the share
/// of the cells that are empty, which move with the centre of mass. The bands have no shot noise.
///
/// `particle` gives a position, a mass and a velocity; the rest is as for [`crate::power::power_spectrum`]. Collective.
pub fn velocity_spectrum(
    cells: usize,
    box_size: f64,
    count: usize,
    particle: impl Fn(usize) -> ([u64; 3], f64, [f64; 3]) + Sync,
    comm: &Comm,
) -> Result<(Vec<Band>, f64)> {
    let mut fft = Fft::new(cells, comm)?;
    let (masses, _) = deposit(&fft, count, |index| (particle(index).0, particle(index).1))?;
    let contrast = |clouds: &Clouds, x: usize| {
        let mut plane = vec![0.0; cells * cells];
        clouds.fill(x, &mut plane, &mut Vec::new());
        plane
    };
    let mut momentum = sum_range(0..count, |index| particle(index).2.map(|part| part * particle(index).1));
    comm.sum_exact(&mut momentum);

    let mut components = (0..3).map(|axis| {
        let own = |index: usize| particle(index).2[axis] - momentum[axis].value() / masses.total_mass();
        // Clouds cannot be negative, so every velocity is raised by the greatest.
        let lift =
            f64::from_bits(comm.reduce(
                (0..count).map(|index| own(index).abs().to_bits()).max().unwrap_or(0),
                Reduction::Max,
            ));
        let flows = Clouds::new(fft.slabs(), count, |index| {
            (particle(index).0, particle(index).1 * (own(index) + lift))
        });
        let field = |x: usize, plane: &mut [f32]| {
            for ((value, flow), mass) in plane.iter_mut().zip(contrast(&flows, x)).zip(contrast(&masses, x)) {
                *value = if 1.0 + mass < LEAST_DENSITY { 0.0 } else { (flow - mass) / (1.0 + mass) };
            }
        };
        Vec::from_iter(
            bands(&mut fft, &field, box_size, 0.0)
                .into_iter()
                .map(|band| Band { power: lift * lift * band.power, ..band }),
        )
    });
    let mut sum = components.next().unwrap_or_default();
    components.for_each(|bands| sum.iter_mut().zip(bands).for_each(|(sum, band)| sum.power += band.power));
    let empty = fft
        .slabs()
        .planes()
        .flat_map(|x| contrast(&masses, x))
        .filter(|mass| 1.0 + mass < LEAST_DENSITY)
        .count();
    Ok((sum, comm.reduce(empty as u64, Reduction::Sum) as f64 / (cells * cells * cells) as f64))
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use orrery_space::comm::run_in_process;

    use super::*;

    #[test]
    fn two_waves_have_their_power_whatever_the_masses_the_bulk_flow_and_the_ranks() {
        let particle = |index: usize| {
            let site = [index >> 12, index >> 6 & 63, index & 63].map(|point| 2 * point as u64 + 1);
            let [x, y, z] = site.map(|point| TAU * point as f64 / 128.0);
            (
                site.map(|point| point << 57),
                2.0 + libm::cos(z),
                [700.0 + 3.0 * libm::sin(x), 0.0, libm::cos(3.0 * y)],
            )
        };
        let on = |ranks| {
            run_in_process(ranks, |comm| {
                let share = comm.share(1 << 18);
                velocity_spectrum(
                    16,
                    10.0,
                    share.clone().count(),
                    |index| particle(share.start as usize + index),
                    &comm,
                )
                .unwrap()
            })
        };
        let (bands, empty) = on(1).remove(0);
        for (band, variance) in bands.iter().zip([4.5, 0.0, 0.5, 0.0, 0.0, 0.0]) {
            assert!((band.power * band.modes as f64 / 1e3 - variance).abs() < 0.01, "{band:?}");
        }
        assert_eq!(on(3), vec![(bands, 0.0); 3], "{empty}");
    }
}
