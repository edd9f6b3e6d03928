//! The parameters of meshless finite mass.

use orrery_config::{Codes, Config, Declaration, Level, Meaning, Parameter, Range, Restart};

/// How slopes and the values at faces are kept from making new extrema.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limiter {
    /// No slopes: first order.
    ZeroSlopes,
    /// No limit.
    None,
    /// No face goes beyond the neighbour behind it (Duffell & MacFadyen 2011, ApJS 197, 15).
    TvdScalar,
    /// No point of the kernel goes beyond all neighbours (Gaburov & Nitadori 2011, MNRAS 414, 129).
    Scalar,
    /// No face goes beyond all neighbours (Springel 2010, MNRAS 401, 791).
    Arepo,
    /// The weak limit on slopes and the limit on each pair of Hopkins (2015, MNRAS 450, 53, appendix B).
    Pairwise,
    /// The same, with the constants of the GIZMO code.
    Gizmo,
}

/// How the pressure and speed of a face are found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RiemannSolver {
    /// By iteration, to single precision.
    Exact,
    /// From estimates of the two wave speeds.
    Hllc,
    /// From the equations linearised about Roe's mean state.
    Roe,
}

static LIMITER: Parameter<Limiter> = Parameter::choice(
    "mfm.limiter",
    "The slope limiter. `zero_slopes` is of first order, and `none` suits smooth flows only.",
    &[
        ("gizmo", Limiter::Gizmo),
        ("pairwise", Limiter::Pairwise),
        ("arepo", Limiter::Arepo),
        ("scalar", Limiter::Scalar),
        ("tvd_scalar", Limiter::TvdScalar),
        ("none", Limiter::None),
        ("zero_slopes", Limiter::ZeroSlopes),
    ],
)
.default("gizmo")
.flag(Codes::OG3, "SLOPE_LIMITER_GIZMO", Meaning::Sets("gizmo"))
.flag(Codes::OG3, "SLOPE_LIMITER_AREPO", Meaning::Sets("arepo"))
.flag(Codes::OG3, "SLOPE_LIMITER_SPRINGEL_2009", Meaning::Sets("arepo"))
.flag(Codes::OG3, "SLOPE_LIMITER_SCALAR", Meaning::Sets("scalar"))
.flag(Codes::OG3, "SLOPE_LIMITER_TVD_SCALAR", Meaning::Sets("tvd_scalar"))
.flag(Codes::OG3, "SLOPE_LIMITER_NULL", Meaning::Sets("none"))
.flag(Codes::OG3, "SLOPE_LIMITER_ZERO_SLOPES", Meaning::Sets("zero_slopes"))
.restart(Restart::Expert);

static TOLERANCE: Parameter<i64> = Parameter::integer(
    "mfm.limiter_tolerance",
    "How far the `gizmo` limiter lets a face overshoot the pair's values: 0 is the most diffusive.",
)
.default("1")
.range(Range::NOT_NEGATIVE.up_to(2.0))
.flag(Codes::OG3, "SLOPE_LIMITER_TOLERANCE", Meaning::Value)
.restart(Restart::Expert);

static RIEMANN_SOLVER: Parameter<RiemannSolver> = Parameter::choice(
    "mfm.riemann_solver",
    "The Riemann solver.",
    &[("exact", RiemannSolver::Exact), ("hllc", RiemannSolver::Hllc), ("roe", RiemannSolver::Roe)],
)
.default("exact")
.restart(Restart::Expert);

static CONDITION: Parameter<f64> = Parameter::real(
    "mfm.max_condition",
    "The condition number of a particle's matrix above which its neighbours are treated as isotropic.",
)
.default("100")
.range(Range::above(1.0).up_to(1e4))
.level(Level::Advanced)
.restart(Restart::Expert);

static KINETIC_SWITCH: Parameter<f64> = Parameter::real(
    "mfm.entropy_switch.kinetic",
    "Gas keeps its entropy while its thermal energy is below this share of the greatest kinetic energy of a \
     neighbour relative to it, plus the share for gravity. About 0.003 suits very cold flows.",
)
.default("0")
.range(Range::NOT_NEGATIVE.up_to(1.0))
.name(Codes::OG3, "EkinSwitchFraction")
.restart(Restart::Expert);

static POTENTIAL_SWITCH: Parameter<f64> = Parameter::real(
    "mfm.entropy_switch.potential",
    "The same share of the work that gravity does over half a support radius. About 0.01 suits very cold flows.",
)
.default("0")
.range(Range::NOT_NEGATIVE.up_to(1.0))
.name(Codes::OG3, "EpotSwitchFraction")
.restart(Restart::Expert);

static EXPANSION_SWITCH: Parameter<bool> = Parameter::switch(
    "mfm.entropy_switch.expansion",
    "In cosmological runs, cold gas also keeps its entropy while all its neighbours recede, since no shock can be there.",
)
.default("true")
.level(Level::General)
.restart(Restart::Expert);

/// The declarations of this module, for the registry.
pub static DECLARATIONS: &[&Declaration] = &[
    &LIMITER.declaration,
    &TOLERANCE.declaration,
    &RIEMANN_SOLVER.declaration,
    &CONDITION.declaration,
    &KINETIC_SWITCH.declaration,
    &POTENTIAL_SWITCH.declaration,
    &EXPANSION_SWITCH.declaration,
];

/// The parameters of MFM.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings {
    /// The slope limiter.
    pub limiter: Limiter,
    /// `ψ₁` and `ψ₂` of the limit on each pair, if there is one.
    pub pair_tolerances: Option<[f64; 2]>,
    /// The Riemann solver.
    pub riemann_solver: RiemannSolver,
    /// The greatest condition number of a matrix that is inverted.
    pub max_condition: f64,
    /// The share of the kinetic energy in the energy-entropy switch.
    pub kinetic_switch: f64,
    /// That of the work of gravity.
    pub potential_switch: f64,
    /// Whether it also holds for cold gas that the expansion of the universe pulls apart.
    pub expansion_switch: bool,
}

impl Settings {
    /// Reads the parameters.
    pub fn new(config: &Config) -> Self {
        let limiter = config.get(&LIMITER);
        let pair_tolerances = match limiter {
            Limiter::Pairwise => Some([0.5, 0.25]),
            Limiter::Gizmo => Some([[0.0, 0.0], [0.5, 0.375], [0.75, 0.4]][config.get(&TOLERANCE) as usize]),
            _ => None,
        };
        Self {
            limiter,
            pair_tolerances,
            riemann_solver: config.get(&RIEMANN_SOLVER),
            max_condition: config.get(&CONDITION),
            kinetic_switch: config.get(&KINETIC_SWITCH),
            potential_switch: config.get(&POTENTIAL_SWITCH),
            expansion_switch: config.get(&EXPANSION_SWITCH),
        }
    }
}
