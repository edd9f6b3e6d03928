//! The parameters of generated initial conditions.

use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use orrery_config::background::{COMOVING, OMEGA_BARYON};
use orrery_config::settings::{BoxSettings, region, time};
use orrery_config::{Background, Codes, Config, Declaration, Meaning, Parameter, Range, Restart, Units};

use crate::neutrinos::{self, Neutrinos};
use crate::spectrum::Spectrum;
use crate::{halo, uniform, zoom};

/// Where the shape of the linear power spectrum comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    EisensteinHu,
    EisensteinHuSmooth,
    Efstathiou,
    Table,
    NgenicTable,
}

/// What the initial conditions are of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Model {
    Cosmological,
    UniformGas,
    Halo,
}

pub(crate) static MODEL: Parameter<Model> = Parameter::choice(
    "ics.model",
    "What to make: a cosmological box, a periodic box of uniform gas at rest, or an isolated halo.",
    &[("cosmological", Model::Cosmological), ("uniform_gas", Model::UniformGas), ("halo", Model::Halo)],
)
.default("cosmological");

pub(crate) static GENERATE: Parameter<bool> = Parameter::switch(
    "ics.generate",
    "Make the initial conditions even though a file of them is named. Without a file, they are made anyway.",
)
.default("false")
.on_flag(Codes::G4, "CREATE_GRID")
.leaves_results()
.restart(Restart::Fixed);

/// The number of particles along a side.
pub static SIDE: Parameter<Option<i64>> = Parameter::optional_integer(
    "ics.particles_per_side",
    "The number of dark-matter particles along a side of the box. For uniform gas, `box.size` over the mean spacing.",
)
.range(Range::at_least(2.0).up_to(32768.0))
.name(Codes::G4, "GridSize");

static GAS: Parameter<bool> =
    Parameter::switch("ics.gas", "Put the baryons into as many gas particles, on a lattice of their own.")
        .default("false")
        .on_flag(Codes::G4_OG3, "GENERATE_GAS_IN_ICS");

pub(crate) static SEED: Parameter<i64> = Parameter::integer(
    "ics.seed",
    "The seed of the amplitudes and phases of the modes, of a glass, or of the particles of a halo.",
)
.default("42")
.range(Range::NOT_NEGATIVE)
.name(Codes::G4, "Seed");

static ORDER: Parameter<i64> = Parameter::integer(
    "ics.order",
    "The order of Lagrangian perturbation theory; 1 is Zel'dovich's approximation.",
)
.default("2")
.default_in(Codes::G4, "1")
.range(Range::at_least(1.0).up_to(2.0))
.flag(Codes::G4, "NGENIC_2LPT", Meaning::Sets("2"));

static FIXED: Parameter<bool> = Parameter::switch(
    "ics.fixed_amplitudes",
    "Give every mode exactly its expected power; only the phases are random.",
)
.default("false")
.on_flag(Codes::G4, "NGENIC_FIX_MODE_AMPLITUDES");

static MIRRORED: Parameter<bool> = Parameter::switch(
    "ics.mirrored_phases",
    "Turn every phase by 180 degrees, for the second run of a pair.",
)
.default("false")
.on_flag(Codes::G4, "NGENIC_MIRROR_PHASES");

static MODES: Parameter<Option<i64>> = Parameter::optional_integer(
    "ics.modes_per_side",
    "Keep only the modes below the Nyquist frequency of a lattice with this many points a side. \
     Without it, those that the particles can carry.",
)
.range(Range::at_least(2.0))
.name(Codes::G4, "NSample");

static SPHERE: Parameter<bool> =
    Parameter::switch("ics.spherical_cut", "Keep the modes in a sphere, instead of the cube around it.")
        .default("false")
        .name(Codes::G4, "SphereMode");

pub(crate) static SHAPE: Parameter<Shape> = Parameter::choice(
    "ics.spectrum",
    "The linear power spectrum: the fit of Eisenstein and Hu with or without baryon oscillations, that of \
     Efstathiou, Bond and White, a table of k and P from CAMB or CLASS, or N-GenIC's table of log10 k and log10 Delta^2.",
    &[
        ("eisenstein_hu", Shape::EisensteinHu),
        ("eisenstein_hu_smooth", Shape::EisensteinHuSmooth),
        ("efstathiou", Shape::Efstathiou),
        ("table", Shape::Table),
        ("ngenic_table", Shape::NgenicTable),
    ],
)
.default("eisenstein_hu")
.name_meaning(
    Codes::G4,
    "PowerSpectrumType",
    Meaning::Coded(&[("0", "efstathiou"), ("1", "eisenstein_hu_smooth"), ("2", "ngenic_table")]),
);

