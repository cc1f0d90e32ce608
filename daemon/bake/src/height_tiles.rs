//! Decides which of some files are further tiles of a dataset, as when a shell has expanded `*.hgt`, and not layers.

use std::path::{Path, PathBuf};

use gdal::Dataset;
use gdal::raster::GdalDataType;
use glam::DVec2;
use terrain::geometry::rect::{Rect, bounding_rect, grid_points};
use terrain::tile::{MAX_RASTER_SIDE, RasterShape};

use crate::geo::{CompoundCrs, Crs, CrsTransform, Grid, wrap_longitude_near};
use crate::layers::LayerSource;
use crate::raster::{find_rasters, inspect};
use crate::spec::{ElevationSpec, LayerSpec, SourceSpec};
use crate::survey::is_survey;

/// Tiles may share a margin of this many cells, as SRTM's do, or of this part of their side if that is more.
const MAX_MARGIN_CELLS: f64 = 1.5;
const MAX_MARGIN_FRACTION: f64 = 0.1;
/// A tile in another CRS is turned against the first, so it has a collar, and its bounding rectangle is larger still.
const MAX_REPROJECTED_MARGIN_FRACTION: f64 = 0.3;
/// The rows of two tiles differ in height by at most this factor. SRTM has tiles of one and of three arc seconds.
const MAX_CELL_RATIO: f64 = 4.0;

/// The traits in which the tiles of one dataset are alike, and most layers differ from them.
#[derive(PartialEq)]
struct SampleKind {
    band_count: usize,
    is_bytes: bool,
    has_palette: bool,
}

impl SampleKind {
    fn of(dataset: &Dataset) -> Option<Self> {
        let band = dataset.rasterband(1).ok()?;
        let is_bytes = band.band_type() == GdalDataType::UInt8;
        // An image that encodes heights may have an alpha band or not.
        let band_count = dataset.raster_count().min(3);
        Some(Self { band_count, is_bytes, has_palette: band.color_table().is_some() })
    }
}

/// A georeferenced raster.
struct Tile {
    grid: Grid,
    /// The CRS that the file states, whatever the key `crs` says.
    stated_crs: Crs,
    sample_kind: SampleKind,
}

/// The rectangle that a tile's cells cover in the grid of the first.
#[derive(Clone, Copy)]
struct Footprint {
    rect: Rect,
    /// The part of its side that it may share with a neighbour.
    margin_fraction: f64,
}

/// Returns for each candidate whether it belongs to the dataset of `spec`. It does if it has heights that lie beside
/// those of the dataset and of the other candidates that belong to it.
pub fn find_height_tiles(spec: &ElevationSpec, candidates: &[PathBuf]) -> Vec<bool> {
    if is_survey(spec).unwrap_or(false) {
        return candidates.iter().map(|path| is_only_a_survey(spec, path)).collect();
    }
    let own_tiles = open_tiles(&spec.source, &spec.source.paths).unwrap_or_default();
    let Some(first) = own_tiles.first() else { return vec![false; candidates.len()] };
    let mut taken: Vec<Footprint> = own_tiles.iter().filter_map(|tile| footprint(tile, first)).collect();

    let mut try_to_join = |path: &PathBuf| {
        let tiles = open_tiles(&spec.source, std::slice::from_ref(path))?;
        let free_footprint = |tile: &Tile| {
            let own = footprint(tile, first).filter(|_| is_alike(&spec.source, tile, first))?;
            (!taken.iter().any(|&other| overlaps(own, other))).then_some(own)
        };
        let footprints: Vec<Footprint> = tiles.iter().map(free_footprint).collect::<Option<_>>()?;
        taken.extend(footprints);
        Some(())
    };
    // Of two files in one place, that with the dataset's extension is more likely the tile.
    let mut order: Vec<usize> = (0..candidates.len()).collect();
    order.sort_by_key(|&index| candidates[index].extension() != spec.source.first_path().extension());
    let mut are_tiles = vec![false; candidates.len()];
    for index in order {
        are_tiles[index] = try_to_join(&candidates[index]).is_some();
    }
    are_tiles
}

