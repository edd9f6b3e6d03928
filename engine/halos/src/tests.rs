//! The finder on clumps with known members, on several ranks.

use std::f64::consts::PI;

use orrery_config::{Config, Registry};
use orrery_io::catalogue;
use orrery_io::snapshot::{self, Extra, Header, Particles};
use orrery_math::random::{Purpose, Random};
use orrery_particles::field;
use orrery_space::comm::run_in_process;

use super::*;

/// The centre, radius, random speed and number of particles of each isothermal ball. The second lies in the first, the third in
/// the second, and the last is too fast for its own gravity. The first lies across a corner of the box.
const BALLS: [([f64; 3], f64, f64, usize); 4] = [
    ([0.0; 3], 60.0, 110.0, 3000),
    ([30.0, 0.0, 0.0], 12.0, 80.0, 500),
    ([38.0, 0.0, 0.0], 1.0, 80.0, 60),
    ([500.0; 3], 10.0, 9e3, 100),
];

/// Every tenth is gas at 10^7 K, with the density 10^-6.
fn particles(comm: &Comm) -> Particles {
    let ball_of = BALLS.iter().flat_map(|ball| std::iter::repeat_n(ball, ball.3));
    let mut own: Vec<_> = (0u64..).zip(ball_of).skip(comm.rank()).step_by(comm.size()).collect();
    own.sort_by_key(|(id, _)| id % 10 != 0);
    let mut all = Particles::default();
    for (id, &(centre, radius, speed, _)) in own {
        let mut random = Random::new(1, Purpose::new("test"), [id, 0], 0);
        let (direction, distance) = (random.direction(), radius * random.uniform());
        all.id.push(id);
        all.kind.push((id % 10 != 0).into());
        all.position.push(std::array::from_fn(|axis| centre[axis] + distance * direction[axis]));
        all.velocity.push(random.direction().map(|part| part * speed));
        all.mass.push(0.01);
        all.internal_energy.extend((id % 10 == 0).then_some(1.0));
    }
    let constant = |field, value| Extra { field, values: vec![value; all.internal_energy.len()] };
    all.extras = vec![constant(field::TEMPERATURE, 1e7), constant(field::DENSITY, 1e-6)];
    all
}

/// Writes the catalogue, and returns the IDs of each type in the order of the groups.
fn catalogue_in(folder: &std::path::Path, ranks: usize) -> Vec<Vec<u64>> {
    let words = "PERIODIC BoxSize=1000 TimeBegin=0 TimeMax=1 SUBFIND halos.linking_distance=9 halos.opengadget3_format=true \
                 halos.big_mass=10 halos.subfind.density_types=3 halos.secondary_types=1";
    let config = Config::with_overrides(
        &Registry::new(&[parameters::DECLARATIONS]),
        &Vec::from_iter(words.split_whitespace()),
    )
    .unwrap();
    let core = orrery_config::Settings::new(&config).unwrap();
    let (settings, epoch) =
        (Settings::new(&config, &core, None).unwrap(), Epoch::new(&core, 0.0, [0.1; 6], 5.0 / 3.0));
    let shares = run_in_process(ranks, |comm| {
        let own = particles(&comm);
        let found = find(&settings, &epoch, (&own, &[field::TEMPERATURE, field::DENSITY]), &comm).unwrap();
        found.write(folder, 7, (&Header::default(), &Default::default()), &comm).unwrap();
        snapshot::rearranged(&own, &[], &found.places, &comm)
    });
    let of_kind = |kind: u8| shares.iter().flat_map(|share| share.ids(kind, 0..share.count(kind))).collect();
    vec![of_kind(0), of_kind(1)]
}

#[test]
fn nested_clumps_are_found_alike_on_any_ranks() {
    let folders = [1, 3].map(|_| tempfile::tempdir().unwrap());
    let ids = [catalogue_in(folders[0].path(), 1), catalogue_in(folders[1].path(), 3)];
    for name in ["fof_subhalo_tab_007.hdf5", "fof_subhalo_tab_007.0.hdf5", "groups_007/sub_007"] {
        let [one, other] = folders.each_ref().map(|folder| std::fs::read(folder.path().join(name)).unwrap());
        assert!(one == other, "{name} differs");
    }
    let path = folders[0].path().join("fof_subhalo_tab_007.hdf5");
    let column = |name: &str| catalogue::read_column(&path, name).unwrap();
    assert_eq!(
        (column("Group/GroupNsubs"), column("Group/GroupFirstSub")),
        (vec![3.0, 0.0], vec![0.0, -1.0])
    );
    assert_eq!(column("Subhalo/SubhaloParentRank"), [0.0, 0.0, 1.0]);
    let (lengths, offsets) = (column("Subhalo/SubhaloLenType"), column("Subhalo/SubhaloOffsetType"));
    for (subhalo, planted) in [(1, 3000..3500), (2, 3500..3560)] {
        let members = &ids[1][1][offsets[6 * subhalo + 1] as usize..][..lengths[6 * subhalo + 1] as usize];
        let own = members.iter().filter(|id| planted.contains(*id)).count();
        assert!(
            own as f64 > 0.75 * members.len().max(9 * planted.clone().count() / 10) as f64,
            "{own} of {}",
            members.len()
        );
    }

    // All 3560 particles lie within the sphere of 200 times the critical density, which has 356 of gas.
    let sphere = |name: &str| column(&format!("Group/Group_{name}_Crit200"))[0];
    let radius = libm::cbrt(35.6 / (4.0 / 3.0 * PI * 200.0 * 2.7755e-8));
    let (electrons, density) = (0.88 * 3.56 * 1.989e43 / 1.6726e-24, 1e-6 * 6.77e-22 / 1.6726e-24);
    let expected = [
        ("M", 35.6),
        ("R", radius),
        ("GasMass", 3.56),
        ("GasTemperature", 0.8617),
        ("XrayLuminosity", 1.711e-27 * 1e7f64.sqrt() * electrons * density / 1e44),
        ("ComptonY", 6.652e-25 * electrons * 0.8617 / 511.0 / (PI * libm::pow(radius * 3.0857e21, 2.0))),
    ];
    for (name, value) in expected {
        assert!((sphere(name) / value - 1.0).abs() < 1e-3, "{name}: {} against {value}", sphere(name));
    }
}

#[test]
fn the_tree_gives_the_potentials_of_a_direct_sum() {
    let config = Config::with_overrides(&Registry::new(&[]), &["TimeBegin=0", "TimeMax=1"]).unwrap();
    let epoch = Epoch::new(&orrery_config::Settings::new(&config).unwrap(), 0.0, [0.0; 6], 5.0 / 3.0);
    let members = member::read(&particles(&Comm::single()), &[], &epoch, &Comm::single());
    let found = unbinding::potentials(&epoch, &Vec::from_iter(&members), 0.45);
    for (target, found) in members.iter().zip(found).step_by(37) {
        let others = members.iter().filter(|other| other.id != target.id);
        let exact: f64 = others
            .map(|other| {
                -epoch.constant * other.mass
                    / epoch.space.squared_distance(other.position, target.position).sqrt()
            })
            .sum();
        assert!((found / exact - 1.0).abs() < 3e-3, "{found} against {exact}");
    }
}
