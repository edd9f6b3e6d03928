//! Set-up, checks and other chores of the repository.

fn main() {}
