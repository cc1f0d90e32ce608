//! Reads rasters and mosaics window by window, and interprets elevation rasters as heights in metres.

pub mod elevation;
pub mod globe_padding;
pub mod mosaic;
