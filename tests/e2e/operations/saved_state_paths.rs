//! Saved state belongs to the scene file's path as it was given.

use std::fs;
use std::os::unix::fs::symlink;

use serde_json::{Value, json};
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;

/// Makes a sandbox with a scene file in each of the folders `v1` and `v2`, and the link `current` to the first.
fn sandbox_with_releases() -> Sandbox {
    let sandbox = Sandbox::without_validation();
    for folder in ["v1", "v2"] {
        sandbox.write(&format!("{folder}/scene.toml"), "version = 1");
    }
    link_to(&sandbox, "v1");
    sandbox
}

fn link_to(sandbox: &Sandbox, folder: &str) {
    let _ = fs::remove_file(sandbox.path("current"));
    symlink(folder, sandbox.path("current")).unwrap();
}

/// Starts a daemon from a shell in `folder`, saves a bookmark, and returns the names of all its bookmarks.
fn bookmarks_after_saving(sandbox: &Sandbox, folder: &str, config: &str, name: &str) -> Value {
    let session = format!(
        "cd {folder} && {{ terraind --config {config} --headless --size 16x16 & }}; \
         until terrainctl status >/dev/null 2>&1; do kill -0 $! || exit 1; done; \
         terrainctl bookmark save {name}; terrainctl --json status; terrainctl shutdown; wait $!"
    );
    sandbox.run("sh", &format!("-c '{session}'")).json()["bookmarks"].take()
}

#[test]
fn the_state_stays_with_a_linked_folder_that_is_pointed_elsewhere() {
    let sandbox = sandbox_with_releases();
    bookmarks_after_saving(&sandbox, ".", "current/scene.toml", "a");
    link_to(&sandbox, "v2");
    assert_eq!(bookmarks_after_saving(&sandbox, "current", "./scene.toml", "b"), json!(["a", "b"]));
    link_to(&sandbox, "v1");
    assert_eq!(bookmarks_after_saving(&sandbox, "v2", "../current/scene.toml", "c"), json!(["a", "b", "c"]));
    assert_eq!(bookmarks_after_saving(&sandbox, "current", "../v1/scene.toml", "d"), json!(["d"]));
}

#[test]
fn a_state_that_is_named_after_the_resolved_folder_is_taken_up_and_left_as_it_is() {
    let sandbox = sandbox_with_releases();
    let resolved = sandbox.path("v1/scene.toml").canonicalize().unwrap();
    let hash = blake3::hash(resolved.as_os_str().as_encoded_bytes()).to_hex();
    let old_file = format!("state/terraind/scene-{}.state", &hash[..16]);
    let old_state = "version = 1\ntest = 'Off'\ncameras = []\n[filed]\n[[scene.bookmark]]\nname = 'old'\n";
    sandbox.write(&old_file, old_state);

    let bookmarks =
        || Daemon::start(&sandbox, "--config current/scene.toml --headless").ctl("status")["bookmarks"].take();
    assert_eq!(bookmarks(), json!(["old"]));
    link_to(&sandbox, "v2");
    assert_eq!(bookmarks(), json!(["old"]));
    assert_eq!(sandbox.read(&old_file), old_state.as_bytes());
}
