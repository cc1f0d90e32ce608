//! Rasters, surveys and wall descriptions from the field, in the folder that `TERRAIN_TEST_DATA` names.

use std::path::{Path, PathBuf};

use glam::DVec2;
use serde_json::Value;
use terrain_bake::{ElevationRaster, ElevationSpec, LayerSource};
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::in_process::bake_specs::{elevation_spec, layer_spec};
use terrain_tests::in_process::memory_cache::MemoryCache;
use terrain_tests::synthetic::raster::{RasterGrid, mountains};
use terrain_tests::synthetic::scene_tables::DEM;
use terrain_tests::verify::depth_check::ReferenceSurface;

fn data_file(name: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("TERRAIN_TEST_DATA").unwrap()).join(name)
}

fn start<'a>(sandbox: &'a Sandbox, files: &[&str]) -> Daemon<'a> {
    let files: Vec<String> =
        files.iter().map(|file| format!("'{}'", data_file("terrain").join(file).display())).collect();
    Daemon::start(sandbox, &format!("{} --headless --size 320x200", files.join(" ")))
}

/// Reads a number of expected.json, which writes NaN and the infinities as strings.
fn parse_number(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.parse().ok())
}

/// Opens a file's first band as heights, with the keys that its missing georeferencing calls for.
fn open_as_heights(path: &Path, facts: &Value) -> ElevationRaster {
    let spacing = facts["geotransform"].is_null().then_some([1.0; 2]);
    let mut spec = ElevationSpec { band: Some(1), spacing, ..elevation_spec(path) };
    if ElevationRaster::open(&spec).is_err_and(|error| error.to_string().contains("look like degrees")) {
        spec.source.crs = Some("local".into());
    }
    ElevationRaster::open(&spec).unwrap_or_else(|error| panic!("{error}"))
}

/// Asserts that a height is what a file's raw value stands for, given what expected.json says of the file.
fn assert_height(name: &str, facts: &Value, raw: f64, height_m: f64) {
    /// GDAL's mask flags for a band that is all valid, or whose mask comes from its nodata value.
    const ALL_VALID_OR_NODATA: u64 = 1 | 8;
    let is_void = raw.is_nan() || parse_number(&facts["nodata"]).is_some_and(|nodata| nodata as f32 == raw as f32);
    if is_void {
        assert!(height_m.is_nan(), "{name}: {height_m} for a void");
        return;
    }
    let is_masked = height_m.is_nan() && facts["mask_flags"].as_u64().unwrap() & ALL_VALID_OR_NODATA == 0;
    let unit_m = if facts["unit"] == "US survey foot" { 1200.0 / 3937.0 } else { 1.0 };
    let scale = parse_number(&facts["scale"]).unwrap_or(1.0);
    let offset = parse_number(&facts["offset"]).unwrap_or(0.0);
    let is_lossy = facts["driver"] == "JPEG" || facts["structure"].to_string().contains("JPEG");
    let tolerance_m = if is_lossy { 3.0 } else { 1e-6 * height_m.abs() };
    let error_m = (height_m - (raw * scale + offset) * unit_m).abs();
    assert!(is_masked || error_m <= tolerance_m, "{name}: {height_m} for {raw}");
}

/// Returns the coordinates of a sample's centre by the file's GDAL geotransform, if it has one.
fn expected_coordinates(facts: &Value, sample: DVec2) -> Option<DVec2> {
    let [x, across_x, down_x, y, across_y, down_y]: [f64; 6] =
        serde_json::from_value(facts["geotransform"].clone()).ok()?;
    let centre = sample + 0.5;
    Some(DVec2::new(x + across_x * centre.x + down_x * centre.y, y + across_y * centre.x + down_y * centre.y))
}

