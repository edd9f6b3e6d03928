//! The recorded operations, the folding of two turns into a loop, and the result as C.

use std::collections::BTreeMap;

use orrery_math::real::INVERSE_SQRT_SEED;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    /// With its bits on a [`Tape`], and with its place among the constants in [`Code`].
    Constant(u32),
    Input(&'static str, usize),
    Add,
    Subtract,
    Multiply,
    Divide,
    Negate,
    MultiplyAdd,
    Root,
    Absolute,
    Seed,
    Select,
    Less,
    And,
    Or,
    Not,
    Copy,
    Output(&'static str, usize),
    Begin(&'static str, usize),
    Leave,
    End(&'static str),
}

/// Stands for the operands that an operation does not have.
const NONE: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Statement {
    variable: u32,
    operation: Operation,
    operands: [u32; 3],
}

/// How many statements and variables a tape had at some moment.
#[derive(Clone, Copy)]
pub struct Mark {
    statements: usize,
    variables: u32,
}

#[derive(Default)]
pub struct Tape {
    statements: Vec<Statement>,
    /// For each variable, the one that has taken its place, or itself.
    successors: Vec<u32>,
}

impl Tape {
    pub fn push(&mut self, operation: Operation, given: &[u32]) -> u32 {
        let mut operands = [NONE; 3];
        for (operand, &variable) in operands.iter_mut().zip(given) {
            *operand = variable;
            while self.successors[*operand as usize] != *operand {
                *operand = self.successors[*operand as usize];
            }
        }
        let variable = self.successors.len() as u32;
        self.successors.push(variable);
        self.statements.push(Statement { variable, operation, operands });
        variable
    }

    pub fn mark(&self) -> Mark {
        Mark { statements: self.statements.len(), variables: self.successors.len() as u32 }
    }

    /// Replaces the two turns that began at the marks with a loop.
    pub fn fold_loop(&mut self, (name, argument): (&'static str, usize), [first, second]: [Mark; 2]) {
        let again = self.statements.split_off(second.statements);
        let mut body = self.statements.split_off(first.statements);
        let are_alike = body.iter().map(|one| one.operation).eq(again.iter().map(|other| other.operation));
        assert!(are_alike, "the turns of the loop {name} differ");

        // Both turns made their variables in the same order.
        let shift = second.variables - first.variables;
        let mut carried: BTreeMap<[u32; 2], u32> = BTreeMap::new();
        for (statement, repeated) in body.iter_mut().zip(&again) {
            self.successors[repeated.variable as usize] = statement.variable;
            for (start, &update) in statement.operands.iter_mut().zip(&repeated.operands) {
                if *start == update || *start >= first.variables && *start + shift == update {
                    continue;
                }
                assert!(
                    *start < first.variables && (first.variables..second.variables).contains(&update),
                    "the loop {name} passes a value on without computing it"
                );
                *start =
                    *carried.entry([*start, update]).or_insert_with(|| self.push(Operation::Copy, &[*start]));
            }
        }
        let leave = body.pop_if(|last| last.operation == Operation::Leave);
        self.push(Operation::Begin(name, argument), &[]);
        self.statements.append(&mut body);
        for ([_, update], variable) in carried {
            self.statements.push(Statement {
                variable,
                operation: Operation::Copy,
                operands: [update, NONE, NONE],
            });
            // The loop may have no turns, and then the value is the one from before it.
            self.successors[(update + shift) as usize] = variable;
        }
        self.statements.extend(leave);
        self.push(Operation::End(name), &[]);
    }

    pub fn finish(mut self) -> (Code, Vec<u32>) {
        let mut constants = Vec::new();
        for statement in &mut self.statements {
            if let Operation::Constant(bits) = &mut statement.operation {
                let place = constants.len() as u32;
                constants.push(std::mem::replace(bits, place));
            }
        }
        (Code(self.statements), constants)
    }
}

/// Operations without the values of their constants.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Code(Vec<Statement>);

impl Code {
    /// Whether anything is handed to the macro `name`.
    pub fn has_output(&self, name: &str) -> bool {
        self.0.iter().any(|statement| matches!(statement.operation, Operation::Output(own, _) if own == name))
    }

    /// The arithmetic operations in one turn of each loop called `name`, and in the loops within it.
    pub fn operations_in(&self, name: &str) -> Vec<usize> {
        use Operation::*;
        let (mut counts, mut count) = (Vec::new(), 0);
        for statement in &self.0 {
            match statement.operation {
                Begin(own, _) if own == name => count = 0,
                End(own) if own == name => counts.push(count),
                Constant(_) | Input(..) | Copy | Output(..) | Begin(..) | Leave | End(_) => {}
                _ => count += 1,
            }
        }
        counts
    }

    /// Statements that are both OpenCL C and CUDA C++, given the macros of a dialect and a frame.
    pub fn to_c(&self) -> String {
        let (mut types, mut lines) = (BTreeMap::new(), String::new());
        for &Statement { variable, operation, operands } in &self.0 {
            let [a, b, c] = operands.map(|operand| format!("v{operand}"));
            let mut assign = |kind: Option<&'static str>, value: String| {
                let kind = kind.unwrap_or_else(|| types[&operands[0]]);
                types.insert(variable, kind);
                format!("v{variable} = {value};")
            };
            let (real, mask) = (Some("real"), Some("mask"));
            let line = match operation {
                Operation::Constant(place) => assign(real, format!("CONSTANT({place})")),
                Operation::Input(name, index) => assign(real, format!("{name}({index})")),
                Operation::Add => assign(real, format!("{a} + {b}")),
                Operation::Subtract => assign(real, format!("{a} - {b}")),
                Operation::Multiply => assign(real, format!("{a} * {b}")),
                Operation::Divide => assign(real, format!("DIVIDE({a}, {b})")),
                Operation::Negate => assign(real, format!("-{a}")),
                Operation::MultiplyAdd => assign(real, format!("FMA({a}, {b}, {c})")),
                Operation::Root => assign(real, format!("SQRT({a})")),
                Operation::Absolute => assign(real, format!("AS_REAL(AS_WORDS({a}) & 0x7fffffffu)")),
                Operation::Seed => {
                    assign(real, format!("AS_REAL({INVERSE_SQRT_SEED:#x}u - (AS_WORDS({a}) >> 1))"))
                }
                Operation::Select => assign(real, format!("{a} ? {b} : {c}")),
                Operation::Less => assign(mask, format!("{a} < {b}")),
                Operation::And => assign(mask, format!("{a} & {b}")),
                Operation::Or => assign(mask, format!("{a} | {b}")),
                Operation::Not => assign(mask, format!("!{a}")),
                Operation::Copy => assign(None, a),
                Operation::Output(name, index) => format!("{name}({index}, {a});"),
                Operation::Begin(name, argument) => format!("BEGIN_{name}({argument})"),
                Operation::Leave => format!("LEAVE_IF_ALL({a});"),
                Operation::End(name) => format!("END_{name}"),
            };
            lines += &format!("    {line}\n");
        }
        types.iter().map(|(variable, kind)| format!("    {kind} v{variable};\n")).collect::<String>() + &lines
    }
}

#[cfg(test)]
mod tests {
    use orrery_math::real::Real;

    use crate::trace::{Symbol, input, leave_if_all, output, record, turns};

    #[test]
    fn nested_loops_carry_what_they_change_and_nothing_else() {
        let (code, constants) = record(&|| {
            let (scale, mut guess) = (Symbol::constant(2.0), input("START", 0));
            for _ in turns("OUTER", 9) {
                let mut sum = guess;
                for _ in turns("INNER", 0) {
                    sum = input("TERM", 1).mul_add(scale, sum);
                }
                guess = sum.sqrt();
                leave_if_all(guess.less(scale));
            }
            output("RESULT", 3, guess);
        });
        assert_eq!(constants, [2f32.to_bits()]);
        let text = code.to_c();
        let statements: Vec<&str> = text
            .lines()
            .map(str::trim)
            .filter(|line| !line.starts_with("real") && !line.starts_with("mask"))
            .collect();
        let expected = "v0 = CONSTANT(0); v1 = START(0); v22 = v1; BEGIN_OUTER(9) v6 = v22; BEGIN_INNER(0) v2 = TERM(1); \
                        v3 = FMA(v2, v0, v6); v6 = v3; END_INNER v9 = SQRT(v6); v10 = v9 < v0; v22 = v9; \
                        LEAVE_IF_ALL(v10); END_OUTER RESULT(3, v22);";
        assert_eq!(statements.join(" "), expected);
        assert_eq!((code.operations_in("INNER"), code.operations_in("OUTER")), (vec![1], vec![3]));
    }

    #[test]
    fn other_constants_leave_the_code_as_it_is() {
        let with = |first: f64| record(&|| output("RESULT", 0, Symbol::constant(first) * Symbol::one()));
        assert_eq!(with(1.0).0, with(0.0).0);
        assert_ne!(with(1.0).1, with(0.0).1);
    }

    #[test]
    #[should_panic(expected = "passes a value on")]
    fn a_loop_that_cannot_be_folded_is_refused() {
        record(&|| {
            let (mut one, mut other) = (input("A", 0), input("A", 1));
            for _ in turns("SWAPS", 0) {
                output("RESULT", 0, one);
                (one, other) = (other, one);
            }
        });
    }
}
