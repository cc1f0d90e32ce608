//! Selection on a real tree, with no GPU, and with whatever happens to be resident.

use std::collections::HashSet;
use std::sync::{Arc, LazyLock};

use glam::{DVec2, DVec3, UVec2};
use proptest::prelude::*;
use terrain::camera::pose::Pose;
use terrain::camera::view::View;
use terrain::geo::georeference::Georeference;
use terrain::lod::draw::TileHandle;
use terrain::lod::query::{OcclusionSettings, SelectionQuery, Thresholds};
use terrain::lod::tin::RangePyramid;
use terrain::patch::Patch;
use terrain::scene_data::HeightSampler;
use terrain::select::{NodeCache, ResidentTiles, Selection, TileResource, select};
use terrain::tile::{HeightTree, TileKey};
use terrain::tile_cache::TileCache;
use terrain_bake::{WorldChoice, WorldFrame, bake_heights};
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::in_process::memory_cache::MemoryCache;
use terrain_tests::in_process::selection_harness::{LoadedGeometry, drawn_surface};
use terrain_tests::synthetic::raster::{RasterGrid, mountains, noise};

use crate::{elevation, seeded};

const RASTER: RasterGrid = RasterGrid::utm(1200, 700, 30.0);

static WORLD: LazyLock<(Arc<HeightTree>, Georeference, TileCache)> = LazyLock::new(|| {
    let (sandbox, cache) = (Sandbox::default(), Arc::new(MemoryCache::default()));
    RASTER.write_heights(&sandbox.path("dem.tif"), mountains);
    let baked = bake_heights(&elevation(&sandbox.path("dem.tif")), &*cache).unwrap();
    let placement = WorldFrame::new(WorldChoice::Flat, &baked.info.grid).unwrap().place(&baked.info.grid).unwrap();
    (baked.tree, placement, TileCache::new(cache))
});

#[derive(Default)]
struct Loaded {
    geometry: LoadedGeometry,
    surfaces: HashSet<TileKey>,
}

impl ResidentTiles for Loaded {
    fn patch(&self, tile: TileHandle) -> Option<&Arc<Patch>> {
        self.geometry.patches.get(&tile.key)
    }

    fn range_pyramid(&self, tile: TileHandle) -> Option<&RangePyramid> {
        self.geometry.ranges.get(&tile.key)
    }

    fn has(&self, part: TileResource, tile: TileHandle) -> bool {
        self.geometry.has(part, tile.key).unwrap_or_else(|| self.surfaces.contains(&tile.key))
    }

    fn has_finer_surface(&self, tile: TileHandle) -> bool {
        tile.key.level > -1
    }
}

impl Loaded {
    fn load(&mut self, part: TileResource, key: TileKey) {
        let (tree, placement, grids) = &*WORLD;
        match part {
            TileResource::Surface => _ = self.surfaces.insert(key),
            _ => self.geometry.load(grids, placement, tree, part, key),
        }
    }
}

fn is_in_picture(view: &View, point: DVec3) -> bool {
    let clip = view.clip_from_offset() * (point - view.eye).as_vec3().extend(1.0);
    clip.x.abs().max(clip.y.abs()) < clip.w
}

/// Each point of the ground that a view sees lies in exactly one drawn tile.
fn assert_no_hole_or_overlap(selection: &Selection, views: &[View]) {
    let (tree, placement, grids) = &*WORLD;
    let mut sampler = HeightSampler::new(grids, tree, 1.0);
    for at in (0..900).map(|i| (DVec2::new((i % 30) as f64, (i / 30) as f64) + 0.37) / 30.0 * tree.shape.cells()) {
        let point = placement.surface_point(at).at_height(sampler.height(at).unwrap().unwrap());
        let sees = |view: &View| is_in_picture(view, point);
        let holders =
            selection.draws.iter().filter(|draw| tree.shape.tile_at(at, draw.tile.key.level) == draw.tile.key).count();
        assert!(holders == 1 || holders == 0 && !views.iter().any(sees), "{holders} tiles hold {at}");
    }
}

/// All of a selection but the tiles' indices, which depend on the order of visits.
fn describe(selection: &Selection) -> Vec<String> {
    let draws = selection.draws.iter().map(|draw| {
        let keys = [draw.tile.key, draw.source.key, draw.surface.key];
        format!("{keys:?} {} {} {}", draw.mesh, draw.error_px(), draw.underside_hidden)
    });
    let uses =
        selection.requests.iter().map(|used| format!("{:?} {:?} {}", used.resource, used.tile.key, used.is_required));
    draws.chain(uses).chain([format!("{:?}", selection.occluded)]).collect()
}

