//! Generates the API's types, client and server, and the descriptors that reflection serves.

use std::path::Path;

use prost::Message;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=terrain");
    let descriptors = protox::compile(["terrain/v1/terrain.proto"], ["."])?;
    std::fs::write(Path::new(&std::env::var("OUT_DIR")?).join("descriptors.bin"), descriptors.encode_to_vec())?;
    tonic_prost_build::configure()
        .type_attribute(".", "#[derive(serde::Serialize)]")
        .enum_attribute(".", "#[serde(rename_all = \"snake_case\")]")
        // terrainctl prints hints on standard error.
        .field_attribute("hint", "#[serde(skip)]")
        .field_attribute(".terrain.v1.Pose.underground", "#[serde(skip_serializing_if = \"Option::is_none\")]")
        // These two are parts of a change, and mean nothing in a listed marker.
        .field_attribute(".terrain.v1.Marker.lonlat", "#[serde(skip)]")
        .field_attribute(".terrain.v1.Marker.unset", "#[serde(skip)]")
        .btree_map(".")
        .boxed(".terrain.v1.Change.change.add_marker")
        .boxed(".terrain.v1.Change.change.set_marker")
        .boxed(".terrain.v1.Change.change.add_layer")
        .boxed(".terrain.v1.Change.change.set_layer")
        .boxed(".terrain.v1.Change.change.add_decoration")
        .boxed(".terrain.v1.Change.change.set_decoration")
        .boxed(".terrain.v1.Change.change.add_screen")
        .boxed(".terrain.v1.Change.change.set_screen")
        .boxed(".terrain.v1.Event.event.status")
        .compile_fds(descriptors)?;
    Ok(())
}
