//! One placement for one wall: it gathers the candidates, orders them, and lets each try for a place in turn.

use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use terrain::scene_data::{Dataset, LayerTiles};
use terrain::tile::HeightTree;

use crate::arranger::Arranger;
use crate::attempt::Claim;
use crate::candidates::candidate::{Candidate, Order, Rank, Tier};
use crate::candidates::collector::Collector;
use crate::candidates::contours::ContourLayer;
use crate::candidates::sites::SiteLayer;
use crate::features::index::SiteIndex;
use crate::ground::grid_cache::GridCache;
use crate::ground::heights::Ground;
use crate::label_set::{LabelSet, ShownLabels};
use crate::marker_label::MarkerLabel;
use crate::placement::{LabelChoice, LabelId};
use crate::scene::{LabelAttributes, LabelLayer, LabelScene, LabelSource};
use crate::screen::wall::Wall;

/// A wall has at most this many labels of layers, and as many of markers. Each costs the frame thread a little.
const MAX_LABELS: usize = 2000;
/// While the view changes, a label that has just come keeps its place for this long, even against a more important one.
const MIN_TIME_SHOWN: Duration = Duration::from_secs(2);

/// How a placement is decided.
#[derive(Clone)]
pub enum Decision {
    /// It depends on nothing but the scene, the markers and the wall.
    Settled,
    /// The labels that show are favoured, so that none flickers while the view changes.
    Moving,
    /// It has been decided elsewhere, and is only laid out.
    Given(Arc<[LabelChoice]>),
}

#[derive(Clone, Copy)]
pub struct PlacementRequest<'a> {
    pub scene: &'a LabelScene,
    pub markers: &'a [MarkerLabel],
    pub wall: &'a Wall,
    pub shown: &'a ShownLabels,
    pub decision: &'a Decision,
    pub now: Instant,
}

/// All that a layer's sites on one dataset depend on.
struct SiteKey {
    vectors_id: u64,
    georeference_id: u64,
    tree: Arc<HeightTree>,
    attributes: LabelAttributes,
}

impl SiteKey {
    fn is_of(&self, dataset: &Dataset, layer: &LabelLayer) -> bool {
        matches!(dataset.layer(&layer.name), Some(&LayerTiles::Vectors { id, .. }) if id == self.vectors_id)
            && matches!(&layer.source, LabelSource::Features(attributes) if *attributes == self.attributes)
            && dataset.georeference_id == self.georeference_id
            && Arc::ptr_eq(&dataset.tree, &self.tree)
    }
}

struct CachedSites {
    key: SiteKey,
    sites: SiteIndex,
}

/// It keeps what does not depend on the view. That saves time, and changes no result.
#[derive(Default)]
pub struct Placer {
    sites: Vec<CachedSites>,
    grids: GridCache,
}

impl Placer {
    /// It reads tiles and fonts, so it may wait for the disk.
    pub fn place(&mut self, request: PlacementRequest) -> LabelSet {
        let PlacementRequest { scene, wall, .. } = request;
        self.index_sites(scene);
        let mut ground = Ground::new(scene, &mut self.grids);
        let candidates = collect(request, &self.sites, &mut ground);
        let mut arranger = Arranger::new(wall, ground, &scene.fonts, &candidates);

        let mut labels = Vec::new();
        let mut marker_count = 0;
        for Turn { index, claim, .. } in turns(&candidates, request) {
            let is_marker = candidates[index].order.rank.tier == Tier::Markers;
            let count = if is_marker { marker_count } else { labels.len() - marker_count };
            if count < MAX_LABELS
                && let Some(label) = arranger.place(&candidates[index], claim)
            {
                labels.push(label);
                marker_count += usize::from(is_marker);
            }
        }
        LabelSet::new(labels, request.shown, request.now)
    }

    /// Returns the memory that it keeps.
    pub fn bytes(&self) -> usize {
        self.grids.bytes() + self.sites.iter().map(|cached| cached.sites.bytes).sum::<usize>()
    }

