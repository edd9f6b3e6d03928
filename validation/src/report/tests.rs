use std::collections::{BTreeMap, BTreeSet};

use pulldown_cmark::{Event, Options, Parser};
use serde_json::{Value, json};

use super::*;
use crate::results::*;

/// Markup for HTML, XML and Markdown, a path, and characters that XML cannot hold.
const AWKWARD: &str = "../<em id=\"x\">'MARK'&amp;</em> ]]> | `a` *b* [c](d) @all\n```\n# e\u{1}\u{0}";

pub(crate) fn case(variant: &str) -> CaseResult {
    let axis = |label: &str, log| Axis { label: label.into(), log };
    let series = |label: &str, style, points: &[[f64; 2]]| Series {
        label: label.into(),
        style,
        points: points.into(),
    };
    CaseResult {
        family: "sod".into(),
        variant: variant.into(),
        solver: "sph".into(),
        backend: "cpu".into(),
        tier: Tier::Fast,
        family_description: "A shock tube.".into(),
        description: "Small.".into(),
        reproduce: format!("cargo xtask validate sod/{variant}"),
        wall_seconds: 3.0,
        skipped: None,
        accuracy: Verdict::passed("within bounds"),
        repeatability: Verdict::passed("the same bits"),
        regression: Verdict::passed("the stored digest"),
        measures: vec![Measure {
            name: "density_error".into(),
            description: "The L1 error.".into(),
            value: Some(0.01),
            min: None,
            max: Some(0.04),
            reason: "The width of a shock.".into(),
        }],
        controls: vec![Control {
            change: "gas.gamma=2".into(),
            failed_measures: vec!["density_error".into()],
            verdict: Verdict::passed("caught"),
        }],
        digest: Some("aa".into()),
        inputs: Some("x".into()),
        reference: Some(Reference {
            digest: "aa".into(),
            numerics_version: 1,
            inputs: "x".into(),
            made_by: "bless".into(),
            measures: BTreeMap::new(),
        }),
        repeats: vec![Repeat {
            change: "3 threads".into(),
            digest: Some("aa".into()),
            verdict: Verdict::passed("same"),
        }],
        figures: vec![Figure {
            kind: FigureKind::Convergence,
            title: "Convergence".into(),
            x: axis("particles", true),
            y: axis("error", true),
            series: vec![
                series("Orrery", Style::Points, &[[10.0, 1e-2], [100.0, 1e-4], [1000.0, 1e-6]]),
                series("second order", Style::Line, &[[10.0, 1e-2], [1000.0, 1e-6]]),
            ],
        }],
    }
}

pub(crate) fn results(cases: Vec<CaseResult>) -> Results {
    let provenance = Provenance {
        version: "1.0.0".into(),
        git_commit: Some("0123456789abcdef".into()),
        numerics_version: 1,
        command: "cargo xtask validate".into(),
        started: 1_000_000_000,
        wall_seconds: 9.0,
        platform: "linux x86_64".into(),
        processor: "A processor".into(),
        cores: 2,
        simd: "avx2".into(),
        git_dirty: false,
    };
    Results { format_version: FORMAT_VERSION, provenance, cases }
}

