//! Describes what is done to a screen's picture on its way to the display: lens, stereo packing, warp and edge blend.

use glam::{UVec2, Vec2, Vec3};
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

/// A vertex of a warp mesh: a position on the screen, and then a position in the picture with the intensity as z.
/// Positions run from 0 to 1, from the top left corner.
pub type WarpVertex = (Vec2, Vec3);

/// What is done to a screen's picture on its way to the display.
#[derive(Default)]
pub struct OutputSettings<'a> {
    /// The size of the screen, in pixels.
    pub size: UVec2,
    /// The size of one eye's picture, before the warp.
    pub picture_size: UVec2,
    /// A fisheye or a panorama, with the flat faces that it is resampled from.
    pub lens: Option<(Lens, Vec<LensFace>)>,
    pub packing: StereoPacking,
    /// The vertices and the triangles of the warp mesh.
    pub warp: Option<(Vec<WarpVertex>, &'a [[u32; 3]])>,
    /// The fractions of the screen that neighbouring projectors light too: left, right, top and bottom.
    pub overlap: [f32; 4],
    /// The light that a projector gives for black, as a fraction of white.
    pub black_level: f32,
    /// The blend mask, and then the black level mask.
    pub masks: [Option<ProjectorMask<'a>>; 2],
    /// The gamma of the display, and then that of the masks.
    pub gammas: [f32; 2],
}

impl OutputSettings<'_> {
    pub(crate) fn has_blending(&self) -> bool {
        self.overlap != [0.0; 4] || self.masks.iter().any(Option::is_some)
    }

    /// Whether the picture has to go through the projector pass.
    pub(crate) fn needs_projector(&self) -> bool {
        self.has_blending() || self.warp.is_some() || self.packing != StereoPacking::Mono
    }
}
