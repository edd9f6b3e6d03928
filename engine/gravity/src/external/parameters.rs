//! The parameters of the static potentials.

use std::f64::consts::PI;

use anyhow::{Result, ensure};
use orrery_config::{Config, Declaration, Parameter, Range, Restart};

use super::profile::Profile;

const fn size(key: &'static str, unit: &'static str, help: &'static str) -> Parameter<Option<f64>> {
    Parameter::optional_real(key, help).unit(unit).range(Range::POSITIVE)
}

static POINT_MASS: [Parameter<Option<f64>>; 2] = [
    size("potential.point_mass.mass", "mass", "The mass of a fixed point at the origin."),
    size("potential.point_mass.softening", "length", "Its Plummer softening."),
];

static HERNQUIST: [Parameter<Option<f64>>; 2] = [
    size("potential.hernquist.mass", "mass", "The total mass of a fixed Hernquist sphere at the origin."),
    size("potential.hernquist.scale_radius", "length", "Its scale radius a."),
];

static NFW: [Parameter<Option<f64>>; 2] = [
    size(
        "potential.nfw.scale_density",
        "mass/length^3",
        "The density rho_s of a fixed NFW halo at the origin.",
    ),
    size("potential.nfw.scale_radius", "length", "Its scale radius r_s."),
];

static DISC: [Parameter<Option<f64>>; 3] = [
    size(
        "potential.miyamoto_nagai.mass",
        "mass",
        "The mass of a fixed Miyamoto-Nagai disc in the x-y plane.",
    ),
    size("potential.miyamoto_nagai.scale_length", "length", "Its scale length a."),
    size("potential.miyamoto_nagai.scale_height", "length", "Its scale height b."),
];

pub static STEP_ANGLE: Parameter<f64> = Parameter::real(
    "potential.step_angle",
    "The most that an orbit in the static potentials may turn in one step.",
)
.unit("radians")
.default("0.05")
.range(Range::POSITIVE.up_to(1.0))
.restart(Restart::Free);

/// The declarations of this module, for the registry.
pub static DECLARATIONS: &[&Declaration] = &[
    &POINT_MASS[0].declaration,
    &POINT_MASS[1].declaration,
    &HERNQUIST[0].declaration,
    &HERNQUIST[1].declaration,
    &NFW[0].declaration,
    &NFW[1].declaration,
    &DISC[0].declaration,
    &DISC[1].declaration,
    &DISC[2].declaration,
    &STEP_ANGLE.declaration,
];

/// The values of one potential, which has all of them or none.
fn values<const N: usize>(config: &Config, group: &[Parameter<Option<f64>>; N]) -> Result<Option<[f64; N]>> {
    let Some(given) = group.iter().find(|parameter| config.get(parameter).is_some()) else { return Ok(None) };
    let mut values = [0.0; N];
    for (value, parameter) in values.iter_mut().zip(group) {
        *value = config.require(parameter, &format!("together with {}", config.name(given)))?;
    }
    Ok(Some(values))
}

/// The potentials that are switched on, for the gravitational `constant`.
pub fn profiles(config: &Config, constant: f64) -> Result<Vec<Profile>> {
    let all = [
        values(config, &POINT_MASS)?
            .map(|[mass, softening]| Profile::PointMass { mass: constant * mass, softening }),
        values(config, &HERNQUIST)?
            .map(|[mass, radius]| Profile::Hernquist { mass: constant * mass, radius }),
        values(config, &NFW)?.map(|[density, radius]| Profile::Nfw {
            mass: constant * 4.0 * PI * density * radius * radius * radius,
            radius,
        }),
        values(config, &DISC)?.map(|[mass, length, height]| Profile::MiyamotoNagai {
            mass: constant * mass,
            length,
            height,
        }),
    ];
    let profiles: Vec<Profile> = all.into_iter().flatten().collect();
    for profile in &profiles {
        ensure!(
            profile.potential([0.0; 3]).is_finite() && profile.squared_frequency([0.0; 3]).is_finite(),
            "the static {} is infinitely deep; check its values in the table `potential` against the units",
            profile.name()
        );
    }
    Ok(profiles)
}
