//! Compiles each WGSL file here, with common.wgsl, to one SPIR-V module with all its entry points.

use std::path::Path;
use std::{env, fs};

use naga::back::spv;
use naga::valid::{Capabilities, ValidationFlags, Validator};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=common.wgsl");
    for name in ["composite", "horizon", "impostor", "lens", "overlay", "projector", "sky", "terrain"] {
        let path = format!("{name}.wgsl");
        println!("cargo::rerun-if-changed={path}");
        // The file's own text goes first, so that line numbers in errors are its own.
        let source = fs::read_to_string(&path)? + &fs::read_to_string("common.wgsl")?;
        let fail = |message: String| -> ! { panic!("{message}") };
        let module = naga::front::wgsl::parse_str(&source)
            .unwrap_or_else(|error| fail(error.emit_to_string_with_path(&source, &path)));
        let info = Validator::new(ValidationFlags::all(), Capabilities::IMMEDIATES)
            .validate(&module)
            .unwrap_or_else(|error| fail(error.emit_to_string_with_path(&source, &path)));
        // No flags: clip space is Vulkan's own.
        let options =
            spv::Options { flags: spv::WriterFlags::empty(), force_loop_bounding: false, ..Default::default() };
        let words = spv::write_vec(&module, &info, &options, None)?;
        fs::write(Path::new(&env::var("OUT_DIR")?).join(format!("{name}.rs")), format!("&{words:?}"))?;
    }
    Ok(())
}
