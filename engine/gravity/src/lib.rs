//! Tree and particle-mesh gravity, and static potentials.

pub mod external;
pub mod mesh;
mod module;
pub mod parameters;
mod tree;

pub use self::module::PROVIDER;
pub use self::tree::softened_potential;
