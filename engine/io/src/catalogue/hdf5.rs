//! GADGET-4's layout of a catalogue.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;
use hdf5::dataset::{AllocTime, FillTime};
use orrery_space::comm::Comm;

use super::{BASES, Contents, Part, Values, path, write};
use crate::durable::{self, write_failure};
use crate::snapshot::hdf5::write::{create_file, create_group, scalar, write_provenance};

/// Writes the catalogue as one file, under the name that pynbody expects and also that which yt does, and returns its
/// path. If the snapshot has several files, as many more go into `groups_NNN`. Collective.
pub fn write_hdf5(folder: &Path, number: u32, contents: &Contents, comm: &Comm) -> Result<PathBuf> {
    let write_part = |path: &Path, part| {
        write(path, (contents.ids, 8, part), comm, |partial| lay_out(partial, contents, part))
    };
    for part in Part::all(contents.files).filter(|part| part.files > 1) {
        write_part(&part.path(folder, BASES[0], number).with_added_extension("hdf5"), part)?;
    }
    let path = path(folder, number);
    write_part(&path, Part::WHOLE)?;
    comm.on_root(|| {
        let (twin, partial) =
            (path.with_extension("0.hdf5"), durable::partial_path(&path.with_extension("0.hdf5")));
        durable::discard(&twin);
        let linked = fs::hard_link(&path, &partial).or_else(|_| fs::copy(&path, &partial).map(drop));
        linked.map_err(|error| write_failure(&twin, &error)).and_then(|()| durable::publish(&twin))
    })?;
    Ok(path)
}

/// Writes all of `part` but the IDs, and returns where those go.
fn lay_out(partial: &Path, contents: &Contents, part: Part) -> Result<u64> {
    let Contents { header, counts: [groups, subhaloes, members], tables, .. } = contents;
    let (file, header) = (create_file(partial)?, header.normalised());
    let group = create_group(&file, "Header")?;
    for (name, count) in
        [("Ngroups", groups), ("Nsubhalos", subhaloes), ("Nsubgroups", subhaloes), ("Nids", members)]
    {
        scalar(&group, &format!("{name}_ThisFile"), part.count(*count))?;
        scalar(&group, &format!("{name}_Total"), *count)?;
    }
    scalar(&group, "NumFiles", part.files as i32)?;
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
            let (rows, span) = (part.count(column.rows() as u64) as usize, column.span(part));
            let shape = if column.width == 1 { vec![rows] } else { vec![rows, column.width] };
            let (name, builder) =
                (column.name.as_str(), group.new_dataset_builder().no_chunk().obj_track_times(false));
            match &column.values {
                Values::Reals(values) => {
                    builder.empty::<f64>().shape(shape).create(name)?.write_raw(&values[span])
                }
                Values::Integers(values) if name.contains("ID") => {
                    builder.empty::<u64>().shape(shape).create(name)?.write_raw(&values[span])
                }
                Values::Integers(values) => builder
                    .empty::<i64>()
                    .shape(shape)
                    .create(name)?
                    .write_raw(bytemuck::cast_slice::<_, i64>(&values[span])),
            }?;
        }
    }
    let list = create_group(&file, "IDs")?.new_dataset::<u64>().no_chunk().obj_track_times(false);
    let list = list
        .alloc_time(Some(AllocTime::Early))
        .fill_time(FillTime::Never)
        .shape([part.count(*members) as usize]);
    // An empty list has no place, and needs none.
    Ok(list.create("ID")?.offset().unwrap_or(0))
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
