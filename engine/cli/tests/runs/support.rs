//! A folder with a small simulation, and the program run in it.

use std::collections::BTreeMap;
use std::f64::consts::PI;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use orrery_io::manifest::Manifest;
use orrery_io::snapshot::{self, Format, Header, Particles, Snapshot, WriteOptions};
use orrery_space::comm::Comm;
use tempfile::TempDir;

/// A collapsing ball of gas and stars, in the words of GADGET-2.
pub const BALL: &str = "\
InitCondFile ics
OutputDir out
SnapshotFileBase snap
SnapFormat 3
TimeBegin 0
TimeMax 0.8
TimeOfFirstSnapshot 0
TimeBetSnapshot 0.3
MaxSizeTimestep 0.03
ErrTolIntAccuracy 0.025
GravityConstantInternal 1
SofteningGas 0.02
SofteningHalo 0.05
DesNumNgb 32
run.digest_interval 16
";

/// Gas and dark matter in an expanding box with a mesh, made from a seed and the table [`SPECTRUM`].
pub const BOX: &str = r#"
box = { periodic = true, size = 1e4 }
time = { begin = 0.1, end = 0.4 }
cosmology = { enabled = true, omega_matter = 1, omega_baryon = 0.1 }
gravity = { mesh.cells = 16, softening = { gas = 30.0, halo = 30.0 } }
output = { snapshot_base = "snap", interval = 1.7, format = "binary2" }
ics = { particles_per_side = 8, gas = true, spectrum = "table", table.file = "spectrum.txt" }
"#;

const SPECTRUM: &str = "1e-3 3\n1e2 3\n";

/// Ranks may outnumber the cores, and talk through shared memory and the loopback interface only.
const MPI_SETTINGS: [(&str, &str); 8] = [
    // With PoCL loaded, the launcher would not pass signals on.
    ("HWLOC_COMPONENTS", "-opencl"),
    ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
    ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
    ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
    ("OMPI_MCA_mpi_yield_when_idle", "1"),
    ("OMPI_MCA_pml", "ob1"),
    ("OMPI_MCA_btl", "self,vader"),
    ("OMPI_MCA_oob_tcp_if_include", "lo"),
];

/// Only a test that has failed waits this long.
const PATIENCE: Duration = Duration::from_secs(300);

/// The content of files, by their paths within a folder.
pub type Files = BTreeMap<PathBuf, Vec<u8>>;

/// The results of `ball.param` on one thread, never stopped.
pub static BALL_RESULTS: LazyLock<Files> = LazyLock::new(|| {
    let bench = Bench::new();
    bench.ok("run ball.param --threads 1");
    bench.results("out")
});

/// A number in [0, 1) for each index and purpose.
pub fn uniform(index: usize, purpose: usize) -> f64 {
    let start = (index * 16 + purpose + 1) as u64;
    let mixed =
        [30, 27, 31, 29].iter().fold(start, |x, shift| (x ^ x >> shift).wrapping_mul(0xbf58_476d_1ce4_e5b9));
    (mixed >> 11) as f64 / (1u64 << 53) as f64
}

/// 400 gas particles and 200 others in a cold, centrally dense, slowly turning ball of unit mass and radius.
pub fn ball() -> Particles {
    let (gas, count) = (400, 600);
    let place = |index: usize| {
        let (radius, z) = (uniform(index, 0).sqrt(), 2.0 * uniform(index, 1) - 1.0);
        let (sine, cosine) = libm::sincos(2.0 * PI * uniform(index, 2));
        [(1.0 - z * z).sqrt() * cosine, (1.0 - z * z).sqrt() * sine, z].map(|part| radius * part)
    };
    Particles {
        kind: (0..count).map(|index| u8::from(index >= gas)).collect(),
        id: (1..=count as u64).collect(),
        position: (0..count).map(place).collect(),
        velocity: (0..count).map(place).map(|[x, y, _]| [-0.2 * y, 0.2 * x, 0.0]).collect(),
        mass: vec![1.0 / count as f64; count],
        internal_energy: vec![0.05; gas],
        extras: Vec::new(),
    }
}

