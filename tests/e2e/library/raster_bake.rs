//! The bake as a library, on files that GDAL reads.

use std::sync::Arc;

use glam::DVec2;
use proptest::prelude::*;
use terrain::codec::{height_codec, image_codec};
use terrain::lod::tin::{grid_patch_codec, tin_codec};
use terrain::scene_data::HeightSampler;
use terrain::tile::{Digest, HeightTree, PatchKind, StoredLayer, TileKey};
use terrain::tile_cache::{PayloadSource, TileCache};
use terrain_bake::{ElevationSpec, LayerSource, LayerSpec, VoidFilling, bake_heights, payload_digests};
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::in_process::memory_cache::MemoryCache;
use terrain_tests::synthetic::raster::{RasterGrid, mountains, noise};

use crate::{elevation, seeded, source};

fn bake(spec: &ElevationSpec) -> (Arc<HeightTree>, TileCache) {
    let cache = Arc::new(MemoryCache::default());
    (bake_heights(spec, &*cache).unwrap().tree, TileCache::new(cache))
}

fn height((tree, grids): &(Arc<HeightTree>, TileCache), x: usize, y: usize) -> Option<f32> {
    HeightSampler::new(grids, tree, 1.0).height(DVec2::new(x as f64, y as f64)).unwrap().map(|height| height as f32)
}

/// Where a surface is, by either diagonal of the cell.
fn envelope(at: DVec2) -> [f64; 2] {
    let [a, b, c, d] = [0, 1, 2, 3].map(|i| f64::from(mountains(at.x as usize + i % 2, at.y as usize + i / 2)));
    let DVec2 { x, y } = at.fract();
    let [one, two] =
        [x.min(y), (x + y - 1.0).max(0.0)].map(|share| a + (b - a) * x + (c - a) * y + (a + d - b - c) * share);
    [one.min(two), one.max(two)]
}

proptest! {
    #![proptest_config(seeded(6))]
    #[test]
    fn an_incremental_bake_gives_the_same_tiles_as_a_fresh_one(
        columns in 300..900usize, rows in 2..700usize, edits in prop::collection::vec((0..900usize, 0..700usize, 1..90usize, any::<bool>()), 1..4),
    ) {
        let (sandbox, raster, kept) = (Sandbox::default(), RasterGrid::utm(columns, rows, 30.0), MemoryCache::default());
        let (dem, image) = (sandbox.path("dem.tif"), sandbox.path("image.tif"));
        let bake_all = |cache: &MemoryCache| {
            let heights = bake_heights(&elevation(&dem), cache).unwrap();
            let drape = |path| {
                let spec = LayerSpec { source: source(path), ..LayerSpec::default() };
                LayerSource::open(&spec).unwrap().bake(&heights.info.grid, &heights.info.grid, cache).unwrap().tiles.unwrap()
            };
            let drapes = [drape(&image), drape(&dem)];
            let digests = payload_digests(&heights.tree).into_iter().chain(drapes.iter().flat_map(StoredLayer::digests));
            (digests.map(|digest| cache.read(digest).unwrap()).collect::<Vec<_>>(), heights.tree.clone(), drapes)
        };
        for done in [0, edits.len()] {
            let edit = |x: usize, y: usize| edits[..done].iter().find(|edit| x.abs_diff(edit.0 % columns).max(y.abs_diff(edit.1 % rows)) < edit.2);
            raster.write_heights(&dem, |x, y| edit(x, y).map_or(mountains(x, y), |edit| if edit.3 { f32::NAN } else { 77.0 }));
            raster.write(&image, None, |x, y| [x as u8, y as u8, edit(x, y).map_or(0, |_| 255u8)]);
            bake_all(&kept);
        }
        prop_assert!(bake_all(&kept) == bake_all(&MemoryCache::default()));
    }

    #[test]
    fn every_sample_of_any_shape_comes_back_exactly(columns in 2..600usize, rows in prop::sample::select(vec![2, 3, 256, 257, 258, 515])) {
        let (sandbox, value) = (Sandbox::default(), |x, y| mountains(x, y) + noise(y, x) - 500.0);
        RasterGrid::utm(columns, rows, 2.0).write_heights(&sandbox.path("dem.tif"), value);
        let baked = bake(&elevation(&sandbox.path("dem.tif")));
        for (x, y) in (0..columns).step_by(7).chain([columns - 1]).flat_map(|x| (0..rows).step_by(5).chain([rows - 1]).map(move |y| (x, y))) {
            prop_assert_eq!(height(&baked, x, y), Some(value(x, y)));
        }
    }
}

