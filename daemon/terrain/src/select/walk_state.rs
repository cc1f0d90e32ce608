//! The state of one walk over a dataset, with the steps that all LOD methods share: visibility, textures, requests,
//! draws and occluders.

use std::sync::Arc;

use foldhash::HashMap;
use glam::DVec2;

use super::cached_node::PatchHeader;
use super::node_cache::NodeCache;
use super::residency::{ResidentTiles, TileRequest, TileResource};
use crate::camera::view::ScreenExtent;
use crate::geometry::oriented_box::OrientedBox;
use crate::lod::draw::{Draw, TileHandle};
use crate::lod::interface::{DrawMethod, TileLod};
use crate::lod::selection_query::SelectionQuery;
use crate::lod::tile_bounds::TileBounds;
use crate::occlusion::{Occluder, RasterEdges, TileCuller, find_openings};
use crate::patch::{MeshSummary, Morph, Patch};
use crate::tile::{Accuracy, TileKey};

/// After this many walks have been in vain, each draw is its own occluder. That is slower, but needs no assumption.
const MAX_RETRIES_WITH_SUBTREE_OCCLUDERS: u32 = 2;

/// What to draw and to load of one dataset.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// The patches to draw, front to back.
    pub draws: Vec<Draw>,
    /// The resources to load or keep, front to back.
    pub requests: Vec<TileRequest>,
    /// The boxes of the tiles that were left out for being hidden.
    pub occluded: Vec<OrientedBox>,
    /// The draws leave no hole.
    pub is_covered: bool,
    /// Every required resource is resident.
    pub is_complete: bool,
}

/// What a walk takes for granted at its start, and finds out only on the way. If that was wrong, the walk is made again.
#[derive(Clone, Default, PartialEq)]
pub(super) struct WalkAssumptions {
    /// An eye is under the ground, or so near to it that it may look through.
    is_underground: bool,
    /// By a tile's index, the largest error of its descendants' draws, where that is more than its occluder allows for.
    pub drawn_errors_m: HashMap<u32, f64>,
    retries: u32,
}

impl WalkAssumptions {
    pub fn allow_subtree_occluders(&self) -> bool {
        self.retries < MAX_RETRIES_WITH_SUBTREE_OCCLUDERS
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum WalkPurpose {
    Drawing,
    /// Only the requests are used, so the draws may leave holes.
    Loading,
}

pub(super) enum WalkOutcome {
    Done(Selection),
    /// An assumption was wrong, and the walk must be made again with these.
    Retry(WalkAssumptions),
}

/// A patch, and how it is drawn. The fields are as in `Draw`.
pub(super) struct MeshChoice {
    pub patch: Arc<Patch>,
    pub header: PatchHeader,
    pub mesh: usize,
    pub summary: MeshSummary,
    pub morph: Option<Box<Morph>>,
    pub bound_px: Option<f64>,
    pub accuracy: Accuracy,
}

impl MeshChoice {
    /// Chooses the mesh of a patch that has only one.
    pub fn only_mesh(patch: Arc<Patch>, exaggeration: f64, accuracy: Accuracy, bound_px: Option<f64>) -> Self {
        let header = PatchHeader::new(&patch, exaggeration);
        let summary = patch.summaries[0];
        Self { patch, header, mesh: 0, summary, morph: None, bound_px, accuracy }
    }
}

/// The surface textures between which a tile chooses.
#[derive(Clone, Copy)]
pub(super) struct SurfaceChoice {
    /// The coarsest texture that meets the threshold.
    pub wanted: TileHandle,
    /// The finest texture that exists for the tile.
    pub finest: TileHandle,
}

/// One attempt at a selection.
pub(super) struct Walk<'a, R> {
    pub query: SelectionQuery<'a>,
    /// The LOD method's steps for one tile. A method that refines one mesh of the whole dataset has none.
    pub tile_lod: Option<&'a dyn TileLod>,
    /// The LOD method's surface morphs.
    pub morphs: bool,
    pub resident: &'a R,
    pub cache: &'a mut NodeCache,
    pub purpose: WalkPurpose,
    pub selection: Selection,
    /// The assumptions, which are corrected on the way.
    pub assumptions: WalkAssumptions,
    /// A culler for each view.
    cullers: Vec<TileCuller<'a>>,
    /// The raster's edges that some eye is outside of.
    edges_facing_eyes: RasterEdges,
}

impl<'a, R: ResidentTiles> Walk<'a, R> {
    /// `range_m` is the lowest and the highest height of the whole dataset.
    pub fn new(
        query: SelectionQuery<'a>,
        method: &'a dyn DrawMethod,
        resident: &'a R,
        cache: &'a mut NodeCache,
        purpose: WalkPurpose,
        assumptions: WalkAssumptions,
        range_m: [f32; 2],
    ) -> Self {
        let with_headroom = |count: usize| count + count / 8;
        let selection = Selection {
            draws: Vec::with_capacity(with_headroom(cache.last_draw_count)),
            requests: Vec::with_capacity(with_headroom(cache.last_request_count)),
            occluded: Vec::new(),
            is_covered: true,
            is_complete: true,
        };
        let dataset_box = cache.tile_bounds(&query, cache.root(), range_m).obb;
        let raster = [DVec2::ZERO, query.tree.shape.cells()];
        let mut cullers = Vec::with_capacity(query.views.len());
        let mut edges_facing_eyes = RasterEdges::NONE;
        for view in query.views {
            let openings = if assumptions.is_underground {
                None
            } else {
                find_openings(&query, view, &|key| resident.meets_other_dataset(key), &mut cache.openings)
            };
            let culler = TileCuller::new(&query, view, &dataset_box, openings);
            let facing = culler.eye_in_grid.map_or(RasterEdges::ALL, |eye| RasterEdges::facing(eye, raster));
            edges_facing_eyes = edges_facing_eyes.union(facing);
            cullers.push(culler);
        }
        Self {
            query,
            tile_lod: method.patch_source().tile_lod(),
            morphs: method.morphs(),
            resident,
            cache,
            purpose,
            selection,
            assumptions,
            cullers,
            edges_facing_eyes,
        }
    }

