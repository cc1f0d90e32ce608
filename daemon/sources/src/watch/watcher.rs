//! Receives file events from the kernel. It watches folders and not files, so saving by rename works.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use notify::event::{AccessKind, AccessMode, EventKind, ModifyKind};
use notify::{RecommendedWatcher, RecursiveMode, Watcher};
use parking_lot::Mutex;

/// The longest chain of symbolic links that is followed from one path.
const MAX_LINK_DEPTH: usize = 16;

pub struct FileWatcher {
    watcher: Option<RecommendedWatcher>,
    /// The watched folders with their inodes, since a folder that is replaced must be watched anew.
    folders: BTreeMap<PathBuf, u64>,
    /// The files that were written to and have not been closed since.
    unclosed: Arc<Mutex<HashSet<PathBuf>>>,
}

impl FileWatcher {
    /// Returns one that watches nothing.
    pub fn disabled() -> Self {
        Self { watcher: None, folders: BTreeMap::new(), unclosed: Arc::default() }
    }

    /// `on_event` is called on the watcher's thread whenever something may have changed in a watched folder.
    pub fn new(on_event: impl Fn() + Send + 'static) -> Self {
        let unclosed = Arc::<Mutex<HashSet<PathBuf>>>::default();
        let handler_unclosed = unclosed.clone();
        let handler = move |event: notify::Result<notify::Event>| {
            let event = event.unwrap_or_default();
            match event.kind {
                EventKind::Modify(ModifyKind::Data(_)) => handler_unclosed.lock().extend(event.paths),
                EventKind::Access(AccessKind::Close(AccessMode::Write))
                | EventKind::Remove(_)
                | EventKind::Modify(ModifyKind::Name(_)) => {
                    for path in &event.paths {
                        handler_unclosed.lock().remove(path);
                    }
                }
                EventKind::Access(_) => return,
                _ => {}
            }
            on_event();
        };
        let watcher = notify::recommended_watcher(handler)
            .inspect_err(|cause| tracing::warn!("files are polled, since they cannot be watched: {cause}"))
            .ok();
        Self { watcher, folders: BTreeMap::new(), unclosed }
    }

    /// Returns whether a program has written to one of the files and not closed it.
    pub fn is_being_written<'a>(&self, files: impl IntoIterator<Item = &'a Path>) -> bool {
        let unclosed = self.unclosed.lock().clone();
        if unclosed.is_empty() {
            return false;
        }
        files
            .into_iter()
            // SQLite keeps its log open for as long as any reader is.
            .filter(|file| !file.to_string_lossy().ends_with("-wal"))
            .any(|file| file.canonicalize().is_ok_and(|file| unclosed.contains(&file)))
    }

    /// Watches the folders that it takes to hear of these paths, and no others. Returns whether one of them is new.
    pub fn watch_only<'a>(&mut self, paths: impl IntoIterator<Item = &'a Path>) -> bool {
        let Some(watcher) = &mut self.watcher else { return false };
        let wanted = folders_to_watch(paths);
        // A folder that was deleted has lost its watch, even if a new one has got its name and inode.
        let watched: HashSet<PathBuf> =
            watcher.watched_paths().unwrap_or_default().into_iter().map(|watched| watched.path).collect();
        let is_outdated =
            |folder: &PathBuf, inode: &mut u64| wanted.get(folder) != Some(inode) || !watched.contains(folder);
        for (folder, _) in self.folders.extract_if(.., is_outdated) {
            let _ = watcher.unwatch(&folder);
        }

        let mut has_new_folder = false;
        for (folder, inode) in wanted {
            // The files of a folder that cannot be watched are still checked every few seconds.
            if !self.folders.contains_key(&folder) && watcher.watch(&folder, RecursiveMode::NonRecursive).is_ok() {
                self.folders.insert(folder, inode);
                has_new_folder = true;
            }
        }
        has_new_folder
    }
}

/// Returns the folders by their canonical paths, with their inodes.
fn folders_to_watch<'a>(paths: impl IntoIterator<Item = &'a Path>) -> BTreeMap<PathBuf, u64> {
    let mut folders = BTreeSet::new();
    let mut visited = HashSet::new();
    for path in paths {
        add_folders(path, MAX_LINK_DEPTH, &mut visited, &mut folders);
    }
    folders
        .into_iter()
        .filter_map(|folder| Some((folder.canonicalize().ok()?, folder.metadata().ok()?.ino())))
        .collect()
}

/// Adds the nearest folder that exists around a path, and the folder of every link on the way to it.
fn add_folders(path: &Path, links_left: usize, visited: &mut HashSet<PathBuf>, folders: &mut BTreeSet<PathBuf>) {
    if let Some(nearest) = path.ancestors().find(|folder| folder.is_dir()) {
        folders.insert(nearest.into());
    }
    for ancestor in path.ancestors() {
        if !visited.insert(ancestor.into()) {
            break;
        }
        if links_left > 0
            && let Ok(target) = ancestor.read_link()
            && let Some(folder) = ancestor.parent()
        {
            folders.insert(folder.into());
            add_folders(&folder.join(target), links_left - 1, visited, folders);
        }
    }
}
