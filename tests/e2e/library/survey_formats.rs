//! Baking surveys from XYZ, CSV, LAS and LandXML files.

use std::sync::Arc;

use glam::{DVec2, DVec3, Vec3Swizzles};
use las::point::Classification;
use terrain::scene_data::HeightSampler;
use terrain::tile_cache::TileCache;
use terrain_bake::{ElevationSpec, bake_heights};
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::in_process::bake_specs::elevation_spec;
use terrain_tests::in_process::memory_cache::MemoryCache;
use terrain_tests::synthetic::raster::RasterGrid;
use terrain_tests::synthetic::survey::{METRIC, Tin, landxml, scattered, xyz};

const RASTER: RasterGrid = RasterGrid::utm(120, 90, 10.0);

/// What the bake of a survey gives.
#[derive(Debug)]
struct Sampled {
    /// The height at each place that was asked for, rounded to millimetres.
    heights: Vec<Option<f64>>,
    notes: String,
}

/// Bakes a survey and samples it, or returns the bake's error message.
fn sample(spec: &ElevationSpec, places: &[DVec2]) -> Result<Sampled, String> {
    let cache = Arc::new(MemoryCache::default());
    let baked = bake_heights(spec, &*cache).map_err(|error| error.to_string())?;
    let tiles = TileCache::new(cache);
    let grid_from_coordinates = baked.info.grid.coordinates_from_grid.inverse();
    let mut sampler = HeightSampler::new(&tiles, &baked.tree, 0.0);
    let mut heights = Vec::new();
    for &place in places {
        let height = sampler.height(grid_from_coordinates.transform_point2(place)).unwrap();
        heights.push(height.map(|height| (height * 1e3).round() / 1e3));
    }
    Ok(Sampled { heights, notes: baked.info.description.notes.join("\n") })
}

/// Writes a file, and samples it with the settings of `spec`.
fn sample_file(
    name: &str,
    contents: impl AsRef<[u8]>,
    spec: ElevationSpec,
    places: &[DVec2],
) -> Result<Sampled, String> {
    let sandbox = Sandbox::default();
    sandbox.write(name, contents);
    sample(&ElevationSpec { source: elevation_spec(&sandbox.path(name)).source, ..spec }, places)
}

fn places_and_heights(points: &[DVec3]) -> (Vec<DVec2>, Vec<Option<f64>>) {
    points.iter().map(|point| (point.xy(), Some(point.z))).unzip()
}

#[test]
fn every_scattered_point_keeps_its_height() {
    let points: Vec<DVec3> = scattered(RASTER, 30_000).collect();
    let (places, expected) = places_and_heights(&points);
    assert!(sample_file("points.xyz", xyz(points), ElevationSpec::default(), &places).unwrap().heights == expected);
}

