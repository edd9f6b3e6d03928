//! Self-interacting dark matter: rare and frequent scattering between the particles of type 1 (Fischer et al.
//! 2021, MNRAS 505, 851).

mod collision;
mod host;
pub mod law;
mod overlap;
mod pace;
mod parameters;
mod rounds;
mod step;
mod support;
mod table;

use anyhow::{Result, ensure};
use orrery_config::Config;
use orrery_math::rows::GRAIN;
use orrery_module::compatibility::{Bond, Feature};
use orrery_module::{Citation, Made, Module, Outline, Provider, Start, Step, World, literature};
use orrery_particles::activity::Selection;
use orrery_particles::column::Column;
use orrery_particles::field::{self, DARK_MATTER, Field, KINDS};
use orrery_particles::timeline::Instant;
use orrery_space::domain::Layout;
use orrery_space::tree::{Member, Tree};
use rayon::prelude::*;

use self::collision::Model;
use self::host::Host;
use self::overlap::MOST_PROBES;
use self::pace::Pace;
use self::parameters::{FREQUENT, HOST, RARE};
use self::support::Count;

/// The entry of self-interactions in the list of modules. It must follow those of gravity, whose new
/// accelerations give the velocities at the end of a step.
pub const PROVIDER: Provider =
    Provider { declarations: &parameters::DECLARATIONS, features: FEATURES, make: Sidm::make };

const FEATURES: &[Feature] = &[
    Feature {
        name: "SIDM",
        request,
        keys: "sidm.",
        relations: &[
            (
                Bond::Joins,
                "expansion",
                "particles scatter by their peculiar velocities and physical densities",
            ),
            (Bond::Joins, "a static potential", "with `sidm.host`, they scatter off its dark matter"),
        ],
    },
    Feature {
        name: "rare scattering",
        request: |config| RARE.request(config),
        keys: "sidm.rare.",
        relations: &[],
    },
    Feature {
        name: "frequent scattering",
        request: |config| FREQUENT.request(config),
        keys: "sidm.frequent.",
        relations: &[],
    },
    Feature {
        name: "a differential cross-section",
        request: |config| parameters::law(config).ok()?.map(|law| law.name().into()),
        keys: "sidm.differential.",
        relations: &[],
    },
];

fn request(config: &Config) -> Option<String> {
    RARE.request(config).or_else(|| FREQUENT.request(config))
}

struct Sidm {
    model: Model,
    pace: Pace,
    host: Option<Host>,
    count: Count,
    seed: u64,
    /// The meetings that each active particle arranges in a step.
    probes_each: usize,
    description: String,

    /// For each particle, the support radius of its kernel; zero until it is known.
    support: Vec<f64>,
    scatterings: Vec<u32>,
    last_speed: Vec<f32>,

    /// The index of each particle of the tree among all particles.
    members: Vec<u32>,
    /// For each of those that is active, its place among the targets.
    places: Vec<u32>,
    tree: Option<Tree>,
    /// For each active particle of the tree, its place among all active ones and the longest step that it allows.
    limits: Vec<(u32, f64)>,
    has_warned: bool,
    warnings: Vec<String>,
}

impl Sidm {
    fn make(Outline { config, settings: core, totals }: Outline) -> Made {
        let Some(request) = request(config) else { return Ok(None) };
        let (neighbours, deviation) =
            (config.get(&parameters::NEIGHBOURS), config.get(&parameters::DEVIATION));
        let (total, described) = (totals[usize::from(DARK_MATTER)], config.describe(&parameters::NEIGHBOURS));
        ensure!(core.region.dimensions == 3, "{request} needs three dimensions");
        ensure!(
            total > neighbours as u64,
            "{request} needs more particles of type 1 than {described}, but there are {total}"
        );
        ensure!(
            2.0 * deviation <= neighbours as f64,
            "{} must be at most half of {described}",
            config.describe(&parameters::DEVIATION)
        );
        let model = parameters::model(config, core)?;
        let channels = [(&RARE, "rare"), (&FREQUENT, "frequent")].into_iter();
        let names: Vec<&str> =
            channels.filter_map(|(channel, name)| channel.request(config).map(|_| name)).collect();
        let law = parameters::law(config)?.map_or(String::new(), |law| format!(" {}", law.name()));
        let host = if config.get(&HOST).is_some() { ", also off the static host" } else { "" };
        Ok(Some(Box::new(Self {
            pace: Pace::new(&model, [&RARE, &FREQUENT].map(|channel| config.get(&channel.step_limit))),
            host: Host::new(config, core.units.gravitational_constant)?,
            count: Count { neighbours: neighbours as f32, deviation: deviation as f32 },
            seed: config.get(&parameters::SEED) as u64,
            // The mean drag is right for any number, but its second-order error falls with more.
            probes_each: if model.strengths[1] > 0.0 { MOST_PROBES } else { 1 },
            description: format!(
                "{}{law} scattering with {neighbours} neighbours{host}",
                names.join(" and ")
            ),
            model,
            support: Vec::new(),
            scatterings: Vec::new(),
            last_speed: Vec::new(),
            members: Vec::new(),
            places: Vec::new(),
            tree: None,
            limits: Vec::new(),
            has_warned: false,
            warnings: Vec::new(),
        })))
    }

