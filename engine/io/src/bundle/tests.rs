use std::fs;
use std::io::Write;
use std::path::PathBuf;

use flate2::Compression;
use flate2::write::GzEncoder;
use tar::{EntryType, Header};

use super::*;
use crate::assert_refused;

const FIRST: (&str, EntryType, &[u8]) =
    ("orrery-bundle/bundle.json", EntryType::Regular, b"{\"format_version\":1}");

/// A member as raw bytes, since the library refuses to write bad ones.
fn member((name, kind, content): (&str, EntryType, &[u8]), claimed: Option<u64>) -> Vec<u8> {
    let mut header = Header::new_gnu();
    header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
    header.set_entry_type(kind);
    header.set_size(claimed.unwrap_or(content.len() as u64));
    header.set_cksum();
    let mut bytes = [header.as_bytes(), content].concat();
    bytes.resize(bytes.len().next_multiple_of(512), 0);
    bytes
}

fn unpack_members(members: &[Vec<u8>]) -> anyhow::Result<tempfile::TempDir> {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut encoder = GzEncoder::new(file.as_file(), Compression::fast());
    encoder.write_all(&members.concat()).and_then(|()| encoder.finish()).unwrap();
    unpack(file.path())
}

/// A folder with a manifest, and three inputs: two with one name, and one whose name is long.
fn sample(folder: &Path) -> Vec<PathBuf> {
    fs::create_dir(folder.join("other")).unwrap();
    let inputs = ["table", "other/table", &"long".repeat(50)].map(|name| folder.join(name));
    for (content, path) in ["one", "two", "three"].iter().zip(&inputs) {
        fs::write(path, content).unwrap();
    }
    fs::write(folder.join(manifest::FILE), "{}").unwrap();
    inputs.to_vec()
}

#[test]
fn the_same_content_gives_the_same_bundle_and_comes_back() {
    let bundles = [(); 2].map(|()| {
        let scratch = tempfile::tempdir().unwrap();
        let path = scratch.path().join(FILE);
        write(&path, scratch.path(), &sample(scratch.path())).unwrap();
        assert_refused(
            write(&scratch.path().join("table"), scratch.path(), &[]),
            &["exists and is no bundle"],
        );
        (fs::read(&path).unwrap(), unpack(&path).unwrap())
    });
    assert_eq!(bundles[0].0, bundles[1].0);
    let names = ["manifest.json", "inputs/table", "inputs-2/table", &format!("inputs/{}", "long".repeat(50))];
    let contents = names.map(|name| fs::read_to_string(bundles[0].1.path().join(name)).unwrap());
    assert_eq!(contents, ["{}", "one", "two", "three"]);
}

#[test]
fn a_bundle_that_is_cut_or_changed_anywhere_is_refused() {
    let scratch = tempfile::tempdir().unwrap();
    let path = scratch.path().join(FILE);
    write(&path, scratch.path(), &sample(scratch.path())).unwrap();
    let good = fs::read(&path).unwrap();
    // The first ten bytes are gzip's own header, most of which means nothing.
    for place in (10..good.len()).step_by(3) {
        let mut changed = good.clone();
        changed[place] ^= 0xff;
        for bad in [&good[..place], &changed] {
            fs::write(&path, bad).unwrap();
            assert_refused(unpack(&path), &[FILE]);
        }
    }
}

#[test]
fn members_that_do_not_belong_are_refused() {
    let scratch = tempfile::tempdir().unwrap();
    let outside = scratch.path().join("escaped");
    let climbing = format!("orrery-bundle/inputs/../../..{}", outside.display());
    for (name, kind) in [
        (outside.to_str().unwrap(), EntryType::Regular),
        (&climbing, EntryType::Regular),
        ("orrery-bundle/inputs/..", EntryType::Regular),
        ("orrery-bundle/checkpoint.bin", EntryType::Regular),
        ("orrery-bundle/inputs/table", EntryType::Symlink),
        ("orrery-bundle/manifest.json", EntryType::Link),
    ] {
        assert_refused(
            unpack_members(&[member(FIRST, None), member((name, kind, b""), None)]),
            &["does not belong"],
        );
    }
    assert!(!outside.exists());
    assert_refused(unpack_members(&[member(FIRST, None), member(FIRST, None)]), &["twice"]);
    assert_refused(unpack_members(&[member(("notes", FIRST.1, b""), None)]), &["some other archive"]);
    let newer = member((FIRST.0, FIRST.1, b"{\"format_version\":2}"), None);
    assert_refused(unpack_members(&[newer]), &["format version 2"]);
}

#[test]
fn sizes_are_not_trusted() {
    let input = ("orrery-bundle/inputs/table", EntryType::Regular, &b"short"[..]);
    unpack_members(&[member(FIRST, None), member(input, None)]).unwrap();
    assert_refused(unpack_members(&[member(FIRST, None), member(input, Some(1 << 50))]), &["impossible"]);
    assert_refused(unpack_members(&[member(FIRST, None), member(input, Some(5000))]), &["cut short"]);
    let endless_name = member(("././@LongLink", EntryType::GNULongName, &[b'a'; 1 << 20]), None);
    assert_refused(unpack_members(&[member(FIRST, None), endless_name]), &["outside its members"]);
}
