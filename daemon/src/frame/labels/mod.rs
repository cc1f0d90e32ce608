//! Labels in the frame loop. They are placed on a thread of their own, and a frame only fades them and keeps them apart.

mod group;
mod inputs;
mod placement_thread;
mod poster;
mod screen_labels;
mod walls;

pub use poster::PosterLabels;
pub use screen_labels::{LabelRole, Labels};
pub use walls::label_face;
