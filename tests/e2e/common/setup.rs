//! Small helpers that set a test up.

use glam::DVec3;
use proptest::test_runner::{Config, RngSeed};
use serde_json::Value;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains};

/// Makes a sandbox whose `dem.tif` has mountains on this grid.
pub fn mountain_sandbox(raster: RasterGrid) -> Sandbox {
    let sandbox = Sandbox::default();
    raster.write_heights(&sandbox.path("dem.tif"), mountains);
    sandbox
}

/// Writes a self-signed certificate for 127.0.0.1 to `cert.pem`, its key to `key.pem`, and another to `other.pem`.
pub fn write_certificates(sandbox: &Sandbox) {
    let flags = "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE -subj /CN=test -nodes";
    for name in ["other", "cert"] {
        sandbox.run("openssl", &format!("req -x509 -newkey ed25519 {flags} -keyout key.pem -out {name}.pem")).success();
    }
}

/// Takes the memory figures out of a status, since optional tiles go on loading after the picture has settled.
pub fn without_memory(mut status: Value) -> Value {
    status["memory"].take();
    status
}

/// Returns the `position` of a pose or a pick.
#[track_caller]
pub fn position_of(answer: &Value) -> DVec3 {
    DVec3::from_array(serde_json::from_value(answer["position"].clone()).unwrap())
}

/// Configures a property test to try the same cases in every run.
pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(2004),
        failure_persistence: None,
        max_shrink_iters: 8,
        ..Config::default()
    }
}
