//! The parameter reference, generated from the declarations.

use anyhow::{Result, bail};

use crate::dialect::Dialect;
use crate::parameter::{Alias, Declaration, Level, Meaning, Range, Restart};
use crate::registry::Registry;

impl Registry {
    /// The manual's page that lists every parameter.
    pub fn markdown_reference(&self) -> String {
        let mut page = String::from(
            "# Parameter reference\n\n\
             This page is the output of `orrery params --markdown`. [Parameters](parameters.md) explains files, \
             dialects, expert levels and restart rules. Length, mass, velocity and time are in the units of the \
             run; in a cosmological run, times are scale factors and lengths are comoving.\n",
        );
        let table =
            |declaration: &Declaration| declaration.key.split_once('.').map_or("", |(table, _)| table);
        let mut tables: Vec<&str> = Vec::new();
        for declaration in self.declarations() {
            if !tables.contains(&table(declaration)) {
                tables.push(table(declaration));
            }
        }
        for name in tables {
            let title = if name.is_empty() { "Top level".into() } else { format!("`[{name}]`") };
            page += &format!("\n## {title}\n\n| Key | GADGET names | Meaning | Values | Default | Rules |\n");
            page += "|---|---|---|---|---|---|\n";
            for declaration in self.declarations().iter().filter(|declaration| table(declaration) == name) {
                let names: Vec<_> = names(declaration).iter().map(|name| format!("`{name}`")).collect();
                let key = format!("`{}`", declaration.key);
                let help = declaration.help.replace('|', "\\|");
                let cells = [
                    key,
                    names.join(", "),
                    help,
                    values(declaration),
                    defaults(declaration),
                    rules(declaration),
                ];
                page += &format!("| {} |\n", cells.join(" | "));
            }
        }
        page
    }

    /// A listing for the terminal of the parameters whose key, names or help contain `word`, in any case.
    pub fn listing(&self, word: &str) -> Result<String> {
        let wanted = word.to_lowercase();
        let mut blocks = Vec::new();
        for declaration in self.declarations() {
            let title = [vec![declaration.key.to_owned()], names(declaration)].concat().join("  ");
            if format!("{title} {}", declaration.help).to_lowercase().contains(&wanted) {
                let facts = format!(
                    "Values: {}. Default: {}. Rules: {}.",
                    values(declaration),
                    defaults(declaration),
                    rules(declaration)
                );
                blocks.push(format!("{title}\n{}{}", wrap(declaration.help), wrap(&facts)));
            }
        }
        if blocks.is_empty() {
            match self.suggest(word, None) {
                Some(known) if known == word => {
                    bail!("`{word}` is a GADGET name that has no parameter in Orrery")
                }
                Some(known) => bail!("no parameter matches `{word}`; did you mean `{known}`?"),
                None => bail!("no parameter matches `{word}`; leave it out to list them all"),
            }
        }
        Ok(blocks.join("\n"))
    }
}

fn names(declaration: &Declaration) -> Vec<String> {
    let written = |alias: &Alias| match alias.meaning {
        Meaning::Sets("true") | Meaning::Value | Meaning::ValueUnlessNegative => alias.spelling.into(),
        Meaning::Sets(value) => format!("{} ({value})", alias.spelling),
        Meaning::Halvings => format!("{}=n (2^-n)", alias.spelling),
        Meaning::Coded(codes) => {
            let codes: Vec<_> = codes
                .iter()
                .map(|(code, value)| format!("{}: {value}", if code.is_empty() { "alone" } else { code }))
                .collect();
            format!("{} ({})", alias.spelling, codes.join(", "))
        }
    };
    // Where codes give one name other meanings, the description says so.
    let mut aliases = Vec::from_iter(declaration.aliases());
    aliases.dedup_by_key(|alias| alias.spelling);
    aliases.into_iter().map(written).collect()
}

fn values(declaration: &Declaration) -> String {
    let mut text = declaration.kind.to_string();
    if declaration.range != Range::ANY {
        text += &format!(", {}", declaration.range);
    }
    if !declaration.unit.is_empty() {
        text += &format!("; in {}", declaration.unit);
    }
    text
}

fn defaults(declaration: &Declaration) -> String {
    let of = |dialect| declaration.default_in(dialect).map_or("none".into(), |value| value.plain());
    let native = of(Dialect::Native);
    let others = Dialect::GADGET.into_iter().filter(|&dialect| of(dialect) != native);
    others.fold(native.clone(), |text, dialect| format!("{text}; {dialect}: {}", of(dialect)))
}

fn rules(declaration: &Declaration) -> String {
    let mut text = String::from(match declaration.restart {
        Restart::Fixed => "fixed at a resume",
        Restart::Expert => "experts may change it at a resume",
        Restart::Free => "free at a resume",
        Restart::ThisInvocation => "binds one invocation",
    });
    if declaration.level != Level::Standard {
        text += &format!("; expert level {}", declaration.level as u8);
    }
    if !declaration.affects_results && !declaration.kind.is_path() {
        text += "; cannot change results";
    }
    text
}

/// Indents `text` and breaks it into lines that fit a narrow terminal.
fn wrap(text: &str) -> String {
    const WIDTH: usize = 76;
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if line.len() + word.len() < WIDTH => *line += &format!(" {word}"),
            _ => lines.push(word.into()),
        }
    }
    lines.iter().map(|line| format!("    {line}\n")).collect()
}
