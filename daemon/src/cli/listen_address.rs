//! Chooses the address on which the API listens.

use anyhow::anyhow;
use terrain_config::Scene;
use terrain_proto::Address;

/// Returns the address in the scene's `[server]` table, or the default socket if the scene names none.
pub fn of_scene(scene: &Scene) -> anyhow::Result<Address> {
    match &scene.server.listen {
        Some(text) => text.parse().map_err(|cause| anyhow!("listen in [server]: {cause}")),
        None => Ok(Address::default()),
    }
}
