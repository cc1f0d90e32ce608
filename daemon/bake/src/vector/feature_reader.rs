//! Reads the features of vector files with all their attributes, so that styles can change without a bake.

use std::path::{Path, PathBuf};

use gdal::Dataset;
use gdal::vector::{FieldValue, Layer as Table, LayerAccess};
use glam::DVec2;
use terrain::geometry::rect::bounding_rect;
use terrain::layers::vector_features::{Feature, Features};

use super::flatten::flatten;
use super::opening::open_vectors;
use super::reproject::Reprojector;
use crate::error::{Error, Result};
use crate::gdal_io;
use crate::geo::{CompoundCrs, Crs, Grid};
use crate::source_info::SourceDescription;
use crate::spec::LayerSpec;

/// The most points that a layer may have on one dataset. They are all held in memory.
const MAX_POINTS: usize = 50_000_000;

/// The open files of a vector layer.
pub struct VectorFiles {
    pub description: SourceDescription,
    /// The names of the attributes that any of the tables has.
    pub fields: Vec<String>,
    files: Vec<OpenFile>,
    /// The name of the table to read. If it is `None`, all are read.
    table_name: Option<String>,
    crs_override: Option<Crs>,
}

struct OpenFile {
    path: PathBuf,
    dataset: Dataset,
}

/// The features that have been read so far.
#[derive(Default)]
struct Collected {
    features: Vec<Feature>,
    point_count: usize,
}

impl VectorFiles {
    /// Opens the files at `paths`, of which there is at least one.
    pub fn open(spec: &LayerSpec, paths: Vec<PathBuf>) -> Result<Self> {
        let crs_override = spec.source.crs.as_deref().map(CompoundCrs::parse_setting).transpose();
        let crs_override = crs_override.map_err(|cause| Error::cannot_place(&paths[0], cause))?;
        let mut files = Self {
            description: SourceDescription::default(),
            fields: Vec::new(),
            files: Vec::new(),
            table_name: spec.table.clone(),
            crs_override: crs_override.map(|crs| crs.horizontal),
        };
        for path in paths {
            files.add_file(path)?;
        }
        Ok(files)
    }

    fn add_file(&mut self, path: PathBuf) -> Result<()> {
        let dataset = open_vectors(&path).ok_or_else(|| Error::damaged_file(&path, "it has no features"))?;
        let tables = self.selected_tables(&dataset);
        if tables.is_empty() {
            let names: Vec<String> = dataset.layers().map(|table| table.name()).collect();
            return Err(Error::about(&path, format_args!("has no such table; set table to one of {names:?}")));
        }
        for field in tables.iter().flat_map(field_names) {
            if !self.fields.contains(&field) {
                self.fields.push(field);
            }
        }
        self.description.crs = self.crs_of(&tables[0]).map(|crs| crs.name);
        self.description.format = dataset.driver().long_name();
        self.description.files.extend(gdal_io::file_list(&dataset));
        self.description.files.push(path.clone());
        self.description.member_count += 1;
        self.files.push(OpenFile { path, dataset });
        Ok(())
    }

    /// Reads the features on or near a dataset, in its grid. Tables without a CRS are taken to be in `default_crs`.
    pub fn read(&self, grid: &Grid, default_crs: &Crs) -> Result<Features> {
        let mut collected = Collected::default();
        for OpenFile { path, dataset } in &self.files {
            for table in self.selected_tables(dataset) {
                let crs = self.crs_of(&table).unwrap_or_else(|| default_crs.clone());
                let reprojector = Reprojector::new(&crs, grid).map_err(|cause| Error::cannot_place(path, cause))?;
                self.read_table(table, path, &reprojector, &mut collected)?;
            }
        }
        Ok(Features { fields: self.fields.clone(), features: collected.features })
    }

    fn read_table(
        &self,
        mut table: Table,
        path: &Path,
        reprojector: &Reprojector,
        collected: &mut Collected,
    ) -> Result<()> {
        let field_index = |name: &String| self.fields.iter().position(|field| field == name);
        let field_by_column: Vec<Option<usize>> = field_names(&table).iter().map(field_index).collect();
        let mut rows = table.features();
        while let Some(row) = gdal_io::catch_error(|| rows.next()).map_err(|cause| Error::damaged_file(path, cause))? {
            let Some(geometry) = row.geometry() else { continue };
            for flat in flatten(geometry).map_err(|error| gdal_io::read_error(path, &error))? {
                let geometry_type = flat.geometry_type;
                let parts: Vec<Vec<DVec2>> =
                    flat.parts.iter().flat_map(|part| reprojector.clip_and_project(geometry_type, part)).collect();
                if parts.is_empty() {
                    continue;
                }
                let bounds = bounding_rect(parts.iter().flatten().copied());
                let values = self.attribute_values(&row, &field_by_column);
                collected.point_count += parts.iter().map(Vec::len).sum::<usize>();
                collected.features.push(Feature { geometry_type, bounds, parts, values });
            }
            if collected.point_count > MAX_POINTS {
                let cause = format!("has more than {MAX_POINTS} points; thin it with ogr2ogr -simplify");
                return Err(Error::about(path, cause));
            }
        }
        Ok(())
    }

    /// Returns a row's attributes as text, in the order of `self.fields`. Those that its table lacks are empty.
    fn attribute_values(&self, row: &gdal::vector::Feature, field_by_column: &[Option<usize>]) -> Vec<String> {
        let mut values = vec![String::new(); self.fields.len()];
        for (column, &field) in field_by_column.iter().enumerate() {
            let Some(field) = field else { continue };
            values[field] = match row.field(column) {
                Ok(Some(FieldValue::RealValue(number))) => number.to_string(),
                _ => row.field_as_string(column).ok().flatten().unwrap_or_default(),
            };
        }
        values
    }

    fn selected_tables<'a>(&self, dataset: &'a Dataset) -> Vec<Table<'a>> {
        let is_selected =
            |table: &Table| self.table_name.as_ref().is_none_or(|name| name.eq_ignore_ascii_case(&table.name()));
        dataset.layers().filter(is_selected).collect()
    }

    fn crs_of(&self, table: &Table) -> Option<Crs> {
        self.crs_override.clone().or_else(|| Some(CompoundCrs::from_spatial_ref(table.spatial_ref()?).horizontal))
    }
}

fn field_names(table: &Table) -> Vec<String> {
    table.defn().fields().map(|field| field.name()).collect()
}
