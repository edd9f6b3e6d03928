//! What happens to a hole at the end of its step.

use orrery_io::logs::lines;
use orrery_module::{Services, Step, World};
use orrery_particles::field::KINDS;
use orrery_particles::timeline::Instant;
use rayon::prelude::*;

use crate::surroundings::Surroundings;
use crate::{Active, BlackHoles, Hole};

/// A hole may grow by this share in a step, so that its heat can stop it in time.
const MOST_GROWTH: f64 = 0.1;

/// Its step is at most so many times the shortest of its gas.
const LONGEST_STEP: f64 = 4.1;

impl BlackHoles {
    /// The comoving, Plummer-equivalent softening of each type.
    pub(crate) fn softening(&self, instant: &Instant) -> [f64; KINDS] {
        self.gravity.softening((instant.hubble_rate > 0.0).then_some(instant.scale_factor))
    }

    fn active(
        &self,
        World { particles, frame, .. }: &World,
        Step { instant, active, .. }: &Step,
    ) -> Vec<Active> {
        let all =
            self.indices.iter().enumerate().filter(|&(_, &index)| instant.is_active(particles.bin[index]));
        let of_hole = |(hole, &index): (usize, &usize)| Active {
            hole,
            index,
            place: active.all.partition_point(|&other| (other as usize) < index),
            id: particles.id[index],
            position: particles.position_at(frame, instant, index),
            velocity: particles.velocity_at(instant, index, None),
        };
        all.map(of_hole).collect()
    }

    /// Collective.
    pub(crate) fn step(&mut self, world: &mut World, step: &mut Step, services: &mut Services) {
        self.clock = self.clock.at(world, &step.instant);
        self.limits.clear();
        self.journal.begin_step();
        let active = self.active(world, step);
        if world.comm.any(!active.is_empty()) {
            let sound_speeds = self.accrete(world, step, services, &active);
            self.choose_hosts((world, &step.instant), services, (&active, &sound_speeds));
            if self.has_friction {
                self.brake((world, &step.instant), services, &active);
            }
            if self.repositions {
                self.reposition((world, &step.instant), services, &active);
            }
        }
        if let Some(solver) = services.solver.as_deref_mut() {
            self.heat(world, step, solver);
        }
        if !step.is_major {
            return;
        }
        for (index, mass) in
            self.seeding.as_mut().map_or(Vec::new(), |own| own.search((world, &step.instant), services))
        {
            self.prey[world.particles.gas.particle.partition_point(|&other| (other as usize) < index)]
                .seed_mass = mass;
        }
        self.journal.note_totals(
            (world, step.instant.time),
            (&self.holes, &self.indices),
            self.accretion.yearly,
        );
    }

    /// Lets the `active` holes grow since their last steps, and returns the sound speed around each. Collective.
    fn accrete(
        &mut self,
        world: &mut World,
        step: &mut Step,
        services: &Services,
        active: &[Active],
    ) -> Vec<f64> {
        let guesses = Vec::from_iter(active.iter().map(|own| (own.position, self.holes[own.hole].radius)));
        let found = match services.solver.as_deref() {
            Some(solver) => self.sight.find((world, &step.instant), (solver, &self.prey), &guesses),
            None => vec![(0.0, Vec::new()); active.len()],
        };
        let (a, now) = (step.instant.scale_factor, self.clock.reading);
        let grow = |(own, found): (&Active, _)| {
            let (around, mut hole) = (self.sight.average(found, own.velocity, a), self.holes[own.hole]);
            let time = now - std::mem::replace(&mut hole.fed_at, now);
            let (gained, energy, flow) = self.accretion.grow(&mut hole, &around.supply, time);
            (hole.credit, hole.energy, hole.radius) =
                (hole.credit - gained, hole.energy + energy, around.radius);
            (hole.rate, hole.ratio, hole.efficiency) = (flow.rate, flow.ratio, flow.lost);
            (hole, around, energy)
        };
        let grown: Vec<(Hole, Surroundings, f64)> = active.par_iter().zip(found).map(grow).collect();

        let (mut outgoing, mut details) = (vec![Vec::new(); world.comm.size()], Vec::new());
        for (own, (hole, around, energy)) in active.iter().zip(&grown) {
            self.holes[own.hole] = *hole;
            self.address_gas((own, around), *energy, step, &mut outgoing);
            // Bin zero stands for no step at all.
            let shortest = around.gas.iter().map(|(near, _)| near.record.bin).filter(|&bin| bin > 0).min();
            self.limits.extend(shortest.map(|bin| (own.place, LONGEST_STEP * world.timeline.span(1 << bin))));
            self.limits.push((own.place, MOST_GROWTH * hole.mass / hole.rate * step.instant.span_per_time()));
            if self.writes_details {
                let state = [
                    hole.mass,
                    world.particles.mass[own.index],
                    hole.rate,
                    hole.ratio,
                    hole.efficiency,
                    *energy,
                ];
                let gas = [around.density, around.sound_speed, around.radius];
                let row = [
                    &[step.instant.time][..],
                    &state,
                    &gas,
                    &world.frame.coordinates(own.position),
                    &hole.spin,
                ];
                details.push((own.id, format!("{} {}", own.id, lines::row(&row.concat()))));
            }
        }
        self.receive(world.comm.exchange(outgoing).concat());
        if self.writes_details {
            self.journal.note_details(details, &world.comm);
        }
        grown.iter().map(|(_, around, _)| around.sound_speed).collect()
    }
}
