//! One wall on many machines. The node that holds the lease owns the scene and conducts the frames; every node, the
//! leader too, mirrors its bulletins and draws its cues.

pub mod nats;
pub mod remote;
#[cfg(test)]
mod test_support;
mod wall;

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};
use terraind_sources::SourceService;
use terraind_state::capture::CaptureRequest;
use terraind_state::membership::Membership;
use terraind_state::writers::ClusterWriter;
use tokio::sync::Notify;
use tokio::task::JoinHandle;
pub use wall::messages::{Ready, Report};
pub use wall::rpc_client::RequestError;

use self::wall::messages::{SILENCE, Subjects};
use crate::nats::{Connection, ObjectStore, wire};
use crate::remote::RemoteStore;

pub struct Node {
    pub name: String,
    id: u64,
    shared: ClusterWriter,
    source_service: Arc<SourceService>,
    /// Tiles have a connection of their own, so that no frame waits behind them.
    link: Arc<Connection>,
    objects: Arc<ObjectStore>,
    subjects: Subjects,
    /// Of its scene file.
    folder: PathBuf,
    /// The leader's last word to present: its term, cue and frame. `None` without a leader.
    baton: (Mutex<Option<[u64; 3]>>, Condvar),
    /// The term and the number of the papers that it has.
    papers: Mutex<Option<(u64, u64)>>,
    /// The last that has reached it.
    cue: AtomicU64,
    /// To say hello, and to look at the lease, at once.
    hail: Notify,
    doubt: Notify,
    /// Its own clients' orders for its own screens, by their inboxes, until their cue comes.
    own_shots: Mutex<HashMap<String, CaptureRequest>>,
    pub lock_times: Mutex<LockTimes>,
    /// They end when the daemon does.
    farewells: Mutex<Vec<JoinHandle<()>>>,
}

/// On the leader: from each cue to the word to present, when that has come back from the server.
#[derive(Default)]
pub struct LockTimes {
    /// A cue, and when it was given.
    open: Option<(u64, Instant)>,
    pub seconds: f64,
    pub count: u64,
}

impl Node {
    /// With `is_fresh`, a wall that this node starts does not take up what was set before.
    pub fn join(
        shared: ClusterWriter,
        source_service: Arc<SourceService>,
        link: Arc<Connection>,
        remote: &RemoteStore,
        is_fresh: bool,
    ) -> Arc<Self> {
        let (baton, papers, cue, hail, doubt, own_shots, lock, farewells) = Default::default();
        let (name, id) =
            (shared.read(|state| state.scene().node().map(String::from)).unwrap_or_default(), wire::unique_id());
        let (objects, folder, subjects) =
            (remote.objects.clone(), remote.folder.clone(), Subjects::of(&link.config.name));
        let node = Arc::new(Self {
            name,
            id,
            shared,
            source_service,
            link,
            objects,
            subjects,
            folder,
            baton,
            papers,
            cue,
            hail,
            doubt,
            own_shots,
            lock_times: lock,
            farewells,
        });
        let (link, subjects) = (node.link.clone(), Subjects::of(&node.link.config.name));
        node.shared.set_relay(Box::new(move |term, steering| {
            link.publish(subjects.leader(term), wire::encode(&Report::Steer(steering)))
        }));
        node.spawn(wall::follower::follow(node.clone()));
        *node.farewells.lock() = vec![
            node.spawn(wall::heartbeat::greet(node.clone())),
            node.spawn(wall::lease::driver::attend(node.clone(), is_fresh)),
        ];
        node
    }

    /// A fault in it ends the daemon.
    fn spawn(&self, work: impl Future<Output = ()> + Send + 'static) -> JoinHandle<()> {
        let (shared, task) = (Arc::clone(&self.shared), self.link.runtime.spawn(work));
        self.link.runtime.spawn(async move {
            if task.await.is_err() {
                shared.shut_down(Err(terraind_state::shared::PANIC_MESSAGE.into()));
            }
        })
    }

    /// Once the daemon is ending: gives up the lease, and says goodbye.
    pub fn leave(&self) {
        let farewells = futures_util::future::join_all(std::mem::take(&mut *self.farewells.lock()));
        let leave = async {
            farewells.await;
            self.link.connection_error().is_some() || self.link.client.flush().await.is_ok()
        };
        let _ = self.link.runtime.block_on(async { tokio::time::timeout(SILENCE, leave).await });
    }

    fn read<T>(&self, read: impl FnOnce(&Membership) -> T) -> T {
        self.shared.read(|state| read(state.cluster().expect("a node has a membership")))
    }

    pub fn report(&self, term: u64, report: &Report) {
        self.link.publish(self.subjects.leader(term), wire::encode(report));
    }

    fn wave(&self, word: Option<[u64; 3]>) {
        *self.baton.0.lock() = word;
        self.baton.1.notify_all();
    }

    /// Blocks until a cue that took so long to draw is to be presented. Returns its frame, unless the others have gone on.
    pub fn wait_for_present(&self, term: u64, cue: u64, took: Duration) -> Option<u64> {
        let deadline = Instant::now() + 2 * (SILENCE + took + Duration::from_secs_f64(self.link.config.deadline));
        let mut word = self.baton.0.lock();
        self.baton.1.wait_while_until(
            &mut word,
            |word| word.is_some_and(|word| word[0] == term && word[1] < cue),
            deadline,
        );
        word.filter(|word| word[..2] == [term, cue]).map(|word| word[2])
    }
}
