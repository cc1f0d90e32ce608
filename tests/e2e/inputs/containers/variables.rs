//! The key `variable` picks one grid of a file, and a file with several is refused without it.

use std::fs;
use std::io::Write;
use std::path::Path;

use gdal::raster::RasterCreationOptions;
use gdal::{Dataset, DriverManager};
use glam::DVec2;
use terrain_bake::{LayerContent, LayerSource};
use terrain_tests::harness::daemon::{Daemon, integer};
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::in_process::bake_specs::{elevation_spec, layer_spec};
use terrain_tests::synthetic::raster::RasterGrid;

use super::array_files::{Array, latitudes, longitudes, write_arrays, write_bed_and_surface};
use super::reading::{assert_heights, assert_refused, describe, with_variable};

/// Writes or appends a level grid in the format of one of GDAL's drivers.
fn write_level(path: &Path, driver: &str, options: &[&str], height_m: f32) {
    let draft = path.with_extension("tif");
    RasterGrid::degrees(20, 20, DVec2::new(9.0, 47.0), 0.01).write_heights(&draft, |_, _| height_m);
    let driver = DriverManager::get_driver_by_name(driver).unwrap();
    let options = RasterCreationOptions::from_iter(options.iter().copied());
    Dataset::open(draft).unwrap().create_copy(&driver, path, &options).unwrap();
}

/// Appends a message to a GRIB file. `parameter` is its category and its number, in the meteorological table.
fn append_grib(path: &Path, parameter: &str, value: f32) {
    let template = format!("PDS_TEMPLATE_ASSEMBLED_VALUES={parameter} 2 0 96 0 0 1 0 1 0 0 255 0 0");
    let append = format!("APPEND_SUBDATASET={}", path.exists());
    write_level(path, "GRIB", &["DISCIPLINE=0", "PDS_PDTN=0", &template, &append], value);
}

#[test]
fn a_variable_picks_a_grid_and_a_refusal_lists_them() {
    let sandbox = Sandbox::default();
    write_bed_and_surface(&sandbox.path("two.nc"), 300.0);
    write_bed_and_surface(&sandbox.path("two.zarr"), 300.0);
    write_level(&sandbox.path("two.gpkg"), "GPKG", &["RASTER_TABLE=bed"], 300.0);
    write_level(&sandbox.path("two.gpkg"), "GPKG", &["RASTER_TABLE=surface", "APPEND_SUBDATASET=YES"], 800.0);
    // A netCDF-4 file is an HDF5 file, and is read as one if it is named so.
    write_level(&sandbox.path("hdf.nc"), "netCDF", &["FORMAT=NC4"], 300.0);
    fs::rename(sandbox.path("hdf.nc"), sandbox.path("one.h5")).unwrap();

    for name in ["two.nc", "two.zarr", "two.gpkg"] {
        let file = sandbox.path(name);
        assert_refused(&elevation_spec(&file), &[name, "several grids: bed, surface;", "variable = \"bed\""]);
        assert_refused(&with_variable(&file, "ice"), &["\"ice\"", "bed, surface;", "correct variable"]);
        assert_heights(&with_variable(&file, "bed"), 0.0, |_| 300.0);
        assert_heights(&with_variable(&file, "/Surface"), 0.0, |_| 800.0);

        let mut layer = layer_spec(&file);
        layer.source.variable = Some("surface".into());
        let content = LayerSource::open(&layer).unwrap().describe(None).unwrap().content;
        assert!(matches!(content, LayerContent::Values { range: [800.0, _], .. }), "{content:?}");
    }
    assert_refused(&with_variable(&sandbox.path("one.h5"), "ice"), &["\"ice\"", "correct variable"]);
    assert!(
        describe(&elevation_spec(&sandbox.path("one.h5"))).grid.centre().abs_diff_eq(DVec2::new(9.095, 46.905), 1e-9)
    );
    assert_refused(&with_variable(&sandbox.path("two.tif"), "bed"), &["remove variable"]);

    for path in ["NETCDF:\"two.nc\":surface", "ZARR:\"two.zarr\":/surface", "GPKG:two.gpkg:surface", "two.zarr/surface"]
    {
        assert_heights(&elevation_spec(&sandbox.root().join(path)), 0.0, |_| 800.0);
    }
}

#[test]
fn the_arrays_of_an_hdf4_file_go_by_their_names() {
    let sandbox = Sandbox::default();
    RasterGrid::utm(20, 20, 10.0).write(&sandbox.path("two.tif"), None, |_, _| [300f32, 800.0]);
    let file = sandbox.path("two.hdf");
    let driver = DriverManager::get_driver_by_name("HDF4Image").unwrap();
    let array_per_band = RasterCreationOptions::from_iter(["RANK=2"]);
    Dataset::open(sandbox.path("two.tif")).unwrap().create_copy(&driver, &file, &array_per_band).unwrap();
    assert_refused(&elevation_spec(&file), &["several grids: Band0, Band1;"]);
    assert_heights(&with_variable(&file, "Band1"), 0.0, |_| 800.0);
}

