//! Follows the scene file and the aux files that it names, which are small enough to be read in the daemon itself.
//!
//! `tracked_file` is any one of them, `scene_file` reloads the scene, and `file_set` has them all.

pub mod file_set;
pub mod scene_file;
mod tracked_file;
