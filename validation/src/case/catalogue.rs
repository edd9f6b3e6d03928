//! Reading the `case.toml` files, and choosing among their cases.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;
use toml::Table;

use super::{Case, Convergence, Family, Rival, Tolerance, WrongRun, merge};
use crate::results::Tier;
use crate::testcases::FAMILIES;

/// A table that adds to a case or changes it: a whole `case.toml`, a variant, or either for one solver.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Layer {
    description: String,
    tier: Tier,
    like: Option<String>,
    solvers: Option<Vec<String>>,
    parameters: Table,
    setup: Table,
    measures: BTreeMap<String, Tolerance>,
    controls: Vec<WrongRun>,
    convergence: Option<Convergence>,
    rival: Option<Rival>,
    solver: BTreeMap<String, Layer>,
    variants: BTreeMap<String, Layer>,
}

impl Layer {
    /// The layer, and those of its tables that name `solver`, alone or among others.
    fn with_solver<'a>(&'a self, solver: &'a str) -> impl Iterator<Item = &'a Layer> {
        let named = self.solver.iter().filter(move |(names, _)| names.split(' ').any(|name| name == solver));
        let (shared, own): (Vec<_>, Vec<_>) = named.partition(|(names, _)| names.contains(' '));
        std::iter::once(self).chain(shared.into_iter().chain(own).map(|(_, layer)| layer))
    }
}

/// Every case of the suite.
#[derive(Debug)]
pub struct Catalogue {
    /// The cases, by family and variant.
    pub cases: Vec<Case>,
}

fn read<T: for<'a> Deserialize<'a>>(path: &Path) -> Result<T> {
    let parse = || anyhow::Ok(toml::from_str(&std::fs::read_to_string(path)?)?);
    parse().with_context(|| format!("cannot read {}", path.display()))
}

impl Catalogue {
    /// Reads `testcases/` in the repository at `root`.
    pub fn read(root: &Path) -> Result<Self> {
        let folder = root.join("testcases");
        let common = read(&folder.join("common.toml"))?;
        for entry in std::fs::read_dir(&folder)? {
            let path = entry?.path();
            let is_built = FAMILIES.iter().any(|family| path.ends_with(family.name));
            ensure!(
                is_built || !path.join("case.toml").exists(),
                "{} is not built in; name it in testcases/mod.rs",
                path.display()
            );
        }
        let mut cases = Vec::new();
        for family in FAMILIES {
            let path = folder.join(family.name).join("case.toml");
            cases.extend(
                expand(family, &common, &read(&path)?).with_context(|| format!("in {}", path.display()))?,
            );
        }
        Ok(Self { cases })
    }

    /// The cases up to `tier` that `names` stand for, or all of them if there are no names. A name is a family,
    /// `family/variant` or `family/variant/solver`.
    pub fn select(&self, names: &[String], tier: Tier) -> Result<Vec<&Case>> {
        let matches = |case: &Case, name: &str| {
            format!("{}/", case.name()).starts_with(&format!("{}/", name.trim_end_matches('/')))
        };
        for name in names {
            match self.cases.iter().filter(|case| matches(case, name)).map(|case| case.tier).min() {
                None => bail!("there is no case `{name}`; `cargo xtask validate --list` shows them all"),
                Some(own) => {
                    ensure!(own <= tier, "`{name}` is in the {own} tier only; leave out --tier {tier}")
                }
            }
        }
        let is_named = |case: &Case| names.is_empty() || names.iter().any(|name| matches(case, name));
        Ok(self.cases.iter().filter(|case| case.tier <= tier && is_named(case)).collect())
    }
}

/// The cases of one `case.toml`.
fn expand(family: &'static Family, common: &Layer, file: &Layer) -> Result<Vec<Case>> {
    ensure!(!file.description.is_empty(), "the family needs a description");
    ensure!(
        file.tier == Tier::Fast && file.like.is_none() && file.convergence.is_none(),
        "`tier`, `like` and `convergence` belong to a variant"
    );
    let mut cases = Vec::new();
    for (name, variant) in &file.variants {
        let is_plain = name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-'));
        ensure!(is_plain, "the name of the variant `{name}` may have only a-z, 0-9 and hyphens");
        let mut layers = vec![variant];
        while let Some(like) = &layers[0].like {
            ensure!(layers.len() <= file.variants.len(), "the variant `{name}` is like itself");
            let other = file
                .variants
                .get(like)
                .with_context(|| format!("there is no variant `{like}` to be like"))?;
            layers.insert(0, other);
        }
        layers.splice(0..0, [common, file]);
        let solvers = layers.iter().rev().find_map(|layer| layer.solvers.as_ref());
        let solvers = solvers.with_context(|| format!("the variant `{name}` needs a list of `solvers`"))?;
        let named = solvers.iter().chain(layers.iter().flat_map(|layer| layer.solver.keys()));
        for solver in named.flat_map(|names| names.split(' ')) {
            ensure!(
                common.solver.contains_key(solver),
                "the solver `{solver}` is not in testcases/common.toml"
            );
        }
        for solver in solvers {
            // Controls, convergence and rivals cost runs, so a variant does not take them over from another.
            let own: Vec<&Layer> = file.with_solver(solver).chain(variant.with_solver(solver)).collect();
            let mut case = Case {
                family,
                family_description: one_line(&file.description),
                variant: name.clone(),
                solver: solver.clone(),
                description: one_line(&variant.description),
                tier: variant.tier,
                parameters: Table::new(),
                setup: Table::new(),
                tolerances: BTreeMap::new(),
                controls: own.iter().flat_map(|layer| layer.controls.clone()).collect(),
                convergence: own.iter().rev().find_map(|layer| layer.convergence.clone()),
                rival: own.iter().rev().find_map(|layer| layer.rival.clone()),
            };
            for layer in layers.iter().flat_map(|layer| layer.with_solver(solver)) {
                apply(&mut case, layer);
            }
            check(&case).with_context(|| format!("in the case {}", case.name()))?;
            cases.push(case);
        }
    }
    ensure!(
        cases.iter().any(|case| case.tier == Tier::Fast && !case.controls.is_empty()),
        "the family needs a variant in the fast tier with a negative control"
    );
    Ok(cases)
}

