//! The parameters of the halo finder, and what it needs to know of the moment.

use std::f64::consts::PI;
use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use orrery_config::units::YEAR_CGS;
use orrery_config::{Codes, Config, Declaration, Meaning, Parameter, Range, Restart};
use orrery_math::exact_sum;
use orrery_module::compatibility::{Bond, Feature, switched};
use orrery_module::{Citation, literature};
use orrery_particles::field::{GAS, KINDS, STARS};
use orrery_space::comm::Comm;

use crate::light::{Light, MOST_BANDS};
use crate::member::Member;
use orrery_space::points::Space;

/// Whether a run finds groups at each snapshot.
pub static ENABLED: Parameter<bool> = Parameter::switch(
    "halos.enabled",
    "Find friends-of-friends groups at each snapshot, and store it in their order.",
)
.default("false")
.on_flag(Codes::G4_OG3, "FOF")
.restart(Restart::Free)
.leaves_results();

static SUBFIND: Parameter<bool> =
    Parameter::switch("halos.subfind.enabled", "Find the bound subhaloes of each group.")
        .default("false")
        .on_flag(Codes::G4_OG3, "SUBFIND")
        .restart(Restart::Free)
        .leaves_results();

static LINKING: Parameter<f64> =
    Parameter::real("halos.linking_length", "The distance up to which particles are friends.")
        .unit("mean separations")
        .default("0.16")
        .default_in(Codes::G2_G4, "0.2")
        .range(Range::POSITIVE.up_to(1.0))
        .flag(Codes::OG3, "LINKLENGTH", Meaning::Value)
        .flag(Codes::G4, "FOF_LINKLENGTH", Meaning::Value)
        .restart(Restart::Free)
        .leaves_results();

static DISTANCE: Parameter<Option<f64>> = Parameter::optional_real(
    "halos.linking_distance",
    "The same as a comoving length, for systems without a mean density.",
)
.unit("length")
.range(Range::POSITIVE)
.restart(Restart::Free)
.leaves_results();

static PRIMARY: Parameter<i64> =
    Parameter::integer("halos.primary_types", "The types that are linked, as a sum of 2^type.")
        .default("2")
        .range(Range::POSITIVE.up_to(63.0))
        .flag(Codes::G4_OG3, "FOF_PRIMARY_LINK_TYPES", Meaning::Value)
        .restart(Restart::Free)
        .leaves_results();

static SECONDARY: Parameter<i64> = Parameter::integer(
    "halos.secondary_types",
    "The types that join the group of the nearest linked particle, likewise.",
)
.default("49")
.default_in(Codes::G4, "0")
.range(Range::NOT_NEGATIVE.up_to(63.0))
.flag(Codes::G4_OG3, "FOF_SECONDARY_LINK_TYPES", Meaning::Value)
.restart(Restart::Free)
.leaves_results();

static LEAST_MEMBERS: Parameter<i64> =
    Parameter::integer("halos.min_members", "The least number of particles in a group.")
        .default("32")
        .range(Range::at_least(2.0))
        .flag(Codes::G4_OG3, "FOF_GROUP_MIN_LEN", Meaning::Value)
        .restart(Restart::Free)
        .leaves_results();

static BINARY: Parameter<bool> = Parameter::switch(
    "halos.opengadget3_format",
    "Also write each catalogue as OpenGadget3's `groups_NNN/sub_NNN`.",
)
.default("false")
.default_in(Codes::OG3, "true")
.on_flag(Codes::OG3, "WRITE_SUB_IN_SNAP_FORMAT")
.restart(Restart::Free)
.leaves_results();

static BIG_MASS: Parameter<Option<f64>> = Parameter::optional_real(
    "halos.big_mass",
    "In that format, list the groups above this virial mass once more.",
)
.unit("mass")
.range(Range::NOT_NEGATIVE)
.flag(Codes::OG3, "SUBFIND_COUNT_BIG_HALOS", Meaning::Value)
.restart(Restart::Free)
.leaves_results();

static NEIGHBOURS: Parameter<i64> = Parameter::integer(
    "halos.subfind.neighbours",
    "The neighbours among which saddle points are sought, and the least number of particles in a subhalo.",
)
.default("20")
.range(Range::at_least(2.0).up_to(1000.0))
.name(Codes::G4_OG3, "DesLinkNgb")
.restart(Restart::Free)
.leaves_results();

