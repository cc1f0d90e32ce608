//! The markers in a saved state. They are a table of their own, whose text is made only when they have changed.

use serde::{Deserialize, Deserializer, Serialize};
use terrain_config::{Marker, Scene};

use super::marker_set::MarkerSet;
use crate::world_reference::DEFAULT_WORLD;

#[derive(Serialize, Deserialize)]
struct SavedMarkers {
    revision: u64,
    #[serde(rename = "marker")]
    tables: Vec<Marker>,
}

#[derive(Serialize)]
struct Document {
    markers: SavedMarkers,
}

impl MarkerSet {
    /// Returns the `[markers]` table, to be appended to the text of a `SavedState`. Without markers it is empty.
    pub fn to_saved_text(&self) -> Result<String, toml::ser::Error> {
        let tables = self.to_tables();
        if tables.is_empty() {
            return Ok(String::new());
        }
        toml::to_string(&Document { markers: SavedMarkers { revision: self.revision, tables } })
    }
}

impl<'de> Deserialize<'de> for MarkerSet {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let SavedMarkers { revision, tables } = SavedMarkers::deserialize(deserializer)?;
        let scene = Scene { markers: tables, ..Scene::default() };
        match scene.problems().first() {
            Some(problem) => Err(serde::de::Error::custom(problem)),
            // A saved track is within the bound, so the world plays no part.
            None => Ok(Self { revision, ..Self::of_tables(&scene.markers, DEFAULT_WORLD) }),
        }
    }
}
