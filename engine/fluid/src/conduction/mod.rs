//! Thermal conduction.

use orrery_module::Provider;

/// The entry of conduction in the list of modules.
pub const PROVIDER: Provider = Provider { declarations: &[], features: &[], make: |_| Ok(None) };
