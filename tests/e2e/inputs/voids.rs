//! Voids: untagged fill values, gaps between tiles, and dropouts at a raster's edge.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use terrain::tile::{HeightGrid, TILE_CELLS};
use terrain::tile_cache::TileCache;
use terrain_bake::{ElevationSpec, HeightEncoding, ReadExtent, VoidFilling, bake_heights, describe_heights};
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::in_process::bake_specs::elevation_spec;
use terrain_tests::in_process::memory_cache::MemoryCache;
use terrain_tests::synthetic::raster::RasterGrid;

/// The samples of a baked raster, and the notes about it.
struct BakedSamples {
    heights: HeightGrid,
    notes: Vec<String>,
}

impl BakedSamples {
    /// Bakes a raster. Asserts that neighbouring tiles agree, and that a description gives the same notes.
    fn new(spec: &ElevationSpec) -> Self {
        let cache = Arc::new(MemoryCache::default());
        let baked = bake_heights(spec, &*cache).unwrap();
        let notes = baked.info.description.notes;
        assert_eq!(describe_heights(spec, ReadExtent::AllSamples).unwrap().description.notes, notes);

        let tiles = TileCache::new(cache);
        let leaves = baked.tree.nodes.iter().filter(|(key, _)| key.level == 0);
        let corner = |index: u32| (index * TILE_CELLS) as usize;
        let grids: Vec<_> =
            leaves.map(|(key, node)| (corner(key.x), corner(key.y), tiles.height_grid(node.grid).unwrap())).collect();
        let [columns, rows] = [baked.tree.shape.columns, baked.tree.shape.rows].map(|side| side as usize);
        let mut with_apron = HeightGrid::void(columns + 2, rows + 2);
        for (left, top, grid) in &grids {
            with_apron.paste(grid, *left, *top);
        }
        let bits = |grid: &HeightGrid| grid.values.iter().map(|height| height.to_bits()).collect::<Vec<_>>();
        for (left, top, grid) in &grids {
            assert!(bits(&with_apron.crop(*left, *top, grid.width, grid.height)) == bits(grid), "neighbours disagree");
        }
        Self { heights: with_apron.crop(1, 1, columns, rows), notes }
    }

    fn of(path: &Path, voids: VoidFilling) -> Self {
        Self::new(&ElevationSpec { voids, ..elevation_spec(path) })
    }

    /// Asserts that the voids are exactly the samples that `is_open` names.
    #[track_caller]
    fn assert_open(&self, is_open: impl Fn(usize, usize) -> bool) {
        for (i, height) in self.heights.values.iter().enumerate() {
            let x = i % self.heights.width;
            let y = i / self.heights.width;
            assert_eq!(height.is_nan(), is_open(x, y), "{height} at {x},{y}");
        }
    }

    /// Asserts that there is one note for each of some phrases.
    #[track_caller]
    fn assert_notes(&self, phrases: &[&str]) {
        let has_phrases = self.notes.iter().zip(phrases).all(|(note, phrase)| note.contains(phrase));
        assert!(has_phrases && self.notes.len() == phrases.len(), "{:?}", self.notes);
    }
}

/// Returns a height from 500 m upward, for cells of 10 m.
fn slope(x: usize, y: usize) -> f32 {
    (500 + 2 * x + 3 * y) as f32
}

fn is_in(columns: Range<usize>, rows: Range<usize>, x: usize, y: usize) -> bool {
    columns.contains(&x) && rows.contains(&y)
}

/// Writes `dem.tif` with the heights of `slope` outside its voids, and bakes it with the default settings.
fn bake_slope(sandbox: &Sandbox, [columns, rows]: [usize; 2], is_void: impl Fn(usize, usize) -> bool) -> BakedSamples {
    let path = sandbox.path("dem.tif");
    RasterGrid::utm(columns, rows, 10.0)
        .write_heights(&path, |x, y| if is_void(x, y) { f32::NAN } else { slope(x, y) });
    BakedSamples::of(&path, VoidFilling::FillEnclosed)
}

