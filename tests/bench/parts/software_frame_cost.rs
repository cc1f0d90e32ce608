//! What a frame costs on the software driver, with more layers and more screens, and what an idle daemon costs.

use std::time::Duration;

use terrain_tests::harness::daemon::{Daemon, number};
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::RasterGrid;

use crate::support::flights::{RUNS, fly, fly_repeatedly, median_figure, read_poses};
use crate::support::process_usage::{cpu_time, median};
use crate::support::scene::BenchScene;

/// Returns the CPU time of a warm frame for each of two scene files, which take turns.
fn warm_ms(sandbox: &Sandbox, scene: &BenchScene, configs: [&str; 2]) -> [f64; 2] {
    let warm_frame_ms = |config| number(&fly(sandbox, config, &scene.file("arc.json")), "/warm/cpu_ms");
    let runs: Vec<[f64; 2]> = (0..RUNS).map(|_| configs.map(warm_frame_ms)).collect();
    [0, 1].map(|index| median(runs.iter().map(|run| run[index])))
}

/// Flies the arc over the scene as it is.
pub fn frames(scene: &BenchScene) {
    let sandbox = Sandbox::without_validation();
    let reports = fly_repeatedly(&sandbox, &scene.file("scene.toml"), &scene.file("arc.json"));
    let figure = |pointer: &str| median_figure(&reports, pointer);
    println!(
        "  warm: {:.1} ms of CPU a frame, {:.0} triangles, within {:.2} px",
        figure("/warm/cpu_ms"),
        figure("/warm/triangles"),
        figure("/warm/max_error_px")
    );
    println!(
        "  streaming: {:.1} ms; first picture after {:.2} s; at most {:.0} MB",
        figure("/streaming/cpu_ms"),
        figure("/first_picture_s"),
        figure("/peak_rss_mb")
    );
}

/// Compares the scene's image alone with seven more layers: rasters of its resolution, and layers from the heights.
pub fn layers(scene: &BenchScene) {
    let sandbox = Sandbox::without_validation();
    let coarse = RasterGrid {
        size: scene.raster.size.map(|side| side / 4 + 1),
        steps: scene.raster.steps.map(|step| step * 4.0),
        ..scene.raster
    };
    coarse.write(&sandbox.path("values.tif"), None, |x, y| [scene.height(4 * x, 4 * y)]);
    let image = format!("source = '{}'", scene.folder.join("texture.tif").display());
    let kinds = [
        &image,
        &format!("{image}\nblend = 'multiply'"),
        "source = 'values.tif'",
        "derive = 'elevation'",
        "derive = 'slope'",
        "derive = 'contours'",
        "derive = 'water'\nlevel = 600",
        "derive = 'ridges'",
    ];
    for count in [1, 8] {
        let layers = kinds[..count]
            .iter()
            .enumerate()
            .map(|(i, kind)| format!("[[layer]]\nname = 'n{i}'\nopacity = 0.8\n{kind}\n"));
        let ground =
            format!("[[dataset]]\nname = 'ground'\nelevation = '{}'\n", scene.folder.join("heights.tif").display());
        sandbox.write(&format!("{count}.toml"), ground + &layers.collect::<String>());
    }
    let [one, eight] = warm_ms(&sandbox, scene, ["1.toml", "8.toml"]);
    println!("  a warm frame: {eight:.1} ms of CPU with eight layers, {one:.1} ms with one, {:.2} x", eight / one);
}

/// Compares the same pixels and the same view on one screen and on six.
pub fn wall(scene: &BenchScene) {
    let sandbox = Sandbox::without_validation();
    let pixel_m = 2.0 * 22.5f64.to_radians().tan() / 720.0;
    for (name, columns, rows) in [("one.toml", 1, 1), ("six.toml", 3, 2)] {
        let size = [1278 / columns, 720 / rows];
        let panel = size.map(|side| f64::from(side) * pixel_m);
        let wall =
            format!("[wall]\ncolumns = {columns}\nrows = {rows}\nsize = {size:?}\npanel = {panel:?}\ndistance = 1");
        sandbox.write(name, scene.draped() + &wall);
    }
    let [one, six] = warm_ms(&sandbox, scene, ["one.toml", "six.toml"]);
    println!("  a warm frame: {six:.1} ms of CPU on six screens, {one:.1} ms on one, {:.2} x", six / one);
}

/// Captures a panorama from the flight's first pose, in a daemon that has loaded only what one pixel needs.
pub fn panorama(scene: &BenchScene) {
    let sandbox = Sandbox::without_validation();
    sandbox.write("scene.toml", scene.draped());
    let frame_s = fly(&sandbox, "scene.toml", &scene.file("arc.json"))["warm"]["cpu_ms"].as_f64().unwrap() / 1000.0;
    let frames_s = frame_s * (7168.0 * 1024.0) / (1280.0 * 720.0);
    let pose = read_poses(&scene.file("arc.json"))[0];
    let cold_s = median((0..3).map(|_| {
        let daemon = Daemon::start(&sandbox, "--headless --config scene.toml --size 1x1");
        daemon.look_at(pose.eye, pose.target, 45.0);
        daemon.wait();
        let before = cpu_time(daemon.id()).process_s;
        daemon.ctl("capture round.png --panorama --size 7168x1024");
        cpu_time(daemon.id()).process_s - before
    }));
    println!("  {cold_s:.2} s of CPU, {frames_s:.2} s for its pixels as warm frames, {:.2} x", cold_s / frames_s);
}

/// Measures the frames and the CPU time of a daemon whose scene does not change.
pub fn idle(scene: &BenchScene) {
    const SECONDS: u64 = 20;
    let sandbox = Sandbox::without_validation();
    let daemon =
        Daemon::start(&sandbox, &format!("--headless --config '{}'", scene.folder.join("scene.toml").display()));
    let frame = daemon.wait()["frame"].as_u64().unwrap();
    // Optional tiles go on loading for a moment after the picture has settled.
    std::thread::sleep(Duration::from_secs(3));
    let before = cpu_time(daemon.id()).process_s;
    std::thread::sleep(Duration::from_secs(SECONDS));
    let share = (cpu_time(daemon.id()).process_s - before) / SECONDS as f64;
    println!(
        "  {} frames and {:.2}% of a core in {SECONDS} s",
        daemon.ctl("status")["frame"].as_u64().unwrap() - frame,
        share * 100.0
    );
}
