//! Seeded stress and fault-injection trials. The tests run each briefly, and `make trials` runs them at length.

pub mod cache_damage;
pub mod concurrent_clients;
pub mod fuzz;
pub mod random_kills;
pub mod soak;

use crate::synthetic::raster::RasterGrid;

/// The grid of the terrain that the trials show.
const RASTER: RasterGrid = RasterGrid::utm(600, 600, 30.0);

/// The arguments with which the trials start terraind. The screen is small, so that frames cost little.
const DAEMON_ARGUMENTS: &str = "--config scene.toml --headless --size 160x100";
