//! ASCII grids and world files.

use glam::DVec2;

use super::described::Described;

const GRID: &str = "ncols 3\nnrows 2\nxllcorner 500000\nyllcorner 5200000\ncellsize 10\nNODATA_value -9999\n\
                    1001.5 1002.5 1003.5\n1004.5 1005.5 1006.5\n";

#[test]
fn an_ascii_grid_is_refused_where_gdal_would_misread_it() {
    for grid in [GRID.replace('.', ","), GRID.replace("1002.5", "NaN"), format!("{GRID}end\n\x1a")] {
        assert_eq!(Described::of_file("a.asc", grid).unwrap().range_m(), [1001.5, 1006.5]);
    }
    let mut refused =
        ["n/a", "*", "1,005.5", "\u{2212}5"].map(|word| (GRID.replace("1005.5", word), "line 8")).to_vec();
    refused.push((GRID.replace("ncols 3", "ncols 2"), "ncols"));
    refused.push((format!("\u{feff}{GRID}"), "byte-order mark"));
    for (grid, cause) in refused {
        let error = Described::of_file("a.asc", grid).err().unwrap();
        assert!(error.contains("a.asc") && error.contains(cause), "{error}");
    }
}

#[test]
fn a_world_file_places_its_image_however_it_was_saved() {
    let mut image = Vec::new();
    let mut encoder = png::Encoder::new(&mut image, 2, 2);
    encoder.set_color(png::ColorType::Grayscale);
    encoder.write_header().unwrap().write_image_data(&[1, 2, 3, 4]).unwrap();
    let plain = "2.5\n0.5\n0.5\n-2.5\n500000.25\n5200000.75\n";
    let saved: [Vec<u8>; 6] = [
        plain.into(),
        format!("\u{feff}{plain}").into(),
        plain.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        plain.replace('.', ",").replace("500000", "500.000").replace("5200000", "5.200.000").into(),
        plain.replace("500000", "500 000").replace('-', "\u{2212}").into(),
        plain.replace('\n', " ").into(),
    ];
    for (number, world_file) in saved.iter().enumerate() {
        let grid = Described::read(&[("a.png", &image), ("a.pgw", world_file)], "a.png", |_| {}).unwrap().0.grid;
        let corner = grid.coordinates_from_grid.transform_point2(DVec2::ONE);
        assert_eq!(corner, DVec2::new(500_003.25, 5_199_998.75), "file {number}");
    }
}
