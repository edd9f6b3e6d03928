//! Wall-clock timers for named, nested regions of the code.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// The timers of one rank. Clones share them.
///
/// A region lies within the one that is open when it starts, so time the parts of a step from the
/// thread that drives it, around parallel loops and not inside them.
#[derive(Clone)]
pub struct Timers(Arc<Mutex<Tree>>);

/// Times a region until it is dropped.
#[must_use = "the region ends when this is dropped"]
pub struct Region {
    timers: Timers,
    node: usize,
}

/// The time spent in one region so far.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Timing {
    /// The names of the enclosing regions and its own; empty for the whole run.
    pub path: Vec<&'static str>,
    /// The time, with that of the regions within.
    pub elapsed: Duration,
}

impl Default for Timers {
    fn default() -> Self {
        Self::new()
    }
}

impl Timers {
    /// Starts the clock of the whole run.
    pub fn new() -> Self {
        Self(Arc::new(Mutex::new(Tree::new(Instant::now()))))
    }

    /// Opens the region `name`, a single word, within the innermost open one.
    pub fn region(&self, name: &'static str) -> Region {
        Region { timers: self.clone(), node: self.tree().enter(name, Instant::now()) }
    }

    /// Runs `work` as the region `name`.
    pub fn time<R>(&self, name: &'static str, work: impl FnOnce() -> R) -> R {
        let _region = self.region(name);
        work()
    }

    /// The whole run and then every region, each before those within it. Open ones count up to now.
    pub fn timings(&self) -> Vec<Timing> {
        self.tree().timings(Instant::now())
    }

    fn tree(&self) -> MutexGuard<'_, Tree> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Region {
    fn drop(&mut self) {
        self.timers.tree().leave(self.node, Instant::now());
    }
}

struct Node {
    name: &'static str,
    children: Vec<usize>,
    elapsed: Duration,
}

struct Tree {
    nodes: Vec<Node>,
    /// The open regions from the outermost, with their starts.
    open: Vec<(usize, Instant)>,
}

impl Tree {
    fn new(now: Instant) -> Self {
        Self {
            nodes: vec![Node { name: "", children: Vec::new(), elapsed: Duration::ZERO }],
            open: vec![(0, now)],
        }
    }

    fn enter(&mut self, name: &'static str, now: Instant) -> usize {
        let parent = self.open.last().map_or(0, |&(node, _)| node);
        let known = self.nodes[parent].children.iter().copied().find(|&child| self.nodes[child].name == name);
        let node = known.unwrap_or_else(|| {
            let node = self.nodes.len();
            self.nodes.push(Node { name, children: Vec::new(), elapsed: Duration::ZERO });
            self.nodes[parent].children.push(node);
            node
        });
        self.open.push((node, now));
        node
    }

    /// Also ends any region within `node` that is still open, so that parts never exceed the whole.
    fn leave(&mut self, node: usize, now: Instant) {
        let depth = self.open.iter().position(|&(open, _)| open == node).unwrap_or(self.open.len());
        for (node, start) in self.open.drain(depth..) {
            self.nodes[node].elapsed += now - start;
        }
    }

    fn timings(&self, now: Instant) -> Vec<Timing> {
        let (mut timings, mut pending) = (Vec::new(), vec![(0, Vec::new())]);
        while let Some((node, path)) = pending.pop() {
            for &child in self.nodes[node].children.iter().rev() {
                pending.push((child, [&path[..], &[self.nodes[child].name]].concat()));
            }
            let running = self.open.iter().find(|&&(open, _)| open == node).map(|&(_, start)| now - start);
            timings.push(Timing { path, elapsed: self.nodes[node].elapsed + running.unwrap_or_default() });
        }
        timings
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn regions_nest_and_accumulate() {
        let start = Instant::now();
        let at = |seconds| start + Duration::from_secs(seconds);
        let mut tree = Tree::new(start);
        for step in [0, 10] {
            let gravity = tree.enter("gravity", at(step + 1));
            let walk = tree.enter("walk", at(step + 2));
            // Out of order: ending the outer region ends the inner one.
            tree.leave(gravity, at(step + 5));
            tree.leave(walk, at(step + 9));
        }
        tree.enter("walk", at(20));
        let timings: Vec<_> =
            tree.timings(at(21)).iter().map(|t| (t.path.join("/"), t.elapsed.as_secs())).collect();
        let expected = [("", 21), ("gravity", 8), ("gravity/walk", 6), ("walk", 1)];
        assert_eq!(timings, expected.map(|(path, seconds)| (path.to_string(), seconds)));
    }

    #[test]
    fn guards_end_their_regions() {
        let timers = Timers::new();
        timers.time("fluid", || drop(timers.region("density")));
        timers.time("output", || ());
        let paths: Vec<_> = timers.timings().into_iter().map(|timing| timing.path.join("/")).collect();
        assert_eq!(paths, ["", "fluid", "fluid/density", "output"]);
    }
}
