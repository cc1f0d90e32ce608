//! One camera's pose and flight, and the step between a pose and the keys of a `[[camera]]` table.

use std::sync::Arc;

use glam::DVec3;
use terrain::camera::flight::{Flight, FlightPath};
use terrain::camera::navigation::{Ground, Navigator, altitude_m};
use terrain::camera::pose::Pose;
use terrain::geo::world::{World, wrap_heading};
use terrain_config::{Camera, Orbit};

use crate::fade::Fade;
use crate::placement::Placement;

/// No point lies deeper in the globe than this fraction of its radius, since its centre has no coordinates.
const MAX_DEPTH_RADII: f64 = 0.941;

#[derive(Clone)]
pub struct CameraState {
    /// The pose at the end of the flight, if there is one.
    pub pose: Pose,
    pub flight: Option<Fade<Arc<Flight>>>,
    /// Whether anybody has moved the camera from its first view.
    pub is_moved: bool,
    /// How `pose` was given. It is `None` until that has been measured against the ground.
    pub placement: Option<Placement>,
    pub ground_check: GroundCheck,
}

impl CameraState {
    pub fn at_first_view(pose: Pose) -> Self {
        Self { pose, flight: None, is_moved: false, placement: None, ground_check: GroundCheck::Due }
    }

    pub fn moved_to(pose: Pose) -> Self {
        Self { is_moved: true, ..Self::at_first_view(pose) }
    }
}

/// What is known of the ground at a camera's pose.
#[derive(Clone, Copy, PartialEq)]
pub enum GroundCheck {
    Due,
    /// The camera is above the ground, or beside it.
    Clear,
    Under {
        depth_m: f64,
    },
}

impl GroundCheck {
    pub fn of(position: DVec3, ground: &dyn Ground) -> Self {
        let depth_m = -altitude_m(ground, position);
        let is_under = depth_m > 0.0 && ground.height(position.truncate(), 0.0).is_some();
        if is_under { Self::Under { depth_m } } else { Self::Clear }
    }

    /// Returns `None` unless the camera is known to be under the ground.
    pub fn depth_m(self) -> Option<f64> {
        match self {
            Self::Under { depth_m } => Some(depth_m),
            Self::Due | Self::Clear => None,
        }
    }
}

/// Returns a table with all the keys that define `pose`.
pub fn table_of_pose(name: &str, pose: Pose) -> Camera {
    Camera {
        name: name.into(),
        position: Some(pose.position.into()),
        look_at: None,
        heading: Some(pose.heading),
        pitch: Some(pose.pitch),
        roll: Some(pose.roll),
        fov: Some(pose.fov),
    }
}

/// Returns `pose` with the keys that `keys` sets.
pub fn pose_with_keys(pose: Pose, keys: &Camera, world: World) -> Result<Pose, String> {
    check_keys(keys, world)?;
    let pose = Pose {
        position: keys.position.map_or(pose.position, DVec3::from),
        heading: keys.heading.map_or(pose.heading, wrap_heading),
        pitch: keys.pitch.unwrap_or(pose.pitch),
        roll: keys.roll.unwrap_or(pose.roll),
        fov: keys.fov.unwrap_or(pose.fov),
    };
    let Some(target) = keys.look_at else { return Ok(pose) };
    // A camera that looks straight down has north at the top, whatever its heading was.
    let facing_north = Pose { heading: 0.0, ..pose };
    let turned = facing_north.looking_at(world, world.to_cartesian(target.into()));
    turned.ok_or("camera: it cannot look at its own position; give another point".into())
}

fn check_keys(keys: &Camera, world: World) -> Result<(), String> {
    if let Some(problem) = keys.problems().first() {
        return Err(problem.to_string());
    }
    for point in keys.position.iter().chain(&keys.look_at) {
        let [lon, lat, height] = *point;
        if let Some(ellipsoid) = world.ellipsoid()
            && (lon.abs() > 720.0 || lat.abs() > 90.0 || height < -MAX_DEPTH_RADII * ellipsoid.radius_m)
        {
            return Err(format!(
                "camera: {point:?} is no place on the globe; give LON,LAT,HEIGHT with a latitude from -90 to 90"
            ));
        }
    }
    Ok(())
}

/// Returns the path of an orbit. Without a point of its own it goes round the ground that the camera looks at.
pub fn orbit_path(from: Pose, orbit: Orbit, world: World, ground: &dyn Ground) -> Result<FlightPath, String> {
    check_keys(&Camera { position: orbit.around, heading: Some(orbit.degrees), ..Camera::default() }, world)?;
    let pivot = match orbit.around {
        Some(around) => world.to_cartesian(around.into()),
        None => Navigator { world, ground }
            .pick(from.eye(world), -from.world_from_view(world).z_axis)
            .ok_or("the camera looks at no ground; give a point to orbit around")?,
    };
    Ok(FlightPath::Around { pivot, degrees: orbit.degrees })
}

/// Lifts a flight clear of the ground. One that takes no time has no path to clear.
pub fn cleared_flight(flight: Flight, duration_s: f64, world: World, ground: &dyn Ground) -> Arc<Flight> {
    Arc::new(if duration_s > 0.0 { flight.avoiding_ground(world, ground) } else { flight })
}
