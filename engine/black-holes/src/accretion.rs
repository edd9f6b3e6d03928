//! How fast a hole grows, and how much it heats (Springel, Di Matteo & Hernquist 2005, MNRAS 361, 776).
//!
//! Everything is physical, and in code units.

use std::f64::consts::PI;

use libm::pow;
use orrery_config::units::{GRAVITY_CGS, LIGHT_SPEED_CGS, PROTON_MASS_CGS, SOLAR_MASS_CGS, YEAR_CGS};
use orrery_config::{Config, Settings};
use orrery_math::stored::{Vector, add_scaled, direction, length};

use crate::spin::{self, Episode};
use crate::{Hole, parameters};

/// In cm².
const THOMSON_CGS: f64 = 6.652_46e-25;

/// The rates are renewed whenever this share of the mass has fallen in.
const SUBSTEP: f64 = 1e-3;

/// The models FM0 to FM3.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Constant,
    /// Steinborn et al. (2015, MNRAS 448, 1504), without their outflows.
    Radiative,
    Outflows,
    /// `4.16e-6 Ṁ^-0.336 M^0.535`, in solar masses and years (Sala 2024, thesis, LMU Munich).
    Empirical,
}

/// What the gas offers a hole.
#[derive(Clone, Copy, Debug, Default)]
pub struct Supply {
    /// `Σ α ρ / (c_s² + v²)^(3/2)` over the phases.
    pub bondi: f64,
    /// The direction of its angular momentum, if it has any.
    pub axis: Option<Vector>,
}

/// The state of the accretion at one moment.
#[derive(Clone, Copy, Debug)]
pub struct Flow {
    /// `Ṁ_acc`.
    pub rate: f64,
    /// That over Eddington's.
    pub ratio: f64,
    /// `ε_acc`: the share that the hole does not gain.
    pub lost: f64,
    /// `ε_tot`: the share that heats the gas.
    pub heat: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Accretion {
    pub mode: Mode,
    constant: f64,
    light_speed: f64,
    /// `σ_T c / (4π G m_p)`.
    salpeter_time: f64,
    solar_masses: f64,
    /// The unit of a rate, in solar masses a year.
    pub yearly: f64,
    eddington_factor: f64,
    max_rate: f64,
    efficiency: f64,
    /// The norm and the slope of `ε_Edd(M)`, and its bounds.
    law: [f64; 2],
    bounds: [f64; 2],
    /// `ε_f` in the quasar and the radio mode.
    couplings: [f64; 2],
    radio_threshold: f64,
    /// Present if spins are followed.
    pub disc_alpha: Option<f64>,
    heats: bool,
}

impl Accretion {
    pub fn new(config: &Config, core: &Settings) -> Self {
        let (units, h, mode) = (core.units, core.hubble_parameter(), config.get(&parameters::MODE));
        let (seconds, solar_masses) =
            (units.length_in_cm / (units.velocity_in_cm_per_s * h), units.mass_in_g / (SOLAR_MASS_CGS * h));
        let (coupling, yearly) = (config.get(&parameters::COUPLING), solar_masses * YEAR_CGS / seconds);
        let boost = if mode == Mode::Outflows { 1.0 } else { config.get(&parameters::RADIO_BOOST) };
        Self {
            mode,
            constant: units.gravitational_constant,
            light_speed: LIGHT_SPEED_CGS / units.velocity_in_cm_per_s,
            salpeter_time: THOMSON_CGS * LIGHT_SPEED_CGS
                / (4.0 * PI * GRAVITY_CGS * PROTON_MASS_CGS * seconds),
            solar_masses,
            yearly,
            eddington_factor: config.get(&parameters::EDDINGTON_FACTOR),
            max_rate: config.get(&parameters::MAX_RATE).map_or(f64::INFINITY, |rate| rate / yearly),
            efficiency: config.get(&parameters::RADIATIVE_EFFICIENCY),
            law: [&parameters::EFFICIENCY_NORM, &parameters::EFFICIENCY_SLOPE].map(|own| config.get(own)),
            bounds: [&parameters::LEAST_EFFICIENCY, &parameters::GREATEST_EFFICIENCY]
                .map(|own| config.get(own)),
            couplings: [coupling, boost * coupling],
            radio_threshold: config.get(&parameters::RADIO_THRESHOLD),
            disc_alpha: config.get(&parameters::SPINS).then(|| config.get(&parameters::DISC_ALPHA)),
            heats: config.get(&parameters::HEATS),
        }
    }

