//! Laying out an HDF5 file: groups, attributes, and datasets that are contiguous and left unfilled, or compressed.
//!
//! The attributes are those from which pynbody and yt both get the right units.

use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use bytemuck::Pod;
use hdf5::dataset::{AllocTime, FillTime};
use hdf5::types::VarLenUnicode;
use hdf5::{Dataset, File, Group, H5Type, Location};
use ndarray::ArrayView2;
use orrery_particles::field::{Field, KINDS};

use super::{OWN_GROUP, UNIT_NAMES, group_name};
use crate::snapshot::plan::{Block, Offsets, Plan};
use crate::snapshot::{CHUNK, Header, Units, kinds};

/// The version of the content of [`OWN_GROUP`].
const FORMAT_VERSION: u32 = 1;
const SECONDS_PER_GYR: f64 = 3.15576e16;
/// The inverse of 100 km/s/Mpc.
const HUBBLE_TIME_IN_SECONDS: f64 = 3.085678e17;

/// Fails if a file's counts would not fit in the header.
pub(in crate::snapshot) fn check_size(plan: &Plan) -> Result<()> {
    let most = plan.counts(0).into_iter().max().unwrap_or(0);
    ensure!(
        most <= u64::from(u32::MAX),
        "a file would hold {most} particles of one type, more than its header can count; raise NumFilesPerSnapshot"
    );
    Ok(())
}

/// Creates file `index` at `path`, and returns where its arrays go.
pub(in crate::snapshot) fn lay_out(path: &Path, plan: &Plan, index: usize) -> io::Result<Offsets> {
    let mut offsets = vec![[0; KINDS]; plan.blocks.len()];
    create(path, (plan, index), 0, |dataset, block, kind| {
        offsets[block][kind] = dataset.offset().context("HDF5 allocated no space for a dataset")?;
        Ok(())
    })?;
    Ok(offsets)
}

/// Creates file `index` at `path` from the arrays in `values`, which are [`Plan::packed`], compressed at `level`.
pub(in crate::snapshot) fn compress(
    path: &Path,
    (plan, index): (&Plan, usize),
    values: &std::fs::File,
    level: u8,
) -> io::Result<()> {
    let offsets = plan.packed(index);
    create(path, (plan, index), level, |dataset, number, kind| {
        let copy = match (plan.blocks[number].is_integer, plan.blocks[number].value_bytes) {
            (true, 4) => copy::<u32>,
            (true, _) => copy::<u64>,
            (false, 4) => copy::<f32>,
            (false, _) => copy::<f64>,
        };
        copy(values, offsets[number][kind], dataset)
    })
}

/// Fills `dataset` with what lies at `offset` in `values`, a chunk at a time.
fn copy<T: H5Type + Pod>(values: &std::fs::File, offset: u64, dataset: &Dataset) -> Result<()> {
    let (count, width) = (dataset.shape()[0], dataset.shape().get(1).copied().unwrap_or(1));
    for first in (0..count).step_by(chunk_rows(width)) {
        let rows = first..count.min(first + chunk_rows(width));
        let mut chunk = vec![T::zeroed(); rows.len() * width];
        values.read_exact_at(
            bytemuck::cast_slice_mut(&mut chunk),
            offset + (first * width * size_of::<T>()) as u64,
        )?;
        match dataset.ndim() {
            1 => dataset.write_slice(&chunk[..], rows)?,
            _ => dataset.write_slice(ArrayView2::from_shape((rows.len(), width), &chunk)?, (rows, ..))?,
        }
    }
    // Dropping the dataset would hide a failure to write its last chunks.
    Ok(dataset.file()?.flush()?)
}

/// The particles in a compressed chunk. It then fits the cache that readers have by default.
fn chunk_rows(width: usize) -> usize {
    (CHUNK as usize / (4 * width)).max(1)
}

/// An empty file without time stamps.
pub(crate) fn create_file(path: &Path) -> Result<File> {
    // Nobody reads the file before it is renamed, so it needs no lock. One would do harm: a process that
    // another thread starts meanwhile inherits the library's descriptor, and keeps the file locked.
    let file = File::with_options()
        .with_fapl(|list| list.file_locking(false))
        .with_fcpl(|list| list.obj_track_times(false))
        .create(path)?;
    Ok(file)
}

