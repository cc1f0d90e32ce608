//! Garbage collection: which payloads and manifests the cache keeps.

use std::collections::HashSet;

use terrain::tile::Digest;
use terrain_store::Error;

use super::{Cache, LAST_DATA_VERSION};

impl Cache {
    /// Keeps what is in use, and of other scenes' bakes the latest that fit within `target_bytes`. A node whose scene
    /// is over `max_bytes` starts afresh, and fetches what it needs again. No bake may run meanwhile.
    pub(super) fn collect_garbage(&self, target_bytes: u64, max_bytes: u64) -> Result<(), Error> {
        let mut kept = self.payloads_in_use();
        let _collecting = self.collection_lock.write();
        if self.remote.is_some() && self.store.bytes_of(kept.iter().copied()) > max_bytes {
            self.drop_fetchable_tiles(&mut kept);
        }
        let mut spare_bytes = target_bytes.saturating_sub(self.store.bytes_of(kept.iter().copied()));
        for name in self.manifests_newest_first() {
            if !self.keep_if_it_fits(name, &mut kept, &mut spare_bytes) {
                self.store.remove_manifest(name);
            }
        }
        self.store.collect_garbage(&kept)
    }

    /// Leaves only the outcomes, the data version and the vertex files.
    fn drop_fetchable_tiles(&self, kept: &mut HashSet<Digest>) {
        let mut names: Vec<Digest> = self.held_bakes().into_iter().filter_map(|bake| bake.name).collect();
        names.extend(self.last_data_version());
        kept.retain(|&digest| names.contains(&digest) || self.store.open_mapped_file(digest).is_ok());
    }

    /// Returns the names of the bakes' manifests. Those that cannot be read come last.
    fn manifests_newest_first(&self) -> Vec<Digest> {
        let mut names = self.store.manifest_names();
        names.retain(|&name| name != LAST_DATA_VERSION);
        names.sort_by_cached_key(|&name| (self.manifest(name).map(|manifest| manifest.written_at), name));
        names.reverse();
        names
    }

    /// Adds a manifest's payloads to `kept` if there is room for them, and returns whether there is.
    fn keep_if_it_fits(&self, name: Digest, kept: &mut HashSet<Digest>, spare_bytes: &mut u64) -> bool {
        let Some(manifest) = self.manifest(name) else { return false };
        let mut added = manifest.outcome.digests();
        added.retain(|digest| !kept.contains(digest));
        if *spare_bytes == 0 && !added.is_empty() {
            return false;
        }
        let Some(bytes_left) = spare_bytes.checked_sub(self.store.bytes_of(added.iter().copied())) else {
            return false;
        };
        *spare_bytes = bytes_left;
        kept.extend(added);
        true
    }
}
