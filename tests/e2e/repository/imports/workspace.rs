//! Lists the workspace's crates, as Cargo reports them.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

/// A package of the workspace.
pub struct Member {
    /// The package's folder, relative to the workspace.
    pub folder: String,
    /// The root file of each of its libraries, programs, tests and build scripts.
    pub crate_roots: Vec<PathBuf>,
    /// The folders of the members that it depends on. Dev-dependencies are left out.
    pub dependencies: Vec<String>,
}

/// Returns every member of the workspace.
pub fn members() -> Vec<Member> {
    let output = Command::new(env!("CARGO"))
        .args(["metadata", "--no-deps", "--offline", "--format-version", "1"])
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let metadata: Value = serde_json::from_slice(&output.stdout).unwrap();
    let root = as_path(&metadata["workspace_root"]);
    metadata["packages"].as_array().unwrap().iter().map(|package| member(package, root)).collect()
}

fn member(package: &Value, root: &Path) -> Member {
    let relative = |folder: &Path| folder.strip_prefix(root).unwrap().display().to_string();
    let targets = package["targets"].as_array().unwrap().iter();
    let dependencies = package["dependencies"].as_array().unwrap().iter();
    Member {
        folder: relative(as_path(&package["manifest_path"]).parent().unwrap()),
        crate_roots: targets.map(|target| as_path(&target["src_path"]).into()).collect(),
        dependencies: dependencies
            .filter(|dependency| dependency["path"].is_string() && dependency["kind"] != "dev")
            .map(|dependency| relative(as_path(&dependency["path"])))
            .collect(),
    }
}

fn as_path(value: &Value) -> &Path {
    Path::new(value.as_str().unwrap())
}
