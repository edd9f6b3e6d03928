//! The parameters of stellar evolution, and the tables that they name.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use orrery_config::{Codes, Config, Declaration, Meaning, Parameter, Range, Restart};
use orrery_module::compatibility::{Bond, Feature, switched};

use super::elements::Elements;
use super::imf::{Imf, Named};
use super::keyed::{MassFunction, Mode};
use super::population::{Binaries, Lifetimes, Population};
use super::spreading::Spreading;
use super::yields::Yields;

type File = Parameter<Option<PathBuf>>;

const fn file(key: &'static str, name: &'static str, help: &'static str) -> File {
    Parameter::input_path(key, help).name(Codes::OG3, name)
}

const fn sets(key: &'static str, name: &'static str) -> Parameter<i64> {
    Parameter::integer(key, "The number of sets of those. Several are the files `NAME.000` and so on, of which the IMF file picks one.")
        .default("1")
        .range(Range::at_least(1.0))
        .name(Codes::OG3, name)
}

const fn mass(key: &'static str, usual: &'static str, help: &'static str) -> Parameter<f64> {
    Parameter::real(key, help).unit("solar masses").default(usual).range(Range::at_least(0.1).up_to(1000.0))
}

const fn energy(key: &'static str, name: &'static str) -> Parameter<f64> {
    Parameter::real(key, "The energy of one.")
        .unit("erg")
        .default("1e51")
        .range(Range::NOT_NEGATIVE)
        .name(Codes::OG3, name)
}

const fn precision(
    key: &'static str,
    name: &'static str,
    usual: &'static str,
    help: &'static str,
) -> Parameter<f64> {
    Parameter::real(key, help)
        .default(usual)
        .range(Range::at_least(1e-3).up_to(1.0))
        .name(Codes::OG3, name)
        .restart(Restart::Free)
}

pub static ENABLED: Parameter<bool> = Parameter::switch(
    "enrichment.enabled",
    "Let stars age, and return mass, elements and energy to the gas.",
)
.default("false")
.on_flag(Codes::OG3, "LT_STELLAREVOLUTION");

static ELEMENTS: File = Parameter::input_path("enrichment.elements", "A list of the elements to follow. Without it: He, C, N, O, Ne, Mg, Si, S, Ca, Fe, and `Ej` for the rest.")
    .default_in(Codes::OG3, "metals.dat");

static ELEMENT_COUNT: Parameter<Option<i64>> = Parameter::optional_integer(
    "enrichment.element_count",
    "The length that the list must have, with hydrogen.",
)
.flag(Codes::OG3, "LT_NMet", Meaning::Value);

static IMF: Parameter<Named> = Parameter::choice(
    "enrichment.imf",
    "The initial mass function, from 0.1 to 100 solar masses.",
    &[
        ("salpeter", Named::Salpeter),
        ("arimoto_yoshii", Named::ArimotoYoshii),
        ("kroupa_1993", Named::Kroupa1993),
        ("kroupa_2001", Named::Kroupa2001),
        ("chabrier", Named::Chabrier),
    ],
)
.default("chabrier");

static IMF_FILE: File = file(
    "enrichment.imf_file",
    "IMFsFileName",
    "A file of power laws, in place of that and of `enrichment.type_ii.max_mass`.",
);

static MODE_FILE: File = file(
    "enrichment.mode_file",
    "SFsFileName",
    "A file that sets the threshold, the generations, the wind's loading and the prompt masses, whatever their parameters say.",
);

static LIFETIMES: Parameter<Lifetimes> = Parameter::choice(
    "enrichment.lifetimes",
    "The lifetimes of stars.",
    &[("padovani_matteucci", Lifetimes::PadovaniMatteucci), ("maeder_meynet", Lifetimes::MaederMeynet)],
)
.default("padovani_matteucci")
.flag(Codes::OG3, "LT_PM_LIFETIMES", Meaning::Sets("padovani_matteucci"))
.flag(Codes::OG3, "LT_MM_LIFETIMES", Meaning::Sets("maeder_meynet"));

static MASSIVE_YIELDS: File =
    file("enrichment.type_ii.yields", "SnIIdataFileName", "The yields of type II supernovae.");