/// Shows each new dataset to `visit`, with the number of its block and its type.
fn create(
    path: &Path,
    (plan, index): (&Plan, usize),
    compression: u8,
    mut visit: impl FnMut(&Dataset, usize, usize) -> Result<()>,
) -> io::Result<()> {
    let mut attempt = || {
        let file = create_file(path)?;
        write_header(&file, plan, index)?;
        write_units(&file, &plan.header)?;
        write_provenance(&file, &plan.header)?;
        for (kind, count) in kinds().zip(plan.counts(index)).filter(|&(_, count)| count > 0) {
            let group = create_group(&file, &group_name(kind))?;
            for (number, block) in plan.blocks.iter().enumerate().filter(|(_, block)| block.stores(kind)) {
                let dataset = create_dataset(&group, (block, count as usize), &plan.header, compression)?;
                visit(&dataset, number, kind.into())?;
            }
        }
        anyhow::Ok(file.close()?)
    };
    attempt().map_err(|error| {
        // The library reports the system's error only within its text.
        let text = format!("{error:#}");
        let number = text.split_once("errno = ").and_then(|(_, rest)| rest.split(',').next()?.parse().ok());
        number.map_or_else(|| io::Error::other(text), io::Error::from_raw_os_error)
    })
}

pub(crate) fn create_group(file: &File, name: &str) -> Result<Group> {
    Ok(file.create_group_builder().obj_track_times(false).create(name)?)
}

pub(crate) fn scalar<T: H5Type>(place: &Location, name: &str, value: T) -> Result<()> {
    Ok(place.new_attr::<T>().create(name)?.write_scalar(&value)?)
}

fn per_kind<T: H5Type>(place: &Location, name: &str, values: [T; KINDS]) -> Result<()> {
    Ok(place.new_attr::<T>().shape(KINDS).create(name)?.write_raw(&values[..])?)
}

fn text(place: &Location, name: &str, text: &str) -> Result<()> {
    scalar(place, name, text.parse::<VarLenUnicode>()?)
}

fn write_header(file: &File, plan: &Plan, index: usize) -> Result<()> {
    let (group, header, flags) = (create_group(file, "Header")?, &plan.header, plan.header.flags);
    per_kind(&group, "NumPart_ThisFile", plan.counts(index).map(|count| count as u32))?;
    per_kind(&group, "NumPart_Total", plan.totals.map(|total| total as u32))?;
    per_kind(&group, "NumPart_Total_HighWord", plan.totals.map(|total| (total >> 32) as u32))?;
    per_kind(&group, "MassTable", plan.mass_table)?;
    let floats = [
        ("Time", header.time),
        ("Time_GYR", age_in_seconds(header) / SECONDS_PER_GYR),
        ("Redshift", header.redshift),
        ("BoxSize", header.box_size),
        ("Omega0", header.omega_matter),
        ("OmegaLambda", header.omega_lambda),
        ("HubbleParam", header.hubble),
    ];
    for (name, value) in floats.into_iter().chain(header.omega_baryon.map(|omega| ("OmegaBaryon", omega))) {
        scalar(&group, name, value)?;
    }
    for (name, value) in [
        ("NumFilesPerSnapshot", plan.files as i32),
        ("Flag_Sfr", flags.star_formation.into()),
        ("Flag_Cooling", flags.cooling.into()),
        ("Flag_StellarAge", flags.stellar_age.into()),
        ("Flag_Metals", flags.metals.into()),
        ("Flag_Feedback", flags.feedback.into()),
        ("Flag_Entropy_ICs", flags.entropy.into()),
        ("Flag_DoublePrecision", plan.double_precision.into()),
        ("Flag_IC_Info", flags.ic_info.into()),
    ] {
        scalar(&group, name, value)?;
    }
    Ok(())
}

/// The time of a run that is not comoving, or else the age of the header's universe:
/// `t = ∫ da / (a H)`, with `H² = H0² (Ω_m a⁻³ + Ω_k a⁻² + Ω_Λ)`. Zero if the header has no cosmology.
fn age_in_seconds(header: &Header) -> f64 {
    const STEPS: u32 = 4096;
    let units = header.units.unwrap_or_default();
    if !header.comoving {
        return header.time * units.length / units.velocity;
    }
    let curvature = 1.0 - header.omega_matter - header.omega_lambda;
    // In x = √a the integrand is smooth at zero.
    let width = header.time.sqrt() / f64::from(STEPS);
    let integrand = |step: u32| {
        let x = (f64::from(step) + 0.5) * width;
        let a = x * x;
        2.0 * a / (header.omega_matter + curvature * a + header.omega_lambda * a * a * a).sqrt()
    };
    let age = (0..STEPS).map(integrand).sum::<f64>() * width * HUBBLE_TIME_IN_SECONDS / header.hubble;
    if age.is_finite() { age } else { 0.0 }
}

