//! The machine presets in `Build/`.

use std::collections::BTreeMap;
use std::fs;

use anyhow::{Context, Result};
use serde::Deserialize;

use crate::process;

/// What one kind of machine needs. `Build/debian.toml` explains the keys.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Preset {
    pub description: String,
    pub tested_on: Vec<String>,
    #[serde(default)]
    systems: Vec<String>,
    #[serde(default)]
    packages: Vec<String>,
    #[serde(default)]
    extras: BTreeMap<String, Vec<String>>,
    #[serde(default)]
    manager: Manager,
    /// Lines for the shell, before a build and in a job.
    #[serde(default)]
    pub environment: Vec<String>,
    pub slurm: Option<Slurm>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct Manager {
    query: Vec<String>,
    installed: String,
    refresh: Vec<String>,
    install: Vec<String>,
    #[serde(default)]
    needs_root: bool,
}

/// The batch system of a cluster. `Build/slurm.toml` explains the keys.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Slurm {
    pub ranks_per_node: u32,
    pub threads: u32,
    pub directives: Vec<String>,
}

/// The preset with this `name`.
pub fn named(name: &str) -> Result<Preset> {
    let mut presets = all()?;
    presets
        .remove(name)
        .with_context(|| format!("there is no preset `{name}`; Build/ has {:?}", presets.keys()))
}

/// Every preset, by the name of its file.
pub fn all() -> Result<BTreeMap<String, Preset>> {
    let folder = process::root().join("Build");
    let mut presets = BTreeMap::new();
    for entry in fs::read_dir(&folder).with_context(|| format!("cannot read {}", folder.display()))? {
        let path = entry?.path();
        if let Some(name) = path.file_name().and_then(|name| name.to_str()?.strip_suffix(".toml")) {
            let read = || -> Result<Preset> { Ok(toml::from_str(&fs::read_to_string(&path)?)?) };
            presets
                .insert(name.to_string(), read().with_context(|| format!("cannot read {}", path.display()))?);
        }
    }
    Ok(presets)
}

impl Preset {
    /// Whether the preset is for the system that `os_release`, the text of `/etc/os-release`, describes.
    pub fn fits(&self, os_release: &str) -> bool {
        let values =
            os_release.lines().filter_map(|line| line.strip_prefix("ID=").or(line.strip_prefix("ID_LIKE=")));
        let mut names = values.flat_map(|value| value.trim_matches(['"', '\'']).split_whitespace());
        names.any(|name| self.systems.iter().any(|system| system == name))
    }

    /// The preset with the packages of one extra in place of its own.
    pub fn extra(mut self, name: &str) -> Self {
        self.packages = self.extras.remove(name).unwrap_or_default();
        self
    }

    /// Whether, and where, it has been tried.
    pub fn status(&self) -> String {
        if self.tested_on.is_empty() {
            "untested".into()
        } else {
            format!("tested on {}", self.tested_on.join(", "))
        }
    }

    /// Whether only root may install its packages.
    pub fn needs_root(&self) -> bool {
        self.manager.needs_root
    }

    /// The packages that are not installed.
    pub fn missing(&self) -> Vec<String> {
        let is_installed = |package: &String| {
            let answer = process::answer(process::command(&self.manager.query).arg(package));
            // With several architectures the answer is repeated.
            answer.is_some_and(|answer| answer.starts_with(&self.manager.installed))
        };
        self.packages.iter().filter(|package| !is_installed(package)).cloned().collect()
    }

    /// The commands that refresh the package lists and install `packages`.
    pub fn install_commands(&self, packages: &[String]) -> [Vec<String>; 2] {
        [self.manager.refresh.clone(), [&self.manager.install[..], packages].concat()]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_debian_preset_fits_its_derivatives_only() {
        let debian = &all().unwrap()["debian"];
        assert!(debian.fits("NAME=\"Debian GNU/Linux\"\nID=debian\n"));
        assert!(debian.fits("ID=linuxmint\nID_LIKE=\"ubuntu debian\"\n"));
        assert!(!debian.fits("ID=\"rocky\"\nID_LIKE=\"rhel fedora\"\nVERSION_ID=debian\n"));
    }

    #[test]
    fn every_preset_installs_packages_or_describes_a_cluster() {
        for (name, preset) in all().unwrap() {
            assert_eq!(preset.packages.is_empty(), preset.slurm.is_some(), "{name}");
            assert_eq!(preset.packages.is_empty(), preset.manager.install.is_empty(), "{name}");
        }
    }

    #[test]
    fn only_missing_packages_are_installed() {
        let text = r#"
            description = "A manager whose answer is the name of the package"
            tested_on = []
            systems = []
            packages = ["present", "not-present"]
            manager = { query = ["echo"], installed = "present", refresh = ["sync"], install = ["get", "-y"] }
        "#;
        let preset: Preset = toml::from_str(text).unwrap();
        assert_eq!(
            preset.install_commands(&preset.missing()),
            [&["sync"][..], &["get", "-y", "not-present"]]
        );
    }
}