#[test]
fn a_table_reads_the_same_however_it_was_saved() {
    let points: Vec<DVec3> = scattered(RASTER, 60).collect();
    let (places, expected) = places_and_heights(&points);
    let rows = |row: &dyn Fn(usize, DVec3) -> String| (0..).zip(&points).map(|(i, &p)| row(i, p)).collect::<String>();
    let german = rows(&|_, p| format!("{};{};{}\r\n", p.x, p.y, p.z).replace('.', ","));
    let files = [
        format!("X,Y,Z\n{}", rows(&|_, p| format!("{},{},{}\n", p.x, p.y, p.z))).into_bytes(),
        format!("\u{feff}Aufmaß vom 3.4.2026;;\r\n;;\r\nRechtswert;Hochwert;Höhe [m]\r\n{german};;\r\n").into_bytes(),
        format!("x;y;z\n-;-;-\n{german}500001;5199999;-\n").into_bytes(),
        [b"Ost;Nord;H\xf6he\r\n", german.as_bytes()].concat(),
        format!("\u{feff}{german}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        format!("id,Northing,Easting,ELEV,code\r{}", rows(&|i, p| format!("P{i},{},{},{},\"a, b\"\r", p.y, p.x, p.z)))
            .into_bytes(),
        format!("# by hand\n{}", rows(&|_, p| format!("  {:e}\t {}   {}\n\n", p.x, p.y, p.z))).into_bytes(),
        rows(&|_, p| format!("\"{}\",\"{}\",\"{}\"\n", p.x, p.y, p.z).replace('.', ",")).into_bytes(),
    ];
    for (number, file) in files.iter().enumerate() {
        assert_eq!(
            sample_file("POINTS.CSV", file, ElevationSpec::default(), &places).unwrap().heights,
            expected,
            "file {number}"
        );
    }
    let numbered = rows(&|i, p| format!("{i} {} {} {}\n", p.y, p.x, p.z));
    let spec = ElevationSpec { columns: Some([3, 2, 4]), ..ElevationSpec::default() };
    assert_eq!(sample_file("a.txt", &numbered, spec, &places).unwrap().heights, expected);
    for (file, cause) in [
        (numbered, "columns = "),
        (format!("x;y;z\nn/a;5200000;7\n{german}"), "line 2"),
        (format!("{german}#DIV/0!;5200000;7\r\n"), "line 61"),
        (format!("{german}500100;north;7\r\n"), "line 61"),
        (rows(&|_, p| format!("{:.3},{:.3},{:.3}\n", p.x, p.y, p.z).replace('.', ",")), "commas both"),
        ("1000 0 1\n2000 0 2\n3000.5 0 3\n".into(), "not in one line"),
    ] {
        let error = sample_file("a.csv", file, ElevationSpec::default(), &[]).unwrap_err();
        assert!(error.contains("a.csv") && error.contains(cause), "{error}");
    }
}

#[test]
fn repeated_points_share_their_mean_and_long_edges_leave_a_hole() {
    let centre = RASTER.middle();
    let ring = scattered(RASTER, 4000).filter(|point| point.xy().distance(centre) > 200.0);
    let twice = [10.0, 20.0].map(|z| RASTER.at(5.0, 5.0).extend(z));
    let text = xyz(ring.chain(twice));
    for max_edge_m in [None, Some(100.0)] {
        let spec = ElevationSpec { max_edge_m, ..ElevationSpec::default() };
        let Sampled { heights: found, notes } = sample_file("a.xyz", &text, spec, &[twice[0].xy(), centre]).unwrap();
        assert_eq!((found[0], found[1].is_none()), (Some(15.0), max_edge_m.is_some()));
        assert!(notes.contains("repeat"), "{notes}");
    }
}

#[test]
fn lidar_gives_its_ground_unless_other_classes_are_named() {
    let sandbox = Sandbox::default();
    let points = scattered(RASTER, 900).collect::<Vec<_>>();
    let (places, expected) = places_and_heights(&points);
    for name in ["a.las", "a.LAZ"] {
        let mut header = las::Builder::from((1, 2));
        let transform = |offset: f64| las::Transform { scale: 0.001, offset };
        header.transforms = las::Vector { x: transform(5e5), y: transform(5.2e6), z: transform(0.0) };
        let mut writer = las::Writer::from_path(sandbox.path(name), header.into_header().unwrap()).unwrap();
        for (i, &DVec3 { x, y, z }) in points.iter().enumerate() {
            let classification = Classification::new([2, 5, 2][i % 3]).unwrap();
            writer.write_point(las::Point { x, y, z, classification, ..las::Point::default() }).unwrap();
        }
        writer.close().unwrap();
        let spec = elevation_spec(&sandbox.path(name));
        let ground = sample(&spec, &places).unwrap().heights;
        assert!((0..900).all(|i| (ground[i] == expected[i]) == (i % 3 != 1)));
        assert_eq!(sample(&ElevationSpec { classes: vec![2, 5], ..spec.clone() }, &places).unwrap().heights, expected);
        assert!(sample(&ElevationSpec { classes: vec![9], ..spec.clone() }, &[]).unwrap_err().contains("classes"));
        let bytes = sandbox.read(name);
        sandbox.write(name, &bytes[..bytes.len() / 2]);
        assert!(sample(&spec, &[]).unwrap_err().contains("cut off"));
    }
}

