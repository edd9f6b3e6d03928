//! The values in snapshots, whatever their formats.

use std::ops::Range;
use std::path::Path;

use anyhow::Result;
use orrery_io::snapshot::{Format, Particles, Snapshot, Source, WriteOptions, check_unique_ids};
use orrery_particles::field::{self, Field, GAS, KINDS};
use orrery_space::comm::Comm;

use super::rows::{self, Rows, Scalar};
use super::{Findings, differing_values};
use crate::digest;

/// Particles converted at a time, which bounds the buffers.
const CHUNK: usize = 1 << 14;

/// This rank's particles, as a snapshot with the given `options` holds them.
#[derive(Clone, Copy)]
pub struct Content<'a> {
    pub source: &'a dyn Source,
    /// The fields beyond the required ones.
    pub extras: &'a [Field],
    pub options: &'a WriteOptions,
}

impl Content<'_> {
    /// For each field, the sum over particles of a hash of the ID and the stored value. Collective.
    pub fn digests(self, comm: &Comm) -> Vec<(String, u128)> {
        let digest = |field: Field| {
            let mut sum = 0;
            for (kind, range) in self.chunks(&field) {
                let mut rows = self.no_rows(&field);
                self.append(&field, kind, range, &mut rows);
                sum = rows
                    .entries()
                    .map(|(id, entry)| digest::hash(digest::key(id), entry))
                    .fold(sum, u128::wrapping_add);
            }

            (field.name.to_string(), digest::finish(std::iter::once(sum), comm)[0])
        };
        self.fields(comm).into_iter().map(digest).collect()
    }

    /// The lines on how the fields that both have differ from those of `other`. Collective.
    pub fn differences(self, other: Self, comm: &Comm) -> Vec<String> {
        let theirs = other.fields(comm);
        let shared = self.fields(comm).into_iter().filter(|field| theirs.contains(field));
        shared.flat_map(|field| field_differences(&field, [self, other], comm)).collect()
    }

    /// The fields that some particle has. That of the IDs comes first, and its value is the type. Collective.
    fn fields(self, comm: &Comm) -> Vec<Field> {
        let required = field::REQUIRED.into_iter().filter(|field| *field != field::ID);
        let all = [field::ID].into_iter().chain(required).chain(self.extras.iter().copied());
        all.filter(|field| comm.any(self.chunks(field).next().is_some())).collect()
    }

    fn chunks(self, field: &Field) -> impl Iterator<Item = (u8, Range<usize>)> {
        (0..KINDS as u8).filter(|&kind| field.is_carried_by(kind)).flat_map(move |kind| {
            let count = self.source.count(kind);
            (0..count).step_by(CHUNK).map(move |start| (kind, start..count.min(start + CHUNK)))
        })
    }

    fn no_rows(self, field: &Field) -> Rows {
        let (scalar, row_bytes) = match (*field == field::ID, self.options.double_precision) {
            (true, _) => (Scalar::Byte, 1),
            (false, true) => (Scalar::Double, 8 * field.width),
            (false, false) => (Scalar::Single, 4 * field.width),
        };
        Rows { scalar, row_bytes, ids: Vec::new(), bytes: Vec::new() }
    }

    fn append(self, field: &Field, kind: u8, range: Range<usize>, rows: &mut Rows) {
        rows.ids.extend(self.source.ids(kind, range.clone()));
        if rows.scalar == Scalar::Byte {
            return rows.bytes.resize(rows.ids.len(), kind);
        }
        let mut values = self.source.values(field, kind, range);
        self.options.keep_inside(field, &mut values);
        match rows.scalar {
            Scalar::Double => rows.bytes.extend(values.into_iter().flat_map(f64::to_le_bytes)),
            _ => rows.bytes.extend(values.into_iter().flat_map(|value| (value as f32).to_le_bytes())),
        }
    }
}

fn field_differences(field: &Field, sides: [Content; 2], comm: &Comm) -> Vec<String> {
    let rows = sides.map(|side| {
        let mut rows = side.no_rows(field);
        side.chunks(field).for_each(|(kind, range)| side.append(field, kind, range, &mut rows));
        rows
    });
    let comparison = rows::compare(if *field == field::ID { "type" } else { field.name }, rows, comm);
    if *field == field::ID {
        [comparison.unmatched, comparison.differing].concat()
    } else {
        comparison.differing
    }
}

/// Compares two snapshots in any formats and orders. Where one has single precision, the other is
/// rounded to it. A field that only one has is a difference if `strict`, and otherwise passed over. Collective.
pub fn snapshots(names: [&Path; 2], strict: bool, comm: &Comm) -> Result<Findings> {
    let pair = [Snapshot::open(names[0], comm)?, Snapshot::open(names[1], comm)?];
    let particles = read(&pair, comm)?;
    let mut findings = Findings { notes: provenance(&pair), differences: header_differences(&pair) };

    let extras = particles.each_ref().map(extras_of);
    let exact = WriteOptions { double_precision: true, ..WriteOptions::default() };
    let is_mixed = pair[0].encoding.float_bytes != pair[1].encoding.float_bytes;
    let side = pair[0].header.box_size;
    let rounded = WriteOptions {
        periodic_box: (is_mixed && side > 0.0).then_some([side; 3]),
        ..WriteOptions::default()
    };
    findings
        .notes
        .extend(is_mixed.then(|| "the precisions differ, so values are compared in single precision".into()));
    let content = |side: usize, options| Content { source: &particles[side], extras: &extras[side], options };
    let fields = [0, 1].map(|side| content(side, &exact).fields(comm));
    for field in fields[0].iter().filter(|field| fields[1].contains(field)) {
        // A file of single precision may still hold some fields in double; its mass table always is.
        let is_single = |side: usize| {
            let values =
                particles[side].values_of(field).filter(|_| *field != field::MASS).unwrap_or_default();
            pair[side].encoding.float_bytes == 4
                && !comm.any(values.iter().any(|&x| f64::from(x as f32) != x))
        };
        let options = if is_single(0) || is_single(1) { &rounded } else { &exact };
        findings.differences.extend(field_differences(
            field,
            [0, 1].map(|side| content(side, options)),
            comm,
        ));
    }

    for (side, which) in ["first", "second"].into_iter().enumerate() {
        let alone = fields[side].iter().filter(|field| strict && !fields[1 - side].contains(field));
        findings.differences.extend(alone.map(|field| format!("{}: only in the {which}", field.name)));
        let unknown = unknown_contents(&pair[side], &fields[side]);
        if !unknown.is_empty() {
            findings.notes.push(format!("not compared, in the {which}: {}", unknown.join(", ")));
        }
    }
    Ok(findings)
}

