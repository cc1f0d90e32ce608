//! Lets a call on the leader wait until the lease has been written, which also proves that this node still leads.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use tokio::sync::{Notify, watch};

/// Each term has one, which the renewal of the lease serves.
#[derive(Default)]
pub struct PersistHandle {
    /// Makes the leader renew the lease at once.
    pub write_wanted: Notify,
    /// The number of requests for a write so far.
    requested: AtomicU64,
    /// The number of requests that came before the last successful write was begun.
    served: watch::Sender<u64>,
}

impl PersistHandle {
    /// Asks for a write at once. The future ends when the lease holds the state as it is now, and fails if the term
    /// ends first.
    pub fn persist(self: Arc<Self>) -> impl Future<Output = Result<(), String>> {
        let number = self.requested.fetch_add(1, SeqCst) + 1;
        self.write_wanted.notify_one();
        // The channel closes with the last handle, which is how the end of the term shows.
        let mut served = self.served.subscribe();
        async move {
            match served.wait_for(|&served| served >= number).await {
                Ok(_) => Ok(()),
                Err(_) => Err("the leader has changed; try again".into()),
            }
        }
    }

    /// Returns the requests that a write serves if it reads the state after this call.
    pub fn request_count(&self) -> u64 {
        self.requested.load(SeqCst)
    }

    pub fn on_written(&self, request_count: u64) {
        self.served.send_replace(request_count);
    }
}
