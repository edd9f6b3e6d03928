//! From parameters and initial conditions to a simulation that is ready for its first step.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Result, bail};
use orrery_config::background::departures;
use orrery_config::{Config, Settings};
use orrery_fluid::gas::parameters::GAMMA;
use orrery_io::snapshot;
use orrery_math::exact_sum;
use orrery_math::packed::Packed;
use orrery_math::precision::{Arithmetic, Precision};
use orrery_math::real::power_of_two_below;
use orrery_math::simd::Simd;
use orrery_module::{Citation, Module, Observed, Outline, Start, World, literature};
use orrery_particles::field::{Field, GAS, KIND_NAMES, KINDS};
use orrery_particles::frame::Frame;
use orrery_particles::state::{Gas, Particles};
use orrery_particles::timeline::{HubbleRate, Timeline};
use orrery_space::backend::Backend;
use orrery_space::comm::{Comm, Reduction};
use orrery_space::timers::Timers;

use crate::halos::Finder;
use crate::leapfrog::StepRules;
use crate::modules;
use crate::simulation::{Clock, Simulation};

/// The bytes that each particle needs whatever the modules and the precision, while it is being sorted.
const CORE_BYTES: u64 = 30;

/// What a gas particle needs in addition if pair terms have more than single precision.
const WIDE_BYTES: u64 = 160;

/// Checked parameters, and the modules that they switch on.
pub struct Setup {
    /// All parameters.
    pub config: Config,
    /// The checked values of the core parameters.
    pub settings: Settings,
    /// The number of particles of each type.
    pub totals: [u64; KINDS],
    modules: Vec<Box<dyn Module>>,
    /// Present if the run finds haloes.
    pub(crate) finder: Option<Finder>,
}

impl Setup {
    /// Checks `config` for a run with these numbers of particles. Collective.
    pub fn new(config: Config, totals: [u64; KINDS], comm: &Comm) -> Result<Self> {
        let settings = comm.agree(Settings::new(&config))?;
        let modules = comm.agree(modules::make(Outline { config: &config, settings: &settings, totals }))?;
        let finder = config
            .get(&orrery_halos::parameters::ENABLED)
            .then(|| comm.agree(Finder::new(&config, &settings, &totals)));
        Ok(Self { finder: finder.transpose()?, config, settings, totals, modules })
    }

    /// A line on the particles and the box, and one for each module.
    pub fn summary(&self) -> Vec<String> {
        let counts = KIND_NAMES.iter().zip(self.totals).filter(|(_, count)| *count > 0);
        let counts: Vec<String> = counts.map(|(name, count)| format!("{count} {name}")).collect();
        let Settings { region, time, .. } = &self.settings;
        let sides: Vec<String> = region.sides[..region.dimensions].iter().map(f64::to_string).collect();
        let boundaries = if region.periodic {
            format!("periodic box {}", sides.join(" x "))
        } else {
            "open boundaries".into()
        };
        let symbol = if time.comoving { "a" } else { "t" };
        let first = format!(
            "particles: {}; {boundaries}; {symbol} = {} to {}",
            counts.join(", "),
            time.begin,
            time.end
        );
        let precision = self.settings.precision;
        std::iter::once(first)
            .chain((precision != Precision::Mixed).then(|| format!("precision: {}", precision.description())))
            .chain(self.modules.iter().map(|module| format!("{}: {}", module.name(), module.description())))
            .chain(self.finder.iter().map(|finder| format!("haloes: {}", finder.settings.description())))
            .collect()
    }

    /// What stays on the CPU whatever the back end.
    pub fn cpu_only(&self) -> String {
        if self.settings.precision.arithmetic() != Arithmetic::Single {
            return "everything, since the kernels have single precision; set precision=mixed to use the device".into();
        }
        let of_modules = self.modules.iter().filter_map(|module| module.cpu_only());
        Vec::from_iter(std::iter::once("all but the pair loops").chain(of_modules)).join("; ")
    }

    /// The publications behind the modules, each with the name of its module.
    pub fn citations(&self) -> Vec<(&'static str, Citation)> {
        let integration = ("time integration", literature::SPRINGEL_2005);
        let of_modules = self
            .modules
            .iter()
            .flat_map(|module| module.citations().into_iter().map(|citation| (module.name(), citation)));
        let of_finder =
            self.finder.iter().flat_map(|finder| finder.settings.citations()).map(|own| ("haloes", own));
        std::iter::once(integration).chain(of_modules).chain(of_finder).collect()
    }

    /// The tables that the run reads at every start and resume, each with the key of the parameter that names it.
    pub fn tables(&self) -> Vec<(&'static str, PathBuf)> {
        let of_background =
            self.settings.background.iter().flat_map(|background| background.departures.files.clone());
        of_background.chain(self.modules.iter().flat_map(|module| module.tables())).collect()
    }

    /// The optional fields that the modules read from the initial conditions.
    pub fn initial_fields(&self) -> Vec<Field> {
        self.modules.iter().flat_map(|module| module.initial_fields()).collect()
    }

    /// An estimate of the bytes that the run needs on all ranks together.
    pub fn memory(&self) -> u64 {
        // The velocities are held twice while they are sorted.
        let (precision, count) = (self.settings.precision, self.totals.iter().sum::<u64>());
        let own = CORE_BYTES
            + 6 * precision.storage().values.size() as u64
            + 3 * precision.gravity().sums.size() as u64;
        // The records of wide pair terms take twice the room, and an exact position.
        let wide = if precision.arithmetic() == Arithmetic::Single {
            0
        } else {
            WIDE_BYTES * self.totals[usize::from(GAS)]
        };
        own * count + wide + self.modules.iter().map(|module| module.memory(&self.totals)).sum::<u64>()
    }

