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
    XU_1995: "Xu, G.", 1995,
        "A new parallel N-body gravity solver: TPM", "ApJS", 98, 355;
}
