//! A [`Real`] that computes nothing, and records what is done with it.
//!
//! Inputs, effects and loops are named by macros, which the frame of the kernel defines. Constants are kept apart
//! from the operations, so that a kernel is compiled once although its parameters change with every step, and so
//! that the device's compiler cannot simplify with them.

mod symbol;
mod tape;

use std::cell::RefCell;

#[cfg(doc)]
use orrery_math::real::Real;

pub use self::symbol::{Condition, Symbol};
pub(crate) use self::tape::Code;
use self::tape::{Operation, Tape};

thread_local!(static TAPE: RefCell<Tape> = RefCell::default());

#[inline(never)]
fn push(operation: Operation, operands: &[u32]) -> u32 {
    TAPE.with_borrow_mut(|tape| tape.push(operation, operands))
}

/// What `body` does with symbols, and the constants that it uses.
pub(crate) fn record(body: &dyn Fn()) -> (Code, Vec<u32>) {
    TAPE.take();
    body();
    TAPE.take().finish()
}

/// The value of the frame's macro `name(index)`.
pub fn input(name: &'static str, index: usize) -> Symbol {
    Symbol(push(Operation::Input(name, index), &[]))
}

/// Hands `value` to the frame's macro `name(index, value)`.
pub fn output(name: &'static str, index: usize, value: Symbol) {
    push(Operation::Output(name, index), &[value.0]);
}

/// Hands `condition` to the frame's macro `name(0, condition)`.
pub fn output_condition(name: &'static str, condition: Condition) {
    push(Operation::Output(name, 0), &[condition.0]);
}

/// Ends the innermost loop if `condition` holds for all targets. It must be the last thing in the loop's body.
pub fn leave_if_all(condition: Condition) {
    push(Operation::Leave, &[condition.0]);
}

/// The turns of a `for` loop that becomes the frame's `BEGIN_name(argument)` and `END_name`.
///
/// The body runs twice, and must do the same both times. A value that the second turn takes from the first, where
/// the first took it from before the loop, is carried from turn to turn on the device.
pub fn turns(name: &'static str, argument: usize) -> impl Iterator<Item = usize> {
    let mut marks = Vec::with_capacity(2);
    std::iter::from_fn(move || {
        TAPE.with_borrow_mut(|tape| {
            if let [first, second] = marks[..] {
                tape.fold_loop((name, argument), [first, second]);
                return None;
            }
            marks.push(tape.mark());
            Some(marks.len() - 1)
        })
    })
}
