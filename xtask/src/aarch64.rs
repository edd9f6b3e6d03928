//! `cargo xtask aarch64`: the binary for 64-bit ARM must give the stored digests. It needs Debian or Ubuntu.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::Path;

use anyhow::{Context, Result};

use crate::process::{self, cargo, command};
use crate::{setup, validate};

const TARGET: &str = "aarch64-unknown-linux-gnu";

/// Runs the program beside it with the libraries beside it.
const EMULATOR: &str = r#"#!/bin/sh
here=$(dirname "$0")
exec qemu-aarch64 -L "$here/root" "$here/aarch64-unknown-linux-gnu/debug/orrery" "$@"
"#;

/// Builds it without MPI, and repeats the fast tier, or the named cases, with it under emulation.
pub fn run(cases: &[String]) -> Result<()> {
    setup::packages()?;
    setup::extra("aarch64")?;
    process::run(&mut command(&["rustup", "target", "add", TARGET]))?;
    let folder = process::target().join("aarch64");
    let libraries = folder.join("root/usr/lib/aarch64-linux-gnu");
    if !libraries.join("hdf5/serial").exists() {
        unpack_hdf5(&folder)?;
    }
    // The bindings load the library to ask for its version, so they are shown that of this machine, which is the same.
    let native = process::answer(&mut command(&["pkg-config", "--libs-only-L", "hdf5"]))
        .context("HDF5 is not installed")?;
    process::empty(&libraries.join("hdf5/serial/bin"))?;
    symlink(
        Path::new(native.trim_start_matches("-L")).join("libhdf5.so"),
        libraries.join("hdf5/serial/bin/libhdf5.so"),
    )?;
    let mut build =
        cargo(&["build", "--locked", "--package", "orrery", "--no-default-features", "--target", TARGET]);
    let flags = [libraries.clone(), folder.join("root/lib/aarch64-linux-gnu")]
        .map(|own| format!("-Clink-arg=-Wl,-rpath-link,{}", own.display()));
    build.env("CARGO_TARGET_DIR", &folder).env("CARGO_ENCODED_RUSTFLAGS", flags.join("\x1f"));
    build.env("CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER", "aarch64-linux-gnu-gcc");
    // FFTW's `configure` takes the second for `--host`.
    build.env("HDF5_DIR", libraries.join("hdf5/serial")).env("host_alias", "aarch64-linux-gnu");
    process::run(build.current_dir(process::root()))?;

    let emulator = folder.join("orrery");
    fs::write(&emulator, EMULATOR)?;
    fs::set_permissions(&emulator, fs::Permissions::from_mode(0o755))?;
    let mut suite = validate::suite("validate")?;
    process::run(
        suite
            .args(["--tier", "fast", "--other-engine"])
            .arg(emulator)
            .arg("--results")
            .arg(folder.join("results"))
            .args(cases),
    )
}

/// Unpacks HDF5 for ARM and what it needs into `root/`, and leaves the system's own packages alone.
fn unpack_hdf5(folder: &Path) -> Result<()> {
    let apt = folder.join("apt");
    process::empty(&apt)?;
    ["lists/partial", "archives/partial"].iter().try_for_each(|own| fs::create_dir_all(apt.join(own)))?;
    let places = ["Dir::State", "Dir::Cache"].map(|name| format!("-o{name}={}", apt.display()));
    for task in
        [&["update"][..], &["install", "--download-only", "--yes", "--no-install-recommends", "libhdf5-dev"]]
    {
        let mut get = command(&[
            "apt-get",
            "-q",
            "-oAPT::Architecture=arm64",
            "-oAPT::Architectures=arm64",
            "-oDebug::NoLocking=1",
        ]);
        process::run(get.arg("-oDir::State::status=/dev/null").args(&places).args(task))?;
    }
    for entry in fs::read_dir(apt.join("archives"))? {
        let path = entry?.path();
        if path.extension().is_some_and(|ending| ending == "deb") {
            process::run(command(&["dpkg-deb", "--extract"]).arg(path).arg(folder.join("root")))?;
        }
    }
    Ok(())
}
