//! Converts the points of one file to the survey's CRS, and their heights to metres upward.

use std::path::Path;

use glam::{DVec2, DVec3, Vec3Swizzles};

use super::formats::FileContents;
use crate::error::{Error, Result};
use crate::geo::units::{MAX_COORDINATE, MAX_HEIGHT_M, is_distinct_unit_ratio};
use crate::geo::{CompoundCrs, Crs, CrsTransform, VerticalDirection};
use crate::spec::ElevationSpec;

/// Points are transformed in chunks of this many, which bounds the memory of the copies that PROJ needs.
const TRANSFORM_CHUNK_POINTS: usize = 1 << 16;

/// Why a file is loaded.
#[derive(Clone, Copy)]
pub enum FileRole<'a> {
    /// It is one of the dataset's files, so the scene file's keys apply to it.
    Member { crs_setting: Option<&'a CompoundCrs> },
    /// It is one of the dataset's details.
    Detail,
}

/// The conversion of one file's points.
pub struct PointConversion<'a> {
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
    /// Works out the conversion of a file with these loose points, and adds to `contents` a note on each assumption.
    pub fn new(
        file: &'a Path,
        spec: &'a ElevationSpec,
        role: FileRole,
        contents: &mut FileContents,
        points: &[DVec3],
        survey_crs: Option<&Crs>,
    ) -> Result<Self> {
        if let (FileRole::Member { crs_setting: None }, Some(survey_crs)) = (role, survey_crs) {
            adopt_survey_crs(file, contents, survey_crs);
        }
        let file_crs = contents.crs.as_ref().or(survey_crs).cloned().unwrap_or_else(Crs::local);
        let transform = CrsTransform::new(&file_crs, survey_crs.unwrap_or(&file_crs))
            .map_err(|cause| Error::cannot_place(file, cause))?;
        let xy_scale = match (contents.xy_unit_m.or(contents.crs_unit_m), file_crs.unit_m()) {
            (Some(stated_m), Some(crs_m)) if is_distinct_unit_ratio(stated_m / crs_m) => stated_m / crs_m,
            _ => 1.0,
        };
        let z_offset = match role {
            FileRole::Member { .. } => spec.z_offset.unwrap_or(0.0),
            FileRole::Detail => 0.0,
        };
        let z_scale = choose_z_scale(file, spec, role, contents, points);
        let z_unit_m = choose_z_unit_m(spec, role, contents, &file_crs);
        Ok(Self { file, spec, xy_scale, transform, z_scale, z_offset, z_unit_m })
    }

    /// Converts points in place, apart from those whose height is NaN. Heights are rounded to single precision.
    pub fn apply(&self, points: &mut [DVec3]) -> Result<()> {
        for chunk in points.chunks_mut(TRANSFORM_CHUNK_POINTS) {
            let mut positions: Vec<DVec2> = chunk.iter().map(|point| point.xy() * self.xy_scale).collect();
            self.transform.apply(&mut positions);
            for (point, position) in chunk.iter_mut().zip(positions).filter(|(point, _)| !point.z.is_nan()) {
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

/// Puts a file that is tied to no place on Earth into the CRS of the other files. It keeps its own unit.
fn adopt_survey_crs(file: &Path, contents: &mut FileContents, survey_crs: &Crs) {
    if let Some(local) = contents.crs.take_if(|crs| crs.is_local()) {
        contents.crs_unit_m = contents.crs_unit_m.or(local.unit_m());
    }
    if contents.crs.is_none() && !survey_crs.is_local() {
        let name = file.file_name().unwrap_or_default().display();
        contents.notes.push(format!("{name} has no CRS, and is taken to be in {}", survey_crs.name));
    }
}

fn choose_z_unit_m(spec: &ElevationSpec, role: FileRole, contents: &mut FileContents, file_crs: &Crs) -> f64 {
    let stated_m = match role {
        FileRole::Member { crs_setting } => {
            spec.z_unit_m.or(crs_setting.and_then(|crs| crs.vertical_unit_m)).or(contents.z_unit_m)
        }
        FileRole::Detail => contents.z_unit_m.or(spec.z_unit_m),
    };
    let crs_unit_m = contents.crs_unit_m.or(file_crs.unit_m()).unwrap_or(1.0);
    if stated_m.is_none() && crs_unit_m != 1.0 {
        let note = format!("its heights are taken to be in its CRS's unit of {crs_unit_m:.6} m unless z_unit is set");
        contents.notes.push(note);
    }
    stated_m.unwrap_or(crs_unit_m)
}

/// Returns the factor of z, which is negative for depths. A `z_scale` overrides all that the file states, and a
/// negative one also the depth axis of a `crs` key.
fn choose_z_scale(
    file: &Path,
    spec: &ElevationSpec,
    role: FileRole,
    contents: &mut FileContents,
    points: &[DVec3],
) -> f64 {
    let has_depth_axis = contents.vertical_axis.as_ref().is_some_and(|axis| axis.direction == VerticalDirection::Down);
    let has_depths = has_depth_axis || (contents.has_depth_column && are_mostly_positive(points));
    let name = file.file_name().unwrap_or_default().display();
    let mut cure = "";
    if let FileRole::Member { crs_setting } = role {
        let direction = crs_setting.and_then(|crs| crs.vertical_axis.as_ref()).map(|axis| axis.direction);
        if direction == Some(VerticalDirection::Down) {
            contents.notes.push("its values are depths by the crs key, and are turned into heights".into());
            return -spec.z_scale.unwrap_or(1.0).abs();
        }
        if direction.is_some() || spec.z_scale.is_some() {
            let z_scale = spec.z_scale.unwrap_or(1.0);
            if has_depths && z_scale > 0.0 {
                contents
                    .notes
                    .push(format!("{name} has depths, which the keys make heights unless z_scale is negative"));
            }
            return z_scale;
        }
        cure = "; z_scale sets their sign";
    }
    if has_depths {
        let evidence = if has_depth_axis { "its vertical CRS" } else { "its header" };
        contents.notes.push(format!("{name} has depths by {evidence}, which are turned into heights{cure}"));
        return -1.0;
    }
    if contents.has_depth_column {
        contents.notes.push(format!("{name} has mostly negative depths, which are taken as heights{cure}"));
    }
    1.0
}

fn are_mostly_positive(points: &[DVec3]) -> bool {
    points.iter().filter(|point| point.z > 0.0).count() > points.iter().filter(|point| point.z < 0.0).count()
}
