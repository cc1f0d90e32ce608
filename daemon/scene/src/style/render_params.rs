//! The look of one frame.

use std::sync::Arc;
use std::time::Instant;

use terrain::lod::query::Thresholds;
use terrain_config::ramp::Ramp;
use terrain_config::{self as config, Colour, Derived, Layer, Shading};
use terrain_render::{BlendMode, Culling, DebugView, LayerParams, LayerStyle, RampStops, RenderParams};

use super::ramps::{by_height, ramp_of};
use crate::loaded_data::LoadedData;
use crate::state::fades::{CrossFade, FadedLayer};
use crate::state::scene_state::SceneState;

pub const CONTOUR_COLOUR: Colour = Colour::hex(0x3d2b1a).with_alpha(200);
pub const WATER_COLOUR: Colour = Colour::hex(0x2f7fc1).with_alpha(200);

pub fn thresholds(scene_state: &SceneState) -> Thresholds {
    Thresholds {
        geometry_px: scene_state.config().threshold.geometry,
        texture_px: scene_state.config().threshold.texture,
    }
}

pub fn render_params(scene_state: &SceneState, data: &LoadedData, culling: Culling, now: Instant) -> RenderParams {
    let scene = &**scene_state.config();
    let mut coats = Vec::new();
    for FadedLayer { layer, cross_fade } in scene.layers.iter().map(|layer| scene_state.faded_layer(layer, now)) {
        let mut opacity = layer.opacity;
        if let Some(CrossFade { from: old, progress: share }) = cross_fade {
            // One coat over the other, with these opacities, is the plain mixture of the two.
            opacity = layer.opacity * share;
            coats.push(coat(scene_state, data, &old, layer.opacity * (1.0 - share) / (1.0 - opacity)));
        }
        coats.push(coat(scene_state, data, &layer, opacity));
    }
    let layers = [scene.swipe.left.clone(), scene.swipe.right.clone()];
    RenderParams {
        exaggeration: scene.settings.exaggeration,
        haze: scene.settings.haze,
        thresholds: thresholds(scene_state),
        culling,
        sun: scene_state.sun(data.lon_lat, now),
        hillshade: scene.light.shading == Shading::Hillshade,
        debug: match scene.render.debug {
            config::DebugView::Off => DebugView::Off,
            config::DebugView::Wireframe => DebugView::Wireframe,
            config::DebugView::Level => DebugView::Level,
            config::DebugView::Error => DebugView::Error,
            config::DebugView::Impostors => DebugView::Impostors,
        },
        base_ramp: knots(&by_height(data.scene_data().range_m())),
        layers: coats,
        swipe: layers.iter().any(Option::is_some).then_some(layers),
    }
}

fn knots(ramp: &Ramp) -> Arc<RampStops> {
    RampStops::new(ramp.control_points().into_iter().map(|(value, colour)| (value, colour.0)))
}

/// Unless the layer gives one, a round interval that makes some thirty lines.
pub fn interval_m(data: &LoadedData, layer: &Layer) -> f64 {
    let [low, high] = data.scene_data().range_m();
    let wanted = f64::from(high - low).max(0.1) / 30.0;
    let decade = 10f64.powf(wanted.log10().floor());
    layer.interval.unwrap_or([1.0, 2.0, 5.0].into_iter().rfind(|step| step * decade <= wanted).unwrap_or(1.0) * decade)
}

fn coat(scene_state: &SceneState, data: &LoadedData, layer: &Layer, opacity: f64) -> LayerParams {
    let paint = match (layer.derive, ramp_of(scene_state, data, layer).as_ref().map(knots)) {
        (Some(Derived::Contours), _) => LayerStyle::Contours {
            colour: layer.color.unwrap_or(CONTOUR_COLOUR).0,
            interval_m: interval_m(data, layer) as f32,
            width_px: layer.width.unwrap_or(1.0) as f32,
        },
        (Some(Derived::Water), _) => LayerStyle::Water {
            colour: layer.color.unwrap_or(WATER_COLOUR).0,
            level_m: layer.level.unwrap_or(0.0) as f32,
        },
        (Some(Derived::Elevation), Some(knots)) => LayerStyle::Elevation(knots),
        (Some(Derived::Slope), Some(knots)) => LayerStyle::Slope(knots),
        (Some(Derived::Aspect), Some(knots)) => LayerStyle::Aspect(knots),
        (Some(Derived::Ridges), Some(knots)) => LayerStyle::Ridges(knots),
        (None, Some(knots)) => LayerStyle::Values(knots),
        (_, None) => LayerStyle::SourceColours,
    };
    let blend = match layer.blend {
        config::Blend::Normal => BlendMode::Normal,
        config::Blend::Multiply => BlendMode::Multiply,
        config::Blend::Screen => BlendMode::Screen,
        config::Blend::Overlay => BlendMode::Overlay,
        config::Blend::SoftLight => BlendMode::SoftLight,
        config::Blend::Darken => BlendMode::Darken,
        config::Blend::Lighten => BlendMode::Lighten,
        config::Blend::Difference => BlendMode::Difference,
    };
    let pixel_m = [layer.min_pixel.unwrap_or(0.0), layer.max_pixel.unwrap_or(f64::INFINITY)];
    LayerParams { name: layer.name.clone(), style: paint, opacity: opacity as f32, blend, pixel_range_m: pixel_m }
}
