//! Runs the commands of the README and the manual, page by page, in a shell.
//!
//! A new command of terraind or terrainctl is run with no change here. terrainctl talks to the daemon that the page has
//! started, or else to one on `scene.toml`. If the command names a new file, write that in `sandbox_with_data`. If it
//! needs an earlier step, runs until it is stopped or cannot be run at all, list it in `exceptions.rs`.

mod commands;
mod exceptions;
mod session;

use gdal::DriverManager;
use gdal::spatial_ref::SpatialRef;
use gdal::vector::{Geometry, LayerAccess, LayerOptions};
use glam::DVec2;
use terrain_tests::harness::display_server::DisplayServer;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains};

use self::commands::{Origin, commands_on};
use self::exceptions::{LONG_RUNNING, NOT_RUN, PREREQUISITES, SUBSTITUTIONS};
use self::session::Session;
use crate::common::manual::{Page, REPOSITORY};
use crate::common::setup::write_certificates;

/// The place that most of the manual's coordinates lie in.
const ZION: RasterGrid = RasterGrid::degrees(60, 60, DVec2::new(-113.2, 37.4), 0.006);
const SCENE: &str = "[[dataset]]\nname = 'alps'\nelevation = 'dem.tif'\n\
    [[layer]]\nname = 'lake'\nderive = 'water'\nlevel = 1200\n";
/// These pages start daemons of their own, and each has its own test.
const PAGES_WITH_DAEMONS: [&str; 5] =
    ["README.md", "docs/scene.md", "docs/walls.md", "docs/operating.md", "docs/cluster.md"];

/// Makes a sandbox with the files that the commands name.
fn sandbox_with_data() -> Sandbox {
    let sandbox = Sandbox::without_validation();
    ZION.write_heights(&sandbox.path("dem.tif"), mountains);
    ZION.write_heights(&sandbox.path("depth.tif"), |x, y| (x + y) as f32 / 20.0);
    ZION.write(&sandbox.path("ortho.tif"), None, |x, y| [x as u8, y as u8, 90]);
    write_roads(&sandbox);
    sandbox.write("scene.toml", SCENE);
    sandbox.write("moves.txt", "bus7 --at -113.01,37.2 --text 7 --trail 600\nbus7 --at -113.0,37.21\n");
    sandbox.write("flight.json", Page::read("docs/performance.md").code_blocks("json")[0]);
    sandbox
}

fn write_roads(sandbox: &Sandbox) {
    let mut file =
        DriverManager::get_driver_by_name("GPKG").unwrap().create_vector_only(sandbox.path("roads.gpkg")).unwrap();
    let crs = SpatialRef::from_epsg(ZION.epsg).unwrap();
    let mut table =
        file.create_layer(LayerOptions { name: "roads", srs: Some(&crs), ..LayerOptions::default() }).unwrap();
    table.create_feature(Geometry::from_wkt("LINESTRING (-113.1 37.1, -113.0 37.3)").unwrap()).unwrap();
}

fn write_lidar(sandbox: &Sandbox) {
    let mut writer = las::Writer::from_path(sandbox.path("ground.laz"), las::Header::default()).unwrap();
    for (x, y) in [(0.0, 0.0), (900.0, 0.0), (0.0, 900.0), (900.0, 900.0)] {
        let classification = las::point::Classification::Ground;
        writer.write_point(las::Point { x, y, classification, ..las::Point::default() }).unwrap();
    }
    writer.close().unwrap();
}

/// Returns the first scene on a page that has this table. A wall gets small screens, on no named monitors.
fn example_scene(page: &Page, table: &str) -> String {
    let example = page.code_blocks("toml").into_iter().find(|block| block.contains(table)).unwrap();
    let lines = example.lines().filter(|line| !line.starts_with("monitors =") && !line.starts_with("size ="));
    lines.map(|line| format!("{line}\n")).collect::<String>().replace("[wall]\n", "[wall]\nsize = [96, 54]\n")
}

