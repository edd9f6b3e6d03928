//! The logs of black holes.

use orrery_io::logs::{self, lines};
use orrery_math::exact_sum;
use orrery_module::World;
use orrery_space::comm::Comm;

use crate::Hole;

/// The lines of the last step. Only the root has those of single holes.
#[derive(Default)]
pub struct Journal {
    totals: String,
    details: String,
    mergers: String,
    /// Those of the rebuild that begins the next step.
    coming_mergers: String,
}

/// The `lines` of all ranks on the root, in the order of their keys. Collective.
fn collect(lines: Vec<(u64, String)>, comm: &Comm) -> String {
    let (keys, texts): (Vec<u64>, String) = lines.into_iter().unzip();
    let (keys, texts) = (comm.gather(keys).concat(), comm.gather(texts.into_bytes()).concat());
    let texts = String::from_utf8_lossy(&texts);
    let mut all = Vec::from_iter(keys.into_iter().zip(texts.split_inclusive('\n')));
    all.sort_unstable();
    all.into_iter().map(|(_, line)| line).collect()
}

impl Journal {
    pub fn begin_step(&mut self) {
        *self = Self { mergers: std::mem::take(&mut self.coming_mergers), ..Self::default() };
    }

    /// Collective.
    pub fn note_mergers(&mut self, lines: Vec<(u64, String)>, comm: &Comm) {
        self.coming_mergers = collect(lines, comm);
    }

    /// Collective.
    pub fn note_details(&mut self, lines: Vec<(u64, String)>, comm: &Comm) {
        self.details = collect(lines, comm);
    }

    /// Adds up the `holes`, which are the particles at `indices`. `yearly` is the unit of rates. Collective.
    pub fn note_totals(
        &mut self,
        (world, time): (&World, f64),
        (holes, indices): (&[Hole], &[usize]),
        yearly: f64,
    ) {
        let terms = |number: usize| {
            let hole = &holes[number];
            [1.0, hole.mass, hole.rate, world.particles.mass[indices[number]], hole.ratio, hole.energy]
        };
        let mut sums = exact_sum::sum_range(0..holes.len(), terms);
        world.comm.sum_exact(&mut sums);
        let [count, mass, rate, dynamical, ratios, energy] = sums.map(|sum| sum.value());
        self.totals =
            lines::row(&[time, count, mass, rate, rate * yearly, dynamical, ratios / count.max(1.0), energy]);
    }

    pub fn logs(&self) -> Vec<(&'static str, String)> {
        logs::BLACK_HOLES
            .into_iter()
            .zip([&self.totals, &self.details, &self.mergers].map(String::clone))
            .collect()
    }
}
