//! What one camera's screens are to show: the selection of every dataset, with all that drawing it takes.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use terrain::continuous::{Aim, Lead};
use terrain::footprint::Bounds;
use terrain::impostor::Coverage;
use terrain::overlap::{Cover, Post};
use terrain::patch::Patch;
use terrain::select::{Draw, Origin, Part, Query, Selection, select};
use terrain::tree::Method;
use terrain::view::View;

use crate::composite::recipe::{Recipe, recipe};
use crate::composite::texture_cache::Slot;
use crate::draw_list::screen_list::Batches;
use crate::impostors::cache::Backdrop;
use crate::params::{Culling, RenderParams, hash_of, hasher};
use crate::streaming::assets::{Asset, AssetId, PatchBuffer};
use crate::streaming::refine_worker::{Refined, Refining, Request};
use crate::streaming::residency::Rank;
use crate::streaming::streamer::TileStreamer;
use crate::streaming::tile_assets::{PreparedScene, TileAssets};

/// A tile on a camera's way is loaded unless it is hidden by this much, since the camera is not quite where foreseen.
const AHEAD_SLACK_PX: f64 = 1.5;

pub struct Plan {
    pub scenery: Arc<PreparedScene>,
    pub look: Arc<RenderParams>,
    /// It leaves no hole.
    pub covered: bool,
    /// It meets the thresholds as far as the data can.
    pub complete: bool,
    /// Differs if the same views and look would give another picture.
    pub fingerprint: u64,
    pub wants: Wants,
    /// For each dataset, front to back.
    pub(crate) pieces: Vec<Vec<Piece>>,
    pub meshes: Vec<MeshStats>,
    /// Each with its recipe's hash.
    pub(crate) surfaces: Vec<(Slot, Recipe, u64)>,
    pub(crate) occluded: Vec<Bounds>,
    pub(crate) backdrop: Option<Backdrop>,
    pub(crate) batches: Batches,
}

/// Of a continuous dataset's mesh in a plan.
#[derive(Clone, Copy, Debug)]
pub struct MeshStats {
    pub dataset: usize,
    pub triangles: u64,
    /// What it was allowed, and whether that kept it from the threshold.
    pub most_triangles: u64,
    pub is_capped: bool,
    pub threshold_px: f64,
    /// It was made for the plan's very views, or for ones on the way to them.
    pub is_current: bool,
}

pub(crate) struct Piece {
    pub draw: Draw,
    pub patch: Arc<Patch>,
    /// A stop-gap has none.
    pub buffer: Option<PatchBuffer>,
    pub curtain: Option<Arc<[[Post; 2]]>>,
    /// Among the plan's, for each side of a swipe line.
    pub surfaces: [usize; 2],
    pub masked: bool,
}

/// The assets to have resident, front to back.
pub struct Wants {
    pub(crate) scenery: Arc<PreparedScene>,
    pub(crate) list: Vec<Want>,
    pub(crate) meshes: Vec<Request>,
}

#[derive(Clone, Copy)]
pub(crate) struct Want {
    pub id: AssetId,
    pub dataset: usize,
    pub rank: Rank,
}

impl Wants {
    fn new(scenery: &Arc<PreparedScene>) -> Self {
        Self { scenery: scenery.clone(), list: Vec::new(), meshes: Vec::new() }
    }

    /// For views that a camera is coming to.
    pub(crate) fn foresee(
        scenery: &Arc<PreparedScene>,
        look: &RenderParams,
        views: &[View],
        supply: &TileStreamer,
    ) -> Self {
        let mut wants = Self::new(scenery);
        for index in 0..scenery.stage.datasets.len() {
            let inventory = TileAssets::new(scenery, index, look, &supply.assets, None);
            wants.note(&inventory, index, &select(query(&inventory, views, AHEAD_SLACK_PX), &inventory));
        }
        wants.ahead()
    }

    pub fn is_of(&self, scenery: &Arc<PreparedScene>) -> bool {
        Arc::ptr_eq(&self.scenery, scenery)
    }

    /// What is needed, as something that can wait.
    pub(crate) fn ahead(&self) -> Self {
        let needed = self.list.iter().filter(|want| want.rank == Rank::Needed);
        Self { list: needed.map(|&want| Want { rank: Rank::Ahead, ..want }).collect(), ..Self::new(&self.scenery) }
    }

    pub(crate) fn needed(&self) -> impl Iterator<Item = AssetId> {
        self.list.iter().filter(|want| want.rank == Rank::Needed).map(|want| want.id)
    }

