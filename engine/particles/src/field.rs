//! Declarations of the quantities that snapshots hold.

/// The number of GADGET particle types: gas, halo, disk, bulge, stars and boundary.
pub const KINDS: usize = 6;

/// The particle type of gas.
pub const GAS: u8 = 0;

/// A snapshot field. A value times `L^length M^mass V^velocity a^scale_factor h^hubble`, with the
/// run's units of length, mass and velocity, is the physical quantity.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Field {
    /// The name of the HDF5 dataset.
    pub name: &'static str,
    /// The block label in format 2.
    pub label: [u8; 4],
    /// Values per particle.
    pub width: usize,
    /// The types that carry the field, as a mask of 2^type.
    pub kinds: u8,
    /// Power of the unit of length.
    pub length: i8,
    /// Power of the unit of mass.
    pub mass: i8,
    /// Power of the unit of velocity.
    pub velocity: i8,
    /// Power of the scale factor, in comoving runs.
    pub scale_factor: f64,
    /// Power of the Hubble parameter, in comoving runs.
    pub hubble: i8,
}
