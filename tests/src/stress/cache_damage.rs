//! Truncates, overwrites and deletes each file of a cache in turn.

use std::fs;
use std::path::{Path, PathBuf};

use super::{DAEMON_ARGUMENTS, RASTER};
use crate::harness::daemon::Daemon;
use crate::harness::sandbox::Sandbox;
use crate::synthetic::raster::{mountains, noise};
use crate::synthetic::scene_tables::DEM;

#[derive(Clone, Copy, Debug)]
enum Damage {
    Truncate,
    Overwrite,
    Delete,
}

const DAMAGES: [Damage; 3] = [Damage::Truncate, Damage::Overwrite, Damage::Delete];

/// A file of the intact cache.
struct CacheFile {
    path: PathBuf,
    bytes: Vec<u8>,
}

impl CacheFile {
    fn restore(&self) {
        fs::create_dir_all(self.path.parent().unwrap()).unwrap();
        fs::write(&self.path, &self.bytes).unwrap();
    }

    fn damage(&self, damage: Damage, seed: usize) {
        // Much of sled's file is zeros at its end, where damage would do nothing.
        let used = self.bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
        let start = (noise(seed, used) * used as f32) as usize;
        match damage {
            Damage::Truncate => fs::write(&self.path, &self.bytes[..start]).unwrap(),
            Damage::Overwrite => {
                let end = used.min(start + 1 + used / 20);
                let mut bytes = self.bytes.clone();
                bytes.splice(start..end, (start..end).map(|offset| (256.0 * noise(offset, seed)) as u8));
                fs::write(&self.path, bytes).unwrap();
            }
            Damage::Delete => fs::remove_file(&self.path).unwrap(),
        }
    }
}

/// Reads all files in a folder and its subfolders, in the order of their names.
fn read_files(folder: &Path) -> Vec<CacheFile> {
    let mut paths: Vec<PathBuf> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let mut files = Vec::new();
    for path in paths {
        if path.is_dir() {
            files.extend(read_files(&path));
        } else {
            files.push(CacheFile { bytes: fs::read(&path).unwrap(), path });
        }
    }
    files
}

/// Asserts that the daemon heals each kind of damage to each file, `rounds` times over. Returns the number of cases.
pub fn run(sandbox: &Sandbox, rounds: usize) -> usize {
    let inset = "[[dataset]]\nname = 'inset'\nelevation = 'inset.tif'\nmethod = 'continuous'";
    sandbox.write("scene.toml", format!("cache.dir = 'cache'\n{DEM}{inset}"));
    RASTER.write_heights(&sandbox.path("dem.tif"), mountains);
    RASTER.window([200, 200], [200, 200]).write_heights(&sandbox.path("inset.tif"), mountains);
    Daemon::start(sandbox, DAEMON_ARGUMENTS).ctl("bookmark save kept");
    let reference = Daemon::start(sandbox, DAEMON_ARGUMENTS).capture();
    let files = read_files(&sandbox.path("cache"));

    for (seed, damage) in DAMAGES.repeat(rounds).into_iter().enumerate() {
        for victim in &files {
            fs::remove_dir_all(sandbox.path("cache")).unwrap();
            for file in &files {
                file.restore();
            }
            victim.damage(damage, seed);
            let daemon = Daemon::start(sandbox, DAEMON_ARGUMENTS);
            let case = format!("{damage:?} {}, seed {seed}", victim.path.display());
            assert_eq!(daemon.capture().differing_pixels(&reference, 0), 0, "{case}");
            assert_eq!(daemon.wait()["bookmarks"][0], "kept", "{case}");
        }
    }
    rounds * DAMAGES.len() * files.len()
}
