//! Files as other programs write them, built here byte by byte.

use std::fs;
use std::os::unix::fs::FileExt;

use super::*;

/// Builds a binary file.
struct Builder {
    big_endian: bool,
    labelled: bool,
    bytes: Vec<u8>,
}

impl Builder {
    fn new(big_endian: bool, labelled: bool) -> Self {
        Self { big_endian, labelled, bytes: Vec::new() }
    }

    fn encode<T: bytemuck::Pod>(&self, values: &[T]) -> Vec<u8> {
        let mut bytes = bytemuck::cast_slice::<T, u8>(values).to_vec();
        if self.big_endian {
            bytes.chunks_mut(size_of::<T>()).for_each(<[u8]>::reverse);
        }
        bytes
    }

    fn block<T: bytemuck::Pod>(&mut self, label: &str, values: &[T]) -> &mut Self {
        let length = size_of_val(values) as u32;
        let label = [format!("{label:4}").into_bytes(), self.encode(&[length + 8])].concat();
        for record in self.labelled.then_some(label).into_iter().chain([self.encode(values)]) {
            let marker = self.encode(&[record.len() as u32]);
            self.bytes.extend([&marker[..], &record, &marker].concat());
        }
        self
    }

    /// A header with no totals and no number of files, and junk in a flag and in the padding.
    fn classic_header(&mut self, counts: [u32; 6], masses: [f64; 6]) -> &mut Self {
        let mut header = [self.encode(&counts), self.encode(&masses), self.encode(&[0.5, 1.0])].concat();
        header.resize(256, 0);
        header[120..124].copy_from_slice(&self.encode(&[424_242]));
        header[208..].fill(0xab);
        self.block("HEAD", &header)
    }

    /// The blocks of [`expected`], up to the masses.
    fn body(&mut self) -> &mut Self {
        self.block("POS", &[1f32, 2., 3., 4., 5., 6., -7., 8., 9.]).block("VEL", &[0.5f32; 9]);
        self.block("ID", &[0u64, 1 << 40, 2]).block("MASS", &[0.25f32, 0.75])
    }

    fn read(&self, extras: &[Field]) -> Result<(Snapshot, Particles)> {
        let file = tempfile::NamedTempFile::new()?;
        fs::write(&file, &self.bytes)?;
        Ok((Snapshot::open(file.path(), &Comm::single())?, read_all(file.path(), extras, 4)?))
    }
}

const COUNTS: [u32; 6] = [2, 1, 0, 0, 0, 0];
const MASSES: [f64; 6] = [0.0, 3.0, 0.0, 0.0, 0.0, 0.0];

fn expected(internal_energy: [f64; 2]) -> Particles {
    Particles {
        kind: vec![0, 0, 1],
        id: vec![0, 1 << 40, 2],
        position: vec![[1.0, 2.0, 3.0], [4.0, 5.0, 6.0], [-7.0, 8.0, 9.0]],
        velocity: vec![[0.5; 3]; 3],
        mass: vec![0.25, 0.75, 3.0],
        internal_energy: internal_energy.to_vec(),
        extras: Vec::new(),
    }
}

#[test]
fn both_byte_orders_and_a_sloppy_header() {
    for (big_endian, labelled) in [(false, false), (false, true), (true, false), (true, true)] {
        let mut file = Builder::new(big_endian, labelled);
        file.classic_header(COUNTS, MASSES).body().block::<u8>("NONE", &[]).block("U", &[10f32, 20.0]);
        file.block("RHO", &[1f32, 2.0]).block("HSML", &[3f32, 4.0]);
        let (snapshot, particles) = file.read(&[field::SMOOTHING_LENGTH, field::ACCELERATION]).unwrap();
        let extras = vec![Extra { field: field::SMOOTHING_LENGTH, values: vec![3.0, 4.0] }];
        assert_eq!(particles, Particles { extras, ..expected([10.0, 20.0]) });
        assert!(snapshot.header.comoving && !snapshot.header.flags.cooling && snapshot.notes.is_empty());
        assert_eq!(snapshot.encoding.big_endian, big_endian);
    }
}

#[test]
fn gas_without_energies_is_noted() {
    let (snapshot, particles) =
        Builder::new(false, false).classic_header(COUNTS, MASSES).body().read(&[]).unwrap();
    assert_eq!(particles, expected([0.0; 2]));
    assert!(snapshot.notes[0].contains("no internal energies"));
}

