//! Remembers, for each tile that selections have visited, the handles of its assets. A frame then finds out what is
//! resident by indexing arrays, and hashes only for the tiles that are new to it.

use std::cell::{Cell, RefCell};

use smallvec::SmallVec;
use terrain::lod::draw::TileHandle;
use terrain::scene_data::overlap::TileCover;
use terrain::select::NodeCache;

use crate::params::SwipeSide;
use crate::streaming::residency::Handle;

/// The assets of a tile's geometry. A handle is `None` if the tile has no such asset.
#[derive(Clone, Copy)]
pub struct GeometryRecord {
    pub patch: Option<Handle>,
    pub range_pyramid: Option<Handle>,
    pub overlap_skirt: Option<Handle>,
    pub cover: TileCover,
}

/// A surface texture as a plan asks for it.
#[derive(Clone, Copy)]
pub struct SurfaceRequest {
    /// The texture's handle in the surface cache.
    pub handle: Handle,
    /// The hash of its recipe.
    pub signature: u64,
}

/// The textures in the surface cache that a tile is drawn with.
#[derive(Clone, Copy)]
pub struct SurfaceTextures {
    /// The textures for the two sides of the swipe line. Without a line they are the same.
    pub left: SurfaceRequest,
    pub right: SurfaceRequest,
    /// It is set if there are shadows.
    pub horizon_map: Option<Handle>,
}

impl SurfaceTextures {
    pub fn on_side(&self, side: SwipeSide) -> SurfaceRequest {
        match side {
            SwipeSide::Left => self.left,
            SwipeSide::Right => self.right,
        }
    }
}

/// A tile's textures, with what they were looked up for.
#[derive(Clone, Copy)]
pub struct TextureRecord {
    /// The `surface_hash` of the render parameters.
    pub params_hash: u64,
    /// The generation of the surface cache that the handles are of.
    pub generation: u32,
    pub textures: SurfaceTextures,
}

/// What a selection asks of each tile. It is small, so that the answers for all tiles stay in the CPU's cache.
#[derive(Clone, Copy, Default)]
pub struct TileFlags {
    /// For each `TileResource`, whether it has been found to be resident.
    pub is_resident: [bool; 3],
    pub is_hidden: Option<bool>,
    pub has_finer_surface: Option<bool>,
}

/// One value for each `TileHandle::index`. It grows as tiles are visited.
pub struct PerTile<T>(RefCell<Vec<T>>);

impl<T> Default for PerTile<T> {
    fn default() -> Self {
        Self(RefCell::default())
    }
}

impl<T: Default> PerTile<T> {
    #[inline(always)]
    pub fn with<U>(&self, tile: TileHandle, update: impl FnOnce(&mut T) -> U) -> U {
        let mut values = self.0.borrow_mut();
        let index = tile.index as usize;
        if index >= values.len() {
            Self::grow(&mut values, index + 1);
        }
        update(&mut values[index])
    }

    #[cold]
    fn grow(values: &mut Vec<T>, length: usize) {
        values.resize_with(length, T::default);
    }
}

/// What is remembered of the tiles of one dataset. Each record is filled in when it is first needed.
#[derive(Default)]
pub struct TileTable {
    pub nodes: RefCell<NodeCache>,
    pub geometry: PerTile<Option<GeometryRecord>>,
    /// The assets that each tile's surface texture is made from.
    pub surface_assets: PerTile<Option<SmallVec<[Handle; 4]>>>,
    pub textures: PerTile<Option<TextureRecord>>,
    pub flags: PerTile<TileFlags>,
    /// The most requests that one selection has made.
    pub peak_request_count: Cell<usize>,
    /// The assets' `removed_count` that the flags hold for.
    flags_removed_count: Cell<u64>,
    /// The parameters' `surface_hash` that the flags hold for.
    flags_params_hash: Cell<u64>,
}

impl TileTable {
    /// Clears the flags that an eviction or a change of the parameters may have made untrue.
    pub fn clear_stale_flags(&self, removed_count: u64, params_hash: u64) {
        let mut all_flags = self.flags.0.borrow_mut();
        if self.flags_removed_count.replace(removed_count) != removed_count {
            for flags in all_flags.iter_mut() {
                flags.is_resident = [false; 3];
            }
        }
        if self.flags_params_hash.replace(params_hash) != params_hash {
            for flags in all_flags.iter_mut() {
                flags.has_finer_surface = None;
            }
        }
    }

    pub fn note_request_count(&self, count: usize) {
        self.peak_request_count.update(|peak| peak.max(count));
    }
}
