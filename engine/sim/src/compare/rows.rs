//! One field of two sets of particles, matched by ID.

use orrery_particles::frame::Frame;
use orrery_space::comm::{Comm, Reduction};
use rayon::prelude::*;

/// How many particles are named for each field.
const EXAMPLES: usize = 5;

/// What the bytes of a field mean.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scalar {
    Byte,
    Single,
    Double,
    /// The coordinates of a position, as integers.
    Position(Frame),
    /// Four bytes of unknown type.
    Word,
}

impl Scalar {
    fn bytes(self) -> usize {
        match self {
            Self::Byte => 1,
            Self::Single | Self::Word => 4,
            Self::Double | Self::Position(_) => 8,
        }
    }

    fn value(self, bits: u64, component: usize) -> f64 {
        match self {
            Self::Byte | Self::Word => bits as f64,
            Self::Single => f32::from_bits(bits as u32).into(),
            Self::Double => f64::from_bits(bits),
            Self::Position(frame) => frame.coordinates([bits; 3])[component],
        }
    }

    fn show(self, bits: u64, component: usize) -> String {
        match self {
            Self::Byte => bits.to_string(),
            Self::Word => format!("{bits:#010x}"),
            Self::Single => format!("{:?}", f32::from_bits(bits as u32)),
            Self::Double | Self::Position(_) => format!("{:?}", self.value(bits, component)),
        }
    }

    /// The steps from one value to the other, in units in the last place. The two zeros are one apart.
    fn ulps(self, a: u64, b: u64) -> u64 {
        let ordered = |bits: u64, sign: u64| if bits & sign == 0 { bits | sign } else { !bits & (sign - 1) };
        match self {
            Self::Byte | Self::Word => a.abs_diff(b),
            Self::Single => ordered(a, 1 << 31).abs_diff(ordered(b, 1 << 31)),
            Self::Double => ordered(a, 1 << 63).abs_diff(ordered(b, 1 << 63)),
            Self::Position(_) => (a.wrapping_sub(b) as i64).unsigned_abs(),
        }
    }

    fn distance(self, a: u64, b: u64, component: usize) -> f64 {
        match self {
            Self::Position(frame) => frame.separation([a; 3], [b; 3])[component].abs(),
            _ => (self.value(a, component) - self.value(b, component)).abs(),
        }
    }

    /// Says how large a difference is, after `lead`. Sizes mean nothing for counts and unknown types.
    fn size(self, lead: &str, distance: f64, ulps: u64) -> String {
        match self {
            Self::Byte | Self::Word => String::new(),
            _ => format!("{lead} {distance:.3e} ({ulps} ulp)"),
        }
    }
}

/// One field of this rank's particles.
#[derive(Clone, Debug)]
pub struct Rows {
    pub scalar: Scalar,
    pub row_bytes: usize,
    pub ids: Vec<u64>,
    /// Little-endian, `row_bytes` for each ID.
    pub bytes: Vec<u8>,
}

impl Rows {
    /// Each ID with its entry.
    pub fn entries(&self) -> impl Iterator<Item = (u64, &[u8])> {
        self.ids.iter().copied().zip(self.bytes.chunks_exact(self.row_bytes))
    }

    fn row(&self, index: usize) -> &[u8] {
        &self.bytes[index * self.row_bytes..][..self.row_bytes]
    }

    fn components(&self, index: usize) -> impl Iterator<Item = u64> {
        let bits = |bytes: &[u8]| bytes.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte));
        self.row(index).chunks_exact(self.scalar.bytes()).map(bits)
    }

    /// Sends each row to a rank that its ID alone decides. Collective.
    fn dealt_by_id(self, comm: &Comm) -> Self {
        let (mut ids, mut bytes) = (vec![Vec::new(); comm.size()], vec![Vec::new(); comm.size()]);
        for (id, entry) in self.entries() {
            let rank = orrery_io::snapshot::rank_of_id(id, comm);
            ids[rank].push(id);
            bytes[rank].extend_from_slice(entry);
        }
        drop((self.ids, self.bytes));
        Self { ids: comm.exchange(ids).concat(), bytes: comm.exchange(bytes).concat(), ..self }
    }

    /// Each ID with its index, sorted.
    fn by_id(&self) -> Vec<(u64, usize)> {
        let mut order: Vec<(u64, usize)> = self.ids.iter().copied().zip(0..).collect();
        order.par_sort_unstable();
        order
    }
}

