//! Writes vector files with GDAL, and bakes them in process.

use std::io::Write;
use std::path::Path;

use gdal::DriverManager;
use gdal::spatial_ref::SpatialRef;
use gdal::vector::{Feature, Geometry, LayerAccess, LayerOptions, OGRFieldType};
use glam::{DAffine2, DVec2};
use terrain::layers::vector_features::Features;
use terrain::tile::RasterShape;
use terrain_bake::{Crs, Grid, LayerInfo, LayerSource, LayerSpec, Result};
use terrain_tests::in_process::bake_specs::layer_spec;
use terrain_tests::in_process::memory_cache::MemoryCache;

/// A square in the middle of [`utm_grid`].
pub const SQUARE: &str = "POLYGON((500500 5200500,501500 5200500,501500 5201500,500500 5201500,500500 5200500))";
pub const MIDDLE: DVec2 = DVec2::new(501_000.0, 5_201_000.0);

/// Returns a grid of 201 x 201 samples whose outer ones lie on the given bounds.
pub fn grid_over(epsg: u32, [west, south, east, north]: [f64; 4]) -> Grid {
    let cell = DVec2::new(east - west, south - north) / 200.0;
    let transform = DAffine2::from_scale_angle_translation(cell, 0.0, DVec2::new(west, north));
    Grid::new(RasterShape { columns: 201, rows: 201 }, Crs::from_epsg(epsg).unwrap(), transform)
}

/// Returns a grid of 2 km a side, round 9.013 degrees east and 46.962 north.
pub fn utm_grid() -> Grid {
    grid_over(32632, [500_000.0, 5_200_000.0, 502_000.0, 5_202_000.0])
}

/// One row of a table whose only attribute is `kind`. Empty WKT stands for a null geometry.
pub struct Row<'a> {
    pub wkt: &'a str,
    pub kind: &'a str,
}

/// Writes a file of one table, which is named like the file. The extension gives the format.
pub fn write_vectors(path: &Path, epsg: Option<u32>, rows: &[Row]) {
    let format = match path.extension().unwrap().to_str().unwrap() {
        "shp" => "ESRI Shapefile",
        "gdb" => "OpenFileGDB",
        other => other,
    };
    let mut file = DriverManager::get_driver_by_name(format).unwrap().create_vector_only(path).unwrap();
    let crs = epsg.map(|code| SpatialRef::from_epsg(code).unwrap());
    let geometry_of = |row: &Row| Geometry::from_wkt(row.wkt).ok();
    let mut options = LayerOptions { name: path.file_stem().unwrap().to_str().unwrap(), ..LayerOptions::default() };
    options.srs = crs.as_ref();
    if let Some(geometry) = rows.first().and_then(geometry_of) {
        options.ty = geometry.geometry_type();
    }
    let table = file.create_layer(options).unwrap();
    table.create_defn_fields(&[("kind", OGRFieldType::OFTString)]).unwrap();
    for row in rows {
        let mut feature = Feature::new(table.defn()).unwrap();
        feature.set_field_string(0, row.kind).unwrap();
        if let Some(geometry) = geometry_of(row) {
            feature.set_geometry(geometry).unwrap();
        }
        feature.create(&table).unwrap();
    }
}

/// Returns a zip archive of these names and contents.
pub fn zip_of(entries: impl IntoIterator<Item = (String, Vec<u8>)>) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, contents) in entries {
        zip.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(&contents).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// A vector layer on one grid.
pub struct BakedVectors {
    pub info: LayerInfo,
    pub features: Features,
    grid: Grid,
}

impl BakedVectors {
    pub fn of(spec: &LayerSpec, grid: &Grid) -> Result<Self> {
        let cache = MemoryCache::default();
        let baked = LayerSource::open(spec)?.bake(grid, grid, &cache)?;
        let features = Features::decode(&cache.payloads()[&baked.tiles.unwrap().digests()[0]]).unwrap();
        Ok(Self { info: baked.info, features, grid: grid.clone() })
    }

    /// Bakes a file, which must succeed, with the default settings.
    pub fn of_file(path: &Path, grid: &Grid) -> Self {
        Self::of(&layer_spec(path), grid).unwrap_or_else(|error| panic!("{error}"))
    }

    /// Returns whether a feature is at these coordinates of the grid.
    pub fn covers(&self, coordinates: DVec2) -> bool {
        self.features.feature_at(self.grid.grid_from_coordinates()(coordinates), 0.2).is_some()
    }

    /// Returns each feature's value of an attribute.
    pub fn values(&self, field: &str) -> Vec<&str> {
        let index = self.features.field_index(field).unwrap_or_else(|| panic!("no {field} in {:?}", self.info));
        self.features.features.iter().map(|feature| feature.values[index].as_str()).collect()
    }

    pub fn notes(&self) -> String {
        self.info.description.notes.join("\n")
    }
}
