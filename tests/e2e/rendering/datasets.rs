//! Mosaics, units, encodings, and several datasets at once.

use std::io::{Cursor, Write};

use glam::DVec2;
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains};
use terrain_tests::synthetic::scene_tables::DEM;

/// Returns a zip file that holds one file, stored without compression.
fn zipped(name: &str, contents: &[u8]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let options = zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    archive.start_file(name, options).unwrap();
    archive.write_all(contents).unwrap();
    archive.finish().unwrap().into_inner()
}

#[test]
fn a_mosaic_is_one_surface_however_it_is_named() {
    let sandbox = Sandbox::default();
    let whole = RasterGrid::utm(401, 401, 30.0);
    // The tiles share their edges, one is absent, and a void spans two of them.
    let height =
        |x: usize, y: usize| if x.abs_diff(200) < 9 && y.abs_diff(100) < 9 { f32::NAN } else { mountains(x, y) };
    for (name, left, top) in [("a.tif", 0, 0), ("B.TIF", 200, 0), ("../c.tif", 0, 200)] {
        whole
            .window([left, top], [201, 201])
            .write_heights(&sandbox.path(&format!("Höhen [neu]/{name}")), |x, y| height(x + left, y + top));
    }
    sandbox.write("Höhen [neu]/c.tif.ZIP", zipped("c.tif", &sandbox.read("c.tif")));
    whole.write_heights(&sandbox.path("dem.tif"), |x, y| if x > 200 && y > 200 { f32::NAN } else { height(x, y) });
    let daemon = Daemon::with_scene(&sandbox, DEM);
    let reference = daemon.capture();

    let named = ["'Höhen [neu]/*.tif*'", "'Höhen [neu]/a.tif' 'Höhen [neu]/B.TIF' c.tif", "'Höhen [neu]'"];
    for files in named {
        if !files.contains('.') {
            whole.write(&sandbox.path("Höhen [neu]/picture.tif"), None, |_, _| [1u8, 2, 3]);
            sandbox.write("Höhen [neu]/readme.txt", "Tiles.");
        }
        // Other heights show in between, so that the picture can only match if the mosaic has been read.
        daemon.ctl("dataset set ground --elevation c.tif");
        assert!(daemon.capture().differing_pixels(&reference, 0) > 1000);
        daemon.ctl(&format!("dataset set ground --elevation {files}"));
        assert_eq!(daemon.capture().differing_pixels(&reference, 0), 0, "{files}");
        assert!(daemon.height(whole.at(200.0, 100.0)).is_some() && daemon.height(whole.at(300.0, 300.0)).is_none());
    }
    whole.window([2_000_000, 0], [9, 9]).write_heights(&sandbox.path("odd.tif"), mountains);
    daemon.try_ctl("dataset add odd c.tif odd.tif").assert_failed(1, &["odd.tif", "c.tif", "too far apart"]);
}

