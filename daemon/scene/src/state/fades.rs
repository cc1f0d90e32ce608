//! The layers and the sun at a given time of their fades.

use std::time::Instant;

use glam::DVec2;
use terrain::geo::sun::Sun;
use terrain_config::Layer;

use super::scene_state::SceneState;

/// A layer at one moment.
pub struct FadedLayer {
    /// The layer with its opacity, level and range interpolated. A hidden layer has an opacity of 0.
    pub layer: Layer,
    /// Set while the layer changes in a way that cannot be interpolated, such as its ramp.
    pub cross_fade: Option<CrossFade>,
}

pub struct CrossFade {
    pub from: Layer,
    /// The weight of the new style, from 0 to 1.
    pub progress: f64,
}

impl SceneState {
    /// Returns what one of the scene's layers looks like at `now`.
    pub fn faded_layer(&self, to: &Layer, now: Instant) -> FadedLayer {
        let Some(fade) = self.layer_fades.get(&to.name).filter(|fade| !fade.is_finished(now)) else {
            return FadedLayer { layer: Layer { opacity: effective_opacity(to), ..to.clone() }, cross_fade: None };
        };
        let from = &*fade.from;
        let progress = fade.progress(now);
        let mix = |start: f64, end: f64| start + (end - start) * progress;

        let mut layer = to.clone();
        layer.visible = true;
        layer.opacity = mix(effective_opacity(from), effective_opacity(to));
        if let (Some(start), Some(end)) = (from.level, to.level) {
            layer.level = Some(mix(start, end));
        }
        if let (Some(start), Some(end)) = (from.range, to.range) {
            layer.range = Some([mix(start[0], end[0]), mix(start[1], end[1])]);
        }
        let cross_fade = (!differ_only_in_numbers(from, to)).then(|| CrossFade { from: from.clone(), progress });
        FadedLayer { layer, cross_fade }
    }

    /// Returns the sun over the place `lon_lat`, which matters only if the light is given by a time.
    pub fn sun(&self, lon_lat: Option<DVec2>, now: Instant) -> Sun {
        let light = &self.config().light;
        let to = match (light.time, lon_lat) {
            (Some(time), Some(lon_lat)) => Sun::at(time.unix_s(), lon_lat),
            _ => Sun { azimuth: light.azimuth, elevation: light.elevation },
        };
        match &self.sun_fade {
            Some(fade) if !fade.is_finished(now) => fade.from.lerp(to, fade.progress(now)),
            _ => to,
        }
    }
}

fn effective_opacity(layer: &Layer) -> f64 {
    if layer.visible { layer.opacity } else { 0.0 }
}

fn differ_only_in_numbers(a: &Layer, b: &Layer) -> bool {
    a.blend == b.blend
        && a.ramp == b.ramp
        && a.range.is_some() == b.range.is_some()
        && a.color == b.color
        && a.interval == b.interval
        && a.derive == b.derive
}
