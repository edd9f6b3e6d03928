//! How Orrery's cost scales with threads, ranks, size and the share of active particles.

use std::time::Instant;

use anyhow::Result;
use orrery_config::{Config, Request};
use orrery_io::snapshot::Particles;
use orrery_math::random::{Purpose, Random};
use orrery_math::simd::Simd;
use orrery_particles::field::KINDS;
use orrery_sim::{Origin, Setup, Simulation};
use orrery_space::comm::{Comm, Traffic, run_in_process};

use crate::cases::{Case, cosmological_box, request};
use crate::codes::Layout;
use crate::contest::{Contest, print_table};
use crate::measure::{forget_own_peak, median_and_spread, own_peak};
use crate::problem::{Problem, write_particles};

/// A measurement of scaling.
#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Study {
    /// The cases on one thread, on all cores as threads, and on all cores as ranks
    Cores,
    /// The cost of an update in a clustered box of 2 x 32^3 particles, and in 64 copies of it
    Size,
    /// Peak memory at 128^3 particles: with and without gas, and on four ranks
    Memory,
    /// A step with 0.1% of the particles active, against a full one
    Sparse,
    /// Bytes and messages that each of 2 to 64 ranks sends, at a fixed share of particles
    Traffic,
}

impl Study {
    pub fn run(self, contest: &Contest) -> Result<()> {
        match self {
            Self::Cores => cores(contest),
            Self::Size => size(contest),
            Self::Memory => memory(contest),
            Self::Sparse => rayon::ThreadPoolBuilder::new()
                .num_threads(contest.threads)
                .build()?
                .install(|| sparse(contest)),
            Self::Traffic => traffic(),
        }
    }
}

fn cores(contest: &Contest) -> Result<()> {
    let layouts = [(1, 1), (1, contest.threads), (contest.threads, 1)]
        .map(|(ranks, threads)| Layout { ranks, threads });
    let mut rows = Vec::new();
    for case in <Case as clap::ValueEnum>::value_variants() {
        let problem = Problem::load(case.name(), case.write(&contest.folder)?)?;
        rows.extend(contest.hold(&layouts.map(|layout| (&problem, &contest.orrery, layout)))?);
    }
    println!("\nEach case on {}, {} and {}:", layouts[0], layouts[1], layouts[2]);
    print_table(&rows);
    Ok(())
}

fn size(contest: &Contest) -> Result<()> {
    let (layout, folder) = (contest.orrery.usual_layout(contest.threads), contest.folder.join("clustering"));
    let evolving = Problem::load("box".into(), request(&cosmological_box(32)))?;
    contest.orrery.run(&evolving, layout, &folder)?;
    let (clustered, side) =
        (contest.orrery.last_particles(&evolving, &folder)?, evolving.settings.region.size);
    let tiled = |copies: usize| {
        let (name, mut words) = (format!("2x{}^3", 32 * copies), cosmological_box(32 * copies));
        let path = contest.folder.join(format!("{name}.ics"));
        write_particles(&path, &tile(&clustered, copies, side), 1.0, copies as f64 * side)?;
        words =
            words.split_whitespace().filter(|word| !word.starts_with("ics.")).collect::<Vec<_>>().join(" ");
        let mut request = request(&format!("{words} TimeBegin=1 TimeMax=1.08"));
        request.overrides.push(format!("InitCondFile={}", path.display()));
        Problem::load(name, request)
    };
    let problems = [tiled(1)?, tiled(4)?];
    let rows = contest.hold(&problems.each_ref().map(|problem| (problem, &contest.orrery, layout)))?;
    let [small, large] = [0, 1].map(|row| rows[row].updates_per_core_second.unwrap_or(f64::NAN));
    println!("\nUpdates a core-second: {small:.0} in the small box and {large:.0} in the large one.");
    println!("An update costs {:.2} times as much in the large one.", small / large);
    Ok(())
}

/// `copies`³ copies of a periodic box of the given `side`.
fn tile(particles: &Particles, copies: usize, side: f64) -> Particles {
    let mut tiled = Particles::default();
    for index in 0..particles.id.len() {
        for copy in 0..copies * copies * copies {
            let shift = [copy / (copies * copies), copy / copies % copies, copy % copies];
            tiled.position.push(std::array::from_fn(|axis| {
                particles.position[index][axis] + side * shift[axis] as f64
            }));
            tiled.id.push(tiled.kind.len() as u64 + 1);
            tiled.kind.push(particles.kind[index]);
            tiled.velocity.push(particles.velocity[index]);
            tiled.mass.push(particles.mass[index]);
            tiled.internal_energy.extend(particles.internal_energy.get(index));
        }
    }
    tiled
}

