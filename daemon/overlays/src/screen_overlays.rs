//! One screen's overlays from frame to frame. Only what has changed is painted, stacked or bent again.

use std::sync::Arc;
use std::time::{Duration, Instant};

use glam::Vec2;
use terrain_config::DecorationKind;
use terrain_render::Overlay;
use terraind_scene::FadedDecoration;
use terraind_scene::screen_views::ScreenSetup;
use terraind_scene::style::Legend;

use crate::contents::{self, Bearings, Diagnostics, OverlayFrame, WantedPanel};
use crate::ground_scale::ScaleQuery;
use crate::north::north_angle;
use crate::panel_cache::PanelCache;
use crate::panels::{PaintedPanel, Panel, PanelSpec};
use crate::scale_gauge::{ScaleGauge, ViewMotion};
use crate::sight::Sight;
use crate::stacking::{StackItem, stack};
use crate::surface::{Footprint, Surface, unit_px};

/// An image that is turned or bent is painted with so many times the picture's resolution, so that it stays sharp.
const OVERSAMPLING: f32 = 2.0;
const POLL_PERIOD: Duration = Duration::from_millis(8);

/// How a poster's overlays follow from those of its screen.
#[derive(Clone, Copy)]
pub struct PosterStyle {
    unit_px: f32,
    has_legend: bool,
}

impl PosterStyle {
    /// The decorations have as many pixels as on the screen, and there is no legend.
    pub fn keeping_pixels(screen: &ScreenSetup, pixel_scale: f64) -> Self {
        Self { unit_px: unit_px(screen, pixel_scale as f32), has_legend: false }
    }

    /// The decorations and the legend are so many times as large as on the screen. The poster's scene must be
    /// magnified alike.
    pub fn magnified(self, magnification: f64) -> Self {
        Self { unit_px: self.unit_px * magnification as f32, has_legend: true }
    }
}

#[derive(Clone, PartialEq)]
struct PlacedPanel {
    painted: PaintedPanel,
    footprint: Footprint,
    opacity: f32,
}

#[derive(Default)]
pub struct ScreenOverlays {
    poster: Option<PosterStyle>,
    gauge: ScaleGauge,
    cache: PanelCache,
    surface: Option<Surface>,
    stacked: Vec<StackItem>,
    places: Vec<Vec2>,
    placed: Vec<PlacedPanel>,
    overlays: Vec<Arc<Overlay>>,
    covered: Vec<[Vec2; 2]>,
}

impl ScreenOverlays {
    pub fn for_poster(style: PosterStyle) -> Self {
        Self { poster: Some(style), ..Self::default() }
    }

    /// Brings the overlays up to a frame, as far as that takes no waiting. Returns whether they have changed.
    pub fn update(&mut self, frame: &OverlayFrame, diagnostics: Diagnostics) -> bool {
        let OverlayFrame { scene, data, setup, now } = *frame;
        let name = &setup.table.name;
        let screen_unit_px = unit_px(setup, scene.config().settings.pixel_scale as f32);
        let style = self.poster.unwrap_or(PosterStyle { unit_px: screen_unit_px, has_legend: true });
        let surface = Surface::new(setup, style.unit_px);
        let has_legend = style.has_legend && scene.config().legend.screen.as_ref() == Some(name);
        let legend = if has_legend { Legend::of(scene, data) } else { Legend::default() };

        let decorations = scene.decorations_on(name, now);
        let bearings = self.bearings(frame, &decorations);
        let to_wanted = |faded| WantedPanel::of_decoration(faded, scene, &surface, bearings);
        let wanted = contents::in_order(decorations.iter().map(to_wanted).collect(), legend, diagnostics, name);

        if self.surface.replace(surface) != Some(surface) {
            self.stacked.clear();
            self.placed.clear();
        }
        let placed = self.place(wanted, frame, &surface);
        self.show(placed, &surface)
    }

    /// Returns whether a later update will change the overlays, though the frame stays the same.
    pub fn is_pending(&self) -> bool {
        self.gauge.is_pending() || self.cache.is_pending()
    }

    /// Returns when to update again, if something is pending.
    pub fn next_poll(&self, now: Instant) -> Option<Instant> {
        self.is_pending().then(|| now + POLL_PERIOD)
    }

