//! The cache's interface, which joins the packs, the index and the mapped files: reads, writes, commits and garbage
//! collection.

use std::collections::{HashMap, HashSet};
use std::io;
use std::path::{Path, PathBuf};

use parking_lot::{Mutex, RwLock};
use terrain::tile::Digest;

use crate::disk_usage;
use crate::error::Error;
use crate::folder_lock::FolderLock;
use crate::index::{Index, Table};
use crate::mapped_files::{MappedFile, MappedFiles};
use crate::packs::{Location, Packs};

/// The index is committed after this many payloads. It trades the time spent syncing for what a killed bake loses.
const PAYLOADS_PER_COMMIT: usize = 128;

const INDEX_DIR: &str = "index";
const MAPPED_FILES_DIR: &str = "maps";
const PACKS_DIR: &str = "packs";
/// The daemon keeps its temporary copies of sources here, and they count toward the cache's size.
const SOURCE_COPIES_DIR: &str = "snapshots";

/// A cache of payloads, which are addressed by digest, and of the manifests that list them. Any thread may use it.
pub struct Store {
    dir: PathBuf,
    index: Index,
    /// The write lock is taken only to delete packs.
    packs: RwLock<Packs>,
    mapped_files: MappedFiles,
    /// The payloads that are written, but not yet synced and in the index.
    uncommitted: Mutex<HashMap<Digest, Location>>,
    _lock: FolderLock,
}

impl Store {
    /// Opens a cache or creates one. One process at a time can hold it.
    pub fn open(dir: &Path) -> Result<Self, Error> {
        let lock = FolderLock::acquire(dir)?;
        let packs = Packs::open(dir.join(PACKS_DIR)).map_err(|cause| Error::Io { dir: dir.into(), cause })?;
        Ok(Self {
            dir: dir.into(),
            index: Index::open(dir.join(INDEX_DIR)),
            packs: RwLock::new(packs),
            mapped_files: MappedFiles::open(dir.join(MAPPED_FILES_DIR)),
            uncommitted: Mutex::default(),
            _lock: lock,
        })
    }

    /// Returns the cache's folder.
    pub fn dir(&self) -> &Path {
        &self.dir
    }

    /// Returns the folder that holds the mapped files and their drafts.
    pub fn mapped_files_dir(&self) -> PathBuf {
        self.dir.join(MAPPED_FILES_DIR)
    }

    /// Returns the size of all the cache's files. Other files in its folder, such as the saved state, do not count.
    pub fn bytes(&self) -> u64 {
        let subfolders = [INDEX_DIR, MAPPED_FILES_DIR, PACKS_DIR, SOURCE_COPIES_DIR];
        subfolders.iter().map(|name| disk_usage::folder_bytes(&self.dir.join(name))).sum()
    }

    /// Returns the disk space that these payloads take. Absent ones take none.
    pub fn bytes_of(&self, digests: impl IntoIterator<Item = Digest>) -> u64 {
        let payload_bytes = |digest| match self.locate(digest) {
            Some(location) => Some(location.record_bytes()),
            None => self.mapped_files.disk_bytes(digest),
        };
        digests.into_iter().filter_map(payload_bytes).sum()
    }

    /// Returns whether a payload is in a pack or a mapped file. Its contents are not checked.
    pub fn contains(&self, digest: Digest) -> bool {
        self.locate(digest).is_some() || self.mapped_files.disk_bytes(digest).is_some()
    }

    /// Reads a payload from the packs. A damaged one is forgotten, so that the next bake makes it again.
    pub fn get(&self, digest: Digest) -> Result<Vec<u8>, Error> {
        let packs = self.packs.read();
        if let Some(location) = self.locate(digest)
            && let Some(payload) = packs.read(digest, location)
        {
            return Ok(payload);
        }
        self.uncommitted.lock().remove(&digest);
        self.index.remove(Table::Tiles, digest);
        Err(self.damaged_error(digest))
    }

    /// Reads every packed payload, so that all the damaged ones are forgotten.
    pub fn forget_damaged(&self) {
        for (digest, _) in self.index.entries(Table::Tiles) {
            let _ = self.get(digest);
        }
    }

    /// Appends a payload to the packs. It can be read at once, and outlives the process after the next commit.
    pub fn put(&self, digest: Digest, payload: &[u8]) -> Result<(), Error> {
        let packs = self.packs.read();
        let location = packs.append(digest, payload).map_err(|cause| self.io_error(cause))?;
        let mut uncommitted = self.uncommitted.lock();
        uncommitted.insert(digest, location);
        let is_commit_due = uncommitted.len().is_multiple_of(PAYLOADS_PER_COMMIT);
        drop(uncommitted);
        if is_commit_due {
            self.commit(&packs)?;
        }
        Ok(())
    }

