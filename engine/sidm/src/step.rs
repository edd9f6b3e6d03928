//! The scattering of the steps that end at one moment.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use orrery_math::random::{Purpose, Random};
use orrery_math::rows::{self, GRAIN};
use orrery_math::stored::{self, add_scaled, squared_length};
use orrery_module::{Step, World};
use orrery_particles::timeline::{Instant, TOP_BIN, highest_active_bin};
use orrery_space::comm::Reduction;
use orrery_space::neighbours::{Neighbourhood, Sample, Within};
use orrery_space::tree::Tree;
use rayon::prelude::*;

use crate::Sidm;
use crate::collision::{Body, Exposure};
use crate::overlap::{MOST_PROBES, OverlapLoop, Partners, Probe, Record, SELF_OVERLAP, kernel};
use crate::rounds::{self, Meeting};

const PROBES: Purpose = Purpose::new("sidm.at");
const MEETINGS: Purpose = Purpose::new("sidm.two");
const HOST: Purpose = Purpose::new("sidm.one");

/// For each bin, the exposure to a unit of comoving density during the step that ends.
type Exposures = [Exposure; TOP_BIN as usize + 1];

fn exposures(world: &World, instant: &Instant) -> Exposures {
    std::array::from_fn(|bin| {
        let has_ended = instant.is_active(bin as u8) && instant.tick > 0 && bin > 0;
        let scale_factor = match world.timeline.is_comoving() && has_ended {
            true => world.timeline.time(instant.tick - (1 << (bin - 1))),
            false => instant.scale_factor,
        };
        let drift = if has_ended { instant.step(bin as u8).drift } else { 0.0 };
        Exposure { weight: drift / (scale_factor * scale_factor), scale_factor }
    })
}

/// Gives a particle of any bin another `velocity` from `instant` on, and leaves it where it is.
fn deflect(World { frame, particles, .. }: &mut World, instant: &Instant, index: usize, velocity: [f64; 3]) {
    let (before, drift) =
        (particles.velocity_at(instant, index, None), instant.step(particles.bin[index]).drift);
    let change: [f64; 3] = std::array::from_fn(|axis| velocity[axis] - before[axis]);
    particles.position[index] = frame.drifted(particles.position[index], change, -drift);
    particles.velocity.change(index, |stored| *stored = add_scaled(*stored, change, 1.0));
}

impl Sidm {
    /// Scatters every pair of which at least one particle is active, and finds the step limits. Collective.
    pub(crate) fn scatter(&mut self, world: &mut World, tree: &mut Tree, step: &mut Step) {
        let (instant, (places, targets)) = (&step.instant, self.members_of(world, &step.active));
        let (indices, exposures): (Vec<u32>, _) = (
            targets.iter().map(|&member| self.members[member as usize]).collect(),
            exposures(world, instant),
        );
        (0..).zip(&targets).for_each(|(place, &member)| self.places[member as usize] = place);
        self.renew_supports((world, tree, instant), &targets, &indices);
        let (orders, partners) = self.choose_partners((world, tree, instant), &targets, &exposures);

        let limit = |((&place, &index), found): ((&u32, &u32), &Partners)| {
            (place, self.longest_step(world, instant, index as usize, found.squared_speeds))
        };
        self.limits = places.par_iter().zip(&indices).zip(&partners).with_min_len(GRAIN).map(limit).collect();

        let (mut meetings, mut of_meetings) = (Vec::new(), Vec::new());
        let norm = kernel().norm() * tree.scales().mass / self.probes_each as f64;
        for ((&index, order), found) in indices.iter().zip(orders).zip(&partners) {
            let (id, bin) = (world.particles.id[index as usize], world.particles.bin[index as usize]);
            let own = exposures[usize::from(bin)];
            for (probe, &(partner, sum)) in (0..).zip(&found.chosen) {
                let weight =
                    own.weight * norm * f64::from(sum) / kernel().volume_of(self.support[index as usize]);
                if weight > 0.0 {
                    let key = [order.rotate_left(16 * probe) << 2 | u64::from(probe), id];
                    meetings.push(Meeting { key, particles: [[world.comm.rank() as u32, index], partner] });
                    of_meetings.push(Exposure { weight, ..own });
                }
            }
        }
        self.meet_host(world, instant, &indices, &exposures);
        step.deflected = self.meet_partners(world, instant, &meetings, &of_meetings);
    }

