//! The kernels of the gas, in all their variants, through NVRTC.

use orrery_gpu::{Api, Kernel, ptx};
use orrery_math::kernel::{self, KernelKind::*};
use orrery_space::neighbours::{flows_kernel, sum_kernel, weight_kernel};
use rayon::prelude::*;

use crate::conduction::{self, parameters::Mean};
use crate::gas::density::{Decoupling, DensityLoop};
use crate::mhd::pair::MagneticLoop;
use crate::sph::force::ForceLoop;
use crate::sph::modern::{self, force::ModernLoop};
use crate::{dust, viscosity};

/// The loops with the smoothing `kernel` and the options that the bits of `options` switch on.
fn loops(kernel: kernel::Kernel, options: u8) -> [Kernel; 11] {
    let [decouples, as_pressure, limit_quadratic, conducts, is_resistive, resistive_heating] =
        std::array::from_fn(|bit| options >> bit & 1 == 1);
    let decoupling =
        decouples.then_some(Decoupling { contrast: 2.0, hubble_flow: 0.0, velocity_factor: 1.0 });
    let base = || ForceLoop { kernel, alpha: 1.0, beta: 3.0, hubble_flow: 0.0, velocity_factor: 1.0 };
    let hydro = |decoupling| ModernLoop { base: base(), as_pressure, limit_quadratic, conducts, decoupling };
    let mean = if conducts { Mean::Harmonic } else { Mean::Arithmetic };
    [
        sum_kernel(&DensityLoop {
            kernel,
            goal: 1.0,
            tolerance: 0.1,
            by_mass: conducts,
            floor: 0.0,
            decoupling,
            plain_limits: as_pressure.then_some([1.0, 2.0]),
        }),
        sum_kernel(&base()),
        sum_kernel(&modern::gradient::GradientLoop { kernel, decoupling }),
        sum_kernel(&hydro(decoupling)),
        // Magnetic fields exclude the multiphase model.
        sum_kernel(&MagneticLoop { hydro: hydro(None), resistivity: is_resistive.into(), resistive_heating }),
        sum_kernel(&viscosity::gradient::GradientLoop { kernel }),
        sum_kernel(&viscosity::force::ForceLoop { kernel }),
        sum_kernel(&conduction::pair::GradientLoop { kernel }),
        weight_kernel(&conduction::pair::Conductance { kernel, mean }),
        sum_kernel(&dust::slopes::SlopeLoop { kernel }),
        sum_kernel(&dust::flux::FluxLoop { kernel }),
    ]
}

/// The fast tier takes each loop with no option and with all, and each smoothing kernel in one loop. With the
/// variable `ORRERY_ALL_KERNELS`, which the weekly tier sets, it takes every combination.
#[test]
fn every_variant_compiles_to_exact_ptx() {
    let kinds = [Cubic, Quintic, WendlandC2, WendlandC4, WendlandC6, WendlandC8];
    let shapes =
        kinds.into_iter().flat_map(|kind| [1, 3].map(|dimensions| kernel::Kernel::new(kind, dimensions)));
    let mut all = vec![flows_kernel()];
    if std::env::var_os("ORRERY_ALL_KERNELS").is_some() {
        all.extend(shapes.flat_map(|shape| (0..64).flat_map(move |options| loops(shape, options))));
    } else {
        all.extend([0, 4, 63].into_iter().flat_map(|options| loops(kernel::Kernel::new(Cubic, 3), options)));
        all.extend(shapes.map(|kernel| sum_kernel(&conduction::pair::GradientLoop { kernel })));
    }
    let mut distinct: Vec<Kernel> = Vec::new();
    for kernel in all {
        if !distinct.iter().any(|known| known.is_like(&kernel)) {
            distinct.push(kernel);
        }
    }
    println!("{} variants", distinct.len());
    distinct.par_iter().for_each(|kernel| {
        let ptx = ptx::compile(&kernel.source(Api::Cuda, 1))
            .unwrap_or_else(|error| panic!("{}: {error:#}", kernel.name));
        assert!(ptx.contains(".entry sums") && ptx.contains("mul.rn.f"), "{}", kernel.name);
    });
}

#[test]
fn the_operations_of_a_pair_are_those_in_the_manual() {
    let counts = loops(kernel::Kernel::new(Cubic, 3), 0).map(|kernel| kernel.operations_in("NEIGHBOURS"));
    assert_eq!(counts[0], [35, 52]);
    assert_eq!(counts.map(|counts| counts[0])[1..], [95, 68, 112, 248, 71, 83, 37, 74, 52, 415]);
}
