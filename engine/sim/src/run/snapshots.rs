//! What the snapshots of a run hold, and how they are written and recorded.

use std::path::{Path, PathBuf};

use anyhow::Result;
use orrery_config::{Config, Settings};
use orrery_io::logs::digest::Digests;
use orrery_io::logs::hashes::{Entry, HashedFile};
use orrery_io::snapshot::{self, Flags, Header, Provenance, Source, WriteOptions};
use orrery_particles::field::{self, Field};
use orrery_space::comm::Comm;

use crate::compare::Content;
use crate::observation::Observation;
use crate::setup::Setup;
use crate::simulation::Simulation;

/// The fields and the format of snapshots.
pub(super) struct Form {
    pub extras: Vec<Field>,
    options: WriteOptions,
    omitted_kind: Option<u8>,
}

impl Form {
    pub fn new(Settings { output, region, .. }: &Settings, simulation: &Simulation) -> Self {
        let options = WriteOptions {
            format: output.format.into(),
            double_precision: output.double_precision,
            long_ids: output.long_ids,
            files: output.files_per_snapshot,
            concurrent_files: output.concurrent_files,
            compression: output.compression,
            periodic_box: region.periodic.then_some(region.sides),
        };
        let wanted = [
            (true, field::DENSITY),
            (true, field::SMOOTHING_LENGTH),
            (output.potential, field::POTENTIAL),
            (output.acceleration, field::ACCELERATION),
            (output.entropy_rate, field::ENTROPY_RATE),
            (output.time_step, field::TIME_STEP),
        ];
        let chosen = wanted.into_iter().filter_map(|(wanted, field)| wanted.then_some(field));
        Self {
            extras: chosen.chain(simulation.module_fields()).collect(),
            options,
            omitted_kind: output.omitted_kind,
        }
    }

    /// The particles at `time`, which lies before the next step, with the digests of the values to store. Collective.
    pub fn observe<'a>(
        &self,
        simulation: &'a mut Simulation,
        time: f64,
    ) -> Result<(Observation<'a>, Digests)> {
        let (clock, comm) = (simulation.clock(), simulation.world.comm.clone());
        let tick = simulation.world.timeline.tick(time).clamp(clock.last, clock.next);
        let mut observation =
            simulation.observe(tick, &[&[field::INTERNAL_ENERGY], &self.extras[..]].concat())?;
        self.omitted_kind.into_iter().for_each(|kind| observation.omit(kind));
        let fields = self.content(&observation).digests(&comm);
        Ok((observation, Digests { step: clock.steps - 1, tick, fields }))
    }

    /// `source` as it would be stored.
    pub fn content<'a>(&'a self, source: &'a dyn Source) -> Content<'a> {
        Content { source, extras: &self.extras, options: &self.options }
    }
}

/// Writes snapshot `number` at `time` into `folder`, and returns its record. Collective.
pub(super) fn write(
    setup: &Setup,
    simulation: &mut Simulation,
    (number, time): (usize, f64),
    folder: &Path,
    comm: &Comm,
) -> Result<Entry> {
    let (form, timers) = (Form::new(&setup.settings, simulation), simulation.world.timers.clone());
    let (observation, digests) = form.observe(simulation, time)?;
    let Form { extras, options, .. } = &form;
    let base =
        snapshot::numbered(Path::new(""), &setup.settings.output.snapshot_base, number as u32, options.files);
    let (has_stars, cools) = (extras.contains(&field::BIRTH_TIME), extras.contains(&field::ELECTRONS));
    let flags = Flags {
        star_formation: has_stars,
        feedback: has_stars,
        stellar_age: has_stars,
        cooling: cools,
        ..Flags::default()
    };
    let (header, mut ordered) = (Header { flags, ..header(&setup.config, &setup.settings, time) }, None);
    if let Some(finder) = &setup.finder {
        let _timer = timers.region("haloes");
        let catalogue = finder.find(time, (&observation, extras), comm)?;
        catalogue.write(folder, number as u32, (&header, options), comm)?;
        ordered = Some(snapshot::rearranged(&observation, extras, &catalogue.places, comm));
    }
    let source = ordered.as_ref().map_or(&observation as &dyn Source, |ordered| ordered);
    snapshot::write(&folder.join(&base), &header, extras, options, source, comm)?;
    let names: Vec<PathBuf> = options.paths(&base);
    let files = HashedFile::hash_all(folder, &names, comm)?;
    Ok(Entry { time, files, double_precision: options.double_precision, digests })
}

/// The header of a run's snapshot at `time`, without flags.
pub fn header(config: &Config, settings: &Settings, time: f64) -> Header {
    let units = snapshot::Units {
        length: settings.units.length_in_cm,
        mass: settings.units.mass_in_g,
        velocity: settings.units.velocity_in_cm_per_s,
    };
    let header = Header {
        time,
        box_size: settings.region.size,
        units: Some(units),
        provenance: Some(Provenance::new(config.results_toml())),
        ..Header::default()
    };
    let Some(background) = &settings.background else { return header };
    Header {
        redshift: 1.0 / time - 1.0,
        omega_matter: background.omega_matter,
        omega_lambda: background.omega_lambda,
        omega_baryon: Some(background.omega_baryon),
        hubble: background.hubble_parameter,
        comoving: true,
        ..header
    }
}
