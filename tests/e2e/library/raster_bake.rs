//! Baking rasters of heights, values and images: exactness, error bounds, voids and incremental bakes.

use std::sync::Arc;

use glam::DVec2;
use proptest::prelude::*;
use terrain::codec::{height_codec, image_codec};
use terrain::lod::tin::{grid_patch_codec, tin_codec};
use terrain::scene_data::HeightSampler;
use terrain::tile::{Digest, HeightTree, PatchKind, StoredChain, StoredLayer, TileKey};
use terrain::tile_cache::{PayloadSource, TileCache};
use terrain_bake::{ElevationSpec, LayerSource, VoidFilling, bake_heights, payload_digests};
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::in_process::bake_specs::{elevation_spec, layer_spec};
use terrain_tests::in_process::memory_cache::MemoryCache;
use terrain_tests::synthetic::raster::{RasterGrid, mountains, noise};

use crate::common::setup::seeded;

/// A baked dataset, and the reader of its tiles.
struct Baked {
    tree: Arc<HeightTree>,
    tiles: TileCache,
}

impl Baked {
    fn height(&self, x: usize, y: usize) -> Option<f32> {
        let height = HeightSampler::new(&self.tiles, &self.tree, 1.0).height(DVec2::new(x as f64, y as f64));
        height.unwrap().map(|height| height as f32)
    }
}

fn bake(spec: &ElevationSpec) -> Baked {
    let cache = Arc::new(MemoryCache::default());
    Baked { tree: bake_heights(spec, &*cache).unwrap().tree, tiles: TileCache::new(cache) }
}

/// Returns the lower and the higher of the heights that a cell's two diagonals give the mountains at a point.
fn envelope(at: DVec2) -> [f64; 2] {
    let [a, b, c, d] = [0, 1, 2, 3].map(|i| f64::from(mountains(at.x as usize + i % 2, at.y as usize + i / 2)));
    let DVec2 { x, y } = at.fract();
    let [one, two] =
        [x.min(y), (x + y - 1.0).max(0.0)].map(|weight| a + (b - a) * x + (c - a) * y + (a + d - b - c) * weight);
    [one.min(two), one.max(two)]
}

/// A square of samples that is changed between two bakes.
#[derive(Debug)]
struct Edit {
    column: usize,
    row: usize,
    radius: usize,
    is_void: bool,
}

fn any_edit() -> impl Strategy<Value = Edit> {
    (0..900usize, 0..700usize, 1..90usize, any::<bool>()).prop_map(|(column, row, radius, is_void)| Edit {
        column,
        row,
        radius,
        is_void,
    })
}

/// Writes `dem.tif` and `image.tif` with the edits made.
fn write_edited(sandbox: &Sandbox, raster: RasterGrid, edits: &[Edit]) {
    let [columns, rows] = raster.size;
    let edit_at = |x: usize, y: usize| {
        edits.iter().find(|edit| x.abs_diff(edit.column % columns).max(y.abs_diff(edit.row % rows)) < edit.radius)
    };
    raster.write_heights(&sandbox.path("dem.tif"), |x, y| match edit_at(x, y) {
        None => mountains(x, y),
        Some(edit) if edit.is_void => f32::NAN,
        Some(_) => 77.0,
    });
    raster.write(&sandbox.path("image.tif"), None, |x, y| {
        [x as u8, y as u8, if edit_at(x, y).is_some() { 255 } else { 0 }]
    });
}

/// All that a bake of heights, an image layer and a value layer gives.
#[derive(PartialEq)]
struct BakedScene {
    tree: Arc<HeightTree>,
    layers: [StoredLayer; 2],
    payloads: Vec<Vec<u8>>,
}

