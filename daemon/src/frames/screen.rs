//! One screen in the frame loop: its target, its window, and what it last showed.

use std::sync::Arc;
use std::time::Instant;

use glam::UVec2;
use terrain::view::View;
use terrain_config::{self as config, Scene};
use terrain_proto::v1::ScreenStatus;
use terrain_render::{Look, Plan, Presenter, Renderer, Result, Shot, Target};

use super::panels::{Contents, Panels};
use super::snapshot::Snapshot;
use crate::data::Data;
use crate::hub::{Picture, WindowState};
use crate::live::Live;
use crate::style;

#[derive(Default)]
pub struct Screen {
    pub status: ScreenStatus,
    size: UVec2,
    /// Its camera's place among the plans.
    plan: usize,
    target: Option<Target>,
    window: Option<Window>,
    panels: Panels,
    /// What the next frame would be of, and what the target holds.
    next: Option<Subject>,
    drawn: Option<Subject>,
}

struct Window {
    presenter: Presenter,
    minimized: bool,
    shows_keys: bool,
    /// The count that the window has reached, and the one that it was last given its picture at.
    exposures: [u64; 2],
}

#[derive(Clone)]
struct Subject {
    view: View,
    look: Arc<Look>,
    fingerprint: u64,
}

/// How the next frame would differ.
pub struct Change {
    pub of_scene: bool,
    pub of_tiles: bool,
}

impl Screen {
    pub fn follow(&mut self, table: &config::Screen, scene: &Scene, state: Option<&mut WindowState>) {
        (self.status.name, self.status.camera) = (table.name.clone(), table.camera.clone());
        self.plan = scene.camera_names().iter().position(|name| *name == table.camera).unwrap_or(0);
        self.size = state.as_ref().map_or(table.size.into(), |state| state.size);
        self.status.size = self.size.to_array().into();
        let old = self.window.take();
        self.window = state.and_then(|state| {
            let (presenter, served) = state
                .presenter
                .take()
                .map(|new| (new, u64::MAX))
                .or(old.map(|old| (old.presenter, old.exposures[1])))?;
            Some(Window {
                presenter,
                minimized: state.minimized,
                shows_keys: state.shows_keys,
                exposures: [state.exposures, served],
            })
        });
    }

    pub fn fit(&mut self, renderer: &mut Renderer, anew: bool) -> Result<()> {
        if anew || self.target.as_ref().is_none_or(|target| target.size != self.size) {
            (self.target, self.drawn) = (None, None);
            self.target = Some(renderer.target(self.size, false)?);
        }
        Ok(())
    }

    pub fn view(&self, live: &Live, data: &Data, now: Instant) -> View {
        View::new(data.stage().world, &live.pose(&self.status.camera, now), self.size)
    }

    pub fn prepare(&mut self, snapshot: &Snapshot, shown: &Data, plans: &[Plan], now: Instant) -> Change {
        let (live, plan) = (&snapshot.live, &plans[self.plan]);
        let has_legend = live.scene.legend.screen.as_ref() == Some(&self.status.name);
        let contents = Contents {
            size: self.size,
            swipe: plan.look.swipe.as_ref().map(|swipe| swipe.position as f32),
            legend: if has_legend { style::legend(live, shown) } else { Default::default() },
            notices: if self.window.is_some() && shown.frame.is_none() { snapshot.notices.clone() } else { Vec::new() },
            keys: self.window.as_ref().is_some_and(|window| window.shows_keys),
        };
        if self.panels.set(contents) {
            self.drawn = None;
        }
        let next = self.next.insert(Subject {
            view: self.view(live, shown, now),
            look: plan.look.clone(),
            fingerprint: plan.fingerprint,
        });
        Change {
            of_scene: self.drawn.as_ref().is_none_or(|drawn| drawn.view != next.view || drawn.look != next.look),
            of_tiles: self.drawn.as_ref().is_none_or(|drawn| drawn.fingerprint != next.fingerprint),
        }
    }

    /// Its part in a frame, which from here on counts as drawn.
    pub fn shoot<'a>(
        &'a mut self,
        plans: &'a [Plan],
        frame: u64,
    ) -> Option<(Shot<'a>, Option<(&'a Target, &'a mut Presenter)>)> {
        self.drawn = self.next.clone();
        let (plan, view, target) = (&plans[self.plan], self.drawn.as_ref()?.view, self.target.as_ref()?);
        let figures = plan.figures(&view);
        (self.status.frame, self.status.error_px) = (frame, figures.error_px);
        (self.status.triangles, self.status.tiles) = (figures.triangles, figures.tiles);
        let presenter = self.window.as_mut().and_then(Window::serve);
        Some((Shot { plan, view, target, panels: &self.panels.panels }, presenter.map(|presenter| (target, presenter))))
    }

    /// Whether its window lacks the picture that has been drawn.
    pub fn owes_window(&self) -> bool {
        let lacks = |window: &Window| window.presenter.is_behind() || window.exposures[0] != window.exposures[1];
        self.drawn.is_some() && self.window.as_ref().is_some_and(|window| !window.minimized && lacks(window))
    }

    pub fn window(&mut self) -> Option<(&Target, &mut Presenter)> {
        self.target.as_ref().zip(self.window.as_mut()?.serve())
    }

    pub fn capture(&self, renderer: &mut Renderer, plans: &[Plan], with_depth: bool) -> Result<Option<Picture>> {
        let Some((target, drawn)) = self.target.as_ref().zip(self.drawn.as_ref()) else { return Ok(None) };
        let depth = match with_depth {
            false => Vec::new(),
            true if target.has_exact_depth() => renderer.read_depth(target)?,
            true => {
                let plain = renderer.target(target.size, true)?;
                renderer.draw(
                    &[Shot { plan: &plans[self.plan], view: drawn.view, target: &plain, panels: &[] }],
                    Vec::new(),
                )?;
                renderer.read_depth(&plain)?
            }
        };
        Ok(Some(Picture { size: target.size, frame: self.status.frame, rgb: renderer.read_colour(target)?, depth }))
    }
}

impl Window {
    fn serve(&mut self) -> Option<&mut Presenter> {
        self.exposures[1] = if self.minimized { u64::MAX } else { self.exposures[0] };
        (!self.minimized).then_some(&mut self.presenter)
    }
}
