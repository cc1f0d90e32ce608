//! Takes a view through a dataset with no GPU and no daemon, and loads at once whatever it needs.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use glam::{DVec3, UVec2, Vec3Swizzles};
use terrain::camera::pose::Pose;
use terrain::camera::view::View;
use terrain::geo::georeference::Georeference;
use terrain::lod::continuous::{ContinuousMesh, MotionMargin, RefineRequest, Refiner, VertexFile};
use terrain::lod::draw::{Draw, TileHandle};
use terrain::lod::load_patch;
use terrain::lod::query::{SelectionQuery, Thresholds};
use terrain::lod::tin::RangePyramid;
use terrain::patch::Patch;
use terrain::select::{NodeCache, ResidentTiles, Selection, TileRequest, TileResource, select};
use terrain::source_tin::{PointLocator, SourceTin};
use terrain::tile::{HeightTree, LodMethod, TileKey};
use terrain::tile_cache::TileCache;
use terrain_bake::{ElevationSpec, Meshing, SourceSpec, WorldChoice, WorldFrame, bake_heights};

use crate::in_process::memory_cache::MemoryCache;

/// The patches and range pyramids that have been loaded for selections.
#[derive(Default)]
pub struct LoadedGeometry {
    pub patches: HashMap<TileKey, Arc<Patch>>,
    pub ranges: HashMap<TileKey, RangePyramid>,
}

impl LoadedGeometry {
    /// `None` for a surface, which is no geometry.
    pub fn has(&self, part: TileResource, key: TileKey) -> Option<bool> {
        match part {
            TileResource::Patch => Some(self.patches.contains_key(&key)),
            TileResource::RangePyramid => Some(self.ranges.contains_key(&key)),
            TileResource::Surface => None,
        }
    }

    /// Does nothing for a surface, or for a part that is there.
    pub fn load(
        &mut self,
        grids: &TileCache,
        placement: &Georeference,
        tree: &HeightTree,
        part: TileResource,
        key: TileKey,
    ) {
        match part {
            TileResource::Patch => {
                self.patches.entry(key).or_insert_with(|| load_patch(grids, placement, tree, key).unwrap().into());
            }
            TileResource::RangePyramid => {
                self.ranges.entry(key).or_insert_with(|| RangePyramid::load(grids, tree, key).unwrap());
            }
            TileResource::Surface => {}
        }
    }
}

/// Its world is flat, and it has one texel to a cell.
pub struct SelectionHarness {
    pub tree: Arc<HeightTree>,
    pub placement: Arc<Georeference>,
    pub cache: Arc<MemoryCache>,
    grids: TileCache,
    geometry: LoadedGeometry,
    cut: Option<ContinuousMesh>,
    nodes: NodeCache,
}

impl SelectionHarness {
    pub fn bake(file: &Path, meshing: Meshing) -> Self {
        let (cache, source) =
            (Arc::new(MemoryCache::default()), SourceSpec { paths: vec![file.into()], ..SourceSpec::default() });
        let baked = bake_heights(&ElevationSpec { source, meshing, ..ElevationSpec::default() }, &*cache).unwrap();
        let placement = WorldFrame::new(WorldChoice::Flat, &baked.info.grid).unwrap().place(&baked.info.grid).unwrap();
        Self {
            tree: baked.tree,
            placement: placement.into(),
            grids: TileCache::new(cache.clone()),
            cache,
            geometry: LoadedGeometry::default(),
            cut: None,
            nodes: NodeCache::default(),
        }
    }

    pub fn view(&self, [position, look_at]: [DVec3; 2], size: UVec2) -> View {
        let (world, pose) = (self.placement.world, Pose { position, heading: 0.0, pitch: 0.0, roll: 0.0, fov: 45.0 });
        let target = Pose { position: look_at, ..pose }.eye(world);
        View::new(world, &pose.looking_at(world, target).unwrap(), size)
    }

    fn query<'a>(&'a self, view: &'a View, geometry_px: f64) -> SelectionQuery<'a> {
        let (thresholds, views) = (Thresholds { geometry_px, texture_px: 1.0 }, std::slice::from_ref(view));
        let (tree, placement) = (&*self.tree, &*self.placement);
        SelectionQuery {
            tree,
            georeference: placement,
            exaggeration: 1.0,
            thresholds,
            views,
            occlusion: None,
            lowest_m: 0.0,
        }
    }

