//! `terrainctl bookmark`: saves views, and flies back to them.

use clap::Subcommand;
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::change_duration::{gradual, immediate};

#[derive(Subcommand)]
pub enum BookmarkCommand {
    /// Show the bookmarks' names
    List,
    /// Save a camera's pose and the layers' appearance
    Save {
        /// The bookmark's name
        name: String,
        /// The camera whose pose is saved [default: the first screen's]
        #[arg(long, value_name = "NAME")]
        camera: Option<String>,
    },
    /// Fly to a bookmark, and fade the layers to its settings
    Go {
        /// The bookmark's name
        name: String,
        /// The camera that flies [default: the first screen's]
        #[arg(long, value_name = "NAME")]
        camera: Option<String>,
        /// The seconds that the flight takes
        #[arg(long, value_name = "S", default_value_t = 3.0)]
        duration: f64,
    },
    /// Delete a bookmark
    Remove {
        /// The bookmark's name
        name: String,
    },
}

impl BookmarkCommand {
    /// Returns `None` for a subcommand that is no change of the scene.
    pub fn into_change(self) -> Option<v1::Change> {
        let bookmark = |name, camera: Option<String>| v1::Bookmark { name, camera: camera.unwrap_or_default() };
        Some(match self {
            Self::List => return None,
            Self::Save { name, camera } => immediate(Change::SaveBookmark(bookmark(name, camera))),
            Self::Go { name, camera, duration } => gradual(Change::GoToBookmark(bookmark(name, camera)), duration),
            Self::Remove { name } => immediate(Change::RemoveBookmark(name)),
        })
    }
}