#[test]
fn the_header_of_gadget4() {
    for kinds in [2, 6] {
        let mut file = Builder::new(false, false);
        let counts = file.encode(&COUNTS.map(u64::from)[..kinds]);
        let rest =
            [file.encode(&MASSES[..kinds]), file.encode(&[0.5, 1.0, 25.0]), file.encode(&[1u64, 0, 0])];
        file.block("HEAD", &[counts.clone(), counts, rest.concat()].concat()).body().block("U", &[1f32, 2.0]);
        let (snapshot, particles) = file.read(&[]).unwrap();
        assert_eq!((snapshot.header.box_size, particles), (25.0, expected([1.0, 2.0])));
    }
}

#[test]
fn info_tells_which_types_a_block_holds() {
    let mut file = Builder::new(true, true);
    // Without INFO, these eight bytes would be read as a float for each gas particle.
    let info = [b"AGE LLONG   ".to_vec(), file.encode(&[1u32, 0, 1, 0, 0, 1, 0])].concat();
    file.classic_header(COUNTS, MASSES).block("INFO", &info).block("AGE", &[42u64]).body();
    let field = Field::number("Age", b"AGE ", 0b11);
    assert_eq!(file.read(&[field]).unwrap().1.extras, [Extra { field, values: vec![0.0, 0.0, 42.0] }]);
}

#[test]
fn headers_that_contradict_the_data_are_refused() {
    let read = |counts, masses| Builder::new(false, false).classic_header(counts, masses).body().read(&[]);
    assert_refused(
        read([2, u32::MAX, 0, 0, 0, 0], MASSES),
        &["POS block has 36 bytes", "4294967297 particles"],
    );
    assert_refused(read(COUNTS, [0.0; 6]), &["MASS block has 8 bytes"]);
    assert_refused(read(COUNTS, [0.0, -3.0, 0.0, 0.0, 0.0, 0.0]), &["mass table has -3 for type 1"]);
    assert_refused(Builder::new(false, true).classic_header([0; 6], MASSES).read(&[]), &["no particles"]);
    assert_refused(
        Builder::new(false, false).block("", b"plain text").read(&[]),
        &["neither HDF5 nor GADGET"],
    );
}

#[test]
fn a_record_over_four_gibibytes_is_explained() {
    let mut header = Builder::new(false, false);
    let count = 400_000_000;
    header.classic_header([0, count, 0, 0, 0, 0], MASSES);
    let file = tempfile::NamedTempFile::new().unwrap();
    // The file is sparse, so it takes no space.
    file.as_file().set_len(28 * u64::from(count) + 288).unwrap();
    file.as_file()
        .write_all_at(&[header.bytes, count.wrapping_mul(12).to_le_bytes().to_vec()].concat(), 0)
        .unwrap();
    assert_refused(Snapshot::open(file.path(), &Comm::single()), &["4 GiB", "HDF5"]);
}

/// A file in the manner of GADGET-4, with signed IDs, under a name that hides its format.
fn foreign_hdf5(path: &Path, claimed: u64) -> ::hdf5::Result<()> {
    let file = ::hdf5::File::create(path)?;
    let (header, parameters) = (file.create_group("Header")?, file.create_group("Parameters")?);
    header.new_attr_builder().with_data(&[0, claimed][..]).create("NumPart_ThisFile")?;
    header.new_attr_builder().with_data(&[0.0, 3.0][..]).create("MassTable")?;
    parameters.new_attr::<f64>().create("Omega0")?.write_scalar(&0.3)?;
    let group = file.create_group("PartType1")?;
    group.new_dataset_builder().with_data(&[5, i32::MIN][..]).create("ParticleIDs")?;
    for name in ["Coordinates", "Velocity"] {
        group
            .new_dataset::<f32>()
            .shape([2, 3])
            .chunk([1, 3])
            .create(name)?
            .write_raw(&[1f32, 2., 3., 4., 5., 6.][..])?;
    }
    Ok(())
}

#[test]
fn hdf5_from_other_codes() {
    let file = tempfile::NamedTempFile::with_suffix(".dat").unwrap();
    foreign_hdf5(file.path(), 2).unwrap();
    assert_eq!(Snapshot::open(file.path(), &Comm::single()).unwrap().header.omega_matter, 0.3);
    let particles = read_all(file.path(), &[], 3).unwrap();
    assert_eq!((particles.id, particles.mass), (vec![5, 1 << 31], vec![3.0; 2]));
    assert_eq!(particles.velocity, [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]);
    for claimed in [0, 1 << 40] {
        foreign_hdf5(file.path(), claimed).unwrap();
        assert_refused(read_all(file.path(), &[], 1), &["PartType1/Coordinates", "[2, 3]"]);
    }
}
