//! What a command may need to know of the world outside the scene.

use std::cell::RefCell;
use std::path::PathBuf;
use std::sync::Arc;

use terrain::camera::navigation::{FlatGround, Ground};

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
    pub(crate) ground: &'a dyn Ground,
    pub(crate) data_roots: Option<&'a dyn DataRoots>,
    /// The tour that was compiled in the first pass.
    pub(crate) compiled_tour: RefCell<Option<Arc<CompiledTour>>>,
}

impl<'a> Context<'a> {
    /// Makes a context in which flights keep clear of `ground`, and any file may be named.
    pub fn new(ground: &'a dyn Ground) -> Self {
        Self { ground, data_roots: None, compiled_tour: RefCell::default() }
    }

    pub fn with_data_roots(self, data_roots: Option<&'a dyn DataRoots>) -> Self {
        Self { data_roots, ..self }
    }
}

/// The ground is level, at a height of 0.
impl Default for Context<'_> {
    fn default() -> Self {
        Self::new(&FlatGround(0.0))
    }
}
