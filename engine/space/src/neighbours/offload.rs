//! A neighbourhood on a device, in the words of the frame `neighbours.cl`.

use anyhow::Result;
use bytemuck::Pod;
use orrery_gpu::{Frame, Kernel, Session, Store};
use orrery_math::simd::MAX_WIDTH;
use orrery_math::words::Words;

use super::recording::sum_kernel;
use super::sum::{Narrow, Rounded};
use super::{Found, Neighbourhood, PairSum, RANGE_SLACK, Within};
use crate::backend::Backend;

/// The targets of a group.
pub(super) const WIDTH: usize = Frame::Neighbours { record: 0, result: 0 }.width();
const _: () = assert!(WIDTH == MAX_WIDTH);

const POINT_WORDS: usize = 6;
const TARGETS: usize = 16;
const CANDIDATES: usize = 64;

impl<R: Pod + Send + Sync> Neighbourhood<'_, R> {
    /// As [`Self::evaluate`], on the device of `backend` if it takes the loop.
    pub(super) fn sum<S: PairSum<Record: Words<Single = R>>>(
        &self,
        backend: &Backend,
        sum: &S,
    ) -> Found<Rounded<<S::Output as Words>::Single>> {
        let on_device = |session: &mut Session, kernel: &Kernel| self.sum_on_device(session, kernel);
        if S::HAS_KERNEL {
            if let Some(found) = backend.attempt(self.targets.len(), || sum_kernel(sum), on_device) {
                return found;
            }
            backend.count_on_cpu(S::NAME, || self.pair_count());
        }
        self.evaluate(&Narrow(sum))
    }

    fn sum_on_device<Output: Pod + Default + Send + Sync>(
        &self,
        session: &mut Session,
        kernel: &Kernel,
    ) -> Result<Found<Output>> {
        let (result_words, has_signals) = (size_of::<Output>() / 4 * WIDTH, kernel.has_output("SIGNAL"));
        let groups =
            self.offload(session, kernel, [result_words, has_signals.into()], |number, results| {
                let (places, (words, marks)) = (self.groups[number].clone(), results.split_at(result_words));
                let mut outputs = vec![Output::zeroed(); places.len()];
                for (lane, output) in outputs.iter_mut().enumerate() {
                    let own: &mut [u32] = bytemuck::cast_slice_mut(std::slice::from_mut(output));
                    own.iter_mut()
                        .zip(words.chunks_exact(WIDTH))
                        .for_each(|(word, lanes)| *word = lanes[lane]);
                }
                let mut signals = Vec::new();
                if marks.iter().any(|&lanes| lanes != 0) {
                    for (&lanes, entry) in marks.iter().zip(self.candidate_entries(number)) {
                        let signalling =
                            places.clone().enumerate().filter(|(lane, _)| lanes >> lane & 1 == 1);
                        signals.extend(signalling.map(|(_, place)| (place, self.address(entry as usize))));
                    }
                }
                (outputs, signals)
            })?;
        let (outputs, signals): (Vec<_>, Vec<_>) = groups.into_iter().unzip();
        Ok(self.without_aloof((outputs.concat(), signals.concat())))
    }

    /// The targets times the candidates, over all groups.
    pub(super) fn pair_count(&self) -> u64 {
        let candidates =
            |number| self.candidates.of_group(number).iter().map(|span| span.lanes.count_ones()).sum::<u32>();
        self.groups
            .iter()
            .enumerate()
            .map(|(number, group)| group.len() as u64 * u64::from(candidates(number)))
            .sum()
    }

    /// The entries of the candidates of group `number`, in the order of the walk.
    pub(super) fn candidate_entries(&self, number: usize) -> impl Iterator<Item = u32> {
        self.candidates.of_group(number).iter().flat_map(|span| {
            let (first, mut rest) = (self.first_entry[span.tile as usize], span.lanes);
            (0..span.lanes.count_ones()).map(move |_| {
                let lane = rest.trailing_zeros();
                rest &= rest - 1;
                first + lane
            })
        })
    }

    /// Runs `kernel`, which gives so many words for each group and for each candidate, and returns
    /// `unpack(number, results)` for each group.
    pub(super) fn offload<T: Send + Sync>(
        &self,
        session: &mut Session,
        kernel: &Kernel,
        [per_group, per_candidate]: [usize; 2],
        unpack: impl Fn(usize, &[u32]) -> T + Sync,
    ) -> Result<Vec<T>> {
        let write_point = |entry: usize, words: &mut [u32]| {
            words
                .copy_from_slice(bytemuck::cast_slice(std::slice::from_ref(&self.entries[entry].site.point)));
        };
        let record_words = size_of::<R>() / 4;
        let write_record = |entry: usize, words: &mut [u32]| {
            let entry = &self.entries[entry];
            words[..record_words].copy_from_slice(bytemuck::cast_slice(std::slice::from_ref(&entry.record)));
            words[record_words] = entry.site.squared_radius.to_bits();
        };
        let are_resident = session
            .keep(Store::Points, [self.entries.len(), POINT_WORDS], &write_point)?
            .is_some()
            && session.keep(Store::Records, [self.entries.len(), record_words + 1], &write_record)?.is_some();

        let pack = |number: usize, words: &mut Vec<u32>| {
            let start = words.len();
            self.pack_group(number, words);
            let (data, count) = (start, words.len() - start - CANDIDATES);
            if !are_resident {
                // The group takes its own particles along, and refers to them by their places among those.
                let places = (TARGETS..TARGETS + WIDTH).chain(CANDIDATES..CANDIDATES + count);
                let renumber =
                    |(own, place): (u32, usize)| std::mem::replace(&mut words[data + place], own) as usize;
                let entries: Vec<usize> = (0..).zip(places).map(renumber).collect();
                type Writer<'a> = &'a dyn Fn(usize, &mut [u32]);
                let tables: [(usize, Writer); 2] =
                    [(POINT_WORDS, &write_point), (record_words + 1, &write_record)];
                for (header, (stride, write)) in (1..).zip(tables) {
                    let table = words.len();
                    words[data + header] = (table - data) as u32;
                    words.resize(table + stride * entries.len(), 0);
                    entries
                        .iter()
                        .zip(words[table..].chunks_mut(stride))
                        .for_each(|(&entry, own)| write(entry, own));
                }
            }
            per_group + per_candidate * count
        };
        session.tally.device_pairs += self.pair_count();
        session.run((kernel, [Store::Points, Store::Records]), self.groups.len(), pack, unpack)
    }

    fn pack_group(&self, number: usize, words: &mut Vec<u32>) {
        let (data, group) = (words.len(), &self.groups[number]);
        words.extend([0; 3]);
        words.extend(self.metric.high_step().map(f32::to_bits));
        words.push((self.within == Within::EitherRadius).into());
        words.resize(data + TARGETS, 0);
        // Spare lanes repeat the last target.
        let places = || (0..WIDTH).map(|lane| (group.start + lane).min(group.end - 1));
        words.extend(places().map(|place| self.entry_of(self.targets[place]) as u32));
        words.extend(places().map(|place| self.radii[place].to_bits()));
        words.extend(places().map(|place| (self.radii[place] * self.radii[place] * RANGE_SLACK).to_bits()));
        self.candidate_entries(number).for_each(|entry| words.push(entry));
        words[data] = (words.len() - data - CANDIDATES) as u32;
    }
}
