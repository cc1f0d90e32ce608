//! Converts clients' points between degrees and the world's coordinates, and notices degrees that are not marked so.

use glam::DVec2;

use crate::state::scene_state::SceneState;
use crate::world_reference::WorldReference;

/// Longitudes may be counted from -180 to 180, or from 0 to 360.
const MAX_LON_LAT: DVec2 = DVec2::new(360.0, 90.0);

fn is_within_degrees(point: DVec2) -> bool {
    point.abs().cmple(MAX_LON_LAT).all()
}

/// Returns the world, if its points have longitudes and latitudes.
fn georeferenced_world(scene: &SceneState) -> Result<&WorldReference, String> {
    match scene.world_reference() {
        None => Err("longitudes and latitudes need a dataset; add one first, in a command of its own".into()),
        Some(reference) if reference.frame.crs.is_local() => Err(format!(
            "dataset {:?} has no CRS, so its points have no longitude and latitude; leave out --lonlat, or set its crs",
            reference.dataset
        )),
        Some(reference) => Ok(reference),
    }
}

/// Refuses a point that is no longitude and latitude.
fn checked_lon_lat(point: DVec2) -> Result<DVec2, String> {
    if is_within_degrees(point) {
        return Ok(point);
    }
    let cure = "give LON,LAT with a latitude from -90 to 90, or leave out --lonlat";
    Err(format!("{},{} is no longitude and latitude; {cure}", point.x, point.y))
}

/// Converts longitudes and latitudes to the world's coordinates. A point that the map projection does not reach is
/// `None`.
pub fn to_world(scene: &SceneState, lon_lats: &[DVec2]) -> Result<Vec<Option<DVec2>>, String> {
    let mut points = lon_lats.iter().copied().map(checked_lon_lat).collect::<Result<Vec<_>, _>>()?;
    let frame = &georeferenced_world(scene)?.frame;
    if !frame.world.is_globe()
        && let Err(cause) = frame.project_lon_lat(&mut points)
        && points.iter().all(|point| point.is_finite())
    {
        return Err(cause.to_string());
    }
    Ok(points.into_iter().map(|point| point.is_finite().then_some(point)).collect())
}

/// Converts the first two numbers of a point from the world's coordinates to a longitude and a latitude.
pub fn to_lon_lat(scene: &SceneState, point: &mut [f64]) -> Result<(), String> {
    all_to_lon_lat(scene, vec![point])
}

/// Works like `to_lon_lat` on several points, with one transform.
pub fn all_to_lon_lat(scene: &SceneState, points: Vec<&mut [f64]>) -> Result<(), String> {
    let frame = &georeferenced_world(scene)?.frame;
    if frame.world.is_globe() || points.is_empty() {
        return Ok(());
    }
    let mut converted: Vec<DVec2> = points.iter().map(|point| DVec2::from_slice(point)).collect();
    if frame.unproject_to_lon_lat(&mut converted).is_err() {
        let place = &points[converted.iter().position(|place| !place.is_finite()).unwrap_or(0)];
        let cause = format!("{},{} in {} has no longitude and latitude", place[0], place[1], frame.crs.name);
        return Err(format!("{cause}; leave out --lonlat"));
    }
    for (point, place) in points.into_iter().zip(converted) {
        place.write_to_slice(point);
    }
    Ok(())
}

/// Returns a hint for the user if a point of a flat world is likely to be meant in degrees.
///
/// Some map projections have their origin in or near the data, so small numbers alone are no sign of that.
pub fn degrees_hint(scene: &SceneState, point: DVec2) -> Option<String> {
    let WorldReference { frame, georeference, .. } = georeferenced_world(scene).ok()?;
    if frame.world.is_globe() || !is_within_degrees(point) || georeference.grid_position(point).is_some() {
        return None;
    }
    let middle = georeference.coordinates(georeference.shape.cells() / 2.0);
    let diagonal = 2.0 * middle.distance(georeference.coordinates(DVec2::ZERO));
    let is_on_data_as_degrees = || match to_world(scene, &[point]).as_deref() {
        Ok(&[Some(projected)]) => georeference.grid_position(projected).is_some(),
        _ => false,
    };
    (point.distance(middle) > diagonal || is_on_data_as_degrees()).then(|| {
        let world = format!("this world's points are X,Y in {}", frame.crs.name);
        format!("{},{} looks like degrees, but {world}; add --lonlat to give LON,LAT", point.x, point.y)
    })
}