    pub fn overlays(&self) -> &[Arc<Overlay>] {
        &self.overlays
    }

    /// Returns the rectangles that the panels cover, as fractions of the picture from its top left corner. They do not
    /// depend on the camera.
    pub fn covered(&self) -> &[[Vec2; 2]] {
        &self.covered
    }

    /// Returns the memory that the images take on the GPU.
    pub fn bytes(&self) -> u64 {
        self.overlays.iter().map(|overlay| overlay.image.pixels.len() as u64).sum()
    }

    fn bearings(&mut self, frame: &OverlayFrame, decorations: &[FadedDecoration]) -> Bearings {
        let OverlayFrame { scene, data, setup, now } = *frame;
        let has = |kind| decorations.iter().any(|faded| faded.table.kind() == kind);
        let has_bar = has(DecorationKind::ScaleBar);
        let needs_sight = has_bar || has(DecorationKind::NorthArrow);
        let sight = needs_sight.then(|| Sight::of(setup, scene, data.scene_data(), now)).flatten();
        let mut m_per_px = None;
        if has_bar && let (Some(sight), Some(tiles), Some(world)) = (sight, &data.tile_cache, &data.world_frame) {
            let exaggeration = scene.config().settings.exaggeration;
            let query = ScaleQuery { sight, exaggeration, scene: data.prepared.clone(), tiles: tiles.clone() };
            let is_animated = self.poster.is_none() && scene.is_animated(now);
            let motion = if is_animated { ViewMotion::Animated } else { ViewMotion::AtRest };
            m_per_px = self.gauge.update(query, &world.crs, motion, now);
        } else {
            self.gauge = ScaleGauge::default();
        }
        Bearings { m_per_px, north_angle: sight.map_or(0.0, |sight| north_angle(&sight)) }
    }

    /// Returns those of the panels that have an image, each at its place.
    fn place(&mut self, wanted: Vec<WantedPanel>, frame: &OverlayFrame, surface: &Surface) -> Vec<PlacedPanel> {
        self.cache.retain(|id| wanted.iter().any(|wanted| wanted.id == *id));
        let to_spec = |panel: Panel| {
            let is_resampled = surface.is_dome() || matches!(panel, Panel::NorthArrow(_));
            let scale = surface.scale * if is_resampled { OVERSAMPLING } else { 1.0 };
            PanelSpec { panel, scale, area: surface.area, fonts: frame.scene.aux_files().fonts(frame.scene.config()) }
        };
        let mut placed = Vec::new();
        let mut items = Vec::new();
        for WantedPanel { id, panel, anchor, opacity, room, rotation } in wanted {
            let Some(painted) = self.cache.image(&id, panel.map(to_spec)) else { continue };
            let footprint = Footprint { top_left: Vec2::ZERO, size: painted.size, rotation };
            items.push(StackItem { anchor, size: painted.size, room });
            placed.push(PlacedPanel { painted, footprint, opacity });
        }
        if items != self.stacked {
            self.places = stack(&items, surface.area, |y| surface.widening(y));
            self.stacked = items;
        }
        for (panel, &place) in placed.iter_mut().zip(&self.places) {
            panel.footprint.top_left = place;
        }
        placed
    }

    /// Returns whether the panels differ from those shown so far.
    fn show(&mut self, placed: Vec<PlacedPanel>, surface: &Surface) -> bool {
        if placed == self.placed && placed.len() == self.overlays.len() {
            return false;
        }
        let mut overlays = Vec::new();
        let mut covered = Vec::new();
        for panel in &placed {
            if let Some(index) = self.placed.iter().position(|old| old == panel) {
                overlays.push(self.overlays[index].clone());
                covered.push(self.covered[index]);
            } else {
                let triangles = surface.triangles(&panel.footprint, panel.painted.border);
                overlays.push(Arc::new(Overlay {
                    image: panel.painted.image.clone(),
                    triangles,
                    opacity: panel.opacity,
                }));
                covered.push(surface.covered(&panel.footprint));
            }
        }
        self.placed = placed;
        self.overlays = overlays;
        self.covered = covered;
        true
    }
}
