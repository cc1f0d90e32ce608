//! The state of one walk over a dataset, with what all methods share: visibility, textures, draws and occluders.

use std::sync::Arc;

use foldhash::HashMap;
use glam::{BVec2, DVec2};

use super::node_cache::PatchHeader;
use super::{NodeCache, ResidentTiles, Selection, TileRequest, TileResource};
use crate::camera::view::ScreenExtent;
use crate::geometry::oriented_box::OrientedBox;
use crate::lod::draw::{Draw, TileHandle};
use crate::lod::query::SelectionQuery;
use crate::lod::tile_bounds::TileBounds;
use crate::occlusion::{Occluder, ViewOcclusion, find_openings};
use crate::patch::{MeshSummary, Morph, Patch};
use crate::tile::{Accuracy, LodMethod, TileKey};

/// After this many walks have found their occluders too high, each draw is its own occluder.
const MOST_CORRECTIONS: u32 = 2;

/// What a walk takes for granted at its start, and finds out only on the way. If it was wrong, it is made again.
#[derive(Clone, Default, PartialEq)]
pub struct WalkAssumptions {
    /// An eye is under the ground, or so near to it that it may look through.
    is_buried: bool,
    /// By a tile's index: the largest error of its descendants' draws, where that is more than its occluder allows for.
    pub drawn_errors_m: HashMap<u32, f64>,
    corrections: u32,
}

impl WalkAssumptions {
    pub fn allow_subtree_occluders(&self) -> bool {
        self.corrections < MOST_CORRECTIONS
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum WalkPurpose {
    Drawing,
    /// The draws may leave holes.
    Loading,
}

/// A patch, and how it is drawn.
pub struct MeshChoice {
    pub patch: Arc<Patch>,
    pub header: PatchHeader,
    pub mesh: usize,
    pub summary: MeshSummary,
    pub morph: Option<Box<Morph>>,
    pub bound_px: Option<f64>,
    pub accuracy: Accuracy,
}

impl MeshChoice {
    /// For a patch that has one mesh.
    pub fn only_mesh(patch: Arc<Patch>, exaggeration: f64, accuracy: Accuracy, bound_px: Option<f64>) -> Self {
        let (header, summary) = (PatchHeader::new(&patch, exaggeration), patch.summaries[0]);
        Self { patch, header, mesh: 0, summary, morph: None, bound_px, accuracy }
    }
}

/// The textures between which a tile chooses.
#[derive(Clone, Copy)]
pub struct SurfaceChoice {
    /// The coarsest that meets the threshold.
    pub wanted: TileHandle,
    pub finest: TileHandle,
}

pub struct Walk<'a, R> {
    pub query: SelectionQuery<'a>,
    pub resident: &'a R,
    pub cache: &'a mut NodeCache,
    pub purpose: WalkPurpose,
    pub selection: Selection,
    /// They are corrected on the way.
    pub assumptions: WalkAssumptions,
    /// One for each view.
    occlusion: Vec<ViewOcclusion<'a>>,
    /// Whether an eye is before the raster's first column and row, and past its last.
    eyes_beyond: [BVec2; 2],
}

impl<'a, R: ResidentTiles> Walk<'a, R> {
    /// Returns the selection, or else the assumptions with which to try again.
    pub fn run(
        query: SelectionQuery<'a>,
        resident: &'a R,
        cache: &'a mut NodeCache,
        purpose: WalkPurpose,
        assumed: WalkAssumptions,
    ) -> Result<Selection, WalkAssumptions> {
        let (root, tree) = (cache.root(), query.tree);
        let [draws, uses] = cache.last_counts.map(|count| count + count / 8);
        let selection = Selection {
            draws: Vec::with_capacity(draws),
            requests: Vec::with_capacity(uses),
            occluded: Vec::new(),
            is_covered: true,
            is_complete: true,
        };
        let Some(range_m) = tree.root().map(|node| node.range_m) else { return Ok(selection) };

        let whole = cache.tile_bounds(&query, root, range_m).obb;
        let (mut occlusion, mut eyes_beyond) = (Vec::new(), [BVec2::FALSE; 2]);
        for view in query.views {
            let openings = (!assumed.is_buried)
                .then(|| find_openings(&query, view, &|key| resident.meets_other_dataset(key), &mut cache.openings));
            let own = occlusion.push_mut(ViewOcclusion::new(&query, view, &whole, openings.flatten()));
            let beyond = |at: DVec2| [at.cmplt(DVec2::ZERO), at.cmpgt(tree.shape.cells())];
            let [before, past] = own.eye_in_grid.map_or([BVec2::TRUE; 2], beyond);
            eyes_beyond = [eyes_beyond[0] | before, eyes_beyond[1] | past];
        }

        let assumptions = assumed.clone();
        let mut walk = Self { query, resident, cache, purpose, selection, assumptions, occlusion, eyes_beyond };
        walk.require(TileResource::Surface, root);
        let is_covered = match tree.method {
            LodMethod::Continuous { .. } => resident.continuous_mesh().is_some_and(|cut| walk.visit_cut(cut)),
            _ => walk.visit_root(root, range_m),
        };
        walk.selection.is_covered &= is_covered;
        walk.cache.last_counts = [walk.selection.draws.len(), walk.selection.requests.len()];

        let Self { selection, mut assumptions, occlusion, .. } = walk;
        assumptions.is_buried |= occlusion.iter().any(|view| view.is_buried);
        if selection.occluded.is_empty() || purpose == WalkPurpose::Loading {
            // An occluder that is too high does harm only by hiding a tile from a picture.
            assumptions.drawn_errors_m.clone_from(&assumed.drawn_errors_m);
        }
        match assumptions == assumed {
            true => Ok(selection),
            false => Err(WalkAssumptions { corrections: assumed.corrections + 1, ..assumptions }),
        }
    }

