//! Feeds changed copies of good input to each parser and decoder that the project wrote.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::path::Path;
use std::sync::Arc;

use glam::{DVec3, UVec2};
use terrain::codec::{height_codec, image_codec};
use terrain::layers::vector_features::Features;
use terrain::lod::bisection::ErrorGrid;
use terrain::lod::continuous::{Refiner, VertexFile};
use terrain::lod::tin::{grid_patch_codec, tin_codec};
use terrain::source_tin::source_tin_codec;
use terrain::tile::{LodMethod, PatchKind};
use terrain::tile_cache::{MappedWords, PayloadSource};
use terrain_bake::{
    ElevationSpec, LayerSource, LayerSpec, Meshing, SourceSpec, bake_heights, describe_heights, payload_digests,
};
use terrain_config::{RowOrder, Scene, TourFile, import, mask, ramp, warp};

use crate::harness::sandbox::Sandbox;
use crate::in_process::memory_cache::MemoryCache;
use crate::in_process::selection_harness::SelectionHarness;
use crate::synthetic::raster::{RasterGrid, mountains, noise};
use crate::synthetic::survey::{METRIC, Tin, landxml, scattered, xyz};

/// No input here is over 100 kB.
const OUTSIZE: usize = 64 << 20;
const WORDS: [&str; 14] = [
    "-1",
    "0",
    "1e308",
    "nan",
    "inf",
    "99999999999999999999",
    "4294967295",
    "65536",
    "\"",
    "[[[[[[",
    "<a>",
    ",",
    "\n",
    "\u{feff}é",
];

thread_local! {
    static LARGEST: Cell<usize> = const { Cell::new(0) };
}

/// Notes each thread's largest allocation. A program that fuzzes has it as its allocator.
pub struct TrackingAllocator;

// SAFETY: all is passed on as it is.
unsafe impl GlobalAlloc for TrackingAllocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        LARGEST.set(LARGEST.get().max(layout.size()));
        // SAFETY: as for the caller.
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        LARGEST.set(LARGEST.get().max(layout.size()));
        // SAFETY: likewise.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        LARGEST.set(LARGEST.get().max(size));
        // SAFETY: likewise.
        unsafe { System.realloc(pointer, layout, size) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: likewise.
        unsafe { System.dealloc(pointer, layout) }
    }
}

fn changed(good: &[u8], seed: usize) -> Vec<u8> {
    let mut bytes = good.to_vec();
    for step in 0..1 + seed % 3 {
        let below = |part: usize, end: usize| (noise(seed, 8 * step + part) * end as f32) as usize;
        // Half of the changes go to the head, where the sizes are.
        let at = below(0, if seed.is_multiple_of(2) { bytes.len() } else { bytes.len().min(48) });
        let end = (at + below(1, 12)).min(bytes.len());
        let number = bytes[at..].iter().position(u8::is_ascii_digit).map_or(at, |way| at + way);
        let digits = bytes[number..].iter().take_while(|byte| byte.is_ascii_digit() || **byte == b'.').count();
        match below(2, 7) {
            0 => bytes.truncate(at),
            1 => _ = bytes.drain(at..end),
            2 => _ = bytes.splice(at..at, bytes[at..end].repeat(below(3, 300))),
            3 => (at..end).for_each(|i| bytes[i] = 0xff),
            4 => bytes.iter_mut().skip(at).take(1).for_each(|byte| *byte ^= 1 << below(3, 8)),
            _ => _ = bytes.splice(number..number + digits, WORDS[below(3, WORDS.len())].bytes()),
        }
    }
    bytes
}

fn try_changes(name: &str, good: &[u8], rounds: usize, read: impl Fn(&[u8]) -> bool) {
    assert!(read(good), "{name} is refused as it is");
    assert!(LARGEST.get() > 0, "the allocator does not count");
    for seed in 0..rounds {
        LARGEST.set(0);
        let ended = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| read(&changed(good, seed))));
        assert!(ended.is_ok() && LARGEST.get() < OUTSIZE, "{name}, seed {seed}: {} bytes at once", LARGEST.get());
    }
}

fn source(path: &Path) -> SourceSpec {
    SourceSpec { paths: vec![path.into()], ..SourceSpec::default() }
}