#[test]
#[cfg_attr(not(real_data), ignore = "TERRAIN_TEST_DATA is not set")]
fn every_format_reads_to_its_expected_values_and_drapes() {
    let expected: Value = serde_json::from_slice(&std::fs::read(data_file("formats/expected.json")).unwrap()).unwrap();
    for (name, facts) in expected["files"].as_object().unwrap() {
        let path = data_file("formats").join(name);
        let opened = open_as_heights(&path, facts);
        let samples = opened.read_all().unwrap();
        let voids = samples.values.iter().filter(|value| value.is_nan()).count();
        let expected_counts = ["width", "height", "masked_pixels"].map(|key| facts[key].as_u64().unwrap() as usize);
        assert_eq!([samples.width, samples.height, voids], expected_counts, "{name}");

        let grid_from_coordinates = opened.grid.coordinates_from_grid.inverse();
        for pixel in facts["pixels"].as_array().unwrap() {
            let [column, row] = ["col", "row"].map(|key| pixel[key].as_u64().unwrap() as usize);
            assert_height(name, facts, parse_number(&pixel["values"][0]).unwrap(), samples.at(column, row).into());
            let sample = DVec2::new(column as f64, row as f64);
            if let Some(coordinates) = expected_coordinates(facts, sample) {
                assert!(grid_from_coordinates.transform_point2(coordinates).distance(sample) < 1e-4, "{name}");
            }
        }

        if samples.width.min(samples.height) > 1 && samples.values.len() < 300_000 {
            let spec = layer_spec(&path);
            let layer = LayerSource::open(&spec).unwrap_or_else(|error| panic!("{error}"));
            let baked = layer.bake(&opened.grid, &opened.grid, &MemoryCache::default());
            let has_tiles = baked.unwrap_or_else(|error| panic!("{error}")).tiles.is_some();
            assert_eq!(has_tiles, voids < samples.values.len(), "{name}");
        }
    }
}

#[test]
#[cfg_attr(not(real_data), ignore = "TERRAIN_TEST_DATA is not set")]
fn the_bound_holds_among_the_trees_and_walls_of_a_lidar_survey() {
    let sandbox = Sandbox::default();
    let file = "nrw_lidar/dom1_32_356_5699_1_nw_2020.tif";
    let opened = ElevationRaster::open(&elevation_spec(&data_file("terrain").join(file))).unwrap();
    let samples = opened.read_all().unwrap();
    let daemon = start(&sandbox, &[file]);
    let raster =
        RasterGrid { origin: opened.grid.coordinates_from_grid.translation, ..RasterGrid::utm(1000, 1000, 1.0) };
    let source = ReferenceSurface::new(raster, |x, y| samples.at(x, y));
    for over in [1.0, 40.0, 1500.0] {
        let from = raster.at(420.0, 610.0).extend(f64::from(samples.at(420, 610)) + over);
        let at = raster.at(600.0, 300.0).extend(100.0);
        daemon.look_at(from, at, 45.0);
        let errors = source.measure(&daemon.capture(), from, at, 45.0);
        assert!(errors.within(1.0), "{errors:?} from {over} m");
    }
}

#[test]
#[cfg_attr(not(real_data), ignore = "TERRAIN_TEST_DATA is not set")]
fn zion_takes_an_image_land_cover_and_a_boundary_in_other_crss() {
    let sandbox = Sandbox::default();
    let daemon =
        start(&sandbox, &["zion/srtm.tif", "zion/landsat_rgb8.tif", "zion/nlcd2011.tif", "zion/boundary.gpkg"]);
    let status = daemon.wait();
    let probe = daemon.ctl("probe -113.03,37.33");
    assert_eq!([0, 1, 2].map(|i| status["layers"][i]["kind"].as_str().unwrap()), ["image", "classes", "vectors"]);
    assert!(
        probe["layers"][0]["color"][3] == 255 && probe["layers"][2]["attributes"].to_string().contains("Zion"),
        "{probe}"
    );
    assert!([41.0, 42.0, 43.0, 52.0].contains(&probe["layers"][1]["value"].as_f64().unwrap()), "{probe}");
    assert!(daemon.capture().empty_pixels() < 32_000);
}

