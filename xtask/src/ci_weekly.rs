//! `cargo xtask ci-weekly`: everything that is too slow for each change.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Context, Result, bail};

use crate::process::{self, build};
use crate::stages::{Shard, Stages};
use crate::{bench, coverage, dist, pipelines, setup, validate};

pub const BUDGET_MINUTES: f64 = 90.0;

/// A stage that one shard runs. It is given the folder of the results.
type Chore = (&'static str, fn(&Path) -> Result<()>);

/// The slowest come first, so that they go to different shards.
const CHORES: [Chore; 6] = [
    ("coverage", coverage::measure),
    ("installation", |_| dist::check_installation()),
    ("benchmarks", benchmarks),
    ("feature combinations", |_| feature_combinations()),
    ("kernel variants", |_| kernel_variants()),
    ("pipeline schemas", |_| pipelines::check()),
];

/// Runs the tier, or one shard of it, into `target/ci-weekly/I-of-N`.
pub fn run(arguments: &[String]) -> Result<()> {
    let shard = process::only_option(arguments, "--shard")?.map_or(Ok(Shard::WHOLE), Shard::parse)?;
    let Shard { index, count } = shard;
    let folder = process::target().join(format!("ci-weekly/{index}-of-{count}"));
    let mut stages = Stages::start(&folder, shard, BUDGET_MINUTES)?;
    stages.prepare("set-up", || setup::run(&[]))?;
    stages.prepare("build", || {
        validate::suite("validate")?;
        build(&["build", "--locked", "--release", "--package", "orrery"])
    })?;
    // The release build runs each case, and one of the repeats is with the debug build.
    stages.check("validation", || {
        let (shard, results) = (format!("{index}/{count}"), folder.display().to_string());
        let options =
            ["--tier", "weekly", "--backend", validate::BACKENDS, "--shard", &shard, "--results", &results];
        validate::run(&options.map(String::from))
    });
    for (name, chore) in shard.share(CHORES) {
        stages.check(name, || chore(&folder));
    }
    stages.finish(|| validate::report_in(&folder))
}

fn benchmarks(folder: &Path) -> Result<()> {
    bench::run(&["--json".into(), folder.join("bench.json").display().to_string()])
}

/// Compiles the kernels of the gas with every combination of their options.
fn kernel_variants() -> Result<()> {
    let mut tests = process::cargo(&["test", "--locked", "--workspace", "--lib", "kernel_tests"]);
    process::run(tests.env("ORRERY_ALL_KERNELS", "1").current_dir(process::root()))
}

/// Lints and tests the binary with each set of features but the default one, which `ci-fast` covers.
fn feature_combinations() -> Result<()> {
    let path = process::root().join("engine/cli/Cargo.toml");
    let read = || combinations(&std::fs::read_to_string(&path)?);
    for features in read().with_context(|| format!("cannot read the features in {}", path.display()))? {
        let options = ["--locked", "--package", "orrery", "--no-default-features", "--features", &features];
        build(&[&["clippy"], &options[..], &["--all-targets", "--", "--deny", "warnings"]].concat())?;
        build(&[&["test"], &options[..]].concat())?;
    }
    Ok(())
}

/// No features, each alone, and all together, without the default set.
fn combinations(manifest: &str) -> Result<BTreeSet<String>> {
    let manifest: toml::Table = manifest.parse()?;
    let Some(toml::Value::Table(features)) = manifest.get("features") else { bail!("it has none") };
    let list = |names: BTreeSet<&str>| Vec::from_iter(names).join(",");
    let names: BTreeSet<&str> =
        features.keys().map(String::as_str).filter(|&name| name != "default").collect();
    let mut sets: BTreeSet<String> = names.iter().map(|name| name.to_string()).collect();
    sets.extend([String::new(), list(names)]);
    let default = features.get("default").and_then(toml::Value::as_array).into_iter().flatten();
    sets.remove(&list(default.filter_map(toml::Value::as_str).collect()));
    Ok(sets)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn features_are_tried_alone_together_and_not_at_all() {
        let sets = combinations("[features]\ndefault = ['mpi']\nmpi = []\ngpu = []").unwrap();
        assert_eq!(Vec::from_iter(sets), ["", "gpu", "gpu,mpi"]);
    }
}
