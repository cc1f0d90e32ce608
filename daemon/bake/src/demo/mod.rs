//! The landscape of `terraind --demo`, as ordinary files, with the example scenes that use them.

mod erosion;
pub mod geotiff_writer;
mod imagery;
mod noise;

use std::fs;
use std::path::{Path, PathBuf};

use gdal::raster::GdalType;
use glam::{DVec2, Vec2};
use terrain::tile::HeightGrid;

use self::erosion::{EXTENT_M, Land, erode, sample};
use self::imagery::IMAGE_SIDE;
use self::noise::{fractal, step};
use crate::demo::geotiff_writer::Layout;
use crate::error::{Error, Result};

macro_rules! examples {
    ($($name:literal),*) => {
        [$(($name, include_str!(concat!("../../../../config/examples/", $name)))),*]
    };
}

const TEXTS: [(&str, &str); 16] = examples!(
    "scene.toml",
    "classes.toml",
    "datasets.toml",
    "derived.toml",
    "imagery.toml",
    "sun.toml",
    "swipe.toml",
    "vectors.toml",
    "cover-classes.txt",
    "flood-ramp.txt",
    "walls/cave.toml",
    "walls/dome.toml",
    "walls/powerwall.toml",
    "walls/projectors.toml",
    "walls/tour.toml",
    "walls/wall.toml"
);
const DATA: [&str; 6] = ["heights.tif", "image.tif", "flood.tif", "cover.tif", "quarry.tif", "streams.geojson"];
/// Of the first sample's centre, in UTM zone 32N.
const NORTH_WEST: DVec2 = DVec2::new(400_000.0, 5_120_480.0);
const FOOT_M: f32 = 600.0;
const PEAK_M: f32 = 3300.0;

/// Writes the files that the folder lacks, so that edits are kept. Returns the scene file.
pub fn write(folder: &Path) -> Result<PathBuf> {
    let lacking = |name: &str| Some(folder.join(name)).filter(|path| !path.exists());
    let text = |path: Option<PathBuf>, text: &str| {
        let written =
            fs::create_dir_all(folder.join("walls")).and_then(|()| path.map_or(Ok(()), |path| fs::write(path, text)));
        written.map_err(|cause| {
            Error::about(folder, format_args!("cannot be written: {cause}; name another folder after --demo"))
        })
    };
    TEXTS.into_iter().try_for_each(|(name, contents)| text(lacking(name), contents))?;
    if DATA.map(lacking).iter().any(Option::is_some) {
        let [heights, image, flood, cover, quarry, streams] = DATA.map(lacking);
        let land = landscape();
        let (side, pixels) = (land.heights.width, imagery::paint(&land));
        let samples = square(NORTH_WEST, side, f64::from(EXTENT_M) / (side - 1) as f64);
        let cell = f64::from(EXTENT_M) / IMAGE_SIDE as f64;
        raster(heights, samples, &[&land.heights.values])?;
        let [red, green, blue] = [0, 1, 2].map(|band| pixels.iter().map(|rgb| rgb[band]).collect::<Vec<u8>>());
        raster(image, square(NORTH_WEST + DVec2::new(cell, -cell) / 2.0, IMAGE_SIDE, cell), &[&red, &green, &blue])?;
        raster(flood, Layout { nodata: Some(0.0), ..samples }, &[&imagery::flood_depths(&land).values])?;
        raster(cover, samples, &[&imagery::cover(&pixels, side)])?;
        let (layout, dug) = dig(&land);
        raster(quarry, layout, &[&dug.values])?;
        text(streams, &imagery::streams(&land, NORTH_WEST))?;
    }
    Ok(folder.join("scene.toml"))
}

fn square(first_centre: DVec2, side: usize, cell: f64) -> Layout {
    Layout {
        columns: side,
        rows: side,
        epsg: 32632,
        north_west: first_centre + DVec2::new(-cell, cell) / 2.0,
        cell,
        nodata: None,
    }
}

fn raster<T: GdalType + Copy>(path: Option<PathBuf>, layout: Layout, bands: &[&[T]]) -> Result<()> {
    let rows_of = |band: usize, rows: std::ops::Range<usize>| {
        bands[band][rows.start * layout.columns..rows.end * layout.columns].to_vec()
    };
    path.map_or(Ok(()), |path| geotiff_writer::write(&path, layout, bands.len(), rows_of))
}

fn landscape() -> Land {
    let Land { heights, drainage } = erode();
    let ([low, high], side) = (heights.range().unwrap_or([0.0, 1.0]), heights.width);
    // A gentle warp makes the rivers wind, and hides the grid that they were carved on.
    let warped = |grid: &HeightGrid| {
        HeightGrid::from_fn(side, side, |x, y| {
            let at = Vec2::new(x as f32, y as f32) / (side - 1) as f32;
            sample(grid, 0.01 + at * 0.98 + 0.007 * Vec2::new(fractal(at * 26.0, 3, 71), fractal(at * 26.0, 3, 81)))
        })
    };
    let mut land = Land { heights: warped(&heights), drainage: warped(&drainage) };
    let metres = |height: f32| ((FOOT_M + (height - low) / (high - low) * (PEAK_M - FOOT_M)) * 10.0).round() / 10.0;
    land.heights.values.iter_mut().for_each(|height| *height = metres(*height));
    land
}

/// A terraced pit, as a finer survey would have it.
fn dig(land: &Land) -> (Layout, HeightGrid) {
    let (corner, side, cell) = (Vec2::new(12_400.0, 13_400.0), 401, 2.0);
    let ground = |at: Vec2| sample(&land.heights, (corner + at * cell) / EXTENT_M);
    let floor = ground(Vec2::splat(200.0)) - 110.0;
    let heights = HeightGrid::from_fn(side, side, |x, y| {
        let at = Vec2::new(x as f32, y as f32);
        let benches = ((at - 200.0).length() * (1.0 + 0.12 * fractal(at / 90.0, 2, 91)) - 30.0).max(0.0) / 9.0;
        (ground(at).min(floor + 15.0 * (benches.floor() + step(0.6, 1.0, benches.fract()))) * 100.0).round() / 100.0
    });
    (square(NORTH_WEST + corner.as_dvec2() * DVec2::new(1.0, -1.0), side, cell.into()), heights)
}
