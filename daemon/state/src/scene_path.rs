//! The absolute forms of a scene file's path, after which its state file is named.

use std::os::unix::fs::MetadataExt;
use std::path::{Component, Path, PathBuf};

/// Returns an absolute path without `.` and `..` that still has the symbolic links of `path` and of the working folder.
pub fn with_links_kept(path: &Path) -> PathBuf {
    let mut absolute = PathBuf::new();
    for component in logical_working_folder().join(path).components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir => {
                // After a link, `..` leads to the parent of the link's target.
                if absolute.is_symlink() {
                    absolute = absolute.canonicalize().unwrap_or(absolute);
                }
                absolute.pop();
            }
            _ => absolute.push(component),
        }
    }
    absolute
}

/// Returns an absolute path in which only the file itself may be a link.
pub fn with_folder_resolved(path: &Path) -> PathBuf {
    let absolute = std::path::absolute(path).unwrap_or(path.into());
    let folder = absolute.parent().and_then(|folder| folder.canonicalize().ok()).unwrap_or_default();
    folder.join(absolute.file_name().unwrap_or_default())
}

/// Returns the working folder as the shell reached it. The kernel knows only the folder that a link leads to, and a
/// parent process that is no shell may leave `PWD` out of date.
fn logical_working_folder() -> PathBuf {
    let identity = |folder: &Path| folder.metadata().ok().map(|metadata| (metadata.dev(), metadata.ino()));
    match std::env::var_os("PWD").map(PathBuf::from) {
        Some(folder) if folder.is_absolute() && identity(&folder) == identity(Path::new(".")) => folder,
        _ => std::env::current_dir().unwrap_or_default(),
    }
}
