//! What an eye cannot see: the ground's underside, and what lies behind ridges or the Earth's curve (after Wahl et al.,
//! section 5). It is all worked out on the CPU from the frame's own pose, so nothing appears a frame late.
//!
//! A tile is *sealed* if every ray to it stays above the ground until it first hits it. Only sealed tiles are drawn
//! without their undersides, and only they are culled behind ridges.

mod globe_horizon;
mod horizon;
mod horizon_plane;
mod silhouette;
mod triangle_cull;
mod underside;

use glam::{DVec2, Vec3};
pub use globe_horizon::GlobeHorizon;
pub use horizon::Horizon;
pub use horizon_plane::{HorizonPlane, Span};
pub use silhouette::bits;
pub use triangle_cull::TriangleCuller;
use underside::Openings;

use crate::footprint::Bounds;
use crate::nested::Morph;
use crate::patch::{Mesh, Patch};
use crate::select::{Draw, Query};
use crate::tile::TileKey;
use crate::view::{NEAR_M, View};

/// These and `OCCLUDER_ANGLE` keep the cost the same at any resolution.
const COLUMNS: usize = 512;
const RING_BITS: u32 = 4;
/// The error, in radians, of the meshes that hide tiles. Finer ones hide a few more, and take longer.
const OCCLUDER_ANGLE: f64 = 1.0 / 400.0;
/// An eye that is nearer to the ground than this may look through it, past the near plane.
const CLEARANCE_M: f64 = 0.25;

/// One view's part in a selection.
pub(crate) struct ViewOcclusion<'a> {
    pub view: &'a View,
    /// The eye's place in the grid.
    pub over: Option<DVec2>,
    /// The eye is not clear of the ground under it.
    pub is_buried: bool,
    openings: Option<(HorizonPlane, Openings)>,
    horizon: Option<Horizon>,
    occluders: Vec<Occluder<'a>>,
    stretch: f32,
    curve: Option<GlobeHorizon>,
    /// How far beyond a tile's box its seams reach.
    margin_px: f64,
    slack_px: f64,
}

/// A mesh that may hide tiles. Its ridges are added only once a tile lies low enough behind it.
struct Occluder<'a> {
    patch: &'a Patch,
    mesh: &'a Mesh,
    morph: Option<Morph>,
    offset: Vec3,
    span: Span,
    is_added: bool,
}

impl<'a> ViewOcclusion<'a> {
    /// A buried one takes no tile to be sealed.
    pub fn new(query: &Query, view: &'a View, is_buried: bool, is_joined: &dyn Fn(TileKey) -> bool) -> Self {
        let (world, margin_px) = (query.placement.world, query.thresholds.geometry_px + 0.25);
        let upright = HorizonPlane::new(world, view, COLUMNS).filter(|_| !is_buried);
        let far_m = query.tree.root().map_or(1.0, |root| {
            let Bounds { centre, half, .. } = query.footprint(query.tree.shape.root(), root.range_m).bounds;
            2.0 * (centre.distance(view.eye) + half.length())
        });
        let culls = query.occlusion.is_some() && view.parallel_to_m.is_none();
        Self {
            view,
            over: query.placement.locate_near(world.coordinates(view.eye).truncate()),
            is_buried,
            horizon: upright.clone().filter(|_| culls).map(|upright| Horizon::new(upright, far_m, RING_BITS)),
            openings: upright
                .map(|upright| (upright.clone(), Openings::new(query, &upright, 2.0 * margin_px, is_joined))),
            curve: GlobeHorizon::new(world, view.eye, query.lowest_m).filter(|_| culls),
            occluders: Vec::new(),
            stretch: (query.exaggeration - 1.0) as f32,
            margin_px,
            slack_px: query.occlusion.unwrap_or(0.0),
        }
    }

    pub fn seals(&self, bounds: &Bounds) -> bool {
        self.openings.as_ref().is_some_and(|(upright, openings)| {
            upright.span(bounds, self.margin_px).is_some_and(|span| !openings.lead_to(&span))
        })
    }

