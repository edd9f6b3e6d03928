//! `orrery ics`: cosmological initial conditions as a file.

use anyhow::{Result, ensure};
use orrery_config::settings::output;
use orrery_ics::Settings;
use orrery_io::snapshot::{self, Header, Provenance, WriteOptions};
use orrery_space::comm::Comm;

use crate::options::ParameterOptions;

/// Make cosmological initial conditions, and write them to `ics` in the output folder
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    parameters: ParameterOptions,

    /// Replace initial conditions that are already there
    #[arg(long)]
    overwrite: bool,
}

/// Writes the file, and prints what it holds.
pub fn run(args: Args, comm: &Comm) -> Result<()> {
    let config = args.parameters.load(comm)?;
    let settings = comm.agree(Settings::new(&config))?;
    let base = config.get(&output::DIRECTORY).join("ics");
    comm.on_root(|| {
        let existing = snapshot::find(&base, None).filter(|_| !args.overwrite);
        ensure!(
            existing.is_none(),
            "{} exists; add --overwrite, or choose another --output",
            existing.unwrap_or_default().display()
        );
        Ok(())
    })?;

    let options = WriteOptions {
        format: config.get(&output::FORMAT).into(),
        double_precision: config.get(&output::DOUBLE_PRECISION),
        long_ids: config.get(&output::LONG_IDS),
        files: config.get(&output::FILES) as usize,
        concurrent_files: output::concurrent_files(&config),
        periodic_box: Some([settings.box_size; 3]),
    };
    let header =
        Header { provenance: Some(Provenance::new(config.results_toml())), ..orrery_ics::header(&settings) };
    let path = snapshot::write(&base, &header, &[], &options, &orrery_ics::generate(&settings, comm)?, comm)?;
    if comm.is_root() {
        config.notes().iter().for_each(|note| println!("{note}"));
        let [gas, dark, ..] = settings.counts();
        let growth = |a| settings.background.growth(a).first;
        let sigma8 = settings.spectrum.sigma8() * growth(1.0) / growth(header.time);
        println!("wrote {}", path.display());
        println!(
            "{dark} dark-matter and {gas} gas particles at z = {:.4}, sigma8 = {sigma8:.4} today",
            header.redshift
        );
    }
    Ok(())
}
