//! `orrery params`: the parameters that exist, or those of one file.

use std::path::PathBuf;

use anyhow::Result;
use orrery_space::comm::Comm;

use crate::options::ParameterOptions;

/// List the parameters, or show the values that a parameter file leads to
#[derive(clap::Args)]
pub struct Args {
    /// List only the parameters whose key, GADGET name or description contains this
    #[arg(conflicts_with_all = ["markdown", "compatibility", "of"])]
    word: Option<String>,

    /// Print the reference page of the manual
    #[arg(long, conflicts_with = "of")]
    markdown: bool,

    /// Print the page of the manual on which physics goes with which
    #[arg(long, conflicts_with_all = ["markdown", "of"])]
    compatibility: bool,

    /// Print every value of this parameter file, defaults included, as TOML
    #[arg(long, value_name = "PARAMS")]
    of: Option<PathBuf>,

    /// With --of: a Config.sh, or the Makefile of GADGET-2
    #[arg(long, value_name = "FILE", requires = "of")]
    config: Option<PathBuf>,

    /// With --of: set a parameter or flag
    #[arg(long, value_name = "NAME=VALUE", requires = "of")]
    set: Vec<String>,

    /// With --of: say where each value came from
    #[arg(long, requires = "of")]
    origins: bool,
}

/// Prints the listing.
pub fn run(
    Args { word, markdown, compatibility, of, config, set, origins }: Args,
    comm: &Comm,
) -> Result<()> {
    let text = match of {
        Some(params) => {
            let config = ParameterOptions { params, config, set, output: None }.load(comm)?;
            let notes: String = config.notes().iter().map(|note| format!("# {note}\n")).collect();
            notes + &if origins { config.full_log() } else { config.to_toml() }
        }
        None if markdown => orrery_sim::registry().markdown_reference(),
        None if compatibility => orrery_sim::matrix().markdown(),
        None => orrery_sim::registry().listing(&word.unwrap_or_default())?,
    };
    if comm.is_root() {
        print!("{text}");
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_reference_page_is_current() {
        let page = include_str!("../../../../docs/parameter-reference.md");
        let remedy = "run `cargo run -- params --markdown > docs/parameter-reference.md`";
        assert!(page == orrery_sim::registry().markdown_reference(), "{remedy}");
    }

    #[test]
    fn the_page_on_compatibility_is_current() {
        let page = include_str!("../../../../docs/compatibility.md");
        let remedy = "run `cargo run -- params --compatibility > docs/compatibility.md`";
        assert!(page == orrery_sim::matrix().markdown(), "{remedy}");
    }
}