#[test]
fn an_untagged_fill_value_of_any_type_is_a_void_with_a_note_unless_a_key_keeps_it() {
    let sandbox = Sandbox::default();
    let raster = RasterGrid::utm(300, 20, 10.0);
    let path = sandbox.path("dem.tif");
    let is_fill = |x, y| is_in(250..260, 8..12, x, y);
    let assert_filled = |name: &str| {
        let baked = BakedSamples::of(&path, VoidFilling::FillEnclosed);
        assert!((baked.heights.at(255, 10) - slope(255, 10)).abs() < 10.0, "{name}");
        baked.assert_notes(&[&format!("{name} is taken as nodata")]);
    };
    let write =
        |nodata, fill: f32| raster.write(&path, nodata, |x, y| [if is_fill(x, y) { fill } else { slope(x, y) }]);
    raster.write(&path, None, |x, y| [if is_fill(x, y) { i16::MAX } else { slope(x, y) as i16 }]);
    assert_filled("32767");
    raster.write(&path, None, |x, y| [if is_fill(x, y) { u16::MAX } else { slope(x, y) as u16 }]);
    assert_filled("65535");
    raster.write(&path, None, |x, y| [if is_fill(x, y) { i32::MAX } else { slope(x, y) as i32 }]);
    assert_filled("2147483647");
    write(None, f32::MIN);
    assert_filled("-3.4028235e38");
    write(Some(-500.0), -99999.0);
    assert_filled("-99999");

    let mut without_nodata = elevation_spec(&path);
    without_nodata.source.nodata = Some(f64::NAN);
    for baked in [BakedSamples::new(&without_nodata), BakedSamples::of(&path, VoidFilling::KeepOpen)] {
        assert_eq!(baked.heights.at(255, 10), -99999.0);
        baked.assert_notes(&[]);
    }
    write(None, -9999.0);
    BakedSamples::of(&path, VoidFilling::KeepOpen).assert_open(is_fill);
}

#[test]
fn a_value_is_a_height_if_the_ground_comes_near_it_in_another_tile() {
    let sandbox = Sandbox::default();
    let path = sandbox.path("dem.tif");
    // The first tile has a tower on a plain, and the second a slope that is clipped at the tower's height.
    let raw = |x: usize, y: usize| match x {
        10..20 if (5..10).contains(&y) => u16::MAX,
        ..300 => 100 + y as u16,
        _ => (x * 1000 - 300_000).min(65535) as u16,
    };
    RasterGrid::utm(400, 20, 10.0).write(&path, None, |x, y| [raw(x, y)]);
    let baked = BakedSamples::of(&path, VoidFilling::FillEnclosed);
    assert!((0..400).all(|x| baked.heights.at(x, 7) == f32::from(raw(x, 7))));
    baked.assert_notes(&[]);
}

#[test]
fn black_is_a_void_among_heights_that_are_encoded_as_colours() {
    let sandbox = Sandbox::default();
    let path = sandbox.path("dem.tif");
    RasterGrid::utm(30, 30, 10.0).write(&path, None, |x, y| {
        let raw = if is_in(10..14, 10..14, x, y) { 0 } else { (slope(x, y) as u32 + 10_000) * 10 };
        let [_, red, green, blue] = raw.to_be_bytes();
        [red, green, blue]
    });
    let baked =
        BakedSamples::new(&ElevationSpec { encoding: Some(HeightEncoding::TerrainRgb), ..elevation_spec(&path) });
    assert!((baked.heights.at(12, 12) - slope(12, 12)).abs() < 5.0);
    baked.assert_notes(&["-10000 (stored as 0) is taken as nodata"]);
}

#[test]
fn a_gap_of_a_cell_or_two_between_files_is_closed_and_a_wider_one_is_not() {
    let sandbox = Sandbox::default();
    let whole = RasterGrid::utm(300, 40, 10.0);
    // The gaps cross each other, and one lies on the border of two tiles of the quadtree.
    for gap in 1..=3 {
        let folder = sandbox.path(&format!("gap{gap}"));
        std::fs::create_dir(&folder).unwrap();
        for (left, columns) in [(0, 256), (256 + gap, 44 - gap)] {
            for (top, rows) in [(0, 20), (20 + gap, 20 - gap)] {
                let file = folder.join(format!("{left}_{top}.tif"));
                whole.window([left, top], [columns, rows]).write_heights(&file, |x, y| slope(x + left, y + top));
            }
        }
        let is_in_gap = |x, y| (256..256 + gap).contains(&x) || (20..20 + gap).contains(&y);
        for voids in [VoidFilling::FillEnclosed, VoidFilling::FillAll, VoidFilling::KeepOpen] {
            let baked = BakedSamples::of(&folder, voids);
            let is_closed = gap <= 2 && voids != VoidFilling::KeepOpen;
            baked.assert_open(|x, y| is_in_gap(x, y) && !is_closed);
            baked.assert_notes(if is_closed { &["gaps of a cell or two"] } else { &[] });
            if is_closed {
                assert!((0..40).all(|y| (baked.heights.at(256, y) - slope(256, y)).abs() <= 5.0));
                assert!((0..300).all(|x| (baked.heights.at(x, 20) - slope(x, 20)).abs() <= 5.0));
            }
        }
    }
}

