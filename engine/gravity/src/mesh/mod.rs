//! The long-range part of TreePM gravity (Springel 2005, MNRAS 364, 1105, section 3.2).
//!
//! The mesh solves `φ_k = -4π ρ_k exp(-k² r_s²) / k²`, which for a point mass is the potential
//! `-m erf(r / 2 r_s) / r` with its periodic images. Results lack the factor G, and the mode `k = 0` is
//! dropped, so the potential has zero mean. It includes each particle's own smooth potential.

mod contamination;
mod green;
mod isolated;
mod levels;
mod region;
mod stencil;
#[cfg(test)]
mod tests;

use anyhow::Result;
use bytemuck::Pod;
use orrery_space::comm::Comm;
use orrery_space::fft::{self, Cloud, Clouds, Fft};

use self::green::Green;
use self::isolated::Isolated;
pub use self::levels::Levels;
use self::stencil::Potential;

/// The plans and buffers of the solver. Its methods are collective, and their results have the same bits for
/// any order and distribution of the particles.
pub struct Mesh {
    fft: Fft,
    green: Green,
    /// What takes the place of `green` with open boundaries.
    isolated: Option<Isolated>,
    box_size: f64,
    /// This rank's planes of `ψ`, the solution of `∇²ψ = -δ` with lengths in cells.
    potential: Vec<f32>,
}

impl Mesh {
    /// A mesh with an even number of `cells` a side. `box_size` and the split scale `r_s` are lengths.
    pub fn new(cells: usize, box_size: f64, split_scale: f64, comm: &Comm) -> Result<Self> {
        let green = Green::new(cells, split_scale * cells as f64 / box_size);
        let fft = Fft::pruned(cells, comm, |line| green.matters(line))?;
        let potential = fft::allocate(fft.slabs().local_cells(), fft.slabs())?;
        Ok(Self { fft, green, isolated: None, box_size, potential })
    }

    /// A mesh with open boundaries, for particles that fill less than half of it. `split` is in cells.
    fn open(cells: usize, split: f64, comm: &Comm) -> Result<Self> {
        let mut fft = Fft::new(cells, comm)?;
        let potential = fft::allocate(fft.slabs().local_cells(), fft.slabs())?;
        let isolated = Some(Isolated::new(&mut fft, split));
        Ok(Self { fft, green: Green::new(cells, split), isolated, box_size: 1.0, potential })
    }

    /// Sets `out` to the long-range accelerations over G, in mass / length², of this rank's `count` particles.
    /// `particle` gives each one's position, where 2^64 is the side of the box, and mass; it is called
    /// several times.
    pub fn accelerations(
        &mut self,
        count: usize,
        particle: impl Fn(usize) -> ([u64; 3], f64) + Sync,
        out: &mut [[f32; 3]],
    ) {
        let cell = self.cell_size();
        self.solve(count, particle, out, |potential, cloud, scale| {
            potential.gradient(cloud).map(|slope| (f64::from(slope) * (scale * cell)) as f32)
        });
    }

    /// As [`Self::accelerations`], for the long-range potentials over G, in mass / length.
    pub fn potentials(
        &mut self,
        count: usize,
        particle: impl Fn(usize) -> ([u64; 3], f64) + Sync,
        out: &mut [f32],
    ) {
        let cell = self.cell_size();
        self.solve(count, particle, out, |potential, cloud, scale| {
            (f64::from(potential.value(cloud)) * (-scale * cell * cell)) as f32
        });
    }

    fn cell_size(&self) -> f64 {
        self.box_size / self.fft.slabs().cells as f64
    }

    /// Solves for `ψ`, and calls `read` for each particle with `4π` times the mean density. The mesh holds
    /// pure numbers of order one, so single precision does in any units.
    fn solve<T: Pod + Send + Sync>(
        &mut self,
        count: usize,
        particle: impl Fn(usize) -> ([u64; 3], f64) + Sync,
        out: &mut [T],
        read: impl Fn(&Potential, &Cloud, f64) -> T + Sync,
    ) {
        let clouds = Clouds::new(self.fft.slabs(), count, particle);
        let filter = |line, modes: &mut _| match &self.isolated {
            Some(isolated) => isolated.apply(line, modes),
            None => self.green.apply(line, modes),
        };
        self.fft.convolve(&clouds, filter, &mut self.potential);
        let borders = stencil::exchange_borders(self.fft.slabs(), &self.potential);
        let potential = Potential::new(self.fft.slabs(), &self.potential, &borders);
        let volume = self.box_size * self.box_size * self.box_size;
        let scale = 4.0 * std::f64::consts::PI * clouds.total_mass() / volume;
        clouds.evaluate(|cloud| read(&potential, cloud, scale), out);
    }
}
