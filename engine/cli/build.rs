//! Records the git commit of the build, and whether its sources differed from that commit.

use std::path::{Path, PathBuf};

use git2::{Repository, StatusOptions};

/// What the binary is built from, relative to the root of the repository.
const SOURCES: [&str; 4] = ["engine", "Cargo.toml", "Cargo.lock", ".cargo"];

fn main() {
    let root = Path::new("../..");
    SOURCES.iter().for_each(|source| watch(&root.join(source)));
    // Not `discover`: an unpacked archive may lie within some other repository.
    let Ok(repository) = Repository::open(root) else { return };
    head_files(&repository).iter().for_each(|file| watch(file));
    if let Ok((commit, is_dirty)) = state(&repository) {
        println!("cargo::rustc-env=ORRERY_GIT_COMMIT={commit}");
        println!("cargo::rustc-env=ORRERY_GIT_DIRTY={is_dirty}");
    }
}

/// Cargo would take a missing file as changed, on every call.
fn watch(path: &Path) {
    if path.exists() {
        println!("cargo::rerun-if-changed={}", path.display());
    }
}

/// The files that change when HEAD moves. The index is not one of them, since `git status` rewrites it.
fn head_files(repository: &Repository) -> Vec<PathBuf> {
    let head = repository.path().join("HEAD");
    let text = std::fs::read_to_string(&head).unwrap_or_default();
    let mut files = vec![head];
    if let Some(branch) = text.trim().strip_prefix("ref: ") {
        // A packed branch has no file until its next commit, which then shows in the folder.
        let file = repository.commondir().join(branch);
        files.push(if file.exists() { file } else { repository.commondir().join("refs/heads") });
    }
    files
}

fn state(repository: &Repository) -> Result<(git2::Oid, bool), git2::Error> {
    let mut options = StatusOptions::new();
    options.include_untracked(true);
    for source in SOURCES {
        options.pathspec(source);
    }
    Ok((repository.head()?.peel_to_commit()?.id(), !repository.statuses(Some(&mut options))?.is_empty()))
}
