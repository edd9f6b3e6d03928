//! The parts that pages share. Maud escapes every value that is put into them.

use maud::{DOCTYPE, Markup, html};

use super::{STYLE_SHEET, text};
use crate::results::{Provenance, Status};

/// A whole page. `root` leads from it to the root of the site.
pub fn document(title: &str, root: &str, body: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) }
                link rel="stylesheet" href={ (root) (STYLE_SHEET) };
            }
            body { main { (body) } }
        }
    };
    text::printable(&page.into_string()) + "\n"
}

/// A status, told by word and sign as well as by colour.
pub fn badge(status: Status) -> Markup {
    html! { span class={ "badge " (status) } { (status) } }
}

/// A bar that is filled to `share`, or to its end.
pub fn bar(share: f64, status: Status) -> Markup {
    let width = format!("width:{:.0}%", 100.0 * share.clamp(0.0, 1.0));
    html! { span class={ "bar " (status) } aria-hidden="true" { span style=(width) {} } }
}

/// A table whose rows become labelled blocks on a narrow screen.
pub fn table<const N: usize>(headings: [&str; N], rows: impl IntoIterator<Item = [Markup; N]>) -> Markup {
    html! {
        table.stacked {
            thead { tr { @for heading in headings { th scope="col" { (heading) } } } }
            tbody {
                @for row in rows {
                    tr { @for (heading, cell) in headings.iter().zip(row) { td data-label=(heading) { div { (cell) } } } }
                }
            }
        }
    }
}

/// A cell of plain text.
pub fn plain(text: impl AsRef<str>) -> Markup {
    html! { (text.as_ref()) }
}

/// A cell that is not broken across lines.
pub fn figure(text: impl AsRef<str>) -> Markup {
    html! { span.number { (text.as_ref()) } }
}

/// What ran, where and when.
pub fn provenance(run: &Provenance) -> Markup {
    html! {
        dl {
            dt { "Engine" } dd { "Orrery " (run.version) ", numerics version " (run.numerics_version) }
            dt { "Commit" }
            dd {
                code { (run.git_commit.as_deref().unwrap_or("unknown")) }
                @if run.git_dirty { strong { " with uncommitted changes" } }
            }
            dt { "Machine" } dd { (run.processor) ", " (run.cores) " cores, " (run.simd) ", " (run.platform) }
            dt { "Started" } dd { (text::date(run.started)) ", and took " (text::duration(run.wall_seconds)) }
            dt { "Command" } dd { code { (run.command) } }
        }
    }
}