    #[inline]
    pub fn tile_bounds(&mut self, tile: TileHandle, range_m: [f32; 2]) -> TileBounds {
        let node = self.cache.node(tile);
        let faces_eye = node.at_edges[0] & self.eyes_beyond[0] | node.at_edges[1] & self.eyes_beyond[1];
        let hemmed = faces_eye.any() || node.has_voids;
        let mut footprint = *self.cache.tile_bounds(&self.query, tile, range_m);
        footprint.has_skirt = hemmed;
        if self.query.tree.uses_bisection() {
            // A coarse triangle takes its corners from beyond the tile.
            let pixels = self.query.views.iter().map(|view| view.pixel_size_m(footprint.obb.max_distance(view.eye)));
            let off_m = pixels.fold(0.0, f64::max) * self.query.thresholds.geometry_px;
            let [low, high] = self.cache.node(self.cache.root()).range_m.unwrap_or(range_m);
            footprint.obb.half_size.z += off_m.min(f64::from(high - low) * self.query.exaggeration);
        }
        footprint
    }

    /// An eye that is in a box or close to it may yet be far from the ground, which only the patch can tell.
    #[inline]
    pub fn is_near_an_eye(&self, bounds: &OrientedBox) -> bool {
        self.query.views.iter().any(|view| bounds.is_within(view.eye, bounds.half_size.z))
    }

    /// The least distance from any eye to a patch's ground.
    pub fn clearance_m(&self, patch: &Patch) -> f64 {
        let clearances = self.query.views.iter().map(|view| patch.clearance_m(view.eye, self.query.exaggeration));
        clearances.fold(f64::MAX, f64::min)
    }

    /// Notes that the settled picture cannot do without a part of a tile. Returns whether it is resident.
    #[inline]
    pub fn require(&mut self, part: TileResource, tile: TileHandle) -> bool {
        let is_resident = self.resident.has(part, tile);
        self.selection.requests.push(TileRequest { resource: part, tile, is_required: true });
        self.selection.is_complete &= is_resident;
        is_resident
    }

    /// Notes that a part of a tile is good to have for when the camera moves.
    #[inline]
    pub fn request_optional(&mut self, part: TileResource, tile: TileHandle) {
        self.selection.requests.push(TileRequest { resource: part, tile, is_required: false });
    }

    /// The largest in any view, whether the box is hidden or not. `None` if it is outside them all.
    #[inline]
    pub fn screen_extent(&self, bounds: &OrientedBox) -> Option<ScreenExtent> {
        match self.query.views {
            [view] => view.screen_extent(bounds),
            views => views.iter().filter_map(|view| view.screen_extent(bounds)).reduce(ScreenExtent::max),
        }
    }

