//! The multiply-add of the portable lanes on x86-64, whose baseline instruction set has none.
//!
//! In code for that baseline, both `f32::mul_add` and an intrinsic are calls, which would take most of a loop's time.
#![allow(unsafe_code)]

use std::arch::asm;
use std::arch::x86_64::__m128;
use std::array::from_fn;
use std::mem::transmute;

/// `a * b + c` in each lane, rounded once.
#[inline(always)]
pub(super) fn mul_add(a: [f32; 8], b: [f32; 8], c: [f32; 8]) -> [f32; 8] {
    // SAFETY: the types have one size, and any bits are valid in both.
    let [[mut a0, mut a1], [b0, b1], [c0, c1]] =
        unsafe { transmute::<[[f32; 8]; 3], [[__m128; 2]; 3]>([a, b, c]) };
    if is_x86_feature_detected!("fma") {
        // SAFETY: the processor has the instruction, which touches only its operands.
        // The block is not `pure`, so it cannot be moved ahead of the check.
        unsafe {
            asm!(
                "vfmadd213ps {a0}, {b0}, {c0}",
                "vfmadd213ps {a1}, {b1}, {c1}",
                a0 = inout(xmm_reg) a0, b0 = in(xmm_reg) b0, c0 = in(xmm_reg) c0,
                a1 = inout(xmm_reg) a1, b1 = in(xmm_reg) b1, c1 = in(xmm_reg) c1,
                options(nomem, nostack, preserves_flags),
            );
        }
    } else {
        (a0, a1) = (in_software(a0, b0, c0), in_software(a1, b1, c1));
    }
    // SAFETY: as for the first `transmute`.
    unsafe { transmute::<[__m128; 2], [f32; 8]>([a0, a1]) }
}

/// The same by library calls. With arrays as its arguments, the caller would keep every lane in memory.
#[cold]
#[inline(never)]
fn in_software(a: __m128, b: __m128, c: __m128) -> __m128 {
    // SAFETY: the types have one size, and any bits are valid in both.
    unsafe {
        let [a, b, c] = transmute::<[__m128; 3], [[f32; 4]; 3]>([a, b, c]);
        transmute::<[f32; 4], __m128>(from_fn(|lane| a[lane].mul_add(b[lane], c[lane])))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// No other test takes this path on a processor that has the instruction.
    #[test]
    fn the_software_rounds_once_in_each_lane() {
        // (1 + ε)(1 - ε) - 1 = -ε², which is lost if the product is rounded.
        let small = [1.0, 2.0, 3.0, 4.0].map(|steps| steps * f32::EPSILON);
        let arguments = [small.map(|small| 1.0 + small), small.map(|small| 1.0 - small), [-1.0; 4]];
        // SAFETY: the types have one size, and any bits are valid in both.
        let sums = unsafe {
            let [a, b, c] = transmute::<[[f32; 4]; 3], [__m128; 3]>(arguments);
            transmute::<__m128, [f32; 4]>(in_software(a, b, c))
        };
        assert_eq!(sums, small.map(|small| -small * small));
    }
}
