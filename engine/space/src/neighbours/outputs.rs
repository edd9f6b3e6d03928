//! What a sum has found for its targets, kept in the precision in which it was found.

use orrery_math::rows::GRAIN;
use orrery_math::words::Words;
use rayon::prelude::*;

use super::sum::Rounded;

/// One `T` for each target.
pub struct Outputs<T: Words>(Stored<T>);

enum Stored<T: Words> {
    Single(Vec<Rounded<T::Single>>),
    Double(Vec<T>),
}

impl<T: Words> Outputs<T> {
    pub(super) fn single(outputs: Vec<Rounded<T::Single>>) -> Self {
        Self(Stored::Single(outputs))
    }

    /// That of the target at `place`.
    #[inline(always)]
    pub fn at(&self, place: usize) -> T {
        match &self.0 {
            Stored::Single(all) => T::widened(&all[place].0),
            Stored::Double(all) => all[place],
        }
    }

    /// All of them, in the order of the targets.
    pub fn par_iter(&self) -> impl IndexedParallelIterator<Item = T> {
        let count = match &self.0 {
            Stored::Single(all) => all.len(),
            Stored::Double(all) => all.len(),
        };
        (0..count).into_par_iter().map(|place| self.at(place))
    }

    /// All of them in double precision, which takes a pass over them and twice the memory.
    pub fn into_vec(self) -> Vec<T> {
        match self.0 {
            Stored::Double(all) => all,
            Stored::Single(_) => self.par_iter().with_min_len(8 * GRAIN).collect(),
        }
    }
}

impl<T: Words> From<Vec<T>> for Outputs<T> {
    fn from(outputs: Vec<T>) -> Self {
        Self(Stored::Double(outputs))
    }
}

impl<T: Words> Default for Outputs<T> {
    fn default() -> Self {
        Vec::new().into()
    }
}
