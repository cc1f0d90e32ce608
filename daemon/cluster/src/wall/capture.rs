//! Captures of any node's screens, all from one frame.
//!
//! The client's node passes its orders to the leader, which sends them with the next frame order. Each node then sends
//! its pictures straight to the client's node, in chunks.

use std::sync::Arc;
use std::time::Duration;

use async_nats::Subscriber;
use futures_util::StreamExt;
use glam::UVec2;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use terrain_config::Screen;
use terraind_state::capture::{CaptureRequest, CaptureTarget, Picture};
use terraind_state::state::State;
use tokio::sync::oneshot;

use super::messages::{Call, CaptureOrder, NodeState};
use super::node::Node;
use super::rpc_client::{RequestError, term_with_leader};
use crate::nats::{Connection, wire};

/// With its depths, a chunk is well under the megabyte that a server takes by default.
const PIXELS_PER_CHUNK: usize = 100_000;
/// The longest wait for the next chunk of a picture, and for a chunk's acknowledgement.
const CHUNK_TIMEOUT: Duration = Duration::from_secs(6);

/// A run of a picture's pixels. Each is acknowledged before the next is sent.
#[derive(Serialize, Deserialize)]
struct PictureChunk {
    /// The size of the whole picture.
    size: UVec2,
    frame: u64,
    rgb: ByteBuf,
    /// Each depth is a little-endian `f32`, in metres.
    depth: ByteBuf,
}

type PictureResult = Result<Picture, String>;

/// Where the picture of one screen will come from.
enum PendingPicture {
    Local(oneshot::Receiver<PictureResult>),
    Remote(Subscriber),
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
        self.local_captures.lock().retain(|_, request| !request.reply.is_closed());
        let mut orders = Vec::new();
        let mut pictures = Vec::new();
        for screen in screens {
            let node = screen.node.clone().unwrap_or(self.name.clone());
            let inbox = self.connection.client.new_inbox();
            let order = CaptureOrder { node, screen: screen.name.clone(), target, depth, inbox };
            pictures.push(self.expect_picture(&order).await?.receive(&self.connection));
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
            pictures = futures_util::future::try_join_all(pictures) => pictures.map_err(RequestError::Refused),
            cause = self.shared.until(|state| interruption(state, term, &orders)) => {
                Err(RequestError::Refused(cause.unwrap_or("it is shutting down".into())))
            }
        }
    }

    async fn expect_picture(&self, order: &CaptureOrder) -> Result<PendingPicture, RequestError> {
        if order.node == self.name {
            let (reply, picture) = oneshot::channel();
            self.local_captures.lock().insert(order.inbox.clone(), request_for(order, reply));
            return Ok(PendingPicture::Local(picture));
        }
        match self.connection.client.subscribe(order.inbox.clone()).await {
            Ok(chunks) => Ok(PendingPicture::Remote(chunks)),
            Err(cause) => Err(RequestError::NoLeader(cause.to_string())),
        }
    }
}

impl PendingPicture {
    async fn receive(self, connection: &Connection) -> PictureResult {
        match self {
            Self::Local(picture) => picture.await.unwrap_or(Err("it is shutting down".into())),
            Self::Remote(chunks) => receive_chunks(connection, chunks).await,
        }
    }
}

/// Returns why the pictures that were ordered in `term` will never come, if that is so.
fn interruption(state: &State, term: Option<u64>, orders: &[CaptureOrder]) -> Option<String> {
    let nodes = &state.cluster()?.status.as_ref()?.cluster.as_ref()?.nodes;
    for node in nodes {
        if node.state == NodeState::Gone.as_str() && orders.iter().any(|order| order.node == node.name) {
            return Some(format!("node {:?} has gone; start it", node.name));
        }
    }
    (term_with_leader(state) != term).then(|| "the leader has changed; try again".into())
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
    bulk_connection.runtime.spawn(send_chunks(bulk_connection.clone(), order.inbox, picture));
    Some(request)
}

fn request_for(order: &CaptureOrder, reply: oneshot::Sender<PictureResult>) -> CaptureRequest {
    let screen = order.screen.clone();
    CaptureRequest { screen, target: order.target, depth: order.depth, settled: false, revision: 0, reply }
}

async fn send_chunks(connection: Arc<Connection>, inbox: String, picture: oneshot::Receiver<PictureResult>) {
    let send =
        |chunk: Result<PictureChunk, String>| connection.request(inbox.clone(), wire::encode(&chunk), CHUNK_TIMEOUT);
    let picture = match picture.await {
        Ok(Ok(picture)) => picture,
        Ok(Err(cause)) => {
            let _ = send(Err(cause)).await;
            return;
        }
        Err(_) => return,
    };
    let mut depth_chunks = picture.depth.chunks(PIXELS_PER_CHUNK);
    for rgb in picture.rgb.chunks(PIXELS_PER_CHUNK) {
        let depth: Vec<u8> =
            depth_chunks.next().unwrap_or_default().iter().flat_map(|depth| depth.to_le_bytes()).collect();
        let rgb = ByteBuf::from(rgb.as_flattened());
        let chunk = PictureChunk { size: picture.size, frame: picture.frame, rgb, depth: depth.into() };
        if send(Ok(chunk)).await.is_err() {
            return;
        }
    }
}

async fn receive_chunks(connection: &Connection, mut chunks: Subscriber) -> PictureResult {
    let mut rgb = Vec::new();
    let mut depth = Vec::new();
    // The first chunk has no time limit, since a large picture takes long to draw.
    let mut next = chunks.next().await;
    loop {
        let message = next.ok_or("the picture was cut off on its way; try again")?;
        connection.acknowledge(&message);
        let chunk = wire::decode::<Result<PictureChunk, String>>(&message.payload)??;
        rgb.extend(chunk.rgb.as_chunks::<3>().0);
        depth.extend(chunk.depth.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)));
        if rgb.len() as u64 >= chunk.size.as_u64vec2().element_product() {
            return Ok(Picture { size: chunk.size, frame: chunk.frame, rgb, depth });
        }
        next = tokio::time::timeout(CHUNK_TIMEOUT, chunks.next()).await.unwrap_or(None);
    }
}
