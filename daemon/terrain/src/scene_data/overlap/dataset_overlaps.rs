//! Finds which other datasets overlap a dataset, and where in its grid.

use glam::DVec2;

use crate::codec::image_codec::GUTTER;
use crate::geometry::rect::{Rect, bounding_rect, grid_points, intersects};
use crate::scene_data::{Dataset, SceneData};
use crate::tile::TileKey;

/// The points along each side of a dataset that are tried on another. More find narrower overlaps.
const PROBES_PER_SIDE: usize = 33;

/// How one dataset of a scene lies among the others.
#[derive(Clone, Debug, Default)]
pub struct Overlaps {
    /// The index of this dataset in the scene.
    pub(super) dataset: usize,
    /// The datasets that this one hides.
    pub(super) earlier: Vec<OverlappingDataset>,
    /// The datasets that hide this one.
    pub(super) later: Vec<OverlappingDataset>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct OverlappingDataset {
    /// Its index in the scene.
    pub index: usize,
    /// Its bounds with a margin, in the grid of the dataset that it overlaps.
    pub rect: Rect,
}

impl Overlaps {
    /// Finds the overlaps of the scene's dataset with the index `dataset`.
    pub fn new(scene: &SceneData, dataset: usize) -> Self {
        let overlap_with = |index: usize| {
            let rect = overlap_rect(&scene.datasets[dataset], &scene.datasets[index])?;
            Some(OverlappingDataset { index, rect })
        };
        Self {
            dataset,
            earlier: (0..dataset).filter_map(overlap_with).collect(),
            later: (dataset + 1..scene.datasets.len()).filter_map(overlap_with).collect(),
        }
    }

    /// Returns the index of this dataset in the scene.
    pub fn dataset_index(&self) -> usize {
        self.dataset
    }

    /// Returns the indices of the other datasets that this one's masks and overlap skirts depend on.
    pub fn other_datasets(&self) -> impl Iterator<Item = usize> {
        self.earlier.iter().chain(&self.later).map(|other| other.index)
    }
}

/// Returns the bounds of `other` in the grid of `dataset`, if the two may overlap.
fn overlap_rect(dataset: &Dataset, other: &Dataset) -> Option<Rect> {
    // Either may be far smaller than the other, so points of each are tried on the other.
    let probes = |dataset: &Dataset| grid_points(raster_rect(dataset), PROBES_PER_SIDE).into_iter();
    let is_on_other =
        |&position: &DVec2| reproject(dataset, other, position).is_some_and(|there| other.tree.shape.contains(there));
    let from_other = probes(other).filter_map(|position| reproject(other, dataset, position));
    let [low, high] = bounding_rect(from_other.chain(probes(dataset).filter(is_on_other)));
    let margin = (high - low).max_element() / 16.0;
    let rect = [low - margin, high + margin];
    (low.is_finite() && intersects(rect, raster_rect(dataset))).then_some(rect)
}

/// Converts a position in one dataset's grid to another's. The result may lie beside that raster.
pub(super) fn reproject(from: &Dataset, to: &Dataset, position: DVec2) -> Option<DVec2> {
    to.georeference.extrapolated_grid_position(from.georeference.coordinates(position))
}

/// Returns all of a dataset's grid.
pub(super) fn raster_rect(dataset: &Dataset) -> Rect {
    [DVec2::ZERO, dataset.tree.shape.cells()]
}

/// Returns the part of the grid that a tile's texture covers, with its gutter.
pub(super) fn texture_rect(key: TileKey) -> Rect {
    let gutter_cells = GUTTER as f64 * key.texel_cells();
    [key.origin() - gutter_cells, key.origin() + key.side_cells() + gutter_cells]
}
