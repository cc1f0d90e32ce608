//! The parameters that say how a scene is shown. Any of them can change between two frames, with nothing to load.

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use glam::{Vec3, Vec4};
use terrain::camera::view::View;
use terrain::geo::sun::Sun;
use terrain::lod::selection_query::Thresholds;
use terrain_symbols::Icon;

use crate::hash::hasher;
use crate::layers::ramp::RampStops;
use crate::layers::style::LayerParams;
use crate::planet::Planet;

/// How a scene is shown in one frame.
#[derive(Clone, Debug, PartialEq)]
pub struct RenderParams {
    /// The factor that heights are multiplied by.
    pub exaggeration: f64,
    /// The density of the haze. It is 0 for none, and 1 for a clear day.
    pub haze: f64,
    pub planet: Planet,
    /// The greatest opacity among the layers whose colours must match a legend.
    pub thematic_opacity: f32,
    /// Whether the oceans and continents show round the datasets.
    pub has_backdrop: bool,
    pub thresholds: Thresholds,
    pub sun: Sun,
    pub hillshade: bool,
    /// The strength of the hillshade's ambient occlusion. It is 0 for none, and 1 by default.
    pub ambient_occlusion: f32,
    pub edge: EdgeStyle,
    pub debug: DebugView,
    pub culling: Culling,
    /// The colours by height that lie under all layers.
    pub base_ramp: Arc<RampStops>,
    /// The visible layers, from the bottom up.
    pub layers: Vec<LayerParams>,
    pub point_icons: PointIcons,
    /// This is set if there is a swipe line.
    pub swipe: Option<SwipeLayers>,
}

/// The icons that points may have.
#[derive(Clone, Debug, PartialEq)]
pub struct PointIcons {
    /// The icons by the names or paths that layers give. A point whose icon is missing is a disc.
    pub by_name: BTreeMap<String, Icon>,
    /// The pixels of a screen to one of a style, which decides how finely images are sampled.
    pub pixel_scale: f32,
}

/// The layers that a swipe line compares, by name.
#[derive(Clone, Debug, PartialEq, Hash)]
pub struct SwipeLayers {
    /// The layer that shows only left of the line.
    pub left_only: Option<String>,
    /// The layer that shows only right of it.
    pub right_only: Option<String>,
}

/// How the edge of a dataset looks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EdgeStyle {
    /// Sides reach from the outline down to a level base.
    Block,
    /// The ground fades into what lies behind it.
    Fade,
    None,
}

/// A diagnostic that is drawn over the terrain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DebugView {
    Off,
    Wireframe,
    /// Each tile is tinted by its level in the quadtree.
    Level,
    /// Each tile is tinted by its screen-space error.
    Error,
    /// Each impostor is tinted by its cell.
    Impostors,
}

/// What occlusion culling leaves out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Culling {
    Off,
    Tiles,
    /// Hidden tiles are left out, and so are the hidden triangles of the others.
    Triangles,
}

/// One side of the swipe line. Without a line, the whole picture is the left side.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum SwipeSide {
    Left,
    Right,
}

impl RenderParams {
    /// Whether both parameters refine the surface texture of every tile to the same level.
    pub(crate) fn has_same_texture_lod(&self, other: &Self) -> bool {
        self.hillshade == other.hillshade
            && self.layers.len() == other.layers.len()
            && self.layers.iter().zip(&other.layers).all(|(a, b)| a.has_same_texture_lod(b))
    }

    /// Returns a hash of all the parameters that surface textures depend on.
    pub(crate) fn surface_hash(&self) -> u64 {
        let mut state = hasher();
        let numbers = [self.exaggeration, self.sun.azimuth, self.sun.elevation].map(f64::to_bits);
        (numbers, self.hillshade, self.ambient_occlusion.to_bits(), self.base_ramp.id, &self.swipe, &self.layers)
            .hash(&mut state);
        (self.planet, self.thematic_opacity.to_bits()).hash(&mut state);
        state.finish()
    }

    /// Returns the haze on the terrain in a view. There is none in a map, or without air.
    pub(crate) fn haze_in(&self, view: &View) -> f64 {
        if view.orthographic_far_m.is_some() || self.planet == Planet::Airless { 0.0 } else { self.haze }
    }

    /// Returns the sides that have surface textures of their own.
    pub(crate) fn swipe_sides(&self) -> &'static [SwipeSide] {
        if self.swipe.is_some() { &[SwipeSide::Left, SwipeSide::Right] } else { &[SwipeSide::Left] }
    }

    /// Returns the name of the layer that one side of the swipe line does without.
    pub(crate) fn hidden_layer_on(&self, side: SwipeSide) -> Option<&str> {
        let SwipeLayers { left_only, right_only } = self.swipe.as_ref()?;
        match side {
            SwipeSide::Left => right_only.as_deref(),
            SwipeSide::Right => left_only.as_deref(),
        }
    }

    /// Returns the exaggeration less one, which is what a vertex's lift is multiplied by.
    pub(crate) fn lift_scale(&self) -> f32 {
        (self.exaggeration - 1.0) as f32
    }
}

/// Returns a debug view's tint for a hue, which is given in turns round the colour circle from red.
pub(crate) fn debug_tint(hue_turns: f32) -> Vec4 {
    let channel = |turns: f32| 0.55 + 0.45 * (turns * std::f32::consts::TAU).cos();
    (Vec3::new(0.0, -1.0, 1.0) / 3.0 + hue_turns).map(channel).extend(0.85)
}
