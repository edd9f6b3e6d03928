//! Halo catalogues as files: GADGET-4's HDF5 layout, and OpenGadget3's format 2.
//!
//! The root has the tables. The members' IDs come to it from one rank at a time.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use hdf5::dataset::{AllocTime, FillTime};
use orrery_space::comm::{Comm, Reduction};

use crate::durable::{self, write_failure};
use crate::snapshot::Header;
use crate::snapshot::binary::{self, RecordWriter};
use crate::snapshot::hdf5::write::{create_file, create_group, scalar, write_provenance};

/// How the names of the HDF5 files, of the binary files and of their folders begin.
pub const BASES: [&str; 3] = ["fof_subhalo_tab", "sub", "groups"];

/// The values of a column, row after row.
pub enum Values {
    /// Stored in single precision in format 2, and in double in HDF5, where a luminosity or a position may need it.
    Reals(Vec<f64>),
    /// `u64::MAX` stands for -1.
    Integers(Vec<u64>),
}

/// A dataset, or a block.
pub struct Column {
    /// Its name, or its label of four bytes.
    pub name: String,
    /// The values in a row.
    pub width: usize,
    /// The values.
    pub values: Values,
}

impl Column {
    fn rows(&self) -> usize {
        let count = match &self.values {
            Values::Reals(values) => values.len(),
            Values::Integers(values) => values.len(),
        };
        count / self.width
    }
}

/// What a catalogue holds.
pub struct Contents<'a> {
    /// That of its snapshot.
    pub header: &'a Header,
    /// The numbers of groups, subhaloes and members.
    pub counts: [u64; 3],
    /// On the root: the groups, the subhaloes and, in format 2, the big groups.
    pub tables: Vec<Vec<Column>>,
    /// This rank's stretch of the members' IDs.
    pub ids: &'a [u64],
}

/// The HDF5 catalogue of snapshot `number` in `folder`.
pub fn path(folder: &Path, number: u32) -> PathBuf {
    folder.join(format!("{}_{number:03}.hdf5", BASES[0]))
}

/// Writes the file at `path`. On the root, `lay_out` writes all but the IDs, and says where those go. Collective.
fn write(
    path: &Path,
    (ids, id_bytes): (&[u64], usize),
    comm: &Comm,
    lay_out: impl FnOnce(&Path) -> Result<u64>,
) -> Result<()> {
    let (partial, mut opened) = (durable::partial_path(path), None);
    let failed = |error: std::io::Error| write_failure(path, &error);
    let mut outcome = comm.on_root(|| {
        fs::create_dir_all(durable::folder_of(path)).map_err(failed)?;
        let offset = lay_out(&partial).with_context(|| format!("cannot write {}", path.display()))?;
        opened = Some((File::options().write(true).open(&partial).map_err(failed)?, offset));
        Ok(())
    });
    for rank in 0..comm.size() {
        let own = ids
            .iter()
            .filter(|_| rank == comm.rank())
            .flat_map(|id| id.to_le_bytes().into_iter().take(id_bytes));
        let bytes = comm.gather(own.collect()).concat();
        if let Some((file, offset)) = &mut opened {
            outcome = outcome.and_then(|()| file.write_all_at(&bytes, *offset).map_err(failed));
            *offset += bytes.len() as u64;
        }
    }
    let publish =
        |(file, _): (File, u64)| file.sync_all().map_err(failed).and_then(|()| durable::publish(path));
    comm.agree(outcome.and_then(|()| opened.map_or(Ok(()), publish))).inspect_err(|_| durable::discard(path))
}

