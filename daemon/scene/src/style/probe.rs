//! What the ground and each layer have at one point.

use glam::DVec2;
use terrain::tile_cache::{MissingTile, TileCache};
use terrain_config::ramp::colour_at;
use terrain_proto::v1;

use super::layer_kinds::{StyledLayer, kind_of};
use crate::loaded_data::LoadedData;
use crate::state::scene_state::SceneState;

/// Probes the finest tiles at the world's `coordinates`, if it has any for the place. `tiles` may wait for the disk.
pub fn probe(
    scene: &SceneState,
    data: &LoadedData,
    tiles: &TileCache,
    coordinates: Option<DVec2>,
) -> Result<v1::ProbeResponse, MissingTile> {
    let point = match coordinates {
        Some(coordinates) => data.scene_data().ground_point(tiles, coordinates, 0.0)?,
        None => None,
    };
    let mut layers = Vec::new();
    for table in &scene.config().layers {
        let layer = StyledLayer { table, scene, data };
        let kind = kind_of(layer);
        let mut reading = match point {
            Some(point) => kind.probe(table, point, tiles)?,
            None => v1::Reading::default(),
        };
        if let (Some(value), Some(ramp)) = (reading.value, kind.ramp(layer)) {
            reading.label = ramp.label(value).map(Into::into);
            reading.color = colour_at(&ramp.control_points(), value as f32).0.map(u32::from).into();
        }
        layers.push(v1::Reading { name: table.name.clone(), ..reading });
    }
    Ok(v1::ProbeResponse {
        height: point.map(|point| point.height_m),
        dataset: point.map(|point| point.dataset.name.clone()),
        layers,
        hint: None,
    })
}
