//! A source that version 1 baked is read once more, so that what it misread is mended and the rest is kept.

use serde_json::Value;
use terrain_store::Store;
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains};
use terrain_tests::synthetic::scene_tables::DEM;

use crate::common::setup::mountain_sandbox;

const RASTER: RasterGrid = RasterGrid::utm(40, 30, 30.0);
/// The first byte of the manifests that version 1 wrote.
const RELEASED_MANIFEST_VERSION: u8 = 3;

fn bake(sandbox: &Sandbox, scene: &str, cache: &str) -> Value {
    sandbox.write("scene.toml", scene);
    sandbox.run("terraind", &format!("bake --config scene.toml --cache {cache} --json")).json()
}

/// Files the only manifest in `cache` under the name of the only one in `named_like`, as version 1 would have.
fn mark_as_released(sandbox: &Sandbox, cache: &str, named_like: &str) {
    let name = Store::open(&sandbox.path(named_like)).unwrap().manifest_names()[0];
    let store = Store::open(&sandbox.path(cache)).unwrap();
    let mut manifest = store.manifest(store.manifest_names()[0]).unwrap();
    manifest[0] = RELEASED_MANIFEST_VERSION;
    store.put_manifest(name, &manifest).unwrap();
    store.flush().unwrap();
}

#[test]
fn only_a_source_that_was_misread_is_baked_again() {
    let sandbox = mountain_sandbox(RASTER);
    bake(&sandbox, &format!("{DEM}z_scale = 2"), "misread");
    bake(&sandbox, DEM, "right");
    mark_as_released(&sandbox, "misread", "right");
    mark_as_released(&sandbox, "right", "right");

    for (cache, tiles_rebaked) in [("misread", 1), ("right", 0)] {
        let daemon = Daemon::start(&sandbox, &format!("--config scene.toml --headless --size 64x48 --cache {cache}"));
        assert_eq!(daemon.wait()["datasets"][0]["tiles_rebaked"], tiles_rebaked, "{cache}");
        assert_eq!(daemon.height(RASTER.at(7.0, 9.0)), Some(mountains(7, 9).into()), "{cache}");
    }
}
