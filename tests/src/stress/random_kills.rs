//! Kills the daemon at random moments while it bakes, reloads, saves its state and starts.

use std::thread;
use std::time::Duration;

use rustix::process::Signal;

use super::{DAEMON_ARGUMENTS, RASTER};
use crate::harness::daemon::{Daemon, number};
use crate::harness::sandbox::Sandbox;
use crate::synthetic::raster::{mountains, noise};
use crate::synthetic::scene_tables::DEM;

/// The number of versions of the source that take turns.
const VERSIONS: usize = 4;

/// The longest time from saving the source, or from starting the daemon, to the kill.
const MAX_KILL_DELAY: Duration = Duration::from_millis(400);

/// Asserts that after each kill the daemon shows the source as it is then, and has every command that it answered.
pub fn run(sandbox: &Sandbox, kills: usize) {
    sandbox.write("scene.toml", format!("cache.max_size = '2 MB'\n{DEM}[[camera]]\nname = 'counter'\nfov = 1"));
    save_source(sandbox, 0);
    let mut daemon = Daemon::start(sandbox, DAEMON_ARGUMENTS);
    daemon.look_at(RASTER.at(300.0, 590.0).extend(5000.0), RASTER.middle().extend(500.0), 50.0);
    daemon.ctl("batch 'layer add steep --derive slope --opacity 0.5' 'bookmark save first' 'light set --azimuth 100'");
    let mut references = Vec::new();
    for version in 0..VERSIONS {
        save_source(sandbox, version);
        references.push(daemon.capture());
    }

    let mut counter = 0;
    for kill in 0..kills {
        let version = kill % VERSIONS;
        save_source(sandbox, version);
        let answered = count_until_killed(&daemon, counter, MAX_KILL_DELAY.mul_f32(noise(kill, 1)));
        daemon.kill();
        if kill % 3 == 2 {
            let mut starting = Daemon::spawn(sandbox, DAEMON_ARGUMENTS);
            thread::sleep(MAX_KILL_DELAY.mul_f32(noise(kill, 2)));
            starting.kill();
        }
        drop(daemon);

        daemon = Daemon::start(sandbox, DAEMON_ARGUMENTS);
        assert_eq!(daemon.capture().differing_pixels(&references[version], 0), 0, "kill {kill}");
        counter = read_counter(&daemon);
        // The command that was under way may have been saved too.
        assert!([answered, answered + 1].contains(&counter), "kill {kill}: {counter} of {answered} commands");
        assert_eq!(daemon.wait()["bookmarks"][0], "first");
    }
}

fn save_source(sandbox: &Sandbox, version: usize) {
    RASTER.write_heights(&sandbox.path("dem.tif"), |x, y| mountains(x + 37 * version, y));
}

/// Raises the counter with one command after another, and kills the daemon meanwhile. Returns the last answered count.
fn count_until_killed(daemon: &Daemon, mut counter: u32, delay: Duration) -> u32 {
    thread::scope(|scope| {
        scope.spawn(|| {
            thread::sleep(delay);
            daemon.signal(Signal::KILL);
        });
        while try_set_counter(daemon, counter + 1) {
            counter += 1;
        }
    });
    counter
}

/// Stores a count in a spare camera's field of view, in thousandths of a degree. Returns whether it was answered.
fn try_set_counter(daemon: &Daemon, count: u32) -> bool {
    daemon.try_ctl(&format!("camera set --camera counter --fov {}", 1.0 + f64::from(count) / 1e3)).status == 0
}

fn read_counter(daemon: &Daemon) -> u32 {
    (number(&daemon.ctl("camera get --camera counter"), "/fov") * 1e3).round() as u32 - 1000
}
