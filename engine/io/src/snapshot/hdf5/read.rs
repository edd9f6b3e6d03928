//! Reading the HDF5 files of GADGET-2, GADGET-4, OpenGadget3 and Orrery.

use std::ops::Range;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use hdf5::dataset::Layout;
use hdf5::types::{IntSize, TypeDescriptor, VarLenUnicode};
use hdf5::{Dataset, File};
use orrery_particles::field::{self, Field, KINDS};

use super::{OWN_GROUP, UNIT_NAMES, group_name};
use crate::snapshot::piece::{Description, Piece};
use crate::snapshot::{Counts, Encoding, Flags, Format, Header, Provenance, Units, kinds};

/// More than there are elements.
const MOST_VALUES: usize = 3 * 1024;

/// An open HDF5 file.
pub struct Hdf5File {
    file: File,
    description: Description,
}

/// The attribute `name` of the first group that has it. GADGET-4 moved much of the header to `/Parameters`.
fn numbers(file: &File, name: &str) -> Result<Option<Vec<f64>>> {
    let groups = ["Header", OWN_GROUP, "Units", "Parameters"];
    let attribute = groups.iter().find_map(|group| file.group(group).ok()?.attr(name).ok());
    let numbers = attribute.map(|attribute| attribute.read_raw());
    numbers.transpose().with_context(|| format!("its attribute {name} is not a number"))
}

fn number(file: &File, name: &str) -> Result<Option<f64>> {
    Ok(numbers(file, name)?.and_then(|numbers| numbers.first().copied()))
}

fn per_kind(file: &File, name: &str) -> Result<[f64; KINDS]> {
    let numbers = numbers(file, name)?.unwrap_or_default();
    ensure!(
        numbers.iter().skip(KINDS).all(|&number| number == 0.0),
        "its {name} is {numbers:?}, but there are only {KINDS} particle types; give the particles one of 0 to 5"
    );
    Ok(std::array::from_fn(|kind| numbers.get(kind).copied().unwrap_or(0.0)))
}

fn read_header(file: &File) -> Result<Header> {
    let or_zero = |name| Ok::<_, anyhow::Error>(number(file, name)?.unwrap_or(0.0));
    let flag = |name| Ok::<_, anyhow::Error>(or_zero(name)? == 1.0);
    let units = match UNIT_NAMES.map(|name| number(file, name)) {
        [Ok(Some(length)), Ok(Some(mass)), Ok(Some(velocity))] => Some(Units { length, mass, velocity }),
        _ => None,
    };
    let parameters =
        file.group(OWN_GROUP).and_then(|own| own.attr("Parameters")?.read_scalar::<VarLenUnicode>());
    let provenance =
        number(file, "NumericsVersion")?.zip(parameters.ok()).map(|(version, parameters)| Provenance {
            numerics_version: version as u32,
            parameters: String::from_utf8_lossy(parameters.as_bytes()).into_owned(),
        });
    let mut header = Header {
        time: or_zero("Time")?,
        redshift: or_zero("Redshift")?,
        box_size: or_zero("BoxSize")?,
        omega_matter: or_zero("Omega0")?,
        omega_lambda: or_zero("OmegaLambda")?,
        omega_baryon: number(file, "OmegaBaryon")?,
        hubble: or_zero("HubbleParam")?,
        comoving: false,
        units,
        flags: Flags {
            star_formation: flag("Flag_Sfr")?,
            feedback: flag("Flag_Feedback")?,
            cooling: flag("Flag_Cooling")?,
            stellar_age: flag("Flag_StellarAge")?,
            metals: flag("Flag_Metals")?,
            entropy: flag("Flag_Entropy_ICs")?,
            ic_info: or_zero("Flag_IC_Info")? as u8,
        },
        provenance,
    };
    header.comoving = number(file, "ComovingIntegrationOn")?.map_or(header.looks_comoving(), |on| on != 0.0);
    Ok(header)
}

