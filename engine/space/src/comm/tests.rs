//! What is particular to ranks in one process. The crate `orrery-job` tests the collectives on every transport.

use super::*;

#[test]
fn traffic_counts_what_leaves_a_rank() {
    let traffic = run_in_process(3, |comm| {
        comm.exchange(vec![vec![0u32; 5], vec![], vec![0; 2]]);
        comm.traffic()
    });
    let sent: Vec<_> = traffic.iter().map(|sent| (sent.bytes, sent.messages, sent.collectives)).collect();
    assert_eq!(sent, [(8, 1, 1), (28, 2, 1), (20, 1, 1)]);
}

#[test]
#[should_panic(expected = "the real cause")]
fn a_panic_ends_all_ranks() {
    run_in_process(5, |comm| {
        assert!(comm.rank() != 3, "the real cause");
        comm.any(true)
    });
}

#[test]
#[should_panic(expected = "finished while others waited")]
fn a_skipped_collective_is_reported() {
    run_in_process(3, |comm| comm.is_root() || comm.any(true));
}

#[test]
#[should_panic(expected = "called Gather")]
fn mismatched_collectives_are_reported() {
    run_in_process(2, |comm| if comm.is_root() { comm.any(true) } else { comm.all_gather(&[1]).is_empty() });
}
