//! Each crate depends only on the crates below it.

use super::workspace::{self, Member};

/// The daemon's crates from the lowest layer up. A crate may depend on those of any lower layer.
const LAYERS: [&[&str]; 9] = [
    &["daemon/terrain"],
    &["daemon/symbols"],
    &["daemon/water"],
    &["daemon/bake", "daemon/store", "daemon/labels", "daemon/render"],
    &["daemon/scene"],
    &["daemon/state", "daemon/overlays"],
    &["daemon/sources"],
    &["daemon/cluster"],
    &["daemon"],
];

/// Returns the crates outside the layers that a crate may depend on, or `None` for a crate that has no rule.
fn allowed_interfaces(folder: &str) -> Option<&'static [&'static str]> {
    Some(match folder {
        "proto" | "shaders" | "text" | "daemon/terrain" | "daemon/symbols" | "daemon/labels" | "daemon/store"
        | "daemon/water" => &[],
        "config" | "daemon/bake" => &["text"],
        // terrainctl must install on a machine that has neither GDAL nor Vulkan.
        "ctl" => &["proto", "text"],
        "daemon/overlays" => &["config"],
        "daemon/render" => &["shaders"],
        "daemon/scene" | "daemon/state" | "daemon/sources" | "daemon/cluster" | "daemon" => &["config", "proto"],
        _ => return None,
    })
}

fn layer_of(folder: &str) -> Option<usize> {
    LAYERS.iter().position(|layer| layer.contains(&folder))
}

/// Describes each dependency of a crate that points the wrong way.
fn violations(member: &Member) -> Vec<String> {
    let folder = &member.folder;
    let Some(interfaces) = allowed_interfaces(folder) else {
        return vec![format!("{folder} has no rule in {}", file!())];
    };
    let is_allowed = |dependency: &str| match (layer_of(dependency), layer_of(folder)) {
        (Some(lower), Some(upper)) => lower < upper,
        _ => interfaces.contains(&dependency),
    };
    let forbidden = member.dependencies.iter().filter(|dependency| !is_allowed(dependency));
    forbidden.map(|dependency| format!("{folder} must not depend on {dependency}")).collect()
}

#[test]
fn each_crate_depends_only_on_those_below_it() {
    let members = workspace::members();
    assert!(members.iter().any(|member| member.dependencies.contains(&"daemon/terrain".into())));
    let found: Vec<String> = members.iter().filter(|member| member.folder != "tests").flat_map(violations).collect();
    assert!(found.is_empty(), "{}", found.join("\n"));
}

#[test]
fn the_check_finds_upward_and_sideways_dependencies_and_crates_without_a_rule() {
    let count = |folder: &str, dependency: &str| {
        violations(&Member { folder: folder.into(), crate_roots: Vec::new(), dependencies: vec![dependency.into()] })
            .len()
    };
    assert_eq!(count("daemon/sources", "daemon/bake"), 0);
    assert_eq!(count("daemon/sources", "daemon/cluster"), 1);
    assert_eq!(count("daemon/render", "daemon/store"), 1);
    assert_eq!(count("daemon/render", "config"), 1);
    assert_eq!(count("ctl", "daemon/terrain"), 1);
    assert_eq!(count("daemon/unknown", "daemon/terrain"), 1);
}
