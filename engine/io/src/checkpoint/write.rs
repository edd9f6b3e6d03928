//! Writing a checkpoint from all ranks.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;
use std::path::Path;

use anyhow::Result;
use orrery_particles::column::Column;
use orrery_space::comm::Comm;

use super::layout::{self, CHUNK_BYTES, Entry, Extent, Index, Layout, Table};
use super::{NEWEST, PREVIOUS};
use crate::durable::{self, write_failure};
use crate::folder::OutputFolder;
use crate::from_root;

/// Saves the root's `state` and every rank's rows of `columns`, and keeps the previous checkpoint.
/// If this fails or the process dies, the last checkpoint stays usable. Collective.
///
/// JSON has no infinity or NaN, so a float in `state` that may be one must be stored as its bits.
pub fn write(
    folder: &OutputFolder,
    state: &serde_json::Value,
    columns: &[Column],
    comm: &Comm,
) -> Result<()> {
    let path = folder.path().join(NEWEST);
    let rows_by_rank = comm.all_gather(&[own_rows(columns)]).concat();
    let entry = |column: &Column| Entry {
        name: column.name.to_string(),
        table: column.carrier.into(),
        element_bytes: column.values.element_size() as u64,
    };
    let index = Index {
        format_version: layout::VERSION,
        numerics_version: orrery_math::NUMERICS_VERSION,
        rows: [0, 1, 2].map(|table| rows_by_rank.iter().map(|rows| rows[table]).sum()),
        columns: columns.iter().map(entry).collect(),
        state: state.clone(),
    };
    let text = from_root(comm, || Ok(serde_json::to_string(&index)?))?;
    let writer = Writer { layout: Layout::new(&text)?, rows_by_rank, comm };
    writer.write(&path, &text, columns).and_then(|()| comm.on_root(|| rotate(&path))).inspect_err(|_| {
        if comm.is_root() {
            durable::discard(&path);
        }
    })
}

/// This rank's rows of each table.
fn own_rows(columns: &[Column]) -> [u64; 3] {
    let mut rows = [None; 3];
    for column in columns {
        let count = (column.values.bytes().len() / column.values.element_size()) as u64;
        let expected = *rows[Table::from(column.carrier) as usize].get_or_insert(count);
        assert_eq!(
            count, expected,
            "the column {} has another length than the rest of its table",
            column.name
        );
    }
    rows.map(Option::unwrap_or_default)
}

/// Between the two renames only the previous checkpoint exists, which is enough to resume.
fn rotate(path: &Path) -> Result<()> {
    let previous = path.with_file_name(PREVIOUS);
    match fs::rename(path, &previous) {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(write_failure(&previous, &error)),
        _ => durable::publish(path),
    }
}

struct Writer<'a> {
    layout: Layout,
    rows_by_rank: Vec<[u64; 3]>,
    comm: &'a Comm,
}

impl Writer<'_> {
    fn write(&self, path: &Path, index: &str, columns: &[Column]) -> Result<()> {
        let partial = durable::partial_path(path);
        let explain = |error: io::Error| write_failure(path, &error);
        self.comm.on_root(|| {
            File::create(&partial)
                .and_then(|file| file.write_all_at(&layout::head(index), 0))
                .map_err(explain)
        })?;
        let file = self.comm.agree(File::options().write(true).open(&partial).map_err(explain))?;
        // A rank that has failed still takes part in the exchanges, so that none waits for it.
        let mut outcome = Ok(());
        for (column, &extent) in columns.iter().zip(&self.layout.extents) {
            let (first_chunk, own, borrowed) = self.align(column);
            outcome = outcome.and_then(|()| self.write_chunks(&file, extent, first_chunk, own, &borrowed));
        }
        self.comm.agree(outcome.and_then(|()| file.sync_all()).map_err(explain))
    }

    /// A chunk is written by the rank that holds its first byte; later ranks send it the rest.
    /// Returns this rank's first chunk, its own bytes from there on, and those that it was sent.
    fn align<'c>(&self, column: &'c Column) -> (u64, &'c [u8], Vec<u8>) {
        let (table, element_bytes) =
            (Table::from(column.carrier) as usize, column.values.element_size() as u64);
        let lengths = self.rows_by_rank[..self.comm.rank()].iter().map(|rows| rows[table] * element_bytes);
        let ends: Vec<u64> =
            lengths.scan(0, |end, length| Some(*end + length).inspect(|&sum| *end = sum)).collect();
        let start = ends.last().copied().unwrap_or(0);
        let first_chunk = start.div_ceil(CHUNK_BYTES);
        let bytes = column.values.bytes();
        let (lent, own) = bytes.split_at(bytes.len().min((first_chunk * CHUNK_BYTES - start) as usize));
        let mut outgoing = vec![Vec::new(); self.comm.size()];
        outgoing[ends.partition_point(|&end| end <= start - start % CHUNK_BYTES)] = lent.to_vec();
        (first_chunk, own, self.comm.exchange(outgoing).concat())
    }

    fn write_chunks(
        &self,
        file: &File,
        extent: Extent,
        first: u64,
        own: &[u8],
        borrowed: &[u8],
    ) -> io::Result<()> {
        let mut buffer = Vec::new();
        for (chunk, bytes) in (first..).zip(own.chunks(CHUNK_BYTES as usize)) {
            buffer.clear();
            buffer.extend_from_slice(bytes);
            if bytes.len() < CHUNK_BYTES as usize {
                buffer.extend_from_slice(borrowed);
            }
            let offset = extent.offset_of(chunk);
            buffer.extend_from_slice(self.layout.seal(offset, &buffer).as_bytes());
            file.write_all_at(&buffer, offset)?;
        }
        Ok(())
    }
}
