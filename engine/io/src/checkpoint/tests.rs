use std::fs;
use std::ops::Range;
use std::path::Path;

use anyhow::Result;
use orrery_particles::column::{Carrier, Column};
use orrery_space::comm::{Comm, run_in_process};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::json;

use super::*;
use crate::folder::tests::open;
use crate::{assert_refused, durable};

/// Every third particle is gas.
#[derive(Debug, Default, PartialEq)]
struct State {
    id: Vec<u8>,
    position: Vec<[u64; 3]>,
    density: Vec<f64>,
}

impl State {
    fn new(ids: Range<u8>) -> Self {
        Self {
            id: ids.clone().collect(),
            position: ids.clone().map(|id| [1, 2, 3].map(|axis| u64::MAX / axis - u64::from(id))).collect(),
            density: ids.filter(|id| id % 3 == 0).map(|id| f64::from(id) / 7.0).collect(),
        }
    }

    fn columns(&mut self) -> Vec<Column<'_>> {
        vec![
            Column::all("id", &mut self.id),
            Column::gas("density", &mut self.density),
            Column::all("position", &mut self.position),
        ]
    }
}

/// Writes the particles up to the last cut, with one rank between each pair of cuts.
fn save(folder: &Path, step: u64, cuts: &[u8]) -> Vec<Result<()>> {
    run_in_process(cuts.len() - 1, |comm| {
        let mut state = State::new(cuts[comm.rank()]..cuts[comm.rank() + 1]);
        write(&open(folder, &comm), &json!({ "step": step, "time": 0.1 + 0.2 }), &state.columns(), &comm)
    })
}

fn save_steps(folder: &Path, steps: Range<u64>) {
    steps.flat_map(|step| save(folder, step, &[0, 7, 20])).for_each(Result::unwrap);
}

/// The step that a resume would start from, and its warning.
fn recovered(folder: &Path) -> Result<(Option<u64>, Option<String>)> {
    let recovery = run_in_process(3, |comm| recover(&open(folder, &comm), &comm)).remove(2)?;
    Ok((recovery.checkpoint.and_then(|checkpoint| checkpoint.state()["step"].as_u64()), recovery.warning))
}

fn change(path: &Path, edit: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(path).unwrap();
    edit(&mut bytes);
    fs::write(path, bytes).unwrap();
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(3), cases: 40, ..Default::default() })]

    #[test]
    fn any_ranks_write_the_same_bytes_and_read_their_share(
        shares in prop::collection::vec(prop_oneof![0..3u8, 0..30u8], 1..9),
        readers in 1..12usize,
    ) {
        let folder = tempfile::tempdir().unwrap();
        let cuts: Vec<u8> = (0..=shares.len()).map(|rank| shares[..rank].iter().sum()).collect();
        let total = cuts[shares.len()];
        [save(folder.path(), 5, &[0, total]), save(folder.path(), 5, &cuts)].into_iter().flatten().for_each(Result::unwrap);
        let [alone, together] = [PREVIOUS, NEWEST].map(|name| fs::read(folder.path().join(name)).unwrap());
        prop_assert!(alone == together);

        run_in_process(readers, |comm| {
            let checkpoint = Checkpoint::open(&folder.path().join(NEWEST), &comm).unwrap();
            let mut state = State::default();
            checkpoint.read_particles(&mut state.columns(), &comm).unwrap();
            let gas = state.id.iter().filter(|&id| id % 3 == 0).count();
            checkpoint.read_some(Carrier::Gas, gas, &mut state.columns(), &comm).unwrap();
            let share = comm.share(total.into());
            assert_eq!(state, State::new(share.start as u8..share.end as u8));
            assert_eq!(checkpoint.state()["time"], 0.1 + 0.2);
        });
    }
}

#[test]
fn every_flipped_bit_and_every_truncation_is_noticed() {
    let folder = tempfile::tempdir().unwrap();
    save_steps(folder.path(), 0..1);
    let path = folder.path().join(NEWEST);
    let good = fs::read(&path).unwrap();
    for place in 0..good.len() {
        let mut flipped = good.clone();
        flipped[place] ^= 1 << (place % 8);
        for bytes in [&flipped, &good[..place]] {
            fs::write(&path, bytes).unwrap();
            assert_refused(Checkpoint::open(&path, &Comm::single()), &["checkpoint.bin is damaged"]);
        }
    }
}

#[test]
fn a_damaged_checkpoint_gives_way_to_the_previous_one() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path();
    let damage = |name| change(&folder.join(name), |bytes| *bytes.last_mut().unwrap() ^= 1);
    assert_eq!(recovered(folder).unwrap(), (None, None));
    save_steps(folder, 0..1);
    damage(NEWEST);
    assert!(matches!(recovered(folder).unwrap(), (None, Some(warning)) if warning.contains("the beginning")));

    save_steps(folder, 1..4);
    assert_eq!(recovered(folder).unwrap(), (Some(3), None));
    damage(NEWEST);
    assert!(matches!(recovered(folder).unwrap(), (Some(2), Some(warning)) if warning.contains("checksum")));
    // This is also the state after a crash between the two renames.
    assert_eq!(recovered(folder).unwrap(), (Some(2), None));

    save_steps(folder, 4..5);
    damage(NEWEST);
    assert_eq!(recovered(folder).unwrap().0, Some(2));
    save_steps(folder, 5..6);
    [NEWEST, PREVIOUS].into_iter().for_each(damage);
    assert_refused(recovered(folder), &[NEWEST, PREVIOUS, "from the beginning"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_loses_nothing() {
    let folder = tempfile::tempdir().unwrap();
    save_steps(folder.path(), 1..3);
    let partial = durable::partial_path(&folder.path().join(NEWEST));
    std::os::unix::fs::symlink("/dev/full", &partial).unwrap();
    save(folder.path(), 3, &[0, 5, 9])
        .into_iter()
        .for_each(|outcome| assert_refused(outcome, &["disk is full"]));
    assert!(!partial.exists() && folder.path().join(PREVIOUS).exists());
    assert_eq!(recovered(folder.path()).unwrap(), (Some(2), None));
}

#[test]
fn another_version_or_other_columns_are_refused() {
    let (folder, comm) = (tempfile::tempdir().unwrap(), &Comm::single());
    save_steps(folder.path(), 1..3);
    let checkpoint = Checkpoint::open(&folder.path().join(NEWEST), comm).unwrap();
    let read = |name| checkpoint.read_particles(&mut [Column::all(name, &mut Vec::<u32>::new())], comm);
    assert_refused(read("spin"), &["no column spin"]);
    assert_refused(read("position"), &["24 bytes a particle in position, not 4"]);
    assert_refused(
        checkpoint.read_some(Carrier::Gas, 6, &mut State::default().columns(), comm),
        &["7 rows of gas for 6"],
    );

    fs::write(folder.path().join(NEWEST), layout::head(r#"{"format_version": 2}"#)).unwrap();
    assert_refused(recovered(folder.path()), &["format version 2"]);
    assert!(folder.path().join(NEWEST).exists());
}