    pub fn aim(&self, view: &View, geometry_px: f64) -> RefineRequest {
        RefineRequest::new(&self.query(view, geometry_px), MotionMargin::default())
    }

    /// Of a continuous dataset.
    pub fn map(&self) -> Option<VertexFile> {
        let LodMethod::Continuous { vertex_file: map, .. } = self.tree.method else { return None };
        Some(VertexFile::open(&self.grids, map, self.tree.shape).unwrap())
    }

    pub fn refiner(&self) -> Option<Refiner> {
        Some(Refiner::new(self.tree.clone(), self.placement.clone(), self.map()?))
    }

    pub fn settle(&mut self, view: &View, geometry_px: f64) -> Selection {
        let aim = self.aim(view, geometry_px);
        self.cut = self.refiner().map(|mut refiner| refiner.refine(&aim, &has_finer_surface).unwrap());
        let mut nodes = std::mem::take(&mut self.nodes);
        loop {
            let selection = select(self.query(view, geometry_px), self, &mut nodes);
            if selection.is_complete {
                self.nodes = nodes;
                return selection;
            }
            for TileRequest { resource: part, tile, .. } in
                selection.requests.into_iter().filter(|used| used.is_required)
            {
                self.geometry.load(&self.grids, &self.placement, &self.tree, part, tile.key);
            }
        }
    }

    fn surface(&mut self, view: &View, geometry_px: f64) -> PointLocator {
        drawn_surface(&self.settle(view, geometry_px).draws)
    }

    /// The farthest that the surface moves up or down on the screen from one view to the next, leaving out what the
    /// camera's own motion does. It is taken at each vertex of either surface that lies in both pictures, hidden or not.
    pub fn largest_jump_px(&mut self, views: &[View], geometry_px: f64) -> f64 {
        let (mut before, mut largest) = (self.surface(&views[0], geometry_px), 0f64);
        for pair in views.windows(2) {
            let after = self.surface(&pair[1], geometry_px);
            let pixel = |view: &View, point: DVec3| {
                let clip = view.clip_from_offset().as_dmat4() * (point - view.eye).extend(1.0);
                (clip.x.abs().max(clip.y.abs()) < clip.w)
                    .then(|| clip.truncate().xy() / clip.w * view.size.as_dvec2() / 2.0)
            };
            let jump = |point: DVec3, other: &PointLocator| {
                let [from, to] = [point, point.with_z(other.height(point.xy())?)];
                pixel(&pair[0], from).and(pixel(&pair[0], to))?;
                Some(pixel(&pair[1], from)?.distance(pixel(&pair[1], to)?))
            };
            for (own, other) in [(&before, &after), (&after, &before)] {
                largest = own.tin.points.iter().filter_map(|&point| jump(point, other)).fold(largest, f64::max);
            }
            before = after;
        }
        largest
    }
}

impl ResidentTiles for SelectionHarness {
    fn patch(&self, tile: TileHandle) -> Option<&Arc<Patch>> {
        self.geometry.patches.get(&tile.key)
    }

    fn continuous_mesh(&self) -> Option<&ContinuousMesh> {
        self.cut.as_ref()
    }

    fn range_pyramid(&self, tile: TileHandle) -> Option<&RangePyramid> {
        self.geometry.ranges.get(&tile.key)
    }

    fn has(&self, part: TileResource, tile: TileHandle) -> bool {
        self.geometry.has(part, tile.key).unwrap_or(true)
    }

    fn has_finer_surface(&self, tile: TileHandle) -> bool {
        has_finer_surface(tile.key)
    }
}

/// The triangles of some draws in a flat world, as they are morphed.
pub fn drawn_surface(draws: &[Draw]) -> PointLocator {
    let mut facets = SourceTin::default();
    for draw in draws {
        let (patch, mut numbers) = (&draw.patch, HashMap::new());
        for triangle in patch.triangles_of(draw.mesh()) {
            facets.triangles.push(triangle.map(|own| {
                *numbers.entry(own).or_insert_with(|| {
                    let position = patch.drawn_vertex(own, draw.morph.as_deref()).position;
                    facets.points.push(patch.origin(1.0) + position.as_dvec3());
                    facets.points.len() as u32 - 1
                })
            }));
        }
    }
    let extent = terrain::geometry::rect::bounding_rect(facets.points.iter().map(|point| point.xy()));
    PointLocator::new(facets, extent)
}

fn has_finer_surface(key: TileKey) -> bool {
    key.level > 0
}
