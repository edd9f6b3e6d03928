//! `orrery ics`: initial conditions as a file.

use anyhow::{Result, ensure};
use orrery_config::settings::output;
use orrery_ics::Recipe;
use orrery_io::snapshot::{self, Header, Provenance, WriteOptions};
use orrery_space::comm::Comm;

use crate::options::{ParameterOptions, write_options};

/// Make a cosmological box, a zoom, uniform gas or a halo, and write it to `ics` in the output folder
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    pub parameters: ParameterOptions,

    /// Replace initial conditions that are already there
    #[arg(long)]
    pub overwrite: bool,
}

/// Writes the file, and prints what it holds.
pub fn run(args: Args, comm: &Comm) -> Result<()> {
    let config = args.parameters.load(comm)?;
    let recipe = orrery_sim::recipe(&config, comm)?;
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

    let options = WriteOptions { periodic_box: recipe.sides(), ..write_options(&config)? };
    let header = Header { provenance: Some(Provenance::new(config.results_toml())), ..recipe.header() };
    let path = snapshot::write(&base, &header, &[], &options, &recipe.generate(comm)?, comm)?;
    if comm.is_root() {
        config.notes().iter().for_each(|note| println!("{note}"));
        println!("wrote {}", path.display());
        println!("{}", summary(&recipe));
    }
    Ok(())
}

fn summary(recipe: &Recipe) -> String {
    let [gas, dark, second, third, ..] = recipe.counts();
    let others = match recipe {
        Recipe::UniformGas(uniform) => {
            return format!(
                "{gas} gas particles, stretched by {:.2}% to fit the box",
                100.0 * uniform.filling.strain()
            );
        }
        Recipe::Halo(halo) => format!(" with the mass {:.6e}", halo.mass),
        Recipe::Zoom(_) => format!(", within {second} of type 2 and {third} of type 3,"),
        Recipe::Cosmological(_) if second > 0 => format!(", and {second} neutrinos,"),
        Recipe::Cosmological(_) => String::new(),
    };
    let epoch = recipe.cosmological().map_or(String::new(), |settings| {
        let growth = |a| settings.background.growth(a).first;
        let sigma8 = settings.spectrum.sigma8() * growth(1.0) / growth(settings.scale_factor);
        format!(" at z = {:.4}, sigma8 = {sigma8:.4} today", 1.0 / settings.scale_factor - 1.0)
    });
    format!("{dark} dark-matter and {gas} gas particles{others}{epoch}")
}
