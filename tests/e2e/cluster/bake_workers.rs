//! Bakes that workers share.

use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use rustix::process::Signal;
use terrain::tile::Digest;
use terrain_bake::{
    ElevationSpec, LayerSource, LayerSpec, Meshing, Result, SubjobFn, TileSink, VoidFilling, bake_heights,
    serve_height_subjobs,
};
use terrain_tests::harness::cluster::{Nats, signal, start_node};
use terrain_tests::harness::daemon::descendants_of;
use terrain_tests::harness::sandbox::{Sandbox, eventually};
use terrain_tests::in_process::memory_cache::MemoryCache;
use terrain_tests::synthetic::raster::{RasterGrid, mountains};
use terrain_tests::synthetic::survey::{Tin, xyz};

use crate::{DEM, elevation, source};

const LAYER: &str = "[[layer]]\nname = 'picture'\nsource = 'picture.tif'\n";

type Help<'a> = &'a (dyn Fn(&dyn TileSink, &dyn Fn(SubjobFn)) -> Result<()> + Sync);

/// Has each part done by a source that is opened anew, as on another machine, and leaves every third.
struct Helped<'a> {
    cache: MemoryCache,
    help: Help<'a>,
    parts: AtomicUsize,
}

impl TileSink for Helped<'_> {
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

    fn distribute(&self, parts: Vec<Vec<u8>>, take: &mut dyn FnMut(usize, &[u8]) -> Result<()>) -> Result<()> {
        for (number, part) in parts.iter().enumerate().filter(|_| self.parts.fetch_add(1, Relaxed) % 3 != 2) {
            let answer = std::cell::Cell::new(None);
            (self.help)(&self.cache, &|make| answer.set(Some(make(part))))?;
            take(number, &answer.take().unwrap()?)?;
        }
        Ok(())
    }
}

#[test]
fn a_bake_in_parts_gives_the_tiles_of_a_whole_one() {
    let (sandbox, raster) = (Sandbox::default(), RasterGrid::utm(2100, 1100, 30.0));
    // A lake across two subtrees, a coast, and a sea floor that shows -9999 to be a height, far from where that is.
    let height = |x: usize, y: usize| match (x, y) {
        (1000..1060, 500..1050) | (2000.., ..300) => f32::NAN,
        (5, 5) => -9999.0,
        (2090, 1090) => -9500.5,
        _ => mountains(x / 4, y / 4),
    };
    raster.write_heights(&sandbox.path("dem.tif"), height);
    sandbox.write("pit.xyz", xyz(Tin::cone("", raster.at(1024.0, 200.0).extend(9.0), 90.0, 5, |_| 1.0).points));
    let (plain, mut detailed) = (elevation(&sandbox.path("dem.tif")), elevation(&sandbox.path("dem.tif")));
    detailed.source.details.push(sandbox.path("pit.xyz"));
    let continuous = ElevationSpec { meshing: Meshing::Continuous, voids: VoidFilling::FillAll, ..plain.clone() };
    let mut grid = None;
    for spec in [detailed, continuous] {
        let (whole, help) = (MemoryCache::default(), |sink: &dyn TileSink, serve: &dyn Fn(SubjobFn)| {
            serve_height_subjobs(&spec, sink, serve)
        });
        let helped = Helped { cache: MemoryCache::default(), help: &help, parts: 0.into() };
        let [a, b] = [&whole as &dyn TileSink, &helped].map(|sink| bake_heights(&spec, sink).unwrap());
        assert!((&a.info, &a.tree) == (&b.info, &b.tree) && helped.parts.load(Relaxed) > 12);
        let [whole, helped] = [whole.all(), helped.cache.all()];
        assert!(terrain_bake::payload_digests(&a.tree).iter().all(|digest| whole.get(digest) == helped.get(digest)));
        grid = Some(a.info.grid);
    }

    raster.window([900, 0], [600, 300]).write(&sandbox.path("classes.tif"), None, |x, y| [(x / 50 + y / 99) as u8]);
    let (spec, grid) =
        (LayerSpec { source: source(&sandbox.path("classes.tif")), ..LayerSpec::default() }, grid.unwrap());
    let help = |sink: &dyn TileSink, serve: &dyn Fn(SubjobFn)| {
        LayerSource::open(&spec)?.serve_subjobs(&grid, &grid, sink, serve)
    };
    let (whole, helped) =
        (MemoryCache::default(), Helped { cache: MemoryCache::default(), help: &help, parts: 0.into() });
    let [a, b] = [&whole as &dyn TileSink, &helped]
        .map(|sink| LayerSource::open(&spec).unwrap().bake(&grid, &grid, sink).unwrap());
    assert!(
        (a.info, a.tiles) == (b.info, b.tiles) && whole.all() == helped.cache.all() && helped.parts.into_inner() > 3
    );
}

