//! Which build of Orrery this is.

use std::sync::LazyLock;

use orrery_io::manifest::Program;

/// The text of `--version`.
pub static DESCRIPTION: LazyLock<String> = LazyLock::new(|| {
    let Program { version, git_commit, git_dirty, numerics_version } = program();
    let changes = if git_dirty == Some(true) { " with changes" } else { "" };
    format!(
        "{version} (numerics version {numerics_version}, commit {}{changes})",
        git_commit.as_deref().unwrap_or("unknown")
    )
});

/// This build, as manifests record it.
pub fn program() -> Program {
    Program {
        version: env!("CARGO_PKG_VERSION").to_string(),
        git_commit: option_env!("ORRERY_GIT_COMMIT").map(String::from),
        git_dirty: option_env!("ORRERY_GIT_DIRTY").map(|dirty| dirty == "true"),
        numerics_version: orrery_math::NUMERICS_VERSION,
    }
}
