//! Lists the panels that a screen should show at one moment, in the order in which they take their places.

use std::time::Instant;

use terrain_config::{Corner, DecorationKind};
use terrain_render::OverlayRow;
use terraind_scene::loaded_data::LoadedData;
use terraind_scene::screen_views::ScreenSetup;
use terraind_scene::style::Legend;
use terraind_scene::{FadedDecoration, SceneState};

use crate::panel_cache::PanelId;
use crate::panels::{ImagePanel, NorthArrow, Palette, Panel, RowPanel, RowStyle, ScaleBar, TextPanel};
use crate::stacking::Anchor;
use crate::surface::Surface;

/// No more of a text is ever shown, so no more is copied and compared in each frame.
const MAX_TEXT_CHARS: usize = 2001;

/// What one screen's overlays are made from.
#[derive(Clone, Copy)]
pub struct OverlayFrame<'a> {
    pub scene: &'a SceneState,
    pub data: &'a LoadedData,
    pub setup: &'a ScreenSetup,
    pub now: Instant,
}

/// What a screen shows to its operator.
#[derive(Default)]
pub struct Diagnostics {
    pub notices: Vec<String>,
    pub stats: Vec<OverlayRow>,
    /// The keys of a window, each with what it does.
    pub keys: Vec<OverlayRow>,
    /// Whether the screen's name is written large, to identify it.
    pub shows_name: bool,
    pub frame_number: Option<u64>,
}

pub struct WantedPanel {
    pub id: PanelId,
    /// It is `None` for an image whose file has gone from the scene, and which is still fading out.
    pub panel: Option<Panel>,
    pub anchor: Anchor,
    pub opacity: f32,
    /// The share of its room in a stack that it takes.
    pub room: f32,
    /// The turn in radians clockwise.
    pub rotation: f32,
}

/// What the scale bars and the north arrows show.
#[derive(Clone, Copy)]
pub struct Bearings {
    pub m_per_px: Option<f64>,
    /// North, in radians clockwise from up.
    pub north_angle: f32,
}

impl WantedPanel {
    fn steady(id: PanelId, panel: Panel, anchor: Anchor) -> Self {
        Self { id, panel: Some(panel), anchor, opacity: 1.0, room: 1.0, rotation: 0.0 }
    }

    fn of_rows(id: PanelId, rows: Vec<OverlayRow>, style: RowStyle, anchor: Anchor) -> Option<Self> {
        (!rows.is_empty()).then(|| Self::steady(id, Panel::Rows(RowPanel { rows, style }), anchor))
    }

    pub fn of_decoration(faded: &FadedDecoration, scene: &SceneState, surface: &Surface, bearings: Bearings) -> Self {
        let table = &faded.table;
        let anchor = Anchor::Corner(table.corner());
        let across = anchor.fractions().x;
        let size = table.size.map(|size| (size * scene.config().settings.pixel_scale) as f32 / surface.unit_px);
        let palette = Palette::of(table);
        let shortened =
            |text: &Option<String>| text.iter().flat_map(|text| text.chars()).take(MAX_TEXT_CHARS).collect();
        let mut rotation = 0.0;
        let panel = match table.kind() {
            DecorationKind::Text => {
                let [title, text] = [&table.title, &table.text].map(shortened);
                Some(Panel::Text(TextPanel { title, text, size, across, palette }))
            }
            DecorationKind::Image => {
                let image = table.file.as_ref().and_then(|file| scene.aux_files().image(file));
                image.map(|image| Panel::Image(ImagePanel { image: image.clone(), height: size, palette }))
            }
            DecorationKind::NorthArrow => {
                rotation = bearings.north_angle;
                Some(Panel::NorthArrow(NorthArrow { diameter: size, palette }))
            }
            DecorationKind::ScaleBar => {
                let m_per_unit = bearings.m_per_px.map(|metres| metres * f64::from(surface.unit_px));
                let bar = ScaleBar::new(size, surface.area.x, across, palette);
                Some(Panel::ScaleBar(bar.showing(m_per_unit, table.units, surface.scale.x)))
            }
        };
        let id = PanelId::Decoration(table.name.clone());
        Self { id, panel, anchor, opacity: faded.opacity as f32, room: faded.room as f32, rotation }
    }
}

/// The credits lie at the very edge, and the legend over the decorations of its corner. Those in the middle of an edge
/// come after it, so that a new caption moves nothing else.
pub fn in_order(
    decorations: Vec<WantedPanel>,
    legend: Legend,
    diagnostics: Diagnostics,
    screen: &str,
) -> Vec<WantedPanel> {
    let at = Anchor::Corner;
    let (in_middle, at_corners): (Vec<_>, Vec<_>) =
        decorations.into_iter().partition(|wanted| wanted.anchor.fractions().x == 0.5);
    let mut all = Vec::new();
    all.extend(WantedPanel::of_rows(PanelId::Credits, legend.credits, RowStyle::Credits, at(Corner::BottomRight)));
    all.extend(at_corners);
    all.extend(WantedPanel::of_rows(PanelId::Legend, legend.layers, RowStyle::Table, at(Corner::BottomLeft)));
    all.extend(in_middle);

    let Diagnostics { notices, stats, keys, shows_name, frame_number } = diagnostics;
    let notices = notices.into_iter().map(OverlayRow::Text).collect();
    let counter = frame_number.map(|number| OverlayRow::Pair(screen.into(), format!("frame {number}")));
    all.extend(WantedPanel::of_rows(PanelId::Stats, stats, RowStyle::Table, at(Corner::TopLeft)));
    all.extend(WantedPanel::of_rows(PanelId::Keys, keys, RowStyle::Table, at(Corner::TopRight)));
    all.extend(WantedPanel::of_rows(PanelId::Notices, notices, RowStyle::Notice, Anchor::Centre));
    all.extend(WantedPanel::of_rows(PanelId::FrameNumber, Vec::from_iter(counter), RowStyle::Notice, Anchor::Centre));
    if shows_name {
        all.push(WantedPanel::steady(PanelId::ScreenName, Panel::ScreenName(screen.into()), Anchor::Centre));
    }
    all
}
