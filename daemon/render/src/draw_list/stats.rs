//! Counts of what a screen has drawn.

/// What one screen has drawn in one frame.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct DrawStats {
    pub triangles: u64,
    /// The tiles that were drawn as meshes.
    pub tiles: u64,
    /// The tiles in the frustum that occlusion culling left out.
    pub tiles_occluded: u64,
    pub tiles_in_impostors: u64,
    /// The texels of the surface textures and impostors that were drawn with.
    pub texels: u64,
    /// A multi-draw counts once.
    pub draw_calls: u64,
    /// The largest bound on the screen-space error.
    pub error_px: f64,
}

impl DrawStats {
    pub(crate) fn add(&mut self, other: Self) {
        self.triangles += other.triangles;
        self.tiles += other.tiles;
        self.tiles_occluded += other.tiles_occluded;
        self.tiles_in_impostors += other.tiles_in_impostors;
        self.texels += other.texels;
        self.draw_calls += other.draw_calls;
        self.error_px = self.error_px.max(other.error_px);
    }
}
