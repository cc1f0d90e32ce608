//! Text files and surveys as people save them.

mod described;
mod lidar;
mod tables;
mod text_rasters;
mod wall_imports;
