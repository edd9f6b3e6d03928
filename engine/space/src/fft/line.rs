//! Transforms of single lines, by FFTW.
//!
//! Plans are estimated, never measured, and use no vector instructions, so the algorithm depends on the
//! length and the strides alone.
#![allow(unsafe_code)]

use std::ptr::null;
use std::sync::{Mutex, PoisonError};

use fftw_sys as fftw;

use super::Complex;

/// FFTW's planner is not thread-safe; running a plan is.
static PLANNER: Mutex<()> = Mutex::new(());

const FLAGS: u32 = fftw::FFTW_ESTIMATE | fftw::FFTW_UNALIGNED | fftw::FFTW_NO_SIMD | fftw::FFTW_DESTROY_INPUT;

/// What a plan computes.
#[derive(Clone, Copy)]
pub(super) enum Kind {
    /// `n` reals to the `n / 2 + 1` modes of non-negative wave number.
    FromReal,
    /// The inverse of `FromReal`, times `n`.
    ToReal,
    /// `n` complex values that lie `stride` apart to `n` adjacent modes.
    Forward { stride: usize },
    /// The inverse of `Forward`, times `n`.
    Backward { stride: usize },
}

/// The plan for one kind of line.
pub(super) struct Plan {
    raw: fftw::fftwf_plan,
    kind: Kind,
    /// How many `f32` the input and the output span.
    spans: [usize; 2],
}

// SAFETY: FFTW lets any threads run one plan at once on arrays of their own, and `drop` holds the lock.
unsafe impl Send for Plan {}
// SAFETY: as above.
unsafe impl Sync for Plan {}

/// Whether the C compiler has fused multiplications and additions in FFTW, as it does by default on ARM. A mode of this
/// line is the difference of two equal products, which vanishes only if both are rounded.
pub(super) fn is_contracted() -> bool {
    let (first, second, mut modes) = (0.951_056_54, 0.587_785_24, [0.0; 7]);
    Plan::new(5, Kind::FromReal).run(&mut [0.0, second, -first, first, -second], &mut modes);
    modes[3] != 0.0
}

impl Plan {
    pub fn new(n: usize, kind: Kind) -> Self {
        let strided = |stride: usize| 2 * ((n - 1) * stride + 1);
        let (spans, strides) = match kind {
            Kind::FromReal => ([n, n + 2], [1, 1]),
            Kind::ToReal => ([n + 2, n], [1, 1]),
            Kind::Forward { stride } => ([strided(stride), 2 * n], [stride, 1]),
            Kind::Backward { stride } => ([2 * n, strided(stride)], [1, stride]),
        };
        let [length, from_stride, to_stride] = [n, strides[0], strides[1]]
            .map(|number| i32::try_from(number).expect("a side has under 2^31 cells"));
        let mut arrays = spans.map(Vec::<f32>::with_capacity);
        let [from, to] = arrays.each_mut().map(|array| array.as_mut_ptr());
        let _lock = PLANNER.lock().unwrap_or_else(PoisonError::into_inner);
        // SAFETY: the lock is held, and the arrays have the plan's spans; an estimate does not touch them.
        let raw = unsafe {
            let complex = |sign| {
                let (from, to, packed) = (from.cast(), to.cast(), null());
                fftw::fftwf_plan_many_dft(
                    1,
                    &length,
                    1,
                    from,
                    packed,
                    from_stride,
                    0,
                    to,
                    packed,
                    to_stride,
                    0,
                    sign,
                    FLAGS,
                )
            };
            match kind {
                Kind::FromReal => fftw::fftwf_plan_dft_r2c_1d(length, from, to.cast(), FLAGS),
                Kind::ToReal => fftw::fftwf_plan_dft_c2r_1d(length, from.cast(), to, FLAGS),
                Kind::Forward { .. } => complex(-1),
                Kind::Backward { .. } => complex(1),
            }
        };
        assert!(!raw.is_null(), "FFTW has a plan for every length");
        Self { raw, kind, spans }
    }

    /// Transforms the line at the start of `from` into the start of `to`. The input line is destroyed.
    #[inline]
    pub fn run(&self, from: &mut [f32], to: &mut [f32]) {
        let (from, to) = (from[..self.spans[0]].as_mut_ptr(), to[..self.spans[1]].as_mut_ptr());
        // SAFETY: both arrays have the plan's spans and cannot overlap, the plan is out of place and assumes
        // no alignment, and FFTW's complex number is two `f32`.
        unsafe {
            match self.kind {
                Kind::FromReal => fftw::fftwf_execute_dft_r2c(self.raw, from, to.cast()),
                Kind::ToReal => fftw::fftwf_execute_dft_c2r(self.raw, from.cast(), to),
                Kind::Forward { .. } | Kind::Backward { .. } => {
                    fftw::fftwf_execute_dft(self.raw, from.cast(), to.cast())
                }
            }
        }
    }

    /// [`Self::run`] for complex lines.
    #[inline]
    pub fn run_complex(&self, from: &mut [Complex], to: &mut [Complex]) {
        self.run(from.as_flattened_mut(), to.as_flattened_mut());
    }
}

impl Drop for Plan {
    fn drop(&mut self) {
        let _lock = PLANNER.lock().unwrap_or_else(PoisonError::into_inner);
        // SAFETY: the lock is held, and nothing else refers to the plan.
        unsafe { fftw::fftwf_destroy_plan(self.raw) }
    }
}
