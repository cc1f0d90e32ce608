//! Hearing of changes. Folders are watched and not files, so saving by rename works. An event only says that it is
//! time to look; what has changed is told by stamps.

pub mod fingerprint;

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use notify::event::{AccessKind, AccessMode, EventKind, ModifyKind};
use notify::{RecommendedWatcher, RecursiveMode, Watcher};
use parking_lot::Mutex;

/// Links followed from one path.
const MOST_LINKS: usize = 16;

pub struct Watch {
    watcher: Option<RecommendedWatcher>,
    /// With their inodes: a folder that is replaced must be watched anew.
    folders: BTreeMap<PathBuf, u64>,
    /// Files that were written to and have not been closed since.
    unclosed: Arc<Mutex<HashSet<PathBuf>>>,
}

impl Watch {
    /// Hears nothing.
    pub fn deaf() -> Self {
        Self { watcher: None, folders: BTreeMap::new(), unclosed: Arc::default() }
    }

    pub fn new(on_event: impl Fn() + Send + 'static) -> Self {
        let unclosed = Arc::<Mutex<HashSet<PathBuf>>>::default();
        let shared = unclosed.clone();
        let watcher = notify::recommended_watcher(move |event: notify::Result<notify::Event>| {
            let event = event.unwrap_or_default();
            match event.kind {
                EventKind::Modify(ModifyKind::Data(_)) => shared.lock().extend(event.paths),
                EventKind::Access(AccessKind::Close(AccessMode::Write))
                | EventKind::Remove(_)
                | EventKind::Modify(ModifyKind::Name(_)) => {
                    event.paths.iter().for_each(|path| _ = shared.lock().remove(path));
                }
                EventKind::Access(_) => return,
                _ => {}
            }
            on_event();
        });
        let watcher =
            watcher.inspect_err(|cause| tracing::warn!("files are polled, since they cannot be watched: {cause}")).ok();
        Self { watcher, folders: BTreeMap::new(), unclosed }
    }

    pub fn is_being_written<'a>(&self, mut files: impl Iterator<Item = &'a Path>) -> bool {
        let unclosed = self.unclosed.lock().clone();
        // SQLite keeps its log open for as long as any reader is.
        !unclosed.is_empty()
            && files.any(|file| {
                !file.to_string_lossy().ends_with("-wal")
                    && file.canonicalize().is_ok_and(|file| unclosed.contains(&file))
            })
    }

    /// Watches what it takes to hear of these paths, and nothing else. Returns whether a folder is new.
    pub fn follow<'a>(&mut self, paths: impl Iterator<Item = &'a Path>) -> bool {
        let Some(watcher) = &mut self.watcher else { return false };
        let (mut wanted, mut seen) = (BTreeSet::new(), HashSet::new());
        paths.for_each(|path| folders_of(path, MOST_LINKS, &mut seen, &mut wanted));
        let inode = |folder: PathBuf| Some((folder.canonicalize().ok()?, folder.metadata().ok()?.ino()));
        let wanted: BTreeMap<PathBuf, u64> = wanted.into_iter().filter_map(inode).collect();
        // A folder that was deleted has lost its watch, even if a new one has got its name and inode.
        let watched: HashSet<PathBuf> =
            watcher.watched_paths().unwrap_or_default().into_iter().map(|watched| watched.path).collect();
        for (folder, _) in
            self.folders.extract_if(.., |folder, inode| wanted.get(folder) != Some(inode) || !watched.contains(folder))
        {
            let _ = watcher.unwatch(&folder);
        }
        let before = self.folders.len();
        for (folder, inode) in wanted {
            // One that cannot be watched is still looked at every few seconds.
            if !self.folders.contains_key(&folder) && watcher.watch(&folder, RecursiveMode::NonRecursive).is_ok() {
                self.folders.insert(folder, inode);
            }
        }
        self.folders.len() > before
    }
}

/// The nearest folder that exists around a path, and the folder of every link on the way to it.
fn folders_of(path: &Path, links_left: usize, seen: &mut HashSet<PathBuf>, folders: &mut BTreeSet<PathBuf>) {
    folders.extend(path.ancestors().find(|folder| folder.is_dir()).map(PathBuf::from));
    for step in path.ancestors() {
        if !seen.insert(step.into()) {
            break;
        }
        if let (Ok(target), Some(folder), 1..) = (step.read_link(), step.parent(), links_left) {
            folders.insert(folder.into());
            folders_of(&folder.join(target), links_left - 1, seen, folders);
        }
    }
}
