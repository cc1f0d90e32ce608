//! Kills, and damage to the cache.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustix::process::Signal;

use super::{DEM, START};
use crate::harness::daemon::Daemon;
use crate::harness::sandbox::Sandbox;
use crate::synthetic::raster::{RasterGrid, mountains, noise};

const RASTER: RasterGrid = RasterGrid::utm(600, 600, 30.0);

fn save(sandbox: &Sandbox, version: usize) {
    RASTER.write_heights(&sandbox.path("dem.tif"), |x, y| mountains(x + 37 * version, y));
}

/// Each restart shows the picture of the file as it is, and has every command that was answered.
pub fn kills(sandbox: &Sandbox, count: usize) {
    sandbox.write("scene.toml", format!("cache.max_size = '2 MB'\n{DEM}[[camera]]\nname = 'counter'\nfov = 1"));
    save(sandbox, 0);
    let daemon = Daemon::start(sandbox, START);
    daemon.look_at(RASTER.at(300.0, 590.0).extend(5000.0), RASTER.middle().extend(500.0), 50.0);
    daemon.ctl("batch 'layer add steep --derive slope --opacity 0.5' 'bookmark save first' 'light set --azimuth 100'");
    let references = [0, 1, 2, 3].map(|version| {
        save(sandbox, version);
        daemon.capture()
    });
    let (mut daemon, mut answered) = (daemon, 0u32);
    for turn in 0..count {
        let (version, delay) = (turn % 4, |part| Duration::from_secs_f32(0.4 * noise(turn, part)));
        save(sandbox, version);
        let count_on = |count: &u32| {
            daemon.try_ctl(&format!("camera set --camera counter --fov {}", 1.0 + f64::from(*count) / 1e3)).status == 0
        };
        answered = std::thread::scope(|threads| {
            let sender = threads.spawn(|| (answered + 1..).take_while(count_on).last().unwrap_or(answered));
            std::thread::sleep(delay(1));
            daemon.signal(Signal::KILL);
            sender.join().unwrap()
        });
        daemon.kill();
        if turn % 3 == 2 {
            let mut starting = Daemon::spawn(sandbox, START);
            std::thread::sleep(delay(2));
            starting.kill();
        }
        drop(daemon);
        daemon = Daemon::start(sandbox, START);
        assert_eq!(daemon.capture().differing_pixels(&references[version], 0), 0, "kill {turn}");
        let counted = (daemon.ctl("camera get --camera counter")["fov"].as_f64().unwrap() * 1e3).round() as u32 - 1000;
        assert!([answered, answered + 1].contains(&counted), "kill {turn}: {counted} of {answered} commands");
        assert_eq!(daemon.wait()["bookmarks"][0], "first");
        answered = counted;
    }
}

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let mut entries: Vec<PathBuf> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    entries.sort();
    entries.into_iter().flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}

/// Cuts short, overwrites in part and deletes each file of a cache in turn. Returns the number of cases.
pub fn damage(sandbox: &Sandbox, rounds: usize) -> usize {
    let inset = "[[dataset]]\nname = 'inset'\nelevation = 'inset.tif'\nmethod = 'continuous'";
    sandbox.write("scene.toml", format!("cache.dir = 'cache'\n{DEM}{inset}"));
    save(sandbox, 0);
    RASTER.window([200, 200], [200, 200]).write_heights(&sandbox.path("inset.tif"), mountains);
    drop(Daemon::start(sandbox, START).ctl("bookmark save kept"));
    let reference = Daemon::start(sandbox, START).capture();
    let whole: Vec<(PathBuf, Vec<u8>)> =
        files_in(&sandbox.path("cache")).into_iter().map(|path| (path.clone(), fs::read(path).unwrap())).collect();
    let cases: Vec<_> = (0..3 * rounds).flat_map(|turn| whole.iter().map(move |file| (turn, file))).collect();
    for &(turn, (path, bytes)) in &cases {
        fs::remove_dir_all(sandbox.path("cache")).unwrap();
        for (path, bytes) in &whole {
            fs::create_dir_all(path.parent().unwrap()).and_then(|()| fs::write(path, bytes)).unwrap();
        }
        // Much of sled's file is zeros.
        let used = bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
        let (at, mut bytes) = ((noise(turn, used) * used as f32) as usize, bytes.clone());
        (at..used.min(at + 1 + used / 20)).for_each(|i| bytes[i] = (256.0 * noise(i, turn)) as u8);
        match turn % 3 {
            0 => fs::write(path, &bytes[..at]),
            1 => fs::write(path, bytes),
            _ => fs::remove_file(path),
        }
        .unwrap();
        let daemon = Daemon::start(sandbox, START);
        assert_eq!(daemon.capture().differing_pixels(&reference, 0), 0, "turn {turn} of {}", path.display());
        assert_eq!(daemon.wait()["bookmarks"][0], "kept");
    }
    cases.len()
}
