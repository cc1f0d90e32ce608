//! Finds the files that a source is made of, without GDAL.

mod file_kinds;
mod folder_datasets;
mod members;
mod related;
mod variable_paths;
mod vrt_members;

pub use file_kinds::{
    LANDXML_EXTENSIONS, LIDAR_EXTENSIONS, TABLE_EXTENSIONS, has_extension, is_raster, is_survey_file, is_vector,
};
pub use folder_datasets::ZARR_METADATA_FILES;
pub use members::{FolderFilter, find_members};
pub use related::related_files;
pub use vrt_members::{VrtMember, vrt_members};
