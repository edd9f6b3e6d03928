//! The snapshots of a run, by any code.

use std::ops::Deref;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use orrery_io::catalogue;
use orrery_io::checkpoint::{self, Checkpoint};
use orrery_io::snapshot::{Extra, Particles, Snapshot};
use orrery_particles::field::{self, Field};
use orrery_space::comm::Comm;

use crate::norms::{dot, quantile};

/// One snapshot. Its particles are in the order of type and ID, so an index means the same in every snapshot.
#[derive(Clone, Debug)]
pub struct State {
    /// Its time or scale factor.
    pub time: f64,
    path: PathBuf,
    particles: Particles,
}

impl Deref for State {
    type Target = Particles;

    fn deref(&self) -> &Particles {
        &self.particles
    }
}

impl State {
    /// Reads a snapshot in any of GADGET's formats, with the standard optional fields that it holds.
    pub fn read(path: &Path) -> Result<Self> {
        let snapshot = Snapshot::open(path, &Comm::single())?;
        let read = snapshot.read(&field::OPTIONAL, &Comm::single())?;
        // Sorting keeps each type in its place, so the order serves fields that only some types carry.
        let mut order: Vec<usize> = (0..read.id.len()).collect();
        order.sort_by_key(|&index| (read.kind[index], read.id[index]));
        let sorted = |field: &Field, values: &[f64]| -> Vec<f64> {
            let absent =
                |kind: u8| read.kind.iter().filter(|&&own| own < kind && !field.is_carried_by(own)).count();
            let skipped: [usize; field::KINDS] = std::array::from_fn(|kind| absent(kind as u8));
            let carriers = order.iter().filter(|&&index| field.is_carried_by(read.kind[index]));
            let rows = carriers.map(|&index| index - skipped[usize::from(read.kind[index])]);
            rows.flat_map(|row| &values[row * field.width..][..field.width]).copied().collect()
        };
        let extra = |extra: &Extra| Extra { field: extra.field, values: sorted(&extra.field, &extra.values) };
        let particles = Particles {
            kind: read.kind.clone(),
            id: order.iter().map(|&index| read.id[index]).collect(),
            position: order.iter().map(|&index| read.position[index]).collect(),
            velocity: order.iter().map(|&index| read.velocity[index]).collect(),
            mass: sorted(&field::MASS, &read.mass),
            internal_energy: sorted(&field::INTERNAL_ENERGY, &read.internal_energy),
            extras: read.extras.iter().map(extra).collect(),
        };
        Ok(Self { time: snapshot.header.time, path: path.into(), particles })
    }

    /// The number of particles.
    pub fn count(&self) -> usize {
        self.id.len()
    }

    /// The densities of the gas.
    pub fn density(&self) -> Result<&[f64]> {
        self.values_of(&field::DENSITY)
            .with_context(|| format!("{} holds no gas densities, which this case needs", self.path.display()))
    }

    /// The values of an optional `field`.
    pub fn field(&self, field: &Field) -> Result<&[f64]> {
        self.values_of(field).with_context(|| {
            format!("{} holds no {}, which this case needs", self.path.display(), field.name)
        })
    }

    /// The column `name`, such as `Group/GroupLen`, of the halo catalogue beside the snapshot.
    pub fn catalogue(&self, name: &str) -> Result<Vec<f64>> {
        let stem = self.path.file_stem().unwrap_or_default().to_string_lossy();
        let number = stem.rsplit('_').next().and_then(|digits| digits.parse().ok());
        let number = number
            .with_context(|| format!("{} has no number to find its catalogue by", self.path.display()))?;
        catalogue::read_column(&catalogue::path(&self.path.with_file_name(""), number), name)
    }

    /// The rows of the log `name` beside the snapshot, if it is there.
    pub fn log(&self, name: &str) -> Option<Vec<Vec<f64>>> {
        let text = std::fs::read_to_string(self.path.with_file_name(name)).ok()?;
        text.lines().map(|line| line.split_whitespace().map(|word| word.parse().ok()).collect()).collect()
    }

    /// The bytes of a particle in the checkpoint beside the snapshot, if there is one.
    pub fn stored_bytes(&self) -> Option<f64> {
        let stored = Checkpoint::open(&self.path.with_file_name(checkpoint::NEWEST), &Comm::single()).ok()?;
        let bytes = stored.columns().map(|(_, carrier, size)| stored.rows(carrier) * size as u64);
        Some(bytes.sum::<u64>() as f64 / self.count() as f64)
    }

    /// The seconds that the steps took, by the timers beside the snapshot, if they are there.
    pub fn seconds(&self) -> Option<f64> {
        let text = std::fs::read_to_string(self.path.with_file_name("cpu.txt")).ok()?;
        text.lines().rfind(|line| line.starts_with("total"))?.split_whitespace().nth(3)?.parse().ok()
    }

