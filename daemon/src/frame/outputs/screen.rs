//! One screen in the frame loop: its images, and what it last showed.

use std::sync::Arc;

use glam::IVec2;
use terrain_config as config;
use terrain_proto::v1::ScreenStatus;
use terrain_render::{
    DrawStats, FaceView, OutputPurpose, OverlayRow, PlacedOutput, RenderParams, Renderer, Result, ScreenOutput,
    ScreenPass, SymbolDraw, ViewPlan,
};
use terraind_overlays::{Diagnostics, OverlayFrame, ScreenOverlays};
use terraind_scene::loaded_data::LoadedData;
use terraind_scene::screen_views::ScreenSetup;
use terraind_scene::{SceneState, TestMode};
use terraind_state::snapshot::Snapshot;

use super::diagnostics::diagnostics;
use super::windows::Window;
use crate::frame::markers::MarkerPicture;
use crate::frame::plans::CameraPlan;
use crate::frame::scheduling::redraw::PictureChange;

pub struct Screen {
    pub status: ScreenStatus,
    pub setup: ScreenSetup,
    /// The number of the GPU that has its images.
    pub gpu: usize,
    pub output: ScreenOutput,
    /// The figures that lie over it.
    pub stats_rows: Vec<OverlayRow>,
    /// The markers of its next frame.
    pub markers: Arc<MarkerPicture>,
    /// The labels of its next frame.
    pub labels: Vec<SymbolDraw>,
    pub overlays: ScreenOverlays,
    /// Whether the overlays have changed since the last frame that was recorded.
    has_new_overlays: bool,
    /// What the next frame would show.
    next: Option<ScreenContents>,
    /// What the last frame that was recorded shows.
    drawn: Option<ScreenContents>,
    /// Whether a frame has been submitted since its images were made, so they can be presented.
    has_picture: bool,
}

/// All that decides what a screen's terrain looks like.
#[derive(Clone)]
struct ScreenContents {
    /// For each eye, the view of each face.
    eyes: Vec<Vec<FaceView>>,
    params: Arc<RenderParams>,
    /// Differs if the same views and parameters would be drawn from other tiles.
    fingerprint: u64,
}

impl Screen {
    /// Returns `old` if nothing that its images depend on has changed.
    pub fn fitted(
        old: Option<Self>,
        table: &config::Screen,
        scene_state: &SceneState,
        window: Option<&Window>,
        renderer: &mut Renderer,
    ) -> Result<Self> {
        // A screen that has a window to itself takes that window's size.
        let size = match window {
            Some(window) if table.window.is_none() => window.state.size,
            _ => table.size.into(),
        };
        let corrections = scene_state.aux_files().corrections(table);
        let is_unchanged = |old: &Self| {
            old.setup.table == *table
                && old.setup.sampling.size == size
                && old.setup.corrections == corrections
                && old.gpu == renderer.gpu().number
        };
        let mut screen = match old.filter(is_unchanged) {
            Some(old) => old,
            None => Self::new(ScreenSetup::new(table, size, corrections), renderer)?,
        };
        screen.status.window = window.map(|_| table.window_name().into());
        Ok(screen)
    }

    fn new(setup: ScreenSetup, renderer: &mut Renderer) -> Result<Self> {
        let gpu = renderer.gpu().number;
        let status = ScreenStatus {
            name: setup.table.name.clone(),
            camera: setup.table.camera.clone(),
            size: setup.sampling.size.to_array().into(),
            gpu: Some(gpu as u32),
            ..Default::default()
        };
        Ok(Self {
            status,
            gpu,
            output: renderer.create_output(setup.output_settings(), OutputPurpose::Display)?,
            setup,
            stats_rows: Vec::new(),
            markers: Arc::default(),
            labels: Vec::new(),
            overlays: ScreenOverlays::default(),
            has_new_overlays: false,
            next: None,
            drawn: None,
            has_picture: false,
        })
    }

