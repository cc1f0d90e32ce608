//! Which layers have labels, and what their keys say about them.

use std::time::Instant;

use terrain_bake::LayerContent;
use terrain_config::{Colour, Derived, Layer};
use terrain_labels::{LabelAttributes, LabelLayer, LabelSource, SwipeSide};
use terrain_render::LayerStyle;

use super::layer_kinds::{StyledLayer, kind_of};
use crate::loaded_data::LoadedData;
use crate::state::scene_state::SceneState;

/// The `label` that takes the heights off contours. An empty one does so too, for any layer.
const NO_LABEL: &str = "none";
/// The colour of the heights on contours that have no colour of their own.
const CONTOUR_TEXT: Colour = Colour::hex(0x4a2f14);

/// A layer's labels at one moment.
pub struct FadedLabelLayer {
    pub layer: LabelLayer,
    pub opacity: f32,
}

/// Returns the layers that have labels and show, from the bottom up.
pub fn label_layers(scene: &SceneState, data: &LoadedData, now: Instant) -> Vec<FadedLabelLayer> {
    let mut layers = Vec::new();
    for table in &scene.config().layers {
        let Some(source) = label_source(StyledLayer { table, scene, data }) else { continue };
        let opacity = scene.faded_layer(table, now).layer.opacity as f32;
        if opacity > 0.0 {
            layers.push(FadedLabelLayer { layer: label_layer(table, source, scene), opacity });
        }
    }
    layers
}

fn label_source(layer: StyledLayer) -> Option<LabelSource> {
    let table = layer.table;
    if table.derive == Some(Derived::Contours) {
        let has_heights = !matches!(table.label.as_deref(), Some("" | NO_LABEL)) && table.width != Some(0.0);
        let LayerStyle::Contours { interval_m, .. } = kind_of(layer).style(layer) else { return None };
        return has_heights.then_some(LabelSource::Contours { interval_m });
    }
    let text = named(&table.label)?.into();
    let priority = named(&table.priority).map(String::from);
    matches!(layer.content()?, LayerContent::Vectors { .. })
        .then_some(LabelSource::Features(LabelAttributes { text, priority }))
}

fn named(key: &Option<String>) -> Option<&str> {
    key.as_deref().filter(|name| !name.is_empty())
}

fn label_layer(table: &Layer, source: LabelSource, scene: &SceneState) -> LabelLayer {
    let swipe = &scene.config().swipe;
    let is_this = |name: &Option<String>| name.as_ref() == Some(&table.name);
    let line_colour =
        matches!(source, LabelSource::Contours { .. }).then(|| table.color.unwrap_or(CONTOUR_TEXT).with_alpha(u8::MAX));
    LabelLayer {
        name: table.name.clone(),
        source,
        size_px: table.label_size.map(|size_px| size_px as f32),
        colour: table.label_color.or(line_colour).map(|colour| colour.0),
        halo: table.label_halo.map(|colour| colour.0),
        pixel_range_m: [table.min_pixel.unwrap_or(0.0), table.max_pixel.unwrap_or(f64::INFINITY)],
        swipe: match (is_this(&swipe.left), is_this(&swipe.right)) {
            (true, _) => SwipeSide::Left,
            (false, true) => SwipeSide::Right,
            (false, false) => SwipeSide::Both,
        },
    }
}
