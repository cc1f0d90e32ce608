//! The parsers of survey files: LAS and LAZ, LandXML, and text tables of points.

pub mod landxml;
pub mod las_geokeys;
pub mod lidar;
pub mod point_table;
pub mod text;
