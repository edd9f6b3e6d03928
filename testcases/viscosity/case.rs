//! The viscous decay of a weak wave in a periodic box of unit length, in gas of unit density and sound speed.

use std::f64::consts::TAU;

use anyhow::{Result, bail};

use crate::case::{Case, Findings, Particle, Run, Start, State, filled};
use crate::exact::damping::{Damping, density_lead};
use crate::norms::{dot, length, mean};

/// The wave of a case.
struct Wave {
    is_sound: bool,
    /// The wave vector, in the plane of x and y.
    vector: [f64; 3],
    /// The direction in which the gas moves.
    motion: [f64; 3],
    amplitude: f64,
    /// The background field, as an Alfvén velocity: along the wave vector, and across it.
    field: [[f64; 3]; 2],
    damping: Damping,
}

impl Wave {
    fn new(case: &Case) -> Result<Self> {
        let is_sound = match case.setting::<String>("wave")?.as_str() {
            "sound" => true,
            "shear" => false,
            other => bail!("setup.wave is `{other}`; it must be sound or shear"),
        };
        let [x, y]: [f64; 2] = case.setting("periods")?;
        let periods = libm::hypot(x, y);
        let (along, across) = ([x / periods, y / periods, 0.0], [-y / periods, x / periods, 0.0]);
        let (angle, alfven): (f64, f64) = (case.setting("field_angle")?, case.setting("alfven_speed")?);
        let (sine, cosine) = libm::sincos(angle.to_radians());
        let (viscosity, number): (f64, f64) = (case.parameter("viscosity.coefficient")?, TAU * periods);
        Ok(Self {
            is_sound,
            vector: along.map(|part| number * part),
            motion: if is_sound { along } else { across },
            amplitude: case.setting("amplitude")?,
            field: [along.map(|part| alfven * cosine * part), across.map(|part| alfven * sine * part)],
            damping: Damping {
                diffusion: viscosity * number * number,
                angle: (alfven > 0.0).then_some(angle.to_radians()),
            },
        })
    }

    fn rate(&self) -> f64 {
        if self.is_sound { self.damping.sound() } else { self.damping.shear() }
    }

    /// The amplitude of the velocity over its first, and the phase by which it has moved on.
    fn fit(&self, state: &State) -> (f64, f64) {
        let [along, ahead] = [libm::sin, libm::cos].map(|basis| {
            let all = state.position.iter().zip(&state.velocity);
            2.0 * mean(all.map(|(&x, &v)| dot(v, self.motion) * basis(dot(self.vector, x))))
        });
        (libm::hypot(along, ahead) / self.amplitude, libm::atan2(-ahead, along))
    }
}

/// One mode: sound that travels along the wave vector, or a shear flow across it.
pub fn start(case: &Case) -> Result<Start> {
    let (wave, (sites, mass), gamma): (_, _, f64) =
        (Wave::new(case)?, filled(case)?, case.parameter("gas.gamma")?);
    let ([along, across], number) = (wave.field, length(wave.vector));
    let speed = (1.0 + dot(across, across)).sqrt();
    let (contrast, lead) = match wave.is_sound {
        true => (wave.amplitude / speed, density_lead(wave.rate(), speed * number)),
        false => (0.0, 0.0),
    };
    let particle = |site: [f64; 3]| {
        let phase = dot(wave.vector, site);
        let (sine, cosine) = libm::sincos(phase + lead);
        let compression = 1.0 + contrast * sine;
        Particle {
            kind: 0,
            position: [0, 1, 2].map(|axis| site[axis] + contrast * cosine / number * wave.motion[axis]),
            velocity: wave.motion.map(|part| part * wave.amplitude * libm::sin(phase)),
            mass,
            energy: libm::pow(compression, gamma - 1.0) / (gamma * (gamma - 1.0)),
            magnetic_field: [0, 1, 2].map(|axis| along[axis] + compression * across[axis]),
        }
    };
    Ok(sites.into_iter().map(particle).collect())
}

/// Compares the decay with the exact one, and the heat with the energy that the wave has lost.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (wave, state) = (Wave::new(case)?, run.last());
    let ((amplitude, shift), exact) = (wave.fit(state), libm::exp(-wave.rate() * state.time));
    let rate = -libm::log(amplitude) / state.time;
    findings.record("rate_error", (rate / wave.rate() - 1.0).abs());
    findings.record("rate_over_isotropic", (rate / wave.damping.diffusion).abs());
    let heat = |state: &State| state.mass.iter().zip(&state.internal_energy).map(|(m, u)| m * u).sum::<f64>();
    let imbalance = |first: &State| (state.energy() - first.energy()) / (heat(state) - heat(first));
    findings.record("heat_error", run.first().map(|first| imbalance(first).abs()));

    let point = |(&x, &v): (&[f64; 3], &[f64; 3])| {
        [(dot(wave.vector, x) / TAU).rem_euclid(1.0), dot(v, wave.motion) / wave.amplitude]
    };
    let points: Vec<_> = state.position.iter().zip(&state.velocity).map(point).collect();
    let labels = ["wavelengths", "velocity / first amplitude"];
    findings.compare("Velocity", labels, &points, |x| exact * libm::sin(TAU * x - shift));
    Ok(())
}