static DENSITY_NEIGHBOURS: Parameter<Option<i64>> = Parameter::optional_integer(
    "halos.subfind.density_neighbours",
    "The neighbours of a density. Without it, `gas.neighbours` if that is given, or 32.",
)
.range(Range::at_least(4.0).up_to(10_000.0))
.restart(Restart::Free)
.leaves_results();

static SPLIT: Parameter<i64> = Parameter::integer(
    "halos.subfind.density_types",
    "The types whose densities are found apart and added, as a sum of 2^type. With 0, all members count as one.",
)
.default("0")
.range(Range::NOT_NEGATIVE.up_to(63.0))
.flag(Codes::OG3, "DENSITY_SPLIT_BY_TYPE", Meaning::Value)
.restart(Restart::Free)
.leaves_results();

static SADDLE_NEIGHBOURS: Parameter<i64> = Parameter::integer(
    "halos.subfind.saddle_neighbours",
    "How many of the nearest denser neighbours can make a saddle point.",
)
.default("2")
.range(Range::at_least(2.0).up_to(1000.0))
.flag(Codes::OG3, "MAX_NGB_CHECK", Meaning::Value)
.restart(Restart::Free)
.leaves_results();

static ANGLE: Parameter<f64> =
    Parameter::real("halos.subfind.opening_angle", "The opening angle of the potential's tree.")
        .unit("radians")
        .default("0.45")
        .range(Range::NOT_NEGATIVE.up_to(1.0))
        .name(Codes::OG3, "ErrTolThetaSubfind")
        .restart(Restart::Free)
        .leaves_results();

static NO_CLOUDS: Parameter<bool> =
    Parameter::switch("halos.subfind.reject_gas_clouds", "Leave out subhaloes that are nothing but gas.")
        .default("true")
        .default_in(Codes::G4_OG3, "false")
        .on_flag(Codes::OG3, "NO_GAS_CLOUDS")
        .restart(Restart::Free)
        .leaves_results();

static BANDS: Parameter<i64> = Parameter::integer(
    "halos.light.bands",
    "The number of magnitudes of each subhalo, which are the first columns of the tables after the age.",
)
.default("0")
.range(Range::NOT_NEGATIVE.up_to(MOST_BANDS as f64))
.flag(Codes::OG3, "LT_ADD_GAL_TO_SUB", Meaning::Value)
.restart(Restart::Free)
.leaves_results();

static LIGHT_TABLES: Parameter<Option<PathBuf>> =
    Parameter::input_path("halos.light.tables", "A folder with a table of GALAXEV for each metallicity.")
        .name(Codes::OG3, "BC_SED_Path")
        .restart(Restart::Free)
        .leaves_results();

static ENDING: Parameter<String> = Parameter::text("halos.light.ending", "The ending of their names.")
    .default("1ABmag")
    .restart(Restart::Free)
    .leaves_results();

static OBSERVED: Parameter<bool> = Parameter::switch(
    "halos.light.observer_frame",
    "Add magnitudes in the observer's frame, from the tables in its folders `z_REDSHIFT`.",
)
.default("false")
.on_flag(Codes::OG3, "OBSERVER_FRAME")
.restart(Restart::Free)
.leaves_results();

/// All of them.
pub static DECLARATIONS: &[&Declaration] = &[
    &ENABLED.declaration,
    &LINKING.declaration,
    &DISTANCE.declaration,
    &PRIMARY.declaration,
    &SECONDARY.declaration,
    &LEAST_MEMBERS.declaration,
    &BINARY.declaration,
    &BIG_MASS.declaration,
    &SUBFIND.declaration,
    &NEIGHBOURS.declaration,
    &DENSITY_NEIGHBOURS.declaration,
    &SPLIT.declaration,
    &SADDLE_NEIGHBOURS.declaration,
    &ANGLE.declaration,
    &NO_CLOUDS.declaration,
    &BANDS.declaration,
    &LIGHT_TABLES.declaration,
    &ENDING.declaration,
    &OBSERVED.declaration,
];

