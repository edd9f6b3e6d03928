//! Reading a snapshot of one or more files on all ranks.

use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use orrery_particles::field::{self, Field, GAS, KINDS};
use orrery_space::comm::{Comm, Reduction};

use super::particles::check_values;
use super::piece::{self, Description, Piece, cannot_read};
use super::{CHUNK, Counts, Encoding, Extra, Header, Particles, kinds, names};
use crate::{from_root, overlap};

/// A snapshot whose headers have been read and checked.
#[derive(Clone, Debug)]
pub struct Snapshot {
    /// The header of the first file.
    pub header: Header,
    /// How the first file stores numbers.
    pub encoding: Encoding,
    /// The particles of each type in all files, as counted.
    pub counts: Counts,
    /// The mass table of the first file; zero stands for individual masses.
    pub mass_table: [f64; KINDS],
    /// The labels of the blocks, or the names of the datasets, in the first file.
    pub contents: Vec<String>,
    /// Every file.
    pub files: Vec<PathBuf>,
    /// Oddities that were accepted, to tell the user.
    pub notes: Vec<String>,
    counts_by_file: Vec<Counts>,
}

impl Snapshot {
    /// Reads the headers of the snapshot that `name` stands for (see [`super::find`]), in whatever
    /// format, and checks them against each other and the sizes of the files. Collective.
    pub fn open(name: &Path, comm: &Comm) -> Result<Self> {
        let (first, files) = from_root(comm, || describe_set(name))?;
        let share = comm.share(files.len() as u64);
        let surveyed = share.map(|index| survey(&files[index as usize], &first, &files[0]));
        let surveyed = comm.all_gather(&comm.agree(surveyed.collect::<Result<Vec<_>>>())?).concat();
        let counts_by_file: Vec<Counts> = surveyed.iter().map(|[counts, _]| *counts).collect();
        let counts: Counts =
            std::array::from_fn(|kind| counts_by_file.iter().map(|counts| counts[kind]).sum());
        ensure!(counts != [0; KINDS], "{} holds no particles", files[0].display());

        let mut notes = Vec::new();
        if first.totals != [0; KINDS] && low_words(first.totals) != low_words(counts) {
            let mismatch = format!(
                "the header of {} gives the totals {:?}, but the particles found are {counts:?}",
                files[0].display(),
                first.totals
            );
            ensure!(
                files.len() == 1,
                "{mismatch}; check that all {} files belong to one snapshot",
                files.len()
            );
            notes.push(format!("{mismatch}; the totals are ignored"));
        }
        let without_energy: u64 = surveyed.iter().map(|[_, without_energy]| without_energy[0]).sum();
        if without_energy == counts[0] && counts[0] > 0 {
            notes.push(format!("{} holds no internal energies; they are read as zero", files[0].display()));
        } else if let Some(index) = surveyed.iter().position(|[_, without_energy]| without_energy[0] > 0) {
            bail!(
                "{} lacks the internal energies that the other files have; is it truncated?",
                files[index].display()
            );
        }
        let Description { header, encoding, mass_table, contents, .. } = first;
        Ok(Self { header, encoding, counts, mass_table, contents, files, notes, counts_by_file })
    }

    /// The number of particles of all types.
    pub fn total(&self) -> u64 {
        self.counts.iter().sum()
    }

    /// Reads this rank's even share of the particles, and checks their values. Collective.
    ///
    /// Format 1 has no labels: there, density and smoothing length are two gas blocks after the
    /// internal energy, and other `extras` are the next blocks of their size, in the order given.
    pub fn read(&self, extras: &[Field], comm: &Comm) -> Result<Particles> {
        ensure!(
            self.header.flags.ic_info != 2,
            "{} holds weights for second-order initial conditions (flag_ic_info = 2), which Orrery does not \
             apply; use initial conditions that include the second-order displacements",
            self.files[0].display()
        );
        let extras = comm.agree(self.with_widths(extras))?;
        let mut reading = Reading::new(&extras);
        comm.agree(self.read_share(comm.share(self.total()), &mut reading))?;
        comm.all_reduce(reading.presence.as_flattened_mut().as_flattened_mut(), Reduction::Max);

        let Reading { mut particles, presence, .. } = reading;
        for (extra, presence) in std::mem::take(&mut particles.extras).into_iter().zip(presence) {
            ensure!(
                !presence.contains(&[1, 1]),
                "only some files of {} hold {}; check that they belong to one snapshot",
                self.files[0].display(),
                extra.field.name
            );
            if presence.iter().any(|[_, found]| *found == 1) {
                particles.extras.push(extra);
            }
        }
        Ok(particles)
    }

