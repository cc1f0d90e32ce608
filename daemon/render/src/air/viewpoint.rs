//! Where an eye is in the air: its height, its vertical, and the angles at which it sees the horizon and the sun.

use std::f64::consts::{FRAC_PI_2, PI};

use glam::DVec3;
use terrain::geo::world::Ellipsoid;
use terrain::scene_data::SceneData;

use crate::params::RenderParams;
use crate::sunlight::smoothstep;

/// There is no air above this height.
pub const TOP_OF_AIR_M: f64 = 100_000.0;
/// The air is exaggerated with the terrain, up to this factor.
const MAX_THICKENING: f64 = 3.0;
/// From far off the limb is drawn this much wider, since it would be thinner than a pixel.
const LIMB_WIDENING: f64 = 2.5;
/// The limb widens between these heights, in radii of the planet.
const LIMB_WIDENING_RADII: [f64; 2] = [0.03, 1.5];

/// The horizon of a sphere or a plane, and the sky over it. The angles are in radians.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Horizon {
    /// The angle from the nadir to the horizon.
    pub angle: f64,
    /// The angle from the horizon to the zenith or, from space, to the top of the air.
    pub sky_span: f64,
}

impl Horizon {
    const LEVEL: Self = Self { angle: FRAC_PI_2, sky_span: FRAC_PI_2 };

    pub fn of_sphere(radius_m: f64, height_m: f64, top_m: f64) -> Self {
        let angle_to = |level_m: f64| ((radius_m + level_m) / (radius_m + height_m)).asin();
        let angle = angle_to(0.0);
        Self { angle, sky_span: if height_m > top_m { angle_to(top_m) } else { PI } - angle }
    }
}

/// An eye over the floor, which is the globe's ellipsoid or the level of a flat world's lowest ground.
///
/// In *sphere space* the globe is stretched along its axis into a sphere.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Viewpoint {
    /// The radius of the globe, or `None` in a flat world.
    pub radius_m: Option<f64>,
    /// The scale that leads to sphere space.
    pub sphere_scale: DVec3,
    /// The height over the floor. It is positive even for an eye below it.
    pub height_m: f64,
    /// The height over the foot of the terrain, where the haze is densest.
    pub height_over_foot_m: f64,
    /// The factor by which the air's heights are exaggerated.
    pub thickening: f64,
    /// The vertical, in sphere space.
    pub up: DVec3,
    /// The level direction below the sun, in sphere space.
    pub sunward: DVec3,
    /// The direction to the sun.
    pub sun: DVec3,
}

impl Viewpoint {
    pub fn new(data: &SceneData, params: &RenderParams, eye: DVec3) -> Self {
        let world = data.world;
        let radius_m = world.ellipsoid().map(|ellipsoid| ellipsoid.radius_m);
        let sphere_scale = world.ellipsoid().map_or(DVec3::ONE, Ellipsoid::sphere_scale);
        let stretched_eye = eye * sphere_scale;
        let level_m = radius_m.map_or(eye.z, |radius_m| stretched_eye.length() - radius_m);
        let lowest_m = f64::from(data.range_m()[0]) * params.exaggeration;
        let up = if world.is_globe() { stretched_eye.normalize_or(DVec3::Z) } else { DVec3::Z };
        let axes = world.enu_axes(world.to_coordinates(eye));
        let (east, north) = params.sun.azimuth.to_radians().sin_cos();
        let sunward = (axes * DVec3::new(east, north, 0.0) * sphere_scale).reject_from_normalized(up);
        Self {
            radius_m,
            sphere_scale,
            height_m: (level_m - if world.is_globe() { 0.0 } else { lowest_m }).max(1.0),
            height_over_foot_m: level_m - lowest_m.max(0.0),
            thickening: params.exaggeration.clamp(1.0, MAX_THICKENING),
            up,
            sunward: sunward.normalize_or(up.any_orthonormal_vector()),
            sun: axes * params.sun.direction(),
        }
    }

    /// Returns the horizon as it is drawn.
    pub fn horizon(&self) -> Horizon {
        let Some(radius_m) = self.radius_m else { return Horizon::LEVEL };
        let Horizon { angle, sky_span } = Horizon::of_sphere(radius_m, self.height_m, TOP_OF_AIR_M * self.thickening);
        let [near_radii, far_radii] = LIMB_WIDENING_RADII;
        let distance = f64::from(smoothstep(near_radii, far_radii, self.height_m / radius_m));
        let widening = 1.0 + ((LIMB_WIDENING / self.thickening).max(1.0) - 1.0) * distance;
        Horizon { angle, sky_span: (sky_span * widening).min(PI - angle) }
    }
}
