//! Rewrites a request so that each of its points is three of the world's coordinates, and each view is a pose.

use std::time::Instant;

use glam::{DVec2, DVec3};
use terrain::scene_data::{Dataset, SceneData};
use terrain::tile_cache::{MissingTile, TileCache};
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::framing::framing_pose;
use super::lon_lat::{degrees_hint, to_world};
use crate::commands::apply::Command;
use crate::commands::request::{ChangeRequest, is_of_markers, markers_of};
use crate::lookup::index_of;
use crate::state::scene_state::SceneState;

/// Returns the places of the points that a change of pose gives.
fn points_of_camera(camera: &v1::Camera) -> impl Iterator<Item = DVec2> {
    [&camera.position, &camera.look_at].into_iter().filter_map(|point| place_of(point))
}

fn place_of(point: &[f64]) -> Option<DVec2> {
    point.first_chunk().copied().map(DVec2::from_array)
}

pub fn uses_lon_lat(change: &Change) -> bool {
    match change {
        Change::MoveCamera(v1::MoveCamera { to: Some(camera), .. }) => {
            camera.lonlat && points_of_camera(camera).next().is_some()
        }
        Change::OrbitCamera(orbit) => orbit.lonlat && !orbit.around.is_empty(),
        _ => markers_of(change).iter().any(|marker| marker.lonlat && !marker.at.is_empty()),
    }
}

/// Returns whether a change names a point or a view by the ground, which must be baked for that.
pub fn is_on_ground(change: &Change) -> bool {
    match change {
        Change::MoveCamera(v1::MoveCamera { to: Some(camera), .. }) => camera.look_at.len() == 2,
        Change::OrbitCamera(orbit) => orbit.around.len() == 2,
        Change::FrameCamera(_) => true,
        _ => false,
    }
}

/// Returns the hint for the first point of a request that looks like degrees, and is not marked so.
pub fn request_hint(scene: &SceneState, request: &ChangeRequest) -> Option<String> {
    let unmarked = || request.changes().filter(|change| !uses_lon_lat(change));
    let of_cameras = unmarked().find_map(|change| match change {
        Change::MoveCamera(v1::MoveCamera { to: Some(camera), .. }) => {
            points_of_camera(camera).find_map(|point| degrees_hint(scene, point))
        }
        Change::OrbitCamera(orbit) => degrees_hint(scene, place_of(&orbit.around)?),
        _ => None,
    });
    // One marker stands for all, since a hint may need a transform of its own.
    let first_marker = || unmarked().flat_map(markers_of).find_map(|marker| place_of(&marker.at));
    of_cameras.or_else(|| degrees_hint(scene, first_marker()?))
}

/// What the points of a request are looked up in. That may wait for the disk.
pub struct PointResolver<'a> {
    pub data: &'a SceneData,
    pub tiles: &'a TileCache,
    pub now: Instant,
}

