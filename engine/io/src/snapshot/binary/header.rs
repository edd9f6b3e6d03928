//! The binary headers: the 256 bytes of GADGET-2 and OpenGadget3, and the shorter one of GADGET-4.

use anyhow::{Result, ensure};
use orrery_particles::field::KINDS;

use super::records::Order;
use crate::snapshot::piece::Description;
use crate::snapshot::plan::Plan;
use crate::snapshot::{Encoding, Flags, Format, Header};

const CLASSIC_BYTES: usize = 256;

/// The number of types in a GADGET-4 header of `length` bytes.
fn gadget4_kinds(length: u64) -> Option<usize> {
    (1..=KINDS).find(|kinds| length == 48 + 24 * *kinds as u64)
}

pub fn is_header_length(length: u64) -> bool {
    length == CLASSIC_BYTES as u64 || gadget4_kinds(length).is_some()
}

/// Reads a header's numbers in turn.
struct Cursor<'a> {
    bytes: &'a [u8],
    order: Order,
}

impl Cursor<'_> {
    fn integer(&mut self, length: usize) -> u64 {
        let (first, rest) = self.bytes.split_at(length);
        self.bytes = rest;
        self.order.integer(first)
    }

    fn float(&mut self) -> f64 {
        f64::from_bits(self.integer(8))
    }

    /// Old generators leave junk in flags that they do not use, so only 1 counts.
    fn flag(&mut self) -> bool {
        self.integer(4) == 1
    }

    fn per_kind(&mut self, kinds: usize, length: usize) -> [u64; KINDS] {
        std::array::from_fn(|kind| if kind < kinds { self.integer(length) } else { 0 })
    }
}

/// Decodes a header whose length passed [`is_header_length`]. The contents are left empty.
pub fn decode(bytes: &[u8], encoding: Encoding) -> Result<Description> {
    let mut cursor = Cursor { bytes, order: Order { big_endian: encoding.big_endian } };
    let mut header = Header::default();
    let (counts, mut totals, masses, files);
    if let Some(kinds) = gadget4_kinds(bytes.len() as u64) {
        counts = cursor.per_kind(kinds, 8);
        totals = cursor.per_kind(kinds, 8);
        masses = cursor.per_kind(kinds, 8);
        (header.time, header.redshift, header.box_size) = (cursor.float(), cursor.float(), cursor.float());
        files = cursor.integer(4);
    } else {
        let mut flags = Flags::default();
        counts = cursor.per_kind(KINDS, 4);
        masses = cursor.per_kind(KINDS, 8);
        (header.time, header.redshift) = (cursor.float(), cursor.float());
        (flags.star_formation, flags.feedback) = (cursor.flag(), cursor.flag());
        totals = cursor.per_kind(KINDS, 4);
        flags.cooling = cursor.flag();
        files = cursor.integer(4);
        (header.box_size, header.omega_matter) = (cursor.float(), cursor.float());
        (header.omega_lambda, header.hubble) = (cursor.float(), cursor.float());
        (flags.stellar_age, flags.metals) = (cursor.flag(), cursor.flag());
        for (total, high) in totals.iter_mut().zip(cursor.per_kind(KINDS, 4)) {
            *total |= high << 32;
        }
        flags.entropy = cursor.flag();
        // The flag for doubles is often unset; the lengths of the records tell.
        cursor.flag();
        flags.ic_info = Some(cursor.integer(4)).filter(|&info| info <= 5).unwrap_or(0) as u8;
        header.flags = flags;
    }
    ensure!(
        counts.iter().all(|&count| count < 1 << 48),
        "the header gives the counts {counts:?}; it is damaged"
    );
    header.comoving = header.looks_comoving();
    let (mass_table, files) = (masses.map(f64::from_bits), i64::from(files as i32));
    Ok(Description { header, encoding, counts, totals, mass_table, files, contents: Vec::new() })
}

/// The classic header of file `index`, little-endian.
pub fn encode(plan: &Plan, index: usize) -> Vec<u8> {
    let (header, flags) = (&plan.header, plan.header.flags);
    let words = |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<u8>>();
    let floats = |floats: &[f64]| floats.iter().flat_map(|float| float.to_le_bytes()).collect::<Vec<u8>>();
    let mut bytes = [
        words(&plan.counts(index).map(|count| count as u32)),
        floats(&plan.mass_table),
        floats(&[header.time, header.redshift]),
        words(&[flags.star_formation.into(), flags.feedback.into()]),
        words(&plan.totals.map(|total| total as u32)),
        words(&[flags.cooling.into(), plan.files as u32]),
        floats(&[header.box_size, header.omega_matter, header.omega_lambda, header.hubble]),
        words(&[flags.stellar_age.into(), flags.metals.into()]),
        words(&plan.totals.map(|total| (total >> 32) as u32)),
        words(&[flags.entropy.into(), plan.double_precision.into(), flags.ic_info.into()]),
    ]
    .concat();
    bytes.resize(CLASSIC_BYTES, 0);
    bytes
}

/// The classic header of file `index` among `files`, which share these `totals` and have no table of masses.
pub fn header_of_part(header: &Header, totals: [u64; KINDS], index: usize, files: usize) -> Vec<u8> {
    let (header, format, mass_table) = (header.normalised(), Format::Labelled, [0.0; KINDS]);
    encode(
        &Plan { header, format, files, totals, mass_table, blocks: Vec::new(), double_precision: false },
        index,
    )
}
