//! The families of the validation suite. The build finds their folders; they are named here so that rustfmt does.

#[path = "alfven/case.rs"]
mod alfven;
#[path = "black-holes/case.rs"]
mod black_holes;
#[path = "brio-wu/case.rs"]
mod brio_wu;
#[path = "chemistry/case.rs"]
mod chemistry;
#[path = "coagulation/case.rs"]
mod coagulation;
#[path = "conduction/case.rs"]
mod conduction;
#[path = "cooling/case.rs"]
mod cooling;
#[path = "cosmo-box/case.rs"]
mod cosmo_box;
#[path = "cosmo-full/case.rs"]
mod cosmo_full;
#[path = "cosmo-zoom/case.rs"]
mod cosmo_zoom;
#[path = "dark-energy/case.rs"]
mod dark_energy;
#[path = "dust-evolution/case.rs"]
mod dust_evolution;
#[path = "dustyshock/case.rs"]
mod dustyshock;
#[path = "dustywave/case.rs"]
mod dustywave;
#[path = "enrichment/case.rs"]
mod enrichment;
#[path = "freefall/case.rs"]
mod freefall;
#[path = "gravity/case.rs"]
mod gravity;
#[path = "gresho/case.rs"]
mod gresho;
#[path = "halo/case.rs"]
mod halo;
#[path = "halos/case.rs"]
mod halos;
#[path = "kelvin-helmholtz/case.rs"]
mod kelvin_helmholtz;
#[path = "kepler/case.rs"]
mod kepler;
#[path = "metal-cooling/case.rs"]
mod metal_cooling;
#[path = "mhd-cosmo/case.rs"]
mod mhd_cosmo;
#[path = "neutrinos/case.rs"]
mod neutrinos;
#[path = "orszag-tang/case.rs"]
mod orszag_tang;
#[path = "potentials/case.rs"]
mod potentials;
#[path = "precision/case.rs"]
mod precision;
#[path = "sedov/case.rs"]
mod sedov;
#[path = "shockfinder/case.rs"]
mod shockfinder;
#[path = "sidm/case.rs"]
mod sidm;
#[path = "sod/case.rs"]
mod sod;
#[path = "soundwave/case.rs"]
mod soundwave;
#[path = "square/case.rs"]
mod square;
#[path = "star-formation/case.rs"]
mod star_formation;
#[path = "viscosity/case.rs"]
mod viscosity;
#[path = "zeldovich/case.rs"]
mod zeldovich;

use crate::case::Family;

/// Every family, by name.
pub static FAMILIES: &[Family] = include!(concat!(env!("OUT_DIR"), "/families.rs"));
