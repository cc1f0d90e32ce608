//! Lets a command on the leader wait until the lease holds the state that it has made.

use std::sync::Arc;

use tokio::sync::{Notify, watch};

/// Each term has one, which the renewal of the lease serves.
#[derive(Default)]
pub struct PersistHandle {
    /// Makes the leader renew the lease at once.
    pub write_wanted: Notify,
    /// The revision of the shared state that the lease holds.
    pub persisted_revision: watch::Sender<u64>,
}

impl PersistHandle {
    /// Fails if the term ends before the lease holds this revision.
    pub async fn until_persisted(self: Arc<Self>, revision: u64) -> Result<(), String> {
        let mut persisted = self.persisted_revision.subscribe();
        // The channel closes with the last handle, which is how the end of the term shows.
        drop(self);
        match persisted.wait_for(|&persisted| persisted >= revision).await {
            Ok(_) => Ok(()),
            Err(_) => Err("the leader has changed; try again".into()),
        }
    }
}