static MASSIVE_SETS: Parameter<i64> = sets("enrichment.type_ii.sets", "SnIIDataSetNum");
static LEAST_MASSIVE: Parameter<f64> =
    mass("enrichment.type_ii.min_mass", "8", "The least mass of a star that ends so.")
        .name(Codes::OG3, "SnII_InfMass");
static MOST_MASSIVE: Parameter<f64> =
    mass("enrichment.type_ii.max_mass", "40", "The greatest; heavier stars fall into black holes whole.");
static MASSIVE_ENERGY: Parameter<f64> = energy("enrichment.type_ii.energy", "SnIIEnergy");
static PROMPT_ENERGY: Parameter<f64> = mass(
    "enrichment.type_ii.prompt_energy_mass",
    "8",
    "The mass above which that goes into the multiphase model at once.",
);
static PROMPT_METALS: Parameter<f64> =
    mass("enrichment.type_ii.prompt_metal_mass", "40", "The mass above which stars die at their birth.");

static DWARF_YIELDS: File =
    file("enrichment.type_ia.yields", "SnIaDataFileName", "The yields of type Ia supernovae.");
static DWARF_SETS: Parameter<i64> = sets("enrichment.type_ia.sets", "SnIaDataSetNum");
static DWARF_ENERGY: Parameter<f64> = energy("enrichment.type_ia.energy", "SnIaEnergy");
static BINARY_SHARE: Parameter<f64> = Parameter::real(
    "enrichment.type_ia.binary_fraction",
    "A, the share of the stars in a range of masses that are pairs which end so.",
)
.default("0.1")
.range(Range::NOT_NEGATIVE.up_to(1.0))
.name(Codes::OG3, "BinarySystemFrac");
static LEAST_PAIR: Parameter<f64> =
    mass("enrichment.type_ia.min_mass", "3", "The least mass of such a pair.")
        .name(Codes::OG3, "MinBinSystemMass");
static MOST_PAIR: Parameter<f64> =
    mass("enrichment.type_ia.max_mass", "16", "The greatest.").name(Codes::OG3, "MaxBinSystemMass");
static LEAST_COMPANION: Parameter<f64> =
    mass("enrichment.type_ia.min_companion_mass", "0.8", "The least mass of its lighter star.")
        .name(Codes::OG3, "MinStarMass_inBinSystem");

static GIANT_YIELDS: File =
    file("enrichment.agb.yields", "AGBdataFileName", "The yields of stars on the asymptotic giant branch.");
static GIANT_SETS: Parameter<i64> = sets("enrichment.agb.sets", "AGBDataSetNum");

static NEIGHBOURS: Parameter<i64> = Parameter::integer(
    "enrichment.spreading.neighbours",
    "The number of gas particles that share the ejecta of a star.",
)
.default("32")
.range(Range::at_least(1.0).up_to(10_000.0))
.name(Codes::OG3, "DesNumNgbSN")
.restart(Restart::Expert);
static LEAST_NEIGHBOURS: Parameter<i64> = Parameter::integer(
    "enrichment.spreading.min_neighbours",
    "How many of them have a share however far away they are.",
)
.default("1")
.range(Range::at_least(1.0))
.name(Codes::OG3, "InfNeighNum")
.restart(Restart::Expert);
static LEAST_RADIUS: Parameter<f64> = Parameter::real(
    "enrichment.spreading.min_radius",
    "The least comoving radius of the kernel that weighs them.",
)
.unit("length")
.default("0")
.range(Range::NOT_NEGATIVE)
.name(Codes::OG3, "MinSpreadLength")
.restart(Restart::Expert);
static MOST_RADIUS: Parameter<Option<f64>> =
    Parameter::optional_real("enrichment.spreading.max_radius", "The greatest.")
        .unit("length")
        .range(Range::POSITIVE)
        .name(Codes::OG3, "MaxSpreadLength")
        .restart(Restart::Expert);
static SPARES_WINDS: Parameter<bool> =
    Parameter::switch("enrichment.spreading.spare_winds", "Give nothing to gas that flies freely in a wind.")
        .default("false")
        .on_flag(Codes::OG3, "ALL_EXCLUDE_WINDS_FROM_FEEDBACK")
        .restart(Restart::Expert);
