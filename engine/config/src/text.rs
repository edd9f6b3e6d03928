//! The one reader of text files and of the numbers in them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Text inputs are parameter files and tables; anything larger is a snapshot given by mistake.
const LARGEST_FILE: u64 = 64 << 20;

/// Reads a text file as [`decode`] describes. Errors name the file.
pub fn read(path: &Path) -> Result<String> {
    let attempt = || {
        let mut bytes = Vec::new();
        File::open(path)?.take(LARGEST_FILE + 1).read_to_end(&mut bytes)?;
        ensure!(bytes.len() as u64 <= LARGEST_FILE, "a text input may have at most 64 MiB");
        decode(&bytes)
    };
    attempt().with_context(|| format!("cannot read {}", path.display()))
}

/// Decodes UTF-8, UTF-16 (either with or without a byte-order mark) or Latin-1, with any line ends.
/// Lines of the result end in `\n`.
pub fn decode(bytes: &[u8]) -> Result<String> {
    let (encoding, body) = match (Encoding::for_bom(bytes), bytes) {
        (Some((encoding, mark)), _) => (Some(encoding), &bytes[mark..]),
        // The first character of our inputs is ASCII, so one of its two bytes in UTF-16 is zero.
        (None, [1..=127, 0, ..]) => (Some(UTF_16LE), bytes),
        (None, [0, 1..=127, ..]) => (Some(UTF_16BE), bytes),
        (None, _) => (None, bytes),
    };
    let text = match (encoding, std::str::from_utf8(body)) {
        (Some(encoding), _) => encoding.decode_without_bom_handling(body).0,
        (None, Ok(text)) => text.into(),
        (None, Err(_)) => WINDOWS_1252.decode_without_bom_handling(body).0,
    };
    ensure!(!text.contains('\0'), "it is not text (UTF-8, UTF-16 or Latin-1); is it a snapshot?");
    // Joined files carry further byte-order marks, and DOS editors end a file with Ctrl-Z.
    Ok(text.replace("\r\n", "\n").replace('\r', "\n").replace(['\u{feff}', '\u{200b}', '\u{1a}'], ""))
}

/// Parses a finite number as C or Fortran writes it: `20.`, `.5`, `1e51`, `1d-3`.
pub fn parse_real(word: &str) -> Result<f64> {
    let plain = word.trim().replace(['d', 'D'], "e").replace('\u{2212}', "-");
    match plain.parse::<f64>() {
        Ok(number) if number.is_finite() => Ok(number),
        Ok(_) => bail!("`{word}` is not a finite number"),
        Err(_) if plain.contains(',') && plain.replace([',', '.'], "").parse::<f64>().is_ok() => {
            bail!("`{word}` has a comma; write a decimal point, and no thousands separators")
        }
        Err(_) => bail!("`{word}` is not a number"),
    }
}

/// Parses a whole number, which may be written like a real one (`33.0`, `1e4`).
pub fn parse_integer(word: &str) -> Result<i64> {
    word.trim().parse().or_else(|_| {
        let number = parse_real(word)?;
        ensure!(number.fract() == 0.0, "`{word}` is not a whole number");
        ensure!(number.abs() <= (1u64 << 53) as f64, "`{word}` is too large");
        Ok(number as i64)
    })
}

/// One line of a table of numbers.
#[derive(Clone, Debug, PartialEq)]
pub struct Row {
    /// The line number, from one.
    pub line: usize,
    /// The numbers on the line; at least one.
    pub numbers: Vec<f64>,
}

