//! Writes the storage buffer of one batch in one face, which is `SymbolDraw` in symbol_placement.wgsl.

use bytemuck::{Pod, Zeroable};
use glam::{DVec3, Mat4, Vec2, Vec3, Vec4};
use terrain::camera::view::View;
use terrain::geo::globe_horizon::GlobeHorizon;
use terrain::scene_data::SceneData;
use terrain_symbols::{Facing, FacingScreen, split_position};
use vulkano::buffer::Subbuffer;

use super::draw::SymbolDraw;
use crate::error::Result;
use crate::params::RenderParams;
use crate::vk::upload_arena::UploadArena;

/// An anchor is raised by this besides the geometry threshold, since the pixels round it are tested.
const PROBE_CLEARANCE_PX: f64 = 1.5;
/// The range of pixel sizes is kept within this, so that the shader takes no logarithm of 0 or of infinity.
const PIXEL_LIMITS_M: [f64; 2] = [1e-20, 1e20];

type ScreenRows = [Vec4; 5];

/// One face, as its symbols need it.
#[derive(Clone, Copy)]
pub struct SymbolFace<'a> {
    /// Its size is that of the target.
    pub view: View,
    pub size_scale: Vec2,
    pub facing: &'a Facing,
    /// The pixels left of the swipe line, which are all if there is none.
    pub left_width: u32,
    pub data: &'a SceneData,
    pub params: &'a RenderParams,
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Header {
    clip_from_offset: Mat4,
    eye_high: Vec3,
    lift_scale: f32,
    eye_low: Vec3,
    opacity: f32,
    viewer_up: Vec3,
    clearance_px: f32,
    eye_on_sphere: Vec3,
    horizon_m: f32,
    sphere_scale: Vec3,
    screen_count: u32,
    size_px: Vec2,
    size_scale: Vec2,
    pixel_range_m: Vec2,
    item_count: u32,
    blend_mode: u32,
    face: ScreenRows,
}

impl Header {
    fn new(face: &SymbolFace, draw: &SymbolDraw, screen_count: usize) -> Self {
        let SymbolFace { view, size_scale, data, params, .. } = *face;
        let lowest_m = f64::from(data.range_m()[0]).min(0.0) * params.exaggeration;
        let horizon = GlobeHorizon::new(data.world, view.eye, lowest_m).filter(|_| view.orthographic_far_m.is_none());
        let sphere_scale = data.world.ellipsoid().map_or(DVec3::ONE, |ellipsoid| ellipsoid.sphere_scale());
        let [eye_high, eye_low] = split_position(view.eye);
        let [min_m, max_m] = PIXEL_LIMITS_M;
        Self {
            clip_from_offset: view.clip_from_offset(),
            eye_high,
            lift_scale: params.lift_scale(),
            eye_low,
            opacity: draw.opacity,
            viewer_up: if let Facing::Eye { up } = face.facing { up.as_vec3() } else { Vec3::ZERO },
            clearance_px: (params.thresholds.geometry_px + PROBE_CLEARANCE_PX) as f32,
            eye_on_sphere: (view.eye * sphere_scale).as_vec3(),
            horizon_m: horizon.map_or(0.0, |horizon| horizon.rim_m as f32),
            sphere_scale: sphere_scale.as_vec3(),
            screen_count: screen_count as u32,
            size_px: view.size.as_vec2(),
            size_scale,
            pixel_range_m: draw.pixel_range_m.map(|limit_m| limit_m.clamp(min_m, max_m) as f32).into(),
            item_count: draw.items.len() as u32,
            blend_mode: draw.blend as u32,
            face: screen_rows(&FacingScreen::of_face(&view, size_scale)),
        }
    }
}

pub fn write_constants(arena: &mut UploadArena, face: &SymbolFace, draw: &SymbolDraw) -> Result<Subbuffer<[u8]>> {
    let screens = match face.facing {
        Facing::Face => vec![screen_rows(&FacingScreen::of_face(&face.view, face.size_scale))],
        Facing::Screens(screens) => screens.iter().map(screen_rows).collect(),
        Facing::Eye { .. } => Vec::new(),
    };
    let header = Header::new(face, draw, screens.len());
    // The shader's array must have a row, even with no screen and no item.
    let spare_row = [0; size_of::<Vec4>()];
    let parts: [&[u8]; 4] =
        [bytemuck::bytes_of(&header), bytemuck::cast_slice(&screens), bytemuck::cast_slice(&draw.items), &spare_row];
    arena.fill(parts.iter().map(|part| part.len()).sum(), |mapped: &mut [u8]| {
        let mut start = 0;
        for part in parts {
            mapped[start..start + part.len()].copy_from_slice(part);
            start += part.len();
        }
    })
}

fn screen_rows(screen: &FacingScreen) -> ScreenRows {
    let FacingScreen { depth, place: [across, upward], steps: [right, down] } = *screen;
    [depth, across.extend(0.0), upward.extend(0.0), right.extend(0.0), down.extend(0.0)].map(|row| row.as_vec4())
}
