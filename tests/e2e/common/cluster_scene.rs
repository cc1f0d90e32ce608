//! A scene with sources, a tour and a wall of three nodes. The tests of GPUs and windows use its sources too.

use terrain_tests::harness::cluster::{leader, start_node};
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains};

/// The grid of `dem.tif` and `picture.tif`.
pub const RASTER: RasterGrid = RasterGrid::utm(700, 500, 30.0);

/// The nodes of `WALL`, from left to right.
pub const NODE_NAMES: [&str; 3] = ["a", "b", "c"];

/// A row of three screens, each on a node of its own.
pub const WALL: &str =
    "[wall]\ncolumns = 3\nsize = [160, 100]\npanel = [1.2, 0.75]\ndistance = 2\nnodes = ['a', 'b', 'c']\n";

/// An orbit named `round`, which outlasts any test.
pub const TOUR: &str = "[[tour]]\nname = 'round'\nfile = 'round.toml'\n";

/// Makes a sandbox with heights, an image, a ramp, a tour, and a scene file of these tables.
pub fn sandbox_with_sources(tables: &[&str]) -> Sandbox {
    let sandbox = Sandbox::default();
    RASTER.write_heights(&sandbox.path("dem.tif"), mountains);
    RASTER.write(&sandbox.path("picture.tif"), None, |x, y| [x as u8, y as u8, (x * y) as u8]);
    sandbox.write("ramp.txt", "0 blue\n1800 red");
    sandbox.write("round.toml", "[[step]]\nduration = 3000\norbit = { degrees = 36000 }\nsteady = true\n");
    sandbox.write("scene.toml", tables.concat());
    sandbox
}

/// Makes an empty sandbox for each node.
pub fn node_sandboxes() -> [Sandbox; 3] {
    Default::default()
}

/// Starts the three nodes on the scene file in `share`, and returns when they have settled. The first one leads.
pub fn start_wall<'a>(sandboxes: &'a [Sandbox; 3], share: &Sandbox) -> [Daemon<'a>; 3] {
    let nodes = [0, 1, 2].map(|index| start_node(&sandboxes[index], share, NODE_NAMES[index]));
    look_across(&nodes[1]);
    assert_eq!(leader(&nodes[2].wait()), Some("a"));
    nodes
}

/// Looks north across the terrain from over its southern edge.
pub fn look_across(daemon: &Daemon) {
    daemon.look_at(RASTER.at(350.0, 480.0).extend(2600.0), RASTER.at(350.0, 200.0).extend(900.0), 45.0);
}
