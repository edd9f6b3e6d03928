//! The spheres around each group within which the mean density of all particles has given values.

use std::f64::consts::PI;

use bytemuck::{Pod, Zeroable};
use orrery_config::units::{BOLTZMANN_CGS, HYDROGEN_MASS_FRACTION, PROTON_MASS_CGS};
use orrery_particles::field::{ALL_KINDS, GAS_ONLY, STARS};
use orrery_space::comm::Comm;
use rayon::prelude::*;

use crate::Epoch;
use crate::catalogue::Halo;
use crate::member::{self, Member};
use orrery_space::points::{Ball, Cloud};

/// The spheres in the order of [`Epoch::thresholds`], with GADGET-4's names and OpenGadget3's labels of mass and radius.
pub const NAMES: [(&str, [&str; 2]); 6] = [
    ("TopHat200", ["MVIR", "RVIR"]),
    ("Mean200", ["M200", "R200"]),
    ("Mean500", ["M500", "R500"]),
    ("Crit200", ["MCRI", "RCRI"]),
    ("Crit500", ["M5CC", "R5CC"]),
    ("Crit2500", ["M25K", "R25K"]),
];

/// A sphere with fewer particles is left empty.
const LEAST_PARTICLES: usize = 5;

/// The search ends where the density is below all thresholds, but not in the noise of the innermost so many particles.
const CORE_PARTICLES: usize = 20;

const KEV_CGS: f64 = 1.602_176_6e-9;

/// `σ_T / (m_e c²)`, in cm² / erg.
const COMPTON_CGS: f64 = 6.652_458_7e-25 / 8.187_105_8e-7;

/// Free-free emission per `n_e Σ Z² n_i sqrt(T)`, with a Gaunt factor of 1.2, in cgs (Rybicki & Lightman 1979, eq. 5.15).
const BREMSSTRAHLUNG_CGS: f64 = 1.2 * 1.426e-27;

/// What lies within one sphere. The last three values leave out star-forming gas, whose temperature is an effective one.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Sphere {
    pub mass: f64,
    /// Comoving.
    pub radius: f64,
    pub gas_mass: f64,
    pub stellar_mass: f64,
    /// The number and the mass of the particles of types 2 and 3, which in a zoom have a low resolution.
    pub intruders: f64,
    pub intruding_mass: f64,
    /// The mean by mass, in keV.
    pub temperature: f64,
    /// Bolometric bremsstrahlung, in 10^44 erg/s.
    pub luminosity: f64,
    /// `σ_T Σ N_e k T / (m_e c² π R²)`: the mean Compton parameter over the sphere's disc.
    pub compton: f64,
}

impl Sphere {
    fn new(epoch: &Epoch, inside: &[(f64, &Member)], threshold: f64) -> Self {
        let ([length, mass_unit, _], a) = (epoch.units, epoch.scale_factor);
        let (mut sphere, mut diffuse_mass) = (Self::default(), 0.0);
        for (_, member) in inside {
            let (mass, gas) = (member.mass, member.gas);
            sphere.mass += mass;
            sphere.gas_mass += if member.is_among(GAS_ONLY) { mass } else { 0.0 };
            sphere.stellar_mass += if member.is_among(1 << STARS) { mass } else { 0.0 };
            if member.is_among(1 << 2 | 1 << 3) {
                (sphere.intruders, sphere.intruding_mass) =
                    (sphere.intruders + 1.0, sphere.intruding_mass + mass);
            }
            if member.is_among(GAS_ONLY) && gas.formation_rate == 0.0 {
                let (temperature, nucleons) = (f64::from(gas.temperature), mass_unit / PROTON_MASS_CGS);
                let (ionised, volume) =
                    (f64::from(gas.electrons) * HYDROGEN_MASS_FRACTION, a * a * a * length * length * length);
                let electrons = ionised * mass * nucleons;
                // Fully ionised hydrogen and helium have one `Z²` for each nucleon.
                let charges = f64::from(gas.density) * nucleons / volume * ionised
                    / (0.5 + 0.5 * HYDROGEN_MASS_FRACTION);
                diffuse_mass += mass;
                sphere.temperature += mass * temperature * BOLTZMANN_CGS / KEV_CGS;
                sphere.luminosity += BREMSSTRAHLUNG_CGS * temperature.sqrt() * electrons * charges / 1e44;
                sphere.compton += COMPTON_CGS * electrons * BOLTZMANN_CGS * temperature;
            }
        }
        sphere.radius = libm::cbrt(sphere.mass / (4.0 / 3.0 * PI * threshold));
        sphere.temperature /= if diffuse_mass > 0.0 { diffuse_mass } else { 1.0 };
        sphere.compton /= PI * (sphere.radius * a * length) * (sphere.radius * a * length);
        sphere
    }
}

