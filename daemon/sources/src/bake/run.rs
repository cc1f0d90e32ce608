//! One run of a bake: it takes the cache's recorded bake if that will do, and otherwise has the files read.

use std::cell::LazyCell;
use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::SystemTime;

use terrain::tile::Digest;
use terrain_bake::{Error, Result};

use super::cache_sink::{CacheSink, ProgressFn, ensure_vertex_file};
use super::source_copy::SourceCopy;
use crate::bake_process::cancel_token::CancelToken;
use crate::bake_process::parent::{BakeLimits, ChildContext};
use crate::cache::Cache;
use crate::cache::manifests::RecordedBake;
use crate::job::{Job, Outcome};
use crate::remote::MachineId;
use crate::schedule::bake_schedule::{ReadMode, RunEnd, RunPlan};
use crate::schedule::debounce::MIN_QUIET_TIME;
use crate::watch::fingerprint::Fingerprint;

pub type BakeEnd = RunEnd<Fingerprint, Arc<Outcome>>;

pub struct BakeRun {
    pub job: Job,
    pub plan: RunPlan<Fingerprint, Arc<Outcome>>,
    /// The files that the last bake read besides those that the job names, such as a VRT's members.
    pub other_files: Vec<PathBuf>,
    pub cache: Arc<Cache>,
    pub limits: BakeLimits,
    pub cancel_token: Arc<CancelToken>,
}

/// Where the files are that a run reads.
#[derive(Clone, Copy, PartialEq)]
enum FileLocation {
    Local,
    /// They are on this machine, and are copied first.
    LocalCopy,
    Machine(MachineId),
    /// No machine of the cluster has them.
    Nowhere,
}

/// Whether the object store is taken to have the tiles of the last good bake, without asking for each.
#[derive(Clone, Copy, PartialEq)]
enum LastTiles {
    Trusted,
    Doubted,
}

impl BakeRun {
    /// Blocks until the run has ended.
    pub fn execute(self, progress: ProgressFn) -> BakeEnd {
        let started_at = SystemTime::now();
        let location = self.locate_files();
        let recorded = LazyCell::new(|| self.cache.last_bake(&self.job));
        if self.plan.may_use_recorded
            && let Some(recorded) = &*recorded
            && let Some(end) = self.reuse(recorded, location)
        {
            return end;
        }
        if self.plan.must_verify
            && let Some(last_good) = &self.plan.last_good
        {
            self.cache.verify(last_good);
        }
        let Some(result) = self.bake_unless_overtaken(location, progress) else { return RunEnd::Overtaken };

        let fingerprint = match &result {
            Ok(outcome) => self.fingerprint_of_files_read(outcome, location, started_at),
            Err(_) => self.plan.fingerprint.clone(),
        };
        match result.and_then(|outcome| self.record(outcome, &fingerprint)) {
            Ok(result) => RunEnd::Succeeded { fingerprint, result },
            Err(error) => {
                let fallback = if self.plan.last_good.is_none() { self.fallback(&recorded) } else { None };
                RunEnd::Failed { fingerprint, error: error.to_string(), fallback }
            }
        }
    }

    fn locate_files(&self) -> FileLocation {
        match self.plan.read_mode {
            ReadMode::InPlace => FileLocation::Local,
            ReadMode::FromCopy => FileLocation::LocalCopy,
            ReadMode::OnOtherMachine => {
                let machine = self.cache.remote.as_ref().and_then(|remote| remote.find_machine(&self.job));
                machine.map_or(FileLocation::Nowhere, FileLocation::Machine)
            }
        }
    }

    /// Returns the files as they are now. Files that have gone from this machine are not sought on others.
    fn fingerprint(&self, other_files: &[PathBuf], location: FileLocation) -> Fingerprint {
        match location {
            FileLocation::Local | FileLocation::LocalCopy => self.job.fingerprint(other_files),
            FileLocation::Machine(_) | FileLocation::Nowhere => self.cache.fingerprint_anywhere(&self.job, other_files),
        }
    }

    /// Ends the run with a recorded bake, if that is of the files as they are.
    fn reuse(&self, recorded: &RecordedBake, location: FileLocation) -> Option<BakeEnd> {
        let fingerprint = self.fingerprint(&recorded.outcome.description().files, location);
        // With the files on no machine, the recorded bake is all there is to know of them.
        if fingerprint != recorded.fingerprint && location != FileLocation::Nowhere {
            return None;
        }
        ensure_vertex_file(&self.cache, &recorded.outcome).ok()?;
        let result = recorded.outcome.clone();
        if recorded.is_outdated && location != FileLocation::Nowhere {
            return Some(RunEnd::Outdated { result });
        }
        Some(RunEnd::Succeeded { fingerprint, result })
    }

