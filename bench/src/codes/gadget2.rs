//! GADGET-2, which needs a value for every one of its parameters. Its flags are the binary's own.

use std::path::Path;

use anyhow::Result;
use orrery_config::units::NEUTRAL_MOLECULAR_WEIGHT;
use orrery_gravity::parameters::Opening;

use crate::problem::{Problem, write_particles};

const FIXED: &str = "InitCondFile ics ICFormat 1 SnapFormat 1 OutputDir ./ SnapshotFileBase snapshot EnergyFile energy.txt \
    InfoFile info.txt TimingsFile timings.txt CpuFile cpu.txt RestartFile restart OutputListOn 1 OutputListFilename outputs.txt \
    TimeBetSnapshot 2 TimeOfFirstSnapshot 0 TimeLimitCPU 1e9 CpuTimeBetRestartFile 1e9 ResubmitOn 0 ResubmitCommand none \
    NumFilesPerSnapshot 1 NumFilesWrittenInParallel 1 TypeOfTimestepCriterion 0 TreeDomainUpdateFrequency 0.1 \
    PartAllocFactor 1.6 TreeAllocFactor 0.8 BufferSize 30 InitGasTemp 0";

/// Writes the inputs into `folder`, and returns the name of the parameter file.
pub fn prepare(problem: &Problem, folder: &Path) -> Result<&'static str> {
    let Problem { settings, gravity, gas, viscosity, .. } = problem;
    let (time, units, background) = (settings.time, settings.units, settings.background.as_ref());
    write_particles(&folder.join("ics"), &problem.initial, time.begin, settings.region.size)?;
    // GADGET-2 writes a snapshot at the end whether it is listed or not.
    let list = super::output_list(problem);
    std::fs::write(
        folder.join("outputs.txt"),
        list.trim_end().rsplit_once('\n').map_or("", |(earlier, _)| earlier),
    )?;

    let values = [
        ("ComovingIntegrationOn", f64::from(time.comoving)),
        ("PeriodicBoundariesOn", settings.region.periodic.into()),
        ("BoxSize", settings.region.size),
        ("TimeBegin", time.begin),
        ("TimeMax", time.end),
        ("MaxSizeTimestep", time.max_step),
        ("MinSizeTimestep", time.min_step),
        ("TimeBetStatistics", settings.output.statistics_interval),
        ("Omega0", background.map_or(0.0, |background| background.omega_matter)),
        ("OmegaLambda", background.map_or(0.0, |background| background.omega_lambda)),
        ("OmegaBaryon", background.map_or(0.0, |background| background.omega_baryon)),
        ("HubbleParam", background.map_or(1.0, |background| background.hubble_parameter)),
        ("UnitLength_in_cm", units.length_in_cm),
        ("UnitMass_in_g", units.mass_in_g),
        ("UnitVelocity_in_cm_per_s", units.velocity_in_cm_per_s),
        ("GravityConstantInternal", units.gravitational_constant),
        ("TypeOfOpeningCriterion", (gravity.opening == Opening::Relative).into()),
        ("ErrTolTheta", gravity.opening_angle),
        ("ErrTolForceAcc", gravity.force_accuracy),
        ("ErrTolIntAccuracy", gravity.step_accuracy),
        ("MaxRMSDisplacementFac", gravity.max_rms_displacement.unwrap_or(1e30)),
        ("CourantFac", gas.courant_factor),
        ("DesNumNgb", gas.neighbours),
        ("MaxNumNgbDeviation", gas.neighbour_deviation),
        ("ArtBulkViscConst", viscosity.alpha),
        ("MinGasTemp", units.temperature(gas.min_specific_energy, NEUTRAL_MOLECULAR_WEIGHT, gas.gamma)),
        ("MinGasHsmlFractional", gas.min_support_fraction),
    ];
    let fixed: Vec<&str> = FIXED.split_whitespace().collect();
    let mut text: String = fixed.chunks(2).map(|pair| pair.join(" ") + "\n").collect();
    text.extend(values.map(|(name, value)| format!("{name} {value:?}\n").replace(".0\n", "\n")));
    for (kind, name) in ["Gas", "Halo", "Disk", "Bulge", "Stars", "Bndry"].into_iter().enumerate() {
        // Without gravity its steps still depend on the softening, so that is made too large to matter.
        let comoving = if gravity.enabled { gravity.comoving_softening[kind] } else { 1e10 };
        text += &format!(
            "Softening{name} {comoving:e}\nSoftening{name}MaxPhys {:e}\n",
            gravity.max_physical_softening[kind].min(1e30)
        );
    }
    std::fs::write(folder.join("run.param"), text)?;
    Ok("run.param")
}

/// The last running total of force computations in `timings.txt`.
pub fn updates(folder: &Path) -> Option<f64> {
    let timings = std::fs::read_to_string(folder.join("timings.txt")).ok()?;
    timings.rsplit_once("total-Nf=")?.1.split_whitespace().next()?.parse().ok()
}
