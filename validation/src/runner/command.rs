//! The command lines of `validate` and `bless`.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::engine::Engine;
use super::reference::References;
use super::{Suite, accuracy, export, text};
use crate::case::{Case, Catalogue};
use crate::report::command::Report;
use crate::results::{self, Results, Status, Tier};

/// Which cases run, and how.
#[derive(Debug, clap::Args)]
pub struct Selection {
    /// FAMILY, FAMILY/VARIANT or FAMILY/VARIANT/SOLVER [default: every family]
    #[arg(value_name = "CASE")]
    cases: Vec<String>,

    /// `fast`, or `weekly` for both tiers with more repeats [default: all variants of named cases, else fast]
    #[arg(long, value_parser = tier)]
    tier: Option<Tier>,

    /// The back ends to run on
    #[arg(long, value_delimiter = ',', default_value = "cpu", value_parser = ["cpu", "cuda", "opencl"])]
    backend: Vec<String>,

    /// Back ends that must be here; without this, absent ones are skipped
    #[arg(long, value_name = "BACKEND", value_delimiter = ',', value_parser = ["cuda", "opencl"])]
    require: Vec<String>,

    /// Run only every Nth case, from the Ith on
    #[arg(long, value_name = "I/N", value_parser = shard)]
    shard: Option<(usize, usize)>,

    /// The folder for results.json and the runs of failed cases [default: target/validation]
    #[arg(long, value_name = "DIR")]
    results: Option<PathBuf>,

    /// The number of runs at a time [default: one for each core]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,

    /// The `orrery` binary [default: the one beside this program]
    #[arg(long, value_name = "FILE")]
    engine: Option<PathBuf>,

    /// Another build of `orrery`, which must give the same bits
    #[arg(long, value_name = "FILE")]
    other_engine: Option<PathBuf>,

    /// The folder with testcases/ and reference/ [default: the repository]
    #[arg(long, value_name = "DIR")]
    root: Option<PathBuf>,
}

/// The options of `validate`.
#[derive(Debug, clap::Args)]
pub struct Validate {
    #[command(flatten)]
    selection: Selection,

    /// List the cases, of both tiers unless one is given, and run nothing
    #[arg(long, conflicts_with_all = ["export", "score"])]
    list: bool,

    /// Write one case as GADGET's initial conditions, parameter file and Config.sh, and run nothing
    #[arg(long, value_name = "DIR", conflicts_with = "score")]
    export: Option<PathBuf>,

    /// Judge the accuracy of any code's snapshots of one case; the last one is enough for most measures
    #[arg(long, value_name = "SNAPSHOT", num_args = 1..)]
    score: Vec<PathBuf>,
}

/// The root of the repository that this program is from.
pub(crate) fn repository() -> PathBuf {
    // Cargo's value at run time stays right when the repository has moved since the build.
    let package = std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or(env!("CARGO_MANIFEST_DIR").into());
    Path::new(&package).with_file_name("")
}

fn tier(text: &str) -> Result<Tier> {
    [Tier::Fast, Tier::Weekly]
        .into_iter()
        .find(|tier| tier.to_string() == text)
        .context("it is fast or weekly")
}

fn shard(text: &str) -> Result<(usize, usize)> {
    let numbers =
        text.split_once('/').and_then(|(index, count)| Some((index.parse().ok()?, count.parse().ok()?)));
    numbers.filter(|(index, count)| (1..=*count).contains(index)).context("it is I/N, with I from 1 to N")
}

impl Validate {
    /// Carries out the command. Fails if a case does.
    pub fn run(&self) -> Result<()> {
        let selection = &self.selection;
        let catalogue = Catalogue::read(&selection.root())?;
        if self.list {
            print!("{}", text::list(&selection.select(&catalogue, Tier::Weekly)?));
        } else if let Some(folder) = &self.export {
            println!("{}", export::write(selection.single(&catalogue)?, &selection.engine()?, folder)?);
        } else if !self.score.is_empty() {
            let (measures, missing) =
                accuracy::score(selection.single(&catalogue)?, &selection.engine()?, &self.score)?;
            print!("{}", text::score(&measures, &missing));
            ensure!(
                measures.iter().all(|measure| measure.passed()),
                "the snapshots are not within the tolerances"
            );
        } else {
            let results = selection.run(&catalogue, false)?;
            ensure!(results.count(Status::Failed) == 0, "{}", text::failures(&results));
        }
        Ok(())
    }
}

