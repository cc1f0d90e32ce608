//! The markers: symbols with text and trails, of which a script may move thousands many times a second.
//!
//! They are kept apart from the scene's other tables. A change of a marker therefore copies, checks and replicates that
//! marker alone, and a change of another table costs nothing for each marker.

mod changes;
mod clock;
mod delta;
mod live_marker;
mod marker_set;
mod saved;
mod track;

pub(crate) use changes::MarkerEditor;
pub use delta::MarkerDelta;
pub use live_marker::{LiveMarker, MarkerLook, Transition};
pub use marker_set::MarkerSet;
pub use track::{MarkerPosition, Track, TrackPoint};
