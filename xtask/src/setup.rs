//! `cargo xtask setup`: system packages, toolchain components and NVRTC.

use std::io::IsTerminal;

use anyhow::{Context, Result, bail, ensure};

use crate::preset::{self, Preset};
use crate::process::{self, answer, cargo, command};
use crate::python;

/// From PyPI.
const NVRTC: &str = "nvidia-cuda-nvrtc-cu12==12.9.86";

/// Installs everything, by the named preset or by the one that fits this system.
pub fn run(arguments: &[String]) -> Result<()> {
    match arguments {
        [] => packages()?,
        [option] if option == "--list" => {
            preset::all()?
                .iter()
                .for_each(|(name, own)| println!("{name:<14}{} ({})", own.description, own.status()));
            return Ok(());
        }
        [name] => {
            let preset = preset::named(name)?;
            if preset.slurm.is_some() {
                return check_cluster(&preset);
            }
            install(&preset)?;
        }
        _ => bail!("setup takes the name of a preset, or --list"),
    }
    components()?;
    nvrtc()
}

/// On a cluster the libraries come from modules, which only the user's own shell can load.
fn check_cluster(preset: &Preset) -> Result<()> {
    eprintln!("The preset for {} is {}.", preset.description, preset.status());
    show_environment(preset);
    let probes = [
        ("MPI", "command -v mpicc || test -n \"$MPICC\""),
        ("HDF5", "test -n \"$HDF5_DIR\" || pkg-config --exists hdf5"),
        ("libclang", "test -n \"$LIBCLANG_PATH\" || command -v clang || /sbin/ldconfig -p | grep libclang"),
        ("make", "command -v make"),
    ];
    let is_found = |probe: &str| answer(&mut command(&["sh", "-c", probe])).is_some();
    let missing =
        Vec::from_iter(probes.into_iter().filter(|(_, probe)| !is_found(probe)).map(|(name, _)| name));
    ensure!(
        missing.is_empty(),
        "this shell lacks {}; load their modules, which `module spider` finds",
        missing.join(", ")
    );
    eprintln!("This shell has what the build needs. Go on with `cargo build --release`.");
    Ok(())
}

fn show_environment(preset: &Preset) {
    if !preset.environment.is_empty() {
        eprintln!("Before building, run:\n\n    {}\n", preset.environment.join("\n    "));
    }
}

/// Fetches NVIDIA's run-time compiler, with which the tests compile the CUDA kernels. It needs no GPU.
fn nvrtc() -> Result<()> {
    // `.cargo/config.toml` names the library in this folder.
    let folder = process::root().join("target/nvrtc");
    if !cfg!(target_os = "linux") || folder.join("nvidia/cuda_nvrtc/lib/libnvrtc.so.12").is_file() {
        return Ok(());
    }
    eprintln!("Installing {NVRTC} into {}.", folder.display());
    let mut install = python::installer(&process::target().join("python"))?;
    process::run(install.args([NVRTC, "--upgrade", "--target"]).arg(folder))
}

/// Installs the system packages that are missing.
pub fn packages() -> Result<()> {
    match fitting_preset()? {
        Some(preset) => install(&preset),
        None => {
            eprintln!(
                "No preset in Build/ fits this system, so no packages were checked or installed. \
                 Build/debian.toml lists what is needed."
            );
            Ok(())
        }
    }
}

/// Installs the system packages that only one task needs.
pub fn extra(name: &str) -> Result<()> {
    install(&fitting_preset()?.context("no preset in Build/ fits this system")?.extra(name))
}

fn fitting_preset() -> Result<Option<Preset>> {
    let os_release =
        std::fs::read_to_string("/etc/os-release").unwrap_or(format!("ID={}", std::env::consts::OS));
    Ok(preset::all()?.into_values().find(|preset| preset.fits(&os_release)))
}

/// Installs rustfmt and clippy if they are missing.
pub fn components() -> Result<()> {
    for (subcommand, component) in [("fmt", "rustfmt"), ("clippy", "clippy")] {
        if answer(&mut cargo(&[subcommand, "--version"])).is_none() {
            eprintln!("Installing the Rust component {component}.");
            process::run(&mut command(&["rustup", "component", "add", component]))
                .with_context(|| format!("install {component} in the way that you installed Rust"))?;
        }
    }
    Ok(())
}

fn install(preset: &Preset) -> Result<()> {
    show_environment(preset);
    let missing = preset.missing();
    if missing.is_empty() {
        eprintln!("The system packages for {} are installed.", preset.description);
        return Ok(());
    }
    eprintln!(
        "Missing packages for {} (preset {}): {}",
        preset.description,
        preset.status(),
        missing.join(" ")
    );
    let commands = preset.install_commands(&missing);
    let Some(prefix) = (if preset.needs_root() { root_prefix() } else { Some(Vec::new()) }) else {
        let lines = commands.map(|words| format!("sudo {}", words.join(" ")));
        bail!(
            "installing them needs root. Run this, or have it run, and try again:\n\n    {}\n",
            lines.join(" && ")
        );
    };
    eprintln!("Installing them.");
    let [refresh, install] =
        commands.map(|words| process::run(&mut command(&[&prefix[..], &words].concat())));
    // One unreachable source fails the refresh, although the packages may come from another.
    install.or_else(|error| refresh.and(Err(error)))
}

/// The words that make a command run as root, if this user can. On a terminal, sudo may ask for a password.
fn root_prefix() -> Option<Vec<String>> {
    if answer(&mut command(&["id", "-u"])).as_deref() == Some("0") {
        return Some(Vec::new());
    }
    let may_sudo = answer(&mut command(&["sudo", "-n", "true"])).is_some()
        || std::io::stdin().is_terminal() && process::run(&mut command(&["sudo", "true"])).is_ok();
    may_sudo.then(|| vec!["sudo".to_string()])
}
