//! The units, vertical axes and classes of LAS files, alone and in one dataset.

use std::io::Cursor;

use gdal::spatial_ref::SpatialRef;
use las::point::Classification;
use terrain_config::{Dataset, Words};

use super::described::Described;

const PROJECTED_CRS: u16 = 3072;
const LINEAR_UNITS: u16 = 3076;
const VERTICAL_CRS: u16 = 4096;
const VERTICAL_UNITS: u16 = 4099;
const PROJECTED_MODEL: [u16; 2] = [1024, 1];
const UTM_10: [u16; 2] = [PROJECTED_CRS, 32610];
const METRE: u16 = 9001;
const FOOT: u16 = 9002;
const US_FOOT: u16 = 9003;
const NAVD88_HEIGHT: u16 = 5703;
const MSL_DEPTH: u16 = 5715;

/// A LAS file with the corners of a square of 1000 units, at heights of 1000 and 2000.
struct LasFile {
    geo_keys: Vec<[u16; 2]>,
    wkt: Option<String>,
    points: Vec<las::Point>,
}

impl LasFile {
    fn new(geo_keys: &[[u16; 2]]) -> Self {
        let corners = [[0.0, 0.0, 1000.0], [1000.0, 0.0, 1000.0], [0.0, 1000.0, 1000.0], [1000.0, 1000.0, 2000.0]];
        Self { geo_keys: geo_keys.into(), wkt: None, points: corners.map(|corner| point(corner, 2)).into() }
    }

    fn bytes(&self) -> Vec<u8> {
        let record =
            |record_id, data| las::Vlr { user_id: "LASF_Projection".into(), record_id, data, ..Default::default() };
        let mut directory = vec![1, 1, 0, self.geo_keys.len() as u16];
        directory.extend(self.geo_keys.iter().flat_map(|&[key, value]| [key, 0, 1, value]));
        let mut header = las::Builder::from((1, 2));
        header.vlrs.push(record(34735, directory.into_iter().flat_map(u16::to_le_bytes).collect()));
        header.vlrs.extend(self.wkt.clone().map(|wkt| record(2112, wkt.into_bytes())));
        let transform = las::Transform { scale: 0.01, offset: 0.0 };
        header.transforms = las::Vector { x: transform, y: transform, z: transform };
        let mut writer = las::Writer::new(Cursor::new(Vec::new()), header.into_header().unwrap()).unwrap();
        for point in &self.points {
            writer.write_point(point.clone()).unwrap();
        }
        writer.into_inner().unwrap().into_inner()
    }

    fn describe(&self) -> Described {
        Described::of_file("a.las", self.bytes()).unwrap()
    }
}

fn point([x, y, z]: [f64; 3], class: u8) -> las::Point {
    let classification = Classification::new(class).unwrap();
    las::Point { x: 500_000.0 + x, y: 4_000_000.0 + y, z, classification, ..las::Point::default() }
}

#[test]
fn the_key_of_the_vertical_unit_wins_over_the_vertical_crs() {
    let navd88 = [PROJECTED_MODEL, [PROJECTED_CRS, 2227], [VERTICAL_CRS, NAVD88_HEIGHT]];
    assert_eq!(LasFile::new(&navd88).describe().range_m(), [1000.0, 2000.0]);
    let in_feet = LasFile::new(&[&navd88[..], &[[VERTICAL_UNITS, US_FOOT]]].concat());
    assert_eq!(in_feet.describe().range_m(), [304.8, 609.6]);
    assert!(in_feet.describe().has_note("GeoKey"));
    let by_key = Described::read(&[("a.las", in_feet.bytes())], "a.las", |spec| spec.z_unit_m = Some(1.0));
    assert_eq!(by_key.unwrap().range_m(), [1000.0, 2000.0]);

    let wkt = SpatialRef::from_definition("EPSG:32610+5703").unwrap().to_wkt().ok();
    assert_eq!(LasFile { wkt, ..LasFile::new(&[[VERTICAL_UNITS, FOOT]]) }.describe().range_m(), [304.8, 609.6]);
}

