//! The suite's own program, driven as a user does.

mod runner;
