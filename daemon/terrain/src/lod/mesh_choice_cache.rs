//! What choosing a tile's mesh keeps from frame to frame. Selection stores it, and lends it to the LOD method. It
//! changes no result.

use glam::{DVec3, IVec3};

use crate::patch::{MeshSummary, Patch};
use crate::tile::Accuracy;

/// One tile's part of selection's cache.
pub struct MeshCache<'a> {
    /// The mesh that the last search of the tile's patch has found.
    pub(crate) last_mesh: &'a mut Option<CachedMesh>,
    /// The morph bases of all tiles. They are large, so they are kept apart, and only for a method that asks for them.
    pub(crate) morph_bases: &'a mut Vec<Option<CachedMorphBasis>>,
    /// The tile's index in `morph_bases`, which may be shorter.
    pub(crate) index: usize,
}

/// One of a patch's meshes, with all that tells whether it is still the one to draw.
#[derive(Clone, Copy)]
pub(crate) struct CachedMesh {
    pub index: u16,
    pub summary: MeshSummary,
    is_finest: bool,
    /// The accuracy of the next coarser mesh.
    coarser: Option<Accuracy>,
}

/// What a nested patch's morphs have in common at one exaggeration, whatever the views.
#[derive(Clone, Copy)]
pub struct MorphBasis {
    /// The factors of a packed vertex's ground offset, of its height, and of their product.
    pub(super) factors: [IVec3; 3],
    /// The unit of the shader's result.
    pub(super) unit_m: f64,
    /// How far that result can be from the vertex's true position.
    pub(super) rounding_m: f64,
    /// The corners of the bottom and then of the top of the box that packed heights span.
    pub(super) corners: [[DVec3; 4]; 2],
    pub(super) diagonal_cells: f64,
}

#[derive(Clone)]
pub(crate) struct CachedMorphBasis {
    /// The serial number of the patch that the basis belongs to.
    patch_serial: u64,
    basis: MorphBasis,
}

impl<'a> MeshCache<'a> {
    /// Returns the patch's coarsest mesh that is not too coarse, or else its finest. The patch is read only if the last
    /// choice no longer holds.
    #[inline]
    pub(super) fn coarsest_sufficient_mesh(
        self,
        patch: &Patch,
        is_too_coarse: impl Fn(Accuracy) -> bool,
    ) -> Option<&'a CachedMesh> {
        if !self.last_mesh.as_ref().is_some_and(|mesh| mesh.is_still_best(&is_too_coarse)) {
            *self.last_mesh = Some(CachedMesh::search(patch, &is_too_coarse)?);
        }
        self.last_mesh.as_ref()
    }

    /// Returns the morph basis of the tile's patch. It calls `compute` only for a patch that is new to the cache.
    pub(super) fn morph_basis(self, patch: &Patch, compute: impl FnOnce() -> MorphBasis) -> &'a MorphBasis {
        if self.morph_bases.len() <= self.index {
            self.morph_bases.resize(self.index + 1, None);
        }
        let cached = &mut self.morph_bases[self.index];
        if cached.as_ref().is_some_and(|cached| cached.patch_serial != patch.serial) {
            *cached = None;
        }
        &cached.get_or_insert_with(|| CachedMorphBasis { patch_serial: patch.serial, basis: compute() }).basis
    }
}

impl CachedMesh {
    /// Finds a patch's coarsest mesh that is not too coarse, or else its finest. Returns `None` if it has no mesh.
    #[inline]
    fn search(patch: &Patch, is_too_coarse: &impl Fn(Accuracy) -> bool) -> Option<Self> {
        let (_, all_but_finest) = patch.summaries.split_last()?;
        let index = all_but_finest.partition_point(|mesh| is_too_coarse(mesh.accuracy));
        Some(Self {
            index: index as u16,
            summary: patch.summaries[index],
            is_finest: index == all_but_finest.len(),
            coarser: all_but_finest[..index].last().map(|mesh| mesh.accuracy),
        })
    }

    /// Whether `search` would find this mesh again.
    #[inline]
    fn is_still_best(&self, is_too_coarse: &impl Fn(Accuracy) -> bool) -> bool {
        (self.is_finest || !is_too_coarse(self.summary.accuracy)) && self.coarser.is_none_or(is_too_coarse)
    }
}
