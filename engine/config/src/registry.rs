//! The set of declared parameters, and the look-up of names in it.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::dialect::{Codes, Dialect};
use crate::foreign::{self, Foreign};
use crate::parameter::{Alias, Declaration, Place};
use crate::settings;

/// The core parameters and those of every module.
#[derive(Clone, Debug)]
pub struct Registry {
    declarations: Arc<[&'static Declaration]>,
}

/// What a name stands for.
#[derive(Clone, Copy)]
pub(crate) enum Target {
    /// A parameter, by its key or by an alias.
    Declared(&'static Declaration, Option<Alias>),
    /// A name of another code that has no parameter here.
    Foreign(Foreign),
}

impl Registry {
    /// Joins the core declarations with those of `modules`.
    ///
    /// # Panics
    /// If a default is missing or invalid, or a name is declared twice or is still listed as not built.
    pub fn new(modules: &[&[&'static Declaration]]) -> Self {
        let lists = settings::DECLARATIONS.iter().chain(modules);
        let declarations: Arc<[_]> = lists.flat_map(|list| list.iter().copied()).collect();
        let (mut taken, foreign) =
            (BTreeSet::new(), BTreeSet::from_iter(foreign::names().map(|(name, _)| name)));
        for declaration in declarations.iter() {
            let key = declaration.key;
            for dialect in Dialect::GADGET.into_iter().chain([Dialect::Native]) {
                assert!(
                    declaration.default_in(dialect).is_some() || declaration.optional,
                    "{key} needs a default"
                );
            }
            let names: BTreeSet<_> = declaration.aliases().map(|alias| alias.spelling).chain([key]).collect();
            for name in names {
                assert!(taken.insert(name), "{name} is declared twice");
                assert!(!foreign.contains(name), "remove {name} from the foreign names");
            }
        }
        Self { declarations }
    }

    /// All declarations, in the order in which they were given.
    pub fn declarations(&self) -> &[&'static Declaration] {
        &self.declarations
    }

    pub(crate) fn by_key(&self, key: &str) -> Option<&'static Declaration> {
        self.declarations.iter().copied().find(|declaration| declaration.key == key)
    }

    fn aliases<'a>(&'a self, name: &'a str) -> impl Iterator<Item = (&'static Declaration, Alias)> + 'a {
        let all =
            self.declarations.iter().flat_map(|&owner| owner.aliases().map(move |alias| (owner, *alias)));
        all.filter(move |(_, alias)| alias.spelling == name)
    }

    /// Looks up a key, a GADGET name or a flag. A name with several meanings has that of `dialect`.
    pub(crate) fn find(&self, name: &str, dialect: Dialect) -> Option<Target> {
        if let Some(declaration) = self.by_key(name) {
            return Some(Target::Declared(declaration, None));
        }
        match self.aliases(name).min_by_key(|(_, alias)| !alias.codes.contains(dialect)) {
            Some((declaration, alias)) => Some(Target::Declared(declaration, Some(alias))),
            None => foreign::find(name).map(Target::Foreign),
        }
    }

    /// The codes that know `name`.
    pub(crate) fn codes(&self, name: &str) -> Option<Codes> {
        let declared = self.aliases(name).map(|(_, alias)| alias.codes).reduce(Codes::union);
        declared.or_else(|| foreign::find(name).map(|foreign| foreign.codes))
    }

    /// The known name that `name` most resembles, if it is close to any.
    pub(crate) fn suggest(&self, name: &str, place: Option<Place>) -> Option<&'static str> {
        let keys = self.declarations.iter().map(|declaration| (declaration.key, Place::ParameterFile));
        let aliases = self.declarations.iter().flat_map(|owner| owner.aliases());
        let known = keys.chain(aliases.map(|alias| (alias.spelling, alias.place))).chain(foreign::names());
        let wanted = name.to_lowercase();
        let last = |key: &str| key.rsplit('.').next().map(str::to_owned);
        let distance = |candidate: &str| {
            let candidate = candidate.to_lowercase();
            let edits = strsim::damerau_levenshtein(&wanted, &candidate);
            // The right key in the wrong TOML table.
            if candidate.contains('.') && last(&wanted) == last(&candidate) { edits.min(2) } else { edits }
        };
        known
            .filter(|(candidate, _)| !candidate.ends_with('*'))
            .map(|(candidate, home)| {
                (distance(candidate), place.is_some_and(|place| place != home), candidate)
            })
            .filter(|(edits, ..)| *edits <= (name.len() / 3).max(2))
            .min()
            .map(|(.., candidate)| candidate)
    }
}
