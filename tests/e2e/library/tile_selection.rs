//! Tile selection on a baked tree, with whatever tiles happen to be resident.

use std::collections::HashSet;
use std::sync::{Arc, LazyLock};

use glam::{DVec2, DVec3, UVec2};
use proptest::prelude::*;
use terrain::camera::pose::Pose;
use terrain::camera::view::View;
use terrain::geo::georeference::Georeference;
use terrain::lod::draw::TileHandle;
use terrain::lod::selection_query::{OcclusionSettings, SelectionQuery, Thresholds};
use terrain::lod::tin::RangePyramid;
use terrain::patch::Patch;
use terrain::scene_data::HeightSampler;
use terrain::select::{NodeCache, ResidentTiles, Selection, TileResource, select};
use terrain::tile::{HeightTree, TileKey};
use terrain::tile_cache::TileCache;
use terrain_bake::{WorldChoice, WorldFrame, bake_heights};
use terrain_tests::in_process::bake_specs::elevation_spec;
use terrain_tests::in_process::memory_cache::MemoryCache;
use terrain_tests::in_process::selection_harness::{LoadedGeometry, drawn_surface, project};
use terrain_tests::synthetic::raster::{RasterGrid, noise};

use crate::common::setup::{mountain_sandbox, seeded};

const RASTER: RasterGrid = RasterGrid::utm(1200, 700, 30.0);

/// The baked mountains in a flat world.
struct Dataset {
    tree: Arc<HeightTree>,
    georeference: Georeference,
    tiles: TileCache,
}

static DATASET: LazyLock<Dataset> = LazyLock::new(|| {
    let cache = Arc::new(MemoryCache::default());
    let baked = bake_heights(&elevation_spec(&mountain_sandbox(RASTER).path("dem.tif")), &*cache).unwrap();
    let georeference = WorldFrame::new(WorldChoice::Flat, &baked.info.grid).unwrap().place(&baked.info.grid).unwrap();
    Dataset { tree: baked.tree, georeference, tiles: TileCache::new(cache) }
});

/// Returns a query without exaggeration, and with occlusion culling.
fn query(views: &[View], geometry_px: f64) -> SelectionQuery<'_> {
    SelectionQuery {
        tree: &DATASET.tree,
        georeference: &DATASET.georeference,
        exaggeration: 1.0,
        thresholds: Thresholds { geometry_px, texture_px: 1.0 },
        views,
        occlusion: Some(OcclusionSettings::default()),
        lowest_m: 0.0,
    }
}

/// What has been loaded so far.
#[derive(Default)]
struct Residency {
    geometry: LoadedGeometry,
    surfaces: HashSet<TileKey>,
}

impl ResidentTiles for Residency {
    fn patch(&self, tile: TileHandle) -> Option<&Arc<Patch>> {
        self.geometry.patches.get(&tile.key)
    }

    fn range_pyramid(&self, tile: TileHandle) -> Option<&RangePyramid> {
        self.geometry.range_pyramids.get(&tile.key)
    }

    fn has(&self, resource: TileResource, tile: TileHandle) -> bool {
        self.geometry.has(resource, tile.key).unwrap_or_else(|| self.surfaces.contains(&tile.key))
    }

    fn has_finer_surface(&self, tile: TileHandle) -> bool {
        tile.key.level > -1
    }
}

impl Residency {
    /// Starts with only the root tile.
    fn with_root() -> Self {
        let mut residency = Self::default();
        residency.load(TileResource::Patch, DATASET.tree.shape.root());
        residency.load(TileResource::Surface, DATASET.tree.shape.root());
        residency
    }

    fn load(&mut self, resource: TileResource, key: TileKey) {
        if resource == TileResource::Surface {
            self.surfaces.insert(key);
        } else {
            self.geometry.load(&DATASET.tiles, &DATASET.georeference, &DATASET.tree, resource, key);
        }
    }
}

