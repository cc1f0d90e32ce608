//! A raster with ground control points lies where they say.

use std::path::Path;

use gdal::raster::Buffer;
use gdal::spatial_ref::SpatialRef;
use gdal::{DriverManager, Gcp};
use glam::DVec2;
use terrain::geometry::rect::grid_points;
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::in_process::bake_specs::elevation_spec;
use terrain_tests::synthetic::raster::RasterGrid;
use terrain_tests::synthetic::scene_tables::DEM;

use super::reading::{assert_heights, assert_refused, describe, has_note};

const SIDE: usize = 40;
const ORIGIN: DVec2 = DVec2::new(500_100.0, 5_199_900.0);

/// A raster to write. Pixels count from the outer corner of the first cell.
struct Scan {
    epsg: u32,
    coordinates_of_pixel: fn(DVec2) -> DVec2,
    control_pixels: Vec<DVec2>,
}

impl Scan {
    /// Makes one in UTM with a square lattice of control points.
    fn new(points_per_side: usize, coordinates_of_pixel: fn(DVec2) -> DVec2) -> Self {
        let control_pixels = grid_points([DVec2::ZERO, DVec2::splat(SIDE as f64)], points_per_side);
        Self { epsg: 32632, coordinates_of_pixel, control_pixels }
    }

    /// Writes the values that `value` gives by their coordinates.
    fn write(&self, path: &Path, value: impl Fn(DVec2) -> f64) {
        let driver = DriverManager::get_driver_by_name("GTiff").unwrap();
        let file = driver.create_with_band_type::<f32, _>(path, SIDE, SIDE, 1).unwrap();
        let centres = grid_points([DVec2::splat(0.5), DVec2::splat(SIDE as f64 - 0.5)], SIDE);
        let values = centres.into_iter().map(|pixel| value((self.coordinates_of_pixel)(pixel)) as f32).collect();
        file.rasterband(1).unwrap().write((0, 0), (SIDE, SIDE), &mut Buffer::new((SIDE, SIDE), values)).unwrap();
        let to_gcp = |&pixel: &DVec2| {
            let DVec2 { x, y } = (self.coordinates_of_pixel)(pixel);
            Gcp { id: String::new(), info: String::new(), pixel: pixel.x, line: pixel.y, x, y, z: 0.0 }
        };
        file.set_gcps(self.control_pixels.iter().map(to_gcp).collect(), &SpatialRef::from_epsg(self.epsg).unwrap())
            .unwrap();
    }
}

/// Rises by 1 m and by 0.5 m in a cell of 10 m.
fn slope_m(at: DVec2) -> f64 {
    500.0 + (at - ORIGIN).dot(DVec2::new(0.1, 0.05))
}

fn north_up(pixel: DVec2) -> DVec2 {
    ORIGIN + pixel * DVec2::new(10.0, -10.0)
}

/// Sags by 8 cells in the middle.
fn bent(pixel: DVec2) -> DVec2 {
    north_up(pixel) + DVec2::Y * (0.2 * (pixel.x - 20.0).powi(2) - 80.0)
}

#[test]
fn points_that_an_affine_transform_fits_place_the_samples_as_they_are() {
    let sandbox = Sandbox::default();
    let file = sandbox.path("scan.tif");
    let rotated = Scan::new(2, |pixel| ORIGIN + DVec2::from_angle(0.5).rotate(north_up(pixel) - ORIGIN));
    let two_points = Scan { control_pixels: vec![DVec2::ZERO, DVec2::new(30.0, 20.0)], ..Scan::new(2, north_up) };
    for scan in [rotated, two_points] {
        scan.write(&file, slope_m);
        assert_eq!(assert_heights(&elevation_spec(&file), 1e-3, slope_m), 1.0);
        let info = describe(&elevation_spec(&file));
        assert!(info.grid.crs.name.contains("UTM zone 32N") && has_note(&info, "ground control"), "{info:?}");
    }
}

#[test]
fn longitudes_are_joined_across_the_antimeridian_but_a_world_map_keeps_its_width() {
    let sandbox = Sandbox::default();
    let file = sandbox.path("scan.tif");
    let across = |pixel: DVec2| DVec2::new((358.0 + 0.1 * pixel.x) % 360.0 - 180.0, 10.0 - 0.1 * pixel.y);
    let world = |pixel: DVec2| DVec2::new(9.0 * pixel.x - 180.0, 80.0 - 4.0 * pixel.y);
    let height_m = |at: DVec2| 1000.0 * at.x.to_radians().sin() + at.y;
    for coordinates_of_pixel in [across, world] {
        for points_per_side in [2, 4] {
            Scan { epsg: 4326, ..Scan::new(points_per_side, coordinates_of_pixel) }.write(&file, height_m);
            assert_heights(&elevation_spec(&file), 1e-3, height_m);
        }
    }
}

#[test]
fn a_bent_raster_is_resampled_and_is_void_beside_its_outline() {
    let sandbox = Sandbox::default();
    let file = sandbox.path("scan.tif");
    Scan::new(6, bent).write(&file, slope_m);
    // The outermost half cell is level. The best affine transform would be off by 2.5 m.
    let ground_part = assert_heights(&elevation_spec(&file), 1.0, slope_m);
    assert!((0.75..0.9).contains(&ground_part), "{ground_part}");
    assert!(has_note(&describe(&elevation_spec(&file)), "resampled"));
}

#[test]
fn points_on_a_line_are_refused_unless_the_scene_file_places_the_raster() {
    let sandbox = Sandbox::default();
    let file = sandbox.path("scan.tif");
    Scan { control_pixels: [0.0, 10.0, 20.0].map(DVec2::splat).into(), ..Scan::new(2, north_up) }.write(&file, slope_m);
    let mut spec = elevation_spec(&file);
    assert_refused(&spec, &["scan.tif", "3 ground control", "crs = \"local\""]);
    spec.spacing = Some([2.0; 2]);
    spec.source.has_spacing = true;
    assert_eq!(describe(&spec).grid.bounds(), [DVec2::ZERO, DVec2::splat(78.0)]);
}

#[test]
fn a_layer_shows_only_where_its_points_put_it() {
    let sandbox = Sandbox::default();
    RasterGrid::utm(100, 100, 10.0).write_heights(&sandbox.path("dem.tif"), |_, _| 100.0);
    Scan::new(6, bent).write(&sandbox.path("scan.tif"), slope_m);
    let daemon = Daemon::with_scene(&sandbox, &format!("{DEM}[[layer]]\nname = 'scan'\nsource = 'scan.tif'"));
    let probe = |point: DVec2| daemon.ctl(&format!("probe {},{}", point.x, point.y))["layers"][0]["value"].as_f64();
    let inside = bent(DVec2::new(20.0, 37.0));
    assert!((probe(inside).unwrap() - slope_m(inside)).abs() < 1.0);
    assert_eq!(probe(bent(DVec2::new(20.0, -4.0))), None);
    assert_eq!(probe(ORIGIN + DVec2::new(700.0, -700.0)), None);
}