    /// `Ṁ_acc = min(4π G² M² Σ α ρ / (c_s² + v²)^(3/2), b M / (ε_Edd τ_S))`, and its efficiencies. The efficiency of a
    /// `spinning` hole takes the place of `ε_Edd` and `ε_acc`, and in FM0 of `ε_r`.
    pub fn flow(&self, mass: f64, bondi: f64, spinning: Option<f64>) -> Flow {
        let (solar, [norm, slope], [least, greatest]) = (mass * self.solar_masses, self.law, self.bounds);
        let at_limit = match self.mode {
            Mode::Constant => spinning.unwrap_or(self.efficiency),
            Mode::Radiative | Mode::Outflows => (norm * pow(solar / 1e8, slope)).max(least).min(greatest),
            Mode::Empirical => 0.1,
        };
        let eddington = mass / (spinning.unwrap_or(at_limit) * self.salpeter_time);
        let free = 4.0 * PI * self.constant * self.constant * mass * mass * bondi;
        let rate = free.min(self.eddington_factor * eddington).min(self.max_rate);
        let ratio = rate / eddington;
        // The share of the power that is radiated; it is one half at 0.05.
        let bright = || match ratio < 0.05 {
            true => 1e-4 * pow(0.05, -2.8431) * (ratio / 0.05).sqrt(),
            false => 1.0 - 1e-4 * pow(ratio, -2.8431),
        };
        let (radiated, outflow) = match self.mode {
            Mode::Constant => (at_limit, 0.0),
            Mode::Radiative => (at_limit * bright(), 0.0),
            Mode::Outflows => (at_limit * bright(), 0.1 * (1.0 - bright())),
            Mode::Empirical => {
                ((4.16e-6 * pow(rate * self.yearly, -0.336) * pow(solar, 0.535)).min(greatest), 0.0)
            }
        };
        let heat = outflow + radiated * self.couplings[usize::from(ratio < self.radio_threshold)];
        Flow {
            rate,
            ratio,
            lost: spinning.unwrap_or(radiated + outflow),
            heat: if self.heats { heat } else { 0.0 },
        }
    }

    /// The disc of `hole` at the mean rate of its episode so far, or else at `rate`.
    fn episode(&self, hole: &Hole, rate: f64, alpha: f64) -> Episode {
        let rate = if hole.disc.time > 0.0 { hole.disc.fuel / hole.disc.time } else { rate };
        // The efficiency cancels in the share of Eddington's rate over it.
        let load = 0.1 * rate * self.salpeter_time / hole.mass;
        Episode::new(hole.mass * self.solar_masses, length(hole.spin), [rate * self.yearly, load], alpha)
    }

    /// The flow onto `hole` from a disc along `axis`, and the episode if spins are followed.
    fn state(&self, hole: &Hole, supply: &Supply, axis: Vector) -> (Flow, Option<Episode>) {
        let Some(alpha) = self.disc_alpha else { return (self.flow(hole.mass, supply.bondi, None), None) };
        let flow = |spin: f64| self.flow(hole.mass, supply.bondi, Some(spin::efficiency(spin)));
        let episode = self.episode(hole, flow(length(hole.spin)).rate, alpha);
        (flow(episode.signed(hole.spin, axis)), Some(episode))
    }

