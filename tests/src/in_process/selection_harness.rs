//! Runs tile selection for a view with no GPU and no daemon, and loads at once whatever it asks for.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use glam::{DVec2, DVec3, UVec2, Vec3Swizzles};
use terrain::camera::pose::Pose;
use terrain::camera::view::View;
use terrain::geo::georeference::Georeference;
use terrain::lod::continuous::{ContinuousMesh, MotionMargin, RefineRequest, Refiner, VertexFile};
use terrain::lod::draw::{Draw, TileHandle};
use terrain::lod::load_patch;
use terrain::lod::selection_query::{SelectionQuery, Thresholds};
use terrain::lod::tin::RangePyramid;
use terrain::patch::Patch;
use terrain::select::{NodeCache, ResidentTiles, Selection, TileResource, select};
use terrain::source_tin::{PointLocator, SourceTin};
use terrain::tile::{HeightTree, LodMethod, TileKey};
use terrain::tile_cache::TileCache;
use terrain_bake::{ElevationSpec, Meshing, WorldChoice, WorldFrame, bake_heights};

use crate::in_process::bake_specs::elevation_spec;
use crate::in_process::memory_cache::MemoryCache;

/// The patches and range pyramids that have been loaded for selections.
#[derive(Default)]
pub struct LoadedGeometry {
    pub patches: HashMap<TileKey, Arc<Patch>>,
    pub range_pyramids: HashMap<TileKey, RangePyramid>,
}

impl LoadedGeometry {
    /// Returns whether a resource is loaded, or `None` for a surface texture, which is no geometry.
    pub fn has(&self, resource: TileResource, key: TileKey) -> Option<bool> {
        match resource {
            TileResource::Patch => Some(self.patches.contains_key(&key)),
            TileResource::RangePyramid => Some(self.range_pyramids.contains_key(&key)),
            TileResource::Surface => None,
        }
    }

    /// Loads a patch or a range pyramid unless it is there. It does nothing for a surface texture.
    pub fn load(
        &mut self,
        tiles: &TileCache,
        georeference: &Georeference,
        tree: &HeightTree,
        resource: TileResource,
        key: TileKey,
    ) {
        match resource {
            TileResource::Patch => {
                self.patches.entry(key).or_insert_with(|| load_patch(tiles, georeference, tree, key).unwrap().into());
            }
            TileResource::RangePyramid => {
                self.range_pyramids.entry(key).or_insert_with(|| RangePyramid::load(tiles, tree, key).unwrap());
            }
            TileResource::Surface => {}
        }
    }
}

/// A baked dataset in a flat world. Its surface textures have one texel to a cell, and are always resident.
pub struct SelectionHarness {
    pub tree: Arc<HeightTree>,
    pub georeference: Arc<Georeference>,
    pub cache: Arc<MemoryCache>,
    tiles: TileCache,
    geometry: LoadedGeometry,
    continuous_mesh: Option<ContinuousMesh>,
    node_cache: NodeCache,
}

impl SelectionHarness {
    /// Bakes a raster of heights into memory.
    pub fn bake(file: &Path, meshing: Meshing) -> Self {
        let cache = Arc::new(MemoryCache::default());
        let baked = bake_heights(&ElevationSpec { meshing, ..elevation_spec(file) }, &*cache).unwrap();
        let world_frame = WorldFrame::new(WorldChoice::Flat, &baked.info.grid).unwrap();
        Self {
            tree: baked.tree,
            georeference: world_frame.place(&baked.info.grid).unwrap().into(),
            tiles: TileCache::new(cache.clone()),
            cache,
            geometry: LoadedGeometry::default(),
            continuous_mesh: None,
            node_cache: NodeCache::default(),
        }
    }

    /// Returns the view from `eye` toward `target`, with a vertical field of view of 45 degrees.
    pub fn view(&self, eye: DVec3, target: DVec3, size_px: UVec2) -> View {
        let world = self.georeference.world;
        let pose = Pose { position: eye, heading: 0.0, pitch: 0.0, roll: 0.0, fov: 45.0 };
        let world_target = Pose { position: target, ..pose }.eye(world);
        View::new(world, &pose.looking_at(world, world_target).unwrap(), size_px)
    }

    fn query<'a>(&'a self, view: &'a View, geometry_px: f64) -> SelectionQuery<'a> {
        SelectionQuery {
            tree: &self.tree,
            georeference: &self.georeference,
            exaggeration: 1.0,
            thresholds: Thresholds { geometry_px, texture_px: 1.0 },
            views: std::slice::from_ref(view),
            occlusion: None,
            lowest_m: 0.0,
        }
    }

    /// Returns the request for a continuous mesh that meets a threshold in a view at rest.
    pub fn refine_request(&self, view: &View, geometry_px: f64) -> RefineRequest {
        RefineRequest::new(&self.query(view, geometry_px), MotionMargin::default())
    }