fn bake_scene(sandbox: &Sandbox, cache: &MemoryCache) -> BakedScene {
    let heights = bake_heights(&elevation_spec(&sandbox.path("dem.tif")), cache).unwrap();
    let grid = &heights.info.grid;
    let layers = ["image.tif", "dem.tif"].map(|name| {
        let spec = layer_spec(&sandbox.path(name));
        LayerSource::open(&spec).unwrap().bake(grid, grid, cache).unwrap().tiles.unwrap()
    });
    let digests = payload_digests(&heights.tree).into_iter().chain(layers.iter().flat_map(StoredLayer::digests));
    let payloads = digests.map(|digest| cache.read(digest).unwrap()).collect();
    BakedScene { tree: heights.tree, layers, payloads }
}

proptest! {
    #![proptest_config(seeded(6))]

    #[test]
    fn an_incremental_bake_gives_the_same_tiles_as_a_fresh_one(
        columns in 300..900usize,
        rows in 2..700usize,
        edits in prop::collection::vec(any_edit(), 1..4),
    ) {
        let sandbox = Sandbox::default();
        let raster = RasterGrid::utm(columns, rows, 30.0);
        let kept = MemoryCache::default();
        write_edited(&sandbox, raster, &[]);
        bake_scene(&sandbox, &kept);
        write_edited(&sandbox, raster, &edits);
        prop_assert!(bake_scene(&sandbox, &kept) == bake_scene(&sandbox, &MemoryCache::default()));
    }

    #[test]
    fn every_sample_of_any_shape_comes_back_exactly(
        columns in 2..600usize,
        rows in prop::sample::select(vec![2, 3, 256, 257, 258, 515]),
    ) {
        let sandbox = Sandbox::default();
        let value = |x, y| mountains(x, y) + noise(y, x) - 500.0;
        RasterGrid::utm(columns, rows, 2.0).write_heights(&sandbox.path("dem.tif"), value);
        let baked = bake(&elevation_spec(&sandbox.path("dem.tif")));
        for x in (0..columns).step_by(7).chain([columns - 1]) {
            for y in (0..rows).step_by(5).chain([rows - 1]) {
                prop_assert_eq!(baked.height(x, y), Some(value(x, y)));
            }
        }
    }
}

