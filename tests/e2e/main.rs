//! The real programs on real sockets, with GDAL, Vulkan and the validation layers. One binary, so that it links once.

/// Runs a function as a test of each method. It takes a `[[dataset]]` table like `DEM`.
macro_rules! for_each_method {
    ($test:ident) => {
        mod $test {
            for_each_method!($test: tin nested continuous);
        }
    };
    ($test:ident: $($method:ident)*) => {
        $(#[test]
        fn $method() {
            super::$test(&format!("{}method = '{}'\n", crate::DEM, stringify!($method)));
        })*
    };
}

mod api;
mod cli;
mod cluster;
mod compatibility;
mod library;
mod operations;
mod real_files;
mod rendering;
mod repository;
mod screens;

use proptest::test_runner::{Config, RngSeed};
use terrain_bake::{ElevationSpec, SourceSpec};

const DEM: &str = "[[dataset]]\nname = 'ground'\nelevation = 'dem.tif'\n";

/// Tiles that are only good to have at hand go on loading after the picture has settled.
fn without_memory(mut status: serde_json::Value) -> serde_json::Value {
    status["memory"].take();
    status
}

fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(2004),
        failure_persistence: None,
        max_shrink_iters: 8,
        ..Config::default()
    }
}

fn source(path: &std::path::Path) -> SourceSpec {
    SourceSpec { scene_table: "[[dataset]]".into(), paths: vec![path.into()], ..SourceSpec::default() }
}

fn elevation(path: &std::path::Path) -> ElevationSpec {
    ElevationSpec { source: source(path), ..ElevationSpec::default() }
}
