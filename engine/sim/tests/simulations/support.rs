//! Initial conditions, and ways to run them.

use std::f64::consts::PI;

use anyhow::Result;
use orrery_config::Config;
use orrery_io::snapshot::{Extra, Particles, Source};
use orrery_math::simd::Simd;
use orrery_module::Start;
use orrery_particles::field::{self, Field, KINDS};
use orrery_sim::{Setup, Simulation};
use orrery_space::comm::Comm;

/// One particle. Its ID is its place in the list.
#[derive(Clone, Copy, Debug, Default)]
pub struct Particle {
    pub kind: u8,
    pub position: [f64; 3],
    pub velocity: [f64; 3],
    pub mass: f64,
    pub energy: f64,
    pub magnetic_field: [f64; 3],
}

/// Parameters, as overrides of the defaults separated by spaces, and particles.
#[derive(Clone, Debug)]
pub struct Case {
    pub parameters: String,
    pub particles: Vec<Particle>,
}

/// A number in [0, 1) for each particle and purpose.
pub fn uniform(index: usize, purpose: usize) -> f64 {
    let start = (index * 16 + purpose + 1) as u64;
    let mixed =
        [30, 27, 31, 29].iter().fold(start, |x, shift| (x ^ x >> shift).wrapping_mul(0xbf58_476d_1ce4_e5b9));
    (mixed >> 11) as f64 / (1u64 << 53) as f64
}

/// A vector of the given length in a random direction.
pub fn isotropic(index: usize, purpose: usize, length: f64) -> [f64; 3] {
    let (z, (sine, cosine)) =
        (2.0 * uniform(index, purpose) - 1.0, libm::sincos(2.0 * PI * uniform(index, purpose + 1)));
    let across = length * (1.0 - z * z).sqrt();
    [across * cosine, across * sine, length * z]
}

/// The centres of the cells of a lattice with the given `spacing`; axes of one cell stay at zero.
pub fn lattice(cells: [usize; 3], spacing: f64) -> Vec<[f64; 3]> {
    let site = |number: usize| {
        let indices = [number / (cells[1] * cells[2]), number / cells[2] % cells[1], number % cells[2]];
        std::array::from_fn(|axis| if cells[axis] > 1 { (indices[axis] as f64 + 0.5) * spacing } else { 0.0 })
    };
    (0..cells.iter().product()).map(site).collect()
}

pub fn length(vector: [f64; 3]) -> f64 {
    orrery_math::stored::squared_length(vector).sqrt()
}

pub fn difference(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    std::array::from_fn(|axis| a[axis] - b[axis])
}

/// The value below which the share `fraction` of `values` lie.
pub fn quantile(values: &[f64], fraction: f64) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[((sorted.len() - 1) as f64 * fraction) as usize]
}

/// Makes this thread a pool of one, unless the test has chosen a pool. The tests already fill the cores,
/// and each short loop that is handed to rayon's shared pool costs a sleep and a waking.
fn work_in_this_thread() {
    if rayon::current_thread_index().is_none() {
        std::mem::forget(
            rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build().unwrap(),
        );
    }
}

impl Case {
    pub fn new(parameters: &str, particles: impl IntoIterator<Item = Particle>) -> Self {
        Self { parameters: parameters.into(), particles: particles.into_iter().collect() }
    }

    pub fn with(&self, more: &str) -> Self {
        Self { parameters: format!("{} {more}", self.parameters), ..self.clone() }
    }

    /// The simulation before its first step. The ranks are dealt the particles in turn.
    pub fn start_on(&self, comm: &Comm, simd: Simd) -> Result<Simulation> {
        work_in_this_thread();
        let overrides: Vec<&str> =
            ["TimeBegin=0"].into_iter().chain(self.parameters.split_whitespace()).collect();
        let config = Config::with_overrides(&orrery_sim::registry(), &overrides)?;
        let totals: [u64; KINDS] = std::array::from_fn(|kind| {
            self.particles.iter().filter(|particle| usize::from(particle.kind) == kind).count() as u64
        });
        let mut share: Vec<(u64, &Particle)> =
            (0..).zip(&self.particles).skip(comm.rank()).step_by(comm.size()).collect();
        share.sort_by_key(|(_, particle)| particle.kind);
        let gas = share.iter().filter(|(_, particle)| particle.kind == field::GAS);
        let values = gas.flat_map(|(_, gas)| gas.magnetic_field).collect();
        let mut initial = Particles {
            extras: vec![Extra { field: field::MAGNETIC_FIELD, values }],
            ..Particles::default()
        };
        for (id, particle) in share {
            initial.id.push(id);
            initial.kind.push(particle.kind);
            initial.position.push(particle.position);
            initial.velocity.push(particle.velocity);
            initial.mass.push(particle.mass);
            initial.internal_energy.extend((particle.kind == field::GAS).then_some(particle.energy));
        }
        Setup::new(config, totals, comm)?.start(initial, Start::default(), comm, simd)
    }

