//! The product of [`Couplings`] with the differences of a vector, which is most of the work of an implicit solve.
//! On a device the weights stay in place between products, in the words of the frame `flows.cl`.

use anyhow::{Context, Result};
use orrery_gpu::{Frame, Kernel, Session, Store};

use super::Couplings;
use super::couplings::{HEIGHT, Links};

const NAME: &str = "flows";
const SLICES: usize = Frame::Flows.width() / HEIGHT;
const FIRST_SLICE: usize = 16;

/// The kernel of [`Couplings::outflows`].
pub fn flows_kernel() -> Kernel {
    Kernel::record(NAME, Frame::Flows, &|| ())
}

impl Couplings {
    /// `Σ max(g_ij, least) (x_i - x_j)` for each row, where `least` is not positive. Both rows of a pair find the
    /// same term, with opposite signs. Collective.
    pub fn outflows(&mut self, values: &mut Vec<f64>, least: f32) -> Vec<f64> {
        self.append_ghosts(values);
        let backend = self.backend.clone();
        let found = backend.attempt(self.rows, flows_kernel, |session, kernel| {
            self.offload((session, kernel), values, least)
        });
        let sums = found.unwrap_or_else(|| {
            backend.count_on_cpu(NAME, || self.link_count());
            self.fold(
                values,
                |_| 0.0,
                #[inline(always)]
                move |sum, &mut weight, own, other| {
                    sum + f64::from(if weight < least { least } else { weight }) * (own - other)
                },
            )
        });
        values.truncate(self.rows);
        sums
    }

    fn link_count(&self) -> u64 {
        self.slices.iter().map(|slice| (slice.rows * slice.links.len()) as u64).sum()
    }

    fn offload(
        &mut self,
        (session, kernel): (&mut Session, &Kernel),
        values: &[f64],
        least: f32,
    ) -> Result<Vec<f64>> {
        let write = |row: usize, words: &mut [u32]| {
            words.copy_from_slice(&bytemuck::cast::<f64, [u32; 2]>(values[row]))
        };
        let stamp = session.keep(Store::Values, [values.len(), 2], &write)?;
        stamp.context(
            "its memory is too small for one vector of the gas; use more ranks, or raise --device-memory",
        )?;
        if self.on_device.is_none() || self.on_device != session.stamp(Store::Links) {
            let links: Vec<&Links> = self.slices.iter().flat_map(|slice| &slice.links).collect();
            let write = |link: usize, words: &mut [u32]| words.copy_from_slice(links[link].words());
            self.on_device = session.keep(Store::Links, [links.len(), 2 * HEIGHT], &write)?;
        } else {
            session.tally.bytes_kept +=
                self.slices.iter().map(|slice| size_of_val(&slice.links[..]) as u64).sum::<u64>();
        }
        let starts = self
            .slices
            .iter()
            .scan(0, |next, slice| Some(std::mem::replace(next, *next + slice.links.len())));
        let (starts, groups): (Vec<usize>, Vec<_>) = (starts.collect(), self.slices.chunks(SLICES).collect());
        let pack = |group: usize, words: &mut Vec<u32>| {
            let (data, is_resident) = (words.len(), self.on_device.is_some());
            let (own_links, base) =
                if is_resident { (0, 0) } else { (FIRST_SLICE + 4 * SLICES, starts[SLICES * group]) };
            words.extend([least.to_bits(), own_links as u32]);
            words.resize(data + FIRST_SLICE, 0);
            for (slice, start) in groups[group].iter().zip(&starts[SLICES * group..]) {
                words.extend(
                    [start - base, slice.links.len(), slice.first, slice.row(HEIGHT)].map(|word| word as u32),
                );
            }
            words.resize(data + FIRST_SLICE + 4 * SLICES, 0);
            let carried = groups[group].iter().filter(|_| !is_resident).flat_map(|slice| &slice.links);
            carried.for_each(|links| words.extend_from_slice(links.words()));
            2 * SLICES * HEIGHT
        };
        let unpack = |_, results: &[u32]| -> [[f64; HEIGHT]; SLICES] {
            bytemuck::pod_read_unaligned(bytemuck::cast_slice(results))
        };
        session.tally.device_pairs += self.link_count();
        let sums = session.run((kernel, [Store::Links, Store::Values]), groups.len(), pack, unpack)?;
        Ok(self
            .slices
            .iter()
            .zip(sums.as_flattened())
            .flat_map(|(slice, sums)| &sums[..slice.rows])
            .copied()
            .collect())
    }
}
