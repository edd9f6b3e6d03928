//! The report of a run of the suite: a static site, JUnit XML, the merged JSON and a Markdown summary.

pub(crate) mod attachments;
mod case_page;
pub mod command;
mod contents;
mod figure;
mod junit;
mod markdown;
mod overview;
mod page;
mod scale;
#[cfg(test)]
pub(crate) mod tests;
pub(crate) mod text;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use contents::Contents;

/// The folder within the site that holds the page and the figures of each case.
const CASES: &str = "cases";

/// Only a folder with this file in it is taken for an earlier report, and replaced.
const STYLE_SHEET: &str = "orrery-report.css";

/// Writes the report of the results in `folders`, one for each shard, into `site`, and returns its first page.
///
/// The coverage, benchmarks, stages and comparison that lie beside a `results.json` are shown too.
pub fn write(folders: &[PathBuf], site: &Path) -> Result<PathBuf> {
    let contents = Contents::read(folders)?;
    clear(site).with_context(|| format!("cannot write the report to {}", site.display()))?;
    let put = |name: &str, text: &str| {
        let path = site.join(name);
        fs::write(&path, text).with_context(|| format!("cannot write {}", path.display()))
    };
    put(STYLE_SHEET, include_str!("style.css"))?;
    for entry in &contents.entries {
        for (index, plot) in entry.case.figures.iter().enumerate() {
            let failure = || format!("cannot draw `{}` of {}", plot.title, entry.case.name());
            put(&format!("{CASES}/{}", entry.figure(index)), &figure::svg(plot).with_context(failure)?)?;
        }
        put(&format!("{CASES}/{}", entry.page()), &case_page::render(entry, &contents.runs[entry.run]))?;
    }
    if let Some(coverage) = &contents.coverage {
        put(attachments::COVERAGE, &coverage.lcov)?;
    }
    contents.merged().write(site)?;
    put("junit.xml", &junit::render(&contents))?;
    put("summary.md", &markdown::render(&contents))?;
    put("index.html", &overview::render(&contents))?;
    Ok(site.join("index.html"))
}

/// Leaves an empty site, so that nothing of an earlier run is published with this one.
fn clear(site: &Path) -> Result<()> {
    if site.join(STYLE_SHEET).is_file() {
        fs::remove_dir_all(site)?;
    }
    fs::create_dir_all(site)?;
    ensure!(
        fs::read_dir(site)?.next().is_none(),
        "it holds something other than a report; name a new folder"
    );
    Ok(fs::create_dir(site.join(CASES))?)
}
