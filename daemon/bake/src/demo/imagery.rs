//! The layers of the made-up landscape.

use glam::{DVec2, IVec2, Vec2, Vec3};
use rayon::prelude::*;
use terrain::tile::HeightGrid;

use super::erosion::{EXTENT_M, Land, creep, sample};
use super::noise::{fractal, hash, step};

pub const IMAGE_SIDE: usize = 2048;

/// Each large river stands some metres higher, and spreads over whatever is lower nearby.
pub fn flood_depths(Land { heights, drainage }: &Land) -> HeightGrid {
    let side = heights.width;
    let mut levels = HeightGrid::from_fn(side, side, |x, y| {
        let rise = 7.0 * (drainage.at(x, y) / 8e6).ln();
        if rise > 0.0 { heights.at(x, y) + rise } else { 0.0 }
    });
    for _ in 0..40 {
        levels = HeightGrid::from_fn(side, side, |x, y| {
            let beside = [
                (x.saturating_sub(1), y),
                ((x + 1).min(side - 1), y),
                (x, y.saturating_sub(1)),
                (x, (y + 1).min(side - 1)),
            ];
            let level = beside.into_iter().map(|(x, y)| levels.at(x, y) - 0.6).fold(levels.at(x, y), f32::max);
            if level > heights.at(x, y) { level } else { 0.0 }
        });
    }
    HeightGrid::from_fn(side, side, |x, y| ((levels.at(x, y) - heights.at(x, y)).max(0.0) * 10.0).round() / 10.0)
}

/// As a satellite would see it under an even light: fields, forest, meadow, rock, snow and streams.
pub fn paint(Land { heights, drainage }: &Land) -> Vec<[u8; 3]> {
    let mut wetness =
        HeightGrid { values: drainage.values.iter().map(|area| area.log10()).collect(), ..drainage.clone() };
    let streams = wetness.clone();
    (0..3).for_each(|_| creep(&mut wetness, 0.7));
    let pixel = |i: usize| {
        let whole = IVec2::new((i % IMAGE_SIDE) as i32, (i / IMAGE_SIDE) as i32);
        let at = (whole.as_vec2() + 0.5) / IMAGE_SIDE as f32;
        let rise = |way: Vec2| {
            (sample(heights, at + way * 20.0 / EXTENT_M) - sample(heights, at - way * 20.0 / EXTENT_M)) / 40.0
        };
        let (gradient, wet) = (Vec2::new(rise(Vec2::X), rise(Vec2::Y)), step(2.8, 4.2, sample(&wetness, at)));
        let (broad, fine, grain) = (fractal(at * 14.0, 4, 31), fractal(at * 170.0, 3, 41), hash(whole, 51) - 0.5);
        // Slopes that face north are as cold as higher ground.
        let (slope, height) =
            (gradient.length() + 0.16 * fine, sample(heights, at) + 170.0 * broad + 90.0 * fine + 130.0 * gradient.y);

        let turned = Vec2::from_angle(0.5).rotate(at) + 0.002 * broad;
        let plot = hash((turned * Vec2::new(95.0, 150.0)).floor().as_ivec2(), 61);
        let field = Vec3::new(104.0, 136.0, 66.0).lerp(Vec3::new(176.0, 164.0, 98.0), plot * plot);
        let meadow = Vec3::new(108.0, 132.0, 70.0).lerp(Vec3::new(140.0, 134.0, 92.0), step(1500.0, 2300.0, height));
        let forest = Vec3::new(44.0, 78.0, 46.0).lerp(Vec3::new(68.0, 100.0, 50.0), step(-0.5, 0.6, broad - fine))
            * (1.0 + 0.35 * grain);
        let rock = Vec3::new(134.0, 126.0, 118.0) * (1.0 + 0.16 * fine + 0.1 * broad + 0.1 * wet);
        let colour = meadow
            .lerp(field, step(0.2, 0.1, slope) * step(1200.0, 950.0, height))
            .lerp(forest, step(0.12, 0.22, slope + 0.2 * broad) * step(1750.0, 1500.0, height + 220.0 * wet))
            .lerp(rock, step(1.0, 1.3, slope + 0.9 * step(1650.0, 2350.0, height)))
            .lerp(
                Vec3::new(240.0, 243.0, 248.0),
                step(2200.0, 2300.0, height + 330.0 * wet - 380.0 * step(0.8, 1.5, slope)),
            )
            .lerp(Vec3::new(104.0, 150.0, 164.0), step(4.7, 6.2, sample(&streams, at)) * step(2100.0, 1700.0, height));
        (colour * (1.0 + 0.06 * grain)).to_array().map(|part| part as u8)
    };
    (0..IMAGE_SIDE * IMAGE_SIDE).into_par_iter().map(pixel).collect()
}

/// The classes of cover-classes.txt, by the image's colours.
pub fn cover(image: &[[u8; 3]], side: usize) -> Vec<u8> {
    let class = |i: usize| {
        let [x, y] = [i % side, i / side].map(|at| (at * IMAGE_SIDE / (side - 1)).min(IMAGE_SIDE - 1));
        match image[y * IMAGE_SIDE + x].map(i32::from) {
            [200..=255, _, _] => 5,
            [red, _, blue] if blue > red + 20 => 1,
            [_, green, blue] if green - blue < 22 => 4,
            [0..=84, _, _] => 3,
            _ => 2,
        }
    };
    (0..side * side).map(class).collect()
}

/// The streams as GeoJSON, each stretch with its size. `north_west` is the first sample's place in `EPSG:32632`.
pub fn streams(Land { heights, drainage }: &Land, north_west: DVec2) -> String {
    const PITCH: usize = 4;
    let (side, cell) = (heights.width / PITCH, f64::from(EXTENT_M) / (heights.width - 1) as f64);
    // The wettest sample of each square stands for it.
    let wettest = |x: usize, y: usize| {
        let samples = (0..PITCH * PITCH).map(|i| (x * PITCH + i % PITCH, y * PITCH + i / PITCH));
        samples
            .map(|(x, y)| (drainage.at(x, y), north_west + DVec2::new(x as f64, -(y as f64)) * cell))
            .fold((0.0, north_west), |a, b| if b.0 > a.0 { b } else { a })
    };
    let stretch = |(x, y): (usize, usize)| {
        let (area, from) = Some(wettest(x, y)).filter(|(area, _)| *area > 5e5)?;
        let around = (0..9).map(|i| wettest(x + i % 3 - 1, y + i / 3 - 1));
        let (_, to) = around.filter(|(other, _)| *other > area).max_by(|a, b| a.0.total_cmp(&b.0))?;
        let size = if area > 3e7 {
            "river"
        } else if area > 4e6 {
            "stream"
        } else {
            "brook"
        };
        Some(format!(
            r#"{{"type":"Feature","properties":{{"size":"{size}"}},"geometry":{{"type":"LineString","coordinates":[{from},{to}]}}}}"#
        ))
    };
    let stretches: Vec<String> =
        (1..side - 1).flat_map(|y| (1..side - 1).map(move |x| (x, y))).filter_map(stretch).collect();
    let crs = r#"{"type":"name","properties":{"name":"EPSG:32632"}}"#;
    format!("{{\"type\":\"FeatureCollection\",\"crs\":{crs},\"features\":[\n{}\n]}}\n", stretches.join(",\n"))
}
