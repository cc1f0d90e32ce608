//! What a frame costs, and what no frame costs.

use std::path::Path;
use std::time::Duration;

use terrain_tests::harness::daemon::{Daemon, UNSHADED};
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::RasterGrid;

use crate::support::measure;
use crate::support::measure::{cpu_s, median};
use crate::{Scene, sandbox};

fn fly(sandbox: &Sandbox, scene: &Scene, config: &str) -> serde_json::Value {
    measure::terraind(
        sandbox,
        &format!("bench --config '{config}' --flight '{}'", scene.folder.join("arc.json").display()),
    )
    .report
}

/// CPU time of a warm frame for each of two scene files, which take turns.
fn warm_ms(sandbox: &Sandbox, scene: &Scene, configs: [&str; 2]) -> [f64; 2] {
    let run = |_| configs.map(|config| fly(sandbox, scene, config)["warm"]["cpu_ms"].as_f64().unwrap());
    let runs: Vec<[f64; 2]> = (0..3).map(run).collect();
    [0, 1].map(|side| median(runs.iter().map(|run| run[side])))
}

pub fn frames(scene: &Scene) {
    let sandbox = sandbox();
    let runs: Vec<_> =
        (0..3).map(|_| fly(&sandbox, scene, &scene.folder.join("scene.toml").display().to_string())).collect();
    let figure = |path: &str| median(runs.iter().map(|run| run.pointer(path).unwrap().as_f64().unwrap()));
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

/// Seven more layers over the scene's image: rasters of its resolution, and layers from the heights.
pub fn layers(scene: &Scene) {
    let sandbox = sandbox();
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

/// The scene's heights and image, for screens of the benchmark's own.
pub fn draped(scene: &Scene) -> String {
    draped_from(&scene.folder)
}

pub fn draped_from(folder: &Path) -> String {
    let [heights, image] = ["heights.tif", "texture.tif"].map(|name| folder.join(name).display().to_string());
    format!(
        "{UNSHADED}[[dataset]]\nname = 'ground'\nelevation = '{heights}'\n[[layer]]\nname = 'picture'\nsource = '{image}'\n"
    )
}

/// The same pixels and the same view, on one screen and on six.
pub fn wall(scene: &Scene) {
    let sandbox = sandbox();
    let pixel_m = 2.0 * 22.5f64.to_radians().tan() / 720.0;
    for (name, columns, rows) in [("one.toml", 1, 1), ("six.toml", 3, 2)] {
        let size = [1278 / columns, 720 / rows];
        let panel = size.map(|side| f64::from(side) * pixel_m);
        let wall =
            format!("[wall]\ncolumns = {columns}\nrows = {rows}\nsize = {size:?}\npanel = {panel:?}\ndistance = 1");
        sandbox.write(name, draped(scene) + &wall);
    }
    let [one, six] = warm_ms(&sandbox, scene, ["one.toml", "six.toml"]);
    println!("  a warm frame: {six:.1} ms of CPU on six screens, {one:.1} ms on one, {:.2} x", six / one);
}

/// From the flight's first pose, in a daemon that has loaded only what one pixel needs.
pub fn panorama(scene: &Scene) {
    let sandbox = sandbox();
    sandbox.write("scene.toml", draped(scene));
    let frame_s = fly(&sandbox, scene, "scene.toml")["warm"]["cpu_ms"].as_f64().unwrap() / 1000.0;
    let frames_s = frame_s * (7168.0 * 1024.0) / (1280.0 * 720.0);
    let flight: serde_json::Value =
        serde_json::from_slice(&std::fs::read(scene.folder.join("arc.json")).unwrap()).unwrap();
    let [from, at] =
        ["position", "look_at"].map(|key| serde_json::from_value(flight["frames"][0][key].clone()).unwrap());
    let cold_s = median((0..3).map(|_| {
        let daemon = Daemon::start(&sandbox, "--headless --config scene.toml --size 1x1");
        daemon.look_at(from, at, 45.0);
        daemon.wait();
        let before = cpu_s(daemon.id())[0];
        daemon.ctl("capture round.png --panorama --size 7168x1024");
        cpu_s(daemon.id())[0] - before
    }));
    println!("  {cold_s:.2} s of CPU, {frames_s:.2} s for its pixels as warm frames, {:.2} x", cold_s / frames_s);
}

pub fn idle(scene: &Scene) {
    const SECONDS: u64 = 20;
    let sandbox = sandbox();
    let daemon =
        Daemon::start(&sandbox, &format!("--headless --config '{}'", scene.folder.join("scene.toml").display()));
    let frame = daemon.wait()["frame"].as_u64().unwrap();
    // For the tiles that are loaded to be at hand.
    std::thread::sleep(Duration::from_secs(3));
    let before = cpu_s(daemon.id())[0];
    std::thread::sleep(Duration::from_secs(SECONDS));
    let share = (cpu_s(daemon.id())[0] - before) / SECONDS as f64;
    println!(
        "  {} frames and {:.2}% of a core in {SECONDS} s",
        daemon.ctl("status")["frame"].as_u64().unwrap() - frame,
        share * 100.0
    );
}