    /// The same, but `None` too for a box that only other GPUs or nodes draw.
    #[inline]
    pub fn local_screen_extent(&self, bounds: &OrientedBox) -> Option<ScreenExtent> {
        if self.query.views.iter().any(|view| view.is_needed_locally(bounds)) {
            self.screen_extent(bounds)
        } else {
            None
        }
    }

    /// Notes a box as occluded if each view that has it inside finds it hidden, and returns whether it did.
    #[inline]
    pub fn cull_if_occluded(&mut self, bounds: &OrientedBox) -> bool {
        let is_occluded = match &self.occlusion[..] {
            [only] => only.hides(bounds),
            all => all.iter().all(|own| own.view.magnification(bounds).is_none() || own.hides(bounds)),
        };
        if is_occluded {
            self.selection.occluded.push(*bounds);
        }
        is_occluded
    }

    /// `finest` is the finest texture that there is for the tile, whose own texels would span `texel_px`.
    #[inline]
    pub fn surface_choice(&self, key: TileKey, finest: TileHandle, texel_px: f64) -> SurfaceChoice {
        let coarser = ((self.query.thresholds.texture_px / texel_px) as u64).max(1).ilog2() as i8;
        SurfaceChoice { wanted: self.cache.ancestor(finest, key.level + coarser), finest }
    }

    /// The wanted texture; failing that a finer one, down to the finest; failing that a coarser one.
    #[inline]
    pub fn best_surface(&self, SurfaceChoice { wanted, finest }: SurfaceChoice) -> Option<TileHandle> {
        if self.resident.has(TileResource::Surface, wanted) {
            return Some(wanted);
        }
        let finer = (finest.key.level..wanted.key.level).rev();
        let coarser = wanted.key.level + 1..=self.cache.root().key.level;
        let mut others = finer.chain(coarser).map(|level| self.cache.ancestor(finest, level));
        others.find(|&tile| self.resident.has(TileResource::Surface, tile))
    }

    #[inline]
    pub fn push_draw(
        &mut self,
        tile: TileHandle,
        choice: MeshChoice,
        surface: TileHandle,
        footprint: &TileBounds,
        seen: &ScreenExtent,
    ) {
        let MeshChoice { patch, header, mesh, summary, morph, bound_px, accuracy } = choice;
        let bounds = &footprint.obb;
        let hides_underside =
            |own: &ViewOcclusion| own.hides_underside(bounds) || own.view.magnification(bounds).is_none();
        let draw = self.selection.draws.push_mut(Draw {
            tile,
            patch,
            source: tile,
            mesh,
            summary,
            is_strip: header.is_strip,
            serial: header.serial,
            origin: header.origin,
            morph,
            surface,
            bounds: *footprint,
            accuracy,
            magnification: seen.magnification,
            rect: seen.rect,
            bound_px,
            underside_hidden: self.occlusion.iter().all(hides_underside),
        });
        for occlusion in &mut self.occlusion {
            occlusion.note_ground(&self.query, draw);
        }
    }

    /// Whether any view culls what lies behind ridges.
    #[inline]
    pub fn has_horizon(&self) -> bool {
        self.occlusion.iter().any(ViewOcclusion::has_horizon)
    }

    /// Lets a mesh within a box hide the tiles that come after it.
    pub fn add_occluder(&mut self, occluder: &Occluder, bounds: &OrientedBox) {
        for occlusion in &mut self.occlusion {
            occlusion.add(occluder, bounds);
        }
    }

    /// Lets the latest draw hide the tiles that come after it.
    pub fn add_latest_as_occluder(&mut self) {
        let Some(draw) = self.selection.draws.last() else { return };
        for occlusion in self.occlusion.iter_mut().filter(|occlusion| occlusion.has_horizon()) {
            if let Some(occluder) = Occluder::of_draw(&self.query, draw, occlusion.view.eye) {
                occlusion.add(&occluder, &draw.bounds.obb);
            }
        }
    }

    pub fn note_outside(&mut self, key: TileKey, range_m: [f32; 2]) {
        for occlusion in &mut self.occlusion {
            occlusion.note_outside(&self.query, key, range_m);
        }
    }
}
