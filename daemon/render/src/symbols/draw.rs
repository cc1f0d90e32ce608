//! A batch of symbols, and how it is shown in one frame.

use std::sync::Arc;

use terrain_symbols::{ItemState, SymbolBatch};

use crate::layers::style::BlendMode;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SymbolHiding {
    Never,
    /// A symbol shows whole if its anchor is in sight, and otherwise not at all.
    BehindTerrain,
}

#[derive(Clone, Debug)]
pub struct SymbolDraw {
    pub batch: Arc<SymbolBatch>,
    pub opacity: f32,
    /// It does not apply to text.
    pub blend: BlendMode,
    /// The states by `Anchor::item`. An item with none is opaque, and stays where it is.
    pub items: Arc<[ItemState]>,
    pub hiding: SymbolHiding,
    /// The layer that the symbols belong to, which a swipe may keep to one side.
    pub layer: Option<String>,
    /// A symbol shows where a pixel covers at least the first and at most the second number of metres.
    pub pixel_range_m: [f64; 2],
}

impl SymbolDraw {
    pub fn new(batch: Arc<SymbolBatch>) -> Self {
        Self {
            batch,
            opacity: 1.0,
            blend: BlendMode::Normal,
            items: Arc::default(),
            hiding: SymbolHiding::Never,
            layer: None,
            pixel_range_m: [0.0, f64::INFINITY],
        }
    }

    pub(crate) fn is_visible(&self) -> bool {
        self.opacity > 0.0 && !self.batch.is_empty()
    }
}

/// Batches are compared by their addresses, since they are large and this runs in every frame.
impl PartialEq for SymbolDraw {
    fn eq(&self, other: &Self) -> bool {
        let Self { batch, opacity, blend, items, hiding, layer, pixel_range_m } = self;
        Arc::ptr_eq(batch, &other.batch)
            && *blend == other.blend
            && (opacity, hiding, layer, pixel_range_m)
                == (&other.opacity, &other.hiding, &other.layer, &other.pixel_range_m)
            && (Arc::ptr_eq(items, &other.items) || *items == other.items)
    }
}
