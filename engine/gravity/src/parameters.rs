//! The parameters of gravity.

use anyhow::{Result, ensure};
use orrery_config::background::departures::NEUTRINOS;
use orrery_config::settings::{BoxSettings, region};
use orrery_config::{Codes, Config, Declaration, Level, Meaning, Parameter, Range, Restart};
use orrery_module::compatibility::{Bond, Feature, switched};

/// The rule by which the tree walk opens a node (Springel 2005, MNRAS 364, 1105, section 3.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Opening {
    /// Open a node that subtends more than the opening angle.
    Geometric,
    /// Open a node whose estimated error exceeds a share of the particle's last acceleration.
    Relative,
}

/// The opening angle of the first force sum where the parameters give none.
const USUAL_ANGLE: f64 = 0.5;

/// Whether particles attract each other.
pub static ENABLED: Parameter<bool> =
    Parameter::switch("gravity.enabled", "Let the particles attract each other.")
        .default("true")
        .flag(Codes::G2_OG3, "NOGRAVITY", Meaning::Sets("false"))
        .on_flag(Codes::G4, "SELFGRAVITY");

static OPENING: Parameter<Opening> = Parameter::choice(
    "gravity.opening_criterion",
    "When the tree walk opens a node: by the angle it subtends, or by its error relative to the last acceleration.",
    &[("geometric", Opening::Geometric), ("relative", Opening::Relative)],
)
.default("relative")
.default_in(Codes::OG3, "geometric")
.name_meaning(Codes::G2_G4, "TypeOfOpeningCriterion", Meaning::Coded(&[("0", "geometric"), ("1", "relative")]))
.restart(Restart::Free);

static ANGLE: Parameter<f64> = Parameter::real(
    "gravity.opening_angle",
    "The angle of the geometric criterion, which also makes the first force sum for the relative one. \
     0 selects the relative criterion.",
)
.default("0.5")
.default_in(Codes::OG3, "0")
.range(Range::NOT_NEGATIVE.up_to(1.5))
.name(Codes::ALL, "ErrTolTheta")
.restart(Restart::Free);

static MAX_ANGLE: Parameter<Option<f64>> = Parameter::optional_real(
    "gravity.max_opening_angle",
    "The relative criterion also opens every node that subtends more than this angle.",
)
.default_in(Codes::G4, "1")
.range(Range::POSITIVE)
.name(Codes::G4, "ErrTolThetaMax")
.restart(Restart::Free);

static FORCE_ACCURACY: Parameter<f64> = Parameter::real(
    "gravity.force_accuracy",
    "The error of one node, over the last acceleration, that the relative criterion allows.",
)
.default("0.005")
.range(Range::POSITIVE.up_to(1.0))
.name(Codes::ALL, "ErrTolForceAcc")
.restart(Restart::Free);

static STEP_ACCURACY: Parameter<f64> =
    Parameter::real("gravity.step_accuracy", "eta in the step limit sqrt(2 eta softening / acceleration).")
        .default("0.025")
        .default_in(Codes::OG3, "0.05")
        .range(Range::POSITIVE)
        .name(Codes::ALL, "ErrTolIntAccuracy")
        .restart(Restart::Free);

static MAX_DISPLACEMENT: Parameter<f64> = Parameter::real(
    "gravity.max_rms_displacement",
    "In a cosmological run, the most that the particles move in a step (r.m.s.), over their mean separation or \
     the split scale if that is smaller. 0 sets no limit.",
)
.default("0.25")
.default_in(Codes::G4, "0")
.range(Range::NOT_NEGATIVE)
.name(Codes::G2_OG3, "MaxRMSDisplacementFac")
.restart(Restart::Free);

static MESH_CELLS: Parameter<i64> = Parameter::integer(
    "gravity.mesh.cells",
    "The number of cells along a side of the mesh for long-range forces, an even number; 0 for the tree alone.",
)
.default("0")
.range(Range::NOT_NEGATIVE.up_to(65536.0))
.flag(Codes::ALL, "PMGRID", Meaning::Value);