    /// `extras` with the widths that they leave to the files, and without those that the files then lack.
    fn with_widths(&self, extras: &[Field]) -> Result<Vec<Field>> {
        let mut sized = extras.to_vec();
        for field in sized.iter_mut().filter(|field| field.width == 0) {
            let carries = |counts: &Counts| {
                kinds().any(|kind| field.is_carried_by(kind) && counts[usize::from(kind)] > 0)
            };
            if let Some(path) = self.counts_by_file.iter().position(carries).map(|number| &self.files[number])
            {
                field.width = piece::open(path, &[])?.width(field).with_context(|| cannot_read(path))?;
            }
        }
        sized.retain(|field| field.width > 0);
        Ok(sized)
    }

    fn read_share(&self, share: Range<u64>, reading: &mut Reading) -> Result<()> {
        reading.reserve((share.end - share.start) as usize).with_context(|| cannot_read(&self.files[0]))?;
        let mut start = 0;
        for kind in kinds() {
            for (path, counts) in self.files.iter().zip(&self.counts_by_file) {
                let stored = start..start + counts[usize::from(kind)];
                let wanted = overlap(&stored, &share);
                start = stored.end;
                if wanted.is_empty() {
                    continue;
                }
                let piece = piece::open(path, reading.extras)?;
                ensure!(
                    piece.description().counts == *counts,
                    "{} changed while it was read",
                    path.display()
                );
                for first in wanted.clone().step_by(CHUNK as usize) {
                    let range = first - stored.start..wanted.end.min(first + CHUNK) - stored.start;
                    reading.append(&*piece, kind, range).with_context(|| cannot_read(path))?;
                }
            }
        }
        Ok(())
    }
}

fn low_words(counts: Counts) -> [u32; KINDS] {
    counts.map(|count| count as u32)
}

/// The description of the first file of the snapshot `name`, and the paths of all its files.
fn describe_set(name: &Path) -> Result<(Description, Vec<PathBuf>)> {
    let named = names::find(name, None).ok_or_else(|| {
        anyhow!(
            "there is no file {}, nor one with .hdf5, .0 or .0.hdf5 added; check the name",
            name.display()
        )
    })?;
    let description = piece::open(&named, &[])?.description().clone();
    let Description { counts, totals, files: claimed, .. } = description;
    let is_whole = low_words(totals) == low_words(counts);
    let on_disk: Vec<PathBuf> =
        (0..).map_while(|index| names::sibling(&named, index).filter(|path| path.is_file())).collect();

    let files = if claimed > 1 && on_disk.len() as i64 >= claimed {
        on_disk[..claimed as usize].to_vec()
    } else if claimed > 1 && !is_whole {
        let problem = match names::sibling(&named, on_disk.len()) {
            Some(missing) => format!("{} is missing; put all of them in one folder", missing.display()),
            None => "its name has no file number; name them NAME.0, NAME.1 and so on".to_string(),
        };
        bail!("{} is one of {claimed} files, but {problem}", named.display());
    } else if claimed < 1 && !is_whole && on_disk.contains(&named) {
        // Some generators leave the number of files at zero.
        on_disk
    } else {
        vec![named.clone()]
    };
    let first =
        if files[0] == named { description } else { piece::open(&files[0], &[])?.description().clone() };
    Ok((first, files))
}

