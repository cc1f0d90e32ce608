//! The parameters that the renderer draws one frame with.

use std::time::Instant;

use terrain::lod::selection_query::Thresholds;
use terrain::scene_data::LayerTiles;
use terrain_bake::LayerContent;
use terrain_config::{self as config, Derived, Layer, Shading};
use terrain_render::{BlendMode, Culling, DebugView, EdgeStyle, LayerParams, Planet, RenderParams, SwipeLayers};

use super::layer_kinds::{StyledLayer, kind_of};
use super::point_icons::point_icons;
use super::ramps::{height_tint, ramp_stops};
use crate::loaded_data::LoadedData;
use crate::state::fades::{CrossFade, FadedLayer};
use crate::state::scene_state::SceneState;

/// Returns the scene's own thresholds, before any budget raises them.
pub fn thresholds(scene: &SceneState) -> Thresholds {
    let threshold = &scene.config().threshold;
    Thresholds { geometry_px: threshold.geometry, texture_px: threshold.texture }
}

pub fn render_params(scene: &SceneState, data: &LoadedData, culling: Culling, now: Instant) -> RenderParams {
    let config = scene.config();
    let has_swipe = config.swipe.left.is_some() || config.swipe.right.is_some();
    RenderParams {
        exaggeration: config.settings.exaggeration,
        haze: config.settings.haze,
        planet: planet(data),
        thematic_opacity: thematic_opacity(scene, data, now),
        has_backdrop: config.settings.backdrop,
        thresholds: thresholds(scene),
        culling,
        sun: scene.sun(data.lon_lat, now),
        hillshade: config.light.shading == Shading::Hillshade,
        ambient_occlusion: config.light.ambient_occlusion as f32,
        edge: edge_style(config.settings.edge),
        debug: debug_view(config.render.debug),
        base_ramp: ramp_stops(&height_tint(data)),
        layers: layers(scene, data, now),
        point_icons: point_icons(scene),
        swipe: has_swipe
            .then(|| SwipeLayers { left_only: config.swipe.left.clone(), right_only: config.swipe.right.clone() }),
    }
}

/// A layer that cross-fades is drawn twice, with its new style over its old.
fn layers(scene: &SceneState, data: &LoadedData, now: Instant) -> Vec<LayerParams> {
    let mut layers = Vec::new();
    for table in &scene.config().layers {
        let FadedLayer { layer, cross_fade } = scene.faded_layer(table, now);
        let mut opacity = layer.opacity;
        if let Some(CrossFade { from, progress }) = cross_fade {
            // With these opacities, the one over the other is the plain mixture of the two.
            opacity = layer.opacity * progress;
            let old_opacity = layer.opacity * (1.0 - progress) / (1.0 - opacity);
            layers.push(layer_params(StyledLayer { table: &from, scene, data }, old_opacity));
        }
        layers.push(layer_params(StyledLayer { table: &layer, scene, data }, opacity));
    }
    layers
}

fn layer_params(layer: StyledLayer, opacity: f64) -> LayerParams {
    let table = layer.table;
    LayerParams {
        name: table.name.clone(),
        style: kind_of(layer).style(layer),
        opacity: opacity as f32,
        blend: blend_mode(table.blend),
        pixel_range_m: [table.min_pixel.unwrap_or(0.0), table.max_pixel.unwrap_or(f64::INFINITY)],
    }
}

fn blend_mode(blend: config::Blend) -> BlendMode {
    match blend {
        config::Blend::Normal => BlendMode::Normal,
        config::Blend::Multiply => BlendMode::Multiply,
        config::Blend::Screen => BlendMode::Screen,
        config::Blend::Overlay => BlendMode::Overlay,
        config::Blend::SoftLight => BlendMode::SoftLight,
        config::Blend::Darken => BlendMode::Darken,
        config::Blend::Lighten => BlendMode::Lighten,
        config::Blend::Difference => BlendMode::Difference,
    }
}

fn edge_style(style: config::EdgeStyle) -> EdgeStyle {
    match style {
        config::EdgeStyle::Block => EdgeStyle::Block,
        config::EdgeStyle::Fade => EdgeStyle::Fade,
        config::EdgeStyle::None => EdgeStyle::None,
    }
}

fn debug_view(view: config::DebugView) -> DebugView {
    match view {
        config::DebugView::Off => DebugView::Off,
        config::DebugView::Wireframe => DebugView::Wireframe,
        config::DebugView::Level => DebugView::Level,
        config::DebugView::Error => DebugView::Error,
        config::DebugView::Impostors => DebugView::Impostors,
    }
}

fn planet(data: &LoadedData) -> Planet {
    data.world_frame.as_ref().map_or(Planet::Earth, |frame| Planet::of(frame.crs.globe()))
}

/// Returns the greatest opacity among the thematic layers.
fn thematic_opacity(scene: &SceneState, data: &LoadedData, now: Instant) -> f32 {
    let thematic = scene.config().layers.iter().filter(|table| is_thematic(table, data));
    thematic.map(|table| scene.faded_layer(table, now).layer.opacity as f32).fold(0.0, f32::max)
}

/// Whether the layer colours areas of the ground by their values or classes.
fn is_thematic(table: &Layer, data: &LoadedData) -> bool {
    let content = data.layers.get(&table.name).map(|layer| &layer.content);
    matches!(table.derive, Some(Derived::Elevation | Derived::Slope | Derived::Aspect))
        || matches!(content, Some(LayerContent::Values { .. }))
        || is_choropleth(table, data)
}

/// Whether the layer fills polygons on the ground by an attribute.
fn is_choropleth(table: &Layer, data: &LoadedData) -> bool {
    let mut tiles = data.scene_data().datasets.iter().filter_map(|dataset| dataset.layer(&table.name));
    table.attribute.is_some()
        && table.extrude.is_none()
        && tiles.any(|tiles| matches!(tiles, LayerTiles::Vectors { features, .. } if features.has_fills()))
}