    /// Opens the vertex file, or returns `None` if the dataset's method is not continuous.
    pub fn vertex_file(&self) -> Option<VertexFile> {
        let LodMethod::Continuous { vertex_file, .. } = self.tree.method else { return None };
        Some(VertexFile::open(&self.tiles, vertex_file, self.tree.shape).unwrap())
    }

    /// Makes a new refiner, or returns `None` if the dataset's method is not continuous.
    pub fn refiner(&self) -> Option<Refiner> {
        Some(Refiner::new(self.tree.clone(), self.georeference.clone(), self.vertex_file()?))
    }

    /// Selects and loads in turn until nothing is missing, and returns that last selection.
    pub fn settle(&mut self, view: &View, geometry_px: f64) -> Selection {
        if let Some(mut refiner) = self.refiner() {
            let request = self.refine_request(view, geometry_px);
            self.continuous_mesh = Some(refiner.refine(&request, &has_finer_surface).unwrap());
        }
        let mut node_cache = std::mem::take(&mut self.node_cache);
        loop {
            let selection = select(self.query(view, geometry_px), self, &mut node_cache);
            if selection.is_complete {
                self.node_cache = node_cache;
                return selection;
            }
            for request in selection.requests.iter().filter(|request| request.is_required) {
                self.geometry.load(&self.tiles, &self.georeference, &self.tree, request.resource, request.tile.key);
            }
        }
    }

    /// Measures popping: the farthest that the surface moves on the screen from one view to the next, leaving out what
    /// the camera's motion does. It is taken at each vertex of either surface that lies in both views, hidden or not.
    pub fn largest_jump_px(&mut self, views: &[View], geometry_px: f64) -> f64 {
        let mut before = drawn_surface(&self.settle(&views[0], geometry_px).draws);
        let mut largest_px = 0.0;
        for [first_view, second_view] in views.array_windows() {
            let after = drawn_surface(&self.settle(second_view, geometry_px).draws);
            for (surface, other) in [(&before, &after), (&after, &before)] {
                let jumps =
                    surface.tin.points.iter().filter_map(|&point| jump_px(point, other, first_view, second_view));
                largest_px = jumps.fold(largest_px, f64::max);
            }
            before = after;
        }
        largest_px
    }
}

/// Returns the distance in the second view from a point to the point of `other` that lies over or under it, or `None`
/// unless both lie in both views.
fn jump_px(point: DVec3, other: &PointLocator, first_view: &View, second_view: &View) -> Option<f64> {
    let on_other = point.with_z(other.height(point.xy())?);
    project(first_view, point)?;
    project(first_view, on_other)?;
    Some(project(second_view, point)?.distance(project(second_view, on_other)?))
}

/// Returns a point's offset in pixels from the middle of a view, or `None` if it lies outside the view.
pub fn project(view: &View, point: DVec3) -> Option<DVec2> {
    let clip = view.clip_from_offset().as_dmat4() * (point - view.eye).extend(1.0);
    let is_inside = clip.x.abs().max(clip.y.abs()) < clip.w;
    is_inside.then(|| clip.truncate().xy() / clip.w * view.size.as_dvec2() / 2.0)
}

impl ResidentTiles for SelectionHarness {
    fn patch(&self, tile: TileHandle) -> Option<&Arc<Patch>> {
        self.geometry.patches.get(&tile.key)
    }

    fn continuous_mesh(&self) -> Option<&ContinuousMesh> {
        self.continuous_mesh.as_ref()
    }

    fn range_pyramid(&self, tile: TileHandle) -> Option<&RangePyramid> {
        self.geometry.range_pyramids.get(&tile.key)
    }

    fn has(&self, resource: TileResource, tile: TileHandle) -> bool {
        self.geometry.has(resource, tile.key).unwrap_or(true)
    }

    fn has_finer_surface(&self, tile: TileHandle) -> bool {
        has_finer_surface(tile.key)
    }
}

/// Joins the triangles of some draws in a flat world, as they are morphed, into one surface.
pub fn drawn_surface(draws: &[Draw]) -> PointLocator {
    let mut surface = SourceTin::default();
    for draw in draws {
        let mut point_of_vertex = HashMap::new();
        for triangle in draw.patch.triangles_of(draw.mesh()) {
            let corners = triangle.map(|vertex| {
                *point_of_vertex.entry(vertex).or_insert_with(|| {
                    let position = draw.patch.drawn_vertex(vertex, draw.morph.as_deref()).position;
                    surface.points.push(draw.patch.origin(1.0) + position.as_dvec3());
                    surface.points.len() as u32 - 1
                })
            });
            surface.triangles.push(corners);
        }
    }
    let extent = terrain::geometry::rect::bounding_rect(surface.points.iter().map(|point| point.xy()));
    PointLocator::new(surface, extent)
}

/// Returns whether a tile's children have finer surface textures, when there is one texel to a cell.
pub fn has_finer_surface(key: TileKey) -> bool {
    key.level > 0
}
