use std::fs;

use git2::{IndexAddOption, Repository, Signature, Time};
use tempfile::TempDir;

use super::*;
use crate::report::tests::{case, results};

/// A repository whose engine has numerics version 2.
struct Project(TempDir);

impl Project {
    /// Its one commit stores the digest `aa` for each variant, blessed under version 1.
    fn new(variants: &[&str]) -> Self {
        let project = Self(tempfile::tempdir().unwrap());
        project.put(revision::VERSION_FILE, "pub const NUMERICS_VERSION: u32 = 2;\n");
        if !variants.is_empty() {
            project.store(variants, "aa");
        }
        let repository = Repository::init(project.0.path()).unwrap();
        let mut index = repository.index().unwrap();
        index.add_all(["*"], IndexAddOption::FORCE, None).unwrap();
        let tree = repository.find_tree(index.write_tree().unwrap()).unwrap();
        let author = Signature::new("Test", "test@example.org", &Time::new(0, 0)).unwrap();
        repository.commit(Some("HEAD"), &author, &author, "Start", &tree, &[]).unwrap();
        project
    }

    fn put(&self, path: &str, text: &str) {
        let path = self.0.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }

    fn store(&self, variants: &[&str], digest: &str) {
        let entry = |variant: &&str| {
            format!(
                "[cases.'sod/{variant}/sph']\ndigest = '{digest}'\nnumerics_version = 1\ninputs = 'x'\nmade_by = ''\n\
                 measures = {{ density_error = 0.01 }}\n"
            )
        };
        self.put(
            "reference/sod.toml",
            &format!("format_version = 1\n{}", variants.iter().map(entry).collect::<String>()),
        );
    }

    /// Compares runs, each with its variant, digest, inputs and error.
    fn compare(&self, version: u32, runs: &[(&str, Option<&str>, &str, f64)]) -> Comparison {
        let mut results = results(Vec::new());
        results.provenance.numerics_version = version;
        for &(variant, digest, inputs, error) in runs {
            let mut case = case(variant);
            (case.digest, case.inputs) = (digest.map(String::from), Some(inputs.into()));
            case.measures[0].value = Some(error);
            results.cases.push(case);
        }
        Comparison::new(&results, self.0.path(), "HEAD").unwrap()
    }
}

#[test]
fn new_bits_need_a_version_above_that_of_the_revision() {
    let project = Project::new(&["tube"]);
    let passes =
        |version, digest| project.compare(version, &[("tube", digest, "x", 0.01)]).status() == Status::Passed;
    assert_eq!([1, 2, 3].map(|version| passes(version, Some("aa"))), [false, true, true]);
    assert_eq!([1, 2, 3].map(|version| passes(version, Some("bb"))), [false, false, true]);
    assert!(!passes(3, None));
    project.store(&["tube"], "bb");
    assert!(!passes(2, Some("bb")), "blessing must not hide new bits");
    assert_eq!(
        [2, 3].map(|version| project.compare(version, &[]).status()),
        [Status::Failed, Status::Passed]
    );
}

#[test]
fn a_changed_or_new_case_needs_no_new_version() {
    let runs = [("tube", Some("bb"), "y", 0.02)];
    assert_eq!(Project::new(&["tube"]).compare(2, &runs).status(), Status::Passed);
    assert_eq!(Project::new(&[]).compare(2, &runs).count(Change::Added), 1);
}

#[test]
fn every_change_is_told_and_reaches_the_report() {
    let project = Project::new(&["bits", "crash", "gone", "inputs", "same", "weekly"]);
    project.store(&["weekly"], "aa");
    let runs = [
        ("bits", Some("bb"), "x", 0.0125),
        ("crash", None, "x", 0.01),
        ("fresh", Some("cc"), "x", 0.01),
        ("inputs", Some("dd"), "y", 0.005),
        ("same", Some("aa"), "x", 0.01),
    ];
    let comparison = Comparison { commit: "0123456789abcdef".into(), ..project.compare(2, &runs) };
    insta::assert_snapshot!(comparison, @r"
    Against HEAD (commit 0123456789ab): numerics version 2 there, 2 here.
    sod/bits/sph on cpu: the bits changed
        density_error            0.01 → 0.0125 (+25%)
    sod/crash/sph on cpu: did not run to the end
    sod/fresh/sph on cpu: new
    sod/inputs/sph on cpu: other parameters or initial conditions
        density_error            0.01 → 0.005 (-50%)
    sod/gone/sph: removed
    2 of 7 cases have the same bits.
    Failed: the bits of 1 case(s) changed without a higher numerics version; if that is meant, set NUMERICS_VERSION in engine/math/src/lib.rs to 3 and run `cargo xtask bless --tier weekly`.
    ");

    let (folder, mut results) = (project.0.path().join("results"), results(vec![case("tube")]));
    let mut summary = |delay| {
        results.provenance.started += delay;
        results.write(&folder).unwrap();
        comparison.write(&folder).unwrap();
        crate::report::write(std::slice::from_ref(&folder), &folder.join("site")).unwrap();
        fs::read_to_string(folder.join("site/summary.md")).unwrap()
    };
    assert!(summary(0).starts_with("## Orrery validation: failed") && summary(0).contains("(+25%)"));
    assert!(!summary(1).contains("Against"), "a comparison of earlier results must not be shown");
}

#[test]
fn an_unknown_revision_is_explained() {
    let message = |root: &Path| Comparison::new(&results(Vec::new()), root, "trunk").unwrap_err().to_string();
    assert_eq!(
        message(Project::new(&[]).0.path()),
        "there is no commit `trunk`; in a shallow clone, fetch it first"
    );
    assert!(message(tempfile::tempdir().unwrap().path()).contains("is not a git repository"));
}
