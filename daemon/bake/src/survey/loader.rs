//! Reads the files of a survey, and brings them into one CRS, with heights in metres.

use std::path::{Path, PathBuf};

use glam::{DVec2, DVec3, Vec3Swizzles};

use super::Surface;
use super::formats::{landxml, lidar, point_table};
use crate::error::{Error, Result};
use crate::geo::crs::{Crs, Projection};
use crate::raster::elevation::ABSURD;
use crate::source_files::{Wanted, has_extension, members};
use crate::spec::{ElevationSpec, SourceDescription};

/// Of one dataset. Each takes about 70 bytes while it is baked.
pub const MOST_POINTS: usize = 200_000_000;

/// What a file says of itself.
#[derive(Default)]
pub struct Stated {
    pub format: &'static str,
    pub crs: Option<Crs>,
    /// Of x and y, if it says that apart from a CRS.
    pub unit_m: Option<f64>,
    pub z_unit_m: Option<f64>,
    pub surfaces: Vec<Surface>,
    pub notes: Vec<String>,
}

#[derive(Default)]
pub struct Reading {
    pub description: SourceDescription,
    pub crs: Option<Crs>,
    pub points: Vec<DVec3>,
    pub surfaces: Vec<Surface>,
}

pub fn too_many(file: &Path) -> Error {
    Error::about(file, format_args!("makes more than {MOST_POINTS} points; thin them, or split the dataset"))
}

impl Reading {
    /// With its details on top.
    pub fn of_dataset(spec: &ElevationSpec) -> Result<Self> {
        let misplaced = |cause| Error::about(spec.source.first_path(), format_args!("cannot be placed: {cause}"));
        let (crs, z_unit_m) = spec.source.crs.as_deref().map(Crs::parse).transpose().map_err(misplaced)?.unzip();
        let mut reading = Self { crs, ..Self::default() };
        for member in members(&spec.source.paths, Wanted::Heights)? {
            reading.add(&member.path, spec, Some(spec.z_unit_m.or(z_unit_m.flatten())))?;
        }
        if let Some(missing) =
            spec.surfaces.iter().find(|name| !reading.surfaces.iter().any(|one| landxml::is_named(one, name)))
        {
            let (names, table) = (
                reading.surfaces.iter().map(|one| &*one.name).collect::<Vec<_>>().join(", "),
                &spec.source.scene_table,
            );
            return Err(Error::about(
                spec.source.first_path(),
                format_args!("has no surface {missing:?}; set surfaces in {table} to some of: {names}"),
            ));
        }
        if !spec.surfaces.is_empty() {
            let all = std::mem::take(&mut reading.surfaces);
            reading.surfaces = spec
                .surfaces
                .iter()
                .flat_map(|name| all.iter().filter(|one| landxml::is_named(one, name)))
                .cloned()
                .collect();
        } else if let (2..10, Some(last)) = (reading.surfaces.len(), reading.surfaces.last()) {
            let count = reading.surfaces.len();
            reading.description.notes.push(format!(
                "of its {count} surfaces the later lie on top, up to {}; surfaces picks among them",
                last.name
            ));
        }
        reading.add_details(spec)?;
        reading.description.crs = reading.crs.as_ref().map(|crs| crs.name.clone());
        Ok(reading)
    }

    /// Each file of points becomes a surface without faces.
    pub fn add_details(&mut self, spec: &ElevationSpec) -> Result<()> {
        let own = std::mem::take(&mut self.points);
        for member in members(&spec.source.details, Wanted::Surveys)? {
            self.add(&member.path, spec, None)?;
            let (name, points) = (member.path.display().to_string(), std::mem::take(&mut self.points));
            self.surfaces.extend((!points.is_empty()).then_some(Surface { name, points, faces: Vec::new() }));
        }
        self.points = own;
        Ok(())
    }

    pub fn all(&self) -> impl Iterator<Item = &DVec3> {
        self.points.iter().chain(self.surfaces.iter().flat_map(|surface| &surface.points))
    }