    /// The simulation at its start, from this rank's share of the `initial` particles. Collective.
    pub fn start(
        &self,
        initial: snapshot::Particles,
        start: Start,
        comm: &Comm,
        simd: Simd,
    ) -> Result<Simulation> {
        snapshot::check_unique_ids(&initial.id, comm)?;
        self.check_unused_axes(&initial, comm)?;
        let timeline = self.timeline(self.settings.time.begin, self.settings.time.end);
        let snapshot::Particles { kind, id, position, mut velocity, mass, internal_energy, extras } = initial;
        let a = if timeline.is_comoving() { self.settings.time.begin } else { 1.0 };
        let factor = a * a.sqrt() * departures::velocity_factor(&self.config);
        velocity.as_flattened_mut().iter_mut().for_each(|part| *part *= factor);

        let region = self.settings.region;
        let frame = match region.periodic {
            true => Frame::periodic(region.sides, region.dimensions),
            false => {
                // The frame must also hold what a single step can do to particles that start close together.
                let longest = timeline.factors(0, 1 << timeline.bin_for(self.settings.time.max_step)).drift;
                let greatest = |vectors: &[[f64; 3]]| {
                    vectors.as_flattened().iter().fold(0f64, |most, part| most.max(part.abs()))
                };
                let extent = greatest(&position).max(greatest(&velocity) * longest / 64.0);
                Frame::open(f64::from_bits(comm.reduce(extent.to_bits(), Reduction::Max)), region.dimensions)
            }
        };
        let mut total_mass = exact_sum::sum_range(0..mass.len(), |index| [mass[index]]);
        comm.sum_exact(&mut total_mass);
        let mean_mass = total_mass[0].value() / self.totals.iter().sum::<u64>() as f64;
        let mass_scale = if mean_mass.is_normal() { power_of_two_below(mean_mass) } else { 1.0 };

        let (precision, gas) =
            (self.settings.precision, Gas::with_entropies(self.settings.precision, &internal_energy));
        let velocity = Packed::of(precision.storage(), velocity.into_iter());
        drop(internal_energy);
        let position = position.into_iter().map(|coordinates| frame.position(coordinates)).collect();
        let mut particles = Particles {
            bin: vec![0; id.len()],
            id,
            kind,
            mass,
            position,
            velocity,
            gas,
            ..Particles::default()
        };
        particles.index_gas();
        let world = self.world(comm, simd, frame, timeline, mass_scale, particles);
        let mut simulation = self.simulation(world, Some(start), Clock::default())?;
        let given = Observed(extras.into_iter().map(|extra| (extra.field, extra.values)).collect());
        for module in &mut simulation.modules {
            module.initialise(&mut simulation.world, &given)?;
        }
        if precision == Precision::Half {
            simulation.check_state("the rounding of the initial conditions", self.settings.time.begin)?;
        }
        Ok(simulation)
    }

    pub(crate) fn timeline(&self, begin: f64, end: f64) -> Timeline {
        let hubble_rate = self
            .settings
            .background
            .clone()
            .map(|background| Arc::new(move |a| background.hubble(a)) as HubbleRate);
        Timeline::new(begin, end, hubble_rate, self.config.get(&GAMMA))
    }

    pub(crate) fn world(
        &self,
        comm: &Comm,
        simd: Simd,
        frame: Frame,
        timeline: Timeline,
        mass_scale: f64,
        particles: Particles,
    ) -> World {
        let (comm, timers, totals) = (comm.clone(), Timers::default(), self.totals);
        World {
            comm,
            simd,
            backend: Backend::default(),
            precision: self.settings.precision,
            timers,
            frame,
            timeline,
            particles,
            totals,
            mass_scale,
            rebuilt_at: 0,
            gas_tree: None,
        }
    }

    /// Prepares a fresh set of modules for `world`.
    pub(crate) fn simulation(
        &self,
        mut world: World,
        start: Option<Start>,
        clock: Clock,
    ) -> Result<Simulation> {
        let mut modules =
            modules::make(Outline { config: &self.config, settings: &self.settings, totals: self.totals })?;
        for module in &mut modules {
            module.prepare(&mut world, start)?;
        }
        let time = self.settings.time;
        let rules = StepRules {
            longest: time.max_step,
            shortest: time.min_step,
            allow_shorter: time.clamp_to_min_step,
        };
        Ok(Simulation::new(world, modules, rules, clock))
    }

    /// In fewer than three dimensions, all particles must lie in one plane or on one line.
    fn check_unused_axes(&self, initial: &snapshot::Particles, comm: &Comm) -> Result<()> {
        let dimensions = self.settings.region.dimensions;
        let firsts = comm.all_gather(&initial.position[..initial.position.len().min(1)]).concat();
        let stray =
            initial.position.iter().position(|position| position[dimensions..] != firsts[0][dimensions..]);
        comm.agree(stray.map_or(Ok(()), |index| {
            bail!(
                "the run has {dimensions} dimension(s), but particle {} is at {:?} and another at {:?}; give all particles \
                 the same coordinates along the unused axes, or run in three dimensions",
                initial.id[index],
                initial.position[index],
                firsts[0]
            )
        }))
    }
}
