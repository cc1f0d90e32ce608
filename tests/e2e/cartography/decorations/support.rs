//! Plain green ground, and measures of what lies over it.

use glam::{DVec2, USizeVec2};
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::RasterGrid;
use terrain_tests::synthetic::scene_tables::{DEM, UNSHADED};
use terrain_tests::verify::picture::{Picture, colors_match};

pub const RASTER: RasterGrid = RasterGrid::utm(65, 65, 400.0);
pub const GROUND: [u8; 3] = [0, 128, 0];
pub const MAGENTA: [u8; 3] = [255, 0, 255];
/// A picture of magenta that is twice as wide as high.
pub const LOGO: &str =
    "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 60 30'><path d='M0 0h60v30H0z' fill='#f0f'/></svg>";

/// Writes level ground at a height of 500 m, `logo.svg`, and a scene of 480 x 300 pixels with these tables.
pub fn write_scene(sandbox: &Sandbox, raster: RasterGrid, tables: &str) {
    raster.write_heights(&sandbox.path("dem.tif"), |_, _| 500.0);
    raster.write(&sandbox.path("green.tif"), None, |_, _| GROUND);
    sandbox.write("logo.svg", LOGO);
    let green = "[[layer]]\nname = 'green'\nsource = 'green.tif'\n[[screen]]\nname = 'main'\nsize = [480, 300]\n";
    sandbox.write("scene.toml", format!("{UNSHADED}{DEM}{green}{tables}"));
}

/// Starts a daemon on that scene, which looks down on nothing but the ground.
pub fn start<'a>(sandbox: &'a Sandbox, tables: &str) -> Daemon<'a> {
    write_scene(sandbox, RASTER, tables);
    let daemon = Daemon::start(sandbox, "--config scene.toml --headless");
    daemon.wait();
    daemon.look_down(RASTER.middle(), 4000.0);
    daemon
}

/// The rectangle round some pixels, with their mean position.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Extent {
    pub top_left: USizeVec2,
    pub size: USizeVec2,
    pub centroid: DVec2,
}

impl Extent {
    #[track_caller]
    pub fn of(picture: &Picture, is_wanted: impl Fn([u8; 3]) -> bool) -> Self {
        let indices = (0..picture.pixels.len()).filter(|&index| is_wanted(picture.pixels[index]));
        let pixels: Vec<_> =
            indices.map(|index| USizeVec2::new(index % picture.width, index / picture.width)).collect();
        let top_left = pixels.iter().copied().reduce(USizeVec2::min).expect("no pixel has the colour");
        let size = pixels.iter().copied().fold(top_left, USizeVec2::max) + 1 - top_left;
        let centroid = pixels.iter().sum::<USizeVec2>().as_dvec2() / pixels.len() as f64 + 0.5;
        Self { top_left, size, centroid }
    }

    #[track_caller]
    pub fn of_colour(picture: &Picture, colour: [u8; 3]) -> Self {
        Self::of(picture, |pixel| colors_match(pixel, colour, 60))
    }

    #[track_caller]
    pub fn of_all_but_ground(picture: &Picture) -> Self {
        Self::of(picture, |pixel| !colors_match(pixel, GROUND, 8))
    }

    pub fn bottom_right(self) -> USizeVec2 {
        self.top_left + self.size
    }
}

#[track_caller]
pub fn assert_near(actual: USizeVec2, expected: DVec2, tolerance_px: f64) {
    assert!(actual.as_dvec2().abs_diff_eq(expected, tolerance_px), "{actual} is not {expected}");
}
