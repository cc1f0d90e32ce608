//! How a dataset's edge looks: the *sides* of a cut block, which reach from its outline down to a level base, or a fade.
//!
//! Sides have tiles of their own, and do not hang from the terrain's meshes. A side may be in view while the ground
//! above it is not, and it is the same for every LOD method. Its top is raised by its error, so it always meets the
//! boundary skirt, which reaches down to the true outline.

mod fade_map;
mod neighbouring_ground;
mod outline;
mod side_mesh;
mod side_selection;

pub use fade_map::{FADE_MAP_SIDE, fade_map};
pub use side_mesh::{SideCorner, SideMesh};
pub use side_selection::{SideBoundsCache, SideQuery, SideTile, block_base_m};
