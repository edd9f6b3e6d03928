//! The range and the ticks of an axis.

/// In a label, what follows this is an exponent. [`super::text::printable`] keeps it out of other text.
pub const RAISE: char = '\u{1}';

/// The part of the range of the data that is left free at each end.
const PADDING: f64 = 0.04;

/// An axis. Positions run from 0 to 1 along it.
pub struct Scale {
    log: bool,
    /// The ends; their common logarithms on a logarithmic axis.
    ends: [f64; 2],
    /// The positions of the labelled ticks, and their labels.
    pub major: Vec<(f64, String)>,
    /// The positions of the others.
    pub minor: Vec<f64>,
    /// The power of ten that the labels are multiples of.
    exponent: i32,
}

fn power(exponent: i32) -> f64 {
    libm::pow(10.0, exponent.into())
}

fn signed(text: String) -> String {
    text.replace('-', "−")
}

impl Scale {
    /// Whether an axis has a place for `value`. The limits keep differences and powers of ten finite.
    pub fn can_show(value: f64, log: bool) -> bool {
        value.abs() < 1e250 && (!log || value > 1e-250)
    }

    /// The axis for `values`, all of which it can show.
    pub fn new(values: impl Iterator<Item = f64>, log: bool) -> Self {
        let values = values.map(|value| if log { libm::log10(value) } else { value });
        let range = values.map(|value| [value; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]);
        let [low, high] = range.unwrap_or([0.0, 1.0]);
        let size = low.abs().max(high.abs()).max(if log { 1.0 } else { 1e-250 });
        let padding = match high - low > 1e-10 * size {
            true => PADDING * (high - low),
            false if log || size <= 1e-250 => 0.55,
            false => 0.11 * size,
        };
        let ends = [low - padding, high + padding];
        let mut scale = Self { log, ends, major: Vec::new(), minor: Vec::new(), exponent: 0 };
        if log {
            scale.mark_decades();
        }
        if scale.major.len() < 3 {
            scale.mark_evenly(if log { ends.map(|end| libm::pow(10.0, end)) } else { ends });
        }
        scale
    }

    pub fn position(&self, value: f64) -> f64 {
        let [low, high] = self.ends;
        (if self.log { libm::log10(value) } else { value } - low) / (high - low)
    }

    /// The title of the axis, with the factor of its labels.
    pub fn title(&self, label: &str) -> String {
        match self.exponent {
            0 => label.into(),
            // The spaces do not break, so the factor stays on one line.
            exponent => {
                format!("{label}, in\u{a0}units\u{a0}of\u{a0}10{RAISE}{}", signed(exponent.to_string()))
            }
        }
    }

    /// The length of the longest label, in characters.
    pub fn longest_label(&self) -> usize {
        self.major.iter().map(|(_, label)| label.chars().filter(|&c| c != RAISE).count()).max().unwrap_or(0)
    }

    /// Drops labels until the rest fit side by side in a line of so many characters.
    pub fn thin_out(&mut self, characters: f64) {
        let gap = (self.longest_label() + 1) as f64 / characters;
        let closest = self.major.windows(2).map(|pair| pair[1].0 - pair[0].0).fold(1.0, f64::min);
        let stride = (gap / closest).ceil().max(1.0) as usize;
        for (_, (_, label)) in self.major.iter_mut().enumerate().filter(|(index, _)| index % stride != 0) {
            label.clear();
        }
    }

    fn mark(&mut self, value: f64, label: Option<String>) {
        let position = self.position(value);
        match label {
            _ if !(0.0..=1.0).contains(&position) => {}
            Some(label) => self.major.push((position, signed(label))),
            None => self.minor.push(position),
        }
    }

