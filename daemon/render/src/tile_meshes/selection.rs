//! Selects the tiles in which a source's meshes are drawn.
//!
//! The walk is apart from the terrain's. Its tiles are larger, so there are few, and it includes the land that
//! impostors show. A tile is refined while it spans too many pixels. Until all its children have loaded it is drawn in
//! their place, and a mesh that is yet to be built anew is drawn as it was.

use std::sync::Arc;

use foldhash::HashMap;
use terrain::camera::view::View;
use terrain::geo::globe_horizon::GlobeHorizon;
use terrain::geometry::oriented_box::OrientedBox;
use terrain::tile::{HeightGrid, TileKey};

use crate::draw_list::terrain_plan::TerrainPlan;
use crate::hash::hash_of;
use crate::prepared_scene::PreparedScene;
use crate::streaming::asset_requests::AssetRequest;
use crate::streaming::assets::asset::{Asset, AssetId, Assets};
use crate::streaming::assets::tile_mesh::{HashedSource, SceneTile, TileMesh, TileMeshSource};
use crate::streaming::residency::Priority;
use crate::tile_meshes::box_cache::BoxCache;

/// A tile stands in for its descendants if it spans at most this many times the pixels that it should.
const MAX_FALLBACK_RATIO: f64 = 8.0;
/// The selector forgets all when it has met this many layers or datasets, which only a long series of reloads brings.
const MAX_REMEMBERED: usize = 256;

/// What to select.
pub struct MeshQuery<'a> {
    /// The layer's name and the kind of mesh. A source takes the place of the last one with the same.
    pub name: (&'a str, &'static str),
    pub dataset_index: usize,
    pub source: Arc<dyn TileMeshSource>,
    /// The most pixels that a tile's side may span.
    pub max_tile_px: f64,
    /// No tile is refined below this level.
    pub finest_level: i8,
    /// A tile is left out if a pixel covers more than this all over it.
    pub max_pixel_m: f64,
    /// How far beside its geometry a mesh can colour a pixel.
    pub margin_px: u32,
}

/// A mesh to draw.
pub struct SelectedMesh {
    pub mesh: Arc<TileMesh>,
    /// It holds the tile's ground and the source's headroom.
    pub bounds: OrientedBox,
    /// The size of a pixel at the tile's nearest point.
    pub pixel_m: f64,
}

/// Keeps what one selection leaves for the next. No complete selection depends on it.
#[derive(Default)]
pub struct MeshSelector {
    /// They are found by the hash of the dataset's overlaps, which covers its heights and its place.
    boxes: HashMap<u64, BoxCache>,
    /// The content hash of the last complete selection, by the hash of the query's name and the dataset's place.
    last_complete: HashMap<u64, u64>,
}

impl MeshSelector {
    /// Returns the meshes that are not empty. It adds to the plan's requests and fingerprint, and to what it lacks.
    pub fn select(&mut self, query: MeshQuery, plan: &mut TerrainPlan, assets: &Assets) -> Vec<SelectedMesh> {
        let scene = plan.scene.clone();
        let dataset = &scene.data.datasets[query.dataset_index];
        let ground_hash = scene.overlaps[query.dataset_index].hash;
        let content_hash = hash_of(&(query.source.id(), ground_hash));
        let name_hash = hash_of(&(query.name, &dataset.name, dataset.georeference_id));
        if self.last_complete.len() > MAX_REMEMBERED {
            self.last_complete.clear();
        }
        self.boxes.retain(|hash, _| scene.overlaps.iter().any(|overlaps| overlaps.hash == *hash));
        let boxes = self.boxes.entry(ground_hash).or_default();
        boxes.begin_selection(plan.params.exaggeration);

        let mut walk = MeshWalk {
            scene: &scene,
            query: &query,
            views: plan.views.iter().map(|view| WalkView::new(view, query.margin_px, plan)).collect(),
            headroom_m: f64::from(query.source.headroom_m()) * plan.params.exaggeration.max(1.0),
            content_hash,
            outdated_hash: self.last_complete.get(&name_hash).copied().filter(|&hash| hash != content_hash),
            assets,
            boxes,
            requests: &mut plan.requests.assets,
            selected: Vec::new(),
            is_complete: true,
        };
        walk.visit(dataset.tree.shape.root(), None, f64::INFINITY);
        let MeshWalk { selected, is_complete, .. } = walk;

        if is_complete {
            self.last_complete.insert(name_hash, content_hash);
        }
        plan.is_complete &= is_complete;
        plan.fingerprint = selected.iter().fold(plan.fingerprint, |hash, draw| hash_of(&(hash, draw.mesh.serial)));
        plan.requests.mesh_sources.push(HashedSource { content_hash, source: query.source });
        selected
    }
}

/// A view that has been widened by the query's margin.
struct WalkView {
    view: View,
    horizon: Option<GlobeHorizon>,
}