    /// The simulation after its first step.
    pub fn begun(&self) -> Simulation {
        let mut simulation = self.start_on(&Comm::single(), Simd::best()).unwrap();
        simulation.advance().unwrap();
        simulation
    }

    /// The simulation at its end.
    pub fn finished(&self) -> Simulation {
        let mut simulation = self.begun();
        finish(&mut simulation).unwrap();
        simulation
    }
}

pub fn finish(simulation: &mut Simulation) -> Result<()> {
    while !simulation.is_finished() {
        simulation.advance()?;
    }
    Ok(())
}

/// The present values of `field` in the order of the IDs, on one rank.
pub fn values(simulation: &mut Simulation, field: Field) -> Vec<f64> {
    let observation = simulation.observe(simulation.clock().last, &[field]).unwrap();
    let mut rows = Vec::new();
    for kind in (0..KINDS as u8).filter(|&kind| field.is_carried_by(kind)) {
        let all = 0..observation.count(kind);
        let values = observation.values(&field, kind, all.clone());
        rows.extend(
            observation.ids(kind, all).into_iter().zip(values.chunks(field.width).map(<[f64]>::to_vec)),
        );
    }
    rows.sort_by_key(|(id, _)| *id);
    rows.into_iter().flat_map(|(_, row)| row).collect()
}

pub fn vectors(simulation: &mut Simulation, field: Field) -> Vec<[f64; 3]> {
    values(simulation, field).as_chunks().0.to_vec()
}

/// The present sum of thermal, potential and kinetic energy.
pub fn energy(simulation: &mut Simulation) -> f64 {
    let observation =
        simulation.observe(simulation.clock().last, &[field::INTERNAL_ENERGY, field::POTENTIAL]).unwrap();
    observation.energies().iter().map(|totals| totals.thermal + totals.potential + totals.kinetic).sum()
}

/// A cold, centrally dense ball of unit mass and radius: gas, and every third particle collisionless.
pub fn collapsing_ball(count: usize) -> Case {
    let particle = |index: usize| Particle {
        kind: u8::from(index.is_multiple_of(3)),
        position: isotropic(index, 0, uniform(index, 2).sqrt()),
        mass: 1.0 / count as f64,
        energy: 0.05,
        ..Particle::default()
    };
    let parameters = "GravityConstantInternal=1 SofteningGas=0.02 SofteningHalo=0.05 TimeMax=1 MaxSizeTimestep=0.04 DesNumNgb=40";
    Case::new(parameters, (0..count).map(particle))
}

/// Unit energy at the centre of a cold, periodic unit box of unit density.
pub fn blast(side: usize, dimensions: usize) -> Case {
    let cells = std::array::from_fn(|axis| if axis < dimensions { side } else { 1 });
    let (sites, spacing) = (lattice(cells, 1.0 / side as f64), 1.0 / side as f64);
    let (mass, heated) = (1.0 / sites.len() as f64, f64::from(1 << dimensions));
    let particle = |position: [f64; 3]| {
        let is_central = position[..dimensions].iter().all(|x| (x - 0.5).abs() < spacing);
        Particle {
            position,
            mass,
            energy: if is_central { 1.0 / (heated * mass) } else { 1e-5 },
            ..Particle::default()
        }
    };
    let parameters = format!(
        "PERIODIC NOGRAVITY BoxSize=1 TimeMax=0.05 MaxSizeTimestep=0.013 box.dimensions={dimensions}"
    );
    Case::new(&parameters, sites.into_iter().map(particle))
}

/// The parameters of an Einstein-de Sitter box of unit side, mass and Hubble constant.
pub fn einstein_de_sitter() -> String {
    let constant = 3.0 / (8.0 * PI);
    format!(
        "PERIODIC BoxSize=1 ComovingIntegrationOn=1 Omega0=1 OmegaLambda=0 GravityConstantInternal={constant} \
         UnitLength_in_cm=3.085678e24 UnitVelocity_in_cm_per_s=1e7 SofteningHalo=0.002 SofteningGas=0.002"
    )
}

/// Random particles of unit total mass in the unit box, a third of them in a clump across a corner.
pub fn clumpy_box(count: usize) -> Vec<Particle> {
    let position = |index: usize| match index % 3 {
        0 => isotropic(index, 0, 0.15 * uniform(index, 2)),
        _ => std::array::from_fn(|axis| uniform(index, axis)),
    };
    (0..count)
        .map(|index| Particle {
            kind: 1,
            position: position(index),
            mass: 1.0 / count as f64,
            ..Particle::default()
        })
        .collect()
}
