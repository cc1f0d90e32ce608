//! What one camera's screens are to show: the selection of every dataset, with all that drawing it takes.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use terrain::footprint::Bounds;
use terrain::impostor::Coverage;
use terrain::overlap::{Cover, Post};
use terrain::patch::Patch;
use terrain::select::{Draw, Part, Query, Selection, select};
use terrain::view::View;
use vulkano::buffer::Subbuffer;

use crate::assets::{Asset, AssetId};
use crate::batch::Batches;
use crate::coats::{Recipe, recipe};
use crate::impostors::Backdrop;
use crate::inventory::{Inventory, Scenery};
use crate::look::{Culling, Look, hash_of, hasher};
use crate::residency::{Rank, Residency};
use crate::surfaces::Slot;

/// A tile on a camera's way is loaded unless it is hidden by this much, since the camera is not quite where foreseen.
const AHEAD_SLACK_PX: f64 = 1.5;

type Assets = Residency<AssetId, Asset>;

pub struct Plan {
    pub scenery: Arc<Scenery>,
    pub look: Arc<Look>,
    /// It leaves no hole.
    pub covered: bool,
    /// It meets the thresholds as far as the data can.
    pub complete: bool,
    /// Differs if the same views and look would give another picture.
    pub fingerprint: u64,
    pub wants: Wants,
    /// For each dataset, front to back.
    pub(crate) pieces: Vec<Vec<Piece>>,
    /// Each with its recipe's hash.
    pub(crate) surfaces: Vec<(Slot, Recipe, u64)>,
    pub(crate) occluded: Vec<Bounds>,
    pub(crate) backdrop: Option<Backdrop>,
    pub(crate) batches: Batches,
}

pub(crate) struct Piece {
    pub draw: Draw,
    pub patch: Arc<Patch>,
    /// As in `Asset::Patch`. A stop-gap has none.
    pub buffer: Option<Subbuffer<[u8]>>,
    pub curtain: Option<Arc<[[Post; 2]]>>,
    /// Among the plan's, for each side of a swipe line.
    pub surfaces: [usize; 2],
    pub masked: bool,
}

/// The assets to have resident, front to back.
pub struct Wants {
    pub(crate) scenery: Arc<Scenery>,
    pub(crate) list: Vec<Want>,
}

#[derive(Clone, Copy)]
pub(crate) struct Want {
    pub id: AssetId,
    pub dataset: usize,
    pub rank: Rank,
}

impl Wants {
    /// For views that a camera is coming to.
    pub(crate) fn foresee(scenery: &Arc<Scenery>, look: &Look, views: &[View], assets: &Assets) -> Self {
        let mut wants = Self { scenery: scenery.clone(), list: Vec::new() };
        for index in 0..scenery.stage.datasets.len() {
            let inventory = Inventory::new(scenery, index, look, assets, None);
            wants.note(&inventory, index, &selection(&inventory, views, AHEAD_SLACK_PX));
        }
        wants.ahead()
    }

    pub fn is_of(&self, scenery: &Arc<Scenery>) -> bool {
        Arc::ptr_eq(&self.scenery, scenery)
    }

    /// What is needed, as something that can wait.
    pub(crate) fn ahead(&self) -> Self {
        let needed = self.list.iter().filter(|want| want.rank == Rank::Needed);
        Self { scenery: self.scenery.clone(), list: needed.map(|&want| Want { rank: Rank::Ahead, ..want }).collect() }
    }

    pub(crate) fn needed(&self) -> impl Iterator<Item = AssetId> {
        self.list.iter().filter(|want| want.rank == Rank::Needed).map(|want| want.id)
    }

    fn note(&mut self, inventory: &Inventory, dataset: usize, selection: &Selection) {
        let rank = |needed| if needed { Rank::Needed } else { Rank::StandBy };
        let uses = selection.uses.iter().map(|used| (used.part, used.key, rank(used.needed)));
        let drawn =
            selection.draws.iter().flat_map(|draw| [(Part::Patch, draw.source()), (Part::Surface, draw.surface)]);
        let drawn = drawn.filter(|_| !selection.complete).map(|(part, key)| (part, key, Rank::StopGap));
        let mut seen = HashSet::default();
        for (part, key, rank) in uses.chain(drawn).filter(|&(part, key, rank)| seen.insert((part, key, rank as u8))) {
            let ids = if part == Part::Patch { inventory.patch_ids(key) } else { inventory.surface_ids(key) };
            self.list.extend(ids.into_iter().map(|id| Want { id, dataset, rank }));
        }
    }
}