    /// The magnetic field of the gas.
    pub fn magnetic_field(&self) -> Result<&[[f64; 3]]> {
        let missing = || format!("{} holds no magnetic field, which this case needs", self.path.display());
        Ok(self.values_of(&field::MAGNETIC_FIELD).with_context(missing)?.as_chunks().0)
    }

    /// The kinetic, thermal and magnetic energy, for a permeability of one. Absent without densities.
    pub fn energy_with_field(&self) -> Option<f64> {
        let gas = self.mass.iter().zip(self.density().ok()?).zip(self.magnetic_field().ok()?);
        Some(self.energy() + gas.map(|((mass, density), &b)| 0.5 * dot(b, b) * mass / density).sum::<f64>())
    }

    /// The accelerations, if the snapshot holds them.
    pub fn acceleration(&self) -> Option<&[[f64; 3]]> {
        Some(self.values_of(&field::ACCELERATION)?.as_chunks().0)
    }

    /// The kinetic and thermal energy.
    pub fn energy(&self) -> f64 {
        let kinetic = self.mass.iter().zip(&self.velocity).map(|(mass, &v)| 0.5 * mass * dot(v, v));
        kinetic.chain(self.mass.iter().zip(&self.internal_energy).map(|(mass, energy)| mass * energy)).sum()
    }

    /// The kinetic, thermal and gravitational energy, if the snapshot holds the potential.
    pub fn energy_with_gravity(&self) -> Option<f64> {
        let potential = self.mass.iter().zip(self.values_of(&field::POTENTIAL)?);
        Some(self.energy() + potential.map(|(mass, potential)| 0.5 * mass * potential).sum::<f64>())
    }
}

/// The initial conditions of a run and at least one of its snapshots. Those of another code may be only the last.
#[derive(Clone, Debug)]
pub struct Run {
    /// The initial conditions.
    pub initial: State,
    /// The snapshots, in the order of time.
    pub snapshots: Vec<State>,
}

impl Run {
    /// Reads the files.
    pub fn read(initial: &Path, snapshots: &[PathBuf]) -> Result<Self> {
        let initial = State::read(initial)?;
        let mut snapshots = snapshots.iter().map(|path| State::read(path)).collect::<Result<Vec<_>>>()?;
        ensure!(!snapshots.is_empty(), "the run wrote no snapshot");
        snapshots.sort_by(|a, b| a.time.total_cmp(&b.time));
        Ok(Self { initial, snapshots })
    }

    /// Fails unless every snapshot has the types and IDs of the initial conditions.
    pub fn check_particles(&self) -> Result<()> {
        for state in &self.snapshots {
            ensure!(
                state.id == self.initial.id && state.kind == self.initial.kind,
                "{} does not hold the particles of this case: it has {}, and the case {} with other IDs or types",
                state.path.display(),
                state.count(),
                self.initial.count()
            );
        }
        Ok(())
    }

    /// The snapshot at the time of the initial conditions, if there is one. It has densities and forces.
    pub fn first(&self) -> Option<&State> {
        self.snapshots
            .first()
            .filter(|state| (state.time - self.initial.time).abs() <= 1e-6 * state.time.abs())
    }

    /// The last snapshot.
    pub fn last(&self) -> &State {
        &self.snapshots[self.snapshots.len() - 1]
    }

    /// The greatest relative change of the energy with gravity from the first snapshot, if that is known.
    pub fn energy_drift(&self) -> Option<f64> {
        let start = self.first()?.energy_with_gravity()?;
        let change = |state: &State| Some((state.energy_with_gravity()? / start - 1.0).abs());
        Some(quantile(self.snapshots.iter().map(change).collect::<Option<Vec<_>>>()?, 1.0))
    }

    /// The relative change of the energy with the magnetic field from the first snapshot, if that is known.
    pub fn magnetic_energy_drift(&self) -> Option<f64> {
        Some((self.last().energy_with_field()? / self.first()?.energy_with_field()? - 1.0).abs())
    }

    /// The greatest share of its first entropic function `P / ρ^γ` that any particle has lost, if that is known.
    pub fn entropy_loss(&self, gamma: f64) -> Option<f64> {
        let entropies = |state: &State| {
            let gas = state.internal_energy.iter().zip(state.density().ok()?);
            Some(gas.map(|(energy, &density)| energy * libm::pow(density, 1.0 - gamma)).collect::<Vec<_>>())
        };
        let (start, all) =
            (entropies(self.first()?)?, self.snapshots.iter().map(entropies).collect::<Option<Vec<_>>>()?);
        Some(quantile(
            all.iter().flat_map(|now| now.iter().zip(&start).map(|(now, start)| 1.0 - now / start)),
            1.0,
        ))
    }
}
