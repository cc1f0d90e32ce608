//! How the first dataset ties the scene's world to the Earth.

use std::sync::Arc;

use glam::DVec2;
use terrain::geo::georeference::Georeference;
use terrain::geo::world::World;
use terrain::geometry::rect::Rect;
use terrain_bake::WorldFrame;

/// The world of a scene that has no dataset yet.
pub const DEFAULT_WORLD: World = World::flat(1.0);

/// The world that the first dataset defines, and what the cameras' first view needs to know of that dataset.
#[derive(Clone)]
pub struct WorldReference {
    pub frame: WorldFrame,
    /// The name of the first dataset.
    pub dataset: String,
    pub georeference: Arc<Georeference>,
    /// The part of the dataset that the first view shows, in cells.
    pub focus: Rect,
    /// The lowest and the highest ground.
    pub range_m: [f32; 2],
    /// The dataset's middle in degrees, or `None` if it has no place on Earth.
    pub lon_lat: Option<DVec2>,
    /// Whether this comes from a bake. Before that it comes from a few samples, and the range may still change.
    pub is_baked: bool,
}

impl WorldReference {
    /// Returns a name that is equal for worlds whose coordinates mean the same.
    pub fn world_name(&self) -> String {
        if self.frame.world == World::EARTH { "globe".into() } else { self.frame.crs.name.clone() }
    }
}
