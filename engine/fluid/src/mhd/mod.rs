//! Magnetohydrodynamics for SPH (Price & Monaghan 2005, MNRAS 364, 384; Dolag & Stasyszyn 2009, MNRAS 398, 1678).
//!
//! The gas carries the comoving field `a² B / sqrt(μ0)`, in which the induction equation has no term for the
//! expansion. Its terms join the force loop of SPH, which owns this module.

pub(crate) mod features;
mod output;
pub(crate) mod pair;
pub mod parameters;
mod rates;
pub mod seeding;

use anyhow::{Result, bail, ensure};
use bytemuck::{Pod, Zeroable};
use orrery_config::Dialect;
use orrery_math::packed::{Packed, Sums};
use orrery_math::precision::Storage;
use orrery_math::rows;
use orrery_math::stored::{self, add_scaled};
use orrery_module::{Citation, Kick, Observed, Outline, Step, World, literature};
use orrery_particles::column::Column;
use orrery_particles::field::{self, Field};
use orrery_particles::state::{Gas, Magnetic, Particles};
use orrery_particles::timeline::Instant;
use orrery_space::comm::Reduction;

use self::parameters::{Scheme, Settings, Trigger};
use crate::sph::modern::parameters::Viscosity;

/// What a gas particle carries besides the field. Derivatives are those of the comoving field.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
struct State {
    /// The cleaning scalar in the middle of the step: `a³ ψ` in Dedner's scheme and `a² ψ / c` in Tricco's,
    /// over `sqrt(μ0)`.
    scalar: f64,
    /// Its rate per unit drift factor.
    scalar_rate: f64,
    /// The strength of the artificial dissipation.
    alpha: f64,
    divergence: f64,
    curl: [f64; 3],
    /// The gradient of `a³ ψ`.
    gradient: [f64; 3],
}

orrery_math::words!(State);

/// What the force pass has found for an active particle.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Change {
    /// The rate of the field per unit drift factor.
    rate: [f64; 3],
    state: State,
    /// The inverse of the longest drift factor over which diffusion and cleaning are stable.
    pace: f64,
}

/// The magnetic part of the SPH solver.
pub(crate) struct Mhd {
    settings: Settings,
    /// The factor by which the divergence raises the artificial viscosity.
    viscosity_source: f64,
    /// What the user calls the switch of the seed field.
    seed_switch: String,
    states: Packed<State, 0, 2>,
    /// The rate per unit drift factor of each particle's dipole; empty without supernovae.
    dipoles: Sums<[f64; 3]>,
    /// The [`Change::pace`] of each active particle.
    paces: Vec<f64>,
}

impl Mhd {
    /// Checks the parameters. Absent in a run without a field.
    pub fn new(
        Outline { config, settings: core, .. }: Outline,
        viscosity: Viscosity,
    ) -> Result<Option<Self>> {
        let Some(settings) = Settings::new(config, core)? else { return Ok(None) };
        let is_usual = config.dialect() == Dialect::OpenGadget3
            && [Viscosity::Av2, Viscosity::Av3].contains(&viscosity)
            && settings.cleaning.is_some_and(|cleaning| cleaning.scheme == Scheme::Tricco);
        let viscosity_source = settings.viscosity_source.unwrap_or(is_usual.into());
        ensure!(
            viscosity_source == 0.0 || ![Viscosity::Constant, Viscosity::Av0].contains(&viscosity),
            "mhd.viscosity_source (DIVB_TO_ALPHA) acts on the viscosities av1 to av3 only; remove it, or choose one"
        );
        let (seed_switch, (states, dipoles, paces)) = (config.name(&parameters::UNIFORM), Default::default());
        Ok(Some(Self { settings, viscosity_source, seed_switch, states, dipoles, paces }))
    }

    pub fn has_supernovae(&self) -> bool {
        self.settings.supernovae.is_some()
    }

    pub fn description(&self) -> String {
        let Settings { dissipation, cleaning, resistivity, supernovae, .. } = self.settings;
        let mut parts = vec![
            cleaning.map_or("no cleaning".into(), |cleaning| format!("{:?} cleaning", cleaning.scheme)),
            match dissipation.trigger {
                Trigger::Constant if dissipation.alpha == 0.0 => "no dissipation".into(),
                Trigger::Constant => format!("dissipation {}", dissipation.alpha),
                _ => format!("dissipation up to {}", dissipation.alpha),
            },
        ];
        parts.extend((resistivity > 0.0).then(|| format!("resistivity {resistivity}")));
        parts.extend(supernovae.map(|_| "seeding by supernovae".into()));
        format!("; magnetic field with {}", parts.join(", "))
    }

    pub fn citations(&self) -> impl Iterator<Item = Citation> {
        let scheme = self.settings.cleaning.map(|cleaning| cleaning.scheme);
        [
            (true, literature::PRICE_MONAGHAN_2005),
            (true, literature::DOLAG_STASYSZYN_2009),
            (true, literature::BORVE_2001),
            (scheme.is_some(), literature::DEDNER_2002),
            (scheme == Some(Scheme::Dedner), literature::STASYSZYN_2013),
            (scheme == Some(Scheme::Tricco), literature::TRICCO_PRICE_2012),
            (self.settings.resistivity > 0.0, literature::BONAFEDE_2011),
            (self.settings.supernovae.is_some(), literature::BECK_2013),
        ]
        .into_iter()
        .filter_map(|(is_used, citation)| is_used.then_some(citation))
    }

