//! What one camera's screens are to show: the selection of every dataset, with all that drawing it takes.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use terrain::overlap::Cover;
use terrain::select::{Draw, Part, Query, select};
use terrain::view::View;

use crate::assets::{Asset, AssetId};
use crate::coats::{Recipe, recipe};
use crate::inventory::{Inventory, Scenery};
use crate::look::{Look, hash_of};
use crate::residency::Residency;
use crate::surfaces::Slot;

pub struct Plan {
    pub scenery: Arc<Scenery>,
    pub look: Arc<Look>,
    /// It leaves no hole.
    pub covered: bool,
    /// It meets the thresholds as far as the data can.
    pub complete: bool,
    /// Differs if the same views and look would give another picture.
    pub fingerprint: u64,
    /// For each dataset, front to back.
    pub(crate) pieces: Vec<Vec<Piece>>,
    /// Each with its recipe's hash.
    pub(crate) surfaces: Vec<(Slot, Recipe, u64)>,
    pub(crate) wants: Vec<Want>,
}

pub(crate) struct Piece {
    pub draw: Draw,
    pub patch: AssetId,
    pub curtain: Option<AssetId>,
    /// Among the plan's, for each side of a swipe line.
    pub surfaces: [usize; 2],
    pub masked: bool,
}

/// An asset that is not resident.
pub(crate) struct Want {
    pub id: AssetId,
    pub dataset: usize,
    pub needed: bool,
    pub level: i8,
}

impl Plan {
    /// For a view that will not move: nothing is loaded to have it at hand.
    pub fn only_needs(mut self) -> Self {
        self.wants.retain(|want| want.needed);
        self
    }

    pub(crate) fn new(
        scenery: &Arc<Scenery>,
        look: &Arc<Look>,
        views: &[View],
        assets: &Residency<AssetId, Asset>,
    ) -> Self {
        let (mut covered, mut complete, mut hasher) = (true, true, DefaultHasher::new());
        let (mut pieces, mut surfaces, mut wants) = (Vec::new(), Vec::new(), Vec::new());
        for (index, dataset) in scenery.stage.datasets.iter().enumerate() {
            let inventory = Inventory::new(scenery, index, look, assets);
            let (tree, placement) = (&*dataset.tree, &*dataset.placement);
            let selection = select(
                Query { tree, placement, exaggeration: look.exaggeration, thresholds: look.thresholds, views },
                &inventory,
            );
            (covered, complete) = (covered && selection.covered, complete && selection.complete);
            let mut seen = std::collections::HashSet::new();
            for used in selection.uses.into_iter().filter(|used| seen.insert(*used)) {
                let ids = if used.part == Part::Patch {
                    inventory.patch_ids(used.key)
                } else {
                    inventory.surface_ids(used.key)
                };
                let missing = ids.into_iter().filter(|id| assets.get(id).is_none());
                wants.extend(missing.map(|id| Want { id, dataset: index, needed: used.needed, level: used.key.level }));
            }

            let (name, mut numbers) = (hash_of(&dataset.name), HashMap::new());
            let mut surface = |key, side: usize| {
                let left_out = look.swipe.as_ref().and_then(|swipe| swipe[1 - side].as_deref());
                *numbers.entry((key, side)).or_insert_with(|| {
                    let recipe = recipe(&inventory, key, left_out)?;
                    let signature = hash_of(&recipe);
                    surfaces.push((Slot { dataset: name, key, side }, recipe, signature));
                    Some(surfaces.len() - 1)
                })
            };
            let piece = |draw: Draw| {
                let patch = inventory.patch_id(draw.key)?;

                let curtain = inventory.curtain_id(draw.key);
                (patch, curtain, draw.mesh).hash(&mut hasher);
                Some(Piece {
                    draw,
                    patch,
                    curtain,
                    surfaces: [surface(draw.surface, 0)?, surface(draw.surface, usize::from(look.swipe.is_some()))?],
                    masked: inventory.cover(draw.key) != Cover::Clear,
                })
            };
            pieces.push(selection.draws.into_iter().filter_map(piece).collect::<Vec<_>>());
        }
        pieces.iter().flatten().for_each(|piece| piece.surfaces.map(|number| surfaces[number].2).hash(&mut hasher));
        Self {
            scenery: scenery.clone(),
            look: look.clone(),
            covered,
            complete,
            fingerprint: hasher.finish(),
            pieces,
            surfaces,
            wants,
        }
    }
}

impl Piece {
    /// `None` if the view does not see it.
    pub fn error_px(&self, view: &View) -> Option<f64> {
        Some(self.draw.footprint.error_px(self.draw.accuracy, view.magnification(&self.draw.footprint.bounds)?))
    }
}
