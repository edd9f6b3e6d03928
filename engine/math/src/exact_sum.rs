//! Sums of `f64` values that are exact, and therefore independent of the order of their terms.
//!
//! The accumulator is a fixed-point number wide enough for any double, with delayed carries: the
//! small superaccumulator of Neal (2015, arXiv:1505.05571).

use std::ops::Range;

use rayon::prelude::*;

const DIGIT_BITS: usize = 32;
const DIGIT_MASK: i64 = (1 << DIGIT_BITS) - 1;
/// Doubles span 2098 bits; the rest holds the carries of 2^64 terms.
const DIGITS: usize = 68;
const FRACTION_BITS: usize = 52;
/// A term adds less than 2^52 to a digit, so this many fit before a carry is due.
const TERMS_BETWEEN_CARRIES: u32 = 2047;

/// An exact sum of doubles.
#[derive(Clone, Copy, Debug)]
pub struct ExactSum {
    /// Digit `k` counts units of 2^(32 k - 1074).
    digits: [i64; DIGITS],
    pending_terms: u32,
    /// Whether +inf, -inf and NaN were met.
    special: [bool; 3],
}

impl Default for ExactSum {
    fn default() -> Self {
        Self::ZERO
    }
}

impl ExactSum {
    /// The empty sum.
    pub const ZERO: Self = Self { digits: [0; DIGITS], pending_terms: 0, special: [false; 3] };

    /// The length of [`Self::to_words`].
    pub const WORDS: usize = DIGITS + 3;

    /// Adds one term.
    #[inline]
    pub fn add(&mut self, term: f64) {
        let bits = term.to_bits();
        let exponent = (bits >> FRACTION_BITS) as usize & 0x7ff;
        if exponent == 0x7ff {
            self.special[if term.is_nan() { 2 } else { usize::from(term < 0.0) }] = true;
            return;
        }
        if self.pending_terms == TERMS_BETWEEN_CARRIES {
            self.carry();
        }
        self.pending_terms += 1;
        let significand = bits & ((1 << FRACTION_BITS) - 1) | u64::from(exponent != 0) << FRACTION_BITS;
        let position = exponent.saturating_sub(1);
        let (digit, shift) = (position / DIGIT_BITS, position % DIGIT_BITS);
        let low = (significand << shift) as i64 & DIGIT_MASK;
        let high = (significand >> (DIGIT_BITS - shift)) as i64;
        // All ones for a negative term, which negates both parts without a branch.
        let sign = bits as i64 >> 63;
        self.digits[digit] += (low ^ sign) - sign;
        self.digits[digit + 1] += (high ^ sign) - sign;
    }

    /// Adds every term of `other`.
    pub fn merge(&mut self, other: &Self) {
        let mut words = self.to_words();
        for (word, added) in words.iter_mut().zip(other.to_words()) {
            *word = word.wrapping_add(added);
        }
        *self = Self::from_words(&words);
    }

    /// The sum, rounded once to the nearest double (ties to even). An exact zero is `+0.0`.
    /// Infinite and NaN terms act as in IEEE addition.
    pub fn value(&self) -> f64 {
        match self.special {
            [_, _, true] | [true, true, _] => return f64::NAN,
            [true, ..] => return f64::INFINITY,
            [_, true, _] => return f64::NEG_INFINITY,
            _ => {}
        }
        let mut sum = *self;
        sum.carry();
        if sum.digits[DIGITS - 1] >= 0 {
            return round(&sum.digits);
        }
        sum.digits = sum.digits.map(|digit| -digit);
        sum.carry();
        -round(&sum.digits)
    }

    /// The sum as integers. Adding those of up to 2^30 sums, word by word modulo 2^64, merges them.
    pub fn to_words(&self) -> [u64; Self::WORDS] {
        let mut sum = *self;
        sum.carry();
        std::array::from_fn(
            |k| if k < DIGITS { sum.digits[k] as u64 } else { sum.special[k - DIGITS].into() },
        )
    }

    /// The inverse of [`Self::to_words`].
    pub fn from_words(words: &[u64; Self::WORDS]) -> Self {
        let mut sum = Self {
            digits: std::array::from_fn(|k| words[k] as i64),
            pending_terms: 0,
            special: std::array::from_fn(|k| words[DIGITS + k] != 0),
        };
        sum.carry();
        sum
    }

    /// Brings every digit into [0, 2^32), except the highest, which keeps the sign.
    fn carry(&mut self) {
        for k in 0..DIGITS - 1 {
            self.digits[k + 1] += self.digits[k] >> DIGIT_BITS;
            self.digits[k] &= DIGIT_MASK;
        }
        self.pending_terms = 0;
    }
}

impl FromIterator<f64> for ExactSum {
    fn from_iter<I: IntoIterator<Item = f64>>(terms: I) -> Self {
        let mut sum = Self::ZERO;
        terms.into_iter().for_each(|term| sum.add(term));
        sum
    }
}