    fn renew_supports(
        &mut self,
        (world, tree, instant): (&World, &mut Tree, &Instant),
        targets: &[u32],
        indices: &[u32],
    ) {
        let guess = |(&member, &index): (&u32, &u32)| match self.support[index as usize] {
            0.0 => tree.radius_holding(member, self.count.neighbours.into(), kernel().unit_volume()),
            known => known,
        };
        let guesses = targets.par_iter().zip(indices).with_min_len(GRAIN).map(guess).collect();
        let sample = |member: usize| {
            let position = world.particles.position_at(&world.frame, instant, self.members[member] as usize);
            Sample { position, radius: 0.0, record: 0.0 }
        };
        let radii = self.count.solve((world, tree), targets, guesses, sample);
        rows::update(&mut self.support[..], indices, |place, support| *support = radii[place]);
        tree.set_reach(&world.comm, targets, |member| 2.0 * self.support[self.members[member] as usize]);
    }

    /// For each target, a random word that orders its meetings, and its partners. Collective.
    fn choose_partners(
        &self,
        (world, tree, instant): (&World, &mut Tree, &Instant),
        targets: &[u32],
        exposures: &Exposures,
    ) -> (Vec<u64>, Vec<Partners>) {
        let (World { comm, frame, particles, .. }, each, scales) = (world, self.probes_each, tree.scales());
        let index = |place: usize| self.members[targets[place] as usize] as usize;
        let mut probes = vec![Probe::default(); each * targets.len()];
        let draw = |(place, probes): (usize, &mut [Probe])| {
            let mut random =
                Random::new(self.seed, PROBES, [particles.id[index(place)], 0], instant.time.to_bits());
            probes.fill_with(|| Probe::new(&mut random));
            random.word()
        };
        let orders = probes.par_chunks_mut(each).enumerate().with_min_len(GRAIN / 2).map(draw).collect();

        // A point at d from a particle lies in the kernel of another only within d + h, so within 2 d or 2 h.
        let radius = |place: usize| {
            let offsets = probes[each * place..][..each].iter().map(|probe| probe.offset.map(f64::from));
            2.0 * self.support[index(place)] * offsets.map(squared_length).fold(0.25, f64::max).sqrt()
        };
        let longest = highest_active_bin(instant.tick).min(particles.major_bin);
        let per_span = 1.0 / exposures[usize::from(longest)].weight.max(f64::MIN_POSITIVE);
        let sample = |member: usize| {
            let index = self.members[member] as usize;
            let (bin, support) = (particles.bin[index], self.support[index]);
            let span = (exposures[usize::from(bin)].weight * per_span) as f32;
            let record = Record {
                velocity: particles.velocity_at(instant, index, None).map(|part| part as f32),
                mass: (particles.mass[index] / scales.mass) as f32,
                support: (support / scales.length) as f32,
                span: if instant.is_active(bin) { span } else { f32::MAX },
                address: [comm.rank() as u32, index as u32],
                place: self.places[member],
            };
            Sample { position: particles.position_at(frame, instant, index), radius: 2.0 * support, record }
        };
        let near =
            Neighbourhood::gather(comm, world.simd, tree, targets, (Within::EitherRadius, radius), sample);
        let peak = self.pace.peak * instant.scale_factor;
        let pair_loop =
            OverlapLoop { probes: &probes, probes_each: each, squared_peak: (peak * peak) as f32 };
        (orders, near.evaluate(&pair_loop).0)
    }

    /// The longest step of a particle whose neighbours have these [`Partners::squared_speeds`], in time or in `ln a`.
    fn longest_step(&self, world: &World, instant: &Instant, index: usize, squared_speeds: [f32; 3]) -> f64 {
        let a = instant.scale_factor;
        let density =
            world.particles.mass[index] * SELF_OVERLAP / kernel().volume_of(a * self.support[index]);
        let of_host = self.host.as_ref().map_or(0.0, |host| {
            let (radius, own) = radius_and_body(world, instant, index);
            let speed = stored::length(own.velocity) + host.high_speed(radius);
            // Few of its particles pass at less than a tenth of that speed.
            let busiest = self.pace.peak.min(speed).max(0.1 * speed);
            host.density(radius) / MOST_PROBES as f64 * self.pace.at(&self.model, busiest)
        });
        let paces = squared_speeds.map(|squared| self.pace.at(&self.model, f64::from(squared).sqrt() / a));
        instant.span_per_time() / (density * paces.into_iter().fold(0.0, f64::max)).max(of_host)
    }

