//! The commands. Each is a file with an `Args` struct, whose doc comment is its help, and a function
//! `run(args, &Comm) -> Result<()>`, which every rank calls inside its thread pool.

mod bundle;
mod charts;
mod check;
mod completions;
mod convert;
mod demo;
mod devices;
mod diff;
mod gadget;
mod halos;
mod ics;
mod info;
mod man;
mod params;
mod plot;
mod powerspec;
mod resume;
mod run;
mod selection;
mod verify;

use anyhow::Result;
use orrery_space::comm::Comm;

/// Declares [`Command`] from `Variant => module` pairs.
macro_rules! commands {
    ($($variant:ident => $module:ident,)*) => {
        /// A command with its arguments.
        #[derive(clap::Subcommand)]
        pub enum Command {
            $($variant($module::Args),)*
        }

        impl Command {
            /// Runs the command on this rank.
            pub fn run(self, comm: &Comm) -> Result<()> {
                match self {
                    $(Self::$variant(args) => $module::run(args, comm),)*
                }
            }
        }
    };
}

commands! {
    Demo => demo,
    Run => run,
    Resume => resume,
    Check => check,
    Gadget => gadget,
    Verify => verify,
    Diff => diff,
    Bundle => bundle,
    Halos => halos,
    Ics => ics,
    Convert => convert,
    Info => info,
    Params => params,
    Plot => plot,
    Powerspec => powerspec,
    Devices => devices,
    Completions => completions,
    Man => man,
}
