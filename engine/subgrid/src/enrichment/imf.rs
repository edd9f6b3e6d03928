//! Initial mass functions, as power laws `φ = dN/dm = A m^-(1 + x)` with `∫ m φ dm = 1`. Masses are solar.

use anyhow::{Result, ensure};
use libm::{exp, exp10, log, log10, pow};

/// The functions that are built in, from 0.1 to 100 solar masses.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Named {
    /// Salpeter (1955, ApJ 121, 161).
    Salpeter,
    /// Arimoto & Yoshii (1987, A&A 173, 23).
    ArimotoYoshii,
    /// Kroupa, Tout & Gilmore (1993, MNRAS 262, 545).
    Kroupa1993,
    /// Kroupa (2001, MNRAS 322, 231).
    Kroupa2001,
    /// Chabrier (2003, PASP 115, 763). Its log-normal part is 50 power laws.
    Chabrier,
}

#[derive(Clone, Copy, Debug)]
pub struct Piece {
    pub masses: [f64; 2],
    pub slope: f64,
    pub amplitude: f64,
}

#[derive(Clone, Debug)]
pub struct Imf(Vec<Piece>);

impl Imf {
    /// The function with the shape of these `pieces`.
    pub fn new(pieces: Vec<Piece>) -> Result<Self> {
        let is_sound = |piece: &Piece| {
            0.0 < piece.masses[0] && piece.masses[0] < piece.masses[1] && piece.amplitude > 0.0
        };
        let mut imf = Self(pieces);
        let mass = imf.mass([0.0, f64::MAX]);
        ensure!(
            imf.0.iter().all(is_sound) && mass.is_normal(),
            "the masses must fall from row to row and stay positive, as must the amplitudes"
        );
        imf.0.iter_mut().for_each(|piece| piece.amplitude /= mass);
        Ok(imf)
    }

    pub fn named(name: Named) -> Result<Self> {
        // Each slope with the mass from which it holds.
        let laws = match name {
            Named::Salpeter => vec![(0.1, 1.35)],
            Named::ArimotoYoshii => vec![(0.1, 0.95)],
            Named::Kroupa1993 => vec![(0.1, 0.3), (0.5, 1.2), (1.0, 1.7)],
            Named::Kroupa2001 => vec![(0.1, 0.3), (0.5, 1.3)],
            Named::Chabrier => {
                let slope = |middle: f64| (middle - log10(0.079)) / (0.69 * 0.69 * std::f64::consts::LN_10);
                let starts = (0..50).map(|step| 0.02 * f64::from(step) - 1.0);
                starts.map(|start| (exp10(start), slope(start + 0.01))).chain([(1.0, 1.3)]).collect()
            }
        };
        let mut pieces: Vec<Piece> = Vec::new();
        for (place, &(from, slope)) in laws.iter().enumerate() {
            let amplitude = pieces.last().map_or(1.0, |last| last.amplitude * pow(from, slope - last.slope));
            pieces.push(Piece {
                masses: [from, laws.get(place + 1).map_or(100.0, |next| next.0)],
                slope,
                amplitude,
            });
        }
        Self::new(pieces)
    }

    /// `∫ m^power φ dm` between two masses.
    pub fn moment(&self, power: f64, [low, high]: [f64; 2]) -> f64 {
        let of_piece = |piece: &Piece| {
            let (from, to) = (low.max(piece.masses[0]), high.min(piece.masses[1]));
            let (exponent, span) = (power - piece.slope, (from < to).then(|| log(to / from))?);
            let growth = if exponent == 0.0 { span } else { libm::expm1(exponent * span) / exponent };
            Some(piece.amplitude * exp(exponent * log(from)) * growth)
        };
        self.0.iter().filter_map(of_piece).sum::<f64>() + 0.0
    }

    pub fn number(&self, masses: [f64; 2]) -> f64 {
        self.moment(0.0, masses)
    }

    pub fn mass(&self, masses: [f64; 2]) -> f64 {
        self.moment(1.0, masses)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn salpeters_function_has_its_known_amplitude_and_supernovae() {
        // A = 0.35 / (0.1^-0.35 - 100^-0.35), and N = A (8^-1.35 - 100^-1.35) / 1.35.
        let imf = Imf::named(Named::Salpeter).unwrap();
        assert!((imf.0[0].amplitude - 0.171_636).abs() < 1e-6);
        assert!((imf.number([8.0, 1e3]) - 0.007_421_8).abs() < 1e-6);
        assert_eq!(imf.number([9.0, 8.0]), 0.0);
    }
}
