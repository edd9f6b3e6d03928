//! Arrays of structs of `f64` that are stored in the formats of a precision mode.

use std::marker::PhantomData;

use rayon::prelude::*;

use crate::precision::{Format, Storage};
use crate::rows::{GRAIN, Lend, Rows};
use crate::words::Words;

/// As a number of words: all that there are.
pub const ALL: usize = 64;

/// An array whose words are all [`Storage::values`].
pub type Values<T> = Packed<T, ALL, 0>;
/// One of [`Storage::rates`].
pub type Rates<T> = Packed<T, 0, ALL>;
/// One of [`Storage::sums`].
pub type Sums<T> = Packed<T, 0, 0>;

/// How a `T` is stored. The default mode is compiled in line, and the others share one slower routine.
#[derive(Clone, Copy, Debug)]
struct Codec<T, const VALUES: usize, const RATES: usize> {
    storage: Storage,
    /// The bytes of an element.
    size: usize,
    is_default: bool,
    element: PhantomData<T>,
}

impl<T: Words, const VALUES: usize, const RATES: usize> Codec<T, VALUES, RATES> {
    /// The ends of the values and of the rates among the words.
    const VALUES_END: usize = if VALUES < T::COUNT { VALUES } else { T::COUNT };
    const RATES_END: usize = if VALUES + RATES < T::COUNT { VALUES + RATES } else { T::COUNT };
    const DEFAULT_SIZE: usize = 4 * (T::COUNT + Self::RATES_END);

    fn new(storage: Storage) -> Self {
        let formats = |Storage { values, rates, sums }| {
            let classes = [(values, Self::VALUES_END), (rates, Self::RATES_END), (sums, T::COUNT)];
            (0..T::COUNT).filter_map(move |word| Some(classes.iter().find(|(_, end)| word < *end)?.0))
        };
        let (size, is_default) =
            (formats(storage).map(Format::size).sum(), formats(storage).eq(formats(Storage::MIXED)));
        Self { storage, size, is_default, element: PhantomData }
    }

    #[inline(always)]
    fn read(&self, bytes: &[u8], index: usize) -> T {
        match self.is_default {
            true => Self::read_as(Storage::MIXED, &bytes[index * Self::DEFAULT_SIZE..][..Self::DEFAULT_SIZE]),
            false => copied(&self.read_other(&bytes[index * self.size..])),
        }
    }

    #[inline(always)]
    fn write(&self, bytes: &mut [u8], index: usize, value: T) {
        match self.is_default {
            true => Self::write_as(
                Storage::MIXED,
                &mut bytes[index * Self::DEFAULT_SIZE..][..Self::DEFAULT_SIZE],
                value,
            ),
            false => self.write_other(&mut bytes[index * self.size..], copied(&value)),
        }
    }

    #[cold]
    #[inline(never)]
    fn read_other(&self, bytes: &[u8]) -> T {
        Self::read_as(self.storage, bytes)
    }

    #[cold]
    #[inline(never)]
    fn write_other(&self, bytes: &mut [u8], value: T) {
        Self::write_as(self.storage, bytes, value);
    }

    #[inline(always)]
    fn read_as(storage: Storage, bytes: &[u8]) -> T {
        let mut value = T::zeroed();
        let words = value.words_mut();
        let bytes = decode(storage.values, bytes, &mut words[..Self::VALUES_END]);
        let bytes = decode(storage.rates, bytes, &mut words[Self::VALUES_END..Self::RATES_END]);
        decode(storage.sums, bytes, &mut words[Self::RATES_END..]);
        value
    }

    #[inline(always)]
    fn write_as(storage: Storage, bytes: &mut [u8], value: T) {
        let bytes = encode(storage.values, &value.words()[..Self::VALUES_END], bytes);
        let bytes = encode(storage.rates, &value.words()[Self::VALUES_END..Self::RATES_END], bytes);
        encode(storage.sums, &value.words()[Self::RATES_END..], bytes);
    }
}

