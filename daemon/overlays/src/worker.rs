//! A background thread for the work that the frame thread must not wait for.

use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, OnceLock};

type Work<S> = Box<dyn FnOnce(&mut S) + Send>;

/// The result of some work, once that is done. If it is dropped before the work begins, the work is skipped.
pub struct Job<T>(Arc<OnceLock<T>>);

impl<T> Job<T> {
    pub fn result(&self) -> Option<&T> {
        self.0.get()
    }
}

/// It does jobs in their order. `S` is what the thread keeps between them. The thread starts with the first job, and
/// ends when the worker is dropped.
pub struct Worker<S> {
    queue: Option<Sender<Work<S>>>,
}

impl<S> Default for Worker<S> {
    fn default() -> Self {
        Self { queue: None }
    }
}

impl<S: Default + 'static> Worker<S> {
    pub fn start<T: Send + Sync + 'static>(&mut self, work: impl FnOnce(&mut S) -> T + Send + 'static) -> Job<T> {
        let job = Job(Arc::default());
        let result = Arc::downgrade(&job.0);
        let work: Work<S> = Box::new(move |state| {
            if let Some(result) = result.upgrade() {
                result.get_or_init(|| work(state));
            }
        });
        if let Err(refused) = self.queue.get_or_insert_with(spawn).send(work) {
            // The system has no thread to spare, and a late frame is better than none.
            self.queue = None;
            refused.0(&mut S::default());
        }
        job
    }
}

fn spawn<S: Default + 'static>() -> Sender<Work<S>> {
    let (sender, receiver) = mpsc::channel::<Work<S>>();
    let _ = std::thread::Builder::new().name("overlays".into()).spawn(move || {
        let mut state = S::default();
        for work in receiver {
            work(&mut state);
        }
    });
    sender
}
