//! One try at a bake, on a thread of its own.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::SystemTime;

use terrain_bake::{Error, Result};

use super::cache_sink::CacheSink;
use super::source_copy::SourceCopy;
use crate::bake_process::parent::{BakeLimits, CancelToken, ChildContext};
use crate::cache::Cache;
use crate::job::{Job, Outcome};
use crate::remote::MachineId;
use crate::watch::fingerprint::{Fingerprint, STILL};

pub struct Attempt {
    pub job: Job,
    pub being_written: bool,
    pub stamp: Fingerprint,
    pub others: Vec<PathBuf>,
    pub cache: Arc<Cache>,
    pub limits: BakeLimits,
    pub on_copy: bool,
    pub is_afar: bool,
    pub may_recall: bool,
    pub last: Option<Arc<Outcome>>,
    /// Some tiles of the last bake are damaged.
    pub must_verify: bool,
    pub cancel_token: Arc<CancelToken>,
}

pub struct Ending {
    pub stamp: Fingerprint,
    pub result: Result<Arc<Outcome>>,
    /// If a first bake fails: one from before the start, to show meanwhile.
    pub earlier: Option<Arc<Outcome>>,
}

type Progress<'a> = &'a (dyn Fn(f32) + Sync);

impl Attempt {
    /// `None` if its files changed under it.
    pub fn make(self, progress: Progress) -> Option<Ending> {
        let (cache, started) = (&*self.cache, SystemTime::now());
        let machine = cache.remote.as_ref().filter(|_| self.is_afar).and_then(|remote| remote.find_machine(&self.job));
        let is_orphan = self.is_afar && machine.is_none();
        if let Some((stamp, outcome)) = self.may_recall.then(|| cache.last_bake(&self.job)).flatten() {
            let now = self.stamp_with(&outcome.description().files);
            // With the files on no machine, the last bake is all there is to know of them.
            if (now == stamp || is_orphan) && cache.ensure_map(&outcome).is_ok() {
                return Some(Ending { stamp: now, result: Ok(outcome), earlier: None });
            }
        }
        self.last.iter().filter(|_| self.must_verify).for_each(|bake| cache.verify(bake));
        let unchanged = || (self.stamp_with(&self.others) == self.stamp).then_some(());
        let result = if self.on_copy {
            let snapshot = SourceCopy::take(cache.store.dir(), &self.job, &self.stamp);
            unchanged()?;
            snapshot.and_then(|snapshot| snapshot.run(&self.job, |job| self.run(job, None, progress)))
        } else {
            self.is_afar.then(unchanged).unwrap_or(Some(()))?;
            let result = self.run(&self.job, machine, progress);
            unchanged()?;
            result
        };

        let mut stamp = self.stamp.clone();
        let result = result.and_then(|outcome| {
            // The bake may have found more files to read. They count as seen if they are older than it.
            let wider = self.stamp_with(&outcome.description().files);
            if wider.extends(&stamp, started - STILL) {
                stamp = wider;
            }
            cache.ensure_map(&outcome)?;
            cache.remember(&self.job, stamp.clone(), outcome)
        });
        let earlier = (result.is_err() && self.last.is_none()).then(|| cache.last_bake(&self.job)).flatten();
        Some(Ending { stamp, result, earlier: earlier.map(|(_, outcome)| outcome) })
    }

    /// Files that have gone from this machine are not sought on others.
    fn stamp_with(&self, others: &[PathBuf]) -> Fingerprint {
        if self.is_afar { self.cache.stamp(&self.job, others) } else { self.job.fingerprint(others) }
    }

    fn run(&self, job: &Job, machine: Option<MachineId>, progress: Progress) -> Result<Outcome> {
        let (mut job, store, remote) = (job.clone(), &self.cache.store, self.cache.remote.as_ref());
        job.source_mut().being_written = self.being_written;
        let once = |trusts_last: bool| {
            if let Some(result) = remote
                .zip(machine)
                .and_then(|(remote, machine)| remote.run_on(machine, &job, &self.cancel_token, progress))
            {
                return result;
            }
            let likely = self.last.iter().flat_map(|last| last.digests());
            let present =
                likely.filter(|&digest| remote.map_or_else(|| store.contains(digest), |_| trusts_last)).collect();
            let crew = remote.filter(|_| !self.on_copy && !self.is_afar).and_then(|remote| remote.find_workers(&job));
            let (shelf, drafts) =
                (CacheSink::new(&self.cache, crew, &self.cancel_token, progress), Some(store.mapped_files_dir()));
            let bench = ChildContext { sink: Some(&shelf), drafts, present, limits: self.limits, next_subjob: None };
            job.run_in_child(bench, &self.cancel_token).and_then(|outcome| shelf.flush().map(|()| outcome))
        };
        match once(!self.must_verify) {
            // It stumbled on a damaged tile, and there may be more.
            Err(Error::Cache(_)) => {
                store.forget_damaged();
                once(false)
            }
            result => result,
        }
    }
}
