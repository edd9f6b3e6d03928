//! `orrery ics`: initial conditions as a file.

use anyhow::{Result, ensure};
use orrery_config::settings::output;
use orrery_ics::Recipe;
use orrery_io::snapshot::{self, Header, Provenance, WriteOptions};
use orrery_space::comm::Comm;

use crate::options::ParameterOptions;

/// Make a cosmological box or uniform gas, and write them to `ics` in the output folder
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
    let recipe = comm.agree(Recipe::new(&config))?;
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
        periodic_box: Some(recipe.sides()),
    };
    let header = Header { provenance: Some(Provenance::new(config.results_toml())), ..recipe.header() };
    let path = snapshot::write(&base, &header, &[], &options, &recipe.generate(comm)?, comm)?;
    if comm.is_root() {
        config.notes().iter().for_each(|note| println!("{note}"));
        println!("wrote {}", path.display());
        let [gas, dark, ..] = recipe.counts();
        match &recipe {
            Recipe::Cosmological(settings) => {
                let growth = |a| settings.background.growth(a).first;
                let sigma8 = settings.spectrum.sigma8() * growth(1.0) / growth(header.time);
                println!(
                    "{dark} dark-matter and {gas} gas particles at z = {:.4}, sigma8 = {sigma8:.4} today",
                    header.redshift
                );
            }
            Recipe::UniformGas(uniform) => {
                println!(
                    "{gas} gas particles, stretched by {:.2}% to fit the box",
                    100.0 * uniform.filling.strain()
                )
            }
        }
    }
    Ok(())
}
