//! Keeping each job to its own core. Ranks and PoCL's threads spin while they wait, and one that waits for
//! another on a busy core wastes its own.

use std::process::{Command, Stdio};
use std::sync::LazyLock;

/// The cores that this process may use; none where `taskset` cannot bind a program to them.
static CORES: LazyLock<Vec<usize>> = LazyLock::new(|| {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let list = status.lines().find_map(|line| line.strip_prefix("Cpus_allowed_list:"));
    let binds = |core| bound(core, "true").stderr(Stdio::null()).status().is_ok_and(|end| end.success());
    list.and_then(parse).filter(|cores| cores.first().copied().is_some_and(binds)).unwrap_or_default()
});

/// Reads a list such as `0-3,8`.
fn parse(list: &str) -> Option<Vec<usize>> {
    let mut cores = Vec::new();
    for part in list.trim().split(',') {
        let (first, last) = part.split_once('-').unwrap_or((part, part));
        cores.extend(first.parse::<usize>().ok()?..=last.parse().ok()?);
    }
    Some(cores)
}

fn bound(core: usize, program: &str) -> Command {
    let mut command = Command::new("taskset");
    command.args(["--cpu-list", &core.to_string(), program]);
    command
}

/// The core of the job that calls, if there are as many jobs as cores.
fn own() -> Option<usize> {
    CORES.get(rayon::current_thread_index()?).copied().filter(|_| rayon::current_num_threads() == CORES.len())
}

/// A command for `mpirun`, whose ranks take turns on the job's core if the others are busy.
pub(super) fn mpirun() -> Command {
    own().map_or_else(|| Command::new("mpirun"), |core| bound(core, "mpirun"))
}

/// Has PoCL work in the thread that calls it if the other cores are busy, unless the user has chosen its devices.
pub(super) fn restrain_pocl(command: &mut Command) -> &mut Command {
    const DEVICES: &str = "POCL_DEVICES";
    if own().is_some() && std::env::var_os(DEVICES).is_none() {
        command.env(DEVICES, "basic");
    }
    command
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_of_cores_has_ranges_and_single_ones() {
        assert_eq!(parse("\t0-2,8,10-11\n"), Some(vec![0, 1, 2, 8, 10, 11]));
        assert_eq!([parse(""), parse("0-")], [None, None]);
    }
}
