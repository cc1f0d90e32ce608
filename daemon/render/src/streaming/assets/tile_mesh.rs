//! The geometry that a loader thread builds for one tile of a layer, such as its lines, and what builds it.

use std::any::Any;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use glam::DVec3;
use terrain::geo::world::SurfacePoint;
use terrain::scene_data::Dataset;
use terrain::tile::TileKey;
use terrain::tile_cache::TileCache;

use crate::error::Result;
use crate::prepared_scene::PreparedScene;

/// The unit in which a mesh is laid out, and by which its place on the GPU is counted.
pub type MeshRow = [u32; 4];

/// Geometry in whatever layout its pass reads.
pub struct TileMesh {
    /// No other mesh of this process has the same.
    pub serial: u64,
    /// The vertices are relative to the point at `base_m` over this one.
    pub origin: SurfacePoint,
    pub base_m: f64,
    pub rows: Vec<MeshRow>,
    layout: Box<dyn Any + Send + Sync>,
}

impl TileMesh {
    /// `layout` is what the mesh's pass must know of the rows, such as the number of vertices.
    pub fn new(origin: SurfacePoint, base_m: f64, mut rows: Vec<MeshRow>, layout: impl Any + Send + Sync) -> Self {
        static NEXT_SERIAL: AtomicU64 = AtomicU64::new(0);
        rows.shrink_to_fit();
        Self { serial: NEXT_SERIAL.fetch_add(1, Ordering::Relaxed), origin, base_m, rows, layout: Box::new(layout) }
    }

    /// Returns `None` if the mesh was made with a layout of another type.
    pub fn layout<T: Any>(&self) -> Option<&T> {
        self.layout.downcast_ref()
    }

    pub fn bytes(&self) -> u64 {
        size_of_val(self.rows.as_slice()) as u64
    }

    /// Returns the point that the vertices are relative to, in Cartesian metres.
    pub fn drawn_origin(&self, exaggeration: f64) -> DVec3 {
        self.origin.at_height(self.base_m * exaggeration)
    }
}

/// One tile of one of a scene's datasets.
#[derive(Clone, Copy)]
pub struct SceneTile<'a> {
    pub scene: &'a PreparedScene,
    pub dataset_index: usize,
    pub key: TileKey,
}

impl<'a> SceneTile<'a> {
    pub fn dataset(self) -> &'a Dataset {
        &self.scene.data.datasets[self.dataset_index]
    }
}

/// Builds the meshes of one layer on one dataset, at any level.
pub trait TileMeshSource: Send + Sync {
    /// Returns a hash of all that the meshes depend on, besides the datasets' heights and places.
    fn id(&self) -> u64;

    /// Whether a tile or any of its descendants may have something to draw. The frame thread calls it.
    fn touches(&self, tile: SceneTile) -> bool;

    /// A loader thread calls it.
    fn build(&self, cache: &TileCache, tile: SceneTile) -> Result<TileMesh>;

    /// Returns how far above the ground the meshes may reach.
    fn headroom_m(&self) -> f32 {
        0.0
    }
}

/// A source, under the hash by which its meshes are identified as assets.
#[derive(Clone)]
pub struct HashedSource {
    pub content_hash: u64,
    pub source: Arc<dyn TileMeshSource>,
}
