//! SWIFT, with the cubic spline. Its hydrodynamics scheme is the binary's own, and gravity has the
//! accuracy of its examples, since its opening criterion has no counterpart in GADGET's parameters.

use std::f64::consts::PI;
use std::path::Path;

use anyhow::Result;
use orrery_io::snapshot::{Particles, Source};
use orrery_particles::field::{self, GAS, KINDS};

use crate::problem::Problem;

/// The support radius of the cubic spline over SWIFT's smoothing length.
const SUPPORT_RATIO: f64 = 1.825_742;

/// The side of SWIFT's box, and the shift that brings an open system to its centre.
fn frame(problem: &Problem) -> (f64, f64) {
    if problem.settings.region.periodic {
        return (problem.settings.region.size, 0.0);
    }
    let extent = problem.initial.position.as_flattened().iter().fold(0f64, |most, x| most.max(x.abs()));
    (4.0 * extent, 2.0 * extent)
}

/// Writes the inputs into `folder`, and returns the arguments.
pub fn prepare(problem: &Problem, folder: &Path) -> Result<Vec<&'static str>> {
    let Problem { settings, gravity, gas, viscosity, .. } = problem;
    let (time, units, is_comoving) = (settings.time, settings.units, u8::from(settings.time.comoving));
    let eta = libm::cbrt(gas.neighbours * 3.0 / (4.0 * PI)) / SUPPORT_RATIO;
    write_particles(problem, eta, &folder.join("ics.hdf5"))?;
    // SWIFT refuses a list with no time inside the run. Without one it writes the first and the last state.
    let has_list = settings
        .output
        .snapshots
        .iter()
        .any(|snapshot| time.begin < snapshot.time && snapshot.time < time.end);
    let title = if time.comoving { "# Scale Factor\n" } else { "# Time\n" };
    std::fs::write(folder.join("outputs.txt"), title.to_string() + &super::output_list(problem))?;

    // SWIFT's lengths have no factor 1/h.
    let h = settings.background.as_ref().map_or(1.0, |background| background.hubble_parameter);
    let greatest = |lengths: &[f64]| lengths.iter().fold(0f64, |most, length| most.max(length / h));
    let (softening, limit) = (gravity.comoving_softening, gravity.softening(Some(1.0)));
    let (omega_matter, omega_baryon, omega_lambda) = settings
        .background
        .as_ref()
        .map_or((0.0, 0.0, 0.0), |b| (b.omega_matter, b.omega_baryon, b.omega_lambda));
    let sections = [
        (
            "InternalUnitSystem",
            format!(
                "UnitMass_in_cgs: {:e}, UnitLength_in_cgs: {:e}, UnitVelocity_in_cgs: {:e}, UnitCurrent_in_cgs: 1, UnitTemp_in_cgs: 1",
                units.mass_in_g, units.length_in_cm, units.velocity_in_cm_per_s
            ),
        ),
        ("PhysicalConstants", format!("G: {:e}", units.gravitational_constant)),
        (
            "TimeIntegration",
            format!(
                "time_begin: {}, time_end: {}, dt_min: 1e-14, dt_max: {}",
                time.begin, time.end, time.max_step
            ),
        ),
        (
            "Cosmology",
            format!(
                "h: {h}, a_begin: {}, a_end: {}, Omega_cdm: {}, Omega_b: {omega_baryon}, Omega_lambda: {omega_lambda}",
                time.begin,
                time.end,
                omega_matter - omega_baryon
            ),
        ),
        (
            "Snapshots",
            format!(
                "basename: snapshot, output_list_on: {}, output_list: outputs.txt, delta_time: 1e30, \
                 time_first: {begin}, scale_factor_first: {begin}",
                u8::from(has_list),
                begin = time.begin
            ),
        ),
        ("Statistics", format!("delta_time: 1e30, scale_factor_first: {}", time.begin)),
        ("Restarts", "enable: 0".into()),
        (
            "SPH",
            format!(
                "resolution_eta: {eta}, CFL_condition: {}, viscosity_alpha: {}",
                gas.courant_factor, viscosity.alpha
            ),
        ),
        (
            "Gravity",
            format!(
                "eta: {}, MAC: adaptive, theta_cr: 0.7, epsilon_fmm: 0.001, mesh_side_length: {}",
                gravity.step_accuracy,
                gravity.mesh.map_or(64, |mesh| mesh.cells)
            ),
        ),
        (
            "",
            format!(
                "comoving_DM_softening: {}, max_physical_DM_softening: {}",
                greatest(&softening[1..]),
                greatest(&limit[1..])
            ),
        ),
        (
            "",
            format!(
                "comoving_baryon_softening: {}, max_physical_baryon_softening: {}",
                greatest(&softening[..1]),
                greatest(&limit[..1])
            ),
        ),
        (
            "InitialConditions",
            format!(
                "file_name: ics.hdf5, periodic: {}, cleanup_h_factors: {is_comoving}, cleanup_velocity_factors: {is_comoving}",
                u8::from(settings.region.periodic)
            ),
        ),
    ];
    let section = |(name, values): (&str, String)| {
        let heading = if name.is_empty() { String::new() } else { format!("{name}:\n") };
        format!("{heading}  {}\n", values.replace(", ", "\n  "))
    };
    std::fs::write(folder.join("run.yml"), sections.map(section).concat())?;
    let has_gas = problem.has_gas();
    let arguments = [
        (has_gas, "--hydro"),
        (has_gas, "--limiter"),
        (gravity.enabled, "--self-gravity"),
        (time.comoving, "--cosmology"),
        (true, "run.yml"),
    ];
    Ok(arguments.into_iter().filter_map(|(wanted, word)| wanted.then_some(word)).collect())
}

