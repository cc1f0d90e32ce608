//! What terrainctl puts out: answers as text or JSON, progress on standard error, and files.

pub mod files;
pub mod status;
pub mod top_table;
