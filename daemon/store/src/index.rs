//! The sled database, which is opened again after a failed write, and begun anew if it is damaged.

use std::path::{Path, PathBuf};
use std::{fs, io};

use parking_lot::RwLock;
use sled::{Batch, IVec, Tree};
use terrain::tile::Digest;

/// More than sled needs to open and to write.
const PROBE_BYTES: usize = 2 << 20;

#[derive(Clone, Copy)]
pub enum Table {
    Tiles,
    Manifests,
}

pub struct Index {
    dir: PathBuf,
    trees: RwLock<Option<[Tree; 2]>>,
}

fn open_trees(dir: &Path) -> io::Result<[Tree; 2]> {
    let open = || {
        // No flushing thread: it would wake an idle daemon twice a second.
        let index = sled::Config::new().path(dir).cache_capacity(8 << 20).flush_every_ms(None).open()?;
        Ok([index.open_tree("tiles")?, index.open_tree("manifests")?])
    };
    std::panic::catch_unwind(open).unwrap_or_else(|_| Err(io::Error::other("its index is damaged")))
}

impl Index {
    /// On a full disk it starts empty, and is opened at the first write for which there is room.
    pub fn open(dir: PathBuf) -> Self {
        let index = Self { trees: open_trees(&dir).ok().into(), dir };
        if index.trees.read().is_none() {
            let _ = index.renew(true);
        }
        index
    }

    pub fn get(&self, table: Table, key: Digest) -> Option<IVec> {
        self.trees.read().as_ref()?[table as usize].get(key.0).ok()?
    }

    /// As many as can be read.
    pub fn entries(&self, table: Table) -> Vec<(Digest, IVec)> {
        let trees = self.trees.read();
        let all = trees.iter().flat_map(|trees| trees[table as usize].iter().map_while(Result::ok));
        all.filter_map(|(key, value)| Some((Digest(key.as_ref().try_into().ok()?), value))).collect()
    }

    /// It need not outlive the process. If it fails, the next read of that tile fails in the same way.
    pub fn forget(&self, table: Table, key: Digest) {
        self.trees.read().iter().for_each(|trees| _ = trees[table as usize].remove(key.0));
    }

    /// Returns when it is on the disk. After one failed write sled refuses all others.
    pub fn write(&self, table: Table, batch: Batch) -> io::Result<()> {
        let once = || -> io::Result<()> {
            let trees = self.trees.read();
            let tree = &trees.as_ref().ok_or(io::Error::other("its index cannot be opened"))?[table as usize];
            Ok(tree.apply_batch(batch.clone()).and_then(|()| tree.flush()).map(drop)?)
        };
        once().or_else(|_| self.renew(false).and_then(|()| once())).or_else(|_| self.renew(true).and_then(|()| once()))
    }

    /// Does nothing unless the disk has room, since then the fault is not the index's.
    fn renew(&self, is_damaged: bool) -> io::Result<()> {
        let (mut trees, probe) = (self.trees.write(), self.dir.with_extension("probe"));
        let written = fs::write(&probe, vec![1; PROBE_BYTES]);
        let _ = fs::remove_file(probe);
        written?;
        *trees = None;
        if is_damaged {
            let _ = fs::remove_dir_all(&self.dir).or_else(|_| fs::remove_file(&self.dir));
        }
        *trees = Some(open_trees(&self.dir)?);
        Ok(())
    }
}