#[test]
fn each_stored_mesh_is_as_near_to_the_source_as_its_node_says() {
    let sandbox = Sandbox::default();
    RasterGrid::utm(2049, 513, 8.0).write_heights(&sandbox.path("dem.tif"), mountains);
    let (tree, grids) = bake(&elevation(&sandbox.path("dem.tif")));
    assert_eq!(tree.root().unwrap().reference_grid.level, 1);
    for (key, node) in &tree.nodes {
        let tin = match node.lod_chain.unwrap() {
            (digest, PatchKind::Tin) => grids.decode(digest, tin_codec::decode).unwrap(),
            (digest, _) => grids.decode(digest, grid_patch_codec::decode).unwrap().to_tin(),
        };
        let point = |i: u16| {
            (key.origin() + tin.points[i as usize].position.as_dvec2() * 2f64.powi(node.reference_grid.level.into()))
                .extend(tin.height_m(tin.points[i as usize]))
        };
        for (rung, triangles) in tin.lods.iter().zip(&tin.triangles) {
            let bound = f64::from(rung.accuracy(node.reference_grid).deviation.vertical_m);
            for ([a, b, c], [u, v]) in triangles
                .iter()
                .flat_map(|corners| [[0.3, 0.3], [0.02, 0.6], [0.9, 0.05]].map(|share| (corners.map(point), share)))
            {
                let at = a + (b - a) * u + (c - a) * v;
                let [low, high] = envelope(at.truncate());
                assert!(at.z > low - bound && at.z < high + bound, "{key:?} is over {bound} m at {at}");
            }
        }
    }
}

#[test]
fn a_tolerance_is_kept_and_saves_room() {
    let (sandbox, value) = (Sandbox::default(), |x, y| mountains(x, y) + noise(y, x));
    RasterGrid::utm(257, 257, 30.0).write_heights(&sandbox.path("dem.tif"), value);
    let bytes = [0.0, 0.5].map(|tolerance_m| {
        let baked = bake(&ElevationSpec { tolerance_m, ..elevation(&sandbox.path("dem.tif")) });
        assert!(
            (0..257).all(|i| f64::from((height(&baked, i, 256 - i).unwrap() - value(i, 256 - i)).abs()) <= tolerance_m)
        );
        baked.1.decode(baked.0.root().unwrap().grid, |bytes| Ok(bytes.len())).unwrap()
    });
    assert!(bytes[1] * 2 < bytes[0], "{bytes:?}");
}

