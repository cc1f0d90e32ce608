//! Loads the files of a survey, and brings their points into one CRS, with heights in metres.

use std::path::Path;

use glam::{DVec2, DVec3, Vec3Swizzles};

use super::formats::{self, FileContents, landxml};
use super::surface::Surface;
use crate::error::{Error, Result};
use crate::geo::units::{MAX_COORDINATE, MAX_HEIGHT_M, is_distinct_unit_ratio};
use crate::geo::{CompoundCrs, Crs, CrsTransform};
use crate::source_files::{FolderFilter, find_members};
use crate::source_info::SourceDescription;
use crate::spec::ElevationSpec;

/// The notes of further files are dropped once a survey has this many.
const MAX_NOTES: usize = 20;
/// Points are transformed in chunks of this many, which bounds the memory of the copies that PROJ needs.
const TRANSFORM_CHUNK_POINTS: usize = 1 << 16;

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

/// Why a file is loaded.
#[derive(Clone, Copy)]
enum FileRole {
    /// It is one of the dataset's files, so the scene file's keys apply to it. They may give a unit for the heights.
    Member { z_unit_override_m: Option<f64> },
    /// It is one of the dataset's details.
    Detail,
}

impl SurveyLoader {
    /// Loads a dataset that is a survey, with its details on top.
    pub fn load_dataset(spec: &ElevationSpec) -> Result<Self> {
        let mut loader = Self::default();
        let mut z_unit_override_m = spec.z_unit_m;
        if let Some(text) = &spec.source.crs {
            let crs = CompoundCrs::parse_setting(text)
                .map_err(|cause| Error::cannot_place(spec.source.first_path(), cause))?;
            loader.crs = Some(crs.horizontal);
            z_unit_override_m = z_unit_override_m.or(crs.vertical_unit_m);
        }
        for member in find_members(&spec.source.paths, FolderFilter::Heights)? {
            loader.add_file(&member.path, spec, FileRole::Member { z_unit_override_m })?;
        }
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
            self.add_file(&member.path, spec, FileRole::Detail)?;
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

    fn add_file(&mut self, file: &Path, spec: &ElevationSpec, role: FileRole) -> Result<()> {
        let first_new_point = self.points.len();
        let mut contents = formats::read(file, spec, &mut self.points)?;
        let is_member = matches!(role, FileRole::Member { .. });
        if is_member && spec.source.crs.is_some() {
            contents.crs = None;
        } else if contents.crs.is_none()
            && let Some(sidecar) = CompoundCrs::read_prj_sidecar(file)?
        {
            contents.crs = Some(sidecar.horizontal);
            contents.z_unit_m = contents.z_unit_m.or(sidecar.vertical_unit_m);
        }
        if is_member {
            self.adopt_crs(&contents);
        }

        let conversion = PointConversion::new(file, spec, role, &mut contents, self.crs.as_ref())?;
        conversion.apply(&mut self.points[first_new_point..])?;
        for surface in &mut contents.surfaces {
            conversion.apply(&mut surface.points)?;
        }
        self.surfaces.extend(contents.surfaces);

        let description = &mut self.description;
        if description.member_count == 0 {
            description.format = contents.format.into();
        }
        if is_member {
            description.member_count += 1;
        }
        description.files.push(file.into());
        contents.notes.retain(|note| !description.notes.contains(note));
        contents.notes.truncate(MAX_NOTES.saturating_sub(description.notes.len()));
        description.notes.extend(contents.notes);
        Ok(())
    }

    /// Takes a member's CRS or unit for the survey's, if it has none yet. The first member may also give a unit to a
    /// CRS that the scene file calls local.
    fn adopt_crs(&mut self, contents: &FileContents) {
        let is_undecided = self.crs.as_ref().is_none_or(|crs| crs.is_local() && self.description.member_count == 0);
        if is_undecided && let Some(crs) = contents.crs.clone().or(contents.xy_unit_m.map(Crs::local_with_unit)) {
            self.crs = Some(crs);
        }
    }
}

/// The conversion of one file's points to the survey's CRS and to metres.
struct PointConversion<'a> {
    file: &'a Path,
    spec: &'a ElevationSpec,
    /// The factor from the file's unit of length to that of its CRS.
    xy_scale: f64,
    transform: CrsTransform,
    z_scale: f64,
    z_offset: f64,
    z_unit_m: f64,
}

impl<'a> PointConversion<'a> {
    /// Works out the conversion, and adds a note to `contents` if it has to guess the unit of the heights.
    fn new(
        file: &'a Path,
        spec: &'a ElevationSpec,
        role: FileRole,
        contents: &mut FileContents,
        survey_crs: Option<&Crs>,
    ) -> Result<Self> {
        let file_crs = contents.crs.as_ref().or(survey_crs).cloned().unwrap_or_else(Crs::local);
        let transform = CrsTransform::new(&file_crs, survey_crs.unwrap_or(&file_crs))
            .map_err(|cause| Error::cannot_place(file, cause))?;
        let xy_scale = match (contents.xy_unit_m, file_crs.unit_m()) {
            (Some(stated_m), Some(crs_m)) if is_distinct_unit_ratio(stated_m / crs_m) => stated_m / crs_m,
            _ => 1.0,
        };
        let mut conversion = Self { file, spec, xy_scale, transform, z_scale: 1.0, z_offset: 0.0, z_unit_m: 1.0 };
        let mut z_unit_m = contents.z_unit_m.or(spec.z_unit_m);
        if let FileRole::Member { z_unit_override_m } = role {
            z_unit_m = z_unit_override_m.or(z_unit_m);
            conversion.z_scale = spec.z_scale.unwrap_or(1.0);
            conversion.z_offset = spec.z_offset.unwrap_or(0.0);
        }
        let crs_unit_m = file_crs.unit_m().unwrap_or(1.0);
        if z_unit_m.is_none() && crs_unit_m != 1.0 {
            let note =
                format!("its heights are taken to be in its CRS's unit of {crs_unit_m:.6} m unless z_unit is set");
            contents.notes.push(note);
        }
        conversion.z_unit_m = z_unit_m.unwrap_or(crs_unit_m);
        Ok(conversion)
    }

    /// Converts points in place. Their heights are rounded to single precision.
    fn apply(&self, points: &mut [DVec3]) -> Result<()> {
        for chunk in points.chunks_mut(TRANSFORM_CHUNK_POINTS) {
            let mut positions: Vec<DVec2> = chunk.iter().map(|point| point.xy() * self.xy_scale).collect();
            self.transform.apply(&mut positions);
            for (point, position) in chunk.iter_mut().zip(positions) {
                let height_m = ((point.z * self.z_scale + self.z_offset) * self.z_unit_m) as f32;
                let is_on_earth = position.is_finite()
                    && position.abs().max_element() <= MAX_COORDINATE
                    && height_m.abs() <= MAX_HEIGHT_M;
                if !is_on_earth {
                    return Err(self.off_earth_error(*point));
                }
                *point = position.extend(height_m.into());
            }
        }
        Ok(())
    }

    fn off_earth_error(&self, DVec3 { x, y, z }: DVec3) -> Error {
        let cure = format!("remove it, or correct crs or nodata in {}", self.spec.source.scene_table);
        Error::about(self.file, format_args!("has a point that is nowhere on Earth, {x},{y},{z}; {cure}"))
    }
}