impl WalkView {
    fn new(view: &View, margin_px: u32, plan: &TerrainPlan) -> Self {
        let [low, high] = view.image_rect;
        let margin = (high - low) / view.size.as_dvec2() * f64::from(margin_px);
        let widened = View { image_rect: [low - margin, high + margin], size: view.size + 2 * margin_px, ..*view };
        Self { view: widened, horizon: plan.globe_horizon(view) }
    }

    /// Returns the most pixels that a metre spans in a box, or `None` if the box is out of sight.
    fn px_per_m(&self, bounds: &OrientedBox) -> Option<f64> {
        let magnification = self.view.magnification(bounds)?;
        (!self.horizon.is_some_and(|horizon| horizon.hides(bounds))).then_some(magnification.perpendicular)
    }
}

struct MeshWalk<'a> {
    scene: &'a PreparedScene,
    query: &'a MeshQuery<'a>,
    views: Vec<WalkView>,
    headroom_m: f64,
    content_hash: u64,
    /// The meshes with this hash stand in for those that are missing.
    outdated_hash: Option<u64>,
    assets: &'a Assets,
    boxes: &'a mut BoxCache,
    requests: &'a mut Vec<AssetRequest>,
    selected: Vec<SelectedMesh>,
    is_complete: bool,
}

impl<'a> MeshWalk<'a> {
    /// Returns whether all of the tile that shows has a mesh. `grid` is that of the tile's ancestor at level 0, and
    /// `parent_ratio` is how many times too large its parent is.
    fn visit(&mut self, key: TileKey, grid: Option<&'a HeightGrid>, parent_ratio: f64) -> bool {
        let tile = SceneTile { scene: self.scene, dataset_index: self.query.dataset_index, key };
        let id = AssetId::TileMesh { content_hash: self.content_hash, key };
        let resident = self.find_mesh(id);
        if resident.is_none() && !self.query.source.touches(tile) {
            return true;
        }
        let Some(mut bounds) = self.boxes.ground_box(tile, grid) else { return true };
        bounds.centre += bounds.axes.z_axis * self.headroom_m / 2.0;
        bounds.half_size.z += self.headroom_m / 2.0;
        let Some(px_per_m) = self.px_per_m(&bounds) else {
            if parent_ratio <= MAX_FALLBACK_RATIO {
                self.request(id, Priority::Standby);
            }
            return true;
        };

        let ratio = key.side_cells() * f64::from(tile.dataset().tree.cell_m) * px_per_m / self.query.max_tile_px;
        let first_selected = self.selected.len();
        if ratio <= 1.0 || key.level <= self.query.finest_level {
            self.request(id, Priority::Required);
            self.is_complete &= resident.is_some();
        } else {
            let is_covered = self.visit_children(tile, grid, ratio);
            if ratio > MAX_FALLBACK_RATIO {
                return is_covered;
            }
            self.request(id, if is_covered { Priority::Standby } else { Priority::Fallback });
            if is_covered {
                return true;
            }
        }
        let Some(mesh) = resident.or_else(|| self.outdated_mesh(key)) else { return false };
        self.selected.truncate(first_selected);
        if !mesh.rows.is_empty() {
            self.selected.push(SelectedMesh { mesh: mesh.clone(), bounds, pixel_m: px_per_m.recip() });
        }
        true
    }

    fn visit_children(&mut self, tile: SceneTile, mut grid: Option<&'a HeightGrid>, ratio: f64) -> bool {
        if tile.key.level == 0
            && let Some(node) = tile.dataset().tree.nodes.get(&tile.key)
        {
            let id = AssetId::HeightGrid(node.grid);
            self.request(id, Priority::Required);
            let Some(Asset::HeightGrid(loaded)) = self.assets.find(&id) else {
                self.is_complete = false;
                return false;
            };
            grid = Some(loaded);
        }
        let mut is_covered = true;
        for child in tile.key.children() {
            is_covered &= self.visit(child, grid, ratio);
        }
        is_covered
    }

    /// Returns the greatest magnification in any view, or `None` if nothing in the box is to be drawn here.
    fn px_per_m(&self, bounds: &OrientedBox) -> Option<f64> {
        let px_per_m = self.views.iter().filter_map(|view| view.px_per_m(bounds)).reduce(f64::max)?;
        let is_local = self.views.iter().any(|WalkView { view, .. }| view.is_needed_locally(bounds));
        (is_local && px_per_m * self.query.max_pixel_m >= 1.0).then_some(px_per_m)
    }

    fn find_mesh(&self, id: AssetId) -> Option<&'a Arc<TileMesh>> {
        match self.assets.find(&id)? {
            Asset::TileMesh(mesh) => Some(mesh),
            _ => None,
        }
    }

    fn outdated_mesh(&mut self, key: TileKey) -> Option<&'a Arc<TileMesh>> {
        let id = AssetId::TileMesh { content_hash: self.outdated_hash?, key };
        let mesh = self.find_mesh(id)?;
        self.request(id, Priority::Fallback);
        Some(mesh)
    }

    fn request(&mut self, id: AssetId, priority: Priority) {
        let dataset = self.query.dataset_index as u16;
        self.requests.push(AssetRequest { asset: self.assets.handle(id), dataset, priority });
    }
}
