//! Solutions of the heat equation.
