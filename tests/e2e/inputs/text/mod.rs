//! Text files and surveys as people save them.

mod described;
mod lidar;
mod tables;
mod wall_imports;
