//! Culls single triangles against the ridges of the very meshes that are drawn. It takes the CPU far less than a
//! software driver needs to draw them, and far more than a GPU does.

use multiversion::multiversion;

use super::horizon::{Horizon, Place, place_of};
use super::horizon_plane::{HorizonPlane, Span};
use super::silhouette::{Fronts, bits};
use crate::seams::{Drawn, SeamVertex};
use crate::view::View;
use crate::world::World;

const MOST_COLUMNS: usize = 2048;
const RING_BITS: u32 = 5;

/// Its answers hold for sealed tiles only.
pub struct TriangleCuller {
    pub horizon: Horizon,
    meshes: Vec<Fronts>,
    stretch: f32,
}

impl TriangleCuller {
    /// The patches are of one dataset, and none reaches beyond `far_m`.
    pub fn new(world: World, view: &View, patches: &[Drawn], stretch: f32, far_m: f64) -> Option<Self> {
        let mut horizon = Horizon::new(HorizonPlane::new(world, view, MOST_COLUMNS)?, far_m, RING_BITS);
        let meshes = patches
            .iter()
            .map(|drawn| horizon.add(drawn.patch, (drawn.mesh(), drawn.morph), drawn.offset, stretch))
            .collect();
        horizon.complete();
        Some(Self { horizon, meshes, stretch })
    }

    /// For each cluster of the patch of that number, a bit for each triangle that may show.
    pub fn shown(&self, number: usize) -> Vec<u32> {
        sift(&self.horizon, &self.meshes[number])
    }

    /// Tells which triangles of a seam are hidden.
    pub fn for_seams(&self, vertices: &[SeamVertex]) -> impl Fn(&[u32; 3]) -> bool {
        let place = |seam: &SeamVertex| {
            let at = self.horizon.upright.project(seam.vertex.offset(seam.offset, self.stretch));
            self.horizon.place(Span { low: at, high: at })
        };
        let places: Vec<Place> = vertices.iter().map(place).collect();
        move |triangle| self.horizon.hides_place(place_of(triangle.map(|vertex| places[vertex as usize])))
    }
}

#[multiversion(targets("x86_64+avx2+fma+bmi1+bmi2"))]
fn sift(horizon: &Horizon, fronts: &Fronts) -> Vec<u32> {
    let (mut shown, mut places) = (fronts.masks.clone(), fronts.places.iter());
    for mask in &mut shown {
        for (bit, &place) in bits(*mask).zip(&mut places) {
            *mask ^= u32::from(horizon.hides_place(place)) << bit;
        }
    }
    shown
}
