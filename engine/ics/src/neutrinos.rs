//! Massive neutrinos as particles (Viel, Haehnelt & Springel 2010, JCAP 6, 15).

use anyhow::{Result, ensure};
use orrery_config::background::departures::{NEUTRINO, NEUTRINOS};
use orrery_config::units::LIGHT_SPEED_CGS;
use orrery_config::{Background, Config, Parameter, Range, Units};
use orrery_io::snapshot::Particles;
use orrery_math::random::{Purpose, Random};
use rayon::prelude::*;

use crate::displacement::Displacements;
use crate::{Settings, lattice};

const PURPOSE: Purpose = Purpose::new("neutrino");

/// The sum of the masses, in eV, that makes `Ω h²` one.
const CLOSURE_MASS: f64 = 93.14;

/// `k T / c` today over 1 eV / c², in cm / s, for `T = (4/11)^(1/3)` of 2.7255 K.
const UNIT_SPEED: f64 = 5.025_7e6;

/// The mean of `1 / q²` over the Fermi-Dirac distribution: `2 ln 2 / (3 ζ(3))`.
const MEAN_INVERSE_SQUARE: f64 = 0.384_423;

/// The `k T / (m c)`, in cm / s, with which the mean speed is that of light.
const FASTEST: f64 = LIGHT_SPEED_CGS / 3.151_37;

/// The parts of the integral of the growth.
const STAGES: usize = 16;

pub(crate) static MASS: Parameter<Option<f64>> =
    Parameter::optional_real("ics.neutrinos.mass_sum", "The sum of the masses of the neutrinos.")
        .unit("eV")
        .range(Range::POSITIVE);

pub(crate) static SPECIES: Parameter<i64> =
    Parameter::integer("ics.neutrinos.species", "The number of species that share it equally.")
        .default("3")
        .range(Range::at_least(1.0).up_to(3.0));

pub(crate) static PAIRS: Parameter<i64> = Parameter::integer(
    "ics.neutrinos.pairs",
    "The pairs of neutrinos, with opposite thermal velocities, for each particle of dark matter.",
)
.default("1")
.range(Range::at_least(1.0).up_to(256.0));

/// The checked recipe of neutrinos.
#[derive(Clone, Copy, Debug)]
pub struct Neutrinos {
    /// Their density today, over the critical density.
    pub omega: f64,
    /// The pairs at each lattice point.
    pub pairs: usize,
    /// Their share of all matter.
    share: f64,
    /// The peculiar speed at the start of a neutrino with the momentum `k T / c`.
    unit_speed: f64,
    /// The comoving wave number `k_fs = a H sqrt((3/2) Ω_m(a) <1 / v²>)` of free streaming at the start.
    streaming: f64,
    /// For each stage from the start to the time of the spectrum, `k_fs` and the growth of `ln δ` if all matter clusters.
    stages: [[f64; 2]; STAGES],
}

/// A draw of `q` from `q² / (exp(q) + 1)`: from `q² exp(-q)`, of which nine in ten are accepted.
fn fermi_dirac(random: &mut Random) -> f64 {
    loop {
        let product = random.uniform() * random.uniform() * random.uniform();
        if random.uniform() * (1.0 + product) < 1.0 {
            return -libm::log(product);
        }
    }
}

