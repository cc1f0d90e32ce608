//! The leader's sign of life. It is a plain message with the term's number, which arrives while JetStream is away.

use std::convert::Infallible;
use std::time::Instant;

use futures_util::StreamExt;
use parking_lot::Mutex;

use crate::nats::wire;
use crate::wall::messages::HEARTBEAT_INTERVAL;
use crate::wall::node::Node;

#[derive(Clone, Copy)]
pub struct Beacon {
    pub term: u64,
    pub heard_at: Instant,
}

/// Sends beacons until the future is dropped.
pub async fn send(node: &Node, term: u64) -> Infallible {
    loop {
        node.connection.publish(node.subjects.beacons(), wire::encode(&term));
        tokio::time::sleep(HEARTBEAT_INTERVAL).await;
    }
}

/// Keeps the latest beacon in `latest`, until the future is dropped.
pub async fn listen(node: &Node, latest: &Mutex<Option<Beacon>>) {
    let Ok(mut messages) = node.connection.subscribe(node.subjects.beacons()).await else { return };
    while let Some(message) = messages.next().await {
        if let Ok(term) = wire::decode(&message.payload) {
            *latest.lock() = Some(Beacon { term, heard_at: Instant::now() });
        }
    }
}
