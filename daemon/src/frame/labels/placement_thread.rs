//! The thread that places labels, for one wall after another.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Instant;

use terrain_labels::{Decision, LabelSet, PlacementRequest, Placer, ShownLabels, Wall};
use terraind_state::shared::SharedState;

use super::inputs::LabelInputs;

/// It puts the thread behind the frames, level with the loaders.
const NICENESS: i32 = 7;

pub struct PlacementJob {
    pub inputs: LabelInputs,
    pub wall: Arc<Wall>,
    pub shown: ShownLabels,
    pub decision: Decision,
    pub now: Instant,
}

struct QueuedJob {
    job: PlacementJob,
    result: Sender<LabelSet>,
}

/// The thread ends when this is dropped and its jobs are done.
pub struct PlacementThread {
    jobs: Sender<QueuedJob>,
    bytes: Arc<AtomicU64>,
}

impl PlacementThread {
    pub fn spawn(shared: Arc<SharedState>) -> Self {
        let (jobs, queue) = channel();
        let bytes = Arc::new(AtomicU64::new(0));
        let reported_bytes = bytes.clone();
        let work = move || shared.guard(|| serve(&queue, &reported_bytes, &shared));
        std::thread::Builder::new().name("labels".into()).spawn(work).expect("the system has threads to spare");
        Self { jobs, bytes }
    }

    /// The frame loop is woken when the result is ready.
    pub fn place(&self, job: PlacementJob) -> Receiver<LabelSet> {
        let (result, receiver) = channel();
        let _ = self.jobs.send(QueuedJob { job, result });
        receiver
    }

    /// Returns the memory that the thread keeps between jobs.
    pub fn bytes(&self) -> u64 {
        self.bytes.load(Ordering::Relaxed)
    }
}

fn serve(queue: &Receiver<QueuedJob>, bytes: &AtomicU64, shared: &SharedState) {
    let _ = rustix::process::nice(NICENESS);
    let mut placer = Placer::default();
    // The set that a result replaces is kept until the next job, so that the frame thread is not the one to free it.
    let mut _replaced = None;
    for QueuedJob { job, result } in queue {
        let PlacementJob { inputs, wall, shown, decision, now } = &job;
        let set = placer.place(PlacementRequest {
            scene: &inputs.scene,
            markers: &inputs.markers,
            wall,
            shown,
            decision,
            now: *now,
        });
        bytes.store(placer.bytes() as u64, Ordering::Relaxed);
        let _ = result.send(set);
        shared.request_frame();
        _replaced = Some(job.shown);
    }
}
