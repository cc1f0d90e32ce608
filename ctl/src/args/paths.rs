//! Prepares paths for the daemon, whose working folder is not that of terrainctl.

/// Returns `path` as an absolute one, or as it is if that fails.
pub fn absolute(path: String) -> String {
    std::path::absolute(&path).map_or(path, |absolute| absolute.to_string_lossy().into_owned())
}