/// Writes the catalogue as HDF5, under the name that pynbody expects and also that which yt does. Collective.
pub fn write_hdf5(folder: &Path, number: u32, contents: &Contents, comm: &Comm) -> Result<PathBuf> {
    let (path, Contents { header, counts: [groups, subhaloes, members], tables, ids }) =
        (path(folder, number), contents);
    write(&path, (ids, 8), comm, |partial| {
        let (file, header) = (create_file(partial)?, header.normalised());
        let group = create_group(&file, "Header")?;
        for (name, count) in
            [("Ngroups", groups), ("Nsubhalos", subhaloes), ("Nsubgroups", subhaloes), ("Nids", members)]
        {
            scalar(&group, &format!("{name}_ThisFile"), *count)?;
            scalar(&group, &format!("{name}_Total"), *count)?;
        }
        scalar(&group, "NumFiles", 1i32)?;
        let units = header.units.unwrap_or_default();
        for (name, value) in [
            ("Time", header.time),
            ("Redshift", header.redshift),
            ("BoxSize", header.box_size),
            ("Omega0", header.omega_matter),
            ("OmegaLambda", header.omega_lambda),
            ("HubbleParam", header.hubble),
            ("UnitLength_in_cm", units.length),
            ("UnitMass_in_g", units.mass),
            ("UnitVelocity_in_cm_per_s", units.velocity),
        ] {
            scalar(&group, name, value)?;
        }
        write_provenance(&file, &header)?;
        for (name, columns) in ["Group", "Subhalo"].into_iter().zip(tables) {
            let group = create_group(&file, name)?;
            for column in columns {
                let shape =
                    if column.width == 1 { vec![column.rows()] } else { vec![column.rows(), column.width] };
                let (name, builder) =
                    (column.name.as_str(), group.new_dataset_builder().no_chunk().obj_track_times(false));
                match &column.values {
                    Values::Reals(values) => {
                        builder.empty::<f64>().shape(shape).create(name)?.write_raw(values)
                    }
                    Values::Integers(values) if name.contains("ID") => {
                        builder.empty::<u64>().shape(shape).create(name)?.write_raw(values)
                    }
                    Values::Integers(values) => builder
                        .empty::<i64>()
                        .shape(shape)
                        .create(name)?
                        .write_raw(bytemuck::cast_slice::<_, i64>(values)),
                }?;
            }
        }
        let list = create_group(&file, "IDs")?.new_dataset::<u64>().no_chunk().obj_track_times(false);
        let list =
            list.alloc_time(Some(AllocTime::Early)).fill_time(FillTime::Never).shape([*members as usize]);
        // An empty list has no place, and needs none.
        Ok(list.create("ID")?.offset().unwrap_or(0))
    })?;
    comm.on_root(|| {
        let (twin, partial) =
            (path.with_extension("0.hdf5"), durable::partial_path(&path.with_extension("0.hdf5")));
        durable::discard(&twin);
        let linked = fs::hard_link(&path, &partial).or_else(|_| fs::copy(&path, &partial).map(drop));
        linked.map_err(|error| write_failure(&twin, &error)).and_then(|()| durable::publish(&twin))
    })?;
    Ok(path)
}

/// Writes the catalogue as `groups_NNN/sub_NNN`, whose types are the groups, subhaloes, IDs and big groups. Collective.
pub fn write_binary(
    folder: &Path,
    number: u32,
    Contents { header, counts, tables, ids }: &Contents,
    comm: &Comm,
) -> Result<()> {
    let is_wide = |values: &[u64]| values.iter().any(|&value| value > u32::MAX.into());
    let id_bytes = if comm.reduce(is_wide(ids).into(), Reduction::Max) == 1 { 8 } else { 4 };
    let path = folder.join(format!("{}_{number:03}/{}_{number:03}", BASES[2], BASES[1]));
    write(&path, (ids, id_bytes), comm, |partial| {
        ensure!(
            counts[2] * id_bytes as u64 <= binary::LONGEST_RECORD,
            "format 2 cannot frame the IDs of {} members; set halos.opengadget3_format=false",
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
                Values::Reals(values) => {
                    (false, 4, values.iter().flat_map(|&value| (value as f32).to_le_bytes()).collect())
                }
                Values::Integers(values) => {
                    let size = if &label == b"MBID" { id_bytes } else { 4 };
                    (
                        true,
                        size,
                        values.iter().flat_map(|value| value.to_le_bytes().into_iter().take(size)).collect(),
                    )
                }
            };
            info.extend(binary::info_entry(label, (is_integer, size), column.width, 1 << kind));
            blocks.push((label, bytes));
        }
        info.extend(binary::info_entry(*b"PID ", (true, id_bytes), 1, 1 << 2));
        let rows = [counts[0], counts[1], counts[2], tables[2][0].rows() as u64, 0, 0];
        let file = File::create(partial)?;
        let mut records = RecordWriter::labelled(&file);
        records.write(b"HEAD", &binary::header_of_one_file(header, rows))?;
        records.write(b"INFO", &info)?;
        blocks.iter().try_for_each(|(label, bytes)| records.write(label, bytes))?;
        Ok(records.reserve(b"PID ", counts[2] * id_bytes as u64)?)
    })
}

/// The values of the dataset `name`, such as `Group/GroupLen`, in the HDF5 catalogue at `path`.
pub fn read_column(path: &Path, name: &str) -> Result<Vec<f64>> {
    let read = || {
        hdf5::File::with_options()
            .with_fapl(|list| list.file_locking(false))
            .open(path)?
            .dataset(name)?
            .read_raw()
    };
    read().map_err(|_| {
        anyhow::anyhow!(
            "{} is no halo catalogue with {name}; name a fof_subhalo_tab_NNN.hdf5",
            path.display()
        )
    })
}

/// The number `name` in the header of that catalogue.
pub fn read_number(path: &Path, name: &str) -> Result<f64> {
    let read = || hdf5::File::open(path)?.group("Header")?.attr(name)?.read_scalar();
    read().map_err(|_| anyhow::anyhow!("{} is no halo catalogue with {name} in its header", path.display()))
}