/// A copy word by word. Only that is handed to a call in memory, so the default mode keeps its values in registers.
#[inline(always)]
fn copied<T: Words>(value: &T) -> T {
    let mut copy = T::zeroed();
    for word in 0..T::COUNT {
        copy.words_mut()[word] = std::hint::black_box(value.words()[word]);
    }
    copy
}

#[inline(always)]
fn decode<'a>(format: Format, bytes: &'a [u8], words: &mut [f64]) -> &'a [u8] {
    for word in 0..words.len() {
        words[word] = format.read(&bytes[word * format.size()..]);
    }
    &bytes[words.len() * format.size()..]
}

#[inline(always)]
fn encode<'a>(format: Format, words: &[f64], bytes: &'a mut [u8]) -> &'a mut [u8] {
    for word in 0..words.len() {
        format.write(words[word], &mut bytes[word * format.size()..]);
    }
    &mut bytes[words.len() * format.size()..]
}

/// An array of `T`, whose first `VALUES` words are values, whose next `RATES` are rates, and whose others are sums.
#[derive(Clone, Debug)]
pub struct Packed<T, const VALUES: usize, const RATES: usize> {
    codec: Codec<T, VALUES, RATES>,
    bytes: Vec<u8>,
}

impl<T: Words, const VALUES: usize, const RATES: usize> Default for Packed<T, VALUES, RATES> {
    fn default() -> Self {
        Self::zeros(Storage::MIXED, 0)
    }
}

impl<T: Words, const VALUES: usize, const RATES: usize> Packed<T, VALUES, RATES> {
    /// `count` elements of zeros.
    pub fn zeros(storage: Storage, count: usize) -> Self {
        let codec = Codec::new(storage);
        Self { codec, bytes: vec![0; count * codec.size] }
    }

    /// `elements`, rounded to `storage`.
    pub fn of(storage: Storage, elements: impl ExactSizeIterator<Item = T>) -> Self {
        let mut packed = Self::zeros(storage, elements.len());
        elements.enumerate().for_each(|(index, element)| packed.set(index, element));
        packed
    }

    /// The number of elements.
    pub fn len(&self) -> usize {
        self.bytes.len() / self.codec.size
    }

    /// Whether there are none.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    /// A copy of element `index`; [`Self::change`] changes it.
    #[inline(always)]
    pub fn at(&self, index: usize) -> T {
        self.codec.read(&self.bytes, index)
    }

    /// Overwrites it.
    #[inline(always)]
    pub fn set(&mut self, index: usize, value: T) {
        self.codec.write(&mut self.bytes, index, value);
    }

    /// Changes it.
    #[inline(always)]
    pub fn change(&mut self, index: usize, change: impl FnOnce(&mut T)) {
        let mut value = self.at(index);
        change(&mut value);
        self.set(index, value);
    }

    /// All elements.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = T> {
        (0..self.len()).map(|index| self.at(index))
    }

    /// What an element would be after it was set to `value`.
    #[inline(always)]
    pub fn rounded(&self, value: T) -> T {
        let mut room = T::zeroed();
        self.codec.write(bytemuck::bytes_of_mut(&mut room), 0, value);
        self.codec.read(bytemuck::bytes_of(&room), 0)
    }

    /// All elements, for [`crate::rows::update`].
    #[inline(always)]
    pub fn rows(&mut self) -> Part<'_, T, VALUES, RATES> {
        Part { codec: self.codec, bytes: &mut self.bytes }
    }

    /// The bytes of an element.
    pub fn element_size(&self) -> usize {
        self.codec.size
    }

    /// The stored elements.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Appends stored elements.
    pub fn append(&mut self, bytes: &[u8]) {
        self.bytes.reserve_exact(bytes.len());
        self.bytes.extend_from_slice(bytes);
    }

    /// Keeps the elements at `order`, in that order.
    pub fn reorder(&mut self, order: &[u32]) {
        let (size, old) = (self.codec.size, &self.bytes);
        let mut bytes = vec![0; order.len() * size];
        bytes.par_chunks_mut(8 * GRAIN * size).zip(order.par_chunks(8 * GRAIN)).for_each(|(new, order)| {
            // With a size that is known, the copies are a few moves each.
            match self.codec.is_default {
                true => gather(new, old, order, Codec::<T, VALUES, RATES>::DEFAULT_SIZE),
                false => gather(new, old, order, size),
            }
        });
        self.bytes = bytes;
    }
}

