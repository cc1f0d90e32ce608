//! Tables of points, both scattered and on a grid, which GDAL would read as a raster.

use terrain_bake::{ElevationSpec, VoidFilling};

use super::described::Described;

/// The heights of [`rows`].
const RANGE: [f64; 2] = [100.5, 219.5];

/// Returns the 120 rows of a grid, with `row` making each from its number, x, y and z.
fn rows(row: impl Fn(u32, f64, f64, f64) -> String) -> String {
    let of_number =
        |i: u32| row(i, f64::from(500_000 + i % 10 * 30), f64::from(5_200_000 - i / 10 * 30), f64::from(i) + 100.5);
    (0..120).map(|i| of_number(i) + "\n").collect()
}

fn plain_rows() -> String {
    rows(|_, x, y, z| format!("{x},{y},{z}"))
}

/// Returns a table in which the row with this number is replaced by `text`.
fn with_row(number: u32, text: &str) -> String {
    format!("x,y,z\n{}", rows(|i, x, y, z| if i == number { text.into() } else { format!("{x},{y},{z}") }))
}

fn read_with(table: &str, adjust: impl FnOnce(&mut ElevationSpec)) -> Described {
    Described::read(&[("a.csv", table)], "a.csv", adjust).unwrap()
}

fn read(table: &str) -> Described {
    read_with(table, |_| {})
}

#[test]
fn a_quoted_line_break_is_part_of_its_row_and_a_stray_quote_is_not() {
    for remark in ["\"moved from\r\n500001,5200001,7777,old\"", "\"a\n\nb \"\"c\"\"\"", "5\" pipe", "\""] {
        let last = format!("x,y,z,\"the\nremark\"\n{}", rows(|_, x, y, z| format!("{x},{y},{z},{remark}")));
        assert_eq!((read(&last).range_m(), read(&last).0.sample_count), (RANGE, 120), "{remark}");
    }
    let first = format!("remark,x,y,z\n{}", rows(|_, x, y, z| format!("\"a,\nb\",{x},{y},{z}")));
    assert_eq!(read(&first).range_m(), RANGE);
}

#[test]
fn blank_rows_and_missing_numbers_make_no_points() {
    let texts = ["", ",,", "\"\",\"\",\"\"", "NaN,NaN,NaN", "nan,5199700,5", "500030,,5", "NA,NA,NA"];
    let heights = ["NaN", "-nan", "", "n/a", "-", "inf"].map(|word| format!("500030,5199700,{word}"));
    for text in texts.into_iter().chain(heights.iter().map(String::as_str)) {
        for number in [1, 101] {
            assert_eq!(read(&with_row(number, text)).range_m(), RANGE, "{text:?} in row {number}");
        }
    }
    assert!(read(&with_row(1, "NaN,5200000,5")).has_note("1 of its rows have no position"));
    let margin: String = (0..700).map(|i| format!("{i}.5,7.5,NaN\n")).collect();
    assert_eq!(read(&format!("x,y,z\n{margin}{}", plain_rows())).range_m(), RANGE);
}

#[test]
fn a_word_far_down_a_grid_is_refused_by_its_line() {
    let error = Described::of_file("a.csv", with_row(101, "500030,5199700,#REF!")).err().unwrap();
    assert!(error.contains("line 103"), "{error}");
}

#[test]
fn a_row_of_totals_is_left_out() {
    let table =
        format!("name,x,y,z\n{}Total,60016200,623980200,19200\n", rows(|i, x, y, z| format!("P{i},{x},{y},{z}")));
    assert!(read(&table).range_m() == RANGE && read(&table).has_note("sums"));
}

