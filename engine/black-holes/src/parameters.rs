//! The parameters of black holes.

use orrery_config::{Codes, Declaration, Meaning, Parameter, Range, Restart};
use orrery_module::compatibility::{Bond, Feature, switched};

use crate::accretion::Mode;

const fn number(key: &'static str, usual: &'static str, help: &'static str) -> Parameter<f64> {
    Parameter::real(key, help).default(usual).range(Range::NOT_NEGATIVE).restart(Restart::Expert)
}

const fn option(key: &'static str, usual: &'static str, help: &'static str) -> Parameter<bool> {
    Parameter::switch(key, help).default(usual).restart(Restart::Expert)
}

const fn optional(key: &'static str, unit: &'static str, help: &'static str) -> Parameter<Option<f64>> {
    Parameter::optional_real(key, help).unit(unit).range(Range::POSITIVE).restart(Restart::Expert)
}

pub static ENABLED: Parameter<bool> =
    Parameter::switch("black_holes.enabled", "Treat the particles of type 5 as black holes.")
        .default("false")
        .name(Codes::OG3, "BlackHolesOn")
        .on_flag(Codes::OG3, "BLACK_HOLES");

pub static NEIGHBOURS: Parameter<f64> = number(
    "black_holes.neighbour_factor",
    "1",
    "The gas particles that a hole sees, over those that the gas does.",
)
.range(Range::POSITIVE.up_to(100.0))
.name(Codes::OG3, "BlackHoleNgbFactor");

pub static MAX_RADIUS: Parameter<Option<f64>> =
    optional("black_holes.max_radius", "comoving length", "The furthest that it looks for them.")
        .default_in(Codes::OG3, "100")
        .name(Codes::OG3, "BlackHoleMaxAccretionRadius");

pub static DETAILS: Parameter<bool> =
    Parameter::switch("black_holes.details", "Write every step of every hole to blackhole_details.txt.")
        .default("true")
        .name_meaning(
            Codes::OG3,
            "BlackHoleDetails",
            Meaning::Coded(&[("0", "false"), ("1", "true"), ("2", "true"), ("3", "true"), ("4", "true")]),
        )
        .leaves_results();

pub static HALO_MASS: Parameter<Option<f64>> = optional(
    "black_holes.seeding.halo_mass",
    "mass",
    "The mass of dark matter from which a group gets a seed. Without it there are no seeds.",
)
.name(Codes::OG3, "BlackHoleFoFMinMassForNewSeed");

pub static SEED_MASS: Parameter<Option<f64>> =
    optional("black_holes.seeding.mass", "mass", "The mass of a seed; in groups of stars, the least.")
        .name(Codes::OG3, "BlackHoleSeedMass");

pub static DYNAMICAL_MASS: Parameter<f64> = number(
    "black_holes.seeding.dynamical_mass",
    "0",
    "The least mass with which a seed gravitates. It has that of its gas particle if that is more.",
)
.unit("mass");

pub static INTERVAL: Parameter<f64> = number(
    "black_holes.seeding.interval",
    "1.03",
    "The least ratio of the scale factors of two searches for groups, or without expansion the time between them.",
)
.name(Codes::OG3, "TimeBetOnTheFlyFoF");

pub static STAR_SHARE: Parameter<f64> = number(
    "black_holes.seeding.star_fraction",
    "0",
    "Above 0, groups of stars are seeded, from this share of the halo mass on.",
)
.default_in(Codes::OG3, "0.02")
.name(Codes::OG3, "BlackHoleSeedStarMassFraction");

pub static STARS_PER_DARK: Parameter<f64> = number(
    "black_holes.seeding.min_stars_per_dark",
    "0.05",
    "The least mass of their stars over their dark matter's.",
)
.name(Codes::OG3, "BlackHoleSeedDMFraction");

pub static GAS_PER_STARS: Parameter<f64> =
    number("black_holes.seeding.min_gas_per_stars", "0.1", "The least mass of their gas over their stars'.")
        .name(Codes::OG3, "BlackHoleSeedGasFraction");

