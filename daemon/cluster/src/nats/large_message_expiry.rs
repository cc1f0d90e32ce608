//! Tracks the large messages that this machine has put into the object store, and that it deletes itself.

use std::collections::{HashMap, VecDeque};
use std::time::{Duration, Instant};

use terrain::tile::Digest;

/// A blob that has been replaced stays this long, for machines that have yet to read it.
const GRACE_PERIOD: Duration = Duration::from_secs(20);

/// No sweep of the store takes these blobs.
#[derive(Default)]
pub struct StoredBlobs {
    latest_by_series: HashMap<&'static str, Digest>,
    /// The oldest comes first.
    replaced: VecDeque<ReplacedBlob>,
}

struct ReplacedBlob {
    digest: Digest,
    replaced_at: Instant,
}

impl StoredBlobs {
    pub fn contains(&self, digest: Digest) -> bool {
        self.is_latest(digest) || self.replaced.iter().any(|blob| blob.digest == digest)
    }

    fn is_latest(&self, digest: Digest) -> bool {
        self.latest_by_series.values().any(|&latest| latest == digest)
    }

    /// Makes a blob the latest of its series, and returns the blobs that can now be deleted.
    pub fn replace(&mut self, series: &'static str, digest: Digest, now: Instant) -> Vec<Digest> {
        self.replaced.retain(|blob| blob.digest != digest);
        if let Some(previous) = self.latest_by_series.insert(series, digest)
            && !self.is_latest(previous)
        {
            self.replaced.push_back(ReplacedBlob { digest: previous, replaced_at: now });
        }
        let expired = self.replaced.iter().take_while(|blob| now > blob.replaced_at + GRACE_PERIOD).count();
        self.replaced.drain(..expired).map(|blob| blob.digest).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_blob_is_deleted_only_after_its_grace_period_and_when_no_series_has_it() {
        let [shared, second, third] = [1, 2, 3].map(|byte| Digest([byte; 16]));
        let start = Instant::now();
        let mut blobs = StoredBlobs::default();
        blobs.replace("scene", shared, start);
        blobs.replace("file", shared, start);
        blobs.replace("scene", second, start);
        assert_eq!(blobs.replace("scene", third, start + 2 * GRACE_PERIOD), []);
        assert!(blobs.contains(second));
        assert_eq!(blobs.replace("scene", third, start + 4 * GRACE_PERIOD), [second]);
        assert!(blobs.contains(shared));
    }
}
