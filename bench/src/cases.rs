//! The built-in cases, which need no outside files.

use std::f64::consts::TAU;
use std::path::Path;

use anyhow::Result;
use orrery_config::Request;
use orrery_io::snapshot::Particles;
use orrery_math::random::{Purpose, Random};
use orrery_math::stored::squared_length;

use crate::problem::write_particles;

/// A built-in case.
#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Case {
    /// A Plummer sphere of 60,000 particles: the tree alone
    Plummer,
    /// 2 x 32^3 particles from z = 49 to 0: TreePM on a 64^3 mesh, with gas
    Box,
    /// A blast wave in 64^3 particles: SPH alone
    Sedov,
}

impl Case {
    pub fn name(self) -> String {
        clap::ValueEnum::to_possible_value(&self).map(|value| value.get_name().into()).unwrap_or_default()
    }

    /// Writes its initial conditions into `folder`, and returns its parameters.
    pub fn write(self, folder: &Path) -> Result<Request> {
        let (particles, box_size, parameters) = match self {
            Self::Box => return Ok(request(&cosmological_box(32))),
            Self::Plummer => (
                plummer(60_000),
                0.0,
                "GravityConstantInternal=1 SofteningHalo=0.02 TimeMax=2 MaxSizeTimestep=0.0625",
            ),
            Self::Sedov => (
                blast(64),
                1.0,
                "PERIODIC NOGRAVITY TimeMax=0.05 MaxSizeTimestep=0.01 DesNumNgb=48 MaxNumNgbDeviation=1 ArtBulkViscConst=1",
            ),
        };
        let path = folder.join(format!("{}.ics", self.name()));
        write_particles(&path, &particles, 0.0, box_size)?;
        let mut request = request(parameters);
        request.overrides.push(format!("InitCondFile={}", path.display()));
        Ok(request)
    }
}

/// The parameters in `words`, with the defaults of GADGET-2, and energies at the start and the end only.
pub fn request(words: &str) -> Request {
    let common = ["Dialect=gadget2", "TimeBetStatistics=1e30"];
    Request {
        overrides: common.into_iter().chain(words.split_whitespace()).map(String::from).collect(),
        ..Request::default()
    }
}

/// A ΛCDM box of `side`³ dark-matter and as many gas particles, whose masses do not depend on `side`.
pub fn cosmological_box(side: usize) -> String {
    format!(
        "ics.generate=true ics.particles_per_side={side} ics.gas=true ics.sigma8=0.81 PERIODIC BoxSize={} PMGRID={} \
         ComovingIntegrationOn=1 Omega0=0.31 OmegaLambda=0.69 OmegaBaryon=0.049 HubbleParam=0.68 TimeBegin=0.02 TimeMax=1 \
         MaxSizeTimestep=0.04 SofteningGas=100 SofteningHalo=100 DesNumNgb=33 MaxNumNgbDeviation=2 InitGasTemp=100",
        side * 2500,
        side * 2
    )
}

/// Plummer's model with `G = M = a = 1`, out to 99% of its mass (Aarseth, Hénon & Wielen 1974, A&A 37, 183).
fn plummer(count: u64) -> Particles {
    let mut particles = Particles::default();
    for id in 1..=count {
        let mut random = Random::new(1, Purpose::new("plummer"), [id, 0], 0);
        let radius = 1.0 / (libm::pow(0.99 * random.uniform(), -2.0 / 3.0) - 1.0).sqrt();
        let share_of_escape = loop {
            let (share, height) = (random.uniform(), 0.1 * random.uniform());
            if height < share * share * libm::pow(1.0 - share * share, 3.5) {
                break share;
            }
        };
        let mut isotropic = |length: f64| {
            let (z, (sine, cosine)) = (2.0 * random.uniform() - 1.0, libm::sincos(TAU * random.uniform()));
            [(1.0 - z * z).sqrt() * cosine, (1.0 - z * z).sqrt() * sine, z].map(|part| length * part)
        };
        particles.position.push(isotropic(radius));
        particles.velocity.push(isotropic(share_of_escape * (2.0 / (1.0 + radius * radius).sqrt()).sqrt()));
        particles.id.push(id);
    }
    Particles { kind: vec![1; count as usize], mass: vec![0.99 / count as f64; count as usize], ..particles }
}

/// A unit box of unit density, with unit energy in the 32 particles nearest to its centre.
fn blast(side: usize) -> Particles {
    let count = side * side * side;
    let site = |index: usize| {
        [index / (side * side), index / side % side, index % side]
            .map(|cell| (cell as f64 + 0.5) / side as f64)
    };
    let is_central = |position: [f64; 3]| squared_length(position.map(|x| (x - 0.5) * side as f64)) < 3.0;
    Particles {
        kind: vec![0; count],
        id: (1..=count as u64).collect(),
        position: (0..count).map(site).collect(),
        velocity: vec![[0.0; 3]; count],
        mass: vec![1.0 / count as f64; count],
        internal_energy: (0..count)
            .map(|index| if is_central(site(index)) { count as f64 / 32.0 } else { 1e-5 })
            .collect(),
        extras: Vec::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_blast_has_unit_energy_and_the_sphere_the_kinetic_energy_of_the_virial_theorem() {
        let blast = blast(16);
        assert!((blast.internal_energy.iter().sum::<f64>() * blast.mass[0] - 1.0).abs() < 2e-5);
        let sphere = plummer(20_000);
        let kinetic: f64 =
            sphere.velocity.iter().map(|&velocity| 0.5 * sphere.mass[0] * squared_length(velocity)).sum();
        assert!((kinetic / (3.0 * std::f64::consts::PI / 64.0) - 1.0).abs() < 0.02, "{kinetic}");
    }
}
