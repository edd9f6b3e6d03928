//! The source of a kernel: a dialect, the shape of its blocks, a frame, and recorded operations within that.

use crate::driver::Api;
use crate::trace::{self, Code};

/// The threads of a block on a GPU: two warps, or one wavefront.
const GPU_BLOCK: usize = 64;

/// The loops and memory traffic around recorded operations. Each file in `kernels/` describes its words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Frame {
    /// Sums over the candidates of 16 targets, with records and results of so many words.
    Neighbours {
        /// The words of a particle's record.
        record: usize,
        /// The words of a target's result.
        result: usize,
    },
    /// Sums over the lists of sources of 32 targets, with so many pairs of sources in each single-precision sum.
    Gravity {
        /// The pairs in a stretch.
        stretch: usize,
    },
    /// The product of 32 rows of a sparse matrix with the differences of a vector.
    Flows,
    /// The self-test's operations on 16 samples.
    Probe,
}

impl Frame {
    /// The targets in a group.
    pub const fn width(self) -> usize {
        match self {
            Self::Neighbours { .. } | Self::Probe => 16,
            Self::Gravity { .. } | Self::Flows => 32,
        }
    }

    /// The groups in a block, if each thread has so many `lanes`. Threads with lanes run on a CPU, one at a time.
    pub(crate) fn groups_per_block(self, lanes: usize) -> usize {
        if lanes == 1 { GPU_BLOCK / self.width() } else { 1 }
    }

    fn text(self) -> (String, &'static str) {
        match self {
            Self::Neighbours { record, result } => (
                format!("#define RECORD_WORDS {record}\n#define RESULT_WORDS {result}\n"),
                include_str!("kernels/neighbours.cl"),
            ),
            Self::Gravity { stretch } => {
                (format!("#define STRETCH {stretch}\n"), include_str!("kernels/gravity.cl"))
            }
            Self::Flows => (String::new(), include_str!("kernels/flows.cl")),
            Self::Probe => (String::new(), include_str!("kernels/probe.cl")),
        }
    }
}

/// A loop, recorded for any device.
#[derive(Clone, Debug)]
pub struct Kernel {
    /// What logs call it.
    pub name: &'static str,
    pub(crate) frame: Frame,
    pub(crate) code: Code,
    /// The bits of the constants.
    pub(crate) constants: Vec<u32>,
}

impl Kernel {
    /// Records what `body` does with [symbols](trace), for the middle of `frame`.
    pub fn record(name: &'static str, frame: Frame, body: &dyn Fn()) -> Self {
        let (code, constants) = trace::record(body);
        Self { name, frame, code, constants }
    }

    /// Whether it hands anything to the frame's macro `name`.
    pub fn has_output(&self, name: &str) -> bool {
        self.code.has_output(name)
    }

    /// The arithmetic operations in one turn of each of its loops called `name`. A fused multiply-add is one.
    pub fn operations_in(&self, name: &str) -> Vec<usize> {
        self.code.operations_in(name)
    }

    /// Whether one compiled program serves both.
    pub fn is_like(&self, other: &Self) -> bool {
        self.frame == other.frame && self.code == other.code
    }

    /// The source for `api`, with so many targets in each thread: one, or for OpenCL 4, 8 or 16.
    pub fn source(&self, api: Api, lanes: usize) -> String {
        let dialect = match api {
            Api::Cuda => include_str!("kernels/cuda.h"),
            Api::OpenCl => include_str!("kernels/opencl.h"),
        };
        let (width, groups, (sizes, frame)) =
            (self.frame.width(), self.frame.groups_per_block(lanes), self.frame.text());
        let signals = u8::from(self.has_output("SIGNAL"));
        format!(
            "#define WIDTH {width}\n#define LANES {lanes}\n#define GROUPS {groups}\n#define SIGNALS {signals}\n{sizes}\n{dialect}\n{}\n{}",
            include_str!("kernels/batch.h"),
            frame.replace("    RECORDED_OPERATIONS\n", &self.code.to_c())
        )
    }
}