/// A number of particles, and records of those with the lowest IDs. A record starts with the ID.
#[derive(Default)]
struct Tally {
    count: u64,
    examples: Vec<[u64; 4]>,
}

impl Tally {
    fn add(&mut self, record: [u64; 4]) {
        self.count += 1;
        self.examples.insert(self.examples.partition_point(|other| *other < record), record);
        self.examples.truncate(EXAMPLES);
    }

    /// The tally of all ranks. Collective.
    fn total(self, comm: &Comm) -> Self {
        let mut examples = comm.all_gather(&self.examples).concat();
        examples.sort_unstable();
        examples.truncate(EXAMPLES);
        Self { count: comm.reduce(self.count, Reduction::Sum), examples }
    }
}

/// How one field differs, as lines for the user.
#[derive(Debug, Default)]
pub struct Comparison {
    /// The particles that only one side has.
    pub unmatched: Vec<String>,
    /// The particles whose values differ.
    pub differing: Vec<String>,
}

/// Compares the field `name` of two sets of particles, each with unique IDs. Collective.
pub fn compare(name: &str, [a, b]: [Rows; 2], comm: &Comm) -> Comparison {
    let (scalar, width) = (a.scalar, a.row_bytes / a.scalar.bytes());
    if a.row_bytes != b.row_bytes {
        let line = format!("{name}: {} and {} bytes a particle", a.row_bytes, b.row_bytes);
        return Comparison { differing: vec![line], ..Comparison::default() };
    }
    let is_aligned = !comm.any(a.ids != b.ids);
    let [a, b] = [a, b].map(|rows| if is_aligned { rows } else { rows.dealt_by_id(comm) });

    let (mut differing, mut unmatched) = (Tally::default(), [Tally::default(), Tally::default()]);
    // The bits of the greatest distance, which sort as it does, and the most units in the last place.
    let (mut matched, mut greatest) = (0, [0; 2]);
    let mut pair = |first: usize, second: usize| {
        matched += 1;
        if a.row(first) == b.row(second) {
            return;
        }
        let mut worst = (0, [0; 4]);
        for (component, (x, y)) in a.components(first).zip(b.components(second)).enumerate() {
            let ulps = scalar.ulps(x, y);
            greatest = [greatest[0].max(scalar.distance(x, y, component).to_bits()), greatest[1].max(ulps)];
            worst = worst.max((ulps, [a.ids[first], component as u64, x, y]));
        }
        differing.add(worst.1);
    };
    if is_aligned {
        (0..a.ids.len()).for_each(|index| pair(index, index));
    } else {
        let mut others = b.by_id().into_iter().peekable();
        for (id, index) in a.by_id() {
            while let Some((lower, _)) = others.next_if(|&(other, _)| other < id) {
                unmatched[1].add([lower, 0, 0, 0]);
            }
            match others.next_if(|&(other, _)| other == id) {
                Some((_, other)) => pair(index, other),
                None => unmatched[0].add([id, 0, 0, 0]),
            }
        }
        others.for_each(|(id, _)| unmatched[1].add([id, 0, 0, 0]));
    }

    let mut comparison = Comparison::default();
    for (side, tally) in ["first", "second"].into_iter().zip(unmatched) {
        let Tally { count, examples } = tally.total(comm);
        let ids: Vec<String> = examples.iter().map(|[id, ..]| id.to_string()).collect();
        let more = if count > ids.len() as u64 { ", ..." } else { "" };
        let line = format!("{count} particle(s) only in the {side}: ID {}{more}", ids.join(", "));
        comparison.unmatched.extend((count > 0).then_some(line));
    }
    let Tally { count, examples } = differing.total(comm);
    if count > 0 {
        comm.all_reduce(&mut greatest, Reduction::Max);
        let size = scalar.size(", by at most", f64::from_bits(greatest[0]), greatest[1]);
        let matched = comm.reduce(matched, Reduction::Sum);
        comparison.differing.push(format!("{name}: {count} of {matched} particles differ{size}"));
        comparison.differing.extend(examples.into_iter().map(|[id, component, x, y]| {
            let component = component as usize;
            let index = if width > 1 { format!(" [{component}]") } else { String::new() };
            let size = scalar.size(", apart by", scalar.distance(x, y, component), scalar.ulps(x, y));
            format!(
                "  ID {id}{index}: {} and {}{size}",
                scalar.show(x, component),
                b.scalar.show(y, component)
            )
        }));
    }
    comparison
}
