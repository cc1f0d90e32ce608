//! What months on a wall do to the daemon, seeded. The tests run each briefly, and `make trials` at length.

mod crowd;
mod faults;
mod fuzz;
mod soak;

pub use crowd::{Nuisance, crowd};
pub use faults::{damage, kills};
pub use fuzz::{Counting, fuzz};
pub use soak::soak;

const DEM: &str = "[[dataset]]\nname = 'ground'\nelevation = 'dem.tif'\n";
const START: &str = "--config scene.toml --headless --size 160x100";
