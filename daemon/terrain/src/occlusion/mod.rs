//! Occlusion culling: finds what lies behind ridges or the Earth's curve, and where the ground's underside is hidden
//! (after Wahl et al., "Scalable Compression and Rendering of Textured Terrain Data", section 5). It is all worked out
//! on the CPU from the frame's own pose, so nothing appears a frame late.
//!
//! A tile's underside is hidden if every ray to the tile stays above the ground until it first hits it. Only such tiles
//! are drawn with back-face culling, and only they are culled behind ridges.

mod dataset_sides;
mod horizon_buffer;
mod horizon_plane;
mod occluder;
mod silhouette;
mod tile_cull;
mod triangle_cull;
mod underside;

pub(crate) use dataset_sides::RasterEdges;
pub use horizon_buffer::HorizonBuffer;
pub use horizon_plane::{HorizonPlane, HorizonSpan};
pub(crate) use occluder::{Occluder, SubtreeErrors};
pub use silhouette::set_bits;
pub(crate) use tile_cull::TileCuller;
pub use triangle_cull::TriangleCuller;
pub(crate) use underside::{OpeningCache, find_openings};
