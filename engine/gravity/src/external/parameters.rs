//! The parameters of the static potentials.

use std::f64::consts::PI;

use anyhow::{Result, ensure};
use orrery_config::{Codes, Config, Declaration, Meaning, Parameter, Range, Restart};

use super::profile::Profile;

/// The switch and the values of one potential.
struct Group<const N: usize> {
    switch: Parameter<Option<bool>>,
    values: [Parameter<Option<f64>>; N],
}

const fn switch(key: &'static str) -> Parameter<Option<bool>> {
    Parameter::optional_switch(
        key,
        "Apply this potential. Without it, on if its values are given by these keys.",
    )
}

/// OpenGadget3's files have zeros for the potentials that are off.
const fn size(key: &'static str, unit: &'static str, help: &'static str) -> Parameter<Option<f64>> {
    Parameter::optional_real(key, help).unit(unit).range(Range::NOT_NEGATIVE)
}

static ENABLED: Parameter<Option<bool>> = Parameter::optional_switch(
    "potential.enabled",
    "Apply the static potentials. Without it, those that are switched on by their keys, and not by GADGET's names.",
)
.flag(Codes::OG3, "ANALYTIC_POTENTIALS", Meaning::Sets("true"))
.flag(Codes::G4, "EXTERNALGRAVITY", Meaning::Sets("true"));

static POINT_MASS: Group<2> = Group {
    switch: switch("potential.point_mass.enabled"),
    values: [
        size("potential.point_mass.mass", "mass", "The mass of a fixed point at the origin."),
        size("potential.point_mass.softening", "length", "Its Plummer softening."),
    ],
};

static HERNQUIST: Group<2> = Group {
    switch: switch("potential.hernquist.enabled").name(Codes::OG3, "AP_doBulge").flag(
        Codes::G4,
        "EXTERNALGRAVITY_STATICHQ",
        Meaning::Sets("true"),
    ),
    values: [
        size("potential.hernquist.mass", "mass", "The total mass of a fixed Hernquist sphere at the origin.")
            .name(Codes::OG3, "AP_BulgeM")
            .name(Codes::G4, "Mass_StaticHQHalo"),
        size("potential.hernquist.scale_radius", "length", "Its scale radius a.")
            .name(Codes::OG3, "AP_BulgeA")
            .name(Codes::G4, "A_StaticHQHalo"),
    ],
};

static NFW: Group<2> = Group {
    switch: switch("potential.nfw.enabled").name(Codes::OG3, "AP_doHalo"),
    values: [
        size(
            "potential.nfw.scale_density",
            "mass/length^3",
            "The density rho_s of a fixed NFW halo at the origin.",
        )
        .name(Codes::OG3, "AP_HaloRho"),
        size("potential.nfw.scale_radius", "length", "Its scale radius r_s.").name(Codes::OG3, "AP_HaloR"),
    ],
};

static KING: Group<2> = Group {
    switch: switch("potential.king.enabled").name(Codes::OG3, "AP_doKing"),
    values: [
        size(
            "potential.king.central_density",
            "mass/length^3",
            "The central density of a fixed King sphere at the origin.",
        )
        .name(Codes::OG3, "AP_KingRho0"),
        size("potential.king.core_radius", "length", "Its core radius r_c.").name(Codes::OG3, "AP_KingRc"),
    ],
};

/// A Miyamoto-Nagai disc in the table `$table`, which OpenGadget3 calls `$name`.
macro_rules! disc {
    ($table:literal, $name:literal) => {
        Group {
            switch: switch(concat!("potential.", $table, ".enabled"))
                .name(Codes::OG3, concat!("AP_do", $name)),
            values: [
                size(
                    concat!("potential.", $table, ".mass"),
                    "mass",
                    "The mass of a fixed Miyamoto-Nagai disc in the x-y plane.",
                )
                .name(Codes::OG3, concat!("AP_", $name, "M")),
                size(concat!("potential.", $table, ".scale_length"), "length", "Its scale length a.")
                    .name(Codes::OG3, concat!("AP_", $name, "A")),
                size(concat!("potential.", $table, ".scale_height"), "length", "Its scale height b.")
                    .name(Codes::OG3, concat!("AP_", $name, "B")),
            ],
        }
    };
}

static DISCS: [Group<3>; 4] = [
    disc!("miyamoto_nagai", "Disk1"),
    disc!("second_disc", "Disk2"),
    disc!("thin_disc", "ThinDisk"),
    disc!("thick_disc", "ThickDisk"),
];

