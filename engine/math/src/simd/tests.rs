//! Every back end against scalar arithmetic, bit for bit.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

#[inline(always)]
fn every_operation<R: Real>(a: R, b: R, c: R) -> [R; 12] {
    let mask = a.less(b) & !b.less(c) | c.less(R::zero());
    let (root, chosen) = (a.abs().sqrt(), R::select(mask, a, b));
    [
        a + b,
        a - b,
        a * b,
        a / b,
        -a,
        a.mul_add(b, c),
        root,
        a.min(b),
        a.max(b),
        chosen,
        a.keep(mask),
        a.abs().inverse_sqrt(),
    ]
}

struct Compare {
    values: [[f32; 16]; 3],
    words: [[u32; 16]; 2],
    chosen: u8,
}

impl Task for Compare {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        let ([a, b, c], [u, v]) = (self.values, self.words);
        let results = every_operation(V::load(&a), V::load(&b), V::load(&c));
        let difference = V::wrapped_difference(V::load_words(&u), V::load_words(&v)).to_array();
        let less = V::bits(V::load(&a).less(V::load(&b)));
        for lane in 0..V::WIDTH {
            for (result, expected) in results.iter().zip(every_operation(a[lane], b[lane], c[lane])) {
                let mut values = [0.0; 16];
                result.store(&mut values);
                assert!(
                    values[lane].to_bits() == expected.to_bits()
                        || values[lane].is_nan() && expected.is_nan()
                );
            }
            assert_eq!(difference[lane], u[lane].wrapping_sub(v[lane]) as i32 as f32);
            assert_eq!(less >> lane & 1 == 1, a[lane] < b[lane]);
        }

        let (mut values, mut words) = ([0.0; 8], [0; 8]);
        V::Eight::load(&a).compress(self.chosen, &mut values);
        V::Eight::compress_words(u.first_chunk().unwrap(), self.chosen, &mut words);
        for (slot, lane) in (0..8).filter(|lane| self.chosen >> lane & 1 == 1).enumerate() {
            assert_eq!((values[slot], words[slot]), (a[lane], u[lane]));
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn lanes_match_scalars(values: [[f32; 16]; 3], words: [[u32; 16]; 2], chosen: u8) {
        for simd in Simd::available() {
            simd.run(Compare { values, words, chosen });
        }
    }
}

#[test]
fn names_parse_and_an_absent_set_lists_the_choices() {
    for simd in Simd::available() {
        assert_eq!(simd.name().parse(), Ok(simd));
    }
    assert!("sse9".parse::<Simd>().unwrap_err().contains("auto, portable"));
}
