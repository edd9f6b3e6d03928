//! The publications that modules ask to be cited.

/// A journal article.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Citation {
    /// The authors, as BibTeX lists them.
    pub authors: &'static str,
    /// The year.
    pub year: u16,
    /// The title.
    pub title: &'static str,
    /// The journal.
    pub journal: &'static str,
    /// The volume.
    pub volume: u32,
    /// The first page.
    pub page: u32,
}

impl Citation {
    fn surnames(&self) -> Vec<&'static str> {
        self.authors
            .split(" and ")
            .map(|author| author.split_once(',').map_or(author, |(surname, _)| surname))
            .collect()
    }

    /// Its BibTeX entry.
    pub fn bibtex(&self) -> String {
        let Self { authors, year, title, journal, volume, page } = self;
        format!(
            "@article{{{}{year},\n  author = {{{authors}}},\n  title = {{{{{title}}}}},\n  journal = {{{journal}}},\n  \
             year = {year},\n  volume = {volume},\n  pages = {{{page}}}\n}}",
            self.surnames().concat()
        )
    }
}

impl std::fmt::Display for Citation {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(
            formatter,
            "{} {}, {} {}, {}",
            self.surnames().join(" & "),
            self.year,
            self.journal,
            self.volume,
            self.page
        )
    }
}

macro_rules! articles {
    ($($name:ident: $authors:literal, $year:literal, $title:literal, $journal:literal, $volume:literal, $page:literal;)*) => {$(
        #[doc = $title]
        pub const $name: Citation =
            Citation { authors: $authors, year: $year, title: $title, journal: $journal, volume: $volume, page: $page };
    )*};
}

