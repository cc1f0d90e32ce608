//! The user's settings for impostors.

/// Where impostors may be used, and how much error they may add.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ImpostorSettings {
    /// Nothing nearer than this becomes an impostor.
    pub min_distance_m: f64,
    /// The share of the geometry threshold that goes to resampling and parallax. The impostor's meshes get the rest.
    pub error_share: f64,
}
