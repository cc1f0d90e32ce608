//! Named places, roads and markers that are scattered over a terrain, as many as a busy control room shows.

use glam::DVec2;
use serde_json::{Value, json};
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, noise};

const PLACES: usize = 100_000;
const ROADS: usize = 50_000;
const MARKERS: usize = 1000;
/// A road has this many points, which are that far apart.
const ROAD_POINTS: usize = 20;
const ROAD_STEP_M: f64 = 50.0;

/// Writes the layers' files, and returns the tables of the scene file that show them and the markers.
pub fn write_annotations(sandbox: &Sandbox, raster: RasterGrid) -> String {
    let place = |index: usize| {
        let properties = json!({"name": format!("Place {index}"), "rank": noise(index, 2)});
        feature("Point", json!(scattered(raster, index)), properties)
    };
    let road =
        |index: usize| feature("LineString", json!(winding(scattered(raster, PLACES + index), index)), json!({}));
    sandbox.write("places.geojson", collection((0..PLACES).map(place).collect()));
    sandbox.write("roads.geojson", collection((0..ROADS).map(road).collect()));

    let mut tables = String::from(
        "[[layer]]\nname = 'roads'\nsource = 'roads.geojson'\n\
         [[layer]]\nname = 'places'\nsource = 'places.geojson'\nlabel = 'name'\npriority = 'rank'\n",
    );
    for index in 0..MARKERS {
        let at = scattered(raster, PLACES + ROADS + index);
        tables += &format!("[[marker]]\nname = 'unit{index}'\nat = {at}\ntext = 'Unit {index}'\n");
    }
    tables
}

fn scattered(raster: RasterGrid, index: usize) -> DVec2 {
    let corner = raster.at(0.0, 0.0);
    corner + 2.0 * (raster.middle() - corner) * DVec2::new(noise(index, 0).into(), noise(index, 1).into())
}

fn winding(start: DVec2, seed: usize) -> Vec<DVec2> {
    let mut points = vec![start];
    let mut heading = f64::from(noise(seed, 3)) * std::f64::consts::TAU;
    for step in 1..ROAD_POINTS {
        heading += f64::from(noise(seed, 3 + step)) - 0.5;
        points.push(points[step - 1] + DVec2::from_angle(heading) * ROAD_STEP_M);
    }
    points
}

fn feature(geometry_type: &str, coordinates: Value, properties: Value) -> Value {
    json!({"type": "Feature", "properties": properties, "geometry": {"type": geometry_type, "coordinates": coordinates}})
}

fn collection(features: Vec<Value>) -> String {
    let crs = json!({"type": "name", "properties": {"name": "EPSG:32632"}});
    json!({"type": "FeatureCollection", "crs": crs, "features": features}).to_string()
}
