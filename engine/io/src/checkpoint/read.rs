//! Checking and reading a checkpoint on any number of ranks.

use std::fs::{self, File};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use orrery_particles::column::{Carrier, Column};
use orrery_space::comm::Comm;

use super::layout::{self, CHUNK_BYTES, Layout, SEAL_BYTES, Table};
use super::{DAMAGED, NEWEST, PREVIOUS};
use crate::durable::write_failure;
use crate::folder::OutputFolder;
use crate::{from_root, overlap};

/// A checkpoint whose checksums all hold.
#[derive(Debug)]
pub struct Checkpoint {
    path: PathBuf,
    file: File,
    layout: Layout,
}

/// Where a run can continue.
#[derive(Debug)]
pub struct Recovery {
    /// The newest good checkpoint; without one, the run starts from the beginning.
    pub checkpoint: Option<Checkpoint>,
    /// What to tell the user if a damaged checkpoint was passed over.
    pub warning: Option<String>,
}

/// Finds the newest good checkpoint in `folder`. A damaged one is renamed, so that it never takes
/// the place of a good one. Fails if the older one is needed and damaged too. Collective.
pub fn recover(folder: &OutputFolder, comm: &Comm) -> Result<Recovery> {
    let [newest, previous, damaged] = [NEWEST, PREVIOUS, DAMAGED].map(|name| folder.path().join(name));
    let [has_newest, has_previous] = from_root(comm, || Ok([newest.try_exists()?, previous.try_exists()?]))?;
    let mut damage = None;
    if has_newest {
        match Checkpoint::examine(&newest, comm)? {
            Ok(checkpoint) => return Ok(Recovery { checkpoint: Some(checkpoint), warning: None }),
            Err(error) => damage = Some(format!("{error:#}")),
        }
    }
    let checkpoint = match has_previous.then(|| Checkpoint::examine(&previous, comm)).transpose()? {
        Some(Err(error)) => bail!(
            "{}{error:#}; restore a checkpoint from a copy, or delete them to resume from the beginning",
            damage.map_or(String::new(), |damage| damage + ", and ")
        ),
        older => older.transpose()?,
    };
    if damage.is_some() {
        comm.on_root(|| fs::rename(&newest, &damaged).map_err(|error| write_failure(&damaged, &error)))?;
    }
    let start = if has_previous { PREVIOUS } else { "the beginning" };
    let warning =
        damage.map(|damage| format!("{damage}; it is kept as {DAMAGED}, and the run continues from {start}"));
    Ok(Recovery { checkpoint, warning })
}

impl Checkpoint {
    /// Opens the checkpoint at `path` and checks all of it, each rank a part. Changes no file. Collective.
    pub fn open(path: &Path, comm: &Comm) -> Result<Self> {
        Self::examine(path, comm)?
    }

    /// The inner error is damage. The outer one is a file that may be good, but not for this program or user.
    fn examine(path: &Path, comm: &Comm) -> Result<Result<Self>> {
        let file = comm.agree(File::open(path).with_context(|| format!("cannot open {}", path.display())))?;
        let damaged = || format!("the checkpoint {} is damaged", path.display());
        let text = match from_root(comm, || layout::read_index(&file)) {
            Ok(text) => text,
            Err(error) => return Ok(Err(error.context(damaged()))),
        };
        let version = serde_json::from_str::<serde_json::Value>(&text)?["format_version"].take();
        ensure!(
            version == layout::VERSION,
            "the checkpoint {} has format version {version}, and this program reads version {}; \
             use the version of Orrery that the manifest names",
            path.display(),
            layout::VERSION
        );
        let layout = Layout::new(&text).with_context(damaged)?;
        let checkpoint = Self { path: path.to_path_buf(), file, layout };
        Ok(comm.agree(checkpoint.check_share(comm)).with_context(damaged).map(|()| checkpoint))
    }

    fn check_share(&self, comm: &Comm) -> Result<()> {
        let (length, expected) = (self.file.metadata()?.len(), self.layout.file_bytes);
        ensure!(length == expected, "it has {length} bytes instead of {expected}");
        let mut buffer = Vec::new();
        for (column, extent) in self.layout.extents.iter().enumerate() {
            comm.share(extent.chunks()).try_for_each(|chunk| self.read_chunk(column, chunk, &mut buffer))?;
        }
        Ok(())
    }

    /// The file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The state that is not in columns.
    pub fn state(&self) -> &serde_json::Value {
        &self.layout.index.state
    }

    /// The numerics version of the program that wrote it.
    pub fn numerics_version(&self) -> u32 {
        self.layout.index.numerics_version
    }

    /// The number of particles of `carrier`, if any column has it.
    pub fn rows(&self, carrier: Carrier) -> u64 {
        self.layout.index.rows[Table::from(carrier) as usize]
    }

