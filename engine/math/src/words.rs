//! Structs that consist of `f64` numbers alone, so that they can be rounded and stored number by number.

use bytemuck::{Pod, Zeroable};

/// A struct of nothing but `f64`. [`words!`](crate::words) implements it.
pub trait Words: Pod + Send + Sync {
    /// As many `f32`.
    type Single: Pod + Send + Sync;
    /// The number of its words.
    const COUNT: usize = size_of::<Self>() / 8;

    /// The words, in the order of the fields.
    #[inline(always)]
    fn words(&self) -> &[f64] {
        bytemuck::cast_slice(std::slice::from_ref(self))
    }

    /// The same, to change them.
    #[inline(always)]
    fn words_mut(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(std::slice::from_mut(self))
    }

    /// Each word rounded to single precision.
    #[inline(always)]
    fn narrowed(&self) -> Self::Single {
        let mut single = Self::Single::zeroed();
        let words: &mut [f32] = bytemuck::cast_slice_mut(std::slice::from_mut(&mut single));
        words.iter_mut().zip(self.words()).for_each(|(word, &value)| *word = value as f32);
        single
    }

    /// The struct with the words of `single`.
    #[inline(always)]
    fn widened(single: &Self::Single) -> Self {
        let (mut wide, words) =
            (Self::zeroed(), bytemuck::cast_slice::<_, f32>(std::slice::from_ref(single)));
        wide.words_mut().iter_mut().zip(words).for_each(|(word, &value)| *word = value.into());
        wide
    }

    /// The number of the word to which `field` leads. The compiler reduces it to a constant.
    #[inline(always)]
    fn word_of(field: impl Fn(&Self) -> &f64) -> usize {
        let whole: &Self = bytemuck::from_bytes(bytemuck::cast_slice(&BLANK[..Self::COUNT]));
        std::ptr::from_ref(field(whole)).addr().wrapping_sub(std::ptr::from_ref(whole).addr()) / 8
    }
}

/// Stands in for any struct when only the places of its fields are wanted.
static BLANK: [f64; 64] = [0.0; 64];

impl Words for f64 {
    type Single = f32;
}

impl<T: Words, const N: usize> Words for [T; N] {
    type Single = [T::Single; N];
}

/// Implements [`Words`](crate::words::Words) for plain structs whose fields are all `Words`.
#[macro_export]
macro_rules! words {
    ($($type:ty),*) => {$(
        impl $crate::words::Words for $type {
            type Single = [f32; size_of::<$type>() / 8];
        }
    )*};
}

#[cfg(test)]
mod tests {
    use super::*;

    #[repr(C)]
    #[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
    struct Body {
        mass: f64,
        spin: [f64; 3],
    }
    crate::words!(Body);

    #[test]
    fn fields_keep_their_places_through_rounding() {
        let single = Body { mass: 0.1, spin: [1.0, 2.0, 3.0] }.narrowed();
        assert_eq!(single[Body::word_of(|body| &body.spin[1])], 2.0);
        assert_eq!(Body::widened(&single), Body { mass: 0.1f32.into(), spin: [1.0, 2.0, 3.0] });
    }
}
