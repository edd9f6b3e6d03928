//! Writing a snapshot from all ranks.
//!
//! A file is first laid out with holes for its arrays. The ranks then send their values, already
//! encoded, to the file's writer, a chunk at a time. So no byte depends on who held what.

use std::fs::{self, File};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use orrery_particles::field::{self, Field, KINDS};
use orrery_space::comm::{Comm, Reduction};

use super::plan::{Block, Offsets, Plan};
use super::{CHUNK, Counts, Format, Header, binary, hdf5, kinds, names};
use crate::durable::{self, write_failure};
use crate::overlap;

/// More files than this in one folder are a mistake.
const MOST_FILES: usize = 1 << 20;

/// A rank's particles. Those of each type follow the ones of that type on the lower ranks.
/// Ranges count this rank's particles of one type, and are short.
pub trait Source {
    /// The number of particles of `kind` on this rank.
    fn count(&self, kind: u8) -> usize;
    /// Their IDs.
    fn ids(&self, kind: u8, range: Range<usize>) -> Vec<u64>;
    /// `field.width` values for each. The field is one of those passed to [`write()`], or a required one.
    fn values(&self, field: &Field, kind: u8, range: Range<usize>) -> Vec<f64>;
}

/// How to write a snapshot.
#[derive(Clone, Debug, PartialEq)]
pub struct WriteOptions {
    /// The format.
    pub format: Format,
    /// Whether floats have 64 bits.
    pub double_precision: bool,
    /// Whether IDs have 64 bits even if they all fit in 32.
    pub long_ids: bool,
    /// The number of files (`NumFilesPerSnapshot`).
    pub files: usize,
    /// The most files that are written at once (`NumFilesWrittenInParallel`). It changes no byte.
    pub concurrent_files: usize,
    /// The level at which HDF5 datasets are compressed, from 0 for not at all to 9.
    pub compression: u8,
    /// The sides of a periodic box, so that no position is rounded onto its far edge.
    pub periodic_box: Option<[f64; 3]>,
}

impl Default for WriteOptions {
    fn default() -> Self {
        Self {
            format: Format::default(),
            double_precision: false,
            long_ids: false,
            files: 1,
            concurrent_files: usize::MAX,
            compression: 0,
            periodic_box: None,
        }
    }
}

impl WriteOptions {
    /// The files that [`write()`] makes for `base`.
    pub fn paths(&self, base: &Path) -> Vec<PathBuf> {
        (0..self.files).map(|index| names::output_file(base, self.format, index, self.files)).collect()
    }

    /// Moves coordinates that would be stored as the side of the box to the last number below it.
    /// Apart from that, [`write()`] only rounds the `values` of a field to the precision.
    pub fn keep_inside(&self, field: &Field, values: &mut [f64]) {
        let Some(sides) = self.periodic_box.filter(|_| *field == field::POSITION) else { return };
        let last = sides.map(|side| {
            if self.double_precision { side.next_down() } else { (side as f32).next_down().into() }
        });
        for position in values.as_chunks_mut::<3>().0 {
            for axis in 0..3 {
                if position[axis] > last[axis] && position[axis] <= sides[axis] {
                    position[axis] = last[axis];
                }
            }
        }
    }
}

/// Writes [`field::REQUIRED`] and `extras` to `base`, with the file number and `.hdf5` added as
/// needed, and returns the path of the first file. No file appears unless all are complete. Collective.
pub fn write(
    base: &Path,
    header: &Header,
    extras: &[Field],
    options: &WriteOptions,
    source: &dyn Source,
    comm: &Comm,
) -> Result<PathBuf> {
    let path = |index| names::output_file(base, options.format, index, options.files);
    let own: Counts = std::array::from_fn(|kind| source.count(kind as u8) as u64);
    let counts_by_rank = comm.all_gather(&[own]).concat();
    let sum =
        |ranks: &[Counts]| -> Counts { std::array::from_fn(|kind| ranks.iter().map(|c| c[kind]).sum()) };
    let plan = plan(header, extras, options, sum(&counts_by_rank), source, comm)
        .with_context(|| format!("cannot write {}", path(0).display()))?;
    let folder = durable::folder_of(base);
    comm.on_root(|| fs::create_dir_all(folder).map_err(|error| write_failure(folder, &error)))?;

    let writers = options.concurrent_files.clamp(1, comm.size().min(options.files));
    let held_from = sum(&counts_by_rank[..comm.rank()]);
    let job = Job { base, plan, options, source, comm, held_from, writers };
    let own_files: Vec<usize> =
        (0..options.files).filter(|&index| job.writer_of(index) == comm.rank()).collect();
    let written = (0..options.files)
        .step_by(writers)
        .try_for_each(|first| comm.agree(job.write_wave(first..options.files.min(first + writers))));
    // Readers start from the first file, so it appears last.
    written
        .and_then(|()| {
            let mut later = own_files.iter().filter(|&&index| index > 0);
            comm.agree(later.try_for_each(|&index| durable::publish(&path(index))))
        })
        .and_then(|()| comm.on_root(|| durable::publish(&path(0))))
        .inspect_err(|_| own_files.iter().for_each(|&index| durable::discard(&path(index))))?;
    Ok(path(0))
}

