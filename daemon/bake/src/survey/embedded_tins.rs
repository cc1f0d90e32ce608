//! Surveys that are embedded in an elevation raster, which the scene file calls its `details`.
//!
//! They are the microstructures of Baumann et al., "A Hybrid, Hierarchical Data Structure for Real-Time Terrain
//! Visualization".

use foldhash::HashMap;
use glam::{DVec2, I64Vec2, Vec3Swizzles};
use terrain::geometry::rect::{bounding_rect, intersects};
use terrain::source_tin::source_tin_codec::FRACTION_BITS;
use terrain::source_tin::{SourceTin, squares_near_triangle};
use terrain::tile::{MAX_RASTER_SIDE, RasterShape};

use super::loader::SurveyLoader;
use super::merge::{CellSet, RasterCells, merge_surfaces};
use super::surface::{Surface, snap};
use crate::error::{Error, Result};
use crate::geo::{Grid, wrap_longitude_near};
use crate::source_info::SourceDescription;
use crate::spec::ElevationSpec;

/// The most cells of a raster that embedded TINs may replace. They are all held in memory.
const MAX_REPLACED_CELLS: usize = 20_000_000;

/// The surfaces to embed in one raster, with their points in its grid. There may be none.
pub struct EmbeddedTins {
    description: SourceDescription,
    surfaces: Vec<Surface>,
}

impl EmbeddedTins {
    /// Reads a dataset's details. Surfaces that lie outside the raster are left out, and it is an error if all do.
    pub fn read(spec: &ElevationSpec, grid: &Grid) -> Result<Self> {
        let mut loader = SurveyLoader { crs: Some(grid.crs.clone()), ..SurveyLoader::default() };
        loader.add_details(spec)?;
        let grid_from_coordinates = grid.grid_from_coordinates();
        let centre_longitude = grid.crs.is_geographic().then(|| grid.centre().x);
        for point in loader.all_points_mut() {
            if let Some(centre) = centre_longitude {
                point.x = wrap_longitude_near(point.x, centre);
            }
            *point = snap(grid_from_coordinates(point.xy()), FRACTION_BITS as i32).extend(point.z);
        }

        let SurveyLoader { mut description, mut surfaces, .. } = loader;
        let outside: Vec<Surface> = surfaces.extract_if(.., |surface| !can_embed(surface, grid.shape)).collect();
        if let Some(Surface { name, .. }) = outside.first() {
            if surfaces.is_empty() {
                let raster = spec.source.first_path().display();
                let cure = "save it in the raster's coordinates, or with its own CRS";
                return Err(Error::Source(format!("{name} lies beside {raster}; {cure}")));
            }
            let count = outside.len();
            description.notes.push(format!("{count} of its details lie beside it and are left out, such as {name}"));
        }
        let max_edge_cells = spec.max_edge_m.map(|max_edge_m| max_edge_m / grid.cell_m().max_element());
        for surface in &mut surfaces {
            surface.triangulate_if_needed(max_edge_cells, &mut description.notes);
        }
        Ok(Self { description, surfaces })
    }

    /// Adds the surveys' files and notes to the raster's description.
    pub fn add_to_description(&self, description: &mut SourceDescription) {
        description.files.extend_from_slice(&self.description.files);
        description.notes.extend_from_slice(&self.description.notes);
    }

    /// Returns the raster's cells that a surface touches. They give way to the surfaces, and to the triangles that join
    /// those to the cells around them.
    pub fn replaced_cells(&self, spec: &ElevationSpec, shape: RasterShape) -> Result<CellSet> {
        let all_cells = [I64Vec2::ZERO, shape.cells().as_i64vec2() - 1];
        let mut cells = CellSet::default();
        for surface in &self.surfaces {
            for cell in
                surface.faces.iter().flat_map(|face| squares_near_triangle(surface.corners_xy(face), 1e-6, all_cells))
            {
                cells.insert(cell);
                if cells.len() > MAX_REPLACED_CELLS {
                    let raster = spec.source.first_path().display();
                    let cause = format!("{} covers more than {MAX_REPLACED_CELLS} cells of {raster}", surface.name);
                    return Err(Error::Source(format!("{cause}; make it a dataset of its own")));
                }
            }
        }
        Ok(cells)
    }

    /// Returns the TIN that takes the place of [`Self::replaced_cells`], given the heights of their corners.
    pub fn merge_into_raster(
        self,
        cells: &CellSet,
        corner_heights: &HashMap<I64Vec2, f32>,
        notes: &mut Vec<String>,
    ) -> SourceTin {
        merge_surfaces(&self.surfaces, Some(RasterCells { cells, corner_heights }), notes)
    }
}

/// Returns whether a surface overlaps the raster, and does not reach very far beyond any raster.
fn can_embed(surface: &Surface, shape: RasterShape) -> bool {
    let [min, max] = bounding_rect(surface.points.iter().map(|point| point.xy()));
    let reaches_too_far = min.abs().max(max.abs()).max_element() > f64::from(4 * MAX_RASTER_SIDE);
    intersects([min, max], [DVec2::ZERO, shape.cells()]) && !reaches_too_far
}
