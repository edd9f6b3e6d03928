//! The integer timeline, its power-of-two bins, and the drift and kick factors.
//!
//! A run is divided into [`END`] equal ticks: of time, or of `ln a` if it is comoving. A particle in
//! bin `b` takes steps of `2^b` ticks that start on multiples of `2^b` (Springel 2005, MNRAS 364,
//! 1105, section 4).

use std::ops::RangeInclusive;
use std::sync::Arc;

/// A point on the timeline.
pub type Tick = u64;

/// The bin whose step is the whole run.
pub const TOP_BIN: u8 = 60;

/// The last tick.
pub const END: Tick = 1 << TOP_BIN;

/// The Hubble rate as a function of the scale factor, in inverse code time.
pub type HubbleRate = Arc<dyn Fn(f64) -> f64 + Send + Sync>;

/// Integrals over an interval of the timeline (Quinn et al. 1997, astro-ph/9710043), in code time.
/// The velocity that they apply to is `a² dx/dt`. Without expansion each is the interval's length.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Factors {
    /// `∫ dt / a²`: multiplies velocities, and the rates of density and entropy.
    pub drift: f64,
    /// `∫ dt / a`: multiplies the gravitational acceleration.
    pub gravity: f64,
    /// `∫ dt / a^(3γ - 3)`: multiplies the hydrodynamic acceleration.
    pub hydro: f64,
}

/// The map from ticks to time.
#[derive(Clone)]
pub struct Timeline {
    begin: f64,
    end: f64,
    /// The length of one tick, in time or in `ln a`.
    tick_length: f64,
    hubble_rate: Option<HubbleRate>,
    gamma: f64,
}

impl Timeline {
    /// The timeline from `begin` to `end`, which are scale factors if there is a `hubble_rate`.
    /// `gamma` is the adiabatic index of the gas.
    pub fn new(begin: f64, end: f64, hubble_rate: Option<HubbleRate>, gamma: f64) -> Self {
        let span = if hubble_rate.is_some() { libm::log(end / begin) } else { end - begin };
        Self { begin, end, tick_length: span / END as f64, hubble_rate, gamma }
    }

    /// The same physics over another interval.
    pub fn over(&self, begin: f64, end: f64) -> Self {
        Self::new(begin, end, self.hubble_rate.clone(), self.gamma)
    }

    /// The times of the first and the last tick.
    pub fn ends(&self) -> (f64, f64) {
        (self.begin, self.end)
    }

    /// The adiabatic index, on which the scaling of the hydrodynamic acceleration depends.
    pub fn gamma(&self) -> f64 {
        self.gamma
    }

    /// Whether times are scale factors.
    pub fn is_comoving(&self) -> bool {
        self.hubble_rate.is_some()
    }

    /// The time, or scale factor, at `tick`.
    pub fn time(&self, tick: Tick) -> f64 {
        match tick {
            END => self.end,
            _ if self.is_comoving() => self.begin * libm::exp(tick as f64 * self.tick_length),
            _ => self.begin + tick as f64 * self.tick_length,
        }
    }

    /// The tick nearest to `time`, within the run.
    pub fn tick(&self, time: f64) -> Tick {
        let elapsed = if self.is_comoving() { libm::log(time / self.begin) } else { time - self.begin };
        ((elapsed / self.tick_length).round() as Tick).min(END)
    }

    /// The length of `ticks` ticks, in time or in `ln a`.
    pub fn span(&self, ticks: Tick) -> f64 {
        ticks as f64 * self.tick_length
    }

    /// The highest bin whose step is at most `span`; zero if no step can be halved and still fit.
    #[inline]
    pub fn bin_for(&self, span: f64) -> u8 {
        ((span / self.tick_length) as Tick).clamp(1, END).ilog2() as u8
    }

    /// The factors from tick `from` to tick `to`; negative if `to` is earlier.
    pub fn factors(&self, from: Tick, to: Tick) -> Factors {
        let span = to.wrapping_sub(from) as i64 as f64 * self.tick_length;
        let Some(hubble_rate) = self.hubble_rate.as_ref().filter(|_| from != to) else {
            return Factors { drift: span, gravity: span, hydro: span };
        };
        // Three-point Gauss-Legendre panels of at most 0.02 in ln a are exact to rounding.
        const NODE: f64 = 0.387_298_334_620_741_7;
        const RULE: [(f64, f64); 3] = [(0.5 - NODE, 5.0 / 18.0), (0.5, 8.0 / 18.0), (0.5 + NODE, 5.0 / 18.0)];
        let panels = (span.abs() / 0.02).ceil();
        let (start, width) = (libm::log(self.begin) + self.span(from), span / panels);
        let mut sum = Factors::default();
        for panel in 0..panels as u32 {
            for (node, weight) in RULE {
                let log_a = start + (f64::from(panel) + node) * width;
                let a = libm::exp(log_a);
                let time = weight * width / hubble_rate(a);
                sum.drift += time / (a * a);
                sum.gravity += time / a;
                sum.hydro += time * libm::exp(-3.0 * (self.gamma - 1.0) * log_a);
            }
        }
        sum
    }

