//! Depths, alpha bands, nodata and bands along a time axis.