impl Neutrinos {
    pub(crate) fn new(
        config: &Config,
        background: &Background,
        units: &Units,
        [a, stated_at]: [f64; 2],
        gas: bool,
    ) -> Result<Option<Self>> {
        if !config.get(&NEUTRINOS) {
            ensure!(
                !config.is_given(&MASS),
                "{} needs {}; turn that on",
                config.describe(&MASS),
                config.name(&NEUTRINOS)
            );
            return Ok(None);
        }
        let mass = config.require(&MASS, "to make neutrinos")?;
        let omega = mass / (CLOSURE_MASS * background.hubble_parameter * background.hubble_parameter);
        ensure!(
            omega < background.omega_matter - if gas { background.omega_baryon } else { 0.0 },
            "{} amounts to Omega = {omega:.3}, which leaves no dark matter; lower it",
            config.describe(&MASS)
        );
        let unit_speed = UNIT_SPEED * config.get(&SPECIES) as f64 / (mass * a * units.velocity_in_cm_per_s);
        ensure!(
            unit_speed * units.velocity_in_cm_per_s < FASTEST,
            "with {} the neutrinos are faster than light at a = {a}; start after a = {:.3}, or lower {}",
            config.describe(&MASS),
            a * unit_speed * units.velocity_in_cm_per_s / FASTEST,
            config.name(&SPECIES)
        );
        let streaming = |later: f64| {
            let pull = 1.5 * background.omega_matter * background.departures.gravity_factor(later) / later;
            background.hubble_constant * (pull * MEAN_INVERSE_SQUARE).sqrt() * later / (a * unit_speed)
        };
        let stage = |number: usize| {
            let [begin, middle, end] = [0.0, 0.5, 1.0]
                .map(|part| a * libm::pow(stated_at / a, (number as f64 + part) / STAGES as f64));
            [streaming(middle), libm::log(background.growth(end).first / background.growth(begin).first)]
        };
        Ok(Some(Self {
            omega,
            pairs: config.get(&PAIRS) as usize,
            share: omega / background.omega_matter,
            unit_speed,
            streaming: streaming(a),
            stages: std::array::from_fn(stage),
        }))
    }

    /// The factor on the first amplitude of the wave number `k` that makes up for the slower growth beside neutrinos.
    pub(crate) fn head_start(&self, k: f64) -> f64 {
        let loss =
            |&[streaming, growth]: &[f64; 2]| growth * (1.0 - Self { streaming, ..*self }.cold_rate(k));
        libm::exp(self.stages.iter().map(loss).sum())
    }

    /// Their density contrast over that of cold matter at the wave number `k`: `(1 + k / k_fs)^-2` (Ringwald & Wong
    /// 2004, JCAP 12, 5).
    fn response(&self, k: f64) -> f64 {
        1.0 / ((1.0 + k / self.streaming) * (1.0 + k / self.streaming))
    }

    /// The rate of growth of cold matter over the one that it has if all matter clusters: `(sqrt(1 + 24 μ) - 1) / 4`,
    /// where the share `μ` does (Bond, Efstathiou & Silk 1980, PRL 45, 1980).
    pub(crate) fn cold_rate(&self, k: f64) -> f64 {
        0.25 * ((25.0 - 24.0 * self.share * (1.0 - self.response(k))).sqrt() - 1.0)
    }