fn extras_of(particles: &Particles) -> Vec<Field> {
    particles.extras.iter().map(|extra| extra.field).collect()
}

/// Format 1 does not name its blocks, so they are taken to be those of the other snapshot.
fn read(pair: &[Snapshot; 2], comm: &Comm) -> Result<[Particles; 2]> {
    let is_plain = pair.each_ref().map(|snapshot| snapshot.encoding.format == Format::Plain);
    let leader = usize::from(is_plain[0]);
    let first = pair[leader].read(&field::OPTIONAL, comm)?;
    let expected =
        if is_plain[1 - leader] && !is_plain[leader] { extras_of(&first) } else { field::OPTIONAL.to_vec() };
    let mut particles = [first, pair[1 - leader].read(&expected, comm)?];
    particles.rotate_left(leader);
    for (particles, snapshot) in particles.iter().zip(pair) {
        check_unique_ids(&particles.id, comm)
            .map_err(|error| error.context(snapshot.files[0].display().to_string()))?;
    }
    Ok(particles)
}

/// The blocks or datasets that are not among `fields`.
fn unknown_contents(snapshot: &Snapshot, fields: &[Field]) -> Vec<String> {
    let is_known = |name: &str| {
        let is_it = |field: &Field| field.name == name || field.label.trim_ascii_end() == name.as_bytes();
        fields.iter().any(is_it) || ["INFO", "Velocity", "Mass"].contains(&name)
    };
    let mut unknown: Vec<String> = snapshot.contents.iter().filter(|name| !is_known(name)).cloned().collect();
    if snapshot.encoding.format == Format::Plain {
        // The blocks of extra fields were only named when they were read.
        let is_listed = |field: &&Field| {
            snapshot.contents.iter().any(|name| field.label.trim_ascii_end() == name.as_bytes())
        };
        let named_later =
            fields.iter().filter(|field| field::OPTIONAL.contains(field) && !is_listed(field)).count();
        unknown.truncate(unknown.len().saturating_sub(named_later));
    }
    unknown
}

fn header_differences(pair: &[Snapshot; 2]) -> Vec<String> {
    let [a, b] = pair.each_ref().map(|Snapshot { header, mass_table, counts, .. }| {
        let (cosmological, units) = (|value: f64| header.comoving.then_some(value), header.units);
        let mut numbers = vec![
            ("Time".to_string(), Some(header.time)),
            ("BoxSize".into(), Some(header.box_size)),
            ("ComovingIntegrationOn".into(), Some(header.comoving.into())),
            (
                "Flag_Entropy_ICs".into(),
                (counts[usize::from(GAS)] > 0).then_some(header.flags.entropy.into()),
            ),
            ("Redshift".into(), cosmological(header.redshift)),
            ("Omega0".into(), cosmological(header.omega_matter)),
            ("OmegaLambda".into(), cosmological(header.omega_lambda)),
            ("OmegaBaryon".into(), header.omega_baryon),
            ("HubbleParam".into(), cosmological(header.hubble)),
            ("UnitLength_in_cm".into(), units.map(|units| units.length)),
            ("UnitMass_in_g".into(), units.map(|units| units.mass)),
            ("UnitVelocity_in_cm_per_s".into(), units.map(|units| units.velocity)),
        ];
        let in_table =
            |kind: usize| (counts[kind] > 0 && mass_table[kind] != 0.0).then_some(mass_table[kind]);
        numbers.extend((0..KINDS).map(|kind| (format!("MassTable[{kind}]"), in_table(kind))));
        numbers
    });
    // What only one of the two records is no difference.
    let both = a.into_iter().zip(b).filter_map(|((name, a), (_, b))| Some((name, a?, b?)));
    both.filter(|(_, a, b)| a != b)
        .map(|(name, a, b)| format!("{name} in the header: {a:?} and {b:?}"))
        .collect()
}

/// How the numerics versions and the parameters that the snapshots record differ.
fn provenance(pair: &[Snapshot; 2]) -> Vec<String> {
    let [Some(a), Some(b)] = pair.each_ref().map(|snapshot| snapshot.header.provenance.as_ref()) else {
        return Vec::new();
    };
    let versions = (a.numerics_version != b.numerics_version)
        .then(|| format!("the numerics versions are {} and {}", a.numerics_version, b.numerics_version));
    let values =
        [a, b].map(|side| side.parameters.lines().filter_map(|line| line.split_once(" = ")).collect());
    versions
        .into_iter()
        .chain(differing_values(values).into_iter().map(|(_, line)| format!("parameter {line}")))
        .collect()
}