#[test]
fn a_grid_is_a_raster_unless_its_header_says_what_gdal_does_not_know() {
    let is_raster = |described: &Described| described.0.description.size.is_some();
    assert!(is_raster(&read(&plain_rows())) && is_raster(&read(&format!("x,y,z\n{}", plain_rows()))));
    for header in ["x,y,z (ft)", "x,y,Elevation_feet", "x,y,z\nm,m,ft", "# x y height [ft NAVD88]"] {
        assert_eq!(read(&format!("{header}\n{}", plain_rows())).range_m(), [30.63, 66.9], "{header}");
    }
    assert!(is_raster(&read_with(&format!("x,y,z ft\n{}", plain_rows()), |spec| spec.z_unit_m = Some(0.3048))));

    let swapped = rows(|i, _, _, z| format!("{},{},{z}", 100 + i % 10 * 30, 9000 + i / 10 * 30));
    let [min, _] = read(&format!("northing,easting,elev\n{swapped}")).0.grid.bounds();
    assert!(min.x > 8900.0, "{min}");
}

#[test]
fn depths_lie_below_zero_whichever_sign_they_are_written_with() {
    let below = [-RANGE[1], -RANGE[0]];
    let positive = format!("x,y,Depth\n{}", plain_rows());
    assert!(read(&positive).range_m() == below && read(&positive).has_note("depths"));
    assert_eq!(read(&format!("x,y,depth\n{}", rows(|_, x, y, z| format!("{x},{y},-{z}")))).range_m(), below);
    assert_eq!(read_with(&positive, |spec| spec.z_scale = Some(-1.0)).range_m(), below);
    assert_eq!(read_with(&positive, |spec| spec.z_scale = Some(1.0)).range_m(), RANGE);
    for z_scale in [None, Some(-1.0)] {
        let described = read_with(&plain_rows(), |spec| {
            spec.columns = Some([1, 2, 3]);
            spec.source.crs = Some("EPSG:32632+5715".into());
            spec.z_scale = z_scale;
        });
        assert_eq!(described.range_m(), below);
    }
}

#[test]
fn an_untagged_fill_value_is_left_out_unless_a_key_says_otherwise() {
    for fill in [-9999.0, -99999.0, 32767.0, -3.4028235e38] {
        let described = read(&with_row(5, &format!("500151.3,5199990.7,{fill}")));
        assert!(described.range_m() == RANGE && described.has_note("nodata"), "{fill}");
    }
    let table = with_row(5, "500151.3,5199990.7,-9999");
    assert_eq!(read_with(&table, |spec| spec.source.nodata = Some(f64::NAN)).range_m()[0], -9999.0);
    assert_eq!(read_with(&table, |spec| spec.voids = VoidFilling::KeepOpen).range_m()[0], -9999.0);
    let trench = format!("{}500151.3,5199990.7,-9999\n", rows(|_, x, y, z| format!("{x},{y},{}", z - 10_000.0)));
    assert_eq!(read(&trench).range_m()[0], -9999.0);
}

#[test]
fn each_table_keeps_its_own_units() {
    let in_feet = rows(|_, x, y, z| format!("{},{},{}", (x + 300.0) / 0.3048, y / 0.3048, (z + 50.0) / 0.3048));
    let files =
        [("a.csv", format!("x (m),y (m),z\n{}", plain_rows())), ("b.csv", format!("x (ft),y (ft),z (ft)\n{in_feet}"))];
    let described = Described::read(&files, "*.csv", |_| {}).unwrap();
    assert_eq!(described.range_m(), [100.5, 269.5]);
    assert!((570.0..580.0).contains(&described.width_m()), "{}", described.width_m());
}

#[test]
fn a_landxml_surface_is_named_in_the_code_page_that_the_file_declares() {
    let points = "<Pnts><P>0 0 1</P><P>0 900 2</P><P>900 0 3</P></Pnts></Surface></LandXML>";
    let file =
        [b"<?xml version='1.0' encoding='GB2312'?><LandXML><Surface name='\xb5\xd8\xd0\xce'>", points.as_bytes()];
    let described = Described::read(&[("a.xml", file.concat())], "a.xml", |spec| spec.surfaces = vec!["地形".into()]);
    assert_eq!(described.unwrap().range_m(), [1.0, 3.0]);
}