fn write_units(file: &File, header: &Header) -> Result<()> {
    let (group, units) = (create_group(file, "Units")?, header.units.unwrap_or_default());
    let Units { length, mass, velocity } = units;
    for (name, value) in UNIT_NAMES.into_iter().zip([length, mass, velocity]) {
        scalar(&group, name, value)?;
    }
    scalar(&group, "UnitTime_in_s", length / velocity)?;
    scalar(&group, "UnitEnergy_in_cgs", mass * velocity * velocity)?;
    // yt assumes GADGET's units, unless these two groups make it take the file for one of OWLS.
    let usual = Units::default();
    let ratios = [length / usual.length, mass / usual.mass, velocity / usual.velocity];
    if ratios.iter().any(|ratio| (ratio - 1.0).abs() > 1e-3) {
        create_group(file, "Constants")?;
        create_group(file, "Parameters")?;
    }
    // Without this group, yt takes a file with metallicities for one of GIZMO.
    create_group(file, "Config")?;
    Ok(())
}

pub(crate) fn write_provenance(file: &File, header: &Header) -> Result<()> {
    let group = create_group(file, OWN_GROUP)?;
    scalar(&group, "FormatVersion", FORMAT_VERSION)?;
    scalar(&group, "ComovingIntegrationOn", i32::from(header.comoving))?;
    if let Some(provenance) = &header.provenance {
        scalar(&group, "NumericsVersion", provenance.numerics_version)?;
        text(&group, "Parameters", &provenance.parameters)?;
    }
    Ok(())
}

fn create_dataset(
    group: &Group,
    (block, count): (&Block, usize),
    header: &Header,
    compression: u8,
) -> Result<Dataset> {
    const { assert!(cfg!(target_endian = "little"), "datasets have the native type but are filled little-endian") };
    let field = &block.field;
    let builder = match (block.is_integer, block.value_bytes) {
        (true, 4) => group.new_dataset::<u32>(),
        (true, _) => group.new_dataset::<u64>(),
        (false, 4) => group.new_dataset::<f32>(),
        (false, _) => group.new_dataset::<f64>(),
    };
    let shape = |rows: usize| if field.width == 1 { vec![rows] } else { vec![rows, field.width] };
    let builder = match compression {
        0 => builder.no_chunk().alloc_time(Some(AllocTime::Early)).fill_time(FillTime::Never),
        level => builder.chunk(shape(count.min(chunk_rows(field.width)))).shuffle().deflate(level),
    };
    let dataset = builder.obj_track_times(false).shape(shape(count)).create(field.name)?;

    let (description, to_cgs) = describe_unit(field, header.units.unwrap_or_default());
    let (a, h) = if header.comoving { (field.scale_factor, field.hubble.into()) } else { (0.0, 0.0) };
    text(&dataset, "VarDescription", &description)?;
    for (name, value) in
        [("CGSConversionFactor", to_cgs), ("aexp-scale-exponent", a), ("h-scale-exponent", h)]
    {
        scalar(&dataset, name, value)?;
    }
    Ok(dataset)
}

/// The unit of `field` in the notation that pynbody parses, and its value in cgs.
fn describe_unit(field: &Field, units: Units) -> (String, f64) {
    if let Some(unit) = field.fixed_unit {
        return (unit.description.to_string(), unit.in_cgs);
    }
    let (mut description, mut to_cgs) = (String::new(), 1.0);
    for (symbol, power, unit) in [
        ("U_M", field.mass, units.mass),
        ("U_L", field.length, units.length),
        ("U_V", field.velocity, units.velocity),
    ] {
        // pynbody drops the last character of a description with a power, hence the final space.
        match power {
            0 => {}
            1 => description += &format!("{symbol} "),
            _ => description += &format!("{symbol}^{power} "),
        }
        to_cgs *= libm::pow(unit, power.into());
    }
    (if description.is_empty() { "none".to_string() } else { description }, to_cgs)
}
