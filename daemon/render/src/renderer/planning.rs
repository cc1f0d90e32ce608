//! The first part of a step: takes in what has loaded, and selects what each camera is to show.

use std::sync::Arc;

use terrain::camera::view::View;

use crate::buildings::plan::select_buildings;
use crate::draw_list::terrain_plan::{PlanRequest, TerrainPlan};
use crate::error::{Error, Result};
use crate::impostors::cache::ImpostorCache;
use crate::impostors::capture_setup::CaptureContext;
use crate::impostors::impostor::Impostor;
use crate::impostors::settings::ImpostorSettings;
use crate::lines::plan::select_lines;
use crate::renderer::state::Renderer;
use crate::streaming::asset_requests::HandleMap;
use crate::streaming::threads::prefetcher::Prefetcher;
use crate::view_plan::ViewPlan;
use crate::vk::timers::Phase;

impl Renderer {
    /// Begins a step, which ends all earlier plans. It takes in what has loaded, and returns the errors of what has
    /// not.
    pub fn receive_uploads(&mut self) -> Result<Vec<Error>> {
        self.timers.begin_step();
        self.surfaces.begin_step(self.streamer.limits.gpu_bytes / 2);
        let report = self.timers.time(Phase::Upload, || self.streamer.receive(&mut self.queue))?;
        self.timers.add(Phase::Load, report.busy_time);
        self.step_uploaded_bytes = report.upload_bytes;
        Ok(report.failures)
    }

    /// Uploads what has loaded between two steps, so that the loaders can go on. It does nothing if a step must first
    /// make room. Returns the errors of what has failed to load.
    pub fn upload_loaded(&mut self) -> Result<Vec<Error>> {
        if !self.streamer.size().fits(self.shares.assets) {
            return Ok(Vec::new());
        }
        let report = self.streamer.take_loaded();
        self.timers.add(Phase::Load, report.busy_time);
        self.submit()?;
        Ok(report.failures)
    }

    /// Lets assets that failed to load be asked for again.
    pub fn retry_failed_loads(&mut self) {
        self.streamer.retry();
        self.points.retry();
    }

    /// Selects the best of what is resident for a camera's views, and lists what would be better.
    pub fn plan(&mut self, request: PlanRequest) -> ViewPlan {
        let select = || TerrainPlan::new(request, None, &mut self.streamer, &self.surfaces);
        let terrain = self.timers.time(Phase::Select, select);
        self.complete_plan(terrain, Vec::new())
    }

    /// Adds what is drawn on the terrain, whether or not that is left to impostors.
    fn complete_plan(&mut self, mut terrain: TerrainPlan, impostors: Vec<Arc<Impostor>>) -> ViewPlan {
        let select = || select_lines(&mut terrain, &mut self.mesh_selector, &self.streamer.index.assets);
        let lines = self.timers.time(Phase::Select, select);
        let select = || select_buildings(&mut terrain, &mut self.mesh_selector, &self.streamer.index.assets);
        let buildings = self.timers.time(Phase::Select, select);
        let points = self.points.plan(&terrain.scene, &terrain.params);
        ViewPlan::new(terrain, &self.streamer.index.assets, impostors, points, lines, buildings)
    }

    /// Plans for a camera on the move, with impostors where they pay. All together they may take `max_bytes`.
    pub fn plan_with_impostors(
        &mut self,
        request: PlanRequest,
        cache: &mut ImpostorCache,
        settings: ImpostorSettings,
        max_bytes: u64,
    ) -> Result<ViewPlan> {
        let mut context = CaptureContext {
            scene: request.scene,
            params: request.params,
            streamer: &mut self.streamer,
            surfaces: &self.surfaces,
            gpu: &self.gpu,
            pipelines: &mut self.pipelines,
        };
        let update = || cache.update(&mut context, request.views, settings, max_bytes);
        let Some(set) = self.timers.time(Phase::Impostors, update)? else { return Ok(self.plan(request)) };

        let select = || TerrainPlan::new(request, Some(set.coverage), &mut self.streamer, &self.surfaces);
        let mut terrain = self.timers.time(Phase::Select, select);
        terrain.requests.add_predicted(&set.requests, &self.streamer.index.assets, &mut HandleMap::default());
        Ok(self.complete_plan(terrain, set.impostors))
    }

    /// Tells a camera's impostor cache what one of the camera's plans cost, once that has been drawn.
    pub fn record_impostor_costs(&self, plan: &ViewPlan, cache: &mut ImpostorCache) {
        cache.record_costs(&plan.lists);
    }

    /// Returns the prefetcher. What it predicts is loaded after all that plans require.
    pub fn prefetcher(&mut self) -> &mut Prefetcher {
        &mut self.streamer.prefetcher
    }

    /// Returns how many triangles of each dataset the plan draws in one of its views, or in a part of one.
    pub fn triangle_counts(&mut self, plan: &ViewPlan, view: &View) -> Vec<u64> {
        let list = self.timers.time(Phase::Cull, || plan.lists.screen(view, &mut self.streamer.geometry));
        let count_of = |index: usize| list.datasets.get(index).map_or(0, |draws| draws.triangles);
        (0..plan.data().datasets.len()).map(count_of).collect()
    }
}
