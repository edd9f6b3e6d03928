//! The names of the files of a snapshot.

use std::path::{Path, PathBuf};

use super::Format;

/// The name, without an ending, of snapshot `number`: `base_NNN` in `folder`, or in its
/// `snapdir_NNN` if the snapshot has several files.
pub fn numbered(folder: &Path, base: &str, number: u32, files: usize) -> PathBuf {
    let name = format!("{base}_{number:03}");
    if files > 1 { folder.join(format!("snapdir_{number:03}")).join(name) } else { folder.join(name) }
}

/// The first file of the snapshot that `name` stands for. The name may lack the file number, the
/// `.hdf5` and the `snapdir_NNN`. `expected` only decides between files that both exist.
pub fn find(name: &Path, expected: Option<Format>) -> Option<PathBuf> {
    let endings = match expected {
        None => ["", ".hdf5", ".0.hdf5", ".0"],
        Some(Format::Hdf5) => [".0.hdf5", ".hdf5", "", ".0"],
        Some(_) => [".0", "", ".0.hdf5", ".hdf5"],
    };
    let in_snapdir = name.file_name().and_then(|file| {
        let (_, number) = file.to_str()?.rsplit_once('_')?;
        Some(name.with_file_name(format!("snapdir_{number}")).join(file))
    });
    let bases = std::iter::once(name.to_path_buf()).chain(in_snapdir);
    bases.flat_map(|base| endings.map(|ending| with_ending(&base, ending))).find(|path| path.is_file())
}

/// The name under which file `index` of `files` is written.
pub(super) fn output_file(base: &Path, format: Format, index: usize, files: usize) -> PathBuf {
    let number = if files > 1 { format!(".{index}") } else { String::new() };
    with_ending(base, &(number + if format == Format::Hdf5 { ".hdf5" } else { "" }))
}

/// File `index` of the set that `member` belongs to, if the name of that holds a file number.
pub(super) fn sibling(member: &Path, index: usize) -> Option<PathBuf> {
    let name = member.file_name()?.to_str()?;
    let ending = [".hdf5", ".h5"].into_iter().find(|ending| name.ends_with(ending)).unwrap_or("");
    let (base, number) = name.strip_suffix(ending)?.rsplit_once('.')?;
    number.parse::<usize>().ok().map(|_| member.with_file_name(format!("{base}.{index}{ending}")))
}

fn with_ending(base: &Path, ending: &str) -> PathBuf {
    let mut name = base.as_os_str().to_owned();
    name.push(ending);
    name.into()
}