    pub fn all_mut(&mut self) -> impl Iterator<Item = &mut DVec3> {
        self.points.iter_mut().chain(self.surfaces.iter_mut().flat_map(|surface| &mut surface.points))
    }

    /// `told` is set for the dataset's own files, which its keys are about. It has the unit that those give the heights.
    fn add(&mut self, file: &Path, spec: &ElevationSpec, told: Option<Option<f64>>) -> Result<()> {
        let first = self.points.len();
        let mut stated = match () {
            () if has_extension(file, &["las", "laz"]) => lidar::read(file, spec, &mut self.points)?,
            () if has_extension(file, &["xml", "landxml"]) => landxml::read(file)?,
            () => point_table::read(file, spec, &mut self.points)?,
        };
        if told.is_some() && spec.source.crs.is_some() {
            stated.crs = None;
        } else if let Some((crs, z_unit_m)) = stated.crs.is_none().then(|| Crs::beside(file)).flatten().transpose()? {
            (stated.crs, stated.z_unit_m) = (Some(crs), stated.z_unit_m.or(z_unit_m));
        }
        if told.is_some() && self.crs.as_ref().is_none_or(|crs| crs.is_local() && self.description.members == 0) {
            self.crs = stated.crs.clone().or(stated.unit_m.map(Crs::local_in)).or(self.crs.take());
        }
        let own = stated.crs.as_ref().or(self.crs.as_ref()).cloned().unwrap_or_else(Crs::local);
        let projection = Projection::new(&own, self.crs.as_ref().unwrap_or(&own))
            .map_err(|cause| Error::about(file, format_args!("cannot be placed: {cause}")))?;
        // The two feet differ by too little to tell which one a file means.
        let scale = stated
            .unit_m
            .zip(own.unit_m())
            .map(|(its, own)| its / own)
            .filter(|scale| (scale - 1.0).abs() > 1e-4)
            .unwrap_or(1.0);
        let z_unit_m = told.flatten().or(stated.z_unit_m).or(spec.z_unit_m).unwrap_or_else(|| {
            let unit_m = own.unit_m().unwrap_or(1.0);
            stated.notes.extend((unit_m != 1.0).then(|| {
                format!("its heights are taken to be in its CRS's unit of {unit_m:.6} m unless z_unit is set")
            }));
            unit_m
        });
        let [z_scale, z_offset] =
            [(spec.z_scale, 1.0), (spec.z_offset, 0.0)].map(|(key, usual)| told.and(key).unwrap_or(usual));
        let of_surfaces = stated.surfaces.iter_mut().map(|surface| &mut surface.points[..]);
        for points in [&mut self.points[first..]].into_iter().chain(of_surfaces).flat_map(|all| all.chunks_mut(1 << 16))
        {
            let mut places: Vec<DVec2> = points.iter().map(|point| point.xy() * scale).collect();
            projection.apply(&mut places);
            for (point, at) in points.iter_mut().zip(places) {
                let height_m = ((point.z * z_scale + z_offset) * z_unit_m) as f32;
                if !(at.abs().max_element() <= 1e9 && at.is_finite() && height_m.abs() <= ABSURD) {
                    let cure = format!("remove it, or correct crs or nodata in {}", spec.source.scene_table);
                    return Err(Error::about(
                        file,
                        format_args!(
                            "has a point that is nowhere on Earth, {},{},{}; {cure}",
                            point.x, point.y, point.z
                        ),
                    ));
                }
                *point = at.extend(height_m.into());
            }
        }
        self.surfaces.append(&mut stated.surfaces);
        let description = &mut self.description;
        if description.members == 0 {
            description.format = stated.format.into();
        }
        description.members += usize::from(told.is_some());
        description.files.push(PathBuf::from(file));
        let fresh: Vec<String> = stated.notes.into_iter().filter(|note| !description.notes.contains(note)).collect();
        description.notes.extend(fresh.into_iter().take(20usize.saturating_sub(description.notes.len())));
        Ok(())
    }
}