    /// Adds this rank's neutrinos to the `particles`. They start half a spacing along x from the dark matter, and
    /// their IDs follow those of the gas. Collective.
    pub(crate) fn append(
        &self,
        settings: &Settings,
        displacements: &mut Displacements,
        particles: &mut Particles,
    ) -> Result<()> {
        let (slabs, side, per_site) = (displacements.slabs().clone(), settings.side, 2 * self.pairs);
        let planes: Vec<usize> = slabs.planes().filter(|x| x % 2 == 1).collect();
        let point = |site: usize| [planes[site / (side * side)], 2 * (site / side % side), 2 * (site % side)];
        let (count, spacing) = (planes.len() * side * side * per_site, settings.box_size / side as f64);
        let mut own = slabs.comm.agree(lattice::with_room(count))?;
        let first_id = |site: usize| {
            let [x, y, z] = point(site).map(|index| index / 2);
            (1 + 2 * side * side * side + ((x * side + y) * side + z) * per_site) as u64
        };
        own.id.extend((0..count).map(|number| first_id(number / per_site) + (number % per_site) as u64));
        own.position.extend(
            (0..count).map(|number| point(number / per_site).map(|index| 0.5 * spacing * index as f64)),
        );
        let thermal = |(number, id): (usize, &u64)| {
            let mut random = Random::new(settings.seed, PURPOSE, [id - (number % 2) as u64, 0], 0);
            let speed = fermi_dirac(&mut random) * self.unit_speed / settings.scale_factor.sqrt();
            random.direction().map(|part| part * if number % 2 == 0 { speed } else { -speed })
        };
        own.velocity.par_extend(own.id.par_iter().enumerate().map(thermal));

        let response = |wave: [f64; 3]| self.response(lattice::wavenumber(settings, wave));
        // k_fs grows as the root of a.
        let rate = |wave: [f64; 3]| {
            let k = lattice::wavenumber(settings, wave);
            self.response(k) * (self.cold_rate(k) + k / (k + self.streaming))
        };
        let [of_positions, of_velocities] = lattice::orders(settings);
        for (values, (weights, scale), filter) in [
            (&mut own.position, of_positions, &response as &(dyn Fn([f64; 3]) -> f64 + Sync)),
            (&mut own.velocity, of_velocities, &rate),
        ] {
            for axis in 0..3 {
                let field = displacements.along(axis, [weights[0], 0.0], filter);
                values.par_chunks_mut(per_site).enumerate().for_each(|(site, values)| {
                    let [x, y, z] = point(site);
                    let shift =
                        f64::from(field[((x - slabs.planes().start) * slabs.cells + y) * slabs.cells + z]);
                    values.iter_mut().for_each(|value| value[axis] += scale * shift);
                });
            }
        }
        let mass =
            self.omega * settings.units.critical_density() * spacing * spacing * spacing / per_site as f64;
        particles.id.append(&mut own.id);
        particles.position.append(&mut own.position);
        particles.velocity.append(&mut own.velocity);
        particles.kind.resize(particles.id.len(), NEUTRINO);
        particles.mass.resize(particles.id.len(), mass);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn neutrinos(more: &str) -> Result<Neutrinos> {
        let all = format!(
            "PERIODIC BoxSize=1e5 ComovingIntegrationOn=1 Omega0=1 OmegaLambda=0 HubbleParam=1 TimeBegin=0.02 \
             ics.sigma8=0.8 ics.particles_per_side=8 NEUTRINOS {more}"
        );
        let registry = orrery_config::Registry::new(&[crate::DECLARATIONS]);
        let config = Config::with_overrides(&registry, &Vec::from_iter(all.split_whitespace()))?;
        Ok(Settings::new(&config)?.neutrinos.unwrap())
    }

    #[test]
    fn short_waves_start_higher_so_that_they_end_on_the_spectrum() {
        // With an eighth of the matter smooth, waves grow as a^p, where p² + p / 2 = (3/2) (7/8).
        let all = neutrinos("ics.neutrinos.mass_sum=11.6425").unwrap();
        let exact = libm::pow(50.0, 1.0 - (22f64.sqrt() - 1.0) / 4.0);
        assert!((all.head_start(1e6) / exact - 1.0).abs() < 1e-5 && all.head_start(0.0) == 1.0);
    }

    #[test]
    fn neutrinos_faster_than_light_are_refused() {
        let message = neutrinos("ics.neutrinos.mass_sum=0.06").unwrap_err().to_string();
        assert!(message.contains("start after a = 0.026"), "{message}");
    }

    #[test]
    fn momenta_have_the_moments_of_fermi_and_dirac() {
        let mut random = Random::new(1, PURPOSE, [0; 2], 0);
        let draws: Vec<f64> = (0..200_000).map(|_| fermi_dirac(&mut random)).collect();
        // 7π⁴ / (180 ζ(3)) and 15 ζ(5) / ζ(3).
        for (power, exact) in [(1.0, 3.151_37), (2.0, 12.939_4)] {
            let mean = draws.iter().map(|&q| libm::pow(q, power)).sum::<f64>() / 2e5;
            assert!((mean / exact - 1.0).abs() < 4e-3 * power, "{mean}");
        }
    }
}
