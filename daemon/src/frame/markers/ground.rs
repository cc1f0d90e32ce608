//! Finds where a marker's point is drawn, and the ground under it.

use glam::{DVec2, DVec3, FloatExt, Vec3};
use terrain::geo::world::{SurfacePoint, World};
use terrain::scene_data::{GroundPoint, SceneData};
use terrain::tile_cache::TileCache;
use terrain_config::MapPoint;
use terraind_scene::markers::MarkerPosition;

use super::job::LayoutJob;

/// The ground as it is drawn. Looking a height up may wait for the disk.
pub struct DrawnGround<'a> {
    data: &'a SceneData,
    tiles: Option<&'a TileCache>,
    exaggeration: f64,
}

/// A point with the ground under it. Both heights are exaggerated.
#[derive(Clone, Copy)]
pub struct PointOverGround {
    pub surface: SurfacePoint,
    pub ground_m: f64,
    /// It is never below `ground_m`.
    pub height_m: f64,
}

impl PointOverGround {
    pub fn position(self) -> DVec3 {
        self.surface.at_height(self.height_m)
    }
}

impl<'a> DrawnGround<'a> {
    pub fn of(job: &'a LayoutJob) -> Self {
        let exaggeration = job.ground_version.exaggeration;
        Self { data: job.data.scene_data(), tiles: job.data.tile_cache.as_deref(), exaggeration }
    }

    pub fn world(&self) -> World {
        self.data.world
    }

    /// Returns the size of the finest dataset's cells.
    pub fn cell_m(&self) -> f64 {
        self.data.datasets.iter().map(|dataset| f64::from(dataset.tree.cell_m)).reduce(f64::min).unwrap_or(1.0)
    }

    /// Where there is no ground, that is taken to be at a height of 0. Detail smaller than `detail_m` may be left out.
    pub fn place(&self, MarkerPosition { point, raised_m }: MarkerPosition, detail_m: f64) -> PointOverGround {
        let known_ground_m = self.find(point, detail_m).map(|ground| ground.height_m * self.exaggeration);
        let height_m = point.height_m.or(known_ground_m).unwrap_or(0.0) + f64::from(raised_m) * self.exaggeration;
        let ground_m = known_ground_m.unwrap_or(height_m.min(0.0));
        let surface = self.world().surface_point(point.x, point.y);
        PointOverGround { surface, ground_m, height_m: height_m.max(ground_m) }
    }

    /// Returns the normal of the ground at a point, without exaggeration.
    pub fn normal(&self, point: MapPoint) -> Option<Vec3> {
        let rise_per_m = self.find(point, 0.0)?.gradient(self.tiles?).ok()?;
        let normal = self.world().enu_axes(DVec3::new(point.x, point.y, 0.0)) * (-rise_per_m).extend(1.0);
        Some(normal.normalize().as_vec3())
    }

    /// A tile that is missing counts as no ground.
    fn find(&self, point: MapPoint, detail_m: f64) -> Option<GroundPoint<'a>> {
        self.data.ground_point(self.tiles?, DVec2::new(point.x, point.y), detail_m).ok()?
    }

    /// Places the point a fraction of the way from one position to another.
    pub fn place_between(&self, ends: [MarkerPosition; 2], fraction: f64, detail_m: f64) -> PointOverGround {
        let mut between = ends[0].lerp(ends[1], fraction, self.world());
        if ends[0].point.height_m.is_some() != ends[1].point.height_m.is_some() {
            // It takes off or lands.
            let [from_m, to_m] = ends.map(|end| self.place(MarkerPosition { raised_m: 0.0, ..end }, 0.0).height_m);
            between.point.height_m = Some(from_m.lerp(to_m, fraction));
        }
        self.place(between, detail_m)
    }
}
