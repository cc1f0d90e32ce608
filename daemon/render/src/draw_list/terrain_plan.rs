//! The terrain that one camera's screens are to show: the selection of every dataset, with its textures.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use terrain::camera::view::View;
use terrain::geo::globe_horizon::GlobeHorizon;
use terrain::geometry::oriented_box::OrientedBox;
use terrain::impostor::ImpostorCoverage;
use terrain::lod::draw::Draw;

use crate::composite::texture_cache::SurfaceCache;
use crate::draw_list::continuous_mesh::{ContinuousMeshStats, MeshChoice};
use crate::draw_list::edge_fade;
use crate::draw_list::material::Material;
use crate::hash::{hash_of, hasher};
use crate::params::{EdgeStyle, RenderParams};
use crate::prepared_scene::PreparedScene;
use crate::streaming::asset_requests::AssetRequests;
use crate::streaming::assets::asset::{Assets, FadeMap};
use crate::streaming::continuous_mesh_request::RefineSettings;
use crate::streaming::index::resident_tiles::DatasetTiles;
use crate::streaming::residency::Handle;
use crate::streaming::streamer::TileStreamer;

/// What a plan is made for.
#[derive(Clone, Copy)]
pub struct PlanRequest<'a> {
    pub scene: &'a Arc<PreparedScene>,
    pub params: &'a Arc<RenderParams>,
    /// All the views get the same tiles.
    pub views: &'a [View],
    pub refinement: RefineSettings,
}

/// One selection of every dataset, for all the views of a camera.
pub struct TerrainPlan {
    pub scene: Arc<PreparedScene>,
    pub params: Arc<RenderParams>,
    pub views: Vec<View>,
    /// The land that is left to impostors.
    pub coverage: Option<ImpostorCoverage>,
    /// The draws leave no hole.
    pub is_covered: bool,
    /// The draws meet the thresholds as far as the data can.
    pub is_complete: bool,
    /// It differs between two plans for the same views and parameters if they would give different pictures.
    pub fingerprint: u64,
    pub requests: AssetRequests,
    pub datasets: Vec<DatasetPlan>,
    /// There is one for each continuous dataset that has a mesh.
    pub meshes: Vec<ContinuousMeshStats>,
    /// The boxes of the tiles that occlusion culling left out.
    pub occluded: Vec<OrientedBox>,
    /// There is one for each dataset if the edges fade, and else none.
    pub fade_maps: Vec<FadeMap>,
}

/// The draws of one dataset.
pub struct DatasetPlan {
    /// They run from front to back.
    pub draws: Vec<Draw>,
    /// There is one for each draw.
    pub materials: Vec<Material>,
}

impl TerrainPlan {
    pub fn new(
        request: PlanRequest,
        coverage: Option<ImpostorCoverage>,
        streamer: &mut TileStreamer,
        surfaces: &SurfaceCache,
    ) -> Self {
        let PlanRequest { scene, params, views, refinement } = request;
        let mut plan = Self {
            scene: scene.clone(),
            params: params.clone(),
            views: views.into(),
            coverage: None,
            is_covered: true,
            is_complete: true,
            fingerprint: 0,
            requests: AssetRequests::new(scene),
            datasets: Vec::new(),
            meshes: Vec::new(),
            occluded: Vec::new(),
            fade_maps: Vec::new(),
        };
        streamer.index.add_scene(scene);
        for index in 0..scene.data.datasets.len() {
            let mut tiles = streamer.index.dataset(scene, index, params);
            let query = tiles.query(views, 0.0);
            let continuous = MeshChoice::new(scene, index, params, &query, refinement, &streamer.refine_worker);
            tiles.continuous_mesh = continuous.as_ref().and_then(MeshChoice::mesh);
            tiles.coverage = coverage.as_ref();

            let mut selection = tiles.select(query);
            plan.is_covered &= selection.is_covered;
            plan.is_complete &= selection.is_complete
                && continuous.as_ref().is_none_or(|choice| choice.is_good_enough(&selection.draws));
            plan.requests.add_selection(&tiles, index, &selection);
            plan.occluded.append(&mut selection.occluded);
            plan.add_dataset(&tiles, surfaces, selection.draws);
            if let Some(choice) = continuous {
                plan.meshes.extend(choice.stats());
                plan.requests.meshes.push(choice.request);
            }
        }
        if params.edge == EdgeStyle::Fade {
            plan.add_fade_maps(&streamer.index.assets);
        }
        Self { coverage, ..plan }
    }

