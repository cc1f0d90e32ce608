//! Captures of any node's screens, all from one frame.

use std::sync::Arc;

use futures_util::StreamExt;
use glam::UVec2;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use terrain_config::Screen;
use terraind_state::capture::{CaptureRequest, CaptureTarget, Picture};
use terraind_state::state::State;
use tokio::sync::oneshot;

use super::messages::{Call, SILENCE, Shot};
use super::rpc_client::{RequestError, led};
use crate::Node;
use crate::nats::wire;

/// With their depths they are well under the megabyte that a server takes by default.
const PIXELS_AT_ONCE: usize = 100_000;

/// Each is answered before the next is sent.
#[derive(Serialize, Deserialize)]
struct Piece {
    size: UVec2,
    frame: u64,
    rgb: ByteBuf,
    depth: ByteBuf,
}

impl Node {
    /// The order that a shot is, if it is for this node.
    pub(super) fn order_for(
        self: &Arc<Self>,
        Shot { node, screen, subject, depth, inbox }: Shot,
    ) -> Option<CaptureRequest> {
        (node == self.name).then_some(())?;
        self.own_shots.lock().remove(&inbox).or_else(|| {
            let ((reply, answer), link) =
                (oneshot::channel::<Result<Picture, String>>(), self.objects.connection.clone());
            self.objects.connection.runtime.spawn(async move {
                let send =
                    |piece: Result<Piece, String>| link.request(inbox.clone(), wire::encode(&piece), 4 * SILENCE);
                let Picture { size, frame, rgb, depth } = match answer.await.ok()? {
                    Ok(picture) => picture,
                    Err(cause) => return send(Err(cause)).await.ok().map(drop),
                };
                for (i, rgb) in rgb.chunks(PIXELS_AT_ONCE).enumerate() {
                    let depth = depth
                        .chunks(PIXELS_AT_ONCE)
                        .nth(i)
                        .unwrap_or_default()
                        .iter()
                        .flat_map(|metres| metres.to_le_bytes());
                    let (rgb, depth) = (ByteBuf::from(rgb.as_flattened()), depth.collect::<Vec<u8>>().into());
                    send(Ok(Piece { size, frame, rgb, depth })).await.ok()?;
                }
                Some(())
            });
            Some(CaptureRequest { screen, target: subject, depth, settled: false, revision: 0, reply })
        })
    }

    async fn receive(&self, mut pieces: async_nats::Subscriber) -> Result<Picture, String> {
        let mut picture = Picture { size: UVec2::MAX, frame: 0, rgb: Vec::new(), depth: Vec::new() };
        while (picture.rgb.len() as u64) < picture.size.as_u64vec2().element_product() {
            let next = if picture.rgb.is_empty() {
                Ok(pieces.next().await)
            } else {
                tokio::time::timeout(4 * SILENCE, pieces.next()).await
            };
            let message = next.ok().flatten().ok_or("the picture was cut off on its way; try again")?;
            message.reply.iter().for_each(|reply| self.link.publish(reply, Default::default()));
            let Piece { size, frame, rgb, depth } = wire::decode::<Result<Piece, String>>(&message.payload)??;
            (picture.size, picture.frame) = (size, frame);
            picture.rgb.extend(rgb.as_chunks::<3>().0);
            picture.depth.extend(depth.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)));
        }
        Ok(picture)
    }

    /// One for each screen.
    pub async fn capture(
        &self,
        screens: &[Screen],
        subject: CaptureTarget,
        depth: bool,
    ) -> Result<Vec<Picture>, RequestError> {
        let (mut shots, mut pictures) = (Vec::new(), Vec::new());
        self.own_shots.lock().retain(|_, order| !order.reply.is_closed());
        for table in screens {
            let (node, screen) = (table.node.clone().unwrap_or(self.name.clone()), table.name.clone());
            let ((reply, own), inbox) = (oneshot::channel(), self.link.client.new_inbox());
            let pieces = if node == self.name {
                let order = CaptureRequest {
                    screen: screen.clone(),
                    target: subject,
                    depth,
                    settled: false,
                    revision: 0,
                    reply,
                };
                self.own_shots.lock().insert(inbox.clone(), order);
                None
            } else {
                Some(
                    self.link
                        .client
                        .subscribe(inbox.clone())
                        .await
                        .map_err(|cause| RequestError::NoLeader(cause.to_string()))?,
                )
            };
            shots.push(Shot { node, screen, subject, depth, inbox });
            pictures.push(async move {
                match pieces {
                    Some(pieces) => self.receive(pieces).await,
                    None => own.await.unwrap_or(Err("it is shutting down".into())),
                }
            });
        }
        self.call(Call::Shoot(shots.clone())).await?;
        let term = self.shared.read(led);
        let mishap = |state: &State| {
            let nodes = &state.cluster()?.status.as_ref()?.cluster.as_ref()?.nodes;
            let gone =
                nodes.iter().find(|node| node.state == "gone" && shots.iter().any(|shot| shot.node == node.name));
            let of_leader = (led(state) != term).then(|| "the leader has changed; try again".into());
            gone.map(|node| format!("node {:?} has gone; start it", node.name)).or(of_leader)
        };
        tokio::select! {
            biased;
            pictures = futures_util::future::try_join_all(pictures) => pictures.map_err(RequestError::Refused),
            cause = self.shared.until(mishap) => Err(RequestError::Refused(cause.unwrap_or("it is shutting down".into()))),
        }
    }
}
