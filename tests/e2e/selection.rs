//! Selection on a real tree, with no GPU, and with whatever happens to be resident.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, LazyLock};

use glam::{DVec2, DVec3, UVec2};
use proptest::prelude::*;
use terrain::camera::Pose;
use terrain::grids::{Grids, Sampler};
use terrain::patch::Patch;
use terrain::placement::Placement;
use terrain::select::{Part, Query, Resident, Selection, Thresholds, select};
use terrain::tile::TileKey;
use terrain::tree::HeightTree;
use terrain::view::View;
use terrain_bake::{Frame, WorldChoice, bake_heights};
use terrain_tests::memory_cache::MemoryCache;
use terrain_tests::site::Site;
use terrain_tests::terrain::{Place, mountains, noise};

use crate::{elevation, seeded};

const PLACE: Place = Place::utm(1200, 700, 30.0);

static WORLD: LazyLock<(Arc<HeightTree>, Placement, Grids)> = LazyLock::new(|| {
    let (site, cache) = (Site::default(), Arc::new(MemoryCache::default()));
    PLACE.write_heights(&site.path("dem.tif"), mountains);
    let baked = bake_heights(&elevation(&site.path("dem.tif")), &*cache).unwrap();
    let placement = Frame::new(WorldChoice::Flat, &baked.info.grid).unwrap().place(&baked.info.grid).unwrap();
    (baked.tree, placement, Grids::new(cache))
});

#[derive(Default)]
struct Loaded {
    patches: HashMap<TileKey, Patch>,
    surfaces: HashSet<TileKey>,
}

impl Resident for Loaded {
    fn patch(&self, key: TileKey) -> Option<&Patch> {
        self.patches.get(&key)
    }

    fn has_surface(&self, key: TileKey) -> bool {
        self.surfaces.contains(&key)
    }

    fn has_finer_surface(&self, key: TileKey) -> bool {
        key.level > -1
    }
}

impl Loaded {
    fn load(&mut self, part: Part, key: TileKey) {
        let (tree, placement, grids) = &*WORLD;
        match part {
            Part::Surface => _ = self.surfaces.insert(key),
            Part::Patch => {
                _ = self.patches.entry(key).or_insert_with(|| Patch::load(grids, placement, tree, key).unwrap())
            }
        }
    }
}

/// Each point of the ground that a view sees lies in exactly one drawn tile.
fn assert_no_hole_or_overlap(selection: &Selection, views: &[View]) {
    let (tree, placement, grids) = &*WORLD;
    let mut sampler = Sampler::new(grids, tree, 1.0);
    for at in (0..900).map(|i| (DVec2::new((i % 30) as f64, (i / 30) as f64) + 0.37) / 30.0 * tree.shape.cells()) {
        let point = placement.site(at).at(sampler.height(at).unwrap().unwrap());
        let sees = |view: &View| {
            let clip = view.clip_from_offset() * (point - view.eye).as_vec3().extend(1.0);
            clip.x.abs().max(clip.y.abs()) < clip.w
        };
        let holders = selection.draws.iter().filter(|draw| tree.shape.tile_at(at, draw.key.level) == draw.key).count();
        assert!(holders == 1 || holders == 0 && !views.iter().any(sees), "{holders} tiles hold {at}");
    }
}

proptest! {
    #![proptest_config(seeded(24))]
    #[test]
    fn it_never_leaves_a_hole_and_settles_within_the_threshold_on_every_view(
        x in -200.0..1400.0, y in -200.0..900.0, height in 1700.0..9000.0, headings in prop::collection::vec(0.0..360.0, 1..3),
        pitch in -90.0..0.0, fov in 10.0..110.0, geometry_px in 0.5..6.0, exaggeration in 0.5..1.0, luck: u16,
    ) {
        let ((tree, placement, _), position) = (&*WORLD, DVec3::from((PLACE.at(x, y), height)));
        let view = |&heading: &f64| View::new(placement.world, &Pose { position, heading, pitch, roll: 0.0, fov }, UVec2::new(400, 300));
        let views: Vec<View> = headings.iter().map(view).collect();
        let query = Query { tree, placement, exaggeration, thresholds: Thresholds { geometry_px, texture_px: 1.0 }, views: &views, occlusion: None, lowest_m: 0.0 };
        let mut loaded = Loaded::default();
        [Part::Patch, Part::Surface].into_iter().for_each(|part| loaded.load(part, tree.shape.root()));
        for round in 0.. {
            let selection = select(query, &loaded);
            prop_assert!(selection.covered && round < 60);
            assert_no_hole_or_overlap(&select(Query { exaggeration: 1.0, ..query }, &loaded), &views);
            if selection.complete {
                let seen = |view: &View, draw: &terrain::select::Draw| Some(draw.error_px(view.magnification(&draw.footprint.bounds)?));
                prop_assert!(views.iter().all(|view| selection.draws.iter().filter_map(|draw| seen(view, draw)).all(|error| error <= geometry_px)));
                break;
            }
            // Half of the loads fail each time.
            let arrived = selection.uses.iter().enumerate().filter(|(i, used)| used.needed && noise(*i + usize::from(luck), round) < 0.5);
            arrived.for_each(|(_, used)| loaded.load(used.part, used.key));
        }
    }
}
