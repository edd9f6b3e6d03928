//! `orrery completions`: a script that completes the command line.

use anyhow::Result;
use orrery_space::comm::Comm;

/// Print the completions for a shell
#[derive(clap::Args)]
pub struct Args {
    /// The shell
    shell: clap_complete::Shell,
}

/// Prints the script.
pub fn run(Args { shell }: Args, comm: &Comm) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut crate::launch::grammar(), "orrery", &mut script);
    if comm.is_root() {
        print!("{}", String::from_utf8(script)?);
    }
    Ok(())
}