static SPLIT: Parameter<f64> = Parameter::real(
    "gravity.mesh.split_scale",
    "The scale at which the force is split between tree and mesh.",
)
.unit("cells")
.default("1.25")
.range(Range::at_least(0.5))
.flag(Codes::ALL, "ASMTH", Meaning::Value)
.level(Level::Advanced);

static CUT_OFF: Parameter<f64> =
    Parameter::real("gravity.mesh.cut_off", "The distance beyond which the tree adds no force.")
        .unit("split scales")
        .default("4.5")
        .default_in(Codes::G4, "7")
        .range(Range::at_least(2.0).up_to(12.0))
        .flag(Codes::ALL, "RCUT", Meaning::Value)
        .level(Level::Advanced);

static NESTED_KINDS: Parameter<i64> = Parameter::integer(
    "gravity.nested_mesh.types",
    "The particle types around which a finer mesh is placed, as a sum of 2^type; 0 for no such mesh.",
)
.default("0")
.range(Range::NOT_NEGATIVE.up_to(63.0))
.flag(Codes::ALL, "PLACEHIGHRESREGION", Meaning::Value);

static NESTED_CELLS: Parameter<Option<i64>> = Parameter::optional_integer(
    "gravity.nested_mesh.cells",
    "The number of cells along its side, an even number. Without it, as many as the main mesh has.",
)
.range(Range::POSITIVE.up_to(65536.0))
.flag(Codes::G4, "HRPMGRID", Meaning::Value)
.flag(Codes::OG3, "HIGHRES_PMGRID", Meaning::Value);

static NESTED_ROOM: Parameter<f64> = Parameter::real(
    "gravity.nested_mesh.enlargement",
    "The side of its region over the extent of those particles. It follows them anyway, so 1 is enough.",
)
.default("1")
.range(Range::at_least(1.0).up_to(100.0))
.flag(Codes::G2_OG3, "ENLARGEREGION", Meaning::Value);

static NEUTRINO_TREE_TIME: Parameter<f64> = Parameter::real(
    "neutrinos.tree_time",
    "The scale factor up to which neutrinos feel and exert only the force of the mesh.",
)
.default("0")
.range(Range::NOT_NEGATIVE)
.name(Codes::OG3, "Time_tree_on_nu")
.restart(Restart::Expert);

const fn length(key: &'static str, name: &'static str, help: &'static str) -> Parameter<f64> {
    Parameter::real(key, help)
        .unit("length")
        .default("0")
        .range(Range::NOT_NEGATIVE)
        .name(Codes::G2_OG3, name)
}

const fn softening(key: &'static str, name: &'static str) -> Parameter<f64> {
    length(key, name, "The Plummer-equivalent softening of this type. Types that have particles need it.")
}

const fn limit(key: &'static str, name: &'static str) -> Parameter<f64> {
    length(key, name, "In a cosmological run, the largest physical softening of this type; 0 sets no limit.")
}

/// The comoving softening of each particle type.
pub static SOFTENING: [Parameter<f64>; 6] = [
    softening("gravity.softening.gas", "SofteningGas"),
    softening("gravity.softening.halo", "SofteningHalo"),
    softening("gravity.softening.disk", "SofteningDisk"),
    softening("gravity.softening.bulge", "SofteningBulge"),
    softening("gravity.softening.stars", "SofteningStars"),
    softening("gravity.softening.boundary", "SofteningBndry"),
];

static MAX_PHYSICAL: [Parameter<f64>; 6] = [
    limit("gravity.max_physical_softening.gas", "SofteningGasMaxPhys"),
    limit("gravity.max_physical_softening.halo", "SofteningHaloMaxPhys"),
    limit("gravity.max_physical_softening.disk", "SofteningDiskMaxPhys"),
    limit("gravity.max_physical_softening.bulge", "SofteningBulgeMaxPhys"),
    limit("gravity.max_physical_softening.stars", "SofteningStarsMaxPhys"),
    limit("gravity.max_physical_softening.boundary", "SofteningBndryMaxPhys"),
];