static HOTTEST: Parameter<Option<f64>> =
    Parameter::optional_real("enrichment.spreading.max_temperature", "Supernovae heat no gas beyond this.")
        .unit("K")
        .range(Range::POSITIVE)
        .flag(Codes::OG3, "LT_MAX_TEMP_FEEDBACK", Meaning::Value)
        .restart(Restart::Expert);

static MASSIVE_STEP: Parameter<f64> = precision(
    "enrichment.steps.type_ii",
    "SnII_Step_Prec",
    "0.1",
    "A star releases its ejecta after each such share of its type II supernovae.",
);
static LIGHT_STEP: Parameter<f64> = precision(
    "enrichment.steps.long_lived",
    "LongLiving_Step_Prec",
    "0.02",
    "And after each such share of the mass of its lighter stars, down to 0.8 solar masses.",
);
static LEAST_STEP: Parameter<f64> =
    Parameter::real("enrichment.steps.min", "The least time between two releases.")
        .unit("s")
        .default("3.1536e12")
        .range(Range::NOT_NEGATIVE)
        .name(Codes::OG3, "MinChemTimeStep")
        .restart(Restart::Free);

pub static DECLARATIONS: &[&Declaration] = &[
    &ENABLED.declaration,
    &ELEMENTS.declaration,
    &ELEMENT_COUNT.declaration,
    &IMF.declaration,
    &IMF_FILE.declaration,
    &MODE_FILE.declaration,
    &LIFETIMES.declaration,
    &MASSIVE_YIELDS.declaration,
    &MASSIVE_SETS.declaration,
    &LEAST_MASSIVE.declaration,
    &MOST_MASSIVE.declaration,
    &MASSIVE_ENERGY.declaration,
    &PROMPT_ENERGY.declaration,
    &PROMPT_METALS.declaration,
    &DWARF_YIELDS.declaration,
    &DWARF_SETS.declaration,
    &DWARF_ENERGY.declaration,
    &BINARY_SHARE.declaration,
    &LEAST_PAIR.declaration,
    &MOST_PAIR.declaration,
    &LEAST_COMPANION.declaration,
    &GIANT_YIELDS.declaration,
    &GIANT_SETS.declaration,
    &NEIGHBOURS.declaration,
    &LEAST_NEIGHBOURS.declaration,
    &LEAST_RADIUS.declaration,
    &MOST_RADIUS.declaration,
    &SPARES_WINDS.declaration,
    &HOTTEST.declaration,
    &MASSIVE_STEP.declaration,
    &LIGHT_STEP.declaration,
    &LEAST_STEP.declaration,
];

pub const FEATURE: Feature = Feature {
    name: "stellar evolution",
    request: |config| switched(config, &ENABLED),
    keys: "enrichment.",
    relations: &[(Bond::Needs, "star formation", "its prompt supernovae are those of the multiphase model")],
};

