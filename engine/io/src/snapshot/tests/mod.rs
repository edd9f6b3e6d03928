mod foreign;
mod round_trip;

use std::path::Path;

use anyhow::Result;
use orrery_particles::field::{self, Field};
use orrery_space::comm::{Comm, run_in_process};

use super::*;
use crate::assert_refused;

const FORMATS: [Format; 3] = [Format::Plain, Format::Labelled, Format::Hdf5];
const EXTRAS: [Field; 3] = [field::DENSITY, field::SMOOTHING_LENGTH, field::ACCELERATION];

/// Particles whose values are exact in single precision. Types in `uniform` have one mass.
fn sample(counts: [usize; 6], uniform: u8, first_id: u64) -> Particles {
    let kind: Vec<u8> = kinds().flat_map(|kind| vec![kind; counts[usize::from(kind)]]).collect();
    let series = |length: usize, step: f64| (0..length).map(|k| step * (k + 1) as f64).collect::<Vec<_>>();
    let mass = |(k, &kind): (usize, &u8)| {
        if uniform >> kind & 1 == 1 { f64::from(5 - kind) / 2.0 } else { k as f64 }
    };
    let extra = |(field, step): (Field, f64)| {
        let carriers = kind.iter().filter(|&&kind| field.is_carried_by(kind)).count();
        (carriers > 0).then(|| Extra { field, values: series(carriers * field.width, step) })
    };
    Particles {
        id: (0..kind.len() as u64).map(|k| first_id + 3 * k).collect(),
        position: series(3 * kind.len(), 0.25).as_chunks().0.to_vec(),
        velocity: series(3 * kind.len(), -1.5).as_chunks().0.to_vec(),
        mass: kind.iter().enumerate().map(mass).collect(),
        internal_energy: series(counts[0], 2.0),
        extras: EXTRAS.into_iter().zip([3.0, 0.125, -7.0]).filter_map(extra).collect(),
        kind,
    }
}

/// Reads on `ranks` ranks, and joins their shares.
fn read_all(path: &Path, extras: &[Field], ranks: usize) -> Result<Particles> {
    let shares = run_in_process(ranks, |comm| Snapshot::open(path, &comm)?.read(extras, &comm));
    let mut shares = shares.into_iter();
    let mut all = shares.next().unwrap()?;
    for share in shares {
        let share = share?;
        all.kind.extend(share.kind);
        all.id.extend(share.id);
        all.position.extend(share.position);
        all.velocity.extend(share.velocity);
        all.mass.extend(share.mass);
        all.internal_energy.extend(share.internal_energy);
        all.extras.iter_mut().zip(share.extras).for_each(|(all, share)| all.values.extend(share.values));
    }
    Ok(all)
}

fn write_alone(base: &Path, options: &WriteOptions, particles: &Particles) -> Result<std::path::PathBuf> {
    write(base, &Header::default(), &[], options, particles, &Comm::single())
}
