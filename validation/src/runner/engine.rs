//! Starting the `orrery` binary, and reading what it leaves.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use orrery_io::logs::{self, digest::Digests};
use orrery_io::manifest::{Manifest, Program};
use orrery_io::snapshot::{self, Header, WriteOptions};
use orrery_space::comm::Comm;

use super::cores;
use crate::case::{Case, Start, flatten};
use crate::results::Tier;

/// The parameter file in the folder of a case.
pub const PARAMETERS: &str = "parameters.toml";

/// The initial conditions in the folder of a case.
pub const INITIAL: &str = "ics.hdf5";

/// Lets Open MPI start more ranks than cores, in a container, on this machine only. Other MPIs ignore it.
const MPI_ENVIRONMENT: [(&str, &str); 10] = [
    ("HWLOC_COMPONENTS", "-opencl"),
    ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
    ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
    ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
    ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
    ("OMPI_MCA_hwloc_base_binding_policy", "none"),
    ("OMPI_MCA_mpi_yield_when_idle", "1"),
    ("OMPI_MCA_pml", "ob1"),
    ("OMPI_MCA_btl", "self,vader"),
    ("OMPI_MCA_oob_tcp_if_include", "lo"),
];

/// A build of `orrery`.
#[derive(Clone, Debug)]
pub struct Engine {
    /// The binary.
    pub path: PathBuf,
    /// What it says of itself.
    pub program: Program,
}

impl Engine {
    /// Asks the binary at `path` for its version.
    pub fn new(path: &Path) -> Result<Self> {
        let path = std::path::absolute(path)?;
        let output = Command::new(&path).arg("--version").output();
        let output =
            output.with_context(|| format!("cannot start {}; `cargo build` makes it", path.display()))?;
        let program = parse_version(&String::from_utf8_lossy(&output.stdout));
        Ok(Self { program: program.with_context(|| format!("{} is not Orrery", path.display()))?, path })
    }
}

fn parse_version(text: &str) -> Option<Program> {
    let (version, rest) = text.trim().strip_prefix("orrery ")?.split_once(" (numerics version ")?;
    let (numerics, rest) = rest.split_once(", commit ")?;
    let commit = rest.split([' ', ')']).next().filter(|&commit| commit != "unknown");
    Some(Program {
        version: version.into(),
        git_commit: commit.map(String::from),
        git_dirty: commit.map(|_| rest.contains("with changes")),
        numerics_version: numerics.parse().ok()?,
    })
}

/// The folder of one case, with its inputs. Each run has a folder within it.
#[derive(Debug)]
pub struct Workspace {
    /// Where it is.
    pub folder: PathBuf,
    /// A digest of the parameters and the initial conditions.
    pub inputs: String,
    limit: Duration,
    spent: Mutex<Duration>,
}

impl Workspace {
    /// Writes the parameters and the initial conditions into `folder`.
    pub fn prepare(case: &Case, engine: &Engine, folder: &Path) -> Result<Self> {
        let mut lines = String::from("format_version = 1\n");
        lines.extend(flatten(&case.parameters).iter().map(|(key, value)| format!("{key} = {value}\n")));
        fs::create_dir_all(folder)
            .and_then(|()| {
                fs::write(folder.join(PARAMETERS), format!("{lines}run.initial_conditions = {INITIAL:?}\n"))
            })
            .with_context(|| format!("cannot write into {}", folder.display()))?;
        // Only a run that has gone wrong comes near this.
        let limit = Duration::from_secs(if case.tier == Tier::Fast { 300 } else { 3600 });
        let mut workspace =
            Self { folder: folder.into(), inputs: String::new(), limit, spent: Mutex::default() };

        let mut hasher = blake3::Hasher::new();
        hasher.update(lines.as_bytes());
        for (name, text) in case.files()? {
            hasher.update(text.as_bytes());
            fs::write(folder.join(&name), text)
                .with_context(|| format!("cannot write {name} into {}", folder.display()))?;
        }
        if case.setup.contains_key("cooling_tables") {
            crate::case::tables::write_cooling(folder)?;
        }
        match (case.family.start)(case)? {
            Start::Generated => drop(workspace.call(
                engine,
                "ics",
                &["ics", PARAMETERS, "--output", ".", "--threads", "1"],
            )?),
            Start::Particles(particles) => {
                let vectors = [particles.position.as_flattened(), particles.velocity.as_flattened()];
                let extras = particles.extras.iter().map(|extra| &extra.values[..]);
                for value in vectors
                    .into_iter()
                    .chain([&particles.mass[..], &particles.internal_energy])
                    .chain(extras)
                    .flatten()
                {
                    hasher.update(&value.to_le_bytes());
                }
                let extras: Vec<_> = particles.extras.iter().map(|extra| extra.field).collect();
                let options = WriteOptions { double_precision: true, ..WriteOptions::default() };
                snapshot::write(
                    &folder.join("ics"),
                    &header(case)?,
                    &extras,
                    &options,
                    &particles,
                    &Comm::single(),
                )?;
            }
        }
        workspace.inputs = hasher.finalize().to_hex()[..32].into();
        Ok(workspace)
    }

    /// The seconds that its commands have taken.
    pub fn seconds(&self) -> f64 {
        self.spent.lock().map_or(0.0, |spent| spent.as_secs_f64())
    }

