//! A grid of a netCDF file or a Zarr store lies where its coordinate arrays say.

use gdal::spatial_ref::SpatialRef;
use glam::DVec2;
use terrain_bake::ElevationSpec;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::in_process::bake_specs::elevation_spec;

use super::array_files::{Array, latitudes, longitudes, write_arrays};
use super::reading::{assert_heights, assert_refused, describe, has_note};

/// A slope that rises by about 1 m in a cell of 0.1 degrees, in each direction. It repeats after 360 degrees.
fn slope_m(lon: f64, lat: f64) -> f64 {
    10.0 * (lon + 45.0).rem_euclid(360.0) + 13.0 * lat
}

/// Writes the arrays as netCDF and as Zarr, and returns a dataset of each.
fn in_both_formats(sandbox: &Sandbox, stem: &str, arrays: &[&Array]) -> [ElevationSpec; 2] {
    ["nc", "zarr"].map(|extension| {
        let path = sandbox.path(&format!("{stem}.{extension}"));
        write_arrays(&path, arrays);
        elevation_spec(&path)
    })
}

fn slope_over(lat: &Array, lon: &Array) -> Array {
    Array::over("z", &[lat, lon], |at| slope_m(at[1], at[0]))
}

fn mapped(mut axis: Array, map: impl Fn(f64) -> f64) -> Array {
    axis.values = axis.values.into_iter().map(map).collect();
    axis
}

#[test]
fn even_degrees_make_a_geographic_grid_without_resampling() {
    let sandbox = Sandbox::default();
    let lat = latitudes();
    let lon = longitudes(9.0);
    let southward = mapped(latitudes(), |lat| 90.0 - lat);
    let over_180 = mapped(longitudes(178.55), |lon| (lon + 180.0) % 360.0 - 180.0);
    let over_0 = mapped(longitudes(358.55), |lon| lon % 360.0);
    let western = longitudes(240.0);
    let bare = |axis: &Array| Array { attributes: Vec::new(), ..axis.clone() };
    let time = Array::axis("time", "days since 2020-01-01", [0.0, 1.0]);
    let transposed = Array::over("z", &[&lon, &lat], |at| slope_m(at[0], at[1]));
    let time_last = Array::over("z", &[&lat, &lon, &time], |at| slope_m(at[1], at[0]) + at[2]);
    let files: [(&str, &[&Array]); 8] = [
        ("northward", &[&lat, &lon, &slope_over(&lat, &lon)]),
        ("southward", &[&southward, &lon, &slope_over(&southward, &lon)]),
        ("over_180", &[&lat, &over_180, &slope_over(&lat, &over_180)]),
        ("over_0", &[&lat, &over_0, &slope_over(&lat, &over_0)]),
        ("western", &[&lat, &western, &slope_over(&lat, &western)]),
        ("no_units", &[&bare(&lat), &bare(&lon), &slope_over(&lat, &lon)]),
        ("transposed", &[&lat, &lon, &transposed]),
        ("time_last", &[&lat, &lon, &time, &time_last]),
    ];
    for (stem, arrays) in files {
        for spec in in_both_formats(&sandbox, stem, arrays) {
            assert_eq!(assert_heights(&spec, 1e-3, |at| slope_m(at.x, at.y)), 1.0);
            let info = describe(&spec);
            assert!(info.grid.crs.is_geographic() && has_note(&info, "WGS 84"), "{stem}: {info:?}");
            assert_eq!(info.description.size, Some([30, 20]), "{stem}");
        }
    }
}

#[test]
fn a_grid_from_0_to_360_goes_round_the_earth() {
    let sandbox = Sandbox::default();
    let lat = Array::axis("lat", "degrees_north", (0..=18).map(|row| f64::from(row) * 10.0 - 90.0));
    let lon = Array::axis("lon", "degrees_east", (0..36).map(|column| f64::from(column) * 10.0));
    let transposed = Array::over("z", &[&lon, &lat], |at| slope_m(at[0], at[1]));
    for (stem, heights) in [("usual", slope_over(&lat, &lon)), ("transposed", transposed)] {
        for spec in in_both_formats(&sandbox, stem, &[&lat, &lon, &heights]) {
            assert_heights(&spec, 1e-3, |at| slope_m(at.x, at.y));
            assert!(describe(&spec).grid.wrap.wraps_longitude);
        }
    }
}