articles! {
    BALSARA_1995: "Balsara, D. S.", 1995,
        "Von Neumann stability analysis of smoothed particle hydrodynamics: suggestions for optimal algorithms",
        "Journal of Computational Physics", 121, 357;
    BARNES_HUT_1986: "Barnes, J. and Hut, P.", 1986,
        "A hierarchical O(N log N) force-calculation algorithm", "Nature", 324, 446;
    DAVIS_1985: "Davis, M. and Efstathiou, G. and Frenk, C. S. and White, S. D. M.", 1985,
        "The evolution of large-scale structure in a universe dominated by cold dark matter", "ApJ", 292, 371;
    DOLAG_2009: "Dolag, K. and Borgani, S. and Murante, G. and Springel, V.", 2009,
        "Substructures in hydrodynamical cluster simulations", "MNRAS", 399, 497;
    KATZ_1996: "Katz, N. and Weinberg, D. H. and Hernquist, L.", 1996,
        "Cosmological simulations with TreeSPH", "ApJS", 105, 19;
    SPRINGEL_2001: "Springel, V. and White, S. D. M. and Tormen, G. and Kauffmann, G.", 2001,
        "Populating a cluster of galaxies I: results at z = 0", "MNRAS", 328, 726;
    SPRINGEL_HERNQUIST_2003: "Springel, V. and Hernquist, L.", 2003,
        "Cosmological smoothed particle hydrodynamics simulations: a hybrid multiphase model for star formation",
        "MNRAS", 339, 289;
    THEUNS_1998: "Theuns, T. and Leonard, A. and Efstathiou, G. and Pearce, F. R. and Thomas, P. A.", 1998,
        "P3M-SPH simulations of the Lyman-alpha forest", "MNRAS", 301, 478;
    BECK_2016: "Beck, A. M. and others", 2016,
        "An improved SPH scheme for cosmological simulations", "MNRAS", 455, 2110;
    BECK_DOLAG_DONNERT_2016: "Beck, A. M. and Dolag, K. and Donnert, J. M. F.", 2016,
        "Geometrical on-the-fly shock detection in smoothed particle hydrodynamics", "MNRAS", 458, 2080;
    SCHAAL_SPRINGEL_2015: "Schaal, K. and Springel, V.", 2015,
        "Shock finding on a moving mesh I: shock statistics in non-radiative cosmological simulations", "MNRAS", 446, 3992;
    CULLEN_DEHNEN_2010: "Cullen, L. and Dehnen, W.", 2010,
        "Inviscid smoothed particle hydrodynamics", "MNRAS", 408, 669;
    DOLAG_2005: "Dolag, K. and Vazza, F. and Brunetti, G. and Tormen, G.", 2005,
        "Turbulent gas motions in galaxy cluster simulations: the role of smoothed particle hydrodynamics viscosity",
        "MNRAS", 364, 753;
    HOPKINS_2013: "Hopkins, P. F.", 2013,
        "A general class of Lagrangian smoothed particle hydrodynamics methods and implications for fluid mixing problems",
        "MNRAS", 428, 2840;
    HOPKINS_2015: "Hopkins, P. F.", 2015,
        "A new class of accurate, mesh-free hydrodynamic simulation methods", "MNRAS", 450, 53;
    GROTH_2023: "Groth, F. and Steinwandel, U. P. and Valentini, M. and Dolag, K.", 2023,
        "The cosmological simulation code OpenGadget3: implementation of meshless finite mass", "MNRAS", 526, 616;
    LANSON_VILA_2008: "Lanson, N. and Vila, J.-P.", 2008,
        "Renormalized meshfree schemes I: consistency, stability, and hybrid methods for conservation laws",
        "SIAM Journal on Numerical Analysis", 46, 1912;
    PRICE_2008: "Price, D. J.", 2008,
        "Modelling discontinuities and Kelvin-Helmholtz instabilities in SPH", "Journal of Computational Physics", 227, 10040;
    SCANNAPIECO_2006: "Scannapieco, C. and Tissera, P. B. and White, S. D. M. and Springel, V.", 2006,
        "Feedback and metal enrichment in cosmological SPH simulations II: a multiphase model with supernova energy feedback",
        "MNRAS", 371, 1125;
    DEHNEN_ALY_2012: "Dehnen, W. and Aly, H.", 2012,
        "Improving convergence in smoothed particle hydrodynamics simulations without pairing instability",
        "MNRAS", 425, 1068;
    FRIGO_JOHNSON_2005: "Frigo, M. and Johnson, S. G.", 2005,
        "The design and implementation of FFTW3", "Proceedings of the IEEE", 93, 216;
    HERNQUIST_1990: "Hernquist, L.", 1990,
        "An analytical model for spherical galaxies and bulges", "ApJ", 356, 359;
    MIYAMOTO_NAGAI_1975: "Miyamoto, M. and Nagai, R.", 1975,
        "Three-dimensional models for the distribution of mass in galaxies", "PASJ", 27, 533;
    NAVARRO_1996: "Navarro, J. F. and Frenk, C. S. and White, S. D. M.", 1996,
        "The structure of cold dark matter halos", "ApJ", 462, 563;
    MONAGHAN_1997: "Monaghan, J. J.", 1997,
        "SPH and Riemann solvers", "Journal of Computational Physics", 136, 298;
    SPRINGEL_2005: "Springel, V.", 2005,
        "The cosmological simulation code GADGET-2", "MNRAS", 364, 1105;
    SPRINGEL_HERNQUIST_2002: "Springel, V. and Hernquist, L.", 2002,
        "Cosmological smoothed particle hydrodynamics simulations: the entropy equation", "MNRAS", 333, 649;
    ARTH_2014: "Arth, A. and Dolag, K. and Beck, A. M. and Petkova, M. and Lesch, H.", 2014,
        "Anisotropic thermal conduction in galaxy clusters with MHD in Gadget", "arXiv e-prints", 1412, 6533;
    BECK_2013: "Beck, A. M. and Dolag, K. and Lesch, H. and Kronberg, P. P.", 2013,
        "Strong magnetic fields and large rotation measures in protogalaxies from supernova seeding", "MNRAS", 435, 3575;
    BONAFEDE_2011: "Bonafede, A. and Dolag, K. and Stasyszyn, F. and Murante, G. and Borgani, S.", 2011,
        "A non-ideal magnetohydrodynamic GADGET: simulating massive galaxy clusters", "MNRAS", 418, 2234;
    BORVE_2001: "Børve, S. and Omang, M. and Trulsen, J.", 2001,
        "Regularized smoothed particle hydrodynamics: a new approach to simulating magnetohydrodynamic shocks",
        "ApJ", 561, 82;
    BRAGINSKII_1965: "Braginskii, S. I.", 1965, "Transport processes in a plasma", "Reviews of Plasma Physics", 1, 205;
    DEDNER_2002: "Dedner, A. and others", 2002,
        "Hyperbolic divergence cleaning for the MHD equations", "Journal of Computational Physics", 175, 645;
    DOLAG_STASYSZYN_2009: "Dolag, K. and Stasyszyn, F.", 2009,
        "An MHD GADGET for cosmological simulations", "MNRAS", 398, 1678;
    JUBELGAS_2004: "Jubelgas, M. and Springel, V. and Dolag, K.", 2004,
        "Thermal conduction in cosmological SPH simulations", "MNRAS", 351, 423;
    MARIN_GILABERT_2022: "Marin-Gilabert, T. and Valentini, M. and Steinwandel, U. P. and Dolag, K.", 2022,
        "The role of physical and numerical viscosity in hydrodynamical instabilities", "MNRAS", 517, 5971;
    PETKOVA_SPRINGEL_2009: "Petkova, M. and Springel, V.", 2009,
        "An implementation of radiative transfer in the cosmological simulation code GADGET", "MNRAS", 396, 1383;
    PRICE_MONAGHAN_2005: "Price, D. J. and Monaghan, J. J.", 2005,
        "Smoothed particle magnetohydrodynamics III: multidimensional tests and the div B = 0 constraint", "MNRAS", 364, 384;
    SIJACKI_SPRINGEL_2006: "Sijacki, D. and Springel, V.", 2006,
        "Physical viscosity in smoothed particle hydrodynamics simulations of galaxy clusters", "MNRAS", 371, 1025;
    STASYSZYN_2013: "Stasyszyn, F. A. and Dolag, K. and Beck, A. M.", 2013,
        "A divergence-cleaning scheme for cosmological SPMHD simulations", "MNRAS", 428, 13;
    TRICCO_PRICE_2012: "Tricco, T. S. and Price, D. J.", 2012,
        "Constrained hyperbolic divergence cleaning for smoothed particle magnetohydrodynamics",
        "Journal of Computational Physics", 231, 7214;
    FISCHER_2021: "Fischer, M. S. and others", 2021,
        "N-body simulations of dark matter with frequent self-interactions", "MNRAS", 505, 851;
    WIERSMA_2009: "Wiersma, R. P. C. and Schaye, J. and Smith, B. D.", 2009,
        "The effect of photoionization on the cooling rates of enriched, astrophysical plasmas", "MNRAS", 393, 99;
    TORNATORE_2007: "Tornatore, L. and Borgani, S. and Dolag, K. and Matteucci, F.", 2007,
        "Chemical enrichment of galaxy clusters from hydrodynamical simulations", "MNRAS", 382, 1050;
    MAIO_2007: "Maio, U. and Dolag, K. and Ciardi, B. and Tornatore, L.", 2007,
        "Metal and molecule cooling in simulations of structure formation", "MNRAS", 379, 963;
    GRANATO_2021: "Granato, G. L. and others", 2021,
        "Dust evolution in zoom-in cosmological simulations of galaxy formation", "MNRAS", 503, 511;
    BRUZUAL_CHARLOT_2003: "Bruzual, G. and Charlot, S.", 2003,
        "Stellar population synthesis at the resolution of 2003", "MNRAS", 344, 1000;
    SPRINGEL_DI_MATTEO_HERNQUIST_2005: "Springel, V. and Di Matteo, T. and Hernquist, L.", 2005,
        "Modelling feedback from stars and black holes in galaxy mergers", "MNRAS", 361, 776;
    HIRSCHMANN_2014: "Hirschmann, M. and others", 2014,
        "Cosmological simulations of black hole growth: AGN luminosities and downsizing", "MNRAS", 442, 2304;
    STEINBORN_2015: "Steinborn, L. K. and Dolag, K. and Hirschmann, M. and Prieto, M. A. and Remus, R.-S.", 2015,
        "A refined sub-grid model for black hole accretion and AGN feedback in large cosmological simulations",
        "MNRAS", 448, 1504;
    SALA_2024: "Sala, L. and Valentini, M. and Biffi, V. and Dolag, K.", 2024,
        "Supermassive black hole spin evolution in cosmological simulations with OpenGadget3", "Astronomy and Astrophysics", 685, 92;
    DAMIANO_2024: "Damiano, A. and others", 2024,
        "Dynamical friction and the evolution of black holes in cosmological simulations", "Astronomy and Astrophysics", 692, 81;
    REZZOLLA_2008: "Rezzolla, L. and others", 2008,
        "Final spin from the coalescence of two black holes", "Physical Review D", 78, 44002;
    LAIBE_PRICE_2014: "Laibe, G. and Price, D. J.", 2014, "Dusty gas with one fluid", "MNRAS", 440, 2136;
    STAMMLER_BIRNSTIEL_2022: "Stammler, S. M. and Birnstiel, T.", 2022,
        "DustPy: a Python package for dust evolution in protoplanetary disks", "ApJ", 935, 35;
    ORMEL_CUZZI_2007: "Ormel, C. W. and Cuzzi, J. N.", 2007,
        "Closed-form expressions for particle relative velocities induced by turbulence",
        "Astronomy and Astrophysics", 466, 413;
    XU_1995: "Xu, G.", 1995,
        "A new parallel N-body gravity solver: TPM", "ApJS", 98, 355;
}
