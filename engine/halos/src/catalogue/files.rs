//! The columns of GADGET-4's and OpenGadget3's catalogues.

use std::path::{Path, PathBuf};

use anyhow::Result;
use orrery_io::catalogue::{self, Column, Contents, Values};
use orrery_io::snapshot::{Format, Header, WriteOptions};
use orrery_particles::field::STARS;
use orrery_space::comm::Comm;

use super::Catalogue;
use super::rows::{Content, Group, Subhalo};
use crate::spheres::{NAMES, Sphere};

/// Makes columns from the rows of one table.
struct Table<'a, Row>(&'a [Row], Vec<Column>);

impl<Row> Table<'_, Row> {
    fn reals<const N: usize>(&mut self, name: &str, value: impl Fn(&Row) -> [f64; N]) {
        self.1.push(Column {
            name: name.into(),
            width: N,
            values: Values::Reals(self.0.iter().flat_map(value).collect()),
        });
    }

    fn integers<const N: usize>(&mut self, name: &str, value: impl FnMut(&Row) -> [u64; N]) {
        self.1.push(Column {
            name: name.into(),
            width: N,
            values: Values::Integers(self.0.iter().flat_map(value).collect()),
        });
    }

    /// GADGET-4's columns of a [`Content`].
    fn contents(&mut self, prefix: &str, content: impl Fn(&Row) -> &Content) {
        self.integers(&format!("{prefix}Len"), |row| [content(row).lengths.iter().sum()]);
        self.integers(&format!("{prefix}LenType"), |row| content(row).lengths);
        self.integers(&format!("{prefix}OffsetType"), |row| content(row).offsets);
        self.reals(&format!("{prefix}Mass"), |row| [content(row).masses.iter().sum()]);
        self.reals(&format!("{prefix}MassType"), |row| content(row).masses);
        self.reals(&format!("{prefix}SFR"), |row| [content(row).formation_rate]);
    }
}

type OfSphere = fn(&Sphere) -> f64;

/// What the spheres hold, with Orrery's names and OpenGadget3's labels.
const BARYONS: [(&str, &str, OfSphere); 5] = [
    ("GasMass", "MGAS", |sphere| sphere.gas_mass),
    ("StellarMass", "MSTR", |sphere| sphere.stellar_mass),
    ("GasTemperature", "TGAS", |sphere| sphere.temperature),
    ("XrayLuminosity", "LGAS", |sphere| sphere.luminosity),
    ("ComptonY", "YGAS", |sphere| sphere.compton),
];

/// The number of each group's first subhalo, or `absent` if it has none.
fn first_subhalo(absent: Option<u64>) -> impl FnMut(&Group) -> [u64; 1] {
    let mut next = 0;
    move |group| {
        next += group.subhaloes;
        [absent.filter(|_| group.subhaloes == 0).unwrap_or(next - group.subhaloes)]
    }
}

impl Catalogue {
    /// Writes the catalogue of snapshot `number` into `folder`, in the format and the number of files that `options` give
    /// to snapshots. Returns the path of the whole HDF5 file. Collective.
    pub fn write(
        &self,
        folder: &Path,
        number: u32,
        (header, options): (&Header, &WriteOptions),
        comm: &Comm,
    ) -> Result<PathBuf> {
        let contents =
            |tables| Contents { header, counts: self.counts, tables, ids: &self.ids, files: options.files };
        if self.settings.writes_binary {
            catalogue::write_binary(
                folder,
                number,
                &contents(self.opengadget3_tables()),
                options.format != Format::Plain,
                comm,
            )?;
        }
        catalogue::write_hdf5(folder, number, &contents(self.gadget4_tables()), comm)
    }

    /// The three metallicities, the time of birth, and the magnitudes in each frame that has tables, under these `names`.
    fn galaxies(&self, [stars, gas, forming, birth, rest, observed]: [String; 6]) -> Vec<Column> {
        let mut table = Table::<Subhalo>(&self.subhaloes, Vec::new());
        for (place, name) in [stars, gas, forming].iter().enumerate() {
            table.reals(name, |subhalo| [subhalo.galaxy.metallicities[place]]);
        }
        table.reals(&birth, |subhalo| [subhalo.galaxy.birth_time]);
        let Some(light) = &self.settings.light else { return table.1 };
        for (frame, name) in
            [rest, observed].into_iter().enumerate().take(1 + usize::from(light.has_observer_frame()))
        {
            let values =
                self.subhaloes.iter().flat_map(|subhalo| &subhalo.galaxy.magnitudes[frame][..light.bands]);
            table.1.push(Column {
                name,
                width: light.bands,
                values: Values::Reals(values.copied().collect()),
            });
        }
        table.1
    }