fn files(sandbox: &Sandbox, rounds: usize) -> usize {
    type Read = fn(&Path) -> bool;
    let survey: Read =
        |path| describe_heights(&ElevationSpec { source: source(path), ..ElevationSpec::default() }, true).is_ok();
    let (scene, script, wall): (Read, Read, Read) =
        (|path| Scene::load(path).is_ok(), |path| TourFile::load(path).is_ok(), |path| import::import(path).is_ok());
    let (ramp, warp): (Read, Read) =
        (|path| ramp::load(path).is_ok(), |path| warp::load(path, RowOrder::TopDown).is_ok());
    let points = xyz(scattered(RasterGrid::utm(9, 9, 30.0), 12));
    let tin = landxml(METRIC, &[Tin::cone("a", DVec3::new(7000.0, 3000.0, 9.0), 50.0, 5, |_| 1.0)]);
    let pfm =
        [&b"PF\n2 2\n-1.0\n"[..], bytemuck::cast_slice(&[0f32, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 1.0, 1.0, 0.0])]
            .concat();
    let mut png = Vec::new();
    png::Encoder::new(&mut png, 3, 3).write_header().unwrap().write_image_data(&[200; 9]).unwrap();
    let all: [(&str, &[u8], Read); 15] = [
        ("scene.toml", include_bytes!("../../../../config/examples/walls/wall.toml"), scene),
        ("scene.toml", include_bytes!("../../../../config/examples/vectors.toml"), scene),
        ("tour.toml", include_bytes!("../../../../config/examples/walls/tour.toml"), script),
        ("tour.kml", include_bytes!("seeds/tour.kml"), script),
        ("ramp.txt", include_bytes!("../../../../config/examples/flood-ramp.txt"), ramp),
        ("ramp.txt", include_bytes!("../../../../config/examples/cover-classes.txt"), ramp),
        ("warp.pfm", &pfm, warp),
        ("warp.data", b"2\n2 2\n-1 -1 0 0 1\n1 -1 1 0 1\n-1 1 0 1 1\n1 1 1 1 1\n", warp),
        ("mask.png", &png, |path| mask::load(path).is_ok()),
        ("wall.json", include_bytes!("seeds/wall.json"), wall),
        ("mpcdi.xml", include_bytes!("seeds/mpcdi.xml"), wall),
        ("points.csv", &[b"x y z\n", points.as_bytes()].concat(), survey),
        ("points.txt", &points.replace(' ', ";").replace('.', ",").into_bytes(), survey),
        ("tin.xml", tin.as_bytes(), survey),
        ("token", b"0123456789abcdef\n", |path| terrain_proto::token::read(path).is_ok()),
    ];
    for (name, good, read) in all {
        try_changes(name, good, rounds, |bytes| {
            sandbox.write(name, bytes);
            read(&sandbox.path(name))
        });
    }
    all.len()
}

fn tiles(sandbox: &Sandbox, rounds: usize) -> usize {
    let (cache, raster, mut digests) = (MemoryCache::default(), RasterGrid::utm(40, 30, 30.0), Vec::new());
    raster.write_heights(&sandbox.path("dem.tif"), |x, y| if x + y < 4 { f32::NAN } else { mountains(x, y) });
    raster.write_heights(&sandbox.path("whole.tif"), mountains);
    raster.write(&sandbox.path("image.tif"), None, |x, y| [x as u8, y as u8, 0]);
    sandbox.write("pit.xyz", xyz(Tin::cone("", raster.middle().extend(9.0), 50.0, 5, |_| 1.0).points));
    sandbox.write("line.csv", "WKT,name\n\"LINESTRING (500100 5199900, 500500 5199500)\",road\n");
    let usual = ElevationSpec { source: source(&sandbox.path("dem.tif")), ..ElevationSpec::default() };
    let grid = describe_heights(&usual, false).unwrap().grid;
    for spec in [
        ElevationSpec {
            source: SourceSpec { details: vec![sandbox.path("pit.xyz")], ..usual.source.clone() },
            ..usual.clone()
        },
        ElevationSpec {
            source: source(&sandbox.path("whole.tif")),
            patches: Some(PatchKind::NonRegularGrid),
            ..usual.clone()
        },
        ElevationSpec { meshing: Meshing::Nested, ..usual },
    ] {
        digests.extend(payload_digests(&bake_heights(&spec, &cache).unwrap().tree));
    }
    for name in ["image.tif", "line.csv"] {
        let spec = LayerSpec { source: source(&sandbox.path(name)), ..LayerSpec::default() };
        digests.extend(LayerSource::open(&spec).unwrap().bake(&grid, &grid, &cache).unwrap().tiles.unwrap().digests());
    }
    type Decode = fn(&[u8]) -> bool;
    let all: [(&str, Decode); 7] = [
        ("heights", |bytes| height_codec::decode(bytes).is_ok()),
        ("a TIN", |bytes| tin_codec::decode(bytes).is_ok()),
        ("lines", |bytes| grid_patch_codec::decode(bytes).is_ok()),
        ("facets", |bytes| source_tin_codec::decode(bytes).is_ok()),
        ("a lattice", |bytes| ErrorGrid::decode(bytes, true).is_ok()),
        ("an image", |bytes| image_codec::decode(bytes).is_ok()),
        ("features", |bytes| Features::decode(bytes).is_ok()),
    ];
    for (name, decode) in all {
        let good = digests.iter().map(|&digest| cache.read(digest).unwrap()).find(|bytes| decode(bytes));
        try_changes(name, &good.unwrap_or_else(|| panic!("no payload is {name}")), rounds, decode);
    }
    all.len()
}