/// The declarations of this module, for the registry.
pub static DECLARATIONS: &[&Declaration] = &[
    &ENABLED.declaration,
    &OPENING.declaration,
    &ANGLE.declaration,
    &MAX_ANGLE.declaration,
    &FORCE_ACCURACY.declaration,
    &STEP_ACCURACY.declaration,
    &MAX_DISPLACEMENT.declaration,
    &MESH_CELLS.declaration,
    &SPLIT.declaration,
    &CUT_OFF.declaration,
    &NESTED_KINDS.declaration,
    &NESTED_CELLS.declaration,
    &NESTED_ROOM.declaration,
    &NEUTRINO_TREE_TIME.declaration,
    &SOFTENING[0].declaration,
    &SOFTENING[1].declaration,
    &SOFTENING[2].declaration,
    &SOFTENING[3].declaration,
    &SOFTENING[4].declaration,
    &SOFTENING[5].declaration,
    &MAX_PHYSICAL[0].declaration,
    &MAX_PHYSICAL[1].declaration,
    &MAX_PHYSICAL[2].declaration,
    &MAX_PHYSICAL[3].declaration,
    &MAX_PHYSICAL[4].declaration,
    &MAX_PHYSICAL[5].declaration,
];

/// The mesh of the TreePM method.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MeshSettings {
    /// The number of cells along a side; even.
    pub cells: usize,
    /// The split scale r_s, in cells.
    pub split: f64,
    /// The distance beyond which the tree adds no force, in split scales.
    pub cut_off: f64,
    /// The finer mesh within it.
    pub nested: Option<NestedSettings>,
}

/// The mesh around the particles of high resolution.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NestedSettings {
    /// Their types, as a mask of 2^type.
    pub kinds: u8,
    /// The number of cells along a side; even.
    pub cells: usize,
    /// The side of their region over their extent.
    pub enlargement: f64,
}

/// The cells along a side of a mesh with open boundaries that are left empty, for the clouds and the gradients.
pub(crate) const OPEN_MARGIN: usize = 8;

/// The physics of this module.
pub(crate) const FEATURES: &[Feature] = &[
    Feature {
        name: "self-gravity",
        request: |config| switched(config, &ENABLED),
        keys: "",
        relations: &[
            (Bond::Joins, "a periodic box", "the images are summed by Ewald's method, or on the mesh"),
            (Bond::Joins, "expansion", "the force is that of the density less its mean"),
            (Bond::Joins, "a background beyond ΛCDM", "Newton's constant may vary"),
        ],
    },
    Feature {
        name: "the mesh",
        request: |config| {
            (config.get(&ENABLED) && config.get(&MESH_CELLS) > 0).then(|| config.describe(&MESH_CELLS))
        },
        keys: "",
        relations: &[
            (Bond::Joins, "self-gravity", "it takes over the long range from the tree"),
            (Bond::Joins, "a periodic box", "without one it is padded, and follows the particles"),
        ],
    },
    Feature {
        name: "the nested mesh",
        request: |config| {
            (config.get(&ENABLED) && config.get(&NESTED_KINDS) > 0).then(|| config.describe(&NESTED_KINDS))
        },
        keys: "gravity.nested_mesh.",
        relations: &[(Bond::Needs, "the mesh", "it adds the scales below those of the main mesh")],
    },
    Feature {
        name: "particle neutrinos",
        request: |config| switched(config, &NEUTRINOS),
        keys: "neutrinos.",
        relations: &[
            (Bond::Needs, "expansion", "they are relics of the big bang"),
            (Bond::Joins, "the mesh", "early on they may be left out of the tree"),
        ],
    },
];

