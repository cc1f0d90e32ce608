//! Sends a captured picture from the node that drew it to the client's node, in chunks.

use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use glam::UVec2;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use terraind_state::capture::Picture;
use tokio::sync::oneshot;
use tokio::time::timeout;

use crate::nats::{Connection, Subscription, wire};

/// With its depths, a chunk is well under the megabyte that a server takes by default.
const PIXELS_PER_CHUNK: usize = 100_000;
/// The time between a node's signs that it is still drawing a picture.
const KEEPALIVE_INTERVAL: Duration = Duration::from_secs(1);
/// The longest wait for the next word of a picture, and for a chunk's acknowledgement.
pub const TRANSFER_TIMEOUT: Duration = Duration::from_secs(6);

pub type PictureResult = Result<Picture, String>;

/// Why a picture has not come, with a message for the client.
pub enum PictureError {
    /// The order or a chunk was lost, or the leader has changed. Another attempt may succeed.
    Interrupted(String),
    Failed(String),
}

impl PictureError {
    pub fn lost() -> Self {
        Self::Interrupted("the picture was cut off on its way; try again".into())
    }
}

#[derive(Serialize, Deserialize)]
enum PictureMessage {
    /// The node has the order. A large picture takes long to draw.
    Drawing,
    Chunk(PictureChunk),
    Failed(String),
}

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

pub async fn send(connection: Arc<Connection>, inbox: String, mut picture: oneshot::Receiver<PictureResult>) {
    let picture = loop {
        match timeout(KEEPALIVE_INTERVAL, &mut picture).await {
            Ok(Ok(Ok(picture))) => break picture,
            Ok(Ok(Err(cause))) => return connection.publish(inbox, wire::encode(&PictureMessage::Failed(cause))),
            Ok(Err(_)) => return,
            Err(_) => connection.publish(&inbox, wire::encode(&PictureMessage::Drawing)),
        }
    };
    let mut depth_chunks = picture.depth.chunks(PIXELS_PER_CHUNK);
    for rgb in picture.rgb.chunks(PIXELS_PER_CHUNK) {
        let depth: Vec<u8> =
            depth_chunks.next().unwrap_or_default().iter().flat_map(|depth| depth.to_le_bytes()).collect();
        let rgb = ByteBuf::from(rgb.as_flattened());
        let chunk = PictureChunk { size: picture.size, frame: picture.frame, rgb, depth: depth.into() };
        if connection
            .request(inbox.clone(), wire::encode(&PictureMessage::Chunk(chunk)), TRANSFER_TIMEOUT)
            .await
            .is_err()
        {
            return;
        }
    }
}

pub async fn receive(connection: &Connection, mut messages: Subscription) -> Result<Picture, PictureError> {
    let mut rgb = Vec::new();
    let mut depth = Vec::new();
    loop {
        let message = timeout(TRANSFER_TIMEOUT, messages.next()).await.ok().flatten().ok_or_else(PictureError::lost)?;
        connection.acknowledge(&message);
        let chunk = match wire::decode(&message.payload).map_err(PictureError::Failed)? {
            PictureMessage::Drawing => continue,
            PictureMessage::Chunk(chunk) => chunk,
            PictureMessage::Failed(cause) => return Err(PictureError::Failed(cause)),
        };
        rgb.extend(chunk.rgb.as_chunks::<3>().0);
        depth.extend(chunk.depth.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)));
        if rgb.len() as u64 >= chunk.size.as_u64vec2().element_product() {
            return Ok(Picture { size: chunk.size, frame: chunk.frame, rgb, depth });
        }
    }
}
