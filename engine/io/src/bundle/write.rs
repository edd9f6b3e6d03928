//! Writing a bundle. Its bytes depend only on the names and the content of its members.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use flate2::Compression;
use flate2::write::GzEncoder;
use tar::{Builder, EntryType, Header};

use super::{FORMAT_VERSION, INDEX, Index, RECORDS, TOP, input_folder, is_bundle};
use crate::durable::{self, write_failure};

/// Writes the records in the output `folder` and the files `inputs` to `path`, atomically, and returns
/// the length of the bundle. It replaces an older bundle, but no other file. Not collective.
pub fn write(path: &Path, folder: &Path, inputs: &[PathBuf]) -> Result<u64> {
    ensure!(
        !path.exists() || is_bundle(path),
        "{} exists and is no bundle; choose another name with -o",
        path.display()
    );
    let records = RECORDS.iter().map(|name| (PathBuf::from(name), folder.join(name)));
    let mut members: Vec<_> = records.filter(|(_, source)| source.exists()).collect();
    for (index, input) in inputs.iter().enumerate() {
        let name = input.file_name().unwrap_or_default();
        let namesakes = inputs[..index].iter().filter(|earlier| earlier.ends_with(name)).count();
        members.push((Path::new(&input_folder(namesakes)).join(name), input.clone()));
    }
    pack(path, &members)
        .and_then(|bytes| durable::publish(path).map(|()| bytes))
        .inspect_err(|_| durable::discard(path))
}

fn pack(path: &Path, members: &[(PathBuf, PathBuf)]) -> Result<u64> {
    let explain = |error: io::Error| write_failure(path, &error);
    let file = File::create(durable::partial_path(path)).map_err(explain)?;
    let mut archive = Builder::new(GzEncoder::new(file, Compression::default()));
    let mut append = |name: &Path, bytes: u64, content: &mut dyn Read| {
        let mut header = Header::new_gnu();
        header.set_entry_type(EntryType::Regular);
        header.set_mode(0o644);
        header.set_uid(0);
        header.set_gid(0);
        header.set_mtime(0);
        header.set_size(bytes);
        // The logs of a run that is going on change their lengths.
        let mut content = content.take(bytes);
        archive.append_data(&mut header, Path::new(TOP).join(name), &mut content).map_err(explain)?;
        ensure!(content.limit() == 0, "{} changed while it was read; try again", name.display());
        Ok(())
    };
    let index = serde_json::to_string(&Index { format_version: FORMAT_VERSION })? + "\n";
    append(Path::new(INDEX), index.len() as u64, &mut index.as_bytes())?;
    for (name, source) in members {
        let mut file = File::open(source).with_context(|| format!("cannot read {}", source.display()))?;
        append(name, file.metadata()?.len(), &mut file)?;
    }
    let file = archive.into_inner().and_then(GzEncoder::finish).map_err(explain)?;
    file.sync_all().map_err(explain)?;
    Ok(file.metadata()?.len())
}
