//! Turns the views of a KML tour into poses.
//!
//! KML has longitudes and latitudes, headings from true north, and true metres. In a flat world the map projection turns
//! and scales these differently at each place, which is measured by projecting nearby points along the heading.

use glam::{DVec2, DVec3};
use terrain::camera::navigation::{Ground, Navigator};
use terrain::camera::pose::Pose;
use terrain::geo::world::{World, wrap_heading};
use terrain_config::{KmlAltitude, KmlPose, Projection, Screen, TourFile, TourStep};

use crate::world_reference::WorldReference;

/// The distance to the nearby points. A shorter one would suffer from rounding, and a longer one from curvature.
const PROBE_DISTANCE_M: f64 = 1.0;
/// No dry land lies lower than the shore of the Dead Sea, so a dataset that reaches below this has a sea floor.
const LOWEST_LAND_M: f32 = -450.0;
/// The vertical fields of view that a camera may have, in degrees.
const MIN_FOV: f64 = 0.1;
const MAX_FOV: f64 = 170.0;

/// A `Camera` or `LookAt`, placed in the world.
#[derive(Clone, Copy)]
pub struct KmlView {
    kml: KmlPose,
    /// The position is the place of the camera or of the point that it looks at, with the altitude as the file has it.
    pose: Pose,
    /// The world's metres to one true metre, along the heading.
    scale: f64,
}

/// What decides a view's pose besides the view itself.
pub struct ViewContext<'a> {
    pub world: World,
    pub ground: &'a dyn Ground,
    pub exaggeration: f64,
    /// Whether ground below a height of 0 lies under the sea.
    pub has_sea: bool,
    /// The screen whose shape turns a horizontal field of view into a vertical one.
    pub screen: Option<&'a Screen>,
}

/// Returns the view of each of a file's steps that has one.
pub fn place_views(file: &TourFile, reference: Option<&WorldReference>) -> terrain_bake::Result<Vec<Option<KmlView>>> {
    let mut views: Vec<Option<KmlView>> = file.steps.iter().map(KmlView::of_step).collect();
    // A globe has the coordinates and the north of KML.
    let Some(frame) = reference.map(|reference| &reference.frame).filter(|frame| !frame.world.is_globe()) else {
        return Ok(views);
    };
    if views.iter().all(Option::is_none) {
        return Ok(views);
    }
    let globe = World::Globe(frame.crs.globe());
    let mut points: Vec<DVec2> = views.iter().flatten().flat_map(|view| view.probe_points(globe)).collect();
    frame.project_lon_lat(&mut points)?;
    for (view, &projected) in views.iter_mut().flatten().zip(points.as_chunks().0) {
        *view = view.projected(frame.world, projected);
    }
    Ok(views)
}

impl KmlView {
    fn of_step(step: &TourStep) -> Option<Self> {
        let fly = step.fly.as_ref()?;
        let pose = Pose {
            position: fly.position?.into(),
            heading: wrap_heading(fly.heading?),
            pitch: fly.pitch?,
            roll: fly.roll?,
            ..Pose::default()
        };
        Some(Self { kml: step.kml_pose?, pose, scale: 1.0 })
    }

    /// Returns the longitudes and latitudes of a point behind the place, of the place, and of a point ahead.
    fn probe_points(&self, globe: World) -> [DVec2; 3] {
        let level = Pose { position: self.pose.position.with_z(0.0), pitch: 0.0, ..self.pose };
        let backward = level.world_from_view(globe).z_axis * PROBE_DISTANCE_M;
        let [behind, ahead] = [backward, -backward].map(|offset| globe.to_coordinates(level.eye(globe) + offset));
        [behind, level.position, ahead].map(DVec3::truncate)
    }

    /// Takes the probe points in the coordinates of a flat world.
    fn projected(self, world: World, points: [DVec2; 3]) -> Self {
        let [behind, place, ahead] = points.map(|point| world.to_cartesian(point.extend(0.0)));
        // Where the projection is cut, as at the antimeridian, one of the two steps crosses the whole map.
        let step = std::cmp::min_by(place - behind, ahead - place, |a, b| a.length().total_cmp(&b.length()));
        let position = points[1].extend(self.pose.position.z);
        let heading = wrap_heading(step.x.atan2(step.y).to_degrees());
        Self { pose: Pose { position, heading, ..self.pose }, scale: step.length() / PROBE_DISTANCE_M, ..self }
    }

    /// Returns the camera's pose, clear of the ground. A view that sets no field of view keeps `fov`.
    pub fn pose(&self, fov: f64, context: &ViewContext) -> Pose {
        let world = context.world;
        let navigator = Navigator { world, ground: context.ground };
        // The line of sight is stretched as the map is, so that it passes over the same places as on the globe.
        let (rise, run) = self.pose.pitch.to_radians().sin_cos();
        let sight = DVec2::new(run * self.scale, rise);
        let pose = Pose {
            position: self.pose.position.with_z(self.height_m(context)),
            pitch: sight.to_angle().to_degrees(),
            fov: self.vertical_fov(context.screen).unwrap_or(fov),
            ..self.pose
        };
        let Some(range_m) = self.kml.range else { return navigator.keep_above_ground(pose) };
        let target = pose.eye(world);
        let lifted = navigator.keep_above_ground(pose.at_distance_from(world, target, range_m * sight.length()));
        lifted.looking_at(world, target).unwrap_or(lifted)
    }

    /// Returns the height as it is drawn. Beside the ground, the surface is at sea level.
    fn height_m(&self, context: &ViewContext) -> f64 {
        let altitude_m = self.pose.position.z;
        let ground_m = || context.ground.height(self.pose.position.truncate(), 0.0).unwrap_or(0.0);
        match self.kml.altitude {
            KmlAltitude::AboveSeaLevel => altitude_m * context.exaggeration,
            KmlAltitude::AboveSurface if context.has_sea => altitude_m + ground_m().max(0.0),
            KmlAltitude::AboveSurface | KmlAltitude::AboveSeaFloor => altitude_m + ground_m(),
        }
    }

    fn vertical_fov(&self, screen: Option<&Screen>) -> Option<f64> {
        let [width, height] = screen?.size.map(f64::from);
        let half_width = (self.kml.horizontal_fov?.to_radians() / 2.0).tan();
        Some((2.0 * (half_width * height / width).atan().to_degrees()).clamp(MIN_FOV, MAX_FOV))
    }
}

/// Returns whether the first dataset shows the floor of one of the Earth's seas.
pub fn has_sea(reference: Option<&WorldReference>) -> bool {
    reference
        .is_some_and(|reference| reference.range_m[0] < LOWEST_LAND_M && reference.frame.crs.other_planet().is_none())
}

/// Returns the first of a camera's screens on which its field of view has an effect.
pub fn screen_with_fov<'a>(screens: &'a [Screen], camera: &str) -> Option<&'a Screen> {
    screens
        .iter()
        .find(|screen| screen.camera == camera && screen.corners.is_none() && screen.projection != Projection::Fisheye)
}