/// The checked parameters of gravity.
#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    /// Whether particles attract each other.
    pub enabled: bool,
    /// The opening criterion.
    pub opening: Opening,
    /// The angle of the geometric criterion; above zero.
    pub opening_angle: f64,
    /// The angle above which the relative criterion always opens a node.
    pub max_opening_angle: Option<f64>,
    /// The tolerance α of the relative criterion.
    pub force_accuracy: f64,
    /// η in the step limit `sqrt(2 η ε / |a|)`.
    pub step_accuracy: f64,
    /// The largest r.m.s. displacement in a step, over the mean separation or the split scale.
    pub max_rms_displacement: Option<f64>,
    /// The mesh, if long-range forces use one.
    pub mesh: Option<MeshSettings>,
    /// If there are neutrinos, the scale factor up to which they are left out of the tree.
    pub neutrino_tree_time: Option<f64>,
    /// The comoving Plummer-equivalent softening of each type.
    pub comoving_softening: [f64; 6],
    /// The largest physical softening of each type in a cosmological run; infinite without a limit.
    pub max_physical_softening: [f64; 6],
}

impl Settings {
    /// Reads the parameters and checks them against the box.
    pub fn new(config: &Config, space: &BoxSettings) -> Result<Self> {
        let enabled = config.get(&ENABLED);
        ensure!(
            !enabled || !space.periodic || space.is_cube(),
            "periodic gravity needs a cube in three dimensions, but the box has sides {:?} and {}; \
             add NOGRAVITY (gravity.enabled = false), or make it a cube",
            space.sides,
            config.describe(&region::DIMENSIONS)
        );
        let positive = |number: f64| Some(number).filter(|&number| number > 0.0);
        let angle = positive(config.get(&ANGLE));
        let neutrino_tree_time = config.get(&NEUTRINOS).then(|| config.get(&NEUTRINO_TREE_TIME));
        ensure!(
            !enabled || neutrino_tree_time.unwrap_or(0.0) == 0.0 || config.get(&MESH_CELLS) > 0,
            "{} leaves the neutrinos to the mesh, but there is none; set {}, or remove it",
            config.describe(&NEUTRINO_TREE_TIME),
            config.name(&MESH_CELLS)
        );
        Ok(Self {
            enabled,
            neutrino_tree_time,
            opening: angle.map_or(Opening::Relative, |_| config.get(&OPENING)),
            opening_angle: angle.unwrap_or(USUAL_ANGLE),
            max_opening_angle: config.get(&MAX_ANGLE),
            force_accuracy: config.get(&FORCE_ACCURACY),
            step_accuracy: config.get(&STEP_ACCURACY),
            max_rms_displacement: positive(config.get(&MAX_DISPLACEMENT)),
            mesh: if enabled { mesh(config, space)? } else { None },
            comoving_softening: SOFTENING.each_ref().map(|length| config.get(length)),
            max_physical_softening: MAX_PHYSICAL
                .each_ref()
                .map(|length| positive(config.get(length)).unwrap_or(f64::INFINITY)),
        })
    }

    /// The comoving Plummer-equivalent softening of each type, at the scale factor of a cosmological run.
    pub fn softening(&self, scale_factor: Option<f64>) -> [f64; 6] {
        let limit =
            |kind: usize| scale_factor.map_or(f64::INFINITY, |a| self.max_physical_softening[kind] / a);
        std::array::from_fn(|kind| self.comoving_softening[kind].min(limit(kind)))
    }

    /// Checks that every type with particles has a softening, if gravity is on.
    pub fn check_softening(&self, config: &Config, counts: [u64; 6]) -> Result<()> {
        for (kind, count) in counts.into_iter().enumerate() {
            ensure!(
                !self.enabled || count == 0 || self.comoving_softening[kind] > 0.0,
                "there are {count} particles of type {kind}, but {}; give them a softening above 0",
                config.describe(&SOFTENING[kind])
            );
        }
        Ok(())
    }
}

