//! Loads the files of a survey, and brings their points into one CRS, with heights in metres.

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::PathBuf;

use glam::DVec3;
use terrain::codec::height_codec::Quantization;

use super::conversion::{FileRole, PointConversion};
use super::formats::{self, FileContents, landxml};
use super::surface::Surface;
use crate::error::{Error, Result};
use crate::geo::{CompoundCrs, Crs};
use crate::raster::{FillGuess, NodataDetector};
use crate::source_files::{FolderFilter, find_members};
use crate::source_info::SourceDescription;
use crate::spec::{ElevationSpec, VoidFilling};

/// The notes of further files are dropped once a survey has this many.
const MAX_NOTES: usize = 20;

/// The files of one survey that have been loaded so far.
#[derive(Default)]
pub struct SurveyLoader {
    pub description: SourceDescription,
    /// The CRS of all the points. Unless it is given, it is that of the first member that has one.
    pub crs: Option<Crs>,
    /// The points that belong to no surface.
    pub points: Vec<DVec3>,
    pub surfaces: Vec<Surface>,
}

/// A file that has been parsed, and whose points are still as it has them.
struct ParsedFile {
    path: PathBuf,
    contents: FileContents,
    /// Where its loose points are among the survey's.
    points: Range<usize>,
}

impl SurveyLoader {
    /// Loads a dataset that is a survey, with its details on top.
    pub fn load_dataset(spec: &ElevationSpec) -> Result<Self> {
        let mut loader = Self::default();
        let crs_setting = spec.source.crs.as_deref().map(CompoundCrs::parse_setting).transpose();
        let crs_setting = crs_setting.map_err(|cause| Error::cannot_place(spec.source.first_path(), cause))?;
        let role = FileRole::Member { crs_setting: crs_setting.as_ref() };
        let mut files = Vec::new();
        for member in find_members(&spec.source.paths, FolderFilter::Heights)? {
            files.push(loader.parse_file(member.path, spec, role)?);
        }
        loader.crs = choose_crs(crs_setting.as_ref(), &files);
        loader.add_notes(mixed_datums_note(&files));
        loader.add_files(files, spec, role)?;
        if spec.surfaces.is_empty() {
            loader.note_stacking_order();
        } else {
            loader.select_surfaces(spec)?;
        }
        loader.add_details(spec)?;
        loader.description.crs = loader.crs.as_ref().map(|crs| crs.name.clone());
        Ok(loader)
    }

    /// Loads a dataset's details. Each file of points becomes a surface without faces.
    pub fn add_details(&mut self, spec: &ElevationSpec) -> Result<()> {
        let dataset_points = std::mem::take(&mut self.points);
        for member in find_members(&spec.source.details, FolderFilter::Surveys)? {
            let file = self.parse_file(member.path.clone(), spec, FileRole::Detail)?;
            self.add_files(vec![file], spec, FileRole::Detail)?;
            let points = std::mem::take(&mut self.points);
            if !points.is_empty() {
                self.surfaces.push(Surface { name: member.path.display().to_string(), points, faces: Vec::new() });
            }
        }
        self.points = dataset_points;
        Ok(())
    }

    /// Returns the loose points, and then those of the surfaces.
    pub fn all_points(&self) -> impl Iterator<Item = &DVec3> {
        self.points.iter().chain(self.surfaces.iter().flat_map(|surface| &surface.points))
    }

    /// Returns the same points as [`Self::all_points`], to be changed.
    pub fn all_points_mut(&mut self) -> impl Iterator<Item = &mut DVec3> {
        self.points.iter_mut().chain(self.surfaces.iter_mut().flat_map(|surface| &mut surface.points))
    }

    /// Keeps the surfaces that the scene file names, in its order.
    fn select_surfaces(&mut self, spec: &ElevationSpec) -> Result<()> {
        let available = std::mem::take(&mut self.surfaces);
        for name in &spec.surfaces {
            let count_before = self.surfaces.len();
            self.surfaces.extend(available.iter().filter(|surface| landxml::has_name(surface, name)).cloned());
            if self.surfaces.len() == count_before {
                let names: Vec<&str> = available.iter().map(|surface| surface.name.as_str()).collect();
                let cure = format!("set surfaces in {} to some of: {}", spec.source.scene_table, names.join(", "));
                return Err(Error::about(spec.source.first_path(), format_args!("has no surface {name:?}; {cure}")));
            }
        }
        Ok(())
    }

