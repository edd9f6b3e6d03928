//! The shock finder on shocks of known strength, and on flows without any.

use anyhow::{Result, bail, ensure};
use orrery_particles::field::{self, Field};

use crate::case::{Case, Findings, Particle, Random, Run, Start, State, lattice};
use crate::exact::Gas;
use crate::exact::magnetic_shock::MagneticShock;
use crate::exact::magnetic_tube::Plasma;
use crate::exact::riemann::Riemann;
use crate::exact::sedov::Sedov;
use crate::norms::{dot, length, quantile, worst};

/// The density of the thin gas of a tube or a contact. That of the dense gas is one.
const THIN: f64 = 0.125;

/// A particle is at a shock within this many of its support radii: a solver spreads one over up to four.
const REACH: f64 = 3.0;

/// The initial conditions of `setup.flow`.
pub fn start(case: &Case) -> Result<Start> {
    match case.setting::<String>("flow")?.as_str() {
        "tube" => blocks(case, tube(case)?),
        "contact" => contact(case),
        "sharp contact" => {
            blocks(case, [1.0, THIN].map(|density| Gas { density, velocity: 0.0, pressure: THIN }))
        }
        "shear" => shear(case),
        "blast" => blast(case),
        "magnetised" => collision(case),
        other => {
            bail!(
                "setup.flow is `{other}`; it must be tube, contact, sharp contact, shear, blast or magnetised"
            )
        }
    }
}

/// The dense and the thin gas at rest that make a shock of `setup.mach` and unit speed.
fn tube(case: &Case) -> Result<[Gas; 2]> {
    let (mach, gamma): (f64, f64) = (case.setting("mach")?, case.parameter("gas.gamma")?);
    let thin = Gas { density: THIN, velocity: 0.0, pressure: THIN / (gamma * mach * mach) };
    let dense = |pressure: f64| Gas { density: 1.0, velocity: 0.0, pressure };
    let (mut low, mut high) = (thin.pressure, 10.0);
    for _ in 0..60 {
        let middle = 0.5 * (low + high);
        if Riemann::new(dense(middle), thin, gamma)?.plateaus()[1].edge < 1.0 {
            low = middle
        } else {
            high = middle
        }
    }
    Ok([dense(high), thin])
}

/// Lattices of equal masses that move at `setup.bulk`. The dense gas fills 0.5 < x < 1.5 of a box of length 2.
fn blocks(case: &Case, [dense, thin]: [Gas; 2]) -> Result<Start> {
    let (resolution, gamma): (usize, f64) = (case.setting("resolution")?, case.parameter("gas.gamma")?);
    let (dimensions, velocity): (usize, [f64; 3]) =
        (case.parameter("box.dimensions")?, case.setting("bulk")?);
    ensure!(dimensions != 2, "square lattices of equal masses cannot have densities in the ratio 8");
    let width = if dimensions == 3 { 2.0 * case.parameter::<f64>("box.stretch_y")? } else { 0.0 };
    let shifts: &[f64] = if dimensions == 3 { &[-0.25, 0.25] } else { &[0.0] };
    let mass = THIN / (shifts.len() * resolution.pow(dimensions as u32)) as f64;
    let block = |gas: Gas, cells: usize, from: f64| {
        let (across, spacing) = ((width * cells as f64).round() as usize, 1.0 / cells as f64);
        let sites = lattice([cells, across, across], spacing, dimensions)
            .flat_map(move |centre| shifts.iter().map(move |shift| centre.map(|x| x + shift * spacing)));
        let energy = gas.energy(gamma);
        sites.map(move |[x, y, z]| Particle {
            position: [(from + x) % 2.0, y, z],
            velocity,
            mass,
            energy,
            ..Particle::default()
        })
    };
    let dense_cells = resolution * if dimensions == 3 { 2 } else { 8 };
    Ok(block(dense, dense_cells, 0.5).chain(block(thin, resolution, 1.5)).collect())
}

