//! Describes what is done to a screen's picture on its way to the display: lens, stereo packing, warp and edge blend.

use glam::{UVec2, Vec2};
use terrain::camera::fisheye::{Lens, LensFace};

/// How two eyes share a screen.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum StereoPacking {
    #[default]
    Mono,
    SideBySide,
    TopBottom,
    /// The eyes take turns by rows.
    Interlaced,
    /// The first eye gets the red channel, and the second the green and the blue.
    Anaglyph,
}

/// An image that is stretched over the screen, to correct a projector's brightness.
pub struct ProjectorMask<'a> {
    pub size: UVec2,
    /// Each has 16 bits of red, green and blue, and one unused channel. They run from the top row down.
    pub texels: &'a [[u16; 4]],
}

/// A fisheye or a panorama, with the flat faces that it is resampled from.
pub struct LensSettings {
    pub lens: Lens,
    pub faces: Vec<LensFace>,
}

/// A vertex of a warp mesh. Positions run from 0 to 1, from the top left corner.
pub struct WarpVertex {
    pub screen_position: Vec2,
    pub picture_position: Vec2,
    /// The factor by which the picture's brightness is multiplied here.
    pub intensity: f32,
}

/// The triangles that map a picture onto a curved or tilted screen.
pub struct WarpMesh<'a> {
    pub vertices: Vec<WarpVertex>,
    pub triangles: &'a [[u32; 3]],
}

/// What a screen's images are made for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OutputPurpose {
    /// Only the colours are used.
    Display,
    /// Only the depths are used. The images have one sample to a pixel, whatever the quality, impostors leave the depth
    /// of each texel in them, and nothing but the terrain is drawn.
    DepthCapture,
}

/// What is done to a screen's picture on its way to the display.
#[derive(Default)]
pub struct OutputSettings<'a> {
    /// The size of the screen, in pixels.
    pub size: UVec2,
    /// The size of one eye's picture, before the warp.
    pub picture_size: UVec2,
    pub lens: Option<LensSettings>,
    pub packing: StereoPacking,
    pub warp: Option<WarpMesh<'a>>,
    /// The fractions of the screen that neighbouring projectors light too: left, right, top and bottom.
    pub overlap: [f32; 4],
    /// The light that a projector gives for black, as a fraction of white.
    pub black_level: f32,
    /// The mask that the picture is multiplied by.
    pub blend_mask: Option<ProjectorMask<'a>>,
    /// The mask of the black level.
    pub black_mask: Option<ProjectorMask<'a>>,
    /// The gamma of the display.
    pub gamma: f32,
    /// The gamma that the masks are encoded with.
    pub mask_gamma: f32,
}

impl OutputSettings<'_> {
    pub(crate) fn has_blending(&self) -> bool {
        self.overlap != [0.0; 4] || self.blend_mask.is_some() || self.black_mask.is_some()
    }

    /// Whether the picture has to go through the projector pass.
    pub(crate) fn needs_projector(&self) -> bool {
        self.has_blending() || self.warp.is_some() || self.packing != StereoPacking::Mono
    }
}
