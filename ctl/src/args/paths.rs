//! Prepares paths for the daemon, whose working folder is not that of terrainctl.

/// Returns `path` as an absolute one, or as it is if that fails.
pub fn absolute(path: String) -> String {
    std::path::absolute(&path).map_or(path, |absolute| absolute.to_string_lossy().into_owned())
}

/// Returns the path of an icon's file as an absolute one, and the name of a built-in icon as it is.
pub fn absolute_icon(icon: String) -> String {
    if icon.contains(['/', '.']) { absolute(icon) } else { icon }
}
