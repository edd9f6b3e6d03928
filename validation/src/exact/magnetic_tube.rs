//! Shock tubes of ideal magnetohydrodynamics.
