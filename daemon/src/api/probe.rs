//! What the ground and each layer have at one point.

use glam::DVec2;
use terrain::scene_data::{GroundPoint, LayerSample};
use terrain::tile_cache::{MissingTile, TileCache};
use terrain_config::ramp::colour_at;
use terrain_config::{Derived, Layer};
use terrain_proto::v1;
use terraind_scene::SceneState;
use terraind_scene::loaded_data::LoadedData;
use terraind_scene::style::ramp_of;

pub fn probe(
    scene_state: &SceneState,
    data: &LoadedData,
    tile_cache: &TileCache,
    at: DVec2,
) -> Result<v1::ProbeResponse, MissingTile> {
    let spot = data.scene_data().ground_point(tile_cache, at, 0.0)?;
    let layers = scene_state.config().layers.iter().map(|layer| {
        let mut reading = spot.map_or(Ok(v1::Reading::default()), |spot| read(tile_cache, spot, layer))?;
        if let Some((value, ramp)) = reading.value.zip(ramp_of(scene_state, data, layer)) {
            reading.label = ramp.label(value).map(Into::into);
            reading.color = colour_at(&ramp.control_points(), value as f32).0.map(u32::from).into();
        }
        Ok(v1::Reading { name: layer.name.clone(), ..reading })
    });
    Ok(v1::ProbeResponse {
        height: spot.map(|spot| spot.height_m),
        dataset: spot.map(|spot| spot.dataset.name.clone()),
        layers: layers.collect::<Result<_, _>>()?,
    })
}

fn read(tile_cache: &TileCache, spot: GroundPoint, layer: &Layer) -> Result<v1::Reading, MissingTile> {
    let mut reading = v1::Reading::default();
    match layer.derive {
        Some(Derived::Elevation | Derived::Contours) => reading.value = Some(spot.height_m),
        Some(Derived::Water) => {
            reading.value = layer.level.map(|level| level - spot.height_m).filter(|depth| *depth > 0.0)
        }
        Some(Derived::Slope) => reading.value = Some(spot.gradient(tile_cache)?.length().atan().to_degrees()),
        Some(Derived::Aspect) => {
            let downhill = (-spot.gradient(tile_cache)?).try_normalize();
            reading.value = downhill.map(|way| terrain::geo::world::wrap_heading(way.x.atan2(way.y).to_degrees()));
        }
        Some(Derived::Ridges) => reading.value = Some(spot.convexity(tile_cache)?),
        None => match spot.sample_layer(tile_cache, &layer.name)? {
            Some(LayerSample::Colour(colour)) => reading.color = colour.map(u32::from).into(),
            // The shortest decimal that is this float, and not the float's own long one.
            Some(LayerSample::Value(value)) => reading.value = value.to_string().parse().ok(),
            Some(LayerSample::Feature(fields, feature)) => {
                reading.attributes = fields
                    .iter()
                    .cloned()
                    .zip(feature.values.iter().cloned())
                    .filter(|(_, value)| !value.is_empty())
                    .collect();
                reading.label = reading.attributes.is_empty().then(|| "a feature".into());
            }
            None => {}
        },
    }
    Ok(reading)
}
