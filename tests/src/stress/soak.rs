//! A tour, reloads, random commands, and clients that come and go.

use std::fs;
use std::process::Stdio;
use std::time::Duration;

use super::{DEM, START};
use crate::harness::daemon::Daemon;
use crate::harness::sandbox::Sandbox;
use crate::synthetic::raster::{RasterGrid, mountains, noise};

const RASTER: RasterGrid = RasterGrid::utm(600, 600, 30.0);

/// Goes on while `goes_on` holds for the number of rounds so far. After each round, with the same view settled, it
/// notes the daemon's bytes of memory and of GPU memory, its threads and its descriptors.
pub fn soak(sandbox: &Sandbox, pause: Duration, goes_on: impl Fn(usize) -> bool) -> Vec<[f64; 4]> {
    let tour = "[[tour]]\nname = 'round'\nfile = 'tour.toml'\nloop = true";
    sandbox.write(
        "scene.toml",
        format!("cache.max_size = '6 MB'\nmemory = {{ gpu = '24 MiB', ram = '16 MiB' }}\n{DEM}{tour}"),
    );
    sandbox.write("tour.toml", "[[step]]\nduration = 9\norbit = { degrees = 360 }\nlight = { azimuth = 100 }");
    RASTER.write_heights(&sandbox.path("dem.tif"), mountains);
    RASTER.write(&sandbox.path("map.tif"), None, |x, y| [x as u8, y as u8, 99]);
    let (daemon, mut readings) = (Daemon::start(sandbox, START), Vec::new());
    for round in (0..).take_while(|&round| goes_on(round)) {
        let mut listener = sandbox.command("terrainctl", "events").stdout(Stdio::null()).spawn().unwrap();
        daemon.ctl("batch 'layer add map map.tif' 'tour play round'");
        for turn in 10 * round..10 * round + 10 {
            let random = noise(turn, 1);
            match (noise(turn, 2) * 8.0) as u32 {
                0 | 1 => {
                    let is_edited =
                        |x: usize, y: usize| x.abs_diff((600.0 * random) as usize).max(y.abs_diff(turn % 600)) < 30;
                    RASTER.write_heights(&sandbox.path("dem.tif"), |x, y| {
                        mountains(x, y) + 50.0 * f32::from(is_edited(x, y))
                    });
                }
                2 => _ = daemon.ctl(&format!("threshold set --geometry {}", 0.5 + 3.0 * random)),
                3 => _ = daemon.ctl(&format!("layer set map --opacity {random} --fade 0.5")),
                4 => _ = daemon.capture_color("--now"),
                5 => _ = daemon.ctl(&format!("bookmark save place{}", turn % 7)),
                6 => daemon.try_ctl("layer add none missing.tif").assert_failed(1, &["missing.tif"]),
                _ => _ = daemon.ctl(&format!("light set --shadows {}", random < 0.5)),
            }
            std::thread::sleep(pause);
        }
        listener.kill().and_then(|()| listener.wait()).unwrap();
        daemon.ctl("batch 'layer remove map' 'camera home' 'threshold set --geometry 1' 'light set --shadows off --azimuth 285'");
        let (status, process) = (daemon.wait(), format!("/proc/{}", daemon.id()));
        let pages: f64 =
            fs::read_to_string(format!("{process}/statm")).unwrap().split(' ').nth(1).unwrap().parse().unwrap();
        let [threads, files] =
            ["task", "fd"].map(|list| fs::read_dir(format!("{process}/{list}")).unwrap().count() as f64);
        readings.push([pages * 4096.0, status["memory"]["gpu_bytes"].as_f64().unwrap(), threads, files]);
    }
    readings
}
