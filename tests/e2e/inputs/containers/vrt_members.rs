//! A VRT with a missing member is an error, until the member comes.

use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::in_process::bake_specs::elevation_spec;
use terrain_tests::synthetic::raster::RasterGrid;

use super::array_files::write_bed_and_surface;
use super::reading::{assert_heights, assert_refused};

const RASTER: RasterGrid = RasterGrid::utm(30, 20, 10.0);

/// Writes a VRT on `RASTER` whose members each cover all of it. It also names overviews that do not exist.
fn write_vrt(sandbox: &Sandbox, name: &str, members: &[&str]) {
    let file_name = |member: &str| format!("<SourceFilename relativeToVRT='1'>{member}</SourceFilename>");
    let sources: String =
        members.iter().map(|member| format!("<ComplexSource>{}</ComplexSource>", file_name(member))).collect();
    let overview = format!("<Overview>{}</Overview>", file_name("none.ovr"));
    let band = format!("<VRTRasterBand band='1' dataType='Float32'>{sources}{overview}</VRTRasterBand>");
    let georeference = "<SRS>EPSG:32632</SRS><GeoTransform>499995,10,0,5200005,0,-10</GeoTransform>";
    sandbox.write(name, format!("<VRTDataset rasterXSize='30' rasterYSize='20'>{georeference}{band}</VRTDataset>"));
}

#[test]
fn the_error_names_the_missing_member_at_any_depth() {
    let sandbox = Sandbox::default();
    write_vrt(&sandbox, "outer.vrt", &["parts/inner.vrt"]);
    write_vrt(&sandbox, "parts/inner.vrt", &["a&amp;b.tif"]);
    let spec = elevation_spec(&sandbox.path("outer.vrt"));
    assert_refused(&spec, &["outer.vrt lacks", "parts/a&b.tif", "inner.vrt"]);
    RASTER.write_heights(&sandbox.path("parts/a&b.tif"), |_, _| 70.0);
    assert_heights(&spec, 0.0, |_| 70.0);

    write_vrt(&sandbox, "outer.vrt", &["NETCDF:\"two.nc\":bed"]);
    assert_refused(&spec, &["outer.vrt lacks", "two.nc"]);
    write_bed_and_surface(&sandbox.path("two.nc"), 300.0);
    assert_heights(&spec, 0.0, |_| 300.0);

    write_vrt(&sandbox, "outer.vrt", &[&format!("/vsizip/{}/a.tif", sandbox.path("tiles.zip").display())]);
    assert_refused(&spec, &["outer.vrt lacks", "tiles.zip"]);
    write_vrt(&sandbox, "outer.vrt", &["outer.vrt"]);
    assert_refused(&spec, &["outer.vrt"]);
}

#[test]
fn the_daemon_recovers_when_the_member_appears() {
    let sandbox = Sandbox::default();
    RASTER.write_heights(&sandbox.path("old.tif"), |_, _| 70.0);
    RASTER.write_heights(&sandbox.path("draft.tif"), |_, _| 90.0);
    write_vrt(&sandbox, "dem.vrt", &["old.tif"]);
    let daemon = Daemon::with_scene(&sandbox, "[[dataset]]\nname = 'ground'\nelevation = 'dem.vrt'");

    write_vrt(&sandbox, "dem.vrt", &["old.tif", "later/new.tif"]);
    daemon.try_ctl("wait").assert_failed(1, &["dem.vrt", "later/new.tif"]);
    assert_eq!(daemon.height(RASTER.middle()), Some(70.0));
    // `wait` compares the files at once, and would report the old failure if the member were not among them.
    sandbox.write("later/new.tif", sandbox.read("draft.tif"));
    daemon.wait();
    assert_eq!(daemon.height(RASTER.middle()), Some(90.0));
}