#[test]
fn three_workers_of_which_one_is_killed_bake_the_tiles_of_a_local_bake() {
    let (nats, sandbox, raster) = (Nats::default(), Sandbox::default(), RasterGrid::utm(3100, 2100, 30.0));
    raster.write(&sandbox.path("dem.tif"), None, |x, y| [mountains(x, y) as i16]);
    raster.window([0, 0], [1300, 600]).write(&sandbox.path("picture.tif"), None, |x, y| [x as u8, y as u8, 0]);
    sandbox.write("scene.toml", [DEM, LAYER, &nats.table()].concat());
    let mut doomed = nats.worker("--threads 1");
    let bake = sandbox
        .command("terraind", "bake --config scene.toml --cache cache --json")
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    // It is held with a part in hand, which another must then do again.
    eventually("it has done some parts", || (doomed.log().matches("took part").count() > 2).then_some(()));
    descendants_of(doomed.id()).into_iter().for_each(|child| signal(child, Signal::STOP));
    let others = [(); 2]
        .map(|()| nats.worker(&format!("--data-root '{}'", sandbox.path("dem.tif").parent().unwrap().display())));
    eventually("the others help", || others.iter().any(|worker| worker.log().contains("took part")).then_some(()));
    doomed.kill();
    assert!(bake.wait_with_output().unwrap().status.success());
    let last =
        doomed.log().lines().rev().find_map(|line| Some(format!("took part {}\n", line.split_once("took part ")?.1)));
    assert!(others.iter().any(|worker| worker.log().contains(last.as_ref().unwrap())), "{last:?}");

    let local = MemoryCache::default();
    let grid = bake_heights(&elevation(&sandbox.path("dem.tif")), &local).unwrap().info.grid;
    let spec = LayerSpec { source: source(&sandbox.path("picture.tif")), ..LayerSpec::default() };
    LayerSource::open(&spec).unwrap().bake(&grid, &grid, &local).unwrap();
    let store = terrain_store::Store::open(&sandbox.path("cache")).unwrap();
    assert!(
        local.all().len() > 400
            && local.all().into_iter().all(|(digest, payload)| store.get(digest).ok() == Some(payload))
    );
}