    /// `tick` as seen by particles in `bins` whose current steps include the tick `during`.
    pub fn instant(&self, tick: Tick, during: Tick, bins: RangeInclusive<u8>) -> Instant {
        let time = self.time(tick);
        let (scale_factor, hubble_rate) =
            self.hubble_rate.as_ref().map_or((1.0, 0.0), |rate| (time, rate(time)));
        let mut steps = [StepFactors::default(); TOP_BIN as usize + 1];
        for bin in bins {
            let begin = step_begin(bin, during);
            let middle = begin + half_step(bin);
            steps[usize::from(bin)] = StepFactors {
                drift: self.factors(begin, tick).drift,
                whole_drift: self.factors(begin, begin + (1 << bin)).drift,
                since_middle: self.factors(middle, tick),
            };
        }
        Instant { tick, time, scale_factor, hubble_rate, steps }
    }
}

/// The start of the step of `bin` that includes `tick`.
pub fn step_begin(bin: u8, tick: Tick) -> Tick {
    tick >> bin << bin
}

/// Half the step of `bin`, in ticks. Bin zero, which holds every particle at the first and the last
/// tick, has none: its velocities are those of the moment.
pub fn half_step(bin: u8) -> Tick {
    (1 << bin) / 2
}

/// The highest bin whose steps begin and end at `tick`.
#[inline]
pub fn highest_active_bin(tick: Tick) -> u8 {
    (tick.trailing_zeros() as u8).min(TOP_BIN)
}

/// What carries the stored state of a particle to an [`Instant`].
#[derive(Clone, Copy, Debug, Default)]
pub struct StepFactors {
    /// The drift factor since the step began, when the position was stored.
    pub drift: f64,
    /// The drift factor of the whole step.
    pub whole_drift: f64,
    /// The factors since the middle of the step, to which velocities were kicked.
    pub since_middle: Factors,
}

/// A moment, with the factors that carry each bin's particles to it.
#[derive(Clone, Debug)]
pub struct Instant {
    /// Its place on the timeline.
    pub tick: Tick,
    /// The time, or the scale factor if the run is comoving.
    pub time: f64,
    /// The scale factor; one without expansion.
    pub scale_factor: f64,
    /// The Hubble rate; zero without expansion.
    pub hubble_rate: f64,
    steps: [StepFactors; TOP_BIN as usize + 1],
}

impl Instant {
    /// The factors for particles in `bin`.
    #[inline]
    pub fn step(&self, bin: u8) -> &StepFactors {
        &self.steps[usize::from(bin)]
    }

    /// Whether steps of `bin` end and begin here.
    #[inline]
    pub fn is_active(&self, bin: u8) -> bool {
        bin <= highest_active_bin(self.tick)
    }

    /// The length on the timeline of one unit of physical time: `H`, or one without expansion.
    pub fn span_per_time(&self) -> f64 {
        if self.hubble_rate > 0.0 { self.hubble_rate } else { 1.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn factors_match_the_einstein_de_sitter_integrals() {
        let timeline = Timeline::new(0.01, 1.0, Some(Arc::new(|a: f64| 0.1 / (a * a.sqrt()))), 1.4);
        for (from, to) in [(0, END), (END / 2, END / 2 + (END >> 12)), (END, END / 4)] {
            let (a, b) = (timeline.time(from), timeline.time(to));
            let exact =
                |power: f64| (libm::pow(b, 1.5 - power) - libm::pow(a, 1.5 - power)) / (0.1 * (1.5 - power));
            let factors = timeline.factors(from, to);
            for (value, power) in [(factors.drift, 2.0), (factors.gravity, 1.0), (factors.hydro, 1.2)] {
                assert!((value / exact(power) - 1.0).abs() < 1e-11, "{value} for power {power}");
            }
        }
    }

    #[test]
    fn bins_round_down_and_bad_spans_give_bin_zero() {
        let timeline = Timeline::new(1.0, 3.0, None, 1.4);
        assert_eq!([9.0, 2.0, 1.99, 0.5].map(|span| TOP_BIN - timeline.bin_for(span)), [0, 0, 1, 2]);
        assert_eq!([0.0, -1.0, f64::NAN].map(|span| timeline.bin_for(span)), [0; 3]);
        assert_eq!(timeline.tick(2.0), END / 2);
    }
}
