//! Records a frame: culls, uploads, composites, renders the new impostors and draws the screens.

use crate::composite::pass_description::RecipeInputs;
use crate::composite::recipe::Recipe;
use crate::composite::texture_cache::StaleSurface;
use crate::draw_list::list_cache::DrawLists;
use crate::draw_list::screen_list::ScreenList;
use crate::draw_list::stats::DrawStats;
use crate::draw_list::terrain_plan::TerrainPlan;
use crate::error::Result;
use crate::impostors::impostor::Impostor;
use crate::passes::lines::{self, LineRecorder};
use crate::passes::screen::{ScreenPass, ScreenRecorder};
use crate::passes::terrain::{TerrainRecorder, TerrainTarget};
use crate::renderer::state::Renderer;
use crate::streaming::assets::tile_asset_ids::TileAssets;
use crate::streaming::residency::HandleSet;
use crate::vk::commands::Commands;
use crate::vk::program::TerrainBlend;
use crate::vk::render_target::PriorContents;
use crate::vk::timers::{FrameStopwatch, Phase};

/// An impostor whose image this frame renders.
struct PendingImpostor<'a> {
    /// The index of the first pass that shows it.
    pass: usize,
    impostor: &'a Impostor,
    lists: DrawLists,
}

impl Renderer {
    /// Records a frame, and returns what each pass drew. The GPU gets it with the next `submit`.
    pub fn draw(&mut self, passes: &[ScreenPass]) -> Result<Vec<DrawStats>> {
        let mut stopwatch = FrameStopwatch::start(&self.gpu, self.queue.commands()?)?;

        self.make_draw_lists(passes);
        let pending_impostors = take_pending_impostors(passes);
        stopwatch.end_phase(Phase::Cull, &self.timers, self.queue.commands()?);

        self.streamer.flush_uploads(&mut self.queue)?;
        self.upload_tile_meshes(passes)?;
        let stale = self.stale_surfaces(&distinct_lists(passes, &pending_impostors));
        let commands = self.queue.commands()?;
        stopwatch.end_phase(Phase::Upload, &self.timers, commands);

        self.surfaces.update(commands, &mut self.pipelines, stale, self.shares.surface_bytes)?;
        stopwatch.end_phase(Phase::Composite, &self.timers, commands);

        self.overlays.drop_unused();
        self.line_backdrops.begin_frame();
        let mut recorder = ScreenRecorder {
            terrain: TerrainRecorder::new(&self.gpu, &self.surfaces, &self.streamer.geometry),
            gpu: &self.gpu,
            pipelines: &mut self.pipelines,
            air: &mut self.air,
            geometry: &mut self.streamer.geometry,
            overlays: &mut self.overlays,
            symbols: &mut self.symbols,
            mesh_pool: &self.mesh_pool,
            lines: LineRecorder::new(&self.gpu, &self.mesh_pool, &mut self.line_backdrops),
        };
        let mut stats = vec![DrawStats::default(); passes.len()];
        for pending in &pending_impostors {
            stats[pending.pass].add(render_impostor(&mut recorder, commands, pending)?);
        }
        stopwatch.end_phase(Phase::Impostors, &self.timers, commands);

        for (pass, stats) in passes.iter().zip(&mut stats) {
            stats.add(recorder.record(commands, pass)?);
        }
        stopwatch.end_phase(Phase::Draw, &self.timers, commands);
        self.recorded_timestamps = stopwatch.into_timestamps();
        Ok(stats)
    }

    /// Makes the list of each face that shows terrain, which also queues the geometry that the face lacks.
    fn make_draw_lists(&mut self, passes: &[ScreenPass]) {
        for pass in passes {
            for face in pass.eyes.iter().flatten() {
                if face.pattern.is_none() {
                    pass.plan.lists.screen(&face.view, &mut self.streamer.geometry);
                }
            }
        }
    }

    /// Puts the meshes that the passes draw into the mesh pool.
    fn upload_tile_meshes(&mut self, passes: &[ScreenPass]) -> Result<()> {
        self.mesh_pool.begin_frame();
        let plans = passes.chunk_by(|a, b| std::ptr::eq(a.plan, b.plan)).map(|sharing| sharing[0].plan);
        let faces = passes.iter().flat_map(|pass| pass.eyes.iter().flatten());
        for buildings in plans.clone().flat_map(|plan| &plan.buildings) {
            buildings.meshes.iter().for_each(|selected| self.mesh_pool.add(&selected.mesh));
        }
        lines::add_meshes(&mut self.mesh_pool, plans, faces.flat_map(|face| &face.polylines));
        self.mesh_pool.flush(self.queue.commands()?)
    }

