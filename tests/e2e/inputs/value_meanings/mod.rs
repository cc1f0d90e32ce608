//! What the values of a raster mean: depths, alpha, nodata, and bands that are not colours.

mod heights;
mod layers;
