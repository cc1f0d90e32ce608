//! Remembers which jobs have failed, so that they are not asked for again until their cause may be gone.

use std::hash::Hash;

use foldhash::HashSet;

/// Counts the calls of `FailedJobs::retry`. A job carries the count at which it was queued.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct RetryCount(u64);

/// The keys of the jobs that have failed since the last retry.
pub struct FailedJobs<K> {
    keys: HashSet<K>,
    retry_count: RetryCount,
}

impl<K> Default for FailedJobs<K> {
    fn default() -> Self {
        Self { keys: HashSet::default(), retry_count: RetryCount::default() }
    }
}

impl<K: Eq + Hash> FailedJobs<K> {
    pub fn retry_count(&self) -> RetryCount {
        self.retry_count
    }

    pub fn contains(&self, key: &K) -> bool {
        self.keys.contains(key)
    }

    /// A job that was queued before the last retry may have run before the repair, however late its failure arrives.
    /// It therefore gets another try.
    pub fn note_failure(&mut self, key: K, queued_at: RetryCount) {
        if queued_at == self.retry_count {
            self.keys.insert(key);
        }
    }

    /// Lets all jobs be asked for again.
    pub fn retry(&mut self) {
        self.keys.clear();
        self.retry_count.0 += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failure_holds_until_the_next_retry() {
        let mut failed = FailedJobs::default();
        failed.note_failure("tile", failed.retry_count());
        assert!(failed.contains(&"tile"));
        failed.retry();
        assert!(!failed.contains(&"tile"));
    }

    #[test]
    fn a_failure_that_arrives_after_the_repair_does_not_hold() {
        let mut failed = FailedJobs::default();
        let queued_at = failed.retry_count();
        failed.retry();
        failed.note_failure("tile", queued_at);
        assert!(!failed.contains(&"tile"));
        failed.note_failure("tile", failed.retry_count());
        assert!(failed.contains(&"tile"));
    }
}