    /// Commits the payloads that have been put so far.
    pub fn flush(&self) -> Result<(), Error> {
        if self.uncommitted.lock().is_empty() {
            return Ok(());
        }
        self.commit(&self.packs.read())
    }

    /// Returns the path at which to write a mapped file of about `bytes` bytes. Fails if the disk lacks the room.
    pub fn draft_mapped_file(&self, digest: Digest, bytes: u64) -> Result<PathBuf, Error> {
        self.mapped_files.draft_path(digest, bytes).map_err(|cause| self.io_error(cause))
    }

    /// Moves a draft into the cache. The caller must have synced it.
    pub fn put_mapped_file(&self, digest: Digest, draft: &Path) -> Result<(), Error> {
        self.mapped_files.put(digest, draft).map_err(|cause| self.io_error(cause))
    }

    /// Maps a payload that was stored with [`Self::put_mapped_file`] into memory.
    pub fn open_mapped_file(&self, digest: Digest) -> Result<MappedFile, Error> {
        self.mapped_files.map(digest).map_err(|_| self.damaged_error(digest))
    }

    /// Reads a manifest. Returns `None` if it is absent or fails its checksum.
    pub fn manifest(&self, name: Digest) -> Option<Vec<u8>> {
        let value = self.index.get(Table::Manifests, name)?;
        let (checksum, manifest) = value.split_first_chunk()?;
        (u32::from_le_bytes(*checksum) == crc32fast::hash(manifest)).then(|| manifest.to_vec())
    }

    /// Commits the payloads that have been put so far, and then the manifest that lists them.
    pub fn put_manifest(&self, name: Digest, manifest: &[u8]) -> Result<(), Error> {
        self.commit(&self.packs.read())?;
        let mut batch = sled::Batch::default();
        batch.insert(&name.0, [&crc32fast::hash(manifest).to_le_bytes(), manifest].concat());
        self.index.write(Table::Manifests, batch).map_err(|cause| self.io_error(cause))
    }

    /// Lists the names of all manifests.
    pub fn manifest_names(&self) -> Vec<Digest> {
        self.index.entries(Table::Manifests).into_iter().map(|(name, _)| name).collect()
    }

    /// Removes a manifest. Its payloads stay until garbage is collected.
    pub fn remove_manifest(&self, name: Digest) {
        self.index.remove(Table::Manifests, name);
    }

    /// Deletes every payload that is not in `live`, and rewrites the packs that held such payloads. Nothing may be put
    /// meanwhile, but reading goes on.
    pub fn collect_garbage(&self, live: &HashSet<Digest>) -> Result<(), Error> {
        self.commit(&self.packs.read())?;
        self.mapped_files.collect_garbage(live).map_err(|cause| self.io_error(cause))?;
        let mut live_by_pack = self.prune_index(live);
        let packs = self.packs.read().close_and_list().map_err(|cause| self.io_error(cause))?;
        for pack in packs {
            let records = live_by_pack.remove(&pack.number).unwrap_or_default();
            if pack.bytes == 0 || records.bytes != pack.bytes {
                self.compact_pack(pack.number, &records.digests)?;
            }
        }
        Ok(())
    }

    /// Removes from the index every payload that is not in `live`. Returns the others by the number of their pack.
    fn prune_index(&self, live: &HashSet<Digest>) -> HashMap<u32, LiveRecords> {
        let mut live_by_pack: HashMap<u32, LiveRecords> = HashMap::new();
        for (digest, value) in self.index.entries(Table::Tiles) {
            match Location::from_bytes(&value) {
                Some(location) if live.contains(&digest) => {
                    let records = live_by_pack.entry(location.pack).or_default();
                    records.digests.push(digest);
                    records.bytes += location.record_bytes();
                }
                _ => self.index.remove(Table::Tiles, digest),
            }
        }
        live_by_pack
    }

    /// Copies a pack's live payloads to the newest pack, and deletes it.
    fn compact_pack(&self, number: u32, live: &[Digest]) -> Result<(), Error> {
        for &digest in live {
            // A payload that cannot be read is damaged, and `get` has just forgotten it.
            if let Ok(payload) = self.get(digest) {
                self.put(digest, &payload)?;
            }
        }
        self.commit(&self.packs.read())?;
        self.packs.write().delete(number).map_err(|cause| self.io_error(cause))
    }

