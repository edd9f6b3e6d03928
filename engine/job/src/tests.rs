use anyhow::bail;
use orrery_space::comm::{Reduction, run_in_process};

use super::*;

/// A message that names both ends; a third are empty, and some are long.
fn message(from: usize, to: usize) -> Vec<u64> {
    (0..(from + 2 * to) % 3 * 700).map(|k| (k * 10_000 + from * 100 + to) as u64).collect()
}

fn check_collectives(comm: &Comm) {
    let (rank, size) = (comm.rank(), comm.size());
    let incoming = comm.exchange((0..size).map(|to| message(rank, to)).collect());
    assert_eq!(incoming, (0..size).map(|from| message(from, rank)).collect::<Vec<_>>());

    for scale in [0, 1, 100, 3000] {
        let items = |rank: usize| vec![rank as u16; rank % 3 * scale];
        assert_eq!(comm.all_gather(&items(rank)), (0..size).map(items).collect::<Vec<_>>());
    }
    assert_eq!(comm.broadcast(&[rank + 7]), [7]);
    assert_eq!(comm.gather(vec![rank]).concat(), (0..size).filter(|_| rank == 0).collect::<Vec<_>>());

    let (rank, size) = (rank as u64, size as u64);
    let mut words = vec![rank; 1500];
    comm.all_reduce(&mut words, Reduction::Sum);
    assert_eq!(words, vec![size * (size - 1) / 2; 1500]);
    let extreme = if rank == size - 1 { u64::MAX } else { rank + 1 };
    assert_eq!(comm.reduce(extreme, Reduction::Max), u64::MAX);
    assert_eq!(comm.reduce(extreme, Reduction::Min), if size == 1 { u64::MAX } else { 1 });
    assert_eq!(comm.offset_and_total(2), (2 * rank, 2 * size));
    assert_eq!(comm.ranks_on_node().len(), comm.size());

    let cancelling =
        if rank == 0 { -1e200 * (size - 1).min(1) as f64 } else { 1e200 * (rank == 1) as u8 as f64 };
    let mut sums = [[cancelling, -0.5].into_iter().collect()];
    comm.sum_exact(&mut sums);
    assert_eq!(sums[0].value(), -0.5 * size as f64);

    let outcome = comm.agree((|| if rank >= size / 2 { bail!("rank {rank}") } else { Ok(()) })());
    assert_eq!(outcome.unwrap_err().to_string(), format!("rank {}", size / 2));
}

#[test]
fn collectives_work_between_threads() {
    for ranks in [1, 2, 3, 7, 64] {
        run_in_process(ranks, |comm| check_collectives(&comm));
    }
}

/// Each test starts itself again under mpirun, where it takes the other branch.
#[cfg(feature = "mpi")]
mod launched {
    use std::process::Command;

    use super::*;

    /// Runs `body` on three MPI ranks; returns whether they succeeded, and their standard error.
    fn under_mpirun(test: &str, body: impl Fn(&Comm) -> Result<()>) -> (bool, String) {
        const MARK: &str = "ORRERY_TEST_RANK";
        if std::env::var_os(MARK).is_some() {
            let job = Job::start().unwrap();
            assert_eq!(job.comm().size(), 3);
            let outcome = body(job.comm());
            std::process::exit(i32::from(!job.finish(outcome, |error| eprintln!("{error}"))));
        }
        let output = Command::new("mpirun")
            .args(["-np", "3"])
            .arg(std::env::current_exe().unwrap())
            .args(["--nocapture", "--exact", &format!("tests::launched::{test}")])
            .envs([MARK, "OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"].map(|name| (name, "1")))
            .envs([("OMPI_MCA_rmaps_base_oversubscribe", "1"), ("OMPI_MCA_oob_tcp_if_include", "lo")])
            .envs([
                ("OMPI_MCA_btl", "self,vader"),
                ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
            ])
            .output()
            .expect("mpirun is installed by `cargo xtask setup`");
        (output.status.success(), String::from_utf8_lossy(&output.stderr).into_owned())
    }

    #[test]
    fn collectives_work() {
        let (succeeded, errors) = under_mpirun("collectives_work", |comm| {
            check_collectives(comm);
            bail!("all checked")
        });
        assert!(!succeeded && errors.matches("all checked").count() == 1, "{errors}");
        assert!(!errors.contains("panicked"), "{errors}");
    }

    #[test]
    fn a_lone_failure_ends_the_job() {
        let (succeeded, errors) = under_mpirun("a_lone_failure_ends_the_job", |comm| {
            anyhow::ensure!(comm.rank() != 1, "alone");
            comm.any(true);
            Ok(())
        });
        assert!(!succeeded && errors.matches("alone").count() == 1, "{errors}");
    }

    #[test]
    fn a_panic_ends_the_job() {
        let (succeeded, errors) = under_mpirun("a_panic_ends_the_job", |comm| {
            assert!(comm.rank() != 2, "the real cause");
            comm.agree(Ok(()))
        });
        assert!(!succeeded && errors.contains("the real cause"), "{errors}");
    }
}
