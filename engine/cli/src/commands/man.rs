//! `orrery man`: the manual pages of the commands.

use std::path::PathBuf;

use anyhow::Result;
use orrery_io::durable::write_failure;
use orrery_space::comm::Comm;

/// Write a man page for the program, and one for each command
#[derive(clap::Args)]
pub struct Args {
    /// Their folder, such as ~/.local/share/man/man1; it is created if missing
    folder: PathBuf,
}

/// Writes the pages.
pub fn run(Args { folder }: Args, comm: &Comm) -> Result<()> {
    comm.on_root(|| {
        std::fs::create_dir_all(&folder)
            .and_then(|()| clap_mangen::generate_to(crate::launch::grammar(), &folder))
            .map_err(|error| write_failure(&folder, &error))
    })
}
