//! Particles that are arranged for the halo finder. They stand still, and it runs at the last snapshot.

mod friends;
mod planted;
mod spheres;

use anyhow::{Result, bail};

use crate::case::{Case, Findings, Run, Start, State};

type Problem = (fn(&Case) -> Result<Start>, fn(&Case, &State, &mut Findings) -> Result<()>);

fn problem(case: &Case) -> Result<Problem> {
    Ok(match case.setting::<String>("problem")?.as_str() {
        "friends" => (friends::start, friends::measure),
        "planted" => (planted::start, planted::measure),
        "spheres" => (spheres::start, spheres::measure),
        other => bail!("setup.problem is `{other}`; it must be friends, planted or spheres"),
    })
}

/// The particles of `setup.problem`.
pub fn start(case: &Case) -> Result<Start> {
    problem(case)?.0(case)
}

/// Judges the last catalogue.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    problem(case)?.1(case, run.last(), findings)
}

/// The indices of the members of each row of `table`, which is `Group` or `Subhalo`. IDs count the particles from 1.
fn members(state: &State, table: &str) -> Result<Vec<Vec<usize>>> {
    let (ids, offsets) =
        (state.catalogue("IDs/ID")?, state.catalogue(&format!("{table}/{table}OffsetType"))?);
    let rows = offsets.chunks(6).zip(state.catalogue(&format!("{table}/{table}Len"))?);
    let of_row = |(offsets, length): (&[f64], f64)| {
        ids.iter()
            .skip(offsets.iter().sum::<f64>() as usize)
            .take(length as usize)
            .map(|&id| id as usize - 1)
            .collect()
    };
    Ok(rows.map(of_row).collect())
}