    pub fn hides(&mut self, bounds: &Bounds) -> bool {
        let grown = bounds.grown(self.view.pixel_m(bounds.farthest(self.view.eye)) * (self.margin_px + self.slack_px));
        if self.curve.is_some_and(|curve| curve.hides(&grown)) {
            return true;
        }
        let Some(horizon) = &mut self.horizon else { return false };
        let Some(span) = horizon.upright.span(&grown, 0.0) else { return false };
        let rises_before = |own: &Span| own.high.y > span.high.y && own.low.z < span.low.z;
        let [left, right] = [span.low.x.max(0.0), span.high.x.min(horizon.upright.columns as f32 - 1.0)];
        let may_hide = |column: f32| {
            self.occluders
                .iter()
                .any(|one| rises_before(&one.span) && (one.span.low.x..=one.span.high.x).contains(&column))
        };
        if ![left, (left + right) / 2.0, right].into_iter().all(may_hide) {
            return false;
        }
        for one in self
            .occluders
            .iter_mut()
            .filter(|one| rises_before(&one.span) && one.span.low.x < right && one.span.high.x > left)
        {
            if !std::mem::replace(&mut one.is_added, true) {
                horizon.add(one.patch, (one.mesh, one.morph.as_ref()), one.offset, self.stretch);
            }
        }
        horizon.hides(span) && self.seals(bounds)
    }

    /// For a tile that is drawn, which the eye may be under.
    pub fn note_ground(&mut self, query: &Query, draw: &Draw, patch: &Patch) {
        let offset = patch.origin(query.exaggeration) - self.view.eye;
        if let Some(at) = self.place_in(draw.key)
            && let Some(ground) =
                patch.point_at((&patch.meshes[draw.mesh], draw.morph.as_ref()), at.as_vec2(), self.stretch)
        {
            self.is_buried |=
                (offset + ground.as_dvec3()).dot(query.placement.world.site_on(self.view.eye).up) > -CLEARANCE_M;
        }
    }

    /// Lets a tile that is drawn hide others. A coarser mesh stands in for it, lowered by both their errors.
    pub fn note_occluder(&mut self, query: &Query, draw: &Draw, patch: &'a Patch) {
        let footprint = &draw.footprint;
        let (offset, up) = (patch.origin(query.exaggeration) - self.view.eye, footprint.bounds.axes.z_axis);
        let horizon = self.horizon.as_ref().filter(|_| footprint.bounds.tilt < 0.5);
        let Some(span) = horizon.and_then(|horizon| horizon.upright.span(&footprint.bounds, 0.0)) else { return };
        let allowed_m = footprint.bounds.centre.distance(self.view.eye) * OCCLUDER_ANGLE;
        let error_m = |mesh: usize| footprint.error_m(patch.meshes[mesh].accuracy);
        let (mesh, drop_m) = match (0..draw.mesh).find(|&mesh| error_m(mesh) <= allowed_m) {
            Some(mesh) => {
                (mesh, (error_m(mesh) + footprint.error_m(draw.accuracy)) / (1.0 - footprint.bounds.tilt.powi(2)))
            }
            None => (draw.mesh, 0.0),
        };
        self.occluders.push(Occluder {
            patch,
            mesh: &patch.meshes[mesh],
            morph: draw.morph.filter(|_| mesh == draw.mesh),
            offset: (offset - up * drop_m).as_vec3(),
            span,
            is_added: false,
        });
    }

    /// For a tile that no view sees, whose box the eye is therefore above or below.
    pub fn note_unseen(&mut self, query: &Query, key: TileKey, range_m: [f32; 2]) {
        let top_m = f64::from(range_m[1]) * query.exaggeration + CLEARANCE_M;
        self.is_buried |= self.place_in(key).is_some() && query.placement.world.coordinates(self.view.eye).z < top_m;
    }

    /// The eye's place in a tile, from 0 to 1. The ground under it is no concern of a view that begins farther off.
    fn place_in(&self, key: TileKey) -> Option<DVec2> {
        let at = (self.over? - key.origin()) / key.span();
        (at.min_element() >= 0.0 && at.max_element() <= 1.0 && self.view.depths_m[0] == NEAR_M).then_some(at)
    }
}