pub static LINKING: Parameter<Option<f64>> = optional(
    "black_holes.seeding.linking_length",
    "",
    "In mean separations of the dark matter. Without it, 0.16 for dark matter and 0.05 for stars.",
);

pub static LINKING_DISTANCE: Parameter<Option<f64>> = optional(
    "black_holes.seeding.linking_distance",
    "comoving length",
    "The same as a length, for runs that have no mean separation.",
);

pub static BOOST: Parameter<f64> =
    number("black_holes.accretion.boost", "10", "α, the factor on Bondi's rate for hot gas, or for all.")
        .name(Codes::OG3, "BlackHoleAccretionFactor");

pub static TWO_PHASES: Parameter<bool> =
    option("black_holes.accretion.two_phases", "true", "Add up the rates of the hot and the cold gas.")
        .name(Codes::OG3, "BlackHoleHotColdAccretionOn");

pub static COLD_BOOST: Parameter<f64> =
    number("black_holes.accretion.cold_boost", "100", "α for cold gas and the clouds of star-forming gas.")
        .name(Codes::OG3, "BlackHoleColdAccretionFactor");

pub static COLD_TEMPERATURE: Parameter<f64> =
    number("black_holes.accretion.cold_temperature", "5e4", "Gas below this is cold.")
        .unit("K")
        .name(Codes::OG3, "BlackHoleColdGasTemperatureTresh");

pub static WITH_VELOCITY: Parameter<bool> =
    option("black_holes.accretion.velocity", "true", "Include the speed of the gas in Bondi's rate.")
        .name(Codes::OG3, "BlackHoleVelocityInBondiOn");

pub static EDDINGTON_FACTOR: Parameter<f64> =
    number("black_holes.accretion.eddington_factor", "1", "The greatest rate, over Eddington's.")
        .name(Codes::OG3, "BlackHoleEddingtonFactor");

pub static MAX_RATE: Parameter<Option<f64>> =
    optional("black_holes.accretion.max_rate", "solar masses / yr", "A further limit on it.")
        .default_in(Codes::OG3, "50")
        .name(Codes::OG3, "BlackHolePhysMdotUpperLimit");

/// The gas that may be swallowed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Diet {
    Nothing,
    All,
    Cold,
}

pub static DIET: Parameter<Diet> = Parameter::choice(
    "black_holes.swallowing.gas",
    "The gas from which the particle of a hole takes what the hole has gained.",
    &[("none", Diet::Nothing), ("all", Diet::All), ("cold", Diet::Cold)],
)
.default("all")
.default_in(Codes::OG3, "cold")
.name_meaning(
    Codes::OG3,
    "BlackHoleSwallowGasOn",
    Meaning::Coded(&[("0", "none"), ("1", "all"), ("2", "cold")]),
)
.restart(Restart::Expert);

pub static SLICES: Parameter<i64> = Parameter::integer(
    "black_holes.swallowing.slices",
    "The number of parts in which a gas particle is swallowed; 0 for as many as stars.generations.",
)
.default("0")
.range(Range::NOT_NEGATIVE.up_to(1024.0))
.name_meaning(Codes::OG3, "BlackHoleAccretionSlicesOn", Meaning::Coded(&[("0", "1"), ("1", "0")]));

pub static IGNORES_MOMENTUM: Parameter<bool> = option(
    "black_holes.swallowing.ignore_momentum",
    "false",
    "Keep the velocity of the hole, and not the momentum.",
)
.default_in(Codes::OG3, "true")
.name(Codes::OG3, "BlackHoleIgnoreMomentum");

pub static MODE: Parameter<Mode> = Parameter::choice(
    "black_holes.feedback.model",
    "The efficiencies: constant, those of Steinborn et al. without and with outflows, or Sala's.",
    &[("fm0", Mode::Constant), ("fm1", Mode::Radiative), ("fm2", Mode::Outflows), ("fm3", Mode::Empirical)],
)
.default("fm0")
.name_meaning(
    Codes::OG3,
    "BlackHoleRadiativeEfficiencyTreatment",
    Meaning::Coded(&[("0", "fm0"), ("1", "fm1"), ("2", "fm2"), ("3", "fm3")]),
)
.restart(Restart::Expert);

