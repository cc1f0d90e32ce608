//! One screen in the frame loop: its images, and what it last showed.

use std::sync::Arc;

use terrain_config::{self as config, Projection};
use terrain_proto::v1::ScreenStatus;
use terrain_render::{DrawStats, FaceView, Output, Plan, RenderParams, Renderer, Result, Row, ScreenPass};

use super::overlays::{Contents, Overlays};
use super::snapshot::Snapshot;
use super::window::Window;
use crate::capture::Picture;
use crate::data::Data;
use crate::live::{Live, Test};
use crate::optics::Setup;
use crate::style;

pub struct Screen {
    pub status: ScreenStatus,
    pub setup: Setup,
    pub output: Output,
    /// The figures that lie over it.
    pub overlay: Vec<Row>,
    /// Its camera's place among the plans.
    plan: usize,
    panels: Overlays,
    /// What the next frame would be of, and what the output holds.
    next: Option<Subject>,
    drawn: Option<Subject>,
}

#[derive(Clone)]
struct Subject {
    eyes: Vec<Vec<FaceView>>,
    look: Arc<RenderParams>,
    fingerprint: u64,
}

/// How the next frame would differ.
pub struct Change {
    pub of_scene: bool,
    pub of_tiles: bool,
    pub of_panels: bool,
}

impl Screen {
    /// Keeps `old` if nothing that its images depend on has changed.
    pub fn follow(
        old: Option<Self>,
        table: &config::Screen,
        live: &Live,
        window: Option<&Window>,
        renderer: &mut Renderer,
    ) -> Result<Self> {
        let size = window.filter(|_| table.window.is_none()).map_or(table.size.into(), |window| window.size);
        let corrections = live.attached.corrections(table);
        let mut screen = match old.filter(|old| {
            (&old.setup.table, old.setup.sampling.size, &old.setup.corrections) == (table, size, &corrections)
        }) {
            Some(old) => old,
            None => {
                let setup = Setup::new(table, size, corrections);
                let status = ScreenStatus {
                    name: table.name.clone(),
                    camera: table.camera.clone(),
                    size: size.to_array().into(),
                    ..Default::default()
                };
                Self {
                    status,
                    output: renderer.output(setup.optics(), false)?,
                    setup,
                    overlay: Vec::new(),
                    plan: 0,
                    panels: Overlays::default(),
                    next: None,
                    drawn: None,
                }
            }
        };
        let mut planned = live.camera_names.iter().filter(|name| live.own_screens().any(|own| own.camera == **name));
        screen.plan = planned.position(|name| *name == table.camera).unwrap_or(0);
        screen.status.window = window.map(|_| table.window_name().into());
        Ok(screen)
    }

    pub fn prepare(&mut self, snapshot: &Snapshot, shown: &Data, plans: &[Plan], window: Option<&Window>) -> Change {
        let (live, plan, table) = (&snapshot.live, &plans[self.plan], &self.setup.table);
        let contents = Contents {
            size: self.setup.sampling.picture,
            round: table.projection == Projection::Fisheye,
            legend: if live.scene.legend.screen.as_ref() == Some(&table.name) {
                style::legend(live, shown)
            } else {
                Default::default()
            },
            notices: if window.is_some() && shown.frame.is_none() && live.test == Test::Off {
                snapshot.notices.clone()
            } else {
                Vec::new()
            },
            overlay: self.overlay.clone(),
            keys: window.is_some_and(|window| window.shows_keys),
            name: (live.test == Test::Identify).then(|| table.name.clone()),
        };
        let of_panels = self.panels.set(contents);
        let eyes = self.setup.sights(live, shown.stage(), snapshot.now);
        let next = self.next.insert(Subject { eyes, look: plan.look.clone(), fingerprint: plan.fingerprint });
        Change {
            of_panels,
            of_scene: self.drawn.as_ref().is_none_or(|drawn| drawn.eyes != next.eyes || drawn.look != next.look),
            of_tiles: self.drawn.as_ref().is_none_or(|drawn| drawn.fingerprint != next.fingerprint),
        }
    }

    /// From here on, what was prepared counts as drawn.
    pub fn commit(&mut self, frame: u64) {
        (self.drawn, self.status.frame) = (self.next.clone(), frame);
    }

    pub fn has_overlay(&self) -> bool {
        !self.overlay.is_empty()
    }

    pub fn is_drawn(&self) -> bool {
        self.drawn.is_some()
    }

    pub fn shot<'a>(&'a self, plans: &'a [Plan]) -> Option<ScreenPass<'a>> {
        Some(ScreenPass {
            plan: &plans[self.plan],
            eyes: &self.drawn.as_ref()?.eyes,
            output: &self.output,
            panels: &self.panels.panels,
        })
    }

    pub fn note(&mut self, figures: DrawStats, frame_ms: f64) {
        let DrawStats { triangles, tiles, tiles_occluded, tiles_in_impostors, texels, error_px } = figures;
        let rest = std::mem::take(&mut self.status);
        self.status =
            ScreenStatus { triangles, tiles, tiles_occluded, tiles_in_impostors, texels, error_px, frame_ms, ..rest };
    }

    /// `None` if it has not been drawn yet.
    pub fn capture(&self, renderer: &mut Renderer, plans: &[Plan], with_depth: bool) -> Result<Option<Picture>> {
        let Some(shot) = self.shot(plans) else { return Ok(None) };
        let view = &shot.eyes[0][0].view;
        let depth = match with_depth {
            false => Vec::new(),
            true if self.output.has_exact_depth() && !shot.plan.has_impostors() => {
                renderer.read_depth(&self.output, view)?
            }
            true => {
                let plain = renderer.output(self.setup.optics(), true)?;
                renderer.draw(&[ScreenPass { output: &plain, ..shot }], Vec::new())?;
                renderer.read_depth(&plain, view)?
            }
        };
        Ok(Some(Picture {
            size: self.setup.sampling.size,
            frame: self.status.frame,
            rgb: renderer.read_colour(&self.output)?,
            depth,
        }))
    }
}
