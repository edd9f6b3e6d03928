//! Power spectra and images of particle sets.
