//! Writes the demo's folder: the example scenes, and the generated data that they use.

use std::path::{Path, PathBuf};
use std::{fs, io};

use gdal::raster::GdalType;
use glam::DVec2;

use super::erosion::{EXTENT_M, Landscape};
use super::geojson::{self, EPSG_CODE, NORTH_WEST};
use super::geotiff_writer::{GeoTiffLayout, write_geotiff};
use super::imagery::{self, IMAGE_SIDE};
use super::landscape::{self, QUARRY_CELL_M, QUARRY_OFFSET_M};
use super::peaks::peaks;
use super::settlements::{Settlements, settlements};
use super::water;
use crate::error::{Error, Result};

/// Pairs each name with the text of that file in config/examples.
macro_rules! examples {
    ($($name:literal),*) => {
        [$(($name, include_str!(concat!("../../../../config/examples/", $name)))),*]
    };
}

const EXAMPLE_FILES: [(&str, &str); 16] = examples!(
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
/// The files that `write_data` generates.
const DATA_FILES: [&str; 9] = [
    "heights.tif",
    "image.tif",
    "flood.tif",
    "cover.tif",
    "quarry.tif",
    "streams.geojson",
    "places.geojson",
    "roads.geojson",
    "houses.geojson",
];

/// Writes the files that a folder lacks, so that the user's edits are kept. Returns the path of the scene file.
pub fn write(folder: &Path) -> Result<PathBuf> {
    fs::create_dir_all(folder.join("walls")).map_err(|cause| write_error(folder, cause))?;
    for (name, text) in EXAMPLE_FILES {
        write_text_if_absent(folder, name, text)?;
    }
    if DATA_FILES.iter().any(|name| !folder.join(name).exists()) {
        write_data(folder)?;
    }
    Ok(folder.join("scene.toml"))
}

fn write_data(folder: &Path) -> Result<()> {
    let mountains = landscape::mountains();
    let side = mountains.heights.width;
    let cell_m = f64::from(EXTENT_M) / (side - 1) as f64;
    let layout = GeoTiffLayout { side, epsg: EPSG_CODE, first_sample: NORTH_WEST, cell_m, nodata: None };
    write_raster_if_absent(folder, "heights.tif", layout, &[&mountains.heights.values])?;

    // The image's outer edges lie on the outer samples of the heights.
    let image = imagery::satellite_image(&mountains);
    let pixel_m = f64::from(EXTENT_M) / IMAGE_SIDE as f64;
    let first_pixel = NORTH_WEST + DVec2::new(pixel_m, -pixel_m) / 2.0;
    let image_layout = GeoTiffLayout { side: IMAGE_SIDE, first_sample: first_pixel, cell_m: pixel_m, ..layout };
    let [red, green, blue] = [0, 1, 2].map(|channel| image.iter().map(|pixel| pixel[channel]).collect::<Vec<u8>>());
    write_raster_if_absent(folder, "image.tif", image_layout, &[&red, &green, &blue])?;

    let flood_layout = GeoTiffLayout { nodata: Some(0.0), ..layout };
    write_raster_if_absent(folder, "flood.tif", flood_layout, &[&water::flood_depths(&mountains).values])?;
    write_raster_if_absent(folder, "cover.tif", layout, &[&imagery::land_cover(&image, side)])?;

    let quarry = landscape::quarry(&mountains);
    let first_sample = NORTH_WEST + QUARRY_OFFSET_M.as_dvec2() * DVec2::new(1.0, -1.0);
    let quarry_layout = GeoTiffLayout { side: quarry.width, first_sample, cell_m: QUARRY_CELL_M.into(), ..layout };
    write_raster_if_absent(folder, "quarry.tif", quarry_layout, &[&quarry.values])?;

    write_vectors(folder, &mountains)
}

fn write_vectors(folder: &Path, mountains: &Landscape) -> Result<()> {
    let Settlements { towns, roads, houses } = settlements(&mountains.heights);
    let files = [
        ("streams.geojson", water::streams(mountains)),
        ("places.geojson", [towns, peaks(&mountains.heights)].concat()),
        ("roads.geojson", roads),
        ("houses.geojson", houses),
    ];
    files.iter().try_for_each(|(name, features)| write_text_if_absent(folder, name, &geojson::collection(features)))
}

fn write_raster_if_absent<T: GdalType + Copy>(
    folder: &Path,
    name: &str,
    layout: GeoTiffLayout,
    bands: &[&[T]],
) -> Result<()> {
    let path = folder.join(name);
    if path.exists() { Ok(()) } else { write_geotiff(&path, layout, bands) }
}

fn write_text_if_absent(folder: &Path, name: &str, text: &str) -> Result<()> {
    let path = folder.join(name);
    if path.exists() { Ok(()) } else { fs::write(path, text).map_err(|cause| write_error(folder, cause)) }
}

fn write_error(folder: &Path, cause: io::Error) -> Error {
    Error::about(folder, format_args!("cannot be written: {cause}; name another folder after --demo"))
}
