//! Makes lavapipe pass for other devices, or for two. `mock_gpu_layer.c` describes the settings.

use std::fs;

use serde_json::{Value, json};

use super::sandbox::Sandbox;

/// The setting with which lavapipe passes for a discrete GPU, so that the daemon takes a GPU's defaults.
pub const DISCRETE: (&str, &str) = ("TEST_GPU_DISCRETE", "1");

const LAYER_NAME: &str = "VK_LAYER_TEST_gpu";

/// Builds the Vulkan layer, and enables it above the sandbox's other layers. Each setting is a variable and its value.
pub fn install(sandbox: &mut Sandbox, settings: &[(&'static str, &str)]) {
    build_layer(sandbox);
    let mut layers = vec![LAYER_NAME.to_owned()];
    layers.extend(sandbox.env.extract_if(.., |(name, _)| *name == "VK_INSTANCE_LAYERS").map(|(_, others)| others));
    sandbox.env.push(("VK_INSTANCE_LAYERS", layers.join(":")));
    sandbox.env.push(("VK_ADD_LAYER_PATH", sandbox.path("layer").display().to_string()));
    sandbox.env.extend(settings.iter().map(|&(name, value)| (name, value.into())));
}

fn build_layer(sandbox: &Sandbox) {
    sandbox.write("layer/mock_gpu.c", include_str!("mock_gpu_layer.c"));
    let compiler = sandbox.run("cc", "-O1 -shared -fPIC -Wl,-z,nodelete layer/mock_gpu.c -o layer/mock_gpu.so");
    assert!(compiler.status == 0 && compiler.stderr.is_empty(), "{}", compiler.stderr);
    let layer = json!({
        "name": LAYER_NAME,
        "type": "GLOBAL",
        "library_path": "./mock_gpu.so",
        "api_version": "1.3.0",
        "implementation_version": "1",
        "description": "Makes lavapipe behave as other devices do",
    });
    sandbox.write("layer/mock_gpu.json", json!({"file_format_version": "1.1.2", "layer": layer}).to_string());
}

/// Gives the sandbox two devices: lavapipe, and a copy of it.
pub fn add_second_device(sandbox: &mut Sandbox) {
    let mut manifests = fs::read_dir("/usr/share/vulkan/icd.d").unwrap().map(|entry| entry.unwrap().path());
    let first = manifests.find(|path| path.to_string_lossy().contains("lvp_icd")).expect("lavapipe is installed");
    let mut manifest: Value = serde_json::from_slice(&fs::read(&first).unwrap()).unwrap();
    // The library is copied, since the loader takes one library for one driver however many manifests name it.
    fs::copy(manifest["ICD"]["library_path"].as_str().unwrap(), sandbox.path("driver/second.so")).unwrap();
    manifest["ICD"]["library_path"] = "./second.so".into();
    let second = sandbox.path("driver/second.json");
    fs::write(&second, manifest.to_string()).unwrap();
    sandbox.env.push(("VK_ICD_FILENAMES", format!("{}:{}", first.display(), second.display())));
}
