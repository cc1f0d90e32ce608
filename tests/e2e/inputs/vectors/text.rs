//! Vector files in the encodings and the table layouts that people save them in.

use glam::DVec2;
use terrain_bake::LayerSource;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::in_process::bake_specs::layer_spec;

use super::support::{BakedVectors, MIDDLE, Row, SQUARE, utm_grid, write_vectors, zip_of};

/// A name, its bytes in a legacy code page, and the name of that.
const LEGACY_NAMES: [(&str, &[u8], &str); 4] = [
    ("Zürich, Café Müller", b"Z\xfcrich, Caf\xe9 M\xfcller", "windows-1252"),
    ("北京市人民公园", b"\xb1\xb1\xbe\xa9\xca\xd0\xc8\xcb\xc3\xf1\xb9\xab\xd4\xb0", "GBK"),
    ("東京のさくら公園", b"\x93\x8c\x8b\x9e\x82\xcc\x82\xb3\x82\xad\x82\xe7\x8c\xf6\x89\x80", "Shift_JIS"),
    ("Парк Горького", b"\xcf\xe0\xf0\xea \xc3\xee\xf0\xfc\xea\xee\xe3\xee", "windows-1251"),
];
/// Texts with one point, whose name goes in place of the `@`.
const TEMPLATES: [(&str, &str); 4] = [
    (
        "geojson",
        r#"{"type":"Feature","properties":{"name":"@"},"geometry":{"type":"Point","coordinates":[9.013,46.962]}}"#,
    ),
    ("csv", "name,lon,lat\r\n\"@\",9.013,46.962\r\n"),
    ("gpx", r#"<?xml version="1.0"?><gpx version="1.1"><wpt lon="9.013" lat="46.962"><name>@</name></wpt></gpx>"#),
    (
        "kml",
        r#"<?xml version="1.0" encoding="UTF-8"?><kml><Document><Placemark><name>@</name>
           <Point><coordinates>9.013,46.962</coordinates></Point></Placemark></Document></kml>"#,
    ),
];

fn bake(name: &str, contents: impl AsRef<[u8]>) -> BakedVectors {
    let sandbox = Sandbox::without_validation();
    sandbox.write(name, contents);
    BakedVectors::of_file(&sandbox.path(name), &utm_grid())
}

#[test]
fn text_formats_are_read_in_utf16_and_in_legacy_code_pages() {
    for (extension, template) in TEMPLATES {
        let file = format!("place.{extension}");
        let (before, after) = template.split_once('@').unwrap();
        for (name, bytes, code_page) in LEGACY_NAMES {
            let baked = bake(&file, [before.as_bytes(), bytes, after.as_bytes()].concat());
            assert_eq!(baked.values("name"), [name], "{file}");
            assert!(baked.notes().contains(code_page), "{}", baked.notes());
        }
        for mark in ["", "\u{feff}"] {
            let text = format!("{mark}{before}Zürich 北京{after}");
            assert!(!bake(&file, &text).notes().contains("text of"));
            for to_bytes in [u16::to_le_bytes, u16::to_be_bytes] {
                let bytes: Vec<u8> = text.encode_utf16().flat_map(to_bytes).collect();
                assert_eq!(bake(&file, &bytes).values("name"), ["Zürich 北京"], "{file}");
                assert_eq!(bake("a.zip", zip_of([(format!("a/{file}"), bytes)])).values("name"), ["Zürich 北京"]);
            }
        }
    }
}

#[test]
fn a_shapefiles_encoding_is_guessed_unless_it_is_stated() {
    const LANGUAGE_DRIVER_OFFSET: usize = 29;
    let sandbox = Sandbox::without_validation();
    write_vectors(&sandbox.path("a.shp"), Some(32632), &[Row { wkt: SQUARE, kind: "@" }]);
    let table = sandbox.read("a.dbf");
    let read_with = |value: &[u8], language_driver: u8| {
        let mut table = table.clone();
        let start = table.iter().rposition(|&byte| byte == b'@').unwrap();
        table[start..][..value.len()].copy_from_slice(value);
        table[LANGUAGE_DRIVER_OFFSET] = language_driver;
        sandbox.write("a.dbf", table);
        BakedVectors::of_file(&sandbox.path("a.shp"), &utm_grid())
    };
    // The language driver 87 stands for the ANSI code page, whichever that was.
    for language_driver in [0, 87] {
        for (name, bytes, code_page) in LEGACY_NAMES {
            let baked = read_with(bytes, language_driver);
            assert_eq!(baked.values("kind"), [name]);
            let is_guess = language_driver == 0 || code_page != "windows-1252";
            assert_eq!(baked.notes().contains(code_page), is_guess, "{name}: {}", baked.notes());
            assert_eq!(read_with(name.as_bytes(), language_driver).values("kind"), [name]);
        }
        assert_eq!(read_with(b"plain", language_driver).notes(), "");
    }
    // The language driver 201 stands for Windows-1251.
    assert_eq!(read_with(b"Z\xfcrich", 201).values("kind"), ["Zьrich"]);
    sandbox.write("a.cpg", "1253");
    let stated = read_with(b"Z\xfcrich", 0);
    assert!(stated.values("kind") == ["Zόrich"] && stated.notes().is_empty());
}

#[test]
fn tables_of_points_are_read_as_people_save_them() {
    let tables = [
        "name,x,y,depth\nA,501000,5201000,2.5\n",
        "name;Easting (m);Northing (m);depth\r\nA;501000,0;5201000,0;2,5\r\n;;;\r\n",
        "name\tY\tX\tdepth\rA\t5'201'000\t501'000\t2.5",
        "name,x,y,depth\nA,\"501,000.0\",\"5,201,000.0\",2.5\n",
        "Huts by X and Y, 2024\n\nname|POINT_X|POINT_Y|depth\n\nA | 501000 | 5201000 | 2.5\n# The end\n",
        "sep=;\nremark;name;x;y;depth\n\"two\n1;2;3\nlines\";A;501000;5201000;2.5\n",
        "name,stop_lat,stop_lon,depth\nA,46.96240,9.01315,2.5\nB,NaN,NaN,1\nC,,,1\n",
        "name;Latitude;Longitude;depth\nA;46°57'44.6\" N;9,01315 E;2,5\n",
        "x,y,name,depth\n501000,5201000,A,2.5\nx,y,name,depth\n",
        "name,x,y,depth\nA,５０１０００,5201000,２．５\n",
        "name,depth,geometry\nA,2.5,POINT (501000 5201000)\nB,1,\n",
        "name;depth;geom\nA;2,5;\"SRID=32632;POINT(501000 5201000)\"\n",
    ];
    for table in tables {
        let baked = bake("huts.csv", table);
        assert_eq!([baked.values("name"), baked.values("depth")], [["A"], ["2.5"]], "{table}");
        let position = baked.features.features[0].parts[0][0];
        assert!(utm_grid().coordinates(position).distance(MIDDLE) < 30.0, "{table}: {position}");
    }
    let notes = bake("huts.csv", tables[6]).notes();
    assert!(notes.contains("WGS 84") && notes.contains("2 of the rows") && notes.contains("line 3"), "{notes}");
}

#[test]
fn a_table_with_decimal_commas_between_its_commas_is_refused() {
    let sandbox = Sandbox::without_validation();
    sandbox.write("huts.csv", "name,lon,lat\nA,9,013,46,962\n");
    let error = LayerSource::open(&layer_spec(&sandbox.path("huts.csv"))).err().unwrap().to_string();
    assert!(error.contains("line 2") && error.contains("semicolons"), "{error}");
}

#[test]
fn a_line_of_wkt_may_be_long() {
    let points: Vec<String> = (0..9000).map(|i| format!("{} 5201000", 500_100.0 + 0.2 * f64::from(i))).collect();
    let baked = bake("road.csv", format!("WKT,name\n\"LINESTRING({})\",A\n", points.join(",")));
    assert!(baked.covers(MIDDLE) && !baked.covers(MIDDLE + DVec2::Y * 50.0));
}

#[test]
fn a_number_that_a_feature_lacks_is_empty_and_not_zero() {
    let point = r#""type":"Feature","geometry":{"type":"Point","coordinates":[9.013,46.962]}"#;
    let features = format!(r#"[{{{point},"properties":{{"depth":1.5}}}},{{{point},"properties":{{}}}}]"#);
    let baked = bake("a.geojson", format!(r#"{{"type":"FeatureCollection","features":{features}}}"#));
    assert_eq!(baked.values("depth"), ["1.5", ""]);
}

#[test]
fn a_legacy_name_is_found_at_the_end_of_a_large_file() {
    let (before, after) = TEMPLATES[0].1.split_once('@').unwrap();
    let padded = before.replacen(',', &format!(",{}", " ".repeat(100_000)), 1);
    for bytes in ["Zürich".as_bytes(), b"Z\xfcrich"] {
        let baked = bake("a.geojson", [padded.as_bytes(), bytes, after.as_bytes()].concat());
        assert_eq!(baked.values("name"), ["Zürich"]);
    }
}

#[test]
fn a_few_points_are_not_a_grid_but_a_full_table_is() {
    assert_eq!(
        bake("a.csv", "x,y,z\n500500,5200500,1\n501500,5200500,2\n500500,5201500,3\n").values("z"),
        ["1", "2", "3"]
    );
    let sandbox = Sandbox::without_validation();
    let rows: String =
        (0..16).map(|i| format!("{},{},{i}.5\n", 500_500 + i % 4 * 100, 5_200_500 + i / 4 * 100)).collect();
    sandbox.write("grid.csv", format!("x,y,z\n{rows}"));
    let info = LayerSource::open(&layer_spec(&sandbox.path("grid.csv"))).unwrap().describe(None).unwrap();
    assert_eq!(info.description.size, Some([4, 4]));
}
