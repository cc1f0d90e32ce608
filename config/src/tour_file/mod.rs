//! Reading tour files, in TOML, KML or KMZ.

mod kml;
mod kml_omissions;
mod kmz;
mod load;
