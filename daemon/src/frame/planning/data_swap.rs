//! Decides when newly baked data takes the place of what the screens show. It does so in one frame, on all screens.

use std::time::{Duration, Instant};

use terrain::tile::Digest;

/// New data waits this long to be complete. While a camera moves it may never be, and having no holes is then enough.
const COMPLETION_TIMEOUT: Duration = Duration::from_secs(3);

/// Data that is newer than the shown, in one step.
#[derive(Clone, Copy)]
pub struct NewerData {
    pub version: Option<Digest>,
    /// Whether its plans have every tile that the thresholds call for.
    pub is_complete: bool,
    /// Whether its plans leave no hole.
    pub is_covered: bool,
    /// Whether the shown data is in another world, or there is none, so that it is no use to wait.
    pub replaces_world: bool,
    /// The snapshot's revision, and whether its scene changes by the clock.
    pub revision: u64,
    pub is_animated: bool,
}

#[derive(Default)]
pub struct DataSwap {
    waiting: Option<Waiting>,
    /// On a node, where the leader says when all have the data.
    cluster_gate: Option<ClusterGate>,
}

/// When newer data was first seen.
#[derive(Clone, Copy)]
struct Waiting {
    since: Instant,
    revision: u64,
}

#[derive(Default)]
struct ClusterGate {
    /// The data that the leader's last order says to show.
    released: Option<Version>,
    /// The last data of which this node had all that it needed.
    ready: Option<Version>,
}

/// Names data in a cluster. The empty data that a node starts with has no name.
#[derive(Clone, Copy, PartialEq)]
struct Version(Option<Digest>);

impl DataSwap {
    /// Makes every later swap wait for `release`.
    pub fn follow_leader(&mut self) {
        self.cluster_gate = Some(ClusterGate::default());
    }

    /// Lets this data be shown once it is ready here.
    pub fn release(&mut self, version: Option<Digest>) {
        self.cluster_gate.get_or_insert_default().released = Some(Version(version));
    }

    /// Holds all new data back.
    pub fn hold(&mut self) {
        self.cluster_gate.get_or_insert_default().released = None;
    }

    /// Returns whether this node could show the data, if the leader released it.
    pub fn is_ready(&self, version: Option<Digest>) -> bool {
        self.cluster_gate.as_ref().is_some_and(|gate| gate.ready == Some(Version(version)))
    }

    /// Returns whether newer data has been seen in an earlier step.
    pub fn is_waiting(&self) -> bool {
        self.waiting.is_some()
    }

    /// Returns whether the newer data is shown from this step on.
    pub fn decide(&mut self, data: NewerData, now: Instant) -> bool {
        let waiting = *self.waiting.get_or_insert(Waiting { since: now, revision: data.revision });
        let is_overdue = now.duration_since(waiting.since) > COMPLETION_TIMEOUT;
        let is_steered = data.is_animated || data.revision != waiting.revision;
        let is_urgent = is_overdue && is_steered || data.replaces_world;
        let is_ready = data.is_complete || data.is_covered && is_urgent;
        let swaps = match &mut self.cluster_gate {
            None => is_ready,
            Some(gate) => {
                let version = Some(Version(data.version));
                if is_ready {
                    gate.ready = version;
                }
                // Once the leader has counted this node in, it goes along even if the camera has moved on since.
                gate.released == version && gate.ready == version && data.is_covered
            }
        };
        if swaps {
            self.waiting = None;
        }
        swaps
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const COARSE: NewerData = NewerData {
        version: Some(Digest([1; 16])),
        is_complete: false,
        is_covered: true,
        replaces_world: false,
        revision: 1,
        is_animated: false,
    };
    const COMPLETE: NewerData = NewerData { is_complete: true, ..COARSE };

    #[test]
    fn a_still_view_waits_for_complete_data_however_long_that_takes() {
        let mut swap = DataSwap::default();
        let start = Instant::now();
        assert!(!swap.decide(COARSE, start));
        assert!(!swap.decide(COARSE, start + 10 * COMPLETION_TIMEOUT));
        assert!(swap.decide(COMPLETE, start + 10 * COMPLETION_TIMEOUT));
        assert!(!swap.is_waiting());
    }

    #[test]
    fn a_moving_view_takes_coarse_data_after_a_while_but_never_data_with_holes() {
        let mut swap = DataSwap::default();
        let start = Instant::now();
        let moved = NewerData { revision: 2, ..COARSE };
        assert!(!swap.decide(COARSE, start));
        assert!(!swap.decide(moved, start + COMPLETION_TIMEOUT / 2));
        assert!(!swap.decide(NewerData { is_covered: false, ..moved }, start + 2 * COMPLETION_TIMEOUT));
        assert!(swap.decide(moved, start + 2 * COMPLETION_TIMEOUT));
    }

    #[test]
    fn a_node_reports_complete_data_but_shows_it_only_once_it_is_released() {
        let mut swap = DataSwap::default();
        let now = Instant::now();
        swap.follow_leader();
        assert!(!swap.decide(COMPLETE, now));
        assert!(swap.is_ready(COMPLETE.version));
        swap.release(Some(Digest([2; 16])));
        assert!(!swap.decide(COMPLETE, now));
        swap.release(COMPLETE.version);
        assert!(swap.decide(COARSE, now));
    }
}
