//! Decides when a cluster's node fetches the leader's data version, and when a leader publishes its own again.

use std::time::{Duration, Instant};

use terrain::tile::Digest;

/// How long it takes before what could not be fetched or published is tried again.
const RETRY_DELAY: Duration = Duration::from_secs(1);

/// A node's part in its cluster.
#[derive(Clone, Copy)]
pub struct ClusterRole {
    /// The term in which it leads, or `None` if it follows.
    pub leading_term: Option<u64>,
    /// The data that the cluster shows.
    pub data_version: Option<Digest>,
}

/// What a node has to do. The default is nothing.
#[derive(Debug, Default, PartialEq)]
pub struct SyncPlan {
    /// Whether it has gained or lost the lead, so that its bake tasks are void.
    pub drops_tasks: bool,
    /// The data version to take up. A new leader starts from the last leader's.
    pub fetch: Option<Digest>,
    /// Whether it leads, and must assemble and publish its data even if that has not changed.
    pub republishes: bool,
    /// Whether tiles that failed to load are worth another try.
    pub is_retry: bool,
}

#[derive(Default)]
pub struct DataVersionSync {
    is_follower: bool,
    leading_term: Option<u64>,
    /// The last data version that it has tried to take up.
    last_fetched: Option<Digest>,
    error: Option<String>,
    retry_at: Option<Instant>,
}

impl DataVersionSync {
    pub fn is_follower(&self) -> bool {
        self.is_follower
    }

    /// Returns why the last fetching or publishing failed, if it did.
    pub fn error(&self) -> Option<&str> {
        self.error.as_deref()
    }

    pub fn retry_at(&self) -> Option<Instant> {
        self.retry_at
    }

    pub fn request_retry(&mut self, now: Instant) {
        self.retry_at.get_or_insert(now + RETRY_DELAY);
    }

    pub fn note_success(&mut self) {
        self.error = None;
    }

    /// Takes in a failure to fetch or publish. Returns whether it differs from the last, and so is worth logging.
    pub fn note_failure(&mut self, error: &str, now: Instant) -> bool {
        self.request_retry(now);
        self.error.replace(error.into()).as_deref() != Some(error)
    }

    pub fn update(&mut self, role: ClusterRole, now: Instant) -> SyncPlan {
        let is_new_role = role.leading_term != self.leading_term;
        self.leading_term = role.leading_term;
        self.is_follower = role.leading_term.is_none();
        let is_retry = self.retry_at.take_if(|retry_at| *retry_at <= now).is_some();

        let is_behind = self.is_follower && (is_retry || role.data_version != self.last_fetched);
        let fetch = if is_new_role || is_behind { role.data_version } else { None };
        self.last_fetched = fetch.or(self.last_fetched);
        SyncPlan {
            drops_tasks: is_new_role,
            fetch,
            republishes: !self.is_follower && (is_new_role || is_retry),
            is_retry,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::schedule::test_support::at;

    const FIRST: Option<Digest> = Some(Digest([1; 16]));
    const SECOND: Option<Digest> = Some(Digest([2; 16]));

    fn follower(data_version: Option<Digest>) -> ClusterRole {
        ClusterRole { leading_term: None, data_version }
    }

    fn leader(term: u64, data_version: Option<Digest>) -> ClusterRole {
        ClusterRole { leading_term: Some(term), data_version }
    }

    #[test]
    fn a_follower_fetches_each_version_once() {
        let mut sync = DataVersionSync::default();
        assert_eq!(sync.update(follower(None), at(0)), SyncPlan::default());
        for version in [FIRST, SECOND, FIRST] {
            assert_eq!(sync.update(follower(version), at(0)), SyncPlan { fetch: version, ..SyncPlan::default() });
            assert_eq!(sync.update(follower(version), at(0)), SyncPlan::default());
        }
    }

    #[test]
    fn a_failure_is_logged_once_and_retried_after_a_second() {
        let mut sync = DataVersionSync::default();
        sync.update(follower(FIRST), at(0));
        assert!(sync.note_failure("away", at(0)));
        assert!(!sync.note_failure("away", at(500)));
        assert_eq!(sync.update(follower(FIRST), at(999)), SyncPlan::default());
        let retry = SyncPlan { fetch: FIRST, is_retry: true, ..SyncPlan::default() };
        assert_eq!(sync.update(follower(FIRST), at(1000)), retry);
        assert_eq!(sync.retry_at(), None);
    }

    #[test]
    fn a_leader_fetches_only_at_the_start_of_a_term_and_retries_by_publishing() {
        let mut sync = DataVersionSync::default();
        sync.update(follower(FIRST), at(0));
        for term in [1, 2] {
            let take_over = SyncPlan { drops_tasks: true, fetch: FIRST, republishes: true, is_retry: false };
            assert_eq!(sync.update(leader(term, FIRST), at(0)), take_over);
            assert_eq!(sync.update(leader(term, SECOND), at(0)), SyncPlan::default());
        }
        sync.request_retry(at(0));
        let retry = SyncPlan { republishes: true, is_retry: true, ..SyncPlan::default() };
        assert_eq!(sync.update(leader(2, SECOND), at(1000)), retry);
    }

    #[test]
    fn a_node_that_loses_the_lead_drops_its_bakes_for_the_clusters() {
        let mut sync = DataVersionSync::default();
        sync.update(leader(1, FIRST), at(0));
        let step_down = SyncPlan { drops_tasks: true, fetch: FIRST, ..SyncPlan::default() };
        assert_eq!(sync.update(follower(FIRST), at(0)), step_down);
    }
}
