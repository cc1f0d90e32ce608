//! Parts of scene files that many tests share.

/// A dataset named `ground` whose heights are in `dem.tif`. Keys that follow it belong to its table.
pub const DEM: &str = "[[dataset]]\nname = 'ground'\nelevation = 'dem.tif'\n";

/// Turns haze and shading off, so that the layers show in their exact colours.
pub const UNSHADED: &str = "[scene]\nhaze = 0\n[light]\nshading = 'none'\n";
