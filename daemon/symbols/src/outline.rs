//! The outline of a glyph or of a built-in icon.

use std::sync::atomic::{AtomicU64, Ordering};

use glam::Vec2;
use tiny_skia::{FillRule, Path};

/// A filled shape, with y downward. Its unit is the size of the text or of the icon.
#[derive(Debug)]
pub struct Outline {
    pub id: u64,
    pub path: Path,
    pub fill_rule: FillRule,
}

impl Outline {
    pub fn new(path: Path, fill_rule: FillRule) -> Self {
        Self { id: unique_id(), path, fill_rule }
    }

    /// Returns the top left and the bottom right corner.
    pub fn bounds(&self) -> [Vec2; 2] {
        let rect = self.path.bounds();
        [Vec2::new(rect.left(), rect.top()), Vec2::new(rect.right(), rect.bottom())]
    }
}

/// Returns a number that no other call in this process returns.
pub fn unique_id() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    NEXT.fetch_add(1, Ordering::Relaxed)
}