/// Returns how many points on the tops of the occluded boxes it has found to be behind what is drawn.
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
    let (tree, placement, _) = &*WORLD;
    let (mut hidden_points, mut subtree_occluders) = ([0; 2], 0);
    for seed in 0..6 {
        let random = |part: usize| f64::from(noise(seed, part));
        let position = DVec3::from((RASTER.at(20.0, 200.0 + 300.0 * random(0)), 1500.0 + 700.0 * random(1)));
        let pose = Pose { position, heading: 80.0 + 20.0 * random(2), pitch: -2.0, roll: 0.0, fov: 8.0 };
        let views = [View::new(placement.world, &pose, UVec2::new(1200, 400))];
        let thresholds = Thresholds { geometry_px: 1.5, texture_px: 1.0 };
        let query = SelectionQuery {
            tree,
            georeference: placement,
            exaggeration: 1.0,
            thresholds,
            views: &views,
            occlusion: Some(OcclusionSettings::default()),
            lowest_m: 0.0,
        };
        let (mut loaded, mut nodes) = (Loaded::default(), NodeCache::default());
        [TileResource::Patch, TileResource::Surface].into_iter().for_each(|part| loaded.load(part, tree.shape.root()));
        for round in 0.. {
            let selection = select(query, &loaded, &mut nodes);
            hidden_points[usize::from(selection.is_complete)] += assert_occluded_are_hidden(&selection, &views[0]);
            let needed = selection.requests.iter().filter(|used| used.is_required);
            if selection.is_complete {
                let is_drawn = |key: TileKey| selection.draws.iter().any(|draw| draw.tile.key == key);
                let keys = needed.filter(|used| used.resource == TileResource::Patch).map(|used| used.tile.key);
                subtree_occluders += keys.filter(|&key| key.level == 0 && !is_drawn(key)).count();
                break;
            }
            // The tiles below level 0 come last, and half of them at a time.
            let arrived = needed.enumerate().filter(|(i, used)| used.tile.key.level >= 0 || noise(*i, round) < 0.5);
            arrived.for_each(|(_, used)| loaded.load(used.resource, used.tile.key));
        }
    }
    assert!(hidden_points[0] > 200 && hidden_points[1] > 50, "{hidden_points:?}");
    assert!(subtree_occluders > 5, "{subtree_occluders}");
}

proptest! {
    #![proptest_config(seeded(24))]
    #[test]
    fn it_never_leaves_a_hole_and_settles_within_the_threshold_on_every_view(
        x in -200.0..1400.0, y in -200.0..900.0, height in 1700.0..9000.0, headings in prop::collection::vec(0.0..360.0, 1..3),
        pitch in -90.0..0.0, fov in 10.0..110.0, geometry_px in 0.5..6.0, exaggeration in 0.5..1.0, luck: u16,
    ) {
        let ((tree, placement, _), position) = (&*WORLD, DVec3::from((RASTER.at(x, y), height)));
        let view = |&heading: &f64| View::new(placement.world, &Pose { position, heading, pitch, roll: 0.0, fov }, UVec2::new(400, 300));
        let views: Vec<View> = headings.iter().map(view).collect();
        let query = SelectionQuery { tree, georeference: placement, exaggeration, thresholds: Thresholds { geometry_px, texture_px: 1.0 }, views: &views, occlusion: None, lowest_m: 0.0 };
        let mut loaded = Loaded::default();
        [TileResource::Patch, TileResource::Surface].into_iter().for_each(|part| loaded.load(part, tree.shape.root()));
        let mut nodes = NodeCache::default();
        for round in 0.. {
            let selection = select(query, &loaded, &mut nodes);
            prop_assert!(selection.is_covered && round < 60);
            assert_no_hole_or_overlap(&select(SelectionQuery { exaggeration: 1.0, ..query }, &loaded, &mut nodes), &views);
            if selection.is_complete {
                let seen = |view: &View, draw: &terrain::lod::draw::Draw| Some(draw.error_px_at(view.magnification(&draw.bounds.obb)?));
                prop_assert!(views.iter().all(|view| selection.draws.iter().filter_map(|draw| seen(view, draw)).all(|error| error <= geometry_px)));
                break;
            }
            // Half of the loads fail each time.
            let arrived = selection.requests.iter().enumerate().filter(|(i, used)| used.is_required && noise(*i + usize::from(luck), round) < 0.5);
            arrived.for_each(|(_, used)| loaded.load(used.resource, used.tile.key));
        }
    }

    #[test]
    fn a_cache_that_has_served_other_views_changes_no_selection(
        steps in prop::collection::vec((0.0..1200.0, 0.0..700.0, 1700.0..5000.0, 0.0..360.0, -60.0..0.0, 1..3), 8),
    ) {
        let (tree, placement, _) = &*WORLD;
        let mut loaded = Loaded::default();
        let mut kept = NodeCache::default();
        for (x, y, height, heading, pitch, exaggeration) in steps {
            let pose = Pose { position: DVec3::from((RASTER.at(x, y), height)), heading, pitch, roll: 0.0, fov: 50.0 };
            let views = [View::new(placement.world, &pose, UVec2::new(400, 300))];
            let thresholds = Thresholds { geometry_px: 2.0, texture_px: 1.0 };
            let exaggeration = f64::from(exaggeration);
            let query = SelectionQuery { tree, georeference: placement, exaggeration, thresholds, views: &views, occlusion: Some(OcclusionSettings::default()), lowest_m: 0.0 };
            let selection = select(query, &loaded, &mut kept);
            prop_assert_eq!(describe(&selection), describe(&select(query, &loaded, &mut NodeCache::default())));
            for used in selection.requests.iter().filter(|used| used.is_required) {
                loaded.load(used.resource, used.tile.key);
            }
        }
    }
}