/// Checks one file against the first; returns its counts, and those of gas without internal energy.
fn survey(path: &Path, first: &Description, first_path: &Path) -> Result<[Counts; 2]> {
    let piece = piece::open(path, &[])?;
    let Description { header, counts, mass_table, .. } = piece.description();
    let check = || {
        for (name, own, expected) in
            [("Time", header.time, first.header.time), ("BoxSize", header.box_size, first.header.box_size)]
        {
            ensure!(
                own == expected,
                "it has {name} = {own}, but {} has {expected}; the files belong to different snapshots",
                first_path.display()
            );
        }
        for kind in kinds().filter(|&kind| counts[usize::from(kind)] > 0) {
            let mass = (mass_table[usize::from(kind)] == 0.0).then_some(field::MASS);
            for field in [field::POSITION, field::VELOCITY, field::ID].into_iter().chain(mass) {
                ensure!(
                    piece.has(&field, kind)?,
                    "it has no {} for type {kind}; the file is truncated, or its header is wrong",
                    field.name
                );
            }
        }
        let mut without_energy = [0; KINDS];
        if counts[0] > 0 && !piece.has(&field::INTERNAL_ENERGY, GAS)? {
            without_energy[0] = counts[0];
        }
        Ok([*counts, without_energy])
    };
    check().with_context(|| cannot_read(path))
}

/// A share that is being read.
struct Reading<'a> {
    extras: &'a [Field],
    particles: Particles,
    /// For each extra and type: whether some file lacked it, and whether some file held it.
    presence: Vec<[[u64; 2]; KINDS]>,
}

impl<'a> Reading<'a> {
    fn new(extras: &'a [Field]) -> Self {
        let empty = extras.iter().map(|&field| Extra { field, values: Vec::new() }).collect();
        Self {
            extras,
            particles: Particles { extras: empty, ..Particles::default() },
            presence: vec![[[0; 2]; KINDS]; extras.len()],
        }
    }

    fn reserve(&mut self, count: usize) -> Result<()> {
        let Particles { kind, id, position, velocity, mass, .. } = &mut self.particles;
        (position.try_reserve_exact(count))
            .and_then(|()| velocity.try_reserve_exact(count))
            .and_then(|()| id.try_reserve_exact(count))
            .and_then(|()| mass.try_reserve_exact(count))
            .and_then(|()| kind.try_reserve_exact(count))
            .map_err(|_| anyhow!("{count} particles do not fit in the memory of one rank; use more nodes"))
    }

    fn append(&mut self, piece: &dyn Piece, kind: u8, range: Range<u64>) -> Result<()> {
        let count = (range.end - range.start) as usize;
        let particles = &mut self.particles;
        particles.kind.resize(particles.kind.len() + count, kind);
        piece.read_ids(kind, range.clone(), &mut particles.id)?;
        let ids = &particles.id[particles.id.len() - count..];
        let read = |field: &Field| -> Result<Option<Vec<f64>>> {
            if !piece.has(field, kind)? {
                return Ok(None);
            }
            let mut values = Vec::with_capacity(count * field.width);
            piece.read_values(field, kind, range.clone(), &mut values)?;
            check_values(field, kind, ids, &values)?;
            Ok(Some(values))
        };
        let require = |field: &Field| read(field)?.with_context(|| format!("it has no {}", field.name));

        particles.position.extend_from_slice(require(&field::POSITION)?.as_chunks().0);
        particles.velocity.extend_from_slice(require(&field::VELOCITY)?.as_chunks().0);
        let table_mass = piece.description().mass_table[usize::from(kind)];
        particles.mass.extend(if table_mass == 0.0 {
            require(&field::MASS)?
        } else {
            vec![table_mass; count]
        });
        if kind == GAS {
            particles
                .internal_energy
                .extend(read(&field::INTERNAL_ENERGY)?.unwrap_or_else(|| vec![0.0; count]));
        }
        for (extra, presence) in particles.extras.iter_mut().zip(&mut self.presence) {
            if extra.field.is_carried_by(kind) {
                let values = read(&extra.field)?;
                presence[usize::from(kind)][usize::from(values.is_some())] = 1;
                extra.values.extend(values.unwrap_or_else(|| vec![0.0; count * extra.field.width]));
            }
        }
        Ok(())
    }
}
