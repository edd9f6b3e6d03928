//! Which particles lie in a shock, and what its jump says of it.
//!
//! The filters are those of Beck, Dolag & Donnert (2016, MNRAS 458, 2080) in a form that does not depend on
//! the frame, and two more that tell a shock from a smooth compression.

use orrery_math::stored;
use orrery_math::vector::Vec3;

use super::relay::State;
use super::slopes::Slopes;

/// A zone ends where the velocity changes by less than this share of the sound speed over a search radius,
/// or the pressure by less than it would in such a sound wave. What is cut off lowers the Mach number by
/// about as much.
const FAINTEST: f64 = 0.015;

/// The least ratio of the pressures, and of the densities. It is that of Mach 1.033.
const LEAST_RATIO: f64 = 1.05;

/// The least jump of the velocity, over the sum of the sound speeds. It is that of Mach 1.034.
const LEAST_JUMP: f64 = 0.025;

/// The least `|div v| / (|div v| + |curl v|)`.
const LEAST_COMPRESSIVE: f64 = 0.9;

/// The least share of the velocity's jump that must happen within one search radius of the particle. This
/// leaves out the faint wings of a shock, and flows that converge evenly all along the walks.
const LEAST_STEEPNESS: f64 = 0.2;

/// The least jump of the total pressure, over the `ρ_u v_s Δv` that the conservation of momentum asks for. Cold gas
/// that converges without a shock has almost none of it, and a shock that radiates all its heat three quarters.
const LEAST_SUPPORT: f64 = 0.5;

/// The Mach number that stands for any higher one, as in gas without pressure or without a field.
const HIGHEST_MACH: f64 = 1e6;

/// A shock, as one particle in it sees it. Speeds are physical, and pairs are upstream and downstream.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Shock {
    pub mach: f64,
    /// Relative to the upstream gas.
    pub speed: f64,
    /// The ratio of the densities.
    pub compression: f64,
    /// The unit vector along which it runs.
    pub normal: [f64; 3],
    /// Upstream, in the units of [`State`].
    pub density: f64,
    pub pressures: [f64; 2],
    /// Along the normal.
    pub velocities: [f64; 2],
    /// Upstream.
    pub sound_speed: f64,
    /// The speed over the upstream Alfvén speed.
    pub alfven_mach: f64,
    /// The angle between the normal and the line of the upstream field, in radians.
    pub obliquity: f64,
    /// Upstream.
    pub alfven_speed: f64,
}

fn sound_speed(state: &State, gamma: f64) -> f64 {
    (gamma * f64::from(state.pressure) / f64::from(state.density)).sqrt()
}

/// `-∇P / |∇P|`, if the particle lies in a zone: where the gas converges and the pressure varies.
pub fn zone_normal(slopes: &Slopes, own: &State, gamma: f64) -> Option<[f32; 3]> {
    let steepness = stored::length(slopes.pressure);
    let is_inside = slopes.compression > FAINTEST * sound_speed(own, gamma)
        && steepness > FAINTEST * gamma * f64::from(own.pressure);
    is_inside.then(|| slopes.pressure.map(|part| (-part / steepness) as f32))
}