    fn index_sites(&mut self, scene: &LabelScene) {
        let pairs =
            || scene.layers.iter().flat_map(|layer| scene.data.datasets.iter().map(move |dataset| (dataset, layer)));
        self.sites.retain(|cached| pairs().any(|(dataset, layer)| cached.key.is_of(dataset, layer)));
        for (dataset, layer) in pairs() {
            if let LabelSource::Features(attributes) = &layer.source
                && let Some(LayerTiles::Vectors { id, features }) = dataset.layer(&layer.name)
                && !self.sites.iter().any(|cached| cached.key.is_of(dataset, layer))
            {
                let key = SiteKey {
                    vectors_id: *id,
                    georeference_id: dataset.georeference_id,
                    tree: dataset.tree.clone(),
                    attributes: attributes.clone(),
                };
                self.sites.push(CachedSites { key, sites: SiteIndex::new(dataset, features, attributes) });
            }
        }
    }
}

fn collect<'a>(request: PlacementRequest<'a>, sites: &'a [CachedSites], ground: &mut Ground) -> Vec<Candidate<'a>> {
    let scene = request.scene;
    let mut collector = Collector::new(request.wall, scene.exaggeration);
    collector.add_markers(request.markers);
    for (number, layer) in (0..).zip(&scene.layers) {
        for (index, dataset) in scene.data.datasets.iter().enumerate() {
            let id = LabelId(0).named(&layer.name).named(&dataset.name);
            if let LabelSource::Contours { interval_m } = layer.source {
                ContourLayer { layer, number, dataset: index, interval_m, id }.collect(ground, &mut collector);
            } else if let Some(cached) = sites.iter().find(|cached| cached.key.is_of(dataset, layer)) {
                SiteLayer { layer, number, dataset: index, sites: &cached.sites, id }.collect(ground, &mut collector);
            }
        }
    }
    collector.finish()
}

/// One candidate's turn to try for a place.
struct Turn {
    order: TurnOrder,
    index: usize,
    claim: Claim,
}

/// The lesser comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct TurnOrder {
    is_not_marker: bool,
    may_be_displaced: bool,
    rank: Rank,
    is_new: bool,
    sequence: u64,
    id: LabelId,
}

#[derive(Clone, Copy)]
struct Standing {
    claim: Claim,
    /// Whether it has come so lately that nothing may displace it.
    is_protected: bool,
}

/// Returns the turns of the candidates that may have one, in order.
fn turns(candidates: &[Candidate], request: PlacementRequest) -> Vec<Turn> {
    let standings = standings(request);
    let may_enter = |id: LabelId| match request.decision {
        Decision::Settled => true,
        Decision::Moving => !request.shown.set.dropped_at.contains_key(&id),
        Decision::Given(_) => false,
    };
    let mut turns = Vec::new();
    for (index, &Candidate { id, order: Order { rank, sequence }, .. }) in candidates.iter().enumerate() {
        let newcomer = || may_enter(id).then_some(Standing { claim: Claim::New, is_protected: false });
        let Some(Standing { claim, is_protected }) = standings.get(&id).copied().or_else(newcomer) else { continue };
        let is_not_marker = rank.tier != Tier::Markers;
        let order = TurnOrder {
            is_not_marker,
            may_be_displaced: !is_protected,
            rank,
            is_new: claim == Claim::New,
            sequence,
            id,
        };
        turns.push(Turn { order, index, claim });
    }
    turns.sort_unstable_by_key(|turn| turn.order);
    turns
}

fn standings(request: PlacementRequest) -> HashMap<LabelId, Standing> {
    let mut standings = HashMap::default();
    match request.decision {
        Decision::Settled => {}
        Decision::Moving => {
            for entry in &request.shown.set.entries {
                let LabelChoice { id, position } = entry.label.choice;
                if let Some(placed_at) = entry.placed_at {
                    let is_protected = request.now < placed_at + MIN_TIME_SHOWN;
                    standings.insert(id, Standing { claim: Claim::Shown(position), is_protected });
                }
            }
        }
        Decision::Given(choices) => {
            for &LabelChoice { id, position } in choices.iter() {
                standings.insert(id, Standing { claim: Claim::Granted(position), is_protected: false });
            }
        }
    }
    standings
}
