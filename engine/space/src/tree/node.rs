//! How particles and nodes are stored: in eights, ready for the lanes of a walk.
//!
//! Lengths are in units of the frame's length scale. Everything moves in a straight line between
//! kicks, so an entry written at one *epoch* (a drift factor) gives the position at any later one.

use bytemuck::{Pod, Zeroable};
use orrery_math::per_axis;
use orrery_math::real::Real;
use orrery_math::simd::{Lanes, MAX_WIDTH};
use orrery_math::vector::Vec3;
use orrery_particles::frame::{Frame, Position};

/// A position in the form that lanes subtract without losing precision.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Point {
    /// The upper half of the integer position.
    pub high: [u32; 3],
    /// The rest, as a length.
    pub low: [f32; 3],
}

/// A [`Point`] in each lane.
#[derive(Clone, Copy)]
pub struct Points<V: Lanes> {
    /// The upper halves.
    pub high: [V::Words; 3],
    /// The rest.
    pub low: Vec3<V>,
}

impl Point {
    /// This point in every lane.
    #[inline(always)]
    pub fn splat<V: Lanes>(&self) -> Points<V> {
        let [x, y, z] = self.high;
        Points {
            high: [V::splat_word(x), V::splat_word(y), V::splat_word(z)],
            low: V::splat_vector(self.low),
        }
    }
}

impl<V: Lanes> Points<V> {
    /// The first of `points`, one in each lane.
    #[inline(always)]
    pub fn load(points: &[Point; MAX_WIDTH]) -> Self {
        let (mut high, mut low) = ([[0; MAX_WIDTH]; 3], [[0.0; MAX_WIDTH]; 3]);
        for lane in 0..V::WIDTH {
            for axis in 0..3 {
                (high[axis][lane], low[axis][lane]) = (points[lane].high[axis], points[lane].low[axis]);
            }
        }
        let high = [V::load_words(&high[0]), V::load_words(&high[1]), V::load_words(&high[2])];
        Self { high, low: per_axis!(axis => V::load(&low[axis])) }
    }
}

/// Turns positions into separations.
#[derive(Clone, Copy, Debug)]
pub struct Metric {
    pub(super) low_step: [f64; 3],
    high_step: [f32; 3],
    /// The side lengths, if the boundaries are periodic.
    pub period: Option<[f32; 3]>,
    inverse_period: [f32; 3],
}

impl Metric {
    /// The metric of `frame`.
    pub fn new(frame: &Frame) -> Self {
        let low_step = frame.resolution().map(|step| step / frame.length_scale());
        let sides = frame.sides().map(|side| (side / frame.length_scale()) as f32);
        Self {
            low_step,
            high_step: sides.map(|side| side / 4_294_967_296.0),
            period: frame.is_periodic().then_some(sides),
            inverse_period: sides.map(|side| 1.0 / side),
        }
    }

    /// The lengths of one step in the upper half of a position.
    pub(crate) fn high_step(&self) -> [f32; 3] {
        self.high_step
    }

    /// `position` as a point.
    #[inline]
    pub fn point(&self, position: Position) -> Point {
        Point {
            high: position.map(|steps| (steps >> 32) as u32),
            low: std::array::from_fn(|axis| (f64::from(position[axis] as u32) * self.low_step[axis]) as f32),
        }
    }

    /// `a - b`. It is the nearest image for points straight from [`Metric::point`], and swapping
    /// `a` and `b` flips its sign exactly.
    #[inline(always)]
    pub fn separation<V: Lanes>(&self, a: &Points<V>, b: &Points<V>) -> Vec3<V> {
        per_axis!(axis => V::wrapped_difference(a.high[axis], b.high[axis])
            .mul_add(V::splat(self.high_step[axis]), a.low.at(axis) - b.low.at(axis)))
    }

    /// `a - b` for one pair.
    #[inline]
    pub fn offset(&self, a: &Point, b: &Point) -> [f32; 3] {
        std::array::from_fn(|axis| {
            a.high[axis].wrapping_sub(b.high[axis]) as i32 as f32 * self.high_step[axis]
                + (a.low[axis] - b.low[axis])
        })
    }

    /// The shortest periodic image of `separation`.
    #[inline(always)]
    pub fn nearest_image<R: Real>(&self, separation: Vec3<R>) -> Vec3<R> {
        let Some(period) = self.period else { return separation };
        // Adding and subtracting 1.5 * 2^23 rounds to a whole number.
        let rounder = R::constant(12_582_912.0);
        per_axis!(axis => {
            let images = separation.at(axis).mul_add(R::constant(self.inverse_period[axis].into()), rounder) - rounder;
            images.mul_add(R::constant((-period[axis]).into()), separation.at(axis))
        })
    }
}

