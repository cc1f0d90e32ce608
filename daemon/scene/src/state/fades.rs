//! Changes that take time. The scene has the end value at once; a fade remembers where it came from.

use std::sync::Arc;
use std::time::{Duration, Instant};

use glam::DVec2;
use serde::{Deserialize, Serialize};
use terrain::geo::sun::Sun;
use terrain_config::Layer;

use super::SceneState;

#[derive(Clone)]
pub struct Fade<T> {
    pub from: T,
    start: Instant,
    seconds: f64,
    /// It stands still at this share.
    held: Option<f64>,
}

impl<T> Fade<T> {
    pub fn new(from: T, seconds: f64, start: Instant) -> Option<Self> {
        (seconds > 0.0).then_some(Self { from, start, seconds, held: None })
    }

    /// From 0 to 1.
    pub fn share(&self, now: Instant) -> f64 {
        self.held.unwrap_or((now.saturating_duration_since(self.start).as_secs_f64() / self.seconds).min(1.0))
    }

    pub fn is_running(&self, now: Instant) -> bool {
        self.held.is_none() && self.share(now) < 1.0
    }

    pub fn hold(&mut self, now: Instant) {
        self.held = Some(self.share(now));
    }

    /// `None` once it is over.
    pub fn aged<U>(&self, now: Instant, from: impl FnOnce(&T) -> U) -> Option<Aged<U>> {
        let age = self.held.map_or(now.saturating_duration_since(self.start), |_| Duration::ZERO);
        (self.share(now) < 1.0).then(|| Aged { from: from(&self.from), age, seconds: self.seconds, held: self.held })
    }
}

/// A fade as it passes to a machine with another clock. There it has the very same share.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Aged<T> {
    from: T,
    age: Duration,
    seconds: f64,
    held: Option<f64>,
}

impl<T> Aged<T> {
    pub fn at<U>(&self, now: Instant, from: impl FnOnce(&T) -> Option<U>) -> Option<Fade<U>> {
        Some(Fade {
            from: from(&self.from)?,
            start: now.checked_sub(self.age)?,
            seconds: self.seconds,
            held: self.held,
        })
    }
}

/// A layer at one moment.
pub struct Faded {
    /// With its numbers part of the way. A hidden layer has no opacity.
    pub layer: Layer,
    /// The style that it is leaving, if that is more than numbers, and how far it has got.
    pub leaving: Option<(Layer, f64)>,
}

impl SceneState {
    pub fn is_fading(&self, now: Instant) -> bool {
        self.layer_fades.values().any(|fade| fade.is_running(now))
            || self.sun_fade.as_ref().is_some_and(|fade| fade.is_running(now))
    }

    /// Of the layers and the sun.
    pub(super) fn hold_fades(&mut self, now: Instant) {
        self.layer_fades.values_mut().for_each(|fade| fade.hold(now));
        self.sun_fade.iter_mut().for_each(|fade| fade.hold(now));
    }

    pub fn faded(&self, to: &Layer, now: Instant) -> Faded {
        let opacity = |layer: &Layer| if layer.visible { layer.opacity } else { 0.0 };
        let fade =
            self.layer_fades.get(&to.name).map(|fade| (&*fade.from, fade.share(now))).filter(|(_, share)| *share < 1.0);
        let Some((from, share)) = fade else {
            return Faded { layer: Layer { opacity: opacity(to), ..to.clone() }, leaving: None };
        };
        let mix = |from: f64, to: f64| from + (to - from) * share;
        let layer = Layer {
            visible: true,
            opacity: mix(opacity(from), opacity(to)),
            level: from.level.zip(to.level).map(|(from, to)| mix(from, to)).or(to.level),
            range: from.range.zip(to.range).map(|(from, to)| [0, 1].map(|end| mix(from[end], to[end]))).or(to.range),
            ..to.clone()
        };
        let style = |layer: &Layer| {
            (layer.blend, layer.ramp.clone(), layer.range.is_some(), layer.color, layer.interval, layer.derive)
        };
        Faded { layer, leaving: (style(from) != style(to)).then(|| (from.clone(), share)) }
    }

    /// To be called with the layer as it is before a change.
    pub(super) fn fade_layer(&mut self, from: &Layer, seconds: f64, now: Instant) {
        match Fade::new(Arc::new(self.faded(from, now).layer), seconds, now) {
            Some(fade) => self.layer_fades.insert(from.name.clone(), fade),
            None => self.layer_fades.remove(&from.name),
        };
    }

    pub fn sun(&self, lon_lat: Option<DVec2>, now: Instant) -> Sun {
        let light = &self.scene.light;
        let by_angles = Sun { azimuth: light.azimuth, elevation: light.elevation };
        let to = light.time.zip(lon_lat).map_or(by_angles, |(time, lon_lat)| Sun::at(time.unix_s(), lon_lat));
        self.sun_fade
            .as_ref()
            .filter(|fade| fade.share(now) < 1.0)
            .map_or(to, |fade| fade.from.lerp(to, fade.share(now)))
    }
}
