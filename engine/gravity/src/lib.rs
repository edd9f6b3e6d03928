//! Tree and particle-mesh gravity.

pub mod mesh;
mod module;
pub mod parameters;
mod tree;

pub use self::module::PROVIDER;