    fn gadget4_tables(&self) -> Vec<Vec<Column>> {
        let (mut groups, a) = (Table(&self.groups, Vec::new()), self.scale_factor);
        groups.contents("Group", |group| &group.content);
        groups.reals("GroupPos", |group| group.centre);
        groups.reals("GroupVel", |group| group.content.velocity.map(|part| a * part));
        groups.reals("GroupAscale", |_| [a]);
        groups.integers("GroupNsubs", |group| [group.subhaloes]);
        groups.integers("GroupFirstSub", first_subhalo(Some(u64::MAX)));
        for (place, (sphere, _)) in NAMES.into_iter().enumerate() {
            groups.reals(&format!("Group_M_{sphere}"), |group| [group.spheres[place].mass]);
            groups.reals(&format!("Group_R_{sphere}"), |group| [group.spheres[place].radius]);
            for (name, _, value) in BARYONS {
                groups.reals(&format!("Group_{name}_{sphere}"), |group| [value(&group.spheres[place])]);
            }
        }
        let mut subhaloes = Table::<Subhalo>(&self.subhaloes, Vec::new());
        subhaloes.contents("Subhalo", |subhalo| &subhalo.content);
        subhaloes.integers("SubhaloGroupNr", |subhalo| [subhalo.group]);
        // Its name in Arepo, which yt asks for.
        subhaloes.integers("SubhaloGrNr", |subhalo| [subhalo.group]);
        subhaloes.integers("SubhaloRankInGr", |subhalo| [subhalo.rank]);
        subhaloes.integers("SubhaloParentRank", |subhalo| [subhalo.parent]);
        subhaloes.integers("SubhaloIDMostbound", |subhalo| [subhalo.most_bound]);
        subhaloes.reals("SubhaloPos", |subhalo| subhalo.centre);
        subhaloes.reals("SubhaloVel", |subhalo| subhalo.content.velocity);
        subhaloes.reals("SubhaloCM", |subhalo| subhalo.centre_of_mass);
        subhaloes.reals("SubhaloSpin", |subhalo| subhalo.spin);
        subhaloes.reals("SubhaloVelDisp", |subhalo| [subhalo.dispersion]);
        subhaloes.reals("SubhaloVmax", |subhalo| [subhalo.peak[0]]);
        subhaloes.reals("SubhaloVmaxRad", |subhalo| [subhalo.peak[1]]);
        subhaloes.reals("SubhaloHalfmassRad", |subhalo| [subhalo.half_mass_radius]);
        subhaloes.reals("SubhaloHalfmassRadType", |subhalo| subhalo.half_mass_radii);
        subhaloes.reals("SubhaloStellarSpin", |subhalo| subhalo.stellar_spin);
        subhaloes.reals("SubhaloStellarAge", |subhalo| [subhalo.galaxy.age]);
        let names = [
            "StarMetallicity",
            "GasMetallicity",
            "GasMetallicitySfr",
            "StellarFormationTime",
            "StellarPhotometrics",
            "StellarPhotometricsObserved",
        ];
        subhaloes.1.extend(self.galaxies(names.map(|name| format!("Subhalo{name}"))));
        vec![groups.1, subhaloes.1]
    }

    /// The groups, the subhaloes and the big groups.
    fn opengadget3_tables(&self) -> Vec<Vec<Column>> {
        let mut groups = Table(&self.groups, Vec::new());
        groups.integers("GLEN", |group| [group.content.lengths.iter().sum()]);
        groups.integers("GOFF", |group| [group.content.offsets.iter().sum()]);
        groups.reals("MTOT", |group| [group.mass()]);
        groups.reals("GPOS", |group| group.centre);
        for place in [1, 3, 0, 2, 4, 5] {
            groups.reals(NAMES[place].1[0], |group| [group.spheres[place].mass]);
            groups.reals(NAMES[place].1[1], |group| [group.spheres[place].radius]);
        }
        for (_, label, value) in BARYONS {
            groups.reals(label, |group| group.spheres.each_ref().map(value));
        }
        groups.integers("NCON", |group| [group.spheres[0].intruders as u64]);
        groups.reals("MCON", |group| [group.spheres[0].intruding_mass]);
        groups.integers("NSUB", |group| [group.subhaloes]);
        groups.integers("FSUB", first_subhalo(None));

        let mut subhaloes = Table::<Subhalo>(&self.subhaloes, Vec::new());
        subhaloes.integers("SLEN", |subhalo| [subhalo.content.lengths.iter().sum()]);
        subhaloes.integers("SOFF", |subhalo| [subhalo.content.offsets.iter().sum()]);
        subhaloes.integers("SSUB", |subhalo| [subhalo.parent]);
        subhaloes.reals("MSUB", |subhalo| [subhalo.content.masses.iter().sum()]);
        subhaloes.reals("SPOS", |subhalo| subhalo.centre);
        subhaloes.reals("SVEL", |subhalo| subhalo.content.velocity);
        subhaloes.reals("SCM ", |subhalo| subhalo.centre_of_mass);
        subhaloes.reals("SPIN", |subhalo| subhalo.spin);
        subhaloes.reals("DSUB", |subhalo| [subhalo.dispersion]);
        subhaloes.reals("VMAX", |subhalo| [subhalo.peak[0]]);
        subhaloes.reals("RMAX", |subhalo| [subhalo.peak[1]]);
        subhaloes.reals("RHMS", |subhalo| [subhalo.half_mass_radius]);
        subhaloes.reals("REFF", |subhalo| [self.scale_factor * subhalo.half_mass_radii[usize::from(STARS)]]);
        subhaloes.integers("MBID", |subhalo| [subhalo.most_bound]);
        subhaloes.integers("GRNR", |subhalo| [subhalo.group]);
        subhaloes.reals("SMST", |subhalo| subhalo.content.masses);
        subhaloes.reals("SSFR", |subhalo| [subhalo.content.formation_rate]);

        subhaloes.1.extend(self.galaxies(["SZ  ", "ZG  ", "ZCG ", "SAGE", "SLUM", "SLOB"].map(String::from)));

        let chosen: Vec<Group> = self
            .groups
            .iter()
            .filter(|group| group.spheres[0].mass > self.settings.big_mass)
            .copied()
            .collect();
        let mut big = Table(&chosen, Vec::new());
        big.reals("BGPO", |group| group.centre);
        big.reals("BGMA", |group| [group.spheres[0].mass]);
        big.reals("BGRA", |group| [group.spheres[0].radius]);
        vec![groups.1, subhaloes.1, big.1]
    }
}