    /// Returns the surface textures that the lists' screens draw with, and that are missing or out of date.
    fn stale_surfaces(&self, all_lists: &[&DrawLists]) -> Vec<StaleSurface> {
        let mut stale = Vec::new();
        let mut seen = HandleSet::default();
        for lists in all_lists {
            for screen in lists.screens() {
                self.add_stale_surfaces(&lists.plan, &screen, &mut seen, &mut stale);
            }
        }
        stale
    }

    fn add_stale_surfaces(
        &self,
        plan: &TerrainPlan,
        screen: &ScreenList,
        seen: &mut HandleSet,
        stale: &mut Vec<StaleSurface>,
    ) {
        let sides = plan.params.swipe_sides();
        for (index, (drawn, list)) in screen.datasets.iter().zip(&screen.view_list.datasets).enumerate() {
            let planned = &plan.datasets[index];
            let ids = TileAssets::new(&plan.scene, index);
            let inputs = RecipeInputs { ids, assets: &self.streamer.index.assets, params: &plan.params };
            for &item in &drawn.items {
                let draw = list.items[item as usize].draw as usize;
                let textures = &planned.materials[draw].textures;
                for &side in sides {
                    let request = textures.on_side(side);
                    if seen.insert(request.handle)
                        && !self.surfaces.is_current(request)
                        && let Some(recipe) = Recipe::new(inputs, planned.draws[draw].surface.key, side)
                    {
                        stale.push(StaleSurface { request, recipe, horizon_map: textures.horizon_map });
                    }
                }
            }
        }
    }

    /// Returns the draw calls that the next submission has so far. A multi-draw counts once.
    pub fn draw_calls(&mut self) -> Result<u64> {
        Ok(self.queue.commands()?.draw_calls)
    }

    /// Makes the times and the uploads of this step those that are reported for the last frame.
    pub fn end_frame(&mut self) {
        self.timers.end_frame();
        let asset_bytes = std::mem::take(&mut self.step_uploaded_bytes);
        let geometry_bytes = std::mem::take(&mut self.streamer.geometry.uploaded_bytes);
        self.last_frame_uploaded_bytes = asset_bytes + geometry_bytes;
    }
}

fn take_pending_impostors<'a>(passes: &[ScreenPass<'a>]) -> Vec<PendingImpostor<'a>> {
    let mut pending = Vec::new();
    for (index, pass) in passes.iter().enumerate() {
        for impostor in &pass.plan.impostors {
            if let Some(lists) = impostor.pending.lock().take() {
                pending.push(PendingImpostor { pass: index, impostor, lists });
            }
        }
    }
    pending
}

/// Returns the draw lists of the passes, once each, and then those of the impostors.
fn distinct_lists<'a>(passes: &[ScreenPass<'a>], impostors: &'a [PendingImpostor]) -> Vec<&'a DrawLists> {
    let mut all: Vec<&DrawLists> = Vec::new();
    for pass in passes {
        if !all.iter().any(|&known| std::ptr::eq(known, &pass.plan.lists)) {
            all.push(&pass.plan.lists);
        }
    }
    all.extend(impostors.iter().map(|pending| &pending.lists));
    all
}

/// Renders an impostor's image, and returns the triangles and the draw calls that this took.
fn render_impostor(
    recorder: &mut ScreenRecorder,
    commands: &mut Commands,
    pending: &PendingImpostor,
) -> Result<DrawStats> {
    let PendingImpostor { impostor, lists, .. } = pending;
    let Some(image) = &impostor.image else { return Ok(DrawStats::default()) };
    let target = &image.target;
    let list = lists.screen(&impostor.capture.view, recorder.geometry);
    recorder.air.prepare(commands, recorder.pipelines, &lists.plan.scene.data, &lists.plan.params, &list.view)?;
    let draw_calls_before = commands.draw_calls;
    target.draw(commands, PriorContents::Discarded, |commands| {
        let whole = TerrainTarget { target, left_width: target.size.x, blend: TerrainBlend::Opaque };
        recorder.terrain.record(commands, recorder.pipelines, &lists.plan, &list, whole)
    })?;
    let draw_calls = commands.draw_calls - draw_calls_before;
    Ok(DrawStats { triangles: impostor.stats.triangles, draw_calls, ..DrawStats::default() })
}