fn is_in_picture(view: &View, point: DVec3) -> bool {
    project(view, point).is_some()
}

/// Asserts that each point of the ground that a view sees lies in exactly one drawn tile.
fn assert_no_hole_or_overlap(selection: &Selection, query: &SelectionQuery) {
    let shape = DATASET.tree.shape;
    let mut sampler = HeightSampler::new(&DATASET.tiles, &DATASET.tree, 1.0);
    for index in 0..900 {
        let in_grid = (DVec2::new(f64::from(index % 30), f64::from(index / 30)) + 0.37) / 30.0 * shape.cells();
        let height = sampler.height(in_grid).unwrap().unwrap() * query.exaggeration;
        let point = DATASET.georeference.surface_point(in_grid).at_height(height);
        let is_seen = query.views.iter().any(|view| is_in_picture(view, point));
        let keys = selection.draws.iter().map(|draw| draw.tile.key);
        let covering = keys.filter(|&key| shape.tile_at(in_grid, key.level) == key).count();
        assert!(covering == 1 || covering == 0 && !is_seen, "{covering} tiles cover {in_grid}");
    }
}

fn assert_within_threshold(selection: &Selection, view: &View, geometry_px: f64) {
    for draw in &selection.draws {
        if let Some(magnification) = view.magnification(&draw.bounds.obb) {
            assert!(draw.error_px_at(magnification) <= geometry_px, "{:?}", draw.tile.key);
        }
    }
}

/// Describes all of a selection but the tiles' indices, which depend on the order of visits.
fn describe(selection: &Selection) -> Vec<String> {
    let draws = selection.draws.iter().map(|draw| {
        let keys = [draw.tile.key, draw.source.key, draw.surface.key];
        format!("{keys:?} {} {} {}", draw.mesh, draw.error_px(), draw.is_underside_hidden)
    });
    let requests = selection
        .requests
        .iter()
        .map(|request| format!("{:?} {:?} {}", request.resource, request.tile.key, request.is_required));
    draws.chain(requests).chain([format!("{:?}", selection.occluded)]).collect()
}

/// Asserts that points on the tops of the occluded boxes lie behind what is drawn, and returns how many it tried.
fn assert_occluded_are_hidden(selection: &Selection, view: &View) -> usize {
    const STEP_M: f64 = 4.0;
    let surface = drawn_surface(&selection.draws);
    let tops = selection.occluded.iter().flat_map(|bounds| {
        let places = (0..9).map(|i| DVec3::new(f64::from(i % 3) - 1.0, f64::from(i / 3) - 1.0, 1.0));
        places.map(|place| bounds.centre + bounds.axes * (bounds.half_size * place))
    });
    let points: Vec<DVec3> = tops.filter(|&point| is_in_picture(view, point)).collect();
    for &point in &points {
        let steps = (point.distance(view.eye) / STEP_M) as u32;
        let mut ray = (0..steps).map(|step| view.eye.lerp(point, f64::from(step) / f64::from(steps)));
        let is_under_ground = |at: DVec3| surface.height(at.truncate()).is_some_and(|height| height > at.z);
        assert!(ray.any(is_under_ground), "{point} shows from {}", view.eye);
    }
    points.len()
}

