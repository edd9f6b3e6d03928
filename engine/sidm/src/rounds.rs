//! Carrying out many meetings at once, with the result of doing them one by one in a fixed order.
//!
//! Each particle queues its meetings in that order, and offers its velocity to the first. A round carries out
//! every meeting that has both its offers. No particle is in two at once, so each conserves what it should, and
//! the order is random, so the rounds grow only as the logarithm of the number of particles.

use bytemuck::{Pod, Zeroable};
use orrery_math::rows::GRAIN;
use orrery_space::comm::Comm;
use rayon::prelude::*;

use crate::collision::{Body, Outcome};

/// Two particles that meet.
#[derive(Clone, Copy, Debug)]
pub struct Meeting {
    /// Its place in the order, which no other meeting has.
    pub key: [u64; 2],
    /// The rank and the index of each.
    pub particles: [[u32; 2]; 2],
}

/// A particle that has been in meetings.
#[derive(Clone, Copy, Debug)]
pub struct Participant {
    pub index: u32,
    pub body: Body,
    /// The number of its rare scatterings, and the speed of the last.
    pub scatterings: u32,
    pub last_speed: f64,
    /// The rest of its queue, among the tickets.
    queue: [u32; 2],
}

/// One side of a meeting, as the particle's rank knows it.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Ticket {
    key: [u64; 2],
    index: u32,
    rank: u32,
    /// Twice the number of the meeting on that rank, plus the side.
    seat: u64,
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Offer {
    body: Body,
    seat: u64,
    participant: u64,
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Reply {
    velocity: [f64; 3],
    speed: f64,
    participant: u64,
}

/// The tickets of this rank's particles, by particle and then in order. Collective.
fn tickets(comm: &Comm, meetings: &[Meeting]) -> Vec<Ticket> {
    let mut outgoing = vec![Vec::new(); comm.size()];
    for (number, &Meeting { key, particles }) in (0..).zip(meetings) {
        for (seat, [rank, index]) in (2 * number..).zip(particles) {
            outgoing[rank as usize].push(Ticket { key, index, rank: comm.rank() as u32, seat });
        }
    }
    let mut tickets = comm.exchange(outgoing).concat();
    tickets.par_sort_unstable_by_key(|ticket| (ticket.index, ticket.key));
    tickets
}

/// Carries out the `meetings` of all ranks. `body(index)` is a particle before them, and `meet(number, bodies)`
/// the outcome of one of this rank's. Returns this rank's particles that took part, by index. Collective.
pub fn carry_out(
    comm: &Comm,
    meetings: &[Meeting],
    body: impl Fn(usize) -> Body,
    meet: impl Fn(usize, [Body; 2]) -> Outcome + Sync,
) -> Vec<Participant> {
    let (tickets, mut end) = (tickets(comm, meetings), 0);
    let enter = |queue: &[Ticket]| {
        let (index, start) = (queue[0].index, end);
        end += queue.len() as u32;
        Participant {
            index,
            body: body(index as usize),
            scatterings: 0,
            last_speed: 0.0,
            queue: [start, end],
        }
    };
    let mut participants: Vec<Participant> = tickets.chunk_by(|a, b| a.index == b.index).map(enter).collect();
    let mut free: Vec<u64> = (0..participants.len() as u64).collect();
    let mut waiting: Vec<Option<Offer>> = vec![None; meetings.len()];
    while comm.any(!free.is_empty()) {
        let mut offers = vec![Vec::new(); comm.size()];
        for participant in free.drain(..) {
            let Participant { body, queue, .. } = participants[participant as usize];
            let Ticket { rank, seat, .. } = tickets[queue[0] as usize];
            offers[rank as usize].push(Offer { body, seat, participant });
        }
        let pair = |offer: Offer| {
            let earlier = waiting[offer.seat as usize / 2].replace(offer)?;
            Some(if earlier.seat < offer.seat { [earlier, offer] } else { [offer, earlier] })
        };
        let ready: Vec<[Offer; 2]> = comm.exchange(offers).into_iter().flatten().filter_map(pair).collect();
        let outcome = |offers: &[Offer; 2]| meet(offers[0].seat as usize / 2, offers.map(|offer| offer.body));
        let outcomes: Vec<Outcome> = ready.par_iter().with_min_len(GRAIN / 2).map(outcome).collect();

        let mut replies = vec![Vec::new(); comm.size()];
        for (offers, Outcome { velocities, speed, .. }) in ready.into_iter().zip(outcomes) {
            for (Offer { seat, participant, .. }, velocity) in offers.into_iter().zip(velocities) {
                let [rank, _] = meetings[seat as usize / 2].particles[seat as usize % 2];
                replies[rank as usize].push(Reply { velocity, speed, participant });
            }
        }
        for Reply { velocity, speed, participant } in comm.exchange(replies).into_iter().flatten() {
            let own = &mut participants[participant as usize];
            (own.body.velocity, own.queue[0]) = (velocity, own.queue[0] + 1);
            if speed > 0.0 {
                (own.scatterings, own.last_speed) = (own.scatterings + 1, speed);
            }
            free.extend((own.queue[0] < own.queue[1]).then_some(participant));
        }
    }
    participants
}

#[cfg(test)]
mod tests {
    use orrery_math::random::{Purpose, Random};
    use orrery_space::comm::run_in_process;

    use super::*;

    /// A meeting whose result depends on the order and on the sides.
    fn mix(number: usize, [one, other]: [Body; 2]) -> Outcome {
        let [a, b] = [one.velocity[0], other.velocity[0]];
        let velocities = [[0.7 * a + b, 0.0, 0.0], [0.1 * a - 0.5 * b + number as f64, 0.0, 0.0]];
        Outcome { velocities, chance: 0.0, speed: (number % 2) as f64 }
    }

    #[test]
    fn rounds_on_any_ranks_give_the_result_of_one_serial_pass() {
        let draw = |number: usize| {
            let mut random = Random::new(1, Purpose::new("test"), [number as u64, 0], 0);
            let one = random.word() % 60;
            (random.word(), number, [one, (one + 1 + random.word() % 59) % 60].map(|id| id as usize))
        };
        let mut all: Vec<_> = (0..400).map(draw).collect();
        all.sort_unstable();
        let start = |id: usize| Body { velocity: [id as f64, 0.0, 0.0], mass: 1.0 };
        let mut serial: Vec<(Body, u32)> = (0..60).map(|id| (start(id), 0)).collect();
        for &(_, number, ids) in &all {
            for (id, velocity) in ids.into_iter().zip(mix(number, ids.map(|id| serial[id].0)).velocities) {
                serial[id] = (Body { velocity, mass: 1.0 }, serial[id].1 + number as u32 % 2);
            }
        }
        for ranks in [1, 2, 7] {
            run_in_process(ranks, |comm| {
                let own: Vec<_> = all.iter().filter(|(.., ids)| ids[0] % ranks == comm.rank()).collect();
                let meeting = |&&(key, _, ids): &&(u64, usize, [usize; 2])| Meeting {
                    key: [key, 0],
                    particles: ids.map(|id| [(id % ranks) as u32, (id / ranks) as u32]),
                };
                let (meetings, id) =
                    (Vec::from_iter(own.iter().map(meeting)), |index: usize| index * ranks + comm.rank());
                let meet = |number: usize, bodies| mix(own[number].1, bodies);
                let found = carry_out(&comm, &meetings, |index| start(id(index)), meet);
                assert_eq!(found.len(), (comm.rank()..60).step_by(ranks).count());
                for Participant { index, body, scatterings, .. } in found {
                    let expected = serial[id(index as usize)];
                    assert_eq!((body.velocity, scatterings), (expected.0.velocity, expected.1));
                }
            });
        }
    }
}
