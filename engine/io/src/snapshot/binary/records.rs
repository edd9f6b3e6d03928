//! Fortran records: a 32-bit length, that many bytes, and the length again.

use std::fs::File;
use std::os::unix::fs::FileExt;

use anyhow::{Result, bail, ensure};

use super::header::is_header_length;

/// No snapshot has more; the limit ends the scan of a file that is padded with zeros.
const MOST_RECORDS: usize = 4096;
const LABEL_RECORD_BYTES: u64 = 8;

/// The byte order of a file.
#[derive(Clone, Copy)]
pub struct Order {
    pub big_endian: bool,
}

impl Order {
    /// The unsigned integer in four or eight bytes.
    #[inline]
    pub fn integer(self, bytes: &[u8]) -> u64 {
        let shift_in = |high: u64, &low: &u8| high << 8 | u64::from(low);
        if self.big_endian { bytes.iter().fold(0, shift_in) } else { bytes.iter().rfold(0, shift_in) }
    }

    /// The float in four or eight bytes.
    #[inline]
    pub fn float(self, bytes: &[u8]) -> f64 {
        let bits = self.integer(bytes);
        if bytes.len() == 4 { f32::from_bits(bits as u32).into() } else { f64::from_bits(bits) }
    }
}

/// The content of a record.
#[derive(Clone, Copy)]
pub struct Record {
    pub label: Option<[u8; 4]>,
    pub offset: u64,
    pub length: u64,
}

/// A file of records, read from the start.
pub struct Records {
    file: File,
    pub order: Order,
    pub labelled: bool,
    pub length: u64,
    position: u64,
}

impl Records {
    /// Finds the format and byte order from the length of the first record.
    pub fn new(file: File) -> Result<Self> {
        let length = file.metadata()?.len();
        let mut first = [0; 4];
        ensure!(length >= 4, "the file has only {length} bytes; it is empty or truncated");
        file.read_exact_at(&mut first, 0)?;
        for order in [false, true].map(|big_endian| Order { big_endian }) {
            let labelled = order.integer(&first) == LABEL_RECORD_BYTES;
            if labelled || is_header_length(order.integer(&first)) {
                return Ok(Self { file, order, labelled, length, position: 0 });
            }
        }
        bail!(
            "it is neither HDF5 nor GADGET format 1 or 2 (it starts with the bytes {first:02x?}); check the name"
        )
    }

    pub fn bytes(&self, offset: u64, length: u64) -> Result<Vec<u8>> {
        let mut bytes = vec![0; length as usize];
        self.file.read_exact_at(&mut bytes, offset)?;
        Ok(bytes)
    }

    /// The next record, with its label in format 2.
    pub fn next_block(&mut self) -> Result<Record> {
        if !self.labelled {
            return self.next_record();
        }
        let label = self.next_record()?;
        ensure!(
            label.length == LABEL_RECORD_BYTES,
            "the record at byte {} has {} bytes where a block label belongs; the file is damaged",
            label.offset - 4,
            label.length
        );
        Ok(Record { label: self.bytes(label.offset, 4)?.try_into().ok(), ..self.next_record()? })
    }

    /// The remaining records that are not empty.
    pub fn remaining(&mut self) -> Result<Vec<Record>> {
        let mut records = Vec::new();
        while self.position < self.length && records.len() < MOST_RECORDS {
            records.push(self.next_block()?);
        }
        records.retain(|record| record.length > 0);
        Ok(records)
    }

    fn next_record(&mut self) -> Result<Record> {
        let start = self.position;
        let marker = |offset: u64| {
            ensure!(
                offset + 4 <= self.length,
                "the file ends after {} bytes, within the record that starts at byte {start}; it is truncated, \
                 so copy or write it again",
                self.length
            );
            Ok(self.order.integer(&self.bytes(offset, 4)?))
        };
        let length = marker(start)?;
        let closing = marker(start + 4 + length)?;
        ensure!(
            closing == length,
            "the record at byte {start} opens with the length {length} and closes with {closing}; the file is damaged"
        );
        self.position = start + length + 8;
        Ok(Record { label: None, offset: start + 4, length })
    }
}