    fn add_fade_maps(&mut self, assets: &Assets) {
        let maps = edge_fade::require_maps(&self.scene, assets, &mut self.requests.assets);
        self.is_complete &= maps.is_some();
        self.fingerprint = hash_of(&(self.fingerprint, maps.is_some()));
        self.fade_maps = maps.unwrap_or_default();
    }

    /// Whether any of the ground that is drawn fades.
    pub fn has_fading_ground(&self) -> bool {
        let mut datasets = self.fade_maps.iter().zip(&self.datasets).zip(&self.scene.data.datasets);
        datasets.any(|((map, planned), dataset)| {
            planned.draws.iter().any(|draw| edge_fade::fades_in_tile(map, dataset.tree.shape, draw.tile.key))
        })
    }

    /// Adds the draws that have a material, and takes them into the fingerprint.
    fn add_dataset(&mut self, tiles: &DatasetTiles, surfaces: &SurfaceCache, mut draws: Vec<Draw>) {
        let dataset_hash = hash_of(&tiles.ids.dataset.name);
        let mut materials = Vec::with_capacity(draws.len());
        let mut fingerprint = hasher();
        draws.retain(|draw| {
            let Some(material) = Material::new(tiles, surfaces, dataset_hash, draw) else { return false };
            hash_draw(draw, &material, &mut fingerprint);
            materials.push(material);
            true
        });
        self.fingerprint = hash_of(&(self.fingerprint, fingerprint.finish()));
        self.datasets.push(DatasetPlan { draws, materials });
    }

    pub fn draws(&self) -> impl Iterator<Item = &Draw> {
        self.datasets.iter().flat_map(|dataset| &dataset.draws)
    }

    /// Calls `visit` for the plan's surface textures and horizon maps. Some come more than once.
    pub fn for_each_surface(&self, mut visit: impl FnMut(Handle)) {
        for dataset in &self.datasets {
            for Material { textures, .. } in &dataset.materials {
                visit(textures.left.handle);
                if textures.right.handle != textures.left.handle {
                    visit(textures.right.handle);
                }
                if let Some(horizon_map) = textures.horizon_map {
                    visit(horizon_map);
                }
            }
        }
    }

    /// Returns the Earth's horizon, if it hides anything from a view.
    pub fn globe_horizon(&self, view: &View) -> Option<GlobeHorizon> {
        if view.orthographic_far_m.is_some() {
            return None;
        }
        let lowest_m = f64::from(self.scene.data.range_m()[0]) * self.params.exaggeration;
        GlobeHorizon::new(self.scene.data.world, view.eye, lowest_m)
    }
}

/// Hashes all that decides a draw's pixels, given the views and the parameters.
#[inline]
fn hash_draw(draw: &Draw, material: &Material, state: &mut impl Hasher) {
    if draw.source == draw.tile {
        draw.patch_serial.hash(state);
    } else {
        // An ancestor's part may be cut anew in each step, with a new serial and the same triangles.
        (draw.source.key, draw.tile.key).hash(state);
    }
    let has_overlap_skirt = material.overlap_skirt.is_some();
    let textures = &material.textures;
    (draw.mesh as u32, draw.is_underside_hidden, has_overlap_skirt, textures.left.signature, textures.right.signature)
        .hash(state);
}