#[test]
fn an_enclosed_void_is_filled_smoothly_across_tiles_and_one_that_reaches_the_edge_is_not() {
    let (sandbox, slope) = (Sandbox::default(), |x: usize, y: usize| (1000 + 2 * x + y) as f32);
    let lake = |x: usize, y: usize| x.abs_diff(256).pow(2) + y.abs_diff(256).pow(2) < 90 * 90;
    // It winds through three tiles before it reaches the edge.
    let channel =
        |x: usize, y: usize| (500..520).contains(&y) && (100..600).contains(&x) || (580..600).contains(&x) && y < 520;
    RasterGrid::utm(700, 600, 30.0).write(&sandbox.path("dem.tif"), Some(-500.0), |x, y| {
        [if lake(x, y) || channel(x, y) { -500 } else { slope(x, y) as i16 }]
    });
    let with = |voids| bake(&ElevationSpec { voids, ..elevation(&sandbox.path("dem.tif")) });

    let filled = with(VoidFilling::FillEnclosed);
    for x in 150..360 {
        let [here, next] = [x, x + 1].map(|x| height(&filled, x, 256).unwrap());
        assert!((here - slope(x, 256)).abs() < 30.0 && (next - here).abs() <= 8.0, "{here} and {next} at {x}");
    }
    let grid = |x| filled.1.height_grid(filled.0.nodes[&TileKey { level: 0, x, y: 0 }].grid).unwrap();
    assert!((1..259).all(|y| grid(0).row(y)[256..] == grid(1).row(y)[..3]), "neighbours disagree");
    assert_eq!(height(&filled, 110, 510), None);
    assert_eq!(
        [height(&with(VoidFilling::KeepOpen), 256, 256), height(&with(VoidFilling::FillAll), 110, 510).map(|_| 0.0)],
        [None, Some(0.0)]
    );
}

#[test]
fn an_untagged_sentinel_is_a_void_unless_the_ground_goes_that_deep() {
    let sandbox = Sandbox::default();
    for (ground, sentinel, expected) in [(100, -9999, 100.0), (100, -32768, 100.0), (-9990, -9999, -9999.0)] {
        RasterGrid::utm(300, 20, 30.0)
            .write(&sandbox.path("dem.tif"), None, |x, y| [if (x, y) == (9, 9) { sentinel } else { ground } as i16]);
        assert_eq!(height(&bake(&elevation(&sandbox.path("dem.tif"))), 9, 9), Some(expected));
    }
}

#[test]
fn classes_stay_classes_at_every_level_and_image_tiles_agree_in_their_gutters() {
    let (sandbox, raster, cache) = (Sandbox::default(), RasterGrid::utm(600, 600, 30.0), MemoryCache::default());
    raster.write_heights(&sandbox.path("dem.tif"), |_, _| 0.0);
    let turned = RasterGrid { steps: [DVec2::new(20.0, 5.0), DVec2::new(5.0, -20.0)], ..raster };
    turned.write(&sandbox.path("classes.tif"), None, |x, y| [[10u8, 50, 90][(noise(x / 3, y / 3) * 3.0) as usize]]);
    turned.write(&sandbox.path("image.tif"), None, |x, y| [(mountains(x, y) / 8.0) as u8, x as u8, 9]);
    let grid = bake_heights(&elevation(&sandbox.path("dem.tif")), &cache).unwrap().info.grid;
    let drape = |name| {
        let spec = LayerSpec { source: source(&sandbox.path(name)), ..LayerSpec::default() };
        LayerSource::open(&spec).unwrap().bake(&grid, &grid, &cache).unwrap().tiles.unwrap()
    };
    let bytes = |digest: &Digest| cache.read(*digest).unwrap();

    let StoredLayer::Values { tree, is_categorical: true } = drape("classes.tif") else {
        panic!("they are not taken as classes")
    };
    assert!(tree.tiles.contains_key(&grid.shape.root()));
    for digest in tree.tiles.values() {
        assert!(
            height_codec::decode(&bytes(digest))
                .unwrap()
                .values
                .iter()
                .all(|value| value.is_nan() || [10.0, 50.0, 90.0].contains(value))
        );
    }

    let StoredLayer::Image(tree) = drape("image.tif") else { panic!("it is not taken as an image") };
    for level in [-1, 0] {
        let [left, right] =
            [0, 1].map(|x| image_codec::decode(&bytes(&tree.tiles[&TileKey { level, x, y: 0 }])).unwrap());
        for (row, column) in (0..66).flat_map(|row| [(row, 0), (row, 1)]) {
            let pairs =
                left.block(64 + column, row).into_iter().flatten().zip(right.block(column, row).into_iter().flatten());
            assert!(pairs.map(|(a, b)| u32::from(a.abs_diff(b))).sum::<u32>() < 64 * 4, "level {level}, row {row}");
        }
    }
}
