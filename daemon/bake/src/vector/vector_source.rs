//! Opens the files of a vector layer, and reads their features with all their attributes, so that styles can change
//! without a bake.

use std::ops::ControlFlow;

use super::feature_collector::{CollectedFeatures, FeatureCollector};
use super::formats::{TableSchema, VectorFile, VectorPath, VectorPaths, open_vector_file};
use crate::error::{Error, Result};
use crate::geo::{CompoundCrs, Crs, Grid};
use crate::notes::EMPTY_LAYER_NOTE;
use crate::source_info::SourceDescription;
use crate::spec::LayerSpec;

/// This many files stay open. The others are opened again when they are read, which spares file descriptors and memory.
const MAX_OPEN_FILES: usize = 8;
/// Files that are found in a folder or an archive may have these extensions without being vector files.
const GENERIC_EXTENSIONS: [&str; 6] = ["json", "csv", "tsv", "tab", "sqlite", "zip"];

/// The files of a vector layer.
pub struct VectorSource<'a> {
    pub description: SourceDescription,
    /// The names of the attributes that any of the tables has.
    pub fields: Vec<String>,
    spec: &'a LayerSpec,
    crs_override: Option<Crs>,
    members: Vec<Member>,
}

struct Member {
    path: VectorPath,
    /// It is `None` if the file has been closed.
    file: Option<Box<dyn VectorFile>>,
}

/// What the rows of some tables turn out to have, from the least to the most.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Contents {
    #[default]
    NoRows,
    NullGeometry,
    NoGeometryColumn,
    Features,
}

/// What has been seen while the files are opened.
#[derive(Default)]
struct Findings {
    selected: Contents,
    /// The contents of the tables that the `table` key leaves out. They are read only while no table matches it.
    unselected: Contents,
    has_selected_table: bool,
    table_names: Vec<String>,
}

impl<'a> VectorSource<'a> {
    /// Opens a layer's files.
    pub fn open(spec: &'a LayerSpec, found: VectorPaths) -> Result<Self> {
        let first_name = found.paths[0].name.clone();
        let crs_override = spec.source.crs.as_deref().map(CompoundCrs::parse_setting).transpose();
        let crs_override = crs_override.map_err(|cause| Error::cannot_place(&first_name, cause))?;
        let mut source = Self {
            description: SourceDescription::default(),
            fields: Vec::new(),
            spec,
            crs_override: crs_override.map(|crs| crs.horizontal),
            members: Vec::new(),
        };
        let mut findings = Findings::default();
        let mut first_skip_error = None;
        for path in found.paths {
            source.description.files.push(path.file.clone());
            match source.open_file(&path) {
                Ok(file) => source.add_member(path, file, &mut findings)?,
                Err(error) if path.is_found && path.has_extension(&GENERIC_EXTENSIONS) => {
                    source.description.notes.push(format!("a file is left out: {error}"));
                    first_skip_error.get_or_insert(error);
                }
                Err(error) => return Err(error),
            }
        }
        if let Some(error) = first_skip_error.filter(|_| source.members.is_empty()) {
            return Err(error);
        }
        if !findings.has_selected_table && findings.unselected == Contents::Features {
            let names = findings.table_names;
            return Err(Error::about(&first_name, format_args!("has no such table; set table to one of {names:?}")));
        }
        source.description.notes.extend(empty_layer_note(findings.selected));
        source.description.files.sort();
        source.description.files.dedup();
        source.description.member_count = source.members.len();
        Ok(source)
    }

    fn open_file(&self, path: &VectorPath) -> Result<Box<dyn VectorFile>> {
        open_vector_file(&self.spec.source, path, self.crs_override.as_ref())
    }

    fn add_member(&mut self, path: VectorPath, file: Box<dyn VectorFile>, findings: &mut Findings) -> Result<()> {
        let summary = file.summary();
        for (index, table) in summary.tables.iter().enumerate() {
            findings.table_names.push(table.name.clone());
            let is_selected = self.is_selected(table);
            findings.has_selected_table |= is_selected;
            if is_selected {
                self.add_table(table);
                findings.selected = with_contents_of(&*file, index, findings.selected)?;
            } else if !findings.has_selected_table {
                findings.unselected = with_contents_of(&*file, index, findings.unselected)?;
            }
        }
        self.description.format = summary.format.clone();
        self.description.files.extend_from_slice(&summary.files);
        self.description.notes.extend_from_slice(&summary.notes);
        let file = (self.members.len() < MAX_OPEN_FILES).then_some(file);
        self.members.push(Member { path, file });
        Ok(())
    }

    fn add_table(&mut self, table: &TableSchema) {
        for field in &table.fields {
            if !self.fields.contains(field) {
                self.fields.push(field.clone());
            }
        }
        if self.description.crs.is_none() {
            self.description.crs = self.crs_of(table).map(|crs| crs.name.clone());
        }
    }

    fn is_selected(&self, table: &TableSchema) -> bool {
        self.spec.table.as_ref().is_none_or(|name| name.eq_ignore_ascii_case(&table.name))
    }

    fn crs_of<'t>(&'t self, table: &'t TableSchema) -> Option<&'t Crs> {
        self.crs_override.as_ref().or(table.crs.as_ref())
    }

    /// Reads the features on or near a dataset, in its grid. Tables without a CRS are taken to be in `default_crs`.
    pub fn read(&self, grid: &Grid, default_crs: &Crs) -> Result<CollectedFeatures> {
        let mut collector = FeatureCollector::new(&self.fields, grid, default_crs);
        for Member { path, file } in &self.members {
            let reopened;
            let file = match file {
                Some(file) => file,
                None => {
                    reopened = self.open_file(path)?;
                    &reopened
                }
            };
            for (index, table) in file.summary().tables.iter().enumerate() {
                if self.is_selected(table) && table.has_geometry {
                    collector.start_table(&path.name, &table.fields, self.crs_of(table))?;
                    file.read_table(index, &mut |row| collector.add_row(row).map(ControlFlow::Continue))?;
                }
            }
        }
        Ok(collector.finish())
    }

    /// Counts the features, but stops at `limit`.
    pub fn count_features(&self, limit: u64) -> Result<u64> {
        let mut count = 0;
        for file in self.members.iter().filter_map(|member| member.file.as_ref()) {
            for index in 0..file.summary().tables.len() {
                file.read_table(index, &mut |row| {
                    count += u64::from(!row.geometries.is_empty());
                    Ok(if count < limit { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
                })?;
            }
        }
        Ok(count)
    }
}

/// Adds what a table has to the `contents` so far. It reads no further than the first feature.
fn with_contents_of(file: &dyn VectorFile, index: usize, mut contents: Contents) -> Result<Contents> {
    if contents == Contents::Features {
        return Ok(contents);
    }
    let has_geometry_column = file.summary().tables[index].has_geometry;
    file.read_table(index, &mut |row| {
        let found = match row.geometries[..] {
            _ if !has_geometry_column => Contents::NoGeometryColumn,
            [] => Contents::NullGeometry,
            _ => Contents::Features,
        };
        contents = contents.max(found);
        Ok(if found == Contents::NullGeometry { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
    })?;
    Ok(contents)
}

fn empty_layer_note(contents: Contents) -> Option<String> {
    let cause = match contents {
        Contents::NoRows => "",
        Contents::NullGeometry => ": none of its rows has a geometry",
        Contents::NoGeometryColumn => {
            ": its table has no geometry; in a CSV file, name the columns lon and lat, x and y, or WKT"
        }
        Contents::Features => return None,
    };
    Some(format!("{EMPTY_LAYER_NOTE}{cause}"))
}
