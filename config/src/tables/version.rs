//! The version of the file formats.

/// The version of the scene file's and the tour file's format. A file of a later version is refused.
pub const VERSION: u32 = 1;
