//! Polygons and lines across the antimeridian, across the edge of a grid, and round a pole.

use gdal::spatial_ref::{AxisMappingStrategy, CoordTransform, SpatialRef};
use glam::DVec2;
use terrain::geometry::rect::{grid_points, intersects};
use terrain_bake::Grid;
use terrain_tests::harness::sandbox::Sandbox;

use super::support::{BakedVectors, Row, grid_over, write_vectors};

const LON_LAT: u32 = 4326;
const WEB_MERCATOR: u32 = 3857;
const PACIFIC_MERCATOR: u32 = 3832;
const SOUTH_POLAR: u32 = 3031;
const NORTH_POLAR: u32 = 3413;
const EQUAL_EARTH: u32 = 8857;

/// The grids that everything is baked on, with their EPSG codes.
fn grids() -> Vec<(u32, Grid)> {
    let bounds = [
        (LON_LAT, [-180.0, -90.0, 180.0, 90.0]),
        (LON_LAT, [0.0, -90.0, 360.0, 90.0]),
        (LON_LAT, [160.0, -30.0, 200.0, 0.0]),
        (LON_LAT, [-180.0, -90.0, 180.0, -60.0]),
        (SOUTH_POLAR, [-3e6, -3e6, 3e6, 3e6]),
        (WEB_MERCATOR, [-20e6, -20e6, 20e6, 20e6]),
        (WEB_MERCATOR, [18e6, -4e6, 22e6, 0.0]),
        (EQUAL_EARTH, [-17.2e6, -8.3e6, 17.2e6, 8.3e6]),
        (32760, [0.0, 7e6, 2e6, 9e6]),
    ];
    bounds.map(|(epsg, bounds)| (epsg, grid_over(epsg, bounds))).into()
}

/// Returns a function that gives NaN where the transform fails.
fn transform(from: u32, to: u32) -> impl Fn(DVec2) -> DVec2 {
    let [from, to] = [from, to].map(|code| {
        let mut crs = SpatialRef::from_epsg(code).unwrap();
        crs.set_axis_mapping_strategy(AxisMappingStrategy::TraditionalGisOrder);
        crs
    });
    let transform = CoordTransform::new(&from, &to).unwrap();
    move |point| {
        let [mut x, mut y] = point.to_array().map(|value| [value]);
        transform.transform_coords(&mut x, &mut y, &mut []).map_or(DVec2::NAN, |()| DVec2::new(x[0], y[0]))
    }
}

/// Asserts on every grid that a polygon covers just the longitudes and latitudes that `is_inside` accepts. The
/// longitudes that it is given are from -180 to 180.
fn assert_fill(epsg: u32, wkt: &str, is_inside: impl Fn(DVec2) -> bool) {
    let sandbox = Sandbox::without_validation();
    let path = sandbox.path("zone.gpkg");
    write_vectors(&path, Some(epsg), &[Row { wkt, kind: "zone" }]);
    let is_inside = |point: DVec2| is_inside(point.with_x((point.x + 180.0).rem_euclid(360.0) - 180.0));
    let mut inside_count = 0;
    for (grid_epsg, grid) in grids() {
        let baked = BakedVectors::of_file(&path, &grid);
        let to_lon_lat = transform(grid_epsg, LON_LAT);
        let from_lon_lat = transform(LON_LAT, grid_epsg);
        for position in grid_points([DVec2::splat(0.3), DVec2::splat(199.6)], 40) {
            let coordinates = grid.coordinates(position);
            let lon_lat = to_lon_lat(coordinates);
            let is_off_the_map = grid_epsg == EQUAL_EARTH && from_lon_lat(lon_lat).distance(coordinates) > 1.0;
            // In the grid's own CRS a polygon ends at the map's edge, and does not come round again.
            let is_beyond_own_edge = epsg == WEB_MERCATOR && grid_epsg == epsg && coordinates.x > 20e6;
            let expected = is_inside(lon_lat);
            let steps = [DVec2::X, DVec2::Y, DVec2::NEG_X, DVec2::NEG_Y];
            let is_near_edge = steps.iter().any(|step| is_inside(lon_lat + step * 0.3) != expected);
            if lon_lat.is_finite() && !is_off_the_map && !is_beyond_own_edge && !is_near_edge {
                assert_eq!(baked.covers(coordinates), expected, "at {lon_lat} on {:?}: {wkt}", grid.bounds());
                inside_count += usize::from(expected);
            }
        }
    }
    assert!(inside_count > 0, "{wkt}");
}

fn ring([west, south, east, north]: [f64; 4]) -> String {
    format!("({west} {south},{east} {south},{east} {north},{west} {north},{west} {south})")
}

/// Returns the points of a parallel, every 5 degrees round the globe from `start`, with longitudes from -180 to 180.
fn parallel(latitude: i32, start: i32) -> String {
    let longitudes = (0..=72).map(|step| start + 5 * step).map(|x| if x > 180 { x - 360 } else { x });
    longitudes.map(|longitude| format!("{longitude} {latitude}")).collect::<Vec<_>>().join(",")
}

