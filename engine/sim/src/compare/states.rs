//! Whole states, in checkpoints or in memory, one column at a time.

use std::ops::Range;
use std::path::Path;

use anyhow::{Context, Result};
use orrery_io::checkpoint::Checkpoint;
use orrery_particles::column::Carrier;
use orrery_particles::frame::Frame;
use orrery_space::comm::Comm;
use serde_json::Value;

use super::Findings;
use super::rows::{self, Rows, Scalar};
use crate::saved::{Saved, Written};
use crate::simulation::Simulation;

/// A state between two steps.
pub enum State<'a> {
    Stored(&'a Checkpoint),
    Live(&'a mut Simulation),
}

/// Columns do not know their types. Those that every run has are listed here; the others, and those of 16 bits,
/// are shown as bits.
fn scalar_of(name: &str, row_bytes: usize, frame: Frame) -> Scalar {
    let width = match name {
        "velocity" | "hydro_acceleration" | "short_range_acceleration" | "long_range_acceleration" => 3,
        "mass" | "support_radius" | "density" | "velocity_divergence" | "entropy" | "entropy_rate" => 1,
        _ => 0,
    };
    match (name, row_bytes) {
        ("position", 24) => Scalar::Position(frame),
        _ if row_bytes == 8 * width => Scalar::Double,
        _ if row_bytes == 4 * width => Scalar::Single,
        _ if row_bytes.is_multiple_of(4) => Scalar::Word,
        _ => Scalar::Byte,
    }
}

/// A state, and which of its particles this rank looks at.
struct Side<'a> {
    state: State<'a>,
    saved: Saved,
    /// The name, carrier and bytes per row of each column.
    columns: Vec<(String, Carrier, usize)>,
    /// The rows in a checkpoint, and their IDs: for each carrier.
    shares: [(Range<u64>, Vec<u64>); 3],
}

impl<'a> Side<'a> {
    fn new(mut state: State<'a>, comm: &Comm) -> Result<Self> {
        let (mut saved, columns, share) = match &mut state {
            State::Stored(checkpoint) => (
                Saved::of(checkpoint)?,
                checkpoint.columns().map(|(name, carrier, bytes)| (name.into(), carrier, bytes)).collect(),
                comm.share(checkpoint.rows(Carrier::All)),
            ),
            State::Live(simulation) => {
                let columns = simulation.columns().into_iter();
                let columns =
                    columns.map(|column| (column.name.into(), column.carrier, column.values.element_size()));
                let columns = columns.collect();
                (simulation.saved(Written::default()), columns, 0..0)
            }
        };
        saved.written = Written::default();
        let mut side =
            Self { state, saved, columns, shares: [share, 0..0, 0..0].map(|rows| (rows, Vec::new())) };
        let ids = side.bytes("id", Carrier::All, comm)?;
        let ids: Vec<u64> = ids.as_chunks().0.iter().map(|&id| u64::from_le_bytes(id)).collect();
        let kinds = side.bytes("type", Carrier::All, comm)?;
        for carrier in [Carrier::Gas, Carrier::Holes] {
            let own = ids.iter().zip(&kinds).filter(|&(_, &kind)| carrier.includes(kind));
            let own: Vec<u64> = own.map(|(&id, _)| id).collect();
            let rows = match side.state {
                State::Stored(checkpoint) => checkpoint.rows_of(carrier, own.len(), comm)?,
                State::Live(_) => 0..0,
            };
            side.shares[carrier as usize] = (rows, own);
        }
        side.shares[0].1 = ids;
        Ok(side)
    }

    fn share(&self, carrier: Carrier) -> &(Range<u64>, Vec<u64>) {
        &self.shares[carrier as usize]
    }

    fn bytes(&mut self, name: &str, carrier: Carrier, comm: &Comm) -> Result<Vec<u8>> {
        let rows = self.share(carrier).0.clone();
        comm.agree(match &mut self.state {
            State::Stored(checkpoint) => checkpoint.read_rows(name, carrier, rows),
            State::Live(simulation) => {
                let column = simulation.columns().into_iter().find(|column| column.name == name);
                column
                    .map(|column| column.values.bytes().to_vec())
                    .with_context(|| format!("there is no {name}"))
            }
        })
    }

    fn rows(&mut self, name: &str, comm: &Comm) -> Result<Option<Rows>> {
        let Some(&(_, carrier, row_bytes)) = self.columns.iter().find(|column| column.0 == name) else {
            return Ok(None);
        };
        let (scalar, ids) = (scalar_of(name, row_bytes, self.saved.frame), self.share(carrier).1.clone());
        Ok(Some(Rows { scalar, row_bytes, ids, bytes: self.bytes(name, carrier, comm)? }))
    }
}

/// The lines on how two states differ. How far their output had come does not count. Collective.
pub fn states([a, b]: [State; 2], comm: &Comm) -> Result<Vec<String>> {
    let [mut a, mut b] = [Side::new(a, comm)?, Side::new(b, comm)?];
    let mut lines = Vec::new();
    list_differences("", &serde_json::to_value(&a.saved)?, &serde_json::to_value(&b.saved)?, &mut lines);
    let only_second = b.columns.iter().filter(|column| a.columns.iter().all(|own| own.0 != column.0));
    let names: Vec<String> = a.columns.iter().chain(only_second).map(|column| column.0.clone()).collect();
    for name in names.iter().filter(|name| *name != "id") {
        match (a.rows(name, comm)?, b.rows(name, comm)?) {
            (Some(first), Some(second)) => {
                let comparison = rows::compare(name, [first, second], comm);
                lines.extend(comparison.unmatched.into_iter().filter(|_| name == "type"));
                lines.extend(comparison.differing);
            }
            (Some(_), None) => lines.push(format!("{name}: only in the first")),
            (None, _) => lines.push(format!("{name}: only in the second")),
        }
    }
    Ok(lines)
}

fn list_differences(path: &str, a: &Value, b: &Value, lines: &mut Vec<String>) {
    match a {
        Value::Object(members) => members.iter().for_each(|(key, member)| {
            list_differences(format!("{path}.{key}").trim_start_matches('.'), member, &b[key], lines);
        }),
        _ => lines.extend((a != b).then(|| format!("{path}: {a} and {b}"))),
    }
}

/// Compares the checkpoints at `paths`. Collective.
pub fn checkpoints(paths: [&Path; 2], comm: &Comm) -> Result<Findings> {
    let pair = [Checkpoint::open(paths[0], comm)?, Checkpoint::open(paths[1], comm)?];
    let [a, b] = pair.each_ref().map(Checkpoint::numerics_version);
    Ok(Findings {
        notes: (a != b).then(|| format!("the numerics versions are {a} and {b}")).into_iter().collect(),
        differences: states(pair.each_ref().map(State::Stored), comm)?,
    })
}
