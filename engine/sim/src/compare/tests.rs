use std::path::{Path, PathBuf};

use orrery_io::snapshot::{self, Extra, Format, Header, Particles, WriteOptions};
use orrery_particles::field;
use orrery_space::comm::{Comm, run_in_process};

use super::*;

const GAS: usize = 20;

/// 20 gas particles and the rest halo, with IDs from one, stored forwards or backwards within each type.
fn sample(count: usize, backwards: bool) -> Particles {
    let place = |index: usize| match (backwards, index < GAS) {
        (false, _) => index,
        (true, true) => GAS - 1 - index,
        (true, false) => GAS + count - 1 - index,
    };
    let id: Vec<u64> = (0..count).map(|index| place(index) as u64 + 1).collect();
    let values = |scale: f64| id.iter().map(move |&id| scale * id as f64);
    Particles {
        kind: (0..count).map(|index| u8::from(index >= GAS)).collect(),
        position: values(0.1).map(|x| [x, 1.0, 2.0]).collect(),
        velocity: values(0.25).map(|v| [0.0, v, -v]).collect(),
        mass: vec![0.3; count],
        internal_energy: values(0.7).take(GAS).collect(),
        extras: vec![Extra { field: field::TIME_STEP, values: values(0.01).collect() }],
        id,
    }
}

fn stored(folder: &Path, name: &str, particles: &Particles, options: &WriteOptions) -> PathBuf {
    let extras: Vec<_> = particles.extras.iter().map(|extra| extra.field).collect();
    snapshot::write(&folder.join(name), &Header::default(), &extras, options, particles, &Comm::single())
        .unwrap()
}

/// The findings, which must be the same on all ranks and for any number of them.
fn compared(a: &Path, b: &Path) -> Findings {
    let findings = snapshots([a, b], true, &Comm::single()).unwrap();
    for ranks in [3, 64] {
        assert_eq!(
            run_in_process(ranks, |comm| snapshots([a, b], true, &comm).unwrap()),
            vec![findings.clone(); ranks]
        );
    }
    findings
}

#[test]
fn formats_precisions_files_and_order_make_no_difference() {
    let scratch = tempfile::tempdir().unwrap();
    let reference = stored(scratch.path(), "reference", &sample(50, false), &WriteOptions::default());
    for (format, double_precision) in
        [(Format::Plain, false), (Format::Labelled, false), (Format::Hdf5, true)]
    {
        let options = WriteOptions { format, double_precision, files: 3, ..WriteOptions::default() };
        let other = stored(scratch.path(), &format!("other{}", format as u8), &sample(50, true), &options);
        let findings = compared(&other, &reference);
        assert_eq!((findings.differences, findings.notes.len()), (Vec::new(), double_precision.into()));
    }
}

#[test]
fn differences_are_counted_measured_and_named_by_id() {
    let scratch = tempfile::tempdir().unwrap();
    let options = WriteOptions { double_precision: true, ..WriteOptions::default() };
    let reference = stored(scratch.path(), "reference", &sample(50, false), &options);
    let mut changed = sample(48, true);
    changed.extras.clear();
    for (&id, velocity) in changed.id.iter().zip(&mut changed.velocity) {
        match id {
            4 => velocity[1] = 1.0 + 3.0 * f64::EPSILON,
            30..40 => velocity[0] = -0.0,
            _ => {}
        }
    }
    let zeros = (30..34).map(|id| format!("  ID {id} [0]: 0.0 and -0.0, apart by 0.000e0 (1 ulp)"));
    let expected: Vec<String> = [
        "2 particle(s) only in the first: ID 49, 50",
        "Velocities: 11 of 48 particles differ, by at most 6.661e-16 (3 ulp)",
        "  ID 4 [1]: 1.0 and 1.0000000000000007, apart by 6.661e-16 (3 ulp)",
    ]
    .map(String::from)
    .into_iter()
    .chain(zeros)
    .chain(["TimeStep: only in the first".into()])
    .collect();
    assert_eq!(
        compared(&reference, &stored(scratch.path(), "changed", &changed, &options)).differences,
        expected
    );
}

#[test]
fn the_digests_of_a_snapshot_see_stored_bits_and_not_the_order() {
    let options = WriteOptions::default();
    let digests =
        |source: &Particles| Content { source, extras: &[], options: &options }.digests(&Comm::single());
    let (reference, mut other) = (digests(&sample(50, false)), sample(50, true));
    other.velocity[7][1] *= 1.0 + 1e-12;
    assert_eq!(digests(&other), reference);
    other.velocity[7][1] *= 1.0 + 1e-7;
    let changed = digests(&other).into_iter().filter(|field| !reference.contains(field));
    assert!(changed.map(|(name, _)| name).eq(["Velocities"]));
}