/// The spheres, from the particles up to `radius` by rising distance. Absent if the density may stay high beyond that,
/// unless the search `is_final`.
fn spheres(epoch: &Epoch, near: &[(f64, &Member)], radius: f64, is_final: bool) -> Option<[Sphere; 6]> {
    let lowest = epoch.thresholds.into_iter().filter(|&density| density > 0.0).fold(f64::INFINITY, f64::min);
    let volume = |radius: f64| 4.0 / 3.0 * PI * radius * radius * radius;
    let enclosed: Vec<f64> = near
        .iter()
        .scan(0.0, |mass, (_, member)| Some(*mass + member.mass).inspect(|sum| *mass = *sum))
        .collect();
    let has_fallen =
        |&place: &usize| enclosed[place] < lowest * volume(near.get(place + 1).map_or(radius, |next| next.0));
    let last = (CORE_PARTICLES - 1..near.len())
        .find(has_fallen)
        .or(is_final.then(|| near.len().saturating_sub(1)))?;
    Some(epoch.thresholds.map(|threshold| {
        let is_dense =
            |&place: &usize| threshold > 0.0 && enclosed[place] >= threshold * volume(near[place].0);
        let outermost = (LEAST_PARTICLES - 1..near.len().min(last + 1)).rfind(is_dense);
        outermost.map_or(Sphere::default(), |place| Sphere::new(epoch, &near[..=place], threshold))
    }))
}

/// Finds the spheres of this rank's `haloes`, among the `members` of all ranks. Collective.
pub fn measure(epoch: &Epoch, members: &[Member], haloes: &mut [Halo], comm: &Comm) {
    let ceiling = epoch
        .space
        .period
        .map_or(f64::INFINITY, |sides| 0.5 * sides.into_iter().fold(f64::INFINITY, f64::min));
    let total = comm.offset_and_total(members.len() as u64).1;
    let guess = |halo: &Halo| 1.5 * libm::cbrt(halo.group.mass() / (4.0 / 3.0 * PI * epoch.thresholds[0]));
    let mut pending: Vec<(&mut Halo, f64)> = haloes
        .iter_mut()
        .map(|halo| (guess(halo), halo))
        .filter(|(radius, _)| radius.is_normal())
        .map(|(radius, halo)| (halo, radius.min(ceiling)))
        .collect();
    while comm.any(!pending.is_empty()) {
        let balls = |_: &Cloud<Member>| {
            pending
                .iter()
                .map(|(halo, radius)| Ball { centre: halo.group.centre, squared_radius: radius * radius })
                .collect()
        };
        let cloud = member::cloud(epoch.space, members, ALL_KINDS).complete(balls, None, comm);
        let attempt = |(halo, radius): (&mut Halo, f64)| -> Option<f64> {
            let mut near = Vec::new();
            cloud.tree.within(halo.group.centre, radius * radius, |number, squared| {
                near.push((squared.sqrt(), cloud.get(number)))
            });
            near.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.id.cmp(&b.1.id)));
            let found = spheres(epoch, &near, radius, radius >= ceiling || near.len() as u64 == total);
            halo.group.spheres = found.unwrap_or_default();
            found.is_none().then(|| (2.0 * radius).min(ceiling))
        };
        pending = pending
            .into_par_iter()
            .filter_map(|(halo, radius)| attempt((&mut *halo, radius)).map(|wider| (halo, wider)))
            .collect();
    }
}