#[test]
fn nodata_between_tiles_is_closed_and_the_outline_stays() {
    let sandbox = Sandbox::default();
    for side in [10, 128] {
        let is_border = |at: usize, side: usize| at.is_multiple_of(side) || at % side == side - 1;
        let baked = bake_slope(&sandbox, [3 * side, 20], |x, y| is_border(x, side) || is_border(y, 10));
        baked.assert_open(|x, y| is_border(x, 3 * side) || is_border(y, 20));
        baked.assert_notes(&["gaps of a cell or two"]);
    }

    // The gap runs aslant from a wide void to the edge, and through a void that only it joins to the outside.
    let is_sea = |_, y| y < 10;
    let is_gap = |x: usize, y: usize| (20 + y / 3..22 + y / 3).contains(&x);
    let baked = bake_slope(&sandbox, [100, 200], |x, y| is_sea(x, y) || is_gap(x, y) || is_in(40..70, 90..110, x, y));
    baked.assert_open(is_sea);
}

#[test]
fn a_gap_is_measured_in_the_cells_of_its_own_files() {
    let sandbox = Sandbox::default();
    let fine = RasterGrid::utm(20, 60, 10.0);
    let coarse = RasterGrid { origin: fine.at(20.0, 0.0), ..RasterGrid::utm(30, 20, 30.0) };
    std::fs::create_dir(sandbox.path("tiles")).unwrap();
    fine.write_heights(&sandbox.path("tiles/a.tif"), |_, _| 50.0);
    coarse.write_heights(&sandbox.path("tiles/b.tif"), |x, _| if (14..16).contains(&x) { f32::NAN } else { 50.0 });
    let heights = BakedSamples::of(&sandbox.path("tiles"), VoidFilling::FillEnclosed).heights;
    assert!(heights.width > 100 && heights.row(30).iter().all(|&height| height == 50.0));
}

/// Returns whether a sample is in a void with tongues of ground and an island. It opens at the row `top`.
fn is_in_dropout(x: usize, y: usize, top: usize) -> bool {
    let is_tongue = (y + 12 - top % 12) % 12 >= 8 && !(252..262).contains(&x);
    let is_island = is_in(255..258, top + 14..top + 17, x, y);
    is_in(235..280, top..top + 40, x, y) && !is_tongue && !is_island
}

#[test]
fn a_ragged_void_in_the_slopes_at_the_edge_is_filled_and_no_sample_changes() {
    let sandbox = Sandbox::default();
    let is_void = |x, y| is_in_dropout(x, y, 0);
    let baked = bake_slope(&sandbox, [330, 90], is_void);
    baked.assert_open(|_, _| false);
    baked.assert_notes(&["at its edge are filled"]);
    for (x, y) in (0..330).flat_map(|x| (0..90).map(move |y| (x, y))) {
        // The slope rises by 45 m from the side of the void to its middle.
        let allowed_m = if is_void(x, y) { 45.0 } else { 0.0 };
        assert!((baked.heights.at(x, y) - slope(x, y)).abs() <= allowed_m, "at {x},{y}");
    }
    let holes = BakedSamples::of(&sandbox.path("dem.tif"), VoidFilling::KeepOpen);
    holes.assert_open(is_void);
    holes.assert_notes(&[]);

    let only_touches = |x: usize, y: usize| x.abs_diff(50) + y.abs_diff(14) < 16;
    bake_slope(&sandbox, [100, 90], only_touches).assert_open(|_, _| false);
    let is_speck = |x: usize, y: usize| is_in(8..11, 10..13, x, y % 20);
    bake_slope(&sandbox, [100, 90], |x, y| x < 20 && !is_speck(x, y)).assert_open(|_, _| false);

    // A notch goes with the dropout, and a bay does not.
    let is_bay = |x, y| is_in(30..60, 0..50, x, y);
    let is_notch = |x, y| is_in(100..105, 0..5, x, y);
    bake_slope(&sandbox, [330, 90], |x, y| is_void(x, y) || is_bay(x, y) || is_notch(x, y)).assert_open(is_bay);
}