/// The double nearest to a carried, non-negative number.
fn round(digits: &[i64; DIGITS]) -> f64 {
    let Some(top) = digits.iter().rposition(|&digit| digit != 0) else { return 0.0 };
    let bottom = top.saturating_sub(2);
    let window = digits[bottom..=top].iter().rev().fold(0u128, |high, &low| high << DIGIT_BITS | low as u128);
    let dropped = (128 - window.leading_zeros() as usize).saturating_sub(FRACTION_BITS + 1);
    let mut significand = (window >> dropped) as u64;
    if dropped > 0 {
        let (rest, half) = (window & ((1 << dropped) - 1), 1 << (dropped - 1));
        let more_below = digits[..bottom].iter().any(|&digit| digit != 0);
        significand += u64::from(rest > half || rest == half && (more_below || significand & 1 == 1));
    }
    // The leading bit of the significand, and a carry out of it, both land in the exponent field.
    let bits = (((bottom * DIGIT_BITS + dropped) as u64) << FRACTION_BITS) + significand;
    f64::from_bits(bits.min(f64::INFINITY.to_bits()))
}

/// Sums the `K` quantities that `terms` gives for each index, on all threads.
pub fn sum_range<const K: usize>(
    range: Range<usize>,
    terms: impl Fn(usize) -> [f64; K] + Sync,
) -> [ExactSum; K] {
    accumulate_range(range, |index, sums| {
        sums.iter_mut().zip(terms(index)).for_each(|(sum, term)| sum.add(term));
    })
}

/// Like [`sum_range`], where each index adds to only some of the `K` sums.
pub fn accumulate_range<const K: usize>(
    range: Range<usize>,
    add: impl Fn(usize, &mut [ExactSum; K]) + Sync,
) -> [ExactSum; K] {
    let sum_part = |part: Range<usize>| {
        let mut sums = [ExactSum::ZERO; K];
        part.for_each(|index| add(index, &mut sums));
        sums
    };
    let chunk = range.len().div_ceil(4 * rayon::current_num_threads()).max(4096);
    if range.len() <= chunk {
        return sum_part(range);
    }
    let starts: Vec<usize> = range.clone().step_by(chunk).collect();
    let parts: Vec<_> =
        starts.par_iter().map(|&start| sum_part(start..range.end.min(start + chunk))).collect();
    let mut sums = [ExactSum::ZERO; K];
    for part in &parts {
        sums.iter_mut().zip(part).for_each(|(sum, part)| sum.merge(part));
    }
    sums
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn sum(terms: &[f64]) -> f64 {
        terms.iter().copied().collect::<ExactSum>().value()
    }

    #[test]
    fn rounds_once_with_ties_to_even() {
        let half = f64::EPSILON / 2.0;
        assert_eq!(sum(&[1.0, half]), 1.0);
        assert_eq!(sum(&[1.0, half, 5e-324]), 1.0 + f64::EPSILON);
        assert_eq!(sum(&[-1.0 - f64::EPSILON, -half]), -1.0 - 2.0 * f64::EPSILON);
        assert_eq!(sum(&[1e308, 5e-324, -1e308]), 5e-324);
    }

    #[test]
    fn overflows_only_in_the_result() {
        assert_eq!(sum(&[f64::MAX, f64::MAX, -f64::MAX]), f64::MAX);
        assert_eq!(sum(&[-f64::MAX; 10_000]), f64::NEG_INFINITY);
    }

    #[test]
    fn infinities_and_nan_follow_ieee() {
        assert_eq!(sum(&[1.0, f64::INFINITY]), f64::INFINITY);
        assert_eq!(sum(&[1.0, f64::NEG_INFINITY]), f64::NEG_INFINITY);
        assert!(sum(&[f64::INFINITY, f64::NEG_INFINITY]).is_nan());
        assert!(sum(&[f64::NAN, 1.0]).is_nan());
    }

    #[test]
    fn the_widest_terms_do_not_overflow_a_digit() {
        let widest = 4.0 - 2.0 * f64::EPSILON;
        assert_eq!(sum(&[widest; 8192]), widest * 8192.0);
    }

    #[test]
    fn threaded_sums_match_the_closed_form() {
        let sums = sum_range(1..100_001, |k| [k as f64, -0.25 * (k * k) as f64]);
        assert_eq!(sums.map(|sum| sum.value()), [5_000_050_000.0, -0.25 * 333_338_333_350_000.0]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 2000, ..Default::default() })]

        #[test]
        fn two_terms_round_like_the_hardware(a: u64, b: u64, gap in 0..60u64) {
            let exponent = (a >> 52 & 0x7ff).saturating_sub(gap) << 52;
            let (a, b) = (f64::from_bits(a), f64::from_bits(b & !(0x7ff << 52) | exponent));
            prop_assume!(a.is_finite());
            prop_assert_eq!(sum(&[a, b]), a + b);
        }

        #[test]
        fn merged_parts_match_integer_arithmetic(
            terms in prop::collection::vec((any::<i32>(), 0..80u32), 0..50),
            cut in 0..50usize,
        ) {
            let integers: Vec<i128> = terms.iter().map(|&(value, shift)| i128::from(value) << shift).collect();
            let (left, right) = integers.split_at(cut.min(integers.len()));
            let mut merged: ExactSum = right.iter().map(|&term| term as f64).collect();
            merged.merge(&left.iter().map(|&term| term as f64).collect());
            prop_assert_eq!(merged.value(), integers.iter().sum::<i128>() as f64);
        }
    }
}
