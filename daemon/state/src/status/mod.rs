//! The state as the API tells it: whole, and as a stream of events.

mod events;
mod local;
mod wall;

pub use events::EventDiffer;
pub use local::{local_status, pose, screens, windows};
pub use wall::status;
