//! The two atlases of sprites. Their layout is shared by all threads and GPUs, so a batch is built with its final
//! texture coordinates. A sprite keeps its cell for as long as any batch holds it.

use std::sync::{Arc, LazyLock};

use foldhash::HashMap;
use glam::{UVec2, Vec2};
use parking_lot::Mutex;

use super::cell_allocator::CellAllocator;
use crate::outline::unique_id;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum AtlasKind {
    /// It has one byte to a texel, for glyphs and built-in icons.
    DistanceFields,
    /// It has four bytes to a texel: premultiplied sRGB and alpha.
    Colours,
}

impl AtlasKind {
    pub const ALL: [Self; 2] = [Self::DistanceFields, Self::Colours];

    /// Returns the side of the texture, which takes 16 MiB.
    pub fn side(self) -> u32 {
        match self {
            Self::DistanceFields => 4096,
            Self::Colours => 2048,
        }
    }

    fn atlas(self) -> &'static Mutex<Atlas> {
        static ATLASES: LazyLock<[Mutex<Atlas>; 2]> =
            LazyLock::new(|| AtlasKind::ALL.map(|kind| Atlas::new(kind.side()).into()));
        &ATLASES[self as usize]
    }
}

/// The texels of one glyph or icon, and their place in an atlas.
#[derive(Debug)]
pub struct Sprite {
    /// No other sprite ever has this number.
    pub id: u64,
    pub atlas: AtlasKind,
    pub corner: UVec2,
    pub size: UVec2,
    pub texels: Vec<u8>,
    /// The top left and bottom right corners, as multiples of the symbol's size.
    pub(super) bounds: [Vec2; 2],
    /// The greatest distance that a distance field holds, in the same unit.
    pub(super) range: f32,
}

impl Sprite {
    /// Returns a sprite that has no place yet.
    pub(super) fn new(atlas: AtlasKind, size: UVec2, texels: Vec<u8>, bounds: [Vec2; 2]) -> Self {
        Self { id: unique_id(), atlas, corner: UVec2::ZERO, size, texels, bounds, range: 0.0 }
    }
}

/// What a sprite shows.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum SpriteKey {
    Outline { id: u64 },
    Image { id: u64, side: u32 },
}

/// Finds a sprite, or has it drawn and gives it a cell. Returns `None` if the batches that exist fill the atlas.
pub(super) fn find_or_add(key: SpriteKey, draw: impl FnOnce() -> Option<Sprite>) -> Option<Arc<Sprite>> {
    let kind = match key {
        SpriteKey::Outline { .. } => AtlasKind::DistanceFields,
        SpriteKey::Image { .. } => AtlasKind::Colours,
    };
    if let Some(known) = kind.atlas().lock().sprites.get(&key) {
        return Some(known.clone());
    }
    // Other threads go on while this one draws.
    let sprite = draw()?;
    kind.atlas().lock().add(key, sprite)
}

struct Atlas {
    cells: CellAllocator,
    sprites: HashMap<SpriteKey, Arc<Sprite>>,
}

impl Atlas {
    fn new(side: u32) -> Self {
        Self { cells: CellAllocator::new(side), sprites: HashMap::default() }
    }

    fn add(&mut self, key: SpriteKey, sprite: Sprite) -> Option<Arc<Sprite>> {
        if let Some(known) = self.sprites.get(&key) {
            return Some(known.clone());
        }
        let corner = self.cells.allocate(sprite.size).or_else(|| {
            self.evict_unused();
            self.cells.allocate(sprite.size)
        })?;
        Some(self.sprites.entry(key).or_insert(Arc::new(Sprite { corner, ..sprite })).clone())
    }

    fn evict_unused(&mut self) {
        for (_, sprite) in self.sprites.extract_if(|_, sprite| Arc::strong_count(sprite) == 1) {
            self.cells.free(sprite.corner);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_atlas_reuses_only_the_cells_that_nobody_holds() {
        let mut atlas = Atlas::new(256);
        let mut add = |id| {
            let sprite = Sprite::new(AtlasKind::DistanceFields, UVec2::splat(128), Vec::new(), [Vec2::ZERO; 2]);
            atlas.add(SpriteKey::Outline { id }, sprite)
        };
        let mut held: Vec<Arc<Sprite>> = (0..5).map_while(&mut add).collect();
        assert_eq!(held.len(), 4);
        let freed = held.remove(2).corner;
        assert_eq!(add(9).unwrap().corner, freed);
        assert_eq!(add(0).unwrap().id, held[0].id);
    }
}
