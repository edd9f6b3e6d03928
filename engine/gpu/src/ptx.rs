//! CUDA source to PTX, which needs NVRTC but no GPU, and the check that the PTX rounds as the CPU does.

use std::sync::OnceLock;

use anyhow::{Context, Result, anyhow, bail, ensure};
use cudarc::nvrtc::{self, CompileError, CompileOptions};
use libloading::Library;

/// The environment variable that names NVRTC's library, if the system's loader would not find it.
pub const LIBRARY_VARIABLE: &str = "ORRERY_NVRTC";

/// Pascal. The driver translates its PTX for any later GPU.
const ARCHITECTURE: &str = "compute_60";

/// Loads NVRTC, or says how to get it.
#[allow(unsafe_code)]
pub fn load_compiler() -> Result<()> {
    static NAMED: OnceLock<Option<Library>> = OnceLock::new();
    NAMED.get_or_init(|| {
        // SAFETY: the user names NVIDIA's library, whose start-up code is trusted. Once it is loaded, cudarc finds it
        // by its name.
        std::env::var_os(LIBRARY_VARIABLE).and_then(|path| unsafe { Library::new(path) }.ok())
    });
    static FOUND: OnceLock<bool> = OnceLock::new();
    ensure!(
        // SAFETY: as above. Without the check, cudarc panics.
        *FOUND.get_or_init(|| unsafe { nvrtc::sys::is_culib_present() }),
        "NVRTC is not installed; put libnvrtc.so.12 on the library path or name it in {LIBRARY_VARIABLE}. \
         `cargo xtask setup` fetches it for the tests"
    );
    Ok(())
}

/// The PTX of `source`. It is an error if any instruction could round otherwise than the CPU.
pub fn compile(source: &str) -> Result<String> {
    let ptx = translate(source, false)?;
    match inexact_instructions(&ptx).first() {
        Some(instruction) => {
            bail!("NVRTC made the instruction `{instruction}`, which may not give the bits of the CPU")
        }
        None => Ok(ptx),
    }
}

fn translate(source: &str, is_sloppy: bool) -> Result<String> {
    load_compiler()?;
    let options = CompileOptions {
        ftz: Some(is_sloppy),
        fmad: Some(is_sloppy),
        prec_div: Some(!is_sloppy),
        prec_sqrt: Some(!is_sloppy),
        arch: Some(ARCHITECTURE),
        ..CompileOptions::default()
    };
    let explain = |error: CompileError| match error {
        CompileError::CompileError { log, .. } => anyhow!("{}", log.to_string_lossy()),
        other => other.into(),
    };
    Ok(nvrtc::compile_ptx_with_opts(source, options).map_err(explain).context("NVRTC failed")?.to_src())
}

/// The floating-point instructions of `ptx` that are not known to be exact.
///
/// By NVIDIA's *Parallel Thread Execution ISA*, `.approx` and `.full` are estimates, `.ftz` flushes denormals, and
/// a sum or product without a rounding modifier may be fused. `min` and `max` treat NaN and zeros otherwise than a
/// comparison does.
fn inexact_instructions(ptx: &str) -> Vec<&str> {
    let is_inexact = |instruction: &&str| {
        let parts: Vec<&str> = instruction.split('.').collect();
        let has = |modifiers: &[&str]| parts[1..].iter().any(|part| modifiers.contains(part));
        let is_exact = match parts[0] {
            "add" | "sub" | "mul" | "fma" | "div" | "rcp" | "sqrt" => has(&["rn"]),
            "cvt" => has(&["rn"]) || parts[1..] == ["f64", "f32"],
            "ld" | "st" | "mov" | "neg" | "abs" | "setp" | "set" | "selp" => true,
            _ => false,
        };
        has(&["f16", "bf16", "f32", "f64"]) && (!is_exact || has(&["approx", "full", "ftz", "sat"]))
    };
    // An instruction may follow a predicate. Directives begin with a dot.
    let instructions =
        ptx.lines().filter_map(|line| line.split_whitespace().find(|word| !word.starts_with('@')));
    instructions.filter(|word| !word.starts_with(['.', '/'])).filter(is_inexact).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn estimates_flushing_and_contraction_are_all_noticed() {
        let source = r#"extern "C" __global__ void sums(float *x, double *y) {
            x[0] = x[1] * x[2] + x[3]; x[4] = x[5] / x[6]; x[7] = sqrtf(x[8]); y[0] = y[1] + y[2]; }"#;
        let exact = compile(source).unwrap();
        assert!(
            ["mul.rn.f32", "add.rn.f32", "div.rn.f32", "sqrt.rn.f32"].iter().all(|name| exact.contains(name))
        );
        let sloppy = translate(source, true).unwrap();
        assert_eq!(
            inexact_instructions(&sloppy),
            ["fma.rn.ftz.f32", "div.full.ftz.f32", "sqrt.approx.ftz.f32", "add.f64"]
        );
        let estimate = compile(&source.replace("sqrtf", "__expf")).unwrap_err().to_string();
        assert!(estimate.contains("ex2.approx"), "{estimate}");
        assert!(format!("{:#}", compile("nonsense").unwrap_err()).contains("nonsense"));
    }
}
