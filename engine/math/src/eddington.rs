//! Spheres in equilibrium with isotropic velocities (Eddington 1916, MNRAS 76, 572; Binney & Tremaine 2008,
//! Galactic Dynamics, section 4.3.1).

use std::f64::consts::PI;

/// The radii of the tables, evenly spaced in their logarithm.
const NODES: usize = 1200;

/// A self-gravitating sphere, in any consistent units.
#[derive(Clone, Debug)]
pub struct Sphere {
    least_radius: f64,
    /// The step in `ln r`.
    step: f64,
    /// The mass within each radius.
    masses: Vec<f64>,
    /// `Ψ = -Φ`, which is zero at the last radius.
    depths: Vec<f64>,
    /// The square of the velocity dispersion along one axis.
    dispersions: Vec<f64>,
    /// For each radius, the running sum of the chance of a binding energy between `Ψ` at each further radius and the next.
    chances: Vec<Vec<f64>>,
}

impl Sphere {
    /// The sphere with this `density`, a falling function of the radius, between two `radii`, for the gravitational
    /// `constant`. Within the first it is a power law, and no orbit reaches beyond the second. Absent if the
    /// distribution function `f(E) = ∫ ρ''(Ψ) dΨ / (√8 π² sqrt(E - Ψ))` is negative.
    pub fn new(density: impl Fn(f64) -> f64, radii: [f64; 2], constant: f64) -> Option<Self> {
        let step = libm::log(radii[1] / radii[0]) / (NODES - 1) as f64;
        let radius = |place: f64| radii[0] * libm::exp(place * step);
        let (nodes, middles) =
            ((0..NODES).map(|node| node as f64), (0..NODES - 1).map(|node| node as f64 + 0.5));
        let shell =
            |place: f64| 4.0 * PI * radius(place) * radius(place) * radius(place) * density(radius(place));
        let across = |from: f64, width: f64| {
            (shell(from) + 4.0 * shell(from + 0.5 * width) + shell(from + width)) * width * step / 6.0
        };
        let mut masses = vec![shell(0.0) * step / libm::log(shell(1.0) / shell(0.0))];
        for node in 1..NODES {
            masses.push(masses[node - 1] + across(node as f64 - 1.0, 1.0));
        }
        // -dΨ / d ln r.
        let pull = |place: f64| {
            constant * (masses[place as usize] + across(place.floor(), place.fract())) / radius(place)
        };
        let (mut depths, mut pressures) = (vec![0.0; NODES], vec![0.0; NODES]);
        for node in (0..NODES - 1).rev() {
            let parts = [(0.0, 1.0), (0.5, 4.0), (1.0, 1.0)].map(|(part, weight)| {
                let place = node as f64 + part;
                (pull(place) * weight * step / 6.0, density(radius(place)))
            });
            depths[node] = depths[node + 1] + parts.iter().map(|(work, _)| work).sum::<f64>();
            pressures[node] =
                pressures[node + 1] + parts.iter().map(|(work, density)| work * density).sum::<f64>();
        }
        // dρ/dΨ at each radius. Its differences are those of ρ''(Ψ) dΨ.
        let rise = |place: f64| {
            (density(radius(place - 0.01)) - density(radius(place + 0.01))) / (0.02 * step * pull(place))
        };
        let rises: Vec<f64> = nodes.clone().map(rise).collect();
        let function = |place: f64| {
            let node = place as usize;
            let energy = 0.5 * (depths[node] + depths[node + 1]);
            let part = |outer: usize| {
                let [near, far] = [outer, outer + 1].map(|node| (energy - depths[node]).max(0.0).sqrt());
                2.0 * (far - near) * (rises[outer] - rises[outer + 1]) / (depths[outer] - depths[outer + 1])
            };
            (node..NODES - 1).map(part).sum::<f64>() + rises[NODES - 1] / energy.sqrt()
        };
        let functions: Vec<f64> = middles.map(function).collect();
        if !functions.iter().all(|value| (0.0..f64::MAX).contains(value)) {
            return None;
        }
        let chances = (0..NODES - 1).map(|node| {
            let cube = |outer: usize| (depths[node] - depths[outer]) * (depths[node] - depths[outer]).sqrt();
            let add = |sum: &mut f64, outer: usize| {
                *sum += functions[outer] * (cube(outer + 1) - cube(outer));
                Some(*sum)
            };
            (node..NODES - 1).scan(0.0, add).collect()
        });
        let chances = chances.collect();
        let dispersions =
            nodes.zip(pressures).map(|(place, pressure)| pressure / density(radius(place))).collect();
        Some(Self { least_radius: radii[0], step, masses, depths, dispersions, chances })
    }