fn chunks(count: usize) -> impl Iterator<Item = Range<usize>> {
    (0..count).step_by(CHUNK as usize).map(move |start| start..count.min(start + CHUNK as usize))
}

/// The mass table, and whether some ID needs 64 bits. Collective.
fn survey(source: &dyn Source, comm: &Comm) -> ([f64; KINDS], bool) {
    // For each type: the greatest bits of a mass, the complement of the least, and the greatest ID.
    let mut greatest = [[0u64; 3]; KINDS];
    for (kind, [mass, not_mass, id]) in kinds().zip(&mut greatest) {
        for range in chunks(source.count(kind)) {
            for bits in source.values(&field::MASS, kind, range.clone()).into_iter().map(f64::to_bits) {
                (*mass, *not_mass) = (bits.max(*mass), (!bits).max(*not_mass));
            }
            *id = source.ids(kind, range).into_iter().fold(*id, u64::max);
        }
    }
    comm.all_reduce(greatest.as_flattened_mut(), Reduction::Max);
    let table =
        greatest.map(|[mass, not_mass, _]| if mass == !not_mass { f64::from_bits(mass) } else { 0.0 });
    (table, greatest.iter().any(|[_, _, id]| *id > u64::from(u32::MAX)))
}

fn plan(
    header: &Header,
    extras: &[Field],
    options: &WriteOptions,
    totals: Counts,
    source: &dyn Source,
    comm: &Comm,
) -> Result<Plan> {
    let WriteOptions { format, files, double_precision, .. } = *options;
    ensure!(
        (1..=MOST_FILES).contains(&files),
        "NumFilesPerSnapshot is {files}; it must be 1 to {MOST_FILES}"
    );
    ensure!(
        options.compression <= if format == Format::Hdf5 { 9 } else { 0 },
        "only HDF5 can be compressed, at the levels 1 to 9"
    );
    header.check_finite()?;
    let (mut mass_table, needs_long_ids) = survey(source, comm);
    let mask =
        |holds: &dyn Fn(usize) -> bool| (0..KINDS).filter(|&kind| holds(kind)).map(|kind| 1u8 << kind).sum();
    if format == Format::Labelled && (0..KINDS).all(|kind| totals[kind] == 0 || mass_table[kind] != 0.0) {
        // yt silently misplaces the gas blocks of format 2 unless a MASS block precedes them.
        mass_table[usize::from(field::GAS)] = 0.0;
    }
    let present: u8 = mask(&|kind| totals[kind] > 0);
    let mut with_masses = present & mask(&|kind| mass_table[kind] == 0.0);
    if with_masses == 0 && format == Format::Hdf5 {
        // pynbody takes the unit of mass from a dataset, so the first type gets one.
        with_masses = present & present.wrapping_neg();
    }

    let standard = field::OPTIONAL.iter().filter_map(|known| extras.iter().find(|f| f.name == known.name));
    let mut blocks: Vec<Block> = Vec::new();
    for field in field::REQUIRED.iter().chain(standard).chain(extras) {
        let kinds = if field.name == field::MASS.name { with_masses } else { field.kinds & present };
        if kinds != 0 && blocks.iter().all(|block| block.field.name != field.name) {
            let is_integer = *field == field::ID;
            let is_wide = if is_integer { options.long_ids || needs_long_ids } else { double_precision };
            blocks.push(Block { field: *field, kinds, value_bytes: if is_wide { 8 } else { 4 }, is_integer });
        }
    }
    let plan =
        Plan { header: header.normalised(), format, files, totals, mass_table, blocks, double_precision };
    if format == Format::Hdf5 { hdf5::check_size(&plan) } else { binary::check_size(&plan) }?;
    Ok(plan)
}

struct Job<'a> {
    base: &'a Path,
    plan: Plan,
    options: &'a WriteOptions,
    source: &'a dyn Source,
    comm: &'a Comm,
    /// The particles of each type on lower ranks.
    held_from: Counts,
    writers: usize,
}

/// A file that has been laid out.
struct Output {
    index: usize,
    file: File,
    offsets: Offsets,
}