pub(crate) static SIGMA8: Parameter<Option<f64>> = Parameter::optional_real(
    "ics.sigma8",
    "The r.m.s. linear density contrast today in spheres of radius 8 Mpc/h. The fits need it; \
     a table without it keeps its own amplitude.",
)
.range(Range::NOT_NEGATIVE)
.name(Codes::G4, "Sigma8");

pub(crate) static INDEX: Parameter<f64> = Parameter::real(
    "ics.spectral_index",
    "The primordial index n_s of the fits. N-GenIC's table is multiplied by k^(n_s - 1).",
)
.default("0.965")
.default_in(Codes::G4, "1")
.range(Range::at_least(-2.0).up_to(3.0))
.name(Codes::G4, "PrimordialIndex");

pub(crate) static GAMMA: Parameter<f64> = Parameter::real(
    "ics.shape_gamma",
    "The shape parameter of the `efstathiou` fit; 0 stands for Omega_m h.",
)
.default("0")
.range(Range::NOT_NEGATIVE)
.name(Codes::G4, "ShapeGamma");

pub(crate) static TABLE: Parameter<Option<PathBuf>> =
    Parameter::input_path("ics.table.file", "The file of a tabulated spectrum.")
        .name(Codes::G4, "PowerSpectrumFile");

pub(crate) static TABLE_UNIT: Parameter<f64> =
    Parameter::real("ics.table.length_unit", "The unit of length in the table; the default is 1 Mpc/h.")
        .unit("cm/h")
        .default("3.085678e24")
        .range(Range::POSITIVE)
        .name(Codes::G4, "InputSpectrum_UnitLength_in_cm");

pub(crate) static TABLE_TIME: Parameter<f64> = Parameter::real(
    "ics.table.scale_factor",
    "The scale factor of a table that keeps its own amplitude; 0 stands for the start of the run.",
)
.default("1")
.default_in(Codes::G4, "0")
.range(Range::NOT_NEGATIVE.up_to(1.0));

pub(crate) static RESCALE: Parameter<bool> =
    Parameter::switch("ics.table.rescale", "Scale the table to sigma8, if that is given.")
        .default("true")
        .name(Codes::G4, "ReNormalizeInputSpectrum");

/// The declarations of this module, for the registry.
pub static DECLARATIONS: &[&Declaration] = &[
    &GENERATE.declaration,
    &MODEL.declaration,
    &SIDE.declaration,
    &GAS.declaration,
    &SEED.declaration,
    &ORDER.declaration,
    &FIXED.declaration,
    &MIRRORED.declaration,
    &MODES.declaration,
    &SPHERE.declaration,
    &SHAPE.declaration,
    &SIGMA8.declaration,
    &INDEX.declaration,
    &GAMMA.declaration,
    &TABLE.declaration,
    &TABLE_UNIT.declaration,
    &TABLE_TIME.declaration,
    &RESCALE.declaration,
    &neutrinos::MASS.declaration,
    &neutrinos::SPECIES.declaration,
    &neutrinos::PAIRS.declaration,
    &zoom::LEVELS.declaration,
    &zoom::IDS.declaration,
    &zoom::CENTRE.declaration,
    &zoom::RADIUS.declaration,
    &zoom::SNAPSHOT.declaration,
    &zoom::PADDING.declaration,
    &halo::PROFILE.declaration,
    &halo::MASS.declaration,
    &halo::RADIUS.declaration,
    &halo::CONCENTRATION.declaration,
    &halo::PARTICLES.declaration,
    &halo::GAS_PARTICLES.declaration,
    &halo::GAS_FRACTION.declaration,
    &uniform::ARRANGEMENT.declaration,
    &uniform::DENSITY.declaration,
    &uniform::ENERGY.declaration,
];