#[test]
fn a_grib_with_several_elements_needs_a_variable_or_a_band() {
    let sandbox = Sandbox::default();
    let file = sandbox.path("forecast.grb2");
    append_grib(&file, "3 0", 900.0);
    assert_heights(&elevation_spec(&file), 0.0, |_| 900.0);
    append_grib(&file, "3 5", 300.0);
    append_grib(&file, "3 5", 400.0);

    assert_refused(&elevation_spec(&file), &["PRES, HGT;", "variable"]);
    assert_heights(&with_variable(&file, "HGT"), 0.0, |_| 300.0);
    for mut spec in [elevation_spec(&file), with_variable(&file, "Geopotential height")] {
        spec.band = Some(2);
        spec.source.has_bands = true;
        let expected_m = if spec.source.variable.is_some() { 400.0 } else { 300.0 };
        assert_heights(&spec, 0.0, |_| expected_m);
    }
}

#[test]
fn the_only_grid_beside_bounds_needs_no_variable() {
    let sandbox = Sandbox::default();
    let lat = latitudes().with("bounds", "edges");
    let lon = longitudes(9.0);
    let sides = Array::axis("side", "1", [0.0, 1.0]);
    let time = Array::axis("time", "days since 2020-01-01", [0.0, 1.0, 2.0]);
    let edges = Array::over("edges", &[&lat, &sides], |_| 0.0);
    let lon_bounds = Array::over("lon_bnds", &[&lon, &sides], |_| 0.0);
    let heights = Array::over("z", &[&time, &lat, &lon], |at| 100.0 * at[0] + at[1]);
    for name in ["bounded.nc", "bounded.zarr"] {
        write_arrays(&sandbox.path(name), &[&lat, &lon, &time, &edges, &lon_bounds, &heights]);
        let mut spec = elevation_spec(&sandbox.path(name));
        spec.band = Some(3);
        assert_heights(&spec, 1e-4, |at| 200.0 + at.y);
    }
}

#[test]
fn a_zarr_store_opens_from_a_folder_a_glob_and_a_zip() {
    let sandbox = Sandbox::default();
    let store = sandbox.path("stores/two.zarr");
    write_bed_and_surface(&store, 300.0);
    let mut archive = zip::ZipWriter::new(fs::File::create(sandbox.path("two.zarr.zip")).unwrap());
    for file in terrain_bake::related_files(std::slice::from_ref(&store)) {
        let name = file.strip_prefix(&store).unwrap().to_str().unwrap();
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(&fs::read(&file).unwrap()).unwrap();
    }
    archive.finish().unwrap();
    for path in ["stores", "stores/*.zarr", "two.zarr.zip"] {
        assert_heights(&with_variable(&sandbox.root().join(path), "bed"), 0.0, |_| 300.0);
    }
}

#[test]
fn the_daemon_follows_the_chunks_of_a_zarr_store() {
    let sandbox = Sandbox::default();
    write_bed_and_surface(&sandbox.path("two.zarr"), 300.0);
    write_bed_and_surface(&sandbox.path("new.zarr"), 350.0);
    let daemon = Daemon::with_scene(&sandbox, "[[dataset]]\nname = 'ice'\nelevation = 'two.zarr'\nvariable = 'bed'");
    let point = DVec2::new(10.0, 47.0);
    assert_eq!(daemon.height(point), Some(300.0));

    sandbox.write("two.zarr/bed/0.0", sandbox.read("new.zarr/bed/0.0"));
    daemon.wait_until("the chunk is baked", |status| integer(status, "/datasets/0/generation") > 1);
    daemon.wait();
    assert_eq!(daemon.height(point), Some(350.0));
}

#[test]
fn what_hdf5_prints_stays_out_of_the_log() {
    let sandbox = Sandbox::default();
    write_level(&sandbox.path("whole.nc"), "netCDF", &["FORMAT=NC4"], 300.0);
    sandbox.write("scene.toml", "[[dataset]]\nname = 'ground'\nelevation = 'whole.nc'");
    // HDF5 reports its harmless errors on each thread but the first.
    for arguments in ["check --config scene.toml", "bake --config scene.toml --threads 3"] {
        let output = sandbox.run("terraind", arguments);
        assert!(output.status == 0 && !output.stderr.contains("HDF5"), "{}", output.stderr);
    }
    sandbox.write("cut.h5", &sandbox.read("whole.nc")[..2000]);
    let output = sandbox.run("terraind", "init cut.h5 cut.h5");
    assert_eq!(output.stderr.lines().count(), 1, "{}", output.stderr);
    output.assert_failed(1, &["cut.h5"]);
}