pub static HEATS: Parameter<bool> = option("black_holes.feedback.enabled", "true", "Heat the gas.")
    .name(Codes::OG3, "BlackHoleThermalFeedbackOn");

pub static RADIATIVE_EFFICIENCY: Parameter<f64> =
    number("black_holes.feedback.radiative_efficiency", "0.1", "That of fm0 without spins.")
        .range(Range::POSITIVE.up_to(0.99))
        .name(Codes::OG3, "BlackHoleRadiativeEfficiency");

pub static EFFICIENCY_NORM: Parameter<f64> = number(
    "black_holes.feedback.efficiency_at_1e8",
    "0.089",
    "That of fm1 and fm2 at Eddington's rate, for 1e8 solar masses.",
)
.range(Range::POSITIVE.up_to(0.99))
.name(Codes::OG3, "BlackHoleRadiativeEfficiencyNorm");

pub static EFFICIENCY_SLOPE: Parameter<f64> =
    number("black_holes.feedback.efficiency_slope", "0.52", "The power of the mass with which it grows.")
        .name(Codes::OG3, "BlackHoleRadiativeEfficiencySlope");

pub static LEAST_EFFICIENCY: Parameter<f64> = number(
    "black_holes.feedback.min_efficiency",
    "0",
    "A floor on it. Without one, small seeds grow very fast.",
)
.range(Range::NOT_NEGATIVE.up_to(0.99))
.name(Codes::OG3, "BlackHoleRadiativeEfficiencyMin");

pub static GREATEST_EFFICIENCY: Parameter<f64> = number(
    "black_holes.feedback.max_efficiency",
    "0.42",
    "A ceiling on it, and on that of fm3. It wins over the floor.",
)
.range(Range::POSITIVE.up_to(0.89))
.name(Codes::OG3, "BlackHoleRadiativeEfficiencyMax");

pub static COUPLING: Parameter<f64> =
    number("black_holes.feedback.coupling", "0.05", "The share of the radiation that heats the gas.")
        .name(Codes::OG3, "BlackHoleFeedbackFactor");

pub static RADIO_BOOST: Parameter<f64> = number(
    "black_holes.feedback.radio_boost",
    "4",
    "The factor on that share in the radio mode; fm2 has none.",
)
.name(Codes::OG3, "BlackHoleRadioModeFeedbackBoost");

pub static RADIO_THRESHOLD: Parameter<f64> = number(
    "black_holes.feedback.radio_threshold",
    "0.01",
    "The share of Eddington's rate below which that begins.",
)
.name(Codes::OG3, "BlackHoleRadioModeTreshold");

pub static MAX_TEMPERATURE: Parameter<Option<f64>> =
    optional("black_holes.feedback.max_temperature", "K", "Heat beyond this is dropped.")
        .default_in(Codes::OG3, "5e8")
        .name(Codes::OG3, "BlackHoleLimitMaxTemp");

pub static MERGER_DISTANCE: Parameter<f64> = number(
    "black_holes.mergers.distance",
    "5",
    "The greatest distance of holes that merge, in softening lengths.",
)
.name(Codes::OG3, "BlackHoleMergeDistFrac");

pub static MERGER_SPEED: Parameter<f64> = number(
    "black_holes.mergers.speed",
    "0.5",
    "Their greatest relative speed, over that of sound. Unless it is above 0 there is no limit.",
)
.range(Range::ANY)
.name(Codes::OG3, "BlackHoleMergeCsndFrac");

pub static MERGER_BINDING: Parameter<f64> =
    number("black_holes.mergers.binding", "1", "The greatest `(abs(ΔΦ) + v²) / (c_s² / 2)`, likewise.")
        .range(Range::ANY)
        .default_in(Codes::OG3, "-1")
        .name(Codes::OG3, "BlackHoleMergeBindingFrac");