    /// Returns a recorded bake to show after a failure, unless the run has found some of its tiles damaged.
    fn fallback(&self, recorded: &Option<RecordedBake>) -> Option<Arc<Outcome>> {
        let outcome = &recorded.as_ref()?.outcome;
        if self.cache.can_provide_tiles(outcome) { Some(outcome.clone()) } else { None }
    }

    /// Returns `None` if the files changed while they were read.
    fn bake_unless_overtaken(&self, location: FileLocation, progress: ProgressFn) -> Option<Result<Outcome>> {
        let is_overtaken = || self.fingerprint(&self.other_files, location) != self.plan.fingerprint;
        let bake = |job: &Job| self.bake(job, location, progress);
        match location {
            FileLocation::LocalCopy => {
                let copy = SourceCopy::new(self.cache.store.dir(), &self.job, &self.plan.fingerprint);
                if is_overtaken() { None } else { Some(copy.and_then(|copy| copy.run(&self.job, bake))) }
            }
            FileLocation::Machine(_) | FileLocation::Nowhere if is_overtaken() => None,
            FileLocation::Local | FileLocation::Machine(_) | FileLocation::Nowhere => {
                let result = bake(&self.job);
                if is_overtaken() { None } else { Some(result) }
            }
        }
    }

    fn bake(&self, job: &Job, location: FileLocation, progress: ProgressFn) -> Result<Outcome> {
        let mut job = job.clone();
        job.source_mut().being_written = self.plan.is_being_written;
        let last_tiles = if self.plan.must_verify { LastTiles::Doubted } else { LastTiles::Trusted };
        match self.bake_once(&job, location, last_tiles, progress) {
            // The bake has met a damaged tile, and there may be more.
            Err(Error::Cache(_)) => {
                self.cache.store.forget_damaged();
                self.bake_once(&job, location, LastTiles::Doubted, progress)
            }
            result => result,
        }
    }

    fn bake_once(
        &self,
        job: &Job,
        location: FileLocation,
        last_tiles: LastTiles,
        progress: ProgressFn,
    ) -> Result<Outcome> {
        let remote = self.cache.remote.as_ref();
        if let FileLocation::Machine(machine) = location
            && let Some(remote) = remote
            && let Some(result) = remote.run_on(machine, job, &self.cancel_token, progress)
        {
            return result;
        }
        let known_tiles = self.known_tiles(last_tiles);
        let workers = match remote {
            Some(remote) if location == FileLocation::Local => remote.find_workers(job),
            _ => None,
        };
        let sink = CacheSink::new(&self.cache, workers, &self.cancel_token, progress);
        let context = ChildContext {
            sink: Some(&sink),
            vertex_file_folder: Some(self.cache.store.mapped_files_dir()),
            known_tiles,
            limits: self.limits,
            next_subjob: None,
        };
        let outcome = job.run_in_child(context, &self.cancel_token)?;
        sink.flush()?;
        Ok(outcome)
    }

    /// Returns the tiles of the last good bake that the child need not ask for.
    fn known_tiles(&self, last_tiles: LastTiles) -> HashSet<Digest> {
        let is_known = |digest: &Digest| match self.cache.remote {
            Some(_) => last_tiles == LastTiles::Trusted,
            None => self.cache.store.contains(*digest),
        };
        self.plan.last_good.iter().flat_map(|last_good| last_good.digests()).filter(is_known).collect()
    }

    /// The bake may have found more files to read than the plan covers. They count as baked if they are older than the
    /// run.
    fn fingerprint_of_files_read(
        &self,
        outcome: &Outcome,
        location: FileLocation,
        started_at: SystemTime,
    ) -> Fingerprint {
        let wider = self.fingerprint(&outcome.description().files, location);
        if wider.extends(&self.plan.fingerprint, started_at - MIN_QUIET_TIME) {
            wider
        } else {
            self.plan.fingerprint.clone()
        }
    }

    fn record(&self, outcome: Outcome, fingerprint: &Fingerprint) -> Result<Arc<Outcome>> {
        ensure_vertex_file(&self.cache, &outcome)?;
        self.cache.record_bake(&self.job, fingerprint.clone(), outcome)
    }
}
