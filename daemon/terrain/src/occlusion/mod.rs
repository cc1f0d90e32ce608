//! What an eye cannot see: the ground's underside, and what lies behind ridges or the Earth's curve (after Wahl et al.,
//! section 5). It is all worked out on the CPU from the frame's own pose, so nothing appears a frame late.
//!
//! A tile's underside is hidden if every ray to it stays above the ground until it first hits it. Only such tiles are drawn
//! with back-face culling, and only they are culled behind ridges.

mod horizon_buffer;
mod horizon_plane;
mod occluder;
mod silhouette;
mod triangle_cull;
mod underside;

use glam::DVec2;
pub use horizon_buffer::HorizonBuffer;
pub use horizon_plane::{HorizonPlane, HorizonSpan};
pub(crate) use occluder::{Occluder, SubtreeErrors};
pub use silhouette::set_bits;
pub use triangle_cull::TriangleCuller;
pub(crate) use underside::{OpeningCache, Openings, find_openings};

use crate::camera::view::{NEAR_M, View};
use crate::geo::globe_horizon::GlobeHorizon;
use crate::geometry::oriented_box::OrientedBox;
use crate::lod::draw::Draw;
use crate::lod::query::SelectionQuery;
use crate::tile::TileKey;

/// The columns of the horizon that culls tiles, if its occluders are the finest. With coarser ones it has fewer.
const MOST_COLUMNS: f64 = 768.0;
/// An eye that is nearer to the ground than this may look through it, past the near plane.
const CLEARANCE_M: f64 = 0.25;
/// That horizon has `2^RING_BITS` rings to each halving of the distance.
const RING_BITS: u32 = 5;

fn horizon_columns(query: &SelectionQuery) -> usize {
    (MOST_COLUMNS * occluder::FINEST_ANGLE / occluder::occluder_angle(query)).round() as usize
}

/// How far beyond a tile's box its seams reach.
fn seam_margin_px(query: &SelectionQuery) -> f64 {
    query.thresholds.geometry_px + 0.25
}

/// The occlusion of one view during a selection.
pub(crate) struct ViewOcclusion<'a> {
    pub view: &'a View,
    /// The place in the grid that the eye is over.
    pub eye_in_grid: Option<DVec2>,
    /// The eye is not clear of the ground under it.
    pub is_buried: bool,
    openings: Option<Openings>,
    horizon: Option<HorizonBuffer>,
    globe: Option<GlobeHorizon>,
    /// The exaggeration less one.
    stretch: f32,
    margin_px: f64,
    slack_px: f64,
}

impl<'a> ViewOcclusion<'a> {
    /// `whole` is the dataset's box. Without `openings`, any underside may show.
    pub fn new(query: &SelectionQuery, view: &'a View, whole: &OrientedBox, openings: Option<Openings>) -> Self {
        let world = query.georeference.world;
        let far_m = 2.0 * (whole.centre.distance(view.eye) + whole.half_size.length());
        let culls = query.occlusion.is_some() && view.orthographic_far_m.is_none();
        let plane = openings.as_ref().filter(|_| culls).map(|openings| openings.plane.clone());
        Self {
            view,
            eye_in_grid: query.georeference.extrapolated_grid_position(world.to_coordinates(view.eye).truncate()),
            is_buried: false,
            openings,
            horizon: plane.map(|plane| HorizonBuffer::new(plane, far_m, RING_BITS)),
            globe: GlobeHorizon::new(world, view.eye, query.lowest_m).filter(|_| culls),
            stretch: (query.exaggeration - 1.0) as f32,
            margin_px: seam_margin_px(query),
            slack_px: query.occlusion.unwrap_or_default().slack_px,
        }
    }

    #[inline]
    pub fn has_horizon(&self) -> bool {
        self.horizon.is_some()
    }

    #[inline]
    pub fn hides_underside(&self, bounds: &OrientedBox) -> bool {
        self.openings.as_ref().is_some_and(|openings| !openings.lead_to(bounds, self.margin_px))
    }

    /// Whether a box is behind the Earth's curve, or behind the occluders so far.
    #[inline]
    pub fn hides(&self, bounds: &OrientedBox) -> bool {
        // Most boxes show the middle of their top, which is far quicker to test than all of them.
        let top = bounds.centre + bounds.axes.z_axis * bounds.half_size.z;
        let globe = self.globe.filter(|globe| globe.has_in_cone(top));
        let horizon = self.horizon.as_ref().filter(|horizon| !horizon.shows((top - self.view.eye).as_vec3()));
        if globe.is_none() && horizon.is_none() {
            return false;
        }
        let grown = bounds
            .expanded(self.view.pixel_size_m(bounds.max_distance(self.view.eye)) * (self.margin_px + self.slack_px));
        let is_behind_ridges =
            |horizon: &HorizonBuffer| horizon.plane.span(&grown, 0.0).is_some_and(|span| horizon.hides(span));
        globe.is_some_and(|globe| globe.hides(&grown))
            || horizon.is_some_and(is_behind_ridges) && self.hides_underside(bounds)
    }

    /// Lets a mesh within a box hide other tiles.
    pub fn add(&mut self, occluder: &Occluder, bounds: &OrientedBox) {
        if let Some(horizon) = self.horizon.as_mut().filter(|_| self.view.magnification(bounds).is_some()) {
            let offset = (occluder.origin - self.view.eye).as_vec3();
            horizon.add_mesh(occluder.patch, (occluder.mesh, occluder.morph), offset, self.stretch);
            horizon.propagate();
        }
    }

    /// Finds out whether the eye is under a tile that is drawn.
    #[inline]
    pub fn note_ground(&mut self, query: &SelectionQuery, draw: &Draw) {
        let Some(at) = self.eye_in(draw.tile.key) else { return };
        if let Some(ground) = draw.patch.point_at((draw.mesh(), draw.morph.as_deref()), at.as_vec2(), self.stretch) {
            let offset = draw.origin - self.view.eye + ground.as_dvec3();
            self.is_buried |=
                offset.dot(query.georeference.world.surface_point_from_ground(self.view.eye).up) > -CLEARANCE_M;
        }
    }

    /// Finds out whether the eye is under a tile that no view sees, whose box it is therefore above or below.
    pub fn note_outside(&mut self, query: &SelectionQuery, key: TileKey, range_m: [f32; 2]) {
        let top_m = f64::from(range_m[1]) * query.exaggeration + CLEARANCE_M;
        self.is_buried |=
            self.eye_in(key).is_some() && query.georeference.world.to_coordinates(self.view.eye).z < top_m;
    }

    /// The eye's place in a tile, from 0 to 1. The ground under it is no concern of a view that begins farther off.
    #[inline]
    fn eye_in(&self, key: TileKey) -> Option<DVec2> {
        let cells = self.eye_in_grid? - key.origin();
        let is_inside = cells.cmpge(DVec2::ZERO).all() && cells.cmple(DVec2::splat(key.side_cells())).all();
        (is_inside && self.view.depth_range_m[0] == NEAR_M).then(|| cells / key.side_cells())
    }
}
