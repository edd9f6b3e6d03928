//! A case as the input of another code: the files of GADGET-2, which its descendants read too.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use orrery_io::snapshot::{self, Format, Snapshot, WriteOptions};
use orrery_particles::field;
use orrery_space::comm::Comm;
use toml::{Table, Value};

use super::engine::{Engine, INITIAL, PARAMETERS, Workspace};
use crate::case::{Case, find, flatten};

/// The names whose values are the same in every case. GADGET-2 needs every name, even those without an effect.
const FIXED: &str = "InitCondFile=ics.dat ICFormat=1 OutputDir=./ SnapshotFileBase=snapshot SnapFormat=1 \
    NumFilesPerSnapshot=1 NumFilesWrittenInParallel=1 OutputListOn=1 OutputListFilename=times.txt \
    TimeOfFirstSnapshot=0 TimeBetSnapshot=2 TimeBetStatistics=0.05 EnergyFile=energy.txt InfoFile=info.txt \
    TimingsFile=timings.txt CpuFile=cpu.txt RestartFile=restart CpuTimeBetRestartFile=3600 TimeLimitCPU=86400 \
    ResubmitOn=0 ResubmitCommand=none TypeOfTimestepCriterion=0 TreeDomainUpdateFrequency=0.1 \
    PartAllocFactor=2 TreeAllocFactor=2 BufferSize=50";

/// The names that take the value of one of Orrery's keys.
const NAMED: &str = "TimeBegin=time.begin TimeMax=time.end MaxSizeTimestep=time.max_step \
    MinSizeTimestep=time.min_step PeriodicBoundariesOn=box.periodic BoxSize=box.size \
    ComovingIntegrationOn=cosmology.enabled Omega0=cosmology.omega_matter OmegaLambda=cosmology.omega_lambda \
    OmegaBaryon=cosmology.omega_baryon HubbleParam=cosmology.hubble_parameter UnitLength_in_cm=units.length \
    UnitMass_in_g=units.mass UnitVelocity_in_cm_per_s=units.velocity \
    GravityConstantInternal=units.gravitational_constant TypeOfOpeningCriterion=gravity.opening_criterion \
    ErrTolTheta=gravity.opening_angle ErrTolForceAcc=gravity.force_accuracy \
    ErrTolIntAccuracy=gravity.step_accuracy MaxRMSDisplacementFac=gravity.max_rms_displacement \
    DesNumNgb=gas.neighbours MaxNumNgbDeviation=gas.neighbour_deviation CourantFac=gas.courant_factor \
    InitGasTemp=gas.initial_temperature MinGasTemp=gas.min_temperature \
    MinGasHsmlFractional=gas.min_support_fraction ArtBulkViscConst=sph.viscosity.alpha";

/// The flags that stand for a value of a key, as `FLAG=key=value`.
const SWITCHES: &str = "PERIODIC=box.periodic=1 NOGRAVITY=gravity.enabled=0 ONEDIM=box.dimensions=1 \
    TWODIMS=box.dimensions=2 OUTPUTACCELERATION=output.acceleration=1 OUTPUTPOTENTIAL=output.potential=1 \
    QUINTIC_KERNEL=gas.kernel=quintic WENDLAND_C2_KERNEL=gas.kernel=wendland_c2 \
    WENDLAND_C4_KERNEL=gas.kernel=wendland_c4 WENDLAND_C6_KERNEL=gas.kernel=wendland_c6 \
    WENDLAND_C8_KERNEL=gas.kernel=wendland_c8 USE_MESHLESS_FINITE_MASS=gas.solver=mfm \
    USE_PRESSURE_ENTROPY_SPH=sph.formulation=pressure_entropy MAGNETIC=mhd.enabled=1 \
    MU0_UNITY=mhd.unit_permeability=1 DIVBCLEANING_DEDNER=mhd.cleaning.scheme=dedner \
    DIVBCLEANING_TRICCO=mhd.cleaning.scheme=tricco ARTIFICIAL_MAGNETIC_DISSIPATION=mhd.dissipation.enabled=1";

/// The flags that take the value of a key, if the case sets it.
const VALUED: &str = "PMGRID=gravity.mesh.cells GAMMA=gas.gamma LONG_X=box.stretch_x LONG_Y=box.stretch_y LONG_Z=box.stretch_z";

/// GADGET's names of the particle types, in the order of [`field::KIND_NAMES`].
const TYPES: [&str; field::KINDS] = ["Gas", "Halo", "Disk", "Bulge", "Stars", "Bndry"];

fn pairs(list: &str) -> impl Iterator<Item = (&str, &str)> + Clone {
    list.split_whitespace().filter_map(|pair| pair.split_once('='))
}