    /// Feeds `hole` for a `time`. Returns what it and its disc have gained, the energy for the gas, and the last flow.
    ///
    /// With spins, the mass waits in the disc until an episode is complete, in this step or a later one.
    pub fn grow(&self, hole: &mut Hole, supply: &Supply, mut time: f64) -> (f64, f64, Flow) {
        let (mut gained, mut energy) = (0.0, 0.0);
        loop {
            let axis = supply.axis.or(direction(hole.spin)).unwrap_or([0.0, 0.0, 1.0]);
            let (flow, episode) = self.state(hole, supply, axis);
            if time <= 0.0 || !flow.rate.is_normal() {
                return (gained, energy, flow);
            }
            let wanting =
                episode.map(|episode| (episode.share * hole.mass - hole.disc.fuel).max(0.0) / flow.rate);
            let width = wanting.unwrap_or(SUBSTEP * hole.mass / flow.rate).min(time);
            let (fuel, gain) = (flow.rate * width, (1.0 - flow.lost) * flow.rate * width);
            (time, gained) = (time - width, gained + gain);
            energy += flow.heat * fuel * self.light_speed * self.light_speed;
            let Some(episode) = episode else {
                hole.mass += gain;
                continue;
            };
            let disc = &mut hole.disc;
            (disc.fuel, disc.gain, disc.time) = (disc.fuel + fuel, disc.gain + gain, disc.time + width);
            disc.axis = add_scaled(disc.axis, axis, fuel);
            if wanting == Some(width) {
                let disc = std::mem::take(disc);
                hole.spin = episode.accreted(
                    hole.spin,
                    direction(disc.axis).unwrap_or(axis),
                    1.0 + disc.gain / hole.mass,
                );
                hole.mass += disc.gain;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use orrery_config::Registry;

    use super::*;

    fn model(more: &str) -> Accretion {
        let overrides =
            Vec::from_iter(["TimeBegin=0", "TimeMax=1"].into_iter().chain(more.split_whitespace()));
        let config = Config::with_overrides(&Registry::new(&[parameters::DECLARATIONS]), &overrides).unwrap();
        Accretion::new(&config, &Settings::new(&config).unwrap())
    }

    #[test]
    fn the_limit_is_the_published_one_and_the_efficiencies_meet_at_half() {
        let constant = model("");
        assert!((constant.flow(0.01, 1e30, None).rate * constant.yearly - 2.22).abs() < 0.01);
        for ratio in [0.04999, 0.05001] {
            let flow =
                model(&format!("BlackHoleRadiativeEfficiencyTreatment=2 BlackHoleEddingtonFactor={ratio}"));
            assert!((flow.flow(0.01, 1e30, None).lost - 0.5 * (0.089 + 0.1)).abs() < 1e-4);
        }
        let empirical = model("black_holes.feedback.model=fm3 BlackHolePhysMdotUpperLimit=1");
        assert!((empirical.flow(0.01, 1e30, None).lost - 0.079).abs() < 1e-3);
        assert_eq!(empirical.flow(0.01, 0.0, None).lost, 0.42);
    }

    #[test]
    fn episodes_are_the_same_in_one_step_and_over_many() {
        let (model, supply) =
            (model("LS_BLACK_HOLES_SPIN_EVOLUTION"), Supply { bondi: 1e30, axis: Some([1.0, 0.0, 0.0]) });
        let start = Hole { mass: 0.01, spin: [0.0, 0.5, 0.0], ..Hole::default() };
        let (mut once, mut often) = (start, start);
        model.grow(&mut often, &supply, 1e-5);
        assert!(often.mass == start.mass && often.disc.gain > 0.0, "the first step defers its update");
        (1..1000).for_each(|_| _ = model.grow(&mut often, &supply, 1e-5));
        let (gained, ..) = model.grow(&mut once, &supply, 1e-2);
        assert!((once.mass + once.disc.gain - start.mass - gained).abs() < 1e-15 && once.spin[0] > 0.5);
        assert!(
            (once.mass / often.mass - 1.0).abs() < 1e-9
                && length(add_scaled(once.spin, often.spin, -1.0)) < 1e-9
        );
    }

    #[test]
    fn a_floor_on_the_efficiency_slows_a_seed_at_eddingtons_rate() {
        let rate = |more: &str| {
            let model = model(&format!("BlackHoleRadiativeEfficiencyTreatment=1 {more}"));
            model.flow(1e5 / model.solar_masses, f64::MAX, None).rate
        };
        let ratio = rate("") / rate("BlackHoleRadiativeEfficiencyMin=0.057");
        assert!((ratio - 0.057 / 0.002_451_3).abs() < 0.01, "{ratio}");
    }
}
