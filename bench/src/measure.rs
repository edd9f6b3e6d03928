//! The wall time and peak memory of a process.

use std::fs::File;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};

/// What one run took.
#[derive(Clone, Copy)]
pub struct Cost {
    pub seconds: f64,
    /// The peak resident memory of the largest process.
    pub bytes: u64,
}

/// Runs `command` with its output in the file `log`, and fails with the end of that if it does.
pub fn run(command: &mut Command, log: &Path) -> Result<Cost> {
    let (file, program, start) =
        (File::create(log)?, Path::new(command.get_program()).display().to_string(), Instant::now());
    command.stdin(Stdio::null()).stdout(file.try_clone()?).stderr(file);
    forget_own_peak();
    let (succeeded, bytes) = wait(command.spawn().with_context(|| format!("cannot start {program}"))?.id())?;
    let seconds = start.elapsed().as_secs_f64();
    let text =
        if succeeded { String::new() } else { String::from_utf8_lossy(&std::fs::read(log)?).into_owned() };
    let lines: Vec<&str> = text.lines().collect();
    ensure!(succeeded, "{program} failed:\n{}", lines[lines.len().saturating_sub(12)..].join("\n"));
    Ok(Cost { seconds, bytes })
}

/// On Linux a child starts with its parent's record of peak memory, so that is reset to the present use.
pub fn forget_own_peak() {
    // Other systems have no such file and need none.
    let _ = std::fs::write("/proc/self/clear_refs", "5");
}

/// This process's peak memory since [`forget_own_peak`], in bytes, on Linux.
pub fn own_peak() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    Some(1024.0 * status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse::<f64>().ok()?)
}

/// Waits for the child `id`; returns whether it succeeded, and the peak memory of it or its descendants.
#[allow(unsafe_code)]
fn wait(id: u32) -> Result<(bool, u64)> {
    let mut status = 0;
    // SAFETY: `rusage` is plain integers, and both pointers are to locals that outlive the call.
    let (waited, usage) = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        (libc::wait4(id as libc::pid_t, &mut status, 0, &mut usage), usage)
    };
    ensure!(waited > 0, std::io::Error::last_os_error());
    Ok((status == 0, usage.ru_maxrss as u64 * if cfg!(target_os = "macos") { 1 } else { 1024 }))
}

/// The median of some values, and their range over it.
pub fn median_and_spread(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    let Some((first, last)) = values.first().zip(values.last()) else { return (f64::NAN, f64::NAN) };
    let median = values[(values.len() - 1) / 2].midpoint(values[values.len() / 2]);
    (median, (last - first) / median)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn medians_of_odd_and_even_counts() {
        assert_eq!(median_and_spread([5.0, 3.0, 4.0].into_iter()), (4.0, 0.5));
        assert_eq!(median_and_spread([9.0, 1.0, 3.0, 5.0].into_iter()), (4.0, 2.0));
    }

    #[test]
    fn a_failure_shows_the_end_of_its_output() {
        let log = tempfile::NamedTempFile::new().unwrap();
        let outcome = run(Command::new("sh").args(["-c", "echo no such parameter; exit 3"]), log.path());
        assert!(outcome.err().unwrap().to_string().contains("no such parameter"));
    }
}