#[test]
fn uneven_and_curved_coordinates_are_followed_or_refused() {
    let sandbox = Sandbox::default();
    let lon = longitudes(9.0);
    let stretched = mapped(latitudes(), |lat| lat + 0.2 * (lat - 46.0).powi(2));
    let [rows, columns] = [Array::axis("row", "1", latitudes().values), Array::axis("column", "1", lon.values.clone())];
    let bent_lat = |at: &[f64]| at[0] + 0.1 * (at[1] - 10.0).powi(2);
    let lats = Array::over("nav_lat", &[&rows, &columns], bent_lat).with("units", "degrees_north");
    let lons = Array::over("nav_lon", &[&rows, &columns], |at| at[1]).with("units", "degrees_east");
    let curved = Array::over("z", &[&rows, &columns], |at| slope_m(at[1], bent_lat(at)));
    let files: [(&str, &[&Array]); 3] = [
        ("stretched", &[&stretched, &lon, &slope_over(&stretched, &lon)]),
        ("curved", &[&lats, &lons, &curved.clone().with("coordinates", "nav_lon nav_lat")]),
        ("unlinked", &[&lats, &lons, &curved]),
    ];
    for (stem, arrays) in files {
        for spec in in_both_formats(&sandbox, stem, arrays) {
            // The outermost half cell is level. Evenly spaced, the rows would be off by 2 m and more.
            assert!(assert_heights(&spec, 1.5, |at| slope_m(at.x, at.y)) > 0.7);
            assert!(has_note(&describe(&spec), "resampled"), "{stem}");
        }
    }

    let gapped = mapped(longitudes(9.0), |lon| if lon > 10.25 { lon + 5.0 } else { lon });
    for spec in in_both_formats(&sandbox, "gapped", &[&stretched, &gapped, &slope_over(&stretched, &gapped)]) {
        assert_refused(&spec, &["gapped", "\"lon\"", "too uneven", "regular grid"]);
    }
}

#[test]
fn projected_coordinates_get_the_crs_of_the_grid_mapping() {
    let sandbox = Sandbox::default();
    let x = Array::axis("x", "m", (0..30).map(|column| 500_000.0 + 100.0 * f64::from(column)));
    let y = Array::axis("y", "m", (0..20).map(|row| 5_200_000.0 + 100.0 * f64::from(row)));
    let wkt = SpatialRef::from_epsg(32632).unwrap().to_wkt().unwrap();
    let mapping = Array::axis("spatial_ref", "1", [0.0]).with("crs_wkt", &wkt);
    let expected_m = |at: DVec2| (at.x - 500_000.0) / 7.0 + (at.y - 5_200_000.0) / 3.0;
    let heights =
        Array::over("z", &[&y, &x], |at| expected_m(DVec2::new(at[1], at[0]))).with("grid_mapping", "spatial_ref");
    for spec in in_both_formats(&sandbox, "utm", &[&x, &y, &mapping, &heights]) {
        assert_heights(&spec, 1e-3, expected_m);
        assert!(describe(&spec).grid.crs.name.contains("UTM zone 32N"));
    }
}

#[test]
fn the_keys_crs_and_spacing_win_over_coordinates_in_degrees() {
    let sandbox = Sandbox::default();
    let [lat, lon] = [latitudes(), longitudes(9.0)];
    let [plain, _] = in_both_formats(&sandbox, "degrees", &[&lat, &lon, &slope_over(&lat, &lon)]);
    let mut spec = plain.clone();
    spec.source.crs = Some("EPSG:4258".into());
    assert!(describe(&spec).grid.crs.name.contains("ETRS89"));

    let mut spec = ElevationSpec { spacing: Some([500.0; 2]), ..plain };
    spec.source.has_spacing = true;
    assert!(describe(&spec).grid.cell_m().abs_diff_eq(DVec2::splat(500.0), 1e-9));
}

#[test]
fn a_file_with_no_unit_that_could_be_in_degrees_gets_a_note() {
    let sandbox = Sandbox::default();
    for (cell, could_be_degrees) in [(0.25, true), (10.0, false)] {
        sandbox.write("grid.asc", format!("ncols 2\nnrows 2\nxllcorner 5\nyllcorner 40\ncellsize {cell}\n1 2\n3 4\n"));
        let info = describe(&elevation_spec(&sandbox.path("grid.asc")));
        assert!(info.grid.crs.is_local());
        assert_eq!(has_note(&info, "crs = \"EPSG:4326\""), could_be_degrees);
    }
}
