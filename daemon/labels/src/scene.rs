//! All that labels depend on, apart from the views and the markers.

use std::sync::Arc;

use terrain::scene_data::SceneData;
use terrain::tile_cache::TileCache;
use terrain_symbols::Fonts;

/// The data and the layers that are labelled. Two are equal only if they share their data and fonts.
#[derive(Clone)]
pub struct LabelScene {
    pub data: Arc<SceneData>,
    pub tiles: Arc<TileCache>,
    pub fonts: Arc<Fonts>,
    pub exaggeration: f64,
    /// The layers that show and have labels, from the bottom up.
    pub layers: Vec<LabelLayer>,
}

impl PartialEq for LabelScene {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.data, &other.data)
            && Arc::ptr_eq(&self.fonts, &other.fonts)
            && self.exaggeration == other.exaggeration
            && self.layers == other.layers
    }
}

/// How one layer is labelled. Colours are sRGB and alpha, not premultiplied.
#[derive(Clone, Debug, PartialEq)]
pub struct LabelLayer {
    pub name: String,
    pub source: LabelSource,
    pub size_px: Option<f32>,
    pub colour: Option<[u8; 4]>,
    pub halo: Option<[u8; 4]>,
    /// A label shows only where a pixel spans a length in this range.
    pub pixel_range_m: [f64; 2],
    pub swipe: SwipeSide,
}

/// Where a layer's texts come from.
#[derive(Clone, Debug, PartialEq)]
pub enum LabelSource {
    Features(LabelAttributes),
    Contours { interval_m: f64 },
}

/// The names of the attributes that a vector layer's labels are made from.
#[derive(Clone, Debug, PartialEq)]
pub struct LabelAttributes {
    pub text: String,
    /// The greater number wins, or the smaller if the name has a minus sign before it.
    pub priority: Option<String>,
}

/// The side of the swipe line on which a layer shows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SwipeSide {
    Both,
    Left,
    Right,
}
