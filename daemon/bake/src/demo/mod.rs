//! The landscape of `terraind --demo`, as ordinary files.

mod erosion;
mod noise;

use std::path::{Path, PathBuf};

use glam::{DVec2, IVec2, Vec2, Vec3};
use rayon::prelude::*;
use terrain::heights::HeightGrid;

use self::erosion::{EXTENT_M, Land, creep, erode, sample};
use self::noise::{fractal, hash, step};
use crate::error::{Error, Result};
use crate::geotiff::{self, Layout};

const SCENE: &str = include_str!("../../../../config/examples/demo.toml");
const RASTERS: [&str; 3] = ["heights.tif", "image.tif", "flood.tif"];
/// Of the first sample's centre, in UTM zone 32N.
const NORTH_WEST: DVec2 = DVec2::new(400_000.0, 5_120_480.0);
const IMAGE_SIDE: usize = 2048;
const FOOT_M: f32 = 600.0;
const PEAK_M: f32 = 3300.0;

/// Writes the files that the folder lacks, so that edits are kept. Returns the scene file.
pub fn write(folder: &Path) -> Result<PathBuf> {
    let scene = folder.join("scene.toml");
    let written = std::fs::create_dir_all(folder)
        .and_then(|()| if scene.exists() { Ok(()) } else { std::fs::write(&scene, SCENE) });
    written.map_err(|cause| {
        Error::about(folder, format_args!("cannot be written: {cause}; name another folder after --demo"))
    })?;
    let [heights, image, flood] = RASTERS.map(|name| Some(folder.join(name)).filter(|path| !path.exists()));
    if heights.is_none() && image.is_none() && flood.is_none() {
        return Ok(scene);
    }

    let land = landscape();
    let side = land.heights.width;
    let cell = f64::from(EXTENT_M) / (side - 1) as f64;
    let north_west = NORTH_WEST + DVec2::new(-cell, cell) / 2.0;
    let layout = Layout { columns: side, rows: side, epsg: 32632, north_west, cell, nodata: None };
    let rows_of =
        |grid: &HeightGrid, rows: std::ops::Range<usize>| grid.values[rows.start * side..rows.end * side].to_vec();
    heights.map_or(Ok(()), |path| geotiff::write(&path, layout, 1, |_, rows| rows_of(&land.heights, rows)))?;
    if let Some(path) = flood {
        let depths = flood_depths(&land);
        geotiff::write(&path, Layout { nodata: Some(0.0), ..layout }, 1, |_, rows| rows_of(&depths, rows))?;
    }
    if let Some(path) = image {
        let pixels = paint(&land);
        let layout = Layout {
            columns: IMAGE_SIDE,
            rows: IMAGE_SIDE,
            north_west: NORTH_WEST,
            cell: f64::from(EXTENT_M) / IMAGE_SIDE as f64,
            ..layout
        };
        geotiff::write(&path, layout, 3, |band, rows| {
            pixels[rows.start * IMAGE_SIDE..rows.end * IMAGE_SIDE].iter().map(|rgb| rgb[band]).collect()
        })?;
    }
    Ok(scene)
}

fn landscape() -> Land {
    let mut land = erode();
    let [low, high] = land.heights.range().unwrap_or([0.0, 1.0]);
    let metres = |height: f32| ((FOOT_M + (height - low) / (high - low) * (PEAK_M - FOOT_M)) * 10.0).round() / 10.0;
    land.heights.values.iter_mut().for_each(|height| *height = metres(*height));
    land
}

/// Each large river stands some metres higher, and spreads over whatever is lower nearby.
fn flood_depths(Land { heights, drainage }: &Land) -> HeightGrid {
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
fn paint(Land { heights, drainage }: &Land) -> Vec<[u8; 3]> {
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

        let turned = Vec2::from_angle(0.5 + 0.15 * broad).rotate(at);
        let plot = hash((turned * Vec2::new(95.0, 150.0)).floor().as_ivec2(), 61);
        let field = Vec3::new(104.0, 136.0, 66.0).lerp(Vec3::new(176.0, 164.0, 98.0), plot * plot);
        let meadow = Vec3::new(108.0, 132.0, 70.0).lerp(Vec3::new(140.0, 134.0, 92.0), step(1500.0, 2300.0, height));
        let forest = Vec3::new(44.0, 78.0, 46.0).lerp(Vec3::new(68.0, 100.0, 50.0), step(-0.5, 0.6, broad - fine))
            * (1.0 + 0.35 * grain);
        let rock = Vec3::new(134.0, 126.0, 118.0) * (1.0 + 0.14 * fine + 0.07 * (height / 17.0).sin() + 0.1 * wet);
        let colour = meadow
            .lerp(field, step(0.2, 0.1, slope) * step(1200.0, 950.0, height))
            .lerp(forest, step(0.12, 0.22, slope + 0.2 * broad) * step(1850.0, 1600.0, height + 220.0 * wet))
            .lerp(rock, step(0.85, 1.15, slope + 0.9 * step(1500.0, 2600.0, height)))
            .lerp(
                Vec3::new(240.0, 243.0, 248.0),
                step(2480.0, 2620.0, height + 330.0 * wet - 300.0 * step(0.7, 1.3, slope)),
            )
            .lerp(Vec3::new(104.0, 150.0, 164.0), step(4.7, 6.2, sample(&streams, at)) * step(2100.0, 1700.0, height));
        (colour * (1.0 + 0.06 * grain)).to_array().map(|part| part as u8)
    };
    (0..IMAGE_SIDE * IMAGE_SIDE).into_par_iter().map(pixel).collect()
}
