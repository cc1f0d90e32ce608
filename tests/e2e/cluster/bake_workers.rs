//! Workers and other nodes bake through the work queue, and share tiles through the object store.

use std::process::Stdio;

use rustix::process::Signal;
use terrain_bake::{LayerSource, bake_heights};
use terrain_tests::harness::cluster::{Nats, start_node};
use terrain_tests::harness::poll::poll_until;
use terrain_tests::harness::process_tree::{descendants_of, send_signal};
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::in_process::bake_specs::{elevation_spec, layer_spec};
use terrain_tests::in_process::memory_cache::MemoryCache;
use terrain_tests::synthetic::raster::{RasterGrid, mountains};
use terrain_tests::synthetic::scene_tables::DEM;

const LAYER: &str = "[[layer]]\nname = 'picture'\nsource = 'picture.tif'\n";

#[test]
fn three_workers_of_which_one_is_killed_bake_the_tiles_of_a_local_bake() {
    let nats = Nats::default();
    let sandbox = Sandbox::default();
    let raster = RasterGrid::utm(3100, 2100, 30.0);
    raster.write(&sandbox.path("dem.tif"), None, |x, y| [mountains(x, y) as i16]);
    raster.window([0, 0], [1300, 600]).write(&sandbox.path("picture.tif"), None, |x, y| [x as u8, y as u8, 0]);
    sandbox.write("scene.toml", [DEM, LAYER, &nats.table()].concat());
    let mut victim = nats.worker("--threads 1");
    let bake = sandbox
        .command("terraind", "bake --config scene.toml --cache cache --json")
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    // The worker is stopped in the middle of a subjob, which another must then do again.
    poll_until("it has done some parts", || victim.log().matches("took part").count() > 2);
    for child in descendants_of(victim.id()) {
        send_signal(child, Signal::STOP);
    }
    let others = [(); 2].map(|()| nats.worker(&format!("--data-root '{}'", sandbox.root().display())));
    poll_until("the others help", || others.iter().any(|worker| worker.log().contains("took part")));
    victim.kill();

    // The reference is baked here while the queue waits for the killed worker's subjob to time out.
    let local = MemoryCache::default();
    let grid = bake_heights(&elevation_spec(&sandbox.path("dem.tif")), &local).unwrap().info.grid;
    let spec = layer_spec(&sandbox.path("picture.tif"));
    LayerSource::open(&spec).unwrap().bake(&grid, &grid, &local).unwrap();

    assert!(bake.wait_with_output().unwrap().status.success());
    let last =
        victim.log().lines().rev().find_map(|line| Some(format!("took part {}\n", line.split_once("took part ")?.1)));
    assert!(others.iter().any(|worker| worker.log().contains(last.as_ref().unwrap())), "{last:?}");

    let store = terrain_store::Store::open(&sandbox.path("cache")).unwrap();
    assert!(
        local.payloads().len() > 400
            && local.payloads().into_iter().all(|(digest, payload)| store.get(digest).ok() == Some(payload))
    );
}

#[test]
fn a_subjob_that_always_fails_is_reported_and_a_worker_keeps_to_its_roots() {
    let nats = Nats::default();
    let sandbox = Sandbox::default();
    let raster = RasterGrid::utm(1100, 300, 30.0);
    raster.write_heights(&sandbox.path("data/whole.tif"), mountains);
    let member = |name: &str, left: u32| {
        let rectangle = |left: u32| format!("xOff='{left}' yOff='0' xSize='550' ySize='300'");
        let properties = "<SourceProperties RasterXSize='1100' RasterYSize='300' \
            DataType='Float32' BlockXSize='1100' BlockYSize='1'/>";
        let places = format!("{properties}<SrcRect {}/><DstRect {}/>", rectangle(left), rectangle(left));
        format!("<SimpleSource><SourceFilename relativeToVRT='1'>{name}</SourceFilename>{places}</SimpleSource>")
    };
    let head = "<VRTDataset rasterXSize='1100' rasterYSize='300'>\
        <SRS>EPSG:32632</SRS><GeoTransform>5e5,30,0,52e5,0,-30</GeoTransform>";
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
    let nats = Nats::default();
    let [without_sources, with_sources] = [(); 2].map(|()| Sandbox::default());
    let raster = RasterGrid::utm(300, 300, 30.0);
    raster.write_heights(&with_sources.path("dem.tif"), mountains);
    raster.write(&with_sources.path("picture.tif"), None, |_, _| [200u8, 0, 0]);
    let scene = [DEM, "method = 'continuous'\n[[screen]]\nsize = [64, 64]\nnode = 'a'\n", &nats.table()].concat();
    for sandbox in [&without_sources, &with_sources] {
        sandbox.write("scene.toml", &scene);
    }
    let a = start_node(&without_sources, &without_sources, "a");
    a.try_ctl("wait").assert_failed(1, &["dem.tif", "does not exist"]);
    let _b = start_node(&with_sources, &with_sources, "b");
    let _worker = nats.worker("");
    a.ctl("layer add picture picture.tif");
    a.wait();
    let [red, green, _] = a.capture().middle();
    assert!(red > green.saturating_add(50));
}

#[test]
fn tiles_that_no_scene_uses_leave_the_store() {
    let nats = Nats::default();
    let sandbox = Sandbox::default();
    let raster = RasterGrid::utm(600, 600, 30.0);
    raster.write_heights(&sandbox.path("dem.tif"), mountains);
    raster.write_heights(&sandbox.path("next.tif"), |x, y| mountains(y, x));
    sandbox.write("next.toml", [&DEM.replace("dem.tif", "next.tif"), &*nats.table()].concat());
    sandbox.write("scene.toml", [DEM, "[[screen]]\nsize = [64, 64]\nnode = 'a'\n", &nats.table()].concat());
    let _worker = nats.worker("");
    let daemon = start_node(&sandbox, &sandbox, "a");
    daemon.wait();
    let bytes_of_one_bake = nats.stored_bytes();
    let wait_until_store_holds = |bakes: u64| {
        poll_until("it is swept", || nats.stored_bytes().abs_diff(bakes * bytes_of_one_bake) < bytes_of_one_bake / 4)
    };
    sandbox.run("terraind", "bake --config next.toml --cache next --json").json();
    raster.write_heights(&sandbox.path("dem.tif"), |x, y| mountains(x, y) + 1.0);
    assert_eq!(daemon.wait()["datasets"][0]["generation"], 2);
    // What was baked ahead stays until a prune.
    wait_until_store_holds(2);
    daemon.ctl("cache prune");
    wait_until_store_holds(1);
    let newcomer = Sandbox::default();
    assert_eq!(
        start_node(&newcomer, &sandbox, "b").height(raster.at(9.0, 9.0)),
        Some(f64::from(mountains(9, 9)) + 1.0)
    );
}
