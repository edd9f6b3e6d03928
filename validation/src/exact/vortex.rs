//! The steady vortex of Gresho & Chan (1990, Int. J. Numer. Methods Fluids 11, 621).

use super::Gas;

/// The gas at `radius`, whose velocity is azimuthal. It rises to one at 0.2, and is zero from 0.4 on.
pub fn at(radius: f64) -> Gas {
    let x = (5.0 * radius).min(2.0);
    let (velocity, pressure) = match x < 1.0 {
        true => (x, 5.0 + 0.5 * x * x),
        false => (2.0 - x, 9.0 + 0.5 * x * x - 4.0 * x + 4.0 * libm::log(x)),
    };
    Gas { density: 1.0, velocity, pressure }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exact::{assert_close, integral};

    #[test]
    fn the_pressure_balances_the_rotation() {
        for radius in [0.1, 0.2, 0.3, 0.6] {
            let rise = integral(radius, |r| at(r).velocity * at(r).velocity / r);
            assert_close(at(radius).pressure, 5.0 + rise, 1e-7);
        }
    }
}
