//! What terrainctl puts out: answers as text or JSON, progress on standard error, and files.

pub mod event;
pub mod files;
pub mod format_values;
pub mod pose;
pub mod printer;
pub mod progress_line;
pub mod status;
pub mod top_table;