/// Surveys may overlap, so any survey joins another unless it can be a layer, as a table of points may be.
fn is_only_a_survey(spec: &ElevationSpec, path: &Path) -> bool {
    let source = SourceSpec { paths: vec![path.into()], ..spec.source.clone() };
    let as_heights = ElevationSpec { source: source.clone(), ..spec.clone() };
    let as_layer = LayerSpec { source, ..LayerSpec::default() };
    is_survey(&as_heights).unwrap_or(false) && LayerSource::open(&as_layer).is_err()
}

/// Returns `None` unless all that the paths stand for are georeferenced rasters.
fn open_tiles(source: &SourceSpec, paths: &[PathBuf]) -> Option<Vec<Tile>> {
    let crs_override = source.crs.as_deref().map(CompoundCrs::parse_setting).transpose().ok()?;
    let as_stated = SourceSpec { crs: None, ..source.clone() };
    let mut tiles = Vec::new();
    for path in find_rasters(&as_stated, paths).ok()? {
        let raster = inspect(&as_stated, &path).ok()?;
        let (columns, rows) = raster.dataset.raster_size();
        let shape = RasterShape { columns: columns as u32, rows: rows as u32 };
        let stated_crs = raster.crs.map_or_else(Crs::local, |crs| crs.horizontal);
        let crs = crs_override.as_ref().map_or(&stated_crs, |crs| &crs.horizontal).clone();
        let grid = Grid::new(shape, crs, raster.coordinates_from_grid?);
        tiles.push(Tile { grid, stated_crs, sample_kind: SampleKind::of(&raster.dataset)? });
    }
    Some(tiles)
}

fn is_alike(source: &SourceSpec, tile: &Tile, first: &Tile) -> bool {
    let cell_ratio = tile.grid.cell_m().y / first.grid.cell_m().y;
    // The key `crs` holds for all the files of a dataset, and would misplace one that is in another CRS than the first.
    let has_crs_of_first =
        tile.stated_crs.is_local() == first.stated_crs.is_local() && tile.stated_crs.agrees_with(&first.stated_crs);
    tile.sample_kind == first.sample_kind
        && (1.0 / MAX_CELL_RATIO..=MAX_CELL_RATIO).contains(&cell_ratio)
        && (has_crs_of_first || (source.crs.is_none() && !first.stated_crs.is_local()))
}

/// Returns `None` if the tile is too far from the first for one mosaic.
fn footprint(tile: &Tile, first: &Tile) -> Option<Footprint> {
    let outline = grid_points([DVec2::splat(-0.5), tile.grid.shape.cells() + 0.5], 3);
    let mut points: Vec<DVec2> = outline.into_iter().map(|position| tile.grid.coordinates(position)).collect();
    let transform = CrsTransform::new(&tile.grid.crs, &first.grid.crs).ok()?;
    transform.apply(&mut points);
    if first.grid.crs.is_geographic() {
        let middle_longitude = wrap_longitude_near(points[points.len() / 2].x, first.grid.centre().x);
        for point in &mut points {
            point.x = wrap_longitude_near(point.x, middle_longitude);
        }
    }
    let positions: Vec<DVec2> = points.into_iter().map(first.grid.grid_from_coordinates()).collect();
    let is_within_reach = |position: &DVec2| position.abs().cmplt(DVec2::splat(MAX_RASTER_SIDE.into())).all();
    let margin_fraction = if transform.is_identity() { MAX_MARGIN_FRACTION } else { MAX_REPROJECTED_MARGIN_FRACTION };
    positions.iter().all(is_within_reach).then(|| Footprint { rect: bounding_rect(positions), margin_fraction })
}

/// Returns whether two footprints share more than a margin.
fn overlaps(a: Footprint, b: Footprint) -> bool {
    let [a_low, a_high] = a.rect;
    let [b_low, b_high] = b.rect;
    let margin_fraction = a.margin_fraction.max(b.margin_fraction);
    let shared = a_high.min(b_high) - a_low.max(b_low);
    let shorter_sides = (a_high - a_low).min(b_high - b_low);
    let margin = (shorter_sides * margin_fraction).max(DVec2::splat(MAX_MARGIN_CELLS)).min(shorter_sides / 2.0);
    shared.cmpgt(margin).all()
}