/// A particle, or the centre of mass of a node.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Body {
    /// The position at `epoch`.
    pub point: Point,
    /// The rate of the position per unit epoch.
    pub velocity: [f32; 3],
    /// When the entry was written.
    pub epoch: f32,
    /// The mass.
    pub mass: f32,
    /// The softening or support radius; for a node, the greatest.
    pub reach: f32,
}

impl Body {
    /// The position at epoch `now`.
    #[inline]
    pub fn point_at(&self, now: f32) -> Point {
        let low = std::array::from_fn(|axis| self.point.low[axis] + self.velocity[axis] * (now - self.epoch));
        Point { low, ..self.point }
    }
}

/// Eight bodies.
#[repr(C, align(32))]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Tile {
    high: [[u32; 8]; 3],
    low: [[f32; 8]; 3],
    velocity: [[f32; 8]; 3],
    epoch: [f32; 8],
    /// See [`Body::mass`].
    pub mass: [f32; 8],
    /// See [`Body::reach`].
    pub reach: [f32; 8],
}

#[inline]
fn lane_of<T: Copy>(rows: &[[T; 8]; 3], lane: usize) -> [T; 3] {
    [rows[0][lane], rows[1][lane], rows[2][lane]]
}

#[inline]
fn set_lane<T: Copy>(rows: &mut [[T; 8]; 3], lane: usize, values: [T; 3]) {
    [rows[0][lane], rows[1][lane], rows[2][lane]] = values;
}

impl Tile {
    #[inline]
    pub(super) fn get(&self, lane: usize) -> Body {
        Body {
            point: Point { high: lane_of(&self.high, lane), low: lane_of(&self.low, lane) },
            velocity: lane_of(&self.velocity, lane),
            epoch: self.epoch[lane],
            mass: self.mass[lane],
            reach: self.reach[lane],
        }
    }

    #[inline]
    pub(super) fn set(&mut self, lane: usize, body: &Body) {
        set_lane(&mut self.high, lane, body.point.high);
        set_lane(&mut self.low, lane, body.point.low);
        set_lane(&mut self.velocity, lane, body.velocity);
        (self.epoch[lane], self.mass[lane], self.reach[lane]) = (body.epoch, body.mass, body.reach);
    }

    /// The positions at epoch `now`, in eight lanes.
    #[inline(always)]
    pub(super) fn points_at<E: Lanes>(&self, now: f32) -> Points<E> {
        let elapsed = self.elapsed::<E>(now);
        Points {
            high: [E::load_words(&self.high[0]), E::load_words(&self.high[1]), E::load_words(&self.high[2])],
            low: per_axis!(axis => E::load(&self.velocity[axis]) * elapsed + E::load(&self.low[axis])),
        }
    }

    #[inline(always)]
    fn elapsed<E: Lanes>(&self, now: f32) -> E {
        E::splat(now) - E::load(&self.epoch)
    }
}

/// What a node knows of the particles below it.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Summary {
    /// Their centre of mass, total mass and greatest reach.
    pub body: Body,
    /// The centre of their bounding box, from the centre of mass.
    pub centre: [f32; 3],
    /// Half the sides of the box.
    pub half: [f32; 3],
    /// The rate at which `half` must grow to keep them inside.
    pub spread: [f32; 3],
    /// Their least reach.
    pub least_reach: f32,
}

/// Boxes are widened by this factor, which covers the rounding of every test against them.
pub(super) const SLACK: f32 = 1.0 + 2e-6;

impl Summary {
    /// The summary of one particle.
    #[inline]
    pub(super) fn of(body: Body) -> Self {
        Self { body, least_reach: body.reach, ..Self::default() }
    }