    /// Labels powers of ten, and 2 and 5 times them if those are too few.
    fn mark_decades(&mut self) {
        let [first, last] = [self.ends[0].ceil() as i32, self.ends[1].floor() as i32];
        let (stride, is_short) = ((last - first) / 8 + 1, last - first < 2);
        let is_plain = self.ends[0] > -3.3 && self.ends[1] < 4.3;
        for exponent in first - 1..=last {
            for digit in 1..=if stride == 1 { 9 } else { 1 } {
                let value = f64::from(digit) * power(exponent);
                let is_labelled = digit == 1 && exponent % stride == 0 || is_short && matches!(digit, 2 | 5);
                let label = || match digit {
                    _ if is_plain => format!("{value:.*}", (-exponent).max(0) as usize),
                    1 => format!("10{RAISE}{exponent}"),
                    _ => format!("{digit}×10{RAISE}{exponent}"),
                };
                self.mark(value, is_labelled.then(label));
            }
        }
    }

    /// Labels the multiples of 1, 2 or 5 times a power of ten.
    fn mark_evenly(&mut self, [low, high]: [f64; 2]) {
        (self.major, self.minor) = Default::default();
        let least = (high - low) / 7.5;
        let decade = libm::log10(least).floor() as i32;
        let fitting = [1, 2, 5].into_iter().find(|&digit| f64::from(digit) * power(decade) >= least);
        let (digit, decade) = fitting.map_or((1, decade + 1), |digit| (digit, decade));
        let size = libm::log10(low.abs().max(high.abs())).floor() as i32;
        self.exponent = if (-2..5).contains(&size) { 0 } else { size };
        let parts = if digit == 2 { 4 } else { 5 };
        let step = f64::from(digit) * power(decade) / parts as f64;
        let (unit, decimals) = (power(self.exponent), (self.exponent - decade).max(0) as usize);
        for index in (low / step).ceil() as i64..=(high / step).floor() as i64 {
            let value = index as f64 * step;
            self.mark(value, (index % parts == 0).then(|| format!("{:.decimals$}", value / unit)));
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn ticks_are_round_numbers() {
        let describe = |(low, high, log): (f64, f64, bool)| {
            let scale = Scale::new([low, high].into_iter(), log);
            let labels: Vec<_> = scale.major.iter().map(|(_, label)| label.as_str()).collect();
            format!("{}: {}", scale.title("x"), labels.join(" ")).replace(RAISE, "^").replace('\u{a0}', " ")
        };
        let axes = [
            (-0.5, 0.5, false),
            (0.0, 0.0, false),
            (-3e-7, 2e-7, false),
            (0.9999, 1.0001, false),
            (16.0, 256.0, true),
            (32.0, 64.0, true),
            (1e-6, 0.1, true),
            (1e-5, 1e-4, true),
        ];
        insta::assert_snapshot!(axes.map(describe).join("\n"), @r"
        x: −0.4 −0.2 0.0 0.2 0.4
        x: −0.4 −0.2 0.0 0.2 0.4
        x, in units of 10^−7: −3 −2 −1 0 1 2
        x: 0.99990 0.99995 1.00000 1.00005 1.00010
        x: 20 50 100 200
        x: 35 40 45 50 55 60 65
        x: 10^−6 10^−5 10^−4 10^−3 10^−2 10^−1
        x: 10^−5 2×10^−5 5×10^−5 10^−4
        ");
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn any_data_get_a_few_ticks_that_say_where_they_are(
            start in -9.0..9.0_f64, size in -200..200, width in -18.0..20.0_f64, log: bool,
        ) {
            let low = if log { start.abs() + 0.1 } else { start } * power(size);
            let ends = [low, low + libm::pow(10.0, width) * power(size)];
            let scale = Scale::new(ends.into_iter(), log);
            prop_assert!(ends.iter().all(|&end| (0.0..=1.0).contains(&scale.position(end))));
            prop_assert!((2..=9).contains(&scale.major.len()) && scale.minor.len() < 100);
            for (position, label) in &scale.major {
                let label = label.replace('−', "-").replace("×10\u{1}", "e").replace("10\u{1}", "1e");
                let value = label.parse::<f64>().unwrap() * power(scale.exponent);
                prop_assert!((scale.position(value) - position).abs() < 1e-3, "{label}");
            }
        }
    }
}