/// The checked parameters, and the tables.
pub struct Settings {
    pub elements: Elements,
    pub population: Population,
    pub mode: Option<Mode>,
    pub spreading: Spreading,
    /// In K.
    pub hottest: f64,
    /// The ages at which a star releases its ejecta, and the least time between two releases, in Gyr.
    pub milestones: Vec<f64>,
    pub least_step: f64,
    /// The files that were read, each with its key.
    pub files: Vec<(&'static str, PathBuf)>,
}

impl Settings {
    pub fn new(config: &Config) -> Result<Self> {
        let named = |file: &File| config.get(file).map(|path| (file.declaration.key, path));
        let mut files = Vec::from_iter([&ELEMENTS, &MODE_FILE, &IMF_FILE].into_iter().filter_map(named));
        let elements = Elements::new(config.get(&ELEMENTS).as_deref())
            .context("stellar evolution needs its list of elements, enrichment.elements")?;
        let count = elements.count() as i64 + 1;
        ensure!(
            config.get(&ELEMENT_COUNT).is_none_or(|wanted| wanted == count),
            "{}, but the list of elements has {count}",
            config.describe(&ELEMENT_COUNT)
        );
        let mode = config.get(&MODE_FILE).map(|path| Mode::read(&path)).transpose()?;
        let MassFunction { imf, exploding, yield_set, energy_factor } = match config.get(&IMF_FILE) {
            Some(path) => {
                ensure!(
                    !config.is_given(&IMF) && !config.is_given(&MOST_MASSIVE),
                    "{} replaces enrichment.imf and type_ii.max_mass; remove one",
                    config.describe(&IMF_FILE)
                );
                MassFunction::read(&path, mode.map_or(0, |mode| mode.imf))?
            }
            None => MassFunction {
                imf: Imf::named(config.get(&IMF))?,
                exploding: vec![[0.0, config.get(&MOST_MASSIVE)]],
                yield_set: 0,
                energy_factor: 1.0,
            },
        };
        let mut yields = |file: &File, sets: &Parameter<i64>| {
            let mut path =
                config.require(file, "for stellar evolution; params/tables has approximate ones")?;
            // A repeat of the run names the file of the set itself.
            if config.get(sets) > 1
                && path.extension().is_none_or(|ending| *ending != *format!("{yield_set:03}"))
            {
                ensure!(
                    yield_set < config.get(sets),
                    "YSet is {yield_set}, counted from 0, but {}",
                    config.describe(sets)
                );
                path.as_mut_os_string().push(format!(".{yield_set:03}"));
            }
            files.push((file.declaration.key, path.clone()));
            Yields::read(&path, &elements)
        };
        let population = Population {
            yields: [
                yields(&MASSIVE_YIELDS, &MASSIVE_SETS)?,
                yields(&DWARF_YIELDS, &DWARF_SETS)?,
                yields(&GIANT_YIELDS, &GIANT_SETS)?,
            ],
            imf,
            lifetimes: config.get(&LIFETIMES),
            binaries: Binaries {
                share: config.get(&BINARY_SHARE),
                masses: [config.get(&LEAST_PAIR), config.get(&MOST_PAIR)],
                least_companion: config.get(&LEAST_COMPANION),
            },
            least_massive: config.get(&LEAST_MASSIVE),
            exploding,
            prompt_masses: mode
                .map_or([config.get(&PROMPT_ENERGY), config.get(&PROMPT_METALS)], |mode| mode.prompt_masses),
            energies: [energy_factor * config.get(&MASSIVE_ENERGY), config.get(&DWARF_ENERGY)],
        };
        ensure!(population.yields[1].has_one_mass(), "{} must have one mass", config.describe(&DWARF_YIELDS));
        let Binaries { masses: [least, most], least_companion, .. } = population.binaries;
        ensure!(
            least < most && 2.0 * least_companion < most,
            "{} must be above the least mass of a pair, and twice that of a companion",
            config.describe(&MOST_PAIR)
        );
        ensure!(
            population.prompt().1 > 0.0,
            "no type II supernova is prompt, so nothing keeps up the multiphase medium; check the masses and the energy under enrichment.type_ii"
        );
        for metallicity in [0.0, 0.004, 0.02, 1.0] {
            let mut shares = vec![0.0; elements.count()];
            shares[elements.others] = metallicity;
            let returned = population.release(&elements, &shares, [0.0, 1e3]).sum(elements.count());
            ensure!(
                returned < 0.95,
                "by these yields stars would return {returned:.3} of their mass; give them in solar masses for one star"
            );
        }
        Ok(Self {
            spreading: Spreading {
                neighbours: [
                    config.get(&LEAST_NEIGHBOURS).min(config.get(&NEIGHBOURS)),
                    config.get(&NEIGHBOURS),
                ]
                .map(|count| count as usize),
                radii: [config.get(&LEAST_RADIUS), config.get(&MOST_RADIUS).unwrap_or(f64::INFINITY)],
                spares_winds: config.get(&SPARES_WINDS),
            },
            hottest: config.get(&HOTTEST).unwrap_or(f64::INFINITY),
            milestones: population.milestones([config.get(&MASSIVE_STEP), config.get(&LIGHT_STEP)]),
            least_step: config.get(&LEAST_STEP) / super::GIGAYEAR,
            elements,
            population,
            mode,
            files,
        })
    }
}