fn mesh(config: &Config, space: &BoxSettings) -> Result<Option<MeshSettings>> {
    let cells = config.get(&MESH_CELLS) as usize;
    if cells == 0 {
        return Ok(None);
    }
    let (split, cut_off) = (config.get(&SPLIT), config.get(&CUT_OFF));
    let check = |cells: usize, described: String| {
        ensure!(cells.is_multiple_of(2), "{described} must be even");
        ensure!(
            2.0 * split * cut_off < cells as f64 && (space.periodic || cells >= 2 * OPEN_MARGIN),
            "{described} is too coarse: the tree's range of {} cells must be below half the box; raise or remove it",
            split * cut_off
        );
        Ok(cells)
    };
    check(cells, config.describe(&MESH_CELLS))?;
    let nested = match config.get(&NESTED_KINDS) as u8 {
        0 => None,
        kinds => Some(NestedSettings {
            kinds,
            cells: config
                .get(&NESTED_CELLS)
                .map_or(Ok(cells), |cells| check(cells as usize, config.describe(&NESTED_CELLS)))?,
            enlargement: config.get(&NESTED_ROOM),
        }),
    };
    Ok(Some(MeshSettings { cells, split, cut_off, nested }))
}

#[cfg(test)]
mod tests {
    use orrery_config::{Registry, Request};

    use super::*;

    fn of(config: &Config) -> Result<Settings> {
        Settings::new(config, &BoxSettings::new(config)?)
    }

    fn with(overrides: &[&str]) -> Result<Settings> {
        of(&Config::with_overrides(&Registry::new(&[DECLARATIONS]), overrides)?)
    }

    #[test]
    fn the_nested_mesh_has_the_cells_of_the_main_one_by_default() {
        let nested = with(&["PMGRID=64", "PLACEHIGHRESREGION=1+2+16", "ENLARGEREGION=1.2"])
            .unwrap()
            .mesh
            .unwrap()
            .nested;
        assert_eq!(nested, Some(NestedSettings { kinds: 19, cells: 64, enlargement: 1.2 }));
    }

    #[test]
    fn boxes_that_gravity_cannot_handle_are_refused() {
        let cases =
            [("LONG_X=2", "cube"), ("TWODIMS", "cube"), ("PMGRID=33", "even"), ("PMGRID=8", "coarse")];
        for (flag, word) in cases {
            assert!(with(&["PERIODIC", "BoxSize=1", flag]).unwrap_err().to_string().contains(word));
            assert!(with(&["PERIODIC", "BoxSize=1", flag, "NOGRAVITY"]).is_ok());
        }
        assert!(with(&["PMGRID=14"]).unwrap_err().to_string().contains("coarse"));
    }

    #[test]
    fn softening_classes_become_lengths_per_type() {
        let settings = with(&[
            "SofteningComovingClass0=4",
            "SofteningMaxPhysClass0=1",
            "SofteningComovingClass1=9",
            "SofteningClassOfPartType0=1",
            "SofteningClassOfPartType2=0",
        ])
        .unwrap();
        assert_eq!(settings.softening(None), [9.0, 0.0, 4.0, 0.0, 0.0, 0.0]);
        assert_eq!(settings.softening(Some(0.5)), [9.0, 0.0, 2.0, 0.0, 0.0, 0.0]);
        assert!(with(&["SofteningClassOfPartType0=1"]).unwrap_err().to_string().contains("no class 1"));
    }

    #[test]
    fn an_angle_of_zero_selects_the_relative_criterion() {
        assert_eq!(with(&["Dialect=OpenGadget3"]).unwrap().opening, Opening::Relative);
        assert_eq!(with(&["Dialect=OpenGadget3", "ErrTolTheta=0.45"]).unwrap().opening, Opening::Geometric);
    }

    #[test]
    fn the_flags_of_gadget4_have_gravity_only_if_they_ask_for_it() {
        let folder = tempfile::tempdir().unwrap();
        for (flags, enabled) in
            [("NTYPES=2", false), ("NTYPES=2\nSELFGRAVITY", true), ("DOUBLEPRECISION=1", true)]
        {
            let path = folder.path().join("Config.sh");
            std::fs::write(&path, flags).unwrap();
            let request = Request {
                flags_file: Some(path),
                overrides: vec!["Dialect=gadget4".into()],
                ..Default::default()
            };
            let config = Config::load(&Registry::new(&[DECLARATIONS]), &request).unwrap();
            assert_eq!(of(&config).unwrap().enabled, enabled, "{flags}");
        }
    }
}
