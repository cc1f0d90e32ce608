//! The messages that wake the reconciler.

use terraind_scene::Reload;
use tokio::sync::oneshot;

use crate::cache::collector::PruneReply;
use crate::cache::reader::TileReadError;

pub enum Message {
    /// The scene has changed, or a bake or a collection has made progress.
    Wake,
    /// Something may have changed in a watched folder.
    FileEvent,
    /// Asks it to start the reloads, check the files, catch up with the scene, and then reply.
    Sync {
        reloads: Vec<Reload>,
        reply: oneshot::Sender<()>,
    },
    TileReadError(TileReadError),
    /// Asks it to remove from the cache all that is not in use.
    Prune(PruneReply),
    Stop,
}
