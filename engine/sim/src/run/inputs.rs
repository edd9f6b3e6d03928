//! The input files of a run that is resumed, repeated or bundled.

use std::path::PathBuf;

use anyhow::{Result, anyhow, ensure};
use orrery_io::manifest::{Input, Manifest};
use orrery_io::stored::StoredRun;
use orrery_space::comm::Comm;

use crate::origin::{OUTPUT_LIST_ROLE, Origin, PARAMETERS_ROLE, PARTICLES_ROLE};
use crate::setup::Setup;

/// Whether a run can only be repeated with the inputs in this `role`, which is then the key of the
/// parameter that names them. What parameter files and lists of output times say is in the run's
/// records, and users edit them between resumes.
pub(super) fn is_needed(role: &str) -> bool {
    ![PARAMETERS_ROLE, OUTPUT_LIST_ROLE].contains(&role)
}

/// Fails unless `origin` reads the same files as the run of `manifest` did. Collective.
pub(super) fn check_unchanged(origin: &Origin, manifest: &Manifest, comm: &Comm) -> Result<()> {
    let recorded: Vec<&Input> = manifest.inputs.iter().filter(|input| is_needed(&input.role)).collect();
    let files: Vec<_> = origin.inputs().into_iter().filter(|(role, _)| is_needed(role)).collect();
    ensure!(
        files.len() == recorded.len(),
        "the inputs are now {} files, not {}; restore them",
        files.len(),
        recorded.len()
    );
    let mut own = recorded.iter().zip(&files).skip(comm.rank()).step_by(comm.size());
    comm.agree(own.try_for_each(|(input, (_, file))| input.check(file)))
        .map_err(|error| anyhow!("{error:#}; restore the original"))
}

/// Fails unless the tables that a resume has read again are those of `manifest`. Collective.
pub(super) fn check_tables(setup: &Setup, manifest: &Manifest, comm: &Comm) -> Result<()> {
    let check = |set: &[(&str, PathBuf)]| {
        let (role, recorded) =
            (set[0].0, Vec::from_iter(manifest.inputs.iter().filter(|input| input.role == set[0].0)));
        ensure!(
            recorded.is_empty() || recorded.len() == set.len(),
            "{role} now names {} files, not {}",
            set.len(),
            recorded.len()
        );
        recorded.iter().zip(set).try_for_each(|(input, (_, path))| input.check(path))
    };
    comm.on_root(|| setup.tables().chunk_by(|a, b| a.0 == b.0).try_for_each(check))
        .map_err(|error| anyhow!("{error:#}; restore the original"))
}

/// Adds the list of output times to the inputs, if it is not the one that was read before. Collective.
pub(super) fn record_output_list(setup: &Setup, manifest: &mut Manifest, comm: &Comm) -> Result<()> {
    let list = setup.settings.output.list_file.clone().map(|path| (OUTPUT_LIST_ROLE, path));
    for input in Input::hash_all(list.as_slice(), comm)? {
        if !manifest.inputs.contains(&input) {
            manifest.inputs.push(input);
        }
    }
    Ok(())
}

/// An input, and a file with its content or why there is none.
pub(super) type Located<'a> = (&'a Input, Result<PathBuf, String>);

/// Looks for the `wanted` inputs of `run`: in `places`, near the run, and where they were. Collective.
pub(super) fn locate<'a>(
    run: &'a StoredRun,
    wanted: impl Fn(&str) -> bool,
    places: &[PathBuf],
    comm: &Comm,
) -> Result<Vec<Located<'a>>> {
    comm.on_root(|| match places.iter().find(|place| !place.exists()) {
        Some(place) => Err(anyhow!("--inputs: there is no {}", place.display())),
        None => Ok(()),
    })?;
    let inputs: Vec<&Input> = run.manifest.inputs.iter().filter(|input| wanted(&input.role)).collect();
    let found = Input::locate_all(&inputs, &[places, &run.input_places()].concat(), comm)?;
    Ok(inputs.into_iter().zip(found).collect())
}

/// The error for a needed input that was not found, for the reason `why`.
pub(super) fn lacking(why: &str) -> anyhow::Error {
    anyhow!("{why}; name the original, or its folder, with --inputs")
}

/// The files that go into the bundle of `run`, and notes on those that do not. The initial conditions go
/// in only if `with_particles`. Inputs that have moved are looked for in `places`. Collective.
pub fn inputs_to_bundle(
    run: &StoredRun,
    with_particles: bool,
    places: &[PathBuf],
    comm: &Comm,
) -> Result<(Vec<PathBuf>, Vec<String>)> {
    let (mut files, mut notes) = (Vec::new(), Vec::new());
    for (input, found) in locate(run, |role| with_particles || role != PARTICLES_ROLE, places, comm)? {
        match found {
            Ok(path) => files.push(path),
            Err(why) if is_needed(&input.role) => return Err(lacking(&why)),
            Err(why) => notes.push(format!("{why}; it is left out, as the run's records hold what it said")),
        }
    }
    if !with_particles && run.manifest.inputs.iter().any(|input| input.role == PARTICLES_ROLE) {
        notes.push(
            "of the initial conditions it holds only the hashes; publish them too, or add --with-ics".into(),
        );
    }
    Ok((files, notes))
}
