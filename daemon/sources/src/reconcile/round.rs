//! One round of the reconciler. It checks the files, takes in finished bakes, assembles them, starts the bakes that are
//! due, and publishes the result.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use terraind_scene::SceneState;
use terraind_state::reports::sources::SourcesReport;
use terraind_state::writers::{NewData, SourcesUpdate};

use super::cluster_sync::cluster_role;
use super::message::Message;
use super::reconciler::Reconciler;
use super::reporter::add_sources;
use crate::bake_table::task::BakeTask;
use crate::schedule::bake_slots::BakeSlots;
use crate::schedule::check_schedule::{CheckInterval, polled_quiet_time};
use crate::schedule::collection_schedule::CacheActivity;
use crate::schedule::data_version_sync::ClusterRole;
use crate::schedule::read_schedule::RetryFailed;

/// What holds for all of one round.
#[derive(Clone, Copy)]
struct Round {
    now: Instant,
    /// The interval at which the scene has files polled, if it does not rely on events.
    poll_interval: Option<Duration>,
    min_quiet_time: Duration,
    /// Whether the files' fingerprints are taken.
    checks_files: bool,
}

/// What a round reads from the shared state at one moment.
struct StateSnapshot {
    scene: SceneState,
    role: Option<ClusterRole>,
    reconcile_request: u64,
}

impl Reconciler {
    /// Returns when the next round is due, if no message comes first.
    pub(super) fn run_round(&mut self) -> Option<Instant> {
        let round = self.begin_round();
        let check_time = self.check_files(round);
        self.read_text_files(round);
        let has_new_result = self.bake_table.finish_runs(round.now);

        let StateSnapshot { scene, role, reconcile_request } = self.take_snapshot();
        let from_cluster =
            self.cluster.follow(role, &self.writer, &mut self.bake_table, &mut self.assembler, round.now);
        let has_new_task = !scene.is_follower() && self.bake_table.update(scene.config(), &self.cache, round.now);
        let has_fetched_tiles = self.commit_fetched_tiles(&scene, round);
        if round.checks_files || has_new_result || has_new_task {
            self.watch_files(&scene, round, check_time);
        }

        let has_repaired = self.finish_repair() || from_cluster.is_retry;
        let new_data = self.assemble(&scene, round).or(from_cluster.new_data);
        if new_data.is_some() {
            self.collector.note_replaced(self.writer.read(|state| Arc::downgrade(state.data())));
        }
        self.collect_garbage(&scene, has_new_result || has_fetched_tiles);
        self.start_due_bakes(round);

        let report = self.report(&scene, reconcile_request, round);
        let handled_missing_tiles = self.take_handled_tile_errors();
        let update =
            SourcesUpdate { report, new_data, has_repaired, handled_missing_tiles, ..SourcesUpdate::default() };
        self.reporter.publish(update, &self.bake_table, &self.writer);
        self.next_round(round)
    }

    /// The files are checked when that is due, and also before any of them is read or baked.
    fn begin_round(&self) -> Round {
        let now = Instant::now();
        let poll_interval = self.writer.read(|state| state.scene().config().watch.poll).map(Duration::from_secs_f64);
        let min_quiet_time = polled_quiet_time(poll_interval);
        let checks_files = self.next_check(min_quiet_time).is_some_and(|due_at| due_at <= now);
        Round { now, poll_interval, min_quiet_time, checks_files }
    }

    /// Returns how long the round has taken so far.
    fn check_files(&mut self, round: Round) -> Duration {
        if round.checks_files {
            self.has_sent_file_event.store(false, Relaxed);
            self.text_files.check(round.now);
            for task in self.bake_table.tasks_mut() {
                task.check_files(round.now);
            }
        }
        round.now.elapsed()
    }

    fn read_text_files(&mut self, round: Round) {
        let retry_scene = if round.checks_files { RetryFailed::Yes } else { RetryFailed::No };
        self.text_files.read_due(&self.writer, &self.watcher, retry_scene, round.now);
    }

    fn take_snapshot(&self) -> StateSnapshot {
        self.writer.read(|state| StateSnapshot {
            scene: state.scene().clone(),
            role: cluster_role(state),
            reconcile_request: state.reconcile_request(),
        })
    }

    /// A node commits the tiles that it has fetched with each check of the files. Returns whether there may be some.
    fn commit_fetched_tiles(&self, scene: &SceneState, round: Round) -> bool {
        let is_due = round.checks_files && scene.node().is_some();
        if is_due && let Err(cause) = self.cache.store.flush() {
            tracing::debug!("{cause}");
        }
        is_due
    }

