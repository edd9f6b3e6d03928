//! The sphere of Hernquist (1990, ApJ 356, 359), with `G = M = a = 1`, and a body that sinks in it.

use std::f64::consts::PI;

use super::root;

/// The isotropic distribution function at a `radius` and a `speed`: his eq. 17.
pub fn distribution(radius: f64, speed: f64) -> f64 {
    let binding = (1.0 / (1.0 + radius) - 0.5 * speed * speed).max(0.0);
    let (q, rest) = (binding.sqrt(), 1.0 - binding);
    let polynomial = (1.0 - 2.0 * binding) * (8.0 * binding * binding - 8.0 * binding - 3.0);
    (3.0 * libm::asin(q) + q * rest.sqrt() * polynomial)
        / (8.0 * 2f64.sqrt() * PI * PI * PI * libm::pow(rest, 2.5))
}

/// The density of all that is slower than `speed`.
pub fn density_below(radius: f64, speed: f64) -> f64 {
    let speeds = (0..200).map(|part| (f64::from(part) + 0.5) * speed / 200.0);
    speeds.map(|v| 4.0 * PI * v * v * distribution(radius, v)).sum::<f64>() * speed / 200.0
}

/// The speed of a circular orbit.
pub fn circular_speed(radius: f64) -> f64 {
    radius.sqrt() / (1.0 + radius)
}

/// The time in which a body of this `mass` on circular orbits gets from one angular momentum per mass to another. The
/// drag is Chandrasekhar's (1943, ApJ 97, 255), `2π M ρ(< v) ln(1 + Λ²) / v²`, with `Λ = r v² / M`.
pub fn sinking_time(mass: f64, [from, to]: [f64; 2]) -> f64 {
    let time = |part: i32| {
        let momentum = from + (to - from) * (f64::from(part) + 0.5) / 40.0;
        let radius = root(0.0, 1e3, |radius| radius * circular_speed(radius) - momentum);
        let (speed, lambda) = (circular_speed(radius), momentum * circular_speed(radius) / mass);
        let drag =
            2.0 * PI * mass * density_below(radius, speed) * libm::log1p(lambda * lambda) / (speed * speed);
        (from - to) / (40.0 * radius * drag)
    };
    (0..40).map(time).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exact::assert_close;

    #[test]
    fn the_distribution_adds_up_to_the_density() {
        for radius in [0.3f64, 1.0, 5.0] {
            let density = 1.0 / (2.0 * PI * radius * libm::pow(1.0 + radius, 3.0));
            assert_close(density_below(radius, (2.0 / (1.0 + radius)).sqrt()) / density, 1.0, 1e-4);
        }
    }
}
