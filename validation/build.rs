//! Lists the folders of `testcases/` as families.

use std::path::PathBuf;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    const FOLDER: &str = "../testcases";
    println!("cargo::rerun-if-changed={FOLDER}/mod.rs");
    let mut entries = Vec::new();
    for entry in fs::read_dir(FOLDER)? {
        let entry = entry?;
        if entry.path().join("case.toml").is_file() {
            let name = entry.file_name().to_string_lossy().into_owned();
            let module = name.replace('-', "_");
            entries.push(format!(
                "Family {{ name: {name:?}, start: self::{module}::start, measure: self::{module}::measure }}"
            ));
        }
    }
    entries.sort();
    let path = PathBuf::from(env::var_os("OUT_DIR").unwrap_or_default()).join("families.rs");
    fs::write(path, format!("&[{}]", entries.join(",\n")))
}