#[test]
fn units_encodings_and_longitudes_give_metres_in_the_right_place() {
    let sandbox = Sandbox::default();
    let daemon = Daemon::start(&sandbox, "--headless --size 64x64");
    let read = |flags: &str, at: DVec2| {
        daemon.ctl(&format!("dataset add one {flags}"));
        let height = daemon.height(at).map(|height| (height * 100.0).round() / 100.0);
        daemon.ctl("dataset remove one");
        height
    };
    let raster = RasterGrid::utm(9, 9, 30.0);
    raster.write(&sandbox.path("a.tif"), None, |_, _| [1u8, 160, 20]);
    assert_eq!(read("a.tif --encoding terrain-rgb", raster.middle()), Some(651.6));
    raster.write(&sandbox.path("b.tif"), None, |_, _| [131u8, 10, 128]);
    assert_eq!(read("b.tif --encoding Terrarium", raster.middle()), Some(778.5));
    raster.write_heights(&sandbox.path("c.tif"), |_, _| 500.0);
    assert_eq!(read("c.tif --z-unit ft --z-scale 2 --z-offset 100", raster.middle()), Some(335.28));
    RasterGrid::degrees(9, 9, DVec2::new(250.0, 30.0), 0.5).write_heights(&sandbox.path("d.tif"), |x, _| x as f32);
    assert_eq!([-109.0, 251.0].map(|lon| read("d.tif", DVec2::new(lon, 29.0))), [Some(2.0); 2]);
    // With no georeferencing, the south-west sample is at 0,0.
    sandbox.write("e.pgm", b"P5 2 2 255 \x01\x02\x03\x04");
    assert_eq!(
        [DVec2::ZERO, DVec2::new(10.0, 20.0)].map(|at| read("e.pgm --spacing 10,20", at)),
        [Some(3.0), Some(2.0)]
    );
    sandbox.write("f.pgm", sandbox.read("e.pgm"));
    sandbox.write("f.wld", "0.01\r\n0\r\n0\r\n-0.01\r\n8\r\n47\r\n");
    let datum = r#"DATUM["D_WGS_1984",SPHEROID["WGS_1984",6378137,298.257223563]]"#;
    let wkt = format!(r#"GEOGCS["GCS_WGS_1984",{datum},PRIMEM["Greenwich",0],UNIT["Degree",0.0174532925199433]]"#);
    sandbox.write("f.prj", format!("\u{feff}{wkt}"));
    assert_eq!(read("f.pgm", DVec2::new(8.01, 47.0)), Some(2.0));
}

#[test]
fn a_world_in_feet_has_its_depths_in_metres() {
    let sandbox = Sandbox::default();
    let raster = RasterGrid { origin: DVec2::new(6e6, 2.1e6), epsg: 2227, ..RasterGrid::utm(101, 101, 100.0) };
    raster.write_heights(&sandbox.path("dem.tif"), |_, _| 0.0);
    let daemon = Daemon::with_scene(&sandbox, DEM);
    daemon.look_at(raster.at(0.0, 50.0).extend(1524.003), raster.middle().extend(0.0), 1.0);
    assert!((daemon.capture().depth[100 * 320 + 160] - 1524.003 * std::f32::consts::SQRT_2).abs() < 0.2);
}

for_each_method!(where_datasets_overlap_the_later_one_shows_with_no_gap);
fn where_datasets_overlap_the_later_one_shows_with_no_gap(dem: &str) {
    let sandbox = Sandbox::default();
    let wide = RasterGrid::utm(600, 600, 50.0);
    wide.write_heights(&sandbox.path("dem.tif"), |_, _| 500.0);
    // The inset has another CRS, is some 4 km a side, and lies around the first dataset's middle.
    let inset = RasterGrid::degrees(300, 200, DVec2::new(9.17, 46.837), 0.00018);
    let middle = wide.middle();
    for inset_m in [100.0, 496.0, 500.0, 900.0] {
        inset.write_heights(&sandbox.path("inset.tif"), |_, _| inset_m);
        let daemon =
            Daemon::with_scene(&sandbox, &format!("{dem}[[dataset]]\nname = 'inset'\nelevation = 'inset.tif'"));
        assert_eq!([middle, wide.at(9.0, 9.0)].map(|at| daemon.height(at)), [Some(inset_m.into()), Some(500.0)]);
        daemon.look_down(middle, 12_000.0);
        let above = daemon.capture();
        let depth = |x: usize, y: usize| 6000.0 - above.depth[y * 320 + x];
        for (x, y) in (140..180).flat_map(|x| (80..120).map(move |y| (x, y))) {
            assert!((depth(x, y) - inset_m).abs() < 0.02, "{} at {x}, {y} for {inset_m}", depth(x, y));
        }
        assert!((depth(90, 100) - 500.0).abs() < 0.02);
        assert_eq!(above.empty_pixels(), 0);
        for turn in [0.3, 2.0, 4.5] {
            daemon.look_at((middle + DVec2::from_angle(turn) * 4000.0).extend(4000.0), middle.extend(500.0), 40.0);
            assert_eq!(daemon.capture().empty_pixels(), 0, "at {inset_m} m from {turn}");
        }
        daemon.ctl("dataset remove inset");
        daemon.look_down(middle, 12_000.0);
        assert!(daemon.capture().depth.iter().all(|depth| (depth - 5500.0).abs() < 0.02));
    }
}
