//! Captures of any node's screens, all from one frame.
//!
//! The client's node passes its orders to the leader, which sends them with the next frame order. Each node then sends
//! its pictures straight to the client's node, by `picture_transfer`.

use terrain_config::Screen;
use terraind_state::capture::{CaptureRequest, CaptureTarget, Picture};
use terraind_state::state::State;
use tokio::sync::oneshot;
use tokio::time::timeout;

use super::messages::{Call, CaptureOrder, NodeState};
use super::node::Node;
use super::picture_transfer::{self, PictureError, PictureResult, TRANSFER_TIMEOUT};
use super::rpc_client::{RequestError, term_with_leader};
use crate::nats::Subscription;

/// A capture that is interrupted, as when a server or the leader dies, is ordered this often in all.
const MAX_ATTEMPTS: u32 = 3;

/// Where the picture of one screen will come from.
enum PendingPicture {
    Local { inbox: String, picture: oneshot::Receiver<PictureResult> },
    Remote(Subscription),
}

/// Which frame a capture is of.
#[derive(Clone, Copy)]
pub enum CaptureMoment {
    NextFrame,
    WhenSettled,
}

impl Node {
    /// Returns one picture for each screen, with depths if `depth` is set.
    pub async fn capture(
        &self,
        screens: &[Screen],
        target: CaptureTarget,
        depth: bool,
        moment: CaptureMoment,
    ) -> Result<Vec<Picture>, RequestError> {
        let mut attempts = 0;
        loop {
            attempts += 1;
            match self.capture_once(screens, target, depth, moment).await? {
                Ok(pictures) => return Ok(pictures),
                Err(PictureError::Interrupted(_)) if attempts < MAX_ATTEMPTS => {}
                Err(PictureError::Interrupted(cause) | PictureError::Failed(cause)) => {
                    return Err(RequestError::Refused(cause));
                }
            }
        }
    }

    /// The outer error is that of the order, and the inner one that of the pictures.
    async fn capture_once(
        &self,
        screens: &[Screen],
        target: CaptureTarget,
        depth: bool,
        moment: CaptureMoment,
    ) -> Result<Result<Vec<Picture>, PictureError>, RequestError> {
        self.local_captures.lock().retain(|_, request| !request.reply.is_closed());
        let mut orders = Vec::new();
        let mut pictures = Vec::new();
        for screen in screens {
            let node = screen.node.clone().unwrap_or(self.name.clone());
            let inbox = self.connection.client.new_inbox();
            let order = CaptureOrder { node, screen: screen.name.clone(), target, depth, inbox };
            pictures.push(self.expect_picture(&order).await?.receive(self));
            orders.push(order);
        }
        let call = match moment {
            CaptureMoment::NextFrame => Call::Capture(orders.clone()),
            CaptureMoment::WhenSettled => Call::CaptureWhenSettled(orders.clone()),
        };
        self.call(call).await?;

        let term = self.shared.read(term_with_leader);
        tokio::select! {
            biased;
            pictures = futures_util::future::try_join_all(pictures) => Ok(pictures),
            cause = self.shared.until(|state| interruption(state, term, &orders)) => Ok(Err(cause.unwrap_or_else(shutting_down))),
        }
    }

    async fn expect_picture(&self, order: &CaptureOrder) -> Result<PendingPicture, RequestError> {
        if order.node == self.name {
            let (reply, picture) = oneshot::channel();
            self.local_captures.lock().insert(order.inbox.clone(), request_for(order, reply));
            return Ok(PendingPicture::Local { inbox: order.inbox.clone(), picture });
        }
        self.connection.subscribe(order.inbox.clone()).await.map(PendingPicture::Remote).map_err(RequestError::NoLeader)
    }
}

impl PendingPicture {
    async fn receive(self, node: &Node) -> Result<Picture, PictureError> {
        match self {
            Self::Local { inbox, mut picture } => loop {
                match timeout(TRANSFER_TIMEOUT, &mut picture).await {
                    Ok(drawn) => return drawn.map_err(|_| shutting_down())?.map_err(PictureError::Failed),
                    Err(_) if node.local_captures.lock().contains_key(&inbox) => return Err(PictureError::lost()),
                    Err(_) => {}
                }
            },
            Self::Remote(messages) => picture_transfer::receive(&node.connection, messages).await,
        }
    }
}

fn shutting_down() -> PictureError {
    PictureError::Failed("it is shutting down".into())
}

/// Returns why the pictures that were ordered in `term` will never come, if that is so.
fn interruption(state: &State, term: Option<u64>, orders: &[CaptureOrder]) -> Option<PictureError> {
    let nodes = &state.cluster()?.status.as_ref()?.cluster.as_ref()?.nodes;
    for node in nodes {
        if node.state == NodeState::Gone.as_str() && orders.iter().any(|order| order.node == node.name) {
            return Some(PictureError::Failed(format!("node {:?} has gone; start it", node.name)));
        }
    }
    (term_with_leader(state) != term).then(|| PictureError::Interrupted("the leader has changed; try again".into()))
}

/// Turns an order into a request to this node's frame loop. Returns `None` if the order is for another node.
pub fn accept_order(node: &Node, order: CaptureOrder) -> Option<CaptureRequest> {
    if order.node != node.name {
        return None;
    }
    if let Some(request) = node.local_captures.lock().remove(&order.inbox) {
        return Some(request);
    }
    let (reply, picture) = oneshot::channel();
    let request = request_for(&order, reply);
    let bulk_connection = &node.objects.connection;
    bulk_connection.runtime.spawn(picture_transfer::send(bulk_connection.clone(), order.inbox, picture));
    Some(request)
}

fn request_for(order: &CaptureOrder, reply: oneshot::Sender<PictureResult>) -> CaptureRequest {
    let screen = order.screen.clone();
    CaptureRequest { screen, target: order.target, depth: order.depth, settled: false, revision: 0, reply }
}
