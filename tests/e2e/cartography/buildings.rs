//! Extruded polygons.
