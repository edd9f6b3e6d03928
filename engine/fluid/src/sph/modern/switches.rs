//! The strengths of one particle's viscosity and conduction.
//!
//! Lengths are in support radii, and all speeds in the units of `a² dx/dt`, so times are drift factors
//! over the support radius.

use orrery_math::vector::Vec3;

use super::parameters::{Settings, Viscosity};

/// The flow around a particle.
#[derive(Clone, Copy, Debug, Default)]
pub struct Flow {
    /// The divergence of the peculiar velocity.
    pub divergence: f64,
    /// Its rate over the last step, in physical terms.
    pub divergence_rate: f64,
    /// The magnitude of the curl.
    pub curl: f64,
    /// The kernel's mean of the sign of the neighbours' divergence: near -1 in a shock.
    pub mean_sign: f64,
    pub sound_speed: f64,
    pub signal_speed: f64,
    /// The Hubble flow across the support radius.
    pub hubble_flow: f64,
    /// The Balsara factor.
    pub shear_limiter: f64,
    /// What the divergence of a magnetic field adds to the strength.
    pub magnetic_alpha: f64,
    /// The length of the last step.
    pub elapsed: f64,
}

impl Settings {
    /// The viscosity's strength at the start of a run. It is high in case the particle starts in a shock, but not
    /// where rotation has the share `curl_share` of the flow: the heat of one orbit would break up a cold disc.
    pub fn first_alpha(&self, flow: &Flow, curl_share: f64) -> f64 {
        match self.viscosity {
            Viscosity::Constant => self.alpha,
            _ => self.alpha - (self.alpha - self.least_in(flow)) * curl_share,
        }
    }

    fn least_in(&self, flow: &Flow) -> f64 {
        self.least_alpha * if self.viscosity == Viscosity::Av3 { flow.shear_limiter } else { 1.0 }
    }

    /// The viscosity's strength after a step that began with `alpha`, for the adiabatic index `gamma`.
    /// Every decay is integrated exactly.
    pub fn next_alpha(&self, alpha: f64, flow: &Flow, gamma: f64) -> f64 {
        let least = self.least_in(flow);
        let (local, crossings) = (
            (self.local_alpha(flow) + flow.magnetic_alpha).clamp(least, self.alpha),
            flow.elapsed * flow.signal_speed / self.decay_length,
        );
        let decayed = |from: f64, crossings: f64| local + (from - local).max(0.0) * libm::exp(-crossings);
        match self.viscosity {
            Viscosity::Constant => self.alpha,
            Viscosity::Av0 => self.sourced_alpha(alpha, flow, gamma),
            Viscosity::Av1 => local,
            Viscosity::Av2 => decayed(alpha, crossings),
            Viscosity::Av3 if alpha <= 0.5 * self.alpha => decayed(alpha, crossings),
            Viscosity::Av3 => {
                // Down to half its greatest value, α = α_max (1 - x⁴) / 0.999, where x grows by 0.999 / 2 a crossing.
                let depth = |alpha: f64| (1.0 - 0.999 * alpha / self.alpha).sqrt().sqrt();
                let (x, spare) = (
                    depth(alpha) + 0.4995 * crossings,
                    crossings - (depth(0.5 * self.alpha) - depth(alpha)) / 0.4995,
                );
                if spare > 0.0 {
                    decayed(0.5 * self.alpha, spare)
                } else {
                    local.max(self.alpha * (1.0 - x * x * x * x) / 0.999)
                }
            }
        }
    }

    /// `dα/dt = -(α - α_min) / τ + α_S ln((γ+1)/(γ-1)) f max(0, -div v)`, with
    /// `τ = L_D h / (c sqrt((γ-1) / 2γ))` (Dolag et al. 2005, MNRAS 364, 753, section 2.2).
    fn sourced_alpha(&self, alpha: f64, flow: &Flow, gamma: f64) -> f64 {
        let source = self.source
            * libm::log((gamma + 1.0) / (gamma - 1.0))
            * flow.shear_limiter
            * (-flow.divergence).max(0.0);
        let decays =
            flow.elapsed * flow.sound_speed * ((gamma - 1.0) / (2.0 * gamma)).sqrt() / self.decay_length;
        let kept_of_source = if decays > 0.0 { -libm::expm1(-decays) / decays } else { 1.0 };
        (self.least_alpha
            + (alpha - self.least_alpha) * libm::exp(-decays)
            + source * flow.elapsed * kept_of_source)
            .min(self.alpha)
    }

    /// `α_S α_max h² A / (h² A + v²)`, with `A = ξ max(0, -d(div v)/dt)`, `ξ = D² / (D² + |curl v|²)` and
    /// `D = 2 (1 - R)⁴ div v` (Cullen & Dehnen 2010, MNRAS 408, 669; Beck et al. 2016, MNRAS 455, 2110).
    /// `v` is the sound speed, plus the Hubble flow and in `Av3` the curl if the run is cosmological.
    fn local_alpha(&self, flow: &Flow) -> f64 {
        let share = |part: f64, rest: f64| if part > 0.0 { part / (part + rest) } else { 0.0 };
        let agreement = (1.0 - flow.mean_sign) * (1.0 - flow.mean_sign);
        let compression = 2.0 * agreement * agreement * flow.divergence;
        let indicator = share(compression * compression, flow.curl * flow.curl) * -flow.divergence_rate;
        let stirring =
            if self.viscosity == Viscosity::Av3 && flow.hubble_flow > 0.0 { flow.curl } else { 0.0 };
        let speed = flow.sound_speed + flow.hubble_flow + stirring;
        self.source * self.alpha * share(indicator, speed * speed)
    }

