//! The linear growth of structure in any expanding universe, by numerical integration.

/// The steps of the integration, in `ln a`.
const STEPS: usize = 40_000;

/// The scale factor at which it starts, so early that only the growing mode is left when it matters.
const EARLIEST: f64 = 1e-10;

/// A universe.
pub struct Expansion<'a> {
    /// The density parameter of matter today.
    pub matter: f64,
    /// `H / H₀` at each scale factor.
    pub rate: &'a dyn Fn(f64) -> f64,
    /// The factor on Newton's constant.
    pub gravity: &'a dyn Fn(f64) -> f64,
}

/// The state after the `steps` of the midpoint rule from `ln a = from` to `to`.
fn advance<const N: usize>(
    mut state: [f64; N],
    [from, to]: [f64; 2],
    steps: usize,
    slope: impl Fn(f64, [f64; N]) -> [f64; N],
) -> [f64; N] {
    let width = (to - from) / steps as f64;
    for start in (0..steps).map(|step| from + step as f64 * width) {
        let ahead = |by: f64, slope: [f64; N]| std::array::from_fn(|part| state[part] + by * slope[part]);
        state = ahead(
            width,
            slope(libm::exp(start + 0.5 * width), ahead(0.5 * width, slope(libm::exp(start), state))),
        );
    }
    state
}

impl Expansion<'_> {
    /// The density contrast at `a`, in arbitrary units, and its momentum `p = a² E dδ / d ln a`, which obeys
    /// `dp / d ln a = (3/2) Ω_m g δ / (a E)` (Peebles 1980, The Large-Scale Structure of the Universe, section 10).
    fn mode(&self, a: f64) -> [f64; 2] {
        advance([1.0, 0.0], [EARLIEST, a].map(libm::log), STEPS, |a, [contrast, momentum]| {
            let rate = a * (self.rate)(a);
            [momentum / (a * rate), 1.5 * self.matter * (self.gravity)(a) * contrast / rate]
        })
    }

    /// The growth factor at `a`, in arbitrary units.
    pub fn growth(&self, a: f64) -> f64 {
        self.mode(a)[0]
    }

    /// The growth of cold matter between two scale factors beside a `share` of hot matter. That is a fluid with
    /// `c k / H₀ = stiffness / a`, for its sound speed `c` and the comoving wave number `k` (Shoji & Komatsu 2010, Phys. Rev.
    /// D 81, 123516). It starts in balance with the cold matter, which grows at the rate that this allows.
    pub fn growth_beside(&self, share: f64, stiffness: f64, [from, to]: [f64; 2]) -> f64 {
        let (pull, [contrast, momentum]) = (|a: f64| 1.5 * self.matter * (self.gravity)(a), self.mode(from));
        let hot = 1.0 / (1.0 + stiffness * stiffness / (from * pull(from)));
        let slowed = momentum / contrast * (1.0 - 0.6 * share * (1.0 - hot));
        let start = [1.0, slowed, hot, hot * (2.0 - hot) * slowed];
        advance(start, [from, to].map(libm::log), STEPS, |a, [cold, cold_momentum, hot, hot_momentum]| {
            let (rate, force) = (a * (self.rate)(a), pull(a) * ((1.0 - share) * cold + share * hot));
            let pressure = stiffness * stiffness * hot / a;
            [cold_momentum / (a * rate), force / rate, hot_momentum / (a * rate), (force - pressure) / rate]
        })[0]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exact::assert_close;
    use crate::exact::growth::Universe;

    fn growth(matter: f64, rate: &dyn Fn(f64) -> f64, gravity: f64) -> f64 {
        let expansion = Expansion { matter, rate, gravity: &|_| gravity };
        expansion.growth(1.0) / expansion.growth(0.1)
    }

    #[test]
    fn the_closed_forms_are_met() {
        let heath = Universe { matter: 0.3, lambda: 0.6 };
        assert_close(
            growth(0.3, &|a| heath.expansion_rate(a), 1.0),
            heath.growth(1.0) / heath.growth(0.1),
            1e-4,
        );
        // Mészáros (1974): δ ∝ a + 2 a_eq / 3.
        assert_close(growth(0.8, &|a| (0.8 * a + 0.2).sqrt() / (a * a), 1.0), 7.0 / 1.6, 1e-4);
        // With 10/3 of the pull, δ ∝ a².
        assert_close(growth(1.0, &|a| 1.0 / (a * a.sqrt()), 10.0 / 3.0), 100.0, 1e-3);
    }

    #[test]
    fn hot_matter_that_does_not_cluster_slows_the_rest_as_bond_found() {
        let expansion = Expansion { matter: 1.0, rate: &|a| 1.0 / (a * a.sqrt()), gravity: &|_| 1.0 };
        assert_close(expansion.growth_beside(0.1, 0.0, [0.1, 1.0]), 10.0, 1e-4);
        let exponent = (22.6f64.sqrt() - 1.0) / 4.0;
        assert_close(expansion.growth_beside(0.1, 50.0, [0.1, 1.0]), libm::pow(10.0, exponent), 1e-2);
    }
}
