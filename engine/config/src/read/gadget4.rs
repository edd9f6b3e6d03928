//! What GADGET-4 says differently from the other two codes.

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail, ensure};

use super::Entry;
use crate::config::Source;
use crate::dialect::Codes;
use crate::parameter::Place;
use crate::registry::Registry;
use crate::text::{parse_integer, parse_real};

const TYPE_NAMES: [&str; 6] = ["Gas", "Halo", "Disk", "Bulge", "Stars", "Bndry"];
const CLASS_OF_TYPE: &str = "SofteningClassOfPartType";
/// The stem of each length of a class, with the ending of the same length's name in GADGET-2.
const LENGTHS: [(&str, &str); 2] = [("SofteningComovingClass", ""), ("SofteningMaxPhysClass", "MaxPhys")];

/// Splits a name of the softening classes into its stem and its number.
fn numbered(name: &str) -> Option<(&'static str, i64)> {
    let stems = [CLASS_OF_TYPE, LENGTHS[0].0, LENGTHS[1].0];
    stems.into_iter().find_map(|stem| Some((stem, name.strip_prefix(stem)?.parse::<u16>().ok()?.into())))
}

/// GADGET-4, if `name` belongs to its softening classes.
pub(super) fn codes(name: &str) -> Option<Codes> {
    numbered(name).map(|_| Codes::G4)
}

/// Replaces the softening classes by the lengths per particle type of GADGET-2.
/// Where there is only one class, types that name none belong to it.
pub(super) fn expand_softening_classes(entries: Vec<Entry>) -> Result<Vec<Entry>> {
    let mut classes = BTreeMap::<_, Entry>::new();
    let mut others = Vec::new();
    for entry in entries {
        let Some(key) = numbered(&entry.name) else {
            others.push(entry);
            continue;
        };
        let at = format!("{}: {}", entry.source, entry.name);
        let number = parse_real(&entry.value).context(at.clone())?;
        ensure!(number >= 0.0, "{at}: {number} is out of range; it must be at least 0");
        ensure!(key.0 != CLASS_OF_TYPE || key.1 < 6, "{at}: the particle types are 0 to 5");
        if let Some(earlier) =
            classes.get(&key).filter(|earlier| entry.place.is_some() && earlier.value != entry.value)
        {
            bail!("{at} contradicts {}; remove one of them", earlier.source);
        }
        classes.insert(key, entry);
    }

    let mut defined: Vec<i64> =
        classes.keys().filter(|key| key.0 != CLASS_OF_TYPE).map(|key| key.1).collect();
    defined.sort_unstable();
    defined.dedup();
    let mut expanded = Vec::new();
    for (particle_type, type_name) in (0..).zip(TYPE_NAMES) {
        let class = match (classes.get(&(CLASS_OF_TYPE, particle_type)), &defined[..]) {
            (Some(entry), _) => {
                let at = format!("{}: {}", entry.source, entry.name);
                let class = parse_integer(&entry.value).context(at.clone())?;
                ensure!(
                    defined.contains(&class),
                    "{at}: there is no class {class}; set {}{class}",
                    LENGTHS[0].0
                );
                class
            }
            (None, [only]) => *only,
            (None, _) => continue,
        };
        for (stem, ending) in LENGTHS {
            let name = format!("Softening{type_name}{ending}");
            expanded.extend(classes.get(&(stem, class)).map(|entry| Entry { name, ..entry.clone() }));
        }
    }
    expanded.extend(others);
    Ok(expanded)
}

/// GADGET-4 has gravity only with `SELFGRAVITY`. A list of flags that is plainly its own, and says nothing
/// of gravity, therefore means `NOGRAVITY`.
pub(super) fn implied_flags(entries: &[Entry], registry: &Registry) -> Option<Entry> {
    let mut flags = entries.iter().filter(|entry| entry.place == Some(Place::Flags));
    let is_own = flags.any(|flag| registry.codes(&flag.name) == Some(Codes::G4));
    let about_gravity = ["SELFGRAVITY", "NOGRAVITY", "PMGRID", "gravity.enabled"];
    let is_silent = entries.iter().all(|entry| !about_gravity.contains(&entry.name.as_str()));
    (is_own && is_silent && registry.codes("NOGRAVITY").is_some()).then(|| Entry {
        name: "NOGRAVITY".into(),
        value: String::new(),
        source: Source::Inferred,
        place: Some(Place::Flags),
    })
}
