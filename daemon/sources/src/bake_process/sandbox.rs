//! Has the kernel keep a child that reads a confined source to that source's folders, off the network, and from
//! writing. Too many of GDAL's formats point to other files for a list of them to be trusted.

use std::path::{Component, Path, PathBuf};

use landlock::{ABI, Access, AccessFs, Ruleset, RulesetAttr, RulesetCreatedAttr, RulesetStatus, path_beneath_rules};
use seccompiler::{BpfProgram, SeccompAction, SeccompFilter};
use terrain_bake::{Error, Result, SourceSpec};

use crate::job::Outcome;

/// Where GDAL and PROJ have their plug-ins and tables.
const SYSTEM_FOLDERS: [&str; 8] = [
    "/lib",
    "/lib64",
    "/usr/lib",
    "/usr/lib64",
    "/usr/share/gdal",
    "/usr/share/proj",
    "/usr/local/lib",
    "/usr/local/share",
];
/// The environment variables that list more such folders.
const SYSTEM_FOLDER_VARIABLES: [&str; 4] = ["GDAL_DATA", "GDAL_DRIVER_PATH", "PROJ_DATA", "PROJ_LIB"];
const DENIED_SYSCALLS: [libc::c_long; 5] =
    [libc::SYS_socket, libc::SYS_connect, libc::SYS_execve, libc::SYS_execveat, libc::SYS_truncate];

fn has_no_parent_step(path: &Path) -> bool {
    path.components().all(|component| component != Component::ParentDir)
}

/// Returns whether a path lies under one of the roots, with its links followed as far as it exists. Under a root that
/// this machine lacks, only the machine that reads the path can tell more.
pub fn is_under(path: &Path, roots: &[PathBuf]) -> bool {
    let exists = |path: &Path| path.symlink_metadata().is_ok();
    if roots.iter().any(|root| !exists(root) && path.strip_prefix(root).is_ok_and(has_no_parent_step)) {
        return true;
    }
    let Some(existing_part) = path.ancestors().find(|ancestor| exists(ancestor)) else { return false };
    if !has_no_parent_step(path.strip_prefix(existing_part).unwrap_or(path)) {
        return false;
    }
    let Ok(resolved) = existing_part.canonicalize() else { return false };
    roots.iter().any(|root| root.canonicalize().is_ok_and(|root| resolved.starts_with(root)))
}

/// Restricts the calling thread, and those that it starts. Returns whether the kernel enforces that.
fn restrict_thread(readable: Vec<PathBuf>, writable: Option<&Path>) -> anyhow::Result<bool> {
    let all_access = AccessFs::from_all(ABI::V5);
    let read_access = AccessFs::ReadFile | AccessFs::ReadDir;
    let rules = path_beneath_rules(readable, read_access).chain(path_beneath_rules(writable, all_access));
    let status = Ruleset::default().handle_access(all_access)?.create()?.add_rules(rules)?.restrict_self()?;

    let denied = DENIED_SYSCALLS.map(|syscall| (syscall, Vec::new())).into();
    let refusal = SeccompAction::Errno(libc::EACCES as u32);
    let filter = SeccompFilter::new(denied, SeccompAction::Allow, refusal, std::env::consts::ARCH.try_into()?)?;
    seccompiler::apply_filter(&BpfProgram::try_from(filter)?)?;
    Ok(status.ruleset != RulesetStatus::NotEnforced)
}

/// Returns whether the kernel has Landlock and seccomp. It tries them on a thread of its own.
pub fn is_sandbox_supported() -> bool {
    std::thread::spawn(|| restrict_thread(Vec::new(), None).unwrap_or(false)).join().unwrap_or(false)
}

fn readable_paths(source: &SourceSpec) -> Vec<PathBuf> {
    let mut paths = Vec::from(SYSTEM_FOLDERS.map(PathBuf::from));
    for list in SYSTEM_FOLDER_VARIABLES.iter().filter_map(std::env::var_os) {
        paths.extend(std::env::split_paths(&list));
    }
    paths.extend_from_slice(&source.allowed_roots);
    // terraind reads details itself, and they point to no other files.
    paths.extend(terrain_bake::related_files(&source.details));
    paths.extend_from_slice(&source.details);
    paths
}

/// Restricts this process, if its source is confined. It must be called before any thread starts.
pub(super) fn enter(source: &SourceSpec, writable_folder: Option<&Path>) -> Result<()> {
    if source.allowed_roots.is_empty() {
        return Ok(());
    }
    if let Some(folder) = writable_folder {
        let _ = std::fs::create_dir_all(folder);
    }
    match restrict_thread(readable_paths(source), writable_folder) {
        Ok(true) => Ok(()),
        _ => Err(Error::about(
            source.first_path(),
            "cannot be kept to data_roots, since this kernel lacks Landlock or seccomp; name it in the scene file, without confine",
        )),
    }
}

/// Refuses a confined source that reaches outside its folders. GDAL passes over some files that it cannot open, so
/// those that it lists are checked too. And the daemon itself, which is not confined, goes on to use a dataset's CRS.
pub(super) fn check_outcome(source: &SourceSpec, outcome: &Outcome) -> Result<()> {
    if source.allowed_roots.is_empty() {
        return Ok(());
    }
    let refuse = |cause: &str| Err(Error::about(source.first_path(), cause));
    let details = terrain_bake::related_files(&source.details);
    let is_allowed = |file: &PathBuf| details.contains(file) || is_under(file, &source.allowed_roots);
    if !outcome.description().files.iter().all(is_allowed) {
        return refuse("points to a file outside data_roots; put all its files under one of them");
    }
    if outcome.elevation_info().is_some_and(|info| info.grid.crs.references_file()) {
        return refuse("has a CRS that names a file, which cannot be kept to data_roots; set crs to an EPSG code");
    }
    Ok(())
}
