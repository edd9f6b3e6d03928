//! `cargo xtask setup`: system packages, toolchain components and NVRTC.

use std::io::IsTerminal;

use anyhow::{Context, Result, bail};

use crate::preset::{self, Preset};
use crate::process::{self, answer, cargo, command};
use crate::python;

/// From PyPI.
const NVRTC: &str = "nvidia-cuda-nvrtc-cu12==12.9.86";

/// Installs everything, by the named preset or by the one that fits this system.
pub fn run(arguments: &[String]) -> Result<()> {
    match arguments {
        [] => packages()?,
        [name] => {
            let presets = preset::all()?;
            let known = || format!("there is no preset `{name}`; Build/ has {:?}", presets.keys());
            install(presets.get(name).with_context(known)?)?;
        }
        _ => bail!("setup takes at most the name of a preset"),
    }
    components()?;
    nvrtc()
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
    let os_release = std::fs::read_to_string("/etc/os-release").unwrap_or_default();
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
    let missing = preset.missing();
    if missing.is_empty() {
        eprintln!("The system packages for {} are installed.", preset.description);
        return Ok(());
    }
    let tested =
        if preset.tested_on.is_empty() { "nothing".to_string() } else { preset.tested_on.join(", ") };
    eprintln!(
        "Missing packages for {} (preset tested on {tested}): {}",
        preset.description,
        missing.join(" ")
    );
    let commands = preset.install_commands(&missing);
    let Some(prefix) = root_prefix() else {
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
