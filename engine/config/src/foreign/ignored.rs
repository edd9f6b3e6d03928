//! Names that are accepted and have no effect.

use super::Ignored;
use crate::dialect::Codes;

pub(super) static TABLE: &[Ignored] = &[
    Ignored {
        reason: "memory, parallel layout and queues",
        parameters: &[
            (Codes::G2_OG3, "PartAllocFactor BufferSize"),
            (Codes::G2, "TreeAllocFactor TreeDomainUpdateFrequency ResubmitOn ResubmitCommand"),
            (Codes::G4_OG3, "MaxMemSize"),
            (Codes::G4, "TopNodeFactor ActivePartFracForNewDomainDecomp FlushCpuTimeDiff"),
            (Codes::OG3, "MaxTreeAllocFactor SFfactor BlackHoleFormationFactor"),
        ],
        flags: &[
            (Codes::G2_OG3, "PEANOHILBERT WALLCLOCK NOTYPEPREFIX_FFTW"),
            (Codes::G2, "SYNCHRONIZATION NOTREERND"),
            (
                Codes::G4,
                "NTYPES NSOFTCLASSES LEAN FFT_COLUMN_BASED PM_ZOOM_OPTIMIZED REDUCE_FLUSH IMPOSE_PINNING
                 IMPOSE_PINNING_OVERRIDE_MODE PRESERVE_SHMEM_BINARY_INVARIANCE EXPLICIT_VECTORIZATION
                 SIMPLE_DOMAIN_AGGREGATION NUMBER_OF_MPI_LISTENERS_PER_NODE NUMPART_PER_TASK_LARGE
                 MAX_NUMBER_OF_RANKS_WITH_SHARED_MEMORY USE_MPIALLTOALLV_IN_DOMAINDECOMP
                 MPI_HYPERCUBE_ALLGATHERV MPI_MESSAGE_SIZELIMIT_IN_MB MPI_HYPERCUBE_ALLTOALL
                 ISEND_IRECV_IN_DOMAIN ALLOCATE_SHARED_MEMORY_VIA_POSIX OLDSTYLE_SHARED_MEMORY_ALLOCATION",
            ),
            (
                Codes::OG3,
                "MULTIPLEDOMAINS TOPNODEFACTOR KD_BUFFER_MANAGEMENT KD_PM_NOSENDPOS KD_ID_LIST_OPTIMIZATION
                 KD_ALTERNATIVE_GROUP_SORT SUBFIND_ID_OVERBOOK_FACTOR KD_EXTRA_TREEALLOC_FACTOR_SUBFIND
                 SUBFIND_DO_NOT_COUNT_IN_PARALLEL OPENMP MYSORT NO_ISEND_IRECV_IN_DOMAIN",
            ),
        ],
    },
    Ignored {
        reason: "logs have fixed names and contents",
        parameters: &[
            (Codes::G2_OG3, "EnergyFile InfoFile TimingsFile CpuFile RestartFile"),
            (Codes::OG3, "TimebinFile BalanceFile BalanceFileHead TimerReportBalance"),
        ],
        flags: &[
            (
                Codes::G4,
                "HOST_MEMORY_REPORTING ENABLE_HEALTHTEST DEBUG_ENABLE_FPU_EXCEPTIONS DEBUG_SYMTENSORS DEBUG_MD5
                 VTUNE_INSTRUMENT DOMAIN_SPECIAL_CHECK MEASURE_TOTAL_MOMENTUM",
            ),
            (Codes::OG3, "TIMER_LEVEL"),
        ],
    },
    Ignored {
        reason: "the layout of an input file is detected, and snapshots have one layout and exact times",
        parameters: &[(Codes::ALL, "ICFormat")],
        flags: &[
            (Codes::G2_OG3, "HAVE_HDF5"),
            (Codes::G2, "H5_USE_16_API"),
            (Codes::G4, "GADGET2_HEADER OUTPUT_NON_SYNCHRONIZED_ALLOWED"),
            (
                Codes::OG3,
                "WRITE_INFO_BLOCK SYNCRONIZ_OUTPUT NO_UTHERM_IN_IC_FILE READ_HSML INPUT_IN_DOUBLEPRECISION
                 AUTO_SWAP_ENDIAN_READIC NOTEST_FOR_IDUNIQUENESS WRITE_KEY_FILES",
            ),
        ],
    },
    Ignored {
        reason: "Orrery has its own number formats and ways to compute the same things",
        parameters: &[(Codes::G2_OG3, "TypeOfTimestepCriterion"), (Codes::G4, "ActivePartFracForPMinsteadOfEwald")],
        flags: &[
            (Codes::ALL, "DOUBLEPRECISION_FFTW"),
            (Codes::G2_OG3, "UNEQUALSOFTENINGS NOPMSTEPADJUSTMENT"),
            (Codes::G2, "FLEXSTEPS PSEUDOSYMMETRIC"),
            (
                Codes::G4,
                "FMM MULTIPOLE_ORDER EXTRAPOTTERM EXTRA_HIGH_EWALD_ACCURACY ALLOW_DIRECT_SUMMATION NTAB
                 TREE_NUM_BEFORE_NODESPLIT TREE_NO_SAFETY_BOX TREEPM_NOTIMESPLIT HIERARCHICAL_GRAVITY
                 RANDOMIZE_DOMAINCENTER RANDOMIZE_DOMAINCENTER_TYPES POSITIONS_IN_32BIT POSITIONS_IN_64BIT
                 USE_SINGLEPRECISION_INTERNALLY ENLARGE_DYNAMIC_RANGE_IN_TIME
                 REUSE_HYDRO_ACCELERATIONS_FROM_PREVIOUS_STEP NGENIC",
            ),
            (Codes::OG3, "KD_PM_FASTGREENS KD_FAST_SINGLE_GUESS"),
        ],
    },
    Ignored {
        reason: "conduction always uses conjugate gradients, and keeps temperatures positive",
        parameters: &[],
        flags: &[(Codes::OG3, "CONDUCTION_BICGSTAB CONDUCTION_NOSTOPNEGATIVE AA_CONDUCTION_POS")],
    },
    Ignored {
        reason: "the divergence of the velocity is only extrapolated with, and never beyond a factor e in volume",
        parameters: &[],
        flags: &[(Codes::OG3, "KD_LIMIT_DIVV")],
    },
    Ignored {
        reason: "stars always have their times of birth and equal shares of their parents",
        parameters: &[],
        flags: &[(Codes::OG3, "STELLARAGE DO_NOT_SPLIT_OVERMASSIVE_GAS")],
    },
    Ignored {
        reason: "stars always feed an exact, plain number of neighbours",
        parameters: &[(Codes::OG3, "SpreadNumNgbDev MaxNumNgbDevRelSN")],
        flags: &[(Codes::OG3, "LT_USE_TRUENGB LT_STARS_GUESSHSML")],
    },
    Ignored {
        reason: "the filters and redshifts of magnitudes are those of their tables",
        parameters: &[],
        flags: &[(Codes::OG3, "INTERP_OBSERVER_FRAME NEW_FILTERS")],
    },
    Ignored {
        reason: "a catalogue is one file with the groups, their gas and their subhaloes",
        parameters: &[],
        flags: &[(Codes::OG3, "WRITE_SUB_COLLECTIVELY NO_FOF_OUTPUT SO_BAR_INFO NO_SAVE_OF_HSML KEEP_HSML_AS_GUESS")],
    },
    Ignored {
        reason: "the scheme of dust has no free dissipation",
        parameters: &[(Codes::OG3, "DeltaVelDissipationConstant")],
        flags: &[],
    },
    Ignored {
        reason: "black holes have none of these variants, and take the mass of dark matter from its particles",
        parameters: &[(
            Codes::OG3,
            "massDMpart BlackHoleKineticFeedbackOn BlackHoleVariableAccretionFactorOn BlackHoleVariableAccretionSlope
             BlackHoleLimitFeedbackOn BlackHoleFrictionForceOn BlackHoleFrictionForceDynaicsOn
             BlackHoleFrictionForceMaxCorrect BlackHoleVariableEfficiencyOn BlackHoleOutflowModelOn",
        )],
        flags: &[],
    },
    Ignored {
        reason: "self-interactions always have their step limit, counts, tables and threads",
        parameters: &[(
            Codes::OG3,
            "MSIDM_v_min MSIDM_v_max MSIDM_len_xh MSIDM_len_v MSIDM_reserve_fact MSIDM_OmegaInit MSIDM_IntOrder
             MSIDM_MaxIntOrder",
        )],
        flags: &[(
            Codes::OG3,
            "mSIDM fSIDM_SIMPLE rSIDM_ISOTROPIC mSIDM_TIMESTEP mSIDM_EQUALMASS mSIDM_VMAX mSIDM_OPENMP mSIDM_NOOPENMP
             mSIDM_DOACTIVEONCE rSIDM_SCATTERCOUNT rSIDM_SCATTERCOUNT_INDI SCATTERING_COUNT_INDI DCS_USE_GRID
             DCS_USE_ZSLICE",
        )],
    },
];