impl Job<'_> {
    /// Writers are spread over the ranks, and so over the nodes. The root writes the first file.
    fn writer_of(&self, index: usize) -> usize {
        index % self.writers * self.comm.size() / self.writers
    }

    fn path(&self, index: usize) -> PathBuf {
        names::output_file(self.base, self.plan.format, index, self.plan.files)
    }

    fn lay_out(&self, index: usize) -> Result<Output> {
        let path = self.path(index);
        let partial = durable::partial_path(&path);
        let lay_out = || {
            if self.options.compression > 0 {
                // The values wait in a nameless file.
                let file = tempfile::tempfile_in(durable::folder_of(&path))?;
                return Ok(Output { index, file, offsets: self.plan.packed(index) });
            }
            let file = File::create(&partial)?;
            let offsets = match self.plan.format {
                Format::Hdf5 => hdf5::lay_out(&partial, &self.plan, index)?,
                _ => binary::lay_out(&file, &self.plan, index)?,
            };
            Ok(Output { index, file, offsets })
        };
        lay_out().map_err(|error| write_failure(&path, &error))
    }

    /// Writes some files at once. A rank that fails keeps taking part, so that none waits for it.
    fn write_wave(&self, wave: Range<usize>) -> Result<()> {
        let own = wave.clone().find(|&index| self.writer_of(index) == self.comm.rank());
        let output = self.comm.agree(own.map(|index| self.lay_out(index)).transpose())?;
        let mut outcome = Ok(());
        for (number, block) in self.plan.blocks.iter().enumerate() {
            for kind in kinds().filter(|&kind| block.stores(kind)) {
                let longest = self.plan.counts(0)[usize::from(kind)];
                for skipped in (0..longest).step_by(CHUNK as usize) {
                    let mut outgoing = vec![Vec::new(); self.comm.size()];
                    for index in wave.clone() {
                        let stored = self.plan.range(index, kind);
                        let chunk =
                            overlap(&stored, &(stored.start + skipped..stored.start + skipped + CHUNK));
                        match self.encode(block, kind, &chunk) {
                            Ok(bytes) => outgoing[self.writer_of(index)] = bytes,
                            Err(error) => {
                                let path = self.path(index);
                                outcome = outcome
                                    .and(Err(error.context(format!("cannot write {}", path.display()))));
                            }
                        }
                    }
                    let incoming = self.comm.exchange(outgoing);
                    let Some(output) = &output else { continue };
                    let offset = output.offsets[number][usize::from(kind)] + skipped * block.particle_bytes();
                    outcome = outcome.and_then(|()| {
                        let written = output.file.write_all_at(&incoming.concat(), offset);
                        written.map_err(|error| write_failure(&self.path(output.index), &error))
                    });
                }
            }
        }
        let Some(Output { index, file, .. }) = output else { return outcome };
        let (path, level) = (self.path(index), self.options.compression);
        let finish = || {
            let partial = durable::partial_path(&path);
            if level > 0 {
                hdf5::compress(&partial, (&self.plan, index), &file, level)?;
                return File::open(partial)?.sync_all();
            }
            file.sync_all()
        };
        outcome.and_then(|()| finish().map_err(|error| write_failure(&path, &error)))
    }

    /// The little-endian bytes of those particles of the global range `chunk` that this rank holds.
    fn encode(&self, block: &Block, kind: u8, chunk: &Range<u64>) -> Result<Vec<u8>> {
        let from = self.held_from[usize::from(kind)];
        let held = overlap(chunk, &(from..from + self.source.count(kind) as u64));
        if held.is_empty() {
            return Ok(Vec::new());
        }
        let range = (held.start - from) as usize..(held.end - from) as usize;
        let mut bytes = Vec::with_capacity(range.len() * block.particle_bytes() as usize);
        if block.is_integer {
            for id in self.source.ids(kind, range) {
                bytes.extend_from_slice(&id.to_le_bytes()[..block.value_bytes]);
            }
            return Ok(bytes);
        }
        let mut values = self.source.values(&block.field, kind, range.clone());
        assert_eq!(values.len(), range.len() * block.field.width, "values of {}", block.field.name);
        self.options.keep_inside(&block.field, &mut values);
        for (index, &value) in values.iter().enumerate() {
            if self.plan.double_precision {
                bytes.extend_from_slice(&value.to_le_bytes());
                continue;
            }
            ensure!(
                (value as f32).is_finite() || !value.is_finite(),
                "the particle with ID {} has {value:e} in {}, too large for single precision; \
                 set OUTPUT_IN_DOUBLEPRECISION, or choose larger units",
                self.source.ids(kind, range.clone())[index / block.field.width],
                block.field.name
            );
            bytes.extend_from_slice(&(value as f32).to_le_bytes());
        }
        Ok(bytes)
    }
}
