//! GADGET's format 3.

mod read;
pub(crate) mod write;

pub(super) use read::Hdf5File;
pub(super) use write::{check_size, compress, lay_out};

/// The group that holds Orrery's own records.
const OWN_GROUP: &str = "Orrery";
/// The attributes that give the units of length, mass and velocity.
const UNIT_NAMES: [&str; 3] = ["UnitLength_in_cm", "UnitMass_in_g", "UnitVelocity_in_cm_per_s"];

fn group_name(kind: u8) -> String {
    format!("PartType{kind}")
}
