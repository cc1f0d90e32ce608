//! The sides of the datasets' blocks that one camera's screens are to show.

use std::hash::{Hash, Hasher};

use terrain::edge::{SideBoundsCache, SideQuery, SideTile, block_base_m};
use terrain::geometry::oriented_box::OrientedBox;
use terrain::tile::TileKey;

use crate::draw_list::terrain_plan::TerrainPlan;
use crate::hash::hasher;
use crate::params::EdgeStyle;
use crate::streaming::asset_requests::AssetRequest;
use crate::streaming::assets::asset::{Asset, AssetId, Assets, SideEdges};
use crate::streaming::residency::Priority;

/// The sides of one tile.
pub struct SideDraw {
    pub edges: SideEdges,
    /// The box from the ground down to the base.
    pub obb: OrientedBox,
    /// They are as in `SideTile`.
    pub raise_m: f64,
    pub inset_m: f64,
    id: AssetId,
}

#[derive(Default)]
pub struct SidePlan {
    pub draws: Vec<SideDraw>,
    /// The height of the base, with the exaggeration.
    pub base_m: f64,
    /// An eye is lower than all the ground, and so may look into a block.
    pub shows_inner_faces: bool,
}

impl SidePlan {
    /// Selects the sides for a plan's views. What they need is added to the plan's requests, completeness and fingerprint.
    pub fn new(terrain: &mut TerrainPlan, assets: &Assets) -> Self {
        if terrain.params.edge != EdgeStyle::Block {
            return Self::default();
        }
        let scene = &terrain.scene;
        let exaggeration = terrain.params.exaggeration;
        let base_m = block_base_m(&scene.data, exaggeration);
        // The sea goes on round the datasets at height 0, so a block stands in it.
        let base_m = if scene.geography.has_sea() { base_m.max(0.0) } else { base_m };
        let lowest_m = f64::from(scene.data.range_m()[0]) * exaggeration;
        let shows_inner_faces = terrain.views.iter().any(|view| scene.data.world.to_coordinates(view.eye).z < lowest_m);
        let horizons: Vec<_> = terrain.views.iter().map(|view| terrain.globe_horizon(view)).collect();

        let mut draws = Vec::new();
        for (index, (dataset, overlaps)) in scene.data.datasets.iter().zip(&scene.overlaps).enumerate() {
            let mut walk = SideWalk {
                query: SideQuery {
                    dataset,
                    views: &terrain.views,
                    horizons: &horizons,
                    exaggeration,
                    base_m,
                    threshold_px: terrain.params.thresholds.geometry_px,
                    shows_inner_faces,
                },
                bounds: &mut overlaps.side_bounds.lock(),
                assets,
                dataset_index: index as u16,
                overlaps_hash: overlaps.hash,
                requests: &mut terrain.requests.assets,
                draws: &mut draws,
                is_complete: true,
            };
            walk.visit(dataset.tree.shape.root());
            terrain.is_complete &= walk.is_complete;
        }

        draws.retain(|draw| draw.edges.buffer.is_some());
        let mut fingerprint = hasher();
        terrain.fingerprint.hash(&mut fingerprint);
        for draw in &draws {
            (draw.id, draw.raise_m.to_bits()).hash(&mut fingerprint);
        }
        terrain.fingerprint = fingerprint.finish();
        Self { draws, base_m, shows_inner_faces }
    }
}

/// A walk over the tiles along one dataset's outline.
struct SideWalk<'a> {
    query: SideQuery<'a>,
    bounds: &'a mut SideBoundsCache,
    assets: &'a Assets,
    dataset_index: u16,
    overlaps_hash: u64,
    requests: &'a mut Vec<AssetRequest>,
    draws: &'a mut Vec<SideDraw>,
    is_complete: bool,
}

impl<'a> SideWalk<'a> {
    /// Adds the draws for a tile, and returns whether they leave no gap. A tile stands in while a descendant is missing.
    fn visit(&mut self, key: TileKey) -> bool {
        let Some(tile) = self.bounds.tile(&self.query, key) else { return true };
        let id = AssetId::BlockSides { overlaps_hash: self.overlaps_hash, key };
        let Some(magnification) = tile.magnification(&self.query) else {
            // The root's sides are not loaded for a camera that sees no edge at all.
            if key != self.query.dataset.tree.shape.root() {
                self.request(id, Priority::Standby);
            }
            return true;
        };
        let obb = tile.obb;
        if !tile.needs_children(&self.query, magnification) {
            let &SideTile { raise_m, inset_m, .. } = tile;
            let Some(edges) = self.request(id, Priority::Required) else {
                self.is_complete = false;
                return false;
            };
            self.draws.push(SideDraw { edges: edges.clone(), obb, raise_m, inset_m, id });
            return true;
        }

        let first_draw = self.draws.len();
        if !key.children().map(|child| self.visit(child)).contains(&false) {
            self.request(id, Priority::Standby);
            return true;
        }
        let Some(edges) = self.request(id, Priority::Fallback) else { return false };
        self.draws.truncate(first_draw);
        // The error of a tile that stands in would show if it were made up for.
        self.draws.push(SideDraw { edges: edges.clone(), obb, raise_m: 0.0, inset_m: 0.0, id });
        true
    }

    /// Asks for a tile's sides. It returns them if they are resident.
    fn request(&mut self, id: AssetId, priority: Priority) -> Option<&'a SideEdges> {
        let asset = self.assets.handle(id);
        self.requests.push(AssetRequest { asset, dataset: self.dataset_index, priority });
        match self.assets.get(asset)? {
            Asset::BlockSides(edges) => Some(edges),
            _ => None,
        }
    }
}