    /// Scatters the active particles at `indices` off particles of the host, which have their mass.
    fn meet_host(&mut self, world: &mut World, instant: &Instant, indices: &[u32], exposures: &Exposures) {
        let Some(host) = self.host.as_ref() else { return };
        let meet = |&index: &u32| {
            let (id, bin) = (world.particles.id[index as usize], world.particles.bin[index as usize]);
            let ((radius, mut own), mut exposure) =
                (radius_and_body(world, instant, index as usize), exposures[usize::from(bin)]);
            exposure.weight *= host.density(radius) / MOST_PROBES as f64;
            let mut random = Random::new(self.seed, HOST, [id, 0], instant.time.to_bits());
            let speeds: [f64; MOST_PROBES] = std::array::from_fn(|_| {
                let other = Body { velocity: host.velocity(radius, &mut random), ..own };
                let outcome = self.model.meet([own, other], exposure, &mut random);
                own.velocity = outcome.velocities[0];
                outcome.speed
            });
            (own.velocity, speeds)
        };
        let results: Vec<_> = indices.par_iter().with_min_len(GRAIN / 4).map(meet).collect();
        for (index, (velocity, speeds)) in indices.iter().map(|&index| index as usize).zip(results) {
            deflect(world, instant, index, velocity);
            for speed in speeds.into_iter().filter(|&speed| speed > 0.0) {
                (self.scatterings[index], self.last_speed[index]) =
                    (self.scatterings[index].saturating_add(1), speed as f32);
            }
        }
    }

    /// Carries out the `meetings`, and returns the inactive particles that they deflected. Collective.
    fn meet_partners(
        &mut self,
        world: &mut World,
        instant: &Instant,
        meetings: &[Meeting],
        exposures: &[Exposure],
    ) -> Vec<u32> {
        let (certain, mut scatterings, mut deflected) = (AtomicU64::new(0), 0, Vec::new());
        let meet = |number: usize, bodies| {
            let [order, id] = meetings[number].key;
            let mut random = Random::new(self.seed, MEETINGS, [id, order], instant.time.to_bits());
            let outcome = self.model.meet(bodies, exposures[number], &mut random);
            if outcome.chance > 1.0 {
                certain.fetch_add(1, Relaxed);
            }
            outcome
        };
        for own in rounds::carry_out(&world.comm, meetings, |index| body(world, instant, index), meet) {
            let index = own.index as usize;
            if own.body.velocity != body(world, instant, index).velocity {
                deflect(world, instant, index, own.body.velocity);
                deflected.extend((!instant.is_active(world.particles.bin[index])).then_some(own.index));
            }
            if own.scatterings > 0 {
                self.scatterings[index] = self.scatterings[index].saturating_add(own.scatterings);
                (self.last_speed[index], scatterings) =
                    (own.last_speed as f32, scatterings + u64::from(own.scatterings));
            }
        }
        let mut counts = [certain.into_inner(), scatterings];
        world.comm.all_reduce(&mut counts, Reduction::Sum);
        let [certain, pairs] = [counts[0], counts[1] / 2];
        if certain >= 10 && 20 * certain > pairs && !std::mem::replace(&mut self.has_warned, true) {
            self.warnings.push(format!(
                "warning: {certain} of {pairs} scatterings had a chance above one, so their rate is too low; lower \
                 sidm.rare.step_limit or MinSizeTimestep"
            ));
        }
        deflected
    }
}

fn body(World { particles, .. }: &World, instant: &Instant, index: usize) -> Body {
    Body { velocity: particles.velocity_at(instant, index, None), mass: particles.mass[index] }
}

/// The distance of a particle from the origin, and the particle.
fn radius_and_body(world: &World, instant: &Instant, index: usize) -> (f64, Body) {
    let coordinates = world.frame.coordinates(world.particles.position_at(&world.frame, instant, index));
    (stored::length(coordinates), body(world, instant, index))
}
