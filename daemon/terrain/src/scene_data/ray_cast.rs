//! Finds where a ray first meets the full-resolution source surface, from above or from below.
//!
//! The tiles' boxes narrow the ray down to short spans. Each span is sampled, and a crossing is found by bisection.

use glam::DVec3;

use super::dataset::Dataset;
use super::snapshot::SceneData;
use crate::geo::globe_horizon::GlobeHorizon;
use crate::geometry::oriented_box::OrientedBox;
use crate::lod::tile_bounds::TileBounds;
use crate::tile::TileKey;
use crate::tile_cache::{MissingTile, TileCache};

/// A step is at most this fraction of its distance from the ray's origin, which is about a pixel.
const MAX_STEP_PER_DISTANCE: f64 = 1e-3;
const MAX_STEP_CELLS: f64 = 0.25;
/// With more steps, a ray that starts in a tile misses less of a ridge that it grazes, and takes longer.
const MAX_STEPS_PER_SPAN: f64 = 20_000.0;
const PRECISION_M: f64 = 1e-5;
/// A tile's box grows by this much, so that level ground lies strictly inside it.
const BOX_MARGIN_M: f64 = 0.01;

/// A line of sight, in Cartesian metres.
#[derive(Clone, Copy, Debug)]
pub struct Ray {
    pub origin: DVec3,
    /// The direction, as a unit vector.
    pub direction: DVec3,
    /// Nothing beyond this distance is seen. It may be infinite.
    pub length_m: f64,
}

impl Ray {
    fn point_at(&self, distance_m: f64) -> DVec3 {
        self.origin + self.direction * distance_m
    }

    /// Returns the distances at which the ray enters and leaves a box, if it does.
    fn clipped_to(&self, obb: &OrientedBox) -> Option<[f64; 2]> {
        let origin = obb.local_offset(self.origin);
        let direction = obb.axes.transpose() * self.direction;
        let to_low_faces = (-obb.half_size - origin) / direction;
        let to_high_faces = (obb.half_size - origin) / direction;
        let near_m = to_low_faces.min(to_high_faces).max_element().max(0.0);
        let far_m = to_low_faces.max(to_high_faces).min_element().min(self.length_m);
        (near_m < far_m).then_some([near_m, far_m])
    }
}

/// The part of a ray that lies in the box of a level-0 tile.
struct Span {
    near_m: f64,
    far_m: f64,
    cell_m: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Above,
    Below,
    NoGround,
}

#[derive(Clone, Copy)]
struct RaySample {
    distance_m: f64,
    side: Side,
}

struct RayCaster<'a> {
    scene: &'a SceneData,
    cache: &'a TileCache,
    exaggeration: f64,
    ray: Ray,
}

impl SceneData {
    /// Returns the first point of the exaggerated ground that a ray meets, in Cartesian metres.
    pub fn cast_ray(&self, cache: &TileCache, exaggeration: f64, ray: Ray) -> Result<Option<DVec3>, MissingTile> {
        let caster = RayCaster { scene: self, cache, exaggeration, ray };
        let hit = caster.first_hit_m()?.map(|distance_m| ray.point_at(distance_m));
        let horizon = GlobeHorizon::new(self.world, ray.origin, f64::from(self.range_m()[0]) * exaggeration);
        Ok(hit.filter(|&point| !horizon.is_some_and(|horizon| horizon.hides_sphere(point, 0.0))))
    }
}

impl RayCaster<'_> {
    fn first_hit_m(&self) -> Result<Option<f64>, MissingTile> {
        let mut spans = Vec::new();
        for dataset in &self.scene.datasets {
            self.collect_spans(dataset, dataset.tree.shape.root(), &mut spans);
        }
        spans.sort_by(|a, b| a.near_m.total_cmp(&b.near_m));
        let mut nearest_m = f64::INFINITY;
        for span in spans {
            if span.near_m >= nearest_m {
                break;
            }
            if let Some(hit_m) = self.first_hit_in(&span)? {
                nearest_m = nearest_m.min(hit_m);
            }
        }
        Ok(nearest_m.is_finite().then_some(nearest_m))
    }

    fn collect_spans(&self, dataset: &Dataset, key: TileKey, spans: &mut Vec<Span>) {
        let Some(node) = dataset.tree.nodes.get(&key) else { return };
        // The wall between two datasets that overlap may reach beyond the heights of either.
        let range_m = if self.scene.datasets.len() > 1 { self.scene.range_m() } else { node.range_m };
        let bounds = TileBounds::new(&dataset.georeference, key, range_m, self.exaggeration);
        let Some([near_m, far_m]) = self.ray.clipped_to(&bounds.obb.expanded(BOX_MARGIN_M)) else { return };
        if key.level == 0 {
            spans.push(Span { near_m, far_m, cell_m: bounds.cell_m });
            return;
        }
        for child in key.children() {
            self.collect_spans(dataset, child, spans);
        }
    }

    fn first_hit_in(&self, span: &Span) -> Result<Option<f64>, MissingTile> {
        let min_step_m = ((span.far_m - span.near_m) / MAX_STEPS_PER_SPAN).max(PRECISION_M);
        let mut near = self.sample(span.near_m)?;
        while near.distance_m < span.far_m {
            let step_m = (near.distance_m * MAX_STEP_PER_DISTANCE).min(span.cell_m * MAX_STEP_CELLS).max(min_step_m);
            let far = self.sample((near.distance_m + step_m).max(near.distance_m.next_up()).min(span.far_m))?;
            if let Some(hit_m) = self.crossing_between(near, far)? {
                return Ok(Some(hit_m));
            }
            near = far;
        }
        Ok(None)
    }

    /// Bisects wherever the side changes. The ground's outline is such a place too, but is no crossing.
    fn crossing_between(&self, near: RaySample, far: RaySample) -> Result<Option<f64>, MissingTile> {
        if near.side == far.side {
            return Ok(None);
        }
        let middle_m = near.distance_m.midpoint(far.distance_m);
        if middle_m - near.distance_m < PRECISION_M || middle_m >= far.distance_m {
            let is_outline = near.side == Side::NoGround || far.side == Side::NoGround;
            return Ok((!is_outline).then_some(middle_m));
        }
        let middle = self.sample(middle_m)?;
        match self.crossing_between(near, middle)? {
            Some(hit_m) => Ok(Some(hit_m)),
            None => self.crossing_between(middle, far),
        }
    }

    fn sample(&self, distance_m: f64) -> Result<RaySample, MissingTile> {
        let coordinates = self.scene.world.to_coordinates(self.ray.point_at(distance_m));
        let side = match self.scene.ground_point(self.cache, coordinates.truncate(), 0.0)? {
            Some(ground) if coordinates.z > ground.height_m * self.exaggeration => Side::Above,
            Some(_) => Side::Below,
            None => Side::NoGround,
        };
        Ok(RaySample { distance_m, side })
    }
}
