//! Tours from KML, tours that never end, and tours that are rendered as frames.

mod endless;
mod kml;
mod render;
