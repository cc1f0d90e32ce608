//! Builds the mesh of one tile's lines: drapes them, leaves out what later datasets hide, and simplifies the rest.

use glam::{DVec2, DVec3};
use terrain::draping::line_drape::{DrapedPoint, LineDraper, WallFit};
use terrain::geo::world::SurfacePoint;
use terrain::layers::line_style::LineStyle;
use terrain::layers::simplify::simplify;
use terrain::scene_data::overlap::TileCover;
use terrain::tile::{TILE_CELLS, TileKey};
use terrain::tile_cache::{MissingTile, TileCache};

use crate::lines::cover::{Cover, CoverSampler};
use crate::lines::edge_fade::EdgeFade;
use crate::lines::mesh::{CoverColours, LineMeshBuilder, LinePoint, MAX_COVERS};
use crate::streaming::assets::tile_mesh::{SceneTile, TileMesh};

/// A tile's lines are built for pixels as large as the texels of the tiles this many levels below it.
pub const PIXEL_LEVELS: i8 = 2;
/// The most pixels that a tile's side spans at a texture threshold of one pixel.
pub const TILE_SIDE_PX: f64 = (TILE_CELLS << PIXEL_LEVELS) as f64;
/// How far simplifying may move a line.
const TOLERANCE_PX: f64 = 0.3;
/// Heights count this many times when a line is simplified, since they may be exaggerated.
const HEIGHT_WEIGHT: f64 = 2.0;
/// A point is kept where its opacity, or a channel of a cover's colour, has changed by more than this.
const VEIL_TOLERANCE: u8 = 8;

/// Returns the size of the pixels that a tile's lines are built for.
pub fn pixel_cells(key: TileKey) -> f64 {
    key.side_cells() / TILE_SIDE_PX
}

/// A line in a dataset's grid.
pub struct GridLine<'a> {
    pub vertices: &'a [DVec2],
    pub style: &'a LineStyle,
    pub wall_fit: WallFit,
    /// The height to the next contour of the line's kind, if it is one.
    pub contour_interval_m: Option<f64>,
}

/// What changes the look of a layer's lines from place to place.
#[derive(Hash)]
pub struct Veils {
    pub covers: Vec<Cover>,
    /// The ground fades out toward the dataset's edge.
    pub fades_at_edge: bool,
}

/// What the `Veils` do to one point.
#[derive(Clone, Copy)]
struct PointVeils {
    cover: CoverColours,
    /// It runs to 255.
    opacity: u8,
}

impl PointVeils {
    const NONE: Self = Self { cover: [[0; 4]; MAX_COVERS], opacity: u8::MAX };

    fn differs_from(&self, other: &Self) -> bool {
        let channels = self.cover.as_flattened().iter().zip(other.cover.as_flattened());
        channels.chain([(&self.opacity, &other.opacity)]).any(|(a, b)| a.abs_diff(*b) > VEIL_TOLERANCE)
    }
}

/// Collects lines from the uppermost down.
pub struct LineTileBuilder<'a> {
    cache: &'a TileCache,
    tile: SceneTile<'a>,
    draper: LineDraper<'a>,
    /// It is set if a later layer touches the tile.
    covers: Option<CoverSampler<'a>>,
    edge_fade: Option<EdgeFade<'a>>,
    /// A later dataset cuts into the tile.
    is_masked: bool,
    pixel_m: f64,
    origin: SurfacePoint,
    /// It is the height of the first point, so that the offsets are small whatever the tile's size.
    base_m: Option<f64>,
    mesh: LineMeshBuilder,
}

impl<'a> LineTileBuilder<'a> {
    pub fn new(cache: &'a TileCache, tile: SceneTile<'a>, veils: &'a Veils) -> Result<Self, MissingTile> {
        let covers = &veils.covers;
        let SceneTile { scene, dataset_index, key } = tile;
        let dataset = tile.dataset();
        let is_covered = covers.iter().any(|cover| cover.touches(key));
        let is_masked = scene.overlaps[dataset_index].overlaps.cover(&scene.data, key) != TileCover::Clear;
        let draper = LineDraper::new(cache, &dataset.tree, key, pixel_cells(key));
        let pixel_m = pixel_cells(key) * f64::from(dataset.tree.cell_m);
        let [first, last] = dataset.tree.shape.tile_extent(key);

        let mut mesh = LineMeshBuilder::default();
        mesh.layout.tolerance_m = (TOLERANCE_PX * pixel_m) as f32;
        for (name_hash, cover) in mesh.layout.cover_names.iter_mut().zip(covers) {
            *name_hash = cover.name_hash;
        }
        let needs_dense_samples = is_covered || is_masked || veils.fades_at_edge;
        Ok(Self {
            cache,
            tile,
            draper: if needs_dense_samples { draper.with_dense_samples() } else { draper },
            covers: is_covered.then(|| CoverSampler::new(covers, cache, dataset, key.level - PIXEL_LEVELS)),
            edge_fade: veils.fades_at_edge.then(|| EdgeFade::new(cache, tile)).transpose()?,
            is_masked,
            pixel_m,
            origin: dataset.georeference.surface_point((first + last) / 2.0),
            base_m: None,
            mesh,
        })
    }

    pub fn add(&mut self, line: GridLine) -> Result<(), MissingTile> {
        let pieces = self.draper.drape(line.vertices, line.wall_fit)?;
        let needs_distances = line.style.is_dashed() && !pieces.is_empty();
        let distances_m = if needs_distances { self.distances_m(line.vertices) } else { Vec::new() };
        for piece in &pieces {
            for shown in self.shown_parts(piece)? {
                self.add_piece(&line, shown, &distances_m)?;
            }
        }
        Ok(())
    }

