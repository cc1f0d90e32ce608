//! What a continuous mesh is refined for: some views, how far they may move before it is drawn, and its limits.

use crate::camera::view::View;
use crate::lod::selection_query::{SelectionQuery, Thresholds};

/// A margin is at most this fraction of the distance to a vertex. More is a jump, which no mesh can be ready for.
const MAX_MARGIN_FRACTION: f64 = 0.2;

/// The inputs of one refinement.
#[derive(Clone, Debug, PartialEq)]
pub struct RefineRequest {
    /// The mesh meets the thresholds in all of these views.
    pub views: Vec<View>,
    pub motion_margin: MotionMargin,
    pub exaggeration: f64,
    pub thresholds: Thresholds,
    /// The height of the lowest ground of all the datasets, as it is drawn.
    pub lowest_m: f64,
    /// If the thresholds take more triangles than this, the mesh is coarser than they ask.
    pub max_triangles: usize,
    /// Under a budget the mesh is kept from one request to the next, and adapted.
    pub has_budget: bool,
}

impl RefineRequest {
    /// Returns the request for a query, with no limit on the triangles.
    pub fn new(query: &SelectionQuery, motion_margin: MotionMargin) -> Self {
        Self {
            views: query.views.into(),
            motion_margin,
            exaggeration: query.exaggeration,
            thresholds: query.thresholds,
            lowest_m: query.lowest_m,
            max_triangles: usize::MAX,
            has_budget: false,
        }
    }
}

/// How far the views may move and turn before the mesh is drawn.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct MotionMargin {
    pub metres: f64,
    pub radians: f64,
}

impl MotionMargin {
    /// Returns `steps` times the largest motion from the views `before` to the views `now`.
    pub fn from_motion(before: &[View], now: &[View], steps: f64) -> Self {
        let mut margin = Self::default();
        for (before, now) in before.iter().zip(now) {
            let turn = |axis: usize| before.world_from_view.col(axis).distance(now.world_from_view.col(axis));
            margin.metres = margin.metres.max(steps * before.eye.distance(now.eye));
            margin.radians = margin.radians.max(steps * turn(1).max(turn(2)));
        }
        margin
    }

    /// Returns how many metres something at that distance may move relative to the views.
    #[inline(always)]
    pub fn at_distance(self, distance_m: f64) -> f64 {
        (self.metres + self.radians * distance_m).min(MAX_MARGIN_FRACTION * distance_m)
    }
}
