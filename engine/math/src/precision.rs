//! The precision modes: in which formats the state is stored, and in which arithmetic pair terms are found.

use half::{bf16, f16};

/// How a number is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// 16 bits, with 8 significant ones and the range of single precision.
    Brain,
    /// 16 bits, with 11 significant ones, from 6.1e-5 to 65504.
    Half,
    /// 32 bits.
    Single,
    /// 64 bits.
    Double,
}

impl Format {
    /// Its bytes.
    #[inline(always)]
    pub const fn size(self) -> usize {
        match self {
            Self::Brain | Self::Half => 2,
            Self::Single => 4,
            Self::Double => 8,
        }
    }

    /// The least positive number that has all its digits.
    pub fn least(self) -> f64 {
        match self {
            Self::Half => f16::MIN_POSITIVE.to_f64_const(),
            Self::Brain | Self::Single => f32::MIN_POSITIVE.into(),
            Self::Double => f64::MIN_POSITIVE,
        }
    }

    /// The number at the start of `bytes`.
    #[inline(always)]
    pub(crate) fn read(self, bytes: &[u8]) -> f64 {
        let bytes = &bytes[..self.size()];
        match self {
            Self::Brain => bf16::from_bits(bytemuck::pod_read_unaligned(bytes)).to_f64_const(),
            Self::Half => f16::from_bits(bytemuck::pod_read_unaligned(bytes)).to_f64_const(),
            Self::Single => bytemuck::pod_read_unaligned::<f32>(bytes).into(),
            Self::Double => bytemuck::pod_read_unaligned(bytes),
        }
    }

    /// Puts `value` there. The 16-bit conversions are those in software: processors' own round differently.
    #[inline(always)]
    pub(crate) fn write(self, value: f64, bytes: &mut [u8]) {
        let bytes = &mut bytes[..self.size()];
        match self {
            Self::Brain => bytes.copy_from_slice(&bf16::from_f64_const(value).to_ne_bytes()),
            Self::Half => bytes.copy_from_slice(&f16::from_f64_const(value).to_ne_bytes()),
            Self::Single => bytes.copy_from_slice(&(value as f32).to_ne_bytes()),
            Self::Double => bytes.copy_from_slice(&value.to_ne_bytes()),
        }
    }
}

/// The formats of the three classes of stored numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Storage {
    /// Of velocities, densities, support radii, entropies and magnetic fields.
    pub values: Format,
    /// Of their rates and what is derived from them, which need a wide range.
    pub rates: Format,
    /// Of what pair sums give directly, such as accelerations, and of the switches of the viscosity.
    pub sums: Format,
}

impl Storage {
    /// That of [`Precision::Mixed`].
    pub const MIXED: Self = Self { values: Format::Double, rates: Format::Double, sums: Format::Single };

    /// `format` for everything.
    pub const fn all(format: Format) -> Self {
        Self { values: format, rates: format, sums: format }
    }
}

/// The numbers in which pair terms are found and summed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arithmetic {
    /// `f32`, which alone has kernels for devices.
    Single,
    /// `f64`.
    Double,
    /// Pairs of `f64`, with 106 significant bits.
    DoubleDouble,
}

impl Arithmetic {
    /// `value` as a pair term is given it.
    #[inline]
    pub fn rounded(self, value: f64) -> f64 {
        if self == Self::Single { (value as f32).into() } else { value }
    }
}

/// A precision mode. In every one, positions are 64-bit integers and masses are `f64`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Precision {
    /// A state in `bf16`, with single pair terms.
    Brain,
    /// Values in `f16` and the rest in `bf16`, with single pair terms.
    Half,
    /// A single state and single pair terms.
    Single,
    /// A single state and double pair terms.
    Compact,
    /// A double state and double pair terms.
    Double,
    /// A double state and double-double pair terms.
    Quad,
    /// A double state with single sums, and single pair terms.
    #[default]
    Mixed,
    /// That state with double pair terms.
    MixedDouble,
    /// That state with double-double pair terms.
    MixedQuad,
}

impl Precision {
    /// The formats of the state.
    pub fn storage(self) -> Storage {
        match self {
            Self::Brain => Storage::all(Format::Brain),
            Self::Half => Storage { values: Format::Half, ..Storage::all(Format::Brain) },
            Self::Single | Self::Compact => Storage::all(Format::Single),
            Self::Double | Self::Quad => Storage::all(Format::Double),
            Self::Mixed | Self::MixedDouble | Self::MixedQuad => Storage::MIXED,
        }
    }

    /// That of the accelerations from the tree.
    pub fn gravity(self) -> Storage {
        Storage::all(if self.arithmetic() == Arithmetic::Single { Format::Single } else { Format::Double })
    }

    /// The arithmetic of pair terms.
    pub fn arithmetic(self) -> Arithmetic {
        match self {
            Self::Brain | Self::Half | Self::Single | Self::Mixed => Arithmetic::Single,
            Self::Compact | Self::Double | Self::MixedDouble => Arithmetic::Double,
            Self::Quad | Self::MixedQuad => Arithmetic::DoubleDouble,
        }
    }

    /// What the log says of it.
    pub fn description(self) -> String {
        let name = |format: Format| ["bf16", "f16", "f32", "f64"][format as usize];
        let (Storage { values, sums, .. }, terms) =
            (self.storage(), ["f32", "f64", "double-double"][self.arithmetic() as usize]);
        format!("pair terms in {terms}, the state in {}, stored sums in {}", name(values), name(sums))
    }
}
