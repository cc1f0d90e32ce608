//! Fuzzes the parsers of the files that users write: scenes, tours, ramps, warps, walls, surveys and tokens.

use std::path::Path;

use glam::DVec3;
use terrain_bake::{ReadExtent, describe_heights};
use terrain_config::{RowOrder, Scene, TourFile, import, mask, ramp, warp};

use super::mutator::fuzz_reader;
use crate::harness::sandbox::Sandbox;
use crate::in_process::bake_specs::elevation_spec;
use crate::synthetic::raster::RasterGrid;
use crate::synthetic::survey::{METRIC, Tin, landxml, scattered, xyz};

/// Returns whether a file is accepted.
type Parser = fn(&Path) -> bool;

/// Fuzzes each parser for `rounds` rounds, and returns the number of kinds of input.
pub(super) fn run(sandbox: &Sandbox, rounds: usize) -> usize {
    fuzz_geokeys(sandbox, rounds);
    1 + fuzz_whole_files(sandbox, rounds)
}

fn fuzz_whole_files(sandbox: &Sandbox, rounds: usize) -> usize {
    let survey: Parser = |path| describe_heights(&elevation_spec(path), ReadExtent::AllSamples).is_ok();
    let scene: Parser = |path| Scene::load(path).is_ok();
    let tour: Parser = |path| TourFile::load(path).is_ok();
    let wall: Parser = |path| import::import(path).is_ok();
    let ramp: Parser = |path| ramp::load(path).is_ok();
    let warp: Parser = |path| warp::load(path, RowOrder::TopDown).is_ok();
    let points = xyz(scattered(RasterGrid::utm(9, 9, 30.0), 12));
    let tin = landxml(METRIC, &[Tin::cone("a", DVec3::new(7000.0, 3000.0, 9.0), 50.0, 5, |_| 1.0)]);
    let pfm =
        [&b"PF\n2 2\n-1.0\n"[..], bytemuck::cast_slice(&[0f32, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 1.0, 1.0, 0.0])]
            .concat();
    let mut png = Vec::new();
    png::Encoder::new(&mut png, 3, 3).write_header().unwrap().write_image_data(&[200; 9]).unwrap();
    let inputs: [(&str, &[u8], Parser); 15] = [
        ("scene.toml", include_bytes!("../../../../config/examples/walls/wall.toml"), scene),
        ("scene.toml", include_bytes!("../../../../config/examples/vectors.toml"), scene),
        ("tour.toml", include_bytes!("../../../../config/examples/walls/tour.toml"), tour),
        ("tour.kml", include_bytes!("seeds/tour.kml"), tour),
        ("ramp.txt", include_bytes!("../../../../config/examples/flood-ramp.txt"), ramp),
        ("ramp.txt", include_bytes!("../../../../config/examples/cover-classes.txt"), ramp),
        ("warp.pfm", &pfm, warp),
        ("warp.data", b"2\n2 2\n-1 -1 0 0 1\n1 -1 1 0 1\n-1 1 0 1 1\n1 1 1 1 1\n", warp),
        ("mask.png", &png, |path| mask::load(path).is_ok()),
        ("wall.json", include_bytes!("seeds/wall.json"), wall),
        ("mpcdi.xml", include_bytes!("seeds/mpcdi.xml"), wall),
        ("points.csv", &[b"x y z\n", points.as_bytes()].concat(), survey),
        ("points.txt", &points.replace(' ', ";").replace('.', ",").into_bytes(), survey),
        ("tin.xml", tin.as_bytes(), survey),
        ("token", b"0123456789abcdef\n", |path| terrain_proto::token::read(path).is_ok()),
    ];
    for (name, valid, parse) in inputs {
        fuzz_reader(name, valid, rounds, |bytes| {
            sandbox.write(name, bytes);
            parse(&sandbox.path(name))
        });
    }
    inputs.len()
}

/// Changes only the GeoTIFF keys in a LAS file, since the las crate reads the rest of it.
fn fuzz_geokeys(sandbox: &Sandbox, rounds: usize) {
    const GEOKEY_DIRECTORY: u16 = 34735;
    let keys: [u16; 16] = [1, 1, 0, 3, 1024, 0, 1, 1, 3072, 0, 1, 32632, 4099, 0, 1, 9002];
    let path = sandbox.path("keys.las");
    fuzz_reader("GeoKeys", bytemuck::cast_slice(&keys), rounds, |bytes| {
        let mut header = las::Builder::from((1, 2));
        let user_id = "LASF_Projection".into();
        header.vlrs.push(las::Vlr { user_id, record_id: GEOKEY_DIRECTORY, data: bytes.into(), ..Default::default() });
        let mut writer = las::Writer::from_path(&path, header.into_header().unwrap()).unwrap();
        for (x, y) in [(0.0, 0.0), (900.0, 0.0), (0.0, 900.0)] {
            writer.write_point(las::Point { x, y, ..Default::default() }).unwrap();
        }
        writer.close().unwrap();
        describe_heights(&elevation_spec(&path), ReadExtent::AllSamples).is_ok_and(|info| !info.grid.crs.is_local())
    });
}
