//! The TIN method, after Wahl et al., "Scalable Compression and Rendering of Textured Terrain Data".
//!
//! Each tile has a chain of meshes from coarse to fine. The pyramid makes the chains as it goes, with `patch_choice`,
//! since they need the grids that it has at hand. What remains is to record the tiles of the source's own triangles.

use std::collections::BTreeMap;

use terrain::tile::{LodMethod, PatchKind};

use crate::heights::node_store::Nodes;
use crate::heights::source_tin::StoredTins;

/// Returns the method's record. A tile that can be drawn with the source's triangles gets their accuracy.
pub fn finish(nodes: &mut Nodes, forced_kind: Option<PatchKind>, stored: StoredTins) -> LodMethod {
    let mut source_tins = BTreeMap::new();
    for tile in stored.tiles {
        source_tins.insert(tile.key, tile.digest);
        if let (Some(node), Some(accuracy)) = (nodes.get_mut(&tile.key), tile.exact_accuracy) {
            node.finest_accuracy = accuracy;
        }
    }
    LodMethod::Tin { kind: forced_kind, source_tins, finest_normal_map_level: stored.finest_normal_map_level }
}
