//! The tile cache: payloads in append-only, checksummed packs, and their index and the manifests in sled.
//!
//! The cache is disposable. A payload is checked against its name and checksum on every read, so damage shows as an
//! error and never as another tile.

mod folder_lock;
mod index;
mod mapped_files;
mod packs;

use std::collections::{HashMap, HashSet};
use std::io;
use std::path::{Path, PathBuf};

use parking_lot::{Mutex, RwLock};
use terrain::tile::Digest;

use crate::folder_lock::Claim;
use crate::index::{Index, Table};
pub use crate::mapped_files::MappedFile;
use crate::mapped_files::Maps;
use crate::packs::{Location, Packs};

/// Payloads are committed to the index at least this often, which bounds what a killed bake loses.
const COMMIT_EVERY: usize = 128;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the cache {} is in use by process {holder}; stop that one, or name another folder with --cache", dir.display())]
    InUse { dir: PathBuf, holder: String },
    #[error("the cache {} is in format {found}, and this terraind reads format {}; upgrade terraind, or name another folder with --cache", dir.display(), folder_lock::FORMAT)]
    Format { dir: PathBuf, found: String },
    #[error("cannot use the cache {}: {cause}; make room or mend its permissions, or name another folder with --cache", dir.display())]
    Io { dir: PathBuf, cause: io::Error },
    #[error("tile {digest:?} in the cache {} is missing or damaged", dir.display())]
    Damaged { dir: PathBuf, digest: Digest },
}

pub struct Store {
    dir: PathBuf,
    index: Index,
    /// Write-locked only to delete packs.
    packs: RwLock<Packs>,
    maps: Maps,
    /// Written, but not yet synced and in the index.
    pending: Mutex<HashMap<Digest, Location>>,
    _claim: Claim,
}

impl Store {
    /// Opens a cache or makes one. One process at a time can hold it.
    pub fn open(dir: &Path) -> Result<Self, Error> {
        let claim = Claim::take(dir)?;
        let packs = Packs::open(dir.join("packs")).map_err(|cause| Error::Io { dir: dir.into(), cause })?.into();
        let (index, maps) = (Index::open(dir.join("index")), Maps::open(dir.join("maps")));
        Ok(Self { dir: dir.into(), index, packs, maps, pending: Mutex::default(), _claim: claim })
    }

    /// Where `draft_map` has its files.
    pub fn mapped_files_dir(&self) -> PathBuf {
        self.dir.join("maps")
    }

    pub fn dir(&self) -> &Path {
        &self.dir
    }

    /// The size of all the cache's files. Others may share its folder, such as the saved state.
    pub fn bytes(&self) -> u64 {
        ["index", "maps", "packs", "snapshots"].iter().map(|part| folder_lock::size(&self.dir.join(part))).sum()
    }

    pub fn contains(&self, digest: Digest) -> bool {
        self.locate(digest).is_some() || self.maps.bytes(digest).is_some()
    }

    /// Where to write a payload of about so many bytes that is to be mapped.
    pub fn draft_mapped_file(&self, digest: Digest, bytes: u64) -> Result<PathBuf, Error> {
        self.maps.draft(digest, bytes).map_err(|cause| self.failed(cause))
    }

    /// The draft has been synced.
    pub fn put_mapped_file(&self, digest: Digest, draft: &Path) -> Result<(), Error> {
        self.maps.put(digest, draft).map_err(|cause| self.failed(cause))
    }

    pub fn open_mapped_file(&self, digest: Digest) -> Result<MappedFile, Error> {
        self.maps.map(digest).map_err(|_| Error::Damaged { dir: self.dir.clone(), digest })
    }

    /// A damaged payload is forgotten, so that the next bake makes it again.
    pub fn get(&self, digest: Digest) -> Result<Vec<u8>, Error> {
        let packs = self.packs.read();
        let location = self.locate(digest);
        location.and_then(|location| packs.read(digest, location)).ok_or_else(|| {
            self.pending.lock().remove(&digest);
            self.index.forget(Table::Tiles, digest);
            Error::Damaged { dir: self.dir.clone(), digest }
        })
    }

    /// Reads every payload, so that all the damaged ones are forgotten.
    pub fn forget_damaged(&self) {
        self.index.entries(Table::Tiles).into_iter().for_each(|(digest, _)| _ = self.get(digest));
    }

    /// The payload can be read at once, and outlives the process after the next commit.
    pub fn put(&self, digest: Digest, payload: &[u8]) -> Result<(), Error> {
        self.append(&self.packs.read(), digest, payload)
    }

    fn append(&self, packs: &Packs, digest: Digest, payload: &[u8]) -> Result<(), Error> {
        let location = packs.append(digest, payload).map_err(|cause| self.failed(cause))?;
        let mut pending = self.pending.lock();
        pending.insert(digest, location);
        let due = pending.len().is_multiple_of(COMMIT_EVERY);
        drop(pending);
        if due { self.commit(packs) } else { Ok(()) }
    }

    /// Syncs the packs, then the index, so that the index never names what a power cut could lose.
    fn commit(&self, packs: &Packs) -> Result<(), Error> {
        let written = self.pending.lock().clone();
        packs.sync().map_err(|cause| self.failed(cause))?;
        let mut batch = sled::Batch::default();
        written.iter().for_each(|(digest, location)| batch.insert(&digest.0, &location.to_bytes()));
        self.index.write(Table::Tiles, batch).map_err(|cause| self.failed(cause))?;
        self.pending.lock().retain(|digest, location| written.get(digest) != Some(location));
        Ok(())
    }

