//! One screen in the frame loop: its images, and what it last showed.

use std::ops::BitOrAssign;
use std::sync::Arc;

use glam::{IVec2, UVec2};
use terrain_config::{self as config, Projection};
use terrain_proto::v1::ScreenStatus;
use terrain_render::{
    DrawStats, FaceView, OverlayRow, RenderParams, Renderer, Result, ScreenOutput, ScreenPass, ViewPlan,
};
use terraind_scene::loaded_data::LoadedData;
use terraind_scene::screen_views::ScreenSetup;
use terraind_scene::{SceneState, TestMode, style};
use terraind_state::capture::Picture;
use terraind_state::snapshot::Snapshot;

use super::devices::Devices;
use super::overlays::{Contents, Overlays};
use super::windows::Window;
use crate::frame::planning::planner::CameraPlan;

pub struct Screen {
    pub status: ScreenStatus,
    pub setup: ScreenSetup,
    /// The number of the GPU that has its images.
    pub gpu: usize,
    pub output: ScreenOutput,
    /// The figures that lie over it.
    pub stats_rows: Vec<OverlayRow>,
    overlays: Overlays,
    /// What the next frame would be of, and what the last one that was recorded is of.
    next: Option<CaptureTarget>,
    drawn: Option<CaptureTarget>,
    /// A frame has been submitted since its images were made, so they can be presented.
    has_picture: bool,
}

#[derive(Clone)]
struct CaptureTarget {
    eyes: Vec<Vec<FaceView>>,
    params: Arc<RenderParams>,
    fingerprint: u64,
}

/// How the next frame would differ.
#[derive(Clone, Copy, Default)]
pub struct Change {
    pub of_scene: bool,
    pub of_tiles: bool,
    pub of_overlays: bool,
}

impl BitOrAssign for Change {
    fn bitor_assign(&mut self, other: Self) {
        self.of_scene |= other.of_scene;
        self.of_tiles |= other.of_tiles;
        self.of_overlays |= other.of_overlays;
    }
}