/// The checked recipe of cosmological initial conditions.
#[derive(Clone, Debug)]
pub struct Settings {
    /// The number of dark-matter particles along a side.
    pub side: usize,
    /// Whether there are as many gas particles.
    pub gas: bool,
    /// The neutrinos, if there are any.
    pub neutrinos: Option<Neutrinos>,
    /// The seed of the modes.
    pub seed: u64,
    /// Whether the displacements of second order are added.
    pub second_order: bool,
    /// Whether every mode has exactly its expected power.
    pub fixed_amplitudes: bool,
    /// Whether every phase is turned by 180 degrees.
    pub mirrored_phases: bool,
    /// Twice the wave number, in fundamental modes, at which the modes end; at most `side`.
    pub modes_per_side: usize,
    /// Whether the modes fill a sphere, and not a cube.
    pub spherical_cut: bool,
    /// The comoving side of the box.
    pub box_size: f64,
    /// The scale factor of the initial conditions.
    pub scale_factor: f64,
    /// The units.
    pub units: Units,
    /// The expansion.
    pub background: Background,
    /// The linear power spectrum at `scale_factor`.
    pub spectrum: Spectrum,
    /// The file that the spectrum was read from, if any.
    pub table_file: Option<PathBuf>,
}

impl Settings {
    /// Reads and checks the recipe, and the table of the spectrum if there is one.
    pub fn new(config: &Config) -> Result<Self> {
        const PURPOSE: &str = "to make initial conditions";
        let side = config.require(&SIDE, PURPOSE)? as usize;
        let units = Units::new(config)?;
        let Some(background) = Background::new(config, &units)? else {
            bail!(
                "Orrery makes cosmological initial conditions, but {}; turn it on, or choose another ics.model",
                config.describe(&COMOVING)
            );
        };
        let space = BoxSettings::new(config)?;
        ensure!(
            space.periodic && space.is_cube(),
            "initial conditions are made in a periodic cube in three dimensions, but {}, the sides are {:?} and {}",
            config.describe(&region::PERIODIC),
            space.sides,
            config.describe(&region::DIMENSIONS)
        );
        let scale_factor = config.require(&time::BEGIN, PURPOSE)?;
        ensure!(
            (1e-6..=1.0).contains(&scale_factor),
            "{} must be a scale factor from 1e-6 to 1, such as 0.02",
            config.describe(&time::BEGIN)
        );
        background.check_expands(config, scale_factor, 1.0)?;
        let gas = config.get(&GAS);
        ensure!(
            !gas || (background.omega_baryon > 0.0 && background.omega_baryon < background.omega_matter),
            "gas needs some of the matter, and not all, to be baryons, but {}",
            config.describe(&OMEGA_BARYON)
        );
        let modes_per_side = config.get(&MODES).map_or(side, |modes| modes as usize);
        ensure!(
            modes_per_side <= side,
            "{} asks for modes that {} cannot carry; lower it",
            config.describe(&MODES),
            config.describe(&SIDE)
        );
        let spherical_cut = config.get(&SPHERE);
        let fundamental = std::f64::consts::TAU / space.sides[0];
        let finest = zoom::refinement(config).map_or(modes_per_side, |refinement| refinement * side);
        let reach = fundamental * finest as f64 / 2.0 * if spherical_cut { 1.0 } else { 3f64.sqrt() };
        let is_tabulated = matches!(config.get(&SHAPE), Shape::Table | Shape::NgenicTable);
        let spectrum = Spectrum::new(config, &background, &units, scale_factor, [fundamental, reach])?;
        Ok(Self {
            side,
            gas,
            neutrinos: Neutrinos::new(config, &background, &units, [scale_factor, spectrum.stated_at], gas)?,
            seed: config.get(&SEED) as u64,
            second_order: config.get(&ORDER) == 2,
            fixed_amplitudes: config.get(&FIXED),
            mirrored_phases: config.get(&MIRRORED),
            modes_per_side,
            spherical_cut,
            box_size: space.sides[0],
            scale_factor,
            spectrum,
            table_file: config.get(&TABLE).filter(|_| is_tabulated),
            units,
            background,
        })
    }

    /// The numbers of particles of each type.
    pub fn counts(&self) -> [u64; 6] {
        let sites = (self.side as u64).pow(3);
        [
            sites * u64::from(self.gas),
            sites,
            self.neutrinos.map_or(0, |all| 2 * all.pairs as u64 * sites),
            0,
            0,
            0,
        ]
    }
}
