//! What months on a wall do to the daemon, seeded. The tests run each briefly, and `make trials` at length.

mod concurrent_clients;
mod fuzz;
mod random_kills;
mod soak;

pub use concurrent_clients::{BackgroundLoad, crowd};
pub use fuzz::{TrackingAllocator, fuzz};
pub use random_kills::{damage, kills};
pub use soak::soak;

const DEM: &str = "[[dataset]]\nname = 'ground'\nelevation = 'dem.tif'\n";
const START: &str = "--config scene.toml --headless --size 160x100";