/// A value as GADGET reads it.
fn spelling(value: &Value) -> String {
    match value {
        Value::Boolean(on) => u8::from(*on).to_string(),
        Value::Float(number) => format!("{number:?}"),
        Value::String(text) if text == "geometric" || text == "relative" => {
            u8::from(text == "relative").to_string()
        }
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

/// The parameter file and Config.sh for all the `values` of a case, and the keys of the case that they lack.
fn translate(case: &Case, values: &Table) -> (String, String, Vec<String>) {
    let mut named: Vec<_> = pairs(NAMED).map(|(name, key)| (name.to_string(), key.to_string())).collect();
    for (name, kind) in TYPES.iter().zip(field::KIND_NAMES) {
        named.push((format!("Softening{name}"), format!("gravity.softening.{kind}")));
        named.push((format!("Softening{name}MaxPhys"), format!("gravity.max_physical_softening.{kind}")));
    }
    let mut parameters = format!("% Orrery's validation case {}\n", case.name());
    parameters.extend(pairs(FIXED).map(|(name, value)| format!("{name:<28}{value}\n")));
    let has_gravity = find(values, "gravity.enabled") != Some(&Value::Boolean(false));
    for (name, key) in &named {
        // What has no value is unused, or has the default of the cubic spline in three dimensions.
        let unused = match name.as_str() {
            "DesNumNgb" => "32",
            "MaxNumNgbDeviation" => "0.32",
            _ => "0",
        };
        let mut value = find(values, key).map_or(unused.into(), spelling);
        if key.contains("max_physical") && value == "0.0" {
            // GADGET has no value for "no limit", but the comoving length never binds up to a = 1.
            value = find(values, &key.replace("max_physical_", "")).map_or(value, spelling);
        }
        if key.contains("softening") && value == "0.0" && !has_gravity {
            // GADGET limits the step by the softening even without gravity, and would stop at once.
            value = "1e10".into();
        }
        parameters += &format!("{name:<28}{value}\n");
    }

    let given = |key| find(&case.parameters, key).map(spelling);
    let switches = pairs(SWITCHES).filter_map(|(flag, rest)| Some((flag, rest.split_once('=')?)));
    let mut flags: String = switches
        .clone()
        .filter(|(_, (key, value))| given(key).as_deref() == Some(value))
        .map(|(flag, _)| format!("{flag}\n"))
        .collect();
    flags.extend(pairs(VALUED).filter_map(|(flag, key)| Some(format!("{flag}={}\n", given(key)?))));

    let mut covered: Vec<&str> = named.iter().map(|(_, key)| key.as_str()).collect();
    covered.extend(switches.map(|(_, (key, _))| key).chain(pairs(VALUED).map(|(_, key)| key)));
    let is_lost = |key: &str| {
        !covered.contains(&key) && !["run.", "output.", "ics."].iter().any(|table| key.starts_with(table))
    };
    let lost = flatten(&case.parameters).into_iter().filter(|(key, _)| is_lost(key));
    (parameters, flags, lost.map(|(key, value)| format!("{key} = {value}")).collect())
}

/// Writes the case into `folder`, which must be new or empty, and says what to do with it.
pub fn write(case: &Case, engine: &Engine, folder: &Path) -> Result<String> {
    let is_empty = std::fs::read_dir(folder).map_or(true, |mut entries| entries.next().is_none());
    ensure!(is_empty, "{} is not empty; export into a new folder", folder.display());
    let scratch = tempfile::tempdir()?;
    let workspace = Workspace::prepare(case, engine, scratch.path())?;
    let values: Table = workspace.call(engine, "params", &["params", "--of", PARAMETERS])?.parse()?;
    let (parameters, flags, lost) = translate(case, &values);
    let times: String =
        case.parameter::<Vec<f64>>("output.times")?.iter().map(|time| format!("{time}\n")).collect();

    let files = case.files()?;
    let write = || {
        std::fs::create_dir_all(folder)?;
        for (name, text) in [("gadget.param", parameters), ("Config.sh", flags), ("times.txt", times)] {
            std::fs::write(folder.join(name), text)?;
        }
        [PARAMETERS, INITIAL]
            .into_iter()
            .chain(files.keys().map(String::as_str))
            .try_for_each(|name| std::fs::copy(scratch.path().join(name), folder.join(name)).map(drop))
    };
    write().with_context(|| format!("cannot write into {}", folder.display()))?;
    let (initial, comm) = (Snapshot::open(&folder.join(INITIAL), &Comm::single())?, Comm::single());
    let options = WriteOptions { format: Format::Plain, ..WriteOptions::default() };
    let particles = initial.read(&[field::MAGNETIC_FIELD], &comm)?;
    let extras: Vec<_> = particles.extras.iter().map(|extra| extra.field).collect();
    snapshot::write(&folder.join("ics.dat"), &initial.header, &extras, &options, &particles, &comm)?;

    let mut lines = vec![
        format!("wrote {} into {}:", case.name(), folder.display()),
        "  for GADGET: ics.dat, gadget.param, Config.sh and times.txt".into(),
        format!("  for Orrery, and in double precision: {INITIAL} and {PARAMETERS}"),
    ];
    lines.extend(
        lost.iter().map(|setting| format!("GADGET's files cannot say `{setting}`; set that in your code")),
    );
    lines.push(format!("`cargo xtask validate {} --score SNAPSHOT...` judges the result", case.name()));
    Ok(lines.join("\n"))
}