    /// Watches the folders of all files, and plans the next check. The watching counts towards `check_time`.
    fn watch_files(&mut self, scene: &SceneState, round: Round, check_time: Duration) {
        let started_at = Instant::now();
        let has_new_folder = match round.poll_interval {
            Some(_) => self.watcher.watch_only([]),
            None => self
                .watcher
                .watch_only(self.text_files.paths().chain(self.bake_table.tasks().flat_map(BakeTask::paths))),
        };
        if round.checks_files {
            let interval = match round.poll_interval {
                _ if !self.follows_files => CheckInterval::Never,
                Some(interval) => CheckInterval::Poll(interval),
                None if scene.node().is_some() => CheckInterval::ClusterNode,
                None => CheckInterval::Standalone,
            };
            self.checks.note_check(round.now, check_time + started_at.elapsed(), interval);
        }
        // A file may have changed just before its folder was watched.
        if has_new_folder {
            self.checks.request_by(round.now);
        }
    }

    /// Returns whether a repair has just ended.
    fn finish_repair(&mut self) -> bool {
        let has_ended = self.is_repairing && !self.bake_table.has_pending_task();
        if has_ended {
            self.is_repairing = false;
            self.assembler.invalidate();
        }
        has_ended
    }

    /// Returns new data from this machine's own bakes. A cluster's leader gives it to the other nodes first.
    fn assemble(&mut self, scene: &SceneState, round: Round) -> Option<NewData> {
        if scene.is_follower() {
            return None;
        }
        let mut new_data = self.assembler.assemble(scene.config(), scene.aux_files(), &self.bake_table)?;
        if scene.node().is_some() {
            let name = self.cluster.publish(scene.config(), scene.aux_files(), &self.bake_table, round.now)?;
            new_data.data.data_version = Some(name);
        }
        Some(new_data)
    }

    fn collect_garbage(&mut self, scene: &SceneState, has_grown: bool) {
        let has_published = scene.node().is_some() && !scene.is_follower() && self.cluster.state().error().is_none();
        let swept_store = if has_published { self.cache.remote.as_ref() } else { None };
        let job_names = match swept_store {
            Some(remote) => self.bake_table.tasks().map(|task| remote.job_name(task.job())).collect(),
            None => HashSet::new(),
        };
        let activity = CacheActivity {
            max_bytes: scene.config().cache.max_size.0,
            has_grown,
            is_baking: self.bake_table.is_baking(),
            may_sweep: swept_store.is_some(),
        };
        self.collector.update(activity, job_names, self.waker());
    }

    fn bake_slots(&self) -> BakeSlots {
        if self.collector.schedule().holds_bakes_back(self.bake_table.is_baking(), Instant::now()) {
            return BakeSlots::NONE;
        }
        BakeSlots::new(self.max_parallel_bakes, self.bake_table.running_count())
    }

    fn start_due_bakes(&mut self, round: Round) {
        let slots = self.bake_slots();
        let wake = self.waker();
        let waiting = self
            .bake_table
            .tasks_mut()
            .filter_map(|task| task.due_at(&self.watcher, round.min_quiet_time).map(|due_at| (task, due_at)));
        for task in slots.fill(waiting, round.now) {
            task.start_run(&self.watcher, self.limits, wake.clone());
        }
    }

    /// A follower reports no sources, since its leader does.
    fn report(&self, scene: &SceneState, handled_request: u64, round: Round) -> SourcesReport {
        let mut report = SourcesReport {
            datasets: Vec::new(),
            layers: Vec::new(),
            is_idle: !self.bake_table.has_pending_task()
                && self.text_files.due_at(&self.watcher).is_none()
                && self.collector.schedule().is_idle(),
            handled_request,
            scene_error: self.text_files.scene_error(),
            data_version_error: self.cluster.state().error().map(String::from),
            aux_file_errors: self.text_files.aux_file_errors(),
            cache_bytes: self.collector.schedule().bytes(),
        };
        if !scene.is_follower() {
            add_sources(&mut report, scene.config(), &self.bake_table, &self.assembler, round.now);
        }
        report
    }

    /// The errors stay unreported, and so keep the daemon from being idle, while tiles wait for another try.
    fn take_handled_tile_errors(&mut self) -> u64 {
        if self.cluster.state().retry_at().is_some() { 0 } else { std::mem::take(&mut self.unreported_tile_errors) }
    }

    fn next_check(&self, min_quiet_time: Duration) -> Option<Instant> {
        let bake_times = self.bake_table.tasks().filter_map(|task| task.due_at(&self.watcher, min_quiet_time));
        let next_bake = self.bake_slots().next_start(bake_times);
        [self.checks.due_at(), next_bake, self.text_files.due_at(&self.watcher)].into_iter().flatten().min()
    }

    fn next_round(&self, round: Round) -> Option<Instant> {
        let due_times = [
            self.collector.next_update(round.now),
            self.next_check(round.min_quiet_time),
            self.cluster.state().retry_at(),
        ];
        due_times.into_iter().flatten().min()
    }

    fn waker(&self) -> impl Fn() + Clone + Send + Sync + 'static {
        let messages = self.messages.clone();
        move || {
            let _ = messages.send(Message::Wake);
        }
    }
}
