//! One file that is read again whenever it changes. It connects a `ReadSchedule` to the file system.

use std::path::{Path, PathBuf};
use std::time::Instant;

use terrain_config::file_on_disk;
use terraind_state::printable::printable;

use crate::schedule::read_schedule::{ReadSchedule, RetryFailed};
use crate::watch::fingerprint::Fingerprint;
use crate::watch::watcher::FileWatcher;

pub struct TrackedFile {
    path: PathBuf,
    schedule: ReadSchedule<Fingerprint>,
}

impl TrackedFile {
    /// `last_read` is the file's fingerprint from just before it was read, if it has been.
    pub fn new(path: &Path, last_read: Option<Fingerprint>, now: Instant) -> Self {
        let path = file_on_disk(path).to_owned();
        Self { schedule: ReadSchedule::new(Fingerprint::of([path.clone()]), last_read, now), path }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn has_been_read(&self) -> bool {
        self.schedule.has_been_read()
    }

    /// Returns why the file was last refused, if it was.
    pub fn error(&self) -> Option<&str> {
        self.schedule.error()
    }

    pub fn check(&mut self, now: Instant) {
        self.schedule.observe(Fingerprint::of([self.path.clone()]), now);
    }

    /// Returns when the file should be read, if it has changed.
    pub fn due_at(&self, watcher: &FileWatcher) -> Option<Instant> {
        self.schedule.due_at(|| self.is_unfinished(watcher))
    }

    pub fn should_read(&self, retry: RetryFailed, watcher: &FileWatcher, now: Instant) -> bool {
        self.schedule.should_read(retry, || self.is_unfinished(watcher), now)
    }

    /// Takes in the result of reading the file, and logs an error that is new.
    pub fn note_read(&mut self, result: Result<(), String>) {
        if let Some(error) = self.schedule.note_read(result) {
            for line in error.lines() {
                tracing::error!("{}", printable(line));
            }
        }
    }

    /// Returns whether the file is open for writing, empty or missing.
    fn is_unfinished(&self, watcher: &FileWatcher) -> bool {
        watcher.is_being_written([self.path()]) || !self.path.metadata().is_ok_and(|metadata| metadata.len() > 0)
    }
}