/// The las crate reads the rest of the file.
fn geokeys(sandbox: &Sandbox, rounds: usize) {
    let keys: [u16; 16] = [1, 1, 0, 3, 1024, 0, 1, 1, 3072, 0, 1, 32632, 4099, 0, 1, 9002];
    try_changes("GeoKeys", bytemuck::cast_slice(&keys), rounds, |bytes| {
        let (mut header, path) = (las::Builder::from((1, 2)), sandbox.path("keys.las"));
        let user_id = "LASF_Projection".into();
        header.vlrs.push(las::Vlr { user_id, record_id: 34735, data: bytes.into(), ..Default::default() });
        let mut writer = las::Writer::from_path(&path, header.into_header().unwrap()).unwrap();
        for (x, y) in [(0.0, 0.0), (900.0, 0.0), (0.0, 900.0)] {
            writer.write_point(las::Point { x, y, ..Default::default() }).unwrap();
        }
        writer.close().unwrap();
        describe_heights(&ElevationSpec { source: source(&path), ..ElevationSpec::default() }, true)
            .is_ok_and(|info| !info.grid.crs.is_local())
    });
}

struct Words(Vec<u64>);

impl MappedWords for Words {
    fn words(&self) -> &[u64] {
        &self.0
    }

    fn is_intact(&self) -> bool {
        true
    }

    fn discard(&self) {}
}

/// Through the refiner, which is its reader. The changes go to the coarse levels, which every mesh reads.
fn map(sandbox: &Sandbox, rounds: usize) {
    let raster = RasterGrid::utm(40, 30, 30.0);
    raster.write_heights(&sandbox.path("map.tif"), mountains);
    let harness = SelectionHarness::bake(&sandbox.path("map.tif"), Meshing::Continuous);
    let LodMethod::Continuous { vertex_file: digest, .. } = harness.tree.method else { panic!("it has no map") };
    let good = harness.cache.map(digest).unwrap();
    let aim = harness
        .aim(&harness.view([raster.middle().extend(9e3), raster.at(0.0, 0.0).extend(0.0)], UVec2::splat(99)), 1.0);
    try_changes("a map", bytemuck::cast_slice(&good.words()[..512]), rounds, |bytes| {
        let mut words = good.words().to_vec();
        bytemuck::cast_slice_mut(&mut words)[..bytes.len()].copy_from_slice(bytes);
        let map = VertexFile::new(Arc::new(Words(words)), digest, harness.tree.shape);
        Refiner::new(harness.tree.clone(), harness.placement.clone(), map).refine(&aim, &|_| false).is_ok()
    });
}

/// So many rounds for each kind of input. Returns the number of kinds.
pub fn fuzz(sandbox: &Sandbox, rounds: usize) -> usize {
    files(sandbox, rounds) + tiles(sandbox, rounds) + [geokeys, map].map(|fuzz| fuzz(sandbox, rounds)).len()
}
