//! Opens a raster for the first time, checks that it can be read, and finds where it lies.

use std::path::{Path, PathBuf};

use gdal::{Dataset, Metadata};
use glam::{DAffine2, DVec2};

use super::array_store::ArrayStore;
use super::ascii_grid;
use super::cf_placement::CfGrid;
use super::georeferencing::{IGNORE_PLACEMENT_KEY, is_declared_local, read_crs, read_geotransform};
use super::ground_control::place_by_gcps;
use super::placement::Placement;
use super::raster_path::{GridAccess, OpenPlan, RasterPath};
use super::raw_heightmap::{RawLayout, is_raw_heightmap};
use super::variables::{ChosenGrid, choose_grid, open_array_store};
use super::world_file::WorldFile;
use crate::error::{Error, Result};
use crate::gdal_io;
use crate::geo::CompoundCrs;
use crate::source_files::{VrtMember, vrt_members};
use crate::spec::SourceSpec;

/// GDAL decodes a block whole, so a file whose blocks have more samples than this is refused.
const MAX_BLOCK_SAMPLES: u64 = 1 << 29;

/// An open raster, with all that is known of it apart from its bands.
pub struct InspectedRaster {
    pub dataset: Dataset,
    /// It is `None` if the file has no CRS, or if the scene file overrides it.
    pub crs: Option<CompoundCrs>,
    /// The transform from the grid of sample centres. It is `None` if the file has no georeferencing.
    pub coordinates_from_grid: Option<DAffine2>,
    /// The name of the file format.
    pub format: String,
    /// Every file on disk that the raster is read from.
    pub files: Vec<PathBuf>,
    /// Messages for the user about what was assumed.
    pub notes: Vec<String>,
}

/// A grid of a file that is open as GDAL reads it.
struct OpenGrid {
    dataset: Dataset,
    chosen: ChosenGrid,
    store: Option<ArrayStore>,
    /// The world file, if GDAL has not applied it as it is written.
    world_file: Option<WorldFile>,
    format: String,
    files: Vec<PathBuf>,
}

/// Opens a raster, and records in `path` how to open it again.
pub fn inspect(source: &SourceSpec, path: &RasterPath) -> Result<InspectedRaster> {
    let grid = open_grid(source, path)?;
    let mut placement = place(source, &path.file, &grid)?;
    let OpenGrid { mut dataset, chosen, format, mut files, .. } = grid;
    let mut access = chosen.access;
    if let Some(view) = placement.view {
        access = GridAccess::Array(view.into());
        dataset = path.open_grid(&access)?;
    }
    check_blocks(source, &dataset, &path.file)?;
    if let Some(rectification) = &placement.rectification {
        dataset = rectification.apply(dataset).map_err(|error| path.read_error(&error))?;
        placement.coordinates_from_grid = read_geotransform(&dataset);
    }
    path.plan.get_or_init(|| OpenPlan { access, rectification: placement.rectification });
    files.push(path.file.clone());
    Ok(InspectedRaster {
        dataset,
        crs: placement.crs,
        coordinates_from_grid: placement.coordinates_from_grid,
        format,
        files,
        notes: chosen.note.into_iter().chain(placement.notes).collect(),
    })
}

fn open_grid(source: &SourceSpec, path: &RasterPath) -> Result<OpenGrid> {
    check_vrt_members(&path.file)?;
    let opened = gdal_io::open_container(&path.gdal_path, &path.file);
    // A file of any name is raw if it has a size in the scene file, and GDAL cannot tell what it is.
    let is_raw = match &opened {
        Ok(_) => is_raw_heightmap(&path.file) && source.raw_size.is_some(),
        Err(_) => is_raw_heightmap(&path.file) || source.raw_size.is_some(),
    };
    if is_raw {
        return open_raw_grid(source, path);
    }
    let container = opened.map_err(|error| ascii_grid::explain_refusal(&path.file).unwrap_or(error))?;
    let is_plain_file = path.gdal_path == path.file;
    if is_plain_file {
        ascii_grid::check(&container, &path.file)?;
    }
    let world_file = is_plain_file.then(|| WorldFile::find_unapplied(&container, &path.file)).flatten();
    let store = open_array_store(path, &container);
    let chosen = choose_grid(source, path, &container, store.as_ref())?;
    let format = container.driver().long_name();
    let mut files = gdal_io::recursive_file_list(&container);
    files.extend(world_file.iter().map(|world_file| world_file.path.clone()));
    let dataset =
        if matches!(chosen.access, GridAccess::WholeFile) { container } else { path.open_grid(&chosen.access)? };
    Ok(OpenGrid { dataset, chosen, store, world_file, format, files })
}