    /// The summary of `parts`, at least one, at epoch `now`. It depends on their order.
    #[inline]
    pub(super) fn combine(metric: &Metric, now: f32, mut parts: impl Iterator<Item = Self> + Clone) -> Self {
        use orrery_math::real::Real;
        let origin = parts.clone().next().unwrap_or_default().body.point_at(now);
        let (mut mass, mut moment, mut momentum) = (0.0, [0.0; 3], [0.0; 3]);
        let (mut low, mut high) = ([f32::MAX; 3], [f32::MIN; 3]);
        let (mut slowest, mut fastest) = (low, high);
        let (mut reach, mut least_reach) = (0.0, f32::MAX);
        for Self { body, centre, half, spread, least_reach: least } in &mut parts {
            let offset = metric.offset(&body.point_at(now), &origin);
            mass += body.mass;
            (reach, least_reach) = (Real::max(reach, body.reach), Real::min(least_reach, least));
            for axis in 0..3 {
                moment[axis] += body.mass * offset[axis];
                momentum[axis] += body.mass * body.velocity[axis];
                let (middle, half) =
                    (offset[axis] + centre[axis], half[axis] + spread[axis] * (now - body.epoch));
                low[axis] = Real::min(low[axis], middle - half);
                high[axis] = Real::max(high[axis], middle + half);
                slowest[axis] = Real::min(slowest[axis], body.velocity[axis] - spread[axis]);
                fastest[axis] = Real::max(fastest[axis], body.velocity[axis] + spread[axis]);
            }
        }
        let per_mass = if mass > 0.0 { 1.0 / mass } else { 0.0 };
        let (offset, velocity) = (moment.map(|sum| sum * per_mass), momentum.map(|sum| sum * per_mass));
        let point = Point { low: std::array::from_fn(|axis| origin.low[axis] + offset[axis]), ..origin };
        Self {
            body: Body { point, velocity, epoch: now, mass, reach },
            centre: std::array::from_fn(|axis| 0.5 * (low[axis] + high[axis]) - offset[axis]),
            half: std::array::from_fn(|axis| 0.5 * SLACK * (high[axis] - low[axis])),
            spread: std::array::from_fn(|axis| {
                SLACK * Real::max(fastest[axis] - velocity[axis], velocity[axis] - slowest[axis])
            }),
            least_reach,
        }
    }
}

/// The children of one node.
#[repr(C, align(32))]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Block {
    /// Their centres of mass.
    pub bodies: Tile,
    centre: [[f32; 8]; 3],
    half: [[f32; 8]; 3],
    spread: [[f32; 8]; 3],
    /// See [`Summary::least_reach`].
    pub least_reach: [f32; 8],
    /// The block of an inner child's children, or a leaf's first particle.
    pub(super) first: [u32; 8],
    /// The number of particles in a leaf.
    pub(super) count: [u32; 8],
    /// The node whose children these are.
    pub(super) parent: u32,
    /// The number of blocks above this one.
    pub(super) depth: u32,
    /// A bit for each child that exists.
    pub present: u8,
    /// A bit for each child whose own children are here.
    pub(super) inner: u8,
    /// A bit for each child whose particles are here.
    pub(super) leaves: u8,
    padding: [u8; 21],
}

/// Where the inside of a node is kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Link {
    Inner {
        block: u32,
    },
    Leaf {
        first: u32,
        count: u32,
    },
    /// On another rank.
    Absent,
}

impl Block {
    #[inline]
    pub(super) fn get(&self, slot: usize) -> Summary {
        Summary {
            body: self.bodies.get(slot),
            centre: lane_of(&self.centre, slot),
            half: lane_of(&self.half, slot),
            spread: lane_of(&self.spread, slot),
            least_reach: self.least_reach[slot],
        }
    }

    #[inline]
    pub(super) fn set(&mut self, slot: usize, summary: &Summary) {
        self.bodies.set(slot, &summary.body);
        set_lane(&mut self.centre, slot, summary.centre);
        set_lane(&mut self.half, slot, summary.half);
        set_lane(&mut self.spread, slot, summary.spread);
        self.least_reach[slot] = summary.least_reach;
    }

    #[inline]
    pub(super) fn link(&self, slot: usize) -> Link {
        match (self.inner >> slot & 1, self.leaves >> slot & 1) {
            (1, _) => Link::Inner { block: self.first[slot] },
            (_, 1) => Link::Leaf { first: self.first[slot], count: self.count[slot] },
            _ => Link::Absent,
        }
    }

    #[inline]
    pub(super) fn set_link(&mut self, slot: usize, link: Link) {
        let bit = 1 << slot;
        (self.present, self.inner, self.leaves) = (self.present | bit, self.inner & !bit, self.leaves & !bit);
        match link {
            Link::Inner { block } => (self.first[slot], self.inner) = (block, self.inner | bit),
            Link::Leaf { first, count } => {
                (self.first[slot], self.count[slot], self.leaves) = (first, count, self.leaves | bit)
            }
            Link::Absent => {}
        }
    }

    /// The centres of the boxes from the centres of mass, and half their sides, at epoch `now`.
    #[inline(always)]
    pub(super) fn boxes_at<E: Lanes>(&self, now: f32) -> (Vec3<E>, Vec3<E>) {
        let elapsed = self.bodies.elapsed::<E>(now);
        (
            per_axis!(axis => E::load(&self.centre[axis])),
            per_axis!(axis => E::load(&self.spread[axis]).mul_add(elapsed, E::load(&self.half[axis]))),
        )
    }
}
