//! Heavy particles among the collapsed matter of high resolution.

use orrery_math::exact_sum;
use orrery_module::World;
use orrery_particles::frame::Position;
use orrery_space::comm::Reduction;

use super::region::Cube;

/// Matter has collapsed where it has this many times the mean density.
const CONTRAST: f64 = 50.0;

/// The integer that stands for all the mass of high resolution.
const WHOLE: f64 = (1u64 << 60) as f64;

/// The number of particles of other types than the `kinds` of high resolution that have at least twice their mean
/// mass, and lie where those have collapsed. `cube` is around them. Collective.
///
/// The mean density is that of a periodic box, or else that of those particles in the cube.
pub(super) fn count(world: &World, kinds: u8, cube: &Cube, position: impl Fn(usize) -> Position) -> u64 {
    let World { comm, frame, particles, totals, .. } = world;
    let is_fine = |index: usize| kinds >> particles.kind[index] & 1 == 1;
    let mut masses = exact_sum::sum_range(0..particles.len(), |index| {
        [particles.mass[index], if is_fine(index) { particles.mass[index] } else { 0.0 }]
    });
    comm.sum_exact(&mut masses);
    let [all, fine] = masses.map(|sum| sum.value());
    let number: u64 =
        (0..).zip(totals).filter(|(kind, _)| kinds >> kind & 1 == 1).map(|(_, total)| total).sum();
    let side = ((0.5 * libm::cbrt(number as f64)) as usize).clamp(4, 64);
    let cell = |index: usize| {
        let place = cube.place(frame, position(index))?;
        Some(place.iter().fold(0, |cell, steps| cell * side + (((steps >> 32) * side as u64) >> 32) as usize))
    };
    let mut shares = vec![0; side * side * side];
    for (index, cell) in
        (0..particles.len()).filter(|&index| is_fine(index)).filter_map(|index| Some((index, cell(index)?)))
    {
        shares[cell] += (particles.mass[index] / fine * WHOLE) as u64;
    }
    comm.all_reduce(&mut shares, Reduction::Sum);
    let volume = cube.side * cube.side * cube.side;
    let in_cube =
        if frame.is_periodic() { all * volume / frame.sides().iter().product::<f64>() } else { fine };
    // A few particles that happen to share a cell are no halo.
    let least = (CONTRAST * in_cube / (fine * shares.len() as f64)).max(32.0 / number as f64) * WHOLE;
    let intrudes = |&index: &usize| {
        !is_fine(index)
            && particles.mass[index] * number as f64 >= 2.0 * fine
            && cell(index).is_some_and(|cell| shares[cell] as f64 > least)
    };
    comm.reduce((0..particles.len()).filter(intrudes).count() as u64, Reduction::Sum)
}
