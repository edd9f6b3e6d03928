//! `cargo xtask job`: a Slurm script that saves its run before the wall limit, and submits itself until that is finished.

use std::fs::File;
use std::io::Write;
use std::path::absolute;

use anyhow::{Context, Result, bail, ensure};

use crate::preset::{self, Preset};
use crate::process;

const USAGE: &str = "\
Usage: cargo xtask job PRESET PARAMS --output DIR [OPTION]... [-- OPTIONS OF `orrery run`]

  --output DIR        the output folder of the run
  --nodes N           [default: 1]
  --ranks-per-node N  [default: the preset's]
  --threads N         in each rank [default: the preset's]
  --minutes N         the wall limit of each job [default: 1440]
  --account NAME
  --backend NAME      cpu, cuda or opencl [default: cpu]
  --binary FILE       [default: the release build]
  --script FILE       where to write it [default: orrery.job]";

/// `text` as one word of the shell.
fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}

/// The script, and its path.
fn script(preset: &Preset, params: &str, arguments: &[String]) -> Result<(String, String)> {
    let slurm =
        preset.slurm.as_ref().context("that preset is not one of a cluster; `slurm` is the generic one")?;
    let mut parts = arguments.splitn(2, |word| word == "--");
    let (own, passed) = (parts.next().unwrap_or_default(), parts.next().unwrap_or_default());
    for pair in own.chunks(2) {
        ensure!(
            pair.len() == 2 && USAGE.contains(&format!("\n  {} ", pair[0])),
            "`{}` is no option with a value\n\n{USAGE}",
            pair[0]
        );
    }
    let value = |name: &str| own.chunks(2).rfind(|pair| pair[0] == name).map(|pair| pair[1].as_str());
    let number = |name: &str, usual: u32| match value(name) {
        Some(text) => text
            .parse()
            .ok()
            .filter(|&number| number > 0)
            .with_context(|| format!("{name} is `{text}`; give a whole number above 0")),
        None => Ok(usual),
    };
    let path =
        |path: &str| anyhow::Ok(absolute(path)?.to_str().context("paths must be Unicode")?.to_string());
    let (minutes, threads) = (number("--minutes", 1440)?, number("--threads", slurm.threads)?);
    let mut directives = vec![
        "--job-name=orrery".to_string(),
        format!("--nodes={}", number("--nodes", 1)?),
        format!("--ntasks-per-node={}", number("--ranks-per-node", slurm.ranks_per_node)?),
        format!("--cpus-per-task={threads}"),
        format!("--time={minutes}"),
    ];
    if let Some(account) = value("--account") {
        ensure!(
            account.chars().all(|own| own.is_ascii_alphanumeric() || "_-.".contains(own)),
            "`{account}` is no name of an account"
        );
        directives.push(format!("--account={account}"));
    }
    let usual = process::target().join("release/orrery").display().to_string();
    let own_path = path(value("--script").unwrap_or("orrery.job"))?;
    let variables = [
        ("folder", path(".")?),
        ("script", own_path.clone()),
        ("binary", path(value("--binary").unwrap_or(&usual))?),
        ("params", path(params)?),
        ("output", path(value("--output").with_context(|| format!("--output is needed\n\n{USAGE}"))?)?),
        ("backend", value("--backend").unwrap_or("cpu").into()),
    ];
    let lines = |lines: Vec<String>| String::from_iter(lines.iter().map(|line| format!("{line}\n")));
    let directives =
        lines(directives.iter().chain(&slurm.directives).map(|own| format!("#SBATCH {own}")).collect());
    let (environment, variables) = (
        lines(preset.environment.clone()),
        lines(variables.map(|(name, value)| format!("{name}={}", quoted(&value))).into()),
    );
    let (passed, seconds) =
        (String::from_iter(passed.iter().map(|word| format!(" {}", quoted(word)))), 60 * u64::from(minutes));
    let text = format!(
        r#"#!/bin/bash -l
{directives}
{environment}{variables}
set -euo pipefail
cd "$folder"
if [ -f "$output/manifest.json" ]; then
    task=(resume "$output")
else
    task=(run "$params" --output "$output"{passed})
fi
log=$(mktemp)
trap 'rm -f "$log"' EXIT

# The run saves itself and stops at 85% of this limit. After an error or any other stop, no further job is submitted.
srun --cpus-per-task={threads} "$binary" "${{task[@]}}" --threads {threads} --backend "$backend" --set run.wall_time_limit={seconds} | tee "$log"
if grep -q '^stopped at the limit of wall time' "$log"; then
    sbatch "$script"
fi
"#
    );
    Ok((text, own_path))
}

/// Writes the script.
pub fn run(arguments: &[String]) -> Result<()> {
    if arguments.first().is_some_and(|word| word == "--help") {
        println!("{USAGE}");
        return Ok(());
    }
    let [name, params, rest @ ..] = arguments else {
        bail!("a preset and a parameter file are needed\n\n{USAGE}")
    };
    let preset = preset::named(name)?;
    let (text, path) = script(&preset, params, rest)?;
    ensure!(std::path::Path::new(params).is_file(), "there is no file {params}");
    let written = File::create_new(&path).and_then(|mut file| file.write_all(text.as_bytes()));
    written.with_context(|| format!("cannot create {path}; remove it, or choose another --script"))?;
    println!("The preset is {}. Read the script, and then:\n\n    sbatch {}", preset.status(), quoted(&path));
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::os::unix::fs::PermissionsExt;

    use super::*;

    #[test]
    fn a_job_is_submitted_again_only_after_the_wall_limit_and_names_stay_text() {
        let folder = tempfile::tempdir().unwrap();
        let path = |name: &str| folder.path().join(name).display().to_string();
        let output = path("it's $(out) `x`");
        let arguments =
            ["--output", &output, "--binary", &path("engine"), "--minutes", "2", "--", "--set", "a=$b c"];
        let (text, _) =
            script(&preset::named("slurm").unwrap(), "box.toml", &arguments.map(String::from)).unwrap();
        for (name, body) in [
            ("job", text.as_str()),
            ("srun", "#!/bin/sh\nshift; exec \"$@\""),
            ("sbatch", "#!/bin/sh\necho submitted"),
            ("engine", "#!/bin/sh\nprintf '<%s>' \"$@\"; echo; echo \"$ENDING\"; exit $STATUS"),
        ] {
            // A file that this process had open for writing could not be run while a sibling's fork holds it.
            process::run(&mut process::command(&[
                "sh",
                "-c",
                "printf %s \"$0\" > \"$1\"",
                body,
                &path(name),
            ]))
            .unwrap();
            fs::set_permissions(path(name), fs::Permissions::from_mode(0o755)).unwrap();
        }
        let job = |ending: &str, status: &str| {
            let search = format!("{}:{}", path(""), std::env::var("PATH").unwrap());
            let mut job = process::command(&["bash", &path("job")]);
            String::from_utf8(
                job.envs([("PATH", &*search), ("ENDING", ending), ("STATUS", status)])
                    .output()
                    .unwrap()
                    .stdout,
            )
            .unwrap()
        };
        let first = job("stopped at the limit of wall time at a = 0.5", "0");
        assert!(first.starts_with("<run>") && first.ends_with("submitted\n"), "{first}");
        assert!(
            first.contains(&format!("<{output}><--set><a=$b c>")) && first.contains("limit=120>"),
            "{first}"
        );
        fs::create_dir(&output).unwrap();
        fs::write(format!("{output}/manifest.json"), "").unwrap();
        for (ending, status) in [
            ("finished", "0"),
            ("stopped on finding the file", "0"),
            ("stopped at the limit of wall time", "1"),
        ] {
            let later = job(ending, status);
            assert!(later.starts_with("<resume>") && !later.contains("submitted"), "{later}");
        }
    }

    #[test]
    fn wrong_options_are_refused() {
        for (words, message) in [
            ("--output o --nodes 0", "above 0"),
            ("--node 2", "no option"),
            ("--output o --account a;b", "account"),
            ("--nodes 2", "--output"),
        ] {
            let error = script(
                &preset::named("slurm").unwrap(),
                "p",
                &Vec::from_iter(words.split(' ').map(String::from)),
            )
            .unwrap_err();
            assert!(error.to_string().contains(message), "{error}");
        }
    }
}
