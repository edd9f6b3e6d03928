//! Declarations of the quantities that snapshots hold.

/// The number of GADGET particle types: gas, halo, disk, bulge, stars and boundary.
pub const KINDS: usize = 6;

/// What GADGET calls each type.
pub const KIND_NAMES: [&str; KINDS] = ["gas", "halo", "disk", "bulge", "stars", "boundary"];

/// The particle type of gas.
pub const GAS: u8 = 0;

/// The particle type of dark matter that may scatter.
pub const DARK_MATTER: u8 = 1;

/// The particle type of stars.
pub const STARS: u8 = 4;

/// The particle type of black holes, in a run that has them.
pub const BLACK_HOLES: u8 = 5;

/// A snapshot field. A value times `L^length M^mass V^velocity a^scale_factor h^hubble`, with the
/// run's units of length, mass and velocity, is the physical quantity.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Field {
    /// The name of the HDF5 dataset.
    pub name: &'static str,
    /// The block label in format 2.
    pub label: [u8; 4],
    /// Values per particle. A field that is read with zero takes the number from the file.
    pub width: usize,
    /// The types that carry the field, as a mask of 2^type.
    pub kinds: u8,
    /// Power of the unit of length.
    pub length: i8,
    /// Power of the unit of mass.
    pub mass: i8,
    /// Power of the unit of velocity.
    pub velocity: i8,
    /// Power of the scale factor, in comoving runs.
    pub scale_factor: f64,
    /// Power of the Hubble parameter, in comoving runs.
    pub hubble: i8,
    /// A unit that replaces those of the run, such as the kelvin.
    pub fixed_unit: Option<FixedUnit>,
}

/// A unit that does not depend on the run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FixedUnit {
    /// The unit as pynbody parses it from `VarDescription`.
    pub description: &'static str,
    /// Its value in cgs units.
    pub in_cgs: f64,
}

/// The mask of every type.
pub const ALL_KINDS: u8 = (1 << KINDS) - 1;

/// The mask of gas alone.
pub const GAS_ONLY: u8 = 1 << GAS;

impl Field {
    /// A pure number for each particle of `kinds`; other fields are declared as changes to one.
    pub const fn number(name: &'static str, label: &[u8; 4], kinds: u8) -> Self {
        Self {
            name,
            label: *label,
            width: 1,
            kinds,
            length: 0,
            mass: 0,
            velocity: 0,
            scale_factor: 0.0,
            hubble: 0,
            fixed_unit: None,
        }
    }

    /// Whether particles of type `kind` carry the field.
    pub fn is_carried_by(&self, kind: u8) -> bool {
        self.kinds >> kind & 1 == 1
    }
}

/// Comoving position.
pub const POSITION: Field = Field {
    width: 3,
    length: 1,
    scale_factor: 1.0,
    hubble: -1,
    ..Field::number("Coordinates", b"POS ", ALL_KINDS)
};

/// Peculiar velocity over the square root of the scale factor.
pub const VELOCITY: Field =
    Field { width: 3, velocity: 1, scale_factor: 0.5, ..Field::number("Velocities", b"VEL ", ALL_KINDS) };

/// The identifier, the only field that is an integer.
pub const ID: Field = Field::number("ParticleIDs", b"ID  ", ALL_KINDS);

/// Mass.
pub const MASS: Field = Field { mass: 1, hubble: -1, ..Field::number("Masses", b"MASS", ALL_KINDS) };

/// Physical thermal energy per mass.
pub const INTERNAL_ENERGY: Field =
    Field { velocity: 2, ..Field::number("InternalEnergy", b"U   ", GAS_ONLY) };

/// Comoving density.
pub const DENSITY: Field = Field {
    length: -3,
    mass: 1,
    scale_factor: -3.0,
    hubble: 2,
    ..Field::number("Density", b"RHO ", GAS_ONLY)
};

/// Comoving support radius of the kernel.
pub const SMOOTHING_LENGTH: Field =
    Field { length: 1, scale_factor: 1.0, hubble: -1, ..Field::number("SmoothingLength", b"HSML", GAS_ONLY) };

/// Gravitational potential of the comoving positions: the peculiar potential times the scale factor.
pub const POTENTIAL: Field =
    Field { velocity: 2, scale_factor: -1.0, ..Field::number("Potential", b"POT ", ALL_KINDS) };

/// The sum of the static potentials. It enters the energies, and is not written to snapshots.
pub const STATIC_POTENTIAL: Field = Field { name: "StaticPotential", label: *b"SPOT", ..POTENTIAL };

