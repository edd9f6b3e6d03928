//! The properties of a group and of its subhaloes. Positions and radii are comoving, and velocities physical.

use bytemuck::{Pod, Zeroable};
use orrery_config::units::SOLAR_MASS_CGS;
use orrery_math::stored;
use orrery_math::vector::Vec3;
use orrery_particles::field::{ALL_KINDS, GAS_ONLY, KINDS, STARS};

use crate::light::MOST_BANDS;
use crate::member::Member;
use crate::spheres::Sphere;
use crate::unbinding::{self, mean, relative_velocity};
use crate::{Epoch, Settings, subfind};
use orrery_space::points::Point;

/// The circular speed of so few innermost particles is noise.
const INNERMOST: usize = 5;

/// The opening angle for the centre of a group without subhaloes.
const CENTRE_ANGLE: f64 = 0.7;

/// What groups and subhaloes both list.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Content {
    pub lengths: [u64; KINDS],
    /// Into each type of a snapshot in the order of the groups.
    pub offsets: [u64; KINDS],
    pub masses: [f64; KINDS],
    /// The mean peculiar velocity.
    pub velocity: Point,
    /// In solar masses a year.
    pub formation_rate: f64,
}

impl Content {
    fn of(set: &[&Member]) -> Self {
        let mut content =
            Self { velocity: mean(set.iter().copied(), |member| member.velocity), ..Self::default() };
        for member in set {
            content.lengths[member.kind as usize] += 1;
            content.masses[member.kind as usize] += member.mass;
            content.formation_rate += member.gas.formation_rate;
        }
        content
    }
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Group {
    pub number: u64,
    pub content: Content,
    /// That of its first subhalo, or without one, the least potential of all its members.
    pub centre: Point,
    pub subhaloes: u64,
    pub spheres: [Sphere; 6],
}

impl Group {
    pub fn mass(&self) -> f64 {
        self.content.masses.iter().sum()
    }
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Subhalo {
    pub group: u64,
    /// Its place in the group, and that of the subhalo around it; zero if there is none.
    pub rank: u64,
    pub parent: u64,
    pub most_bound: u64,
    pub content: Content,
    pub centre: Point,
    pub centre_of_mass: Point,
    /// The physical angular momentum per mass.
    pub spin: Point,
    /// The same for its stars, about their own centre of mass and mean velocity.
    pub stellar_spin: Point,
    /// Along one axis, with the Hubble flow.
    pub dispersion: f64,
    /// The greatest `sqrt(G M / r)`, and its radius.
    pub peak: [f64; 2],
    pub half_mass_radius: f64,
    pub half_mass_radii: [f64; KINDS],
    pub galaxy: Galaxy,
}

/// The stars and the gas of a subhalo. Means are by mass, and zero if there is nothing to take them over.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Galaxy {
    /// Of the stars, of the gas, and of the star-forming gas.
    pub metallicities: [f64; 3],
    /// The mean scale factor or time of the stars' births, and their mean age in Gyr.
    pub birth_time: f64,
    pub age: f64,
    /// In the rest frame, and in the observer's.
    pub magnitudes: [[f64; MOST_BANDS]; 2],
}

impl Default for Galaxy {
    fn default() -> Self {
        Self::zeroed()
    }
}

impl Galaxy {
    fn new(settings: &Settings, epoch: &Epoch, set: &[&Member]) -> Self {
        let among = |kinds: u8| set.iter().copied().filter(move |member| member.is_among(kinds));
        let years = |star: &Member| (epoch.years_since)(star.birth_time.into());
        let [stellar, birth_time, age] = mean(among(1 << STARS), |star| {
            [star.metallicity.into(), star.birth_time.into(), 1e-9 * years(star)]
        });
        let gaseous = |only_forming: bool| {
            mean(among(GAS_ONLY).filter(|gas| !only_forming || gas.gas.formation_rate > 0.0), |gas| {
                [gas.metallicity.into(); 3]
            })[0]
        };
        let magnitudes = settings.light.as_ref().map(|light| {
            let population = |star: &Member| {
                [star.initial_mass * epoch.units[1] / SOLAR_MASS_CGS, star.metallicity.into(), years(star)]
            };
            let stars = Vec::from_iter(among(1 << STARS).map(population));
            [0.0, 1.0 / epoch.scale_factor - 1.0].map(|redshift| light.magnitudes(&stars, redshift))
        });
        Self {
            metallicities: [stellar, gaseous(false), gaseous(true)],
            birth_time,
            age,
            magnitudes: magnitudes.unwrap_or([[0.0; MOST_BANDS]; 2]),
        }
    }
}

impl Subhalo {
    fn new(epoch: &Epoch, set: &[&Member], centre: Point) -> Self {
        let (content, offset) =
            (Content::of(set), |member: &Member| epoch.space.separation(member.position, centre));
        let over = |value: &dyn Fn(&Member) -> Point| mean(set.iter().copied(), value);
        let middle = over(&offset);
        let centre_of_mass = epoch.space.wrapped(std::array::from_fn(|axis| centre[axis] + middle[axis]));
        let velocity = |member: &Member| relative_velocity(epoch, member, (centre_of_mass, content.velocity));
        let moment = |member: &Member| Vec3::from(offset(member)).cross(velocity(member).into());
        let physical = |Vec3 { x, y, z }: Vec3<f64>| [x, y, z].map(|part| part * epoch.scale_factor);
        let of_stars = |value: &dyn Fn(&Member) -> Point| {
            mean(set.iter().copied().filter(|member| member.is_among(1 << STARS)), value)
        };
        let orbit = physical(Vec3::from(of_stars(&offset)).cross(of_stars(&velocity).into()));
        let total = of_stars(&|star| physical(moment(star)));

        let mut by_radius: Vec<(f64, &Member)> =
            set.iter().map(|&member| (stored::length(offset(member)), member)).collect();
        by_radius.sort_by(|a, b| a.0.total_cmp(&b.0));
        let profile = |kinds: u8| -> Vec<(f64, f64)> {
            let own = by_radius.iter().filter(|(_, member)| member.is_among(kinds));
            own.scan(0.0, |mass, &(radius, member)| {
                Some((radius, *mass + member.mass)).inspect(|(_, sum)| *mass = *sum)
            })
            .collect()
        };
        let half_mass = |kinds: u8| {
            let profile = profile(kinds);
            profile
                .iter()
                .find(|(_, mass)| 2.0 * mass >= profile[profile.len() - 1].1)
                .map_or(0.0, |&(radius, _)| radius)
        };
        let speeds = profile(ALL_KINDS).into_iter().skip(INNERMOST).filter(|&(radius, _)| radius > 0.0);
        let speeds = speeds
            .map(|(radius, mass)| [(epoch.constant * mass / (epoch.scale_factor * radius)).sqrt(), radius]);
        Self {
            most_bound: set[0].id,
            content,
            centre,
            centre_of_mass,
            spin: over(&|member| physical(moment(member))),
            stellar_spin: std::array::from_fn(|axis| total[axis] - orbit[axis]),
            dispersion: (over(&|member| velocity(member).map(|part| part * part)).iter().sum::<f64>() / 3.0)
                .sqrt(),
            peak: speeds.max_by(|a, b| a[0].total_cmp(&b[0])).unwrap_or_default(),
            half_mass_radius: half_mass(ALL_KINDS),
            half_mass_radii: std::array::from_fn(|kind| half_mass(1 << kind)),
            ..Self::default()
        }
    }
}

/// A group on the rank that has all of it.
pub struct Halo {
    pub group: Group,
    pub subhaloes: Vec<Subhalo>,
    /// Subhalo after subhalo, each by binding energy, and then the rest by ID.
    pub members: Vec<Member>,
}

impl Halo {
    /// All but the spheres and the offsets.
    pub fn new(settings: &Settings, epoch: &Epoch, members: Vec<Member>) -> Self {
        let found =
            settings.subfind.map_or(Vec::new(), |subfind| subfind::subhaloes(&subfind, epoch, &members));
        let (number, all) = (members[0].group, Vec::from_iter(&members));
        let (mut subhaloes, mut ordered, mut is_bound) =
            (Vec::new(), Vec::with_capacity(members.len()), vec![false; members.len()]);
        for (rank, subfind::Subhalo { bound, parent }) in (0..).zip(found) {
            let set: Vec<&Member> = bound.members.iter().map(|&index| &members[index as usize]).collect();
            let parent = parent.unwrap_or(0) as u64;
            subhaloes.push(Subhalo {
                group: number,
                rank,
                parent,
                galaxy: Galaxy::new(settings, epoch, &set),
                ..Subhalo::new(epoch, &set, bound.centre)
            });
            ordered.extend(set.into_iter().copied());
            bound.members.iter().for_each(|&index| is_bound[index as usize] = true);
        }
        ordered.extend(
            members.iter().zip(is_bound).filter(|(_, is_bound)| !is_bound).map(|(member, _)| *member),
        );
        let deepest = || unbinding::deepest(&all, &unbinding::potentials(epoch, &all, CENTRE_ANGLE));
        let centre = subhaloes.first().map_or_else(deepest, |first| first.centre);
        let group = Group {
            number,
            content: Content::of(&all),
            centre,
            subhaloes: subhaloes.len() as u64,
            ..Group::default()
        };
        Self { group, subhaloes, members: ordered }
    }
}

#[cfg(test)]
mod tests {
    use orrery_config::{Config, Registry};

    use super::*;

    #[test]
    fn the_spin_of_the_stars_leaves_out_their_orbit_and_the_dark_matter() {
        let config = Config::with_overrides(&Registry::new(&[]), &["TimeBegin=0", "TimeMax=1"]).unwrap();
        let epoch = Epoch::new(&orrery_config::Settings::new(&config).unwrap(), 0.0, [0.0; 6], 5.0 / 3.0);
        // Two stars circle each other at the radius 1 and the speed 3, while they pass the centre.
        let members =
            [(STARS, 6.0, 10.0), (STARS, 4.0, 4.0), (1, -2.0, 1.0)].map(|(kind, x, speed)| Member {
                kind: kind.into(),
                mass: 1.0,
                position: [x, 0.0, 0.0],
                velocity: [0.0, speed, 0.0],
                ..Member::zeroed()
            });
        assert_eq!(Subhalo::new(&epoch, &members.each_ref(), [0.0; 3]).stellar_spin, [0.0, 0.0, 3.0]);
    }
}