/// The two densities at one pressure on a line, with the step between them spread over a kernel's worth of
/// particles to either side. The solvers then find that pressure too, and the gas starts in equilibrium.
fn contact(case: &Case) -> Result<Start> {
    let (resolution, gamma): (usize, f64) = (case.setting("resolution")?, case.parameter("gas.gamma")?);
    let (count, velocity): (usize, [f64; 3]) = (9 * resolution, case.setting("bulk")?);
    let outside = |index: usize| (index as f64 + 0.5 - 0.5 * count as f64).abs() - 4.0 * resolution as f64;
    let densities: Vec<f64> =
        (0..count).map(|index| libm::pow(THIN, 0.5 + 0.5 * libm::tanh(outside(index) / 4.0))).collect();
    let (mass, mut edge) = (2.0 / densities.iter().map(|density| 1.0 / density).sum::<f64>(), 0.0);
    let particle = |&density: &f64| {
        edge += mass / density;
        let energy = Gas { density, velocity: 0.0, pressure: THIN }.energy(gamma);
        Particle {
            position: [edge - 0.5 * mass / density, 0.0, 0.0],
            velocity,
            mass,
            energy,
            ..Particle::default()
        }
    };
    Ok(densities.iter().map(particle).collect())
}

/// Two streams of unit sound speed that slide past each other at that speed, on a shaken lattice. The
/// shaking gives the gradients of pressure without which no particle would be a candidate.
fn shear(case: &Case) -> Result<Start> {
    let (side, gamma): (usize, f64) = (case.setting("resolution")?, case.parameter("gas.gamma")?);
    let (spacing, mut random) = (2.0 / side as f64, Random::new(1));
    let particle = |[x, y, _]: [f64; 3]| {
        let mut shaken = |x: f64| x + 0.1 * spacing * (random.uniform() - 0.5);
        Particle {
            position: [shaken(x), shaken(y), 0.0],
            velocity: [if (y - 1.0).abs() < 0.5 { 0.5 } else { -0.5 }, 0.0, 0.0],
            mass: spacing * spacing,
            energy: 1.0 / (gamma * (gamma - 1.0)),
            ..Particle::default()
        }
    };
    Ok(lattice([side; 3], spacing, 2).map(particle).collect())
}

/// The radius and the speed of Sedov's shock at `time`.
fn blast_front(case: &Case, time: f64) -> Result<(f64, f64)> {
    let dimensions: usize = case.parameter("box.dimensions")?;
    let radius = Sedov::new(dimensions, case.parameter("gas.gamma")?)?.radius(time);
    Ok((radius, 2.0 / (dimensions + 2) as f64 * radius / time))
}

/// Unit energy at the centre of gas of unit density, so warm that the shock ends at `setup.mach`.
fn blast(case: &Case) -> Result<Start> {
    let (side, dimensions): (usize, usize) = (case.setting("resolution")?, case.parameter("box.dimensions")?);
    let (gamma, mach): (f64, f64) = (case.parameter("gas.gamma")?, case.setting("mach")?);
    let (spacing, sound) = (2.0 / side as f64, blast_front(case, case.parameter("time.end")?)?.1 / mach);
    let mass = libm::pow(spacing, dimensions as f64);
    let particle = |position: [f64; 3]| {
        let is_central = position[..dimensions].iter().all(|x| (x - 1.0).abs() < spacing);
        let heat = if is_central { 1.0 / (f64::from(1 << dimensions) * mass) } else { 0.0 };
        Particle {
            position,
            mass,
            energy: heat + sound * sound / (gamma * (gamma - 1.0)),
            ..Particle::default()
        }
    };
    Ok(lattice([side; 3], spacing, dimensions).map(particle).collect())
}

