//! The two-point correlation function of particles in a periodic cube, as the transform of their power spectrum.

use anyhow::Result;
use orrery_math::exact_sum::ExactSum;
use orrery_space::comm::Comm;
use orrery_space::fft::{Complex, Fft, allocate};

use crate::power::{axis, deposit};

/// The separations on the mesh that round to one whole number of cells.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shell {
    /// Their mean length.
    pub radius: f64,
    /// The mean of `ξ = <δ(x) δ(x + r)>`, without the pairs of a particle with itself.
    pub correlation: f64,
    /// Their number.
    pub separations: u64,
}

/// Measures it from one cell to half of the box. The arguments are those of [`crate::power::power_spectrum`]. Collective.
pub fn correlation_function(
    cells: usize,
    box_size: f64,
    count: usize,
    particle: impl Fn(usize) -> ([u64; 3], f64) + Sync,
    comm: &Comm,
) -> Result<Vec<Shell>> {
    let mut fft = Fft::new(cells, comm)?;
    let ((clouds, noise), axis) = (deposit(&fft, count, particle)?, axis(cells));
    let (mut mesh, scale) =
        (allocate(fft.slabs().local_cells(), fft.slabs())?, libm::pow(cells as f64, -6.0));
    let squared = |[y, z]: [usize; 2], modes: &mut [Complex]| {
        for (x, mode) in axis.iter().zip(modes) {
            let ([real, imaginary], (y, z)) = (mode.map(f64::from), (axis[y], axis[z]));
            let power = scale * (real * real + imaginary * imaginary) - noise * x.2 * y.2 * z.2;
            *mode = [(power * x.1 * y.1 * z.1) as f32, 0.0];
        }
    };
    fft.convolve(&clouds, squared, &mut mesh);

    let mut shells = vec![[ExactSum::ZERO; 3]; cells / 2];
    for (index, &value) in (fft.slabs().planes().start * cells * cells..).zip(&mesh) {
        let length = [index / (cells * cells), index / cells % cells, index % cells]
            .map(|own| axis[own].0)
            .iter()
            .sum::<f64>()
            .sqrt();
        let Some(sums) = shells.get_mut(((length + 0.5) as usize).wrapping_sub(1)) else { continue };
        sums.iter_mut().zip([1.0, length, value.into()]).for_each(|(sum, term)| sum.add(term));
    }
    comm.sum_exact(shells.as_flattened_mut());
    let shell = |sums: &[ExactSum; 3]| {
        let [count, length, value] = sums.each_ref().map(ExactSum::value);
        Shell {
            radius: length / count * box_size / cells as f64,
            correlation: value / count,
            separations: count as u64,
        }
    };
    Ok(shells.iter().map(shell).collect())
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use orrery_math::random::{Purpose, Random};
    use orrery_space::comm::run_in_process;

    use super::*;

    #[test]
    fn random_samples_of_a_wave_have_its_correlation_and_no_shot_noise_on_any_ranks() {
        // δ = cos kx has ξ = sin(kr) / (2kr).
        let particle = |index: usize| {
            let mut random = Random::new(1, Purpose::new("test"), [index as u64, 0], 0);
            let position = [(); 3].map(|()| random.word());
            (position, 1.0 + libm::cos(2.0 * TAU * position[1] as f64 / u64::MAX as f64))
        };
        let on = |ranks| {
            run_in_process(ranks, |comm| {
                let share = comm.share(100_000);
                correlation_function(
                    48,
                    2.0,
                    share.clone().count(),
                    |index| particle(share.start as usize + index),
                    &comm,
                )
                .unwrap()
            })
        };
        let shells = on(1).remove(0);
        assert_eq!((shells.len(), shells[0].separations), (24, 18));
        for Shell { radius, correlation, .. } in &shells {
            assert!(
                (correlation - libm::sin(TAU * radius) / (2.0 * TAU * radius)).abs() < 0.015,
                "{radius}: {correlation}"
            );
        }
        assert_eq!(on(5), vec![shells; 5]);
    }
}
