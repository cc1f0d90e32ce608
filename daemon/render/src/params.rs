//! How a scene is shown. Any of it can change from one frame to the next, with nothing to load.

use std::hash::{BuildHasher, Hash, Hasher};
use std::mem::discriminant;
use std::sync::Arc;

use foldhash::quality::FixedState;
use glam::{Vec3, Vec4};
use terrain::geo::sun::Sun;
use terrain::lod::query::Thresholds;

#[derive(Clone, Debug, PartialEq)]
pub struct RenderParams {
    pub exaggeration: f64,
    pub haze: f64,
    pub thresholds: Thresholds,
    pub sun: Sun,
    pub hillshade: bool,
    pub debug: DebugView,
    pub culling: Culling,
    /// The colours by height that lie under all layers.
    pub base_ramp: Arc<RampStops>,
    /// The first is lowest.
    pub layers: Vec<LayerParams>,
    /// The layer that shows only left of the swipe line, and the one that shows only right of it.
    pub swipe: Option<[Option<String>; 2]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DebugView {
    Off,
    Wireframe,
    Level,
    Error,
    Impostors,
}

/// What occlusion culling leaves out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Culling {
    Off,
    Tiles,
    /// Tiles, and single triangles of the rest.
    Triangles,
}

impl RenderParams {
    /// Whether the other's textures go just as deep, in every tile.
    pub(crate) fn has_same_texture_lod(&self, other: &Self) -> bool {
        let alike = |(a, b): (&LayerParams, &LayerParams)| {
            a.name == b.name && a.pixel_range_m == b.pixel_range_m && discriminant(&a.style) == discriminant(&b.style)
        };
        self.hillshade == other.hillshade
            && self.layers.len() == other.layers.len()
            && self.layers.iter().zip(&other.layers).all(alike)
    }

    /// A hash of all that surface textures depend on.
    pub(crate) fn surface_hash(&self) -> u64 {
        let mut state = hasher();
        let numbers = [self.exaggeration, self.sun.azimuth, self.sun.elevation].map(f64::to_bits);
        (numbers, self.hillshade, self.base_ramp.id, &self.swipe).hash(&mut state);
        for LayerParams { name: layer, style: paint, opacity, blend, pixel_range_m: pixel_m } in &self.layers {
            (layer, opacity.to_bits(), *blend as u8, pixel_m.map(f64::to_bits), discriminant(paint)).hash(&mut state);
            match paint {
                LayerStyle::SourceColours => {}
                LayerStyle::Values(ramp)
                | LayerStyle::Elevation(ramp)
                | LayerStyle::Slope(ramp)
                | LayerStyle::Aspect(ramp)
                | LayerStyle::Ridges(ramp) => ramp.id.hash(&mut state),
                LayerStyle::Contours { colour, interval_m, width_px } => {
                    (colour, interval_m.to_bits(), width_px.to_bits()).hash(&mut state);
                }
                LayerStyle::Water { colour, level_m } => (colour, level_m.to_bits()).hash(&mut state),
            }
        }
        state.finish()
    }

    /// The layer that one side of the swipe line does without.
    pub(crate) fn hidden_layer_on(&self, side: usize) -> Option<&str> {
        self.swipe.as_ref()?[1 - side].as_deref()
    }

    /// The exaggeration less one, which is what a vertex's lift is multiplied by.
    pub(crate) fn lift_scale(&self) -> f32 {
        (self.exaggeration - 1.0) as f32
    }
}

/// A debug view's tint, so many turns round the colour circle from red.
pub(crate) fn debug_tint(turns: f32) -> Vec4 {
    let part = |turns: f32| 0.55 + 0.45 * (turns * std::f32::consts::TAU).cos();
    (Vec3::new(0.0, -1.0, 1.0) / 3.0 + turns).map(part).extend(0.85)
}

/// One layer's contribution to the surface.
#[derive(Clone, Debug, PartialEq)]
pub struct LayerParams {
    pub name: String,
    pub style: LayerStyle,
    pub opacity: f32,
    pub blend: BlendMode,
    /// It shows where a pixel covers between so many metres.
    pub pixel_range_m: [f64; 2],
}

/// In the order of composite.wgsl.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BlendMode {
    Normal,
    Multiply,
    Screen,
    Overlay,
    SoftLight,
    Darken,
    Lighten,
    Difference,
}

/// Colours are sRGB and alpha, not premultiplied.
#[derive(Clone, Debug, PartialEq)]
pub enum LayerStyle {
    /// The layer's image or vectors as they are.
    SourceColours,
    Values(Arc<RampStops>),
    Elevation(Arc<RampStops>),
    /// By degrees from level.
    Slope(Arc<RampStops>),
    /// By degrees from north.
    Aspect(Arc<RampStops>),
    /// From about -1 in hollows to 1 on ridges.
    Ridges(Arc<RampStops>),
    Contours {
        colour: [u8; 4],
        interval_m: f32,
        width_px: f32,
    },
    Water {
        colour: [u8; 4],
        level_m: f32,
    },
}

/// A ramp: ascending values, with colours to interpolate between.
#[derive(Debug)]
pub struct RampStops {
    pub(crate) id: u64,
    /// A value's bits, then its colour.
    pub(crate) words: Vec<[u32; 2]>,
}

impl RampStops {
    pub fn new(stops: impl IntoIterator<Item = (f32, [u8; 4])>) -> Arc<Self> {
        let mut words: Vec<_> =
            stops.into_iter().map(|(value, colour)| [value.to_bits(), u32::from_le_bytes(colour)]).collect();
        words.resize(words.len().max(1), [0, 0]);
        Arc::new(Self { id: hash_of(&words), words })
    }
}

impl PartialEq for RampStops {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

pub(crate) fn hasher() -> impl Hasher {
    FixedState::default().build_hasher()
}

pub(crate) fn hash_of(value: &impl Hash) -> u64 {
    FixedState::default().hash_one(value)
}