    fn plan<'a>(&self, plans: &'a [CameraPlan]) -> Option<&'a ViewPlan> {
        Some(&plans.iter().find(|camera| camera.gpu == self.gpu && camera.camera == self.setup.table.camera)?.plan)
    }

    /// Works out what frame number `frame` would show.
    pub fn prepare(
        &mut self,
        snapshot: &Snapshot,
        shown: &LoadedData,
        plans: &[CameraPlan],
        window: Option<&Window>,
        frame: u64,
    ) -> PictureChange {
        let Some(plan) = self.plan(plans) else { return PictureChange::default() };
        let overlay_frame =
            OverlayFrame { scene: &snapshot.scene_state, data: shown, setup: &self.setup, now: snapshot.now };
        let diagnostics = Diagnostics { stats: self.stats_rows.clone(), ..diagnostics(snapshot, shown, window, frame) };
        self.has_new_overlays |= self.overlays.update(&overlay_frame, diagnostics);
        let mut eyes = self.setup.face_views(&snapshot.scene_state, shown.scene_data(), snapshot.now);
        for face in eyes.iter_mut().flatten() {
            self.markers.add_to(face);
            face.symbols.extend_from_slice(&self.labels);
        }
        if snapshot.scene_state.test_mode() == TestMode::MovingPattern {
            for pattern in eyes.iter_mut().flatten().filter_map(|face| face.pattern.as_mut()) {
                pattern.frame = Some(frame);
            }
        }
        let next =
            self.next.insert(ScreenContents { eyes, params: plan.params().clone(), fingerprint: plan.fingerprint() });
        PictureChange {
            overlays: self.has_new_overlays,
            scene: self.drawn.as_ref().is_none_or(|drawn| drawn.eyes != next.eyes || drawn.params != next.params),
            tiles: self.drawn.as_ref().is_none_or(|drawn| drawn.fingerprint != next.fingerprint),
        }
    }

    /// Makes what was prepared count as drawn, as frame number `frame`.
    pub fn commit(&mut self, frame: u64) {
        self.drawn = self.next.clone();
        self.has_new_overlays = false;
        self.status.frame = frame;
    }

    /// Forgets the last frame, which may have been recorded only in part.
    pub fn invalidate(&mut self) {
        self.drawn = None;
    }

    pub fn note_submitted(&mut self) {
        self.has_picture |= self.drawn.is_some();
    }

    /// Returns the pass that draws the last frame, or `None` if there has been none.
    pub fn pass<'a>(&'a self, plans: &'a [CameraPlan]) -> Option<ScreenPass<'a>> {
        let eyes = &self.drawn.as_ref()?.eyes;
        Some(ScreenPass { plan: self.plan(plans)?, eyes, output: &self.output, overlays: self.overlays.overlays() })
    }

    /// Returns the screen's output and its top left corner, if it lies in that window and has a picture.
    pub fn place_in(&self, window: &str) -> Option<PlacedOutput<'_>> {
        let table = &self.setup.table;
        let corner = table.window.as_ref().and(table.position).map_or(IVec2::ZERO, IVec2::from);
        (self.has_picture && table.window_name() == window)
            .then_some(PlacedOutput { output: &self.output, corner: corner.as_uvec2() })
    }

    pub fn note_stats(&mut self, stats: DrawStats) {
        self.status.triangles = stats.triangles;
        self.status.tiles = stats.tiles;
        self.status.tiles_occluded = stats.tiles_occluded;
        self.status.tiles_in_impostors = stats.tiles_in_impostors;
        self.status.texels = stats.texels;
        self.status.draw_calls = stats.draw_calls;
        self.status.error_px = stats.error_px;
    }

    /// Reads the depths of the last frame. Multisampled or impostor depths are not exact, so it may draw `pass` again.
    pub fn read_depth(&self, pass: ScreenPass, renderer: &mut Renderer) -> Result<Vec<f32>> {
        let view = &pass.eyes[0][0].view;
        if self.output.has_exact_depth() && pass.plan.has_only_terrain_depth() {
            return renderer.read_depth(&self.output, view);
        }
        let single_sampled = renderer.create_output(self.setup.output_settings(), OutputPurpose::DepthCapture)?;
        renderer.draw(&[ScreenPass { output: &single_sampled, ..pass }])?;
        renderer.read_depth(&single_sampled, view)
    }
}
