//! The Riemann problem of ideal magnetohydrodynamics in one dimension, with μ₀ = 1.
//!
//! It has no closed solution, so it is solved by finite volumes: the MUSCL-Hancock scheme (Toro 2009, Riemann
//! Solvers and Numerical Methods for Fluid Dynamics, section 14.4) with the HLLD flux (Miyoshi & Kusano 2005,
//! J. Comput. Phys. 208, 315). Like every such scheme it gives the compound wave in the tube of Brio & Wu.

use std::array::from_fn;

/// The state of a magnetised gas at a point, in any units in which μ₀ = 1. The tube lies along x.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Plasma {
    /// Mass per volume.
    pub density: f64,
    /// Velocity.
    pub velocity: [f64; 3],
    /// The thermal pressure.
    pub pressure: f64,
    /// The magnetic field, whose pressure is `B² / 2`.
    pub field: [f64; 3],
}

/// Eight numbers in the order of a [`Plasma`]: its own, or mass, momentum, energy and field per volume, or the
/// fluxes of those.
type Row = [f64; 8];

fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn row(density: f64, [x, y, z]: [f64; 3], energy: f64, field: [f64; 3]) -> Row {
    [density, x, y, z, energy, field[0], field[1], field[2]]
}

impl Plasma {
    /// The speed of fast waves along x, `c_f² = (a² + b² + sqrt((a² + b²)² - 4 a² b_x²)) / 2`, with the sound
    /// speed `a` and the Alfvén velocity `b`.
    pub fn fast_speed(&self, gamma: f64) -> f64 {
        let thermal = gamma * self.pressure;
        let sum = thermal + dot(self.field, self.field);
        let root = (sum * sum - 4.0 * thermal * self.field[0] * self.field[0]).max(0.0).sqrt();
        (0.5 * (sum + root) / self.density).sqrt()
    }

    fn total_pressure(&self) -> f64 {
        self.pressure + 0.5 * dot(self.field, self.field)
    }

    fn is_physical(&self) -> bool {
        self.density > 0.0 && self.pressure > 0.0
    }

    fn primitive(&self) -> Row {
        row(self.density, self.velocity, self.pressure, self.field)
    }

    fn of_primitive([density, x, y, z, pressure, field @ ..]: Row) -> Self {
        Self { density, velocity: [x, y, z], pressure, field }
    }

    fn content(&self, gamma: f64) -> Row {
        let momentum = self.velocity.map(|part| self.density * part);
        let ordered = 0.5 * (dot(momentum, self.velocity) + dot(self.field, self.field));
        row(self.density, momentum, self.pressure / (gamma - 1.0) + ordered, self.field)
    }

    fn of_content([density, x, y, z, energy, field @ ..]: Row, gamma: f64) -> Self {
        let velocity = [x, y, z].map(|part| part / density);
        let ordered = 0.5 * (dot([x, y, z], velocity) + dot(field, field));
        Self { density, velocity, pressure: (gamma - 1.0) * (energy - ordered), field }
    }

    fn flux(&self, gamma: f64) -> Row {
        let (Self { density, velocity, field, .. }, total) = (*self, self.total_pressure());
        let mut momentum: [f64; 3] = from_fn(|k| density * velocity[0] * velocity[k] - field[0] * field[k]);
        momentum[0] += total;
        let energy = (self.content(gamma)[4] + total) * velocity[0] - field[0] * dot(velocity, field);
        row(
            density * velocity[0],
            momentum,
            energy,
            from_fn(|k| velocity[0] * field[k] - field[0] * velocity[k]),
        )
    }
}

/// One of the four states between the outer waves of the HLLD fan.
#[derive(Clone, Copy)]
struct Between {
    density: f64,
    velocity: [f64; 3],
    energy: f64,
    field: [f64; 3],
}

