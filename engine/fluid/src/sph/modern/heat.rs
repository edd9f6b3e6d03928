//! How heat changes the entropy in pressure-entropy SPH.
//!
//! With `s = A^(1/γ)` and its smoothed value `s̄ = y / ρ`, the thermal energy is `s (ρ s̄)^(γ-1) / (γ - 1)`. For a
//! cold particle among hot ones that is linear in `s`, so a steady rate of `A` would lose most of the heat of a
//! step. What rises steadily is `(s + σ)^γ`, where the offset `σ = max(s̄ - s, 0)` is held during the step.
//! Among equals, that is `A`.

use bytemuck::{Pod, Zeroable};

/// `base^exponent`, which is quicker than `pow` and a few units in the last place less exact.
#[inline(always)]
pub fn power(base: f64, exponent: f64) -> f64 {
    libm::exp(exponent * libm::log(base))
}

/// What turns a particle's entropy and its rate into `s` and `s̄` at any moment of its step.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Heat {
    /// `σ`, as of the last kick.
    offset: f64,
    /// `(s + σ)^γ` in the middle of the step.
    level: f64,
    /// `s̄ = share s + next_offset`, as of the last smoothing.
    share: f64,
    next_offset: f64,
}

impl Default for Heat {
    fn default() -> Self {
        Self { share: 1.0, ..Self::zeroed() }
    }
}

impl Heat {
    /// Notes that the smoothed value of `root` is `ratio` times as great.
    pub fn smooth(&mut self, root: f64, ratio: f64) {
        (self.share, self.next_offset) = (ratio.min(1.0), root * (ratio - 1.0).max(0.0));
    }

    /// `s̄`, given `s`.
    #[inline(always)]
    pub fn smoothed(&self, root: f64) -> f64 {
        self.share * root + self.next_offset
    }

    /// The rate of the level over that which `A` would have for the same heat if `s̄` were `s`.
    pub fn response(&self, gamma: f64) -> f64 {
        if self.share < 1.0 { power(self.share, 1.0 - gamma) } else { 1.0 }
    }

    /// `s`, for the `entropy` of the middle of the step and a `rise` of the level since.
    #[inline(always)]
    pub fn root(&self, entropy: f64, rise: f64, gamma: f64) -> f64 {
        match self.offset == 0.0 || rise == 0.0 {
            true => power((entropy + rise).max(0.1 * entropy), 1.0 / gamma),
            false => {
                let root = power((self.level + rise).max(0.0), 1.0 / gamma) - self.offset;
                if rise > 0.0 && root > 0.0 { root } else { root.max(power(0.1 * entropy, 1.0 / gamma)) }
            }
        }
    }

    /// Makes `root` the value of `s` after a `rise` of the level since the middle of the step, by way of
    /// the `entropy` and the `rate` that caused that rise.
    pub fn reset(&mut self, (entropy, rate): (&mut f64, &mut f64), root: f64, rise: f64, gamma: f64) {
        let level = power(root + self.offset, gamma);
        // The middle of the step must keep half of `s`, so a steep rise is flattened.
        let most = level - power(0.5 * root + self.offset, gamma);
        if rise > most {
            *rate *= most / rise;
        }
        self.level = level - rise.min(most);
        *entropy = power(power(self.level, 1.0 / gamma) - self.offset, gamma);
    }

    /// Takes up the last smoothing, and raises the level at `rate` over `drift`. A falling level may take
    /// at most half of `s` by the drift factor `to_end`, and `least` is the floor of `s s̄^(γ-1)`.
    pub fn kick(
        &mut self,
        (entropy, rate): (&mut f64, &mut f64),
        [drift, to_end]: [f64; 2],
        least: f64,
        gamma: f64,
    ) {
        let (old, offset) = (power(*entropy, 1.0 / gamma), self.next_offset);
        let level = power(old + offset, gamma);
        if *rate < 0.0 {
            *rate = rate.max((power(0.5 * old + offset, gamma) - level) / to_end.max(0.0));
        }
        let mut root = (power((level + *rate * drift).max(0.0), 1.0 / gamma) - offset).max(0.25 * old);
        let energy = root * power(self.smoothed(root), gamma - 1.0);
        if energy < least {
            (root, *rate) = (root * power(least / energy, 1.0 / gamma), 0.0);
        }
        (*entropy, self.offset, self.level) = (power(root, gamma), offset, power(root + offset, gamma));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn kicked(ratio: f64, mut entropy: f64, mut rate: f64) -> (Heat, f64) {
        let mut heat = Heat::default();
        heat.smooth(entropy.sqrt(), ratio);
        heat.kick((&mut entropy, &mut rate), [1.0, 1.5], 0.0, 2.0);
        (heat, entropy)
    }

    #[test]
    fn among_equals_the_entropy_rises_steadily_and_among_hot_gas_its_root() {
        assert!((kicked(1.0, 1e-6, 3.0).1 - 3.000001).abs() < 1e-12);
        // With γ = 2, s = 0.001 and s̄ = 100, the level 10⁴ rises by 2 s̄ Δs.
        let (heat, entropy) = kicked(1e5, 1e-6, 20.0);
        assert!((entropy.sqrt() - 0.101).abs() < 1e-4);
        assert!((heat.root(entropy, -10.0, 2.0) - 0.051).abs() < 1e-4);
    }

    #[test]
    fn conduction_cannot_take_all_of_it() {
        for ratio in [0.3, 1.0, 50.0] {
            assert!((0.25..1.0).contains(&kicked(ratio, 1.0, -1e9).1));
        }
    }
}