#[inline(always)]
fn gather(new: &mut [u8], old: &[u8], order: &[u32], size: usize) {
    for (element, &index) in new.chunks_exact_mut(size).zip(order) {
        element.copy_from_slice(&old[index as usize * size..][..size]);
    }
}

/// Some consecutive elements of a [`Packed`].
pub struct Part<'a, T, const VALUES: usize, const RATES: usize> {
    codec: Codec<T, VALUES, RATES>,
    bytes: &'a mut [u8],
}

impl<T: Words, const VALUES: usize, const RATES: usize> Part<'_, T, VALUES, RATES> {
    /// Overwrites element `index`.
    #[inline(always)]
    pub fn set(&mut self, index: usize, value: T) {
        self.codec.write(self.bytes, index, value);
    }
}

impl<T: Words, const VALUES: usize, const RATES: usize> Lend for Part<'_, T, VALUES, RATES> {
    type Row<'a> = &'a mut T;
}

impl<T: Words, const VALUES: usize, const RATES: usize> Rows for Part<'_, T, VALUES, RATES> {
    type Held = T;

    #[inline(always)]
    fn split(self, at: usize) -> (Self, Self) {
        let (codec, (before, after)) = (self.codec, self.bytes.split_at_mut(at * self.codec.size));
        (Self { codec, bytes: before }, Self { codec, bytes: after })
    }

    #[inline(always)]
    fn hold(&self, index: usize) -> T {
        self.codec.read(self.bytes, index)
    }

    #[inline(always)]
    fn lend<'a>(&'a mut self, _index: usize, held: &'a mut T) -> &'a mut T {
        held
    }

    #[inline(always)]
    fn release(&mut self, index: usize, held: T) {
        self.set(index, held);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::precision::Precision::*;
    use crate::rows;

    #[test]
    fn each_class_is_rounded_to_its_format_and_takes_its_bytes() {
        let (third, single) = (1.0 / 3.0, f64::from(1f32 / 3.0));
        let (half, brain) = (1365.0 / 4096.0, 171.0 / 512.0);
        for (precision, size, expected) in [
            (Brain, 6, [brain; 3]),
            (Half, 6, [half, brain, brain]),
            (Single, 12, [single; 3]),
            (Mixed, 20, [third, third, single]),
            (Double, 24, [third; 3]),
        ] {
            let packed = Packed::<_, 1, 1>::of(precision.storage(), [[1.0; 3], [third; 3]].into_iter());
            assert_eq!(
                (packed.bytes().len(), packed.at(1), packed.rounded([third; 3])),
                (2 * size, expected, expected)
            );
        }
    }

    #[test]
    fn updates_and_reordering_reach_the_right_elements() {
        for precision in [Half, Mixed] {
            let mut packed = Values::of(precision.storage(), (0..2000).map(f64::from));
            rows::update(packed.rows(), &Vec::from_iter((0..2000).step_by(2)), |_, value| *value *= -1.0);
            packed.change(3, |value| *value += 0.5);
            packed.reorder(&[1999, 1998, 3]);
            assert_eq!(Vec::from_iter(packed.iter()), [1999.0, -1998.0, 3.5]);
        }
    }

    #[test]
    fn what_is_too_great_for_a_format_becomes_infinite() {
        assert_eq!(Values::<f64>::zeros(Half.storage(), 0).rounded(7e4), f64::INFINITY);
    }
}
