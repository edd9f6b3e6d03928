//! `orrery demo`: a first simulation that needs no files, and proof that its bits repeat.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use orrery_analysis::projection::{View, project};
use orrery_io::durable;
use orrery_io::folder::Earlier;
use orrery_io::snapshot::{self, Snapshot};
use orrery_sim::Origin;
use orrery_space::comm::Comm;

use crate::options::{MachineOptions, ParameterOptions};

const PARAMETERS: &str = include_str!("../../../../params/demo.toml");

/// Evolve a small box with gas to z = 0, draw it, and repeat it on other threads to the same bits
#[derive(clap::Args)]
pub struct Args {
    /// The folder for the parameters, both runs and the picture; an earlier demo there is replaced
    #[arg(long, value_name = "DIR", default_value = "orrery-demo")]
    output: PathBuf,

    /// Change a parameter, such as ics.particles_per_side=64
    #[arg(long, value_name = "NAME=VALUE")]
    set: Vec<String>,

    #[command(flatten)]
    machine: MachineOptions,
}

/// Fails if the two runs differ.
pub fn run(args: Args, comm: &Comm) -> Result<()> {
    let params = args.output.join("demo.toml");
    comm.on_root(|| {
        std::fs::create_dir_all(&args.output)
            .map_err(|error| durable::write_failure(&args.output, &error))?;
        durable::replace(&params, PARAMETERS.as_bytes())
    })?;
    let say = |text: String| comm.is_root().then(|| println!("{text}"));
    let simulate = |name: &str| -> Result<(u128, PathBuf)> {
        let output = Some(args.output.join(name));
        let config = ParameterOptions { params: params.clone(), config: None, set: args.set.clone(), output }
            .load(comm)?;
        let origin = Origin::open(config, comm)?;
        let output = origin.setup.settings.output.clone();
        let outcome = args.machine.carry_out(comm, |host| host.run(origin, Earlier::Delete))?;
        ensure!(outcome.stopped.is_none(), "the demo was stopped before its end");
        let last = output.snapshots.last().map_or(0, |snapshot| snapshot.number as u32);
        Ok((
            outcome.digest(),
            snapshot::numbered(&output.directory, &output.snapshot_base, last, output.files_per_snapshot),
        ))
    };

    let threads = rayon::current_num_threads();
    say(format!("== Making initial conditions from {} and evolving them", params.display()));
    let (first, last_snapshot) = simulate("first")?;
    let picture = args.output.join("density.png");
    draw(&Snapshot::open(&last_snapshot, comm)?, &picture, comm)?;
    say(format!("\n== Drew the projected density in {}", picture.display()));

    say(format!("\n== The same run again, on {} threads in place of {threads}", threads + 1));
    let (second, _) = crate::threads::run_on(threads + 1, comm, || simulate("second"))?;
    ensure!(
        first == second,
        "the two runs differ, which is a fault in Orrery; `orrery diff` on their folders says where"
    );
    say(format!("\n== The digests agree: both runs end in the state {first:032x}"));
    Ok(())
}

fn draw(snapshot: &Snapshot, path: &std::path::Path, comm: &Comm) -> Result<()> {
    let particles = snapshot.read(&[], comm)?;
    let particle = |index: usize| (particles.position[index], particles.mass[index]);
    let image = project(&View::of_box(snapshot.header.box_size), particles.id.len(), particle, comm)?;
    let write = |image: orrery_analysis::projection::Image| {
        durable::replace(path, &image.to_png(image.colour_range())?)
    };
    comm.agree(image.map_or(Ok(()), write).context("cannot draw the snapshot"))
}
