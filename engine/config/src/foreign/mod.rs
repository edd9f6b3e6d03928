//! Names of the GADGET codes that have no parameter in Orrery.
//!
//! In the tables, names are separated by white space, and a final `*` stands for any ending. A module that
//! declares one of these names removes it from its table.

mod ignored;
mod unbuilt;

use crate::dialect::Codes;
use crate::parameter::Place;

/// Lists of names, each with the codes that know them.
type Names = &'static [(Codes, &'static str)];

/// Names that are accepted and have no effect.
pub(crate) struct Ignored {
    /// Why, in a few words.
    pub reason: &'static str,
    parameters: Names,
    flags: Names,
}

/// Physics or output that is not built, with the names that ask for it.
pub(crate) struct Unbuilt {
    pub feature: &'static str,
    /// The parameter that turns it on or off at run time.
    pub switch: Option<&'static str>,
    /// Flags that turn it on, unless the switch is off.
    flags: Names,
    /// Flags and parameters that only tune it.
    options: Names,
    parameters: Names,
}

/// The part that a name plays in its table.
#[derive(Clone, Copy)]
pub(crate) enum Role {
    Ignored(&'static Ignored),
    Switch(&'static Unbuilt),
    Enables(&'static Unbuilt),
    Tunes(&'static Unbuilt),
}

/// A name found in the tables.
#[derive(Clone, Copy)]
pub(crate) struct Foreign {
    pub role: Role,
    pub place: Place,
    pub codes: Codes,
}

fn all() -> impl Iterator<Item = (&'static str, Foreign)> {
    let ignored = ignored::TABLE.iter().flat_map(|group| {
        let role = Role::Ignored(group);
        [(group.parameters, Place::ParameterFile, role), (group.flags, Place::Flags, role)]
    });
    let unbuilt = unbuilt::TABLE.iter().flat_map(|group| {
        [
            (group.flags, Place::Flags, Role::Enables(group)),
            (group.options, Place::Flags, Role::Tunes(group)),
            (group.parameters, Place::ParameterFile, Role::Tunes(group)),
        ]
    });
    let switches = unbuilt::TABLE.iter().filter_map(|group| {
        let foreign = Foreign { role: Role::Switch(group), place: Place::ParameterFile, codes: Codes::OG3 };
        Some((group.switch?, foreign))
    });
    switches.chain(ignored.chain(unbuilt).flat_map(|(lists, place, role)| {
        lists.iter().flat_map(move |&(codes, names)| {
            names.split_whitespace().map(move |name| (name, Foreign { role, place, codes }))
        })
    }))
}

/// Every name in the tables, with the place where it is written.
pub(crate) fn names() -> impl Iterator<Item = (&'static str, Place)> {
    all().map(|(name, foreign)| (name, foreign.place))
}

/// Looks `name` up. A full match wins over a pattern.
pub(crate) fn find(name: &str) -> Option<Foreign> {
    let starts = |pattern: &str| pattern.strip_suffix('*').is_some_and(|start| name.starts_with(start));
    all()
        .find(|(known, _)| *known == name)
        .or_else(|| all().find(|(known, _)| starts(known)))
        .map(|found| found.1)
}

/// The values with which an ignored name describes what Orrery does anyway, and what to say about others.
pub(crate) fn accepted_values(name: &str) -> Option<(&'static [&'static str], &'static str)> {
    ignored::ONLY_WITH.iter().find(|(known, ..)| *known == name).map(|&(_, values, why)| (values, why))
}