    pub fn finish(self) -> TileMesh {
        self.mesh.finish(self.origin, self.base_m.unwrap_or(0.0))
    }

    /// Returns the distance of each vertex from the line's start, which is the same in all tiles.
    fn distances_m(&self, vertices: &[DVec2]) -> Vec<f64> {
        let georeference = &self.tile.dataset().georeference;
        let ground: Vec<DVec3> = vertices.iter().map(|&vertex| georeference.surface_point(vertex).ground).collect();
        let mut distances_m = vec![0.0];
        for (index, [from, to]) in ground.array_windows().enumerate() {
            distances_m.push(distances_m[index] + from.distance(*to));
        }
        distances_m
    }

    /// Splits a piece where a later dataset has ground.
    fn shown_parts<'p>(&self, piece: &'p [DrapedPoint]) -> Result<Vec<&'p [DrapedPoint]>, MissingTile> {
        let dataset = self.tile.dataset();
        let mut parts = Vec::new();
        let mut start = 0;
        for (index, point) in piece.iter().enumerate().filter(|_| self.is_masked) {
            let coordinates = dataset.georeference.coordinates(point.position);
            let shown = self.tile.scene.data.ground_point(self.cache, coordinates, self.pixel_m)?;
            if shown.is_some_and(|shown| !std::ptr::eq(shown.dataset, dataset)) {
                // The first hidden point is kept, so that the line meets its continuation on the other dataset.
                parts.push(&piece[start..=index]);
                start = index + 1;
            }
        }
        parts.push(&piece[start..]);
        parts.retain(|part| part.len() >= 2);
        Ok(parts)
    }

    fn add_piece(&mut self, line: &GridLine, piece: &[DrapedPoint], distances_m: &[f64]) -> Result<(), MissingTile> {
        let georeference = &self.tile.dataset().georeference;
        let surface: Vec<SurfacePoint> = piece.iter().map(|point| georeference.surface_point(point.position)).collect();
        let weighted: Vec<DVec3> =
            surface.iter().zip(piece).map(|(at, point)| at.at_height(point.height_m * HEIGHT_WEIGHT)).collect();
        let veils = self.veils_along(piece)?;
        let base_m = *self.base_m.get_or_insert(piece[0].height_m);

        let mut points = Vec::new();
        for index in kept_indices(&weighted, &veils, TOLERANCE_PX * self.pixel_m) {
            let DrapedPoint { position, height_m, vertex } = piece[index];
            let PointVeils { cover, opacity } = veils.get(index).copied().unwrap_or(PointVeils::NONE);
            let gap_m = match line.contour_interval_m {
                Some(interval_m) => self.contour_gap_m(position, interval_m)?,
                None => f64::INFINITY,
            };
            points.push(LinePoint {
                lift: (surface[index].up * height_m - self.origin.up * base_m).as_vec3(),
                distance_m: interpolate(distances_m, vertex) as f32,
                gap_m: gap_m as f32,
                cover,
                opacity: f32::from(opacity) / 255.0,
                ..LinePoint::at((surface[index].at_height(height_m) - self.origin.at_height(base_m)).as_vec3())
            });
        }
        self.mesh.add_line(line.style, line.contour_interval_m.unwrap_or(0.0) as f32, &points);
        Ok(())
    }

    /// Returns nothing if the tile has no veils.
    fn veils_along(&mut self, piece: &[DrapedPoint]) -> Result<Vec<PointVeils>, MissingTile> {
        if self.covers.is_none() && self.edge_fade.is_none() {
            return Ok(Vec::new());
        }
        let mut veils = vec![PointVeils::NONE; piece.len()];
        for (veils, point) in veils.iter_mut().zip(piece) {
            if let Some(covers) = &mut self.covers {
                veils.cover = covers.colours_at(point)?;
            }
            if let Some(edge_fade) = &self.edge_fade {
                veils.opacity = edge_fade.opacity_at(point.position);
            }
        }
        Ok(veils)
    }

    fn contour_gap_m(&mut self, position: DVec2, interval_m: f64) -> Result<f64, MissingTile> {
        Ok(interval_m / self.draper.steepness(position)? * f64::from(self.tile.dataset().tree.cell_m))
    }
}

/// Simplifies a line, but keeps the points on both sides of each change of its veils.
fn kept_indices(points: &[DVec3], veils: &[PointVeils], tolerance_m: f64) -> Vec<usize> {
    let mut kept = Vec::new();
    let mut start = 0;
    while start < points.len() {
        let change = (start + 1..veils.len()).find(|&index| veils[index].differs_from(&veils[start]));
        let end = change.unwrap_or(points.len());
        kept.extend(simplify(&points[start..end], tolerance_m).into_iter().map(|index| start + index));
        start = end;
    }
    kept
}

/// Returns the value at a fractional index, or 0 if there are no values.
fn interpolate(values: &[f64], index: f64) -> f64 {
    let Some(&before) = values.get(index as usize) else { return 0.0 };
    let after = values.get(index as usize + 1).copied().unwrap_or(before);
    before + (after - before) * index.fract()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_straight_line_keeps_the_points_on_both_sides_of_a_covers_edge() {
        let points: Vec<DVec3> = (0..10).map(|x| DVec3::X * f64::from(x)).collect();
        let covered = PointVeils { cover: [[255; 4]; MAX_COVERS], ..PointVeils::NONE };
        let covers: Vec<PointVeils> = (0..10).map(|x| if x < 4 { PointVeils::NONE } else { covered }).collect();
        assert_eq!(kept_indices(&points, &[], 0.1), [0, 9]);
        assert_eq!(kept_indices(&points, &covers, 0.1), [0, 3, 4, 9]);
    }
}