#[test]
fn each_stored_mesh_is_as_near_to_the_source_as_its_node_says() {
    let sandbox = Sandbox::default();
    RasterGrid::utm(2049, 513, 8.0).write_heights(&sandbox.path("dem.tif"), mountains);
    let Baked { tree, tiles } = bake(&elevation_spec(&sandbox.path("dem.tif")));
    assert_eq!(tree.root().unwrap().reference_grid.level, 1);
    for (key, node) in &tree.nodes {
        let StoredChain { digest, kind } = node.lod_chain.unwrap();
        let tin = match kind {
            PatchKind::Tin => tiles.decode(digest, tin_codec::decode).unwrap(),
            _ => tiles.decode(digest, grid_patch_codec::decode).unwrap().to_tin(),
        };
        let point = |i: u16| {
            (key.origin() + tin.points[i as usize].position.as_dvec2() * 2f64.powi(node.reference_grid.level.into()))
                .extend(tin.height_m(tin.points[i as usize]))
        };
        for (lod, triangles) in tin.lods.iter().zip(&tin.triangles) {
            let bound = f64::from(lod.accuracy(node.reference_grid).deviation.vertical_m);
            for ([a, b, c], [u, v]) in triangles
                .iter()
                .flat_map(|corners| [[0.3, 0.3], [0.02, 0.6], [0.9, 0.05]].map(|weight| (corners.map(point), weight)))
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
    let sandbox = Sandbox::default();
    let value = |x, y| mountains(x, y) + noise(y, x);
    RasterGrid::utm(257, 257, 30.0).write_heights(&sandbox.path("dem.tif"), value);
    let bytes = [0.0, 0.5].map(|tolerance_m| {
        let baked = bake(&ElevationSpec { tolerance_m, ..elevation_spec(&sandbox.path("dem.tif")) });
        assert!(
            (0..257).all(|i| f64::from((baked.height(i, 256 - i).unwrap() - value(i, 256 - i)).abs()) <= tolerance_m)
        );
        baked.tiles.decode(baked.tree.root().unwrap().grid, |bytes| Ok(bytes.len())).unwrap()
    });
    assert!(bytes[1] * 2 < bytes[0], "{bytes:?}");
}

#[test]
fn an_enclosed_void_is_filled_smoothly_across_tiles_and_one_that_reaches_the_edge_is_not() {
    let sandbox = Sandbox::default();
    let slope = |x: usize, y: usize| (1000 + 2 * x + y) as f32;
    let lake = |x: usize, y: usize| x.abs_diff(256).pow(2) + y.abs_diff(256).pow(2) < 90 * 90;
    // The channel winds through three tiles before it reaches the edge.
    let channel =
        |x: usize, y: usize| (500..520).contains(&y) && (100..600).contains(&x) || (580..600).contains(&x) && y < 520;
    RasterGrid::utm(700, 600, 30.0).write(&sandbox.path("dem.tif"), Some(-500.0), |x, y| {
        [if lake(x, y) || channel(x, y) { -500 } else { slope(x, y) as i16 }]
    });
    let with = |voids| bake(&ElevationSpec { voids, ..elevation_spec(&sandbox.path("dem.tif")) });

    let filled = with(VoidFilling::FillEnclosed);
    for x in 150..360 {
        let [here, next] = [x, x + 1].map(|x| filled.height(x, 256).unwrap());
        assert!((here - slope(x, 256)).abs() < 30.0 && (next - here).abs() <= 8.0, "{here} and {next} at {x}");
    }
    let grid = |x| filled.tiles.height_grid(filled.tree.nodes[&TileKey { level: 0, x, y: 0 }].grid).unwrap();
    assert!((1..259).all(|y| grid(0).row(y)[256..] == grid(1).row(y)[..3]), "neighbours disagree");
    assert_eq!(filled.height(110, 510), None);
    assert!(with(VoidFilling::KeepOpen).height(256, 256).is_none());
    assert!(with(VoidFilling::FillAll).height(110, 510).is_some());
}

#[test]
fn an_untagged_sentinel_is_a_void_unless_the_ground_goes_that_deep() {
    let sandbox = Sandbox::default();
    for (ground, sentinel, expected) in [(100, -9999, 100.0), (100, -32768, 100.0), (-9990, -9999, -9999.0)] {
        RasterGrid::utm(300, 20, 30.0)
            .write(&sandbox.path("dem.tif"), None, |x, y| [if (x, y) == (9, 9) { sentinel } else { ground } as i16]);
        assert_eq!(bake(&elevation_spec(&sandbox.path("dem.tif"))).height(9, 9), Some(expected));
    }
}

#[test]
fn classes_stay_classes_at_every_level_and_image_tiles_agree_in_their_gutters() {
    let sandbox = Sandbox::default();
    let raster = RasterGrid::utm(600, 600, 30.0);
    let cache = MemoryCache::default();
    raster.write_heights(&sandbox.path("dem.tif"), |_, _| 0.0);
    let rotated = RasterGrid { steps: [DVec2::new(20.0, 5.0), DVec2::new(5.0, -20.0)], ..raster };
    rotated.write(&sandbox.path("classes.tif"), None, |x, y| [[10u8, 50, 90][(noise(x / 3, y / 3) * 3.0) as usize]]);
    rotated.write(&sandbox.path("image.tif"), None, |x, y| [(mountains(x, y) / 8.0) as u8, x as u8, 9]);
    let grid = bake_heights(&elevation_spec(&sandbox.path("dem.tif")), &cache).unwrap().info.grid;
    let bake_layer = |name| {
        let spec = layer_spec(&sandbox.path(name));
        LayerSource::open(&spec).unwrap().bake(&grid, &grid, &cache).unwrap().tiles.unwrap()
    };
    let bytes = |digest: &Digest| cache.read(*digest).unwrap();

    let StoredLayer::Values { tree, is_categorical: true } = bake_layer("classes.tif") else {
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

    let StoredLayer::Image(tree) = bake_layer("image.tif") else { panic!("it is not taken as an image") };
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
