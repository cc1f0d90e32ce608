//! Clips an ancestor's mesh to a tile that is not loaded yet, and draws that in the tile's place. The tile's neighbours
//! so keep their detail.

use std::sync::Arc;

use foldhash::HashMap;
use glam::DVec2;

use super::candidate::CandidateTile;
use super::residency::{ResidentTiles, TileResource};
use super::walk_state::{MeshChoice, SurfaceChoice, Walk};
use crate::camera::view::Magnification;
use crate::geometry::clip::{clip_triangle, triangle_fan};
use crate::lod::draw::TileHandle;
use crate::patch::{Mesh, Morph, OutlineEdges, Patch, Triangulation, Vertex};
use crate::tile::{RasterShape, TileKey};

impl<R: ResidentTiles> Walk<'_, R> {
    /// Draws an ancestor's part in place of a missing tile, with the textures and the magnification of the tile's parent.
    #[cold]
    pub(super) fn draw_ancestor_part(
        &mut self,
        missing: &CandidateTile,
        surfaces: SurfaceChoice,
        magnification: Magnification,
    ) {
        let tile = missing.tile;
        let fallback = self.resident_ancestor(tile);
        let surface = self.best_surface(surfaces);
        let (Some((ancestor, ancestor_range_m)), Some(surface)) = (fallback, surface) else {
            self.selection.is_covered = false;
            return;
        };
        let ancestor_bounds = self.tile_bounds(ancestor, ancestor_range_m);
        let Some(ancestor_mesh) = self.choose_mesh(ancestor, &ancestor_bounds, magnification) else { return };
        let Some(choice) = self.clipped_choice(&ancestor_mesh.choice, ancestor.key, tile.key) else { return };

        // The box must hold the ancestor's coarser surface, whose long edges also sag below a curved world.
        let [low_m, high_m] = missing.range_m;
        let deviation_m = choice.accuracy.deviation.vertical_m;
        let mut bounds = self.tile_bounds(tile, [low_m - deviation_m, high_m + deviation_m]);
        bounds.obb.half_size.z += bounds.error_m(choice.accuracy) - f64::from(deviation_m) * self.query.exaggeration;
        self.request_optional(TileResource::Surface, surface);
        let extent = self.screen_extent(&bounds.obb).unwrap_or_default();
        self.push_draw(tile, choice, surface, &bounds, &extent);
        if let Some(draw) = self.selection.draws.last_mut() {
            draw.source = ancestor;
        }
    }

    /// Returns the nearest ancestor whose patch is resident, with that patch's range of heights.
    fn resident_ancestor(&self, tile: TileHandle) -> Option<(TileHandle, [f32; 2])> {
        let levels = tile.key.level + 1..=self.query.tree.shape.root().level;
        let mut ancestors = levels.map(|level| self.cache.ancestor(tile, level));
        ancestors.find_map(|ancestor| Some((ancestor, self.resident.patch(ancestor)?.range_m)))
    }

    /// Clips the patch that was chosen for `ancestor` to a descendant. Returns `None` if it has no ground there.
    fn clipped_choice(&mut self, whole: &MeshChoice, ancestor: TileKey, descendant: TileKey) -> Option<MeshChoice> {
        let shape = self.query.tree.shape;
        let patch = &whole.patch;
        let clip = |mesh: &Mesh| clip_to_descendant(patch, mesh, whole.morph.as_deref(), ancestor, descendant, shape);
        // A nested mesh stands in as it would be drawn, so that nothing pops. Of a chain of TINs, the finest is best.
        let (part, accuracy) = if whole.morph.is_some() {
            (Arc::new(clip(&patch.meshes[whole.mesh])), whole.accuracy)
        } else {
            let finest = patch.meshes.last()?;
            (self.cache.fallback(descendant, patch, || clip(finest)), finest.accuracy)
        };
        if part.meshes.is_empty() {
            return None;
        }
        Some(MeshChoice::only_mesh(part, self.query.exaggeration, accuracy, whole.bound_px))
    }
}

/// Returns the part of one of an ancestor's meshes that lies in a descendant, as a patch of that descendant.
fn clip_to_descendant(
    patch: &Patch,
    mesh: &Mesh,
    morph: Option<&Morph>,
    ancestor: TileKey,
    descendant: TileKey,
    shape: RasterShape,
) -> Patch {
    let (corner, side) = descendant.region_in(ancestor);
    let ancestor_vertices = patch.drawn_vertices(mesh, morph);
    let with_descendant_uv = |index: u16| {
        let vertex = ancestor_vertices[usize::from(index) - mesh.vertices.start];
        ((vertex.uv.as_dvec2() - corner) / side, vertex)
    };
    let lerp = |from: Vertex, to: Vertex, fraction: f64| from.lerp(to, fraction as f32);

    let mut vertices = Vec::new();
    let mut index_by_uv = HashMap::default();
    let mut weld = |(uv, vertex): (DVec2, Vertex)| {
        let uv = uv.as_vec2();
        *index_by_uv.entry(uv.to_array().map(f32::to_bits)).or_insert_with(|| {
            vertices.push(Vertex { uv, ..vertex });
            (vertices.len() - 1) as u16
        })
    };
    let mut triangles = Vec::new();
    for triangle in patch.triangles_of(mesh) {
        let polygon = clip_triangle(triangle.map(with_descendant_uv), [DVec2::ZERO, DVec2::ONE], lerp);
        triangles.extend(triangle_fan(polygon.into_iter().map(&mut weld).collect()));
    }
    let clipped = Triangulation { triangles, vertices: 0..vertices.len(), accuracy: mesh.accuracy };
    Patch::new(patch.surface_point, patch.base_m, patch.range_m, shape.covered_fraction(descendant), vertices)
        .with_meshes(vec![clipped], OutlineEdges::Omitted)
}
