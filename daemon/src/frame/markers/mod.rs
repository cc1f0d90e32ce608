//! Turns the scene's markers into symbols, stems, trails and texts to draw.
//!
//! That needs the ground's height at each marker, so it is done on a thread of its own. A frame shows the layout that
//! the step before it has asked for, and does no work for each marker.

mod ground;
mod job;
mod layout;
mod layout_thread;
mod symbol;
mod trail;

pub use layout::MarkerPicture;
pub use layout_thread::MarkerLayouts;