#[test]
fn the_key_of_the_horizontal_unit_wins_with_any_crs_or_none() {
    let in_feet = [LINEAR_UNITS, FOOT];
    let wkt = SpatialRef::from_epsg(32610).unwrap().to_wkt().ok();
    let with_wkt = LasFile { wkt, ..LasFile::new(&[in_feet]) };
    for file in [LasFile::new(&[PROJECTED_MODEL, UTM_10, in_feet]), LasFile::new(&[in_feet]), with_wkt] {
        let described = file.describe();
        assert!((304.0..315.0).contains(&described.width_m()), "{}", described.width_m());
        assert_eq!(described.range_m(), [304.8, 609.6]);
        let by_key =
            Described::read(&[("a.las", file.bytes())], "a.las", |spec| spec.source.crs = Some("32610".into()));
        assert!(by_key.unwrap().width_m() >= 1000.0);
    }
}

#[test]
fn key_points_are_ground_and_withheld_points_are_not() {
    let mut file = LasFile::new(&[]);
    file.points.push(point([500.0, 500.0, 2100.0], 8));
    file.points.push(las::Point { is_key_point: true, ..point([400.0, 500.0, 900.0], 2) });
    file.points.push(las::Point { is_withheld: true, ..point([300.0, 500.0, 2500.0], 8) });
    let range_with = |words: &[&str]| {
        let dataset = Dataset { classes: Words(words.iter().map(|&word| word.into()).collect()), ..Dataset::default() };
        let classes = dataset.lidar_classes().unwrap();
        Described::read(&[("a.las", file.bytes())], "a.las", |spec| spec.classes = classes).unwrap().range_m()
    };
    assert_eq!(range_with(&[]), [900.0, 2100.0]);
    assert_eq!(range_with(&["ground"]), [900.0, 2100.0]);
    assert_eq!(range_with(&["2"]), [900.0, 2000.0]);
}

#[test]
fn a_depth_axis_is_turned_over_once() {
    for keys in [&[PROJECTED_MODEL, UTM_10, [VERTICAL_CRS, MSL_DEPTH]][..], &[[VERTICAL_CRS, MSL_DEPTH]]] {
        for z_scale in [None, Some(-1.0)] {
            let files = [("a.las", LasFile::new(keys).bytes())];
            let described = Described::read(&files, "a.las", |spec| spec.z_scale = z_scale).unwrap();
            assert_eq!(described.range_m(), [-2000.0, -1000.0]);
        }
    }
}

#[test]
fn each_file_keeps_its_own_crs_unit_and_axis() {
    let no_crs = LasFile::new(&[[VERTICAL_UNITS, METRE]]);
    let heights = LasFile::new(&[PROJECTED_MODEL, UTM_10, [VERTICAL_CRS, NAVD88_HEIGHT]]);
    let mut depths =
        LasFile::new(&[PROJECTED_MODEL, [PROJECTED_CRS, 32710], [VERTICAL_CRS, MSL_DEPTH], [VERTICAL_UNITS, FOOT]]);
    // The southern zone has a false northing. These points lie east of the others.
    for point in &mut depths.points {
        point.x += 2000.0;
        point.y += 10_000_000.0;
    }
    let files = [("a.las", no_crs.bytes()), ("b.las", heights.bytes()), ("c.las", depths.bytes())];
    let described = Described::read(&files, "*.las", |_| {}).unwrap();
    assert_eq!(described.range_m(), [-609.6, 2000.0]);
    let [min, max] = described.0.grid.bounds();
    assert!((max - min).abs_diff_eq([3000.0, 1000.0].into(), 50.0), "{min} to {max}");
    assert!(described.has_note("a.las has no CRS") && described.has_note("different datums"));
}