pub static REPOSITIONING: Parameter<bool> = option(
    "black_holes.repositioning",
    "false",
    "Move a hole at each of its steps to the particle around it that lies deepest in the potential.",
)
.name(Codes::OG3, "BlackHoleRepositioningOn");

pub static FRICTION: Parameter<bool> = option(
    "black_holes.friction",
    "false",
    "Add the dynamical friction of the particles within the softening.",
)
.on_flag(Codes::OG3, "AD_DYNFRIC");

pub static SPINS: Parameter<bool> = Parameter::switch("black_holes.spin.enabled", "Follow the spins.")
    .default("false")
    .on_flag(Codes::OG3, "LS_BLACK_HOLES_SPIN_EVOLUTION");

pub static SEED_SPIN: Parameter<f64> = number(
    "black_holes.spin.seed",
    "0",
    "The spin of a seed, and of holes that start without one. Its direction is random.",
)
.range(Range::NOT_NEGATIVE.up_to(0.998))
.name(Codes::OG3, "SeedBlackHoleSpin");

pub static DISC_ALPHA: Parameter<f64> =
    number("black_holes.spin.disc_alpha", "0.1", "The viscosity of the accretion disc.")
        .range(Range::POSITIVE.up_to(1.0))
        .name(Codes::OG3, "BlackHoleAccretionDiskAlpha");

pub static DECLARATIONS: &[&Declaration] = &[
    &ENABLED.declaration,
    &NEIGHBOURS.declaration,
    &MAX_RADIUS.declaration,
    &DETAILS.declaration,
    &HALO_MASS.declaration,
    &SEED_MASS.declaration,
    &DYNAMICAL_MASS.declaration,
    &INTERVAL.declaration,
    &STAR_SHARE.declaration,
    &STARS_PER_DARK.declaration,
    &GAS_PER_STARS.declaration,
    &LINKING.declaration,
    &LINKING_DISTANCE.declaration,
    &BOOST.declaration,
    &TWO_PHASES.declaration,
    &COLD_BOOST.declaration,
    &COLD_TEMPERATURE.declaration,
    &WITH_VELOCITY.declaration,
    &EDDINGTON_FACTOR.declaration,
    &MAX_RATE.declaration,
    &DIET.declaration,
    &SLICES.declaration,
    &IGNORES_MOMENTUM.declaration,
    &MODE.declaration,
    &HEATS.declaration,
    &RADIATIVE_EFFICIENCY.declaration,
    &EFFICIENCY_NORM.declaration,
    &EFFICIENCY_SLOPE.declaration,
    &LEAST_EFFICIENCY.declaration,
    &GREATEST_EFFICIENCY.declaration,
    &COUPLING.declaration,
    &RADIO_BOOST.declaration,
    &RADIO_THRESHOLD.declaration,
    &MAX_TEMPERATURE.declaration,
    &MERGER_DISTANCE.declaration,
    &MERGER_SPEED.declaration,
    &MERGER_BINDING.declaration,
    &REPOSITIONING.declaration,
    &FRICTION.declaration,
    &SPINS.declaration,
    &SEED_SPIN.declaration,
    &DISC_ALPHA.declaration,
];

pub const FEATURES: &[Feature] = &[
    Feature {
        name: "black holes",
        request: |config| switched(config, &ENABLED),
        keys: "black_holes.",
        relations: &[
            (Bond::Joins, "star formation", "clouds count as cold gas, and winds are left alone"),
            (Bond::Joins, "stellar evolution", "the books count what is swallowed"),
            (Bond::Excludes, "dust dynamics", "they would take the mixture for gas"),
        ],
    },
    Feature {
        name: "the tracking of black holes",
        request: |config| {
            switched(config, &REPOSITIONING)
                .or_else(|| switched(config, &FRICTION))
                .filter(|_| config.get(&ENABLED))
        },
        keys: "",
        relations: &[(Bond::Needs, "self-gravity", "it searches the tree of all particles")],
    },
];