#[test]
fn a_ragged_void_that_opens_into_a_collar_is_filled_and_the_collar_is_not() {
    let sandbox = Sandbox::default();
    let is_collar = |x, y| !is_in(5..325, 5..85, x, y);
    let is_neck = |x, y| is_in(252..262, 5..12, x, y);
    let baked = bake_slope(&sandbox, [330, 90], |x, y| is_collar(x, y) || is_neck(x, y) || is_in_dropout(x, y, 12));
    baked.assert_open(is_collar);
}

#[test]
fn real_outlines_stay_as_they_are() {
    let sandbox = Sandbox::default();
    let wave = |at: usize| 8.0 * (at as f64 / 5.0).sin();
    let outlines: [&dyn Fn(usize, usize) -> bool; 7] = [
        // A strip along one side, with an islet.
        &|x, y| x < 20 && !is_in(8..12, 50..54, x, y),
        // A bay, a corner, and a short crack in the edge.
        &|x, y| is_in(30..60, 0..50, x, y) || x + y > 200 || is_in(0..8, 70..71, x, y),
        // A channel that is wider than a gap between tiles.
        &|x, _| (60..63).contains(&x),
        // A winding border, with an island beyond it.
        &|x, y| x as f64 > 70.0 + wave(y) && !is_in(95..105, 50..60, x, y),
        // A basin with a wavy divide.
        &|x, y| (x as f64 - 60.0).hypot(y as f64 - 60.0) > 55.0 + wave(x + 2 * y) / 2.0,
        // A collar of one sample.
        &|x, y| !is_in(1..119, 1..119, x, y),
        // An archipelago.
        &|x, y| x >= 30 && (x % 20 > 10 || y % 20 > 10),
    ];
    for is_void in outlines {
        let baked = bake_slope(&sandbox, [120, 120], is_void);
        baked.assert_open(is_void);
        baked.assert_notes(&[]);
    }

    // A fjord is as ragged as a dropout. Its shore is level, or has cliffs but comes down to the sea.
    let shores: [fn(usize, usize) -> f32; 2] = [|x, _| 300.0 + (x % 3) as f32, |x, y| (x % 50 * y) as f32];
    for shore in shores {
        let path = sandbox.path("fjord.tif");
        let is_fjord = |x, y| is_in_dropout(x, y, 0);
        RasterGrid::utm(330, 90, 10.0).write_heights(&path, |x, y| if is_fjord(x, y) { f32::NAN } else { shore(x, y) });
        BakedSamples::of(&path, VoidFilling::FillEnclosed).assert_open(is_fjord);
    }
}

#[test]
fn a_void_over_whole_tiles_is_filled_only_while_ground_encloses_it() {
    let sandbox = Sandbox::default();
    let is_lake = |x, y| is_in(250..520, 250..520, x, y);
    assert!(!bake_slope(&sandbox, [530, 530], is_lake).heights.has_voids());
    let is_bay = |x, y| is_in(250..520, 250..530, x, y);
    let heights = bake_slope(&sandbox, [530, 530], is_bay).heights;
    assert!([(252, 252), (400, 400), (518, 252)].iter().all(|&(x, y)| heights.at(x, y).is_nan()));
}

#[test]
fn an_edit_in_another_tile_that_turns_a_bay_into_a_dropout_is_baked_as_if_afresh() {
    let sandbox = Sandbox::default();
    let spec = elevation_spec(&sandbox.path("dem.tif"));
    let kept = MemoryCache::default();
    for has_island in [false, true, false] {
        let is_void = |x, y| is_in(240..280, 0..40, x, y) && !(has_island && is_in(270..273, 20..23, x, y));
        assert_eq!(bake_slope(&sandbox, [330, 60], is_void).heights.at(245, 9).is_nan(), !has_island);
        let fresh = bake_heights(&spec, &MemoryCache::default()).unwrap();
        assert!(bake_heights(&spec, &kept).unwrap().tree == fresh.tree);
    }
}
