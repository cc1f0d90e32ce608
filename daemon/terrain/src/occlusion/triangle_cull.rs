//! Culls single triangles against the ridges of the very meshes that are drawn. It takes the CPU far less than a
//! software driver needs to draw them, and far more than a GPU does.

use glam::Vec3;
use multiversion::multiversion;

use super::horizon_buffer::{HorizonBuffer, Place, place_of};
use super::horizon_plane::{HorizonPlane, HorizonSpan};
use super::silhouette::{Fronts, set_bits};
use crate::camera::view::View;
use crate::geo::world::World;
use crate::lod::draw::Draw;

const MOST_COLUMNS: usize = 2048;
const RING_BITS: u32 = 5;

/// Its answers hold only for tiles whose undersides are hidden.
pub struct TriangleCuller {
    pub horizon: HorizonBuffer,
    meshes: Vec<Fronts>,
}

impl TriangleCuller {
    /// The draws are of one dataset. Returns `None` for a view that has no horizon plane.
    pub fn new(world: World, view: &View, draws: &[&Draw], exaggeration: f64) -> Option<Self> {
        let far_m = draws.iter().map(|draw| draw.bounds.obb.max_distance(view.eye)).fold(1.0, f64::max);
        let mut horizon = HorizonBuffer::new(HorizonPlane::new(world, view, MOST_COLUMNS)?, far_m, RING_BITS);
        let add = |draw: &&Draw| {
            let offset = (draw.origin - view.eye).as_vec3();
            horizon.add_and_place(
                &draw.patch,
                (draw.mesh(), draw.morph.as_deref()),
                offset,
                (exaggeration - 1.0) as f32,
            )
        };
        let meshes = draws.iter().map(add).collect();
        horizon.propagate();
        Some(Self { horizon, meshes })
    }

    /// For each cluster of the patch of that number, a bit for each triangle that may show.
    pub fn visible_masks(&self, number: usize) -> Vec<u32> {
        sift(&self.horizon, &self.meshes[number])
    }

    /// Appends those triangles of a seam that may show. `offsets` are its vertices' from the eye.
    pub fn append_visible(
        &self,
        offsets: impl Iterator<Item = Vec3>,
        triangles: &[[u32; 3]],
        kept: &mut Vec<[u32; 3]>,
    ) {
        let place = |offset: Vec3| {
            let at = self.horizon.plane.project(offset);
            self.horizon.place(HorizonSpan { low: at, high: at })
        };
        let places: Vec<Place> = offsets.map(place).collect();
        let is_hidden = |triangle: &[u32; 3]| self.horizon.hides_place(place_of(triangle.map(|i| places[i as usize])));
        kept.extend(triangles.iter().filter(|triangle| !is_hidden(triangle)));
    }
}

#[multiversion(targets("x86_64+avx2+fma+bmi1+bmi2"))]
fn sift(horizon: &HorizonBuffer, fronts: &Fronts) -> Vec<u32> {
    let (mut shown, mut places) = (fronts.masks.clone(), fronts.places.iter());
    for mask in &mut shown {
        for (bit, &place) in set_bits(*mask).zip(&mut places) {
            *mask ^= u32::from(horizon.hides_place(place)) << bit;
        }
    }
    shown
}