/// Physical peculiar acceleration.
pub const ACCELERATION: Field = Field {
    width: 3,
    length: -1,
    velocity: 2,
    hubble: 1,
    ..Field::number("Acceleration", b"ACCE", ALL_KINDS)
};

/// Rate of change of the entropic function, in the run's units, whose powers depend on the adiabatic index.
pub const ENTROPY_RATE: Field = Field::number("RateOfChangeOfEntropy", b"ENDT", GAS_ONLY);

/// Length of the particle's step: in ln a if comoving, else in the run's unit of time.
pub const TIME_STEP: Field = Field::number("TimeStep", b"TSTP", ALL_KINDS);

/// Temperature in kelvin.
pub const TEMPERATURE: Field = Field {
    fixed_unit: Some(FixedUnit { description: "[K]", in_cgs: 1.0 }),
    ..Field::number("Temperature", b"TEMP", GAS_ONLY)
};

/// Free electrons per hydrogen nucleus.
pub const ELECTRONS: Field = Field::number("ElectronAbundance", b"NE  ", GAS_ONLY);

/// The share of hydrogen that is neutral.
pub const NEUTRAL_HYDROGEN: Field = Field::number("NeutralHydrogenAbundance", b"NH  ", GAS_ONLY);

/// Physical rate at which radiation lowers the thermal energy per mass.
pub const COOLING_RATE: Field = Field { name: "CoolingRate", label: *b"COOR", ..CONDUCTION_RATE };

/// The rate at which long-lived stars form.
pub const STAR_FORMATION_RATE: Field = Field {
    fixed_unit: Some(FixedUnit { description: "solar masses / yr", in_cgs: 6.303e25 }),
    ..Field::number("StarFormationRate", b"SFR ", GAS_ONLY)
};

/// The scale factor, or time, at which a star was born.
pub const BIRTH_TIME: Field = Field::number("StellarFormationTime", b"AGE ", 1 << STARS);

/// The physical time for which a wind particle may still fly freely.
pub const WIND_DELAY: Field =
    Field { length: 1, velocity: -1, hubble: -1, ..Field::number("DelayTime", b"DETI", GAS_ONLY) };

/// The fields of cooling and star formation, in the order of the blocks.
const GALAXIES: [Field; 6] =
    [ELECTRONS, NEUTRAL_HYDROGEN, COOLING_RATE, STAR_FORMATION_RATE, BIRTH_TIME, WIND_DELAY];

/// Physical rate at which conduction changes the thermal energy per mass.
pub const CONDUCTION_RATE: Field =
    Field { length: -1, velocity: 3, hubble: 1, ..Field::number("ConductionRate", b"CONR", GAS_ONLY) };

/// Gradient of the physical thermal energy per mass, per comoving length.
pub const ENERGY_GRADIENT: Field = Field {
    width: 3,
    length: -1,
    velocity: 2,
    scale_factor: -1.0,
    hubble: 1,
    ..Field::number("InternalEnergyGradient", b"GRDU", GAS_ONLY)
};

/// The fields of thermal conduction, in the order of the blocks.
pub const CONDUCTION: [Field; 2] = [CONDUCTION_RATE, ENERGY_GRADIENT];

/// A physical speed of the gas.
const fn speed(name: &'static str, label: &[u8; 4]) -> Field {
    Field { velocity: 1, ..Field::number(name, label, GAS_ONLY) }
}

/// A pressure: the comoving density times the physical `P / ρ`.
const fn pressure(name: &'static str, label: &[u8; 4]) -> Field {
    Field { name, label: *label, velocity: 2, ..DENSITY }
}

/// The sonic Mach number of the shock that a particle lies in. Outside shocks, all of [`SHOCKS`] are zero.
pub const MACH_NUMBER: Field = Field::number("MachNumber", b"MACH", GAS_ONLY);

/// Physical speed of the shock relative to the upstream gas.
pub const SHOCK_SPEED: Field = speed("ShockSpeed", b"SHSP");

/// Downstream over upstream density.
pub const SHOCK_COMPRESSION: Field = Field::number("ShockCompressionRatio", b"SHCP", GAS_ONLY);

/// The unit vector from downstream to upstream.
pub const SHOCK_NORMAL: Field = Field { width: 3, ..Field::number("ShockNormal", b"SHNR", GAS_ONLY) };

