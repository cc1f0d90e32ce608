//! The TIN method, after Wahl et al., "Scalable Compression and Rendering of Textured Terrain Data".
//!
//! Each tile has a chain of meshes from coarse to fine. The pyramid makes the chains as it goes, with `patch_choice`,
//! since they need the grids that it has at hand. What remains is to record the tiles of the source's own triangles.

use std::collections::BTreeMap;

use terrain::tile::{LodMethod, PatchKind};

use super::interface::{BakeMethod, MethodInputs};
use crate::error::Result;
use crate::heights::node_cache::Nodes;
use crate::heights::pyramid::{LodChains, PyramidSettings};
use crate::heights::source_tin::StoredTins;
use crate::spec::ElevationSpec;

/// The TIN method's part of a bake.
pub struct TinBake;

impl BakeMethod for TinBake {
    fn pyramid_settings(&self, spec: &ElevationSpec) -> PyramidSettings {
        PyramidSettings { lod_chains: LodChains::Built { forced_kind: spec.patches }, work_factor: 1 }
    }

    fn finish(&self, inputs: MethodInputs, nodes: &mut Nodes) -> Result<LodMethod> {
        Ok(record_source_tins(nodes, inputs.spec.patches, inputs.source_tins))
    }
}

/// Returns the method's record. A tile that can be drawn with the source's triangles gets their accuracy.
pub fn record_source_tins(nodes: &mut Nodes, forced_kind: Option<PatchKind>, stored: StoredTins) -> LodMethod {
    let mut source_tins = BTreeMap::new();
    for tile in stored.tiles {
        source_tins.insert(tile.key, tile.digest);
        if let (Some(node), Some(accuracy)) = (nodes.get_mut(&tile.key), tile.exact_accuracy) {
            node.finest_accuracy = accuracy;
        }
    }
    LodMethod::Tin { kind: forced_kind, source_tins, finest_normal_map_level: stored.finest_normal_map_level }
}
