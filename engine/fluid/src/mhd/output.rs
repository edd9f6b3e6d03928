//! The magnetic fields of snapshots. They are physical, but derivatives are by the comoving coordinates.

use orrery_math::rows::GRAIN;
use orrery_particles::field::{self, Field};
use orrery_particles::state::Particles;
use orrery_particles::timeline::Instant;
use rayon::prelude::*;

use super::Mhd;
use super::parameters::{Scheme, Trigger};

impl Mhd {
    /// The fields that every snapshot holds.
    pub(crate) fn fields(&self) -> Vec<Field> {
        let settings = &self.settings;
        let fixed_unit = field::MAGNETIC_FIELD.fixed_unit.filter(|_| settings.is_in_gauss);
        let wanted = [
            (true, Field { fixed_unit, ..field::MAGNETIC_FIELD }),
            (settings.writes_rate, field::MAGNETIC_RATE),
            (true, field::MAGNETIC_DIVERGENCE),
            (settings.dissipation.trigger != Trigger::Constant, field::MAGNETIC_DISSIPATION),
            (settings.cleaning.is_some(), field::CLEANING_SCALAR),
            (settings.cleaning.is_some() && settings.writes_gradient, field::CLEANING_GRADIENT),
            (settings.writes_curl, field::MAGNETIC_CURL),
        ];
        wanted.into_iter().filter_map(|(is_wanted, field)| is_wanted.then_some(field)).collect()
    }

    /// The values of `wanted` at `instant`, if it is magnetic. Derivatives are those of a particle's last step.
    pub(crate) fn observe(
        &self,
        particles: &Particles,
        instant: &Instant,
        wanted: &Field,
    ) -> Option<Vec<f64>> {
        let (a, states, all) = (instant.scale_factor, &self.states, particles.gas.magnetic.as_ref()?);
        let unit = self.settings.field_unit / (a * a);
        let is_dedner = self.settings.cleaning.is_some_and(|cleaning| cleaning.scheme == Scheme::Dedner);
        let scalar_unit = if is_dedner { unit / a } else { unit };
        let value: &(dyn Fn(usize, usize) -> f64 + Sync) = match wanted.name {
            name if name == field::MAGNETIC_FIELD.name => {
                &|gas, axis| particles.magnetic_field_at(instant, gas)[axis] * unit
            }
            name if name == field::MAGNETIC_RATE.name => &|gas, axis| {
                let dilution = 2.0 * instant.hubble_rate * particles.magnetic_field_at(instant, gas)[axis];
                (all.at(gas).rate[axis] / (a * a) - dilution) * unit
            },
            name if name == field::MAGNETIC_DIVERGENCE.name => &|gas, _| states.at(gas).divergence * unit,
            name if name == field::MAGNETIC_CURL.name => &|gas, axis| states.at(gas).curl[axis] * unit,
            name if name == field::MAGNETIC_DISSIPATION.name => &|gas, _| states.at(gas).alpha,
            name if name == field::CLEANING_SCALAR.name => {
                &|gas, _| self.scalar_at(particles, instant, gas) * scalar_unit
            }
            name if name == field::CLEANING_GRADIENT.name => {
                &|gas, axis| states.at(gas).gradient[axis] * unit / a
            }
            _ => return None,
        };
        let entries = (0..all.len() * wanted.width).into_par_iter().with_min_len(GRAIN);
        Some(entries.map(|entry| value(entry / wanted.width, entry % wanted.width)).collect())
    }
}
