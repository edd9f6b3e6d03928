//! The two-body problem, for an orbit of unit period and semi-major axis, so that `G M = 4π²`.

use std::f64::consts::{PI, TAU};

use super::root;

/// The solution E of Kepler's equation `M = E - e sin E`.
fn eccentric_anomaly(eccentricity: f64, mean_anomaly: f64) -> f64 {
    root(mean_anomaly - 1.0, mean_anomaly + 1.0, |angle| {
        angle - eccentricity * libm::sin(angle) - mean_anomaly
    })
}

/// The separation and the relative velocity in the x-y plane, at a time after the apocentre on the -x axis.
pub fn orbit(eccentricity: f64, time: f64) -> [[f64; 3]; 2] {
    let (sine, cosine) = libm::sincos(eccentric_anomaly(eccentricity, PI + TAU * time));
    let (minor, rate) = ((1.0 - eccentricity * eccentricity).sqrt(), TAU / (1.0 - eccentricity * cosine));
    [[cosine - eccentricity, minor * sine, 0.0], [-rate * sine, rate * minor * cosine, 0.0]]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exact::assert_close;
    use crate::norms::length;

    #[test]
    fn the_anomaly_is_that_of_meeus_and_the_energy_is_constant() {
        // Meeus (1998), Astronomical Algorithms, example 30.a.
        assert_close(eccentric_anomaly(0.1, 5f64.to_radians()).to_degrees(), 5.554589, 1e-6);
        for time in [0.0, 0.2, 0.5, 3.9] {
            let [radius, speed] = orbit(0.7, time).map(length);
            assert_close(speed * speed / (TAU * TAU) - 2.0 / radius, -1.0, 1e-12);
        }
    }
}
