//! The examples in `params/`.

use std::fs;
use std::path::Path;

use super::support::*;

#[test]
fn every_example_takes_its_first_steps_and_gives_no_parameter_in_vain() {
    let (bench, folder) = (Bench::new(), Path::new(env!("CARGO_MANIFEST_DIR")).join("../../params"));
    std::os::unix::fs::symlink(&folder, bench.path("params")).unwrap();
    let names = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let examples = Vec::from_iter(names.filter(|name| name.ends_with(".toml")));
    assert!(examples.len() > 10);
    for name in examples {
        let printed =
            bench.ok(&format!("run params/{name} --set StopAfterNSteps=2 --set run.consistency_checks=true"));
        assert!(
            printed.contains("stopped as the parameters ask") && !printed.contains("No effect"),
            "{name}: {printed}"
        );
    }
}