fn one_line(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

fn apply(case: &mut Case, layer: &Layer) {
    merge(&mut case.parameters, &layer.parameters);
    merge(&mut case.setup, &layer.setup);
    for (name, tolerance) in &layer.measures {
        let earlier = case.tolerances.get(name).filter(|_| tolerance.description.is_empty());
        let description = one_line(&earlier.unwrap_or(tolerance).description);
        case.tolerances.insert(
            name.clone(),
            Tolerance { description, reason: one_line(&tolerance.reason), ..*tolerance },
        );
    }
}

fn check(case: &Case) -> Result<()> {
    ensure!(!case.description.is_empty(), "the variant needs a description");
    ensure!(!case.tolerances.is_empty(), "there are no measures");
    for (name, Tolerance { description, min, max, reason }) in &case.tolerances {
        ensure!(
            !description.is_empty() && !reason.is_empty() && min.or(*max).is_some(),
            "the measure `{name}` needs a description, a `min` or `max`, and a reason"
        );
    }
    let controlled = case.controls.iter().map(|control| control.fails.as_str());
    let converging = case.convergence.iter().flat_map(|study| [study.error.as_str(), "convergence_order"]);
    let compared = case.rival.iter().flat_map(|rival| [rival.error.as_str(), "error_over_rival"]);
    for name in controlled.chain(converging).chain(compared) {
        ensure!(case.tolerances.contains_key(name), "the measure `{name}` is used, but has no tolerance");
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    const FILE: &str = r#"
        description = "A tube."
        solvers = ["sph", "mfm"]
        parameters.gas = { gamma = 1.4, neighbours = 5 }
        measures.error = { description = "The error.", max = 0.1, reason = "Coarse." }

        [variants.small]
        description = "Small."
        parameters.gas.neighbours = 7
        controls = [{ parameters.gas.gamma = 2, fails = "error" }]

        [variants.large]
        description = "Large."
        like = "small"
        tier = "weekly"
        solver.mfm.measures.error = { max = 0.01, reason = "Sharp." }
        solver."sph mfm".measures.error = { max = 0.05, reason = "Finer." }
    "#;

    fn catalogue(file: &str) -> Result<Catalogue> {
        let common = toml::from_str("solver = { sph = {}, mfm.parameters.gas.solver = 'mfm' }")?;
        Ok(Catalogue { cases: expand(&FAMILIES[0], &common, &toml::from_str(file)?)? })
    }

    #[test]
    fn later_layers_win_key_by_key() {
        let cases = catalogue(FILE).unwrap().cases;
        let [large_sph, large_mfm, small_sph, _] = &cases[..] else { panic!("{cases:?}") };
        assert_eq!(
            large_mfm.parameters,
            "gas = { gamma = 1.4, neighbours = 7, solver = 'mfm' }".parse().unwrap()
        );
        let [sph, mfm] = [large_sph, large_mfm].map(|case| &case.tolerances["error"]);
        assert_eq!((sph.max, mfm.max, mfm.description.as_str()), (Some(0.05), Some(0.01), "The error."));
        assert_eq!((large_sph.controls.len(), small_sph.controls.len()), (0, 1));
    }

    #[test]
    fn names_and_tiers_select_cases() {
        let (catalogue, family) = (catalogue(FILE).unwrap(), FAMILIES[0].name);
        let count = |rest: &str, tier| {
            catalogue.select(&[format!("{family}{rest}")], tier).map(|cases| cases.len()).ok()
        };
        assert_eq!(
            [count("", Tier::Weekly), count("/", Tier::Fast), count("/large/mfm", Tier::Weekly)],
            [4, 2, 1].map(Some)
        );
        assert_eq!([count("/large", Tier::Fast), count("/sm", Tier::Weekly)], [None, None]);
    }

    #[test]
    fn mistakes_in_a_file_are_explained() {
        let message = |(from, to): (&str, &str)| {
            let error = catalogue(&FILE.replace(from, to)).unwrap_err();
            error.root_cause().to_string().trim().lines().last().unwrap().to_string()
        };
        let mistakes = [
            (r#", reason = "Sharp.""#, ""),
            ("max = 0.1, ", ""),
            ("solver.mfm", "solver.pes"),
            (r#"like = "small""#, r#"like = "large""#),
            (r#"fails = "error""#, r#"fails = "eror""#),
            ("controls =", "# controls ="),
            ("solver.mfm.m", "rival = { error = 'error', parameters.gas.gamma = 3 }\nsolver.mfm.m"),
        ];
        insta::assert_snapshot!(mistakes.map(message).join("\n"), @r"
        missing field `reason`
        the measure `error` needs a description, a `min` or `max`, and a reason
        the solver `pes` is not in testcases/common.toml
        the variant `large` is like itself
        the measure `eror` is used, but has no tolerance
        the family needs a variant in the fast tier with a negative control
        the measure `error_over_rival` is used, but has no tolerance
        ");
    }
}
