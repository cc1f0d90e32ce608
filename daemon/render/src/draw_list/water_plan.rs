//! The water and the backdrop that one camera's screens are to show.

use std::sync::Arc;

use glam::DVec3;
use terrain::scene_data::overlap::TileCover;
use terrain::tile::TileKey;
use terrain_water::surface::mesh::{BedNeed, Beds, WaterMesh, WaterQuery};
use terrain_water::surface::view_volume::ViewVolume;

use crate::draw_list::terrain_plan::TerrainPlan;
use crate::hash::hash_of;
use crate::layers::style::{LayerParams, LayerStyle};
use crate::streaming::asset_requests::AssetRequest;
use crate::streaming::assets::asset::{Asset, AssetId, Assets, WaterAssetId, WaterBed};
use crate::streaming::residency::Priority;
use crate::vk::device::Texture;

/// The colour deepens over this share of the greatest depth, within these limits.
const DEPTH_SCALE_SHARE: f32 = 0.22;
const DEPTH_SCALE_RANGE_M: [f32; 2] = [0.5, 1500.0];

#[derive(Default)]
pub struct WaterPlan {
    /// They are in the order of their layers.
    pub bodies: Vec<WaterBody>,
    /// The point that the meshes' vertices are measured from.
    pub origin: DVec3,
    /// It is `None` if there is no backdrop, or until its maps are resident.
    pub backdrop: Option<BackdropMaps>,
}

/// The water of one layer.
pub struct WaterBody {
    pub layer: LayerParams,
    pub colour: [u8; 4],
    pub level_m: f32,
    /// The colour deepens over this depth.
    pub depth_scale_m: f32,
    pub datasets: Vec<DatasetWater>,
}

pub struct DatasetWater {
    pub mesh: WaterMesh,
    /// There is one for each of the mesh's tiles.
    pub beds: Vec<Arc<WaterBed>>,
    /// The opacity of the dataset's ground, if that fades toward its edge.
    pub fade_map: Option<Texture>,
}

pub struct BackdropMaps {
    pub regional: Texture,
    /// A flat world has none.
    pub global: Option<Texture>,
}

impl WaterPlan {
    /// Adds what the water needs to the terrain's requests, its completeness and its fingerprint.
    pub fn new(terrain: &mut TerrainPlan, assets: &Assets) -> Self {
        let Some(origin) = terrain.views.first().map(|view| view.eye) else { return Self::default() };
        let scene = terrain.scene.clone();
        let params = terrain.params.clone();
        let mut requester = Requester { terrain, assets, dataset: 0 };
        let mut plan = Self { bodies: Vec::new(), origin, backdrop: requester.backdrop_maps() };
        for layer in params.layers.iter().filter(|layer| layer.is_water_surface()) {
            let LayerStyle::Water { colour, level_m } = layer.style else { continue };
            // A hidden layer's beds are loaded too, so that showing it waits for nothing.
            let all = (0..scene.data.datasets.len()).map(|index| requester.dataset_water(index, level_m, origin));
            let datasets: Vec<_> = all.filter(|water| !water.beds.is_empty()).collect();
            if layer.opacity > 0.0 && level_m > scene.data.range_m()[0] {
                let [least_m, most_m] = DEPTH_SCALE_RANGE_M;
                let depth_scale_m = (DEPTH_SCALE_SHARE * (level_m - scene.data.range_m()[0])).clamp(least_m, most_m);
                plan.bodies.push(WaterBody { layer: layer.clone(), colour, level_m, depth_scale_m, datasets });
            }
        }
        plan
    }
}

/// Asks for assets on behalf of a terrain plan.
struct Requester<'a> {
    terrain: &'a mut TerrainPlan,
    assets: &'a Assets,
    /// The index of the dataset whose assets are asked for.
    dataset: usize,
}

impl<'a> Requester<'a> {
    fn request_asset(&mut self, id: WaterAssetId, priority: Priority) -> Option<&'a Asset> {
        let handle = self.assets.handle(AssetId::Water(id));
        self.terrain.requests.assets.push(AssetRequest { asset: handle, dataset: self.dataset as u16, priority });
        let asset = self.assets.get(handle);
        self.terrain.is_complete &= asset.is_some() || priority != Priority::Required;
        asset
    }

    fn add_to_fingerprint(&mut self, id: WaterAssetId) {
        self.terrain.fingerprint = hash_of(&(self.terrain.fingerprint, id));
    }

    fn map(&mut self, id: WaterAssetId) -> Option<Texture> {
        let Asset::Texture(map) = self.request_asset(id, Priority::Required)? else { return None };
        self.add_to_fingerprint(id);
        Some(map.texture.clone())
    }

    fn backdrop_maps(&mut self) -> Option<BackdropMaps> {
        let scene = self.terrain.scene.clone();
        let backdrop = scene.geography.backdrop.as_ref().filter(|_| self.terrain.params.has_backdrop)?;
        let regional = self.map(WaterAssetId::RegionalMap { backdrop_id: backdrop.id });
        let global = if scene.data.world.is_globe() && backdrop.is_on_earth() {
            Some(self.map(WaterAssetId::GlobalMap)?)
        } else {
            None
        };
        Some(BackdropMaps { regional: regional?, global })
    }

    fn bed_id(&self, key: TileKey) -> WaterAssetId {
        WaterAssetId::Bed { overlaps_hash: self.terrain.scene.overlaps[self.dataset].hash, key }
    }

    fn dataset_water(&mut self, index: usize, level_m: f32, origin: DVec3) -> DatasetWater {
        self.dataset = index;
        let scene = self.terrain.scene.clone();
        let views = self.terrain.views.clone();
        let volumes: Vec<_> =
            views.iter().map(|view| ViewVolume::new(view, self.terrain.globe_horizon(view))).collect();
        let query = WaterQuery {
            dataset: &scene.data.datasets[index],
            level_m,
            exaggeration: self.terrain.params.exaggeration,
            texture_px: self.terrain.params.thresholds.texture_px,
            volumes: &volumes,
            origin,
        };
        let mesh = WaterMesh::new(query, self);
        let mut beds = Vec::with_capacity(mesh.tiles.len());
        for tile in &mesh.tiles {
            let id = self.bed_id(tile.bed);
            self.add_to_fingerprint(id);
            if let Some(Asset::WaterBed(bed)) = self.assets.find(&AssetId::Water(id)) {
                beds.push(bed.clone());
            }
        }
        DatasetWater { mesh, beds, fade_map: self.terrain.fade_maps.get(index).map(|map| map.texture.clone()) }
    }
}

impl Beds for Requester<'_> {
    fn is_hidden(&self, key: TileKey) -> bool {
        let scene = &self.terrain.scene;
        scene.overlaps[self.dataset].overlaps.cover(&scene.data, key) == TileCover::Hidden
    }

    fn request(&mut self, key: TileKey, need: BedNeed) -> bool {
        let priority = if need == BedNeed::Required { Priority::Required } else { Priority::Standby };
        self.request_asset(self.bed_id(key), priority).is_some()
    }
}
