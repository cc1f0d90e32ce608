//! Finds the seas and the backdrop of a version of the data, and keeps them while its heights stay the same.

use std::collections::BTreeMap;
use std::sync::Arc;

use glam::DVec2;
use terrain::scene_data::SceneData;
use terrain::tile_cache::TileCache;
use terrain_config::Scene;
use terrain_water::earth::lon_lat_lattice::Unproject;
use terrain_water::geography::Geography;
use terrain_water::sea::inference::SeaChoice;
use terraind_scene::WorldReference;

#[derive(Default)]
pub struct GeographyCache {
    last: Arc<Geography>,
    /// What `last` was made from. It is `None` if that failed.
    inputs: Option<Inputs>,
    /// What has been assumed about each dataset's sea, by the dataset's name.
    pub notes: BTreeMap<String, String>,
}

#[derive(PartialEq)]
struct Inputs {
    heights_id: u64,
    choice: SeaChoice,
    lon_lat: Option<DVec2>,
}

/// One version of the data, as far as its geography depends on it.
#[derive(Clone, Copy)]
pub struct GeographyRequest<'a> {
    pub scene: &'a Scene,
    pub data: &'a SceneData,
    pub heights_id: u64,
    pub world: Option<&'a WorldReference>,
}

impl GeographyCache {
    /// A tile that cannot be read leaves the data without seas, until it has been baked again.
    pub fn update(&mut self, tile_cache: &TileCache, request: GeographyRequest) -> Arc<Geography> {
        let GeographyRequest { scene, data, heights_id, world } = request;
        self.notes.clear();
        let Some(world) = world else { return Arc::default() };
        let choice = match scene.settings.sea {
            Some(true) => SeaChoice::Present,
            None if world.frame.crs.other_planet().is_none() => SeaChoice::Infer,
            _ => SeaChoice::Absent,
        };
        let inputs = Some(Inputs { heights_id, choice, lon_lat: world.lon_lat });
        if self.inputs != inputs {
            let unproject = |points: &mut [DVec2]| {
                // The points that have no place become NaN, which is all that the error would say.
                if !data.world.is_globe() {
                    world.frame.unproject_to_lon_lat(points).ok();
                }
            };
            let found = Geography::survey(tile_cache, data, world.lon_lat.map(|_| &unproject as Unproject), choice);
            self.inputs = inputs.filter(|_| found.is_ok());
            self.last = Arc::new(found.unwrap_or_default());
        }
        if choice == SeaChoice::Infer {
            let note_of = |index: usize| Some((data.datasets[index].name.clone(), self.last.sea(index)?.note()));
            self.notes = (0..data.datasets.len()).filter_map(note_of).collect();
        }
        self.last.clone()
    }
}