impl Hdf5File {
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path).context("the HDF5 file is truncated, damaged or open for writing")?;
        ensure!(
            numbers(&file, "NumPart_ThisFile")?.is_some(),
            "it has no /Header with NumPart_ThisFile, so it is not a GADGET snapshot"
        );
        let counts = per_kind(&file, "NumPart_ThisFile")?;
        ensure!(
            counts.iter().all(|count| (0.0..1e14).contains(count) && count.fract() == 0.0),
            "its NumPart_ThisFile is {counts:?}; the header is damaged"
        );
        let (low, high) = (per_kind(&file, "NumPart_Total")?, per_kind(&file, "NumPart_Total_HighWord")?);
        // Low words that were stored as signed come back negative.
        let total = |kind: usize| (low[kind] + if low[kind] < 0.0 { 4_294_967_296.0 } else { 0.0 }) as u64;
        let totals: Counts = std::array::from_fn(|kind| total(kind) | (high[kind] as u64) << 32);
        let description = Description {
            header: read_header(&file)?,
            encoding: Encoding { format: Format::Hdf5, big_endian: false, float_bytes: 4, id_bytes: 4 },
            counts: counts.map(|count| count as u64),
            totals,
            mass_table: per_kind(&file, "MassTable")?,
            files: number(&file, "NumFilesPerSnapshot")?.unwrap_or(0.0) as i64,
            contents: Vec::new(),
        };
        let mut opened = Self { file, description };
        kinds().try_for_each(|kind| opened.describe_group(kind))?;
        Ok(opened)
    }

    /// Notes what the group of `kind` holds. This also finds particles that the header leaves out.
    fn describe_group(&mut self, kind: u8) -> Result<()> {
        let Ok(group) = self.file.group(&group_name(kind)) else { return Ok(()) };
        if let Some(positions) = self.dataset(&field::POSITION, kind)? {
            self.description.encoding.float_bytes = positions.dtype()?.size();
        }
        if let Some(ids) = self.dataset(&field::ID, kind)? {
            self.description.encoding.id_bytes = ids.dtype()?.size();
        }
        for name in group.member_names()? {
            if !self.description.contents.contains(&name) {
                self.description.contents.push(name);
            }
        }
        Ok(())
    }

    /// The dataset of `field`, checked against the header.
    fn dataset(&self, field: &Field, kind: u8) -> Result<Option<Dataset>> {
        // The OWLS and EAGLE descendants of GADGET use the singular.
        let other =
            [(field::VELOCITY, "Velocity"), (field::MASS, "Mass")].into_iter().find(|(f, _)| f == field);
        let names = std::iter::once(field.name).chain(other.map(|(_, name)| name));
        let mut paths = names.map(|name| format!("{}/{name}", group_name(kind)));
        let Some(path) = paths.find(|path| self.file.link_exists(path)) else { return Ok(None) };
        let dataset = self.file.dataset(&path).with_context(|| format!("{path} is damaged"))?;

        let (count, shape) = (self.description.counts[usize::from(kind)] as usize, dataset.shape());
        if count == 0 && shape.contains(&0) {
            return Ok(None);
        }
        ensure!(
            shape == [count, field.width] || (shape == [count] && field.width == 1),
            "{path} has the shape {shape:?}, but the header gives {count} particles, each with {} of its values; \
             correct NumPart_ThisFile or the dataset",
            field.width
        );
        ensure!(
            dataset.storage_size() > 0 || dataset.layout() == Layout::Virtual,
            "{path} was created but never written; write the file again"
        );
        Ok(Some(dataset))
    }

    fn read<T: hdf5::H5Type + Copy>(&self, field: &Field, kind: u8, range: Range<u64>) -> Result<Vec<T>> {
        let dataset = self.dataset(field, kind)?.with_context(|| format!("it has no {}", field.name))?;
        let rows = range.start as usize..range.end as usize;
        let values = if dataset.ndim() == 1 {
            dataset.read_slice_1d(rows).map(|values| values.to_vec())
        } else {
            dataset.read_slice_2d((rows, ..)).map(|values| values.iter().copied().collect())
        };
        values.with_context(|| format!("{} does not hold readable numbers", dataset.name()))
    }
}

impl Piece for Hdf5File {
    fn description(&self) -> &Description {
        &self.description
    }

    fn width(&self, field: &Field) -> Result<usize> {
        let paths = (0..field::KINDS as u8)
            .filter(|&kind| field.is_carried_by(kind))
            .map(|kind| format!("{}/{}", group_name(kind), field.name));
        let Some(path) = paths.into_iter().find(|path| self.file.link_exists(path)) else { return Ok(0) };
        let width = self
            .file
            .dataset(&path)
            .with_context(|| format!("{path} is damaged"))?
            .shape()
            .get(1)
            .copied()
            .unwrap_or(1);
        ensure!(
            width <= MOST_VALUES,
            "{path} has {width} values for each particle; at most {MOST_VALUES} are read"
        );
        Ok(width)
    }

    fn has(&self, field: &Field, kind: u8) -> Result<bool> {
        Ok(self.dataset(field, kind)?.is_some())
    }

    fn read_ids(&self, kind: u8, range: Range<u64>, ids: &mut Vec<u64>) -> Result<()> {
        let dataset = self.dataset(&field::ID, kind)?.context("it has no ParticleIDs")?;
        // GADGET uses the top bits of IDs, so signed ones are taken bit for bit.
        match dataset.dtype()?.to_descriptor()? {
            TypeDescriptor::Unsigned(_) => ids.extend(self.read::<u64>(&field::ID, kind, range)?),
            TypeDescriptor::Integer(size) => {
                let mask = if size == IntSize::U8 { u64::MAX } else { u32::MAX.into() };
                ids.extend(self.read::<i64>(&field::ID, kind, range)?.into_iter().map(|id| id as u64 & mask));
            }
            other => bail!("{} holds {other}; store IDs as integers", dataset.name()),
        }
        Ok(())
    }

    fn read_values(&self, field: &Field, kind: u8, range: Range<u64>, values: &mut Vec<f64>) -> Result<()> {
        values.extend(self.read::<f64>(field, kind, range)?);
        Ok(())
    }
}