impl Between {
    /// Behind a fast wave of speed `wave` that runs into `outer`, given the speed of the contact and the total
    /// pressure in the fan: Miyoshi & Kusano's eqs. 43 to 48.
    fn behind(outer: &Plasma, wave: f64, contact: f64, total: f64, gamma: f64) -> Self {
        let (normal, inflow, outflow) = (outer.field[0], wave - outer.velocity[0], wave - contact);
        let (mut velocity, mut field) = (outer.velocity, outer.field);
        velocity[0] = contact;
        // This vanishes where the fast wave is also the Alfvén wave, and then nothing jumps across the tube.
        let divisor = outer.density * inflow * outflow - normal * normal;
        if divisor.abs() > 1e-10 * outer.total_pressure() {
            for k in 1..3 {
                velocity[k] -= normal * outer.field[k] * (contact - outer.velocity[0]) / divisor;
                field[k] *= (outer.density * inflow * inflow - normal * normal) / divisor;
            }
        }
        let work = total * contact - outer.total_pressure() * outer.velocity[0]
            + normal * (dot(outer.velocity, outer.field) - dot(velocity, field));
        let energy = (inflow * outer.content(gamma)[4] + work) / outflow;
        Self { density: outer.density * inflow / outflow, velocity, energy, field }
    }

    /// Between the contact and the Alfvén wave of one `side` (0 is the left): their eqs. 59 to 63.
    fn beside_contact(states: &[Self; 2], side: usize) -> Self {
        let ([left, right], mut inner) = (states, states[side]);
        let (sign, [a, b]) = (left.field[0].signum(), states.map(|state| state.density.sqrt()));
        for k in 1..3 {
            let (shear, turn) = (right.velocity[k] - left.velocity[k], right.field[k] - left.field[k]);
            inner.velocity[k] = (a * left.velocity[k] + b * right.velocity[k] + sign * turn) / (a + b);
            inner.field[k] = (a * right.field[k] + b * left.field[k] + sign * a * b * shear) / (a + b);
        }
        let work = dot(states[side].velocity, states[side].field) - dot(inner.velocity, inner.field);
        inner.energy += [-a, b][side] * sign * work;
        inner
    }

    fn content(&self) -> Row {
        row(self.density, self.velocity.map(|part| self.density * part), self.energy, self.field)
    }
}

/// The HLLD flux through a face at rest: Miyoshi & Kusano's eqs. 38, 41, 51 and 64 to 67.
fn face_flux(sides: [&Plasma; 2], gamma: f64) -> Row {
    let fast = sides[0].fast_speed(gamma).max(sides[1].fast_speed(gamma));
    let (speeds, totals) = (sides.map(|side| side.velocity[0]), sides.map(Plasma::total_pressure));
    let waves = [speeds[0].min(speeds[1]) - fast, speeds[0].max(speeds[1]) + fast];
    if waves[0] >= 0.0 || waves[1] <= 0.0 {
        return sides[usize::from(waves[0] < 0.0)].flux(gamma);
    }
    let swept: [f64; 2] = from_fn(|side| sides[side].density * (waves[side] - speeds[side]));
    let contact =
        (swept[1] * speeds[1] - swept[0] * speeds[0] - totals[1] + totals[0]) / (swept[1] - swept[0]);
    let total = totals[0] + swept[0] * (contact - speeds[0]);
    let states: [Between; 2] =
        from_fn(|side| Between::behind(sides[side], waves[side], contact, total, gamma));

    let side = usize::from(contact < 0.0);
    let across = |flux: Row, wave: f64, from: Row, to: Row| from_fn(|k| flux[k] + wave * (to[k] - from[k]));
    let (outer, behind) = (sides[side], states[side].content());
    let flux = across(outer.flux(gamma), waves[side], outer.content(gamma), behind);
    let alfven = outer.field[0].abs() / states[side].density.sqrt();
    if contact.abs() >= alfven {
        return flux;
    }
    across(flux, contact + [-alfven, alfven][side], behind, Between::beside_contact(&states, side).content())
}

/// The states at the two faces of the middle one of three cells of unit width, half a `step` later. The slopes
/// are van Leer's, and are dropped if they would lead to a negative density or pressure.
fn faces(cells: &[Plasma], step: f64, gamma: f64) -> [Plasma; 2] {
    let [before, here, after] = from_fn(|cell| cells[cell].primitive());
    let half: Row = from_fn(|k| {
        let (left, right) = (here[k] - before[k], after[k] - here[k]);
        if left * right > 0.0 { left * right / (left + right) } else { 0.0 }
    });
    let ends = [-1.0, 1.0].map(|side| Plasma::of_primitive(from_fn(|k| here[k] + side * half[k])));
    let [entering, leaving] = ends.map(|end| end.flux(gamma));
    let later = ends.map(|end| {
        let content = end.content(gamma);
        Plasma::of_content(from_fn(|k| content[k] + 0.5 * step * (entering[k] - leaving[k])), gamma)
    });
    if later.iter().all(Plasma::is_physical) { later } else { [cells[1]; 2] }
}