/// What the finder goes with.
pub const FEATURES: &[Feature] = &[
    Feature {
        name: "the light of galaxies",
        request: |config| (config.get(&BANDS) > 0).then(|| config.describe(&BANDS)),
        keys: "halos.light.",
        relations: &[(Bond::Needs, "the subhalo finder", "it is that of each subhalo")],
    },
    Feature {
        name: "the subhalo finder",
        request: |config| switched(config, &SUBFIND),
        keys: "halos.subfind.",
        relations: &[(Bond::Needs, "the group finder", "it searches each group")],
    },
    Feature {
        name: "the group finder",
        request: |config| switched(config, &ENABLED),
        keys: "halos.",
        relations: &[],
    },
];

/// The checked parameters of SubFind.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Subfind {
    pub neighbours: usize,
    pub density_neighbours: usize,
    pub density_kinds: u8,
    pub saddle_neighbours: usize,
    pub opening_angle: f64,
    pub rejects_gas_clouds: bool,
}

/// The checked parameters.
#[derive(Clone, Debug)]
pub struct Settings {
    linking: f64,
    distance: Option<f64>,
    pub(crate) primary: u8,
    pub(crate) secondary: u8,
    pub(crate) least_members: u64,
    pub(crate) subfind: Option<Subfind>,
    pub(crate) writes_binary: bool,
    pub(crate) big_mass: f64,
    pub(crate) light: Option<Light>,
}

impl Settings {
    /// Checks the parameters. `gas_neighbours` are those of the gas, if the user gave them.
    pub fn new(config: &Config, core: &orrery_config::Settings, gas_neighbours: Option<f64>) -> Result<Self> {
        ensure!(core.region.dimensions == 3, "the group finder needs three dimensions");
        let (primary, distance) = (config.get(&PRIMARY) as u8, config.get(&DISTANCE));
        ensure!(
            core.region.periodic || core.background.is_some() || distance.is_some(),
            "the group finder has no mean separation without a box or a cosmology; set halos.linking_distance"
        );
        let usual = gas_neighbours.map_or(32, |count| count.max(4.0).round() as i64);
        let subfind = config.get(&SUBFIND).then(|| Subfind {
            neighbours: config.get(&NEIGHBOURS) as usize,
            density_neighbours: config.get(&DENSITY_NEIGHBOURS).unwrap_or(usual) as usize,
            density_kinds: config.get(&SPLIT) as u8,
            saddle_neighbours: config.get(&SADDLE_NEIGHBOURS) as usize,
            opening_angle: config.get(&ANGLE),
            rejects_gas_clouds: config.get(&NO_CLOUDS),
        });
        let read = |bands| {
            Light::read(
                &config.require(&LIGHT_TABLES, "for the light of galaxies")?,
                &config.get(&ENDING),
                bands,
                config.get(&OBSERVED),
            )
        };
        Ok(Self {
            light: Some(config.get(&BANDS) as usize).filter(|&bands| bands > 0).map(read).transpose()?,
            linking: config.get(&LINKING),
            distance,
            primary,
            secondary: config.get(&SECONDARY) as u8 & !primary,
            least_members: config.get(&LEAST_MEMBERS) as u64,
            subfind,
            writes_binary: config.get(&BINARY),
            big_mass: config.get(&BIG_MASS).unwrap_or(f64::INFINITY),
        })
    }

    /// Refuses a run that has none of the types to link, with these numbers of particles.
    pub fn check_types(&self, config: &Config, totals: &[u64; KINDS]) -> Result<()> {
        let is_linked = |kind: usize| self.primary >> kind & 1 == 1;
        ensure!(
            (0..KINDS).any(|kind| is_linked(kind) && totals[kind] > 0),
            "{} names no type that has particles; they are {totals:?}",
            config.describe(&PRIMARY)
        );
        Ok(())
    }

    /// What it does, in one line.
    pub fn description(&self) -> String {
        let length = self
            .distance
            .map_or(format!("{} mean separations", self.linking), |distance| distance.to_string());
        format!(
            "friends of friends within {length}{}",
            if self.subfind.is_some() { ", and SubFind" } else { "" }
        )
    }

    /// The publications to cite.
    pub fn citations(&self) -> Vec<Citation> {
        let of_subfind = self.subfind.map(|_| [literature::SPRINGEL_2001, literature::DOLAG_2009]);
        let of_light = self.light.as_ref().map(|_| literature::BRUZUAL_CHARLOT_2003);
        [literature::DAVIS_1985].into_iter().chain(of_subfind.into_iter().flatten()).chain(of_light).collect()
    }

