//! What all labels of one frame are made from, and how they are handed to the renderer.

use std::sync::Arc;
use std::time::Instant;

use terrain_labels::{FadeFrame, Fader, LabelScene, MarkerLabel, Wall};
use terrain_render::SymbolDraw;
use terraind_scene::loaded_data::LoadedData;
use terraind_scene::style::{FadedLabelLayer, label_layers};
use terraind_state::snapshot::Snapshot;

#[derive(Clone)]
pub struct LabelInputs {
    pub scene: LabelScene,
    pub markers: Arc<[MarkerLabel]>,
    /// It keeps the scene's tiles in the cache.
    loaded: Arc<LoadedData>,
    repairs: u64,
    /// The opacity of each of the scene's layers. It has no bearing on their placement.
    opacities: Vec<f32>,
}

impl LabelInputs {
    /// Returns `None` if there is no terrain. The result shares what it can with `last`, so that the two compare equal.
    pub fn new(
        snapshot: &Snapshot,
        loaded: &Arc<LoadedData>,
        markers: Arc<[MarkerLabel]>,
        last: Option<&Self>,
    ) -> Option<Self> {
        let state = &snapshot.scene_state;
        let tiles = loaded.tile_cache.clone().filter(|_| loaded.world_frame.is_some())?;
        let same_data = last.filter(|last| Arc::ptr_eq(&last.loaded, loaded) && last.repairs == snapshot.repairs);
        let faded_layers = label_layers(state, loaded, snapshot.now);
        let opacities = faded_layers.iter().map(|faded| faded.opacity).collect();
        let scene = LabelScene {
            data: same_data.map_or_else(|| loaded.scene_data().clone().into(), |last| last.scene.data.clone()),
            tiles,
            fonts: state.aux_files().fonts(state.config()),
            exaggeration: state.config().settings.exaggeration,
            layers: faded_layers.into_iter().map(|FadedLabelLayer { layer, .. }| layer).collect(),
        };
        Some(Self { scene, markers, loaded: loaded.clone(), repairs: snapshot.repairs, opacities })
    }

    pub fn has_texts(&self) -> bool {
        !self.scene.layers.is_empty() || self.markers.iter().any(|marker| !marker.text.is_empty())
    }

    /// Whether the two give the same placement.
    pub fn places_like(&self, other: &Self) -> bool {
        self.scene == other.scene && (Arc::ptr_eq(&self.markers, &other.markers) || self.markers == other.markers)
    }

    pub fn fade_frame<'a>(&'a self, wall: &'a Wall, now: Instant) -> FadeFrame<'a> {
        FadeFrame { wall, markers: &self.markers, exaggeration: self.scene.exaggeration, now }
    }

    /// Returns what draws a fader's labels. Those of a layer that no longer shows are left out.
    pub fn draws(&self, fader: &Fader) -> Vec<SymbolDraw> {
        let mut draws = Vec::new();
        for batch in &fader.shown().set.batches {
            let opacity = match &batch.layer {
                Some(name) => self.scene.layers.iter().position(|layer| layer.name == *name).map(|i| self.opacities[i]),
                None => Some(1.0),
            };
            if let Some(opacity) = opacity {
                let items = fader.items().clone();
                draws.push(SymbolDraw {
                    opacity,
                    items,
                    layer: batch.layer.clone(),
                    ..SymbolDraw::new(batch.batch.clone())
                });
            }
        }
        draws
    }
}