    fn note(&mut self, inventory: &TileAssets, dataset: usize, selection: &Selection) {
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

fn query<'a>(inventory: &TileAssets<'a>, views: &'a [View], slack_px: f64) -> Query<'a> {
    let TileAssets { dataset, look, stage, .. } = inventory;
    Query {
        tree: &dataset.tree,
        placement: &dataset.placement,
        exaggeration: look.exaggeration,
        thresholds: look.thresholds,
        views,
        occlusion: (look.culling != Culling::Off).then_some(slack_px),
        lowest_m: f64::from(stage.range_m()[0]) * look.exaggeration,
    }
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

    /// Whether it has something that only a camera on the move gets.
    pub fn is_for_motion(&self) -> bool {
        self.has_impostors() || self.wants.meshes.iter().any(|request| request.aim.lead != Lead::default())
    }

    pub(crate) fn coverage(&self) -> Option<&Coverage> {
        self.backdrop.as_ref().map(|backdrop| &backdrop.coverage)
    }

    pub(crate) fn new(
        scenery: &Arc<PreparedScene>,
        look: &Arc<RenderParams>,
        (views, refining): (&[View], Refining),
        supply: &TileStreamer,
        backdrop: Option<Backdrop>,
    ) -> Self {
        let mut plan = Self {
            scenery: scenery.clone(),
            look: look.clone(),
            covered: true,
            complete: true,
            fingerprint: 0,
            wants: Wants::new(scenery),
            pieces: Vec::new(),
            meshes: Vec::new(),
            surfaces: Vec::new(),
            occluded: Vec::new(),
            backdrop: None,
            batches: Batches::new(views),
        };
        let (mut hasher, coverage) = (hasher(), backdrop.as_ref().map(|backdrop| &backdrop.coverage));
        for index in 0..scenery.stage.datasets.len() {
            let mut inventory = TileAssets::new(scenery, index, look, &supply.assets, coverage);
            let query = query(&inventory, views, 0.0);
            let refined = plan.refined(index, &query, refining, supply);
            inventory.cut = refined.as_ref().map(|refined| &refined.cut);
            let selection = select(query, &inventory);
            (plan.covered, plan.complete) = (plan.covered && selection.covered, plan.complete && selection.complete);
            if let Some(request) = plan.wants.meshes.last().filter(|request| request.dataset == index) {
                let allowed_px =
                    refined.as_ref().map_or(0.0, |refined| refined.cut.threshold_px.max(look.thresholds.geometry_px));
                let is_good = selection.draws.iter().all(|draw| draw.bound_px <= Some(allowed_px));
                plan.complete &= refined.as_ref().is_some_and(|refined| is_good || refined.request.is_like(request));
            }
            plan.wants.note(&inventory, index, &selection);
            plan.occluded.extend(&selection.occluded);
            plan.add_pieces(&inventory, selection.draws, refined.as_deref(), &mut hasher);
        }
        for impostor in backdrop.iter().flat_map(|backdrop| &backdrop.impostors) {
            Arc::as_ptr(impostor).hash(&mut hasher);
        }
        plan.wants.list.extend(backdrop.iter().flat_map(|backdrop| &backdrop.wants));
        Self { fingerprint: hasher.finish(), backdrop, ..plan }
    }

    /// For a continuous dataset, asks for its mesh and gives the best that there is so far.
    fn refined(
        &mut self,
        dataset: usize,
        query: &Query,
        refining: Refining,
        supply: &TileStreamer,
    ) -> Option<Arc<Refined>> {
        let Method::Continuous { map, .. } = query.tree.method else { return None };
        let most_triangles =
            supply.refinery.most_triangles.min(refining.triangles.map_or(usize::MAX, |most| most as usize));
        let aim = Aim { most_triangles, has_budget: refining.has_budget, ..Aim::new(query, refining.lead) };
        let (source, scenery, look) =
            ((map, self.scenery.stage.datasets[dataset].place_id), self.scenery.clone(), self.look.clone());
        let request = self.wants.meshes.push_mut(Request { source, scenery, dataset, look, aim });
        let refined = supply.refinery.best_for(request)?;
        let (cut, aim) = (&refined.cut, &refined.request.aim);
        self.meshes.push(MeshStats {
            dataset,
            triangles: cut.triangles as u64,
            most_triangles: aim.most_triangles as u64,
            is_capped: cut.is_capped,
            threshold_px: cut.threshold_px,
            is_current: aim.most_triangles == most_triangles && (aim.lead != Lead::default() || *aim == request.aim),
        });
        Some(refined)
    }

    fn add_pieces(
        &mut self,
        inventory: &TileAssets,
        draws: Vec<Draw>,
        refined: Option<&Refined>,
        hasher: &mut impl Hasher,
    ) {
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
            let (id, curtain) = (inventory.patch_id(draw.source()), inventory.curtain_id(draw.key));
            let (patch, buffer) = match (&draw.origin, id.and_then(|id| inventory.assets.get(&id))) {
                (Origin::StopGap(_, part), _) => (part.clone(), None),
                (&Origin::Cut(number), _) => {
                    let bytes = refined?.buffers[number].clone();
                    (refined?.cut.tiles[number].patch.clone(), Some(PatchBuffer { bytes, sent: None }))
                }
                (Origin::Own, Some(Asset::Patch { patch, buffer })) => (patch.clone(), buffer.clone()),
                _ => return None,
            };
            let sides = [surface(draw.surface, 0)?, surface(draw.surface, usize::from(look.swipe.is_some()))?];
            let posts = match curtain.and_then(|id| inventory.assets.get(&id)) {
                Some(Asset::Curtain(posts)) => Some(posts.clone()),
                _ => None,
            };
            let made_of = (id, refined.map(|refined| refined.serial), curtain.filter(|_| posts.is_some()));
            (made_of, draw.key, draw.mesh, draw.sealed, sides.map(|(_, signature)| signature)).hash(hasher);
            let (surfaces, masked) = (sides.map(|(number, _)| number), inventory.cover(draw.key) != Cover::Clear);
            Some(Piece { draw, patch, buffer, curtain: posts, surfaces, masked })
        };
        self.pieces.push(draws.into_iter().filter_map(piece).collect());
    }
}