#[test]
fn a_part_that_always_fails_is_reported_and_a_worker_keeps_to_its_roots() {
    let (nats, sandbox, raster) = (Nats::default(), Sandbox::default(), RasterGrid::utm(1100, 300, 30.0));
    raster.write_heights(&sandbox.path("data/whole.tif"), mountains);
    let member = |name: &str, left: u32| {
        let rectangle = |left: u32| format!("xOff='{left}' yOff='0' xSize='550' ySize='300'");
        let about = "<SourceProperties RasterXSize='1100' RasterYSize='300' DataType='Float32' BlockXSize='1100' BlockYSize='1'/>";
        let places = format!("{about}<SrcRect {}/><DstRect {}/>", rectangle(left), rectangle(left));
        format!("<SimpleSource><SourceFilename relativeToVRT='1'>{name}</SourceFilename>{places}</SimpleSource>")
    };
    let head = "<VRTDataset rasterXSize='1100' rasterYSize='300'><SRS>EPSG:32632</SRS><GeoTransform>5e5,30,0,52e5,0,-30</GeoTransform>";
    let members = [member("whole.tif", 0), member("../secret/own.tif", 550)].concat();
    raster.write_heights(&sandbox.path("secret/own.tif"), mountains);
    sandbox.write(
        "data/out.vrt",
        format!("{head}<VRTRasterBand band='1' dataType='Float32'>{members}</VRTRasterBand></VRTDataset>"),
    );
    let worker = nats.worker(&format!("--data-root '{}'", sandbox.path("data").display()));
    let bake = |file: &str| {
        sandbox.write("scene.toml", [&DEM.replace("dem.tif", file), &*nats.table()].concat());
        sandbox.run("terraind", "bake --config scene.toml --json")
    };
    bake("data/out.vrt").assert_failed(1, &["out.vrt", "tried 3 times", "worker"]);
    let alone = bake("secret/own.tif");
    assert!(alone.stderr.contains("not under its data roots") && worker.log().contains("not under its data roots"));
    alone.json();
}

#[test]
fn a_leader_without_the_sources_has_them_read_by_a_node_that_starts_later() {
    let (nats, [blind, sighted], raster) =
        (Nats::default(), [(); 2].map(|()| Sandbox::default()), RasterGrid::utm(300, 300, 30.0));
    raster.write_heights(&sighted.path("dem.tif"), mountains);
    raster.write(&sighted.path("picture.tif"), None, |_, _| [200u8, 0, 0]);
    let scene = [DEM, "method = 'continuous'\n[[screen]]\nsize = [64, 64]\nnode = 'a'\n", &nats.table()].concat();
    [&blind, &sighted].into_iter().for_each(|sandbox| sandbox.write("scene.toml", &scene));
    let a = start_node(&blind, &blind, "a");
    a.try_ctl("wait").assert_failed(1, &["dem.tif", "does not exist"]);
    let (_b, _worker) = (start_node(&sighted, &sighted, "b"), nats.worker(""));
    a.ctl("layer add picture picture.tif");
    a.wait();
    let [red, green, _] = a.capture().middle();
    assert!(red > green.saturating_add(50));
}

#[test]
fn tiles_that_no_scene_uses_leave_the_store() {
    let (nats, sandbox, raster) = (Nats::default(), Sandbox::default(), RasterGrid::utm(600, 600, 30.0));
    raster.write_heights(&sandbox.path("dem.tif"), mountains);
    raster.write_heights(&sandbox.path("next.tif"), |x, y| mountains(y, x));
    sandbox.write("next.toml", [&DEM.replace("dem.tif", "next.tif"), &*nats.table()].concat());
    sandbox.write("scene.toml", [DEM, "[[screen]]\nsize = [64, 64]\nnode = 'a'\n", &nats.table()].concat());
    let (_worker, daemon) = (nats.worker(""), start_node(&sandbox, &sandbox, "a"));
    daemon.wait();
    let one = nats.stored_bytes();
    let until_it_holds =
        |bakes: u64| eventually("it is swept", || (nats.stored_bytes().abs_diff(bakes * one) < one / 4).then_some(()));
    sandbox.run("terraind", "bake --config next.toml --cache next --json").json();
    raster.write_heights(&sandbox.path("dem.tif"), |x, y| mountains(x, y) + 1.0);
    assert_eq!(daemon.wait()["datasets"][0]["generation"], 2);
    // What was baked ahead stays until a prune.
    until_it_holds(2);
    daemon.ctl("cache prune");
    until_it_holds(1);
    let newcomer = Sandbox::default();
    assert_eq!(
        start_node(&newcomer, &sandbox, "b").height(raster.at(9.0, 9.0)),
        Some(f64::from(mountains(9, 9)) + 1.0)
    );
}