/// The pixels are so fine that coarse tiles hide others in place of their descendants, which are not always there.
#[test]
fn what_is_occluded_lies_behind_what_is_drawn_even_while_tiles_are_missing() {
    let mut points_while_loading = 0;
    let mut points_when_complete = 0;
    let mut subtree_occluders = 0;
    for seed in 0..6 {
        let random = |stream: usize| f64::from(noise(seed, stream));
        let position = RASTER.at(20.0, 200.0 + 300.0 * random(0)).extend(1500.0 + 700.0 * random(1));
        let pose = Pose { position, heading: 80.0 + 20.0 * random(2), pitch: -2.0, roll: 0.0, fov: 8.0 };
        let views = [View::new(DATASET.georeference.world, &pose, UVec2::new(1200, 400))];
        let mut residency = Residency::with_root();
        let mut node_cache = NodeCache::default();
        for round in 0.. {
            let selection = select(query(&views, 1.5), &residency, &mut node_cache);
            let hidden_points = assert_occluded_are_hidden(&selection, &views[0]);
            let required = selection.requests.iter().filter(|request| request.is_required);
            if selection.is_complete {
                points_when_complete += hidden_points;
                let is_drawn = |key: TileKey| selection.draws.iter().any(|draw| draw.tile.key == key);
                let patches = required.filter(|request| request.resource == TileResource::Patch);
                subtree_occluders +=
                    patches.filter(|patch| patch.tile.key.level == 0 && !is_drawn(patch.tile.key)).count();
                break;
            }
            points_while_loading += hidden_points;
            // The tiles below level 0 come last, and half of them at a time.
            for (index, request) in required.enumerate() {
                if request.tile.key.level >= 0 || noise(index, round) < 0.5 {
                    residency.load(request.resource, request.tile.key);
                }
            }
        }
    }
    assert!(points_while_loading > 200, "{points_while_loading}");
    assert!(points_when_complete > 50, "{points_when_complete}");
    assert!(subtree_occluders > 5, "{subtree_occluders}");
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn selection_never_leaves_a_hole_and_settles_within_the_threshold_on_every_view(
        column in -200.0..1400.0,
        row in -200.0..900.0,
        height in 1700.0..9000.0,
        headings in prop::collection::vec(0.0..360.0, 1..3),
        pitch in -90.0..0.0,
        fov in 10.0..110.0,
        geometry_px in 0.5..6.0,
        exaggeration in 0.5..1.0,
        seed: u16,
    ) {
        let position = RASTER.at(column, row).extend(height);
        let view = |heading: f64| {
            let pose = Pose { position, heading, pitch, roll: 0.0, fov };
            View::new(DATASET.georeference.world, &pose, UVec2::new(400, 300))
        };
        let views: Vec<View> = headings.into_iter().map(view).collect();
        let query = SelectionQuery { exaggeration, occlusion: None, ..query(&views, geometry_px) };
        let mut residency = Residency::with_root();
        let mut node_cache = NodeCache::default();
        for round in 0.. {
            let selection = select(query, &residency, &mut node_cache);
            prop_assert!(selection.is_covered && round < 60);
            assert_no_hole_or_overlap(&selection, &query);
            if selection.is_complete {
                for view in &views {
                    assert_within_threshold(&selection, view, geometry_px);
                }
                break;
            }
            // Half of the loads fail each time.
            for (index, request) in selection.requests.iter().enumerate() {
                if request.is_required && noise(index + usize::from(seed), round) < 0.5 {
                    residency.load(request.resource, request.tile.key);
                }
            }
        }
    }

    #[test]
    fn a_cache_that_has_served_other_views_changes_no_selection(
        steps in prop::collection::vec((0.0..1200.0, 0.0..700.0, 1700.0..5000.0, 0.0..360.0, -60.0..0.0, 1..3), 8),
    ) {
        let mut residency = Residency::default();
        let mut kept = NodeCache::default();
        for (column, row, height, heading, pitch, exaggeration) in steps {
            let pose = Pose { position: RASTER.at(column, row).extend(height), heading, pitch, roll: 0.0, fov: 50.0 };
            let views = [View::new(DATASET.georeference.world, &pose, UVec2::new(400, 300))];
            let query = SelectionQuery { exaggeration: f64::from(exaggeration), ..query(&views, 2.0) };
            let selection = select(query, &residency, &mut kept);
            prop_assert_eq!(describe(&selection), describe(&select(query, &residency, &mut NodeCache::default())));
            for request in selection.requests.iter().filter(|request| request.is_required) {
                residency.load(request.resource, request.tile.key);
            }
        }
    }
}
