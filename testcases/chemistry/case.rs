//! Zones of primordial gas out of equilibrium.

use anyhow::Result;
use orrery_particles::field::{SPECIES, TEMPERATURE};
use rayon::prelude::*;

use crate::case::units::SPEED;
use crate::case::zones::{DENSITY, TIME, zones};
use crate::case::{Case, Findings, Plot, Run, Start, State};
use crate::exact::primordial::{HYDROGEN, Zone, fitted_light};
use crate::exact::{network, stiff};
use crate::norms::{quantile, worst};
use crate::results::FigureKind;

/// Every so many zones are followed in time.
const STRIDE: usize = 4;

/// The electrons, H, H₂, HD and the energy.
const COMPARED: [usize; 5] = [0, 1, 6, 11, 13];

/// Rarer species count by their error over this.
const FLOOR: f64 = 1e-8;

fn rows(state: &State) -> Result<Vec<network::State>> {
    let row = |(species, energy): (&[f64; 13], &f64)| {
        std::array::from_fn(|part| species.get(part).copied().unwrap_or(energy * SPEED * SPEED))
    };
    Ok(state.field(&SPECIES)?.as_chunks().0.iter().zip(&state.internal_energy).map(row).collect())
}

/// The zones. The engine's parameters give their species.
pub fn start(case: &Case) -> Result<Start> {
    Ok(zones(case)?.into_iter().collect())
}

/// Checks the sums of the species, and compares them with the equilibrium or with a stiff integration.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (all, last) = (run.snapshots.iter().map(rows).collect::<Result<Vec<_>>>()?, run.last());
    let imbalances = |&[e, h, hp, he, hep, hepp, h2, h2p, hm, d, dp, hd, heh, _]: &network::State| {
        [
            h + hp + hm + 2.0 * (h2 + h2p) + hd + heh - 1.0,
            (he + hep + hepp + heh) * 4.0 * HYDROGEN / (1.0 - HYDROGEN) - 1.0,
            (d + dp + hd) / 2.5e-5 - 1.0,
            (hp + hep + 2.0 * hepp + h2p + dp + heh) / (e + hm) - 1.0,
        ]
    };
    findings.record("conservation_error", worst(all.iter().flatten().flat_map(imbalances)));
    let ends = &all[all.len() - 1];
    findings.record("molecular_share", quantile(ends.iter().map(|state| state[6]), 0.5));
    if !case.parameter("chemistry.cools").unwrap_or(true) {
        let neutral = |t: f64| 1.0 / (1.0 + network::ionisation(t)[0][0] / network::ionisation(t)[0][1]);
        let errors = ends.iter().zip(last.field(&TEMPERATURE)?).flat_map(|(state, &t)| {
            let [hydrogen, first, second] = network::ionisation(t).map(|[up, down]| up / down);
            [
                state[2] / (state[1] * hydrogen),
                state[4] / (state[3] * first),
                (state[5] + FLOOR) / (state[4] * second + FLOOR),
            ]
        });
        findings.record("equilibrium_error", worst(errors.map(|ratio| ratio - 1.0)));
        let points =
            Vec::from_iter(ends.iter().map(|state| [network::temperature(state), state[1]].map(libm::log10)));
        findings.compare("Neutral hydrogen", ["log₁₀ T (K)", "log₁₀ of its share"], &points, |x| {
            libm::log10(neutral(libm::exp10(x)))
        });
        return Ok(());
    }

    let (redshift, densities) = (case.parameter::<f64>("cooling.redshift").ok(), last.density()?);
    let follow = |index: usize| {
        let zone = Zone {
            density: densities[index] * DENSITY,
            redshift,
            light: redshift.map_or([0.0; 6], fitted_light),
        };
        let step = |state: &mut network::State, [before, after]: &[State; 2]| {
            *state = stiff::integrate(
                *state,
                [before.time * TIME, after.time * TIME],
                [3e-4, 1e-9],
                |_, state| network::slope(&zone, state),
            );
            Some(*state)
        };
        let exact = run.snapshots.array_windows().scan(all[0][index], step);
        Vec::from_iter(all[1..].iter().map(|rows| rows[index]).zip(exact))
    };
    let pairs: Vec<_> = (0..ends.len()).into_par_iter().step_by(STRIDE).flat_map_iter(follow).collect();
    let errors = pairs
        .iter()
        .flat_map(|(found, exact)| COMPARED.map(|part| (found[part] - exact[part]) / (exact[part] + FLOOR)));
    findings.record("history_error", run.first().map(|_| worst(errors)));
    for (part, name) in [(6, "H₂"), (0, "Electrons")] {
        let point = |state: &network::State| [network::temperature(state), state[part]];
        let plot =
            Plot::new(FigureKind::Solution, name, ["T (K)", "per hydrogen nucleus"]).logarithmic(true, true);
        findings.plot(
            plot.points("Orrery", pairs.iter().map(|pair| point(&pair.0)))
                .points("stiff integration", pairs.iter().map(|pair| point(&pair.1))),
        );
    }
    Ok(())
}
