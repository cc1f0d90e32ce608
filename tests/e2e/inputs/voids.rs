//! Voids: untagged fill values, gaps between tiles, and dropouts at a raster's edge.

use std::ops::Range;
use std::path::Path;

use terrain::tile::{HeightGrid, TILE_CELLS};
use terrain::tile_cache::TileCache;
use terrain_bake::{ElevationSpec, ReadExtent, VoidFilling, bake_heights, describe_heights};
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
        let cache = std::sync::Arc::new(MemoryCache::default());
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
    let outlines: [&dyn Fn(usize, usize) -> bool; 6] = [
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
