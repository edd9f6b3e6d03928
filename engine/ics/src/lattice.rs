//! The particles of cosmological initial conditions.

use anyhow::{Result, anyhow};
use orrery_config::Units;
use orrery_io::snapshot::{self, Flags, Header, Particles};
use orrery_space::comm::Comm;
use rayon::prelude::*;

use crate::Settings;
use crate::displacement::Displacements;
use crate::modes::Modes;

/// The header of a file with these initial conditions.
pub fn header(settings: &Settings) -> Header {
    let Settings { background, units, .. } = settings;
    Header {
        time: settings.scale_factor,
        redshift: 1.0 / settings.scale_factor - 1.0,
        box_size: settings.box_size,
        omega_matter: background.omega_matter,
        omega_lambda: background.omega_lambda,
        omega_baryon: Some(background.omega_baryon),
        hubble: background.hubble_parameter,
        comoving: true,
        units: Some(file_units(units)),
        flags: Flags { ic_info: if settings.second_order { 5 } else { 1 }, ..Flags::default() },
        provenance: None,
    }
}

/// The units of a run, as a file states them.
pub(crate) fn file_units(units: &Units) -> snapshot::Units {
    snapshot::Units {
        length: units.length_in_cm,
        mass: units.mass_in_g,
        velocity: units.velocity_in_cm_per_s,
    }
}

/// Makes this rank's particles, as if they had been read from a file. Collective.
///
/// Dark matter (type 1) starts from the lattice with a point at the origin, and gas (type 0) from the centres
/// of its cells, without thermal energy. IDs count from 1 with z running fastest, dark matter first. Within a
/// type they rise with the rank, and no value depends on the ranks or threads.
pub fn generate(settings: &Settings, comm: &Comm) -> Result<Particles> {
    // The table of amplitudes grows with the lattice, so it waits until the mesh is known to fit.
    let modes = || {
        let modes = Modes::new(settings, 0);
        move |wave: [i64; 3]| {
            let k = wavenumber(settings, wave.map(|number| number as f64));
            let head_start = settings.neutrinos.as_ref().map_or(1.0, |all| all.head_start(k));
            modes.get(wave).map(|part| part * head_start)
        }
    };
    displace(settings, Displacements::new(settings.side, modes, comm)?)
}

/// Moves the lattices by `displacements`.
pub(crate) fn displace(settings: &Settings, mut displacements: Displacements) -> Result<Particles> {
    if settings.second_order {
        displacements.add_second_order()?;
    }
    let slabs = displacements.slabs().clone();
    // Gas has the odd planes of the mesh, and dark matter the even ones.
    let with_parity = |parity| slabs.planes().filter(move |x| x % 2 == parity);
    let planes: Vec<usize> = with_parity(1).filter(|_| settings.gas).chain(with_parity(0)).collect();
    let mut particles = slabs.comm.agree(at_rest(settings, &planes))?;

    let (side, [of_positions, of_velocities]) = (settings.side, orders(settings));
    let (cells, first_plane) = (slabs.cells, slabs.planes().start);
    let rate =
        |wave: [f64; 3]| settings.neutrinos.map_or(1.0, |all| all.cold_rate(wavenumber(settings, wave)));
    for (values, (weights, scale), filter) in [
        (&mut particles.position, of_positions, &(|_| 1.0) as &(dyn Fn([f64; 3]) -> f64 + Sync)),
        (&mut particles.velocity, of_velocities, &rate),
    ] {
        for axis in 0..3 {
            let field = displacements.along(axis, weights, filter);
            values.par_chunks_mut(side * side).zip(&planes).for_each(|(values, &x)| {
                for (value, [_, y, z]) in values.iter_mut().zip(points(x, side)) {
                    value[axis] += scale * f64::from(field[((x - first_plane) * cells + y) * cells + z]);
                }
            });
        }
    }
    if let Some(neutrinos) = settings.neutrinos {
        neutrinos.append(settings, &mut displacements, &mut particles)?;
    }
    wrap(&mut particles, settings.box_size);
    Ok(particles)
}

/// For the positions and for the velocities, the weights of the two orders and the factor on a displacement in box sizes.
pub(crate) fn orders(
    Settings { box_size, scale_factor: a, background, .. }: &Settings,
) -> [([f64; 2], f64); 2] {
    let growth = background.growth(*a);
    let second = growth.second / (growth.first * growth.first);
    // Files hold the peculiar velocity, a H dx / dln a, over the square root of a.
    let speed = a.sqrt() * background.hubble(*a) * box_size;
    [([1.0, second], *box_size), ([growth.first_rate, growth.second_rate * second], speed)]
}

/// The length of `wave`, a vector in fundamental modes, in 1 / length.
pub(crate) fn wavenumber(settings: &Settings, wave: [f64; 3]) -> f64 {
    std::f64::consts::TAU / settings.box_size * orrery_math::stored::length(wave)
}

/// Brings the particles into the box.
pub(crate) fn wrap(particles: &mut Particles, box_size: f64) {
    let wrap = |coordinate: &mut f64| *coordinate = coordinate.rem_euclid(box_size).min(box_size.next_down());
    particles.position.as_flattened_mut().par_iter_mut().for_each(wrap);
}

/// The mesh points in plane `x` that hold particles.
fn points(x: usize, side: usize) -> impl Iterator<Item = [usize; 3]> {
    (0..side).flat_map(move |y| (0..side).map(move |z| [x, 2 * y + x % 2, 2 * z + x % 2]))
}

/// The particles of the mesh's `planes`, at rest on their lattices.
fn at_rest(settings: &Settings, planes: &[usize]) -> Result<Particles> {
    let Settings { side, box_size, ref background, .. } = *settings;
    let (area, spacing) = (side * side, box_size / side as f64);
    let omega_gas = if settings.gas { background.omega_baryon } else { 0.0 };
    let masses =
        [omega_gas, background.omega_matter - omega_gas - settings.neutrinos.map_or(0.0, |all| all.omega)]
            .map(|omega| omega * settings.units.critical_density() * spacing * spacing * spacing);
    let count = planes.len() * area;
    let mut particles = with_room(count)?;
    for &x in planes {
        let (kind, first_id) = (1 - x % 2, 1 + ((x % 2 * side + x / 2) * area) as u64);
        particles.id.extend(first_id..first_id + area as u64);
        particles
            .position
            .extend(points(x, side).map(|point| point.map(|index| 0.5 * spacing * index as f64)));
        particles.kind.resize(particles.id.len(), kind as u8);
        particles.mass.resize(particles.id.len(), masses[kind]);
    }
    particles.velocity.resize(count, [0.0; 3]);
    particles.internal_energy = vec![0.0; particles.kind.partition_point(|&kind| kind == 0)];
    Ok(particles)
}

/// No particles, with room for `count`.
pub(crate) fn with_room(count: usize) -> Result<Particles> {
    let (position, velocity) = (room(count)?, room(count)?);
    Ok(Particles {
        kind: room(count)?,
        id: room(count)?,
        position,
        velocity,
        mass: room(count)?,
        ..Particles::default()
    })
}

/// An empty vector that can hold `count` values.
pub(crate) fn room<T>(count: usize) -> Result<Vec<T>> {
    let mut values = Vec::new();
    let fault = |_| {
        anyhow!("there is no memory for {count} particles on one rank; use fewer particles or more ranks")
    };
    values.try_reserve_exact(count).map_err(fault).map(|()| values)
}
