//! Compiles each WGSL file here to one SPIR-V module with all its entry points.
//!
//! Each gets common.wgsl, and for each line `// include: NAME` the file include/NAME.wgsl, which may have such lines too.

use std::error::Error;
use std::fmt::Write;
use std::path::PathBuf;
use std::{env, fs, io};

use naga::back::spv;
use naga::valid::{Capabilities, ValidationFlags, Validator};

const COMMON: &str = "common.wgsl";
const INCLUDE_PREFIX: &str = "// include: ";

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=.");
    let mut constants = String::new();
    for name in module_names()? {
        let path = format!("{name}.wgsl");
        // The file's own text goes first, so that the line numbers in errors are its own.
        let source = with_includes(fs::read_to_string(&path)? + &fs::read_to_string(COMMON)?)?;
        let words = compile(&source, &path)?;
        writeln!(constants, "pub const {}: &[u32] = &{words:?};", name.to_uppercase())?;
    }
    fs::write(PathBuf::from(env::var("OUT_DIR")?).join("modules.rs"), constants)?;
    Ok(())
}

fn module_names() -> io::Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(".")? {
        let file_name = entry?.file_name().to_string_lossy().into_owned();
        if file_name != COMMON {
            names.extend(file_name.strip_suffix(".wgsl").map(String::from));
        }
    }
    names.sort();
    Ok(names)
}

/// Appends each included file once. In WGSL the order of declarations does not matter.
fn with_includes(mut source: String) -> Result<String, String> {
    let mut included: Vec<String> = Vec::new();
    loop {
        let mut names = source.lines().filter_map(|line| line.strip_prefix(INCLUDE_PREFIX));
        let Some(name) = names.find(|name| !included.iter().any(|known| known == name)) else { return Ok(source) };
        let path = format!("include/{name}.wgsl");
        included.push(name.into());
        source += &fs::read_to_string(&path).map_err(|cause| format!("{path}: {cause}"))?;
    }
}

/// A mistake in the WGSL panics, since that prints naga's report with its line breaks.
fn compile(source: &str, path: &str) -> Result<Vec<u32>, spv::Error> {
    let module = naga::front::wgsl::parse_str(source)
        .unwrap_or_else(|error| panic!("{}", error.emit_to_string_with_path(source, path)));
    let info = Validator::new(ValidationFlags::all(), Capabilities::IMMEDIATES)
        .validate(&module)
        .unwrap_or_else(|error| panic!("{}", error.emit_to_string_with_path(source, path)));
    // No flags are set, so that clip space is Vulkan's own.
    let options = spv::Options { flags: spv::WriterFlags::empty(), force_loop_bounding: false, ..Default::default() };
    spv::write_vec(&module, &info, &options, None)
}
