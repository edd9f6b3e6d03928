use std::fs;

use orrery_config::Registry;
use orrery_space::comm::run_in_process;

use super::*;
use crate::assert_refused;
use crate::folder::tests::open;

#[test]
fn inputs_are_hashed_in_order_on_any_ranks() {
    // From the test vectors of BLAKE3: no bytes, and one zero byte.
    let hashes = ["af1349b9f5f9a1a6a0404dea36dcc949", "2d3adedff11b61f14c886e35afa03673"];
    let scratch = tempfile::tempdir().unwrap();
    let files = [0, 1, 1, 0, 1].map(|length| {
        let path = scratch.path().join(length.to_string());
        fs::write(&path, vec![0; length]).unwrap();
        ("table", path)
    });
    for inputs in
        [1, 2, 7].into_iter().flat_map(|ranks| run_in_process(ranks, |comm| Input::hash_all(&files, &comm)))
    {
        let inputs = inputs.unwrap();
        assert_eq!(inputs.iter().map(|input| input.bytes).collect::<Vec<_>>(), [0, 1, 1, 0, 1]);
        assert!(inputs.iter().all(|input| input.blake3.starts_with(hashes[input.bytes as usize])));
        inputs[0].check(&files[3].1).unwrap();
        assert_refused(inputs[0].check(&files[1].1), &["not the file that the run read", "1 bytes, not 0"]);
    }
    for outcome in run_in_process(2, |comm| Input::hash_all(&[("table", scratch.path().join("gone"))], &comm))
    {
        assert_refused(outcome, &["gone", "table"]);
    }
}

#[test]
fn a_manifest_keeps_the_start_and_the_changes_of_each_resume() {
    let (scratch, registry) = (tempfile::tempdir().unwrap(), Registry::new(&[]));
    let start = Config::with_overrides(&registry, &["run.seed=7"]).unwrap();
    let mut resumed = start.clone();
    let changes = resumed.resume(&["run.checkpoint_interval=60"]).unwrap();
    let citations = [("trees", "@article{a}"), ("SPH", "@book{b}"), ("meshes", "@article{a}")]
        .map(|(topic, bibtex)| Citation { topic: topic.into(), bibtex: bibtex.into() });

    let outcomes = run_in_process(3, |comm| {
        let program =
            Program { version: "9.9".into(), git_commit: None, git_dirty: None, numerics_version: 4 };
        let invocation = Invocation::new(program, Hardware::detect("avx2", &Default::default(), &comm));
        let mut manifest = Manifest::new(&start, 7, Vec::new(), citations.to_vec(), invocation.clone());
        // The second resume falls back to an older checkpoint than the first.
        for (step, changes) in [(47, changes.clone()), (31, Vec::new()), (63, Vec::new())] {
            let state = Digests { step, tick: 9, fields: vec![("mass".into(), u128::MAX)] };
            manifest.invocations.push(invocation.clone().resuming(Some(state), changes, &resumed));
        }
        manifest.write(&open(scratch.path(), &comm), &comm).unwrap();
        (manifest, Manifest::read(scratch.path(), &comm).unwrap())
    });
    let (written, read) = (&outcomes[0].0, &outcomes[2].1);
    assert_eq!(written, read);
    assert_eq!(
        [&read.parameters.values, &read.latest_parameters().values],
        [&start.records(), &resumed.records()]
    );
    let stages =
        read.stages().into_iter().map(|stage| (stage.invocation.first_step, stage.parameters.values.clone()));
    assert!(stages.eq([(0, start.records()), (32, resumed.records()), (64, resumed.records())]));
    assert_eq!(read.changes(), [(32, &changes[0])]);
    let hardware = &read.invocations[0].hardware;
    assert_eq!((hardware.ranks, hardware.nodes, hardware.processors.values().sum()), (3, 1, 3));
    let text = |name| fs::read_to_string(scratch.path().join(name)).unwrap();
    assert_eq!(text(CITATIONS), "% trees; meshes\n@article{a}\n\n% SPH\n@book{b}\n\n");

    let newer = text(FILE).replace("\"format_version\": 1", "\"format_version\": 2");
    assert_refused(Manifest::parse(&newer), &["format version 2", "Orrery 9.9"]);
    assert_refused(Manifest::parse(&text(FILE)[..100]), &["damaged"]);
}
