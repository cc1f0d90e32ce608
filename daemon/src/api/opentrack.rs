//! Head tracking by opentrack's UDP packets.
//!
//! A packet is six little-endian doubles: x, y and z in centimetres, then yaw, pitch and roll in degrees.

use std::time::Duration;

use glam::{DVec3, DVec4};
use terraind_scene::{HeadPose, Steering};
use terraind_state::shared::SharedState;
use tokio::net::UdpSocket;

const PACKET_BYTES: usize = 48;
/// An address that is in use is tried again after this long.
const RETRY_DELAY: Duration = Duration::from_secs(2);
/// A packet with more centimetres or degrees than this is not of a head.
const MAX_VALUE: f64 = 1e4;

/// Listens on the address that the scene's `opentrack` key names, and follows changes of the key. It never returns.
pub async fn listen(shared: &SharedState) {
    while !shared.read(|state| state.is_ending()) {
        let address = shared.read(|state| state.scene().config().viewer.opentrack.clone());
        let current = address.clone();
        tokio::select! {
            () = receive(shared, address.as_deref()) => {}
            () = shared.when(move |state| state.scene().config().viewer.opentrack != current) => {}
        }
    }
    std::future::pending().await
}

async fn receive(shared: &SharedState, address: Option<&str>) {
    let Some(address) = address else { return std::future::pending().await };
    let socket = bind(address).await;
    // The buffer is longer than a packet, so that a longer datagram is not cut to the right length.
    let mut buffer = [0; PACKET_BYTES + 1];
    while let Ok(length) = socket.recv(&mut buffer).await {
        let signs = shared.read(|state| state.scene().config().viewer.opentrack_signs);
        if let Some(head) = parse(&buffer[..length], DVec4::from(signs))
            && shared.read(|state| state.scene().head() != head)
        {
            shared.steer(Steering::Head(head));
        }
    }
}

/// Tries until it succeeds, and logs only the first failure.
async fn bind(address: &str) -> UdpSocket {
    let mut has_logged = false;
    loop {
        match UdpSocket::bind(address).await {
            Ok(socket) => return socket,
            Err(_) if has_logged => tokio::time::sleep(RETRY_DELAY).await,
            Err(cause) => {
                tracing::error!("cannot take opentrack's packets at {address}: {cause}; change opentrack in [viewer]");
                has_logged = true;
            }
        }
    }
}

/// `signs` turns the tracker's x, y, z and yaw into the room's.
fn parse(packet: &[u8], signs: DVec4) -> Option<HeadPose> {
    if packet.len() != PACKET_BYTES {
        return None;
    }
    let (doubles, _) = packet.as_chunks();
    let values = DVec4::from_array(std::array::from_fn(|index| f64::from_le_bytes(doubles[index])));
    if !values.abs().cmple(DVec4::splat(MAX_VALUE)).all() {
        return None;
    }
    let [x_cm, y_cm, z_cm, yaw] = (values * signs).to_array();
    Some(HeadPose { offset: DVec3::new(x_cm, y_cm, z_cm) / 100.0, yaw })
}
