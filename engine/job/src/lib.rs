//! The start and end of a process's part in a job.
//!
//! Only this crate knows MPI, so the physics is compiled once for builds with and without it.

#[cfg(feature = "mpi")]
mod mpi;
#[cfg(test)]
mod tests;

use anyhow::{Result, ensure};
use orrery_space::comm::Comm;

/// The variables in which launchers give the size of the job: Open MPI, PMI (MPICH, Intel), srun.
const SIZE_VARIABLES: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"];
const RANK_VARIABLES: [&str; 4] = ["OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID"];

/// The ranks that a launcher started, or this process alone.
pub struct Job {
    comm: Comm,
    #[cfg(feature = "mpi")]
    session: Option<self::mpi::Session>,
}

impl Job {
    /// Joins the job. MPI starts only under a launcher, so that plain runs begin at once.
    /// From then on a panic on any rank aborts all.
    pub fn start() -> Result<Self> {
        let launched = first_number(&SIZE_VARIABLES);
        #[cfg(feature = "mpi")]
        if launched.map_or(first_number(&["PMI_RANK", "PMIX_RANK"]).is_some(), |size| size > 1) {
            let (session, comm) = self::mpi::Session::start()?;
            ensure!(
                launched.is_none() || comm.size() > 1,
                "the launcher started several processes, but MPI sees only one; use the mpirun of the MPI \
                 library that Orrery was built with, or srun --mpi=pmix"
            );
            return Ok(Self { comm, session: Some(session) });
        }
        ensure!(
            launched.is_none_or(|size| size <= 1),
            "this build has no MPI; run it without a launcher, or build with the default feature `mpi`"
        );
        Ok(Self {
            comm: Comm::single(),
            #[cfg(feature = "mpi")]
            session: None,
        })
    }

    /// Whether the launcher, if any, made this process the first. Holds even when [`Self::start`] fails.
    pub fn is_first_process() -> bool {
        first_number(&RANK_VARIABLES).is_none_or(|rank| rank == 0)
    }

    /// The job's communicator.
    pub fn comm(&self) -> &Comm {
        &self.comm
    }

    /// Leaves the job, and returns whether all ranks succeeded. The lowest rank that failed calls
    /// `report`. If the others do not follow a failed rank within seconds, it aborts them.
    pub fn finish(self, outcome: Result<()>, report: impl Fn(&anyhow::Error)) -> bool {
        #[cfg(feature = "mpi")]
        if let Some(session) = self.session {
            return session.finish(outcome, report);
        }
        outcome.inspect_err(report).is_ok()
    }
}

fn first_number(variables: &[&str]) -> Option<usize> {
    variables.iter().find_map(|name| std::env::var(name).ok()?.parse().ok())
}