    /// Tells the user that a few surfaces are stacked, and how to choose among them.
    fn note_stacking_order(&mut self) {
        let count = self.surfaces.len();
        if (2..10).contains(&count) {
            let top = &self.surfaces[count - 1].name;
            let note = format!("of its {count} surfaces the later lie on top, up to {top}; surfaces picks among them");
            self.description.notes.push(note);
        }
    }

    /// Appends a file's loose points, and completes what it states with its .prj file.
    fn parse_file(&mut self, path: PathBuf, spec: &ElevationSpec, role: FileRole) -> Result<ParsedFile> {
        let first_point = self.points.len();
        let mut contents = formats::read(&path, spec, &mut self.points)?;
        if matches!(role, FileRole::Member { crs_setting: Some(_) }) {
            contents.crs = None;
            contents.crs_unit_m = None;
        } else if contents.crs.is_none()
            && let Some(sidecar) = CompoundCrs::read_prj_sidecar(&path)?
        {
            contents.set_crs(sidecar);
        }
        Ok(ParsedFile { path, contents, points: first_point..self.points.len() })
    }

    /// Converts the files' points, which are all the loose points there are, and takes over their surfaces and notes.
    fn add_files(&mut self, files: Vec<ParsedFile>, spec: &ElevationSpec, role: FileRole) -> Result<()> {
        if spec.source.nodata.is_none() && spec.voids != VoidFilling::KeepOpen {
            self.mark_fill_values(spec, role);
        }
        for ParsedFile { path, mut contents, points } in files {
            let points = &mut self.points[points];
            let conversion = PointConversion::new(&path, spec, role, &mut contents, points, self.crs.as_ref())?;
            conversion.apply(points)?;
            for surface in &mut contents.surfaces {
                conversion.apply(&mut surface.points)?;
            }
            self.surfaces.extend(contents.surfaces);
            if self.description.member_count == 0 {
                self.description.format = contents.format.into();
            }
            if matches!(role, FileRole::Member { .. }) {
                self.description.member_count += 1;
            }
            self.description.files.push(path);
            self.add_notes(contents.notes);
        }
        self.points.retain(|point| !point.z.is_nan());
        Ok(())
    }

    /// Replaces with NaN the heights that are fill values, such as -9999 far below all others.
    fn mark_fill_values(&mut self, spec: &ElevationSpec, role: FileRole) {
        let z_scale = spec.z_scale.filter(|_| matches!(role, FileRole::Member { .. }));
        let quantization = Quantization { step: z_scale.unwrap_or(1.0) * spec.z_unit_m.unwrap_or(1.0), offset: 0.0 };
        let mut heights: Vec<f32> = self.points.iter().map(|point| point.z as f32).collect();
        let notes = NodataDetector::new(FillGuess::Heights).mask_all(&mut heights, quantization);
        self.add_notes(notes);
        for (point, _) in self.points.iter_mut().zip(heights).filter(|(_, height)| height.is_nan()) {
            point.z = f64::NAN;
        }
    }

    fn add_notes(&mut self, notes: impl IntoIterator<Item = String>) {
        for note in notes {
            if self.description.notes.len() < MAX_NOTES && !self.description.notes.contains(&note) {
                self.description.notes.push(note);
            }
        }
    }
}

/// Returns the scene file's CRS, or else that of the first file that is tied to the Earth, or else a local one in the
/// first unit that a file states. The first file may also give a unit to a CRS that the scene file calls local.
fn choose_crs(setting: Option<&CompoundCrs>, files: &[ParsedFile]) -> Option<Crs> {
    let local_crs = |ParsedFile { contents, .. }: &ParsedFile| {
        contents.crs.clone().or(contents.xy_unit_m.or(contents.crs_unit_m).map(Crs::local_with_unit))
    };
    match setting.map(|setting| &setting.horizontal) {
        Some(crs) if crs.is_local() => files.first().and_then(local_crs).or(Some(crs.clone())),
        Some(crs) => Some(crs.clone()),
        None => {
            let mut stated = files.iter().filter_map(|file| file.contents.crs.as_ref());
            stated.find(|crs| !crs.is_local()).cloned().or_else(|| files.iter().find_map(local_crs))
        }
    }
}

fn mixed_datums_note(files: &[ParsedFile]) -> Option<String> {
    let datums: BTreeSet<&String> =
        files.iter().filter_map(|file| file.contents.vertical_axis.as_ref()?.datum.as_ref()).collect();
    (datums.len() > 1)
        .then(|| format!("its files count heights from different datums, {datums:?}, and none is shifted"))
}
