//! The box.

use anyhow::{Result, ensure};

use crate::{Codes, Config, Declaration, Meaning, Parameter, Range};

/// Whether the box is periodic.
pub static PERIODIC: Parameter<bool> =
    Parameter::switch("box.periodic", "Join the opposite faces of the box.")
        .default("false")
        .name(Codes::G2_OG3, "PeriodicBoundariesOn")
        .on_flag(Codes::ALL, "PERIODIC");

/// The side of a periodic box, before it is stretched.
pub static SIZE: Parameter<f64> =
    Parameter::real("box.size", "The side of a periodic box; 0 takes it from the initial conditions.")
        .unit("length")
        .default("0")
        .range(Range::NOT_NEGATIVE)
        .name(Codes::ALL, "BoxSize");

const fn stretch(key: &'static str, factor: &'static str, bits: &'static str) -> Parameter<f64> {
    Parameter::real(key, "The length of a periodic box along this axis, over its size.")
        .default("1")
        .range(Range::POSITIVE)
        .flag(Codes::G2_OG3, factor, Meaning::Value)
        .flag(Codes::G4, bits, Meaning::Halvings)
}

static STRETCH: [Parameter<f64>; 3] = [
    stretch("box.stretch_x", "LONG_X", "LONG_X_BITS"),
    stretch("box.stretch_y", "LONG_Y", "LONG_Y_BITS"),
    stretch("box.stretch_z", "LONG_Z", "LONG_Z_BITS"),
];

/// The number of dimensions.
pub static DIMENSIONS: Parameter<i64> =
    Parameter::integer("box.dimensions", "The number of dimensions: 1 is the x axis, 2 the x-y plane.")
        .default("3")
        .range(Range::at_least(1.0).up_to(3.0))
        .flag(Codes::ALL, "TWODIMS", Meaning::Sets("2"))
        .flag(Codes::G4, "ONEDIMS", Meaning::Sets("1"))
        .flag(Codes::OG3, "ONEDIM", Meaning::Sets("1"));

pub(crate) static DECLARATIONS: &[&Declaration] = &[
    &PERIODIC.declaration,
    &SIZE.declaration,
    &STRETCH[0].declaration,
    &STRETCH[1].declaration,
    &STRETCH[2].declaration,
    &DIMENSIONS.declaration,
];

/// The space that the particles move in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BoxSettings {
    /// Whether the opposite faces are joined.
    pub periodic: bool,
    /// GADGET's `BoxSize`, as snapshot headers state it; above zero if the box is periodic.
    pub size: f64,
    /// The lengths of a periodic box along the three axes.
    pub sides: [f64; 3],
    /// The number of dimensions, from 1 to 3.
    pub dimensions: usize,
}

impl BoxSettings {
    /// Reads and checks the box.
    pub fn new(config: &Config) -> Result<Self> {
        let (periodic, size) = (config.get(&PERIODIC), config.get(&SIZE));
        ensure!(
            !periodic || size > 0.0,
            "a periodic box needs a size, but {}; set it",
            config.describe(&SIZE)
        );
        for stretch in &STRETCH {
            let described = config.describe(stretch);
            ensure!(
                periodic || config.get(stretch) == 1.0,
                "{described} needs a periodic box; add PERIODIC, or remove it"
            );
            ensure!((size * config.get(stretch)).is_finite(), "{described} makes the box infinite");
        }
        let sides = STRETCH.each_ref().map(|stretch| size * config.get(stretch));
        Ok(Self { periodic, size, sides, dimensions: config.get(&DIMENSIONS) as usize })
    }

    /// Whether the box has three dimensions and equal sides.
    pub fn is_cube(&self) -> bool {
        self.dimensions == 3 && self.sides.iter().all(|&side| side == self.sides[0])
    }
}