fn selection(inventory: &Inventory, views: &[View], slack_px: f64) -> Selection {
    let Inventory { dataset, look, stage, .. } = inventory;
    let query = Query {
        tree: &dataset.tree,
        placement: &dataset.placement,
        exaggeration: look.exaggeration,
        thresholds: look.thresholds,
        views,
        occlusion: (look.culling != Culling::Off).then_some(slack_px),
        lowest_m: f64::from(stage.range_m()[0]) * look.exaggeration,
    };
    select(query, inventory)
}

impl Plan {
    /// For a view that will not move: nothing is loaded to have it at hand.
    pub fn only_needs(mut self) -> Self {
        self.wants.list.retain(|want| want.rank == Rank::Needed);
        self
    }

    pub fn has_impostors(&self) -> bool {
        self.backdrop.as_ref().is_some_and(|backdrop| backdrop.coverage.shells.iter().any(|&shells| shells > 0))
    }

    pub(crate) fn coverage(&self) -> Option<&Coverage> {
        self.backdrop.as_ref().map(|backdrop| &backdrop.coverage)
    }

    pub(crate) fn new(
        scenery: &Arc<Scenery>,
        look: &Arc<Look>,
        views: &[View],
        assets: &Assets,
        backdrop: Option<Backdrop>,
    ) -> Self {
        let mut plan = Self {
            scenery: scenery.clone(),
            look: look.clone(),
            covered: true,
            complete: true,
            fingerprint: 0,
            wants: Wants { scenery: scenery.clone(), list: Vec::new() },
            pieces: Vec::new(),
            surfaces: Vec::new(),
            occluded: Vec::new(),
            backdrop: None,
            batches: Batches::new(views),
        };
        let (mut hasher, coverage) = (hasher(), backdrop.as_ref().map(|backdrop| &backdrop.coverage));
        for index in 0..scenery.stage.datasets.len() {
            let inventory = Inventory::new(scenery, index, look, assets, coverage);
            let selection = selection(&inventory, views, 0.0);
            (plan.covered, plan.complete) = (plan.covered && selection.covered, plan.complete && selection.complete);
            plan.wants.note(&inventory, index, &selection);
            plan.occluded.extend(&selection.occluded);
            plan.add_pieces(&inventory, selection.draws, &mut hasher);
        }
        for impostor in backdrop.iter().flat_map(|backdrop| &backdrop.impostors) {
            Arc::as_ptr(impostor).hash(&mut hasher);
        }
        plan.wants.list.extend(backdrop.iter().flat_map(|backdrop| &backdrop.wants));
        Self { fingerprint: hasher.finish(), backdrop, ..plan }
    }

    fn add_pieces(&mut self, inventory: &Inventory, draws: Vec<Draw>, hasher: &mut impl Hasher) {
        let (look, surfaces) = (inventory.look, &mut self.surfaces);
        let (name, mut numbers) = (hash_of(&inventory.dataset.name), HashMap::default());
        let mut surface = |key, side: usize| {
            let left_out = look.swipe.as_ref().and_then(|swipe| swipe[1 - side].as_deref());
            *numbers.entry((key, side)).or_insert_with(|| {
                let recipe = recipe(inventory, key, left_out)?;
                let signature = hash_of(&recipe);
                surfaces.push((Slot { dataset: name, key, side }, recipe, signature));
                Some((surfaces.len() - 1, signature))
            })
        };
        let piece = |draw: Draw| {
            let (id, curtain) = (inventory.patch_id(draw.source())?, inventory.curtain_id(draw.key));
            let (patch, buffer) = match (&draw.stop_gap, inventory.assets.get(&id)?) {
                (Some((_, part)), _) => (part.clone(), None),
                (None, Asset::Patch { patch, buffer }) => (patch.clone(), buffer.clone()),
                _ => return None,
            };
            let sides = [surface(draw.surface, 0)?, surface(draw.surface, usize::from(look.swipe.is_some()))?];
            (id, draw.key, curtain, draw.mesh, draw.sealed, sides.map(|(_, signature)| signature)).hash(hasher);
            let curtain = match curtain.and_then(|id| inventory.assets.get(&id)) {
                Some(Asset::Curtain(posts)) => Some(posts.clone()),
                _ => None,
            };
            let (surfaces, masked) = (sides.map(|(number, _)| number), inventory.cover(draw.key) != Cover::Clear);
            Some(Piece { draw, patch, buffer, curtain, surfaces, masked })
        };
        self.pieces.push(draws.into_iter().filter_map(piece).collect());
    }
}
