//! opentrack's UDP packets: six little-endian doubles, x, y and z in centimetres, then yaw, pitch and roll in degrees.

use std::time::Duration;

use glam::{DVec3, DVec4};
use terraind_scene::{HeadPose, Steering};
use terraind_state::shared::SharedState;
use tokio::net::UdpSocket;

/// Before an address that is in use is tried again.
const PAUSE: Duration = Duration::from_secs(2);
/// Centimetres and degrees. A packet with more is not a head's.
const MOST: f64 = 1e4;

/// Follows the scene's `opentrack` key. It never returns.
pub async fn listen(shared: &SharedState) -> anyhow::Result<()> {
    loop {
        let address = shared.read(|state| state.scene().config().viewer.opentrack.clone());
        let known = address.clone();
        tokio::select! {
            () = receive(shared, address.as_deref()) => {}
            () = shared.when(move |state| state.scene().config().viewer.opentrack != known) => {}
        }
        if shared.read(|state| state.is_ending()) {
            std::future::pending().await
        }
    }
}

async fn receive(shared: &SharedState, address: Option<&str>) {
    let Some(address) = address else { return std::future::pending().await };
    let mut told = false;
    let socket = loop {
        match UdpSocket::bind(address).await {
            Ok(socket) => break socket,
            Err(cause) if !std::mem::replace(&mut told, true) => {
                tracing::error!("cannot take opentrack's packets at {address}: {cause}; change opentrack in [viewer]")
            }
            Err(_) => tokio::time::sleep(PAUSE).await,
        }
    };
    let mut packet = [0; 64];
    while let Ok(length) = socket.recv(&mut packet).await {
        let pose = DVec4::from_array(std::array::from_fn(|i| f64::from_le_bytes(packet.as_chunks().0[i])));
        if length == 48 && pose.abs().cmple(DVec4::splat(MOST)).all() {
            let pose = pose * DVec4::from(shared.read(|state| state.scene().config().viewer.opentrack_signs));
            let head = HeadPose { offset: DVec3::new(pose.x, pose.y, pose.z) / 100.0, yaw: pose.w };
            if shared.read(|state| state.scene().head() != head) {
                shared.steer(Steering::Head(head));
            }
        }
    }
}
