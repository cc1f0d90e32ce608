//! Axes that run south or west, projections that distort, and other planets.

use std::path::Path;

use gdal::spatial_ref::{AxisMappingStrategy, CoordTransform, SpatialRef};
use gdal::{Dataset, DatasetOptions, GdalOpenFlags};
use glam::{DVec2, DVec3};
use serde_json::Value;
use terrain::geo::world::World;
use terrain_bake::{ReadExtent, WorldChoice, WorldFrame, describe_heights};
use terrain_tests::harness::daemon::{Daemon, number};
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::in_process::bake_specs::elevation_spec;
use terrain_tests::synthetic::raster::RasterGrid;
use terrain_tests::synthetic::scene_tables::DEM;

const MEASURES: &str = "[[layer]]\nname = 'slope'\nderive = 'slope'\nvisible = false\n\
                        [[layer]]\nname = 'aspect'\nderive = 'aspect'\nvisible = false\n";
/// The default tint follows a dataset's range of heights, and this one does not.
const TINT: &str = "[[layer]]\nname = 'tint'\nderive = 'elevation'\nrange = [2000, 4000]\n";
const MARS: &str = "IAU_2015:49900";
const MARS_RADIUS_M: f64 = 3_396_190.0;
const MOON_RADIUS_M: f64 = 1_737_400.0;

fn reference(definition: &str) -> SpatialRef {
    let mut reference = SpatialRef::from_definition(definition).unwrap();
    reference.set_axis_mapping_strategy(AxisMappingStrategy::TraditionalGisOrder);
    reference
}

fn transform(from: &str, to: &str) -> impl Fn(DVec2) -> DVec2 + use<> {
    let transform = CoordTransform::new(&reference(from), &reference(to)).unwrap();
    move |point| {
        let mut x = [point.x];
        let mut y = [point.y];
        transform.transform_coords(&mut x, &mut y, &mut []).unwrap();
        DVec2::new(x[0], y[0])
    }
}

/// Writes heights that are given by coordinates, in a CRS of any authority.
fn write_in(path: &Path, crs: &str, grid: RasterGrid, height: impl Fn(DVec2) -> f64) {
    RasterGrid { epsg: 0, ..grid }.write_heights(path, |x, y| height(grid.at(x as f64, y as f64)) as f32);
    let options = DatasetOptions { open_flags: GdalOpenFlags::GDAL_OF_UPDATE, ..DatasetOptions::default() };
    Dataset::open_ex(path, options).unwrap().set_spatial_ref(&reference(crs)).unwrap();
}

fn grid_around(centre: DVec2, side: usize, cell: f64) -> RasterGrid {
    let half_side = cell * (side - 1) as f64 / 2.0;
    RasterGrid { origin: centre + DVec2::new(-half_side, half_side), ..RasterGrid::utm(side, side, cell) }
}

/// Ground round one place on the Earth that falls at 45 degrees to the east, and has a tower to the north-west.
struct Hillside {
    crs: &'static str,
    lon_lat: DVec2,
}

impl Hillside {
    /// Returns a CRS whose coordinates are true metres east and north of the place.
    fn local_crs(&self) -> String {
        format!("+proj=tmerc +lon_0={} +lat_0={} +datum=WGS84", self.lon_lat.x, self.lon_lat.y)
    }

    fn coordinates(&self, east_north_m: DVec2) -> DVec2 {
        transform(&self.local_crs(), self.crs)(east_north_m)
    }

    fn write(&self, path: &Path) {
        let to_local = transform(self.crs, &self.local_crs());
        write_in(path, self.crs, grid_around(self.coordinates(DVec2::ZERO), 161, 30.0), |coordinates| {
            let place_m = to_local(coordinates);
            let tower_m = 300.0 * (-(place_m.distance(DVec2::new(-200.0, 250.0)) / 90.0).powi(2)).exp();
            3000.0 - place_m.x + tower_m
        });
    }
}

fn slope_and_aspect(daemon: &Daemon, at: DVec2) -> [f64; 2] {
    let probe = daemon.ctl(&format!("probe {},{}", at.x, at.y));
    ["/layers/0/value", "/layers/1/value"].map(|pointer| number(&probe, pointer))
}