    /// The whole mass.
    pub fn mass(&self) -> f64 {
        self.masses[NODES - 1]
    }

    /// The radius that holds the `share` of it.
    pub fn radius(&self, share: f64) -> f64 {
        let mass = share * self.mass();
        let node = self.masses.partition_point(|&within| within < mass).clamp(1, NODES - 1) - 1;
        let part = libm::log(mass / self.masses[node]) / libm::log(self.masses[node + 1] / self.masses[node]);
        self.least_radius * libm::exp((node as f64 + part) * self.step)
    }

    /// The node at or below `radius`, and the part of the way to the next.
    fn place(&self, radius: f64) -> (usize, f64) {
        let place = (libm::log(radius / self.least_radius) / self.step).clamp(0.0, (NODES - 3) as f64);
        (place as usize, place.fract())
    }

    /// `σ² = ∫ ρ G M dr / (ρ r²)` along one axis at `radius`, which is also `P / ρ` of a gas with the same profile.
    pub fn squared_dispersion(&self, radius: f64) -> f64 {
        let (node, part) = self.place(radius);
        self.dispersions[node] + part * (self.dispersions[node + 1] - self.dispersions[node])
    }

    /// The speed of a particle at `radius`, from two uniform `draws` between zero and one.
    pub fn speed(&self, radius: f64, draws: [f64; 2]) -> f64 {
        let (node, part) = self.place(radius);
        let [here, next] = [node, node + 1].map(|node| {
            let chances = &self.chances[node];
            let outer = node + chances.partition_point(|&sum| sum < draws[0] * chances[chances.len() - 1]);
            let [slow, fast] =
                [outer, outer + 1].map(|outer| (2.0 * (self.depths[node] - self.depths[outer])).sqrt());
            libm::cbrt((1.0 - draws[1]) * slow * slow * slow + draws[1] * fast * fast * fast)
        });
        here + part * (next - here)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The means of `v²` and `v⁴` at `radius`.
    fn moments(sphere: &Sphere, radius: f64) -> [f64; 2] {
        let squares = (0..20_000).map(|draw| {
            let speed =
                sphere.speed(radius, [(f64::from(draw) + 0.5) / 2e4, (f64::from(draw) * 0.618_034).fract()]);
            speed * speed
        });
        [squares.clone().sum::<f64>() / 2e4, squares.map(|square| square * square).sum::<f64>() / 2e4]
    }

    #[test]
    fn plummers_sphere_has_its_known_mass_and_speeds() {
        let sphere = Sphere::new(|r| 0.75 / PI * libm::pow(1.0 + r * r, -2.5), [1e-3, 1e4], 2.0).unwrap();
        assert!((sphere.mass() - 1.0).abs() < 1e-6 && (sphere.radius(0.5) / 1.304_766 - 1.0).abs() < 1e-4);
        for radius in [0.05f64, 1.0, 9.0] {
            // f ∝ (Ψ - v²/2)^(7/2).
            let (depth, [second, fourth]) = (2.0 / (1.0 + radius * radius).sqrt(), moments(&sphere, radius));
            assert!((sphere.squared_dispersion(radius) * 6.0 / depth - 1.0).abs() < 1e-3);
            assert!(
                (second * 2.0 / depth - 1.0).abs() < 3e-3
                    && (fourth * 2.8 / (depth * depth) - 1.0).abs() < 6e-3
            );
        }
    }

    #[test]
    fn hernquists_sphere_has_its_known_dispersion() {
        let sphere = Sphere::new(|r| 0.5 / (PI * r * libm::pow(1.0 + r, 3.0)), [1e-5, 1e5], 1.0).unwrap();
        for r in [0.003, 0.3, 5.0] {
            // Hernquist (1990), eq. 10.
            let series = r / (1.0 + r) * (25.0 + r * (52.0 + r * (42.0 + 12.0 * r)));
            let exact = (12.0 * r * libm::pow(1.0 + r, 3.0) * libm::log(1.0 + 1.0 / r) - series) / 12.0;
            assert!((moments(&sphere, r)[0] / (3.0 * exact) - 1.0).abs() < 5e-3, "at {r}");
        }
    }

    #[test]
    fn a_sharp_edge_has_no_isotropic_equilibrium() {
        assert!(Sphere::new(|r| 1.0 / (1.0 + libm::pow(r, 30.0)), [0.3, 10.0], 1.0).is_none());
    }
}