    fn member(&self, World { frame, particles, .. }: &World, instant: &Instant, member: usize) -> Member {
        let index = self.members[member] as usize;
        Member {
            position: particles.position_at(frame, instant, index),
            velocity: particles.velocity.at(index),
            mass: particles.mass[index],
            reach: 2.0 * self.support[index],
        }
    }

    /// The places in `selection` of the particles that are in the tree, and their indices there.
    fn members_of(&self, world: &World, selection: &Selection) -> (Vec<u32>, Vec<u32>) {
        let member = |(place, index): (usize, &u32)| {
            let is_member = world.particles.kind[*index as usize] == DARK_MATTER;
            is_member.then(|| (place as u32, self.members.partition_point(|member| member < index) as u32))
        };
        selection.all.par_iter().enumerate().with_min_len(4 * GRAIN).filter_map(member).unzip()
    }
}

impl Module for Sidm {
    fn name(&self) -> &'static str {
        "sidm"
    }

    fn description(&self) -> String {
        self.description.clone()
    }

    fn citations(&self) -> Vec<Citation> {
        vec![literature::FISCHER_2021]
    }

    fn memory(&self, totals: &[u64; KINDS]) -> u64 {
        let of_each = 200 + 200 * self.probes_each as u64;
        16 * totals.iter().sum::<u64>() + of_each * totals[usize::from(DARK_MATTER)]
    }

    fn prepare(&mut self, World { comm, particles, .. }: &mut World, _start: Option<Start>) -> Result<()> {
        let count = particles.len();
        (self.support, self.scatterings, self.last_speed) =
            (vec![0.0; count], vec![0; count], vec![0.0; count]);
        comm.agree((0..count).filter(|&index| particles.kind[index] == DARK_MATTER).try_for_each(|index| {
            let id = particles.id[index];
            ensure!(
                particles.mass[index] > 0.0,
                "particle {id} has no mass, so it cannot scatter; give it another type"
            );
            Ok(())
        }))
    }

    fn columns(&mut self) -> Vec<Column<'_>> {
        vec![
            Column::all("sidm_support_radius", &mut self.support),
            Column::all("sidm_scatterings", &mut self.scatterings),
            Column::all("sidm_last_speed", &mut self.last_speed),
        ]
    }

    fn warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }

    fn drop_trees(&mut self, _world: &mut World) {
        self.tree = None;
    }

    fn build_trees(&mut self, world: &mut World, layout: &Layout, instant: &Instant) {
        let kinds = (0..).zip(&world.particles.kind);
        self.members = kinds.filter(|&(_, &kind)| kind == DARK_MATTER).map(|(index, _)| index).collect();
        self.places = vec![0; self.members.len()];
        let (layout, member) =
            (layout.restricted(&world.comm, &self.members), |member| self.member(world, instant, member));
        self.tree = Some(Tree::build(&world.comm, &world.frame, world.mass_scale, &layout, member));
    }

    fn forces(&mut self, world: &mut World, step: &mut Step) -> Result<()> {
        if let Some(mut tree) = self.tree.take() {
            tree.set_drift(world.tree_drift(&step.instant));
            self.scatter(world, &mut tree, step);
            self.tree = Some(tree);
        }
        Ok(())
    }

    fn limit_steps(&self, _world: &World, _step: &Step, limits: &mut [f64]) {
        for &(place, allowed) in &self.limits {
            orrery_module::lower_limit(&mut limits[place as usize], allowed);
        }
    }

    fn update_trees(&mut self, world: &mut World, kicked: &Selection, instant: &Instant) {
        if let Some(mut tree) = self.tree.take() {
            tree.set_drift(world.tree_drift(instant));
            tree.update(&world.comm, &self.members_of(world, kicked).1, |member| {
                self.member(world, instant, member)
            });
            self.tree = Some(tree);
        }
    }

    fn snapshot_fields(&self) -> Vec<Field> {
        field::SCATTERING.to_vec()
    }

    fn observe(&mut self, _world: &World, _instant: &Instant, field: &Field) -> Result<Option<Vec<f64>>> {
        Ok(match *field {
            field::SCATTER_COUNT => Some(self.scatterings.iter().map(|&count| count.into()).collect()),
            field::SCATTER_SPEED => Some(self.last_speed.iter().map(|&speed| speed.into()).collect()),
            _ => None,
        })
    }
}
