//! Culls whole tiles for one view during a selection, against the ridges and against the Earth's curve.

use glam::DVec2;

use super::horizon_buffer::{HorizonBuffer, SLICE_BITS};
use super::occluder::Occluder;
use super::underside::{Openings, seam_margin_px};
use crate::camera::view::{NEAR_M, View};
use crate::geo::globe_horizon::GlobeHorizon;
use crate::geometry::oriented_box::OrientedBox;
use crate::lod::draw::Draw;
use crate::lod::selection_query::SelectionQuery;
use crate::tile::TileKey;

/// An eye that is nearer to the ground than this may look through it, past the near plane.
const MIN_EYE_ALTITUDE_M: f64 = 0.25;

/// The occlusion state of one view during a selection.
pub(crate) struct TileCuller<'a> {
    pub view: &'a View,
    /// The grid position that the eye is over.
    pub eye_in_grid: Option<DVec2>,
    /// The eye has been found to be under the ground, or too near it.
    pub is_underground: bool,
    openings: Option<Openings>,
    ridges: Option<HorizonBuffer>,
    globe: Option<GlobeHorizon>,
    /// The exaggeration less one.
    lift_scale: f32,
    seam_margin_px: f64,
    slack_px: f64,
}

impl<'a> TileCuller<'a> {
    /// Without `openings`, any underside may show, and so no ridge hides anything.
    pub fn new(query: &SelectionQuery, view: &'a View, dataset_box: &OrientedBox, openings: Option<Openings>) -> Self {
        let world = query.georeference.world;
        let mut ridges = None;
        let mut globe = None;
        if query.occlusion.is_some() && !view.is_orthographic() {
            let far_m = 2.0 * (dataset_box.centre.distance(view.eye) + dataset_box.half_size.length());
            ridges = openings.as_ref().map(|openings| HorizonBuffer::new(openings.plane.clone(), far_m, SLICE_BITS));
            globe = GlobeHorizon::new(world, view.eye, query.lowest_m);
        }
        Self {
            view,
            eye_in_grid: query.georeference.extrapolated_grid_position(world.to_coordinates(view.eye).truncate()),
            is_underground: false,
            openings,
            ridges,
            globe,
            lift_scale: (query.exaggeration - 1.0) as f32,
            seam_margin_px: seam_margin_px(query),
            slack_px: query.occlusion.unwrap_or_default().slack_px,
        }
    }

    /// Whether this view culls what lies behind ridges.
    #[inline]
    pub fn has_horizon(&self) -> bool {
        self.ridges.is_some()
    }

    /// Whether no ray can reach the ground in a box from below.
    #[inline]
    pub fn hides_underside(&self, obb: &OrientedBox) -> bool {
        self.openings.as_ref().is_some_and(|openings| !openings.lead_to(obb, self.seam_margin_px))
    }

    /// Whether a box is behind the Earth's curve, or behind the occluders so far.
    #[inline]
    pub fn hides(&self, obb: &OrientedBox) -> bool {
        // Most boxes show the middle of their top, which is far quicker to test than all of them.
        let top = obb.centre + obb.axes.z_axis * obb.half_size.z;
        let globe = self.globe.filter(|globe| globe.has_in_cone(top));
        let ridges = self.ridges.as_ref().filter(|ridges| !ridges.shows((top - self.view.eye).as_vec3()));
        if globe.is_none() && ridges.is_none() {
            return false;
        }
        let pixel_m = self.view.pixel_size_m(obb.max_distance(self.view.eye));
        let expanded = obb.expanded(pixel_m * (self.seam_margin_px + self.slack_px));
        if globe.is_some_and(|globe| globe.hides(&expanded)) {
            return true;
        }
        let Some(ridges) = ridges else { return false };
        ridges.plane.span(&expanded, 0.0).is_some_and(|span| ridges.hides(span)) && self.hides_underside(obb)
    }

    /// Lets a mesh within a box hide other tiles.
    pub fn add_occluder(&mut self, occluder: &Occluder, obb: &OrientedBox) {
        if let Some(ridges) = &mut self.ridges
            && self.view.magnification(obb).is_some()
        {
            let offset = (occluder.origin - self.view.eye).as_vec3();
            ridges.add_mesh(occluder.patch, occluder.mesh, occluder.morph, offset, self.lift_scale);
            ridges.propagate();
        }
    }

    /// Sets `is_underground` if the eye is under a tile that is drawn.
    #[inline]
    pub fn check_eye_against_draw(&mut self, query: &SelectionQuery, draw: &Draw) {
        let Some(uv) = self.eye_in_tile(draw.tile.key) else { return };
        let morph = draw.morph.as_deref();
        if let Some(ground) = draw.patch.point_at(draw.mesh(), morph, uv.as_vec2(), self.lift_scale) {
            let to_ground = draw.origin - self.view.eye + ground.as_dvec3();
            let up = query.georeference.world.surface_point_from_ground(self.view.eye).up;
            self.is_underground |= to_ground.dot(up) > -MIN_EYE_ALTITUDE_M;
        }
    }

    /// Sets `is_underground` if the eye is under a tile that no view sees. The eye is then above or below the tile's
    /// box, so the range of heights is enough to tell.
    pub fn check_eye_against_unseen_tile(&mut self, query: &SelectionQuery, key: TileKey, [_, high_m]: [f32; 2]) {
        if self.eye_in_tile(key).is_some() {
            let min_height_m = f64::from(high_m) * query.exaggeration + MIN_EYE_ALTITUDE_M;
            self.is_underground |= query.georeference.world.to_coordinates(self.view.eye).z < min_height_m;
        }
    }

    /// Returns the eye's position in a tile, from 0 to 1. Returns `None` too for a view that begins farther off, to
    /// which the ground under the eye does not matter.
    #[inline]
    fn eye_in_tile(&self, key: TileKey) -> Option<DVec2> {
        let cells = self.eye_in_grid? - key.origin();
        let is_inside = cells.cmpge(DVec2::ZERO).all() && cells.cmple(DVec2::splat(key.side_cells())).all();
        let [near_m, _] = self.view.depth_range_m;
        (is_inside && near_m == NEAR_M).then(|| cells / key.side_cells())
    }
}
