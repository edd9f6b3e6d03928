//! `orrery bundle`: what anyone needs to verify a run, in one file.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use orrery_io::bundle;
use orrery_io::stored::StoredRun;
use orrery_sim::run::inputs_to_bundle;
use orrery_space::comm::Comm;

use crate::options::InputOptions;

/// Pack the manifest, parameters, tables, digests and citations of a run into one archive for `verify`
#[derive(clap::Args)]
pub struct Args {
    /// The output folder of the run
    directory: PathBuf,

    /// The archive [default: bundle.tar.gz in the output folder]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// Include the files of the initial conditions, and not only their hashes
    #[arg(long)]
    with_ics: bool,

    #[command(flatten)]
    places: InputOptions,
}

/// Writes the bundle.
pub fn run(args: Args, comm: &Comm) -> Result<()> {
    let name = args.directory.display();
    ensure!(!comm.any(args.directory.is_file()), "{name} is a file; name the output folder of a run");
    let run = StoredRun::open(&args.directory, comm)?;
    ensure!(!run.digests.is_empty(), "{name} records no step yet, so there would be nothing to verify");
    let (inputs, notes) = inputs_to_bundle(&run, args.with_ics, &args.places.inputs, comm)?;
    comm.on_root(|| {
        let path = args.output.unwrap_or_else(|| args.directory.join(bundle::FILE));
        let bytes = bundle::write(&path, &run.folder, &inputs)?;
        println!("wrote {} ({bytes} bytes)", path.display());
        notes.iter().for_each(|note| println!("{note}"));
        if !run.manifest.finished {
            println!("the run has not finished; the bundle covers its steps so far");
        }
        Ok(())
    })
}