/// Two uniform states that meet at x = 0 and t = 0. The solution depends on x / t alone.
#[derive(Clone, Debug)]
pub struct Tube {
    /// Cells of unit width, of which the first and the last [`Self::MARGIN`] hold the undisturbed states.
    cells: Vec<Plasma>,
    /// How many of them lie to the left of x = 0.
    origin: usize,
    time: f64,
}

impl Tube {
    /// A number of cells that gives the tube of Brio & Wu mean errors below 1e-3.
    pub const CELLS: usize = 2000;
    const MARGIN: usize = 2;
    const COURANT: f64 = 0.8;

    /// Solves the problem with about so many `cells` between x = 0 and the outermost waves; the cost grows as their
    /// square. The mesh grows with the waves, so their speeds need not be known.
    ///
    /// # Panics
    /// If a density or pressure is not positive, or the fields differ along the tube, which would be a monopole.
    pub fn solve(left: Plasma, right: Plasma, gamma: f64, cells: usize) -> Self {
        assert!(
            left.is_physical() && right.is_physical(),
            "{left:?} and {right:?} need density and pressure"
        );
        assert!(
            left.field[0] == right.field[0],
            "the field along the tube differs in {left:?} and {right:?}"
        );
        let origin = Self::MARGIN + 1;
        let mut tube = Self { cells: [vec![left; origin], vec![right; origin]].concat(), origin, time: 0.0 };
        // A contact at rest never fills the mesh, hence the bound on the steps.
        for _ in 0..4 * cells.max(1) {
            tube.advance(gamma);
            tube.widen(gamma);
            if tube.cells.len() >= cells {
                break;
            }
        }
        tube
    }

    fn advance(&mut self, gamma: f64) {
        let signal = |cell: &Plasma| cell.velocity[0].abs() + cell.fast_speed(gamma);
        // The waves that a jump sends out can be much faster than any in its two states, so the first step is short.
        let longest = Self::COURANT / self.cells.iter().map(signal).fold(0.0, f64::max);
        let step = longest.min(0.1 * longest + 0.5 * self.time);
        let faces: Vec<_> = self.cells.windows(3).map(|cells| faces(cells, step, gamma)).collect();
        let fluxes: Vec<_> =
            faces.windows(2).map(|pair| face_flux([&pair[0][1], &pair[1][0]], gamma)).collect();
        for (cell, pair) in self.cells[Self::MARGIN..].iter_mut().zip(fluxes.windows(2)) {
            let content = cell.content(gamma);
            *cell = Plasma::of_content(from_fn(|k| content[k] + step * (pair[0][k] - pair[1][k])), gamma);
        }
        self.time += step;
    }

    /// Adds a cell at each end that a wave has reached.
    fn widen(&mut self, gamma: f64) {
        let disturbed = |cell: &Plasma, end: &Plasma| {
            let (speed, pressure) = (end.fast_speed(gamma), end.total_pressure());
            let scale = row(end.density, [speed; 3], pressure, [pressure.sqrt(); 3]);
            (0..8).any(|k| (cell.primitive()[k] - end.primitive()[k]).abs() > 1e-9 * scale[k])
        };
        let last = self.cells.len() - 1;
        if disturbed(&self.cells[last - Self::MARGIN], &self.cells[last]) {
            self.cells.push(self.cells[last]);
        }
        if disturbed(&self.cells[Self::MARGIN], &self.cells[0]) {
            self.cells.insert(0, self.cells[0]);
            self.origin += 1;
        }
    }