fn notes(status: &Value) -> String {
    status["datasets"][0]["notes"].to_string()
}

#[test]
fn the_same_ground_looks_and_measures_the_same_in_any_projection() {
    let hillsides = [
        ("EPSG:32632", DVec2::new(9.0, 60.0), ""),
        ("EPSG:3857", DVec2::new(9.0, 60.0), "scale of 1.99 to 2.00"),
        ("EPSG:4087", DVec2::new(9.0, 60.0), "scale of 1.00 to 2.00"),
        ("EPSG:5513", DVec2::new(15.0, 50.0), "runs south or west"),
        ("EPSG:2052", DVec2::new(27.8, -26.0), "runs south or west"),
    ];
    let sandbox = Sandbox::default();
    let mut in_utm = None;
    for (crs, lon_lat, note) in hillsides {
        let hillside = Hillside { crs, lon_lat };
        hillside.write(&sandbox.path("dem.tif"));
        let daemon = Daemon::with_scene(&sandbox, &format!("[scene]\nhaze = 0\n{DEM}{MEASURES}{TINT}"));
        let found = notes(&daemon.wait());
        assert!(found.contains(note) && (found == "[]") == note.is_empty(), "{crs}: {found}");
        let [slope, aspect] = slope_and_aspect(&daemon, hillside.coordinates(DVec2::new(100.0, -200.0)));
        assert!((slope - 45.0).abs() < 0.1 && (aspect - 90.0).abs() < 0.1, "{crs}: {slope} toward {aspect}");

        let centre = hillside.coordinates(DVec2::ZERO);
        daemon.ctl(&format!("camera set --position {},{},4200 --heading 0 --pitch -90 --fov 30", centre.x, centre.y));
        let picture = daemon.capture();
        let expected = in_utm.get_or_insert_with(|| daemon.capture());
        let depth_errors_m = picture.depth.iter().zip(&expected.depth).map(|(a, b)| (a - b).abs());
        let matching = depth_errors_m.filter(|error_m| *error_m < 25.0).count();
        assert!(matching > picture.depth.len() * 99 / 100, "{crs}: {matching}");
        assert!(picture.differing_pixels(expected, 30) < picture.pixels.len() / 50, "{crs}");
    }
}

#[test]
fn slopes_are_true_at_every_latitude_of_a_wide_mercator_map() {
    let sandbox = Sandbox::default();
    // The ground rises by 1 m for each 200 m of the map, which are 200 m on the ground at the equator.
    write_in(&sandbox.path("dem.tif"), "EPSG:3857", grid_around(DVec2::ZERO, 257, 1e5), |at| at.x / 200.0 + 1e5);
    let daemon = Daemon::with_scene(&sandbox, &format!("{DEM}{MEASURES}"));
    assert!(notes(&daemon.wait()).contains("world = \\\"globe\\\""));
    for latitude in [0.0f64, -45.0, 60.0, 70.0] {
        let [slope, _] = slope_and_aspect(&daemon, transform("EPSG:4326", "EPSG:3857")(DVec2::new(3.0, latitude)));
        let rise = slope.to_radians().tan() * 200.0 * latitude.to_radians().cos();
        assert!((rise - 1.0).abs() < 0.01, "{rise} at {latitude}");
    }
}

#[test]
fn a_projection_near_to_true_scale_keeps_its_own_metres_and_its_grid_north() {
    let places = [
        ("EPSG:32632", DVec2::new(12.0, 60.0), 1.0),
        ("EPSG:3413", DVec2::new(100.0, 88.0), 1.0),
        ("EPSG:3031", DVec2::new(-120.0, -80.0), 1.0),
        ("EPSG:32661", DVec2::new(170.0, 85.0), 1.0),
        ("EPSG:3035", DVec2::new(-20.0, 65.0), 1.0),
        ("EPSG:5514", DVec2::new(15.0, 50.0), 1.0),
        ("EPSG:31467", DVec2::new(9.0, 50.0), 1.0),
        ("EPSG:2222", DVec2::new(-110.0, 33.0), 0.3048),
    ];
    let sandbox = Sandbox::default();
    let path = sandbox.path("dem.tif");
    for (crs, lon_lat, unit_m) in places {
        write_in(&path, crs, grid_around(transform("EPSG:4326", crs)(lon_lat), 5, 10.0), |_| 1.0);
        let info = describe_heights(&elevation_spec(&path), ReadExtent::Preview).unwrap();
        assert_eq!(WorldFrame::new(WorldChoice::Auto, &info.grid).unwrap().world, World::flat(unit_m), "{crs}");
        assert_eq!(info.grid.cell_m(), DVec2::splat(10.0 * unit_m), "{crs}");
        assert!(!info.description.notes.iter().any(|note| note.contains("scale") || note.contains("axis")), "{crs}");
    }
}

