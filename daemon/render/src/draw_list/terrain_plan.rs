//! The terrain that one camera's screens are to show: the selection of every dataset, with its textures.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use terrain::camera::view::View;
use terrain::geo::globe_horizon::GlobeHorizon;
use terrain::geometry::oriented_box::OrientedBox;
use terrain::impostor::ImpostorCoverage;
use terrain::lod::continuous::{MotionMargin, RefineRequest};
use terrain::lod::draw::Draw;
use terrain::lod::query::SelectionQuery;
use terrain::scene_data::overlap::OutlinePoint;
use terrain::tile::{LodMethod, TileKey};

use crate::composite::pass::RecipeInputs;
use crate::composite::recipe::Recipe;
use crate::composite::texture_cache::{SurfaceCache, SurfaceKey, SurfaceKind};
use crate::hash::{hash_of, hasher};
use crate::params::{RenderParams, SwipeSide};
use crate::prepared_scene::PreparedScene;
use crate::streaming::asset_requests::AssetRequests;
use crate::streaming::index::resident_tiles::{DatasetTiles, SurfaceRequest, SurfaceTextures};
use crate::streaming::residency::Handle;
use crate::streaming::streamer::TileStreamer;
use crate::streaming::threads::refine_worker::{MeshRequest, RefineSettings, RefinedMesh};

/// What a plan is made for.
#[derive(Clone, Copy)]
pub struct PlanRequest<'a> {
    pub scene: &'a Arc<PreparedScene>,
    pub params: &'a Arc<RenderParams>,
    /// They all get the same tiles.
    pub views: &'a [View],
    pub refinement: RefineSettings,
}

pub struct TerrainPlan {
    pub scene: Arc<PreparedScene>,
    pub params: Arc<RenderParams>,
    pub views: Vec<View>,
    /// The land that is left to impostors.
    pub coverage: Option<ImpostorCoverage>,
    /// It leaves no hole.
    pub is_covered: bool,
    /// It meets the thresholds as far as the data can.
    pub is_complete: bool,
    /// Differs if the same views and parameters would give another picture.
    pub fingerprint: u64,
    pub requests: AssetRequests,
    pub datasets: Vec<DatasetPlan>,
    pub meshes: Vec<ContinuousMeshStats>,
    pub occluded: Vec<OrientedBox>,
}

pub struct DatasetPlan {
    /// Front to back.
    pub draws: Vec<Draw>,
    /// One for each draw.
    pub materials: Vec<Material>,
}

/// What a draw needs besides its mesh.
pub struct Material {
    /// For each side of a swipe line. Without one, both are the same.
    pub surfaces: [SurfaceRequest; 2],
    /// Among the surface textures, if there are shadows.
    pub horizon: Option<Handle>,
    /// What joins it to other datasets.
    pub curtain: Option<Arc<[[OutlinePoint; 2]]>>,
    /// A later dataset cuts into it.
    pub is_masked: bool,
}

/// Of a continuous dataset's mesh in a plan.
#[derive(Clone, Copy, Debug)]
pub struct ContinuousMeshStats {
    pub dataset: usize,
    pub triangles: u64,
    /// What it was allowed, and whether that kept it from the threshold.
    pub max_triangles: u64,
    pub is_capped: bool,
    pub threshold_px: f64,
    /// It was made for the plan's very views, or for ones on the way to them.
    pub is_current: bool,
}