/// The shock of `setup.mach` into gas of unit density and sound speed. The field there has `setup.alfven_speed`, and
/// makes the angle `setup.obliquity`, in degrees, with x.
fn magnetic_shock(case: &Case) -> Result<MagneticShock> {
    let (gamma, alfven_speed): (f64, f64) = (case.parameter("gas.gamma")?, case.setting("alfven_speed")?);
    let (sine, cosine) = libm::sincos(case.setting::<f64>("obliquity")?.to_radians());
    let field = [cosine, 0.6 * sine, 0.8 * sine].map(|part| alfven_speed * part);
    Ok(MagneticShock::new(1.0, 1.0 / gamma, field, case.setting("mach")?, gamma))
}

/// Two streams on a line that meet at x = 1, and come to rest behind that shock and its mirror image.
fn collision(case: &Case) -> Result<Start> {
    let (resolution, gamma): (usize, f64) = (case.setting("resolution")?, case.parameter("gas.gamma")?);
    let (Plasma { velocity, pressure, field, .. }, spacing) =
        (magnetic_shock(case)?.upstream, 1.0 / resolution as f64);
    let particle = |position: [f64; 3]| {
        // The streams come to rest towards the edge of the box, so that they leave no vacuum there.
        let share = (position[0] - 1.0).signum() * (4.0 * (1.0 - (position[0] - 1.0).abs())).min(1.0);
        let (velocity, energy) = (velocity.map(|part| share * part), pressure / (gamma - 1.0));
        Particle { kind: 0, position, velocity, mass: spacing, energy, magnetic_field: field }
    };
    Ok(lattice([2 * resolution; 3], spacing, 1).map(particle).collect())
}

/// Compares the last snapshot with the exact shock, or counts the flagged particles if there is none.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (state, flow) = (run.last(), case.setting::<String>("flow")?);
    let bulk: [f64; 3] = case.setting("bulk")?;
    let from_middle =
        |state: &State, index: usize| (state.position[index][0] - bulk[0] * state.time).rem_euclid(2.0) - 1.0;
    let flagged = |state: &State| {
        let (machs, supports) =
            (state.values_of(&field::MACH_NUMBER)?, state.values_of(&field::SMOOTHING_LENGTH)?);
        let counts = |&index: &usize| {
            flow != "sharp contact" || (from_middle(state, index).abs() - 0.5).abs() < REACH * supports[index]
        };
        Some((0..machs.len()).filter(|&index| machs[index] != 0.0).filter(counts).count() as f64)
    };
    findings.record("flagged", run.snapshots.iter().map(flagged).sum::<Option<f64>>());
    let front = match flow.as_str() {
        "tube" => {
            let ([dense, thin], gamma) = (tube(case)?, case.parameter("gas.gamma")?);
            let speed = Riemann::new(dense, thin, gamma)?.plateaus()[1].edge;
            let offsets = (0..state.count()).map(|index| [from_middle(state, index), 0.0, 0.0]).collect();
            Front {
                offsets,
                distance: 0.5 + speed * state.time,
                speed,
                mach: speed / thin.sound_speed(gamma),
            }
        }
        "blast" => {
            let (dimensions, (_, speed)): (usize, _) =
                (case.parameter("box.dimensions")?, blast_front(case, state.time)?);
            let offset =
                |x: &[f64; 3]| [0, 1, 2].map(|axis| if axis < dimensions { x[axis] - 1.0 } else { 0.0 });
            // The shock is where the gas has half of the speed that it ends with.
            let half = speed / (case.parameter::<f64>("gas.gamma")? + 1.0);
            let shocked =
                state.position.iter().zip(&state.velocity).filter(|&(_, &velocity)| length(velocity) > half);
            let distance = worst(shocked.map(|(position, _)| length(offset(position))));
            Front {
                offsets: state.position.iter().map(offset).collect(),
                distance,
                speed,
                mach: case.setting("mach")?,
            }
        }
        "magnetised" => {
            let MagneticShock { upstream, speed, .. } = magnetic_shock(case)?;
            let offsets = (0..state.count()).map(|index| [from_middle(state, index), 0.0, 0.0]).collect();
            let front =
                Front { offsets, distance: (speed + upstream.velocity[0]) * state.time, speed, mach: speed };
            front.compare_field(state, upstream.field, findings);
            front
        }
        _ => return Ok(()),
    };
    front.compare(state, findings);
    Ok(())
}

