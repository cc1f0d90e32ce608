//! The seas of a scene's datasets, and the backdrop round them.

use terrain::scene_data::SceneData;
use terrain::tile_cache::{MissingTile, TileCache};

use crate::backdrop::maps::Backdrop;
use crate::earth::lon_lat_lattice::Unproject;
use crate::sea::extent::{Coast, Sea};
use crate::sea::inference::{SeaChoice, SeaKind};

/// It depends only on the heights, their places and the scene's `SeaChoice`.
#[derive(Default)]
pub struct Geography {
    /// There is one for each dataset, or none at all.
    seas: Vec<Option<Sea>>,
    /// There is none for a scene that covers the whole globe, or that has no place on Earth and is not mostly ringed by sea.
    pub backdrop: Option<Backdrop>,
}

impl Geography {
    /// Reads a coarse level of each dataset that reaches down to the sea. `unproject` is `None` if the scene has no place
    /// on Earth.
    pub fn survey(
        cache: &TileCache,
        data: &SceneData,
        unproject: Option<Unproject>,
        choice: SeaChoice,
    ) -> Result<Self, MissingTile> {
        let coasts = data.datasets.iter().map(|dataset| Coast::find(cache, dataset, unproject, choice));
        let coasts = coasts.collect::<Result<Vec<_>, _>>()?;
        let rim = || coasts.iter().flat_map(|coast| &coast.rim);
        let is_in_open_sea = 2 * rim().filter(|point| point.is_sea).count() > rim().count();
        let has_backdrop = (unproject.is_some() || is_in_open_sea) && leaves_room(data);
        let rims: Vec<_> = coasts.iter().map(|coast| &coast.rim[..]).collect();
        let backdrop = has_backdrop.then(|| Backdrop::new(data, &rims, unproject));
        Ok(Self { seas: coasts.into_iter().map(|coast| coast.sea).collect(), backdrop })
    }

    /// Returns the sea of the dataset with that index.
    pub fn sea(&self, dataset: usize) -> Option<&Sea> {
        self.seas.get(dataset)?.as_ref()
    }

    pub fn seas(&self) -> impl Iterator<Item = &Sea> {
        self.seas.iter().flatten()
    }

    pub fn has_sea(&self) -> bool {
        self.seas().next().is_some()
    }

    pub fn has_sea_floor(&self) -> bool {
        self.seas().any(|sea| matches!(sea.kind, SeaKind::Floor { .. }))
    }
}

/// Whether there is ground, and somewhere that it does not cover.
fn leaves_room(data: &SceneData) -> bool {
    let mut has_ground = false;
    for dataset in &data.datasets {
        let Some(root) = dataset.tree.root() else { continue };
        let wrap = dataset.georeference.wrap;
        if data.world.is_globe() && wrap.wraps_longitude && wrap.poles.iter().all(Option::is_some) && !root.has_voids {
            return false;
        }
        has_ground = true;
    }
    has_ground
}