    /// Compares what the walk has found with what was `assumed` at its start.
    pub fn finish(self, assumed: &WalkAssumptions) -> WalkOutcome {
        let Self { cache, purpose, selection, assumptions: mut found, cullers, .. } = self;
        cache.last_draw_count = selection.draws.len();
        cache.last_request_count = selection.requests.len();
        found.is_underground |= cullers.iter().any(|culler| culler.is_underground);
        if selection.occluded.is_empty() || purpose == WalkPurpose::Loading {
            // An occluder that is too high does harm only by hiding a tile from a picture.
            found.drawn_errors_m.clone_from(&assumed.drawn_errors_m);
        }
        if found == *assumed {
            WalkOutcome::Done(selection)
        } else {
            WalkOutcome::Retry(WalkAssumptions { retries: assumed.retries + 1, ..found })
        }
    }

    /// Returns a tile's cached bounds, with what depends on the views added: the skirt, and room for geomorphing.
    #[inline]
    pub fn tile_bounds(&mut self, tile: TileHandle, range_m: [f32; 2]) -> TileBounds {
        let node = self.cache.node(tile);
        let has_skirt = node.raster_edges.intersection(self.edges_facing_eyes).any() || node.has_voids;
        let mut bounds = *self.cache.tile_bounds(&self.query, tile, range_m);
        bounds.has_skirt = has_skirt;
        if self.morphs {
            // A coarse triangle takes its corners from beyond the tile, so it may leave the tile's range of heights.
            let error_m = self.query.max_pixel_size_m(&bounds.obb) * self.query.thresholds.geometry_px;
            let [lowest_m, highest_m] = self.cache.node(self.cache.root()).range_m.unwrap_or(range_m);
            bounds.obb.half_size.z += error_m.min(f64::from(highest_m - lowest_m) * self.query.exaggeration);
        }
        bounds
    }

    /// Whether an eye is in a box or close to it. It may yet be far from the ground, which only the patch can tell.
    #[inline]
    pub fn is_near_an_eye(&self, obb: &OrientedBox) -> bool {
        self.query.views.iter().any(|view| obb.is_within(view.eye, obb.half_size.z))
    }

    /// Returns the least distance from any eye to a patch's ground.
    pub fn clearance_m(&self, patch: &Patch) -> f64 {
        let clearances_m = self.query.views.iter().map(|view| patch.clearance_m(view.eye, self.query.exaggeration));
        clearances_m.fold(f64::MAX, f64::min)
    }

    /// Requests a resource that the settled picture cannot do without. Returns whether it is resident.
    #[inline]
    pub fn require(&mut self, resource: TileResource, tile: TileHandle) -> bool {
        let is_resident = self.resident.has(resource, tile);
        self.selection.requests.push(TileRequest { resource, tile, is_required: true });
        self.selection.is_complete &= is_resident;
        is_resident
    }

    /// Requests a resource that is good to have for when the camera moves.
    #[inline]
    pub fn request_optional(&mut self, resource: TileResource, tile: TileHandle) {
        self.selection.requests.push(TileRequest { resource, tile, is_required: false });
    }

