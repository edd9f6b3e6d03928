//! `cargo xtask bless`: refreshes the digests in `reference/`.

use anyhow::Result;

use crate::validate;

/// Runs the cases that `arguments` select, and stores the digests of those that are accurate and repeatable.
pub fn run(arguments: &[String]) -> Result<()> {
    validate::launch("bless", arguments)
}
