//! OpenGadget3's layout of a catalogue, whose types are the groups, subhaloes, IDs and big groups.

use std::fs::File;
use std::path::Path;

use anyhow::{Result, ensure};
use orrery_space::comm::{Comm, Reduction};

use super::{BASES, Contents, Part, Values, write};
use crate::snapshot::binary::{self, RecordWriter};

/// Writes the catalogue as `groups_NNN/sub_NNN`, or `sub_NNN.0` and so on: in format 2 if `labelled`, else in format 1.
/// Collective.
pub fn write_binary(
    folder: &Path,
    number: u32,
    contents: &Contents,
    labelled: bool,
    comm: &Comm,
) -> Result<()> {
    let is_wide = contents.ids.iter().any(|&id| id > u32::MAX.into());
    let id_bytes = if comm.reduce(is_wide.into(), Reduction::Max) == 1 { 8 } else { 4 };
    Part::all(contents.files).try_for_each(|part| {
        write(&part.path(folder, BASES[1], number), (contents.ids, id_bytes, part), comm, |partial| {
            lay_out(partial, contents, part, (labelled, id_bytes))
        })
    })
}

/// Writes all of `part` but the IDs, and returns where those go.
fn lay_out(
    partial: &Path,
    Contents { header, counts, tables, .. }: &Contents,
    part: Part,
    (labelled, id_bytes): (bool, usize),
) -> Result<u64> {
    ensure!(
        part.count(counts[2]) * id_bytes as u64 <= binary::LONGEST_RECORD,
        "a binary file cannot frame the IDs of {} members; raise NumFilesPerSnapshot, or set halos.opengadget3_format=false",
        counts[2]
    );
    let (mut info, mut blocks) = (Vec::new(), Vec::new());
    for (kind, column) in [0, 1, 3]
        .into_iter()
        .zip(tables)
        .flat_map(|(kind, columns)| columns.iter().map(move |own| (kind, own)))
    {
        let label: [u8; 4] = column.name.as_bytes().try_into()?;
        let (is_integer, size, bytes): (_, _, Vec<u8>) = match &column.values {
            Values::Reals(values) => (
                false,
                4,
                values[column.span(part)].iter().flat_map(|&value| (value as f32).to_le_bytes()).collect(),
            ),
            Values::Integers(values) => {
                let size = if &label == b"MBID" { id_bytes } else { 4 };
                (
                    true,
                    size,
                    values[column.span(part)]
                        .iter()
                        .flat_map(|value| value.to_le_bytes().into_iter().take(size))
                        .collect(),
                )
            }
        };
        info.extend(binary::info_entry(label, (is_integer, size), column.width, 1 << kind));
        blocks.push((label, bytes));
    }
    info.extend(binary::info_entry(*b"PID ", (true, id_bytes), 1, 1 << 2));
    let rows = [counts[0], counts[1], counts[2], tables[2][0].rows() as u64, 0, 0];
    let file = File::create(partial)?;
    let mut records = RecordWriter::new(&file, labelled);
    records.write(b"HEAD", &binary::header_of_part(header, rows, part.index, part.files))?;
    if labelled {
        records.write(b"INFO", &info)?;
    }
    blocks.iter().try_for_each(|(label, bytes)| records.write(label, bytes))?;
    Ok(records.reserve(b"PID ", part.count(counts[2]) * id_bytes as u64)?)
}