/// The files of one shard, by name.
type Shard = Vec<(&'static str, Value)>;

/// Two of three shards, with every kind of outcome and attachment.
fn shards() -> Vec<Shard> {
    let mut failed =
        CaseResult { accuracy: Verdict::failed("density_error is 0.05\nand too large"), ..case("strong") };
    failed.measures[0].value = Some(0.05);
    let [accuracy, repeatability, regression] = ["no device"; 3].map(Verdict::skipped);
    let skipped = Some("no device".into());
    let absent =
        CaseResult { backend: "cuda".into(), skipped, accuracy, repeatability, regression, ..case("tube") };
    let partial =
        CaseResult { solver: "mfm".into(), repeatability: Verdict::skipped("no MPI"), ..case("tube") };
    let stages = |shard, status, message| {
        let stage = json!({"name": "lint", "status": status, "wall_seconds": 1.5, "message": message});
        ("stages.json", json!({"format_version": 1, "shard": shard, "shards": 3, "stages": [stage]}))
    };
    let row = json!({"case": "galaxy", "code": "Orrery", "threads": 2, "wall_seconds": 4.0, "spread": 0.02,
        "updates_per_core_second": null, "peak_bytes": 5e7 as u64, "accuracy": "energy to 0.1%"});
    vec![
        vec![(FILE_NAME, json!(results(vec![case("tube"), absent]))), stages(1, "passed", "")],
        vec![
            (FILE_NAME, json!(results(vec![failed, partial]))),
            stages(2, "failed", "a warning"),
            ("bench.json", json!({"format_version": 1, "machine": "A machine", "rows": [row]})),
            ("coverage.lcov", json!("SF:engine/io/a.rs\nDA:1,5\nDA:2,0\nDA:3,1\nend_of_record\n")),
        ],
    ]
}

/// The files of the report, by their paths within it.
fn site(shards: &[Shard]) -> Result<BTreeMap<String, String>> {
    let scratch = tempfile::tempdir()?;
    let folders: Vec<_> = (0..shards.len()).map(|index| scratch.path().join(index.to_string())).collect();
    for (folder, shard) in folders.iter().zip(shards) {
        fs::create_dir(folder)?;
        for (name, content) in shard {
            fs::write(folder.join(name), content.as_str().map_or(content.to_string(), String::from))?;
        }
    }
    let (site, mut files) = (scratch.path().join("site"), BTreeMap::new());
    write(&folders, &site)?;
    for entry in fs::read_dir(&site)?.chain(fs::read_dir(site.join(CASES))?) {
        let path = entry?.path();
        if path.is_file() {
            files.insert(path.strip_prefix(&site)?.display().to_string(), fs::read_to_string(&path)?);
        }
    }
    Ok(files)
}

/// Every link leads to a file of the site, so none needs a network, and every file has a link to it.
fn check_links(site: &BTreeMap<String, String>) {
    let mut reached = BTreeSet::new();
    for (path, page) in site.iter().filter(|(path, _)| path.ends_with(".html")) {
        for link in [" href=\"", " src=\""].iter().flat_map(|start| page.split(start).skip(1)) {
            let link = link.split(['"', '#']).next().unwrap();
            reached.insert(match (path.starts_with(CASES), link.strip_prefix("../")) {
                _ if link.is_empty() => path.clone(),
                (true, Some(link)) => link.to_string(),
                (true, None) => format!("{CASES}/{link}"),
                (false, _) => link.to_string(),
            });
        }
        for anchor in page.split(" href=\"#").skip(1).filter_map(|rest| rest.split('"').next()) {
            assert!(page.contains(&format!(" id=\"{anchor}\"")), "{path} lacks #{anchor}");
        }
    }
    assert_eq!(reached, site.keys().cloned().collect());
    assert!(!site[STYLE_SHEET].contains("url(") && !site[STYLE_SHEET].contains("@import"));
}

#[test]
fn shards_make_one_report() {
    let site = site(&shards()).unwrap();
    check_links(&site);
    let merged: Results = serde_json::from_str(&site[FILE_NAME]).unwrap();
    assert_eq!((merged.cases.len(), merged.provenance.wall_seconds), (4, 18.0));
    let lines = |page: &str| {
        ["<h2", "<tr", "<p", "<dt"]
            .iter()
            .fold(page.to_string(), |page, tag| page.replace(tag, &format!("\n{tag}")))
    };
    insta::assert_snapshot!("overview", lines(&site["index.html"]));
    insta::assert_snapshot!("case", lines(&site["cases/sod-strong-sph-cpu.html"]));
    insta::assert_snapshot!("junit", site["junit.xml"]);
    insta::assert_snapshot!("summary", site["summary.md"]);
}

/// Appends `suffix` to every string that is not the name of a variant of an enum.
fn append(value: &mut Value, suffix: &str) {
    match value {
        Value::String(text) => *text += suffix,
        Value::Array(items) => items.iter_mut().for_each(|item| append(item, suffix)),
        Value::Object(fields) => fields
            .iter_mut()
            .filter(|(key, _)| !["status", "tier", "kind", "style"].contains(&key.as_str()))
            .for_each(|(_, field)| append(field, suffix)),
        _ => {}
    }
}

#[test]
fn names_stay_text() {
    let with = |suffix| {
        let mut shards = shards();
        shards.iter_mut().flatten().for_each(|(_, content)| append(content, suffix));
        site(&shards).unwrap()
    };
    // This suffix gives the same file names, and has no markup.
    let (awkward, harmless) = (with(AWKWARD), with(" em id x MARK amp em a b c d all e"));
    check_links(&awkward);
    assert!(awkward.keys().eq(harmless.keys()));
    let tags = |page: &str| page.matches(['<', '>', '"']).collect::<String>();
    for (path, text) in &awkward {
        if path.ends_with(".html") {
            assert_eq!(tags(text), tags(&harmless[path]), "{path}");
            assert!(text.contains("'MARK'&amp;amp;"), "{path}");
        } else if path.ends_with(".svg") || path.ends_with(".xml") {
            let document = roxmltree::Document::parse(text).unwrap();
            assert!(!document.descendants().any(|node| node.has_tag_name("em")), "{path}");
            assert!(
                document
                    .descendants()
                    .any(|node| node.text().is_some_and(|text| text.contains("'MARK'&amp;")))
            );
        }
    }
    let outside_code = |markdown: &str| {
        let events = Parser::new_ext(markdown, Options::ENABLE_TABLES).map(|event| match event {
            Event::Code(_) | Event::Text(_) => "text".into(),
            other => format!("{other:?}"),
        });
        let mut events: Vec<String> = events.collect();
        events.dedup();
        events
    };
    assert_eq!(outside_code(&awkward["summary.md"]), outside_code(&harmless["summary.md"]));
}

#[test]
fn names_that_look_alike_get_pages_of_their_own() {
    let cases = ["a b", "A-B", "a/b", &"long".repeat(100)].map(case);
    let site = site(&[vec![(FILE_NAME, json!(results(cases.into())))]]).unwrap();
    check_links(&site);
    assert_eq!(site.keys().filter(|path| path.ends_with(".html")).count(), 5);
}

#[test]
fn results_that_do_not_belong_together_are_refused() {
    let refusal = |name, content| {
        let first = vec![(FILE_NAME, json!(results(vec![case("tube")])))];
        format!(
            "{:#}",
            site(&[first, vec![(FILE_NAME, json!(results(Vec::new()))), (name, content)]]).unwrap_err()
        )
    };
    let mut other = results(Vec::new());
    other.provenance.numerics_version = 2;
    assert!(
        refusal(FILE_NAME, json!(other))
            .contains("numerics version 2, commit 0123456789ab; report them apart")
    );
    assert!(refusal(FILE_NAME, json!(results(vec![case("tube")]))).contains("repeats sod/tube/sph on cpu"));
    assert!(
        refusal("bench.json", json!({"format_version": 2})).contains("bench.json: it has format version 2")
    );
    assert!(refusal("coverage.lcov", json!("SF:a\nDA:1")).contains("coverage.lcov: line 2"));
}

#[test]
fn a_report_replaces_a_report_and_nothing_else() {
    let scratch = tempfile::tempdir().unwrap();
    let (folders, site) = ([scratch.path().to_path_buf()], scratch.path().join("site"));
    for cases in [vec![case("tube")], Vec::new()] {
        results(cases.clone()).write(&folders[0]).unwrap();
        write(&folders, &site).unwrap();
        assert_eq!(fs::read_dir(site.join(CASES)).unwrap().count(), 2 * cases.len());
    }
    assert!(
        !fs::read_to_string(site.join("summary.md")).unwrap().starts_with("## Orrery validation: passed")
    );
    assert!(write(&folders, &folders[0]).is_err() && folders[0].join(FILE_NAME).exists());
}

#[test]
fn marks_lie_at_the_ticks_of_their_values_and_below_the_legend() {
    let svg = figure::svg(&case("tube").figures[0]).unwrap();
    let document = roxmltree::Document::parse(&svg).unwrap();
    let number = |node: roxmltree::Node, name| node.attribute(name).unwrap().parse::<i32>().unwrap();
    let label = |wanted: &str| {
        let text = |node: &roxmltree::Node| {
            node.descendants()
                .filter(|part| part.is_text())
                .filter_map(|part| part.text())
                .collect::<String>()
        };
        document.descendants().find(|node| node.has_tag_name("text") && text(node).trim() == wanted).unwrap()
    };
    let marks = document.descendants().filter(|node| node.has_tag_name("circle"));
    for (mark, (x, y)) in marks.zip([("10", "10−2"), ("100", "10−4"), ("1000", "10−6")]) {
        assert_eq!(number(mark, "cx"), number(label(x), "x"));
        assert!((number(mark, "cy") - number(label(y), "y")).abs() < 10);
        assert!(number(mark, "cy") > number(label("second order"), "y") + 50);
    }
}

#[test]
fn figures_without_usable_points_are_still_drawn() {
    let mut plot = case("tube").figures.remove(0);
    for points in [vec![], vec![[1.0, 1.0]; 2], vec![[0.0, -1.0], [f64::MAX, f64::MIN], [1e-300, 1e200]]] {
        for log in [false, true] {
            let styles = [Style::Points, Style::Line].repeat(7);
            plot.series = styles
                .iter()
                .map(|&style| Series { label: "a".into(), style, points: points.clone() })
                .collect();
            (plot.x.log, plot.y.log, plot.kind) = (log, log, FigureKind::Residual);
            let svg = figure::svg(&plot).unwrap();
            assert!(roxmltree::Document::parse(&svg).is_ok() && !svg.contains("NaN") && !svg.contains("inf"));
        }
    }
}
