//! Reading tour files, in TOML, KML or KMZ.

mod kml;
mod load;