impl Selection {
    /// Runs the cases, and stores the digests of those that are accurate and repeatable. Fails if any is not.
    pub fn bless(&self) -> Result<()> {
        ensure!(
            self.backend == ["cpu"] && self.require.is_empty(),
            "reference digests come from the back end cpu; leave out --backend"
        );
        let results = self.run(&Catalogue::read(&self.root())?, true)?;
        let refused: Vec<_> = results
            .cases
            .iter()
            .filter(|case| case.status() != Status::Passed)
            .map(|case| case.name())
            .collect();
        ensure!(
            refused.is_empty(),
            "not blessed, since accuracy or repeatability did not pass: {}",
            refused.join(", ")
        );
        Ok(())
    }

    fn root(&self) -> PathBuf {
        self.root.clone().unwrap_or_else(repository)
    }

    fn engine(&self) -> Result<Engine> {
        Engine::new(&self.engine.clone().unwrap_or(std::env::current_exe()?.with_file_name("orrery")))
    }

    fn select<'a>(&self, catalogue: &'a Catalogue, default: Tier) -> Result<Vec<&'a Case>> {
        let (index, count) = self.shard.unwrap_or((1, 1));
        Ok(catalogue
            .select(&self.cases, self.tier.unwrap_or(default))?
            .into_iter()
            .skip(index - 1)
            .step_by(count)
            .collect())
    }

    fn single<'a>(&self, catalogue: &'a Catalogue) -> Result<&'a Case> {
        match self.select(catalogue, Tier::Weekly)?[..] {
            [case] => Ok(case),
            ref cases => bail!(
                "name one case, as FAMILY/VARIANT or FAMILY/VARIANT/SOLVER:\n{}",
                text::list(cases).trim_end()
            ),
        }
    }

    fn run(&self, catalogue: &Catalogue, bless: bool) -> Result<Results> {
        let cases = self.select(catalogue, if self.cases.is_empty() { Tier::Fast } else { Tier::Weekly })?;
        let folder =
            std::path::absolute(self.results.clone().unwrap_or(self.root().join("target/validation")))?;
        let mut references = References::read(&self.root().join("reference"))?;
        let mut backends: Vec<&str> = self.backend.iter().chain(&self.require).map(String::as_str).collect();
        backends.sort_unstable();
        backends.dedup();
        let suite = Suite {
            engine: self.engine()?,
            other_engine: self.other_engine.as_deref().map(Engine::new).transpose()?,
            backends,
            required: &self.require,
            devices: Default::default(),
            is_weekly: self.tier == Some(Tier::Weekly),
            is_blessing: bless,
            references: &references,
            folder: folder.join("runs"),
            hardware: Default::default(),
        };
        let jobs = self.jobs.or(std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get);
        let mut results = suite.run(&cases, jobs)?;
        results.provenance.command = self.command();
        results.write(&folder)?;
        if bless {
            references.update(&results, catalogue)?;
        }
        println!("{}; see {}", text::summary(&results), folder.join(results::FILE_NAME).display());
        Report::of(folder).run()?;
        Ok(results)
    }

    fn command(&self) -> String {
        let options = [
            self.tier.map(|tier| format!("--tier {tier}")),
            (self.backend != ["cpu"]).then(|| format!("--backend {}", self.backend.join(","))),
            self.shard.map(|(index, count)| format!("--shard {index}/{count}")),
        ];
        let words = self.cases.iter().chain(options.iter().flatten());
        words.fold("cargo xtask validate".into(), |line, word| format!("{line} {word}"))
    }
}
