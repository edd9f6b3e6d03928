//! Laying out a binary file: everything but the arrays.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use anyhow::{Result, ensure};

use super::{LONGEST_RECORD, TRAILER_START, Trailer, header};
use crate::snapshot::plan::{Offsets, Plan};
use crate::snapshot::{Format, Header, kinds};

/// Fails if a record would be too long for its 32-bit length.
pub fn check_size(plan: &Plan) -> Result<()> {
    let longest = plan.blocks.iter().map(|block| plan.block_bytes(block, 0)).max().unwrap_or(0);
    ensure!(
        longest <= LONGEST_RECORD,
        "a block would have {longest} bytes, and formats 1 and 2 cannot frame more than 4 GiB; \
         set SnapFormat to 3, or NumFilesPerSnapshot to at least {}",
        (longest * plan.files as u64).div_ceil(LONGEST_RECORD - (1 << 20))
    );
    Ok(())
}

/// Writes the header, labels and record lengths of file `index`, and returns where the arrays go.
pub fn lay_out(file: &File, plan: &Plan, index: usize) -> io::Result<Offsets> {
    let mut records = RecordWriter::new(file, plan.format == Format::Labelled);
    records.write(b"HEAD", &header::encode(plan, index))?;

    let counts = plan.counts(index);
    let (mut offsets, mut info, mut labels) = (Offsets::new(), Vec::new(), Vec::new());
    for block in &plan.blocks {
        // GADGET expects no record, not an empty one, for a block without particles in this file.
        let length = plan.block_bytes(block, index);
        let mut next = if length > 0 { records.reserve(&block.field.label, length)? } else { 0 };
        offsets.push(std::array::from_fn(|kind| {
            let length = if block.stores(kind as u8) { counts[kind] * block.particle_bytes() } else { 0 };
            next += length;
            next - length
        }));
        info.extend(info_entry(
            block.field.label,
            (block.is_integer, block.value_bytes),
            block.field.width,
            block.kinds,
        ));
        labels.extend((length > 0).then(|| block.field.label.escape_ascii().to_string()));
    }
    // yt ignores labels, so INFO must not come before the arrays.
    if records.labelled {
        records.write(b"INFO", &info)?;
    }
    let Header { comoving, omega_baryon, units, provenance, .. } = plan.header.clone();
    let trailer = serde_json::to_vec(&Trailer { comoving, omega_baryon, units, provenance, labels })?;
    let mut text = [TRAILER_START, &trailer].concat();
    // An odd length, so that no reader that guesses from sizes can take the text for an array.
    text.resize(text.len() | 1, b'\n');
    records.write(b"ORRY", &text)?;
    Ok(offsets)
}

/// The entry of the INFO block for `width` values of the types in the mask `stored`: integers or not, of so many bytes.
pub fn info_entry(label: [u8; 4], number: (bool, usize), width: usize, stored: u8) -> Vec<u8> {
    let name = match number {
        (true, 4) => "LONG",
        (true, _) => "LLONG",
        (false, 4) => "FLOAT",
        (false, _) => "DOUBLE",
    };
    let name = format!("{name}{}", if width > 1 { "N" } else { "" });
    let numbers = std::iter::once(width as u32).chain(kinds().map(|kind| (stored >> kind & 1).into()));
    let text = label.into_iter().chain(format!("{name:8}").into_bytes());
    text.chain(numbers.flat_map(u32::to_le_bytes)).collect()
}

/// Writes records one after another.
pub struct RecordWriter<'a> {
    file: &'a File,
    labelled: bool,
    position: u64,
}

impl<'a> RecordWriter<'a> {
    /// At the start of a file: in format 2 if `labelled`, else in format 1.
    pub fn new(file: &'a File, labelled: bool) -> Self {
        Self { file, labelled, position: 0 }
    }

    /// Frames a record of `length` bytes, and returns where they go.
    pub fn reserve(&mut self, label: &[u8; 4], length: u64) -> io::Result<u64> {
        let word = |value: u64| (value as u32).to_le_bytes();
        let opening = [word(8), *label, word(length + 8), word(8), word(length)];
        let opening = opening[if self.labelled { 0 } else { 4 }..].as_flattened();
        self.file.write_all_at(opening, self.position)?;
        let start = self.position + opening.len() as u64;
        self.file.write_all_at(&word(length), start + length)?;
        self.position = start + length + 4;
        Ok(start)
    }

    pub fn write(&mut self, label: &[u8; 4], content: &[u8]) -> io::Result<()> {
        let start = self.reserve(label, content.len() as u64)?;
        self.file.write_all_at(content, start)
    }
}
