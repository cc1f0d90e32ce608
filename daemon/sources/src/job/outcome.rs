//! The result of a job: what a source holds, and after a bake the list of its tiles.

use serde::{Deserialize, Serialize};
use terrain::lod;
use terrain::tile::Digest;
use terrain_bake::{BakedHeights, BakedLayer, ElevationInfo, LayerInfo, SourceDescription};

/// There is one variant for each of `Job`'s. It is stored, so their order is fixed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Outcome {
    DescribedHeights(ElevationInfo),
    DescribedLayer(LayerInfo),
    BakedHeights(BakedHeights),
    BakedLayer(BakedLayer),
}

impl Outcome {
    pub fn heights(&self) -> Option<&BakedHeights> {
        match self {
            Self::BakedHeights(baked) => Some(baked),
            _ => None,
        }
    }

    pub fn elevation_info(&self) -> Option<&ElevationInfo> {
        match self {
            Self::DescribedHeights(info) | Self::BakedHeights(BakedHeights { info, .. }) => Some(info),
            _ => None,
        }
    }

    pub fn layer(&self) -> Option<&BakedLayer> {
        match self {
            Self::BakedLayer(baked) => Some(baked),
            _ => None,
        }
    }

    pub fn layer_info(&self) -> Option<&LayerInfo> {
        match self {
            Self::DescribedLayer(info) | Self::BakedLayer(BakedLayer { info, .. }) => Some(info),
            _ => None,
        }
    }

    pub fn description(&self) -> &SourceDescription {
        match self {
            Self::DescribedHeights(info) | Self::BakedHeights(BakedHeights { info, .. }) => &info.description,
            Self::DescribedLayer(info) | Self::BakedLayer(BakedLayer { info, .. }) => &info.description,
        }
    }

    pub fn description_mut(&mut self) -> &mut SourceDescription {
        match self {
            Self::DescribedHeights(info) | Self::BakedHeights(BakedHeights { info, .. }) => &mut info.description,
            Self::DescribedLayer(info) | Self::BakedLayer(BakedLayer { info, .. }) => &mut info.description,
        }
    }

    /// Returns the name of a continuous dataset's vertex file.
    pub fn vertex_file(&self) -> Option<Digest> {
        lod::vertex_file(&self.heights()?.tree)
    }

    /// Returns the names of all the payloads that it lists.
    pub fn digests(&self) -> Vec<Digest> {
        match self {
            Self::BakedHeights(baked) => terrain_bake::payload_digests(&baked.tree),
            Self::BakedLayer(baked) => baked.tiles.iter().flat_map(|tiles| tiles.digests()).collect(),
            _ => Vec::new(),
        }
    }

    pub fn tile_count(&self) -> u64 {
        match self {
            Self::BakedHeights(baked) => baked.tree.nodes.len() as u64,
            _ => self.digests().len() as u64,
        }
    }

    /// Returns how many tiles the bake did not find in the cache.
    pub fn rebaked_count(&self) -> u64 {
        match self {
            Self::BakedHeights(BakedHeights { baked_tiles, .. }) | Self::BakedLayer(BakedLayer { baked_tiles, .. }) => {
                *baked_tiles
            }
            _ => 0,
        }
    }

    /// Returns the outcome as it is when it comes from a cache, with no tile counted as baked.
    pub fn into_cached(mut self) -> Self {
        if let Self::BakedHeights(BakedHeights { baked_tiles, .. }) | Self::BakedLayer(BakedLayer { baked_tiles, .. }) =
            &mut self
        {
            *baked_tiles = 0;
        }
        self
    }

    /// Returns whether both would be drawn alike.
    pub fn looks_like(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::BakedHeights(a), Self::BakedHeights(b)) => a.tree == b.tree && a.info.grid == b.info.grid,
            (Self::BakedLayer(a), Self::BakedLayer(b)) => a.tiles == b.tiles && a.info.content == b.info.content,
            _ => false,
        }
    }
}
