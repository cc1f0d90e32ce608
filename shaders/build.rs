//! Compiles each WGSL file here, together with common.wgsl, to one SPIR-V module with all its entry points.

use std::error::Error;
use std::path::PathBuf;
use std::{env, fs};

use naga::back::spv;
use naga::valid::{Capabilities, ValidationFlags, Validator};

const MODULES: [&str; 8] = ["composite", "horizon_map", "impostor", "lens", "overlay", "projector", "sky", "terrain"];

fn main() -> Result<(), Box<dyn Error>> {
    let out_dir = PathBuf::from(env::var("OUT_DIR")?);
    println!("cargo::rerun-if-changed=common.wgsl");
    let common = fs::read_to_string("common.wgsl")?;
    for name in MODULES {
        let path = format!("{name}.wgsl");
        println!("cargo::rerun-if-changed={path}");
        // The file's own text goes first, so that the line numbers in errors are its own.
        let source = fs::read_to_string(&path)? + &common;
        let words = compile(&source, &path)?;
        fs::write(out_dir.join(format!("{name}.rs")), format!("&{words:?}"))?;
    }
    Ok(())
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
