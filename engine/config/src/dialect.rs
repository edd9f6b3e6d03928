//! The codes whose parameter files Orrery reads.

use std::fmt;

/// The code that a parameter file was written for. It decides the defaults.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// Orrery's own TOML.
    Native,
    /// GADGET-2 (Springel 2005).
    Gadget2,
    /// GADGET-4 (Springel et al. 2021).
    Gadget4,
    /// OpenGadget3.
    OpenGadget3,
}

impl Dialect {
    /// The three GADGET dialects.
    pub const GADGET: [Self; 3] = [Self::Gadget2, Self::Gadget4, Self::OpenGadget3];
}

impl fmt::Display for Dialect {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Native => "Orrery",
            Self::Gadget2 => "GADGET-2",
            Self::Gadget4 => "GADGET-4",
            Self::OpenGadget3 => "OpenGadget3",
        })
    }
}

/// A set of GADGET dialects: those that know a name, or share a default.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Codes(u8);

impl Codes {
    /// GADGET-2.
    pub const G2: Self = Self::of(Dialect::Gadget2);
    /// GADGET-4.
    pub const G4: Self = Self::of(Dialect::Gadget4);
    /// OpenGadget3.
    pub const OG3: Self = Self::of(Dialect::OpenGadget3);
    /// GADGET-2 and GADGET-4.
    pub const G2_G4: Self = Self::G2.union(Self::G4);
    /// GADGET-2 and OpenGadget3.
    pub const G2_OG3: Self = Self::G2.union(Self::OG3);
    /// GADGET-4 and OpenGadget3.
    pub const G4_OG3: Self = Self::G4.union(Self::OG3);
    /// All three.
    pub const ALL: Self = Self::G2_G4.union(Self::OG3);

    const fn of(dialect: Dialect) -> Self {
        Self(1 << dialect as u8)
    }

    pub(crate) const fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// Whether `dialect` is in the set.
    pub const fn contains(self, dialect: Dialect) -> bool {
        self.0 & Self::of(dialect).0 != 0
    }
}

/// The dialect that knows most of the names of a file, each given as the codes that know it.
/// What fits several equally well is GADGET-2.
pub(crate) fn detect(names: &[Codes]) -> Dialect {
    let fits = |dialect| names.iter().filter(|codes| codes.contains(dialect)).count();
    let [gadget2, gadget4, open] = Dialect::GADGET.map(fits);
    if gadget4 > gadget2.max(open) {
        Dialect::Gadget4
    } else if open > gadget2.max(gadget4) {
        Dialect::OpenGadget3
    } else {
        Dialect::Gadget2
    }
}
