//! `cargo xtask dist`: the archive, and the check that Orrery works outside its checkout.

use std::env::consts::{ARCH, OS};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};

use crate::process::{self, build, command};
use crate::setup;

/// Each shell, and where it looks for completions under `share/`.
const COMPLETIONS: [(&str, &str); 3] = [
    ("bash", "bash-completion/completions/orrery"),
    ("zsh", "zsh/site-functions/_orrery"),
    ("fish", "fish/vendor_completions.d/orrery.fish"),
];

/// Makes the archive.
pub fn run(arguments: &[String]) -> Result<()> {
    let with_mpi = match arguments {
        [] => true,
        [option] if option == "--without-mpi" => false,
        _ => bail!("dist takes only --without-mpi"),
    };
    setup::packages()?;
    println!("The archive is {}", pack(with_mpi)?.display());
    Ok(())
}

/// An archive whose one folder is laid out like `/usr/local`.
fn pack(with_mpi: bool) -> Result<PathBuf> {
    let features: &[&str] = if with_mpi { &[] } else { &["--no-default-features"] };
    build(&[&["build", "--locked", "--release", "--package", "orrery"], features].concat())?;
    let name = format!(
        "orrery-{}-{ARCH}-{OS}{}",
        env!("CARGO_PKG_VERSION"),
        if with_mpi { "" } else { "-without-mpi" }
    );
    let folder = process::target().join("dist");
    let (top, archive) = (folder.join(&name), folder.join(format!("{name}.tar.gz")));
    let (binary, share) = (top.join("bin/orrery"), top.join("share"));
    process::empty(&top)?;
    process::empty(&top.join("bin"))?;
    fs::copy(process::target().join("release/orrery"), &binary)?;
    process::run(Command::new(&binary).arg("man").arg(share.join("man/man1")))?;
    for (shell, place) in COMPLETIONS.map(|(shell, place)| (shell, share.join(place))) {
        fs::create_dir_all(place.parent().unwrap_or(&share))?;
        process::run(Command::new(&binary).args(["completions", shell]).stdout(fs::File::create(place)?))?;
    }
    process::empty(&share.join("orrery"))?;
    let mut copy = command(&["cp", "-R", "README.md", "LICENSE", "docs", "params"]);
    process::run(copy.arg(share.join("orrery")).current_dir(process::root()))?;
    process::run(command(&["tar", "-czf"]).arg(&archive).arg("-C").arg(&folder).arg(name))?;
    Ok(archive)
}

/// Installs from the archive, and by `cargo install --git` without MPI. Both must run the demo to the same bits.
pub fn check_installation() -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let [unpacked, installed] = ["unpacked", "installed"].map(|name| scratch.path().join(name));
    process::empty(&unpacked)?;
    process::run(
        command(&["tar", "--strip-components=1", "-xzf"]).arg(pack(true)?).arg("-C").arg(&unpacked),
    )?;
    for file in COMPLETIONS
        .map(|(_, place)| place)
        .into_iter()
        .chain(["man/man1/orrery.1", "orrery/params/demo.toml"])
    {
        let size = fs::metadata(unpacked.join("share").join(file)).map_or(0, |file| file.len());
        ensure!(size > 0, "the archive lacks share/{file}");
    }
    // The folder of builds is shared only so that the dependencies need not be compiled again.
    let url = format!("file://{}", process::root().display());
    let mut install =
        process::cargo(&["install", "orrery", "--locked", "--no-default-features", "--git", &url, "--root"]);
    process::run(
        install.arg(&installed).arg("--target-dir").arg(process::target()).current_dir(scratch.path()),
    )?;
    ensure!(
        demo(&unpacked)? == demo(&installed)?,
        "the two installations give other bits; is everything committed?"
    );
    Ok(())
}

/// Runs the demo of the installation under `prefix`, and returns its digests.
fn demo(prefix: &Path) -> Result<String> {
    process::run(Command::new(prefix.join("bin/orrery")).arg("demo").current_dir(prefix))?;
    fs::read_to_string(prefix.join("orrery-demo/first/digests.txt")).context("the demo left no digests")
}