impl PointResolver<'_> {
    /// Each change is resolved in the scene that the earlier ones leave, with its exaggeration and its screens.
    pub fn resolve(&self, mut scene: SceneState, mut request: ChangeRequest) -> Result<ChangeRequest, String> {
        project_lon_lat(&scene, &mut request)?;
        for timed in request.0.iter_mut().filter(|timed| !is_of_markers(timed)) {
            match &mut timed.change {
                Some(Change::MoveCamera(v1::MoveCamera { to: Some(camera), .. })) => {
                    self.add_ground_height(&scene, &mut camera.look_at)?;
                }
                Some(Change::OrbitCamera(orbit)) => self.add_ground_height(&scene, &mut orbit.around)?,
                Some(Change::FrameCamera(frame)) => timed.change = Some(self.framing_move(&scene, frame)?),
                _ => {}
            }
            scene = scene.after(&Command::Change(ChangeRequest(vec![timed.clone()])), self.now);
        }
        Ok(request)
    }

    /// Gives a point of two numbers the height at which the ground is drawn there.
    fn add_ground_height(&self, scene: &SceneState, point: &mut Vec<f64>) -> Result<(), String> {
        let [x, y] = point[..] else { return Ok(()) };
        let place = DVec2::new(x, y);
        if !place.is_finite() {
            return Err(format!("camera: {x},{y} is no place; give two numbers"));
        }
        let ground = self.data.ground_point(self.tiles, place, 0.0).map_err(|missing| missing.to_string())?;
        let ground = ground.ok_or("camera: there is no ground at that point; give another, or give its height too")?;
        point.push(ground.height_m * scene.config().settings.exaggeration);
        Ok(())
    }

    fn framing_move(&self, scene: &SceneState, frame: &v1::FrameCamera) -> Result<Change, String> {
        let camera = scene.find_camera(&frame.camera)?;
        let exaggeration = scene.config().settings.exaggeration;
        let mut footprint = self.footprint(scene, &frame.name)?;
        for sample in &mut footprint {
            sample.z *= exaggeration;
        }
        let pose = framing_pose(scene, self.data, &camera, &footprint, self.now)?;
        let to = v1::Camera {
            name: Some(camera),
            position: pose.position.to_array().into(),
            heading: Some(pose.heading),
            pitch: Some(pose.pitch),
            roll: Some(pose.roll),
            ..v1::Camera::default()
        };
        Ok(Change::MoveCamera(v1::MoveCamera { to: Some(to), home: false }))
    }

    /// Samples the ground of a dataset or a layer. An empty name stands for all the datasets.
    fn footprint(&self, scene: &SceneState, name: &str) -> Result<Vec<DVec3>, String> {
        let config = scene.config();
        let dataset_names = || config.datasets.iter().map(|table| &table.name);
        if !name.is_empty() {
            index_of("dataset or layer", name, dataset_names().chain(config.layers.iter().map(|table| &table.name)))?;
        }
        let is_dataset = dataset_names().any(|known| known == name);
        let is_baked_layer = config.layers.iter().any(|table| table.name == name && table.derive.is_none());
        let footprint_on = |dataset: &Dataset| -> Result<Vec<DVec3>, MissingTile> {
            match (is_dataset, is_baked_layer) {
                (true, _) if dataset.name != name => Ok(Vec::new()),
                (false, true) => dataset.layer_footprint(self.tiles, name),
                _ => dataset.footprint(self.tiles),
            }
        };
        let mut footprint = Vec::new();
        for dataset in &self.data.datasets {
            footprint.extend(footprint_on(dataset).map_err(|missing| missing.to_string())?);
        }
        if footprint.is_empty() {
            let what = if name.is_empty() { "the scene".into() } else { format!("{name:?}") };
            return Err(format!("{what} has nothing baked on any ground to frame; see terrainctl status"));
        }
        Ok(footprint)
    }
}

/// Converts all the points that are marked as degrees at once, since setting up a transform takes long.
fn project_lon_lat(scene: &SceneState, request: &mut ChangeRequest) -> Result<(), String> {
    let mut points: Vec<&mut Vec<f64>> = Vec::new();
    for change in request.0.iter_mut().filter_map(|timed| timed.change.as_mut()) {
        match change {
            Change::MoveCamera(v1::MoveCamera { to: Some(camera), .. }) if camera.lonlat => {
                camera.lonlat = false;
                points.extend([&mut camera.position, &mut camera.look_at]);
            }
            Change::OrbitCamera(orbit) if orbit.lonlat => {
                orbit.lonlat = false;
                points.push(&mut orbit.around);
            }
            Change::AddMarker(marker) | Change::SetMarker(marker) => points.extend(take_lon_lat(marker)),
            Change::UpdateMarkers(update) => points.extend(update.set.iter_mut().filter_map(take_lon_lat)),
            _ => {}
        }
    }
    points.retain(|point| point.len() >= 2);
    if points.is_empty() {
        return Ok(());
    }
    let lon_lats: Vec<DVec2> = points.iter().map(|point| DVec2::from_slice(point)).collect();
    for (point, place) in points.into_iter().zip(to_world(scene, &lon_lats)?) {
        let cure = "give a place nearer to the data, with the longitude first";
        let place =
            place.ok_or_else(|| format!("this world's map does not reach {},{}; {cure}", point[0], point[1]))?;
        place.write_to_slice(point);
    }
    Ok(())
}

/// Returns a marker's point if it is marked as degrees, and clears the mark.
fn take_lon_lat(marker: &mut v1::Marker) -> Option<&mut Vec<f64>> {
    std::mem::take(&mut marker.lonlat).then_some(&mut marker.at)
}
