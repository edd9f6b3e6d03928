//! A k-d tree of points (Bentley 1975, Commun. ACM 18, 509), for neighbours and potentials.

use std::collections::BinaryHeap;
use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use orrery_math::stored::squared_length;

/// Coordinates.
pub type Point = [f64; 3];

const LEAF_CAPACITY: usize = 12;

/// Open space, or a periodic box with these sides.
#[derive(Clone, Copy, Debug)]
pub struct Space {
    /// Absent in open space.
    pub period: Option<[f64; 3]>,
}

impl Space {
    /// Without a box.
    pub const OPEN: Self = Self { period: None };

    /// `a - b`, by the nearest image, for points within the box. Swapping them flips its sign exactly.
    #[inline]
    pub fn separation(&self, a: Point, b: Point) -> Point {
        std::array::from_fn(|axis| {
            let (offset, side) = (a[axis] - b[axis], self.period.map_or(f64::INFINITY, |sides| sides[axis]));
            if offset.abs() > 0.5 * side { offset - side.copysign(offset) } else { offset }
        })
    }

    /// The square of the length of that.
    #[inline]
    pub fn squared_distance(&self, a: Point, b: Point) -> f64 {
        squared_length(self.separation(a, b))
    }

    /// `point`, moved into the box.
    pub fn wrapped(&self, point: Point) -> Point {
        self.period.map_or(point, |sides| {
            std::array::from_fn(|axis| point[axis].rem_euclid(sides[axis]) % sides[axis])
        })
    }

    /// No more than the squared distance from `point` to anything in `bounds`.
    #[inline]
    pub fn squared_gap(&self, point: Point, bounds: &Bounds) -> f64 {
        let offset = self.separation(point, bounds.centre);
        squared_length(std::array::from_fn(|axis| (offset[axis].abs() - bounds.half[axis]).max(0.0)))
    }
}

/// A box around some points, a little wider than rounding could make it.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Bounds {
    /// Its middle.
    pub centre: Point,
    /// Half of its sides.
    pub half: Point,
}

/// A node of the tree.
#[derive(Clone, Debug)]
pub struct Node {
    /// The box around its points.
    pub bounds: Bounds,
    /// Its stretch of [`Tree::order`].
    pub range: Range<usize>,
    /// The second child; the first comes next. Zero in a leaf.
    second: usize,
}

impl Node {
    /// Whether it has no children.
    pub fn is_leaf(&self) -> bool {
        self.second == 0
    }
}

/// The tree.
pub struct Tree {
    /// Where the points lie.
    pub space: Space,
    /// The points with their numbers, in the order of the leaves.
    pub order: Vec<(Point, u32)>,
    /// The root comes first.
    pub nodes: Vec<Node>,
}

impl Tree {
    /// The tree of `points`, which it numbers from zero.
    pub fn new(space: Space, points: impl Iterator<Item = Point>) -> Self {
        let mut tree = Self { space, order: points.zip(0..).collect(), nodes: Vec::new() };
        if !tree.order.is_empty() {
            tree.grow(0..tree.order.len());
        }
        tree
    }

    fn grow(&mut self, range: Range<usize>) {
        let (own, mut low, mut high) = (&mut self.order[range.clone()], [f64::MAX; 3], [f64::MIN; 3]);
        for (point, _) in own.iter() {
            (0..3).for_each(|axis| {
                (low[axis], high[axis]) = (low[axis].min(point[axis]), high[axis].max(point[axis]))
            });
        }
        let scale =
            |axis: usize| self.space.period.map_or(low[axis].abs() + high[axis].abs(), |sides| sides[axis]);
        let half: Point = std::array::from_fn(|axis| 0.5 * (high[axis] - low[axis]) + 1e-14 * scale(axis));
        let (bounds, number) = (
            Bounds { centre: std::array::from_fn(|axis| 0.5 * (low[axis] + high[axis])), half },
            self.nodes.len(),
        );
        self.nodes.push(Node { bounds, range: range.clone(), second: 0 });
        if own.len() <= LEAF_CAPACITY {
            // The standard library's selection may change, and must not change a sum.
            return own.sort_unstable_by_key(|&(_, number)| number);
        }
        let (axis, middle) =
            ((1..3).fold(0, |best, axis| if half[axis] > half[best] { axis } else { best }), own.len() / 2);
        own.select_nth_unstable_by(middle, |a, b| a.0[axis].total_cmp(&b.0[axis]).then(a.1.cmp(&b.1)));
        self.grow(range.start..range.start + middle);
        self.nodes[number].second = self.nodes.len();
        self.grow(range.start + middle..range.end);
    }