/// Returns a long ridge between two near valleys. A Delaunay triangulation would join the valleys and lose the ridge.
fn ridge() -> Tin {
    let points = [(0.0, 0.0, 50.0), (400.0, 0.0, 50.0), (200.0, 30.0, 10.0), (200.0, -30.0, 10.0), (400.0, 90.0, 20.0)];
    let points = points.map(|point| DVec3::from(point) + DVec3::new(7000.0, 3000.0, 0.0)).into();
    Tin { name: "Ridge".into(), points, faces: vec![[0, 1, 2], [1, 0, 3], [1, 2, 4]] }
}

#[test]
fn landxml_keeps_its_edges_holes_and_units() {
    let places = [(7200.0, 3000.0), (7200.0, 3015.0), (7400.0, 3090.0), (7150.0, 3028.0)].map(DVec2::from);
    let read = |text: String| sample_file("a.xml", text, ElevationSpec::default(), &places).unwrap().heights;
    assert_eq!(read(landxml(METRIC, &[ridge()])), [Some(50.0), Some(30.0), Some(20.0), None]);
    assert_eq!(
        read(landxml("<Imperial linearUnit='foot'/>", &[ridge()])),
        [Some(15.24), Some(9.144), Some(6.096), None]
    );
    assert_eq!(read(landxml(METRIC, &[ridge()]).replace("<F>2 3 5", "<F i='1'>2 3 5"))[2], None);
    for (from, to, cause) in [
        ("<F>2 1 4", "<F>2 1 77", ["face 2", "77"]),
        ("<F>2 1 4", "<F>2 1", ["face 2", "Ridge"]),
        ("</Surfaces></LandXML>", "<Surf", ["cut off", "a.xml"]),
    ] {
        let error = sample_file("a.xml", landxml(METRIC, &[ridge()]).replace(from, to), ElevationSpec::default(), &[])
            .unwrap_err();
        assert!(cause.iter().all(|word| error.contains(word)), "{error}");
    }
}

#[test]
fn of_several_surfaces_the_later_lie_on_top_unless_some_are_picked() {
    let pit = Tin::cone("Pit", DVec3::new(7200.0, 3000.0, 5.0), 8.0, 5, |_| 30.0);
    let text = landxml(METRIC, &[ridge(), pit]);
    let places = [(7200.0, 3000.0), (7100.0, 3000.0)].map(DVec2::from);
    let read = |names: &[&str]| {
        let spec =
            ElevationSpec { surfaces: names.iter().map(|&name| name.into()).collect(), ..ElevationSpec::default() };
        sample_file("a.xml", &text, spec, &places).map(|sampled| sampled.heights)
    };
    assert_eq!(read(&[]), Ok(vec![Some(5.0), Some(50.0)]));
    assert_eq!(read(&["ridge"]), Ok(vec![Some(50.0), Some(50.0)]));
    let around: Vec<DVec2> =
        (0..500).map(|i| places[0] + DVec2::from_angle(f64::from(i)) * (9.0 + f64::from(i) / 4.0)).collect();
    for (at, found) in
        around.iter().zip(sample_file("a.xml", &text, ElevationSpec::default(), &around).unwrap().heights)
    {
        assert!((found.unwrap_or(0.0) - ridge().height(*at).unwrap_or(0.0)).abs() < 0.01, "{found:?} at {at}");
    }
    assert_eq!(read(&["Pit"]), Ok(vec![Some(5.0), None]));
    assert!(read(&["Hill"]).is_err_and(|error| error.contains("Hill") && error.contains("Ridge")));
}
