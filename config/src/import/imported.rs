//! The result of an import, whatever the format.

use std::collections::BTreeSet;

use super::setting::Setting;
use crate::tables::scene::Scene;

/// Messages about what could not be carried over. They are sorted, and each is kept once.
pub type Notes = BTreeSet<String>;

/// A wall that was converted from another program's file.
#[derive(Default)]
pub struct Imported {
    /// A scene with only a viewer, windows and screens.
    pub scene: Scene,
    /// Messages about what could not be carried over.
    pub notes: Vec<String>,
}

impl Imported {
    /// Adds a note for each setting within `root` that the importer has not read.
    pub(super) fn new(scene: Scene, notes: Notes, root: &Setting) -> Self {
        Self { scene, notes: notes.into_iter().chain(root.left_out_notes()).collect() }
    }
}
