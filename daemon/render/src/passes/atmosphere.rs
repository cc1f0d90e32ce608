//! The model of the haze, which the terrain and the sky share: air that thins exponentially with height.

use glam::Vec3;
use terrain::scene_data::SceneData;

use crate::params::RenderParams;
use crate::sunlight::Daylight;

/// At `haze = 1`, level air at the foot of the terrain hides all but 1/e of what lies this far off.
pub const VISIBILITY_M: f64 = 60_000.0;
/// The haze thins to 1/e over this height, before exaggeration.
const SCALE_HEIGHT_M: f64 = 3_500.0;

const NIGHT_COLOUR: Vec3 = Vec3::new(0.05, 0.07, 0.13);
const SUNSET_COLOUR: Vec3 = Vec3::new(0.88, 0.76, 0.68);
const DAY_COLOUR: Vec3 = Vec3::new(0.78, 0.85, 0.93);

/// The haze of one frame.
pub struct Atmosphere {
    /// The height of the foot of the terrain, where the air is densest.
    pub base_m: f64,
    /// The haze thins to 1/e over this height.
    pub scale_height_m: f64,
    pub colour: Vec3,
}

impl Atmosphere {
    pub fn new(data: &SceneData, params: &RenderParams) -> Self {
        let Daylight { brightness, whiteness } = Daylight::new(params.sun);
        Self {
            base_m: f64::from(data.range_m()[0].max(0.0)) * params.exaggeration,
            scale_height_m: SCALE_HEIGHT_M * params.exaggeration.clamp(1.0, 3.0),
            colour: NIGHT_COLOUR.lerp(SUNSET_COLOUR.lerp(DAY_COLOUR, whiteness), brightness),
        }
    }
}
