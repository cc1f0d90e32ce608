//! Reading tour files, in TOML, KML or KMZ.

pub mod kml;