/// Names of the table that are ignored only with one of these values, and why the others are refused.
pub(super) static ONLY_WITH: &[(&str, &[&str], &str)] = &[
    ("ICFormat", &["1", "2", "3"], "the formats are 1, 2 and 3 (HDF5)"),
    ("TypeOfTimestepCriterion", &["0"], "the only criterion is 0"),
    ("NTYPES", &["1", "2", "3", "4", "5", "6"], "there are at most 6 particle types"),
    ("BlackHoleKineticFeedbackOn", &["0"], "all feedback is thermal"),
    ("BlackHoleVariableAccretionFactorOn", &["0"], "the boost of accretion does not depend on the density"),
    ("BlackHoleLimitFeedbackOn", &["0"], "the only limit is BlackHoleLimitMaxTemp"),
    ("BlackHoleFrictionForceOn", &["0"], "the only friction is that of the flag AD_DYNFRIC"),
    ("BlackHoleFrictionForceDynaicsOn", &["0"], "the only friction is that of the flag AD_DYNFRIC"),
    ("BlackHoleVariableEfficiencyOn", &["0"], "BlackHoleRadiativeEfficiencyTreatment chooses the model"),
    ("BlackHoleOutflowModelOn", &["0"], "BlackHoleRadiativeEfficiencyTreatment chooses the model"),
];
