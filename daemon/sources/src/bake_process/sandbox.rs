//! Has the kernel keep a child that reads a confined source to that source's folders, off the network, and from writing.
//! Too many of GDAL's formats point to other files for a list of them to be trusted.

use std::path::{Component, Path, PathBuf};

use landlock::{ABI, Access, AccessFs, Ruleset, RulesetAttr, RulesetCreatedAttr, RulesetStatus, path_beneath_rules};
use seccompiler::{BpfProgram, SeccompAction, SeccompFilter};
use terrain_bake::{Error, Result, SourceSpec};

use crate::job::Outcome;

/// Where GDAL and PROJ have their plug-ins and tables.
const SYSTEM: [&str; 8] = [
    "/lib",
    "/lib64",
    "/usr/lib",
    "/usr/lib64",
    "/usr/share/gdal",
    "/usr/share/proj",
    "/usr/local/lib",
    "/usr/local/share",
];
const SYSTEM_VARIABLES: [&str; 4] = ["GDAL_DATA", "GDAL_DRIVER_PATH", "PROJ_DATA", "PROJ_LIB"];

/// With its links followed as far as it exists. Under a root that this machine lacks, only the reader of it can tell more.
pub fn is_under(path: &Path, roots: &[PathBuf]) -> bool {
    let is_in_absent = |root: &PathBuf| {
        let rest = path.strip_prefix(root);
        root.symlink_metadata().is_err()
            && rest.is_ok_and(|rest| rest.components().all(|step| step != Component::ParentDir))
    };
    if roots.iter().any(is_in_absent) {
        return true;
    }
    let mut existing = path.ancestors().filter(|part| part.symlink_metadata().is_ok());
    existing.next().is_some_and(|part| {
        let mut rest = path.strip_prefix(part).unwrap_or(path).components();
        let within =
            |real: PathBuf| roots.iter().any(|root| root.canonicalize().is_ok_and(|root| real.starts_with(root)));
        rest.all(|step| step != Component::ParentDir) && part.canonicalize().is_ok_and(within)
    })
}

/// For the calling thread, and those that it starts. Returns whether the kernel can.
fn keep_to(readable: impl Iterator<Item = PathBuf>, writable: Option<&Path>) -> anyhow::Result<bool> {
    let (all, read) = (AccessFs::from_all(ABI::V5), AccessFs::ReadFile | AccessFs::ReadDir);
    let rules = path_beneath_rules(readable, read).chain(path_beneath_rules(writable, all));
    let status = Ruleset::default().handle_access(all)?.create()?.add_rules(rules)?.restrict_self()?;
    let calls = [libc::SYS_socket, libc::SYS_connect, libc::SYS_execve, libc::SYS_execveat, libc::SYS_truncate];
    let (calls, refuse) = (calls.map(|call| (call, Vec::new())).into(), SeccompAction::Errno(libc::EACCES as u32));
    let filter = SeccompFilter::new(calls, SeccompAction::Allow, refuse, std::env::consts::ARCH.try_into()?)?;
    seccompiler::apply_filter(&BpfProgram::try_from(filter)?)?;
    Ok(status.ruleset != RulesetStatus::NotEnforced)
}

pub fn is_sandbox_supported() -> bool {
    std::thread::spawn(|| keep_to(std::iter::empty(), None).unwrap_or(false)).join().unwrap_or(false)
}

/// Before any thread starts.
pub fn enter(source: &SourceSpec, drafts: Option<&Path>) -> Result<()> {
    if source.allowed_roots.is_empty() {
        return Ok(());
    }
    drafts.iter().for_each(|folder| _ = std::fs::create_dir_all(folder));
    let named = SYSTEM_VARIABLES
        .iter()
        .filter_map(std::env::var_os)
        .flat_map(|list| std::env::split_paths(&list).collect::<Vec<_>>());
    // terraind reads details itself, and they point to no other files.
    let details = terrain_bake::related_files(&source.details).into_iter().chain(source.details.iter().cloned());
    let readable =
        SYSTEM.map(PathBuf::from).into_iter().chain(named).chain(source.allowed_roots.iter().cloned()).chain(details);
    match keep_to(readable, drafts) {
        Ok(true) => Ok(()),
        _ => Err(Error::about(
            source.first_path(),
            "cannot be kept to data_roots, since this kernel lacks Landlock or seccomp; name it in the scene file, without confine",
        )),
    }
}

/// GDAL passes over some files that it cannot open, so what it lists is checked too. And the daemon itself, which is not
/// confined, goes on to use a dataset's CRS.
pub fn check(source: &SourceSpec, outcome: &Outcome) -> Result<()> {
    let details = terrain_bake::related_files(&source.details);
    let is_within = |file: &PathBuf| details.contains(file) || is_under(file, &source.allowed_roots);
    let cause = match () {
        () if source.allowed_roots.is_empty() => return Ok(()),
        () if !outcome.description().files.iter().all(is_within) => {
            "points to a file outside data_roots; put all its files under one of them"
        }
        () if outcome.elevation_info().is_some_and(|info| info.grid.crs.references_file()) => {
            "has a CRS that names a file, which cannot be kept to data_roots; set crs to an EPSG code"
        }
        () => return Ok(()),
    };
    Err(Error::about(source.first_path(), cause))
}
