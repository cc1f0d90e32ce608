//! The points of some classes in a LAS or LAZ file.

use std::collections::BTreeSet;
use std::path::Path;

use glam::DVec3;
use las::Reader;

use super::las_geokeys;
use crate::error::{Error, Result};
use crate::geo::crs::Crs;
use crate::spec::ElevationSpec;
use crate::survey::loader::{MOST_POINTS, Stated, too_many};

const GROUND: u8 = 2;
const NOISE: [u8; 2] = [7, 18];
/// The class that LAS 1.2 has for points where flight lines overlap.
const OVERLAP: u8 = 12;

pub fn read(file: &Path, spec: &ElevationSpec, points: &mut Vec<DVec3>) -> Result<Stated> {
    let damaged = |cause: &dyn std::fmt::Display| {
        Error::about(file, format_args!("is cut off or damaged ({cause}); save or copy it again"))
    };
    let open = || Reader::from_path(file).map_err(|cause| damaged(&cause));
    let header = open()?.header().clone();
    if header.number_of_points() > 20 * MOST_POINTS as u64 {
        return Err(too_many(file));
    }
    let from_text = header.get_wkt_crs_bytes().and_then(|text| Crs::parse_written(&String::from_utf8_lossy(text)));
    let (from_keys, keyed_unit_m) = las_geokeys::read(&header);
    let (crs, z_unit_m) = from_text.or(from_keys).unzip();
    let mut stated = Stated { format: "LAS", crs, z_unit_m: z_unit_m.flatten().or(keyed_unit_m), ..Stated::default() };

    let (first, mut found) = (points.len(), BTreeSet::new());
    let mut take = |points: &mut Vec<DVec3>, is_wanted: &dyn Fn(u8) -> bool| {
        let (mut reader, mut batch, mut left) = (open()?, Vec::new(), header.number_of_points());
        while left > 0 {
            batch.clear();
            match reader.read_points_into(left.min(1 << 16), &mut batch).map_err(|cause| damaged(&cause))? {
                0 => return Err(damaged(&format_args!("{left} of its points are missing"))),
                count => left -= count.min(left),
            }
            for point in batch.iter().filter(|point| !point.is_withheld && Some(point.z) != spec.source.nodata) {
                let is_legacy_overlap = point.is_overlap && !header.point_format().is_extended;
                let class = if is_legacy_overlap { OVERLAP } else { point.classification.into() };
                found.insert(class);
                points.extend(is_wanted(class).then_some(DVec3::new(point.x, point.y, point.z)));
            }
            if points.len() > MOST_POINTS {
                return Err(too_many(file));
            }
        }
        Ok(found.clone())
    };
    let classes =
        take(points, &|class| if spec.classes.is_empty() { class == GROUND } else { spec.classes.contains(&class) })?;
    // A file that has been classified, and has no ground, is a lake or a roof among its neighbours.
    if points.len() == first
        && spec.classes.is_empty()
        && classes.iter().all(|class| *class < GROUND || NOISE.contains(class))
    {
        take(points, &|class| !NOISE.contains(&class))?;
        stated.notes.push("its points are not classified, so all are taken for ground".into());
    } else if points.len() == first {
        stated.notes.push(format!("{} has only points of the classes {classes:?}", file.display()));
    }
    Ok(stated)
}