    /// The state where x / t is `speed`, interpolated between the centres of the cells.
    pub fn at(&self, speed: f64) -> Plasma {
        let last = self.cells.len() - 1;
        let place = (speed * self.time + self.origin as f64 - 0.5).clamp(0.0, last as f64);
        let cell = (place as usize).min(last - 1);
        let [before, after] = [cell, cell + 1].map(|cell| self.cells[cell].primitive());
        Plasma::of_primitive(from_fn(|k| before[k] + (place - cell as f64) * (after[k] - before[k])))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exact::riemann::Riemann;
    use crate::exact::{Gas, assert_close, integral, root};

    const BRIO_WU: [Plasma; 2] = [
        Plasma { density: 1.0, velocity: [0.0; 3], pressure: 1.0, field: [0.75, 1.0, 0.0] },
        Plasma { density: 0.125, velocity: [0.0; 3], pressure: 0.1, field: [0.75, -1.0, 0.0] },
    ];

    /// The mean difference from `exact` for x / t within ± `reach`, of the variable for which it is greatest.
    fn error(tube: &Tube, reach: f64, exact: impl Fn(f64) -> Plasma) -> f64 {
        let of = |k: usize| {
            integral(2.0 * reach, |x| {
                (tube.at(x - reach).primitive()[k] - exact(x - reach).primitive()[k]).abs()
            })
        };
        (0..8).map(of).fold(0.0, f64::max) / (2.0 * reach)
    }

    /// `gas` with a field across the tube that is `frozen` times the density and has the given share of the pressure.
    fn plasma(gas: Gas, frozen: f64) -> Plasma {
        let field = [0.0, 0.6, 0.8].map(|part| part * frozen * gas.density);
        let pressure = gas.pressure - 0.5 * dot(field, field);
        Plasma { density: gas.density, velocity: [gas.velocity, 0.0, 0.0], pressure, field }
    }

    /// For γ = 2, a field across the tube acts as more of the same gas, since its pressure too goes as ρ².
    #[test]
    fn sods_tube_converges_to_the_exact_solution_without_a_field_and_with_one_across_it() {
        for (gamma, frozen, drift) in [(1.4, 0.0, 0.0), (1.4, 0.0, 1.5), (2.0, 1.0, -0.3)] {
            let left = Gas { density: 1.0, velocity: drift, pressure: 1.0 };
            let right = Gas { density: 0.125, velocity: drift, pressure: 0.1 };
            let exact = Riemann::new(left, right, gamma).unwrap();
            let [coarse, fine] = [250, 1000].map(|cells| {
                let tube = Tube::solve(plasma(left, frozen), plasma(right, frozen), gamma, cells);
                error(&tube, 2.0 + drift.abs(), |speed| plasma(exact.at(speed), frozen))
            });
            // Each jump is spread over a cell or two, so the error falls nearly as the width of a cell.
            assert!(fine < 1e-3 && fine < 0.4 * coarse, "{coarse} and {fine} for γ = {gamma}");
        }
    }

    #[test]
    fn a_turn_of_the_field_travels_at_the_alfven_speed() {
        for direction in [-1.0, 1.0] {
            let state = |field: [f64; 3]| {
                let velocity = [0.0, -0.5 * direction * field[1], -0.5 * direction * field[2]];
                Plasma { density: 4.0, velocity, pressure: 1.0, field }
            };
            let (left, right) = (state([1.0, 1.0, 0.0]), state([1.0, 0.6, 0.8]));
            let [coarse, fine] = [250, 1000].map(|cells| {
                let tube = Tube::solve(left, right, 5.0 / 3.0, cells);
                let front = root(-1.0, 1.0, |speed| tube.at(speed).field[2] - 0.4);
                assert_close(front, 0.5 * direction, 4.0 / cells as f64);
                error(&tube, 1.0, |speed| if speed < 0.5 * direction { left } else { right })
            });
            // Nothing steepens such a wave, so the error of a second-order scheme falls as the width to the 2/3.
            assert!(fine < 0.45 * coarse, "{coarse} and {fine}");
        }
    }

    #[test]
    fn the_tube_of_brio_and_wu_conserves_everything() {
        let [left, right] = BRIO_WU;
        let tube = Tube::solve(left, right, 2.0, 500);
        for k in 0..8 {
            let found = integral(10.0, |x| tube.at(x - 5.0).content(2.0)[k]);
            let start = 5.0 * (left.content(2.0)[k] + right.content(2.0)[k]);
            assert_close(found, start + left.flux(2.0)[k] - right.flux(2.0)[k], 3e-3);
        }
        assert_eq!([tube.at(-5.0), tube.at(5.0)], BRIO_WU);
    }

    #[test]
    fn a_contact_at_rest_stays() {
        let [left, _] = BRIO_WU;
        let right = Plasma { density: 0.5, ..left };
        let tube = Tube::solve(left, right, 2.0, 100);
        assert_close(tube.at(-0.01).density, 1.0, 1e-12);
        assert_close(tube.at(0.01).density, 0.5, 1e-12);
    }
}