    /// Returns a box's largest extent in any view, whether it is hidden or not, or `None` if it is outside them all.
    #[inline]
    pub fn screen_extent(&self, obb: &OrientedBox) -> Option<ScreenExtent> {
        match self.query.views {
            [view] => view.screen_extent(obb),
            views => views.iter().filter_map(|view| view.screen_extent(obb)).reduce(ScreenExtent::max),
        }
    }

    /// Returns `screen_extent`, or `None` for a box that only other GPUs or nodes draw.
    #[inline]
    pub fn local_screen_extent(&self, obb: &OrientedBox) -> Option<ScreenExtent> {
        if self.query.views.iter().any(|view| view.is_needed_locally(obb)) { self.screen_extent(obb) } else { None }
    }

    /// Records a box as occluded if each view that has it in its frustum finds it hidden. Returns whether it did.
    #[inline]
    pub fn cull_if_occluded(&mut self, obb: &OrientedBox) -> bool {
        let is_occluded = match &self.cullers[..] {
            [culler] => culler.hides(obb),
            cullers => cullers.iter().all(|culler| culler.view.magnification(obb).is_none() || culler.hides(obb)),
        };
        if is_occluded {
            self.selection.occluded.push(*obb);
        }
        is_occluded
    }

    /// `finest` is the finest texture that exists for the tile `key`, whose own texels would span `texel_px`.
    #[inline]
    pub fn surface_choice(&self, key: TileKey, finest: TileHandle, texel_px: f64) -> SurfaceChoice {
        let spare_levels = ((self.query.thresholds.texture_px / texel_px) as u64).max(1).ilog2() as i8;
        SurfaceChoice { wanted: self.cache.ancestor(finest, key.level + spare_levels), finest }
    }

    /// Returns a resident texture: the wanted one, or failing that a finer one, or failing that a coarser one.
    #[inline]
    pub fn best_surface(&self, SurfaceChoice { wanted, finest }: SurfaceChoice) -> Option<TileHandle> {
        if self.resident.has(TileResource::Surface, wanted) {
            return Some(wanted);
        }
        let finer_levels = (finest.key.level..wanted.key.level).rev();
        let coarser_levels = wanted.key.level + 1..=self.cache.root().key.level;
        let mut substitutes = finer_levels.chain(coarser_levels).map(|level| self.cache.ancestor(finest, level));
        substitutes.find(|&tile| self.resident.has(TileResource::Surface, tile))
    }

    /// Adds a draw to the selection, and checks whether an eye is under it.
    #[inline]
    pub fn push_draw(
        &mut self,
        tile: TileHandle,
        choice: MeshChoice,
        surface: TileHandle,
        bounds: &TileBounds,
        extent: &ScreenExtent,
    ) {
        let MeshChoice { patch, header, mesh, summary, morph, bound_px, accuracy } = choice;
        let misses_underside = |culler: &TileCuller| {
            culler.hides_underside(&bounds.obb) || culler.view.magnification(&bounds.obb).is_none()
        };
        let draw = self.selection.draws.push_mut(Draw {
            tile,
            patch,
            source: tile,
            mesh,
            summary,
            is_strip: header.is_strip,
            patch_serial: header.serial,
            origin: header.origin,
            morph,
            surface,
            bounds: *bounds,
            accuracy,
            magnification: extent.magnification,
            rect: extent.rect,
            bound_px,
            is_underside_hidden: self.cullers.iter().all(misses_underside),
        });
        for culler in &mut self.cullers {
            culler.check_eye_against_draw(&self.query, draw);
        }
    }

    /// Whether any view culls what lies behind ridges.
    #[inline]
    pub fn has_horizon(&self) -> bool {
        self.cullers.iter().any(TileCuller::has_horizon)
    }

    /// Lets a mesh within a box hide the tiles that come after it.
    pub fn add_occluder(&mut self, occluder: &Occluder, obb: &OrientedBox) {
        for culler in &mut self.cullers {
            culler.add_occluder(occluder, obb);
        }
    }

    /// Lets the latest draw hide the tiles that come after it.
    pub fn add_latest_as_occluder(&mut self) {
        let Some(draw) = self.selection.draws.last() else { return };
        for culler in self.cullers.iter_mut().filter(|culler| culler.has_horizon()) {
            if let Some(occluder) = Occluder::of_draw(&self.query, draw, culler.view.eye) {
                culler.add_occluder(&occluder, &draw.bounds.obb);
            }
        }
    }

    /// Checks whether an eye is under a tile that is outside all the views.
    pub fn check_eyes_against_unseen_tile(&mut self, key: TileKey, range_m: [f32; 2]) {
        for culler in &mut self.cullers {
            culler.check_eye_against_unseen_tile(&self.query, key, range_m);
        }
    }
}
