//! Differential cross-sections. A new one is a type with [`Law`], and a name in [`LAWS`].

/// How a cross-section depends on the angle `θ` in the centre-of-mass frame, and on the relative speed `v`.
pub trait Law: Sync {
    /// What it is called in messages.
    fn name(&self) -> &'static str;

    /// Whether the particles are identical, so that an angle near `π` is as slight a change as one near zero.
    fn is_symmetric(&self) -> bool;

    /// `(dσ / d cos θ) / σ0`, where `half_angle` is `[sin²(θ/2), cos²(θ/2)]` and `squared_speed` is `v² / w²`.
    fn differential(&self, half_angle: [f64; 2], squared_speed: f64) -> f64;
}

/// Each law, by the value of `sidm.differential.law`.
pub const LAWS: &[(&str, Option<&dyn Law>); 4] = &[
    ("none", None),
    ("isotropic", Some(&Isotropic)),
    ("rutherford", Some(&Rutherford)),
    ("moller", Some(&Moller)),
];

/// `dσ / d cos θ = σ0`, so that the total is `2 σ0`.
pub struct Isotropic;

impl Law for Isotropic {
    fn name(&self) -> &'static str {
        "isotropic"
    }

    fn is_symmetric(&self) -> bool {
        false
    }

    fn differential(&self, _: [f64; 2], _: f64) -> f64 {
        1.0
    }
}

/// `dσ / d cos θ = σ0 / (2 (1 + sin²(θ/2) v² / w²)²)`: a Yukawa potential in the Born approximation (Ibe & Yu
/// 2010, Physics Letters B 692, 70).
pub struct Rutherford;

impl Law for Rutherford {
    fn name(&self) -> &'static str {
        "Rutherford"
    }

    fn is_symmetric(&self) -> bool {
        false
    }

    fn differential(&self, [sine, _]: [f64; 2], squared_speed: f64) -> f64 {
        let screening = 1.0 + squared_speed * sine;
        0.5 / (screening * screening)
    }
}

/// `dσ / d cos θ = σ0 ((3 cos²θ + 1) v⁴/w⁴ + 4 v²/w² + 4) / (sin²θ v⁴/w⁴ + 4 v²/w² + 4)²`: the same for
/// identical fermions (Yang & Yu 2022, JCAP 09, 077).
pub struct Moller;

impl Law for Moller {
    fn name(&self) -> &'static str {
        "Møller"
    }

    fn is_symmetric(&self) -> bool {
        true
    }

    fn differential(&self, [sine, cosine]: [f64; 2], squared_speed: f64) -> f64 {
        let (squared_sine, fourth) = (4.0 * sine * cosine, squared_speed * squared_speed);
        let screening = 4.0 * (1.0 + squared_speed);
        let below = squared_sine * fourth + screening;
        ((4.0 - 3.0 * squared_sine) * fourth + screening) / (below * below)
    }
}