    /// The comoving linking length: a share of `(m / ρ)^(1/3)`, with the mean mass `m` of the linked particles. In a
    /// cosmological run `ρ` is the mean density of the matter, less the baryons if they are particles. Collective.
    pub(crate) fn linking_length(&self, epoch: &Epoch, members: &[Member], comm: &Comm) -> Result<f64> {
        let terms = |index: usize| {
            let (member, is_linked) = (&members[index], f64::from(members[index].is_among(self.primary)));
            [is_linked * member.mass, is_linked, member.is_among(1 << GAS).into()]
        };
        let mut sums = exact_sum::sum_range(0..members.len(), terms);
        comm.sum_exact(&mut sums);
        let [mass, count, gas] = sums.map(|sum| sum.value());
        let has_baryons_linked = self.primary & !(1 << GAS | 1 << STARS) == 0;
        let density = match (epoch.densities, epoch.space.period) {
            (Some([_, baryons]), _) if has_baryons_linked => baryons,
            (Some([matter, baryons]), _) => matter - if gas > 0.0 { baryons } else { 0.0 },
            (None, sides) => mass / sides.unwrap_or([1.0; 3]).iter().product::<f64>(),
        };
        let length = self.distance.unwrap_or(self.linking * libm::cbrt(mass / (count * density)));
        if !length.is_normal() || length < 0.0 {
            bail!(
                "the linked particles give no linking length; check their masses, Omega0 and OmegaBaryon, or set halos.linking_distance"
            );
        }
        Ok(length)
    }
}

/// The moment of a snapshot, in code units.
pub struct Epoch {
    pub(crate) space: Space,
    pub(crate) scale_factor: f64,
    pub(crate) hubble_rate: f64,
    pub(crate) constant: f64,
    /// The comoving support radius of each type's softening.
    pub(crate) supports: [f64; KINDS],
    /// The mean comoving densities of matter and of baryons, in a cosmological run.
    densities: Option<[f64; 2]>,
    /// The comoving densities within the radii of [`crate::spheres::NAMES`]; zero where there is none.
    pub(crate) thresholds: [f64; 6],
    pub(crate) gamma: f64,
    /// The units of physical length, mass and velocity in cgs.
    pub(crate) units: [f64; 3],
    /// The years since a scale factor, or time.
    pub(crate) years_since: Box<dyn Fn(f64) -> f64 + Sync>,
}

impl Epoch {
    /// The moment `time`, with the Plummer-equivalent comoving `softening` of each type. Without expansion, the
    /// critical density is that of `H0`, and there is no mean density.
    pub fn new(core: &orrery_config::Settings, time: f64, softening: [f64; KINDS], gamma: f64) -> Self {
        let (units, background) = (core.units, core.background.as_ref());
        let a = background.map_or(1.0, |_| time);
        let hubble_rate = background.map_or(0.0, |background| background.hubble(a));
        let constant =
            units.gravitational_constant * background.map_or(1.0, |all| all.departures.gravity_factor(a));
        let densities = background
            .map(|all| [all.omega_matter, all.omega_baryon].map(|omega| omega * units.critical_density()));
        let rate = background.map_or(1.0, |_| hubble_rate / units.hubble_constant);
        let (critical, mean) =
            (units.critical_density() * rate * rate * a * a * a, densities.map_or(0.0, |[matter, _]| matter));
        // Bryan & Norman (1998, ApJ 495, 80), for a flat universe.
        let x = background.map_or(0.0, |_| mean / critical - 1.0);
        let virial = 18.0 * PI * PI + 82.0 * x - 39.0 * x * x;
        let h = core.hubble_parameter();
        let (years, cosmic_time) = (
            units.length_in_cm / (h * units.velocity_in_cm_per_s * YEAR_CGS),
            background.map(|all| all.cosmic_times(a)),
        );
        Self {
            years_since: Box::new(move |then| {
                years * cosmic_time.as_ref().map_or(time - then, |at| at(time) - at(then))
            }),
            space: Space { period: core.region.periodic.then_some(core.region.sides) },
            scale_factor: a,
            hubble_rate,
            constant,
            supports: softening.map(|length| 2.8 * length),
            densities,
            thresholds: [
                virial * critical,
                200.0 * mean,
                500.0 * mean,
                200.0 * critical,
                500.0 * critical,
                2500.0 * critical,
            ],
            gamma,
            units: [units.length_in_cm / h, units.mass_in_g / h, units.velocity_in_cm_per_s],
        }
    }
}