/// An exact shock that runs away from a centre.
struct Front {
    /// The place of each particle, from the centre.
    offsets: Vec<[f64; 3]>,
    distance: f64,
    speed: f64,
    mach: f64,
}

impl Front {
    /// For a shock along x into gas of unit density with the given `field`. Every flagged particle at the shock counts.
    fn compare_field(&self, state: &State, field: [f64; 3], findings: &mut Findings) {
        let at_shock = |block: &Field| {
            let (machs, supports) =
                (state.values_of(&field::MACH_NUMBER)?, state.values_of(&field::SMOOTHING_LENGTH)?);
            let counts = |&(index, _): &(usize, &f64)| {
                machs[index] > 0.0
                    && (length(self.offsets[index]) - self.distance).abs() < REACH * supports[index]
            };
            Some(Vec::from_iter(
                state.values_of(block)?.iter().enumerate().filter(counts).map(|(_, value)| *value),
            ))
        };
        let error = |block: Field, exact: f64, unit: f64| {
            Some(worst(at_shock(&block)?.into_iter().map(|value| (value - exact) / unit)))
        };
        let (alfven_speed, obliquity) = (length(field), libm::acos(field[0] / length(field)));
        let mach = self.speed / alfven_speed;
        findings.record("alfven_mach_error", error(field::ALFVEN_MACH_NUMBER, mach, mach));
        findings
            .record("alfven_speed_error", error(field::UPSTREAM_ALFVEN_SPEED, alfven_speed, alfven_speed));
        findings.record("obliquity_error", error(field::SHOCK_OBLIQUITY, obliquity, 1.0));
    }

    /// Records nothing for snapshots without the finder's fields.
    fn compare(&self, state: &State, findings: &mut Findings) {
        let fields = [field::MACH_NUMBER, field::SHOCK_SPEED, field::SHOCK_NORMAL, field::SMOOTHING_LENGTH];
        let [Some(machs), Some(speeds), Some(normals), Some(supports)] =
            fields.map(|field| state.values_of(&field))
        else {
            return;
        };
        let ahead = |index: usize| (length(self.offsets[index]) - self.distance) / supports[index];
        let flagged = (0..machs.len()).filter(|&index| machs[index] > 0.0);
        let at_shock: Vec<usize> = flagged.clone().filter(|&index| ahead(index).abs() < REACH).collect();
        // Each side of the centre must have its shock.
        let medians = |value: &dyn Fn(usize) -> f64| {
            [-1.0, 1.0].map(|side| {
                let on_side = at_shock.iter().filter(|&&index| side * self.offsets[index][0] > 0.0);
                quantile(on_side.map(|&index| value(index)), 0.5)
            })
        };
        let angle = |index: usize| {
            let (normal, offset) = (normals.as_chunks().0[index], self.offsets[index]);
            libm::acos((dot(normal, offset) / length(offset)).min(1.0))
        };
        findings.record("mach_error", worst(medians(&|index| machs[index] / self.mach - 1.0)));
        findings.record("peak_error", (worst(machs.iter().copied()) / self.mach - 1.0).abs());
        findings.record("speed_error", worst(medians(&|index| speeds[index] / self.speed - 1.0)));
        findings.record("normal_error", worst(medians(&angle)));
        findings.record("position_error", worst(medians(&ahead)));
        let points: Vec<_> = flagged.map(|index| [ahead(index), machs[index]]).collect();
        findings.compare(
            "Flagged particles",
            ["support radii ahead of the shock", "Mach number"],
            &points,
            |_| self.mach,
        );
    }
}
