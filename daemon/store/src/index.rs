//! The sled database that holds the payloads' locations and the manifests. It is reopened after a failed write, and
//! replaced by an empty one if it is damaged.

use std::path::{Path, PathBuf};
use std::{fs, io};

use parking_lot::RwLock;
use sled::{Batch, IVec, Tree};
use terrain::tile::Digest;

/// The size of the file that tests for free disk space. It is more than sled needs to open and to write.
const PROBE_BYTES: usize = 2 << 20;
/// The size of sled's page cache, which trades memory for the speed of lookups.
const PAGE_CACHE_BYTES: u64 = 8 << 20;

/// One of the database's key-value tables. The keys of both are digests.
#[derive(Clone, Copy)]
pub enum Table {
    /// Each value is a payload's location in the packs.
    Tiles,
    /// Each value is a checksum followed by a manifest.
    Manifests,
}

/// What happens to the database's files when it is reopened.
#[derive(Clone, Copy, PartialEq)]
enum OldFiles {
    Keep,
    Delete,
}

/// An open database.
struct Database {
    tiles: Tree,
    manifests: Tree,
}

impl Database {
    fn open(dir: &Path) -> io::Result<Self> {
        let open = || {
            // The flushing thread is turned off, because it would wake an idle daemon twice a second.
            let db = sled::Config::new().path(dir).cache_capacity(PAGE_CACHE_BYTES).flush_every_ms(None).open()?;
            Ok(Self { tiles: db.open_tree("tiles")?, manifests: db.open_tree("manifests")? })
        };
        std::panic::catch_unwind(open).unwrap_or_else(|_| Err(io::Error::other("its index is damaged")))
    }

    fn tree(&self, table: Table) -> &Tree {
        match table {
            Table::Tiles => &self.tiles,
            Table::Manifests => &self.manifests,
        }
    }
}

/// The cache's index. It reads as empty while its database cannot be opened.
pub struct Index {
    dir: PathBuf,
    database: RwLock<Option<Database>>,
}

impl Index {
    /// Opens the index. On a full disk it starts empty, and is opened at the first write for which there is room.
    pub fn open(dir: PathBuf) -> Self {
        let index = Self { database: RwLock::new(Database::open(&dir).ok()), dir };
        if index.database.read().is_none() {
            let _ = index.reopen(OldFiles::Delete);
        }
        index
    }

    /// Returns a key's value, or `None` if it is absent or cannot be read.
    pub fn get(&self, table: Table, key: Digest) -> Option<IVec> {
        self.database.read().as_ref()?.tree(table).get(key.0).ok()?
    }

    /// Returns a table's keys and values, up to the first that cannot be read.
    pub fn entries(&self, table: Table) -> Vec<(Digest, IVec)> {
        let Some(database) = &*self.database.read() else { return Vec::new() };
        let readable = database.tree(table).iter().map_while(Result::ok);
        readable.filter_map(|(key, value)| Some((Digest(key.as_ref().try_into().ok()?), value))).collect()
    }

    /// Removes a key without syncing, and ignores failure. If the removal is lost, the next read of that tile fails in
    /// the same way and removes it again.
    pub fn remove(&self, table: Table, key: Digest) {
        if let Some(database) = &*self.database.read() {
            let _ = database.tree(table).remove(key.0);
        }
    }

    /// Applies a batch, and returns when it is on the disk.
    ///
    /// After one failed write sled refuses all others, so a failure is retried on the reopened database, and then on
    /// an empty one.
    pub fn write(&self, table: Table, batch: Batch) -> io::Result<()> {
        let retry = |old_files| {
            self.reopen(old_files)?;
            self.try_write(table, &batch)
        };
        self.try_write(table, &batch).or_else(|_| retry(OldFiles::Keep)).or_else(|_| retry(OldFiles::Delete))
    }

    fn try_write(&self, table: Table, batch: &Batch) -> io::Result<()> {
        let database = self.database.read();
        let tree = database.as_ref().ok_or(io::Error::other("its index cannot be opened"))?.tree(table);
        tree.apply_batch(batch.clone())?;
        tree.flush()?;
        Ok(())
    }

    /// Closes and opens the database. On a full disk it fails and changes nothing, since the index is not at fault.
    fn reopen(&self, old_files: OldFiles) -> io::Result<()> {
        let mut database = self.database.write();
        self.check_free_space()?;
        *database = None;
        if old_files == OldFiles::Delete {
            let _ = fs::remove_dir_all(&self.dir).or_else(|_| fs::remove_file(&self.dir));
        }
        *database = Some(Database::open(&self.dir)?);
        Ok(())
    }

    fn check_free_space(&self) -> io::Result<()> {
        let probe = self.dir.with_extension("probe");
        let result = fs::write(&probe, vec![1; PROBE_BYTES]);
        let _ = fs::remove_file(probe);
        result
    }
}