/// The shock between the upstream and downstream `ends` of a particle's zone, if it is one.
///
/// Its speed follows from the jump `Δv` of the velocity along the normal and the upstream sound speed `c`:
/// the Rankine-Hugoniot conditions give `Δv = 2 (v_s - c² / v_s) / (γ + 1)`. That is linear in what is measured
/// at any strength. The equivalent `v_s = Δv / (1 - ρ_u / ρ_d)` magnifies the errors of the densities, which
/// are large in weak shocks, in thin shells and near a contact.
///
/// A magnetic field adds the jump `ΔM` of its pressure to the momentum, and `D = |ΔB|² / 4` to the mean pressure that
/// works on the gas (Landau & Lifshitz 1984, Electrodynamics of Continuous Media, section 72). For fast and slow
/// shocks alike, the speed is then the greater root of `(v_s - ΔM / (ρ_u Δv)) (v_s - (γ + 1) Δv / 2) = c² + (γ - 1) D / ρ_u`.
/// The field also drags the gas across the normal, by `-B_n ΔB / (ρ_u v_s)`, and the filters do not count that as shear.
pub fn shock(slopes: &Slopes, normal: [f32; 3], ends: &[State; 2], gamma: f64) -> Option<Shock> {
    let normal = normal.map(f64::from);
    let [upstream, downstream] = ends.map(|end| Vec3::from(end.velocity.map(f64::from)));
    let velocities = [upstream, downstream].map(|velocity| velocity.dot(normal.into()));
    let (densities, pressures) =
        (ends.map(|end| f64::from(end.density)), ends.map(|end| f64::from(end.pressure)));
    let sounds = ends.map(|end| sound_speed(&end, gamma));
    let jump = velocities[1] - velocities[0];

    let fields = ends.map(|end| Vec3::from(end.field.map(f64::from)));
    let (along, [before, after]) =
        (fields[0].dot(normal.into()), fields.map(|field| field.cross(normal.into())));
    let (bend, magnetic) = (after - before, 0.5 * (after.dot(after) - before.dot(before)));
    let (half, shift) = (0.25 * (gamma + 1.0) * jump, 0.5 * magnetic / (densities[0] * jump));
    let stiffness = sounds[0] * sounds[0] + 0.25 * (gamma - 1.0) * bend.dot(bend) / densities[0];
    let speed = half + shift + ((half - shift) * (half - shift) + stiffness).sqrt();

    let drag = bend * (-along / (densities[0] * speed));
    let across = (downstream - upstream).cross(normal.into()) - drag;
    let rotation = (slopes.rotation - slopes.compression * drag.dot(drag).sqrt() / jump).max(0.0);
    let alfven_speed = (fields[0].dot(fields[0]) / densities[0]).sqrt();
    let is_shock = jump > 2.0 * across.dot(across).sqrt()
        && jump > LEAST_JUMP * (sounds[0] + sounds[1])
        && pressures[1] > LEAST_RATIO * pressures[0]
        && densities[1] > LEAST_RATIO * densities[0]
        && slopes.compression > LEAST_COMPRESSIVE * (slopes.compression + rotation)
        && slopes.compression > LEAST_STEEPNESS * jump
        && pressures[1] - pressures[0] + magnetic > LEAST_SUPPORT * densities[0] * speed * jump;
    is_shock.then(|| Shock {
        mach: (speed / sounds[0]).min(HIGHEST_MACH),
        speed,
        compression: densities[1] / densities[0],
        normal,
        density: densities[0],
        pressures,
        velocities,
        sound_speed: sounds[0],
        alfven_mach: (speed / alfven_speed).min(HIGHEST_MACH),
        obliquity: libm::atan2(before.dot(before).sqrt(), along.abs()),
        alfven_speed,
    })
}

#[cfg(test)]
mod tests {
    use proptest::array::uniform3;
    use proptest::prelude::*;

    use super::*;

    const NORMAL: [f32; 3] = [0.6, 0.0, -0.8];

    /// The two sides of a shock into gas of unit sound speed, by the ratios of density and pressure
    /// (Landau & Lifshitz, Fluid Mechanics, section 89), and the slopes in its middle.
    fn exact(mach: f64, gamma: f64, bulk: [f32; 3]) -> (Slopes, [State; 2]) {
        let compression = (gamma + 1.0) * mach * mach / ((gamma - 1.0) * mach * mach + 2.0);
        let pressure = (2.0 * gamma * mach * mach - gamma + 1.0) / (gamma + 1.0);
        let jump = mach * (1.0 - 1.0 / compression);
        let state = |density: f64, pressure: f64, speed: f64| State {
            velocity: [0, 1, 2].map(|axis| bulk[axis] + speed as f32 * NORMAL[axis]),
            density: (3.0 * density) as f32,
            pressure: (3.0 * pressure / gamma) as f32,
            field: [0.0; 3],
        };
        let slopes = Slopes {
            pressure: NORMAL.map(|part| -pressure * f64::from(part)),
            compression: jump,
            rotation: 0.0,
        };
        (slopes, [state(1.0, 1.0, 0.0), state(compression, pressure, jump)])
    }

    proptest! {
        #![proptest_config(crate::shocks::seeded())]

        #[test]
        fn exact_jumps_give_their_mach_number_in_any_frame(
            exponent in 0.05f64..9.0,
            gamma in 1.1f64..2.0,
            bulk in uniform3(-30f32..30.0),
        ) {
            let mach = libm::exp(exponent);
            let (slopes, ends) = exact(mach, gamma, bulk);
            let normal = zone_normal(&slopes, &ends[0], gamma).unwrap();
            let found = shock(&slopes, normal, &ends, gamma).unwrap();
            prop_assert!((found.mach / mach - 1.0).abs() < 1e-5 && (found.speed / mach - 1.0).abs() < 1e-5);
            // Mass is conserved.
            let outflow = found.speed - (found.velocities[1] - found.velocities[0]);
            prop_assert!((found.compression * outflow / found.speed - 1.0).abs() < 1e-4);
        }
    }