    /// Commits the payloads so far.
    pub fn flush(&self) -> Result<(), Error> {
        if self.pending.lock().is_empty() { Ok(()) } else { self.commit(&self.packs.read()) }
    }

    pub fn manifest(&self, name: Digest) -> Option<Vec<u8>> {
        let stored = self.index.get(Table::Manifests, name)?;
        let (checksum, manifest) = stored.split_first_chunk()?;
        (u32::from_le_bytes(*checksum) == crc32fast::hash(manifest)).then(|| manifest.to_vec())
    }

    /// Commits the payloads so far, and then the manifest that lists them.
    pub fn put_manifest(&self, name: Digest, manifest: &[u8]) -> Result<(), Error> {
        self.commit(&self.packs.read())?;
        let mut batch = sled::Batch::default();
        batch.insert(&name.0, [&crc32fast::hash(manifest).to_le_bytes(), manifest].concat());
        self.index.write(Table::Manifests, batch).map_err(|cause| self.failed(cause))
    }

    pub fn manifest_names(&self) -> Vec<Digest> {
        self.index.entries(Table::Manifests).into_iter().map(|(name, _)| name).collect()
    }

    pub fn remove_manifest(&self, name: Digest) {
        self.index.forget(Table::Manifests, name);
    }

    /// The bytes that these payloads take.
    pub fn bytes_of(&self, digests: impl IntoIterator<Item = Digest>) -> u64 {
        let bytes = |digest| self.locate(digest).map(Location::bytes).or_else(|| self.maps.bytes(digest));
        digests.into_iter().filter_map(bytes).sum()
    }

    /// Deletes every payload but the `live` ones, and rewrites the packs that held any. Nothing may be put meanwhile;
    /// reading goes on.
    pub fn collect_garbage(&self, live: &HashSet<Digest>) -> Result<(), Error> {
        self.commit(&self.packs.read())?;
        self.maps.collect(live).map_err(|cause| self.failed(cause))?;
        let mut kept: HashMap<u32, Vec<(Digest, Location)>> = HashMap::new();
        for (digest, value) in self.index.entries(Table::Tiles) {
            match Location::from_bytes(&value).filter(|_| live.contains(&digest)) {
                Some(location) => kept.entry(location.pack).or_default().push((digest, location)),
                None => self.index.forget(Table::Tiles, digest),
            }
        }
        let sizes = self.packs.read().seal().map_err(|cause| self.failed(cause))?;
        for (pack, size) in sizes {
            let payloads = kept.remove(&pack).unwrap_or_default();
            if size > 0 && payloads.iter().map(|(_, location)| location.bytes()).sum::<u64>() == size {
                continue;
            }
            for (digest, _) in payloads {
                // One that is damaged has just been forgotten.
                self.get(digest).map_or(Ok(()), |payload| self.put(digest, &payload))?;
            }
            self.commit(&self.packs.read())?;
            self.packs.write().delete(pack).map_err(|cause| self.failed(cause))?;
        }
        Ok(())
    }

    fn locate(&self, digest: Digest) -> Option<Location> {
        let pending = self.pending.lock().get(&digest).copied();
        pending.or_else(|| Location::from_bytes(&self.index.get(Table::Tiles, digest)?))
    }

    fn failed(&self, cause: impl Into<io::Error>) -> Error {
        Error::Io { dir: self.dir.clone(), cause: cause.into() }
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    fn name(n: u8) -> Digest {
        Digest([n; 16])
    }

    fn filled(dir: &Path) -> Store {
        let store = Store::open(dir).unwrap();
        (1..=3).for_each(|n| store.put(name(n), &[n; 40]).unwrap());
        store.put_manifest(name(9), b"three tiles").unwrap();
        store
    }

    #[test]
    fn committed_payloads_and_manifests_outlive_the_process() {
        let dir = tempfile::tempdir().unwrap();
        drop(filled(dir.path()));
        let store = Store::open(dir.path()).unwrap();
        assert_eq!(store.get(name(2)).unwrap(), [2; 40]);
        assert_eq!(store.manifest(name(9)).unwrap(), b"three tiles");
        assert!(!store.contains(name(4)));
    }

    #[test]
    fn a_pack_cut_or_changed_anywhere_never_gives_a_wrong_payload() {
        let dir = tempfile::tempdir().unwrap();
        let store = filled(dir.path());
        let path = fs::read_dir(dir.path().join("packs")).unwrap().next().unwrap().unwrap().path();
        let whole = fs::read(&path).unwrap();
        let locations = [1, 2, 3].map(|n| (n, store.locate(name(n)).unwrap()));
        for at in 0..whole.len() {
            let mut changed = whole.clone();
            changed[at] ^= 0x10;
            for bytes in [&whole[..at], &changed] {
                fs::write(&path, bytes).unwrap();
                let read =
                    locations.map(|(n, location)| store.packs.read().read(name(n), location).map(|got| got == [n; 40]));
                assert!(read.contains(&None) && !read.contains(&Some(false)), "at byte {at}");
            }
        }
        assert!(matches!(store.get(name(3)), Err(Error::Damaged { .. })));
        assert!(!store.contains(name(3)));
    }

    #[test]
    fn collecting_keeps_the_live_payloads_and_frees_the_rest() {
        let dir = tempfile::tempdir().unwrap();
        let store = filled(dir.path());
        store.collect_garbage(&HashSet::from([name(2)])).unwrap();
        assert_eq!(store.get(name(2)).unwrap(), [2; 40]);
        assert!(!store.contains(name(1)));
        assert_eq!(folder_lock::size(&dir.path().join("packs")), store.bytes_of([name(2)]));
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