fn memory(contest: &Contest) -> Result<()> {
    const COUNT: f64 = 128.0 * 128.0 * 128.0;
    let peak = |gas: bool, ranks: usize| -> Result<f64> {
        let request = request(&format!("{} PMGRID=128 TimeMax=0.0205 ics.gas={gas}", cosmological_box(128)));
        // A child's peak includes what its parent holds, so the particles are not kept here.
        let problem = Problem { initial: Particles::default(), ..Problem::load("memory".into(), request)? };
        let layout = Layout { ranks, threads: contest.threads.div_ceil(ranks) };
        Ok(contest.orrery.run(&problem, layout, &contest.folder.join("memory"))?.bytes as f64)
    };
    let (dark, with_gas, shared) = (peak(false, 1)?, peak(true, 1)?, peak(false, 4)?);
    // The mesh has as many cells as there are particles, and a real and a complex array.
    println!("\nPeak memory at 128^3, less 8 bytes for each cell of the mesh:");
    println!(
        "  {:.0} bytes a collisionless particle, and {:.0} a gas particle",
        dark / COUNT - 8.0,
        (with_gas - dark) / COUNT
    );
    println!(
        "  the largest of four ranks has {:.1}% of the {:.0} MiB of one",
        100.0 * shared / dark,
        dark / f64::from(1 << 20)
    );
    Ok(())
}

fn origin(request: &Request, comm: &Comm) -> Result<Origin> {
    Origin::open(Config::load(&orrery_sim::registry(), request)?, comm)
}

fn sparse(contest: &Contest) -> Result<()> {
    let comm = Comm::single();
    // The worst case: lone particles all over a box, whose tiny softening gives them short steps.
    let words = format!(
        "{} ics.gas=false TimeBegin=0.2 TimeMax=0.21 MaxSizeTimestep=0.013 SofteningDisk=0.003",
        cosmological_box(64)
    );
    let origin = origin(&request(&words), &comm)?;
    let (mut particles, start) = origin.particles(&comm)?;
    let mut totals = [0; KINDS];
    for (kind, &id) in particles.kind.iter_mut().zip(&particles.id) {
        *kind += u8::from(Random::new(1, Purpose::new("sparse"), [id, 0], 0).uniform() < 1e-3);
        totals[usize::from(*kind)] += 1;
    }
    let scattered =
        Setup::new(origin.setup.config, totals, &comm)?.start(particles, start, &comm, Simd::best())?;
    compare_steps("scattered collisionless particles", scattered)?;
    compare_steps(
        "the start of the blast wave",
        self::origin(&Case::Sedov.write(&contest.folder)?, &comm)?.start(&comm, Simd::best())?,
    )
}

/// Times every step of `simulation` after the first, and prints the medians of two kinds.
fn compare_steps(title: &str, mut simulation: Simulation) -> Result<()> {
    let (total, mut steps) = (simulation.advance()? as f64, Vec::new());
    while !simulation.is_finished() {
        let start = Instant::now();
        steps.push((simulation.advance()? as f64 / total, start.elapsed().as_secs_f64()));
    }
    let median = |shares: std::ops::RangeInclusive<f64>| {
        let chosen = || steps.iter().filter(|(share, _)| shares.contains(share));
        (median_and_spread(chosen().map(|step| step.0)).0, median_and_spread(chosen().map(|step| step.1)).0)
    };
    let ((share, few), (_, full)) = (median(7e-4..=2e-3), median(1.0..=1.0));
    println!(
        "\n{title}: a step with {:.2}% active takes {:.2} ms, {:.2}% of a full step",
        100.0 * share,
        1e3 * few,
        100.0 * few / full
    );
    Ok(())
}

fn traffic() -> Result<()> {
    println!("\nWhat a rank sends in one full step of a box with gas, at about 32,768 particles a rank:\n");
    println!(
        "| Ranks | Particles | Mesh | Mean MB | Most MB | Bytes a particle | Mean messages | Collectives | Memory a rank, MB |\n|---|---|---|---|---|---|---|---|---|"
    );
    for (ranks, side) in [(2, 32), (4, 40), (8, 50), (16, 64), (32, 80), (64, 102)] {
        let step = |comm: Comm| -> Result<[u64; 3]> {
            let mut simulation =
                origin(&request(&cosmological_box(side)), &comm)?.start(&comm, Simd::best())?;
            simulation.advance()?;
            let before = comm.traffic();
            simulation.advance()?;
            let Traffic { bytes, messages, collectives } = comm.traffic();
            Ok([bytes - before.bytes, messages - before.messages, collectives - before.collectives])
        };
        forget_own_peak();
        let sent = run_in_process(ranks, step).into_iter().collect::<Result<Vec<_>>>()?;
        let [bytes, messages, collectives] =
            [0, 1, 2].map(|part| sent.iter().map(|sent| sent[part]).sum::<u64>() as f64 / ranks as f64);
        let memory = own_peak().map_or(f64::NAN, |bytes| 1e-6 * bytes / ranks as f64);
        let (most, share) = (
            sent.iter().map(|sent| sent[0]).max().unwrap_or(0) as f64,
            (2 * side * side * side / ranks) as f64,
        );
        println!(
            "| {ranks} | 2 x {side}^3 | {}^3 | {:.1} | {:.1} | {:.0} | {messages:.0} | {collectives:.0} | {memory:.0} |",
            2 * side,
            1e-6 * bytes,
            1e-6 * most,
            bytes / share
        );
    }
    Ok(())
}