/// Writes gas as type 0 and everything else as type 1, the two that every build knows.
fn write_particles(problem: &Problem, eta: f64, path: &Path) -> Result<()> {
    let (file, particles, (side, shift)) = (hdf5::File::create(path)?, &problem.initial, frame(problem));
    let (gas, header) = (particles.count(GAS), file.create_group("Header")?);
    let counts: [u32; KINDS] = [gas as u32, (particles.id.len() - gas) as u32, 0, 0, 0, 0];
    for (name, values) in [
        ("NumPart_ThisFile", counts),
        ("NumPart_Total", counts),
        ("NumPart_Total_HighWord", [0; KINDS]),
        ("Flag_Entropy_ICs", [0; KINDS]),
    ] {
        header.new_attr::<u32>().shape(KINDS).create(name)?.write_raw(&values)?;
    }
    header.new_attr::<f64>().shape(3).create("BoxSize")?.write_raw(&[side; 3])?;
    for (kind, range) in
        [0..gas, gas..particles.id.len()].into_iter().enumerate().filter(|(_, range)| !range.is_empty())
    {
        let (group, count) = (file.create_group(&format!("PartType{kind}"))?, range.len());
        let write = |name: &str, values: &[f64]| match values.len() / count {
            1 => group.new_dataset::<f64>().shape(count).create(name)?.write_raw(values),
            width => group.new_dataset::<f64>().shape((count, width)).create(name)?.write_raw(values),
        };
        let positions =
            particles.position[range.clone()].as_flattened().iter().map(|x| (x + shift).rem_euclid(side));
        write(field::POSITION.name, &positions.collect::<Vec<f64>>())?;
        write(field::VELOCITY.name, particles.velocity[range.clone()].as_flattened())?;
        write(field::MASS.name, &particles.mass[range.clone()])?;
        group.new_dataset::<u64>().shape(count).create(field::ID.name)?.write_raw(&particles.id[range])?;
        if kind == usize::from(GAS) {
            write(field::INTERNAL_ENERGY.name, &particles.internal_energy)?;
            let occupied = if shift > 0.0 { 0.25 * side } else { side };
            write(field::SMOOTHING_LENGTH.name, &vec![eta * occupied / libm::cbrt(gas as f64); gas])?;
        }
    }
    Ok(())
}

/// The particles of a snapshot, with the types and the lengths of `problem`.
pub fn read(problem: &Problem, path: &Path) -> Result<Particles> {
    let (file, mut particles) = (hdf5::File::open(path)?, Particles::default());
    let h = problem.settings.background.as_ref().map_or(1.0, |background| background.hubble_parameter);
    let kinds: std::collections::BTreeMap<u64, u8> =
        problem.initial.id.iter().copied().zip(problem.initial.kind.iter().copied()).collect();
    for (kind, group) in ["PartType0", "PartType1"]
        .into_iter()
        .enumerate()
        .filter_map(|(kind, name)| Some((kind, file.group(name).ok()?)))
    {
        let read = |name: &str| group.dataset(name)?.read_raw::<f64>();
        particles
            .position
            .extend(read("Coordinates")?.as_chunks::<3>().0.iter().map(|position| position.map(|x| h * x)));
        particles.velocity.extend(read("Velocities")?.as_chunks::<3>().0);
        particles.mass.extend(read("Masses")?);
        particles.id.extend(group.dataset("ParticleIDs")?.read_raw::<u64>()?);
        if kind == usize::from(GAS) {
            particles.internal_energy = read("InternalEnergies")?;
        }
    }
    particles.kind = particles.id.iter().map(|id| kinds.get(id).copied().unwrap_or(1)).collect();
    Ok(particles)
}

/// The sum over `timesteps.txt` of the gas updates, or of the gravity updates where those are more.
pub fn updates(folder: &Path) -> Option<f64> {
    let steps = std::fs::read_to_string(folder.join("timesteps.txt")).ok()?;
    let updates = |line: &str| {
        line.split_whitespace().skip(7).take(2).filter_map(|word| word.parse().ok()).fold(0.0, f64::max)
    };
    Some(steps.lines().filter(|line| !line.starts_with('#')).map(updates).sum())
}
