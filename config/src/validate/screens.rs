//! What screens, windows, the wall and the viewer must meet.

use glam::DVec3;

use super::{Check, MAX_SCREEN_SIDE};
use crate::tables::scene::Scene;
use crate::tables::screen::{Screen, Wall};
use crate::values::keywords::{Eye, Projection, Stereo};

/// Metres.
const ROOM: f64 = 1e4;
const MOST_SCREENS: u32 = 256;

impl Check {
    fn size(&mut self, size: impl IntoIterator<Item = u32>) {
        self.within("size", size.into_iter().map(f64::from), 1.0..=MAX_SCREEN_SIDE.into());
    }

    fn light(&mut self, gamma: f64, black_level: f64) {
        self.within("gamma", [gamma], 1.0..=4.0);
        self.within("black_level", [black_level], 0.0..=0.25);
    }

    pub(super) fn wall(&mut self, wall: &Wall) {
        self.within("columns", [wall.columns.into()], 1.0..=MOST_SCREENS.into());
        self.within("rows", [wall.rows.into()], 1.0..=(MOST_SCREENS / wall.columns.clamp(1, MOST_SCREENS)).into());
        self.size(wall.size);
        self.within("panel", wall.panel.into_iter().flatten(), 0.01..=100.0);
        self.within("bezel", wall.bezel, 0.0..=100.0);
        self.within("distance", [wall.distance], 0.01..=1000.0);
        self.light(wall.gamma, wall.black_level);
        self.that(
            (0..2).all(|axis| wall.overlap[axis] <= wall.size[axis] / 2),
            "overlap",
            "overlap must be at most half of size",
        );
        self.that(
            (0..2).all(|axis| wall.overlap[axis] == 0 || wall.bezel[axis] == 0.0),
            "overlap",
            "give bezel or overlap, but not both",
        );
        let count = wall.columns.saturating_mul(wall.rows) as usize;
        self.that(
            [0, count].contains(&wall.monitors.len()),
            "monitors",
            format_args!("monitors must list {count}, one for each screen"),
        );
        let fits = [0, wall.columns as usize, count].contains(&wall.nodes.len());
        self.that(fits, "nodes", "nodes must list one for each column, or one for each screen");
        let fits = [0, wall.columns as usize, count].contains(&wall.gpus.len());
        self.that(fits, "gpus", "gpus must list one for each column, or one for each screen");
        wall.nodes.iter().for_each(|node| self.name("nodes", node));
        self.that(wall.monitors.is_empty() || wall.window.is_none(), "window", "give monitors or window, but not both");
    }

    /// `all` are the wall's and the tables'.
    pub(super) fn screens(&mut self, scene: &Scene, all: &[Screen]) {
        let viewer = &scene.viewer;
        self.enter("viewer").within("position", viewer.position.to_array(), -ROOM..=ROOM);
        self.within("eye_separation", [viewer.eye_separation], 0.0..=1.0);
        self.within("scale", [viewer.scale], 1e-3..=1e8);
        self.within("opentrack_signs", viewer.opentrack_signs, -100.0..=100.0);
        let is_address =
            viewer.opentrack.as_ref().is_none_or(|address| address.parse::<std::net::SocketAddr>().is_ok());
        self.that(is_address, "opentrack", "write opentrack like \"127.0.0.1:4242\"");

        let has_nodes = scene.cluster.is_some() && all.iter().any(|screen| screen.node.is_some());
        let lacks_nodes = has_nodes && scene.wall.as_ref().is_some_and(|wall| wall.nodes.is_empty());
        self.enter("wall").that(!lacks_nodes, "", "other screens have a node; add nodes = [...]");
        let (of_wall, cameras) = (all.len() - scene.screens.len(), scene.camera_names());
        for (index, screen) in all.iter().enumerate().skip(of_wall) {
            self.enter_screen(all, index, of_wall);
            self.screen(screen, viewer.position);
            self.names_one_of("marks", &screen.marks, cameras.iter());
            screen.node.iter().for_each(|node| self.name("node", node));
            self.that(screen.node.is_some() || !has_nodes, "name", "other screens have a node; add node = \"NAME\"");
            let taken = all.iter().any(|other| other.window.is_none() && Some(&other.name) == screen.window.as_ref());
            self.that(!taken, "window", "that is the name of a screen with a window of its own; choose another");
        }
        for (index, window) in scene.windows.iter().enumerate() {
            self.enter_named("window", index, scene.windows.iter().map(|window| &window.name));
            self.size(window.size.into_iter().flatten());
            self.within("position", window.position.into_iter().flatten().map(f64::from), -32768.0..=32767.0);
        }
        self.one_gpu_for_each_window(scene, all);
        for window in scene
            .windows_of(all)
            .into_iter()
            .filter(|window| window.size.unwrap_or_default().iter().any(|&side| side > 32767))
        {
            self.enter("window").that(
                false,
                "",
                format_args!("{:?} would be over 32767 pixels a side; use several", window.name),
            );
        }
    }