    /// The name, carrier and bytes per row of every column.
    pub fn columns(&self) -> impl Iterator<Item = (&str, Carrier, usize)> {
        self.layout.index.columns.iter().map(|entry| {
            (entry.name.as_str(), Carrier::EACH[entry.table as usize], entry.element_bytes as usize)
        })
    }

    /// Appends this rank's even share of the particles to those of `columns` that all particles carry.
    /// Collective.
    pub fn read_particles(&self, columns: &mut [Column], comm: &Comm) -> Result<()> {
        comm.agree(self.fill(Carrier::All, comm.share(self.rows(Carrier::All)), columns))
    }

    /// Appends `count` rows to the columns of `carrier` among `columns`, where `count` is the number of such
    /// particles that this rank got from [`Self::read_particles`]. Collective.
    pub fn read_some(
        &self,
        carrier: Carrier,
        count: usize,
        columns: &mut [Column],
        comm: &Comm,
    ) -> Result<()> {
        if columns.iter().all(|column| column.carrier != carrier) {
            return Ok(());
        }
        comm.agree(self.rows_of(carrier, count, comm).and_then(|rows| self.fill(carrier, rows, columns)))
    }

    /// The rows of this rank's `count` particles of `carrier`. Collective.
    pub fn rows_of(&self, carrier: Carrier, count: usize, comm: &Comm) -> Result<Range<u64>> {
        let ((start, total), stored) = (comm.offset_and_total(count as u64), self.rows(carrier));
        ensure!(
            total == stored || self.columns().all(|column| column.1 != carrier),
            "the checkpoint {} has {stored} rows of {} for {total} such particles",
            self.path.display(),
            carrier.name()
        );
        Ok(start..start + count as u64)
    }

    /// The bytes of some rows of the column `name`. Not collective.
    pub fn read_rows(&self, name: &str, carrier: Carrier, rows: Range<u64>) -> Result<Vec<u8>> {
        let (column, element_bytes) = self.find(name, carrier)?;
        assert!(rows.end <= self.rows(carrier), "rows {rows:?} are beyond the column {name}");
        let wanted = rows.start * element_bytes as u64..rows.end * element_bytes as u64;
        let (mut bytes, mut buffer) = (Vec::with_capacity((wanted.end - wanted.start) as usize), Vec::new());
        for chunk in wanted.start / CHUNK_BYTES..wanted.end.div_ceil(CHUNK_BYTES) {
            self.read_chunk(column, chunk, &mut buffer)
                .with_context(|| format!("cannot read {}", self.path.display()))?;
            let held = self.layout.extents[column].bytes_of(chunk);
            let part = overlap(&held, &wanted);
            bytes.extend_from_slice(
                &buffer[(part.start - held.start) as usize..(part.end - held.start) as usize],
            );
        }
        Ok(bytes)
    }

    /// The number of a column, and its bytes per row.
    fn find(&self, name: &str, carrier: Carrier) -> Result<(usize, usize)> {
        let found = self.columns().enumerate().find(|(_, column)| (column.0, column.1) == (name, carrier));
        found.map(|(number, column)| (number, column.2)).with_context(|| {
            let path = self.path.display();
            format!("the checkpoint {path} has no column {name}; resume with the modules and the version that wrote it")
        })
    }

    fn fill(&self, carrier: Carrier, rows: Range<u64>, columns: &mut [Column]) -> Result<()> {
        for column in columns.iter_mut().filter(|column| column.carrier == carrier) {
            let (stored, expected) = (self.find(column.name, carrier)?.1, column.values.element_size());
            ensure!(
                stored == expected,
                "the checkpoint {} has {stored} bytes a particle in {}, not {expected}; \
                 resume with the precision and the version that wrote it",
                self.path.display(),
                column.name
            );
            column.values.append(&self.read_rows(column.name, carrier, rows.clone())?);
        }
        Ok(())
    }

    /// Reads a chunk, followed by its seal, into `buffer`, and checks it.
    fn read_chunk(&self, column: usize, chunk: u64, buffer: &mut Vec<u8>) -> Result<()> {
        let extent = self.layout.extents[column];
        let (held, offset) = (extent.bytes_of(chunk), extent.offset_of(chunk));
        buffer.resize((held.end - held.start + SEAL_BYTES) as usize, 0);
        self.file.read_exact_at(buffer, offset)?;
        let (bytes, seal) = buffer.split_at((held.end - held.start) as usize);
        ensure!(
            self.layout.seal(offset, bytes) == *seal,
            "the chunk of {} at byte {offset} does not match its checksum",
            self.layout.index.columns[column].name
        );
        Ok(())
    }
}