impl Screen {
    /// Keeps `old` if nothing that its images depend on has changed.
    pub fn follow(
        old: Option<Self>,
        table: &config::Screen,
        scene_state: &SceneState,
        window: Option<&Window>,
        renderer: &mut Renderer,
    ) -> Result<Self> {
        let size = window.filter(|_| table.window.is_none()).map_or(table.size.into(), |window| window.state.size);
        let corrections = scene_state.aux_files().corrections(table);
        let is_unchanged = |old: &Self| {
            (&old.setup.table, old.setup.sampling.size, &old.setup.corrections, old.gpu)
                == (table, size, &corrections, renderer.gpu().number)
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
            output: renderer.create_output(setup.optics(), false)?,
            setup,
            stats_rows: Vec::new(),
            overlays: Overlays::default(),
            next: None,
            drawn: None,
            has_picture: false,
        })
    }

    fn plan<'a>(&self, plans: &'a [CameraPlan]) -> Option<&'a ViewPlan> {
        Some(&plans.iter().find(|own| own.gpu == self.gpu && own.camera == self.setup.table.camera)?.plan)
    }

    /// Works out what frame number `frame` would show.
    pub fn prepare(
        &mut self,
        snapshot: &Snapshot,
        shown: &LoadedData,
        plans: &[CameraPlan],
        window: Option<&Window>,
        frame: u64,
    ) -> Change {
        let Some(plan) = self.plan(plans) else { return Change::default() };
        let of_overlays = self.overlays.set(self.overlay_contents(snapshot, shown, window, frame));
        let mut eyes = self.setup.face_views(&snapshot.scene_state, shown.scene_data(), snapshot.now);
        if snapshot.scene_state.test_mode() == TestMode::MovingPattern {
            for pattern in eyes.iter_mut().flatten().filter_map(|face| face.pattern.as_mut()) {
                pattern.frame = Some(frame);
            }
        }
        let next =
            self.next.insert(CaptureTarget { eyes, params: plan.params().clone(), fingerprint: plan.fingerprint() });
        Change {
            of_overlays,
            of_scene: self.drawn.as_ref().is_none_or(|drawn| drawn.eyes != next.eyes || drawn.params != next.params),
            of_tiles: self.drawn.as_ref().is_none_or(|drawn| drawn.fingerprint != next.fingerprint),
        }
    }

    fn overlay_contents(
        &self,
        snapshot: &Snapshot,
        shown: &LoadedData,
        window: Option<&Window>,
        frame: u64,
    ) -> Contents {
        let (scene_state, table) = (&snapshot.scene_state, &self.setup.table);
        let has_legend = scene_state.config().legend.screen.as_ref() == Some(&table.name);
        let notices = match scene_state.test_mode() {
            TestMode::Off if window.is_some() && shown.world_frame.is_none() => snapshot.notices.clone(),
            TestMode::MovingPattern => vec![format!("{}: frame {frame}", table.name)],
            _ => Vec::new(),
        };
        Contents {
            size: self.setup.sampling.picture,
            round: table.projection == Projection::Fisheye,
            legend: if has_legend { style::legend(scene_state, shown) } else { Default::default() },
            notices,
            stats: self.stats_rows.clone(),
            keys: window.is_some_and(|window| window.state.shows_keys),
            name: (scene_state.test_mode() == TestMode::Identify).then(|| table.name.clone()),
        }
    }

    /// From here on, what was prepared counts as drawn.
    pub fn commit(&mut self, frame: u64) {
        (self.drawn, self.status.frame) = (self.next.clone(), frame);
    }

    /// After a frame that may have been recorded only in part.
    pub fn invalidate(&mut self) {
        self.drawn = None;
    }

    pub fn note_submitted(&mut self) {
        self.has_picture |= self.drawn.is_some();
    }

    /// `None` if it has not been drawn yet.
    pub fn pass<'a>(&'a self, plans: &'a [CameraPlan]) -> Option<ScreenPass<'a>> {
        let eyes = &self.drawn.as_ref()?.eyes;
        Some(ScreenPass { plan: self.plan(plans)?, eyes, output: &self.output, overlays: &self.overlays.boxes })
    }

    /// Its output and its top left corner, if it lies in that window and has a picture.
    pub fn place_in(&self, window: &str) -> Option<(&ScreenOutput, UVec2)> {
        let table = &self.setup.table;
        let corner = table.window.as_ref().and(table.position).map_or(IVec2::ZERO, IVec2::from);
        (self.has_picture && table.window_name() == window).then_some((&self.output, corner.as_uvec2()))
    }

    pub fn note_stats(&mut self, stats: DrawStats) {
        let DrawStats { triangles, tiles, tiles_occluded, tiles_in_impostors, texels, draw_calls, error_px } = stats;
        let rest = std::mem::take(&mut self.status);
        self.status =
            ScreenStatus { triangles, tiles, tiles_occluded, tiles_in_impostors, texels, draw_calls, error_px, ..rest };
    }

    /// `None` if it has not been drawn yet.
    pub fn capture(&self, devices: &mut Devices, plans: &[CameraPlan], with_depth: bool) -> Result<Option<Picture>> {
        let Some(pass) = self.pass(plans) else { return Ok(None) };
        let (renderer, view) = (devices.open(self.gpu)?, &pass.eyes[0][0].view);
        let depth = if !with_depth {
            Vec::new()
        } else if self.output.has_exact_depth() && !pass.plan.has_impostors() {
            renderer.read_depth(&self.output, view)?
        } else {
            let single_sampled = renderer.create_output(self.setup.optics(), true)?;
            renderer.draw(&[ScreenPass { output: &single_sampled, ..pass }])?;
            renderer.read_depth(&single_sampled, view)?
        };
        let rgb = renderer.read_colour(&self.output)?;
        Ok(Some(Picture { size: self.setup.sampling.size, frame: self.status.frame, rgb, depth }))
    }
}
