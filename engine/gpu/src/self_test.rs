//! The comparison of a device's arithmetic with the CPU's, before any run.

use anyhow::{Result, bail};
use orrery_math::real::Real;

use crate::accelerator::Session;
use crate::host::Store;
use crate::kernel::{Frame, Kernel};
use crate::trace;

const WIDTH: usize = Frame::Probe.width();
const GROUPS: usize = 128;

const OPERATIONS: [&str; 9] = [
    "a + b",
    "a - b",
    "a b",
    "a c + b, rounded twice",
    "a c + b, rounded once",
    "a / b",
    "the root of |a|",
    "the inverse root of |a|",
    "the choice of a, -b or c",
];

fn operations<R: Real>([a, b, c]: [R; 3]) -> [R; OPERATIONS.len()] {
    let choice = R::select(a.less(b) & !b.less(c) | c.less(R::zero()), a.max(c), -b);
    [a + b, a - b, a * b, a * c + b, a.mul_add(c, b), a / b, a.abs().sqrt(), a.abs().inverse_sqrt(), choice]
}

/// The operands of a sample. By turns they are near one, so small that results are denormal, denormal themselves,
/// and of any size. The first few are zeros and infinities.
fn sample(number: usize) -> [f32; 3] {
    std::array::from_fn(|operand| {
        let mixed = [32, 29, 32].iter().fold(3 * number as u64 + operand as u64 + 1, |bits, shift| {
            (bits ^ bits >> shift).wrapping_mul(0xbf58_476d_1ce4_e5b9)
        });
        let (sign_and_fraction, spread) = ((mixed >> 32) as u32 & 0x807f_ffff, (mixed >> 24) as u32 & 0xff);
        let exponent = [112 + spread % 32, 56 + spread % 8, spread % 2, spread % 255][number % 4];
        let special = [0.0, -0.0, f32::INFINITY, 1.0][number >> (2 * operand) & 3];
        if number < 64 { special } else { f32::from_bits(sign_and_fraction | exponent << 23) }
    })
}

pub fn kernel() -> Kernel {
    Kernel::record("self-test", Frame::Probe, &|| {
        let results = operations([0, 1, 2].map(|operand| trace::input("SAMPLE", operand)));
        results.into_iter().enumerate().for_each(|(number, result)| trace::output("RESULT", number, result));
    })
}

/// Fails with the first operation whose bits differ. Only the bits of NaN are free.
pub fn run(session: &mut Session) -> Result<()> {
    let pack = |group: usize, words: &mut Vec<u32>| {
        for operand in 0..3 {
            words.extend((0..WIDTH).map(|lane| sample(group * WIDTH + lane)[operand].to_bits()));
        }
        (3 + OPERATIONS.len()) * WIDTH
    };
    let groups = session.run((&kernel(), [Store::Points; 2]), GROUPS, pack, |_, results| results.to_vec())?;
    for number in 0..GROUPS * WIDTH {
        let (results, lane, operands) = (&groups[number / WIDTH], number % WIDTH, sample(number));
        let single = |row: usize| f64::from(f32::from_bits(results[row * WIDTH + lane]));
        let [a, b, c] = operands.map(f64::from);
        let double: f64 = bytemuck::cast([results[2 * lane], results[2 * lane + 1]]);
        let recorded = OPERATIONS.into_iter().zip(operations(operands)).zip(3..);
        let checks = recorded.map(|((name, expected), row)| (name, expected.into(), single(row))).chain([
            ("(a + b) (b - c) + c in double precision", (a + b) * (b - c) + c, double),
            ("the bits of a as an integer", f64::from(operands[0].to_bits() as i32 as f32), single(2)),
        ]);
        for (name, expected, found) in checks {
            if expected.to_bits() != found.to_bits() && !(expected.is_nan() && found.is_nan()) {
                bail!(
                    "it fails the self-test: for (a, b, c) = ({a:e}, {b:e}, {c:e}), {name} is {found:e} there and \
                     {expected:e} on the CPU; use another driver, or --backend cpu"
                );
            }
        }
    }
    Ok(())
}
