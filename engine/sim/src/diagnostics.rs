//! What is checked and told after each step on request. None of it touches the state.

use anyhow::{Result, bail, ensure};
use orrery_io::snapshot;
use orrery_particles::column::Carrier;
use orrery_particles::field::{GAS, KINDS};
use orrery_particles::state::Particles;
use orrery_particles::timeline::TOP_BIN;
use orrery_space::comm::Comm;

use crate::simulation::Simulation;

/// A fault, and the test for it of a particle with its number among the gas.
type Rule<'a> = (&'a str, &'a dyn Fn(usize, Option<usize>) -> bool);

/// How many of `values`, which are below `classes`, are equal to each number, over all ranks. Collective.
fn histogram(values: &[u8], classes: usize, comm: &Comm) -> Vec<u64> {
    let mut own = vec![0u64; classes];
    values.iter().for_each(|&value| own[usize::from(value)] += 1);
    let all = comm.all_gather(&own);
    (0..classes).map(|class| all.iter().map(|counts| counts[class]).sum()).collect()
}

impl Simulation {
    /// A line on the last step, which had `active` particles. From `verbosity` 2 on it lists the time bins before each
    /// rebuild, where a pass over all particles costs little. Collective.
    pub(crate) fn describe_step(&self, active: u64, verbosity: u64) -> String {
        let mut line = format!("step {}: time {}, {active} active", self.clock.steps - 1, self.time());
        if verbosity >= 2 && self.is_restartable() {
            let counts = histogram(&self.world.particles.bin, usize::from(TOP_BIN) + 1, &self.world.comm);
            for (bin, count) in counts.into_iter().enumerate().filter(|&(_, count)| count > 0) {
                line += &format!(", {count} in bin {bin}");
            }
        }
        line
    }

    /// Fails if the state breaks a rule that holds between any two steps. Collective.
    pub fn check_consistency(&mut self) -> Result<()> {
        let (comm, time) = (self.world.comm.clone(), self.time());
        comm.agree(self.check_lengths())?;
        self.check_state("the step", time)?;
        let (particles, totals) = (&self.world.particles, self.world.totals);
        let counts = histogram(&particles.kind, KINDS, &comm);
        ensure!(
            counts == totals,
            "at time {time}, the types have {counts:?} particles in place of {totals:?}"
        );

        let (Particles { bin, mass, gas, .. }, bins) =
            (particles, self.clock.lowest_bin..=particles.major_bin);
        let rules: [Rule; 6] = [
            ("is out of place in the list of gas", &|index, own| {
                own.is_some_and(|own| gas.particle[own] as usize != index)
            }),
            ("is in a time bin that no step reaches", &|index, _| !bins.contains(&bin[index])),
            ("has a negative mass", &|index, _| mass[index] < 0.0),
            ("has no positive support radius", &|_, own| own.is_some_and(|own| gas.support.at(own) <= 0.0)),
            ("has no positive density", &|_, own| own.is_some_and(|own| gas.density.at(own) <= 0.0)),
            ("has a negative entropy", &|_, own| own.is_some_and(|own| gas.entropy.at(own) < 0.0)),
        ];
        let mut numbers = 0..;
        let faults = particles.kind.iter().enumerate().filter_map(|(index, &kind)| {
            let own = if kind == GAS { numbers.next() } else { None };
            Some([rules.iter().position(|(_, is_broken)| is_broken(index, own))? as u64, particles.id[index]])
        });
        if let Some([rule, id]) = comm.all_gather(faults.min().as_slice()).into_iter().flatten().min() {
            bail!("at time {time}, particle {id} {}; the last checkpoint is kept", rules[rule as usize].0);
        }
        // IDs are only made at rebuilds, so one test between any two of those is enough.
        if self.is_restartable() { snapshot::check_unique_ids(&particles.id, &comm) } else { Ok(()) }
    }

    /// Fails unless each column has an entry for each particle that carries it.
    fn check_lengths(&mut self) -> Result<()> {
        let (kinds, time) = (&self.world.particles.kind, self.time());
        let carriers =
            Carrier::EACH.map(|carrier| kinds.iter().filter(|&&kind| carrier.includes(kind)).count());
        for column in self.columns() {
            let (entries, carrier) =
                (column.values.bytes().len() / column.values.element_size(), column.carrier);
            let (name, wanted) = (column.name, carriers[carrier as usize]);
            ensure!(
                entries == wanted,
                "at time {time}, the field `{name}` has {entries} entries for {wanted} {}",
                carrier.name()
            );
        }
        Ok(())
    }
}