#[test]
fn projected_polygons_and_their_holes_are_filled_on_the_right_side() {
    let cases = [
        (PACIFIC_MERCATOR, [2.2e6, -2.9e6, 4.5e6, -1.1e6], [3e6, -2.3e6, 3.9e6, -1.7e6]),
        (SOUTH_POLAR, [-2e6, -2e6, 2e6, 2e6], [-5e5, -9e5, 5e5, 4e5]),
        (SOUTH_POLAR, [0.0, -2e6, 2e6, 0.0], [5e5, -9e5, 9e5, -5e5]),
        (NORTH_POLAR, [-15e6, -15e6, 15e6, 15e6], [-3e6, -3e6, 3e6, 3e6]),
        (WEB_MERCATOR, [-20_037_508.0, -9e6, 20_037_508.0, 9e6], [-3e6, -3e6, 3e6, 3e6]),
        (WEB_MERCATOR, [-1e6, 5e6, 1e6, 8e6], [-2e5, 6e6, 2e5, 7e6]),
    ];
    for (epsg, outer, hole) in cases {
        let project = transform(LON_LAT, epsg);
        let holds = |[west, south, east, north]: [f64; 4], point| {
            intersects([point; 2], [DVec2::new(west, south), DVec2::new(east, north)])
        };
        let wkt = format!("POLYGON({},{})", ring(outer), ring(hole));
        assert_fill(epsg, &wkt, |lon_lat| holds(outer, project(lon_lat)) && !holds(hole, project(lon_lat)));
    }
}

#[test]
fn polygons_in_degrees_are_filled_alike_whether_or_not_they_are_cut() {
    let is_in_zone = |at: DVec2| at.x.abs() > 170.0 && (-25.0..-10.0).contains(&at.y);
    let halves = [ring([170.0, -25.0, 180.0, -10.0]), ring([-180.0, -25.0, -170.0, -10.0])];
    assert_fill(LON_LAT, &format!("MULTIPOLYGON(({}),({}))", halves[0], halves[1]), is_in_zone);
    assert_fill(LON_LAT, &format!("POLYGON({})", ring([170.0, -25.0, 190.0, -10.0])), is_in_zone);
    let uncut = format!("POLYGON({},{})", ring([170.0, -25.0, -170.0, -10.0]), ring([175.0, -20.0, -175.0, -15.0]));
    assert_fill(LON_LAT, &uncut, |at| is_in_zone(at) && !(at.x.abs() > 175.0 && (-20.0..-15.0).contains(&at.y)));
    let over_greenwich = format!("POLYGON({})", ring([350.0, 45.0, 10.0, 60.0]));
    assert_fill(LON_LAT, &over_greenwich, |at| at.x.abs() < 10.0 && (45.0..60.0).contains(&at.y));
}

#[test]
fn a_ring_round_a_pole_encloses_it() {
    assert_fill(LON_LAT, &format!("POLYGON(({},180 -90,-180 -90,-180 -70))", parallel(-70, -180)), |at| at.y < -70.0);
    assert_fill(LON_LAT, &format!("POLYGON(({}))", parallel(70, 30)), |at| at.y > 70.0);
    let band = format!("POLYGON(({},-180 -65),({}))", parallel(-65, -180), parallel(-80, 30));
    assert_fill(LON_LAT, &band, |at| (-80.0..-65.0).contains(&at.y));
}

#[test]
fn world_wide_polygons_stay_as_they_are_written() {
    assert_fill(LON_LAT, &format!("POLYGON({})", ring([-180.0, -90.0, 180.0, 90.0])), |_| true);
    let band = format!("POLYGON({})", ring([-170.0, -20.0, 170.0, 20.0]));
    assert_fill(LON_LAT, &band, |at| at.x.abs() < 170.0 && at.y.abs() < 20.0);
}

#[test]
fn a_line_across_the_antimeridian_does_not_go_round_the_globe() {
    let sandbox = Sandbox::without_validation();
    let y = transform(LON_LAT, PACIFIC_MERCATOR)(DVec2::new(180.0, -18.0)).y;
    let projected = format!("LINESTRING(2300000 {y},4400000 {y})");
    for (epsg, wkt) in [(LON_LAT, "LINESTRING(170 -18,179 -18,-179 -18,-170 -18)"), (PACIFIC_MERCATOR, &projected)] {
        let path = sandbox.path(&format!("track{epsg}.gpkg"));
        write_vectors(&path, Some(epsg), &[Row { wkt, kind: "track" }]);
        for (grid_epsg, grid) in grids() {
            let baked = BakedVectors::of_file(&path, &grid);
            assert_eq!(baked.notes().contains("short way"), epsg == LON_LAT);
            let project = transform(LON_LAT, grid_epsg);
            for longitude in [-179.5, -175.0, -90.0, 0.0, 100.0, 165.0, 175.0, 179.5f64] {
                let at = project(DVec2::new(longitude, -18.0));
                if intersects([at; 2], grid.bounds()) {
                    assert_eq!(baked.covers(at), longitude.abs() > 170.0, "{longitude} on {:?}", grid.bounds());
                }
            }
        }
    }
}

#[test]
fn a_polar_cap_has_no_outline_from_its_rim_to_the_pole() {
    let sandbox = Sandbox::without_validation();
    let wkt = &format!("POLYGON(({},180 -90,-180 -90,-180 -85))", parallel(-85, -180));
    write_vectors(&sandbox.path("ice.geojson"), Some(LON_LAT), &[Row { wkt, kind: "ice" }]);
    let baked = BakedVectors::of_file(&sandbox.path("ice.geojson"), &grid_over(SOUTH_POLAR, [-1e6, -1e6, 1e6, 1e6]));
    let radii = baked.features.features[0].parts.concat().into_iter().map(|at| at.distance(DVec2::splat(100.0)));
    assert!(radii.map(f64::round).all(|radius_cells| radius_cells == 54.0));
}