#[test]
fn the_commands_of_the_readme_work() {
    let mut sandbox = sandbox_with_data();
    let _display = DisplayServer::xvfb(&mut sandbox);
    Session::new(&sandbox).run_page(&Page::read("README.md"));
}

#[test]
fn the_commands_on_the_scene_file_work() {
    let page = Page::read("docs/scene.md");
    let mut sandbox = sandbox_with_data();
    let _display = DisplayServer::xvfb(&mut sandbox);
    sandbox.write("scene.toml", example_scene(&page, "[[dataset]]"));
    for tile in ["srtm/N37W114.hgt", "N37W114.hgt"] {
        sandbox.write(tile, 1500i16.to_be_bytes().repeat(1201 * 1201));
    }
    write_lidar(&sandbox);
    Session::new(&sandbox).run_page(&page);
}

#[test]
fn the_commands_on_walls_work() {
    let page = Page::read("docs/walls.md");
    let mut sandbox = sandbox_with_data();
    let _display = DisplayServer::xvfb(&mut sandbox);
    let under_the_bookmark =
        RasterGrid { origin: DVec2::new(405_000.0, 5_115_000.0), ..RasterGrid::utm(60, 60, 250.0) };
    under_the_bookmark.write_heights(&sandbox.path("dem.tif"), mountains);
    let wall = example_scene(&page, "[wall]");
    sandbox.write("wall.toml", &wall);
    sandbox.write("show.toml", wall + &example_scene(&page, "[[tour]]"));
    sandbox.write("tour.toml", "[[step]]\nduration = 0.01\nbookmark = 'summit'");
    std::fs::copy(format!("{REPOSITORY}/tests/src/stress/fuzz/seeds/wall.json"), sandbox.path("cave.json")).unwrap();
    Session::new(&sandbox).run_page(&page);
}

#[test]
fn the_commands_on_running_unattended_work() {
    let page = Page::read("docs/operating.md");
    let sandbox = sandbox_with_data();
    let mut session = Session::new(&sandbox);
    sandbox.write("etc/scene.toml", "");
    sandbox.write("secure.toml", session.adapt(&example_scene(&page, "[server]")));
    std::fs::create_dir(sandbox.path("srv")).unwrap();
    write_certificates(&sandbox);
    sandbox.run("sh", "-c 'openssl rand -hex 32 > token && openssl rand -hex 32 > read-token'").success();
    session.run_page(&page);
}

#[test]
fn the_commands_on_clusters_work() {
    let page = Page::read("docs/cluster.md");
    let mut sandbox = sandbox_with_data();
    let _display = DisplayServer::xvfb(&mut sandbox);
    let mut session = Session::new(&sandbox);
    ZION.write_heights(&sandbox.path("srv/alps/dem.tif"), mountains);
    sandbox.write("wall.toml", session.adapt(&example_scene(&page, "[cluster]")));
    session.run_page(&page);
}

#[test]
fn the_commands_on_all_other_pages_work() {
    let mut sandbox = sandbox_with_data();
    let _display = DisplayServer::xvfb(&mut sandbox);
    let mut session = Session::new(&sandbox);
    for page in Page::all().iter().filter(|page| !PAGES_WITH_DAEMONS.contains(&page.name.as_str())) {
        session.run_page(page);
        session.run("terrainctl reset", Origin::Block);
    }
}

#[test]
fn each_exception_is_of_something_in_the_manual() {
    let pages = Page::all();
    let lines: Vec<String> = pages.iter().flat_map(commands_on).map(|command| command.line).collect();
    let mut starts: Vec<&str> = NOT_RUN.iter().map(|entry| entry.command).collect();
    starts.extend(LONG_RUNNING.iter().map(|entry| entry.command));
    starts.extend(PREREQUISITES.iter().map(|entry| entry.command));
    for start in starts {
        assert!(lines.iter().any(|line| line.starts_with(start)), "no command starts with {start:?}");
    }
    let code = lines.concat() + &pages.iter().flat_map(|page| page.code_blocks("toml")).collect::<String>();
    for entry in SUBSTITUTIONS {
        assert!(code.contains(entry.written), "no command or scene has {:?}", entry.written);
    }
}
