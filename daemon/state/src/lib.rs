//! The state that the daemon's threads share: the scene, the loaded data, and what each thread reports of itself.
//!
//! It lies behind one lock, so that a snapshot or a status is consistent. Anybody may read it, and wait for it to change.
//! The scene changes only by commands, and each other part only through its one writer in [`writers`].

pub mod capture;
pub mod ground_watch;
mod marker_stream;
pub mod membership;
pub mod open_window;
pub mod printable;
pub mod reports;
pub mod saver;
mod scene_path;
pub mod shared;
pub mod snapshot;
pub mod state;
pub mod state_file;
pub mod status;
mod tour_hold;
pub mod writers;
