//! One append-only text file.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::durable::write_failure;

pub struct LogFile {
    path: PathBuf,
    file: File,
    written: u64,
    pending: String,
}

impl LogFile {
    /// Opens or creates the file, and keeps the whole lines within its first `most` bytes.
    pub fn open(path: &Path, most: u64) -> Result<Self> {
        let open = || {
            let file = File::options().read(true).write(true).create(true).truncate(false).open(path)?;
            let written = end_of_last_line(&file, most.min(file.metadata()?.len()))?;
            file.set_len(written)?;
            Ok(Self { path: path.to_path_buf(), file, written, pending: String::new() })
        };
        open().map_err(|error| write_failure(path, &error))
    }

    pub fn length(&self) -> u64 {
        self.written + self.pending.len() as u64
    }

    pub fn append(&mut self, lines: &str) {
        self.pending.push_str(lines);
    }

    /// Writes at a known offset, so that another try after a partial write repeats nothing.
    pub fn flush(&mut self) -> Result<()> {
        let outcome = self.file.write_all_at(self.pending.as_bytes(), self.written);
        outcome.map_err(|error| write_failure(&self.path, &error))?;
        self.written = self.length();
        self.pending.clear();
        Ok(())
    }

    /// Puts the file on the disk, and returns its length.
    pub fn sync(&mut self) -> Result<u64> {
        self.flush()?;
        self.file.sync_data().map_err(|error| write_failure(&self.path, &error))?;
        Ok(self.written)
    }
}

impl Drop for LogFile {
    fn drop(&mut self) {
        // The last lines before an error help to explain it. An orderly end has synced already.
        let _ = self.flush();
    }
}

fn end_of_last_line(file: &File, mut end: u64) -> io::Result<u64> {
    let mut buffer = [0; 4096];
    while end > 0 {
        let start = end.saturating_sub(buffer.len() as u64);
        let bytes = &mut buffer[..(end - start) as usize];
        file.read_exact_at(bytes, start)?;
        if let Some(last) = bytes.iter().rposition(|&byte| byte == b'\n') {
            return Ok(start + last as u64 + 1);
        }
        end = start;
    }
    Ok(0)
}