    /// The conduction's strength `h |∇u| / (3 u)` within its limits, from `roughness = h |∇u| / u`. If
    /// `gravity` acts, it is multiplied by `(1 + F_g·F_h / F_h²)⁵`, with the bracket held between zero
    /// and one (Beck et al. 2016, section 2.5).
    pub fn conduction_alpha(&self, roughness: f64, gravity: Option<[f64; 3]>, hydro: [f64; 3]) -> f64 {
        let alpha = (roughness / 3.0).max(self.conductivity.0).min(self.conductivity.1);
        let Some(gravity) = gravity.filter(|_| self.gravity_limiter) else { return alpha };
        let (hydro, gravity) = (Vec3::from(hydro), Vec3::from(gravity));
        let unbalanced = if hydro == Vec3::zero() {
            0.0
        } else {
            (1.0 + gravity.dot(hydro) / hydro.dot(hydro)).clamp(0.0, 1.0)
        };
        alpha * unbalanced * unbalanced * unbalanced * unbalanced * unbalanced
    }
}

#[cfg(test)]
mod tests {
    use orrery_config::{Config, Registry};

    use super::*;

    const GAMMA: f64 = 5.0 / 3.0;

    fn settings(overrides: &[&str]) -> Settings {
        let registry = Registry::new(crate::sph::PROVIDER.declarations);
        Settings::new(&Config::with_overrides(&registry, overrides).unwrap()).unwrap().unwrap()
    }

    /// The solution of `dα/dt = rate(α)` after the time `elapsed`, by many small steps.
    fn integrated(alpha: f64, elapsed: f64, rate: impl Fn(f64) -> f64) -> f64 {
        (0..200_000).fold(alpha, |alpha, _| alpha + rate(alpha) * elapsed / 200_000.0)
    }

    #[test]
    fn each_model_solves_its_equation_in_one_step_of_any_length() {
        for elapsed in [0.1, 1.0, 4.0] {
            let calm =
                Flow { sound_speed: 1.0, signal_speed: 2.0, shear_limiter: 1.0, elapsed, ..Flow::default() };
            let squeezed = Flow { divergence: -0.01, ..calm };
            let quartic = |alpha: f64| {
                if alpha > 1.0 { -4.0 * libm::pow(1.0 - 0.4995 * alpha, 0.75) } else { 0.2 - alpha }
            };
            type Rate<'a> = &'a dyn Fn(f64) -> f64;
            let cases: [(&str, f64, Flow, Rate); 3] = [
                ("av0", 0.9, squeezed, &|alpha| (0.1 - alpha) * 0.2f64.sqrt() / 2.0 + 0.05 * libm::log(4.0)),
                ("av2", 3.0, calm, &|alpha| (0.05 - alpha) * 2.0 / 3.0),
                ("av3", 2.0, calm, &quartic),
            ];
            for (model, alpha, flow, rate) in cases {
                let found =
                    settings(&[&format!("sph.viscosity.model={model}")]).next_alpha(alpha, &flow, GAMMA);
                assert!(
                    (found - integrated(alpha, elapsed, rate)).abs() < 1e-3,
                    "{model} after {elapsed}: {found}"
                );
            }
        }
    }

    #[test]
    fn a_steepening_compression_raises_the_viscosity_and_shear_does_not() {
        let model = settings(&["TIME_DEP_ART_VISC=1"]);
        let shock = Flow {
            divergence: -1.0,
            divergence_rate: -0.25,
            mean_sign: -1.0,
            sound_speed: 1.0,
            ..Flow::default()
        };
        assert!((model.next_alpha(0.05, &shock, GAMMA) - 9.0 * 0.25 / 1.25).abs() < 1e-12);
        assert_eq!(model.next_alpha(3.0, &Flow { curl: 100.0, mean_sign: 0.0, ..shock }, GAMMA), 0.05);
        assert_eq!(model.next_alpha(0.05, &Flow { magnetic_alpha: 0.7, ..Flow::default() }, GAMMA), 0.7);
        assert_eq!(model.next_alpha(3.0, &Flow { divergence_rate: 1.0, ..shock }, GAMMA), 0.05);
    }

    #[test]
    fn conduction_stops_in_hydrostatic_balance() {
        let (model, push) = (settings(&["sph.conduction.enabled=true"]), [0.0, 2.0, 0.0]);
        let alpha = |gravity| model.conduction_alpha(1.5, gravity, push);
        assert_eq!(
            [None, Some([5.0, 0.0, 0.0]), Some([0.0, -1.0, 0.0]), Some([0.0, -2.0, 0.0])].map(alpha),
            [0.5, 0.5, 0.5 / 32.0, 0.0]
        );
    }
}
