//! Standard output that cannot panic. A run outlives the pager or `head` that was reading its log.

use std::fmt::Arguments;
use std::io::{self, ErrorKind, Write};
use std::sync::OnceLock;

use anyhow::{Result, bail};

static FIRST_FAILURE: OnceLock<io::Error> = OnceLock::new();

/// Replaces the standard macro, which panics when the pipe is closed.
macro_rules! print {
    ($($argument:tt)*) => { $crate::console::write(format_args!($($argument)*)) };
}

/// Replaces the standard macro, which panics when the pipe is closed.
macro_rules! println {
    () => { print!("\n") };
    ($($argument:tt)*) => { print!("{}\n", format_args!($($argument)*)) };
}

/// Writes to standard output, and keeps any failure but a closed pipe for [`finish`].
pub fn write(text: Arguments) {
    note_failure(io::stdout().write_fmt(text));
}

/// Flushes standard output, and fails if some of it was lost, as on a full disk.
pub fn finish() -> Result<()> {
    note_failure(io::stdout().flush());
    match FIRST_FAILURE.get() {
        Some(error) => bail!("cannot write to standard output: {error}"),
        None => Ok(()),
    }
}

/// Prints an error and its causes on standard error.
pub fn report(error: &anyhow::Error) {
    // One write, so that a launcher does not interleave it. If that fails, nobody can be told.
    let _ = io::stderr().write_all(format!("error: {error:#}\n").as_bytes());
}

fn note_failure(outcome: io::Result<()>) {
    if let Err(error) = outcome
        && error.kind() != ErrorKind::BrokenPipe
    {
        FIRST_FAILURE.get_or_init(|| error);
    }
}
