//! A bake that is cut into subjobs gives the tiles of an undivided one.

use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use terrain::tile::Digest;
use terrain_bake::{
    ElevationSpec, LayerSource, Meshing, Result, SubjobFn, TileSink, VoidFilling, bake_heights, serve_height_subjobs,
};
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::in_process::bake_specs::{elevation_spec, layer_spec};
use terrain_tests::in_process::memory_cache::MemoryCache;
use terrain_tests::synthetic::raster::{RasterGrid, mountains};
use terrain_tests::synthetic::survey::{Tin, xyz};

/// Opens the source anew, as another machine would, and hands over the function that does a subjob.
type Worker<'a> = &'a (dyn Fn(&dyn TileSink, &dyn Fn(SubjobFn)) -> Result<()> + Sync);

/// A sink that gives two in three subjobs to a worker, and leaves the third to the bake itself.
struct DistributingSink<'a> {
    cache: MemoryCache,
    worker: Worker<'a>,
    subjobs: AtomicUsize,
}

impl TileSink for DistributingSink<'_> {
    fn has(&self, digest: Digest) -> bool {
        self.cache.has(digest)
    }

    fn get(&self, digest: Digest) -> Result<Vec<u8>> {
        self.cache.get(digest)
    }

    fn put(&self, digest: Digest, payload: &[u8]) -> Result<()> {
        self.cache.put(digest, payload)
    }

    fn draft_vertex_file(&self, digest: Digest, bytes: u64) -> Result<PathBuf> {
        self.cache.draft_vertex_file(digest, bytes)
    }

    fn put_vertex_file(&self, digest: Digest, draft: &Path) -> Result<()> {
        self.cache.put_vertex_file(digest, draft)
    }

    fn progress(&self, _: f32) {}

    fn has_workers(&self) -> bool {
        true
    }

    fn distribute(&self, subjobs: Vec<Vec<u8>>, on_answer: &mut dyn FnMut(usize, &[u8]) -> Result<()>) -> Result<()> {
        for (number, subjob) in subjobs.iter().enumerate() {
            if self.subjobs.fetch_add(1, Relaxed) % 3 == 2 {
                continue;
            }
            let answer = std::cell::Cell::new(None);
            (self.worker)(&self.cache, &|make| answer.set(Some(make(subjob))))?;
            on_answer(number, &answer.take().unwrap()?)?;
        }
        Ok(())
    }
}

#[test]
fn a_bake_in_subjobs_gives_the_tiles_of_an_undivided_one() {
    let sandbox = Sandbox::default();
    let raster = RasterGrid::utm(2100, 1100, 30.0);
    // There is a lake across two subtrees, and a coast. A deep sea floor in one subtree shows that the -9999 in another
    // is a height and no void. An untagged fill value covers whole tiles, and a gap and a dropout cross subtrees.
    let height = |x: usize, y: usize| match (x, y) {
        (1000..1060, 500..1050) | (2000.., ..300) => f32::NAN,
        (.., 1024) => f32::NAN,
        (1010..1040, ..30) if (x, y) != (1030, 9) => f32::NAN,
        (1270..1800, 250..520) => 32767.0,
        (5, 5) => -9999.0,
        (2090, 1090) => -9500.5,
        _ => mountains(x / 4, y / 4),
    };
    raster.write_heights(&sandbox.path("dem.tif"), height);
    sandbox.write("pit.xyz", xyz(Tin::cone("", raster.at(1024.0, 200.0).extend(9.0), 90.0, 5, |_| 1.0).points));
    let plain = elevation_spec(&sandbox.path("dem.tif"));
    let mut detailed = elevation_spec(&sandbox.path("dem.tif"));
    detailed.source.details.push(sandbox.path("pit.xyz"));
    let continuous = ElevationSpec { meshing: Meshing::Continuous, voids: VoidFilling::FillAll, ..plain.clone() };
    let mut grid = None;
    for spec in [detailed, continuous] {
        let undivided = MemoryCache::default();
        let worker = |sink: &dyn TileSink, serve: &dyn Fn(SubjobFn)| serve_height_subjobs(&spec, sink, serve);
        let distributed = DistributingSink { cache: MemoryCache::default(), worker: &worker, subjobs: 0.into() };
        let a = bake_heights(&spec, &undivided).unwrap();
        let b = bake_heights(&spec, &distributed).unwrap();
        assert!((&a.info, &a.tree) == (&b.info, &b.tree) && distributed.subjobs.load(Relaxed) > 12);
        assert!(a.info.range_m.is_some_and(|[lowest_m, highest_m]| lowest_m == -9999.0 && highest_m < 2000.0));
        let undivided = undivided.payloads();
        let distributed = distributed.cache.payloads();
        assert!(
            terrain_bake::payload_digests(&a.tree)
                .iter()
                .all(|digest| undivided.get(digest) == distributed.get(digest))
        );
        grid = Some(a.info.grid);
    }

    raster.window([900, 0], [600, 300]).write(&sandbox.path("classes.tif"), None, |x, y| [(x / 50 + y / 99) as u8]);
    let spec = layer_spec(&sandbox.path("classes.tif"));
    let grid = grid.unwrap();
    let worker = |sink: &dyn TileSink, serve: &dyn Fn(SubjobFn)| {
        LayerSource::open(&spec)?.serve_subjobs(&grid, &grid, sink, serve)
    };
    let undivided = MemoryCache::default();
    let distributed = DistributingSink { cache: MemoryCache::default(), worker: &worker, subjobs: 0.into() };
    let [a, b] = [&undivided as &dyn TileSink, &distributed]
        .map(|sink| LayerSource::open(&spec).unwrap().bake(&grid, &grid, sink).unwrap());
    assert!(a.info == b.info && a.tiles == b.tiles);
    assert!(undivided.payloads() == distributed.cache.payloads());
    assert!(distributed.subjobs.into_inner() > 3);
}
