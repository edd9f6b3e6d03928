//! Physics and output that Orrery does not have. Asking for them is an error.

use super::{Names, Unbuilt};
use crate::dialect::Codes;

const fn feature(feature: &'static str, flags: Names) -> Unbuilt {
    Unbuilt { feature, switch: None, flags, options: &[], parameters: &[] }
}

pub(super) static TABLE: &[Unbuilt] = &[
    feature("cooling by the total metallicity", &[(Codes::OG3, "LT_METAL_COOLING")]),
    feature("a metallicity without stellar evolution", &[(Codes::OG3, "METALS")]),
    Unbuilt {
        parameters: &[(Codes::OG3, "EgySpecEjecta PopIII_Zlimit PopIII_IMF_idx")],
        ..feature("this variant of stellar evolution", &[(Codes::OG3, "LT_*")])
    },
    Unbuilt {
        switch: Some("MuppiOn"),
        ..feature("the MUPPI star-formation model", &[(Codes::OG3, "GM_MUPPI")])
    },
    Unbuilt {
        parameters: &[(Codes::OG3, "START_*")],
        ..feature("this variant of the chemistry", &[(Codes::OG3, "UM_*")])
    },
    Unbuilt {
        parameters: &[(Codes::OG3, "BlackHole*")],
        ..feature("this variant of black holes", &[(Codes::OG3, "PB_BH_*")])
    },
    Unbuilt { switch: Some("SpectralCRsOn"), ..feature("cosmic rays", &[(Codes::OG3, "LMB_SPECTRAL_CRs")]) },
    Unbuilt {
        options: &[(Codes::G4, "HIGH_ART_VISC_START OUTPUT_VISCOSITY_PARAMETER")],
        ..feature("the time-dependent viscosity of GADGET-4", &[(Codes::G4, "TIMEDEP_ART_VISC")])
    },
    feature("bulk viscosity", &[(Codes::OG3, "NAVIERSTOKES_BULK OUTPUTBULKSTRESS")]),
    feature("the viscosity of Gingold and Monaghan", &[(Codes::OG3, "CONVENTIONAL_VISCOSITY")]),
    feature("the output of a pressure-weighted density", &[(Codes::G4, "OUTPUT_PRESSURE_SPH_DENSITY")]),
    feature("an isothermal equation of state", &[(Codes::ALL, "ISOTHERM_EQS")]),
    feature("fixed boundary particles", &[(Codes::G2_OG3, "SPH_BND_PARTICLES")]),
    Unbuilt {
        parameters: &[(Codes::OG3, "MaxHsml")],
        ..feature("an upper limit on smoothing lengths", &[(Codes::OG3, "MAXHSML")])
    },
    Unbuilt {
        parameters: &[(Codes::OG3, "MfmEnergy*")],
        ..feature("this variant of meshless finite mass", &[(Codes::OG3, "MFM_* LMB_MFM_* MUSCL")])
    },
    Unbuilt {
        parameters: &[(Codes::OG3, "MagneticDiffSpeed")],
        ..feature(
            "this variant of magnetohydrodynamics",
            &[(Codes::OG3, "MAGNETIC_DIFFUSION_LIMIT HIGHER_ORDER_INDUCTION ROTB_VISCOSITY_LIMITER")],
        )
    },
    Unbuilt {
        parameters: &[(Codes::OG3, "MSIDM_vdep_u")],
        ..feature(
            "this variant of self-interacting dark matter",
            &[(
                Codes::OG3,
                "mIDM mSIDM_VDEP1 mSIDM_VDEP_MV mSIDM_VDEP_RV mSIDM_UNEQUALMASS mSIDM_NOTIMESTEPCRIT rSIDM_SCATTER_ONCE",
            )],
        )
    },
    Unbuilt {
        options: &[(Codes::OG3, "ADAPTIVE_GRAVSOFT_FORGAS_HSML")],
        parameters: &[
            (Codes::G4, "MinimumComovingHydroSoftening AdaptiveHydroSofteningSpacing GasSoftFactor"),
            (Codes::OG3, "ReferenceGasMass AGS_DesNumNgb AGS_MaxNumNgbDeviation"),
        ],
        ..feature(
            "adaptive softening",
            &[
                (Codes::G2_OG3, "ADAPTIVE_GRAVSOFT_FORGAS"),
                (Codes::G4, "ADAPTIVE_HYDRO_SOFTENING INDIVIDUAL_GRAVITY_SOFTENING"),
                (Codes::OG3, "ADAPTGRAVSOFT"),
            ],
        )
    },
    feature("gravity that is periodic along two axes only", &[(Codes::G4, "GRAVITY_TALLBOX")]),
    feature("gravity for some particle types only", &[(Codes::G2_OG3, "SELECTIVE_NO_GRAVITY")]),
    feature("one common time step", &[(Codes::G4_OG3, "FORCE_EQUAL_TIMESTEPS")]),
    feature("the attenuation of starlight by dust", &[(Codes::OG3, "DUSTATT")]),
    feature(
        "this variant of the halo finder",
        &[(Codes::G4_OG3, "FOF_* SUBFIND_*"), (Codes::OG3, "SO_VEL_DISPERSIONS KD_MAIN_HALO")],
    ),
    feature("merger trees", &[(Codes::G4, "MERGERTREE")]),
    Unbuilt {
        options: &[(Codes::G4, "LIGHTCONE_* REARRANGE_OPTION")],
        parameters: &[(Codes::G4, "LightCone*")],
        ..feature("light cones", &[(Codes::G4, "LIGHTCONE")])
    },
    feature(
        "this output",
        &[
            (
                Codes::G4,
                "OUTPUT_VELOCITY_GRADIENT OUTPUT_PRESSURE OUTPUT_ENTROPY OUTPUT_DIVVEL OUTPUT_CURLVEL
                 OUTPUT_VELOCITIES_IN_HALF_PRECISION OUTPUT_ACCELERATIONS_IN_HALF_PRECISION
                 OUTPUT_COORDINATES_AS_INTEGERS POWERSPEC_ON_OUTPUT",
            ),
            (Codes::OG3, "DS_SHIFT_BOX"),
        ],
    ),
    feature(
        "this treatment of the initial conditions",
        &[
            (Codes::G2_OG3, "MAKEGLASS"),
            (
                Codes::G4,
                "INITIAL_CONDITIONS_CONTAIN_ENTROPY SECOND_ORDER_LPT_ICS SPLIT_PARTICLE_TYPE TILING
                 RECREATE_UNIQUE_IDS",
            ),
        ],
    ),
    feature("positions of 128 bits", &[(Codes::G4, "POSITIONS_IN_128BIT")]),
    feature(
        "this test mode",
        &[
            (Codes::ALL, "FORCETEST"),
            (Codes::G4, "FORCETEST_* SQUASH_TEST EWALD_TEST NGENIC_TEST DO_NOT_PRODUCE_BIG_OUTPUT"),
        ],
    ),
];
