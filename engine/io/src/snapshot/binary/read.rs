//! Finding and decoding the blocks of a binary file.

use std::fs::File;
use std::ops::Range;

use anyhow::{Context, Result, bail, ensure};
use orrery_particles::field::{self, Field};

use super::records::{Record, Records};
use super::{INFO_ENTRY_BYTES, LONGEST_RECORD, TRAILER_START, Trailer, header};
use crate::snapshot::piece::{Description, Piece};
use crate::snapshot::{Encoding, Format, kinds};

/// An INFO block or a trailer longer than this is not one.
const LONGEST_METADATA: u64 = 1 << 24;

/// How a block stores its values.
#[derive(Clone, Copy)]
struct Storage {
    /// The types, as a mask of 2^type.
    kinds: u8,
    value_bytes: u64,
    is_integer: bool,
}

/// An open file in format 1 or 2.
pub struct BinaryFile {
    records: Records,
    description: Description,
    blocks: Vec<Record>,
    /// What the INFO block says about each label.
    info: Vec<([u8; 4], Storage)>,
}

impl BinaryFile {
    pub fn open(file: File, extras: &[Field]) -> Result<Self> {
        let mut records = Records::new(file)?;
        let head = records.next_block()?;
        ensure!(
            header::is_header_length(head.length),
            "its header has {} bytes, not GADGET's 256 or GADGET-4's 192; convert it to HDF5",
            head.length
        );
        let format = if records.labelled { Format::Labelled } else { Format::Plain };
        let encoding = Encoding { format, big_endian: records.order.big_endian, float_bytes: 4, id_bytes: 4 };
        let description = header::decode(&records.bytes(head.offset, head.length)?, encoding)?;

        let count: u64 = description.counts.iter().sum();
        let blocks = records.remaining().or_else(|error| {
            // GADGET writes the length of a longer record modulo 2^32, which looks like damage.
            ensure!(
                count * 24 <= LONGEST_RECORD || records.length < (count * 28).max(LONGEST_RECORD),
                "its {count} particles make records of more than 4 GiB, which formats 1 and 2 cannot frame; \
                 write it as HDF5, or in more files"
            );
            Err(error)
        })?;
        let mut file = Self { records, description, blocks, info: Vec::new() };
        file.read_trailer()?;
        file.read_info()?;
        if file.blocks.iter().all(|block| block.label.is_none()) {
            file.label_by_position(extras);
        }
        let value_bytes =
            |field| Ok::<_, anyhow::Error>(file.locate(field)?.map_or(4, |(_, s)| s.value_bytes as usize));
        file.description.encoding = Encoding {
            float_bytes: value_bytes(&field::POSITION)?,
            id_bytes: value_bytes(&field::ID)?,
            ..encoding
        };
        let name = |block: &Record| block.label.map_or("(unnamed)".to_string(), |label| label_text(&label));
        file.description.contents = file.blocks.iter().map(name).collect();
        Ok(file)
    }

    fn read_trailer(&mut self) -> Result<()> {
        let Some(last) = self.blocks.last().filter(|last| last.length <= LONGEST_METADATA) else {
            return Ok(());
        };
        let start = self.records.bytes(last.offset, last.length.min(TRAILER_START.len() as u64))?;
        if start == TRAILER_START {
            let text = &self.records.bytes(last.offset, last.length)?[TRAILER_START.len()..];
            let Trailer { comoving, omega_baryon, units, provenance, labels } =
                serde_json::from_slice(text).context("its last record is damaged")?;
            let header = &mut self.description.header;
            (header.comoving, header.omega_baryon, header.units) = (comoving, omega_baryon, units);
            header.provenance = provenance;
            self.blocks.pop();
            if !self.records.labelled && labels.len() == self.blocks.len() {
                for (block, label) in self.blocks.iter_mut().zip(labels) {
                    block.label = label.as_bytes().try_into().ok();
                }
            }
        }
        Ok(())
    }

    fn read_info(&mut self) -> Result<()> {
        let is_info = |block: &&Record| block.label == Some(*b"INFO") && block.length <= LONGEST_METADATA;
        let Some(block) = self.blocks.iter().find(is_info) else { return Ok(()) };
        for entry in self.records.bytes(block.offset, block.length)?.as_chunks::<INFO_ENTRY_BYTES>().0 {
            let types = [("FLOAT", 4, false), ("DOUBLE", 8, false), ("LONG", 4, true), ("LLONG", 8, true)];
            let known = types.into_iter().find(|(name, ..)| entry[4..].starts_with(name.as_bytes()));
            if let (Some((_, value_bytes, is_integer)), Some(&label)) = (known, entry.first_chunk()) {
                let flagged = kinds().filter(|&kind| entry[16 + 4 * usize::from(kind)..][..4] != [0; 4]);
                self.info.push((
                    label,
                    Storage { kinds: flagged.map(|kind| 1 << kind).sum(), value_bytes, is_integer },
                ));
            }
        }
        Ok(())
    }

