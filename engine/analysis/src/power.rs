//! The power spectrum of the density of particles in a periodic cube.

use std::f64::consts::{PI, TAU};

use anyhow::{Result, ensure};
use orrery_math::exact_sum::{ExactSum, sum_range};
use orrery_space::comm::Comm;
use orrery_space::fft::{Clouds, Complex, Fft, Planes, cloud_window, wave_number};

/// The modes whose wave number, in fundamental modes, rounds to one whole number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Band {
    /// Their mean wave number, in 1 / length.
    pub wave_number: f64,
    /// The mean of `V |δ_k|² / W(k)²`, where `W` is the window of the cloud, in length³. It includes the
    /// shot noise.
    pub power: f64,
    /// The power that particles at random places would have, in length³: `V Σm² / (Σm)²`, raised near the
    /// Nyquist frequency by aliasing (Jing 2005, ApJ 620, 559).
    pub shot_noise: f64,
    /// Their number, counting `k` and `-k` as two.
    pub modes: u64,
}

/// Measures the spectrum up to the Nyquist frequency of a mesh with an even number of `cells` a side.
/// `particle` gives the position, where 2^64 is the side of the box, and the mass of each of this rank's
/// `count` particles. Collective.
pub fn power_spectrum(
    cells: usize,
    box_size: f64,
    count: usize,
    particle: impl Fn(usize) -> ([u64; 3], f64) + Sync,
    comm: &Comm,
) -> Result<Vec<Band>> {
    let mut fft = Fft::new(cells, comm)?;
    let (clouds, noise) = deposit(&fft, count, particle)?;
    Ok(bands(&mut fft, &clouds, box_size, noise))
}

/// The density contrast of particles, and `Σm² / (Σm)²`. Collective.
pub(crate) fn deposit(
    fft: &Fft,
    count: usize,
    particle: impl Fn(usize) -> ([u64; 3], f64) + Sync,
) -> Result<(Clouds, f64)> {
    let clouds = Clouds::new(fft.slabs(), count, &particle);
    let total_mass = clouds.total_mass();
    ensure!(total_mass > 0.0, "the particles have no mass, so their density has no spectrum");
    let mut squares = sum_range(0..count, |index| [libm::pow(particle(index).1 / total_mass, 2.0)]);
    fft.slabs().comm.sum_exact(&mut squares);
    Ok((clouds, squares[0].value()))
}

/// For each index along an axis: the wave number squared, `1 / W²`, and the sum of `W²` over all aliases.
pub(crate) fn axis(cells: usize) -> Vec<(f64, f64, f64)> {
    let entry = |index| {
        let number = wave_number(index, cells);
        let (window, sine) = (cloud_window(number, cells), libm::sin(PI * number as f64 / cells as f64));
        ((number * number) as f64, 1.0 / (window * window), 1.0 - 2.0 / 3.0 * sine * sine)
    };
    (0..cells).map(entry).collect()
}

/// The spectrum of a `field` that clouds have made, with the shot `noise` of [`deposit`]. Collective.
pub(crate) fn bands(fft: &mut Fft, field: &impl Planes, box_size: f64, noise: f64) -> Vec<Band> {
    let (cells, comm) = (fft.slabs().cells, fft.slabs().comm.clone());
    let (axis, empty) = (axis(cells), || vec![[ExactSum::ZERO; 4]; cells / 2]);
    let add_line = |bands: &mut Vec<[ExactSum; 4]>, [y, z]: [usize; 2], modes: &[Complex]| {
        // Other lines stand for their mirror images too.
        let copies = if z == 0 || z == cells / 2 { 1.0 } else { 2.0 };
        let (y, z) = (axis[y], axis[z]);
        for (x, mode) in axis.iter().zip(modes) {
            let length = (x.0 + y.0 + z.0).sqrt();
            let Some(sums) = bands.get_mut(((length + 0.5) as usize).wrapping_sub(1)) else { continue };
            let ([real, imaginary], sharpen) = (mode.map(f64::from), x.1 * y.1 * z.1);
            let terms =
                [1.0, length, (real * real + imaginary * imaginary) * sharpen, x.2 * y.2 * z.2 * sharpen];
            sums.iter_mut().zip(terms).for_each(|(sum, term)| sum.add(copies * term));
        }
    };
    let mut bands = empty();
    for part in fft.analyse(field, empty, add_line) {
        bands.as_flattened_mut().iter_mut().zip(part.as_flattened()).for_each(|(sum, part)| sum.merge(part));
    }
    comm.sum_exact(bands.as_flattened_mut());

    let volume = box_size * box_size * box_size;
    let band = |sums: &[ExactSum; 4]| {
        let [modes, length, power, aliases] = sums.each_ref().map(ExactSum::value);
        Band {
            wave_number: TAU / box_size * length / modes,
            power: volume * power / modes * libm::pow(cells as f64, -6.0),
            shot_noise: volume * noise * aliases / modes,
            modes: modes as u64,
        }
    };
    bands.iter().map(band).collect()
}

#[cfg(test)]
mod tests {
    use orrery_math::random::{Purpose, Random};
    use orrery_space::comm::run_in_process;

    use super::*;

    fn at_random(index: usize) -> ([u64; 3], f64) {
        let mut random = Random::new(1, Purpose::new("test"), [index as u64, 0], 0);
        ([(); 3].map(|()| random.word()), (1 + 2 * (index % 2)) as f64)
    }

    #[test]
    fn a_wave_has_its_power_in_its_own_band() {
        // δ = cos(k·x) / 2, with k = (0, 3, 4), sampled four times as finely as the mesh.
        let particle = |index: usize| {
            let site = [index >> 14, index >> 7 & 127, index & 127].map(|point| 2 * point as u64 + 1);
            let mass = 1.0 + 0.5 * libm::cos(TAU * (3 * site[1] + 4 * site[2]) as f64 / 256.0);
            ([site[0] << 58, site[1] << 56, site[2] << 56], mass)
        };
        let bands = power_spectrum(32, 10.0, 32 << 14, particle, &Comm::single()).unwrap();
        assert_eq!((bands.len(), bands[0].modes, bands[1].modes), (16, 18, 62));
        assert!((bands[0].wave_number - TAU / 10.0 * (6.0 + 12.0 * 2f64.sqrt()) / 18.0).abs() < 1e-12);
        for (shell, band) in (1..).zip(bands) {
            let expected = if shell == 5 { 2.0 / 16.0 } else { 0.0 };
            assert!((band.power * band.modes as f64 / 1e3 - expected).abs() < 1e-3, "{shell}: {band:?}");
        }
    }

    #[test]
    fn random_particles_have_the_shot_noise() {
        let bands = power_spectrum(48, 2.0, 20_000, at_random, &Comm::single()).unwrap();
        assert!((bands[0].shot_noise / (8.0 * 5.0 / 4.0 / 2e4) - 1.0).abs() < 1e-4);
        for band in bands {
            assert!(
                (band.power / band.shot_noise - 1.0).abs() < 4.0 * (2.0 / band.modes as f64).sqrt(),
                "{band:?}"
            );
        }
    }

    #[test]
    fn the_bits_do_not_depend_on_the_ranks() {
        let on = |ranks| {
            run_in_process(ranks, |comm| {
                let share = comm.share(3000);
                power_spectrum(
                    20,
                    1.0,
                    share.clone().count(),
                    |index| at_random(share.start as usize + index),
                    &comm,
                )
                .unwrap()
            })
        };
        assert_eq!(on(7), vec![on(1).remove(0); 7]);
    }
}