/// Comoving upstream density.
pub const UPSTREAM_DENSITY: Field = Field { name: "ShockUpstreamDensity", label: *b"SHRH", ..DENSITY };

/// Upstream pressure.
pub const UPSTREAM_PRESSURE: Field = pressure("ShockUpstreamPressure", b"SHPU");

/// Physical upstream velocity along the normal: peculiar, plus the Hubble flow relative to the particle.
pub const UPSTREAM_VELOCITY: Field = speed("ShockUpstreamVelocity", b"SHVU");

/// Physical upstream sound speed.
pub const UPSTREAM_SIGNAL_SPEED: Field = speed("ShockUpstreamSignalSpeed", b"SHSU");

/// Downstream pressure.
pub const DOWNSTREAM_PRESSURE: Field = pressure("ShockDownstreamPressure", b"SHPD");

/// Downstream velocity, as [`UPSTREAM_VELOCITY`].
pub const DOWNSTREAM_VELOCITY: Field = speed("ShockDownstreamVelocity", b"SHVD");

/// The fields of the shock finder, in the order of the blocks.
pub const SHOCKS: [Field; 10] = [
    MACH_NUMBER,
    SHOCK_SPEED,
    SHOCK_COMPRESSION,
    SHOCK_NORMAL,
    UPSTREAM_DENSITY,
    UPSTREAM_PRESSURE,
    UPSTREAM_VELOCITY,
    UPSTREAM_SIGNAL_SPEED,
    DOWNSTREAM_PRESSURE,
    DOWNSTREAM_VELOCITY,
];

/// The strength of the artificial viscosity.
pub const ARTIFICIAL_VISCOSITY: Field = Field::number("ArtificialViscosity", b"ABVC", GAS_ONLY);

/// That of the artificial conduction.
pub const ARTIFICIAL_CONDUCTION: Field = Field::number("ArtificialConductivity", b"ACVC", GAS_ONLY);

/// The speed of the shock over the upstream Alfvén speed.
pub const ALFVEN_MACH_NUMBER: Field = Field::number("AlfvenMachNumber", b"MALF", GAS_ONLY);

/// The angle between the shock's normal and the line of the upstream magnetic field, from 0 to π/2.
pub const SHOCK_OBLIQUITY: Field = Field::number("ShockObliquity", b"SHOB", GAS_ONLY);

/// Physical upstream Alfvén speed.
pub const UPSTREAM_ALFVEN_SPEED: Field = speed("ShockUpstreamAlfvenSpeed", b"SHAU");

/// The fields of the shock finder in a run with a magnetic field: [`SHOCKS`], and three more.
pub const MAGNETISED_SHOCKS: [Field; SHOCKS.len() + 3] = {
    let mut all = [UPSTREAM_ALFVEN_SPEED; _];
    all.split_at_mut(SHOCKS.len()).0.copy_from_slice(&SHOCKS);
    (all[SHOCKS.len()], all[SHOCKS.len() + 1]) = (ALFVEN_MACH_NUMBER, SHOCK_OBLIQUITY);
    all
};

/// The xx, yy and zz parts of the rate of strain `∇v + (∇v)ᵀ - (2/3) div v I`, times `a²`.
pub const DIAGONAL_STRAIN: Field = Field {
    width: 3,
    length: -1,
    velocity: 1,
    scale_factor: -2.0,
    hubble: 1,
    ..Field::number("DiagonalStressTensor", b"STRD", GAS_ONLY)
};

/// Its xy, xz and yz parts.
pub const OFF_DIAGONAL_STRAIN: Field =
    Field { name: "OffDiagonalStressTensor", label: *b"STRO", ..DIAGONAL_STRAIN };

/// Physical dynamic viscosity.
pub const SHEAR_COEFFICIENT: Field = Field {
    length: -2,
    mass: 1,
    velocity: 1,
    hubble: 1,
    ..Field::number("ShearCoefficient", b"SHCO", GAS_ONLY)
};

/// The pressure across the magnetic field less that along it.
pub const PRESSURE_ANISOTROPY: Field = pressure("PressureAnisotropy", b"PANI");

/// What physical viscosity has added to the entropic function, in the run's units, as for [`ENTROPY_RATE`].
pub const VISCOUS_ENTROPY: Field = Field::number("ViscousHeating", b"VISE", GAS_ONLY);

/// The fields of physical viscosity, in the order of the blocks.
pub const VISCOSITY: [Field; 5] =
    [DIAGONAL_STRAIN, OFF_DIAGONAL_STRAIN, SHEAR_COEFFICIENT, PRESSURE_ANISOTROPY, VISCOUS_ENTROPY];

