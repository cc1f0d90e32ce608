//! What a command may need to know of the world outside the scene.

use std::cell::RefCell;
use std::path::PathBuf;
use std::sync::Arc;

use glam::DVec2;
use terrain::camera::navigation::{FlatGround, Ground};

use crate::loaded_data::LoadedData;
use crate::placement::GroundVersion;
use crate::state::scene_state::SceneState;
use crate::tour::compiled::CompiledTour;

/// The folders that a client on TCP may name files in.
pub trait DataRoots {
    fn folders(&self) -> &[PathBuf];

    /// Refuses a path that leads out of the folders.
    fn check(&self, path: &str) -> Result<(), String>;
}

/// The heights and the data roots that commands look at.
///
/// Both may wait for the disk the first time. A caller therefore applies such a command twice with one context: first to
/// a copy of the scene, and then to the shared one, when all that it needs is at hand.
pub struct Context<'a> {
    /// The ground without exaggeration.
    heights: Box<dyn Ground + 'a>,
    /// This is `None` if the heights are not known.
    heights_id: Option<u64>,
    pub(crate) data_roots: Option<&'a dyn DataRoots>,
    /// The tour that was compiled in the first pass.
    pub(crate) compiled_tour: RefCell<Option<Arc<CompiledTour>>>,
}

impl<'a> Context<'a> {
    /// Makes a context in which cameras keep clear of the ground of `data`, and any file may be named.
    pub fn new(data: &'a LoadedData) -> Self {
        match &data.tile_cache {
            Some(tiles) => Self::with_heights(Box::new(data.scene_data().ground(tiles, 1.0)), data.heights_id),
            None => Self::default(),
        }
    }

    pub(crate) fn with_heights(heights: Box<dyn Ground + 'a>, heights_id: u64) -> Self {
        Self { heights, heights_id: Some(heights_id), ..Self::default() }
    }

    pub fn with_data_roots(self, data_roots: Option<&'a dyn DataRoots>) -> Self {
        Self { data_roots, ..self }
    }

    /// Returns the ground as a scene draws it.
    pub(crate) fn ground(&self, state: &SceneState) -> impl Ground + use<'_, 'a> {
        ScaledGround { heights: &*self.heights, factor: state.config().settings.exaggeration }
    }

    /// Returns `None` if the heights are not known.
    pub(crate) fn ground_version(&self, state: &SceneState) -> Option<GroundVersion> {
        Some(GroundVersion { heights_id: self.heights_id?, exaggeration: state.config().settings.exaggeration })
    }
}

/// The heights are not known, and the ground is taken to be level at a height of 0.
impl Default for Context<'_> {
    fn default() -> Self {
        Self {
            heights: Box::new(FlatGround(0.0)),
            heights_id: None,
            data_roots: None,
            compiled_tour: RefCell::default(),
        }
    }
}

struct ScaledGround<'a> {
    heights: &'a dyn Ground,
    factor: f64,
}

impl Ground for ScaledGround<'_> {
    fn height(&self, coordinates: DVec2, detail_m: f64) -> Option<f64> {
        Some(self.heights.height(coordinates, detail_m)? * self.factor)
    }

    fn range(&self) -> [f64; 2] {
        self.heights.range().map(|height_m| height_m * self.factor)
    }
}
