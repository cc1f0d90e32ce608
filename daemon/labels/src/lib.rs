//! Chooses which labels show, and where. It has no thread, clock or GPU of its own.
//!
//! A `Placer` makes a `LabelSet` for a `Wall`, off the frame thread, whenever the `PlacementSchedule` says so. A `Fader`
//! then gives each of the set's labels its opacity in every frame.
//!
//! A module imports only those before it in this order: `placement`, `marker_label`, `scene`, `style`, `screen`,
//! `features`, `ground`, `candidates`, `layout`, `attempt`, `arranger`, `label_set`, `placer`, `fader`, `schedule`.

mod arranger;
mod attempt;
mod candidates;
mod fader;
mod features;
mod ground;
mod label_set;
mod layout;
mod marker_label;
#[cfg(test)]
mod motion_tests;
mod placement;
mod placer;
mod scene;
mod schedule;
mod screen;
mod style;

pub use fader::{FadeFrame, Fader};
pub use label_set::{LabelSet, LayerBatch, ShownLabels};
pub use marker_label::MarkerLabel;
pub use placement::{LabelChoice, LabelId, LabelPlacement, Position};
pub use placer::{Decision, PlacementRequest, Placer};
pub use scene::{LabelAttributes, LabelLayer, LabelScene, LabelSource, SwipeSide};
pub use schedule::{Motion, PlacementSchedule, ScheduleStep};
pub use screen::surface::{Face, Outline};
pub use screen::wall::Wall;