/// Reads a table of numbers separated by white space. `#` and `%` start comments, and lines that begin with
/// a word before the first row are taken as titles, unless they end in a number.
pub fn read_table(path: &Path) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for (index, line) in read(path)?.lines().enumerate() {
        let content = line.split(['#', '%']).next().unwrap_or_default().trim();
        let Some(first) = content.split_whitespace().next() else { continue };
        if rows.is_empty() && first.starts_with(char::is_alphabetic) && first.parse::<f64>().is_err() {
            ensure!(
                content.split_whitespace().last().is_none_or(|last| parse_real(last).is_err()),
                "{}, line {}: `{content}` may be a title or a row; remove the words, or start the line with #",
                path.display(),
                index + 1
            );
            continue;
        }
        let numbers = content.split_whitespace().map(parse_real).collect::<Result<_>>();
        let line = index + 1;
        rows.push(Row {
            line,
            numbers: numbers.with_context(|| format!("{}, line {line}", path.display()))?,
        });
    }
    ensure!(!rows.is_empty(), "{} has no numbers in it", path.display());
    Ok(rows)
}

/// Evaluates what a C preprocessor flag may hold: numbers, `+ - * /` and brackets, as in `(5.0/3)` or
/// `1+16+32`.
pub(crate) fn evaluate(expression: &str) -> Result<f64> {
    ensure!(expression.len() <= 200, "the expression is too long");
    let text = expression.trim();
    let plain = parse_real(text);
    if plain.is_ok() {
        return plain;
    }
    for operators in [['+', '-'], ['*', '/']] {
        // The last operator outside brackets binds least, which makes a chain left-associative.
        let mut depth = 0;
        for (at, character) in text.char_indices().rev() {
            depth += i32::from(character == ')') - i32::from(character == '(');
            let follows_operand =
                || text[..at].trim_end().ends_with(|c: char| c.is_ascii_digit() || ".)".contains(c));
            if depth == 0 && operators.contains(&character) && follows_operand() {
                let (left, right) = (evaluate(&text[..at])?, evaluate(&text[at + 1..])?);
                return Ok(match character {
                    '+' => left + right,
                    '-' => left - right,
                    '*' => left * right,
                    _ => left / right,
                });
            }
        }
    }
    text.strip_prefix('(').and_then(|inner| inner.strip_suffix(')')).map_or(plain, evaluate)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_and_line_end_gives_the_same_text() {
        let text = "% Größe\nBoxSize 1\n";
        let wide = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
        let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let variants: [Vec<u8>; 7] = [
            marked.clone().into_bytes(),
            text.replace('\n', "\r").into_bytes(),
            text.chars().map(|character| character as u8).collect(),
            wide(&marked, u16::to_le_bytes),
            wide(&marked, u16::to_be_bytes),
            wide(text, u16::to_le_bytes),
            wide(text, u16::to_be_bytes),
        ];
        for bytes in variants {
            assert_eq!(decode(&bytes).unwrap(), text);
        }
        assert!(decode(&[0, 1, 0, 0, 0, 0, 0, 0]).is_err());
    }

    #[test]
    fn numbers_are_read_as_c_and_fortran_write_them() {
        for (word, number) in [("20.", 20.0), (".5", 0.5), ("1d-3", 1e-3), ("+1.5E+2", 150.0), ("−2", -2.0)]
        {
            assert_eq!(parse_real(word).unwrap(), number);
        }
        assert!(parse_real("0,15").unwrap_err().to_string().contains("decimal point"));
        for word in ["nan", "inf", "1e999", "", "1.5kpc"] {
            assert!(parse_real(word).is_err(), "{word}");
        }
        assert_eq!(parse_integer("1e4").unwrap(), 10000);
        assert!(parse_integer("32.5").is_err());
    }

    #[test]
    fn flag_expressions_follow_the_usual_precedence() {
        let cases = [("1+16+32", 49.0), ("(5.0/3)", 5.0 / 3.0), ("8-2-1", 5.0), ("(1+2)*(1e-1*-20)", -6.0)];
        for (expression, number) in cases {
            assert_eq!(evaluate(expression).unwrap(), number, "{expression}");
        }
        assert!(evaluate("1+").is_err() && evaluate("(1").is_err());
    }
}