    /// The speed, slopes and two sides of a shock that compresses gas of unit density and sound speed with the field
    /// `(normal, across)`. The speed solves the shock adiabatic (Priest 1982, Solar Magnetohydrodynamics, section 5.4).
    fn magnetised(compression: f64, [normal, across]: [f64; 2], is_fast: bool) -> (f64, Slopes, [State; 2]) {
        let (x, gamma, alfven) = (compression, 5.0 / 3.0, normal * normal);
        let adiabatic = |u: f64| {
            (u - x * alfven) * (u - x * alfven) * (x + 0.5 * u * (x * (gamma - 1.0) - gamma - 1.0))
                + 0.5
                    * across
                    * across
                    * u
                    * x
                    * ((gamma + x * (2.0 - gamma)) * u - x * alfven * (gamma + 1.0 - x * (gamma - 1.0)))
        };
        let (mut low, mut high) = if is_fast { (x * alfven + 1e-9, 1e4) } else { (0.0, alfven) };
        for _ in 0..100 {
            let middle = 0.5 * (low + high);
            if adiabatic(middle) > 0.0 { low = middle } else { high = middle }
        }
        let (speed, bent) = (low.sqrt(), across * x * (low - alfven) / (low - x * alfven));
        let (jump, drag) = (speed * (1.0 - 1.0 / x), -normal * (bent - across) / speed);
        let vector =
            |along: f64, across: f64| [NORMAL[0] * along as f32, across as f32, NORMAL[2] * along as f32];
        let pressure = (0.6 + speed * jump - 0.5 * (bent * bent - across * across)) as f32;
        let ends = [
            State { velocity: [0.0; 3], density: 1.0, pressure: 0.6, field: vector(normal, across) },
            State { velocity: vector(jump, drag), density: x as f32, pressure, field: vector(normal, bent) },
        ];
        (speed, Slopes { pressure: [0.0; 3], compression: jump, rotation: drag.abs() }, ends)
    }

    proptest! {
        #![proptest_config(crate::shocks::seeded())]

        #[test]
        fn fast_shocks_give_their_speed_and_field_at_any_angle(
            compression in 1.1f64..3.8,
            alfven_speed in 0.01f64..5.0,
            angle in 0.05f64..3.1,
        ) {
            let field = [libm::cos(angle), libm::sin(angle)].map(|part| alfven_speed * part);
            let (speed, slopes, ends) = magnetised(compression, field, true);
            let found = shock(&slopes, NORMAL, &ends, 5.0 / 3.0).unwrap();
            prop_assert!((found.speed / speed - 1.0).abs() < 1e-4 && (found.mach / speed - 1.0).abs() < 1e-4);
            prop_assert!((found.alfven_mach * alfven_speed / speed - 1.0).abs() < 1e-4);
            prop_assert!((found.alfven_speed / alfven_speed - 1.0).abs() < 1e-6);
            prop_assert!((found.obliquity - angle.min(std::f64::consts::PI - angle)).abs() < 1e-6);
        }
    }

    #[test]
    fn a_slow_shock_is_found_but_not_with_shear_that_its_field_does_not_explain() {
        let (speed, slopes, mut ends) = magnetised(2.0, [3.0, 1.5], false);
        let found = shock(&slopes, NORMAL, &ends, 5.0 / 3.0).unwrap();
        assert!((found.speed / speed - 1.0).abs() < 1e-5 && found.alfven_mach < 1.0);
        ends[1].velocity[1] *= -1.0;
        assert_eq!(shock(&slopes, NORMAL, &ends, 5.0 / 3.0), None);
    }

    #[test]
    fn the_weakest_shock_is_between_mach_1_03_and_1_04() {
        for (mach, is_found) in [(1.03, false), (1.04, true)] {
            let (slopes, ends) = exact(mach, 5.0 / 3.0, [0.0; 3]);
            assert_eq!(shock(&slopes, NORMAL, &ends, 5.0 / 3.0).is_some(), is_found);
        }
    }

    #[test]
    fn each_filter_refuses_its_impostor() {
        type Change = fn(&mut Slopes, &mut [State; 2]);
        let changes: [(&str, Change); 6] = [
            ("shear", |_, ends| ends[1].velocity[1] = -2.0),
            ("vortex", |slopes, _| slopes.rotation = 0.2 * slopes.compression),
            ("contact", |_, ends| ends[1].velocity = [0.03, 0.0, -0.04]),
            ("hot bubble", |_, ends| ends[1].density = ends[0].density),
            ("even convergence", |slopes, _| slopes.compression *= 0.1),
            ("adiabatic infall", |_, ends| ends[1].pressure = 4.0 * ends[0].pressure),
        ];
        for (name, change) in changes {
            let (mut slopes, mut ends) = exact(4.0, 1.4, [0.0; 3]);
            assert!(shock(&slopes, NORMAL, &ends, 1.4).is_some());
            change(&mut slopes, &mut ends);
            assert_eq!(shock(&slopes, NORMAL, &ends, 1.4), None, "{name}");
        }
    }

    #[test]
    fn gas_without_pressure_has_a_finite_mach_number_and_no_normal_of_its_own() {
        let (slopes, mut ends) = exact(1e3, 1.4, [0.0; 3]);
        ends[0].pressure = 0.0;
        let found = shock(&slopes, NORMAL, &ends, 1.4).unwrap();
        assert!(found.mach == HIGHEST_MACH && (found.speed / 1e3 - 1.0).abs() < 1e-5);
        assert_eq!(zone_normal(&Slopes { pressure: [0.0; 3], ..slopes }, &ends[0], 1.4), None);
    }
}
