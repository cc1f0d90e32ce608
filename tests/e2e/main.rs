//! Tests of the real programs on real sockets, with GDAL, Vulkan and the validation layers.
//!
//! They are one binary, so that it links once. The Makefile names the modules that `make test-quick` runs.

/// Runs a function as one test for each LOD method. The function takes a `[[dataset]]` table like `DEM`.
macro_rules! for_each_method {
    ($test:ident) => {
        mod $test {
            for_each_method!($test: tin nested continuous);
        }
    };
    ($test:ident: $($method:ident)*) => {
        $(#[test]
        fn $method() {
            let table = terrain_tests::synthetic::scene_tables::DEM;
            super::$test(&format!("{table}method = '{}'\n", stringify!($method)));
        })*
    };
}

mod api;
mod cartography;
mod cli;
mod cluster;
mod common;
mod compatibility;
mod inputs;
mod library;
mod operations;
mod real_files;
mod reference_page;
mod rendering;
mod repository;
mod screens;
mod tours;