    /// Runs the engine here, and returns what it printed. `log` names the files that keep that.
    pub fn call(&self, engine: &Engine, log: &str, arguments: &[&str]) -> Result<String> {
        self.execute(Command::new(&engine.path).args(arguments), log)
    }

    /// Runs any program here on several ranks.
    pub fn mpirun(&self, ranks: usize, program: &Path, log: &str, arguments: &[&str]) -> Result<String> {
        // Launchers that start at once race for a shared session folder.
        let session = tempfile::tempdir()?;
        let mut command = cores::mpirun();
        command.envs(MPI_ENVIRONMENT).env("TMPDIR", session.path());
        self.execute(command.args(["-np", &ranks.to_string()]).arg(program).args(arguments), log)
    }

    fn execute(&self, command: &mut Command, log: &str) -> Result<String> {
        let [output, errors] = ["out", "err"].map(|end| self.folder.join(format!("{log}.{end}")));
        cores::restrain_pocl(command)
            .current_dir(&self.folder)
            .stdin(Stdio::null())
            .stdout(File::create(&output)?)
            .stderr(File::create(&errors)?);
        let started = Instant::now();
        let mut child =
            command.spawn().with_context(|| format!("cannot start {}", command.get_program().display()))?;
        let status = loop {
            if let Some(status) = child.try_wait()? {
                break status;
            }
            if started.elapsed() > self.limit {
                child.kill()?;
                child.wait()?;
                bail!("it had not ended after {} s", self.limit.as_secs());
            }
            std::thread::sleep(Duration::from_millis(5));
        };
        if let Ok(mut spent) = self.spent.lock() {
            *spent += started.elapsed();
        }
        let errors = String::from_utf8_lossy(&fs::read(errors)?).into_owned();
        let lines: Vec<_> = errors
            .lines()
            .map(|line| line.trim_start_matches("error: ").trim_matches([' ', '-']))
            .filter(|line| !line.is_empty())
            .take(3)
            .collect();
        ensure!(status.success(), "{}", if lines.is_empty() { status.to_string() } else { lines.join(" ") });
        Ok(fs::read_to_string(output)?)
    }

    /// The snapshots of a run, in the order of their numbers.
    pub fn snapshots(&self, run: &str) -> Vec<PathBuf> {
        let numbered =
            |number| snapshot::numbered(&self.folder.join(run), "snapshot", number, 1).with_extension("hdf5");
        (0..).map(numbered).take_while(|path| path.is_file()).collect()
    }

    /// The files of a run that must have the same bytes on any layout.
    pub fn products(&self, run: &str) -> Vec<PathBuf> {
        let (folder, snapshots) = (self.folder.join(run), self.snapshots(run));
        let catalogues =
            (0..snapshots.len() as u32).map(|number| orrery_io::catalogue::path(&folder, number));
        let logs = [logs::INFO, logs::STAR_FORMATION, logs::METALS]
            .into_iter()
            .chain(logs::BLACK_HOLES)
            .map(|name| folder.join(name));
        snapshots.into_iter().chain(catalogues).chain(logs).filter(|path| path.is_file()).collect()
    }

    /// The digest log of a run.
    pub fn digests(&self, run: &str) -> Result<Vec<Digests>> {
        logs::digest::read(&self.folder.join(run).join(logs::DIGESTS))
    }

    /// The manifest of a run.
    pub fn manifest(&self, run: &str) -> Result<Manifest> {
        Manifest::read(&self.folder.join(run), &Comm::single())
    }
}

/// The arguments of a run into the folder `name`.
pub fn run_arguments<'a>(name: &'a str, threads: &'a str) -> Vec<&'a str> {
    vec!["run", PARAMETERS, "--output", name, "--threads", threads]
}

/// The digest of a whole state, as `orrery run` prints it.
pub fn combined(digests: &Digests) -> String {
    format!(
        "{:032x}",
        digests.fields.iter().fold(0u128, |all, (_, digest)| all.rotate_left(1).wrapping_add(*digest))
    )
}

fn header(case: &Case) -> Result<Header> {
    let (time, box_size) = (case.parameter("time.begin")?, case.parameter("box.size").unwrap_or(0.0));
    let header = Header { time, box_size, ..Header::default() };
    if !case.parameter("cosmology.enabled").unwrap_or(false) {
        return Ok(header);
    }
    Ok(Header {
        redshift: 1.0 / time - 1.0,
        omega_matter: case.parameter("cosmology.omega_matter")?,
        omega_lambda: case.parameter("cosmology.omega_lambda")?,
        hubble: case.parameter("cosmology.hubble_parameter")?,
        comoving: true,
        ..header
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn versions_are_read_with_and_without_a_commit() {
        let read = |text| {
            parse_version(text)
                .map(|program| (program.numerics_version, program.git_commit, program.git_dirty))
        };
        assert_eq!(
            read("orrery 1.0 (numerics version 7, commit ab with changes)\n"),
            Some((7, Some("ab".into()), Some(true)))
        );
        assert_eq!(read("orrery 1.0 (numerics version 7, commit unknown)"), Some((7, None, None)));
        assert_eq!(read("true (GNU coreutils) 9.1"), None);
    }
}
