//! The demo's road round the lake, the towns on it with their houses, and a footpath into the mountains.
//!
//! Points are metres east and south of the landscape's first sample.

use glam::{IVec2, Vec2};
use serde_json::{Value, json};
use terrain::tile::HeightGrid;

use super::erosion::{EXTENT_M, sample_bilinear};
use super::geojson::{Geometry, feature};
use super::noise::hash;

/// A point in the lake that the example scenes fill to 630 m.
const LAKE_CENTRE: Vec2 = Vec2::new(10_400.0, 17_400.0);
/// The road keeps to about this height, and houses stand above the next.
const ROAD_HEIGHT_M: f32 = 650.0;
const DRY_HEIGHT_M: f32 = 634.0;
/// The distance between the middles of neighbouring houses.
const PLOT_SIDE_M: f32 = 42.0;
/// Houses keep this far from the road's points.
const ROAD_CLEARANCE_M: f32 = 30.0;

struct Town {
    name: &'static str,
    /// The direction from the lake's centre, in degrees clockwise from north.
    bearing: f32,
    radius_m: f32,
}

const TOWNS: [Town; 4] = [
    Town { name: "Larchmere", bearing: 8.0, radius_m: 620.0 },
    Town { name: "Aldbridge", bearing: -24.0, radius_m: 330.0 },
    Town { name: "Fernwick", bearing: 38.0, radius_m: 280.0 },
    Town { name: "Westholm", bearing: -62.0, radius_m: 240.0 },
];

/// The features of the three files.
pub struct Settlements {
    pub towns: Vec<Value>,
    pub roads: Vec<Value>,
    pub houses: Vec<Value>,
}

pub fn settlements(heights: &HeightGrid) -> Settlements {
    let road: Vec<Vec2> = (-240..=240).map(|half_degrees| road_point(heights, half_degrees as f32 / 2.0)).collect();
    let mut towns = Vec::new();
    let mut houses = Vec::new();
    for town in &TOWNS {
        let centre = road_point(heights, town.bearing);
        towns.push(feature(
            Geometry::Point(centre),
            json!({"name": town.name, "kind": "town", "rank": 5000.0 + town.radius_m}),
        ));
        houses.extend(houses_of(town, heights, &road));
    }
    let footpath = ascent(heights, road_point(heights, TOWNS[0].bearing));
    let roads = vec![
        feature(Geometry::Line(&footpath), json!({"name": "Ridge Path", "kind": "path"})),
        feature(Geometry::Line(&road), json!({"name": "Shore Road", "kind": "road"})),
    ];
    Settlements { towns, roads, houses }
}

fn height_at(heights: &HeightGrid, point: Vec2) -> f32 {
    sample_bilinear(heights, point / EXTENT_M)
}

fn direction_of(bearing: f32) -> Vec2 {
    Vec2::from_angle(bearing.to_radians()).rotate(Vec2::NEG_Y)
}

/// The road's distance from the lake's centre is a weighted mean of that of its contour, so it cuts across the inlets.
fn road_point(heights: &HeightGrid, bearing: f32) -> Vec2 {
    let contour_distance_m = |bearing: f32| {
        let direction = direction_of(bearing);
        let mut distances_m = (100..600).map(|step| step as f32 * 20.0);
        let is_high = |&distance_m: &f32| height_at(heights, LAKE_CENTRE + direction * distance_m) > ROAD_HEIGHT_M;
        distances_m.find(is_high).unwrap_or(0.0)
    };
    let mut sum_m = 0.0;
    let mut weight_sum = 0.0;
    for step in -8..=8_i8 {
        let weight = f32::from(9 - step.abs());
        sum_m += weight * contour_distance_m(bearing + f32::from(step) / 2.0);
        weight_sum += weight;
    }
    LAKE_CENTRE + direction_of(bearing) * sum_m / weight_sum
}

/// The houses stand on a grid of plots. Toward the town's edge they are lower, and more plots are empty.
fn houses_of(town: &Town, heights: &HeightGrid, road: &[Vec2]) -> Vec<Value> {
    let centre = road_point(heights, town.bearing);
    let along = direction_of(town.bearing).perp();
    let reach = (town.radius_m / PLOT_SIDE_M) as i32;
    let plots = (-reach..=reach).flat_map(|row| (-reach..=reach).map(move |column| IVec2::new(column, row)));
    let mut houses = Vec::new();
    for plot in plots {
        let random = |seed: u32| hash(plot, seed + town.radius_m as u32);
        let offset = (plot.as_vec2() + 0.2 * Vec2::new(random(1), random(2))) * PLOT_SIDE_M;
        let middle = centre + along.rotate(offset);
        let density = 1.0 - offset.length() / town.radius_m;
        let is_clear = road.iter().all(|point| point.distance(middle) > ROAD_CLEARANCE_M);
        if random(3) < 1.8 * density && is_clear && height_at(heights, middle) > DRY_HEIGHT_M {
            let half_size = PLOT_SIDE_M * (0.14 + (0.1 + 0.14 * density) * Vec2::new(random(4), random(5)));
            let corners = [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0], [-1.0, -1.0]];
            let ring = corners.map(|signs| middle + along.rotate(half_size * Vec2::from(signs)));
            let height_m = (7.0 + town.radius_m / 14.0 * density * random(6).powi(3)).round();
            houses.push(feature(Geometry::Polygon(&ring), json!({"height": height_m})));
        }
    }
    houses
}

/// Walks uphill, and turns only gently, until the way ahead goes down.
fn ascent(heights: &HeightGrid, start: Vec2) -> Vec<Vec2> {
    const STEP_M: f32 = 30.0;
    const LOOK_AHEAD_M: f32 = 240.0;
    const MAX_STEPS: usize = 400;
    let mut path = vec![start];
    let mut point = start;
    let mut heading = Vec2::NEG_Y;
    for _ in 0..MAX_STEPS {
        let height_toward = |heading: &Vec2| height_at(heights, point + *heading * LOOK_AHEAD_M);
        let choices = [-0.25, 0.0, 0.25].map(|turn| Vec2::from_angle(turn).rotate(heading));
        heading = choices.into_iter().max_by(|a, b| height_toward(a).total_cmp(&height_toward(b))).unwrap_or(heading);
        if height_toward(&heading) < height_at(heights, point) - 60.0 {
            break;
        }
        point += heading * STEP_M;
        path.push(point);
    }
    path
}