/// A working folder with `ball.param`, `box.toml` and their inputs.
pub struct Bench(TempDir);

impl Bench {
    pub fn new() -> Self {
        let bench = Self(TempDir::new().unwrap());
        [("ball.param", BALL), ("box.toml", BOX), ("spectrum.txt", SPECTRUM)]
            .into_iter()
            .for_each(|(name, text)| bench.write(name, text));
        bench.write_particles("ics", &ball());
        bench
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    pub fn text(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// Replaces `old`, which must be there, in the file `name`.
    pub fn edit(&self, name: &str, old: &str, new: &str) {
        assert!(self.text(name).contains(old), "{name} has no {old}");
        self.write(name, self.text(name).replace(old, new));
    }

    /// Writes two files in format 1 and double precision.
    pub fn write_particles(&self, name: &str, particles: &Particles) {
        let options = WriteOptions {
            format: Format::Plain,
            double_precision: true,
            files: 2,
            ..WriteOptions::default()
        };
        snapshot::write(&self.path(name), &Header::default(), &[], &options, particles, &Comm::single())
            .unwrap();
    }

    pub fn snapshot(&self, name: &str) -> Snapshot {
        Snapshot::open(&self.path(name), &Comm::single()).unwrap()
    }

    /// The number and the time of each snapshot `snap_NNN` in `folder`.
    pub fn snapshot_times(&self, folder: &str) -> Vec<(usize, f64)> {
        let name = |number: usize| format!("{folder}/snap_{number:03}");
        let present = (0..20).filter(|&number| snapshot::find(&self.path(&name(number)), None).is_some());
        present.map(|number| (number, self.snapshot(&name(number)).header.time)).collect()
    }

    pub fn manifest(&self, folder: &str) -> Manifest {
        Manifest::read(&self.path(folder), &Comm::single()).unwrap()
    }

    /// The number of steps in `info.txt` so far.
    pub fn steps(&self, folder: &str) -> usize {
        fs::read_to_string(self.path(folder).join("info.txt"))
            .unwrap_or_default()
            .matches("Begin Step")
            .count()
    }

    /// Every file in and below `folder`.
    pub fn files(&self, folder: &str) -> Files {
        let (top, mut files) = (self.path(folder), Files::new());
        let mut pending = vec![top.clone()];
        while let Some(path) = pending.pop() {
            match fs::read_dir(&path) {
                Ok(entries) => pending.extend(entries.map(|entry| entry.unwrap().path())),
                Err(_) => {
                    drop(files.insert(path.strip_prefix(&top).unwrap().into(), fs::read(&path).unwrap()))
                }
            }
        }
        files
    }

    /// The files in `folder` whose bytes are promised, and any that were left half-written.
    pub fn results(&self, folder: &str) -> Files {
        let is_result = |name: &Path| {
            [
                "snap",
                "sub",
                "sfr.txt",
                "metals.txt",
                "energy.txt",
                "info.txt",
                "digests.txt",
                "output-hashes.txt",
                ".partial",
            ]
            .iter()
            .any(|part| name.to_str().unwrap().contains(part))
        };
        self.files(folder).into_iter().filter(|(name, _)| is_result(name)).collect()
    }

    #[track_caller]
    pub fn assert_results(&self, folder: &str, expected: &Files) {
        let found = self.results(folder);
        assert!(
            expected.len() > 5 && found.keys().eq(expected.keys()),
            "{:?} and {:?}",
            found.keys(),
            expected.keys()
        );
        found
            .iter()
            .for_each(|(name, bytes)| assert!(*bytes == expected[name], "{} differs", name.display()));
    }

    /// Starts the program with the words of `line`, after those of `launcher`.
    pub fn launch(&self, launcher: &[&str], line: &str) -> Process {
        let program = [env!("CARGO_BIN_EXE_orrery")];
        let mut words = launcher.iter().chain(&program).copied().chain(line.split_whitespace());
        let log = tempfile::NamedTempFile::new().unwrap();
        let mut command = Command::new(words.next().unwrap());
        command.args(words).current_dir(self.0.path()).envs(MPI_SETTINGS).stdin(Stdio::null());
        let child = command
            .stdout(log.as_file().try_clone().unwrap())
            .stderr(log.as_file().try_clone().unwrap())
            .spawn();
        Process { child: child.unwrap(), log, line: line.into() }
    }

    /// Starts it on `ranks` ranks; under `mpirun` if those are several and the build has MPI.
    pub fn start_on(&self, ranks: usize, line: &str) -> Process {
        let count = ranks.to_string();
        let launcher = ["mpirun", "-np", &count];
        self.launch(if ranks > 1 && cfg!(feature = "mpi") { &launcher } else { &[] }, line)
    }

    /// What a command that must succeed prints.
    #[track_caller]
    pub fn ok(&self, line: &str) -> String {
        self.start_on(1, line).succeeds()
    }

    /// What a command prints that must fail, and say all of `words`.
    #[track_caller]
    pub fn refused(&self, line: &str, words: &[&str]) -> String {
        self.start_on(1, line).fails(words)
    }
}

#[track_caller]
pub fn assert_says(text: &str, words: &[&str]) {
    words.iter().for_each(|word| assert!(text.contains(word), "`{word}` is not in:\n{text}"));
}

/// The program while it runs. It does not outlive the test.
pub struct Process {
    child: Child,
    log: tempfile::NamedTempFile,
    line: String,
}

impl Process {
    /// Its standard output and error so far.
    pub fn printed(&self) -> String {
        fs::read_to_string(self.log.path()).unwrap()
    }

    /// Waits until `condition` holds or the process has ended, and returns whether it still runs.
    #[track_caller]
    pub fn runs_until(&mut self, condition: impl Fn(&Self) -> bool) -> bool {
        let deadline = Instant::now() + PATIENCE;
        while self.child.try_wait().unwrap().is_none() {
            if condition(self) {
                return true;
            }
            assert!(Instant::now() < deadline, "`{}` hangs:\n{}", self.line, self.printed());
            std::thread::sleep(Duration::from_millis(1));
        }
        false
    }

    /// Waits until it has taken a step.
    #[track_caller]
    pub fn under_way(mut self) -> Self {
        assert!(self.runs_until(|process| process.printed().contains("%  step")), "{}", self.printed());
        self
    }

    /// Sends it the signal with this `name`.
    pub fn signal(&self, name: &str) {
        let line = format!("kill -s {name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &line]).status().unwrap().success());
    }

    /// Sends it SIGKILL, and returns whether that ended it.
    pub fn kill(mut self) -> bool {
        self.child.kill().unwrap();
        self.child.wait().unwrap().code().is_none()
    }

    #[track_caller]
    pub fn succeeds(self) -> String {
        self.ends_with(0)
    }

    /// Also checks that there is one error message.
    #[track_caller]
    pub fn fails(self, words: &[&str]) -> String {
        let printed = self.ends_with(1);
        assert_says(&printed, words);
        assert_eq!(printed.matches("error: ").count(), 1, "{printed}");
        printed
    }

    /// Checks that it succeeds or gives an error, and does not crash.
    #[track_caller]
    pub fn ends_cleanly(mut self) {
        self.runs_until(|_| false);
        let (status, printed) = (self.child.wait().unwrap(), self.printed());
        assert!(
            matches!(status.code(), Some(0..=2)) && !printed.contains("panicked"),
            "`{}`: {status}\n{printed}",
            self.line
        );
    }

    #[track_caller]
    fn ends_with(mut self, status: i32) -> String {
        self.runs_until(|_| false);
        assert_eq!(self.child.wait().unwrap().code(), Some(status), "`{}`:\n{}", self.line, self.printed());
        self.printed()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // It has usually ended already.
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