#[test]
fn mars_has_its_own_size_as_a_globe_and_as_a_flat_world() {
    let sandbox = Sandbox::default();
    let rise_per_degree = MARS_RADIUS_M.to_radians() * 10f64.to_radians().tan();
    let grid = grid_around(DVec2::new(137.0, 0.0), 101, 0.01);
    write_in(&sandbox.path("dem.tif"), MARS, grid, |at| (at.x - 136.5) * rise_per_degree);
    sandbox.write("scene.toml", DEM);
    let checked = sandbox.run("terraind", "check --config scene.toml --json").json();
    assert!((number(&checked, "/datasets/0/cell_m/0") - 592.75).abs() < 0.01, "{checked}");

    // The dataset's centre lies 2 degrees east of the central meridian of its zone.
    let projected = DVec2::new(MARS_RADIUS_M * 2f64.to_radians(), 0.0);
    for (world, at) in [("auto", DVec2::new(137.0, 0.0)), ("flat", projected)] {
        let daemon = Daemon::with_scene(&sandbox, &format!("[scene]\nworld = '{world}'\n{DEM}{MEASURES}"));
        assert!(notes(&daemon.wait()).contains("3396.19 km"));
        let [slope, aspect] = slope_and_aspect(&daemon, at);
        assert!((slope - 10.0).abs() < 0.01 && (aspect - 270.0).abs() < 0.01, "{world}: {slope} toward {aspect}");
        assert!((daemon.height(at).unwrap() - rise_per_degree / 2.0).abs() < 10.0, "{world}");
    }
}

#[test]
fn the_moon_is_a_globe_of_its_own_size_that_takes_its_own_maps_and_none_of_the_earth() {
    let sandbox = Sandbox::default();
    let whole = RasterGrid::degrees(360, 180, DVec2::new(-179.5, 89.5), 1.0);
    write_in(&sandbox.path("dem.tif"), "IAU_2015:30100", whole, |_| -2000.0);
    write_in(&sandbox.path("pole.tif"), "IAU_2015:30135", grid_around(DVec2::ZERO, 41, 500.0), |_| 700.0);
    RasterGrid::utm(9, 9, 30.0).write_heights(&sandbox.path("earth.tif"), |_, _| 1.0);
    let daemon = Daemon::with_scene(&sandbox, &format!("{DEM}[[dataset]]\nname = 'pole'\nelevation = 'pole.tif'\n"));
    assert_eq!(daemon.height(DVec2::new(40.0, -89.9)), Some(700.0));

    // From this height the limb is 15 degrees from the view's axis.
    let radius_m = MOON_RADIUS_M - 2000.0;
    let height_m = radius_m / 15f64.to_radians().sin() - MOON_RADIUS_M;
    daemon.look_at(DVec3::new(20.0, 30.0, height_m), DVec3::new(20.0, 30.0, 0.0), 40.0);
    let picture = daemon.capture();
    let disc_radius_px = ((picture.depth.len() - picture.empty_pixels()) as f64 / std::f64::consts::PI).sqrt();
    assert!((disc_radius_px - 100.0 * 15f64.to_radians().tan() / 20f64.to_radians().tan()).abs() < 1.0);

    daemon.try_ctl("dataset add earth earth.tif").assert_failed(1, &["earth.tif", "another planet"]);
    daemon.try_ctl("layer add earth earth.tif").assert_failed(1, &["earth.tif", "two planets"]);
    daemon.try_ctl("light set --time 2026-06-21T12:00:00Z").assert_failed(1, &["on Earth", "azimuth"]);
}