fn open_raw_grid(source: &SourceSpec, path: &RasterPath) -> Result<OpenGrid> {
    let layout = RawLayout::detect(source, &path.file)?;
    let chosen = ChosenGrid { access: GridAccess::Raw(layout), array: None, note: Some(layout.note()) };
    let dataset = path.open_grid(&chosen.access)?;
    Ok(OpenGrid { dataset, chosen, store: None, world_file: None, format: "Raw heightmap".into(), files: Vec::new() })
}

/// GDAL may read a missing member as nodata, and at best fails only when it gets there.
fn check_vrt_members(file: &Path) -> Result<()> {
    let members = vrt_members(file);
    let mut missing = members.iter().filter(|member| matches!(member.path.try_exists(), Ok(false)));
    let Some(VrtMember { path, vrt }) = missing.next() else { return Ok(()) };
    let route = if vrt == file { String::new() } else { format!(", which {} names", vrt.display()) };
    let others = if missing.any(|other| other.path != *path) { ", and others" } else { "" };
    let cause = format!("lacks its member {}{route}{others}", path.display());
    Err(Error::about(file, format_args!("{cause}; put that file there, or build the VRT again")))
}

fn place(source: &SourceSpec, file: &Path, grid: &OpenGrid) -> Result<Placement> {
    let dataset = &grid.dataset;
    let mut placement = Placement {
        crs: if source.crs.is_some() { None } else { read_crs(dataset, file)? },
        coordinates_from_grid: read_geotransform(dataset),
        ..Placement::default()
    };
    if let Some(world_file) = &grid.world_file {
        world_file.place(&mut placement);
    }
    // A cell size in the scene file is in the units that the file states, so nothing more is inferred.
    if source.has_spacing {
        if placement.coordinates_from_grid.is_none() && !dataset.gcps().is_empty() {
            placement.notes.push("its ground control points are ignored, since spacing is set".into());
        }
        return Ok(placement);
    }
    if let (Some(store), Some(array)) = (&grid.store, &grid.chosen.array) {
        CfGrid { source, file, store, array }.place(&mut placement)?;
    }
    if placement.coordinates_from_grid.is_none() && placement.rectification.is_none() {
        if dataset.gcps().is_empty() {
            check_no_sensor_model(source, file, dataset)?;
        } else {
            place_by_gcps(source, file, dataset, &mut placement)?;
        }
    }
    if source.crs.is_none()
        && placement.crs.is_none()
        && placement.coordinates_from_grid.is_some_and(|transform| could_be_degrees(dataset, transform))
    {
        placement.notes.push("its coordinates could be degrees; if they are, set crs = \"EPSG:4326\"".into());
    }
    Ok(placement)
}

/// Refuses a raster that states its place in a way that is not followed, since it would be taken to have none.
fn check_no_sensor_model(source: &SourceSpec, file: &Path, dataset: &Dataset) -> Result<()> {
    let models = [("RPC", "RPCs", "-rpc"), ("GEOLOCATION", "geolocation arrays", "-geoloc")];
    for (domain, name, flag) in models {
        if !is_declared_local(source) && dataset.metadata_domain(domain).is_some_and(|items| !items.is_empty()) {
            let cause = format!("is placed only by {name}, which gdalwarp {flag} must apply first");
            return Err(source.missing_key_error(file, &cause, IGNORE_PLACEMENT_KEY));
        }
    }
    Ok(())
}

/// Returns whether a raster lies within the range of longitudes and latitudes, and has cells that are unlikely to be
/// metres: they are below 1, or it is 360 wide and about 180 high.
fn could_be_degrees(dataset: &Dataset, coordinates_from_grid: DAffine2) -> bool {
    let (columns, rows) = dataset.raster_size();
    let size = DVec2::new(columns as f64, rows as f64);
    let corners = [DVec2::ZERO, size - 1.0].map(|position| coordinates_from_grid.transform_point2(position));
    let cell = DVec2::new(coordinates_from_grid.x_axis.length(), coordinates_from_grid.y_axis.length());
    let is_global = (cell * size).abs_diff_eq(DVec2::new(360.0, 180.0), 1.5 * cell.max_element());
    let is_in_range = corners.iter().all(|corner| corner.abs().cmple(DVec2::new(361.0, 90.001)).all());
    is_in_range && (cell.max_element() < 1.0 || is_global)
}

fn check_blocks(source: &SourceSpec, dataset: &Dataset, file: &Path) -> Result<()> {
    let band = dataset.rasterband(1).map_err(|error| gdal_io::read_error(file, &error))?;
    if source.being_written && gdal_io::has_unwritten_blocks(&band) {
        return Err(Error::about(file, "is still being written; it is read again when it is closed"));
    }
    let (block_width, block_height) = band.block_size();
    if block_width as u64 * block_height as u64 > MAX_BLOCK_SAMPLES {
        return Err(Error::about(file, "is stored in one huge block; rewrite it with gdal_translate -co TILED=YES"));
    }
    Ok(())
}
