//! Puts a site's programs on other devices than one plain lavapipe. seeds/test_gpu.c describes the settings.

use std::fs;

use serde_json::json;

use crate::harness::sandbox::Sandbox;

/// lavapipe passes for a discrete GPU, so the daemon takes a GPU's defaults.
pub const DISCRETE: (&str, &str) = ("TEST_GPU_DISCRETE", "1");

/// Builds the layer, and enables it above those that the site has.
pub fn install(sandbox: &mut Sandbox, settings: &[(&'static str, &str)]) {
    sandbox.write("layer/test_gpu.c", include_str!("mock_gpu_layer.c"));
    let built = sandbox.run("cc", "-O1 -shared -fPIC -Wl,-z,nodelete layer/test_gpu.c -o layer/test_gpu.so");
    assert_eq!((built.status, built.stderr.as_str()), (0, ""));
    let layer = json!({
        "name": "VK_LAYER_TEST_gpu", "type": "GLOBAL", "library_path": "./test_gpu.so", "api_version": "1.3.0",
        "implementation_version": "1", "description": "Makes lavapipe behave as other devices do",
    });
    sandbox.write("layer/test_gpu.json", json!({"file_format_version": "1.1.2", "layer": layer}).to_string());

    let others = sandbox.env.extract_if(.., |(name, _)| *name == "VK_INSTANCE_LAYERS").map(|(_, layers)| layers);
    let layers: Vec<String> = ["VK_LAYER_TEST_gpu".into()].into_iter().chain(others).collect();
    sandbox.env.push(("VK_INSTANCE_LAYERS", layers.join(":")));
    sandbox.env.push(("VK_ADD_LAYER_PATH", sandbox.path("layer").display().to_string()));
    sandbox.env.extend(settings.iter().map(|&(name, value)| (name, value.into())));
}

/// Gives the site two devices: lavapipe, and a copy of it.
pub fn add_second_device(sandbox: &mut Sandbox) {
    let mut manifests = fs::read_dir("/usr/share/vulkan/icd.d").unwrap().map(|entry| entry.unwrap().path());
    let manifest = manifests.find(|path| path.to_string_lossy().contains("lvp_icd")).expect("lavapipe is installed");
    let mut copy: serde_json::Value = serde_json::from_slice(&fs::read(&manifest).unwrap()).unwrap();
    // The loader takes one library for one driver, however many manifests name it.
    fs::copy(copy["ICD"]["library_path"].as_str().unwrap(), sandbox.path("driver/second.so")).unwrap();
    copy["ICD"]["library_path"] = "./second.so".into();
    sandbox.write("driver/second.json", copy.to_string());
    sandbox
        .env
        .push(("VK_ICD_FILENAMES", format!("{}:{}", manifest.display(), sandbox.path("driver/second.json").display())));
}