#[test]
#[cfg_attr(not(real_data), ignore = "TERRAIN_TEST_DATA is not set")]
fn srtm_folders_join_and_their_voids_make_no_spike() {
    let sandbox = Sandbox::default();
    let daemon = start(&sandbox, &["everest"]);
    assert!((7000.0..8900.0).contains(&daemon.height(DVec2::new(86.925, 27.988)).unwrap()));
    let mut void_count = 0;
    // These are the rows on either side of the join at 28 degrees north.
    for (file, north_edge, row) in [("N28E086.hgt", 29.0, 1199), ("N27E086.hgt", 28.0, 1)] {
        let bytes = std::fs::read(data_file("terrain/everest").join(file)).unwrap();
        for column in (30..1200).step_by(90) {
            let sample = i16::from_be_bytes(bytes.as_chunks().0[row * 1201 + column]);
            let place = DVec2::new(86.0 + column as f64 / 1200.0, north_edge - row as f64 / 1200.0);
            let height = daemon.height(place).unwrap();
            if sample == i16::MIN {
                void_count += 1;
                assert!((2000.0..8900.0).contains(&height), "the void at {place} is filled to {height} m");
            } else {
                assert!((height - f64::from(sample)).abs() < 0.1, "{place} is at {height} m, not {sample}");
            }
        }
    }
    assert!(void_count > 0);
    daemon.ctl(&format!("dataset add cascades '{}'", data_file("terrain/cascades").display()));
    let heights = [(-121.76, 46.853), (-120.5, 46.5), (-121.5, 47.5)].map(|at| daemon.height(at.into()));
    assert!(heights[0] > Some(4200.0) && heights[1].is_some() && heights[2].is_none(), "{heights:?}");

    sandbox.write(
        "lake.toml",
        format!("[[dataset]]\nname = 'lake'\nelevation = '{}'", data_file("terrain/crater_lake").display()),
    );
    let report = sandbox.run("terraind", "check --config lake.toml --json").json();
    assert!(
        report["datasets"][0]["heights"][0] == 1289.0 && report["datasets"][0]["notes"].to_string().contains("-32767"),
        "{report}"
    );
}

#[test]
#[cfg_attr(not(real_data), ignore = "TERRAIN_TEST_DATA is not set")]
fn every_wall_file_imports_and_shows_or_is_refused() {
    let sandbox = Sandbox::default();
    RasterGrid::utm(99, 99, 30.0).write_heights(&sandbox.path("dem.tif"), mountains);
    let import = |name: &str| sandbox.run("terraind", &format!("import '{}'", data_file("walls").join(name).display()));
    for (name, screens, note) in [
        ("sgct/3DTV.json", 1, ""),
        ("sgct/Kinect.json", 1, "trackers"),
        ("sgct/multi_window.json", 5, "msaa"),
        ("sgct/single_texturemapped.json", 1, "settings"),
        ("sgct/spherical_mirror.json", 1, "background"),
        ("sgct/two_nodes.json", 2, "nodes"),
        ("mpcdi/Cube-mapping.mpcdi.xml", 6, "coordinateFrame"),
    ] {
        let output = import(name);
        assert!(output.status == 0 && output.stderr.contains(note), "{name}: {}", output.stderr);
        let daemon = Daemon::with_scene(&sandbox, &format!("{}\n{}", output.stdout, DEM));
        let status = daemon.wait();
        let shown = status["screens"].as_array().unwrap();
        assert_eq!(shown.len(), screens, "{name}");
        assert!(shown.iter().any(|screen| screen["triangles"].as_u64() > Some(0)), "{name} shows no terrain");
    }
    assert!(import("sgct/two_nodes.json").stdout.contains("node = \"node2\""));
    import("sgct/sgct.schema.json").assert_failed(1, &["describes no wall"]);
    import("kml/all-gx.kml").assert_failed(1, &["[[tour]]"]);
    import("viewsync/packet.txt").assert_failed(1, &["packet.txt"]);
}

#[test]
#[cfg_attr(not(real_data), ignore = "TERRAIN_TEST_DATA is not set")]
fn lidar_and_landxml_bake_with_their_own_points_and_crss() {
    for (name, max_points, crs) in [
        ("autzen/autzen_trim.laz", 26_107, "Lambert"),
        ("coromandel.laz", 9_904, "New Zealand"),
        ("quebec_topography.laz", 8_159, "2949"),
        ("landxml/skyfall.xml", 3_330, "3007"),
        ("landxml/olympus.xml", 12_390, "local"),
    ] {
        let baked =
            terrain_bake::bake_heights(&elevation_spec(&data_file("irregular").join(name)), &MemoryCache::default());
        let info = baked.unwrap_or_else(|error| panic!("{error}")).info;
        // Points in one place count once.
        assert!((max_points * 98 / 100..=max_points).contains(&info.sample_count), "{name}: {}", info.sample_count);
        assert!(info.grid.crs.name.contains(crs), "{name}: {}", info.grid.crs.name);
    }
}