/// Physical magnetic field, in gauss.
pub const MAGNETIC_FIELD: Field = Field {
    width: 3,
    fixed_unit: Some(FixedUnit { description: "[G]", in_cgs: 1.0 }),
    ..Field::number("MagneticField", b"BFLD", GAS_ONLY)
};

/// Its rate of change along the flow, per unit of time.
pub const MAGNETIC_RATE: Field =
    Field { width: 3, ..Field::number("RateOfChangeOfMagneticField", b"DBDT", GAS_ONLY) };

/// Its divergence, per unit of comoving length.
pub const MAGNETIC_DIVERGENCE: Field = Field::number("DivergenceOfMagneticField", b"DIVB", GAS_ONLY);

/// The strength of its artificial dissipation.
pub const MAGNETIC_DISSIPATION: Field = Field::number("ArtificialMagneticDissipation", b"AMDC", GAS_ONLY);

/// The scalar that cleans it: `ψ` in Dedner's scheme, a field times a speed, and `ψ / c` in Tricco's, a field.
pub const CLEANING_SCALAR: Field = Field::number("DivBcleaningFunctionPhi", b"PHI ", GAS_ONLY);

/// The gradient of `ψ`, per unit of comoving length.
pub const CLEANING_GRADIENT: Field =
    Field { width: 3, ..Field::number("DivBcleaningFunctionGradPhi", b"GPHI", GAS_ONLY) };

/// The curl of the field, per unit of comoving length.
pub const MAGNETIC_CURL: Field = Field { width: 3, ..Field::number("RotationB", b"ROTB", GAS_ONLY) };

/// The fields of magnetohydrodynamics, in the order of the blocks.
const MAGNETIC: [Field; 7] = [
    MAGNETIC_FIELD,
    MAGNETIC_RATE,
    MAGNETIC_DIVERGENCE,
    MAGNETIC_DISSIPATION,
    CLEANING_SCALAR,
    CLEANING_GRADIENT,
    MAGNETIC_CURL,
];

/// The number of rare scatterings since the run began.
pub const SCATTER_COUNT: Field = Field::number("ScatterCount", b"NSCT", 1 << DARK_MATTER);

/// The physical relative speed of the last of them.
pub const SCATTER_SPEED: Field =
    Field { velocity: 1, ..Field::number("LastScatterSpeed", b"VSCT", 1 << DARK_MATTER) };

/// The fields of self-interacting dark matter, in the order of the blocks.
pub const SCATTERING: [Field; 2] = [SCATTER_COUNT, SCATTER_SPEED];

/// The mask of gas and stars.
pub const BARYONS: u8 = GAS_ONLY | 1 << STARS;

/// The mass of each element but hydrogen: in gas without its grains, and in a star at its birth.
pub const ELEMENTS: Field =
    Field { name: "Mass of Metals", label: *b"Zs  ", width: 0, kinds: BARYONS, ..MASS };

/// The share of the mass in elements beyond helium, grains included.
pub const METALLICITY: Field = Field::number("Metallicity", b"Z   ", BARYONS);

/// The mass of a star at its birth.
pub const INITIAL_MASS: Field = Field { name: "SSPInitialMass", label: *b"iM  ", kinds: 1 << STARS, ..MASS };

/// The age up to which a star has given off its ejecta.
pub const RELEASED_AGE: Field =
    Field { name: "ReleasedAge", label: *b"RAGE", kinds: 1 << STARS, ..WIND_DELAY };

/// The masses of large carbon, large silicate, small carbon and small silicate grains.
pub const GRAINS: Field = Field { name: "GrainMasses", label: *b"GRNS", width: 4, kinds: GAS_ONLY, ..MASS };

/// e, H, H⁺, He, He⁺, He⁺⁺, H₂, H₂⁺, H⁻, D, D⁺, HD and HeH⁺, per hydrogen nucleus.
pub const SPECIES: Field = Field { width: 13, ..Field::number("SpeciesAbundances", b"CHEM", GAS_ONLY) };

/// The fields of what gas and stars are made of, in the order of the blocks.
const COMPOSITION: [Field; 6] = [ELEMENTS, METALLICITY, INITIAL_MASS, RELEASED_AGE, GRAINS, SPECIES];

/// The mask of black holes alone.
pub const HOLES_ONLY: u8 = 1 << BLACK_HOLES;