pub(super) static STEP_ANGLE: Parameter<f64> = Parameter::real(
    "potential.step_angle",
    "The most that an orbit in the static potentials may turn in one step.",
)
.unit("radians")
.default("0.05")
.range(Range::POSITIVE.up_to(1.0))
.restart(Restart::Free);

/// The list of the declarations of these groups, each with the places of its values.
macro_rules! declarations {
    ($($group:expr => $($place:literal)*;)*) => {
        &[
            &ENABLED.declaration,
            $(&$group.switch.declaration, $(&$group.values[$place].declaration,)*)*
            &STEP_ANGLE.declaration,
        ]
    };
}

/// The declarations of this module, for the registry.
pub static DECLARATIONS: &[&Declaration] = declarations! {
    POINT_MASS => 0 1;
    HERNQUIST => 0 1;
    NFW => 0 1;
    KING => 0 1;
    DISCS[0] => 0 1 2;
    DISCS[1] => 0 1 2;
    DISCS[2] => 0 1 2;
    DISCS[3] => 0 1 2;
};

impl<const N: usize> Group<N> {
    /// The name of the setting that asks for this potential, if it is on. GADGET's names need the flags too.
    fn request(&self, config: &Config) -> Option<String> {
        let by_key =
            |value: &&Parameter<_>| config.is_given(value) && config.name(value) == value.declaration.key;
        let name = match config.get(&self.switch) {
            Some(is_on) => is_on.then(|| config.name(&self.switch))?,
            None => config.name(self.values.iter().find(by_key)?),
        };
        config.get(&ENABLED).unwrap_or(name.starts_with("potential.")).then_some(name)
    }

    /// Its values, if it is on.
    fn values(&self, config: &Config) -> Result<Option<[f64; N]>> {
        let Some(request) = self.request(config) else { return Ok(None) };
        let mut values = [0.0; N];
        for (value, parameter) in values.iter_mut().zip(&self.values) {
            *value = config.require(parameter, &format!("together with {request}"))?;
            ensure!(*value > 0.0, "{} must be above 0", config.describe(parameter));
        }
        Ok(Some(values))
    }
}

/// The name of a setting that asks for a potential, if any is on.
pub(super) fn request(config: &Config) -> Option<String> {
    let spheres = [&POINT_MASS, &HERNQUIST, &NFW, &KING].into_iter().find_map(|group| group.request(config));
    spheres.or_else(|| DISCS.iter().find_map(|group| group.request(config)))
}

/// The scale density and the scale radius of the NFW halo, if there is one.
pub fn nfw_halo(config: &Config) -> Result<Option<[f64; 2]>> {
    NFW.values(config)
}

/// The mass and the scale radius of the Hernquist sphere, if there is one.
pub fn hernquist_sphere(config: &Config) -> Result<Option<[f64; 2]>> {
    HERNQUIST.values(config)
}

/// The potentials that are switched on, for the gravitational `constant`.
pub(super) fn profiles(config: &Config, constant: f64) -> Result<Vec<Profile>> {
    let mass = |density: f64, radius: f64| constant * 4.0 * PI * density * radius * radius * radius;
    let spheres = [
        POINT_MASS
            .values(config)?
            .map(|[mass, softening]| Profile::PointMass { mass: constant * mass, softening }),
        HERNQUIST.values(config)?.map(|[mass, radius]| Profile::Hernquist { mass: constant * mass, radius }),
        NFW.values(config)?.map(|[density, radius]| Profile::Nfw { mass: mass(density, radius), radius }),
        KING.values(config)?.map(|[density, radius]| Profile::King { mass: mass(density, radius), radius }),
    ];
    let mut profiles: Vec<Profile> = spheres.into_iter().flatten().collect();
    for disc in &DISCS {
        let profile = |[mass, length, height]: [f64; 3]| Profile::MiyamotoNagai {
            mass: constant * mass,
            length,
            height,
        };
        profiles.extend(disc.values(config)?.map(profile));
    }
    for profile in &profiles {
        ensure!(
            profile.potential([0.0; 3]).is_finite() && profile.squared_frequency([0.0; 3]).is_finite(),
            "the static {} is infinitely deep; check its values in the table `potential` against the units",
            profile.name()
        );
    }
    Ok(profiles)
}
