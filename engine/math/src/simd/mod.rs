//! Lanes, with the instruction set chosen at run time. They have single precision, but for those of a [`WideTask`].
//!
//! Lanes never talk to each other, so a loop written over [`Lanes`] has the same bits at any width.
//! The vector types are private: code reaches them only as the type parameter of a [`Task`], which
//! [`Simd::run`] starts after the processor has been checked. Whatever a task calls with lanes must
//! be `#[inline(always)]`, or it is compiled without the instruction set and runs slowly.

mod double_double;
#[cfg(target_arch = "x86_64")]
mod fused;
#[cfg(target_arch = "aarch64")]
mod neon;
mod portable;
#[cfg(test)]
mod tests;
mod twice;
mod wide;
#[cfg(target_arch = "x86_64")]
mod x86;

pub use self::twice::Twice;
pub use self::wide::{Doubles, MAX_WIDE, Wide, WideTask};
use crate::precision::Arithmetic;
use crate::real::Real;
use crate::vector::Vec3;

/// The greatest [`Lanes::WIDTH`] of any back end.
pub const MAX_WIDTH: usize = 16;

/// Several `f32` values, operated on side by side.
pub trait Lanes: Real {
    /// The number of lanes: 8 or 16.
    const WIDTH: usize;
    /// As many 32-bit words.
    type Words: Copy;
    /// The eight-lane type of the same back end.
    type Eight: Eight;

    /// `value` in every lane.
    fn splat(value: f32) -> Self;
    /// The first `WIDTH` of `values`.
    fn load(values: &[f32]) -> Self;
    /// Overwrites the first `WIDTH` of `values`.
    fn store(self, values: &mut [f32]);
    /// `word` in every lane.
    fn splat_word(word: u32) -> Self::Words;
    /// The first `WIDTH` of `words`.
    fn load_words(words: &[u32]) -> Self::Words;
    /// `a - b` modulo 2^32, read as signed and rounded.
    fn wrapped_difference(a: Self::Words, b: Self::Words) -> Self;
    /// One bit for each lane, the first lane lowest.
    fn bits(mask: Self::Mask) -> u32;

    /// The lanes as an array, padded with zeros. A negative zero becomes positive: whether a sum
    /// ends as one depends on the vanishing terms that other lanes have brought along.
    #[inline(always)]
    fn to_array(self) -> [f32; MAX_WIDTH] {
        let mut values = [0.0; MAX_WIDTH];
        (self + Self::zero()).store(&mut values);
        values
    }

    /// `vector` in every lane.
    #[inline(always)]
    fn splat_vector(vector: [f32; 3]) -> Vec3<Self> {
        crate::per_axis!(axis => Self::splat(vector[axis]))
    }
}

/// Eight lanes: one for each child of a tree node.
pub trait Eight: Lanes {
    /// Moves the lanes whose bits are set in `chosen` to the front of `into`, in order.
    /// The rest of `into` is left with arbitrary values.
    #[inline(always)]
    fn compress(self, chosen: u8, into: &mut [f32; 8]) {
        let mut values = [0.0; 8];
        self.store(&mut values);
        *into = COMPRESSION[usize::from(chosen)].map(|lane| values[usize::from(lane & 7)]);
    }

    /// As [`Eight::compress`], for words.
    #[inline(always)]
    fn compress_words(words: &[u32; 8], chosen: u8, into: &mut [u32; 8]) {
        *into = COMPRESSION[usize::from(chosen)].map(|lane| words[usize::from(lane & 7)]);
    }
}

/// For each mask, the positions of its set bits.
static COMPRESSION: [[u8; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut mask = 0;
    while mask < 256 {
        let (mut rest, mut slot) = (mask, 0);
        while rest != 0 {
            table[mask][slot] = rest.trailing_zeros() as u8;
            (rest, slot) = (rest & (rest - 1), slot + 1);
        }
        mask += 1;
    }
    table
};

/// Work written once for every kind of lanes.
pub trait Task {
    /// What the work returns.
    type Output;
    /// Does the work. Implementations are `#[inline(always)]`.
    fn run<V: Lanes>(self) -> Self::Output;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Level {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "aarch64")]
    Neon,
}

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Simd(Level);

impl Simd {
    /// Plain Rust, for any processor.
    pub const PORTABLE: Self = Self(Level::Portable);

    /// Every instruction set of this processor, the fastest last.
    pub fn available() -> Vec<Self> {
        [
            (Level::Portable, true),
            #[cfg(target_arch = "x86_64")]
            (Level::Avx2, x86::has_avx2()),
            #[cfg(target_arch = "x86_64")]
            (Level::Avx512, x86::has_avx512()),
            #[cfg(target_arch = "aarch64")]
            (Level::Neon, true),
        ]
        .into_iter()
        .filter_map(|(level, present)| present.then_some(Self(level)))
        .collect()
    }

    /// The fastest instruction set of this processor.
    pub fn best() -> Self {
        Self::available().pop().unwrap_or(Self::PORTABLE)
    }

    /// The name that `--simd` takes.
    pub fn name(self) -> &'static str {
        match self.0 {
            Level::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => "avx2",
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => "avx512",
            #[cfg(target_arch = "aarch64")]
            Level::Neon => "neon",
        }
    }

    /// Runs `task` with this instruction set.
    #[allow(unsafe_code)]
    pub fn run<T: Task>(self, task: T) -> T::Output {
        match self.0 {
            Level::Portable => task.run::<portable::Portable>(),
            // SAFETY: only `available` makes this level, and only if the processor has it.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => unsafe { x86::run_avx2(task) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => unsafe { x86::run_avx512(task) },
            #[cfg(target_arch = "aarch64")]
            Level::Neon => task.run::<neon::Neon>(),
        }
    }

    /// Runs `task` in `arithmetic`, or at least in double precision: in four lanes with AVX2, and otherwise in one.
    #[allow(unsafe_code)]
    pub fn run_wide<T: WideTask>(self, arithmetic: Arithmetic, task: T) -> T::Output {
        match self.0 {
            // SAFETY: as in `run`; a processor with AVX-512 has been checked for AVX2 too.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 | Level::Avx512 => unsafe { x86::run_wide(arithmetic, task) },
            _ => wide::run::<f64, T>(arithmetic, task),
        }
    }
}

impl std::str::FromStr for Simd {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        if name == "auto" {
            return Ok(Self::best());
        }
        Self::available().into_iter().find(|simd| simd.name() == name).ok_or_else(|| {
            let names: Vec<&str> = Self::available().into_iter().map(Self::name).collect();
            format!("this processor has no instruction set `{name}`; choose auto, {}", names.join(", "))
        })
    }
}

/// Implements operators whose body is one expression in `a` and `b`, the wrapped values.
macro_rules! operators {
    ($type:ident: $($trait:ident $method:ident($a:ident $(, $b:ident)?) => $body:expr;)*) => {$(
        impl std::ops::$trait for $type {
            type Output = Self;
            #[inline(always)]
            fn $method(self $(, $b: Self)?) -> Self {
                let $a = self.0;
                $(let $b = $b.0;)?
                Self($body)
            }
        }
    )*};
}
use operators;
