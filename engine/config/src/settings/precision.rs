//! The precision mode.

use orrery_math::precision::Precision;

use crate::{Codes, Declaration, Meaning, Parameter};

/// The flag's values in the table of the OpenGadget3 paper. Without a value, C gives it 1.
const OPENGADGET3: &[(&str, &str)] = &[
    ("-3", "bfloat16"),
    ("-2", "half"),
    ("-1", "single"),
    ("0", "compact"),
    ("1", "double"),
    ("2", "quad"),
    ("3", "mixed"),
    ("4", "mixed-double"),
    ("5", "mixed-quad"),
    ("", "double"),
];

/// GADGET-4 calls its own mixed mode 2. In GADGET-2 the flag has no value, and asks for a state in double precision.
const GADGET4: &[(&str, &str)] = &renamed("2", "mixed");
const GADGET2: &[(&str, &str)] = &renamed("", "mixed");

const fn renamed(
    value: &'static str,
    mode: &'static str,
) -> [(&'static str, &'static str); OPENGADGET3.len()] {
    let (mut table, mut row) = ([("", ""); OPENGADGET3.len()], 0);
    while row < table.len() {
        table[row] = OPENGADGET3[row];
        if table[row].0.eq_ignore_ascii_case(value) {
            table[row].1 = mode;
        }
        row += 1;
    }
    table
}

pub(super) static PRECISION: Parameter<Precision> = Parameter::choice(
    "precision",
    "The formats of the stored state and the arithmetic of pair terms. GADGET-4's 2, and GADGET-2's flag alone, \
     are `mixed`.",
    &[
        ("bfloat16", Precision::Brain),
        ("half", Precision::Half),
        ("single", Precision::Single),
        ("compact", Precision::Compact),
        ("double", Precision::Double),
        ("quad", Precision::Quad),
        ("mixed", Precision::Mixed),
        ("mixed-double", Precision::MixedDouble),
        ("mixed-quad", Precision::MixedQuad),
    ],
)
.default("mixed")
.flag(Codes::OG3, "DOUBLEPRECISION", Meaning::Coded(OPENGADGET3))
.flag(Codes::G4, "DOUBLEPRECISION", Meaning::Coded(GADGET4))
.flag(Codes::G2, "DOUBLEPRECISION", Meaning::Coded(GADGET2));

pub(crate) static DECLARATIONS: &[&Declaration] = &[&PRECISION.declaration];

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Config, Registry};

    #[test]
    fn each_code_keeps_its_own_meaning_of_the_flag() {
        for (dialect, value, expected) in [
            ("gadget2", "", Precision::Mixed),
            ("gadget2", "=-3", Precision::Brain),
            ("gadget4", "=1", Precision::Double),
            ("gadget4", "=2", Precision::Mixed),
            ("opengadget3", "", Precision::Double),
            ("opengadget3", "=2", Precision::Quad),
            ("opengadget3", "=3", Precision::Mixed),
            ("orrery", "=2", Precision::Quad),
        ] {
            let overrides = [format!("Dialect={dialect}"), format!("DOUBLEPRECISION{value}")];
            let config =
                Config::with_overrides(&Registry::new(&[]), &overrides.each_ref().map(String::as_str));
            assert_eq!(config.unwrap().get(&PRECISION), expected, "{overrides:?}");
        }
    }
}
