//! The linear growth of structure with matter, curvature and a cosmological constant, by the integral of Heath
//! (1977, MNRAS 179, 351).

use super::integral;

/// A universe without radiation.
#[derive(Clone, Copy, Debug)]
pub struct Universe {
    /// The density parameter of matter today.
    pub matter: f64,
    /// That of the cosmological constant.
    pub lambda: f64,
}

impl Universe {
    /// `E = H / H₀` at the scale factor `a`.
    pub fn expansion_rate(&self, a: f64) -> f64 {
        (self.matter / (a * a * a) + (1.0 - self.matter - self.lambda) / (a * a) + self.lambda).sqrt()
    }

    /// The growing mode `D = (5/2) Ω_m E ∫ da / (aE)³`, which is `a` at early times.
    pub fn growth(&self, a: f64) -> f64 {
        let sum = integral(a, |a| {
            let rate = a * self.expansion_rate(a);
            1.0 / (rate * rate * rate)
        });
        2.5 * self.matter * self.expansion_rate(a) * sum
    }

    /// `f = d ln D / d ln a`.
    pub fn growth_rate(&self, a: f64) -> f64 {
        let slope = (2.5 / self.growth(a) - 1.5 / a) * self.matter - (1.0 - self.matter - self.lambda);
        slope / libm::pow(a * self.expansion_rate(a), 2.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exact::assert_close;

    #[test]
    fn growth_has_its_closed_forms_and_published_values() {
        assert_close(Universe { matter: 1.0, lambda: 0.0 }.growth(0.4), 0.4, 1e-8);
        // An open universe: Peebles (1980), The Large-Scale Structure of the Universe, eq. 11.16.
        let x: f64 = 1.0 / 0.3 - 1.0;
        let open =
            1.0 + 3.0 / x + 3.0 * ((1.0 + x) / (x * x * x)).sqrt() * libm::log((1.0 + x).sqrt() - x.sqrt());
        assert_close(Universe { matter: 0.3, lambda: 0.0 }.growth(1.0), 2.5 * open / x, 1e-8);
        // The fit of Carroll, Press & Turner (1992, ARA&A 30, 499), eq. 29, and Linder's f = Ω_m^0.55.
        let flat = Universe { matter: 0.3, lambda: 0.7 };
        assert_close(flat.growth(1.0), 0.75 / (libm::pow(0.3, 4.0 / 7.0) - 0.7 + 1.15 * 1.01), 2e-3);
        assert_close(flat.growth_rate(1.0), libm::pow(0.3, 0.55), 5e-3);
    }

    #[test]
    fn the_rate_is_the_slope_of_the_growth() {
        let universe = Universe { matter: 0.3, lambda: 0.5 };
        let slope = (universe.growth(0.7007) - universe.growth(0.6993)) / (2e-3 * universe.growth(0.7));
        assert_close(universe.growth_rate(0.7), slope, 1e-6);
    }
}
