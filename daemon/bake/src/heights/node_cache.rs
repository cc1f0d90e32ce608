//! Stores each tile's node beside its grid, so that a later bake can skip the tile.
//!
//! A tile's other payloads are named after its grid: their digests differ from the grid's in the last byte alone.

use std::collections::BTreeMap;

use terrain::codec::{seal, unseal};
use terrain::tile::{Digest, HeightNode, TileKey};

use crate::error::Result;
use crate::output::{TileSink, fetch};

/// The version of a stored node's format.
const NODE_VERSION: u8 = 3;
const LOD_CHAIN_TAG: u8 = 1;
const NODE_TAG: u8 = 2;

/// The nodes of a quadtree, or of a part of one. Tiles without ground have none.
pub type Nodes = BTreeMap<TileKey, HeightNode>;

fn tagged_digest(grid: Digest, tag: u8) -> Digest {
    let mut bytes = grid.0;
    bytes[15] ^= tag;
    Digest(bytes)
}

/// Returns the digest of the LOD chain of the tile with this grid.
pub fn lod_chain_digest(grid: Digest) -> Digest {
    tagged_digest(grid, LOD_CHAIN_TAG)
}

/// Lists a tile's payloads: its grid, its node, and its LOD chain if it has one.
pub fn payload_digests(node: &HeightNode) -> impl Iterator<Item = Digest> + use<> {
    let lod_chain = node.lod_chain.map(|chain| chain.digest);
    [node.grid, tagged_digest(node.grid, NODE_TAG)].into_iter().chain(lod_chain)
}

/// Stores a node, once its tile's other payloads are stored.
pub fn put(sink: &dyn TileSink, node: &HeightNode) -> Result<()> {
    sink.put(tagged_digest(node.grid, NODE_TAG), &seal(NODE_VERSION, node))
}

/// Returns the node of the tile with this grid, if the sink has all of that tile's payloads.
pub fn get_if_complete(sink: &dyn TileSink, grid: Digest) -> Option<HeightNode> {
    let digest = tagged_digest(grid, NODE_TAG);
    if !sink.has(digest) {
        return None;
    }
    let node: HeightNode = fetch(sink, digest, |bytes| unseal(NODE_VERSION, bytes)).ok()?;
    payload_digests(&node).all(|digest| sink.has(digest)).then_some(node)
}
