//! Surveys that are set into a raster (the microstructures of Baumann et al.).

use foldhash::{HashMap, HashSet};
use glam::{I64Vec2, Vec3Swizzles};
use terrain::geometry::rect::{bounding_rect, intersects};
use terrain::source_tin::source_tin_codec::FRACTION_BITS;
use terrain::source_tin::{SourceTin, squares_near_triangle};
use terrain::tile::{MAX_RASTER_SIDE, RasterShape};

use super::loader::Reading;
use super::merge::{Base, paste};
use super::{Surface, snapped};
use crate::error::{Error, Result};
use crate::geo::crs::turned_toward;
use crate::geo::grid::Grid;
use crate::raster::elevation::ElevationInfo;
use crate::spec::{ElevationSpec, SourceDescription};

/// Of a raster, by their first corners.
pub type Cells = HashSet<I64Vec2>;

const MOST_CELLS: usize = 20_000_000;

/// In the raster's grid.
pub struct Details {
    description: SourceDescription,
    surfaces: Vec<Surface>,
}

impl Details {
    pub fn read(spec: &ElevationSpec, grid: &Grid) -> Result<Self> {
        let mut reading = Reading { crs: Some(grid.crs.clone()), ..Reading::default() };
        reading.add_details(spec)?;
        let (locate, middle) = (grid.locator(), grid.crs.is_geographic().then(|| grid.middle().x));
        for point in reading.all_mut() {
            let at = locate(point.xy().with_x(middle.map_or(point.x, |middle| turned_toward(point.x, middle))));
            *point = snapped(at, FRACTION_BITS as i32).extend(point.z);
        }
        let Reading { mut description, mut surfaces, .. } = reading;
        let is_beside = |surface: &mut Surface| {
            let extent = bounding_rect(surface.points.iter().map(|point| point.xy()));
            !intersects(extent, [glam::DVec2::ZERO, grid.shape.cells()])
                || extent[0].abs().max(extent[1].abs()).max_element() > f64::from(4 * MAX_RASTER_SIDE)
        };
        let beside: Vec<Surface> = surfaces.extract_if(.., is_beside).collect();
        if let Some(first) = beside.first() {
            if surfaces.is_empty() {
                let cure = "save it in the raster's coordinates, or with its own CRS";
                return Err(Error::Source(format!(
                    "{} lies beside {}; {cure}",
                    first.name,
                    spec.source.first_path().display()
                )));
            }
            description.notes.push(format!(
                "{} of its details lie beside it and are left out, such as {}",
                beside.len(),
                first.name
            ));
        }
        let longest = spec.max_edge_m.map(|metres| metres / grid.cell_m().max_element());
        surfaces.iter_mut().for_each(|surface| surface.give_faces(longest, &mut description.notes));
        Ok(Self { description, surfaces })
    }

    pub fn describe(&self, info: &mut ElevationInfo) {
        info.description.files.extend(self.description.files.iter().cloned());
        info.description.notes.extend(self.description.notes.iter().cloned());
    }

    /// Those that a detail touches. They give way to the details, and to triangles that join those to the cells round them.
    pub fn cells(&self, spec: &ElevationSpec, shape: RasterShape) -> Result<Cells> {
        let (mut cells, all) = (Cells::default(), [I64Vec2::ZERO, shape.cells().as_i64vec2() - 1]);
        for surface in &self.surfaces {
            let corners = surface.faces.iter().map(|(face, _)| face.map(|point| surface.points[point as usize].xy()));
            for cell in corners.flat_map(|corners| squares_near_triangle(corners, 1e-6, all)) {
                if cells.insert(cell) && cells.len() > MOST_CELLS {
                    let (raster, cure) = (spec.source.first_path().display(), "make it a dataset of its own");
                    return Err(Error::Source(format!(
                        "{} covers more than {MOST_CELLS} cells of {raster}; {cure}",
                        surface.name
                    )));
                }
            }
        }
        Ok(cells)
    }

    /// What takes the place of those cells, whose corners have those heights.
    pub fn set_into(
        self,
        cells: &Cells,
        heights: &HashMap<I64Vec2, f32>,
        description: &mut SourceDescription,
    ) -> SourceTin {
        paste(&self.surfaces, Some(Base { cells, heights }), &mut description.notes)
    }
}
