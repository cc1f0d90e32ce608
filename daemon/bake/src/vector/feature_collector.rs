//! Gathers the features of a layer's tables that are on or near one dataset, and the extent of them all.

use std::path::{Path, PathBuf};

use glam::DVec2;
use terrain::geometry::rect::{Rect, bounding_rect, intersects};
use terrain::layers::vector_features::{Feature, Features, clip};

use super::formats::Row;
use super::placement::Reprojector;
use crate::error::{Error, Result};
use crate::geo::{Crs, Grid};

/// The most points that a layer may have on one dataset. They are all held in memory.
const MAX_POINTS: usize = 50_000_000;

/// A layer's features in one dataset's grid, and what reading them has shown.
#[derive(Default)]
pub struct CollectedFeatures {
    /// The features that are on or near the dataset.
    pub features: Features,
    /// The number of rows that have a geometry, wherever it lies.
    pub feature_count: u64,
    /// The number of those that jump by more than half a turn of longitude, which was taken the short way.
    pub short_way_count: u64,
    /// The extent of the first feature and of all that share its CRS.
    pub extent: Option<FeatureExtent>,
}

/// Where some features lie in their own coordinates.
pub struct FeatureExtent {
    pub bounds: Rect,
    /// It is `None` if their table has no CRS.
    pub crs: Option<Crs>,
}

impl CollectedFeatures {
    /// Returns whether any feature reaches the dataset itself, and not just its surroundings.
    pub fn reaches(&self, grid: &Grid) -> bool {
        let outline = [DVec2::splat(-0.5), grid.shape.cells() + 0.5];
        let mut near = self.features.features.iter().filter(|feature| intersects(feature.bounds, outline));
        near.any(|feature| feature.parts.iter().any(|part| !clip(feature.geometry_type, part, outline).is_empty()))
    }
}

/// Takes in the rows of one table after another.
pub struct FeatureCollector<'a> {
    grid: &'a Grid,
    default_crs: &'a Crs,
    collected: CollectedFeatures,
    point_count: usize,
    table: Option<CurrentTable<'a>>,
}

struct CurrentTable<'a> {
    file: PathBuf,
    crs: Option<Crs>,
    reprojector: Reprojector<'a>,
    /// The index among the layer's fields of each of the table's.
    field_by_column: Vec<Option<usize>>,
    /// The bounding rectangle of its rows so far, in its own coordinates.
    bounds: Rect,
}

impl<'a> FeatureCollector<'a> {
    /// `fields` are those of the whole layer. Tables without a CRS are taken to be in `default_crs`.
    pub fn new(fields: &[String], grid: &'a Grid, default_crs: &'a Crs) -> Self {
        let features = Features { fields: fields.to_vec(), features: Vec::new() };
        let collected = CollectedFeatures { features, ..CollectedFeatures::default() };
        Self { grid, default_crs, collected, point_count: 0, table: None }
    }

    /// Says which table the following rows are of. Fails if there is no transform from its CRS to the dataset's.
    pub fn start_table(&mut self, file: &Path, fields: &[String], crs: Option<&Crs>) -> Result<()> {
        // Setting up a transform takes longer than reading a small table.
        let reprojector = match self.end_table().filter(|last| last.crs.as_ref() == crs) {
            Some(last) => last.reprojector,
            None => Reprojector::new(crs.unwrap_or(self.default_crs), self.grid)
                .map_err(|cause| Error::cannot_place(file, cause))?,
        };
        let index_of = |name: &String| self.collected.features.fields.iter().position(|field| field == name);
        let field_by_column = fields.iter().map(index_of).collect();
        let bounds = bounding_rect([]);
        self.table = Some(CurrentTable { file: file.into(), crs: crs.cloned(), reprojector, field_by_column, bounds });
        Ok(())
    }

    /// Adds the current table to the extent, and returns it.
    fn end_table(&mut self) -> Option<CurrentTable<'a>> {
        let table = self.table.take()?;
        if table.bounds[0].is_finite() {
            let new_extent = || FeatureExtent { bounds: table.bounds, crs: table.crs.clone() };
            let extent = self.collected.extent.get_or_insert_with(new_extent);
            if extent.crs == table.crs {
                extent.bounds = bounding_rect(extent.bounds.into_iter().chain(table.bounds));
            }
        }
        Some(table)
    }

    /// Adds a row of the current table.
    pub fn add_row(&mut self, row: Row) -> Result<()> {
        let table = self.table.as_mut().expect("a table has been started");
        let Features { fields, features } = &mut self.collected.features;
        let mut took_short_way = false;
        for geometry in &row.geometries {
            for &point in geometry.parts.iter().flatten() {
                table.bounds = [table.bounds[0].min(point), table.bounds[1].max(point)];
            }
            let reprojected = table.reprojector.apply(geometry);
            took_short_way |= reprojected.took_short_way;
            let parts = reprojected.parts;
            if parts.is_empty() {
                continue;
            }
            let mut values = vec![String::new(); fields.len()];
            for (value, field) in (row.values)().into_iter().zip(&table.field_by_column) {
                if let Some(field) = *field {
                    values[field] = value;
                }
            }
            self.point_count += parts.iter().map(Vec::len).sum::<usize>();
            let bounds = bounding_rect(parts.iter().flatten().copied());
            features.push(Feature { geometry_type: geometry.geometry_type, bounds, parts, values });
        }
        self.collected.feature_count += u64::from(!row.geometries.is_empty());
        self.collected.short_way_count += u64::from(took_short_way);
        if self.point_count > MAX_POINTS {
            let cause = format!("has more than {MAX_POINTS} points; thin it with ogr2ogr -simplify");
            return Err(Error::about(&table.file, cause));
        }
        Ok(())
    }

    pub fn finish(mut self) -> CollectedFeatures {
        self.end_table();
        self.collected
    }
}