impl TerrainPlan {
    pub fn new(
        request: PlanRequest,
        coverage: Option<ImpostorCoverage>,
        streamer: &mut TileStreamer,
        surfaces: &SurfaceCache,
    ) -> Self {
        let PlanRequest { scene, params, views, refinement: refining } = request;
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
        };
        streamer.index.add_scene(scene);
        for index in 0..scene.data.datasets.len() {
            let mut tiles = streamer.index.dataset(scene, index, params);
            let query = tiles.query(views, 0.0);
            let refined = plan.request_mesh(index, &query, refining, streamer);
            tiles.continuous_mesh = refined.as_ref().map(|refined| &refined.mesh);
            tiles.coverage = coverage.as_ref();

            let mut selection = tiles.select(query);
            plan.is_covered &= selection.is_covered;
            plan.is_complete &=
                selection.is_complete && plan.has_final_mesh(index, refined.as_deref(), &selection.draws);
            plan.requests.add_selection(&tiles, index, &selection);
            plan.occluded.append(&mut selection.occluded);
            plan.add_dataset(&tiles, surfaces, selection.draws);
        }
        Self { coverage, ..plan }
    }

    /// For a continuous dataset, asks for its mesh and gives the best that there is so far.
    fn request_mesh(
        &mut self,
        dataset: usize,
        query: &SelectionQuery,
        refining: RefineSettings,
        streamer: &TileStreamer,
    ) -> Option<Arc<RefinedMesh>> {
        let LodMethod::Continuous { vertex_file: map, .. } = query.tree.method else { return None };
        let most_triangles =
            streamer.refine_worker.max_triangles.min(refining.max_triangles.map_or(usize::MAX, |most| most as usize));
        let request = self.requests.meshes.push_mut(MeshRequest {
            source: (map, self.scene.data.datasets[dataset].placement_id),
            scene: self.scene.clone(),
            dataset,
            params: self.params.clone(),
            refinement: RefineRequest {
                max_triangles: most_triangles,
                has_budget: refining.has_budget,
                ..RefineRequest::new(query, refining.motion_margin)
            },
        });
        let refined = streamer.refine_worker.best_for(request)?;
        let (cut, aim) = (&refined.mesh, &refined.request.refinement);
        self.meshes.push(ContinuousMeshStats {
            dataset,
            triangles: cut.triangle_count as u64,
            max_triangles: aim.max_triangles as u64,
            is_capped: cut.is_capped,
            threshold_px: cut.threshold_px,
            is_current: aim.max_triangles == most_triangles
                && (aim.motion_margin != MotionMargin::default() || *aim == request.refinement),
        });
        Some(refined)
    }

    /// False only for a continuous dataset that waits for a better mesh.
    fn has_final_mesh(&self, dataset: usize, refined: Option<&RefinedMesh>, draws: &[Draw]) -> bool {
        let Some(request) = self.requests.meshes.last().filter(|request| request.dataset == dataset) else {
            return true;
        };
        refined.is_some_and(|refined| {
            let allowed_px = refined.mesh.threshold_px.max(self.params.thresholds.geometry_px);
            refined.request.gives_same_mesh(request) || draws.iter().all(|draw| draw.bound_px <= Some(allowed_px))
        })
    }

    fn add_dataset(&mut self, tiles: &DatasetTiles, surfaces: &SurfaceCache, mut draws: Vec<Draw>) {
        let dataset = hash_of(&tiles.ids.dataset.name);
        let mut materials = Vec::with_capacity(draws.len());
        let mut fingerprint = hasher();
        draws.retain(|draw| {
            let Some(material) = Material::new(tiles, surfaces, dataset, draw) else { return false };
            // An ancestor's part may be cut anew in each step, and is then the same all the while.
            if draw.source == draw.tile {
                draw.serial.hash(&mut fingerprint);
            } else {
                (draw.source.key, draw.tile.key).hash(&mut fingerprint);
            }
            let [left, right] = material.surfaces.map(|surface| surface.signature);
            (draw.mesh as u32, draw.underside_hidden, material.curtain.is_some(), left, right).hash(&mut fingerprint);
            materials.push(material);
            true
        });
        self.fingerprint = hash_of(&(self.fingerprint, fingerprint.finish()));
        self.datasets.push(DatasetPlan { draws, materials });
    }

    pub fn draws(&self) -> impl Iterator<Item = &Draw> {
        self.datasets.iter().flat_map(|dataset| &dataset.draws)
    }

    /// Its surface textures and horizons. Some come more than once.
    pub fn surface_handles(&self) -> impl Iterator<Item = Handle> {
        self.datasets.iter().flat_map(|dataset| &dataset.materials).flat_map(
            |Material { surfaces: [left, right], horizon, .. }| {
                [Some(left.handle), (right.handle != left.handle).then_some(right.handle), *horizon]
                    .into_iter()
                    .flatten()
            },
        )
    }

    /// The Earth's curve, if it hides anything from a view.
    pub fn globe_horizon(&self, view: &View) -> Option<GlobeHorizon> {
        let lowest_m = f64::from(self.scene.data.range_m()[0]) * self.params.exaggeration;
        GlobeHorizon::new(self.scene.data.world, view.eye, lowest_m).filter(|_| view.orthographic_far_m.is_none())
    }
}

impl Material {
    /// `dataset` is the hash of the dataset's name. Returns `None` if a texture is not resident.
    fn new(tiles: &DatasetTiles, cache: &SurfaceCache, dataset: u64, draw: &Draw) -> Option<Self> {
        let look_up = || look_up_textures(tiles, cache, dataset, draw.surface.key);
        let SurfaceTextures { sides, horizon } = tiles.surface_textures(draw.surface, cache.generation, look_up)?;
        Some(Self {
            surfaces: sides,
            horizon,
            curtain: tiles.overlap_skirt(draw.tile).cloned(),
            is_masked: tiles.is_masked(draw.tile),
        })
    }
}

fn look_up_textures(
    tiles: &DatasetTiles,
    cache: &SurfaceCache,
    dataset: u64,
    tile: TileKey,
) -> Option<SurfaceTextures> {
    let params = tiles.params;
    let on_side = |side| {
        let recipe = Recipe::new(RecipeInputs { ids: tiles.ids, assets: tiles.assets, params }, tile, side)?;
        let handle = cache.handle(SurfaceKey { dataset_hash: dataset, tile, kind: SurfaceKind::Colour(side) });
        Some(SurfaceRequest { handle, signature: hash_of(&recipe) })
    };
    let left = on_side(SwipeSide::Left)?;
    let horizon = SurfaceKey { dataset_hash: dataset, tile: tile.ancestor(0), kind: SurfaceKind::HorizonMap };
    Some(SurfaceTextures {
        sides: [left, if params.swipe.is_some() { on_side(SwipeSide::Right)? } else { left }],
        horizon: (params.hillshade && tiles.ids.data.has_shadows).then(|| cache.handle(horizon)),
    })
}
