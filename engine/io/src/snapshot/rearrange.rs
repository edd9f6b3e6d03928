//! A snapshot's particles in another global order.

use orrery_particles::field::{self, Field, KINDS};
use orrery_space::comm::{Comm, even_share};

use super::{Extra, Particles, Source, kinds};

/// This rank's even share of the particles of `source`, with these `extras`, once each has gone to its place within
/// its type. The `places` of all ranks hold each place once. Collective.
pub fn rearranged(
    source: &dyn Source,
    extras: &[Field],
    places: &[Vec<u64>; KINDS],
    comm: &Comm,
) -> Particles {
    let extras = extras.iter().map(|&field| Extra { field, values: Vec::new() }).collect();
    let mut all = Particles { extras, ..Particles::default() };
    for (kind, places) in kinds().zip(places) {
        let total = comm.offset_and_total(places.len() as u64).1;
        let ends: Vec<u64> = (0..comm.size()).map(|rank| even_share(total, rank, comm.size()).end).collect();
        let send = |words: &[u64], width: usize| {
            let mut outgoing = vec![Vec::new(); comm.size()];
            for (place, row) in places.iter().zip(words.chunks(width)) {
                outgoing[ends.partition_point(|end| end <= place)].extend_from_slice(row);
            }
            comm.exchange(outgoing).concat()
        };
        let (arrivals, first) = (send(places, 1), comm.share(total).start);
        let moved = |words: &[u64], width: usize| {
            let mut placed = vec![0; arrivals.len() * width];
            for (place, row) in arrivals.iter().zip(send(words, width).chunks(width)) {
                placed[(place - first) as usize * width..][..width].copy_from_slice(row);
            }
            placed
        };
        let values = |field: &Field| -> Vec<f64> {
            if !field.is_carried_by(kind) {
                return Vec::new();
            }
            bytemuck::cast_vec(moved(
                bytemuck::cast_slice(&source.values(field, kind, 0..places.len())),
                field.width,
            ))
        };
        all.kind.extend(std::iter::repeat_n(kind, arrivals.len()));
        all.id.extend(moved(&source.ids(kind, 0..places.len()), 1));
        all.position.extend_from_slice(values(&field::POSITION).as_chunks().0);
        all.velocity.extend_from_slice(values(&field::VELOCITY).as_chunks().0);
        all.mass.extend(values(&field::MASS));
        all.internal_energy.extend(values(&field::INTERNAL_ENERGY));
        all.extras.iter_mut().for_each(|extra| extra.values.extend(values(&extra.field)));
    }
    all
}