    pub fn prepare(&mut self, gas: &mut Gas, storage: Storage) {
        let state = State { alpha: self.settings.dissipation.first_alpha, ..State::default() };
        gas.magnetic = Some(Packed::zeros(storage, gas.len()));
        self.states = Packed::of(storage, std::iter::repeat_n(state, gas.len()));
        self.dipoles = Packed::zeros(storage, self.settings.supernovae.map_or(0, |_| gas.len()));
    }

    pub fn initial_fields(&self) -> Vec<Field> {
        Vec::from_iter(self.settings.seed.is_none().then_some(field::MAGNETIC_FIELD))
    }

    pub fn initialise(&mut self, world: &mut World, given: &Observed) -> Result<()> {
        let a = if world.timeline.is_comoving() { world.timeline.time(0) } else { 1.0 };
        let comoving = |field: [f64; 3]| field.map(|part| part * a * a / self.settings.field_unit);
        let fields: Vec<[f64; 3]> = match (self.settings.seed, given.get(&field::MAGNETIC_FIELD)) {
            (Some(seed), _) => vec![comoving(seed); world.particles.gas.len()],
            (None, Some(values)) => values.as_chunks().0.iter().copied().map(comoving).collect(),
            (None, None) if self.settings.supernovae.is_some() => return Ok(()),
            (None, None) => bail!(
                "the initial conditions hold no MagneticField (BFLD); add one, or set {} for a uniform seed field",
                self.seed_switch
            ),
        };
        let (storage, greatest) = (
            world.precision.storage(),
            fields.as_flattened().iter().fold(0f64, |most, part| most.max(part.abs())),
        );
        let greatest = f64::from_bits(world.comm.reduce(greatest.to_bits(), Reduction::Max));
        ensure!(
            greatest == 0.0 || greatest >= storage.values.least(),
            "the magnetic field is at most {greatest:e} in code units, too weak for the format in which it is stored; choose \
             another precision or other units"
        );
        let magnetic = fields.into_iter().map(|field| Magnetic { field, rate: [0.0; 3] });
        world.particles.gas.magnetic = Some(Packed::of(storage, magnetic));
        Ok(())
    }

    pub fn columns(&mut self) -> Vec<Column<'_>> {
        let mut columns = vec![Column::gas("mhd_state", &mut self.states)];
        columns.extend(self.settings.supernovae.map(|_| Column::gas("mhd_dipole", &mut self.dipoles)));
        columns
    }

    /// The cleaning scalar at `instant`.
    #[inline(always)]
    fn scalar_at(&self, particles: &Particles, instant: &Instant, gas: usize) -> f64 {
        let (state, bin) = (&self.states.at(gas), particles.bin[particles.gas.particle[gas] as usize]);
        state.scalar + state.scalar_rate * instant.step(bin).since_middle.drift
    }

    /// What `h |div B| / |B|` adds to the strength of the artificial viscosity.
    pub fn viscosity(&self, particles: &Particles, instant: &Instant, gas: usize) -> f64 {
        let strength = stored::length(particles.magnetic_field_at(instant, gas));
        let error = particles.gas.support.at(gas) * self.states.at(gas).divergence.abs();
        if strength > 0.0 { self.viscosity_source * error / strength } else { 0.0 }
    }

    /// Makes `changes` the rates of the active gas.
    pub fn adopt(&mut self, gas: &mut Gas, step: &Step, changes: &[Change]) {
        let Some(all) = &mut gas.magnetic else { return };
        let rows = (all.rows(), self.states.rows());
        rows::update(rows, &step.active.gas, |place, (magnetic, state)| {
            (magnetic.rate, *state) = (changes[place].rate, changes[place].state);
        });
        let is_sound =
            |change: &Change| (change.rate.iter().sum::<f64>() + change.state.scalar_rate).is_finite();
        self.paces =
            changes.iter().map(|change| if is_sound(change) { change.pace } else { f64::NAN }).collect();
    }

    /// The Courant condition on the cleaning waves, and the stability of their damping and of the diffusion.
    pub fn limit_steps(&self, step: &Step, limits: &mut [f64]) {
        let span_per_drift =
            step.instant.scale_factor * step.instant.scale_factor * step.instant.span_per_time();
        rows::update(limits, &step.active.gas_places, |place, limit| {
            orrery_module::lower_limit(limit, span_per_drift / self.paces[place]);
        });
    }

    pub fn kick(&mut self, Particles { gas, bin, .. }: &mut Particles, kick: &Kick) {
        let (kicked, Some(all)) = (kick.particles, &mut gas.magnetic) else { return };
        rows::update((all.rows(), self.states.rows()), &kicked.gas, |place, (magnetic, state)| {
            let place = kicked.gas_places[place] as usize;
            let drift = kick.factors(bin[kicked.all[place] as usize], kick.bins[place]).drift;
            magnetic.field = add_scaled(magnetic.field, magnetic.rate, drift);
            state.scalar += state.scalar_rate * drift;
        });
    }
}
