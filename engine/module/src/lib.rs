//! The interface between physics modules and the step loop.