/// The mass of a black hole. [`MASS`] is that with which its particle gravitates.
pub const HOLE_MASS: Field = Field { name: "BH_Mass", label: *b"BHMA", kinds: HOLES_ONLY, ..MASS };

/// The rate at which gas falls into it.
pub const ACCRETION_RATE: Field =
    Field { mass: 1, length: -1, velocity: 1, ..Field::number("BH_Mdot", b"BHMD", HOLES_ONLY) };

/// The number of seeds that it is made of.
pub const PROGENITORS: Field = Field::number("BH_NProgs", b"BHPC", HOLES_ONLY);

/// The comoving radius within which it sees the gas.
pub const ACCRETION_RADIUS: Field =
    Field { name: "BH_AccretionLength", label: *b"ACRB", kinds: HOLES_ONLY, ..SMOOTHING_LENGTH };

/// The scale factor, or time, at which it was seeded.
pub const SEEDING_TIME: Field = Field::number("BH_FormationTime", b"BHFT", HOLES_ONLY);

/// The energy that it and its progenitors have given to the gas.
pub const FEEDBACK_ENERGY: Field =
    Field { name: "BH_FeedbackEnergy", label: *b"BHFE", velocity: 2, ..HOLE_MASS };

/// Its angular momentum over `G M² / c`.
pub const SPIN: Field = Field { width: 3, ..Field::number("BH_Spin", b"BHSP", HOLES_ONLY) };

/// The share of the accreted mass that it does not gain.
pub const DISC_EFFICIENCY: Field = Field::number("BH_DiscEfficiency", b"BHED", HOLES_ONLY);

/// The fields of black holes, in the order of the blocks. The last two are those of their spins.
pub const HOLES: [Field; 8] = [
    HOLE_MASS,
    ACCRETION_RATE,
    PROGENITORS,
    ACCRETION_RADIUS,
    SEEDING_TIME,
    FEEDBACK_ENERGY,
    SPIN,
    DISC_EFFICIENCY,
];

/// The share of each species of dust in the mass of a particle.
pub const DUST_FRACTIONS: Field = Field { width: 0, ..Field::number("DustFraction", b"DFRC", GAS_ONLY) };

/// The velocity of each species less that of the gas.
pub const DUST_DRIFTS: Field =
    Field { width: 0, velocity: 1, ..Field::number("DustDeltaVelocity", b"DDLV", GAS_ONLY) };

/// The share of gas in a particle that holds dust. It is not written to snapshots.
pub const GAS_SHARE: Field = Field::number("GasShare", b"GSHR", GAS_ONLY);

/// The kinetic energy per mass of such a particle in its own frame. It enters the energies, and is not written either.
pub const DRIFT_ENERGY: Field = Field { name: "DriftEnergy", label: *b"DRFE", ..INTERNAL_ENERGY };

/// What every snapshot holds, in the order of the blocks.
pub const REQUIRED: [Field; 5] = [POSITION, VELOCITY, ID, MASS, INTERNAL_ENERGY];

/// The standard fields that a snapshot may lack, in the order of the blocks.
const STANDARD: [Field; 9] = [
    DENSITY,
    SMOOTHING_LENGTH,
    POTENTIAL,
    ACCELERATION,
    ENTROPY_RATE,
    TIME_STEP,
    TEMPERATURE,
    ARTIFICIAL_VISCOSITY,
    ARTIFICIAL_CONDUCTION,
];

/// The groups of [`OPTIONAL`].
const GROUPS: [&[Field]; 10] = [
    &STANDARD,
    &GALAXIES,
    &SCATTERING,
    &VISCOSITY,
    &MAGNETIC,
    &CONDUCTION,
    &MAGNETISED_SHOCKS,
    &COMPOSITION,
    &HOLES,
    &[DUST_FRACTIONS, DUST_DRIFTS],
];

const OPTIONAL_COUNT: usize = {
    let (mut count, mut group) = (0, 0);
    while group < GROUPS.len() {
        (count, group) = (count + GROUPS[group].len(), group + 1);
    }
    count
};

/// Every other field, in the order of the blocks: the standard ones, then those of physics modules.
pub const OPTIONAL: [Field; OPTIONAL_COUNT] = {
    let (mut all, mut place, mut group, mut member) = ([DENSITY; _], 0, 0, 0);
    while place < all.len() {
        (all[place], place, member) = (GROUPS[group][member], place + 1, member + 1);
        if member == GROUPS[group].len() {
            (group, member) = (group + 1, 0);
        }
    }
    all
};
