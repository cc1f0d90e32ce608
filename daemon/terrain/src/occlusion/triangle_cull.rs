//! Culls single triangles against the ridges of the very meshes that are drawn. That takes the CPU far less time than a
//! software driver needs to draw them, and far more than a GPU does.

use glam::Vec3;
use multiversion::multiversion;

use super::horizon_buffer::{HorizonBuffer, Occludee, SLICE_BITS};
use super::horizon_plane::{HorizonPlane, HorizonSpan};
use super::silhouette::{FrontFaces, set_bits};
use crate::camera::view::View;
use crate::geo::world::World;
use crate::lod::draw::Draw;

/// A wider view gets less than a column to a pixel. More columns cull a few more triangles, and take longer.
const MAX_COLUMNS: usize = 2048;

/// Tells which triangles of some draws one view may see. Its answers hold only for tiles whose undersides are hidden.
pub struct TriangleCuller {
    /// The ridges of all the draws.
    pub horizon: HorizonBuffer,
    /// The front faces of each draw.
    front_faces: Vec<FrontFaces>,
}

impl TriangleCuller {
    /// The draws must be of one dataset. Returns `None` for a view that has no horizon plane.
    pub fn new(world: World, view: &View, draws: &[&Draw], exaggeration: f64) -> Option<Self> {
        let far_m = draws.iter().map(|draw| draw.bounds.obb.max_distance(view.eye)).fold(1.0, f64::max);
        let mut horizon = HorizonBuffer::new(HorizonPlane::new(world, view, MAX_COLUMNS)?, far_m, SLICE_BITS);
        let lift_scale = (exaggeration - 1.0) as f32;
        let mut front_faces = Vec::with_capacity(draws.len());
        for draw in draws {
            let offset = (draw.origin - view.eye).as_vec3();
            let morph = draw.morph.as_deref();
            let faces = horizon.add_mesh_keeping_front_faces(&draw.patch, draw.mesh(), morph, offset, lift_scale);
            front_faces.push(faces);
        }
        horizon.propagate();
        Some(Self { horizon, front_faces })
    }

    /// Returns a mask for each cluster of one of the draws, with a bit set for each triangle that may show.
    pub fn visible_masks(&self, draw_index: usize) -> Vec<u32> {
        cull_front_faces(&self.horizon, &self.front_faces[draw_index])
    }

    /// Appends those triangles of a seam that may show. `offsets` are from the eye to the seam's vertices.
    pub fn append_visible(
        &self,
        offsets: impl Iterator<Item = Vec3>,
        triangles: &[[u32; 3]],
        visible: &mut Vec<[u32; 3]>,
    ) {
        let horizon = &self.horizon;
        let vertices: Vec<Occludee> =
            offsets.map(|offset| horizon.occludee(HorizonSpan::of_point(horizon.plane.project(offset)))).collect();
        let is_hidden = |triangle: &[u32; 3]| {
            horizon.hides_occludee(Occludee::union(triangle.map(|index| vertices[index as usize])))
        };
        visible.extend(triangles.iter().filter(|triangle| !is_hidden(triangle)));
    }
}

/// Returns the front faces' masks, without the bits of the triangles that the horizon hides.
#[multiversion(targets("x86_64+avx2+fma+bmi1+bmi2"))]
fn cull_front_faces(horizon: &HorizonBuffer, front_faces: &FrontFaces) -> Vec<u32> {
    let mut masks = front_faces.masks.clone();
    let mut occludees = front_faces.occludees.iter();
    for mask in &mut masks {
        for (bit, &occludee) in set_bits(*mask).zip(&mut occludees) {
            *mask ^= u32::from(horizon.hides_occludee(occludee)) << bit;
        }
    }
    masks
}