    fn label_by_position(&mut self, extras: &[Field]) {
        let mut next = 0;
        for field in &field::REQUIRED {
            if next < self.blocks.len() && self.count(self.usual_kinds(field)) > 0 {
                self.blocks[next].label = Some(field.label);
                next += 1;
            }
        }
        let float_bytes =
            self.locate(&field::POSITION).ok().flatten().map_or(4, |(_, storage)| storage.value_bytes);
        let length = |file: &Self, field: &Field| file.count(field.kinds) * field.width as u64 * float_bytes;
        let gas_pair = [field::DENSITY, field::SMOOTHING_LENGTH];
        let following = self.blocks.get(next..next + 2).unwrap_or_default();
        let has_pair =
            following.iter().filter(|block| block.length == length(self, &field::DENSITY)).count() == 2;
        let others = extras.iter().filter(|field| !(has_pair && gas_pair.contains(field)));
        for field in gas_pair.iter().filter(|_| has_pair).chain(others) {
            let length = length(self, field);
            if let Some(skipped) = self.blocks[next..].iter().position(|block| block.length == length) {
                self.blocks[next + skipped].label = Some(field.label);
                next += skipped + 1;
            }
        }
    }

    /// The types that a block of `field` holds unless INFO says otherwise.
    fn usual_kinds(&self, field: &Field) -> u8 {
        let in_table = kinds().filter(|&kind| self.description.mass_table[usize::from(kind)] != 0.0);
        if *field == field::MASS {
            field.kinds & !in_table.map(|kind| 1 << kind).sum::<u8>()
        } else {
            field.kinds
        }
    }

    fn count(&self, mask: u8) -> u64 {
        kinds()
            .filter(|kind| mask >> kind & 1 == 1)
            .map(|kind| self.description.counts[usize::from(kind)])
            .sum()
    }

    /// The block of `field`, and the way of storing it that explains its length.
    fn locate(&self, field: &Field) -> Result<Option<(Record, Storage)>> {
        let Some(&block) = self.blocks.iter().find(|block| block.label == Some(field.label)) else {
            return Ok(None);
        };
        let kinds = self.usual_kinds(field);
        let declared = self.info.iter().find(|(label, _)| *label == field.label).map(|&(_, storage)| storage);
        let usual = [4, 8].map(|value_bytes| Storage { kinds, value_bytes, is_integer: false });
        let length = |storage: &Storage| self.count(storage.kinds) * field.width as u64 * storage.value_bytes;
        match declared.into_iter().chain(usual).find(|storage| length(storage) == block.length) {
            Some(storage) => Ok(Some((block, storage))),
            None => bail!(
                "its {} block has {} bytes, but the header's {} particles need {} or {}; the header and the \
                 data disagree, so write the file again",
                label_text(&field.label),
                block.length,
                self.count(kinds),
                length(&usual[0]),
                length(&usual[1])
            ),
        }
    }

    fn read(&self, field: &Field, kind: u8, range: Range<u64>) -> Result<(Vec<u8>, Storage)> {
        let (block, storage) = self.locate(field)?.with_context(|| format!("it has no {}", field.name))?;
        let particle_bytes = field.width as u64 * storage.value_bytes;
        let first = self.count(storage.kinds & ((1 << kind) - 1)) + range.start;
        let length = (range.end - range.start) * particle_bytes;
        Ok((self.records.bytes(block.offset + first * particle_bytes, length)?, storage))
    }
}

fn label_text(label: &[u8; 4]) -> String {
    label.trim_ascii_end().escape_ascii().to_string()
}

impl Piece for BinaryFile {
    fn description(&self) -> &Description {
        &self.description
    }

    fn width(&self, field: &Field) -> Result<usize> {
        let Some(block) = self.blocks.iter().find(|block| block.label == Some(field.label)) else {
            return Ok(0);
        };
        let float_bytes = self.locate(&field::POSITION)?.map_or(4, |(_, storage)| storage.value_bytes);
        let declared = self.info.iter().find(|(label, _)| *label == field.label);
        let (kinds, bytes) =
            declared.map_or((field.kinds, float_bytes), |(_, own)| (own.kinds, own.value_bytes));
        Ok(block.length.checked_div(self.count(kinds) * bytes).unwrap_or(0) as usize)
    }

    fn has(&self, field: &Field, kind: u8) -> Result<bool> {
        Ok(self.locate(field)?.is_some_and(|(_, storage)| storage.kinds >> kind & 1 == 1))
    }

    fn read_ids(&self, kind: u8, range: Range<u64>, ids: &mut Vec<u64>) -> Result<()> {
        let (bytes, storage) = self.read(&field::ID, kind, range)?;
        ids.extend(bytes.chunks_exact(storage.value_bytes as usize).map(|id| self.records.order.integer(id)));
        Ok(())
    }

    fn read_values(&self, field: &Field, kind: u8, range: Range<u64>, values: &mut Vec<f64>) -> Result<()> {
        let (bytes, storage) = self.read(field, kind, range)?;
        let order = self.records.order;
        match (storage.is_integer, storage.value_bytes) {
            (true, length) => {
                values.extend(bytes.chunks_exact(length as usize).map(|x| order.integer(x) as f64))
            }
            (false, 4) => values.extend(bytes.as_chunks::<4>().0.iter().map(|value| order.float(value))),
            (false, _) => values.extend(bytes.as_chunks::<8>().0.iter().map(|value| order.float(value))),
        }
        Ok(())
    }
}