    /// Calls `enter(number, node)` from the root down, and for the children of each node for which it is true.
    #[inline]
    pub fn walk(&self, mut enter: impl FnMut(usize, &Node) -> bool) {
        let (mut pending, mut depth) = ([0; 64], usize::from(!self.nodes.is_empty()));
        while depth > 0 {
            depth -= 1;
            let (number, node) = (pending[depth], &self.nodes[pending[depth]]);
            if enter(number, node) && !node.is_leaf() {
                (pending[depth], pending[depth + 1]) = (node.second, number + 1);
                depth += 2;
            }
        }
    }

    /// Calls `visit(number, squared distance)` for each point up to the distance whose square is `range`.
    pub fn within(&self, centre: Point, range: f64, mut visit: impl FnMut(u32, f64)) {
        self.walk(|_, node| {
            let is_near = self.space.squared_gap(centre, &node.bounds) <= range;
            for &(point, number) in
                if is_near && node.is_leaf() { &self.order[node.range.clone()] } else { &[] }
            {
                let squared = self.space.squared_distance(centre, point);
                if squared <= range {
                    visit(number, squared);
                }
            }
            is_near
        });
    }

    /// The squared distances and numbers of the `count` nearest points within `range`, nearest first. Of equally
    /// distant ones, that with the lesser `key` comes first.
    pub fn nearest(
        &self,
        centre: Point,
        (count, range): (usize, f64),
        key: impl Fn(u32) -> u64,
    ) -> Vec<(f64, u32)> {
        // Squares order as their bits do.
        let (mut found, mut pending) =
            (BinaryHeap::<(u64, u64, u32)>::with_capacity(count + 1), Vec::with_capacity(64));
        pending.extend(self.nodes.first().map(|_| (0.0, 0)));
        let mut range = range;
        while let Some((gap, number)) = pending.pop() {
            let node: &Node = &self.nodes[number];
            if gap > range {
                continue;
            }
            if !node.is_leaf() {
                let [a, b] = [number + 1, node.second]
                    .map(|child| (self.space.squared_gap(centre, &self.nodes[child].bounds), child));
                pending.extend(if a.0 <= b.0 { [b, a] } else { [a, b] });
                continue;
            }
            for &(point, number) in &self.order[node.range.clone()] {
                let squared = self.space.squared_distance(centre, point);
                if squared <= range {
                    found.push((squared.to_bits(), key(number), number));
                    if found.len() > count {
                        found.pop();
                    }
                    range = found
                        .peek()
                        .filter(|_| found.len() == count)
                        .map_or(range, |last| f64::from_bits(last.0));
                }
            }
        }
        found.into_sorted_vec().into_iter().map(|(bits, _, number)| (f64::from_bits(bits), number)).collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::array::uniform3;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(11), cases: 64, ..ProptestConfig::default() })]

        #[test]
        fn searches_match_brute_force_with_ties_and_across_edges(
            cells in prop::collection::vec(uniform3(0u8..10), 1..200),
            is_periodic: bool,
            count in 1usize..40,
        ) {
            let space = Space { period: is_periodic.then_some([1.0; 3]) };
            let points: Vec<Point> = cells.iter().map(|cell| cell.map(|index| 0.1 * f64::from(index))).collect();
            let mut exact: Vec<(f64, u32)> = points.iter().map(|&point| space.squared_distance(points[0], point)).zip(0..).collect();
            exact.sort_by(|a, b| a.0.total_cmp(&b.0).then(b.1.cmp(&a.1)));
            exact.retain(|&(squared, _)| squared <= 0.16);
            let (tree, mut inside) = (Tree::new(space, points.iter().copied()), 0);
            tree.within(points[0], 0.16, |_, _| inside += 1);
            prop_assert_eq!(inside, exact.len());
            exact.truncate(count);
            prop_assert_eq!(tree.nearest(points[0], (count, 0.16), |number| (!number).into()), exact);
        }
    }
}
