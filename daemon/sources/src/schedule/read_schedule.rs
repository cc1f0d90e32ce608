//! Decides when a text file is read: the scene file, a ramp, a warp, a mask or a tour.

use std::time::{Duration, Instant};

use super::debounce::{Debounce, MIN_QUIET_TIME};

/// The quiet time of a file that is open for writing, empty or missing, and so is most likely being saved.
const UNFINISHED_QUIET_TIME: Duration = Duration::from_millis(500);

/// Whether a file that was refused is read again although it has not changed.
#[derive(Clone, Copy, PartialEq)]
pub enum RetryFailed {
    No,
    Yes,
}

/// The state of one text file. `F` is its fingerprint.
pub struct ReadSchedule<F> {
    file: Debounce<F>,
    /// The file as it was when it was last read, well or not.
    last_read: Option<F>,
    error: Option<String>,
}

impl<F: Clone + PartialEq> ReadSchedule<F> {
    /// A file that differs from `last_read` is due at once, unless it is unfinished.
    pub fn new(fingerprint: F, last_read: Option<F>, now: Instant) -> Self {
        Self { file: Debounce::new(fingerprint, MIN_QUIET_TIME, now), last_read, error: None }
    }

    pub fn has_been_read(&self) -> bool {
        self.last_read.is_some()
    }

    /// Returns why the file was last refused, if it was.
    pub fn error(&self) -> Option<&str> {
        self.error.as_deref()
    }

    /// Takes in a check of the file.
    pub fn observe(&mut self, fingerprint: F, now: Instant) {
        self.file.observe(fingerprint, now);
    }

    /// Returns when the file should be read, if it has changed. `is_unfinished` is called only then.
    pub fn due_at(&self, is_unfinished: impl FnOnce() -> bool) -> Option<Instant> {
        if self.last_read.as_ref() == Some(self.file.fingerprint()) {
            return None;
        }
        let quiet_time = if is_unfinished() { UNFINISHED_QUIET_TIME } else { MIN_QUIET_TIME };
        Some(self.file.changed_at() + quiet_time)
    }

    pub fn should_read(&self, retry: RetryFailed, is_unfinished: impl FnOnce() -> bool, now: Instant) -> bool {
        match self.due_at(is_unfinished) {
            Some(due_at) => due_at <= now,
            None => retry == RetryFailed::Yes && self.error.is_some(),
        }
    }

    /// Takes in the result of reading the file. Returns its error if that differs from the last, and so is worth
    /// logging.
    pub fn note_read(&mut self, result: Result<(), String>) -> Option<&str> {
        self.last_read = Some(self.file.fingerprint().clone());
        let last_error = std::mem::replace(&mut self.error, result.err());
        if self.error == last_error { None } else { self.error() }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::schedule::test_support::{at, seeded};

    #[test]
    fn a_new_file_is_read_at_once_unless_it_has_been_read_as_it_is() {
        assert_eq!(ReadSchedule::new(1, None, at(0)).due_at(|| false), Some(at(0)));
        assert_eq!(ReadSchedule::new(2, Some(1), at(0)).due_at(|| false), Some(at(0)));
        assert_eq!(ReadSchedule::new(1, Some(1), at(0)).due_at(|| false), None);
    }

    #[test]
    fn a_file_that_is_being_saved_is_given_more_time() {
        let mut schedule = ReadSchedule::new(1, Some(1), at(0));
        schedule.observe(2, at(100));
        assert_eq!(schedule.due_at(|| false), Some(at(115)));
        assert_eq!(schedule.due_at(|| true), Some(at(600)));
    }

    #[test]
    fn only_a_refused_file_is_retried_and_not_while_it_changes() {
        let mut schedule = ReadSchedule::new(1, Some(1), at(0));
        assert!(!schedule.should_read(RetryFailed::Yes, || false, at(0)));
        schedule.note_read(Err("bad".into()));
        assert!(schedule.should_read(RetryFailed::Yes, || false, at(0)));
        assert!(!schedule.should_read(RetryFailed::No, || false, at(0)));
        schedule.observe(2, at(100));
        assert!(!schedule.should_read(RetryFailed::Yes, || false, at(100)));
    }

    #[test]
    fn an_error_is_logged_once_for_as_long_as_it_lasts() {
        let mut schedule = ReadSchedule::new(1, None, at(0));
        assert_eq!(schedule.note_read(Err("bad".into())), Some("bad"));
        assert_eq!(schedule.note_read(Err("bad".into())), None);
        assert_eq!(schedule.note_read(Ok(())), None);
        assert_eq!(schedule.note_read(Err("bad".into())), Some("bad"));
    }

    proptest! {
        #![proptest_config(seeded(200))]
        #[test]
        fn each_version_that_lasts_is_read_once_and_no_other_is_read(
            lifetimes_ms in prop::collection::vec(1..40u64, 1..20),
        ) {
            let mut schedule = ReadSchedule::new(0, Some(0), at(0));
            let mut saved_ms = 0;
            for (version, lifetime_ms) in (1..).zip(lifetimes_ms) {
                let mut reads = 0;
                for now in (saved_ms..saved_ms + lifetime_ms).map(at) {
                    schedule.observe(version, now);
                    if schedule.should_read(RetryFailed::Yes, || false, now) {
                        schedule.note_read(Ok(()));
                        reads += 1;
                    }
                }
                prop_assert_eq!(reads, u32::from(Duration::from_millis(lifetime_ms) > MIN_QUIET_TIME));
                saved_ms += lifetime_ms;
            }
        }
    }
}