    /// Starts on a screen's table. The wall's screens come first in `all`, and have no tables.
    fn enter_screen(&mut self, all: &[Screen], index: usize, of_wall: usize) {
        let before = self.problems.len();
        self.enter_named("screen", index, all.iter().map(|screen| &screen.name));
        self.index = Some(index - of_wall);
        for problem in &mut self.problems[before..] {
            problem.index = self.index;
        }
    }

    /// One device presents to a window, so the screens that share it on one node cannot name different GPUs.
    fn one_gpu_for_each_window(&mut self, scene: &Scene, all: &[Screen]) {
        let of_wall = all.len() - scene.screens.len();
        for (index, screen) in all.iter().enumerate() {
            let (Some(window), Some(gpu)) = (&screen.window, &screen.gpu) else { continue };
            let table = scene.windows.iter().filter(|table| table.name == *window).map(|table| &table.gpu);
            let earlier =
                all[..index].iter().filter(|other| other.window == screen.window && other.node == screen.node);
            let Some(other) = table.chain(earlier.map(|other| &other.gpu)).flatten().find(|&other| other != gpu) else {
                continue;
            };
            let key = if index < of_wall {
                self.enter("wall");
                "gpus"
            } else {
                self.enter_screen(all, index, of_wall);
                "gpu"
            };
            let cure = "give its screens one GPU, or each GPU a window of its own";
            return self.that(false, key, format_args!("window {window:?} is on GPU {other} and on GPU {gpu}; {cure}"));
        }
    }

    fn screen(&mut self, screen: &Screen, viewer: DVec3) {
        self.size(screen.size);
        let least = if screen.window.is_some() { 0.0 } else { -32768.0 };
        self.within("position", screen.position.into_iter().flatten().map(f64::from), least..=32767.0);
        let own_keys = screen.monitor.is_some() || screen.fullscreen || screen.borderless;
        self.that(
            screen.window.is_none() || !own_keys,
            "window",
            "monitor, fullscreen and borderless belong in its [[window]]",
        );

        let is_fisheye = screen.projection == Projection::Fisheye;
        self.within("fov", screen.fov, 10.0..=360.0);
        self.within("tilt", screen.tilt, -180.0..=180.0);
        self.that(
            is_fisheye || screen.fov.or(screen.tilt).is_none(),
            "fov",
            "fov and tilt are for a fisheye; set fov in its [[camera]]",
        );
        let is_perspective = screen.projection == Projection::Perspective;
        self.that(
            is_perspective || screen.corners.is_none(),
            "corners",
            "only a perspective screen has corners; remove them",
        );
        self.that(!is_fisheye || screen.marks.is_none(), "marks", "a fisheye shows no marks; use a flat screen");
        self.that(screen.eye == Eye::Centre || screen.stereo == Stereo::Off, "eye", "give eye or stereo, but not both");

        self.light(screen.gamma, screen.black_level);
        self.within("mask_gamma", [screen.mask_gamma], 0.2..=4.0);
        self.within("overlap", screen.overlap, 0.0..=MAX_SCREEN_SIDE.into());
        let fits =
            (0..2).all(|axis| screen.overlap[2 * axis] + screen.overlap[2 * axis + 1] <= screen.size[axis].into());
        self.that(fits, "overlap", "overlap is [left, right, top, bottom] in pixels, and must fit within size");

        let Some([origin, right, up]) = screen.corners.map(<[DVec3; 3]>::from) else { return };
        let before = self.problems.len();
        self.within("corners", [origin, right, up].into_iter().flat_map(|corner| corner.to_array()), -ROOM..=ROOM);
        let (across, upward) = (right - origin, up - origin);
        let angle =
            if across.length().min(upward.length()) < 1e-3 { 0.0 } else { across.angle_between(upward).to_degrees() };
        let ahead = (viewer - origin).dot(across.cross(upward).normalize());
        match () {
            () if self.problems.len() > before => {}
            () if !(1.0..179.0).contains(&angle) => {
                self.that(false, "corners", "its corners are in a line; give three corners of a rectangle")
            }
            () if (angle - 90.0).abs() > 2.0 => self.that(
                false,
                "corners",
                format_args!("its corners make {angle:.1} degrees at lower_left; make it a right angle"),
            ),
            () if ahead.abs() < 0.005 => self.that(
                false,
                "corners",
                "the viewer is in the plane of its corners; move them, or position in [viewer]",
            ),
            () => self.that(
                ahead > 0.0,
                "corners",
                "the viewer is behind its corners; swap left and right, or move position in [viewer]",
            ),
        }
    }
}
