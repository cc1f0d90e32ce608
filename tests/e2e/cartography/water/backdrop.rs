//! The oceans and continents round a regional dataset.

use glam::DVec2;
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains};
use terrain_tests::synthetic::scene_tables::DEM;
use terrain_tests::verify::picture::colors_match;

use super::colours::{is_blue, is_land};

const ALPS: RasterGrid = RasterGrid::degrees(101, 101, DVec2::new(9.0, 47.0), 0.005);
const ADRIATIC: DVec2 = DVec2::new(15.0, 43.0);
const PACIFIC: DVec2 = DVec2::new(180.0, 10.0);
const FRANCE: DVec2 = DVec2::new(2.5, 47.0);
const SAHARA: DVec2 = DVec2::new(10.0, 23.0);

fn start<'a>(sandbox: &'a Sandbox, scene: &str) -> Daemon<'a> {
    ALPS.write_heights(&sandbox.path("dem.tif"), |x, y| 500.0 + mountains(x, y).abs());
    Daemon::with_scene(sandbox, scene)
}

fn colour_at(daemon: &Daemon, DVec2 { x, y }: DVec2) -> [u8; 3] {
    daemon.ctl(&format!("--lonlat camera set --position {x},{y},300000 --heading 0 --pitch -90"));
    let picture = daemon.capture();
    assert!(picture.depth[100 * picture.width + 160].is_nan());
    picture.middle()
}

#[test]
fn the_earth_has_its_oceans_and_continents_unless_they_are_turned_off() {
    let sandbox = Sandbox::default();
    let daemon = start(&sandbox, &format!("[scene]\nhaze = 0\n{DEM}"));
    let [adriatic, pacific, france, sahara] = [ADRIATIC, PACIFIC, FRANCE, SAHARA].map(|at| colour_at(&daemon, at));
    assert!(is_blue(adriatic) && is_blue(pacific) && is_land(france) && is_land(sahara));
    assert!(france[1] > france[0] && sahara[0] > sahara[1], "{france:?} and {sahara:?}");
    daemon.ctl("scene set --backdrop off");
    assert!(colors_match(colour_at(&daemon, PACIFIC), colour_at(&daemon, SAHARA), 2));
}

#[test]
fn a_flat_world_has_them_too() {
    let sandbox = Sandbox::default();
    let daemon = start(&sandbox, &format!("[scene]\nworld = 'flat'\nhaze = 0\n{DEM}"));
    assert!(is_blue(colour_at(&daemon, ADRIATIC)) && is_land(colour_at(&daemon, FRANCE)));
}

#[test]
fn mars_has_none() {
    let sandbox = Sandbox::default();
    let daemon = start(&sandbox, &format!("{DEM}crs = 'IAU_2015:49900'"));
    assert!(colors_match(colour_at(&daemon, PACIFIC), colour_at(&daemon, SAHARA), 2));
}
