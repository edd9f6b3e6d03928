//! Which physics goes with which, as data that modules declare.

use anyhow::{Result, bail};
use orrery_config::background::{COMOVING, departures};
use orrery_config::settings::region::PERIODIC;
use orrery_config::{Config, Parameter, Source};

/// What one feature has to do with another. Without a relation the two run side by side.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bond {
    /// They work together.
    Joins,
    /// The first is refused without the second.
    Needs,
    /// The two are refused together.
    Excludes,
}

/// The bond, the name of the other feature, and how the two work together or why the bond holds.
pub type Relation = (Bond, &'static str, &'static str);

/// Something that a run may switch on.
#[derive(Clone, Copy)]
pub struct Feature {
    /// Its name, as within a sentence.
    pub name: &'static str,
    /// The setting that asks for it, as messages quote it, if it is on.
    pub request: fn(&Config) -> Option<String>,
    /// How the keys begin that have no effect while it is off; empty if there are none.
    pub keys: &'static str,
    /// Each relation is declared by one of its two features.
    pub relations: &'static [Relation],
}

/// The [`Feature::request`] of a feature with a `switch`.
pub fn switched(config: &Config, switch: &Parameter<bool>) -> Option<String> {
    config.get(switch).then(|| config.describe(switch))
}

/// The features of the step loop itself.
pub const CORE: &[Feature] = &[
    Feature { name: "expansion", request: |config| switched(config, &COMOVING), keys: "", relations: &[] },
    Feature {
        name: "a periodic box",
        request: |config| switched(config, &PERIODIC),
        keys: "",
        relations: &[],
    },
    Feature {
        name: "a background beyond ΛCDM",
        request: departures::request,
        keys: "cosmology.dark_energy.",
        relations: &[(Bond::Needs, "expansion", "it is a function of the scale factor")],
    },
];

/// All features.
pub struct Matrix(pub Vec<Feature>);

impl Matrix {
    /// Every relation, as its two features, its bond and its reason.
    fn relations(&self) -> impl Iterator<Item = (&Feature, Bond, &Feature, &'static str)> {
        self.0.iter().flat_map(move |first| {
            first.relations.iter().map(move |&(bond, name, why)| {
                let second = self.0.iter().find(|feature| feature.name == name);
                (first, bond, second.expect("relations name declared features"), why)
            })
        })
    }

    /// Refuses a combination that does not work.
    pub fn check(&self, config: &Config) -> Result<()> {
        for (first, bond, second, why) in self.relations() {
            let Some(request) = (first.request)(config) else { continue };
            let (one, other) = (first.name, second.name);
            match (bond, (second.request)(config)) {
                (Bond::Excludes, Some(rival)) => bail!(
                    "{one} does not go with {other}: {why}. The run has {request} and {rival}; give up one of them"
                ),
                (Bond::Needs, None) => {
                    bail!(
                        "{one} needs {other}: {why}. The run has {request}; remove that, or switch on {other}"
                    )
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// A line for each feature that is off, but whose parameters were given.
    pub fn notes(&self, config: &Config) -> Vec<String> {
        let mut given = config.records();
        given.retain(|record| {
            ![Source::Default, Source::Inferred].contains(&record.source)
                && !["false", "none"].contains(&&*record.value)
        });
        let idle =
            self.0.iter().filter(|feature| !feature.keys.is_empty() && (feature.request)(config).is_none());
        let note = |feature: &Feature| {
            let names: Vec<String> = given
                .extract_if(.., |record| record.key.starts_with(feature.keys))
                .map(|record| record.name)
                .collect();
            (!names.is_empty())
                .then(|| format!("No effect (without {}): {}.", feature.name, names.join(", ")))
        };
        idle.filter_map(note).collect()
    }

    /// The page of the manual.
    pub fn markdown(&self) -> String {
        let is_related = |feature: &&Feature| {
            self.relations().any(|(first, _, second, _)| [first.name, second.name].contains(&feature.name))
        };
        let shown: Vec<&str> = self.0.iter().filter(is_related).map(|feature| feature.name).collect();
        let mark = |row: &str, column: &str| {
            let pair = |(first, bond, second, _): (&Feature, Bond, &Feature, _)| match bond {
                Bond::Needs if [first.name, second.name] == [row, column] => Some("needs"),
                _ if ![[row, column], [column, row]].contains(&[first.name, second.name]) => None,
                Bond::Excludes => Some("**no**"),
                Bond::Joins | Bond::Needs => Some("+"),
            };
            self.relations().find_map(pair).unwrap_or(if row == column { "" } else { "·" })
        };
        let mut page = String::from(
            "# Compatibility\n\n\
             Generated by `orrery params --compatibility` from what the modules declare. `orrery check` and `orrery run` \
             refuse\na combination marked **no**, and a row without a column that it *needs*. A + marks features that work\n\
             together, and a dot those that run side by side.\n\n| |",
        );
        page.extend((1..=shown.len()).map(|number| format!(" {number} |")));
        page += &format!("\n|---|{}\n", ":-:|".repeat(shown.len()));
        for (number, row) in (1..).zip(&shown) {
            let marks: Vec<&str> = shown.iter().map(|column| mark(row, column)).collect();
            page += &format!("| {number}. {row} | {} |\n", marks.join(" | "));
        }
        page += "\n| Feature | | Feature | How, or why |\n|---|---|---|---|\n";
        for (first, bond, second, why) in self.relations() {
            let verb = match bond {
                Bond::Joins => "works with",
                Bond::Needs => "needs",
                Bond::Excludes => "**excludes**",
            };
            page += &format!("| {} | {verb} | {} | {why} |\n", first.name, second.name);
        }
        page
    }
}
