//! The thread that lays the markers out, and the frame loop's end of it.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::time::{Duration, Instant};

use terraind_scene::loaded_data::LoadedData;
use terraind_state::shared::SharedState;
use terraind_state::snapshot::Snapshot;

use super::job::LayoutJob;
use super::layout::{MarkerLayout, MarkerPicture};

/// A node waits for a layout until it is this old, so that all nodes show it in the same frame. It has usually been
/// ready since the frame before.
const MAX_NODE_WAIT: Duration = Duration::from_millis(8);
/// A layout wakes the frame loop by itself. Until then a step stays due, so that the picture does not count as settled.
const POLL_PERIOD: Duration = Duration::from_millis(250);

/// Has the markers laid out, one job at a time.
pub struct MarkerLayouts {
    shared: Arc<SharedState>,
    /// It is started for the first marker.
    thread: Option<LayoutThread>,
    /// The last job that was begun. It is `None` while there are no markers.
    last_job: Option<LayoutJob>,
    /// When that job was begun, until its picture has been taken.
    running_since: Option<Instant>,
    picture: Arc<MarkerPicture>,
}

/// The thread ends when this is dropped.
struct LayoutThread {
    jobs: Sender<LayoutJob>,
    pictures: Receiver<MarkerPicture>,
}

impl MarkerLayouts {
    pub fn new(shared: Arc<SharedState>) -> Self {
        Self { shared, thread: None, last_job: None, running_since: None, picture: Arc::default() }
    }

    /// Takes in a layout that has been finished, and begins the one for this snapshot if that is another. Returns the
    /// latest layout.
    pub fn update(&mut self, snapshot: &Snapshot, shown: &Arc<LoadedData>) -> &Arc<MarkerPicture> {
        if let Some(since) = self.running_since {
            let is_node = snapshot.last_frame.is_some();
            self.receive(if is_node { MAX_NODE_WAIT.saturating_sub(since.elapsed()) } else { Duration::ZERO });
        }
        let has_markers = snapshot.scene_state.markers().drawn().len() > 0 && shown.world_frame.is_some();
        if has_markers && self.running_since.is_none() {
            self.begin_if_changed(LayoutJob::of(snapshot, shown));
        } else if !has_markers && self.thread.is_some() {
            *self = Self::new(self.shared.clone());
        }
        &self.picture
    }

    fn begin_if_changed(&mut self, job: LayoutJob) {
        if self.last_job.as_ref().is_none_or(|last| !last.is_same_as(&job)) {
            self.running_since = Some(Instant::now());
            let _ = self.thread.get_or_insert_with(|| LayoutThread::spawn(self.shared.clone())).jobs.send(job.clone());
        }
        // An equal job takes the place of the last one too, so that older data is let go.
        self.last_job = Some(job);
    }

    fn receive(&mut self, timeout: Duration) {
        let Some(thread) = &self.thread else { return };
        match thread.pictures.recv_timeout(timeout) {
            Ok(picture) => self.picture = picture.into(),
            Err(RecvTimeoutError::Timeout) => return,
            // The thread has panicked, which ends the daemon.
            Err(RecvTimeoutError::Disconnected) => {}
        }
        self.running_since = None;
    }

    /// Returns when to look for the layout of the last snapshot, unless that has been taken in.
    pub fn next_poll(&self, now: Instant) -> Option<Instant> {
        self.running_since.map(|_| now + POLL_PERIOD)
    }

    /// Returns the main memory that the layout takes.
    pub fn bytes(&self) -> u64 {
        self.picture.bytes
    }
}

impl LayoutThread {
    fn spawn(shared: Arc<SharedState>) -> Self {
        let (jobs, received_jobs) = channel::<LayoutJob>();
        let (picture_sender, pictures) = channel();
        let work = move || {
            shared.guard(|| {
                let mut layout = MarkerLayout::default();
                for job in received_jobs {
                    let _ = picture_sender.send(layout.lay_out(&job));
                    shared.request_frame();
                }
            });
        };
        std::thread::Builder::new().name("markers".into()).spawn(work).expect("the system has threads to spare");
        Self { jobs, pictures }
    }
}
