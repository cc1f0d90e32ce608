//! Places a layer's raster on a dataset. Georeferencing that the file lacks is taken from the scene's first dataset.

use glam::{DAffine2, DVec2};
use terrain::tile::RasterShape;

use super::pyramid::Warp;
use crate::error::{Error, Result};
use crate::geo::Grid;
use crate::raster::Mosaic;
use crate::spec::SourceSpec;

/// Returns the mapping from a dataset's texels to a layer's raster, or `None` if the raster lies outside the dataset.
pub fn place_raster(
    source: &SourceSpec,
    mosaic: &Mosaic,
    dataset: &Grid,
    first_dataset: &Grid,
) -> Result<Option<Warp>> {
    let raster_grid = match mosaic.coordinates_from_grid {
        Some(stated) => Grid::new(mosaic.shape, mosaic.crs.as_ref().unwrap_or(&first_dataset.crs).clone(), stated),
        None => stretched_over(first_dataset, mosaic.shape),
    };
    Warp::new(dataset.clone(), raster_grid).map_err(|cause| Error::cannot_place(source.first_path(), cause))
}

/// Returns the grid of an image that is stretched over a dataset.
fn stretched_over(dataset: &Grid, image: RasterShape) -> Grid {
    // An image with a whole number of pixels to each sample covers the samples' cells, which reach half a cell beyond
    // the surface. Any other image covers just the surface.
    let has_pixels_per_sample =
        image.columns.is_multiple_of(dataset.shape.columns) && image.rows.is_multiple_of(dataset.shape.rows);
    let overhang_cells = if has_pixels_per_sample { 0.5 } else { 0.0 };
    let pixel_cells = (dataset.shape.cells() + 2.0 * overhang_cells) / (image.cells() + 1.0);
    let mut dataset_from_image =
        DAffine2::from_translation(pixel_cells / 2.0 - overhang_cells) * DAffine2::from_scale(pixel_cells);
    // An image has north at its top, even if the dataset has not.
    let is_south_up = dataset.coordinates_from_grid.matrix2.determinant() > 0.0;
    if is_south_up {
        let flip_rows = DAffine2::from_translation(DVec2::Y * dataset.shape.cells().y)
            * DAffine2::from_scale(DVec2::new(1.0, -1.0));
        dataset_from_image = flip_rows * dataset_from_image;
    }
    Grid::new(image, dataset.crs.clone(), dataset.coordinates_from_grid * dataset_from_image)
}