    /// Syncs the packs and then the index, so that the index never names a payload that a power cut could lose.
    fn commit(&self, packs: &Packs) -> Result<(), Error> {
        let written = self.uncommitted.lock().clone();
        packs.sync().map_err(|cause| self.io_error(cause))?;
        let mut batch = sled::Batch::default();
        for (digest, location) in &written {
            batch.insert(&digest.0, &location.to_bytes());
        }
        self.index.write(Table::Tiles, batch).map_err(|cause| self.io_error(cause))?;
        self.uncommitted.lock().retain(|digest, location| written.get(digest) != Some(location));
        Ok(())
    }

    fn locate(&self, digest: Digest) -> Option<Location> {
        let uncommitted = self.uncommitted.lock().get(&digest).copied();
        uncommitted.or_else(|| Location::from_bytes(&self.index.get(Table::Tiles, digest)?))
    }

    fn io_error(&self, cause: io::Error) -> Error {
        Error::Io { dir: self.dir.clone(), cause }
    }

    fn damaged_error(&self, digest: Digest) -> Error {
        Error::Damaged { dir: self.dir.clone(), digest }
    }
}

/// The records of one pack that survive a garbage collection.
#[derive(Default)]
struct LiveRecords {
    digests: Vec<Digest>,
    bytes: u64,
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    fn digest(n: u8) -> Digest {
        Digest([n; 16])
    }

    fn store_with_three_tiles(dir: &Path) -> Store {
        let store = Store::open(dir).unwrap();
        for n in 1..=3 {
            store.put(digest(n), &[n; 40]).unwrap();
        }
        store.put_manifest(digest(9), b"three tiles").unwrap();
        store
    }

    #[test]
    fn committed_payloads_and_manifests_outlive_the_process() {
        let dir = tempfile::tempdir().unwrap();
        drop(store_with_three_tiles(dir.path()));
        let store = Store::open(dir.path()).unwrap();
        assert_eq!(store.get(digest(2)).unwrap(), [2; 40]);
        assert_eq!(store.manifest(digest(9)).unwrap(), b"three tiles");
        assert!(!store.contains(digest(4)));
    }

    #[test]
    fn a_pack_cut_or_changed_anywhere_never_gives_a_wrong_payload() {
        let dir = tempfile::tempdir().unwrap();
        let store = store_with_three_tiles(dir.path());
        let path = fs::read_dir(dir.path().join("packs")).unwrap().next().unwrap().unwrap().path();
        let original = fs::read(&path).unwrap();
        for position in 0..original.len() {
            let mut changed = original.clone();
            changed[position] ^= 0x10;
            for bytes in [&original[..position], &changed] {
                fs::write(&path, bytes).unwrap();
                let mut refused = 0;
                for n in 1..=3 {
                    let location = store.locate(digest(n)).unwrap();
                    match store.packs.read().read(digest(n), location) {
                        Some(payload) => assert_eq!(payload, [n; 40], "at byte {position}"),
                        None => refused += 1,
                    }
                }
                assert!(refused > 0, "at byte {position}");
            }
        }
        assert!(matches!(store.get(digest(3)), Err(Error::Damaged { .. })));
        assert!(!store.contains(digest(3)));
    }

    #[test]
    fn collecting_keeps_the_live_payloads_and_frees_the_rest() {
        let dir = tempfile::tempdir().unwrap();
        let store = store_with_three_tiles(dir.path());
        store.collect_garbage(&HashSet::from([digest(2)])).unwrap();
        assert_eq!(store.get(digest(2)).unwrap(), [2; 40]);
        assert!(!store.contains(digest(1)));
        assert_eq!(disk_usage::folder_bytes(&dir.path().join("packs")), store.bytes_of([digest(2)]));
    }

    #[test]
    fn a_second_user_is_told_who_holds_the_cache() {
        let dir = tempfile::tempdir().unwrap();
        let _first = Store::open(dir.path()).unwrap();
        let message = Store::open(dir.path()).err().unwrap().to_string();
        assert!(message.contains(&format!("process {}", std::process::id())), "{message}");
    }

    #[test]
    fn a_newer_format_is_refused_and_left_alone() {
        let dir = tempfile::tempdir().unwrap();
        fs::write(dir.path().join("terraind-cache"), "format 2\n").unwrap();
        assert!(matches!(Store::open(dir.path()), Err(Error::Format { found, .. }) if found == "2"));
        assert_eq!(fs::read_dir(dir.path()).unwrap().count(), 1);
    }
}
